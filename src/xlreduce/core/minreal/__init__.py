"""MINREAL: the minimal realization, which has the same response and no redundant state.

transfer_function    loses the factors that its numerator and denominator share
state_space          loses its uncontrollable and unobservable states

For either, python-control proposes a result, which is verified to have the same response and to be
minimal. Only if python-control is missing, raises or is in doubt does the SciPy fallback run.
"""

from dataclasses import replace

import numpy as np

from ..analysis.dc_gain import dc_gain
from ..models import Delayed, Model, TransferFunction, rational_of
from .state_space import minimal_state_space
from .transfer_function import KeptGain, minimal_transfer_function

KEPT_GAINS: tuple[KeptGain, ...] = ("rolloff", "dc")


def minimal_realization(
    model: Model, tolerance: float | None = None, keep: KeptGain = "rolloff"
) -> Model:
    """The minimal model, of the same kind as the given one.

    A tolerance lets the response change, and `keep` says which of its ends stays exact.
    """
    if isinstance(model, Delayed):
        rational = minimal_realization(model.rational, tolerance, keep)
        return replace(model, rational=rational_of(rational))
    if isinstance(model, TransferFunction):
        return minimal_transfer_function(model, tolerance, keep)
    result = minimal_state_space(model, tolerance)
    if keep == "dc" and tolerance:
        change = dc_gain(model) - dc_gain(result)
        return replace(result, D=result.D + np.where(np.isfinite(change), change, 0.0))
    return result
