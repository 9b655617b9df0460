"""A model's delays as Padé approximations, of an order that is chosen from the gain around each.

A loop with a delay T has its gain margin where the delay's lag ω T is about 1 to π radians. The
model's gain there is the reference. The approximation must hold to a lag of 270°, on until the gain
has fallen to a tenth of the reference if one section of order 20 can do that, until it has fallen
to a half in any case, and past every resonance that stands above a hundredth of it. Higher orders
are equal sections in series.

Cost: the model's poles, and its response at a few hundred frequencies.
"""

import functools
import math

import numpy as np

from ..arrays import Matrix, Vector, batches
from ..cache import cached
from ..delays import approximated, near_dc
from ..errors import LimitError, ModelError
from ..interconnect import excess_zeros, parallel, series
from ..limits import DEGREE, check_frequencies
from ..models import Delayed, Model, Rational, TransferFunction, undelayed, with_states
from ..numerics import pade
from ..numerics.decomposition import separate, split
from ..numerics.frequency_grid import resolving_grid
from ..numerics.pade import MAX_PADE_ORDER
from ..numerics.schur import schur_form
from ..tolerances import ROUNDOFF_SAFETY_FACTOR
from .frequency_response import evaluate, evaluate_with_error
from .roots import poles

# A section holds up to the frequency at which its phase is this many degrees out.
_SECTION_PHASE_ERROR = 0.01
_MAX_PADE_SECTIONS = 10
# Even an ideal derivative cannot move a loop's first phase crossover beyond this lag.
_MIN_COVERED_LAG = 1.5 * math.pi
# Fractions of the reference gain. A resonance has the lower one, since a controller can lift it.
_SIGNIFICANT_GAIN, _SIGNIFICANT_RESONANCE = 0.1, 0.01
# A resonance is a peak 3 dB above the dips on both sides. Its upper flank reaches 10 % beyond it.
_RESONANCE_PROMINENCE, _RESONANCE_FLANK = math.sqrt(2), 1.1
_POINTS_PER_DECADE = 35
# A step response needs the frequencies up to where the gain is this fraction of the reference. A
# gain that has not fallen so far, this many times beyond the reach of one section, never rolls off.
_BANDWIDTH_GAIN, _MAX_ROLL_OFF_RATIO = 0.5, 100
# An integrator is cancelled if its term is below this fraction of the gain among the other poles.
_CANCELLED_INTEGRATOR_RTOL = 1e-10


def without_delays(model: Model) -> Rational:
    """What a reduction works on: the delay on every path is set aside, and others approximated."""
    return pade_approximation(undelayed(model))


@cached
def pade_approximation(model: Model, order: int = 0) -> Rational:
    """Equal delays get equal approximations, since a Smith predictor relies on them to cancel."""
    if not 0 <= order <= MAX_PADE_ORDER:
        raise ModelError(f"order must be between 1 and {MAX_PADE_ORDER}, but is {order:.15g}")
    if not isinstance(model, Delayed) or model.dt:
        return with_states(model)
    if order:
        is_short = model.order + order <= DEGREE.maximum
        in_polynomials = is_short and isinstance(model.rational, TransferFunction)
        form = pade.polynomials if in_polynomials else pade.realization
        return _without_cancelled(approximated(model, lambda delay: form(delay, order)), model)
    frequencies, gains = _gains_around_delays(model)
    lines = {T: _covering(T, _lag_to_cover(T * frequencies, gains[T])) for T in gains}
    if excess_zeros(model):  # Only polynomials can be improper.
        return pade_approximation(model, min(lines[model.delay].order, MAX_PADE_ORDER))
    return _without_cancelled(approximated(model, lines.__getitem__), model)


def _without_cancelled(approximation: Rational, model: Delayed) -> Rational:
    """Without the integrators that internal delays cancel, as they do in (1 - exp(-s)) / s."""
    if not (model.internal_delays and split(near_dc(model).state_space()).integrators):
        return approximation
    parts = split(G := approximation.state_space())
    integrators, undamped = separate(
        parts.boundary, np.arange(parts.boundary.order) < parts.integrators
    )
    points = schur_form(G).probe_points
    typical = np.abs(evaluate(G, points)).max(axis=0)
    # The terms in 1/s, 1/s², … that show in the response make a Hankel matrix of the true order.
    rate = np.abs(points).min()
    rows = 1 / np.where(typical.any(axis=1), typical.max(axis=1), 1.0)[:, None]
    columns = rate * np.where(typical.any(axis=0), (rows * typical).max(axis=0), 1.0)
    powers = [np.linalg.matrix_power(integrators.A / rate, k) for k in range(parts.integrators)]
    observed = np.vstack([rows * integrators.C @ M for M in powers])
    reached = np.hstack([M @ integrators.B / columns for M in powers])
    U, sizes, Vt = np.linalg.svd(observed @ reached)
    if (rank := int((sizes > _CANCELLED_INTEGRATOR_RTOL).sum())) == parts.integrators:
        return approximation
    root = np.sqrt(sizes[:rank])
    shown = integrators.projected(observed.T @ U[:, :rank] / root, reached @ Vt[:rank].T / root)
    return parallel(shown, undamped, parts.unstable, parts.stable)


def _section_lag(order: int) -> float:
    return pade.valid_lag(order, _SECTION_PHASE_ERROR)


def _covering(delay: float, lag: float) -> Rational:
    """The shortest approximation that holds up to this lag, or else the longest that is allowed."""
    sections = min(math.ceil(lag / _section_lag(MAX_PADE_ORDER)), _MAX_PADE_SECTIONS)
    enough = (n for n in range(1, MAX_PADE_ORDER) if sections * _section_lag(n) >= lag)
    section = pade.realization(delay / sections, next(enough, MAX_PADE_ORDER))
    return functools.reduce(series, [section] * sections)


def _gains_around_delays(model: Delayed) -> tuple[Vector, dict[float, Matrix]]:
    """Frequencies, and for each delay the gains of the paths and the loops that pass through it."""
    H, (p, m), T = model.rational, model.shape, model.internal_delays
    every = np.array([each for each in (model.delay, *T) if each])
    low, high = 0.5 / every.max(), _MAX_ROLL_OFF_RATIO * _section_lag(MAX_PADE_ORDER) / every.min()
    high = max(high, 4 * np.abs(poles(H)).max(initial=0.0))
    even = np.geomspace(low, high, round(_POINTS_PER_DECADE * math.log10(high / low)))
    grid = resolving_grid(poles(H), 0.0, (low, high), coarseness=2.0, start=even)
    check_frequencies(len(grid), H.order, H.shape[1], "the choice of a Padé approximation")

    def gains(frequencies: Vector) -> Matrix:
        response, roundoff = evaluate_with_error(H, 1j * frequencies)
        G = np.where(np.abs(response) > ROUNDOFF_SAFETY_FACTOR * roundoff, np.abs(response), 0.0)
        through = G[:, p:].max(axis=2, initial=0) * G[:, :, m:].max(axis=1, initial=0)
        paths = G[:, :p, :m] + G[:, :p, m:] @ G[:, p:, :m]
        return np.hstack([through, G[:, p:, m:].diagonal(0, 1, 2), paths.reshape(len(G), -1)])

    columns = np.concatenate([gains(each) for each in batches(grid, math.prod(H.shape))])
    owners = np.array([*T, *T, *[model.delay] * (p * m)])
    return grid, {delay: columns[:, owners == delay] for delay in every.tolist()}


def _lag_to_cover(lags: Vector, gains: Matrix) -> float:
    """How far, in radians of lag, an approximation must hold. `gains` has a row for each lag."""
    one_section = _section_lag(MAX_PADE_ORDER)
    reference = np.median(gains[(lags >= 1) & (lags <= math.pi)], axis=0)
    is_significant = (gains > _SIGNIFICANT_GAIN * reference).any(axis=1)
    wanted = min(lags[is_significant].max(initial=0.0), one_section)
    is_far = (lags >= one_section) & (lags <= _MAX_ROLL_OFF_RATIO * one_section)
    in_band = gains[is_far] > _BANDWIDTH_GAIN * reference
    wanted = lags[is_far][in_band[:, in_band[0] & ~in_band[-1]].any(axis=1)].max(initial=wanted)

    known = np.where(gains > 0, gains, np.inf)
    before, after = np.minimum.accumulate(known), np.minimum.accumulate(known[::-1])[::-1]
    is_peak = gains > _RESONANCE_PROMINENCE * np.maximum(before, after)
    is_peak &= (gains >= np.roll(gains, 1, 0)) & (gains >= np.roll(gains, -1, 0))
    is_reached = lags <= _MAX_PADE_SECTIONS * one_section
    too_far = lags[(is_peak & (gains > _SIGNIFICANT_GAIN * reference)).any(axis=1) & ~is_reached]
    if too_far.size:
        raise LimitError(
            f"the gain has a peak where a delay lags by {too_far[0] / math.tau:,.0f} turns, and no "
            f"approximation of up to {_MAX_PADE_SECTIONS * MAX_PADE_ORDER} states follows it so "
            "far; if the phase there does not matter, give LTI.PADE an order"
        )
    is_resonance = (is_peak & (gains > _SIGNIFICANT_RESONANCE * reference)).any(axis=1)
    last = _RESONANCE_FLANK * lags[is_resonance & is_reached].max(initial=0.0)
    return float(max(wanted, last, _MIN_COVERED_LAG))
