"""LTI.REDUCE."""

from xlreduce.cells.arguments import is_given, read_gain_or_model, read_keyword, read_orders
from xlreduce.cells.model_text import as_cells, read_model
from xlreduce.cells.values import Result, Value
from xlreduce.core.errors import ModelError
from xlreduce.core.limits import Limit
from xlreduce.core.methods import (
    METHODS,
    OPTIMIZING_METHODS,
    min_order,
    reduce_to_error,
    reduce_to_order,
)
from xlreduce.core.methods.options import KEEPS, Keep, Options
from xlreduce.core.reducer import reducer_for
from xlreduce.formulas import hints
from xlreduce.formulas.hints import with_hint
from xlreduce.formulas.reduction import read_band, read_errors

# An optimization takes up to a few seconds, and reducing to an error takes several of them.
_OPTIMIZED_ORDERS = Limit(30, "{} entries")
_OPTIMIZED_ERRORS = Limit(10, "{} entries")


def lti_reduce(
    model: Value,
    order: Value,
    max_error: Value,
    method: Value,
    keep: Value,
    band: Value,
    plant: Value,
) -> Result:
    G = read_model(model, "model")
    chosen = read_keyword(method, "method", *METHODS)
    with with_hint(hints.misplaced, "LTI.REDUCE", model, order, max_error, method, keep):
        kept, ends = read_keep(keep), read_band(band)
        partner = read_gain_or_model(plant, "plant", around=G)
        options = Options(kept, ends, partner.state_space() if partner else None)
        errors = read_errors(max_error)
        orders = read_orders(order, "order", G.order) if is_given(order) and not errors else []
    if not (errors or orders):
        if chosen != "modal" or not is_given(band):
            raise ModelError(
                "give order or max_error; HSVD(model) shows which orders are worth trying"
            )
        orders = [G.order]
    if chosen in OPTIMIZING_METHODS:
        _OPTIMIZED_ERRORS.check(len(errors), f'for method "{chosen}", max_error')
        _OPTIMIZED_ORDERS.check(len(orders), f'for method "{chosen}", order')
    if errors:
        return as_cells(*(reduce_to_error(G, error, chosen, options) for error in errors))
    if min(orders) < min_order(G, chosen):
        with with_hint(hints.missing_dt, G):
            reducer_for(G.state_space()).require_order(min(orders))
    return as_cells(*(reduce_to_order(G, states, chosen, options) for states in orders))


def read_keep(keep: Value) -> Keep | None:
    return read_keyword(keep, "keep", *KEEPS) if is_given(keep) else None
