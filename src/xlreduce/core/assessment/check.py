"""The acceptance checks on a reduced model: what each measures, and whether it passes its limit.

A quantity that the full model lacks, such as a settling time, is not checked. One that only the
reduced model lacks fails.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..analysis.channels import (
    channel_errors,
    channel_gains,
    dc_gain_errors,
    percent_error,
    worst_channel,
)
from ..analysis.step_metrics import step_metrics
from ..arrays import Matrix
from ..errors import UnboundedError
from ..models import Model
from .loops import Channel, Loop, closes_every_loop

MODEL_NAMES = ("full", "reduced")
# Margins are found to better than this, so two that are closer are the same.
_TIED_MARGIN_RTOL = 1e-9


@dataclass(frozen=True)
class LoopSetup:
    """The controller, which is also tried times each of `gains`, and the chosen channel."""

    channel: Channel = (0, 0)
    controller: Model | None = None
    gains: tuple[float, ...] = ()

    def loops(self, *models: Model) -> list[Loop]:
        assert self.controller is not None
        return [Loop(model, self.controller, self.channel) for model in models]


@dataclass(frozen=True)
class Measurement:
    """What a check measured. `note` says where the value is from, or why there is none.

    A measurement that is `fatal` fails whatever the limit.
    """

    value: float | None
    note: str = ""
    applies: bool = True
    fatal: bool = False


Measure = Callable[[Model, Model, LoopSetup], Measurement]


@dataclass(frozen=True)
class Check:
    """`start` is the default limit, which is a placeholder. A margin's limit is a minimum."""

    name: str
    start: float
    measure: Measure
    is_margin: bool = False
    needs_controller: bool = True

    def measurement(self, full: Model, reduced: Model, setup: LoopSetup) -> Measurement:
        if self.needs_controller and setup.controller is None:
            return Measurement(None, "needs a controller", applies=False)
        return self.measure(full, reduced, setup)

    def verdict(self, measurement: Measurement, limit: float | None) -> bool | None:
        """Whether the measurement passes, or None if it is not checked."""
        if measurement.fatal:
            return False
        if limit is None or not measurement.applies:
            return None
        if measurement.value is None:
            return False
        return measurement.value >= limit if self.is_margin else measurement.value <= limit


_FULL_HAS_NONE = Measurement(None, "the full model has none", applies=False)


def _worst(errors: Matrix) -> Measurement:
    """The largest of the channels' errors, where NaN is a channel that is not checked."""
    if np.isnan(errors).all():
        return Measurement(None, "it is 0 or infinite", applies=False)
    input, output = worst_channel(errors)
    value = float(errors[output, input])
    note = f"input {input + 1} to output {output + 1}" if errors.size > 1 else ""
    return Measurement(value if np.isfinite(value) else None, note)


def _peak_error(full: Model, reduced: Model, _: LoopSetup) -> Measurement:
    try:
        return _worst(channel_errors(full, reduced).error_pct)
    except UnboundedError:
        return Measurement(None, "the unstable parts differ")


def _dc_gain_error(full: Model, reduced: Model, _: LoopSetup) -> Measurement:
    return _worst(dc_gain_errors(full, reduced))


def _relative_change(wanted: float | None, got: float | None) -> Measurement:
    if not wanted:
        return _FULL_HAS_NONE
    if got is None:
        return Measurement(None, "the reduced model has none")
    return Measurement(float(percent_error(wanted, got)))


def _settling_time_error(full: Model, reduced: Model, setup: LoopSetup) -> Measurement:
    if setup.controller:
        steps = [loop.step("reference") for loop in setup.loops(full, reduced)]
    elif channel_gains(full)[setup.channel[::-1]]:
        steps = [step_metrics(model.channel(*setup.channel)) for model in (full, reduced)]
    else:
        return _FULL_HAS_NONE
    return _relative_change(*(step.settling_time for step in steps))


def _disturbance_error(full: Model, reduced: Model, setup: LoopSetup) -> Measurement:
    loops = setup.loops(full, reduced)
    return _relative_change(*(loop.step("disturbance").peak for loop in loops))


def _phase_error(full: Model, reduced: Model, setup: LoopSetup) -> Measurement:
    pairs = zip(*(loop.at_each_input() for loop in setup.loops(full, reduced)), strict=True)
    errors = [
        Measurement(wanted.phase_error(got), _input_of(wanted).strip())
        for wanted, got in pairs
        if wanted.margins().crossover is not None
    ]
    if not errors:
        return Measurement(None, "the full loop has no crossover", applies=False)
    return max(errors, key=lambda error: math.inf if error.value is None else error.value)


def _input_of(loop: Loop) -> str:
    return f" at input {loop.channel[0] + 1}" if loop.is_whole else ""


def _smallest_margin(margins_of: Callable[[Loop], dict[str, float]]) -> Measure:
    """Measure the smallest margin of the two loops. `margins_of` gives each with its place."""

    def measure(full: Model, reduced: Model, setup: LoopSetup) -> Measurement:
        loops = dict(zip(MODEL_NAMES, setup.loops(full, reduced), strict=True))
        for name, loop in loops.items():
            if not loop.is_stable():
                return Measurement(None, f"the {name} loop is unstable")
        sizes = {
            f"in the {name} loop{place}": margin
            for name, loop in loops.items()
            for place, margin in margins_of(loop).items()
        }
        if not sizes:
            return Measurement(None, "unlimited in both loops", applies=False)
        # Of margins that differ only by round-off, the first is named.
        note = next(k for k in sizes if sizes[k] <= (1 + _TIED_MARGIN_RTOL) * min(sizes.values()))
        return Measurement(min(sizes.values()), note)

    return measure


def _margin_at_each_input(kind: str) -> Measure:
    """A gain or a phase margin, in magnitude. A stable loop may have none."""
    return _smallest_margin(
        lambda loop: {
            _input_of(broken): abs(margin)
            for broken in loop.at_each_input()
            if (margin := getattr(broken.margins(), kind)) is not None
        }
    )


def _unstable_loops(full: Model, reduced: Model, setup: LoopSetup) -> Measurement:
    gains = dict.fromkeys((1.0, *setup.gains))
    unstable = [
        (name, gain)
        for gain in gains
        for name, loop in zip(MODEL_NAMES, setup.loops(full, reduced), strict=True)
        if not loop.is_stable(gain)
    ]
    if not unstable:
        span = f"at gains from {min(gains):.3g} to {max(gains):.3g}"
        return Measurement(0, span if len(gains) > 1 else "")
    name, gain = unstable[0]
    return Measurement(len(unstable), f"the {name} loop, at gain {gain:.3g}", fatal=gain == 1)


PEAK_ERROR = Check("error_pct", 5, _peak_error, needs_controller=False)
DC_GAIN_ERROR = Check("dc_gain_error_pct", 5, _dc_gain_error, needs_controller=False)
UNSTABLE_LOOPS = Check("unstable_loops", 0, _unstable_loops)
DISK_MARGIN = Check(
    "disk_margin", 0.4, _smallest_margin(lambda loop: {"": loop.disk_margin()}), is_margin=True
)
CHECKS = (
    PEAK_ERROR,
    DC_GAIN_ERROR,
    Check("settling_time_error_pct", 10, _settling_time_error, needs_controller=False),
    Check("phase_error_deg", 2, _phase_error),
    Check("disturbance_error_pct", 5, _disturbance_error),
    Check("phase_margin_deg", 45, _margin_at_each_input("phase_margin_deg"), is_margin=True),
    Check("gain_margin_db", 6, _margin_at_each_input("gain_margin_db"), is_margin=True),
    UNSTABLE_LOOPS,
    DISK_MARGIN,
)

# The limit of each check. With None, the check is measured but not judged.
Limits = dict[Check, float | None]


def starting_limits(controller: Model | None) -> Limits:
    """The disk margin is among them only for a controller with several channels."""
    checks = (c for c in CHECKS if c is not DISK_MARGIN or closes_every_loop(controller))
    return {check: check.start for check in checks}


def left_unchecked(model: Model, controller: Model | None) -> str:
    """Which of the model's loops a verdict says nothing about, in words."""
    if controller is None:
        return "no loop was checked"
    return (
        "" if closes_every_loop(controller) or model.shape == (1, 1) else "the other loops are open"
    )


def first_failure(full: Model, reduced: Model, limits: Limits, setup: LoopSetup) -> Check | None:
    """The first of these checks that fails. Those after it are not calculated."""
    for check, limit in limits.items():
        matters = limit is not None or check is UNSTABLE_LOOPS
        if matters and check.verdict(check.measurement(full, reduced, setup), limit) is False:
            return check
    return None
