"""The partial fraction expansion of a stable model, G(s) = D + Σ Rₖ / (s - λₖ).

It is the fastest form for a response at many points: n a point and channel. It is also the least
reliable, because nearly equal poles have large residues that cancel. So it comes with a bound on
its own error, and its users turn to the Schur form where that bound is too large.
"""

from dataclasses import dataclass

import numpy as np

from ..arrays import Complex, Matrix, batches, max_abs
from ..cache import cached
from ..limits import RESIDUES
from ..models import StateSpace, distance_to_boundary, residue_count
from ..tolerances import EPS
from .schur import schur_form
from .stability import CLEARLY_STABLE_RTOL

# Up to this order, the eigenvectors of the model as given cost less than a verified Schur form.
_MAX_DIRECT_ORDER = 60
# A pole is clearly stable only if its distance to the boundary is this many times its own error.
_MIN_DISTANCE_OVER_POLE_ERROR = 1e6


@dataclass(frozen=True, eq=False)
class PartialFractions:
    """G(s) = D + Σ residue / (s - pole), with a column of `residues` for each channel.

    `roundoff` bounds each channel's error on the frequency axis, to first order.
    """

    poles: Complex
    residues: Complex
    D: Matrix
    roundoff: Matrix
    clearly_stable: bool = False

    def __sub__(self, other: "PartialFractions") -> "PartialFractions":
        poles, residues = np.append(self.poles, other.poles), [self.residues, -other.residues]
        return PartialFractions(
            poles, np.concatenate(residues), self.D - other.D, self.roundoff + other.roundoff
        )

    def at(self, points: Complex) -> Complex:
        """The response, indexed by point, output and input."""
        groups = batches(points, len(self.poles))
        sums = np.concatenate([(1 / (s[:, None] - self.poles)) @ self.residues for s in groups])
        response: Complex = sums.reshape(len(points), *self.D.shape) + self.D
        return response


def direct_fractions(model: StateSpace) -> PartialFractions | None:
    """The expansion of a small, clearly stable model, without a Schur form. Otherwise None."""
    found = _expand(model) if model.order <= _MAX_DIRECT_ORDER else None
    return found if found and found.clearly_stable else None


def partial_fractions(model: StateSpace) -> PartialFractions | None:
    """That, or else the expansion of the Schur form, which is accurate for a stiff model too."""
    return direct_fractions(model) or _expand(schur_form(model).triangular)


@cached
def _expand(model: StateSpace) -> PartialFractions | None:
    """None unless A is diagonalizable and stable, and the residues are not too many."""
    # A model's channels share its modes. A large model's would take too much of the cache.
    find = _remembered_modes if model.order <= _MAX_DIRECT_ORDER else _diagonalized
    if residue_count(model) > RESIDUES.maximum or not (modes := find(model.A, model.dt)):
        return None
    (poles, V, W, errors, clearly_stable), B, C = modes, model.B, model.C
    CV, WB, distances = C @ V, W @ B, distance_to_boundary(poles, model.dt)
    roundoff = (np.abs(CV) / distances) @ errors @ (np.abs(WB) / distances[:, None])
    roundoff += EPS * ((abs(C) @ abs(V) / distances) @ (abs(W) @ abs(B)) + abs(model.D))
    residues = (CV.T[:, :, None] * WB[:, None]).reshape(model.order, model.D.size)
    found = PartialFractions(poles + 0j, residues + 0j, model.D, roundoff, clearly_stable)
    return found if np.isfinite(roundoff).all() else None


def _diagonalized(A: Matrix, dt: float) -> tuple[Complex, Complex, Complex, Matrix, bool] | None:
    """Λ, V, W = V⁻¹, the error in Λ, and whether it is clearly stable; None if it is not stable.

    The computed A V ≈ V Λ is exact for a matrix that differs from A by V W (A V - V Λ) W. That
    gives the error. Cost: 40 n³.
    """
    try:
        poles, V = np.linalg.eig(A)
        W = np.linalg.inv(V)
    except np.linalg.LinAlgError:
        return None
    if not ((distances := distance_to_boundary(poles, dt)) > 0).all():
        return None
    errors = np.abs(W) @ (np.abs(A @ V - V * poles) + EPS * (np.abs(A) @ np.abs(V)))
    min_distance = np.maximum(
        _MIN_DISTANCE_OVER_POLE_ERROR * errors.diagonal(), CLEARLY_STABLE_RTOL * max_abs(poles)
    )
    return poles, V, W, errors, bool((distances > min_distance).all())


_remembered_modes = cached(_diagonalized)
