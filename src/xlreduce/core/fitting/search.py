"""The least-squares fit of poles, a delay and linear coefficients to either kind of data.

Vector fitting (Gustavsen and Semlyen, IEEE Trans. Power Deliv. 14, 1999) gives starting poles at
each likely delay. A fit with too many poles, pruned, gives another start. Variable projection
(Golub and Pereyra, SIAM J. Numer. Anal. 10, 1973) then moves the poles and the delay, with the
coefficients solved for at each step. Every loop has a fixed count. Cost: rows × order² a step.
"""

import math
from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
from scipy.linalg import qr, solve_triangular
from scipy.optimize import least_squares

from ..arrays import Indices, Matrix, Vector
from ..settings import stop_if_cancelled
from .data import Data, Signals, Spectrum
from .poles import bounds, markov_parameters, parameters_of, poles_of

# The starts are sought among at most this many points. The last steps use them all.
_SEARCHED_POINTS = 2_000
_SPARE_POLES = 4
# This ridge, on regressors of length 1, decides among coefficients that the data cannot.
_RIDGE = 1e-12
# An error below this, in the scaled data, is round-off. No term is added to lower it.
_NEGLIGIBLE_FIT_ERROR = 1e-6
_MAX_RELATIVE_DEGREE = 8
_DIFFERENCE_STEP = 1e-6
_MAX_LINEARIZATIONS, _MAX_DELAY_RESTARTS = 4, 2
_DELAY_OFFSETS = np.array([-2.5, -1, 1, 2.5])


@dataclass(frozen=True)
class Candidate:
    """Poles and a delay, with the best coefficients of their regressors for each output.

    `bases` are orthonormal, and span the equations of the regressors.
    """

    data: Data
    parameters: Vector
    delay: float
    regressors: Signals
    owners: Indices
    coefficients: Matrix
    residuals: Matrix
    bases: list[Matrix]

    @property
    def outputs(self) -> Signals:
        return self.coefficients @ self.regressors

    def to(self, data: Data) -> "Candidate":
        """The same poles and delay, fitted to other equations."""
        return _solved(data, self.parameters, self.delay)

    @property
    def cost(self) -> float:
        return float(np.mean(self.residuals**2)) + _NEGLIGIBLE_FIT_ERROR**2


def best_fit(data: Data, order: int, delay: float | None) -> Candidate:
    """A `delay` of None is fitted too, and is 0 if the data shows none."""
    few = replace(data, stride=1 + data.outputs.shape[1] // _SEARCHED_POINTS)
    refined = partial(_refined, fits_delay=delay is None)
    best = _simplest([*map(refined, _starts(few, order, delay))])
    for _ in range(_MAX_DELAY_RESTARTS * (delay is None)):
        # Zeros can stand in for some of a delay, so other minima lie close beside this one.
        near = best.delay + np.append(_DELAY_OFFSETS, 0.1 * best.delay * _DELAY_OFFSETS)
        previous, best = best, _simplest([best, *map(refined, _at_delays(best, near)[:2])])
        if best.cost > 0.9 * previous.cost:
            break
    best = _simplest([refined(best.to(each)) for each in few.variants(best.delay)])
    fits = [best]
    for degree in range(2, min(order, _MAX_RELATIVE_DEGREE) + 1):
        if fits[-1].cost < 4 * best.cost:  # Each zero that the data does not show is left out.
            fits.append(refined(fits[-1].to(replace(best.data, relative_degree=degree))))
    best = _simplest(fits)
    best = refined(best.to(whole := replace(best.data, stride=1)), finely=True)
    for _ in range(_MAX_LINEARIZATIONS):
        if not isinstance(whole, Spectrum):
            break
        other = refined(best.to(whole.about(best.outputs)))
        if not whole.log_error(other.outputs) < whole.log_error(best.outputs):
            break
        best = other
    poles = poles_of(best.parameters)
    if (is_too_slow := np.abs(poles) < data.slowest / 2).any():  # Other methods would lose it.
        return _solved(
            best.data, parameters_of(np.where(is_too_slow, -data.slowest, poles)), best.delay
        )
    return best


def _starts(data: Data, order: int, delay: float | None) -> list[Candidate]:
    starts = [_vector_fit(data, _spread(data, order), delay or 0.0)]
    if delay is None:
        found = _at_delays(starts[0], data.likely_delays(order))[:1]
        starts += [_vector_fit(data, each.parameters, each.delay, rounds=3) for each in found]
    rich = _spread(data, order + _SPARE_POLES, evenly=order > 12)
    return starts + [_pruned(_vector_fit(data, rich, each.delay), order) for each in starts]


def _at_delays(start: Candidate, delays: Vector) -> list[Candidate]:
    """A quick fit at each of these delays that is possible, the best first."""
    possible = delays[(delays > 0) & (delays < start.data.longest_delay)]
    fits = (_vector_fit(start.data, start.parameters, delay, rounds=2) for delay in possible)
    return sorted(fits, key=lambda fit: fit.cost)


def _simplest(fits: list[Candidate]) -> Candidate:
    """By the Bayesian information criterion. Errors that are correlated count as fewer points."""
    errors = min(fits, key=lambda fit: fit.cost).residuals
    correlation = np.clip(np.sum(errors[:, 2:] * errors[:, :-2]) / np.sum(errors**2 + 1e-300), 0, 1)
    points = max(errors.size * (1 - correlation) / (1 + correlation), 30)

    def criterion(fit: Candidate) -> float:
        unknowns = len(fit.coefficients) * (len(fit.owners) - max(fit.data.relative_degree - 1, 0))
        return points * math.log(fit.cost) + math.log(points) * (unknowns + (fit.delay > 0))

    return min(fits, key=criterion)


def _spread(data: Data, order: int, *, evenly: bool = False) -> Vector:
    """Lightly damped pairs across the band, and with an odd order a real pole in its middle."""
    spaced = np.linspace if evenly else np.geomspace
    pairs = spaced(*data.band, order // 2 + 2)[1:-1] * (1j - 0.05)
    return parameters_of(np.append(pairs, [-math.sqrt(math.prod(data.band))] * (order % 2)))


def _within_bounds(data: Data, parameters: Vector) -> Vector:
    return parameters.clip(*bounds(len(parameters), data.slowest, data.fastest))


def _solved(data: Data, parameters: Vector, delay: float) -> Candidate:
    stop_if_cancelled()
    regressors, owners = data.regressors(parameters, delay)
    allowed = np.eye(len(owners))  # Its rows span the coefficients that give the relative degree.
    if (count := data.relative_degree - 1) > 0:
        order = len(parameters)
        allowed[:order, :order] = qr(markov_parameters(parameters, count), pivoting=True)[0].T
        allowed = allowed[count:]
    signals, coefficients, residuals, bases = allowed @ regressors, [], [], []
    for k, output in enumerate(data.outputs[:, data.points]):
        A, b = data.equations(signals, k), data.equations(output, k)
        sizes = np.linalg.norm(A, axis=1) + 1e-300
        with_ridge = np.hstack([A / sizes[:, None], _RIDGE * np.eye(len(A))]).T
        Q, R = qr(with_ridge, mode="economic", overwrite_a=True, check_finite=False)
        bases.append(Q[: len(b)])
        solution = solve_triangular(R, b @ bases[k], check_finite=False) / sizes
        coefficients.append(solution @ allowed)
        residuals.append(solution @ A - b)
    found = np.array(coefficients), np.array(residuals)
    return Candidate(data, parameters, delay, regressors, owners, *found, bases)


def _vector_fit(data: Data, parameters: Vector, delay: float, rounds: int = 6) -> Candidate:
    """Fit σ(s) times the outputs, where σ shares the poles. Its zeros are the next poles."""
    for _ in range(rounds):
        stop_if_cancelled()
        regressors, outputs = data.regressors(parameters, delay)[0], data.outputs[:, data.points]
        blocks = []
        for k, filtered in enumerate(data.filtered_outputs(parameters)):
            A = data.equations(np.vstack([regressors, filtered, outputs[k]]), k)
            blocks.append(
                qr(A.T, mode="raw", check_finite=False)[1][len(regressors) :, len(regressors) :]
            )
        scale = np.append(data.normalization(parameters), 1) * np.linalg.norm(A[-1])
        R = np.vstack([*blocks, scale])
        sizes = np.linalg.norm(R, axis=0) + 1e-300
        sigma = np.linalg.lstsq(R / sizes, np.eye(1, len(R), len(R) - 1)[0])[0] / sizes
        if not abs(sigma[-1]) > _RIDGE * np.abs(sigma).max():
            break
        poles = data.zeros(parameters, sigma[:-1] / sigma[-1])
        parameters = _within_bounds(data, parameters_of(poles))
    return _solved(data, parameters, delay)


def _pruned(fit: Candidate, order: int) -> Candidate:
    """Drop the real pole or the pair that costs least for each state, until `order` are left."""
    while len(fit.parameters) > order:
        poles, options = poles_of(fit.parameters), []
        poles = poles[poles.imag >= 0]
        for k, pole in enumerate(poles):
            rest = np.delete(poles, k)
            if pole.imag and len(fit.parameters) == order + 1:
                rest = np.append(rest, -abs(pole))
            other = _solved(fit.data, _within_bounds(fit.data, parameters_of(rest)), fit.delay)
            dropped = len(fit.parameters) - len(other.parameters)
            options.append((math.log(other.cost / fit.cost) / dropped, other.parameters))
        fit = _solved(fit.data, min(options, key=lambda option: option[0])[1], fit.delay)
    return fit


def _refined(start: Candidate, *, fits_delay: bool, finely: bool = False) -> Candidate:
    """Variable projection. The unknowns are the changes in the parameters, and in the delay."""
    data, order, moves_delay = start.data, len(start.parameters), fits_delay and bool(start.delay)
    origin = np.append(start.parameters, [start.delay] * moves_delay)
    low, high = bounds(order, data.slowest, data.fastest)
    if moves_delay:
        low, high = np.append(low, 0), np.append(high, data.longest_delay)

    @lru_cache(maxsize=1)
    def moved(*change: float) -> Candidate:
        x = origin + change
        return _solved(data, x[:order], x[order] if moves_delay else start.delay)

    found = least_squares(
        lambda change: moved(*change).residuals.ravel(),
        np.zeros(len(origin)),
        lambda change: _jacobian(moved(*change), moves_delay),
        (
            np.minimum(low - origin, 0) - _DIFFERENCE_STEP,
            np.maximum(high - origin, 0) + _DIFFERENCE_STEP,
        ),
        ftol=1e-5 if finely else 3e-3,
        gtol=None,
        max_nfev=30 if finely else 8,
    )
    best = moved(*found.x)
    return best if best.delay >= 0 else _solved(data, best.parameters, 0.0)


def _jacobian(fit: Candidate, with_delay: bool) -> Matrix:
    """Kaufman's (BIT 15, 1975). Sections are independent, so one difference serves them all."""
    data, order, count = fit.data, len(fit.parameters), fit.data.relative_degree - 1
    index, markov = np.arange(order), markov_parameters(fit.parameters, count)
    # The coefficients change with the poles, by as much as keeps the Markov parameters at 0.
    correction = np.linalg.pinv(markov, 0) @ fit.regressors[:order]

    def slopes(parameters: Vector, delay: float) -> Signals:
        change: Signals = data.regressors(parameters, delay)[0] - fit.regressors
        change[:order] -= (markov_parameters(parameters, count) - markov) @ correction
        return change / _DIFFERENCE_STEP

    by_frequency, by_damping = (
        slopes(fit.parameters + _DIFFERENCE_STEP * (index % 2 == k), fit.delay) for k in (0, 1)
    )
    by_delay = [slopes(fit.parameters, fit.delay + _DIFFERENCE_STEP)] if with_delay else []
    in_section, blocks = index[:, None] // 2 == fit.owners // 2, []
    for k, (coefficients, Q) in enumerate(zip(fit.coefficients, fit.bases, strict=True)):
        own = in_section * coefficients
        rows = np.where(index[:, None] % 2, own @ by_damping, own @ by_frequency)
        J = data.equations(np.vstack([rows, *(coefficients @ each for each in by_delay)]), k)
        blocks.append((J - J @ Q @ Q.T).T)
    return np.vstack(blocks)
