"""The metrics by which a reduced model is compared with the full one, at one order or at each."""

import math
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..analysis.channels import ChannelErrors, Scales, channel_errors, percent_error
from ..analysis.dc_gain import dc_gain
from ..analysis.margins import Margins
from ..analysis.norms import peak_error
from ..analysis.step_metrics import StepMetrics, step_metrics
from ..cache import cached
from ..errors import AccuracyError, LostStabilityError, UnboundedError
from ..methods import OPTIMIZING_METHODS, Method, min_order, reduce_to_order
from ..methods.options import Keep, Options
from ..models import Model, StateSpace
from ..numerics.decomposition import is_stable
from ..reducer import minimal_order, reducer_for
from .loops import Channel, Loop

# How many orders a sweep tries if none are given. A method that optimizes is slow, and gets fewer.
_DEFAULT_ORDER_COUNT, _DEFAULT_OPTIMIZED_ORDER_COUNT = 30, 10


@dataclass(frozen=True)
class LoopMetrics:
    stable: bool
    margins: Margins
    disturbance_peak: float | None


@dataclass(frozen=True)
class Metrics:
    """The metrics of one channel. With a controller, `step` is that of the closed loop."""

    stable: bool
    dc_gain: float | None
    step: StepMetrics
    loop: LoopMetrics | None


@cached
def metrics_of(
    model: Model, channel: Channel, controller: Model | None, settling_only: bool = False
) -> Metrics:
    """`settling_only` lets it leave out the other metrics of the step response."""
    G = model.channel(*channel)
    stable, gain = is_stable(model), float(dc_gain(G)[0, 0])
    finite_gain = gain if np.isfinite(gain) else None
    if controller is None:
        return Metrics(stable, finite_gain, step_metrics(G, settling_only), None)
    loop = Loop(model, controller, channel)
    loop_metrics = LoopMetrics(loop.is_stable(), loop.margins(), loop.step("disturbance").peak)
    return Metrics(stable, finite_gain, loop.step("reference"), loop_metrics)


@dataclass(frozen=True)
class SweepRow:
    """The results at one order. Errors are magnitudes, and one that does not exist is None."""

    order: int
    error_bound: float | None = None
    error: float | None = None
    dc_gain_error_pct: float | None = None
    settling_time_error_pct: float | None = None
    phase_error_deg: float | None = None
    loop: LoopMetrics | None = None
    channels: ChannelErrors | None = None


@dataclass(frozen=True)
class Reduction:
    """How to reduce a model: the method, the scales of its channels, and which gain to keep.

    `plant` closes the loop for the method "loop".
    """

    method: Method = "truncate"
    scales: Scales | None = None
    keep: Keep | None = None
    plant: Model | None = None

    def scaled(self, model: Model) -> StateSpace:
        return self.scales.applied_to(model.state_space()) if self.scales else model.state_space()

    def reduced(self, model: Model, order: int) -> StateSpace:
        """The model of this order, in the units of the given one."""
        plant = self.plant.state_space() if self.plant else None
        if plant and self.scales:
            plant = self.scales.for_loop_partner.applied_to(plant)
        result = reduce_to_order(
            self.scaled(model), order, self.method, Options(self.keep, plant=plant)
        )
        return self.scales.inverse.applied_to(result) if self.scales else result

    def bound(self, model: Model, order: int) -> float | None:
        """The bound on the peak error, or None if this reduction has none."""
        beats_truncation = self.method in ("optimal", "hankel") and not self.keep
        if self.scales or not (beats_truncation or self.method in ("truncate", "matchdc")):
            return None
        return reducer_for(model.state_space(), order).bound(order)


def default_orders(model: Model, method: Method = "truncate") -> range:
    """The lowest orders that give a model, up to the minimal one."""
    first = max(min_order(model, method), 1)
    last = min(max(minimal_order(model.state_space()), first), model.order)
    count = _DEFAULT_OPTIMIZED_ORDER_COUNT if method in OPTIMIZING_METHODS else _DEFAULT_ORDER_COUNT
    return range(first, last + 1)[:count]


def sweep_row(
    model: Model,
    order: int,
    reduction: Reduction,
    channel: Channel,
    controller: Model | None,
    each: bool = False,
) -> SweepRow:
    """Reduce to one order and measure the result, and with `each` all of its channels.

    An order that gives no model, or none that can be measured, has no figures.
    """
    wanted = metrics_of(model, channel, controller, settling_only=True)
    if order < min_order(reduction.scaled(model), reduction.method):
        return SweepRow(order)
    try:
        reduced = reduction.reduced(model, order)
        got = metrics_of(reduced, channel, controller, settling_only=True)
    except (LostStabilityError, AccuracyError):
        return SweepRow(order)
    error, channels, bound = None, None, reduction.bound(model, order)
    with suppress(UnboundedError, AccuracyError):
        error = peak_error(model, reduced)
        channels = channel_errors(model, reduced) if each else None
    loops = [Loop(G, controller, channel) for G in (model, reduced)] if controller else None
    return SweepRow(
        order,
        bound,
        error,
        _finite_percent_error(wanted.dc_gain, got.dc_gain),
        _finite_percent_error(wanted.step.settling_time, got.step.settling_time),
        loops[0].phase_error(loops[1]) if loops else None,
        got.loop,
        channels,
    )


def _finite_percent_error(wanted: float | None, got: float | None) -> float | None:
    share = math.nan if wanted is None or got is None else float(percent_error(wanted, got))
    return share if math.isfinite(share) else None
