"""An improper model made proper, by fast poles beyond the band in which it must hold.

Each s of its polynomial part becomes s (1 - hʳ) = p (h + h² + … + hʳ), with the high-pass filter
h = s / (s + p). The relative error is (ω / p)ʳ, so a few poles need not be very fast, and the gain
beyond the band stays moderate.
"""

from dataclasses import replace

import numpy as np

from ..errors import ModelError
from ..interconnect import parallel, times_scalar
from ..models import StateSpace
from .shift_invert import ProperAndPolynomial

# Four poles, this many times beyond the band, leave an error of 2e-7 at its end.
_DIFFERENTIATOR_POLES, _FAST_POLE_RATIO = 4, 50
FAST_POLE_ERROR = 1 / _FAST_POLE_RATIO**_DIFFERENTIATOR_POLES


class ImproperError(ModelError):
    """The gain rises without limit, so the model has no state-space form."""

    def __init__(self) -> None:
        super().__init__(
            "the model is improper: its gain rises without limit at high frequency, so it has no "
            "state-space form"
        )


def fast_poles_note(highest: float) -> str:
    return (
        f"The model is improper, so it was given poles at {_FAST_POLE_RATIO * highest:.3g} rad/s, "
        f"and holds only up to {highest:.3g} rad/s."
    )


def with_fast_poles(model: ProperAndPolynomial, highest: float) -> StateSpace:
    """A proper model that has the same response up to the frequency `highest`."""
    r, p = _DIFFERENTIATOR_POLES, _FAST_POLE_RATIO * highest
    weights = np.arange(r, 0.0, -1)
    derivative = StateSpace(
        -p * np.tri(r), np.full((r, 1), p), -p * weights[None], np.full((1, 1), p * r)
    )
    result = replace(model.proper.select_states(slice(0)), D=0 * model.proper.D)
    for slope in reversed(model.slopes):  # Horner's rule
        product = times_scalar(replace(result, D=result.D + slope), derivative)
        assert product is not None
        result = product
    return parallel(model.proper, result)
