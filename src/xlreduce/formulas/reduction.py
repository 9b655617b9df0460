"""BALRED, MINREAL, BALANCMR and HSVD."""

from xlreduce.cells.arguments import (
    is_given,
    read_gain_or_model,
    read_keyword,
    read_number,
    read_order,
    read_orders,
)
from xlreduce.cells.matrices import read_matrices
from xlreduce.cells.model_text import as_cells, holds_model, read_model
from xlreduce.cells.series import read_series, read_two_rows
from xlreduce.cells.tables import table
from xlreduce.cells.values import Result, Value
from xlreduce.core.balred import BALRED_METHODS, balanced_reduction
from xlreduce.core.errors import ModelError
from xlreduce.core.limits import ORDERS
from xlreduce.core.methods.weighted import (
    reduce_to_weighted_error,
    weighted_reduction,
    weighting_for,
)
from xlreduce.core.minreal import KEPT_GAINS, minimal_realization
from xlreduce.core.numerics.frequency_grid import EVERY_FREQUENCY, Band
from xlreduce.core.reducer import hankel_row
from xlreduce.formulas import hints
from xlreduce.formulas.hints import with_hint


def balred(A: Value, B: Value, C: Value, D: Value, order: Value, method: Value) -> Result:
    if holds_model(A):
        if any(map(is_given, (D, order, method))):
            raise ModelError("after a model, the call is BALRED(model, order, [method])")
        model, method = read_model(A, "model").state_space(), C
        with with_hint(hints.error_as_order, B):
            states = read_order(B, model.order)
    else:
        hints.refuse_numbers_as_model(A, B, C, order)
        with with_hint(hints.balred_matrices, A, B, C, D, order):
            model = read_matrices(A, B, C, D)
            states = read_order(order, model.order)
    with with_hint(hints.other_method, method):
        variant = read_keyword(method, "method", *BALRED_METHODS)
    with with_hint(hints.missing_dt, model):
        return as_cells(balanced_reduction(model, states, variant))


def minreal(sysdata: Value, tolerance: Value, keep: Value) -> Result:
    with with_hint(hints.minreal, sysdata, tolerance):
        if holds_model(sysdata):
            model = read_model(sysdata, "sysdata", proper=False)
        else:
            model = read_two_rows(sysdata, "sysdata")
        distance = read_number(tolerance, "tolerance")
    if distance < 0:
        raise ModelError("tolerance must be non-negative")
    gain = read_keyword(keep, "keep", *KEPT_GAINS)
    return as_cells(minimal_realization(model, distance or None, gain))


def balancmr(
    model: Value,
    order: Value,
    max_error: Value,
    w_out: Value,
    w_in: Value,
    method: Value,
    band: Value,
) -> Result:
    G = read_model(model, "model").state_space()
    variant = read_keyword(method, "method", *BALRED_METHODS)
    with with_hint(hints.misplaced, "BALANCMR", model, order, max_error, w_out, w_in):
        after = read_gain_or_model(w_out, "w_out", proper=False)
        before = read_gain_or_model(w_in, "w_in", proper=False)
        weighting, errors = weighting_for(G, after, before, read_band(band)), read_errors(max_error)
        orders = read_orders(order, "order", G.order) if is_given(order) and not errors else []
    if not (errors or orders):
        raise ModelError(
            "give order or max_error; HSVD(model) shows the error bound for each order"
        )
    with with_hint(hints.missing_dt, G):
        if errors:
            return as_cells(*(reduce_to_weighted_error(G, weighting, e, variant) for e in errors))
        return as_cells(*(weighted_reduction(G, weighting, r, variant) for r in orders))


def hsvd(model: Value) -> Result:
    G = read_model(model, "model").state_space()
    rows = (hankel_row(G, order) for order in range(1, G.order + 1))
    return table(rows, ("order", "hsv", "error_bound", "part"))


def read_errors(max_error: Value) -> list[float]:
    errors = read_series(max_error, "max_error", ORDERS).tolist() if is_given(max_error) else []
    if any(error <= 0 for error in errors):
        raise ModelError("max_error must be positive")
    return errors


def read_band(band: Value) -> Band:
    if not is_given(band):
        return EVERY_FREQUENCY
    ends = read_series(band, "band", ORDERS).tolist()
    if len(ends) != 2:
        raise ModelError(f"band must be two frequencies in rad/s, but has {len(ends)}")
    return ends[0], ends[1]
