"""An approximation problem, and the grid of frequencies on which a candidate's error is sampled.

Everything here is in continuous time. The grid resolves the poles of both models, and is refined at
the local maxima of the error. It is then thinned to the points between which the error changes.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...analysis.frequency_response import evaluate, largest_gain
from ...arrays import Complex, Mask, Vector, max_abs, thinned
from ...interconnect import parallel
from ...models import StateSpace
from ...numerics.decomposition import modal_form
from ...numerics.frequency_grid import Band, resolving_grid
from ...numerics.schur import schur_form
from ...numerics.triangular import eigenvalues
from .constraints import Constraints
from .sections import Sections

# On a grid this coarse, a local maximum is at most 8 % above the points beside it.
_SAMPLING_COARSENESS = 2.0
# So those above this fraction of the highest point are refined, in this many rounds.
_MIN_CONTENDING_HEIGHT = 0.85
_SAMPLING_ROUNDS = 3
# A local maximum is resolved once its neighbours are within this fraction of it.
_RESOLVED_MAXIMUM_RTOL = 1e-3
# Between two points that are kept, the error changes by this fraction of its peak, or the all-pass
# phase of the candidate's poles by this many radians.
_ERROR_STEP = 0.3
_POLE_PHASE_STEP = 1.5
# A constraint must be met to this fraction of the model's gain.
_CONSTRAINT_RTOL = 1e-10

# The modal form costs n a point and not n². It is used up to this condition number.
_MAX_MODAL_CONDITION = 1e3


@dataclass(frozen=True, eq=False)
class ErrorResponse:
    """The error at each point. A change Δ in the candidate's response changes it by L Δ R."""

    value: Complex
    sensitivities: tuple[Complex, Complex] | None = None  # L and R; None if both are I


@dataclass(frozen=True, eq=False)
class Problem:
    """What is to be approximated.

    `data` gives the fixed responses at some points, and `roots` are their poles. `error` combines
    those with a candidate's response. `poles` gives the poles of the error that depend on the
    candidate, which must be stable. They are the candidate's own if `must_be_stable`, and otherwise
    those of a closed loop. Outside `band` the error need only stay below `ceiling`.
    """

    roots: Complex
    data: Callable[[Complex], Complex]
    error: Callable[[Complex, Complex], ErrorResponse]
    poles: Callable[[StateSpace], Complex]
    must_be_stable: bool
    constraints: Constraints
    band: Band
    ceiling: float

    @cached_property
    def frequencies(self) -> Vector:
        ends = [end for end in self.band if 0 < end < math.inf]
        grids = (
            resolving_grid(self.roots, 0.0, band, _SAMPLING_COARSENESS) for band in self._bands
        )
        return np.unique(np.concatenate([ends, *grids]))

    @property
    def _bands(self) -> list[Band]:
        low, high = self.band
        return [(a, b) for a, b in ((0.0, low), (low, high), (high, math.inf)) if a < b]

    @cached_property
    def data_on_grid(self) -> Complex:
        return self.data(1j * self.frequencies)


@dataclass(frozen=True, eq=False)
class Candidate:
    """A model and its peak error. Its error at the points `s`, times `weights`, peaks at 1."""

    model: Sections
    peak: float
    s: Complex
    data: Complex
    weights: Vector


def sample_error(problem: Problem, model: Sections) -> Candidate | None:
    """The model with its error sampled. None if it is not finite, unstable or off a constraint."""
    if not np.isfinite(model.parameters).all():
        return None
    poles = problem.poles(model.state_space())
    if (poles.real >= 0).any():
        return None

    def errors(w: Vector, data: Complex) -> tuple[Complex, Vector]:
        E = problem.error(data, model.response(model.fractions(1j * w))).value
        return E, largest_gain(E)

    w, data = problem.frequencies, problem.data_on_grid
    E, gains = errors(w, data)
    more = resolving_grid(poles, 0.0, coarseness=_SAMPLING_COARSENESS)
    for _ in range(_SAMPLING_ROUNDS + 1):
        if more.size:
            new = problem.data(1j * more)
            w, order = np.unique(np.concatenate([w, more]), return_index=True)
            more_E, more_gains = errors(more, new)
            data, E = np.concatenate([data, new])[order], np.concatenate([E, more_E])[order]
            gains = np.concatenate([gains, more_gains])[order]
        inside = (problem.band[0] <= w) & (w <= problem.band[1])
        weights = np.where(inside, 1 / gains[inside].max(), 1 / problem.ceiling)
        top = (gains * weights).max()
        if not np.isfinite(top):
            return None
        weights /= top
        more = _near_maxima(w, gains * weights)
    response = model.response(
        model.fractions(np.append(problem.constraints.s, 1j * thinned(w, 64)))
    )
    violation = max_abs(response[: len(problem.constraints.s)] - problem.constraints.values)
    if violation > _CONSTRAINT_RTOL * max_abs(response):
        return None
    heights = gains * weights
    chosen = _informative_points(w, E, weights, heights, poles)
    return Candidate(
        model, gains[inside].max() * top, 1j * w[chosen], data[chosen], weights[chosen]
    )


def _local_maxima(heights: Vector) -> Mask:
    framed = np.pad(heights, 1)
    return (heights >= framed[:-2]) & (heights > framed[2:])


def _near_maxima(w: Vector, heights: Vector) -> Vector:
    """More frequencies on both sides of each high local maximum that is not yet resolved."""
    k = 1 + np.flatnonzero((_local_maxima(heights) & (heights > _MIN_CONTENDING_HEIGHT))[1:-1])
    # This is judged by the curvature, since one neighbour may be very near.
    slopes = np.diff(heights) / np.diff(w)
    k = k[(slopes[k - 1] - slopes[k]) * (w[k + 1] - w[k - 1]) > 4 * _RESOLVED_MAXIMUM_RTOL]
    thirds = [w[k] + part * (w[k + side] - w[k]) for side in (-1, 1) for part in (1 / 3, 2 / 3)]
    return np.concatenate(thirds)


def _informative_points(
    w: Vector, E: Complex, weights: Vector, heights: Vector, poles: Complex
) -> Mask:
    """The high local maxima with their neighbours, and points at even steps of the error."""
    moves = np.linalg.norm(np.diff(E, axis=0).reshape(len(w) - 1, -1), axis=1)
    moves *= (weights * heights)[1:]
    phase = 2 * np.arctan((w[:, None] - poles.imag) / -poles.real).sum(axis=1)
    path = np.append(0, np.cumsum(moves)) / _ERROR_STEP + phase / _POLE_PHASE_STEP + np.log(w)
    chosen: Mask = np.diff(np.floor(path), prepend=-np.inf) > 0
    maxima = _local_maxima(heights)
    chosen |= maxima & (heights > _MIN_CONTENDING_HEIGHT / 2)
    chosen |= np.convolve(maxima & (heights > _MIN_CONTENDING_HEIGHT), np.ones(3), "same") > 0
    # The ends of the grid and of the band are kept too.
    edges = np.diff(weights, prepend=0, append=0) != 0
    chosen |= edges[1:] | edges[:-1]
    return chosen


def _fastest_form(model: StateSpace) -> StateSpace:
    """The form in which a model's response costs least: modal, or failing that triangular."""
    modal, condition = modal_form(model)
    return modal if condition <= _MAX_MODAL_CONDITION else schur_form(model).triangular


def approximation_problem(
    target: StateSpace, constraints: Constraints, band: Band, ceiling: float
) -> Problem:
    """The problem of minimizing the difference from a stable, continuous model."""
    form = _fastest_form(target)
    return Problem(
        eigenvalues(form.A),
        lambda s: evaluate(form, s),
        lambda wanted, response: ErrorResponse(response - wanted),
        lambda model: np.linalg.eigvals(model.A).astype(complex),
        True,
        constraints,
        band,
        ceiling,
    )


def padded(problem: Problem, guess: Candidate, order: int, relative_gain: float) -> StateSpace:
    """A guess raised to this order by real modes near the frequency of its largest error.

    Their gain is `relative_gain` times that error.
    """
    model, extra = guess.model.state_space(), order - guess.model.order
    error = problem.error(guess.data, guess.model.response(guess.model.fractions(guess.s)))
    k = int(np.argmax(np.linalg.norm(error.value, axis=(1, 2)) * guess.weights))
    # This is the change in the response that would remove the error there.
    wanted = error.value[k]
    if error.sensitivities:
        after, before = (np.linalg.pinv(side[k]) for side in error.sensitivities)
        wanted = after @ wanted @ before
    sizes = np.abs(problem.roots)
    rates = np.clip(abs(guess.s[k]), sizes.min(), sizes.max()) * np.geomspace(0.6, 1.7, extra)
    gains = np.sqrt(relative_gain * np.linalg.norm(wanted) * rates)
    B, C = (
        np.linalg.svd(np.hstack([M.real, M.imag]))[0][:, np.arange(extra) % len(M)] * gains
        for M in (wanted.T, wanted)
    )
    return parallel(model, StateSpace(np.diag(-rates), B.T, C, 0 * model.D))
