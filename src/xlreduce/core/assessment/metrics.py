"""The metrics of a reduced model. LTI.COMPARE, LTI.SWEEP and LTI.CHECK each show some of them.

`FIGURES` describe one model, and `MEASURES` compare the reduced model with the full one. Both take
each model as a `Loop`, which also has the chosen channel and any controller. A quantity that the
full model lacks, such as a settling time, does not apply.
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
from ..analysis.dc_gain import dc_gain
from ..analysis.delay_grid import is_stable
from ..analysis.norms import peak_error
from ..arrays import Matrix
from ..errors import UnboundedError
from ..numerics.frequency_grid import EVERY_FREQUENCY
from .loops import Loop

Figure = float | bool | None

MODEL_NAMES = ("full", "reduced")
# Margins are found to better than this, so two that are closer are the same.
_TIED_MARGIN_RTOL = 1e-9


def _dc_gain(loop: Loop) -> float | None:
    gain = float(dc_gain(loop.model.channel(*loop.channel))[0, 0])
    return gain if math.isfinite(gain) else None


# With a controller, the step response is that of the closed loop.
FIGURES: dict[str, Callable[[Loop], Figure]] = {
    "order": lambda loop: loop.model.order,
    "stable": lambda loop: is_stable(loop.model),
    "dc_gain": _dc_gain,
    "rise_time": lambda loop: loop.step().rise_time,
    "overshoot_pct": lambda loop: loop.step().overshoot_pct,
    "settling_time": lambda loop: loop.step().settling_time,
}
# These need a controller.
LOOP_FIGURES: dict[str, Callable[[Loop], Figure]] = {
    "closed_loop_stable": lambda loop: loop.is_stable(),
    "gain_margin_db": lambda loop: loop.margins().gain_margin_db,
    "phase_margin_deg": lambda loop: loop.margins().phase_margin_deg,
    "crossover_rad_s": lambda loop: loop.margins().crossover,
    "disturbance_peak": lambda loop: loop.step("disturbance").peak,
}


@dataclass(frozen=True)
class Measurement:
    """`note` says where the value is from, or why there is none.

    A measurement that is `fatal` fails its check whatever the limit.
    """

    value: float | None
    note: str = ""
    applies: bool = True
    fatal: bool = False


Measure = Callable[[Loop, Loop], Measurement]

_FULL_HAS_NONE = Measurement(None, "the full model has none", applies=False)
_OUTSIDE_BAND = Measurement(None, "it depends on what is outside the band", applies=False)


def relative_change(wanted: Figure, got: Figure) -> Measurement:
    """The change of a figure from the full model to the reduced one, in per cent."""
    if not wanted:
        return _FULL_HAS_NONE
    if got is None:
        return Measurement(None, "the reduced model has none")
    return Measurement(float(percent_error(wanted, got)))


def _worst(errors: Matrix) -> Measurement:
    """The largest of the channels' errors, where NaN is a channel that is not checked."""
    if np.isnan(errors).all():
        return Measurement(None, "it is 0 or infinite", applies=False)
    input, output = worst_channel(errors)
    value = float(errors[output, input])
    note = f"input {input + 1} to output {output + 1}" if errors.size > 1 else ""
    return Measurement(value if np.isfinite(value) else None, note)


def _peak_error(full: Loop, reduced: Loop) -> Measurement:
    try:
        return _worst(channel_errors(full.model, reduced.model, full.band).error_pct)
    except UnboundedError:
        return Measurement(None, "the unstable parts differ")


def _dc_gain_error(full: Loop, reduced: Loop) -> Measurement:
    return _OUTSIDE_BAND if full.band[0] else _worst(dc_gain_errors(full.model, reduced.model))


def _settling_time_error(full: Loop, reduced: Loop) -> Measurement:
    if full.band != EVERY_FREQUENCY and not full.controller:
        return _OUTSIDE_BAND
    if not (full.controller or channel_gains(full.model)[full.channel[::-1]]):
        return _FULL_HAS_NONE
    return relative_change(full.step().settling_time, reduced.step().settling_time)


def _disturbance_error(full: Loop, reduced: Loop) -> Measurement:
    return relative_change(full.step("disturbance").peak, reduced.step("disturbance").peak)


def _phase_error(full: Loop, reduced: Loop) -> Measurement:
    errors = []
    for wanted, got in zip(full.at_each_input(), reduced.at_each_input(), strict=True):
        own, others = len(wanted.crossovers()), len(got.crossovers())
        if own != others:
            return Measurement(None, f"crossovers{_input_of(wanted)}: {own} full, {others} reduced")
        if own:
            errors.append(Measurement(wanted.phase_error(got), _input_of(wanted).strip()))
    if not errors:
        return Measurement(None, "the full loop has no crossover", applies=False)
    return max(errors, key=lambda error: math.inf if error.value is None else error.value)


def _loop_error(full: Loop, reduced: Loop) -> Measurement:
    for name, loop in zip(MODEL_NAMES, (full, reduced), strict=True):
        if not loop.is_stable():
            return Measurement(None, f"the {name} loop is unstable")
    error = peak_error(full.closed(), reduced.closed(), full.band)
    return Measurement(100 * error, "only in the band" * (full.band != EVERY_FREQUENCY))


def _input_of(loop: Loop) -> str:
    return f" at input {loop.channel[0] + 1}" if loop.is_whole else ""


def _smallest_margin(margins_of: Callable[[Loop], dict[str, float]]) -> Measure:
    """Measure the smallest margin of the two loops. `margins_of` gives each with its place."""

    def measure(full: Loop, reduced: Loop) -> Measurement:
        loops = dict(zip(MODEL_NAMES, (full, reduced), strict=True))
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


def _margin_at_each_input(figure: str) -> Measure:
    """A gain or a phase margin, in magnitude. A stable loop may have none."""
    return _smallest_margin(
        lambda loop: {
            _input_of(broken): abs(margin)
            for broken in loop.at_each_input()
            if (margin := LOOP_FIGURES[figure](broken)) is not None
        }
    )


def _unstable_loops(full: Loop, reduced: Loop) -> Measurement:
    families = dict(zip(MODEL_NAMES, (full.over_gains(), reduced.over_gains()), strict=True))
    gains = list(families["full"])
    unstable = [
        (name, k) for k in gains for name in MODEL_NAMES if not families[name][k].is_stable()
    ]
    if not unstable:
        span = f"at gains from {min(gains):.3g} to {max(gains):.3g}"
        return Measurement(0, span if len(gains) > 1 else "")
    name, gain = unstable[0]
    note = f"the {name} loop, at gain {gain:.3g}"
    if gain == 1 and families[name][gain].has_only_hidden_integrators():
        note += ", only through a hidden integrator, which MINREAL removes"
    differ = len(unstable) < 2 * len({gain for _, gain in unstable})
    return Measurement(len(unstable), note, fatal=gain == 1 or differ)


MEASURES: dict[str, Measure] = {
    "error_pct": _peak_error,
    "dc_gain_error_pct": _dc_gain_error,
    "settling_time_error_pct": _settling_time_error,
}
# These need a controller.
LOOP_MEASURES: dict[str, Measure] = {
    "phase_error_deg": _phase_error,
    "disturbance_error_pct": _disturbance_error,
    "phase_margin_deg": _margin_at_each_input("phase_margin_deg"),
    "gain_margin_db": _margin_at_each_input("gain_margin_db"),
    "unstable_loops": _unstable_loops,
    "disk_margin": _smallest_margin(lambda loop: {"": loop.disk_margin()}),
    "loop_error_pct": _loop_error,
    "output_disk_margin": _smallest_margin(lambda loop: {"": loop.disk_margin(at_outputs=True)}),
}
