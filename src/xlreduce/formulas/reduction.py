"""BALRED, MINREAL, BALANCMR, HSVD, LTI.REDUCE and LTI.DEADTIME."""

import math
from collections.abc import Iterable

from ..cells.arguments import (
    is_given,
    read_count,
    read_gain_or_model,
    read_keyword,
    read_number,
    read_order,
    read_orders,
    read_series,
    read_two_rows,
)
from ..cells.columns import refuse_measurements
from ..cells.matrices import read_matrices
from ..cells.model_text import as_cells, holds_model, read_model
from ..cells.tables import table
from ..cells.values import Result, Value
from ..core.analysis.delay_grid import is_loop_stable
from ..core.analysis.norms import approximation_error
from ..core.analysis.pade_order import without_delays
from ..core.balred import BALRED_METHODS, balanced_reduction
from ..core.delays import delayed
from ..core.errors import ModelError
from ..core.limits import ORDERS, Limit
from ..core.methods import (
    METHODS,
    OPTIMIZING_METHODS,
    measures_peak_error,
    min_order,
    reduce_to_error,
    reduce_to_order,
)
from ..core.methods.controller import plant_in_loop
from ..core.methods.dead_time import fit_dead_time
from ..core.methods.options import KEEPS, Keep, Options
from ..core.methods.weighted import (
    checked_band,
    reduce_to_weighted_error,
    weighted_reduction,
    weighting_for,
)
from ..core.minreal import KEPT_GAINS, minimal_realization
from ..core.models import Delayed, Model, delay_of
from ..core.numerics.frequency_grid import EVERY_FREQUENCY, Band
from ..core.reducer import hankel_row, reducer_for
from . import hints
from .hints import with_hint

# An optimization takes up to a few seconds, and reducing to an error takes several of them.
_OPTIMIZED_ORDERS = Limit(30, "{} entries")
_OPTIMIZED_ERRORS = Limit(10, "{} entries")


def balred(A: Value, B: Value, C: Value, D: Value, order: Value, method: Value) -> Result:
    if holds_model(A):
        if any(map(is_given, (D, order, method))):
            raise ModelError("after a model, the call is BALRED(model, order, [method])")
        given, method = read_model(A, "model"), C
        with with_hint(hints.error_as_order, B):
            states = read_order(B, given)
    else:
        refuse_measurements(A, "A")
        hints.refuse_numbers_as_model(A, B, C, order)
        with with_hint(hints.balred_matrices, A, B, C, D, order):
            given = read_matrices(A, B, C, D)
            states = read_order(order, given)
    with with_hint(hints.other_method, method):
        variant = read_keyword(method, "method", *BALRED_METHODS)
    model = without_delays(given).state_space()
    with with_hint(hints.missing_dt, model):
        return _with_delay_of(given, [balanced_reduction(model, states, variant)])


def _with_delay_of(given: Model, reduced: Iterable[Model]) -> Result:
    return as_cells(*(delayed(model, delay_of(given)) for model in reduced))


def _left_for_reduction(errors: list[float], model: Model) -> list[float]:
    """The peak errors that are allowed, less that of approximating the internal delays."""
    spent = approximation_error(model) if errors else 0.0
    if errors and min(errors) <= spent:
        raise ModelError(
            f"max_error must be above {spent:.3g}, the error of approximating the model's internal "
            "delays; or reduce each channel on its own, which keeps its delay exact"
        )
    return [error - spent for error in errors]


def minreal(sysdata: Value, tolerance: Value, keep: Value) -> Result:
    refuse_measurements(sysdata, "sysdata")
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
    G = without_delays(given := read_model(model, "model")).state_space()
    variant = read_keyword(method, "method", *BALRED_METHODS)
    with with_hint(hints.misplaced, "BALANCMR", model, order, max_error, w_out, w_in):
        after = read_gain_or_model(w_out, "w_out", proper=False)
        before = read_gain_or_model(w_in, "w_in", proper=False)
        weighting, errors = (
            weighting_for(G, after, before, read_band(band, G.dt)),
            read_errors(max_error),
        )
        orders = read_orders(order, "order", given) if is_given(order) and not errors else []
    if not (errors or orders):
        raise ModelError(
            "give order or max_error; HSVD(model) shows the error bound for each order"
        )
    with with_hint(hints.missing_dt, G):
        if errors:
            errors = errors if weighting else _left_for_reduction(errors, given)
            reduced = [reduce_to_weighted_error(G, weighting, e, variant) for e in errors]
        else:
            reduced = [weighted_reduction(G, weighting, r, variant) for r in orders]
    return _with_delay_of(given, reduced)


def hsvd(model: Value) -> Result:
    G = without_delays(given := read_model(model, "model")).state_space()
    added, found = approximation_error(given), (hankel_row(G, r) for r in range(1, G.order + 1))
    rows = (
        (r, hsv, None if bound is None else bound + added, part) for r, hsv, bound, part in found
    )
    return table(rows, ("order", "hsv", "error_bound", "part"))


def read_errors(max_error: Value) -> list[float]:
    errors = read_series(max_error, "max_error", ORDERS).tolist() if is_given(max_error) else []
    if any(error <= 0 for error in errors):
        raise ModelError("max_error must be positive")
    return errors


def read_band(band: Value, dt: float) -> Band:
    if not is_given(band):
        return EVERY_FREQUENCY
    ends = read_series(band, "band", ORDERS).tolist()
    if len(ends) != 2:
        raise ModelError(f"band must be two frequencies in rad/s, but has {len(ends)}")
    return checked_band((ends[0], ends[1]), dt)


def lti_reduce(
    model: Value,
    order: Value,
    max_error: Value,
    method: Value,
    keep: Value,
    band: Value,
    plant: Value,
) -> Result:
    G = without_delays(given := read_model(model, "model"))
    chosen = read_keyword(method, "method", *METHODS)
    with with_hint(hints.misplaced, "LTI.REDUCE", model, order, max_error, method, keep):
        kept, ends = read_keep(keep), read_band(band, G.dt)
        partner = read_gain_or_model(plant, "plant", around=G)
        options = Options(kept, ends, plant_in_loop(partner, given) if partner else None)
        errors = read_errors(max_error)
        orders = read_orders(order, "order", given) if is_given(order) and not errors else []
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
        if measures_peak_error(chosen, options):
            errors = _left_for_reduction(errors, given)
        reduced = [reduce_to_error(G, error, chosen, options) for error in errors]
    else:
        if min(orders) < min_order(G, chosen):
            with with_hint(hints.missing_dt, G):
                reducer_for(G.state_space()).require_order(min(orders))
        reduced = [reduce_to_order(G, states, chosen, options) for states in orders]
    if partner and any(isinstance(each, Delayed) for each in (given, partner)):
        for K in reduced:
            if not is_loop_stable(partner, delayed(K, delay_of(given))):
                raise ModelError(
                    f"order {K.order} gives an unstable loop with the exact delays; raise it"
                )
    return _with_delay_of(given, reduced)


def read_keep(keep: Value) -> Keep | None:
    return read_keyword(keep, "keep", *KEEPS) if is_given(keep) else None


def lti_deadtime(model: Value, order: Value) -> Result:
    G, poles = read_model(model, "model"), read_count(order, "order") or 1
    fit = fit_dead_time(G, poles)
    a1, a2 = fit.lag.coefficients
    real = [factor[0] for factor in fit.lag.factors if len(factor) == 1]
    # A lag that the fit does without has a time constant of 0. A complex pair has none.
    tau1, tau2 = (None, None) if a2 and not real else [*real, 0.0, 0.0][:2]
    return table(
        [
            ("gain", fit.gain),
            ("delay", fit.lag.delay),
            ("tau", math.sqrt(a2) or a1),
            ("damping", a1 / (2 * math.sqrt(a2)) if a2 else None),
            ("tau1", tau1),
            ("tau2", tau2 if poles == 2 else None),
            ("error", fit.error),
            ("model", fit.expression),
        ]
    )
