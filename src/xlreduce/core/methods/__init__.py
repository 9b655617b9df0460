"""The methods of LTI.REDUCE and BALANCMR, to a given order or to a given error.

    optimal       the smallest peak error that a search finds, with the optimizer in `hinf/`
    hankel        optimal Hankel-norm approximation
    stochastic    "relative": balanced stochastic truncation
    coprime       balanced truncation of the normalized coprime factors
    modal         modal truncation
    controller    "loop": controller reduction that keeps the loop stable
    weighted      frequency-weighted and frequency-limited balanced reduction
    dead_time     LTI.DEADTIME: a first-order or second-order lag with dead time
    options       which gain to keep, the band, and the plant

"truncate" and "matchdc" are those of `balred`. A new method is a module here, and a line in
`_METHOD_TABLE`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from ..analysis.distances import nu_gap, relative_error
from ..balred import BALRED_METHODS
from ..cache import cached
from ..errors import LostStabilityError, ModelError, UnboundedError
from ..interconnect import with_sample_time_of
from ..limits import RESIDUES
from ..models import Model, StateSpace, residue_count
from ..numerics.frequency_grid import EVERY_FREQUENCY
from ..reducer import minimal_order, reducer_for
from ..verifier.reduction import BalredMethod
from .controller import controller_reduction, loop_error
from .coprime import coprime_reduction
from .hankel import hankel_approximation
from .modal import modal_truncation
from .optimal import optimal_reduction
from .options import KEEPS, Keep, Options
from .stochastic import stochastic_truncation
from .weighted import checked_band, weighted_reducer, weighting_for

Method = Literal["optimal", "hankel", "relative", "coprime", "modal", "loop", "truncate", "matchdc"]


def _balanced(method: BalredMethod, model: StateSpace, order: int, options: Options) -> StateSpace:
    """By the fallback, which balances once for all the orders of a sweep or a search."""
    weighting = weighting_for(model, None, None, options.band)
    return weighted_reducer(reducer_for(model, order), weighting).to_order(order, method)


@dataclass(frozen=True)
class _MethodEntry:
    """How a method reduces a model, its `error` unless that is the peak error, and its options."""

    reduce: Callable[[StateSpace, int, Options], StateSpace]
    error: Callable[[StateSpace, StateSpace, Options], float] | None = None
    keeps: tuple[Keep, ...] = ("dc", "rolloff")
    takes_band: bool = True
    keeps_unstable_poles: bool = True
    optimizes: bool = False


_METHOD_TABLE: dict[Method, _MethodEntry] = {
    "optimal": _MethodEntry(optimal_reduction, keeps=KEEPS, optimizes=True),
    "hankel": _MethodEntry(hankel_approximation, takes_band=False),
    "relative": _MethodEntry(
        stochastic_truncation, lambda G, Gr, _: relative_error(G, Gr), takes_band=False
    ),
    "coprime": _MethodEntry(
        coprime_reduction,
        lambda G, Gr, _: nu_gap(G, Gr),
        takes_band=False,
        keeps_unstable_poles=False,
    ),
    "modal": _MethodEntry(modal_truncation),
    "loop": _MethodEntry(
        controller_reduction, loop_error, KEEPS, keeps_unstable_poles=False, optimizes=True
    ),
    "truncate": _MethodEntry(partial(_balanced, "truncate"), keeps=("rolloff",)),
    "matchdc": _MethodEntry(partial(_balanced, "matchdc"), keeps=("dc",)),
}
METHODS = tuple(_METHOD_TABLE)
OPTIMIZING_METHODS = tuple(method for method, entry in _METHOD_TABLE.items() if entry.optimizes)
BAND_METHODS = tuple(method for method, entry in _METHOD_TABLE.items() if entry.takes_band)

# A larger model is made minimal first, since comparing each candidate with it would take too long.
_MAX_UNREDUCED_ORDER = 300
# How many orders are tried one by one for an error: by a method that optimizes, and by the others.
_CONSECUTIVE_ORDERS = {True: 4, False: 30}


def min_order(model: Model, method: Method) -> int:
    """How many poles the method keeps, because they are unstable or on the boundary."""
    nonstable_order = reducer_for(model.state_space()).nonstable_order
    return nonstable_order if _METHOD_TABLE[method].keeps_unstable_poles else 0


def measures_peak_error(method: Method, options: Options) -> bool:
    return _METHOD_TABLE[method].error is None and options.band == EVERY_FREQUENCY


def reduce_to_order(model: Model, order: int, method: Method, options: Options) -> StateSpace:
    """The verified model of this order. An order that gives none raises LostStabilityError."""
    options = _checked(options, model, method)
    return _reduced(_working_model(model, method), order, method, options)


def reduce_to_error(model: Model, max_error: float, method: Method, options: Options) -> StateSpace:
    """The model of the lowest order whose error, by the method's own measure, is within this."""
    options = _checked(options, model, method)
    G, entry = _working_model(model, method), _METHOD_TABLE[method]
    is_peak_error = measures_peak_error(method, options)
    first = reducer_for(G).least_order(max_error) if is_peak_error else min_order(G, method)
    last = G.order if method == "modal" else minimal_order(G)

    def error(order: int) -> float:
        try:
            reduced = _reduced(G, order, method, options)
            if entry.error:
                return entry.error(G, reduced, options)
            used = reducer_for(G, order)
            return options.peak_error(used.stable, used.stable_part_of(reduced))
        except (LostStabilityError, UnboundedError):
            return np.inf

    order = lowest_order(lambda r: error(r) <= max_error, first, last, method)
    reduced = _reduced(G, order, method, options)
    if order == last and (least := error(order)) > max_error:
        raise ModelError(
            f'max_error must be at least {least:.3g}, which is what "{method}" leaves of this '
            "model's error at its highest order"
        )
    return reduced


def lowest_order(passes: Callable[[int], bool], first: int, last: int, method: Method) -> int:
    """The lowest order from `first` that passes, or `last` if none does.

    Orders are tried one by one, then in doubling steps, and the step that passes is bisected.
    """
    failed, passed, step = first - 1, last, 1
    consecutive = _CONSECUTIVE_ORDERS[_METHOD_TABLE[method].optimizes]
    while failed + step < last:
        if passes(failed + step):
            passed = failed + step
            break
        failed += step
        step *= 2 if failed >= first + consecutive - 1 else 1
    while passed - failed > 1:
        middle = (failed + passed) // 2
        failed, passed = (failed, middle) if passes(middle) else (middle, passed)
    return passed


def _working_model(model: Model, method: Method) -> StateSpace:
    """The model that a method works on. A large one first loses the states that are round-off."""
    G = model.state_space()
    if G.order <= _MAX_UNREDUCED_ORDER or method in ("modal", *BALRED_METHODS):
        return G
    return _reduced(G, G.order, "truncate", Options())


def _checked(options: Options, model: Model, method: Method) -> Options:
    entry, keep, plant = _METHOD_TABLE[method], options.keep, options.plant
    if method not in BALRED_METHODS:
        RESIDUES.check(residue_count(model), f'for method "{method}", the model')
    if keep and keep not in entry.keeps:
        able = " or ".join(f'"{each}"' for each in entry.keeps)
        raise ModelError(
            f'keep cannot be "{keep}" with method "{method}", which can only keep {able}; '
            '"optimal" keeps either or both'
        )
    if options.band != EVERY_FREQUENCY and not entry.takes_band:
        raise ModelError(
            f'band has no meaning for method "{method}", whose measure spans all frequencies; '
            'leave it out, or use "optimal"'
        )
    if plant and method != "loop":
        raise ModelError(f'plant is only for method "loop", but method is "{method}"')
    plant = with_sample_time_of(model, plant, "plant").state_space() if plant else None
    return Options(keep, checked_band(options.band, model.dt), plant)


@cached
def _reduced(model: StateSpace, order: int, method: Method, options: Options) -> StateSpace:
    reducer = reducer_for(model, order)
    if _METHOD_TABLE[method].keeps_unstable_poles:
        reducer.require_order(order)
    if order >= reducer.minimal_order and method not in ("modal", "loop", "matchdc"):
        return reducer.to_order(order, "truncate")
    with np.errstate(all="ignore"):
        return _METHOD_TABLE[method].reduce(model, order, options)
