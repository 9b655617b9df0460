"""Reductions at several orders: the metrics at each, and the smallest that passes every check.

No stable model of order r has a peak error below the Hankel singular value σ(r+1) (Glover, Int. J.
Control 39, 1984), and that error is at most the root sum of squares of the channels' errors. So the
search starts where σ(r+1) is within the root sum of squares of the channels' limits.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..analysis.channels import Scales, channel_errors, channel_gains, even_scales, worst_channel
from ..analysis.norms import approximation_error, check_channels, peak_error
from ..analysis.pade_order import without_delays
from ..analysis.step import step_metrics
from ..cache import cached
from ..delays import delayed
from ..errors import AccuracyError, ImproperLoopError, LostStabilityError, UnboundedError
from ..methods import (
    BAND_METHODS,
    OPTIMIZING_METHODS,
    Method,
    lowest_order,
    min_order,
    reduce_to_order,
)
from ..methods.controller import plant_in_loop
from ..methods.options import Keep, Options
from ..models import Model, StateSpace, delay_of
from ..numerics.frequency_grid import EVERY_FREQUENCY, Band
from ..reducer import minimal_order, reducer_for
from .check import (
    DC_GAIN_ERROR,
    LOOP_ERROR,
    PEAK_ERROR,
    UNSTABLE_LOOPS,
    Check,
    Limits,
    first_failure,
)
from .loops import Loop
from .metrics import FIGURES, LOOP_FIGURES, Figure, relative_change

# How many orders a sweep tries if none are given. A method that optimizes is slow, and gets fewer.
_DEFAULT_ORDER_COUNT, _DEFAULT_OPTIMIZED_ORDER_COUNT = 30, 10


@dataclass(frozen=True)
class Reduction:
    """How to reduce a model: the method, the scales of its channels, and which gain to keep.

    `plant` closes the loop for the method "loop". A method that takes no band ignores `band`.
    """

    method: Method = "truncate"
    scales: Scales | None = None
    keep: Keep | None = None
    plant: Model | None = None
    band: Band = EVERY_FREQUENCY

    def scaled(self, model: Model) -> StateSpace:
        """The model that is reduced."""
        G = without_delays(model)
        return (self.scales.applied_to(G) if self.scales else G).state_space()

    def reduced(self, model: Model, order: int) -> Model:
        """The model of this order, in the units of the given one."""
        plant = plant_in_loop(self.plant, model) if self.plant else None
        if plant and self.scales:
            plant = self.scales.for_loop_partner.applied_to(plant).state_space()
        options = Options(
            self.keep, self.band if self.method in BAND_METHODS else EVERY_FREQUENCY, plant
        )
        result = reduce_to_order(self.scaled(model), order, self.method, options)
        unscaled = self.scales.inverse.applied_to(result) if self.scales else result
        return delayed(unscaled, delay_of(model))

    def bound(self, model: Model, order: int) -> float | None:
        """The bound on the peak error, or None if this reduction has none."""
        beats_truncation = self.method in ("optimal", "hankel") and not self.keep
        has_bound = beats_truncation or self.method in ("truncate", "matchdc")
        if self.scales or self.band != EVERY_FREQUENCY or not has_bound:
            return None
        bound = reducer_for(self.scaled(model), order).bound(order)
        return bound + approximation_error(model)


def default_orders(model: Model, method: Method = "truncate") -> range:
    """The lowest orders that give a model, up to the minimal one."""
    model = without_delays(model)
    first = max(min_order(model, method), 1)
    last = min(max(minimal_order(model.state_space()), first), model.order)
    count = _DEFAULT_OPTIMIZED_ORDER_COUNT if method in OPTIMIZING_METHODS else _DEFAULT_ORDER_COUNT
    return range(first, last + 1)[:count]


def sweep_row(full: Loop, order: int, reduction: Reduction, each: bool) -> dict[str, Figure]:
    """Reduce to one order and measure the result, and with `each` all of its channels.

    An order that gives no model, or none that can be measured, has no figures.
    """
    model, wanted = full.model, _swept_figures(full)
    if order < min_order(reduction.scaled(model), reduction.method):
        return {"order": order}
    try:
        reduced = full.around(reduction.reduced(model, order))
        row = _swept_figures(reduced)
    except (LostStabilityError, AccuracyError):
        return {"order": order}
    row |= {"order": order, "error_bound": reduction.bound(model, order)}
    for name in ("dc_gain", "settling_time"):
        row[f"{name}_error_pct"] = relative_change(wanted[name], row[name]).value
    if full.controller:
        row["phase_error_deg"] = full.phase_error(reduced)
    with suppress(UnboundedError, AccuracyError):
        row["error"] = peak_error(model, reduced.model, full.band)
        if each:
            errors = channel_errors(model, reduced.model, full.band)
            input, output = worst_channel(errors.error_pct)
            row |= {"worst_input": input + 1, "worst_output": output + 1}
            row["worst_error_pct"] = errors.error_pct[output, input]
            row["worst_dc_gain_error_pct"] = np.fmax.reduce(errors.dc_gain_error_pct, axis=None)
    return row


def _swept_figures(loop: Loop) -> dict[str, Figure]:
    figures = {"dc_gain": None if loop.band[0] else FIGURES["dc_gain"](loop), "settling_time": None}
    if loop.controller:
        names = "settling_time", "closed_loop_stable", "phase_margin_deg", "gain_margin_db"
        return figures | {name: (FIGURES | LOOP_FIGURES)[name](loop) for name in names}
    if loop.band == EVERY_FREQUENCY:  # This alone is much quicker than all the step's figures.
        figures["settling_time"] = step_metrics(loop.plant, True).settling_time
    return figures


@dataclass(frozen=True)
class SearchResult:
    """`failed` is a check that the next lower order fails. With no `order`, all fail it."""

    order: int | None
    failed: Check | None


def smallest_order(full: Loop, reduction: Reduction, limits: Limits) -> SearchResult:
    check_channels(model := full.model)
    if unfixable := failure_of_full_loop(full, limits):
        return SearchResult(None, unfixable)
    # This depends on neither the controller nor the channel, so it stays cached if they change.
    accurate = _first_accurate_order(model, reduction, limits[PEAK_ERROR], limits[DC_GAIN_ERROR])
    return _first_to_pass(full, reduction, limits, accurate) if accurate.order else accurate


def smallest_common_order(family: list[tuple[Loop, Reduction]], limits: Limits) -> SearchResult:
    """The same for all members. One that passes at a low order may fail at a higher one."""
    found = [smallest_order(*member, limits) for member in family]
    while True:
        highest = max(found, key=lambda result: result.order or np.inf)
        if highest.order is None or all(result.order == highest.order for result in found):
            return highest
        found = [_first_to_pass(*member, limits, highest) for member in family]


def failure_of_full_loop(full: Loop, limits: Limits) -> Check | None:
    """A check that the full loop fails, so that no reduction can pass. Stability comes first."""
    checks = UNSTABLE_LOOPS, *(check for check in reversed(limits) if check.needs_controller)
    return first_failure(full, full, {check: limits[check] for check in checks})


@cached
def _first_accurate_order(
    model: Model, reduction: Reduction, error: float | None, dc_gain_error: float | None
) -> SearchResult:
    """The lowest order that passes the checks on the peak error and the DC gain."""
    lowest = max(min_order(reduction.scaled(model), reduction.method), 1)
    floor = lowest
    if error is not None and reduction.band == EVERY_FREQUENCY:
        floor = max(_lower_bound_on_order(model, error), lowest)
    start = SearchResult(floor, PEAK_ERROR if floor > lowest else None)
    limits = {DC_GAIN_ERROR: dc_gain_error, PEAK_ERROR: error}
    return _first_to_pass(Loop(model, band=reduction.band), reduction, limits, start)


def _lower_bound_on_order(model: Model, error_pct: float) -> int:
    """The lowest order at which any method could pass. A zero channel counts as a gain of 1."""
    scaled = Reduction(scales=even_scales(model) if model.shape != (1, 1) else None).scaled(model)
    gains = channel_gains(scaled)
    allowed = error_pct / 100 * np.linalg.norm(np.where(gains > 0, gains, 1.0))
    return reducer_for(scaled).least_order(float(allowed))


def _first_to_pass(
    full: Loop, reduction: Reduction, limits: Limits, start: SearchResult
) -> SearchResult:
    assert start.order is not None
    failed = {start.order - 1: start.failed}
    # These take a fraction of the time of the margins, so most orders are refused by them alone.
    quickest = (check for check in limits if check in (PEAK_ERROR, DC_GAIN_ERROR, LOOP_ERROR))
    limits = dict.fromkeys(quickest) | limits

    def passes(order: int) -> bool:
        try:
            failed[order] = first_failure(
                full, full.around(reduction.reduced(full.model, order)), limits
            )
        except (AccuracyError, ImproperLoopError, LostStabilityError):
            return False
        return failed[order] is None

    last = max(without_delays(full.model).order, start.order)
    order = lowest_order(passes, start.order, last, reduction.method)
    if passes(order):
        return SearchResult(order, failed.get(order - 1))
    return SearchResult(None, failed.get(order))
