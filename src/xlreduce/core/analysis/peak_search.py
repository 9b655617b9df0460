"""The peak gain ‖G‖∞, by a search on a grid that resolves every resonance.

Let θ(ω) be the phase of the all-pass filter with G's poles. By Bernstein's inequality for rational
functions (Borwein and Erdélyi, Mathematika 43, 1996), the gain at a distance Δθ from the peak is at
least cos(Δθ / 2) times the peak. So on a grid with small steps in θ, only local maxima that are
nearly as high as the best so far can be the peak, and only those are refined. This costs n a point
in partial fractions, where the usual Hamiltonian method costs 200 n³ an iteration.
"""

import math
from collections.abc import Callable
from functools import cache, partial, reduce
from operator import sub

import numpy as np

from xlreduce.core.analysis.frequency_response import (
    can_refine,
    evaluate,
    evaluate_refined,
    largest_gain,
)
from xlreduce.core.arrays import Complex, Matrix, Vector, batches
from xlreduce.core.cache import cached
from xlreduce.core.cancellation import stop_if_cancelled
from xlreduce.core.models import StateSpace, distance_to_boundary
from xlreduce.core.numerics.frequency_grid import (
    EVERY_FREQUENCY,
    PHASE_STEP,
    Band,
    nyquist,
    on_axis,
    resolving_grid,
)
from xlreduce.core.numerics.partial_fractions import (
    PartialFractions,
    direct_fractions,
    partial_fractions,
)
from xlreduce.core.numerics.schur import schur_form

# Each round divides the steps by 8 and the error by 64, so four rounds leave about 1e-8.
_SUBDIVISION = np.linspace(0, 1, 17)
_PEAK_ROUNDS = 4
# If a sample exceeds its neighbours by less than this, the true peak is at most a quarter of this
# higher, so it is not refined.
_FLAT_PEAK_RTOL = 1e-7
# A peak is accepted from partial fractions if it is this many times their error bound.
_MIN_PEAK_OVER_ROUNDOFF = 1e4
# Otherwise they are still worth testing, down to this multiple.
_MIN_TESTED_PEAK_OVER_ROUNDOFF = 1e2
# A tested response must be right to this fraction of the peak.
_TESTED_PEAK_RTOL = 1e-5
# It is tested at the peak, and at this many of the least damped poles.
_MAX_TESTED_POLES = 12

# The response at some points, and the gains to be maximized in it, with a column for each.
Response = Callable[[Complex], Complex]
Gains = Callable[[Complex], Matrix]


def find_peaks(
    models: list[StateSpace],
    gains: Gains,
    band: Band = EVERY_FREQUENCY,
    cutoff: float = math.inf,
    negligible: Vector | float = 0.0,
) -> tuple[Vector, Vector]:
    """The peak gains and their frequencies, of a stable model or of the difference of two.

    Partial fractions are tried first. If their error bound is too large, they and then the Schur
    form are tested against `evaluate_refined`. If both fail, the whole search uses that. A model
    too large for it is searched in its Schur form, untested. Any gain above `cutoff` ends the
    search, and an error below `negligible` is accepted.
    """
    dt, grid = models[0].dt, np.sort(np.concatenate([_grid(model, band) for model in models]))
    # Of two points that nearly coincide, round-off would decide which is higher, so one is dropped.
    grid = grid[np.append(np.diff(grid) > 1e-3 * np.gradient(grid)[:-1], True)]
    ends = np.array([end for end in (band[0], min(band[1], nyquist(dt))) if end < math.inf])
    D = reduce(sub, (model.D for model in models))
    at_infinity = gains((D if len(ends) < 2 else 0 * D)[None] + 0j)[0]  # 0 if the band is bounded

    numbers_per_point = models[0].D.size + sum(model.order for model in models) * sum(
        models[0].shape
    )

    @cache
    def search(response: Response) -> tuple[Vector, Vector]:
        def at(frequencies: Vector) -> Matrix:
            stop_if_cancelled()
            groups = batches(on_axis(frequencies, dt), numbers_per_point)
            return np.concatenate([gains(response(points)) for points in groups])

        at_ends, on_grid = np.split(at(np.concatenate([ends, grid])), [len(ends)])
        peaks, peak_frequencies = refine_peaks(at, grid, on_grid, cutoff)
        peak_frequencies = np.where(
            at_ends.max(axis=0) >= peaks, ends[at_ends.argmax(axis=0)], peak_frequencies
        )
        return np.vstack([peaks, at_ends, at_infinity]).max(axis=0), peak_frequencies

    def by_schur_form(points: Complex) -> Complex:
        return reduce(sub, (evaluate(schur_form(G).triangular, points) for G in models))

    responses: list[Response] = [by_schur_form]
    if len(found := [each for each in map(partial_fractions, models) if each]) == len(models):
        fractions: PartialFractions = reduce(sub, found)
        peaks, peak_frequencies = search(fractions.at)
        roundoff = gains(fractions.roundoff[None] + 0j)[0]
        if ((peaks >= _MIN_PEAK_OVER_ROUNDOFF * roundoff) | (roundoff <= negligible)).all():
            return peaks, peak_frequencies
        if (peaks >= _MIN_TESTED_PEAK_OVER_ROUNDOFF * roundoff).all():
            responses.insert(0, fractions.at)
    if not all(map(can_refine, models)):
        return search(by_schur_form)
    for response in responses:
        peaks, peak_frequencies = search(response)
        points = on_axis(
            np.union1d(
                peak_frequencies, np.clip(_least_damped_frequencies(models), ends[0], band[1])
            ),
            dt,
        )
        exact = evaluate_refined(models, points)
        allowed = np.maximum(_TESTED_PEAK_RTOL * peaks, negligible)
        if (gains(exact - response(points)) <= allowed).all():
            return np.maximum(gains(exact).max(axis=0), at_infinity), peak_frequencies
    return search(partial(evaluate_refined, models))


def _least_damped_frequencies(models: list[StateSpace]) -> Vector:
    """The frequencies of the poles nearest to the boundary, where round-off can hide a peak."""
    dt, found = models[0].dt, [direct_fractions(G) or schur_form(G) for G in models]
    poles = np.concatenate([each.poles for each in found])
    nearest = poles[np.argsort(distance_to_boundary(poles, dt))[:_MAX_TESTED_POLES]]
    frequencies: Vector = np.abs(np.angle(nearest) / dt if dt else nearest.imag)
    return frequencies


@cached
def _grid(model: StateSpace, band: Band) -> Vector:
    found = direct_fractions(model) or schur_form(model)
    return resolving_grid(found.poles, model.dt, band, smooth=False)


def refine_peaks(
    gains: Callable[[Vector], Matrix], grid: Vector, values: Matrix, cutoff: float = math.inf
) -> tuple[Vector, Vector]:
    """The highest of each gain and its frequency, from its `values` on a grid that resolves it."""
    best, frequencies = values.max(axis=0), grid[values.argmax(axis=0)]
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
        owner, ends = owner[i[chosen]], np.c_[rows[i, before], rows[i, after]][chosen]
        ends, row = np.unique(ends, axis=0, return_inverse=True)  # Gains may share an interval.
        rows, row = ends[:, :1] * (ends[:, 1:] / ends[:, :1]) ** _SUBDIVISION, row.ravel()
        values = np.empty((len(owner), len(_SUBDIVISION)))
        for batch in batches(np.arange(len(rows)), len(_SUBDIVISION) * len(best)):
            found = gains(rows[batch].ravel()).reshape(len(batch), len(_SUBDIVISION), -1)
            mine = (batch[0] <= row) & (row <= batch[-1])
            values[mine] = found[row[mine] - batch[0], :, owner[mine]]
        rows, step = rows[row], step / 8
        np.maximum.at(best, owner, values.max(axis=1))
        i, k = np.nonzero(values == best[owner, None])
        frequencies[owner[i]] = rows[i, k]
    return best, frequencies


def each_channel(response: Complex) -> Matrix:
    return np.abs(response).reshape(len(response), -1)


def largest_singular_value(response: Complex) -> Matrix:
    return largest_gain(response)[:, None]
