"""Chooses a study's initial order and method, its chart grids and the sizes of its ranges."""

import math
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from ..cells.values import CELL_TEXT_LIMIT
from ..core.analysis.bode import default_frequencies
from ..core.analysis.channels import even_scales
from ..core.analysis.frequency_response import channel_response
from ..core.analysis.step import default_times, step_metrics
from ..core.arrays import rounded
from ..core.assessment.check import CHECKS, DC_GAIN_ERROR, PEAK_ERROR, UNSTABLE_LOOPS, Limits
from ..core.assessment.loops import Loop
from ..core.assessment.search import Reduction, SearchResult, failure_of_full_loop, smallest_order
from ..core.errors import ModelError
from ..core.methods import Method
from ..core.methods.options import Keep
from ..core.models import Model, delay_of, has_internal_delays
from ..core.numerics.frequency_grid import on_axis
from ..core.reducer import reducer_for
from .partner import Partner

# Up to this many states, truncate, matchdc and hankel are fast enough to be tried by default.
_MAX_SMALL_MODEL_STATES = 150
# Both loops must be stable between these multiples of the controller's gain. It is a placeholder.
GAIN_RANGE = 0.5, 2.0
# Stability is checked at this many loop gains, spaced logarithmically over the range.
LOOP_GAIN_COUNT = 5
# The sweep tries this many orders, which reach at least 1.5 times the smallest order that passes.
_SWEPT_ORDER_COUNT = 8
# The Reduced sheet has room for twice the initial order, within these bounds.
_MIN_MATRIX_ORDER, _MAX_MATRIX_ORDER = 30, 300
# The longest float, with its comma and space.
_MAX_FLOAT_CHARACTERS = 26
# The Bode charts end where the response has fallen this far, in dB.
_BODE_RANGE_DB = 140
# These limit the rows of the charts' tables, and the channels that decide the frequency grid.
_MIN_CHART_FREQUENCIES, _MAX_CHART_FREQUENCIES = 120, 600
_MIN_CHART_TIMES, _MAX_CHART_TIMES = 201, 401
_MAX_SAMPLED_CHANNELS = 9
# A frequency is left out if the plotted line passes this close to the response without it.
_MAX_LINE_ERROR_DB, _MAX_LINE_ERROR_DEGREES = 0.5, 3


@dataclass(frozen=True)
class Plan:
    """The model's size, the initial values of the input cells, and the sizes of the ranges."""

    states: int
    outputs: int
    inputs: int
    dt: float
    order: int
    swept_orders: list[int]
    max_matrix_order: int
    tried_methods: tuple[Method, ...]
    frequencies: list[float]
    time_points: int
    end_time: float
    partner: Partner = field(default_factory=Partner)
    doubt: str = ""
    model_error: float = 0.0
    min_order: int = 1
    method: Method = "truncate"
    keep: str = "nothing"
    delay: float = 0.0
    has_internal_delays: bool = False  # `states` then includes those of their approximation

    @property
    def channels(self) -> int:
        return self.inputs * self.outputs

    @property
    def is_of_controller(self) -> bool:
        return self.partner.role == "plant"

    @property
    def input_noun(self) -> str:
        return "controller input" if self.is_of_controller else "input"

    @property
    def example(self) -> str:
        """An expression that suits the other model of the loop."""
        if self.is_of_controller:
            return "0.1/(z-0.9)" if self.dt else "10/(s(s+2))"
        return "0.5(z-0.9)/(z-1)" if self.dt else "2 + 1/s + 0.1s/(0.01s+1)"

    @property
    def text_rows(self) -> int:
        """Enough cells for the text of a model of full order."""
        numbers = (self.states + self.inputs + 2) * (self.states + self.outputs + 2)
        return 1 + math.ceil(numbers * _MAX_FLOAT_CHARACTERS / CELL_TEXT_LIMIT)

    @property
    def code_rows(self) -> int:
        """Enough lines for a script of any order, and for C with three terms to a line."""
        n = self.max_matrix_order
        terms = (n + self.inputs) * (n + self.outputs) - n**2 // 2
        return 60 + 3 * (self.states + self.outputs) + terms // 3


def study_limits(partner: Partner) -> Limits:
    """A controller is judged by its loop, so its own peak error starts with no limit."""
    limits: Limits = {check: check.start for check in CHECKS}
    return limits | {PEAK_ERROR: None} if partner.role == "plant" else limits


def _attainable(model: Model, partner: Partner) -> tuple[Limits, Loop]:
    """The starting limits and the loop, without what the full loop itself fails."""
    limits, gains = study_limits(partner), np.geomspace(*GAIN_RANGE, LOOP_GAIN_COUNT).tolist()
    loop = Loop(model, partner.model, gains=tuple(gains))
    while failed := failure_of_full_loop(loop, limits):
        if failed is UNSTABLE_LOOPS and limits[failed] is None:  # It is unstable at its own gain.
            return study_limits(Partner()), Loop(model)
        limits[failed] = None
    return limits, loop


@np.errstate(all="ignore")  # As for a worksheet function: the core checks its results.
def plan_for(model: Model, partner: Partner, model_error: float = 0.0) -> Plan:
    """Start at the smallest order that passes the starting limits, by any method that is tried."""
    scales = even_scales(model) if model.shape != (1, 1) else None
    scaled = Reduction(scales=scales).scaled(model)
    lowest = max(reducer_for(scaled).nonstable_order, 1)
    minimal_order = max(reducer_for(scaled, scaled.order).minimal_order, lowest)
    limits, loop = _attainable(model, partner)
    if peak_limit := limits[PEAK_ERROR]:
        limits[PEAK_ERROR] = peak_limit - 100 * model_error

    def search(method: Method, keep: Keep | None = None) -> SearchResult:
        plant = partner.model if method == "loop" else None
        return smallest_order(loop, Reduction(method, scales, keep, plant), limits)

    found: dict[Method, SearchResult] = {"truncate": search("truncate")}
    is_small = scaled.order <= _MAX_SMALL_MODEL_STATES
    needs_dc = found["truncate"].failed == DC_GAIN_ERROR
    if is_small or needs_dc:
        found["matchdc"] = search("matchdc")
    keep: Keep | None = "dc" if needs_dc or partner.role == "plant" else None
    others: list[Method] = ["hankel"] if is_small else []
    others += ["loop"] if partner.role == "plant" and loop.controller else []
    for other in others:
        with suppress(ModelError):  # Such as a loop that is too large for the method.
            found[other] = search(other, keep)
    method = min(found, key=lambda method: found[method].order or math.inf)
    start = found[method].order or minimal_order
    highest = min(max(1.5 * start, lowest + _SWEPT_ORDER_COUNT - 1), minimal_order)
    orders = sorted(
        {*np.linspace(lowest, highest, _SWEPT_ORDER_COUNT).round().astype(int).tolist()}
    )

    channel = model.channel(0, 0)
    times = default_times(channel, step_metrics(channel).settling_time)
    return Plan(
        scaled.order,
        *model.shape,
        model.dt,
        order=start,
        swept_orders=orders,
        max_matrix_order=min(max(2 * start, _MIN_MATRIX_ORDER), _MAX_MATRIX_ORDER, scaled.order),
        tried_methods=tuple(found) if is_small or partner.role == "plant" else (method,),
        frequencies=_chart_frequencies(model),
        time_points=min(max(len(times), _MIN_CHART_TIMES), _MAX_CHART_TIMES),
        end_time=rounded(times[-1], 3),
        partner=partner,
        model_error=model_error,
        min_order=min(lowest, start),
        method=method,
        keep=keep or "nothing",
        delay=delay_of(model),
        has_internal_delays=has_internal_delays(model),
    )


def _chart_frequencies(model: Model) -> list[float]:
    """A logarithmic grid, refined wherever straight lines would miss a channel's resonance."""
    channels = [model.channel(j, i) for i, j in np.ndindex(model.shape)][:_MAX_SAMPLED_CHANNELS]
    grid = default_frequencies(channels[0])
    responses = np.array(
        [channel_response(channel, on_axis(grid, channel.dt)) for channel in channels]
    )
    gains, phases = 20 * np.log10(np.abs(responses)), np.degrees(np.unwrap(np.angle(responses)))
    gains = np.nan_to_num(gains, nan=-np.inf, neginf=-np.inf)
    in_range = gains > np.median(np.sort(gains)[:, -20:], axis=1, keepdims=True) - _BODE_RANGE_DB
    end = max(np.flatnonzero(in_range.any(axis=0))[-1] + 1, 2) if in_range.any() else len(grid)
    x = np.log(grid[:end])
    lines = np.vstack([gains / _MAX_LINE_ERROR_DB, phases / _MAX_LINE_ERROR_DEGREES])[:, :end]
    lines[~np.isfinite(lines)] = np.nan

    # Start from evenly spaced points, and keep adding the one with the largest interpolation error.
    kept = {*np.searchsorted(x, np.linspace(x[0], x[-1], _MIN_CHART_FREQUENCIES)).tolist()}
    while len(kept) < _MAX_CHART_FREQUENCIES:
        k = sorted(kept)
        missed = np.nan_to_num(np.abs([np.interp(x, x[k], y[k]) - y for y in lines])).max(axis=0)
        if missed.max() <= 1:
            break
        kept.add(int(missed.argmax()))
    # Rounded down, so that none passes the Nyquist frequency.
    return sorted({rounded(grid[k] * (1 - 6e-6) if model.dt else grid[k], 6) for k in kept})
