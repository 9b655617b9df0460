"""The checks of a reduced model, against a reference from the given model's own numbers."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

import numpy as np
from scipy.linalg import lapack

from ..analysis.norms import error_near_poles, peak_error
from ..arrays import Complex, Matrix, Vector, frobenius, max_abs, product
from ..errors import AccuracyError, LimitError, ModelError, UnboundedError
from ..models import StateSpace, dc_point, distance_to_boundary
from ..numerics.bilinear import to_continuous
from ..numerics.decomposition import split
from ..numerics.scaling import roughly_scaled
from ..numerics.schur import evaluate_by_lu
from ..tolerances import EPS, ERROR_BOUND_RTOL, INPUT_RTOL, NEGLIGIBLE_HSV_RTOL

BalredMethod = Literal["truncate", "matchdc"]
Fault = Literal["order", "unstable", "unbalanced", "kept gain", "bound", "bound at a resonance"]

# A balanced model satisfies its Lyapunov equations to this fraction of their largest term.
_BALANCED_RTOL = 1e-7
# An error may exceed its bound by this many times the round-off in the Hankel singular values.
_HSV_ROUNDOFF_ALLOWANCE = 100
# Round-off turns a balanced state by its size over the gap to the next Hankel singular value. Both
# engines must give the same matrices, so a state that may be turned by more than this is in doubt.
_CLEAR_STATE_RTOL = 1e-7


@dataclass(frozen=True, eq=False)
class Reference:
    """A stable model, with its response at a few points. The first point is frequency 0.

    `uncertainty` is that of the response at each point, and `roundoff` that of each Hankel singular
    value. `error_floor` is the error that round-off adds to a reduction of any order.
    """

    model: StateSpace
    points: Complex
    response: Complex
    uncertainty: Vector | float
    hsv: Vector
    roundoff: float
    error_floor: float = 0.0

    @property
    def rank(self) -> int:
        """How many Hankel singular values are more than round-off."""
        return int(np.count_nonzero(self.hsv > self.roundoff))

    def bound(self, order: int) -> float:
        """The error bound at this order: `error_floor` + 2 Σ discarded values."""
        return self.error_floor + 2 * float(self.hsv[order:].sum())

    def allowed(self, bound: float) -> float:
        """The largest measured error that counts as within a bound."""
        return bound * (1 + ERROR_BOUND_RTOL) + _HSV_ROUNDOFF_ALLOWANCE * self.roundoff

    def is_clear_to(self, order: int) -> bool:
        """Whether round-off leaves no doubt about the first balanced states, or their bound."""
        unseen = max(ERROR_BOUND_RTOL * self.bound(order), NEGLIGIBLE_HSV_RTOL * self.hsv[0])
        gaps = [a - b for a, b in pairwise([*self.hsv.tolist(), 0.0][: order + 1])]
        return 0 < order == len(gaps) and self.roundoff < min(unseen, _CLEAR_STATE_RTOL * min(gaps))


def direct_reference(model: StateSpace) -> Reference | None:
    """The reference for a small model, with no refinement. None unless it is stable. Cost: 30 n³.

    The Gramians come from Bartels and Stewart's method. A change ΔA moves the response, and so each
    Hankel singular value, by about ‖ΔA‖ √(tr P tr Q) / d, where d is the least decay rate.
    """
    scaled = roughly_scaled(model)
    try:
        G = to_continuous(scaled)
    except ModelError:
        return None
    T, _, real, imaginary, Z, _, failed = lapack.dgees(lambda *_: False, G.A)
    if failed or not (decay := -real.max()) > 0:
        return None
    S, R = _gramian_factor(T, Z.T @ G.B, "N", "T"), _gramian_factor(T, (G.C @ Z).T, "T", "N")
    size = frobenius(S) * frobenius(R)
    roundoff = EPS * (frobenius(T) + dc_point(model.dt)) / decay * size
    if not 0 < roundoff < _CLEAR_STATE_RTOL * size:
        return None
    hsv = np.zeros(model.order)
    values = lapack.dgesdd(R.T @ S, compute_uv=False)[1]
    hsv[: len(values)] = values

    # The response is taken at 0, at both ends of the poles, and at the three sharpest resonances.
    sizes = np.hypot(real, imaginary)
    rates, sharpest = sizes.tolist(), sizes[(-real / sizes).argsort()[:6:2]].tolist()
    s = np.array([1j * rate for rate in sorted({0.0, min(rates), max(rates), *sharpest})])
    points = (1 + s) / (1 - s) if model.dt else s
    return Reference(scaled, points, evaluate_by_lu(scaled, points), 0.0, hsv, roundoff)


def _gramian_factor(T: Matrix, B: Matrix, left: str, right: str) -> Matrix:
    """S with P = S Sᵀ, where T P + P Tᵀ + B Bᵀ = 0. `left` and `right` say which T has the ᵀ."""
    P, scale, _ = lapack.dtrsyl(T, T, B @ -B.T, trana=left, tranb=right)
    U, pivots, rank, _ = lapack.dpstrf(P / scale, tol=0.0)
    lower = U[:rank].T * (np.arange(len(T))[:, None] >= np.arange(rank))
    S: Matrix = lower[pivots.argsort()]
    return S


def reduction_fault(
    reduced: StateSpace, reference: Reference, order: int, method: BalredMethod, hsv: Vector
) -> Fault | None:
    """What is wrong with a balanced reduction, or None. `hsv` should be its Gramians' diagonal."""
    if reduced.order != order:
        return "order"
    if not is_clear_of_boundary(reduced):
        return "unstable"
    if not _is_balanced(reduced, hsv):
        return "unbalanced"
    errors = np.abs(evaluate_by_lu(reduced, reference.points) - reference.response).max(axis=(1, 2))
    errors -= reference.uncertainty
    at_infinity = max_abs(reduced.D - reference.model.D)
    in_kept_gain = errors[0] if method == "matchdc" else at_infinity
    if in_kept_gain > reference.allowed(reference.error_floor):
        return "kept gain"
    bound = reference.bound(order)
    if not max(errors.max(), at_infinity) <= reference.allowed(bound):
        return "bound"
    # Samples miss the narrow peak beside a pole near the boundary. A search there is slow but sure.
    if order < reference.rank and (poles := reduced.poles_near_boundary).size:
        in_doubt = error_near_poles(reference.model, reduced, poles) > reference.allowed(bound)
        if in_doubt and not has_peak_error_within(reduced, reference, bound):
            return "bound at a resonance"
    return None


def is_clear_of_boundary(reduced: StateSpace) -> bool:
    """Whether it is stable, and will still count as stable when it is read back from a cell."""
    if reduced.poles_near_boundary.size:
        return not split(reduced).nonstable_order
    return bool((distance_to_boundary(reduced.poles, reduced.dt) > 0).all())


def _is_balanced(model: StateSpace, hsv: Vector) -> bool:
    """Whether diag(hsv) satisfies both Lyapunov equations. Cost: r², or if discrete r³."""
    A, values = model.A - np.eye(model.order) if model.dt else model.A, hsv[: model.order]
    # In discrete time A's diagonal is stored only to eps, however small A - I is.
    floor = INPUT_RTOL * max_abs(values) if model.dt else 0.0
    for F, G in ((A, model.B), (A.T, model.C.T)):
        drift, drive = F * values, product(G, G.T)
        residual = drift + drift.T + drive + (product(drift, F.T) if model.dt else 0.0)
        if not max_abs(residual) <= _BALANCED_RTOL * max(max_abs(drift), max_abs(drive)) + floor:
            return False
    return True


def has_peak_error_within(reduced: StateSpace, reference: Reference, bound: float) -> bool:
    """Whether the peak error, as a search over all frequencies measures it, is within `bound`."""
    try:
        return peak_error(reference.model, reduced) <= reference.allowed(bound)
    except (AccuracyError, LimitError, UnboundedError):
        return False
