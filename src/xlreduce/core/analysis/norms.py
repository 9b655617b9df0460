"""The H∞ norm, or peak gain, of a model and of the error between two: overall or in each channel.

‖G‖∞ is the largest singular value of G(iω) over all ω. `peak_search` has the method and its cost.
"""

import math

import numpy as np

from ..arrays import Complex, Matrix, Vector, max_abs, pseudorandom
from ..cache import cached
from ..errors import UnboundedError
from ..interconnect import checked_pair
from ..limits import CHANNEL_RESIDUES, CHANNELS, RESIDUES
from ..models import Model, StateSpace, distance_to_boundary, residue_count
from ..numerics.decomposition import is_stable, slow_groups, split
from ..numerics.frequency_grid import EVERY_FREQUENCY, Band, on_axis
from ..numerics.partial_fractions import direct_fractions
from ..numerics.schur import schur_form
from ..numerics.triangular import is_quasi_triangular, real_product, shifted_solve
from ..tolerances import COMPUTED_RTOL, MIN_GAIN_OVER_ROUNDOFF, MINIMAL_RESPONSE_RTOL
from .frequency_response import evaluate_with_error
from .nonstable import have_same_nonstable_part
from .peak_search import Gains, each_channel, find_peaks, largest_singular_value


def peak_gain(model: StateSpace, band: Band = EVERY_FREQUENCY, cutoff: float = math.inf) -> float:
    """The peak gain of a stable model in a band. Any gain above `cutoff` ends the search."""
    return float(find_peaks([model], largest_singular_value, band, cutoff)[0][0])


@cached
def peak_error(full: Model, reduced: Model) -> float:
    """‖G - G_r‖∞. Both must have the same unstable and boundary part, which cancels."""
    RESIDUES.check(residue_count(full), "for a peak error, the model")
    return float(_peak_errors(full, reduced, largest_singular_value)[0])


@cached
def channel_peaks(full: Model, reduced: Model | None = None) -> Matrix:
    """The peak error in each channel; without `reduced`, the peak gain of the stable part."""
    check_channels(full)
    if reduced is not None:
        return _peak_errors(full, reduced, each_channel).reshape(full.shape)
    G = _stable_part(full)
    peaks, frequencies = find_peaks([G], each_channel)
    points = on_axis(np.unique(frequencies)[:: 1 + len(frequencies) // 32], G.dt)
    roundoff = evaluate_with_error(G, points)[1].max(axis=0)
    gains = peaks.reshape(G.shape)
    return np.where(gains > MIN_GAIN_OVER_ROUNDOFF * roundoff, gains, 0.0)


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


def _peak_errors(full: Model, reduced: Model, gains: Gains) -> Vector:
    """The peaks of the difference. One that is only round-off in the models' numbers is 0."""
    models = checked_pair(full, reduced)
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
    errors = _errors_above(COMPUTED_RTOL, G, Gr, gains)
    # Slow poles that both share can have so large a gain that a real error passes for round-off.
    for margin, _ in () if errors.all() else slow_groups(full.state_space()):
        rest, reduced_rest = (split(model.state_space(), margin).stable for model in models)
        gain_roundoff = COMPUTED_RTOL * _rough_peaks(G, gains)
        is_swamped = MINIMAL_RESPONSE_RTOL * _rough_peaks(rest, gains) < gain_roundoff
        if (is_open := is_swamped & (errors == 0)).any():
            hidden = _errors_above(MINIMAL_RESPONSE_RTOL, rest, reduced_rest, gains)
            errors = np.where(is_open, np.minimum(hidden, gain_roundoff), errors)
    return errors


def _errors_above(rtol: float, full: StateSpace, reduced: StateSpace, gains: Gains) -> Vector:
    """The peak errors between two stable models; 0 for one below this fraction of the gain."""
    full_peaks = _rough_peaks(full, gains)
    negligible = rtol / 10 * np.where(full_peaks, full_peaks, 100 * full_peaks.max())
    errors, _ = find_peaks([full, reduced], gains, negligible=negligible)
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
