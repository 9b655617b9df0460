"""The peak error of each channel relative to its own gain, so that units do not hide a weak one."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Mask, Matrix, Vector
from ..cache import cached
from ..delays import in_state_space, near_dc
from ..models import Delayed, Model, StateSpace, rational_of, undelayed
from ..numerics.decomposition import split
from ..numerics.frequency_grid import EVERY_FREQUENCY, Band, on_axis, resolving_grid
from ..numerics.schur import schur_form
from ..tolerances import COMPUTED_RTOL, MIN_GAIN_OVER_ROUNDOFF
from .dc_gain import dc_gain
from .delay_grid import is_stable
from .frequency_response import evaluate, evaluate_with_error
from .nonstable import SPLITTING_RTOL
from .norms import by_channel, channel_peaks, each_channel, refine_peaks
from .pade_order import without_delays

# A channel may be round-off if it is this much weaker than its row and its column.
_MAX_ROUNDOFF_COUPLING = 1e-9
_MAX_ROUNDOFF_ENTRY = 1e-7  # So may an entry of A, B or C. Both allow for very uneven units.
# A reduced model may couple parts that the full one keeps apart by this much, through round-off.
_MAX_ROUNDOFF_LEAKAGE = 1e-8
# A DC gain above this fraction of its channel's typical gain is never put down to round-off.
_MAX_ROUNDOFF_DC_GAIN = 1e-6


@dataclass(frozen=True)
class Scales:
    """A factor for each output and for each input."""

    outputs: tuple[float, ...]
    inputs: tuple[float, ...]

    def applied_to(self, model: Model) -> Model:
        outputs, inputs = rational_of(model).shape
        out, into = np.ones((outputs, 1)), np.ones(inputs)  # 1 for an internal delay
        out[: model.shape[0], 0], into[: model.shape[1]] = self.outputs, self.inputs
        return in_state_space(
            model, lambda G: replace(G, B=G.B * into, C=out * G.C, D=out * G.D * into)
        )

    @property
    def inverse(self) -> "Scales":
        return Scales(tuple(1 / k for k in self.outputs), tuple(1 / k for k in self.inputs))

    @property
    def for_loop_partner(self) -> "Scales":
        """The scales for the other model in a feedback loop, which leave the loop unchanged."""
        return Scales(self.inverse.inputs, self.inverse.outputs)


@dataclass(frozen=True, eq=False)
class ChannelErrors:
    """Matrices of outputs by inputs. A DC gain that is 0 or infinite has NaN for its error."""

    error: Matrix
    error_pct: Matrix
    dc_gain_error_pct: Matrix


@cached
def stable_gains(model: Model) -> Matrix:
    """The peak gain of each channel's stable part. One that is only round-off is 0."""
    if isinstance(model, Delayed):
        return _of_delayed(stable_gains, model)
    peaks, G = channel_peaks(model), model.state_space()
    if not is_stable(G):
        parts, points = split(G), schur_form(G).probe_points
        stable, rest = (np.abs(evaluate(part, points)) for part in (parts.stable, parts.nonstable))
        roundoff = SPLITTING_RTOL * rest + _roundoff_gains(G)
        peaks = peaks * (stable > roundoff).any(axis=0)
    return peaks * _has_response(G)


@cached
def channel_gains(model: Model) -> Matrix:
    """The gain that each channel's errors are compared with, or 0 if it has none.

    It is the peak gain of the stable part. Failing that, it is that of the unstable part, or the
    gain of the boundary part near the frequencies of the model's poles, whichever is higher.
    """
    if isinstance(model, Delayed):
        return _of_delayed(channel_gains, model)
    gains, G = stable_gains(model), model.state_space()
    if gains.all() or is_stable(G):
        return gains
    parts = split(G)
    others = np.abs(evaluate(parts.boundary, schur_form(G).probe_points)).max(axis=0)
    if parts.unstable.order:
        others = np.maximum(others, _peaks_on_axis(parts.unstable))
    return np.where(gains > 0, gains, others * _has_response(G))


def _of_delayed(gains: Callable[[Model], Matrix], model: Delayed) -> Matrix:
    if not model.internal_delays:
        return gains(model.rational)
    if model.shape != (1, 1):
        return by_channel(gains, model)
    if is_stable(model):
        return channel_peaks(undelayed(model), StateSpace.static(np.zeros((1, 1))))
    return gains(without_delays(model))


def _roundoff_gains(G: StateSpace) -> Matrix:
    """At each probe point, the gain that round-off in the model's numbers may amount to."""
    return MIN_GAIN_OVER_ROUNDOFF * evaluate_with_error(G, schur_form(G).probe_points)[1]


@cached
def _has_response(G: StateSpace) -> Mask:
    """The channels that are more than round-off. The only channel of a model always is."""
    if G.shape == (1, 1) or not G.order:
        return np.ones(G.shape, bool)
    is_resolved = (np.abs(schur_form(G).probe_response) > _roundoff_gains(G)).any(axis=0)
    has_response: Mask = is_resolved & ~_is_roundoff_coupling(G)
    return has_response


def _peaks_on_axis(unstable: StateSpace) -> Matrix:
    def gains(frequencies: Vector) -> Matrix:
        return each_channel(evaluate(unstable, on_axis(frequencies, unstable.dt)))

    grid = resolving_grid(unstable.poles, unstable.dt, smooth=False)
    return refine_peaks(gains, grid, gains(grid))[0].reshape(unstable.shape)


def _is_roundoff_coupling(G: StateSpace) -> Mask:
    """The channels that exist only through entries that an earlier calculation left for zeros.

    Such a channel is far weaker than its row and its column, and changes without those entries.
    """
    points, sizes = schur_form(G).probe_points, np.abs(G.A)
    response = schur_form(G).probe_response
    gains = np.abs(response).max(axis=0)
    typical = np.sqrt(np.outer(gains.max(axis=1), gains.max(axis=0)))
    is_weak: Mask = (gains > 0) & (gains <= _MAX_ROUNDOFF_COUPLING * typical)
    if not is_weak.any():
        return is_weak
    neighbours = (
        np.minimum(sizes.max(axis=1, keepdims=True), sizes.max(axis=0)),
        np.abs(G.B).max(axis=0),
        np.abs(G.C).max(axis=1, keepdims=True),
    )
    A, B, C = (
        np.where(np.abs(M) > _MAX_ROUNDOFF_ENTRY * size, M, 0.0)
        for M, size in zip((G.A, G.B, G.C), neighbours, strict=True)
    )
    change = np.abs(evaluate(replace(G, A=A, B=B, C=C), points) - response).max(axis=0)
    is_roundoff: Mask = is_weak & (change > gains / 2)
    return is_roundoff


def even_scales(model: Model) -> Scales:
    """The factors that bring the channels' gains nearest to 1, by least squares in decibels.

    The scaled model does not depend on the units (Curtis and Reid, J. Inst. Math. Appl. 10, 1972).
    """
    gains = channel_gains(model)
    (p, m), (i, j) = gains.shape, np.nonzero(gains)
    equations = np.hstack([np.eye(p)[i], np.eye(m)[j]])
    factors: Vector = np.exp(np.linalg.lstsq(equations, -np.log(gains[i, j]))[0])
    return Scales(tuple(factors[:p].tolist()), tuple(factors[p:].tolist()))


def gains_within(band: Band, model: Model, gains: Matrix) -> Matrix:
    """The gains, where each peak of a stable part is taken only within the band."""
    if band == EVERY_FREQUENCY:
        return gains
    return np.where(stable_gains(model), channel_peaks(without_delays(model), None, band), gains)


def channel_errors(full: Model, reduced: Model, band: Band = EVERY_FREQUENCY) -> ChannelErrors:
    """A channel with no gain of its own is compared with the typical gain of its row and column.

    Between parts of the model that nothing couples, that gain depends on the units. So does any
    gain of a model that has only integrators. There, an error beyond round-off counts as 100 %.
    """
    gains = gains_within(band, full, channel_gains(full))
    errors, even = channel_peaks(full, reduced, band), even_scales(full)
    shares = errors / np.where(gains > 0, gains, 1 / np.outer(even.outputs, even.inputs))
    G = near_dc(full).state_space()
    has_time_scale = G.dt or is_stable(G) or split(G).integrators < G.order
    has_reference = _are_coupled(gains > 0) if has_time_scale else stable_gains(full) > 0
    if (leaks := ~has_reference & (shares > _MAX_ROUNDOFF_LEAKAGE)).any():
        shares = np.where(leaks, (stable_gains(reduced) > 0) | isinstance(full, Delayed), shares)
    at_dc = np.full(full.shape, np.nan) if band[0] else dc_gain_errors(full, reduced)
    return ChannelErrors(errors, 100 * shares, at_dc)


def _are_coupled(has_gain: Mask) -> Mask:
    """Whether a chain of channels that have a gain joins each output to each input."""
    coupled = has_gain
    while ((wider := coupled @ coupled.T @ coupled) != coupled).any():
        coupled = wider
    return coupled


def dc_gain_errors(full: Model, reduced: Model) -> Matrix:
    """Each channel's error in percent. It is NaN if the DC gain is 0, or infinite in both."""
    G, Gr = near_dc(full).state_space(), near_dc(reduced).state_space()
    wanted, got = dc_gain(full), dc_gain(reduced)
    errors = percent_error(wanted, got)
    if np.isinf(wanted).any() and split(Gr).integrators < split(G).integrators:
        errors[np.isinf(wanted) & np.isfinite(got)] = 100.0
    if not errors.any():
        return errors
    typical = np.abs(schur_form(G).probe_response).max(axis=0)
    bounds = SPLITTING_RTOL * typical, _MAX_ROUNDOFF_DC_GAIN * typical
    roundoff = np.clip(_roundoff_gains(G)[0], *bounds)
    with np.errstate(invalid="ignore"):
        errors[(errors > 0) & (np.abs(got - wanted) <= roundoff)] = 0.0
    # A transfer function's DC gain is exactly 0 if it is meant to be.
    is_zero = (np.abs(wanted) <= roundoff) & isinstance(rational_of(full), StateSpace)
    return np.where(is_zero | (channel_gains(full) == 0), np.nan, errors)


def percent_error(wanted: ArrayLike, got: ArrayLike) -> Matrix:
    """The relative error in percent: 0 if it is round-off, and NaN if `wanted` is 0 or infinite."""
    wanted, got = np.array(wanted, float), np.array(got, float)
    ratio = np.abs(got / np.where(np.isfinite(wanted) & (wanted != 0), wanted, np.nan) - 1)
    return np.where(ratio <= 10 * COMPUTED_RTOL, 0.0, 100 * ratio)


def worst_channel(errors: Matrix) -> tuple[int, int]:
    """The input and the output with the largest error, counting from 0. NaN is left out."""
    output, input = divmod(int(np.nanargmax(errors)), errors.shape[1])
    return input, output
