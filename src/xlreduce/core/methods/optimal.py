"""H∞ model reduction: the model of a given order with the smallest peak error that can be found.

The optimizer in `hinf` minimizes ‖G - G_r‖∞, starting from the Hankel-norm approximation and the
balanced reductions. Those remain candidates too, and the result is the one whose measured error is
smallest. The work is bounded by counts.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..analysis.frequency_response import evaluate, largest_gain
from ..arrays import thinned
from ..balred import BALRED_METHODS
from ..errors import AccuracyError, LimitError
from ..limits import Limit
from ..models import StateSpace
from ..numerics.bilinear import band_to_continuous, to_continuous, to_discrete
from ..numerics.frequency_grid import EVERY_FREQUENCY, on_axis, resolving_grid
from ..numerics.triangular import eigenvalues
from ..reducer import Reducer, reducer_for
from ..verifier.reduction import is_clear_of_boundary
from .hankel import hankel_part, significant_states
from .hinf.minimax import effort_for, initial_guess, minimize_peak
from .hinf.problem import approximation_problem, padded
from .options import Options, order_failed
from .weighted import weighted_reducer, weighting_for

# The optimizer sees only this many of the balanced states. Its result is measured against all.
_MAX_TARGET_ORDER = 300
# The frequency-limited Gramians take about ten seconds at this size.
_BANDED_STATES = Limit(500, "{} states")
# Outside a band, the error is kept below this many times the largest Hankel singular value.
_OUT_OF_BAND_CEILING = 20.0
# A guess of too low an order is padded with modes of this gain, relative to its error.
_PADDING_GAIN = 0.1
# A candidate is screened at about this many points of a grid this coarse, before it is measured.
_SCREENING_POINTS = 300
_SCREENING_COARSENESS = 16.0


def optimal_reduction(model: StateSpace, order: int, options: Options) -> StateSpace:
    reducer = reducer_for(model, order)
    options.require_order(order, reducer.nonstable_order, min(model.shape))
    if options.band != EVERY_FREQUENCY:
        _BANDED_STATES.check(reducer.minimal_order, 'for "optimal" in a band, the minimal model')
    r = order - reducer.nonstable_order
    classical = list(_classical_reductions(reducer, r, options))
    parts = [*_optimized(reducer, r, options, classical), *classical]
    best, best_error = None, np.inf
    for part in parts:
        if (error := _peak_error(reducer, part, options, best_error)) < best_error:
            best, best_error = part, error
    if best is None:
        raise order_failed(order, "gives no stable model that keeps what is asked for; try another")
    return reducer.parts.with_stable(best)


def _classical_reductions(plain: Reducer, r: int, options: Options) -> Iterator[StateSpace]:
    """The stable parts of order r by the other methods, with D set as the options ask."""
    with suppress(AccuracyError, LimitError, np.linalg.LinAlgError):
        if part := hankel_part(plain, r, Options(options.keep)):
            yield part
    band = weighting_for(plain.stable, None, None, options.band)
    for reducer in (plain, weighted_reducer(plain, band)) if band else (plain,):
        for method in BALRED_METHODS:
            if part := reducer.part(plain.nonstable_order + r, method):
                yield options.with_kept_gain(part, plain.stable)


def _optimized(
    reducer: Reducer, r: int, options: Options, classical: list[StateSpace]
) -> Iterator[StateSpace]:
    """The optimizer's result, if there is one. It works on the dual if that has fewer inputs."""
    full, balanced = reducer.stable, reducer.balanced
    outputs, inputs = full.shape

    def oriented(model: StateSpace) -> StateSpace:
        return model.dual() if inputs > outputs else model

    is_full_band = options.band == EVERY_FREQUENCY
    # In a band the error may be far below σ(r+1).
    target = significant_states(balanced, r if is_full_band else balanced.rank - 1)
    target = to_continuous(oriented(target.select_states(slice(max(_MAX_TARGET_ORDER, 2 * r)))))
    band = band_to_continuous(options.band, full.dt)
    ceiling = _OUT_OF_BAND_CEILING * balanced.hsv[0]
    problem = approximation_problem(target, options.constraints(oriented(full)), band, ceiling)
    if (effort := effort_for(problem, r, full.shape)) is None:
        return
    # A guess of lower order, once padded, can find modes that the balanced truncations lack.
    spare = max(2, min(full.shape) if options.keep == "both" else 0)
    short = reducer.part(reducer.nonstable_order + max(r - spare, 0), "truncate")
    unconstrained = replace(problem, constraints=Options().constraints(target))
    guesses = []
    for part in filter(None, [*classical, short if r else None]):
        guess = to_continuous(oriented(part))
        if guess.order < r and (unpadded := initial_guess(unconstrained, guess)):
            guess = padded(problem, unpadded, r, _PADDING_GAIN)
        guesses.append(initial_guess(problem, guess))
    if best := minimize_peak(problem, guesses, effort, balanced.hsv[r] if is_full_band else 0.0):
        part = oriented(to_discrete(best.model.state_space(), full.dt))
        yield options.with_kept_gain(_rebalanced(part), full)


def _rebalanced(part: StateSpace) -> StateSpace:
    """Nearly equal poles have large residues that cancel. A balanced realization has none."""
    with suppress(AccuracyError):
        if (balanced := reducer_for(part).balanced).rank == part.order:
            return balanced.model
    return part


def _peak_error(reducer: Reducer, part: StateSpace, options: Options, cutoff: float) -> float:
    """The peak error. It is inf if the part is infeasible, or above `cutoff` on a coarse grid."""
    full, gain = reducer.stable, reducer.balanced.hsv[0]
    if not (is_clear_of_boundary(part) and options.keeps_gains(part, full, gain)):
        return np.inf
    grid = resolving_grid(eigenvalues(full.A), full.dt, options.band, _SCREENING_COARSENESS)
    points = on_axis(thinned(grid, _SCREENING_POINTS), full.dt)
    if largest_gain(evaluate(full, points) - evaluate(part, points)).max() > cutoff:
        return np.inf
    with suppress(AccuracyError):
        return options.peak_error(full, part)
    return np.inf
