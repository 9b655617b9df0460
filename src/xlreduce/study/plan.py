"""Chooses a study's initial order and method, its chart grids and the sizes of its ranges."""

import math
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from ..cells.values import CELL_TEXT_LIMIT
from ..core.analysis.bode import default_frequencies
from ..core.analysis.channels import channel_gains, even_scales
from ..core.analysis.frequency_response import channel_response
from ..core.analysis.norms import peak_error
from ..core.analysis.step import default_times, step_metrics
from ..core.arrays import rounded
from ..core.assessment.check import (
    CHECKS,
    DC_GAIN_ERROR,
    LOOP_ERROR,
    OUTPUT_DISK_MARGIN,
    PEAK_ERROR,
    UNSTABLE_LOOPS,
    Check,
    Limits,
)
from ..core.assessment.loops import Loop
from ..core.assessment.search import Reduction, SearchResult, failure_of_full_loop, smallest_order
from ..core.delays import loop
from ..core.errors import ModelError
from ..core.interconnect import excess_zeros
from ..core.methods import Method
from ..core.methods.options import Keep
from ..core.models import Model, StateSpace, delay_of, has_internal_delays
from ..core.numerics.frequency_grid import EVERY_FREQUENCY, Band, nyquist, on_axis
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


@dataclass(frozen=True, kw_only=True)
class Request:
    """What is known of a study before it is planned.

    `doubt` says why the model may have been misread. If the model is the projection of a large one,
    that had `saved_states`, and `model_error` is a fraction of each channel's peak gain.
    """

    partner: Partner = field(default_factory=Partner)
    band: Band = EVERY_FREQUENCY
    order: int = 0
    doubt: str = ""
    model_error: float = 0.0
    saved_states: int = 0


@dataclass(frozen=True)
class Plan(Request):
    """The model's size, the initial values of the input cells, and the sizes of the ranges.

    `known_errors` are what projection adds to the results of checks, as fractions.
    """

    states: int
    outputs: int
    inputs: int
    dt: float
    swept_orders: list[int]
    max_matrix_order: int
    tried_methods: tuple[Method, ...]
    frequencies: list[float]
    time_points: int
    end_time: float
    known_errors: dict[Check, float] = field(default_factory=dict)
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
    def checks_sampling(self) -> bool:
        return self.is_of_controller and not self.dt

    @property
    def limits(self) -> Limits:
        return _starting_limits(self.partner, self.channels)

    @property
    def checks(self) -> list[Check]:
        return list(self.limits)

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


def _starting_limits(partner: Partner, channels: int) -> Limits:
    """A controller is judged by its loop, so its own peak error starts with no limit.

    Its margins are at the plant's outputs, where a loop can be robust though fragile at the inputs.
    """
    limits: Limits = {check: check.start for check in CHECKS}
    if partner.role != "plant" or channels == 1:
        del limits[OUTPUT_DISK_MARGIN]
    return limits | {PEAK_ERROR: None} if partner.role == "plant" else limits


def _attainable(model: Model, request: Request) -> tuple[Limits, Loop]:
    """The starting limits and the loop, without what the full loop itself fails."""
    limits = _starting_limits(request.partner, math.prod(model.shape))
    gains = np.geomspace(*GAIN_RANGE, LOOP_GAIN_COUNT).tolist()
    full = Loop(model, request.partner.model, gains=tuple(gains), band=request.band)
    while failed := failure_of_full_loop(full, limits):
        if failed is UNSTABLE_LOOPS and limits[failed] is None:  # It is unstable at its own gain.
            return _starting_limits(Partner(), 1), Loop(model, band=request.band)
        limits[failed] = None
    return limits, full


def _known_errors(full: Loop, request: Request) -> dict[Check, float]:
    """To first order, an error Δ in G changes the closed loop by S Δ K S, and one in K alike."""

    def peak(model: Model) -> float:
        return peak_error(model, StateSpace.static(np.zeros(model.shape), model.dt), full.band)

    errors = {PEAK_ERROR: request.model_error, LOOP_ERROR: 0.0}
    G, K = full.plant, full.controller
    for error, own, other in ((request.model_error, G, K), (request.partner.error, K, G)):
        if error and own and other and not excess_zeros(other):
            size = error * float(np.linalg.norm(channel_gains(own)))
            gains = peak(loop(own, other, "sensitivity")) * peak(loop(other, own, "disturbance"))
            errors[LOOP_ERROR] += size * gains
    return {check: error for check, error in errors.items() if error}


@np.errstate(all="ignore")  # As for a worksheet function: the core checks its results.
def plan_for(model: Model, request: Request) -> Plan:
    """Start at the smallest order that passes the starting limits, by any method that is tried."""
    partner, scales = request.partner, even_scales(model) if model.shape != (1, 1) else None
    scaled = Reduction(scales=scales).scaled(model)
    lowest = max(reducer_for(scaled).nonstable_order, 1)
    minimal_order = max(reducer_for(scaled, scaled.order).minimal_order, lowest)
    if request.order and not lowest <= request.order <= scaled.order:
        raise ModelError(f"--order must be from {lowest} to {scaled.order} for this model")
    limits, full = _attainable(model, request)
    known_errors = _known_errors(full, request)
    for check, error in known_errors.items():
        if limit := limits[check]:
            limits[check] = max(limit - 100 * error, 0.0)

    def search(method: Method, keep: Keep | None = None) -> SearchResult:
        plant = partner.model if method == "loop" else None
        return smallest_order(full, Reduction(method, scales, keep, plant, request.band), limits)

    found: dict[Method, SearchResult] = {"truncate": search("truncate")}
    is_small = scaled.order <= _MAX_SMALL_MODEL_STATES
    needs_dc = found["truncate"].failed == DC_GAIN_ERROR
    if is_small or needs_dc:
        found["matchdc"] = search("matchdc")
    keep: Keep | None = "dc" if needs_dc or partner.role == "plant" else None
    others: list[Method] = ["hankel"] if is_small else []
    others += ["loop"] if partner.role == "plant" and full.controller else []
    for other in others:
        with suppress(ModelError):  # Such as a loop that is too large for the method.
            found[other] = search(other, keep)
    method = min(found, key=lambda method: found[method].order or math.inf)
    start = request.order or found[method].order or minimal_order
    span = range(
        lowest, min(max(3 * start // 2 + 1, lowest + _SWEPT_ORDER_COUNT), minimal_order + 1)
    )
    step = 2 * math.ceil(len(span) / _SWEPT_ORDER_COUNT / 2)  # An odd step would split modes.
    orders = [r for r in span if len(span) <= _SWEPT_ORDER_COUNT or (r - start) % step == 0]

    channel = model.channel(0, 0)
    times = default_times(channel, step_metrics(channel).settling_time)
    return Plan(
        scaled.order,
        *model.shape,
        model.dt,
        **vars(replace(request, order=start)),
        swept_orders=sorted({*orders, start}),
        max_matrix_order=min(max(2 * start, _MIN_MATRIX_ORDER), _MAX_MATRIX_ORDER, scaled.order),
        tried_methods=tuple(found) if is_small or partner.role == "plant" else (method,),
        frequencies=_chart_frequencies(model, request.band),
        time_points=min(max(len(times), _MIN_CHART_TIMES), _MAX_CHART_TIMES),
        end_time=rounded(times[-1], 3),
        known_errors=known_errors,
        min_order=min(lowest, start),
        method=method,
        keep=keep or "nothing",
        delay=delay_of(model),
        has_internal_delays=has_internal_delays(model),
    )


def _chart_frequencies(model: Model, band: Band) -> list[float]:
    """A logarithmic grid, refined wherever straight lines would miss a channel's resonance."""
    channels = [model.channel(j, i) for i, j in np.ndindex(model.shape)][:_MAX_SAMPLED_CHANNELS]
    grid = default_frequencies(channels[0])
    if band != EVERY_FREQUENCY:
        ends = band[0] or min(grid[0], band[1] / 100), min(band[1], nyquist(model.dt))
        grid = np.union1d(grid.clip(*ends), np.geomspace(*ends, _MIN_CHART_FREQUENCIES))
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
