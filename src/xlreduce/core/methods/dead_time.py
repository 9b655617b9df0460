"""The first-order or second-order lag with dead time (FOPDT or SOPDT) of least peak error.

    minimize  max |G(iω) - K exp(-iω L) / (1 + a₁ iω + a₂ (iω)²)|  over L, a₁, a₂ ≥ 0, K = G(0)

This is Chebyshev approximation by an exchange method. A table of delays and lags is screened on a
set of frequencies, and the Nelder-Mead method refines its best local minima. The true peak is then
measured, the frequencies that the set missed are added, and the fit is refined again. Cost: one
Schur form, the response at a few thousand frequencies, and a search that does not grow with n.

A delay on every path of G is set aside, and added to that of the fit.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product

import numpy as np
from scipy.ndimage import minimum_filter
from scipy.optimize import minimize

from ..analysis import roots
from ..analysis.dc_gain import dc_gain
from ..analysis.frequency_response import evaluate, evaluate_with_error
from ..analysis.norms import peak_error, refine_peaks
from ..analysis.pade_order import without_delays
from ..arrays import Complex, Matrix, Vector, rounded
from ..cache import cached
from ..delays import delayed
from ..errors import AccuracyError, ModelError
from ..limits import check_frequencies
from ..models import Model, StateSpace, TransferFunction, delay_of, has_internal_delays
from ..numerics.decomposition import split
from ..numerics.frequency_grid import PHASE_STEP, resolving_grid
from ..numerics.partial_fractions import partial_fractions
from ..numerics.schur import schur_form
from ..settings import stop_if_cancelled
from ..tolerances import RESOLVED_RESPONSE_RTOL

# An error below this fraction of the DC gain is round-off, and no fit is preferred for it.
_NEGLIGIBLE_FIT_RTOL = 1e-8
# Where a resonance or the feedthrough sets the peak, many fits share it. The mean error decides
# among them with this weight, which can raise the peak by no more than this fraction.
_MEAN_ERROR_WEIGHT = 0.03
# Fewer digits or fewer terms are preferred if they raise the error by less than this fraction.
_SIMPLER_FIT_RTOL = 3e-3
# A fit is written with the fewest of these digits that serve. The last keeps the gain to 1e-11.
_FIT_DIGITS = range(4, 13)

# The exchange ends when the true peak is within this fraction of that on the set of frequencies.
_EXCHANGE_RTOL = 3e-3
_MAX_EXCHANGES, _FREQUENCIES_PER_EXCHANGE = 6, 40
_FIT_POINTS_PER_DECADE = 40  # The set starts with these.
_MAX_RESONANCE_POINTS = 150  # It also has this many around the poles, and as many at the peaks.
# The response counts as changing where it is this fraction of its whole change from either limit.
_CHANGING_RESPONSE_RTOL = 0.03
# The table has this many time constants and delays, and these damping ratios.
_SCREENED_TIMES, _SCREENED_DAMPING = 28, (0.12, 0.25, 0.45, 0.7, 1.0, 1.6, 3.0, 8.0)
_REFINED_STARTS = 6

# To follow the phase of a delay, this many intervals are halved in each of this many rounds.
_HALVED_INTERVALS, _HALVING_ROUNDS = 100, 40
# Between two points of a resolving grid, a gain exceeds the higher by less than this factor.
_GAIN_BETWEEN_POINTS = 1.02


@dataclass(frozen=True)
class Lag:
    """exp(-delay s) over a product of polynomials, each of which has 1 as its constant term.

    A factor is (T,) for T s + 1, or (a₂, a₁) for a₂ s² + a₁ s + 1.
    """

    delay: float
    factors: tuple[tuple[float, ...], ...]

    @property
    def coefficients(self) -> tuple[float, float]:
        """a₁ and a₂ of the whole denominator."""
        terms = [term for factor in self.factors for term in factor]
        a1 = sum(factor[-1] for factor in self.factors)
        return a1, math.prod(terms) if len(self.factors) == 2 else sum(terms[:-1])


@dataclass(frozen=True)
class DeadTimeFit:
    """gain · lag, behind an integrator if `integrates`. `error` leaves that integrator out."""

    gain: float
    lag: Lag
    integrates: bool
    error: float

    @property
    def expression(self) -> str:
        def number(value: float) -> str:
            return f"{value:.{_FIT_DIGITS[-1]}g}"

        below = ["s"] * self.integrates
        for *square, linear in self.lag.factors:
            terms = [f"{number(a)}s^2" for a in square] + [f"{number(linear)}s", "1"]
            below.append(f"({'+'.join(terms)})")
        above = number(self.gain) + (f"*exp(-{number(self.lag.delay)}s)" if self.lag.delay else "")
        if len(below) > 1:
            return f"{above}/({''.join(below)})"
        return "/".join([above, *below])


@cached
def fit_dead_time(model: Model, order: int) -> DeadTimeFit:
    """The fit with at most `order` poles. It has fewer where more would not lower its error."""
    if order not in (1, 2):
        raise ModelError(
            f"order must be 1 or 2, but is {order:.15g}; for a higher order, use LTI.REDUCE"
        )
    stable, gain, integrates = _behind_integrator(without_delays(model))
    plant = _Plant(stable, rounded(gain, _FIT_DIGITS[-1]), delay_of(model))
    fits = [_minimax_fit(plant, poles) for poles in range(1, order + 1)]
    least = min(error for _, error in fits)
    lag, error = next(fit for fit in fits if _is_as_good(fit[1], least))
    error *= abs(plant.gain)
    if has_internal_delays(model) and not integrates:  # The fit was to their approximation.
        a1, a2 = lag.coefficients
        fitted = TransferFunction(np.array([plant.gain]), np.array([a2, a1, 1.0]))
        error = peak_error(model, delayed(fitted, lag.delay))
    return DeadTimeFit(plant.gain, lag, integrates, error)


def _behind_integrator(model: Model) -> tuple[Model, float, bool]:
    """G, or s G if it integrates; the DC gain of that; and whether it integrates."""
    if model.shape != (1, 1):
        raise ModelError(
            "a dead-time fit is for one input and one output, but model has {1} and {0}; pick one "
            "channel with LTI.CHANNEL".format(*model.shape)
        )
    if model.dt:
        raise ModelError("model is discrete; give the continuous model that it was sampled from")
    G = model.state_space()
    schur_form(G).require_accurate()
    parts = split(G)
    if parts.nonstable_order > parts.integrators:
        raise ModelError(
            f"model has {'an unstable' if parts.unstable.order else 'an undamped'} pole, which no "
            "lag can follow; fit a stable loop from LTI.LOOP, or reduce the model with BALANCMR"
        )
    if parts.integrators > 1:
        raise ModelError(
            f"model has {parts.integrators} integrators, and only one can be kept; fit the model "
            "of the output's rate of change, or use MINREAL if some of them cancel"
        )
    gain = float(dc_gain(model)[0, 0])
    if not gain:
        raise ModelError(
            "model has a DC gain of 0, so no lag can follow it; fit the model without its zero at "
            "s = 0, or reduce it with LTI.REDUCE"
        )
    if math.isfinite(gain):
        return parts.stable if parts.integrators else model, gain, False
    if G.D.any():
        raise ModelError(
            "model has an integrator and as many zeros as poles, so the part behind the integrator "
            "is improper; add the lag of the sensor or the actuator"
        )
    if isinstance(model, TransferFunction):
        behind = TransferFunction(model.num, model.den[:-1])
        return behind, float(dc_gain(behind)[0, 0]), True
    # G = r / s + C (s I - A)⁻¹ B, so s G = r + C B + C A (s I - A)⁻¹ B.
    rest, residue = parts.stable, parts.boundary.C @ parts.boundary.B
    return replace(rest, C=rest.C @ rest.A, D=residue + rest.C @ rest.B), residue.item(), True


class _Plant:
    """A stable model as gain · exp(-delay s) · R(s), where R(0) = 1.

    The parameters of a fit to R are the delay that it adds to this one, a₁ and √a₂.
    """

    def __init__(self, model: Model, gain: float, delay: float) -> None:
        self.model, self.gain, self.delay = model, gain, delay
        self.grid = resolving_grid(roots.poles(model), 0.0)
        self._response = self._evaluator()
        self.on_grid = self.at(self.grid)

    def _evaluator(self) -> Callable[[Complex], Complex]:
        """The fastest form of the response that is accurate beside the DC gain."""
        G = self.model
        if not isinstance(G, StateSpace):
            return lambda s: evaluate_with_error(G, s)[0][:, 0, 0]
        fractions = partial_fractions(G) if G.order else None
        if fractions and fractions.roundoff.item() <= _NEGLIGIBLE_FIT_RTOL * abs(self.gain):
            return lambda s: fractions.at(s)[:, 0, 0]
        check_frequencies(2 * len(self.grid), G.order, 1, "a dead-time fit")
        triangular = schur_form(G).triangular
        return lambda s: evaluate(triangular, s)[:, 0, 0]

    def at(self, frequencies: Vector) -> Complex:
        """R(iω)."""
        return self._response(1j * frequencies) / self.gain

    @cached_property
    def band(self) -> tuple[float, float]:
        """The frequencies between which R changes."""
        from_dc, from_end = np.abs(self.on_grid - 1), np.abs(self.on_grid - self.on_grid[-1])
        if (change := min(from_dc.max(), 1.0)) <= _NEGLIGIBLE_FIT_RTOL:
            return 1.0, 1.0
        low, high = (
            self.grid[gap > _CHANGING_RESPONSE_RTOL * change] for gap in (from_dc, from_end)
        )
        return low[0], max(low[0], high[-1])

    def errors(self, x: Vector) -> tuple[Vector, Complex, Vector]:
        """Frequencies that include that of the peak error, and R and the error at each.

        The error is at most |R| + |fit|, which is smooth. The phase of the delay is followed only
        where that bound could be the peak, highest first.
        """
        lag_poles = np.roots([x[2] ** 2, x[1], 1.0]).astype(complex)
        grid, values = self.grid, self.on_grid
        more = resolving_grid(lag_poles, 0.0) if lag_poles.size else grid[:1]
        for _ in range(_HALVING_ROUNDS):
            grid, first = np.unique(np.append(grid, more), return_index=True)
            values = np.append(values, self.at(more))[first]
            fit = _lag_response(x, grid)
            errors, bound = np.abs(values - fit), np.abs(values) + np.abs(fit)
            bound = _GAIN_BETWEEN_POINTS * np.maximum(bound[:-1], bound[1:])
            coarse = (np.diff(grid) * abs(x[0]) > PHASE_STEP / 2) & (bound > errors.max())
            if not coarse.any():
                break
            k = np.flatnonzero(coarse)[np.argsort(-bound[coarse], kind="stable")]
            more = (grid[k] + grid[k + 1])[:_HALVED_INTERVALS] / 2

        def error_at(frequencies: Vector) -> Matrix:
            return np.abs(self.at(frequencies) - _lag_response(x, frequencies))[:, None]

        if errors.max() <= _NEGLIGIBLE_FIT_RTOL:
            return grid, values, errors
        peak, at = refine_peaks(error_at, grid, errors[:, None])
        return np.append(grid, at), np.append(values, self.at(at)), np.append(errors, peak)

    def verified_peak(self, x: Vector) -> float:
        """The peak error, if the model as it was given confirms the response there and at DC."""
        frequencies, _, errors = self.errors(x)
        s = 1j * np.array([0.0, frequencies[errors.argmax()]])
        exact, roundoff = (each[:, 0, 0] for each in evaluate_with_error(self.model, s))
        doubt = (np.abs(exact - self._response(s)) + roundoff).max() / abs(self.gain)
        if not doubt <= max(RESOLVED_RESPONSE_RTOL * errors.max(), _NEGLIGIBLE_FIT_RTOL):
            raise AccuracyError(
                "round-off in the model's response is too large to measure the error of a fit; "
                "give the model in state space, or reduce it with BALRED first"
            )
        return float(errors.max())


def _lag_response(x: Vector, frequencies: Vector) -> Complex:
    s = 1j * frequencies
    response: Complex = np.exp(-x[0] * s) / (1 + s * (x[1] + x[2] ** 2 * s))
    return response


class _Search:
    """The fit of a lag of one order on a finite set of frequencies."""

    def __init__(self, plant: _Plant, order: int) -> None:
        self.plant, self.order = plant, order
        low, high = plant.band
        count = round(_FIT_POINTS_PER_DECADE * math.log10(100 * high / low))
        even = np.geomspace(low / 10, high * 10, count)
        spread = np.arange(0, len(plant.grid), 1 + len(plant.grid) // _MAX_RESONANCE_POINTS)
        inside = np.flatnonzero((low <= plant.grid) & (plant.grid <= high))
        highest_first = inside[np.argsort(-np.abs(plant.on_grid[inside]), kind="stable")]
        k = np.union1d(spread, highest_first[:_MAX_RESONANCE_POINTS])
        self.frequencies = np.append(even, plant.grid[k])
        self.values = np.append(plant.at(even), plant.on_grid[k])
        self._evenly_spaced = slice(count)
        self._sorted = np.union1d(even, plant.grid)

    def add(self, frequencies: Vector, values: Complex) -> None:
        self.frequencies = np.append(self.frequencies, frequencies)
        self.values = np.append(self.values, values)

    def errors(self, x: Vector) -> Vector:
        return np.abs(self.values - _lag_response(x, self.frequencies))

    def cost(self, x: Vector) -> float:
        """The peak error and a little of the mean; inf if a resonance could hide between points."""
        if x[1] < x[2]:
            k = min(int(self._sorted.searchsorted(1 / x[2])), len(self._sorted) - 1)
            if abs(self._sorted[k] - self._sorted[k - 1]) > x[1] / (2 * x[2] ** 2):
                return math.inf
        errors = self.errors(x)
        return float(errors.max() + _MEAN_ERROR_WEIGHT * errors[self._evenly_spaced].mean())

    def starts(self) -> list[Vector]:
        """The best local minima in a table of delays and lags, and a fit to the highest peak."""
        plant, (low, high) = self.plant, self.plant.band
        times = np.geomspace(0.1 / high, 0.5 / low, _SCREENED_TIMES)
        delays = np.concatenate([-times[times < plant.delay][::-2], [0.0], times])
        shapes = [(2 * damping, 1.0) for damping in _SCREENED_DAMPING]
        lags = times[:, None, None] * np.array(shapes if self.order == 2 else [(1.0, 0.0)])
        s = 1j * self.frequencies
        lag_responses = 1 / (1 + s * (lags[..., :1] + lags[..., 1:] ** 2 * s))
        table = np.array(
            [np.abs(self.values * np.exp(d * s) - lag_responses).max(axis=2) for d in delays]
        )
        minima = np.argwhere(table == minimum_filter(table, size=3, mode="nearest"))
        best = minima[np.argsort(table[tuple(minima.T)], kind="stable")[:_REFINED_STARTS]]
        starts = [np.append(delays[i], lags[j, k]) for i, j, k in best]
        # The table is too coarse for a long delay, so the phase at low frequency sets one.
        lag_at_dc = -np.angle(self.values[0]) / self.frequencies[0]
        starts.append(np.append(max(lag_at_dc - starts[0][1], -plant.delay), starts[0][1:]))
        # It is also too coarse for a resonance, whose phase the delay must match.
        top = np.abs(self.values).argmax()
        if abs(peak := self.values[top]) > 1:
            w = self.frequencies[top]
            own = [np.array([1 / (abs(peak) * w), 1 / w])] * (self.order == 2)
            for lag, turns in product([*own, starts[0][1:], np.array([0.3 / w, 0.0])], (-1, 0)):
                phase = np.angle(_lag_response(np.append(0.0, lag), w) / peak) % (2 * math.pi)
                starts.append(np.append(max((phase + 2 * math.pi * turns) / w, -plant.delay), lag))
        return starts

    def refined(
        self, start: Vector, *, first_step: float, last_step: float, evaluations: int
    ) -> Vector:
        """A run of the Nelder-Mead method, with steps that are relative to each parameter.

        A parameter is reflected at its lower bound.
        """
        stop_if_cancelled()
        lower = np.array([-self.plant.delay, 0.0, 0.0])
        shortest = max(start[2] or start[1], 0.1 / self.plant.band[1])
        scale = np.array([shortest, start[1] or shortest, shortest])[: self.order + 1]
        axes = np.eye(3, len(scale)) * scale

        def parameters(step: Vector) -> Vector:
            x: Vector = start + axes @ step
            return np.where(x < lower, 2 * lower - x, x)

        simplex = first_step * np.eye(len(scale) + 1, len(scale), -1)
        options = {"initial_simplex": simplex, "xatol": last_step, "maxfev": evaluations}
        found = minimize(
            lambda step: self.cost(parameters(step)),
            simplex[0],
            method="Nelder-Mead",
            options=options | {"fatol": math.inf},
        )
        return parameters(found.x)


def _minimax_fit(plant: _Plant, order: int) -> tuple[Lag, float]:
    """The simplest lag that is as good as the best one found, and its error over the gain."""
    search = _Search(plant, order)
    roughly = partial(search.refined, first_step=0.2, last_step=1e-3, evaluations=250)
    finely = partial(search.refined, first_step=0.03, last_step=1e-10, evaluations=700)
    candidates = [roughly(start) for start in search.starts()]
    measured = []
    for _ in range(_MAX_EXCHANGES):
        k = int(np.argmin([search.cost(x) for x in candidates]))
        x = candidates[k] = finely(finely(candidates[k]))
        frequencies, values, errors = plant.errors(x)
        measured.append((errors.max(), x))
        if errors.max() <= (1 + _EXCHANGE_RTOL) * search.errors(x).max() + _NEGLIGIBLE_FIT_RTOL:
            break
        worst = np.argsort(-errors, kind="stable")[:_FREQUENCIES_PER_EXCHANGE]
        search.add(frequencies[worst], values[worst])
    x = min(measured, key=lambda pair: pair[0])[1]
    for lag in _simplest_first(plant.delay, x):
        a1, a2 = lag.coefficients
        short = np.array([lag.delay - plant.delay, a1, math.sqrt(a2)])
        # The mean error must be as good too: a high resonance can hide a change from the peak.
        means = (float(search.errors(each).mean()) for each in (short, x))
        if _is_as_good(search.cost(short), search.cost(x)) and _is_as_good(*means):
            break
    return lag, plant.verified_peak(short)


def _simplest_first(known_delay: float, x: Vector) -> Iterator[Lag]:
    """The fit to more and more digits; at each, first without its delay or its shorter lags."""
    time_constants = np.sort(np.roots([1.0, -x[1], x[2] ** 2]).real)[::-1]
    for digits in _FIT_DIGITS:
        real = tuple((rounded(T, digits),) for T in time_constants if T > 0)
        denominators: list[tuple[tuple[float, ...], ...]] = [(), real[:1], real]
        if x[1] < 2 * x[2]:
            denominators.append(((rounded(x[2] ** 2, digits), rounded(x[1], digits)),))
        delays = 0.0, known_delay, rounded(known_delay + x[0], digits)
        yield from (Lag(delay, factors) for factors, delay in product(denominators, delays))


def _is_as_good(error: float, least: float) -> bool:
    return error <= (1 + _SIMPLER_FIT_RTOL) * least + _NEGLIGIBLE_FIT_RTOL
