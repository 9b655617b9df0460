"""The functions that build a model, convert it, and take it apart or away."""

from dataclasses import replace

import numpy as np

from ..cells.arguments import (
    has_two_rows,
    is_given,
    read_any_model,
    read_count,
    read_gain_or_model,
    read_keyword,
    read_number,
    read_one_channel,
    read_polynomial,
    read_sample_time,
    read_text,
    read_two_rows,
)
from ..cells.columns import refuse_measurements
from ..cells.matrices import read_E, read_matrices, read_second_order
from ..cells.model_text import as_cells, expression_in, holds_model, read_model
from ..cells.names import read_named_model
from ..cells.selection import rows_of, used
from ..cells.tables import padded, table
from ..cells.transfer_matrix import holds_transfer_matrix, read_transfer_matrix
from ..cells.values import Result, Value
from ..core.analysis import roots
from ..core.analysis.dc_gain import dc_gain
from ..core.analysis.pade_order import pade_approximation
from ..core.convert.sampling import SAMPLING_METHODS, sampled
from ..core.delays import delayed, in_state_space, loop, on_every_channel, pure_delay, series
from ..core.errors import ModelError, naming_argument
from ..core.export import DEFAULT_EXPORT_NAME, EXPORT_FORMATS, export
from ..core.implicit import exact_form
from ..core.implicit.improper import ImproperError
from ..core.implicit.model import ImplicitModel
from ..core.interconnect import LOOP_KINDS
from ..core.limits import DEGREE, STATES
from ..core.models import Delayed, Model, TransferFunction, delay_of, has_internal_delays, undelayed
from . import hints
from .hints import with_hint

_PARTS = (
    *("A", "B", "C", "D", "ABCD", "num", "den", "poles", "zeros", "dcgain", "order", "dt"),
    *("delay", "undelayed", "modes"),
)


def lti_ss(A: Value, B: Value, C: Value, D: Value, dt: Value, E: Value) -> Result:
    if not any(map(is_given, (B, C, D, E))) and holds_transfer_matrix(A):
        return as_cells(read_transfer_matrix(A, "A", read_sample_time(dt)))
    if holds_model(A):
        model = read_model(A, "model", dt=read_sample_time(dt))
        _refuse_others("LTI.SS", B, C, D, E, None if expression_in(A) else dt)
        return as_cells(in_state_space(model))
    refuse_measurements(A, "A")
    with with_hint(hints.lti_ss, A, B, C):
        G = read_matrices(A, B, C, D, read_sample_time(dt))
    if not is_given(E):
        return as_cells(G)
    descriptor = ImplicitModel.descriptor(read_E(E, G.order), G.A, G.B, G.C, G.D, G.dt)
    return _explicit(descriptor, "E")


def _in_polynomials(model: Model) -> Model:
    """The transfer function, with its delay. Only matrices can hold internal delays."""
    if has_internal_delays(model):
        return model
    return delayed(roots.transfer_function(undelayed(model)), delay_of(model))


def lti_mech(M: Value, C: Value, K: Value, B: Value, F: Value, G: Value) -> Result:
    return _explicit(ImplicitModel.second_order(*read_second_order(M, C, K, B, F, G)), "M")


def _explicit(model: ImplicitModel, name: str) -> Result:
    try:
        return as_cells(exact_form(model, name).model)
    except ImproperError as error:
        raise ModelError(
            f"{error}; add the lag of the sensor or the source, or save the matrices to a file and "
            "read that with xlreduce export --band"
        ) from error


def lti_tf(num: Value, den: Value, dt: Value) -> Result:
    sample_time = read_sample_time(dt)
    if expression_in(num) and not is_given(den):
        model = read_model(num, "num", proper=False, dt=sample_time)
        with naming_argument("num"):
            return as_cells(_in_polynomials(model))
    if holds_model(num) and not expression_in(num):
        model = read_model(num, "model", proper=False)
        _refuse_others("LTI.TF", den, dt)
        return as_cells(_in_polynomials(model))
    if not sample_time:  # A digital filter's coefficients may be a ramp.
        refuse_measurements(num, "num")
    if not is_given(den) and has_two_rows(num, "num"):
        return as_cells(replace(read_two_rows(num, "num"), dt=sample_time))
    with with_hint(hints.lti_tf, num, den):
        numerator = read_polynomial(num, "num", sample_time)
    denominator = read_polynomial(den, "den", sample_time)
    with naming_argument("den"):
        return as_cells(TransferFunction(numerator, denominator, sample_time))


def lti_model(expression: Value, names: Value, dt: Value) -> Result:
    return as_cells(read_named_model(expression, names, read_sample_time(dt)))


def _refuse_others(function: str, *others: Value) -> None:
    if any(map(is_given, others)):
        raise ModelError(
            f"{function}(model) takes no other argument; a model keeps its own dt, and "
            "LTI.C2D(model, dt) samples a continuous one"
        )


def lti_get(model: Value, part: Value) -> Result:
    G = read_model(model, "model", proper=False)
    match name := read_keyword(part, "part", *_PARTS, required=True):
        case "order" | "dt":
            return float(getattr(G, name))
        case "delay":
            return delay_of(G)
        case "undelayed":
            return as_cells(undelayed(G))
        case "num" | "den":
            return table([getattr(roots.transfer_function(G), name).tolist()])
        case "poles" | "zeros":
            found = roots.least_stable_first(
                roots.poles(G) if name == "poles" else roots.zeros(G), G.dt
            )
            return table((root.real, root.imag) for root in found)
        case "modes":
            return table(roots.modes(G), ("frequency_rad_s", "frequency_hz", "damping"))
        case "dcgain":
            gain = dc_gain(G)
            if np.isinf(gain).all():
                raise ModelError("model has an integrator, so its DC gain is infinite")
            return table(gain.tolist())
        case "ABCD":
            S = G.state_space()
            return table(np.block([[S.A, S.B], [S.C, S.D]]).tolist())
        case _:
            return table(getattr(G.state_space(), name).tolist())


def lti_channel(model: Value, input: Value, output: Value) -> Result:
    return as_cells(read_one_channel(model, input, output))


def lti_loop(plant: Value, controller: Value, kind: Value) -> Result:
    G = read_model(plant, "plant")
    with with_hint(hints.controller, controller):
        K = read_gain_or_model(controller, "controller", proper=False, around=G)
    if K is None:
        raise ModelError("controller must be a model or a gain that is not 0")
    joined = loop(G, K, read_keyword(kind, "kind", *LOOP_KINDS))
    (DEGREE if isinstance(joined, TransferFunction) else STATES).check(joined.order, "the loop")
    return as_cells(joined)


def lti_delay(model: Value, delay: Value, order: Value) -> Result:
    G, seconds = read_any_model(model, "model"), read_number(delay, "delay")
    if not (states := read_count(order, "order")) or G.dt:
        return as_cells(delayed(G, seconds))
    if not isinstance(G, Delayed):
        return as_cells(pade_approximation(delayed(G, seconds), states))
    line = pade_approximation(pure_delay(seconds, 0.0), states)
    return as_cells(series(on_every_channel(line, G.shape[1]), G))


def lti_pade(model: Value, order: Value) -> Result:
    G = read_any_model(model, "model")
    return as_cells(pade_approximation(G, read_count(order, "order")))


def lti_c2d(model: Value, dt: Value, method: Value, prewarp: Value) -> Result:
    G, how = read_any_model(model, "model"), read_keyword(method, "method", *SAMPLING_METHODS)
    return as_cells(sampled(G, read_number(dt, "dt"), how, read_number(prewarp, "prewarp")))


def lti_export(model: Value, format: Value, name: Value) -> Result:
    G, language = read_any_model(model, "model"), read_keyword(format, "format", *EXPORT_FORMATS)
    return table(
        [line] for line in export(G, language, read_text(name, "name") or DEFAULT_EXPORT_NAME)
    )


def lti_pad(values: Value, rows: Value, columns: Value) -> Result:
    cells = rows_of(values)
    height, width = used(cells)
    size = read_count(rows, "rows"), read_count(columns, "columns") or max(width, 1)
    return padded([row[:width] for row in cells[:height]], *size)
