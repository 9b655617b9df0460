"""The options of a reduction: which gain it keeps, and in which band and loop its error counts."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from ..analysis.dc_gain import dc_gain
from ..analysis.norms import peak_error, peak_gain
from ..arrays import max_abs
from ..errors import LostStabilityError
from ..interconnect import difference
from ..models import StateSpace
from ..numerics.frequency_grid import EVERY_FREQUENCY, Band
from ..verifier.reduction import BalredMethod
from .hinf.constraints import Constraints

Keep = Literal["dc", "rolloff", "both"]
KEEPS: tuple[Keep, ...] = ("dc", "rolloff", "both")

# This stands for infinite frequency. Its square is still finite.
_INFINITE_FREQUENCY = 1e100
# A gain counts as kept if it is right to this fraction of the model's gain.
_KEPT_GAIN_RTOL = 1e-9


@dataclass(frozen=True, eq=False)
class Options:
    keep: Keep | None = None
    band: Band = EVERY_FREQUENCY
    plant: StateSpace | None = None

    @property
    def fingerprint(self) -> tuple[Keep | None, Band, bytes | None]:
        return self.keep, self.band, self.plant.fingerprint if self.plant else None

    @property
    def keeps_dc(self) -> bool:
        return self.keep in ("dc", "both")

    @property
    def keeps_rolloff(self) -> bool:
        return self.keep in ("rolloff", "both")

    @property
    def balred_method(self) -> BalredMethod:
        """The method of balanced reduction that keeps the gain that is asked for."""
        return "matchdc" if self.keeps_dc else "truncate"

    def constraints(self, full: StateSpace) -> Constraints:
        """The gains to keep, as values of the bilinear transform, in which z = ∞ is s = 1."""
        pairs = [(0.0, dc_gain(full))] if self.keeps_dc else []
        pairs += [(1.0 if full.dt else _INFINITE_FREQUENCY, full.D)] if self.keeps_rolloff else []
        values = np.array([value for _, value in pairs]).reshape(len(pairs), *full.shape)
        return Constraints(np.array([s for s, _ in pairs], complex), values)

    def with_kept_gain(self, reduced: StateSpace, full: StateSpace) -> StateSpace:
        """The reduced model with the full model's D, or else with the D that gives its DC gain."""
        if self.keeps_rolloff:
            return replace(reduced, D=full.D)
        if self.keeps_dc:
            return replace(reduced, D=reduced.D + (dc_gain(full) - dc_gain(reduced)))
        return reduced

    def keeps_gains(self, reduced: StateSpace, full: StateSpace, gain: float) -> bool:
        """Whether the DC gain is right to within round-off of `gain`, if D could not set it."""
        return (
            self.keep != "both"
            or max_abs(dc_gain(full) - dc_gain(reduced)) <= _KEPT_GAIN_RTOL * gain
        )

    def require_order(self, order: int, fixed: int, channels: int) -> None:
        """If D is fixed, setting the DC gain takes a free state for each channel."""
        if self.keep == "both" and order < fixed + channels:
            raise order_failed(
                order,
                "leaves too few states to keep both the DC gain and the roll-off; use order "
                f"{fixed + channels} or more, or keep one of them",
            )

    def peak_error(self, full: StateSpace, reduced: StateSpace) -> float:
        """The peak error between two stable models, in the band."""
        if self.band == EVERY_FREQUENCY:
            return peak_error(full, reduced)
        return peak_gain(difference(full, reduced), self.band)


def order_failed(order: int, why: str) -> LostStabilityError:
    """The error for an order that gives no model. A sweep catches it and goes on."""
    return LostStabilityError(f"order {order} {why}")
