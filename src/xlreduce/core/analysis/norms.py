"""The H∞ norm, or peak gain, of a model and of the error between two: overall or in each channel.

‖G‖∞ is the largest singular value of G(iω) over all ω. It is searched for on a grid that resolves
every resonance.

Let θ(ω) be the phase of the all-pass filter with G's poles. By Bernstein's inequality for rational
functions (Borwein and Erdélyi, Mathematika 43, 1996), the gain at a distance Δθ from the peak is at
least cos(Δθ / 2) times the peak. So on a grid with small steps in θ, only local maxima that are
nearly as high as the best so far can be the peak, and only those are refined. This costs n a point
in partial fractions, where the usual Hamiltonian method costs 200 n³ an iteration.
"""

import math
from collections.abc import Callable
from functools import partial, reduce
from operator import sub

import numpy as np

from ..arrays import Complex, Matrix, Vector, batches, max_abs, pseudorandom, thinned
from ..cache import cached
from ..delays import without_shared_delay
from ..errors import UnboundedError
from ..interconnect import checked_pair
from ..limits import CHANNEL_RESIDUES, CHANNELS, RESIDUES, check_frequencies
from ..models import (
    Delayed,
    Model,
    StateSpace,
    distance_to_boundary,
    has_internal_delays,
    rational_of,
    residue_count,
    undelayed,
    with_states,
)
from ..numerics.decomposition import slow_groups, split
from ..numerics.frequency_grid import (
    EVERY_FREQUENCY,
    PHASE_STEP,
    Band,
    nyquist,
    on_axis,
    resolving_grid,
)
from ..numerics.partial_fractions import direct_fractions, partial_fractions
from ..numerics.schur import corrected_response, schur_form
from ..numerics.triangular import is_quasi_triangular, real_product, shifted_solve
from ..settings import stop_if_cancelled
from ..tolerances import COMPUTED_RTOL, MIN_GAIN_OVER_ROUNDOFF, MINIMAL_RESPONSE_RTOL
from .delay_grid import delay_grid, is_stable
from .frequency_response import evaluate, evaluate_with_error, largest_gain
from .nonstable import have_same_nonstable_part
from .pade_order import pade_approximation, without_delays

# Each round divides the steps by 20 and the error by 400, so two rounds leave less than 1e-6.
_SUBDIVISION = np.linspace(0, 1, 41)
_PEAK_ROUNDS = 2
# If a sample exceeds its neighbours by less than this, the true peak is at most a quarter of this
# higher, so it is not refined.
_FLAT_PEAK_RTOL = 1e-7
# A peak is accepted from partial fractions if it is this many times their error bound.
_MIN_PEAK_OVER_ROUNDOFF = 1e4
# Correcting the round-off of the Schur form costs five times as much, and is done up to this order.
_MAX_CORRECTED_ORDER = 100

# The response at some points, and the gains to be maximized in it, with a column for each.
Response = Callable[[Complex], Complex]
Gains = Callable[[Complex], Matrix]


def peak_gain(model: StateSpace, band: Band = EVERY_FREQUENCY, cutoff: float = math.inf) -> float:
    """The peak gain of a stable model in a band. Any gain above `cutoff` ends the search."""
    return float(find_peaks([model], largest_singular_value, band, cutoff)[0][0])


@cached
def peak_error(full: Model, reduced: Model, band: Band = EVERY_FREQUENCY) -> float:
    """‖G - G_r‖∞. Both must have the same unstable and boundary part, which cancels."""
    RESIDUES.check(residue_count(full), "for a peak error, the model")
    return float(_peak_errors(full, reduced, largest_singular_value, band)[0])


def approximation_error(model: Model) -> float:
    """The peak error of approximating the internal delays, which adds to a reduction's bound."""
    return (
        peak_error(undelayed(model), without_delays(model)) if has_internal_delays(model) else 0.0
    )


@cached
def channel_peaks(
    full: Model, reduced: Model | None = None, band: Band = EVERY_FREQUENCY
) -> Matrix:
    """The peak error in each channel; without `reduced`, the peak gain of the stable part."""
    check_channels(full)
    if reduced is not None:
        if full.shape != (1, 1) and any(map(has_internal_delays, (full, reduced))):
            return by_channel(partial(channel_peaks, band=band), *checked_pair(full, reduced))
        return _peak_errors(full, reduced, each_channel, band).reshape(full.shape)
    G = _stable_part(full)
    peaks, frequencies = find_peaks([G], each_channel, band)
    points = on_axis(thinned(np.unique(frequencies), 32), G.dt)
    roundoff = evaluate_with_error(G, points)[1].max(axis=0)
    gains = peaks.reshape(G.shape)
    return np.where(gains > MIN_GAIN_OVER_ROUNDOFF * roundoff, gains, 0.0)


def by_channel(measure: Callable[..., Matrix], *models: Model) -> Matrix:
    """A figure for each channel on its own, where most have no internal delay left."""
    shape = models[0].shape
    channels = ([G.channel(j, i) for G in models] for i, j in np.ndindex(shape))
    return np.array([measure(*each).item() for each in channels]).reshape(shape)


def check_channels(model: Model) -> None:
    """Refuse a model that is too large for each of its channels to be measured."""
    CHANNELS.check(math.prod(model.shape), "the model")
    CHANNEL_RESIDUES.check(residue_count(model), "to measure each channel, the model")


def _stable_part(model: Model) -> StateSpace:
    """The stable part. A stable model is returned as given, so that it keeps all of its digits."""
    G = model.state_space()
    if direct_fractions(G):
        return G
    schur_form(G).require_accurate()
    return split(G).stable if split(G).nonstable_order else G


def _peak_errors(full: Model, reduced: Model, gains: Gains, band: Band) -> Vector:
    """The peaks of the difference. One that is only round-off in the models' numbers is 0."""
    full, reduced = models = without_shared_delay(*checked_pair(full, reduced))
    if not full.dt and any(isinstance(G, Delayed) for G in models):
        return _errors_with_delays(full, reduced, gains, band)
    full, reduced = models = with_states(full), with_states(reduced)
    G, Gr = map(_stable_part, models)
    if not all(map(is_stable, models)) and not have_same_nonstable_part(*models):
        if not reduced.order:
            raise UnboundedError(
                "full has unstable or boundary poles, so its norm, or its error from a plain gain, "
                "is unbounded; LTI.CHANNELS gives the peak gain of its stable part"
            )
        raise UnboundedError(
            "full and reduced differ in their unstable or boundary part, so the error between "
            "them is unbounded; reduce with BALANCMR, which keeps that part, or ask LTI.ERROR for "
            'the "gap"'
        )
    errors = _errors_above(COMPUTED_RTOL, G, Gr, gains, band)
    # Slow poles that both share can have so large a gain that a real error passes for round-off.
    for margin, _ in () if errors.all() else slow_groups(full.state_space()):
        rest, reduced_rest = (split(model.state_space(), margin).stable for model in models)
        gain_roundoff = COMPUTED_RTOL * _rough_peaks(G, gains)
        is_swamped = MINIMAL_RESPONSE_RTOL * _rough_peaks(rest, gains) < gain_roundoff
        if (is_open := is_swamped & (errors == 0)).any():
            hidden = _errors_above(MINIMAL_RESPONSE_RTOL, rest, reduced_rest, gains, band)
            errors = np.where(is_open, np.minimum(hidden, gain_roundoff), errors)
    return errors


def _errors_with_delays(full: Model, reduced: Model, gains: Gains, band: Band) -> Vector:
    if not (is_stable(full) and is_stable(reduced)):
        # This refuses parts that are not stable and differ, as their approximations then do.
        peak_error(pade_approximation(full), pade_approximation(reduced))
    grid = np.unique(np.clip(delay_grid(full, reduced), *band))
    for G in (full, reduced):
        check_frequencies(len(grid), G.order, rational_of(G).shape[1], "with delays, a peak error")

    def plain(points: Complex) -> Matrix:
        return gains(evaluate(full, points) - evaluate(reduced, points))

    def above_roundoff(points: Complex) -> Matrix:
        (G, doubt), (Gr, more) = (evaluate_with_error(model, points) for model in (full, reduced))
        errors = gains(G - Gr)
        return np.where(errors > MIN_GAIN_OVER_ROUNDOFF * gains(doubt + more + 0j), errors, 0.0)

    def search(errors: Callable[[Complex], Matrix]) -> tuple[Vector, Vector]:
        def at(frequencies: Vector) -> Matrix:
            stop_if_cancelled()
            groups = batches(1j * frequencies, math.prod(rational_of(full).shape))
            found = np.concatenate([errors(points) for points in groups])
            return np.where(np.isfinite(found), found, 0.0)

        return refine_peaks(at, grid, at(grid))

    # A peak that is only round-off, as beside an undamped pole, may hide a true one.
    peaks, frequencies = search(plain)
    is_true = (above_roundoff(1j * frequencies).diagonal() > 0) | (peaks == 0)
    return peaks if is_true.all() else search(above_roundoff)[0]


def _errors_above(
    rtol: float, full: StateSpace, reduced: StateSpace, gains: Gains, band: Band
) -> Vector:
    """The peak errors between two stable models; 0 for one below this fraction of the gain."""
    full_peaks = _rough_peaks(full, gains)
    negligible = rtol / 10 * np.where(full_peaks, full_peaks, 100 * full_peaks.max())
    errors, _ = find_peaks([full, reduced], gains, band, negligible=negligible)
    return np.where(errors > rtol * full_peaks, errors, 0.0)


@cached
def _rough_peaks(model: StateSpace, gains: Gains) -> Vector:
    """The peaks on the initial grid, without refinement."""
    return find_peaks([model], gains, cutoff=0.0)[0]


def error_near_poles(full: StateSpace, reduced: StateSpace, poles: Complex) -> float:
    """A lower bound on the peak error, from around these poles of `reduced`. Cost: n² a point.

    Near a pole, the reduced model responds to one direction of its inputs above all, and a step of
    power iteration finds it. So one column serves for all channels.
    """
    full = full if is_quasi_triangular(full.A) else schur_form(full).triangular
    dt, T = full.dt, schur_form(reduced).triangular
    poles = poles[poles.imag >= 0]
    widths = np.outer(distance_to_boundary(poles, dt), [-1, 0, 1])
    angles = ((np.angle(poles) if dt else poles.imag)[:, None] + widths).ravel()
    points = on_axis(angles / (dt or 1.0), dt)

    def times(G: StateSpace, u: Complex) -> Complex:
        states = shifted_solve(G.A, real_product(G.B, u), points)
        return real_product(G.C, states) + real_product(G.D, u)

    start = np.tile(pseudorandom(full.shape[0], 1, 1), (1, len(points), 1)).astype(complex)
    u = times(T.dual(), start).conj()
    u /= np.linalg.norm(u, axis=0)
    return max_abs(np.linalg.norm(times(full, u) - times(T, u), axis=0))


def find_peaks(
    models: list[StateSpace],
    gains: Gains,
    band: Band = EVERY_FREQUENCY,
    cutoff: float = math.inf,
    negligible: Vector | float = 0.0,
) -> tuple[Vector, Vector]:
    """The peak gains and their frequencies, of a stable model or of the difference of two.

    Partial fractions are tried first, and the matrices if those prove too inaccurate. Any gain
    above `cutoff` ends the search, and an error below `negligible` is accepted.
    """
    dt, grid = models[0].dt, _grid(models[0], band)
    for model in models[1:]:
        grid = resolving_grid(_poles(model), dt, band, smooth=False, start=grid)
    ends = np.array([end for end in (band[0], min(band[1], nyquist(dt))) if end < math.inf])
    D = reduce(sub, (model.D for model in models))
    at_infinity = gains((D if len(ends) < 2 else 0 * D)[None] + 0j)[0]  # 0 if the band is bounded
    numbers_per_point = D.size + sum(model.order for model in models) * sum(D.shape)

    def search(response: Response) -> tuple[Vector, Vector]:
        def at(frequencies: Vector) -> Matrix:
            stop_if_cancelled()
            groups = batches(on_axis(frequencies, dt), numbers_per_point)
            return np.concatenate([gains(response(points)) for points in groups])

        values = at(np.concatenate([ends, grid]))
        at_ends, on_grid = values[: len(ends)], values[len(ends) :]
        peaks, peak_frequencies = refine_peaks(at, grid, on_grid, cutoff)
        at_end, end = at_ends.max(axis=0), ends[at_ends.argmax(axis=0)]
        highest = np.maximum(np.maximum(peaks, at_infinity), at_end)
        return highest, np.where(at_end >= peaks, end, peak_frequencies)

    def by_matrices(points: Complex) -> Complex:
        return reduce(sub, (_accurate_response(G, points) for G in models))

    if len(found := [each for each in map(partial_fractions, models) if each]) == len(models):
        fractions = reduce(sub, found)
        peaks, peak_frequencies = search(fractions.at)
        roundoff = gains(fractions.roundoff[None] + 0j)[0]
        if ((peaks >= _MIN_PEAK_OVER_ROUNDOFF * roundoff) | (roundoff <= negligible)).all():
            return peaks, peak_frequencies
        # The bound is often far too high. The grid has nine points around each resonance.
        points = on_axis(np.append(np.unique(peak_frequencies), grid[::9]), dt)
        errors = gains(by_matrices(points) - fractions.at(points))
        if (_MIN_PEAK_OVER_ROUNDOFF * errors <= peaks / 10).all():
            return peaks, peak_frequencies
    return search(by_matrices)


def _accurate_response(model: StateSpace, points: Complex) -> Complex:
    if not model.order or direct_fractions(model):
        return evaluate(model, points)
    form = schur_form(model)
    if model.order > _MAX_CORRECTED_ORDER:
        return evaluate(form.triangular, points)
    return corrected_response(form, form.scaled, points).value


@cached
def _grid(model: StateSpace, band: Band) -> Vector:
    return resolving_grid(_poles(model), model.dt, band, smooth=False)


def _poles(model: StateSpace) -> Complex:
    return (direct_fractions(model) or schur_form(model)).poles


def refine_peaks(
    gains: Callable[[Vector], Matrix], grid: Vector, values: Matrix, cutoff: float = math.inf
) -> tuple[Vector, Vector]:
    """The highest of each gain and its frequency, from its `values` on a grid that resolves it."""
    best, frequencies = values.max(axis=0), grid[values.argmax(axis=0)]
    # Of two points that nearly coincide, round-off would decide which is higher, so one is dropped.
    steps = np.concatenate([[0], grid[1:] - grid[:-1], [np.inf]])
    grid, values = (each[steps[1:] > 1e-3 * steps[:-1]] for each in (grid, values))
    # Each row samples one gain, its `owner`: first on the whole grid, and then around one maximum.
    owner, rows, values = np.arange(len(best)), np.broadcast_to(grid, values.T.shape), values.T
    step, count = 2 * PHASE_STEP, 0  # Each of two models has a grid for its own poles.
    for _ in range(_PEAK_ROUNDS):
        here = values / np.where(best > 0, best, 1.0)[owner, None]
        # The nearer point is within half a step of the peak; a whole step allows for uneven θ.
        i, k = np.nonzero(here > math.cos(step / 2))
        before, after = np.maximum(k - 1, 0), np.minimum(k + 1, rows.shape[1] - 1)
        height, sides = here[i, k], np.array([here[i, before], here[i, after]])
        is_maximum = (height >= sides.max(axis=0)) & (height - sides.min(axis=0) > _FLAT_PEAK_RTOL)
        if best.max() > cutoff or not is_maximum.any():
            break
        # Every maximum on the grid stays in contention. Those that round-off adds are limited.
        count = count or 2 * int(is_maximum.sum())
        chosen = np.flatnonzero(is_maximum)[np.argsort(-height[is_maximum], kind="stable")[:count]]
        # Gains may share an interval. With its ends as one complex number, it is sampled once.
        owner, ends = owner[i[chosen]], (rows[i, before] + 1j * rows[i, after])[chosen]
        ends, row = np.unique(ends, return_inverse=True)
        rows = ends.real[:, None] * (ends.imag / ends.real)[:, None] ** _SUBDIVISION
        values = np.empty((len(owner), len(_SUBDIVISION)))
        for batch in batches(np.arange(len(rows)), len(_SUBDIVISION) * len(best)):
            found = gains(rows[batch].ravel()).reshape(len(batch), len(_SUBDIVISION), -1)
            mine = (batch[0] <= row) & (row <= batch[-1])
            values[mine] = found[row[mine] - batch[0], :, owner[mine]]
        rows, step = rows[row], step / 20
        np.maximum.at(best, owner, values.max(axis=1))
        i, k = np.nonzero(values == best[owner, None])
        frequencies[owner[i]] = rows[i, k]
    return best, frequencies


def each_channel(response: Complex) -> Matrix:
    return np.abs(response).reshape(len(response), -1)


def largest_singular_value(response: Complex) -> Matrix:
    return largest_gain(response)[:, None]
