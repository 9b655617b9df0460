"""MINREAL of a state-space model: its controllable and observable part. Cost: about 40 n³.

python-control applies the staircase algorithm to the whole model, with one rank tolerance. No one
tolerance suits every model, so the fallback decouples the clusters of poles, and takes for each the
smallest realization that has its response.
"""

from itertools import takewhile

import numpy as np

from ..arrays import max_abs
from ..engines import MAX_STAIRCASE_ORDER, control_minreal, gramian_factors
from ..interconnect import parallel
from ..models import StateSpace, dc_point
from ..numerics.balancing import balance
from ..numerics.decomposition import clusters, split
from ..numerics.scaling import connected_states, roughly_scaled, shortest_path
from ..numerics.schur import schur_form
from ..numerics.stability import snap_to_boundary
from ..numerics.staircase import ReferenceSizes, staircase_reduction
from ..numerics.triangular import eigenvalues
from ..signs import with_canonical_signs
from ..tolerances import EPS
from ..verifier.minimal_realization import (
    NearPoles,
    can_be_probed,
    is_clearly_minimal,
    is_same_system,
)

# The rank tolerance for a whole model.
_RANK_TOLERANCE = 1e-10
# Those that are tried on each cluster of poles. The loosest finds a redundant state behind an
# ill-conditioned change of coordinates.
_STAIRCASE_TOLERANCES = (1e-6, 1e-9, 1e-11, 1e-13)
# Hankel singular values after a drop by this factor may be round-off.
_MIN_HSV_GAP = 1e3


def minimal_state_space(model: StateSpace, tolerance: float | None) -> StateSpace:
    """States that zeros in A, B and C disconnect are dropped without any change to the rest."""
    if not (connected := connected_states(model)).all():
        model = model.select_states(connected)
    if not model.order:
        return model
    if tolerance:  # The response may then change, and the tolerance alone decides the order.
        result = _by_clusters(model, tolerance)
    else:
        proposal = _by_staircase(model)
        is_verified = is_clearly_minimal(proposal) and is_same_system(model, proposal)
        result = proposal if is_verified else _by_fallback(model, proposal)
    return with_canonical_signs(result) if result.order < model.order else model


def _by_staircase(model: StateSpace) -> StateSpace:
    """`control.minreal`, or where python-control is missing or raises, the same method in SciPy."""
    result = control_minreal(roughly_scaled(model), _RANK_TOLERANCE)
    if result is None and model.order <= MAX_STAIRCASE_ORDER:
        sizes = ReferenceSizes.of(model)
        result = staircase_reduction(schur_form(model).scaled, sizes, _RANK_TOLERANCE)
    if result is None or result.order == model.order:
        return model
    # A rotation scatters integrators and undamped poles, so they are put back on the boundary.
    if model.poles_near_boundary.size and split(result).boundary.order:
        return parallel(split(result).nonstable, split(result).stable)
    return result


def _by_fallback(model: StateSpace, in_doubt: StateSpace) -> StateSpace:
    """The result for a model whose first proposal is `in_doubt`. It is the model, at worst."""
    # If the shortest path from input to output passes through every state, the model has no zeros.
    if shortest_path(model) == model.order:
        return model
    schur_form(model).require_accurate()
    # Decoupling close poles magnifies their round-off, so the clusters can fail.
    proposals = sorted((_by_clusters(model, None), in_doubt), key=lambda G: G.order)
    return next((G for G in proposals if is_same_system(model, G)), model)


def _by_clusters(model: StateSpace, tolerance: float | None) -> StateSpace:
    """The SciPy fallback: decouple the clusters of poles, and reduce each by itself."""
    parts, sizes = split(model), ReferenceSizes.of(model)

    def reduced(part: StateSpace) -> StateSpace:
        if tolerance:
            found = [staircase_reduction(each, sizes, tolerance) for each in clusters(part)]
        else:
            found = _smallest_realizations(list(clusters(part)), model)
        return parallel(StateSpace.static(part.D, part.dt), *found)

    boundary, unstable, stable = map(reduced, (parts.boundary, parts.unstable, parts.stable))
    roundoff = max(parts.roundoff, 100 * EPS * max_abs(boundary.A))
    boundary, _ = snap_to_boundary(boundary, roundoff, min(parts.integrators, boundary.order))
    return parallel(boundary, unstable, stable)


def _smallest_realizations(parts: list[StateSpace], model: StateSpace) -> list[StateSpace]:
    """For each cluster, the smallest realization that has its response near its poles."""
    sizes = ReferenceSizes.of(model)
    options = {k: found for k, G in enumerate(parts) if (found := _smaller_realizations(G, sizes))}
    if not options:
        return parts
    poles = {k: np.unique((p := eigenvalues(parts[k].A))[p.imag >= 0]) for k in options}
    near = NearPoles.of(model, np.concatenate(list(poles.values())))
    owners = np.repeat(list(poles), [len(p) for p in poles.values()])
    for k, smaller in options.items():
        rows, part = owners == k, parts[k]
        possible = (G for G in smaller if G.order or not near.is_present[rows].any())
        parts[k] = next((G for G in possible if near.agree(rows, part, G)), part)
    return parts


def _smaller_realizations(cluster: StateSpace, sizes: ReferenceSizes) -> list[StateSpace]:
    """Realizations of a cluster with fewer states, the smallest first.

    The staircase algorithm tells close poles apart, but is reliable only over a few steps. Hankel
    singular values serve for a large cluster. Only the strict tolerance is tried where the response
    near the poles could not show a mistake.
    """
    is_testable = cluster.order <= 2 or can_be_probed(cluster, sizes)
    tolerances = _STAIRCASE_TOLERANCES if is_testable else _STAIRCASE_TOLERANCES[-1:]
    staircases = (staircase_reduction(cluster, sizes, tolerance) for tolerance in tolerances)
    found = list(takewhile(lambda G: G.order < cluster.order, staircases))
    found += _truncations_at_hsv_gaps(cluster, sizes) if is_testable and cluster.order > 2 else []
    return sorted((G for G in found if G.order < cluster.order), key=lambda G: G.order)


def _truncations_at_hsv_gaps(cluster: StateSpace, sizes: ReferenceSizes) -> list[StateSpace]:
    """Balanced truncations of the cluster, with its poles shifted to be just stable."""
    poles = eigenvalues(cluster.A)
    upper = poles.real + 1j * np.abs(poles.imag)
    width = max(max_abs(upper - upper.mean()), max_abs(poles - dc_point(cluster.dt)))
    shift = (poles.real.max() + 0.1 * (width or max_abs(cluster.A) or 1.0)) * np.eye(cluster.order)
    B, C = cluster.B / sizes.inputs, cluster.C / sizes.outputs[:, None]
    moved = StateSpace(cluster.A - shift, B, C, cluster.D)
    if (eigenvalues(moved.A).real >= 0).any():
        return []
    balanced = balance(cluster, *gramian_factors(moved))
    hsv = np.append(balanced.hsv, 0)[: balanced.rank + 1]
    orders = 1 + np.flatnonzero(hsv[:-1] > _MIN_HSV_GAP * hsv[1:])
    return [balanced.model.select_states(slice(order)) for order in orders]
