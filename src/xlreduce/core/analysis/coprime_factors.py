"""Normalized coprime factors: G = N M⁻¹, with N and M stable and N* N + M* M = I."""

from contextlib import suppress

import numpy as np

from ..cache import cached
from ..errors import AccuracyError
from ..models import StateSpace
from ..numerics.decomposition import is_stable
from ..numerics.riccati import RICCATI_STATES, riccati
from ..numerics.schur import schur_form


@cached
def normalized_coprime_factors(model: StateSpace) -> StateSpace:
    """[N; M], by the state feedback F that minimizes ‖y‖² + ‖u‖². Cost: about 500 n³.

    F comes from an algebraic Riccati equation. The factors are (A + B F, B W, [C + D F; F], [D; I]
    W), where W⁻ᵀ W⁻¹ is that equation's weight on u.
    """
    RICCATI_STATES.check(model.order, "for coprime factors, a model")
    form = schur_form(model)
    form.require_accurate()
    with suppress(np.linalg.LinAlgError):
        if is_stable(factors := _factors(form.triangular)):
            return factors
    if is_stable(model):
        raise AccuracyError(
            "the coprime factors cannot be found in floating point; scale the model so that its "
            "gain is nearer to 1, or reduce it first"
        )
    raise AccuracyError(
        "the coprime factors cannot be found, because an unstable or boundary pole is nearly "
        "uncontrollable or unobservable; remove it with MINREAL"
    )


def _factors(G: StateSpace) -> StateSpace:
    A, B, C, D, unit = G.A, G.B, G.C, G.D, np.eye(G.shape[1])
    R, cross = unit + D.T @ D, D.T @ C
    if G.order and G.dt:
        X = riccati(A, B, C.T @ C, R, cross.T, discrete=True)
        R, cross = R + B.T @ X @ B, cross + B.T @ X @ A
    elif G.order:
        cross = cross + B.T @ riccati(A, B, C.T @ C, R, cross.T)
    F, W = -np.linalg.solve(R, cross), np.linalg.inv(np.linalg.cholesky(R)).T
    return StateSpace(A + B @ F, B @ W, np.vstack([C + D @ F, F]), np.vstack([D, unit]) @ W, G.dt)
