"""Stable models with one input, fitted to a frequency response or to a time record.

    poles    the parameters of the poles, which keep them stable
    data     the two kinds of data, which say how a signal passes through a lag
    search   the fit itself, which is the same for both

Both kinds of data are first scaled, so that no choice of units changes a fit.
"""

from dataclasses import dataclass

import numpy as np

from ..analysis.frequency_response import evaluate
from ..analysis.simulation import held_response
from ..arrays import Complex, Matrix, Vector
from ..delays import delayed
from ..errors import ModelError
from ..limits import Limit
from ..models import Model, StateSpace
from .data import Record, Spectrum
from .poles import realization
from .search import Candidate, best_fit

MAX_FIT_ORDER = 40
# With more outputs, a model's text would not fit in one cell.
_FIT_OUTPUTS, _FIT_VALUES = Limit(20, "{} columns"), Limit(400_000, "{} numbers")


@dataclass(frozen=True)
class Fit:
    """`error` is a fraction. A record's model relates the input and outputs less their offsets."""

    model: Model
    error: float
    input_offset: float = 0.0
    output_offsets: tuple[float, ...] = ()


def fit_spectrum(frequencies: Vector, response: Complex, order: int, delay: float | None) -> Fit:
    """`response` has a row for each positive frequency in rad/s. A `delay` of None is fitted."""
    _check_size(response, order, delay)
    if (count := len(np.unique(frequencies))) < order + 2:
        raise ModelError(
            f"order {order} needs at least {order + 2} different frequencies above 0, but there "
            f"are {count}; give more rows, or lower the order"
        )
    rate, sizes = frequencies.max(), np.exp(np.log(np.abs(response)).mean(axis=0))
    rising = np.argsort(frequencies, kind="stable")
    data = Spectrum.of(frequencies[rising] / rate, (response[rising] / sizes).T)
    model = _in_given_units(best_fit(data, order, delay and delay * rate), rate, sizes, delay)
    errors = evaluate(model, 1j * frequencies)[:, :, 0] / response - 1
    return Fit(model, float(np.sqrt(np.mean(np.abs(errors) ** 2))))


def fit_record(times: Vector, u: Vector, y: Matrix, order: int, delay: float | None) -> Fit:
    """The times never fall, and `y` has a row for each. A `delay` of None is fitted."""
    _check_size(y, order, delay)
    if not np.ptp(u):
        raise ModelError(
            "input never changes, so the record cannot show a response; include the rows before "
            "the step"
        )
    if not np.ptp(y, axis=0).all():
        column = np.ptp(y, axis=0).argmin() + 1
        raise ModelError(f"output never changes in column {column}, so there is nothing to fit")
    count = len(np.unique(times[times > times[np.argmax(u != u[0])] + (delay or 0)]))
    if count < 2 * order + 3:
        raise ModelError(
            f"order {order} needs at least {2 * order + 3} times after the input first changes and "
            f"any delay has passed, but there are {count}; give more rows, or lower the order"
        )
    steps, deviations = np.diff(times), y.std(axis=0)
    rate = 1 / float(np.median(steps[steps > 0]))
    signals = (u - u[0]) / np.ptp(u), ((y - y.mean(axis=0)) / deviations).T
    found = best_fit(Record.of((times - times[0]) * rate, *signals), order, delay and delay * rate)
    model = _in_given_units(found, rate, deviations / np.ptp(u), delay)

    left, shift = (y - held_response(model, times, (u - u[0])[:, None])) / deviations, 0.0
    if found.data.starts_moving:  # The earlier input is taken as the level that explains most.
        step = held_response(model, times, np.ones((len(u), 1))) / deviations
        shift = np.linalg.lstsq((step - step.mean(axis=0)).reshape(-1, 1), left.ravel())[0].item()
        left -= shift * step
    offsets = left.mean(axis=0) * deviations
    return Fit(model, float(np.sqrt(left.var(axis=0).mean())), u[0] - shift, tuple(offsets))


def _check_size(outputs: Matrix | Complex, order: int, delay: float | None) -> None:
    if not 1 <= order <= MAX_FIT_ORDER:
        raise ModelError(f"order must be from 1 to {MAX_FIT_ORDER}: the number of poles to fit")
    if delay and delay < 0:
        raise ModelError("delay must not be negative; no causal model runs ahead of its input")
    _FIT_OUTPUTS.check(outputs.shape[1], "the measured output")
    _FIT_VALUES.check(outputs.size, "the measured output")


def _in_given_units(found: Candidate, rate: float, gains: Vector, delay: float | None) -> Model:
    A, B = realization(found.parameters)
    C = gains[:, None] * found.coefficients
    D = C[:, len(A) : len(A) + 1] if found.data.has_feedthrough else 0 * C[:, :1]
    model = StateSpace(rate * A, rate * B, C[:, : len(A)], D)
    return delayed(model, found.delay / rate if delay is None else delay)
