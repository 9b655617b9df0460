"""A model that the SciPy fallback has balanced once, so that it can be reduced to any order.

It serves BALRED where python-control cannot, and HSVD, sweeps and the other reduction methods
always. Cost: about 50 n³ once for a model, which is cached, and then about r³ for each order.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from . import engines
from .analysis.frequency_response import evaluate, evaluate_with_error
from .arrays import Matrix, frobenius, max_abs
from .cache import cached
from .engines import gramian_factors
from .errors import AccuracyError, LostStabilityError, ModelError
from .kept_poles import Parts, adds_up, set_aside
from .models import StateSpace, dc_point, distance_to_boundary
from .numerics.balancing import Balanced, balance, residualize, truncate
from .numerics.bilinear import to_continuous
from .numerics.decomposition import slow_groups
from .numerics.schur import roundoff_sensitivity, schur_form
from .numerics.triangular import real_product
from .signs import equal_groups, in_canonical_states, with_canonical_groups
from .tolerances import COMPUTED_RTOL, EPS, ERROR_BOUND_RTOL, NEGLIGIBLE_HSV_RTOL
from .verifier.reduction import BalredMethod, Reference, is_clear_of_boundary, reduction_fault

# The error floor is this many times the measured round-off: each order rounds anew, and a displaced
# pole changes the gain most a little way from its peak.
_ERROR_FLOOR_FACTOR = 4.0
# The most arithmetic spent on the error floor, as frequencies times n³.
_ERROR_FLOOR_BUDGET = 10**7
# An error message looks this many orders to each side for one that works.
_MAX_ADVICE_DISTANCE = 10


@dataclass(frozen=True, eq=False)
class Reducer:
    """In its methods, `order` counts all states, and a `part` is a reduced stable part."""

    fingerprint: tuple[bytes, float]  # Its key in the cache.
    parts: Parts
    reference: Reference
    balanced: Balanced  # The stable part, balanced.
    ranked: Balanced  # The same, unless `with_gramians` has balanced it by other Gramians.

    @property
    def stable(self) -> StateSpace:
        return self.parts.stable

    @property
    def nonstable_order(self) -> int:
        return self.parts.kept.order

    @property
    def minimal_order(self) -> int:
        return self.nonstable_order + self.balanced.rank

    def may_be_swamped(self, order: int) -> bool:
        """Whether the last state of this order is negligible, or kept poles may cancel others."""
        hsv = self.balanced.hsv[: max(order - self.nonstable_order, 0)]
        return bool(self.nonstable_order or (hsv.size and hsv[-1] <= NEGLIGIBLE_HSV_RTOL * hsv[0]))

    def bound(self, order: int) -> float:
        """The bound on the peak error at this order, for the ordinary Gramians."""
        return self.reference.bound(order - self.nonstable_order)

    def least_order(self, error: float) -> int:
        """No model of a lower order has a peak error within this, by any method."""
        return self.nonstable_order + int((self.balanced.hsv[: self.balanced.rank] > error).sum())

    def stable_part_of(self, reduced: StateSpace) -> StateSpace:
        """A result of this reducer, without the kept states that come first in it."""
        return reduced.select_states(slice(self.nonstable_order, None))

    def with_gramians(self, factors: Callable[[StateSpace], tuple[Matrix, Matrix]]) -> "Reducer":
        """A reducer for a variant such as frequency weighting, which supplies S and R.

        It has no error bound to be verified by, so it starts from the verified minimal model.
        """
        minimal = self.stable_part_of(self.to_order(self.minimal_order, "truncate"))
        balanced = replace(self.balanced, model=minimal, rank=minimal.order)
        ranked = balance(minimal, *factors(minimal), complete=True) if minimal.order else balanced
        return replace(self, balanced=balanced, ranked=ranked)

    def require_order(self, order: int) -> None:
        if order < self.nonstable_order:
            raise ModelError(
                f"order must be at least {self.nonstable_order}, because the model has that many "
                "unstable or boundary poles, which are kept"
            )

    def to_order(self, order: int, method: BalredMethod) -> StateSpace:
        """The model of this order, or the minimal one if that is smaller."""
        self.require_order(order)
        if part := self.part(order, method):
            return self.parts.with_stable(part)
        raise self._failure(order, method)

    def part(self, order: int, method: BalredMethod) -> StateSpace | None:
        """The reduced stable part, or None if it fails verification.

        If the last state that is kept is only round-off, lower orders are tried in its place.
        """
        wanted = order - self.nonstable_order
        source = self.balanced if wanted >= self.balanced.rank else self.ranked
        for r in range(min(wanted, source.rank), -1, -1):
            with suppress(np.linalg.LinAlgError):
                if part := self._verified(_reduced(source, r, method), source, method):
                    return part
            if source.hsv[r - 1] > NEGLIGIBLE_HSV_RTOL * source.hsv[0]:
                break
        return None

    def _verified(
        self, part: StateSpace, source: Balanced, method: BalredMethod
    ) -> StateSpace | None:
        """The part in canonical states. Other Gramians than the ordinary promise only stability."""
        order = part.order
        if self.ranked is not self.balanced:
            part = in_canonical_states(part, source.hsv, source.hsv_roundoff)
            return part if is_clear_of_boundary(part) else None
        # Truncation leaves a discrete model only nearly balanced, and so can round-off any model.
        fault = reduction_fault(part, self.reference, order, method, source.hsv)
        is_cut = part.dt and method == "truncate" and 0 < order < source.rank
        if fault == "unbalanced" or (is_cut and fault != "unstable"):
            T = schur_form(part).triangular
            source = balance(T, *gramian_factors(T))
            part = source.model
            fault = reduction_fault(part, self.reference, part.order, method, source.hsv)
        return None if fault else in_canonical_states(part, source.hsv, source.hsv_roundoff)

    def _failure(self, order: int, method: BalredMethod) -> ModelError:
        """The error for an order that fails, with the nearest orders that do not."""
        lowest = max(order - _MAX_ADVICE_DISTANCE, self.nonstable_order, 1)
        highest = min(order + _MAX_ADVICE_DISTANCE, self.minimal_order)
        sides = range(order - 1, lowest - 1, -1), [*range(order + 1, highest), self.minimal_order]
        lower, higher = (next((r for r in side if self.part(r, method)), None) for side in sides)
        if higher is None:  # The order is not to blame if the minimal model fails too.
            return AccuracyError(
                "the reduced model failed its check against the full one, which is too "
                "ill-conditioned; give it in physical or modal coordinates"
            )
        fault = "an unstable model, as a frequency-weighted reduction can"
        if self.ranked is self.balanced:
            fault = "an unstable model or one above its bound, as equal Hankel singular values can"
        advice = f"{lower} or {higher}" if lower else higher
        return LostStabilityError(f"order {order} gives {fault}; use order {advice}")


def reducer_for(model: StateSpace, order: int = 0) -> Reducer:
    """The reducer that serves this order.

    A pole that hardly decays has so large a gain that the other states pass for round-off beside
    it. Near-integrators do, as when finite differences have split a vehicle's integrators. If the
    order reaches such swamped states, the slow poles are kept as they are, one group after another.
    """
    reducer = _reducer(model, 0.0)
    for margin, count in slow_groups(model) if reducer.may_be_swamped(order) else ():
        # At their own order, slow poles are still balanced if all are stable.
        is_reached = count < order or (count == order and reducer.nonstable_order)
        if is_reached and reducer.may_be_swamped(order):
            if adds_up(model, reducer.parts.kept, reducer.balanced.model):
                break
            reducer = _reducer(model, margin)
    return reducer


def hankel_row(model: StateSpace, order: int) -> tuple[int, float | None, float | None, str]:
    """A row of HSVD: the order, its Hankel singular value, its error bound, and its part."""
    reducer = reducer_for(model, order)
    bound = reducer.bound(order) if order >= reducer.nonstable_order else None
    if order <= reducer.nonstable_order:  # A slow pole that is kept is not on the boundary.
        reducer = reducer_for(model)
    k, unstable_hsv = order - reducer.nonstable_order - 1, reducer.parts.unstable_hsv
    if k >= 0:
        return order, float(reducer.balanced.hsv[k]), bound, "stable"
    if -k <= len(unstable_hsv):
        return order, float(unstable_hsv[k]), bound, "unstable"
    return order, None, bound, "boundary"


def minimal_order(model: StateSpace) -> int:
    """The highest order that a reduction can have."""
    return reducer_for(model, model.order).minimal_order


@cached
def _reducer(model: StateSpace, margin: float) -> Reducer:
    engines.setting()  # A wrong setting is refused even where no Gramian is needed.
    parts, form = set_aside(model, margin), schur_form(model)
    balanced = balance(parts.stable, *gramian_factors(parts.stable))
    stable, points = parts.stable, np.append(dc_point(model.dt), form.probe_points)
    response = evaluate(stable, points)
    if not parts.kept.order:  # The round-off of the Schur form then counts as an error too.
        stable, response[1:] = model, form.probe_response
    sizes = np.maximum(np.abs(response).max(axis=(1, 2)), max_abs(balanced.hsv))
    figures = balanced.hsv, balanced.hsv_roundoff, _error_floor(stable, balanced)
    reference = Reference(stable, points, response, ERROR_BOUND_RTOL * sizes, *figures)
    return Reducer((model.fingerprint, margin), parts, reference, balanced, balanced)


def _reduced(source: Balanced, r: int, method: BalredMethod) -> StateSpace:
    """Truncate or residualize. A group of equal values that it divides is rotated first."""
    model, groups = source.model, equal_groups(source.hsv[: source.rank], source.hsv_roundoff)
    if divided := [group for group in groups if group.start < r < group.stop]:
        guide = to_continuous(model)
        if method == "matchdc":  # Residualization is the truncation of G(1/s).
            inverse = np.linalg.inv(guide.A)
            guide = replace(guide, A=inverse, C=guide.C @ inverse)
        model = with_canonical_groups(model, divided, guide)
    return (truncate if method == "truncate" else residualize)(model, r)


def _error_floor(stable: StateSpace, balanced: Balanced) -> float:
    """The error that round-off adds to a reduction of any order, or 0 if that is negligible.

    A pole at z = 1 - 1e-12 is stored only to 1e-4 of its distance from 1, and so is the gain near
    it. A slow or lightly damped pole suffers likewise from a fast one. At the frequency of each
    such pole, this adds the change that balancing made to the round-off of the balanced model.
    """
    G, poles = balanced.model, schur_form(stable).poles
    distances = distance_to_boundary(poles, G.dt)
    at_risk = (EPS * max_abs(poles) > NEGLIGIBLE_HSV_RTOL / 10 * distances) & (poles.imag >= 0)
    count = _ERROR_FLOOR_BUDGET // (1 + G.order**3)
    nearest = poles[at_risk][np.argsort(distances[at_risk])][:count]
    points = np.unique(nearest / np.abs(nearest) if G.dt else 1j * nearest.imag)
    if not (points.size and G.order):
        return 0.0
    factors = [lu_factor(s * np.eye(G.order) - G.A, check_finite=False) for s in points]
    X = np.stack([lu_solve(each, G.B, check_finite=False) for each in factors], axis=1)
    Y = np.stack([lu_solve(each, G.C.T, trans=1, check_finite=False) for each in factors], axis=1)
    response = real_product(G.C, X).swapaxes(0, 1) + G.D
    changes = np.abs(response - evaluate_with_error(stable, points)[0])
    changes += roundoff_sensitivity(G, X, Y, points)
    floor = _ERROR_FLOOR_FACTOR * max(map(frobenius, changes))
    return floor if floor > COMPUTED_RTOL * max_abs(balanced.hsv) else 0.0
