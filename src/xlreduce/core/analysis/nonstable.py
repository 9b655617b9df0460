"""Whether two models have the same unstable and boundary part, so that it cancels in their error.

The parts are compared near each of their poles, in each channel relative to its own size. A pole
that only one model has must be hidden in that model: its term may be no more than the round-off in
the model's own numbers, however large the other terms are.
"""

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..arrays import Complex, Mask, Matrix, Vector, batches
from ..interconnect import parallel
from ..models import Model, StateSpace, dc_point
from ..numerics.decomposition import split
from ..numerics.frequency_grid import PROBE_DIRECTION
from ..numerics.scaling import equilibration
from ..numerics.schur import schur_form
from ..numerics.stability import without_roundoff_entries
from ..numerics.triangular import eigenvalues
from ..tolerances import COMPUTED_RTOL, EPS, MIN_GAIN_OVER_ROUNDOFF, REPEATED_ROOT_SCATTER
from .frequency_response import evaluate, evaluate_with_error

# Parts with the same poles are the same if they differ by less than this.
_SAME_NONSTABLE_RTOL = 1e-8
# Splitting a part off leaves round-off in it, of up to this fraction of the rest of the model.
SPLITTING_RTOL = 1e-11
# A pole that only one model has is also tested this many times further away.
_FAR_POINT_RATIO = 300


def have_same_nonstable_part(full: Model, reduced: Model) -> bool:
    first, second = (split(model.state_space()) for model in (full, reduced))
    kinds = (
        (first.boundary, second.boundary, first.unstable),
        (first.unstable, second.unstable, first.boundary),
    )
    return all(
        _are_same(one, other, parallel(first.stable, remainder), (full, reduced))
        for one, other, remainder in kinds
        if one.order or other.order
    )


def _are_same(
    one: StateSpace, other: StateSpace, rest: StateSpace, models: tuple[Model, Model]
) -> bool:
    """`one` and `other` are parts of the two `models`, and `rest` is the rest of the first."""
    dt, centre = one.dt, dc_point(one.dt)
    own, others = eigenvalues(one.A), eigenvalues(other.A)
    poles, is_shared = np.concatenate([own, others]), _are_shared(own - centre, others - centre)
    form = schur_form(models[0].state_space())
    slowest = form.slowest_rate
    offsets = np.where(poles == centre, slowest, np.abs(poles - centre)) * PROBE_DIRECTION / 3
    directions = poles / np.abs(poles) if dt else np.ones(len(poles))
    rtol = np.where(is_shared, _SAME_NONSTABLE_RTOL, COMPUTED_RTOL)
    rtol += MIN_GAIN_OVER_ROUNDOFF * EPS * np.abs(poles / offsets)

    def agree(points: Complex, rtol: Vector, floor: Matrix) -> bool:
        wanted = evaluate(one, points)
        difference = np.abs(wanted - evaluate(other, points))
        allowed = _levels(rtol[:, None, None] * np.abs(wanted) + floor)
        if not (differs := ~(difference <= allowed).all(axis=(1, 2))).any():
            return True
        roundoff = sum(evaluate_with_error(G, points[differs])[1] for G in models)
        return bool(((difference - allowed)[differs] <= MIN_GAIN_OVER_ROUNDOFF * roundoff).all())

    near, far = (poles + k * offsets * directions for k in (1, _FAR_POINT_RATIO))
    groups = batches(np.flatnonzero(poles.imag >= 0), 8 * one.D.size)
    rest_size = np.max([np.abs(evaluate(rest, near[k])).max(axis=0) for k in groups], axis=0)
    # Where another program left round-off for zeros, it is relative to a channel's whole response.
    if any(without_roundoff_entries(A) is not A for A in (G.state_space().A for G in models)):
        rest_size = np.maximum(rest_size, np.abs(form.probe_response).max(axis=0))
    for k in groups:
        if not agree(near[k], rtol[k], SPLITTING_RTOL * is_shared[k, None, None] * rest_size):
            return False
        # Close to an integrator, the round-off in its term can hide that of a slow pole.
        if (lone := k[~is_shared[k] & (poles[k] != centre)]).size:
            floor = SPLITTING_RTOL * np.abs(evaluate(rest, far[lone]))
            if not agree(far[lone], rtol[lone] + _SAME_NONSTABLE_RTOL, floor):
                return False
    return True


def _are_shared(own: Complex, others: Complex) -> Mask:
    """For the poles of both lists in turn, whether each has a partner of its own in the other."""
    is_far = np.abs(own[:, None] - others) > REPEATED_ROOT_SCATTER * np.abs(own[:, None])
    i, j = linear_sum_assignment(is_far)
    is_shared, paired = np.zeros(len(own) + len(others), bool), ~is_far[i, j]
    is_shared[i[paired]] = is_shared[len(own) + j[paired]] = True
    return is_shared


def _levels(sizes: Matrix) -> Matrix:
    """The size that each channel would have if it were as strong as its row and its column."""
    is_used = sizes.any(axis=1, keepdims=True) & sizes.any(axis=2, keepdims=True)
    return np.maximum(is_used / equilibration(sizes), sizes)
