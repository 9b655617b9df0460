"""The checks of a minimal realization: it has no state to spare, and is still the same system.

On the frequency axis a faint state looks like none. So the responses are also compared very near to
each pole that was removed, where that state would dominate. There they may differ only by what
round-off in the two models explains. Cost: 40 n² for each pole that was removed.
"""

from dataclasses import dataclass
from decimal import Decimal

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..analysis.frequency_response import evaluate, evaluate_with_error
from ..analysis.roots import comparison_points
from ..arrays import Complex, Mask, Matrix, Vector, max_abs, pseudorandom, rounded
from ..models import StateSpace, dc_point
from ..numerics.decomposition import split
from ..numerics.frequency_grid import PROBE_DIRECTION
from ..numerics.schur import schur_form, states_and_adjoints
from ..numerics.stability import without_roundoff_entries
from ..numerics.staircase import ReferenceSizes
from ..numerics.triangular import eigenvalues, shifted_solve
from ..tolerances import COMPUTED_RTOL, EPS, MAX_TYPED_DIGITS, MINIMAL_RESPONSE_RTOL

# A mode is clearly driven and read if a change of this size in the model could not cut it off.
_CLEARLY_MINIMAL_RTOL = 1e-10
# The responses are compared at these distances from a pole, relative to its size.
_POLE_PROBE_DISTANCES = np.array([1e-1, 1e-3, 1e-5, 1e-7])
# They show a missing state only if round-off leaves the response intact down to this distance.
_MIN_USEFUL_DISTANCE = 1e-2
# They may differ by this many times their round-off, which a change of coordinates magnifies.
_SIMILARITY_ROUNDOFF_GROWTH = 3e3
# A pole with a zero this near, relative to its size, cancels even if the entries are exact.
_EXACT_CANCELLATION_RTOL = 1e-12
# A pole is present if the response changes by this fraction between the two nearest distances, and
# by more than between the two before them.
_MIN_RESIDUE_JUMP = 1e-2
# This leaves a few points for each pole, among them the frequency of each resonance.
_AXIS_COARSENESS = 16.0
# Exact arithmetic is quick up to this order, with a prime whose squares add up in 64-bit integers.
_MAX_EXACT_ORDER, _SMALL_PRIME = 200, 2**26 - 5


def is_clearly_minimal(model: StateSpace) -> bool:
    """Whether an input drives each mode, and an output reads it, by far more than round-off.

    With A V = V Λ and W = V⁻¹, a change ΔA adds Σⱼ (wₖ ΔA vⱼ) wⱼ B / (λₖ - λⱼ) to wₖ B, and
    likewise to C vₖ. So a repeated pole is always in doubt. Cost: 30 n³.
    """
    if not model.order:
        return True
    poles, V = np.linalg.eig(model.A)
    try:
        W = np.linalg.inv(V)
    except np.linalg.LinAlgError:
        return False
    gaps = np.abs(poles[:, None] - poles)
    gaps.flat[:: model.order + 1] = np.inf
    if not gaps.all():
        return False
    mixing, lengths = max_abs(model.A) / gaps, np.linalg.norm(W, axis=1)[:, None]
    driven, read = np.abs(W @ model.B), np.abs(model.C @ V).T
    in_driven = lengths * (mixing @ driven + np.abs(model.B).max(axis=0))
    in_read = mixing @ (lengths * read) + np.abs(model.C).max(axis=1)
    return all(
        (gains > _CLEARLY_MINIMAL_RTOL * doubt).any(axis=1).all()
        for gains, doubt in ((driven, in_driven), (read, in_read))
    )


def is_same_system(model: StateSpace, result: StateSpace) -> bool:
    """Whether the result has the model's response, and has lost only poles that are not in it."""
    if result.order == model.order:
        return True
    # Beside a repeated pole, a state can go with next to no change. Typed numbers show that it did.
    if model.order <= _MAX_EXACT_ORDER and result.order < _typed_degree(model):
        return False
    return _agree_closely(model, result) or _agree_within_roundoff(model, result)


def _typed_degree(model: StateSpace) -> int:
    """The McMillan degree of a model of short decimals, and 0 for any other. Cost: n³ a channel.

    It is the rank of the Hankel matrix, modulo a prime. For one model in a million that is too low.
    """
    residues = []
    for M in (model.A, model.B, model.C):
        is_typed = all(rounded(value, MAX_TYPED_DIGITS) == value for value in map(float, M.flat))
        if not is_typed or without_roundoff_entries(M) is not M:
            return 0
        ratios = (Decimal(repr(value)).as_integer_ratio() for value in M.ravel().tolist())
        found = [top * pow(bottom, -1, _SMALL_PRIME) % _SMALL_PRIME for top, bottom in ratios]
        residues.append(np.reshape(found, M.shape))
    A, B, C = residues
    return len(_row_space(_row_space(C, A) @ _row_space(B.T, A.T).T % _SMALL_PRIME))


def _row_space(M: Matrix, A: Matrix | None = None) -> Matrix:
    """A basis of the rows of M, and with A of those of M A, M A², …, by Gaussian elimination."""
    basis = M[:0]
    while (M := M[M.any(axis=1)]).size:
        basis = np.vstack([basis, row := M[0]])
        M = M if A is None else np.vstack([M, row @ A % _SMALL_PRIME])
        for row, k in zip(basis, (basis != 0).argmax(axis=1), strict=True):
            M = (M * row[k] - M[:, [k]] * row) % _SMALL_PRIME
    return basis


def _agree_closely(model: StateSpace, result: StateSpace) -> bool:
    """Whether they agree so well beside each pole that no allowance for round-off is needed."""
    poles = model.poles[model.poles.imag >= 0]
    sizes = np.abs(poles - dc_point(model.dt))
    if near := model.poles_near_boundary.size:  # They must be exactly there in both models.
        given, kept = split(model), split(result)
        is_there = near == given.boundary.order == kept.boundary.order
        if not (is_there and given.integrators == kept.integrators):
            return False
        sizes = np.maximum(sizes, schur_form(model).slowest_rate)
    points = poles + _MIN_USEFUL_DISTANCE * PROBE_DIRECTION * sizes
    wanted = evaluate(model, points)
    allowed = _EXACT_CANCELLATION_RTOL / _MIN_USEFUL_DISTANCE * np.abs(wanted - model.D)
    return bool((np.abs(evaluate(result, points) - wanted) <= allowed).all())


@dataclass(frozen=True, eq=False)
class NearPoles:
    """Points near some of a model's poles, with a row for each pole.

    The model's channels are mixed into one, in which every controllable and observable state shows.
    """

    sizes: ReferenceSizes
    points: Complex
    allowed: Matrix  # How much the response may change at each point.
    is_present: Mask  # Whether each pole has a residue, however small.

    @classmethod
    def of(cls, model: StateSpace, poles: Complex) -> "NearPoles":
        sizes = ReferenceSizes.of(model)
        directions = _POLE_PROBE_DISTANCES * PROBE_DIRECTION
        offsets = np.outer(_pole_sizes(poles, model.dt, sizes), directions)
        points, mixed = poles[:, None] + offsets, _mixed(model, sizes)
        found = evaluate_with_error(mixed, points.ravel())
        response, roundoff = (each.reshape(points.shape) for each in found)
        roundoff = _SIMILARITY_ROUNDOFF_GROWTH * roundoff.real
        *_, farther, nearest = np.abs(np.diff(response)).T
        min_jump = np.maximum(_MIN_RESIDUE_JUMP * np.abs(response[:, -1]), farther)
        is_present = nearest > min_jump + roundoff[:, -2:].sum(axis=1)
        rtol = np.maximum(_EXACT_CANCELLATION_RTOL / _POLE_PROBE_DISTANCES, MINIMAL_RESPONSE_RTOL)
        in_schur_form = evaluate(schur_form(mixed).triangular, points.ravel()).reshape(points.shape)
        allowed = roundoff + rtol * np.abs(response) + 2 * np.abs(in_schur_form - response)
        return cls(sizes, points, allowed, is_present)

    def agree(self, rows: Mask | slice, original: StateSpace, result: StateSpace) -> bool:
        """Whether the model, or a part of it, keeps its response near these poles in `result`."""
        points = self.points[rows].ravel()
        one, other = (schur_form(_mixed(G, self.sizes)).triangular for G in (original, result))
        allowed = _rotation_roundoff(one, points) + _rotation_roundoff(other, points)
        change = np.abs(evaluate(one, points) - evaluate(other, points))
        return not (change > allowed + self.allowed[rows].reshape(-1, 1, 1)).any()


def _pole_sizes(poles: Complex, dt: float, sizes: ReferenceSizes) -> Vector:
    """Each pole's distance from frequency 0. An integrator takes that of the slowest other pole."""
    distances: Vector = np.abs(poles - dc_point(dt))
    return np.maximum(distances, sizes.slowest_rate)


def _mixed(model: StateSpace, sizes: ReferenceSizes) -> StateSpace:
    outputs, inputs = (pseudorandom(1, len(k)) / k for k in (sizes.outputs, sizes.inputs))
    if model.shape == (1, 1):
        return model
    return StateSpace(model.A, model.B @ inputs.T, outputs @ model.C, np.zeros((1, 1)), model.dt)


def _rotation_roundoff(T: StateSpace, points: Complex) -> Matrix:
    """How much round-off can change each channel when it falls on every entry, the zeros too.

    It is infinite at a point to which that round-off could move a pole.
    """
    rate = (max_abs(T.A) + np.abs(points))[:, None, None]
    probe = shifted_solve(T.A, pseudorandom(T.order, 1), points)
    x, y, inverse = (np.linalg.norm(Z, axis=0) for Z in (*states_and_adjoints(T, points), probe))
    x, y, B, C = x[:, None], y[:, :, None], np.linalg.norm(T.B, axis=0), np.linalg.norm(T.C, axis=1)
    rtol = _SIMILARITY_ROUNDOFF_GROWTH * EPS
    change = rtol * (y * rate * x + y * B + C[:, None] * x)
    return np.where(rtol * rate * inverse[:, None] < 1, change, np.inf)


def can_be_probed(T: StateSpace, sizes: ReferenceSizes) -> bool:
    """Whether round-off lets each pole be probed. Near a long Jordan chain it does not."""
    poles = eigenvalues(T.A)
    offsets = _MIN_USEFUL_DISTANCE * PROBE_DIRECTION * _pole_sizes(poles, T.dt, sizes)
    return bool(np.isfinite(_rotation_roundoff(_mixed(T, sizes), poles + offsets)).all())


def _agree_within_roundoff(model: StateSpace, result: StateSpace) -> bool:
    given, kept = split(model), split(result)
    stays, partners = linear_sum_assignment(np.abs(given.poles[:, None] - kept.poles))
    is_scattered = (stays < given.integrators) & (partners >= kept.integrators)
    if (is_scattered | (given.kinds[stays] != kept.kinds[partners])).any():
        return False
    if not _agree_on_the_axis(model, result):
        return False
    removed = np.delete(given.poles, stays)
    poles = np.unique(removed[removed.imag >= 0])
    near = NearPoles.of(model, poles)
    # A pole that is present must leave a copy within the distance of the farthest probe.
    gaps = np.abs(poles[:, None] - given.poles[stays]).min(axis=1, initial=np.inf)
    has_vanished = near.is_present & (gaps > np.abs(near.points[:, 0] - poles))
    return not has_vanished.any() and near.agree(slice(None), model, result)


def _agree_on_the_axis(model: StateSpace, result: StateSpace) -> bool:
    """Compare each channel at the few probe points, and the mixed channels along the whole axis."""
    sizes, axis = ReferenceSizes.of(model), comparison_points(model, _AXIS_COARSENESS)
    each_channel = _agree_at(model, result, schur_form(model).probe_points)
    return each_channel and _agree_at(_mixed(model, sizes), _mixed(result, sizes), axis)


def _agree_at(model: StateSpace, result: StateSpace, points: Complex) -> bool:
    wanted, roundoff = evaluate_with_error(model, points)
    allowed = MINIMAL_RESPONSE_RTOL * np.abs(wanted) + _SIMILARITY_ROUNDOFF_GROWTH * roundoff
    # Where a channel has rolled off, or has no gain at all, any rotation of the states changes it.
    # That is allowed only while it is negligible beside the peak of its row and its column.
    peaks = (np.abs(wanted) + roundoff / EPS).max(axis=0, initial=0)  # before terms cancel
    peaks = np.maximum(peaks, np.outer(peaks.max(axis=1) / (peaks.max() or 1.0), peaks.max(axis=0)))
    in_rotation = _rotation_roundoff(schur_form(model).triangular, points)
    allowed += np.fmin(in_rotation, COMPUTED_RTOL * peaks)
    return bool((np.abs(evaluate_with_error(result, points)[0] - wanted) <= allowed).all())
