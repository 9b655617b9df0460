"""The acceptance checks on a reduced model: whether each of its measures is within a limit."""

import math
from dataclasses import dataclass, replace

from .loops import Loop
from .metrics import LOOP_MEASURES, MEASURES, Measurement


@dataclass(frozen=True)
class Check:
    """`start` is the default limit, which is a placeholder. A margin's limit is a minimum."""

    name: str
    start: float

    @property
    def needs_controller(self) -> bool:
        return self.name in LOOP_MEASURES

    def measurement(self, full: Loop, reduced: Loop) -> Measurement:
        if self.needs_controller and full.controller is None:
            return Measurement(None, "needs a controller", applies=False)
        return (MEASURES | LOOP_MEASURES)[self.name](full, reduced)

    def verdict(self, measurement: Measurement, limit: float | None) -> bool | None:
        """Whether it passes, or None if it is not checked. One that has no value fails."""
        if measurement.fatal:
            return False
        if limit is None or not measurement.applies:
            return None
        if measurement.value is None:
            return False
        return measurement.value >= limit if "margin" in self.name else measurement.value <= limit

    def worst(self, measurements: list[Measurement], limit: float | None) -> Measurement:
        """That of a family, whose note names the member. One that fails is worse than any other."""

        def badness(k: int) -> tuple[bool, bool, float]:
            value, sign = measurements[k].value, -1 if "margin" in self.name else 1
            fails = self.verdict(measurements[k], limit) is False
            return fails, measurements[k].applies, math.inf if value is None else sign * value

        found = measurements[k := max(range(len(measurements)), key=badness)]
        if len(measurements) == 1 or not found.applies:
            return found
        return replace(found, note=", ".join(filter(None, (f"model {k + 1}", found.note))))


CHECKS = (
    PEAK_ERROR := Check("error_pct", 5),
    DC_GAIN_ERROR := Check("dc_gain_error_pct", 5),
    Check("settling_time_error_pct", 10),
    Check("phase_error_deg", 2),
    Check("disturbance_error_pct", 5),
    Check("phase_margin_deg", 45),
    Check("gain_margin_db", 6),
    UNSTABLE_LOOPS := Check("unstable_loops", 0),
    DISK_MARGIN := Check("disk_margin", 0.4),
    LOOP_ERROR := Check("loop_error_pct", 10),
    OUTPUT_DISK_MARGIN := Check("output_disk_margin", 0.4),
)

# The limit of each check. With None, the check is measured but not judged.
Limits = dict[Check, float | None]


def starting_limits(full: Loop) -> Limits:
    """Some checks are made only if they are named. With one channel, so is the disk margin."""
    left_out = [LOOP_ERROR, OUTPUT_DISK_MARGIN] + ([] if full.is_whole else [DISK_MARGIN])
    return {check: check.start for check in CHECKS if check not in left_out}


def left_unchecked(full: Loop) -> str:
    """Which of the model's loops a verdict says nothing about, in words."""
    if full.controller is None:
        return "no loop was checked"
    return "" if full.is_whole or full.model.shape == (1, 1) else "the other loops are open"


def first_failure(full: Loop, reduced: Loop, limits: Limits) -> Check | None:
    """The first of these checks that fails. Those after it are not calculated."""
    for check, limit in limits.items():
        matters = limit is not None or check is UNSTABLE_LOOPS
        if matters and check.verdict(check.measurement(full, reduced), limit) is False:
            return check
    return None
