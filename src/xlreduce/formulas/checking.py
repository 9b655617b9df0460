"""LTI.STEP, LTI.BODE, LTI.MARGINS, LTI.ERROR and LTI.COMPARE."""

from collections.abc import Callable
from dataclasses import astuple
from functools import reduce

import numpy as np

from ..cells.arguments import read_channel, read_controller, read_keyword, read_points
from ..cells.family import members, numbered
from ..cells.model_text import read_model
from ..cells.numbers import number
from ..cells.selection import rows_of, used
from ..cells.tables import Entry, table
from ..cells.values import Result, Value
from ..core.analysis.bode import bode, default_frequencies
from ..core.analysis.distances import h2_error, nu_gap, relative_error
from ..core.analysis.norms import peak_error
from ..core.analysis.step import default_times, step_metrics, step_response
from ..core.assessment.loops import Loop
from ..core.assessment.metrics import FIGURES, LOOP_FIGURES
from ..core.delays import delayed
from ..core.errors import ModelError
from ..core.interconnect import checked_pair
from ..core.models import Model, StateSpace, TransferFunction, delay_of
from ..core.numerics.frequency_grid import nyquist
from .catalog import COMPARE_HEADER

_DISTANCES: dict[str, Callable[[Model, Model], float]] = {
    "peak": peak_error,
    "h2": h2_error,
    "relative": relative_error,
    "gap": nu_gap,
}
_UNSTABLE = None, "unstable"


def lti_step(model: Value, times: Value, input: Value, output: Value) -> Result:
    models, t = _channels(model, input, output, proper=True), read_points(times, "times")
    if t is None:  # The grid of the slowest model.
        t = max((default_times(G, step_metrics(G).settling_time) for G in models), key=np.max)
    responses = (step_response(G, t) for G in models)
    return table(zip(t, *responses, strict=True), ["time", *numbered("response", len(models))])


def lti_bode(model: Value, frequencies: Value, input: Value, output: Value) -> Result:
    models = _channels(model, input, output, proper=False)
    w = read_points(frequencies, "frequencies")
    if w is None:
        w = reduce(np.union1d, map(default_frequencies, models))
        w = w[w <= min(nyquist(G.dt) for G in models)]
    gains, phases = zip(*(bode(G, w) for G in models), strict=True)
    header = ["frequency_rad_s", *numbered("magnitude_db", len(models))]
    header += numbered("phase_deg", len(models))
    return table(zip(w, *gains, *phases, strict=True), header)


def _channels(value: Value, input: Value, output: Value, *, proper: bool) -> list[Model]:
    """The chosen channel of each member of a family."""
    models = [read_model(*member, proper=proper) for member in members(value, "model")]
    return [G.channel(*read_channel(input, output, G)) for G in models]


def lti_margins(plant: Value, controller: Value, input: Value, output: Value) -> Result:
    G = read_model(plant, "plant")
    channel = read_channel(input, output, G)
    K = read_controller(controller, G, input, output)
    loop = Loop(G, K or TransferFunction.static(1.0, G.dt), channel)
    found = loop.margins(every=True)
    rows: list[tuple[Entry, ...]] = [("gain", c.frequency, c.margin, "dB") for c in found.gain]
    rows += [("phase", c.frequency, c.margin, "deg") for c in found.phase]
    delay = astuple(found.delay) if found.delay else (None, None)
    rows.append(("delay", *(delay if loop.is_stable() else _UNSTABLE), "s"))
    return table(rows, ("kind", "frequency_rad_s", "margin", "unit"))


def lti_error(full: Value, reduced: Value, kind: Value) -> Result:
    G = read_model(full, "full")
    return _DISTANCES[read_keyword(kind, "kind", *_DISTANCES)](G, _read_reduced(reduced, G))


def _read_reduced(value: Value, full: Model) -> Model:
    """`reduced`, which may be a number: that gain from each input to its own output."""
    rows = rows_of(value)
    gain = number(rows[0][0]) if used(rows) == (1, 1) else None
    if gain is None:
        return read_model(value, "reduced")
    if gain and full.shape[0] != full.shape[1]:
        raise ModelError("reduced must be a model or 0, since full is not square")
    static = StateSpace.static(gain * np.eye(*full.shape), full.dt)
    return static if gain else delayed(static, delay_of(full))  # A delay changes no norm.


def lti_compare(
    full: Value, reduced: Value, controller: Value, input: Value, output: Value
) -> Result:
    G = read_model(full, "full")
    models = checked_pair(G, _read_reduced(reduced, G))
    K = read_controller(controller, G, input, output)
    loops = [Loop(model, K, read_channel(input, output, models[0])) for model in models]
    figures = FIGURES | LOOP_FIGURES if K else FIGURES
    pairs = ((name, *map(figure, loops)) for name, figure in figures.items())
    return table(((*row, _change(*row[1:])) for row in pairs), COMPARE_HEADER)


def _change(wanted: Entry, got: Entry) -> float | None:
    if isinstance(wanted, bool | str | None) or isinstance(got, bool | str | None):
        return None
    return got - wanted
