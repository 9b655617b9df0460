"""Balanced stochastic truncation (Desai and Pal, 1984; Green, 1988), for a small relative error.

It keeps G⁻¹ (G - G_r) small. P is the controllability Gramian of G. Q is the observability Gramian
of the minimum-phase spectral factor W, where W* W = G G* + ε² I. Cost: about 500 n³ for each ε, for
a Riccati equation.

The regularization ε is 0 if G has full rank at every frequency, infinity included. Otherwise no
relative error can be small where the gain vanishes. Then ε is the model's gain times the lowest
power of ten for which the result is within 1 dB wherever the gain is above ε.
"""

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain

import numpy as np

from ..analysis.frequency_response import evaluate, largest_gain
from ..analysis.roots import zeros
from ..arrays import Complex, Matrix, batches, max_abs
from ..cache import cached
from ..engines import controllability_factor
from ..errors import AccuracyError, LostStabilityError
from ..interconnect import parallel, series
from ..models import StateSpace
from ..numerics.bilinear import to_continuous
from ..numerics.decomposition import is_stable
from ..numerics.frequency_grid import on_axis, resolving_grid
from ..numerics.riccati import RICCATI_STATES, riccati
from ..numerics.schur import schur_form
from ..reducer import Reducer, reducer_for
from .options import Options, order_failed

_ONE_DECIBEL = 10 ** (1 / 20) - 1
# The values of ε, relative to the largest Hankel singular value. The Riccati equation contains ε²,
# so a smaller one would be lost in round-off.
_REGULARIZATIONS = 10.0 ** -np.arange(7)
# G has full rank if its smallest singular value stays above this fraction of that value.
_MIN_FULL_RANK_GAIN = 1e-7


def stochastic_truncation(model: StateSpace, order: int, options: Options) -> StateSpace:
    plain, best = reducer_for(model, order), None
    RICCATI_STATES.check(plain.minimal_order, 'for method "relative", the minimal model')
    size = plain.balanced.hsv[0]
    if _min_gain(model) > _MIN_FULL_RANK_GAIN * size and (reducer := _reducer(plain, 0.0)):
        return reducer.to_order(order, options.balred_method)
    for epsilon in size * _REGULARIZATIONS:
        with suppress(LostStabilityError):
            if reducer := _reducer(plain, epsilon):
                reduced = reducer.to_order(order, options.balred_method)
                if _regularized_error(model, reduced, epsilon) > _ONE_DECIBEL:
                    return best or reduced
                best = reduced
    if best is None:
        raise order_failed(
            order, 'gives no stable model by "relative"; try another order or method'
        )
    return best


@cached
def _reducer(plain: Reducer, epsilon: float) -> Reducer | None:
    """The reducer for this ε, or None if its Riccati equation cannot be solved."""

    def factors(stable: StateSpace) -> tuple[Matrix, Matrix]:
        G, nonstable = to_continuous(_wide(stable)), to_continuous(_wide(plain.parts.kept))
        S = controllability_factor(G)
        if nonstable.order:
            observed = series(G, _whitening_filter(parallel(nonstable, G), epsilon))
        else:
            observed = _phase_system(G, S, epsilon)
        R = controllability_factor(observed.dual())[: G.order][::-1]
        return (S, R) if G.shape == stable.shape else (R[::-1], S[::-1])

    with suppress(np.linalg.LinAlgError, AccuracyError):
        return plain.with_gramians(factors)
    return None


def _wide(model: StateSpace) -> StateSpace:
    """The model, or its dual if it has more outputs than inputs: G G* needs full rank."""
    return model.dual() if model.shape[0] > model.shape[1] else model


def _phase_system(G: StateSpace, S: Matrix, epsilon: float) -> StateSpace:
    """G with its C replaced by C_W, the C of the spectral factor W.

    With R = D Dᵀ + ε² I and B_W = P Cᵀ + B Dᵀ, the Gramian Q solves

        Aᵀ Q + Q A + C_Wᵀ C_W = 0,    C_W = R^(-1/2) (C - B_Wᵀ Q).
    """
    whiten = _inverse_root(G.D, epsilon)
    C, BW = whiten @ G.C, (S @ (G.C @ S).T + G.B @ G.D.T) @ whiten.T
    Q = riccati(G.A, BW, np.zeros_like(G.A), -np.eye(len(C)), -C.T)
    return StateSpace(G.A, G.B, C - BW.T @ Q, G.D)


def _whitening_filter(G: StateSpace, epsilon: float) -> StateSpace:
    """The stable V with V (G G* + ε² I) V* = I, from the Kalman filter.

    A model with unstable or boundary poles has no Gramian P. V then weights its stable part, by
    Enns' method, which for a stable, minimum-phase model gives the same result (Zhou, 1995).
    """
    whiten = _inverse_root(G.D, epsilon)
    C, BD, unit = whiten @ G.C, G.B @ (whiten @ G.D).T, np.eye(len(whiten))
    L = riccati(G.A.T, C.T, G.B @ G.B.T, unit, BD) @ C.T + BD
    V = StateSpace(G.A - L @ C, L @ whiten, -C, whiten)
    if not is_stable(V):
        raise np.linalg.LinAlgError("the Kalman filter is not stable")
    return V


def _inverse_root(D: Matrix, epsilon: float) -> Matrix:
    """R^(-1/2), up to a rotation, for R = D Dᵀ + ε² I."""
    U, values, _ = np.linalg.svd(D, full_matrices=False)
    root: Matrix = (U / np.hypot(values, epsilon)).T
    return root


def _responses(model: StateSpace, *others: StateSpace) -> Iterator[list[Complex]]:
    """The responses of all the models, for one batch of frequencies after another."""
    forms = [schur_form(G) for G in (model, *others)]
    roots = np.concatenate([zeros(model), *(form.poles[~form.on_boundary] for form in forms)])
    points = on_axis(resolving_grid(roots, model.dt, coarseness=2.0), model.dt)
    for batch in batches(points, model.D.size):
        responses = [evaluate(_wide(form.triangular), batch) for form in forms]
        finite = np.isfinite(responses).all(axis=(0, 2, 3))
        yield [response[finite] for response in responses]


@cached
def _min_gain(model: StateSpace) -> float:
    """The smallest singular value of D, and of the response at any frequency."""
    responses = chain([model.D], (G for (G,) in _responses(model)))
    return min(float(np.linalg.svd(G, compute_uv=False).min(initial=np.inf)) for G in responses)


def _regularized_error(model: StateSpace, reduced: StateSpace, epsilon: float) -> float:
    """The peak of (G G* + ε² I)^(-1/2) (G - G_r), on a grid."""
    peak = 0.0
    for G, Gr in _responses(model, reduced):
        U, values, _ = np.linalg.svd(G, full_matrices=False)
        error = U.conj().swapaxes(1, 2) @ (G - Gr) / np.hypot(values, epsilon)[:, :, None]
        peak = max(peak, max_abs(largest_gain(error)))
    return peak
