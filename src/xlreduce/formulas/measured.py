"""LTI.FITBODE, LTI.FITTIME and LTI.SIM."""

import math

import numpy as np

from ..cells.arguments import read_count, read_keyword, read_number
from ..cells.columns import in_seconds, in_time_order, read_columns
from ..cells.family import members, numbered
from ..cells.model_text import as_text, read_model
from ..cells.numbers import is_word
from ..cells.selection import rows_of
from ..cells.tables import Entry, table
from ..cells.values import Result, Value
from ..core.analysis.simulation import held_response
from ..core.errors import ModelError
from ..core.fitting import Fit, fit_record, fit_spectrum
from ..core.limits import CELLS
from ..core.models import delay_of

# Beyond this gain in either direction, a number cannot be decibels.
_MAX_DECIBELS = 1_000


def lti_fitbode(
    frequencies: Value, gains_db: Value, phases_deg: Value, unit: Value, order: Value, delay: Value
) -> Result:
    w, gains, phases = read_columns(
        frequencies=frequencies, gains_db=gains_db, phases_deg=phases_deg
    )
    in_hertz = read_keyword(unit, "unit", "Hz", "rad/s", required=True) == "Hz"
    if gains.shape != phases.shape:
        raise ModelError("gains_db and phases_deg must each have a column for each output")
    if w.min() < 0:
        raise ModelError(f"frequencies must not be negative, but entry {w.argmin() + 1} is")
    used = w[:, 0] > 0  # An analyser's row at 0 Hz holds the sensor's offset.
    if np.abs(gains[used]).max(initial=0) > _MAX_DECIBELS:
        raise ModelError("gains_db is too large for decibels; convert a ratio by 20*LOG10(ratio)")
    response = np.exp(math.log(10) / 20 * gains[used] + 1j * np.radians(phases[used]))
    rates = w[used, 0] * (math.tau if in_hertz else 1)
    fit = fit_spectrum(rates, response, read_count(order, "order"), _read_delay(delay))
    return table(_rows(fit))


def lti_fittime(times: Value, input: Value, output: Value, order: Value, delay: Value) -> Result:
    t, u, y = read_columns(times=times, input=input, output=output)
    if u.shape[1] > 1:
        raise ModelError(f"input must be one column, but has {u.shape[1]}; fit one at a time")
    rows = in_time_order(t[:, 0])
    seconds, were_days = in_seconds(t[rows, 0])
    fit = fit_record(seconds, u[rows, 0], y[rows], read_count(order, "order"), _read_delay(delay))
    names = numbered("output_offset", len(fit.output_offsets))
    offsets = ("input_offset", fit.input_offset), *zip(names, fit.output_offsets, strict=True)
    return table([*_rows(fit), *offsets, *[("times_read_as", "days")] * were_days])


def _read_delay(value: Value) -> float | None:
    """The known delay, or None to fit it."""
    if not any(is_word(cell) for row in rows_of(value)[:1] for cell in row):
        return read_number(value, "delay")
    try:
        read_keyword(value, "delay", "fit")
    except ModelError as error:
        raise ModelError('delay must be a number of seconds, or "fit"') from error
    return None


def _rows(fit: Fit) -> list[tuple[str, Entry]]:
    return [
        ("order", fit.model.order),
        ("delay", delay_of(fit.model)),
        ("error_pct", 100 * fit.error),
        ("model", as_text(fit.model)),
    ]


def lti_sim(model: Value, times: Value, input: Value) -> Result:
    models = [read_model(*member) for member in members(model, "model")]
    t, u = read_columns(times=times, input=input)
    for G in models:
        if G.shape[1] != u.shape[1]:
            raise ModelError(
                f"input must have a column for each input of the model, which has {G.shape[1]}, "
                f"but has {u.shape[1]}"
            )
    CELLS.check(len(t) * sum(G.shape[0] for G in models), "the response")
    rows = in_time_order(t[:, 0])
    seconds = in_seconds(t[rows, 0])[0]
    y = np.hstack([held_response(G, seconds, u[rows]) for G in models])[rows]
    return table(np.hstack([t, y]).tolist(), ["time", *numbered("response", y.shape[1])])
