"""The smallest order at which a reduction passes every check.

No stable model of order r has a peak error below the Hankel singular value σ(r+1) (Glover, Int. J.
Control 39, 1984), and that error is at most the root sum of squares of the channels' errors. So the
search starts where σ(r+1) is within the root sum of squares of the channels' limits.
"""

from dataclasses import dataclass

import numpy as np

from ..analysis.channels import channel_gains, even_scales
from ..analysis.norms import check_channels
from ..cache import cached
from ..errors import AccuracyError, LostStabilityError
from ..methods import lowest_order, min_order
from ..models import Model
from ..reducer import reducer_for
from .check import (
    DC_GAIN_ERROR,
    PEAK_ERROR,
    UNSTABLE_LOOPS,
    Check,
    Limits,
    LoopSetup,
    first_failure,
)
from .sweep import Reduction


@dataclass(frozen=True)
class SearchResult:
    """`failed` is a check that the next lower order fails. With no `order`, all fail it."""

    order: int | None
    failed: Check | None


def smallest_order(
    model: Model, reduction: Reduction, limits: Limits, setup: LoopSetup
) -> SearchResult:
    check_channels(model)
    if unfixable := failure_of_full_loop(model, limits, setup):
        return SearchResult(None, unfixable)
    # This depends on neither the controller nor the channel, so it stays cached if they change.
    accurate = _first_accurate_order(model, reduction, limits[PEAK_ERROR], limits[DC_GAIN_ERROR])
    return _first_to_pass(model, reduction, limits, setup, accurate) if accurate.order else accurate


def failure_of_full_loop(model: Model, limits: Limits, setup: LoopSetup) -> Check | None:
    """A check that the full loop fails, so that no reduction can pass. Stability comes first."""
    checks = UNSTABLE_LOOPS, *(check for check in reversed(limits) if check.needs_controller)
    return first_failure(model, model, {check: limits[check] for check in checks}, setup)


@cached
def _first_accurate_order(
    model: Model, reduction: Reduction, error: float | None, dc_gain_error: float | None
) -> SearchResult:
    """The lowest order that passes the checks on the peak error and the DC gain."""
    lowest = max(min_order(reduction.scaled(model), reduction.method), 1)
    floor = max(_lower_bound_on_order(model, error), lowest) if error is not None else lowest
    start = SearchResult(floor, PEAK_ERROR if floor > lowest else None)
    limits = {DC_GAIN_ERROR: dc_gain_error, PEAK_ERROR: error}
    return _first_to_pass(model, reduction, limits, LoopSetup(), start)


def _lower_bound_on_order(model: Model, error_pct: float) -> int:
    """The lowest order at which any method could pass. A zero channel counts as a gain of 1."""
    scaled = Reduction(scales=even_scales(model) if model.shape != (1, 1) else None).scaled(model)
    gains, reducer = channel_gains(scaled), reducer_for(scaled)
    allowed = error_pct / 100 * np.linalg.norm(np.where(gains > 0, gains, 1.0))
    return reducer.nonstable_order + int(
        (reducer.balanced.hsv[: reducer.balanced.rank] > allowed).sum()
    )


def _first_to_pass(
    model: Model, reduction: Reduction, limits: Limits, setup: LoopSetup, start: SearchResult
) -> SearchResult:
    assert start.order is not None
    failed = {start.order - 1: start.failed}

    def passes(order: int) -> bool:
        try:
            failed[order] = first_failure(model, reduction.reduced(model, order), limits, setup)
        except (AccuracyError, LostStabilityError):
            return False
        return failed[order] is None

    order = lowest_order(passes, start.order, max(model.order, start.order), reduction.method)
    if passes(order):
        return SearchResult(order, failed.get(order - 1))
    return SearchResult(None, failed.get(order))
