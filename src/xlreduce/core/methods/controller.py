"""Controller reduction that keeps the loop stable, and minimizes the change in the closed loop.

With T = G K (I + G K)⁻¹, the optimizer in `hinf` minimizes ‖T - T_r‖∞ over the reduced controller.
Its initial guesses are truncations of the controller, balanced by its blocks of the closed loop's
Gramians (Ceton, Wortelboer and Bosgra, 1993), and truncations of its coprime factors. If none of
them is good, a few are first stabilized: they are optimized along a line to the right of their
loop's poles, which pushes those poles to the left. The work is bounded by counts.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from ..analysis.frequency_response import evaluate
from ..analysis.norms import peak_error, peak_gain
from ..analysis.pade_order import pade_approximation
from ..arrays import Complex
from ..cache import cached
from ..delays import delayed
from ..engines import controllability_factor
from ..errors import ModelError
from ..interconnect import parallel, state_space_loop, with_sample_time_of
from ..limits import Limit
from ..models import Model, StateSpace, delay_of, distance_to_boundary
from ..numerics.balancing import Balanced, balance, residualize, truncate
from ..numerics.bilinear import band_to_continuous, to_continuous, to_discrete
from ..numerics.decomposition import is_stable, split
from ..numerics.frequency_grid import EVERY_FREQUENCY, Band
from ..numerics.schur import schur_form
from ..reducer import reducer_for
from ..signs import with_canonical_signs
from .coprime import coprime_reduction
from .hinf.constraints import Constraints
from .hinf.minimax import effort_for, initial_guess, minimize_peak, run_stages
from .hinf.problem import Candidate, ErrorResponse, Problem, padded
from .options import Options, order_failed

_LOOP_STATES = Limit(400, "{} states")
# A guess of too low an order is padded with modes of this gain, relative to its error. That is
# small enough to leave its loop stable.
_LOOP_PADDING_GAIN = 1e-3
# Relative to ‖T‖∞: a guess with this error is good, and a result above the second is refused,
# because its loop is nearly unstable.
_GOOD_GUESS_ERROR = 0.25
_MAX_LOOP_ERROR = 10.0
# At most this many poor guesses are stabilized. After the first, their loops may have this many
# states in all.
_MAX_STABILIZED_GUESSES = 3
_STABILIZATION_BUDGET = 60
# Stabilizing a guess takes up to this many rounds, and each round runs these stages.
_STABILIZATION_ROUNDS = 8
_STABILIZATION_STAGES = ((2, 30),)


@dataclass(frozen=True, eq=False)
class _Loop:
    """A plant, and a controller as the sum of a `fixed` part and a `reducible` part."""

    plant: StateSpace
    fixed: StateSpace
    reducible: StateSpace

    def mapped(self, change: Callable[[StateSpace], StateSpace]) -> "_Loop":
        return _Loop(change(self.plant), change(self.fixed), change(self.reducible))

    def closed(self, reducible: StateSpace) -> StateSpace:
        return state_space_loop(self.plant, parallel(self.fixed, reducible), "reference")

    def poles(self, reducible: StateSpace) -> Complex:
        try:
            return self.closed(reducible).poles
        except ModelError:  # An ill-posed loop has a pole at infinity.
            return np.array([np.inf], complex)


def plant_in_loop(plant: Model, controller: Model) -> StateSpace:
    """The plant that the controller's rational part sees, with Padé approximations for delays."""
    plant = with_sample_time_of(controller, plant, "plant")
    return pade_approximation(delayed(plant, delay_of(controller))).state_space()


def controller_reduction(model: StateSpace, order: int, options: Options) -> StateSpace:
    """The controller `model`, reduced for its loop with `options.plant`."""
    full_loop = _checked_loop(model, options)
    r = order - full_loop.fixed.order
    if r < 0:
        raise order_failed(
            order,
            f"is too low to keep the DC gain, which takes the controller's {full_loop.fixed.order} "
            "boundary poles",
        )
    if r >= full_loop.reducible.order:
        return with_canonical_signs(parallel(full_loop.fixed, full_loop.reducible))
    options.require_order(order, full_loop.fixed.order, model.shape[1])
    continuous = full_loop.mapped(to_continuous)
    # Outside a band the loop may change by as much as its own peak.
    peak = max(1.0, peak_gain(full_loop.closed(full_loop.reducible)))
    band = band_to_continuous(options.band, model.dt)
    problem = _problem(continuous, options.constraints(full_loop.reducible), band, peak)
    if (effort := effort_for(problem, r, model.shape)) is None:
        raise order_failed(
            order, "is too high for a search with this many channels; use a lower one"
        )
    reductions = [to_continuous(reduced) for reduced in _classical_reductions(full_loop, r)]
    guesses = [_initial_guess(problem, reduced, r) for reduced in reductions]
    if not any(guess and guess.peak <= _GOOD_GUESS_ERROR * peak for guess in guesses):
        reductions.sort(key=lambda reduced: continuous.poles(reduced).real.max())
        count = min(
            _MAX_STABILIZED_GUESSES, effort.guesses, 1 + _STABILIZATION_BUDGET // len(problem.roots)
        )
        spread = reductions[:: max(len(reductions) // count, 1)][:count]
        guesses += [_stabilized_guess(continuous, problem, reduced, r) for reduced in spread]
    if best := minimize_peak(problem, guesses, effort):
        reducible = options.with_kept_gain(
            to_discrete(best.model.state_space(), model.dt), full_loop.reducible
        )
        reduced = with_canonical_signs(parallel(full_loop.fixed, reducible))
        error = loop_error(model, reduced, replace(options, band=EVERY_FREQUENCY))
        if error <= _MAX_LOOP_ERROR * peak:
            return reduced
    raise order_failed(
        order,
        "gives no controller that keeps the loop safely stable; try a higher one, such as "
        f"{full_loop.fixed.order + _next_stable_order(full_loop, r, _MAX_LOOP_ERROR * peak)}",
    )


def loop_error(model: StateSpace, reduced: StateSpace, options: Options) -> float:
    """The peak of T - T_r in the band. It is infinite if the reduced loop is not stable."""
    plant = _checked_loop(model, options).plant
    full, closed = (state_space_loop(plant, K, "reference") for K in (model, reduced))
    return options.peak_error(full, closed) if is_stable(closed) else np.inf


@cached
def _checked_loop(model: StateSpace, options: Options) -> _Loop:
    """The loop, once it is found stable. To keep the DC gain, the integrators are fixed."""
    if options.plant is None:
        raise ModelError('method "loop" needs plant, which the controller in model controls')
    if options.plant.shape != model.shape[::-1]:
        raise ModelError(
            "plant must have {} input(s) and {} output(s) to fit the controller in model, but has "
            "{} and {}".format(*model.shape, *options.plant.shape[::-1])
        )
    _LOOP_STATES.check(model.order + options.plant.order, "the loop of model and plant")
    if not is_stable(state_space_loop(options.plant, model, "reference")):
        raise ModelError(
            "model does not stabilize plant, so there is no stable loop to keep. The loop is "
            "u = K (r - y): check the sign, and that the controller is given first"
        )
    reducer = reducer_for(model)
    minimal = reducer.to_order(reducer.minimal_order, "truncate")
    count = split(model).boundary.order if options.keeps_dc else 0
    fixed = replace(minimal.select_states(slice(count)), D=0 * model.D)
    return _Loop(options.plant, fixed, minimal.select_states(slice(count, None)))


@cached
def _closed_loop_balanced(closed: StateSpace, reducible: StateSpace) -> Balanced:
    S, R = controllability_factor(closed), controllability_factor(closed.dual())[::-1]
    return balance(reducible, S[-reducible.order :], R[-reducible.order :], complete=True)


def _classical_reductions(full_loop: _Loop, r: int) -> Iterator[StateSpace]:
    """Reductions to this order and to the two below, which may be stabilizing where it is not."""
    ranked = _closed_loop_balanced(full_loop.closed(full_loop.reducible), full_loop.reducible).model
    for order in range(r, max(r - 3, -1), -1):
        yield truncate(ranked, order)
        with suppress(ModelError, np.linalg.LinAlgError):
            yield residualize(ranked, order)
        with suppress(ModelError, np.linalg.LinAlgError):
            yield coprime_reduction(full_loop.reducible, order, Options())


def _next_stable_order(full_loop: _Loop, r: int, max_error: float) -> int:
    """The next order at which truncation changes the loop by no more than `max_error`."""
    full = full_loop.closed(full_loop.reducible)
    ranked = _closed_loop_balanced(full, full_loop.reducible).model
    for order in range(r + 1, ranked.order):
        reduced = truncate(ranked, order)
        if (distance_to_boundary(full_loop.poles(reduced), reduced.dt) > 0).all():
            with suppress(ModelError):
                if peak_error(full, full_loop.closed(reduced)) <= max_error:
                    return order
    return ranked.order


def _initial_guess(problem: Problem, reduced: StateSpace, r: int) -> Candidate | None:
    if reduced.order == r:
        return initial_guess(problem, reduced)
    short = initial_guess(replace(problem, constraints=Options().constraints(reduced)), reduced)
    return initial_guess(problem, padded(problem, short, r, _LOOP_PADDING_GAIN)) if short else None


def _problem(continuous: _Loop, constraints: Constraints, band: Band, ceiling: float) -> Problem:
    """T_r - T = S - S_r, with S = (I + G K)⁻¹. A change Δ of K_r changes it by S_r G Δ S_r."""
    closed = continuous.closed(continuous.reducible)
    forms = [schur_form(model).triangular for model in (continuous.plant, continuous.fixed, closed)]
    outputs, inputs = continuous.plant.shape
    unit = np.eye(outputs)

    def data(s: Complex) -> Complex:
        G, fixed, T = (evaluate(form, s) for form in forms)
        return np.concatenate([G, unit + G @ fixed, unit - T], axis=2)

    def error(data: Complex, K: Complex) -> ErrorResponse:
        G, return_difference, S = np.split(data, [inputs, inputs + outputs], axis=2)
        with_candidate = return_difference + G @ K
        Sr = 1 / with_candidate if outputs == 1 else np.linalg.inv(with_candidate)
        return ErrorResponse(S - Sr, (Sr @ G, Sr))

    roots = continuous.poles(continuous.reducible)
    return Problem(roots, data, error, continuous.poles, False, constraints, band, ceiling)


def _stabilized_guess(
    continuous: _Loop, problem: Problem, reduced: StateSpace, r: int
) -> Candidate | None:
    """Minimize the error along a line to the right of the loop's poles, and move that line left."""
    clearance = -float(problem.roots.real.max())
    for _ in range(_STABILIZATION_ROUNDS):
        worst = float(continuous.poles(reduced).real.max())
        shift, clearance = max(2 * worst, worst + clearance), clearance / 2
        if not 0 < shift < np.inf:
            break
        moved = continuous.mapped(partial(_shifted, shift=shift))
        constraints = replace(problem.constraints, s=problem.constraints.s - shift)
        shifted_problem = _problem(moved, constraints, EVERY_FREQUENCY, np.inf)
        if (guess := _initial_guess(shifted_problem, _shifted(reduced, shift), r)) is None:
            break
        reduced = _shifted(
            run_stages(shifted_problem, guess, _STABILIZATION_STAGES).model.state_space(), -shift
        )
    return _initial_guess(problem, reduced, r)


def _shifted(model: StateSpace, shift: float) -> StateSpace:
    """G(s + shift)."""
    return replace(model, A=model.A - shift * np.eye(model.order))
