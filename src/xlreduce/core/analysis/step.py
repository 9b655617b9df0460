"""The step response, with no error from time stepping; and its rise time, overshoot and settling.

The transition matrices E = exp(A t) for t = h, 2h, 4h, … are found by squaring, and each time is
reached through the binary digits of t / h. They are stored as F = E - I, so that slow modes are not
lost beside 1 while the steps are short. Cost: 2 n³ for each doubling.

For the metrics, each pole needs samples that are dense for its speed, until it has decayed. So the
response is sampled on a few uniform grids: fine and short for fast poles, coarse and long for slow
ones. Between the samples it is interpolated by cubics.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import takewhile, tee

import numpy as np
from numpy.polynomial.chebyshev import chebval, chebvander

from ..arrays import Complex, Matrix, Vector, product
from ..cache import cached
from ..delays import near_dc
from ..errors import AccuracyError
from ..models import Delayed, Model, StateSpace, dc_point, delay_of, rational_of, undelayed
from ..numerics.decomposition import Split, split
from ..numerics.frequency_grid import continuous_equivalents
from ..numerics.partial_fractions import PartialFractions, direct_fractions
from ..numerics.scaling import connected_states
from ..numerics.schur import schur_form
from ..numerics.triangular import eigenvalues, shifted_solve
from .dc_gain import dc_gain
from .delay_grid import is_stable, lag_rate
from .method_of_steps import checked_response, steps

# With ‖A h‖ at most 1/16, ten terms of the exponential series are exact to round-off.
_MAX_BASE_STEP_NORM = 1 / 16
_TAYLOR_TERMS = 10
# A matrix that is not triangular keeps its poles over this many steps, which are seven squarings.
_EARLY_STEPS = 128
# Smaller entries add nothing, and would soon be subnormal, which processors are slow at.
_FLUSH_TO_ZERO = 1e-140
# A time this near to a jump of the response is after it.
_SAME_TIME_RTOL = 1e-12
_MIN_DEFAULT_TIMES = 201
_MAX_DEFAULT_TIMES = 2_001

# The usual definitions, as fractions of the final value.
_RISE_FROM, _RISE_TO, _SETTLING_BAND = 0.1, 0.9, 0.02
# With this many samples to a radian, a cubic through four of them is accurate to about 1e-6.
_SAMPLES_PER_RADIAN = 12
# A pole has decayed after this many time constants. Repeated poles take longer, so more are tried.
_LIFETIMES = (25, 100, 400, 3_200)
# The response has decayed if its last quarter is within this fraction of the final value.
_DECAYED_RTOL = 1e-5
# A grid has at most 2²⁰ samples. A pole so lightly damped that it needs more is followed further on
# a coarse grid, whose samples fall at all phases and so still trace its envelope.
_MAX_LOG2_SAMPLES = 20
# A final value below this fraction of the peak is round-off, so no metric can be relative to it.
_MIN_FINAL_VALUE_RTOL = 1e-9
# An overshoot below this fraction of the final value is round-off.
_MIN_OVERSHOOT = 1e-9
# Partial fractions are quicker, and serve if their round-off is below this fraction of the gain.
_MODAL_STEP_RTOL = 1e-7
# Between two samples, a cubic is evaluated at these fractions of the way.
_ZOOM = np.linspace(0, 1, 1_025)
# With internal delays, a response has ended once it stays within the first of these fractions of
# its final value. One that rings for more steps than this need only stay well inside its band.
_QUIET_RTOLS, _MAX_PRECISE_STEPS = np.array([1e-4, _SETTLING_BAND / 2]), 300
_MAX_SAMPLES_OF_STEPS = 30_000

Grids = list[tuple[int, int]]
# For a step h and some grids, this gives the samples on each.
Sampler = Callable[[float, Grids], list[Vector]]


def simulation_form(model: Model) -> StateSpace:
    """The Schur form, without the states that cannot affect the output.

    Squaring a triangular matrix preserves its poles. Squaring a companion matrix does not.
    """
    form = schur_form(model.state_space())
    form.require_accurate()
    return form.triangular.select_states(form.scaling.connected)


def _connected_parts(model: Model) -> Split:
    """The parts of the model, without the states that cannot affect the output."""
    whole = model.state_space()
    return split(whole.select_states(connected_states(whole)))


def base_step(A: Matrix, dt: float) -> float:
    """A step h so short that the Taylor series is exact. In discrete time it is one sample."""
    return dt or _MAX_BASE_STEP_NORM / (float(np.abs(A).sum(axis=1).max(initial=0)) or 1.0)


def transition_matrices(A: Matrix, h: float, discrete: bool) -> Iterator[Matrix]:
    """E - I for the times h, 2h, 4h, …; in discrete time, h is one sample."""
    F = A - np.eye(len(A)) if discrete else _taylor_series(A, np.eye(len(A)), np.array(h))
    while True:
        F[np.abs(F) < _FLUSH_TO_ZERO] = 0
        yield F
        F = 2 * F + product(F, F)


def _taylor_series(A: Matrix, X: Matrix, times: Vector) -> Matrix:
    """(exp(A t) - I) X for short times, which may differ from column to column."""
    total = X
    for k in range(_TAYLOR_TERMS, 1, -1):
        total = X + product(A, total) * (times / k)
    return product(A, total) * times


def step_response(model: Model, times: Vector) -> Vector:
    """The output of one channel. A discrete model holds its value between samples."""
    if isinstance(model, Delayed):
        nudged = times * (1 + _SAME_TIME_RTOL)
        since = (nudged // model.dt - model.samples) * model.dt if model.dt else times - model.delay
        has_started, since = nudged >= model.delay, np.maximum(since, 0)
        respond = _by_steps if model.internal_delays else step_response
        return np.where(has_started, respond(undelayed(model), since), 0.0)
    whole = model.state_space()
    G = simulation_form(whole)
    if G.dt or not G.order:
        return _simulate(G, times)
    # At early times the model's own matrices do better: their zeros keep a tiny response accurate.
    scaled = schur_form(whole).scaled
    early = times <= _EARLY_STEPS * base_step(scaled.A, 0.0)
    response = np.empty(len(times))
    response[early], response[~early] = _simulate(scaled, times[early]), _simulate(G, times[~early])
    return response


def _by_steps(model: Model, times: Vector) -> Vector:
    assert isinstance(model, Delayed)
    times = times + _SAME_TIME_RTOL * (times + model.delay)
    end = times.max()
    pieces = takewhile(lambda piece: piece.start <= end, steps(model))
    starts, lengths, coefficients = map(np.array, zip(*pieces, strict=True))
    k = np.searchsorted(starts, times, "right") - 1
    response: Vector = chebval(2 * (times - starts[k]) / lengths[k] - 1, coefficients[k].T, False)
    return response


class Flow:
    """Carries states forward in time. The inputs are further states, which stay as they are."""

    def __init__(self, G: StateSpace) -> None:
        inputs, self.dt, self._step = G.shape[1], G.dt, base_step(G.A, G.dt)
        self._M = np.block([[G.A, G.B], [np.zeros((inputs, G.order)), np.eye(inputs) * bool(G.dt)]])
        self._CD = np.hstack([G.C, G.D])
        self._transitions = transition_matrices(self._M, self._step, bool(G.dt))

    def advanced(self, states: Matrix, times: Vector, *, again: bool = True) -> Matrix:
        """Each column after its own time. With `again`, the matrices are kept for another call."""
        if self.dt:
            X, counts = states.copy(), np.floor(times / self._step * (1 + _SAME_TIME_RTOL))
        else:
            counts, remainders = np.divmod(times, self._step)
            X = states + _taylor_series(self._M, states, remainders)
        transitions = self._transitions
        if again:
            self._transitions, transitions = tee(transitions)
        while counts.any() and np.isfinite(counts).all():
            counts, odd = np.divmod(counts, 2)
            X[:, odd == 1] += product(next(transitions), X[:, odd == 1])
        return np.where(counts, np.nan, X)

    def outputs(self, states: Matrix) -> Matrix:
        return checked_response(self._CD @ states)


def _simulate(G: StateSpace, times: Vector) -> Vector:
    flow, start = Flow(G), np.zeros((G.order + 1, len(times)))
    start[-1] = 1
    response: Vector = flow.outputs(flow.advanced(start, times, again=False))[0]
    return response


def default_times(model: Model, settled: float | None) -> Vector:
    """Evenly spaced times that reach past settling, or show a few growth times or periods."""
    parts = _connected_parts(near_dc(model))
    s = continuous_equivalents(parts.poles, model.dt)
    s = s[s != 0]
    if settled:
        end = 1.5 * settled
    elif parts.unstable.order:
        end = 5 / float(s.real.max())
    elif s.size:
        end = float(np.minimum(7 / np.maximum(-s.real, 1e-300), 200 / np.abs(s)).max())
    else:
        end = 10 * (model.dt or 1.0)
    end = max(end, (len(parts.poles) + 10) * model.dt) + (0.0 if settled else lag_rate(model))

    # There are ten points to a period of the fastest oscillation that lasts long enough to be seen.
    ringing = np.abs(s.imag[-s.real * end < 100]).max(initial=0)
    count = min(max(_MIN_DEFAULT_TIMES, 10 * ringing * end / (2 * math.pi)), _MAX_DEFAULT_TIMES)
    spacing = end / (count - 1)
    if model.dt:
        spacing = model.dt * math.ceil(spacing / model.dt)
    else:
        decade = 10.0 ** math.floor(math.log10(spacing))
        spacing = decade * min(k for k in (1, 2, 2.5, 5, 10) if k * decade >= spacing * (1 - 1e-9))
    return np.array([float(f"{k * spacing:.14g}") for k in range(math.ceil(end / spacing) + 1)])


@dataclass(frozen=True)
class StepMetrics:
    """A metric that does not exist is None."""

    rise_time: float | None = None
    overshoot_pct: float | None = None
    settling_time: float | None = None
    peak: float | None = None


@cached
def step_metrics(model: Model, settling_only: bool = False) -> StepMetrics:
    """The metrics of one channel. In discrete time, times are those of samples."""
    return stable_step_metrics(model, settling_only) if is_stable(model) else StepMetrics()


def stable_step_metrics(model: Model, settling_only: bool = False) -> StepMetrics:
    if delay := delay_of(model):
        early = stable_step_metrics(undelayed(model), settling_only)
        settles = early.settling_time
        return early if settles is None else replace(early, settling_time=settles + delay)
    G, final = rational_of(model).state_space(), float(dc_gain(model)[0, 0])
    found = direct_fractions(G) if G.order and not (G.dt or isinstance(model, Delayed)) else None
    if isinstance(model, Delayed):
        t, deviation = _transient_by_steps(model, final)
    elif found and found.roundoff.item() <= _MODAL_STEP_RTOL * abs(final):
        t, deviation = _transient(partial(_sample_modes, found), found.poles, G, final)
    elif (G := simulation_form(G)).order:
        t, deviation = _transient(partial(_sample_by_squaring, G), eigenvalues(G.A), G, final)
    else:
        return StepMetrics(0.0, 0.0, 0.0, abs(final)) if final else StepMetrics(peak=0.0)
    curve = _Curve(t, deviation if final > 0 else -deviation, G.dt, isinstance(model, Delayed))
    size = abs(final)
    mirrored = -curve
    above = float(curve.y.max()) if settling_only else curve.highest()
    peak = size + max(above, 0.0)
    if mirrored.y.max() > peak:  # Only a response that swings below 0 can peak there.
        peak = max(peak, mirrored.highest() - size)
    if size <= _MIN_FINAL_VALUE_RTOL * peak:
        return StepMetrics(peak=peak)

    settling = max(each.last_above(_SETTLING_BAND * size) for each in (curve, mirrored))
    if settling_only:
        return StepMetrics(settling_time=settling)
    start, stop = (curve.first_reaches((level - 1) * size) for level in (_RISE_FROM, _RISE_TO))
    overshoot = above / size
    return StepMetrics(
        stop - start, 100 * overshoot if overshoot > _MIN_OVERSHOOT else 0.0, settling, peak
    )


def _transient(
    sample: Sampler, poles: Complex, G: StateSpace, final: float
) -> tuple[Vector, Vector]:
    """Times, and at each the transient y(t) - y(∞)."""
    s, h = continuous_equivalents(poles, G.dt), base_step(G.A, G.dt)
    for lifetime in _LIFETIMES:
        grids = _grids(s, h, lifetime, G.order if G.dt else 0)
        times, values, reached = [], [], 0
        for (step, end), samples in zip(grids, sample(h, grids), strict=True):
            first, reached = reached >> step, max(reached, 2**end)
            times.append(np.arange(first, len(samples)) * (h * 2.0**step))
            values.append(samples[first:])
        t, y = np.concatenate(times), np.concatenate(values)
        late = np.abs(y[t >= 0.75 * t[-1]]).max()
        if late <= _DECAYED_RTOL * max(abs(final), _MIN_FINAL_VALUE_RTOL * np.abs(y).max()):
            return t, y
    raise AccuracyError(
        "the step response does not settle in floating point; reduce the model first"
    )


def _transient_by_steps(model: Delayed, final: float) -> tuple[Vector, Vector]:
    """The same with internal delays. It ends once it has been quiet for as long as it was not."""
    pieces, peak, last_above = [], 0.0, np.zeros(len(_QUIET_RTOLS))
    for piece in steps(model):
        pieces.append(piece)
        distance = abs(piece.coefficients[0] - final) + np.abs(piece.coefficients[1:]).sum()
        peak, end = max(peak, distance), piece.start + piece.length
        only_peaks = abs(final) <= _MIN_FINAL_VALUE_RTOL * peak
        last_above[distance > _QUIET_RTOLS * (peak if only_peaks else abs(final))] = end
        is_rough = only_peaks or len(pieces) > _MAX_PRECISE_STEPS
        if end > 2 * max(last_above[int(is_rough)], lag_rate(model)):
            break
    starts, lengths, coefficients = map(np.array, zip(*pieces, strict=True))
    x = np.linspace(-1, 1, min(len(_ZOOM), max(_MAX_SAMPLES_OF_STEPS // len(pieces), 65)))
    t = starts[:, None] + lengths[:, None] * (1 + x) / 2
    return t.ravel(), (coefficients @ chebvander(x, coefficients.shape[1] - 1).T).ravel() - final


def _grids(s: Complex, h: float, lifetime: float, delay: int) -> Grids:
    """For each grid, i and j such that its step is 2ⁱ h and its end 2ʲ h. Finest first."""
    steps = np.maximum(np.floor(-np.log2(np.abs(s) * _SAMPLES_PER_RADIAN * h)), 0)
    ends = np.ceil(np.log2(lifetime / np.maximum(-s.real, 1e-300) / h + 2 * delay))
    wanted = [(0, max(8, math.ceil(math.log2(4 * delay + 1))))]
    for step, end in set(zip(steps.astype(int).tolist(), ends.astype(int).tolist(), strict=True)):
        wanted += [
            (step, min(end, step + _MAX_LOG2_SAMPLES)),
            (max(step, end - _MAX_LOG2_SAMPLES), end),
        ]
    grids: Grids = []
    for step, end in sorted(set(wanted), key=lambda grid: (grid[0], -grid[1])):
        if not grids or end > grids[-1][1]:
            # No grid may have a first step much longer than the grid before it.
            while grids and step > grids[-1][1] - 4:
                grids.append((grids[-1][1] - 4, grids[-1][1] + 4))
            grids.append((step, max(end, step + 8)))
    return grids


def _sample_modes(G: PartialFractions, h: float, grids: Grids) -> list[Vector]:
    """The transient Σ (r / λ) exp(λ t). The exponential at sample a N + b is a product of two."""
    poles, samples = G.poles[G.poles.imag >= 0], []
    sizes = (G.residues[:, 0] / G.poles * (1 + (G.poles.imag > 0)))[G.poles.imag >= 0]
    for step, end in grids:
        exponents, count = poles * (h * 2.0**step), 2 ** ((end - step) // 2)
        rows = np.exp(np.arange(0, 2 ** (end - step), count)[:, None] * exponents) * sizes
        columns = np.exp(np.arange(count)[:, None] * exponents.conj())
        samples.append(product(rows.view(float), columns.view(float).T).ravel())
    return samples


def _sample_by_squaring(G: StateSpace, h: float, grids: Grids) -> list[Vector]:
    """The transient C exp(A t) x, where x = A⁻¹ B.

    With E the transition over one step, sample a N + b is (C Eᵃᴺ)(Eᵇ x). Each squaring of E doubles
    the rows of the first factor or the columns of the second.
    """
    x = -shifted_solve(G.A, G.B, np.array([dc_point(G.dt)], complex))[:, 0].real
    columns, rows = [x] * len(grids), [G.C] * len(grids)
    levels = range(max(end for _, end in grids))
    for level, F in zip(levels, transition_matrices(G.A, h, bool(G.dt)), strict=False):
        for k, (step, end) in enumerate(grids):
            if step <= level < (step + end) // 2:
                columns[k] = np.hstack([columns[k], columns[k] + product(F, columns[k])])
            elif step <= level < end:
                rows[k] = np.vstack([rows[k], rows[k] + product(rows[k], F)])
    return [product(row, column).ravel() for row, column in zip(rows, columns, strict=True)]


@dataclass(frozen=True)
class _Curve:
    """Samples of a response that tends to 0, interpolated by cubics."""

    t: Vector
    y: Vector
    dt: float
    is_dense: bool = False  # so that straight lines join them, as they must across a jump

    def __neg__(self) -> "_Curve":
        return replace(self, y=-self.y)

    def highest(self) -> float:
        k = int(np.argmax(self.y))
        sides = [i for i in (k - 1, k) if 0 <= i < len(self.t) - 1]
        return max(float(self.y[k]), *(float(self._zoom(i)[1].max()) for i in sides))

    def first_reaches(self, level: float) -> float:
        k = int(np.argmax(self.y >= level * (1 + 1e-11)))
        return self._crossing(k - 1, level) if k else 0.0

    def last_above(self, level: float) -> float:
        (near,) = (self.y > 0.99 * level).nonzero()
        above = near[self.y[near] > level]
        k = int(above[-1]) if above.size else -1
        # A later maximum may exceed the level between two samples.
        y, near = self.y, near[(near > k + 1) & (near < len(self.y) - 1)]
        for maximum in near[(y[near] >= y[near - 1]) & (y[near] >= y[near + 1])][::-1][:20]:
            for i in (maximum, maximum - 1):
                t, fine = self._zoom(int(i))
                if fine.max() > level:
                    return float(t[np.flatnonzero(fine > level)[-1]])
        return self._crossing(k, level) if k >= 0 else 0.0

    def _crossing(self, k: int, level: float) -> float:
        """Where the curve passes a level between samples k and k + 1."""
        t, y = self._zoom(k)
        y = (y - level) * np.sign(self.y[k + 1] - self.y[k])
        i = int(np.argmax(y >= 0)) if (y >= 0).any() else len(y) - 1
        if self.dt or i == 0:
            return float(t[i])
        return float(t[i - 1] + (t[i] - t[i - 1]) * y[i - 1] / (y[i - 1] - y[i]))

    def _zoom(self, k: int) -> tuple[Vector, Vector]:
        """Many more samples from k to k + 1. A discrete model has none between its own."""
        start, stop = self.t[k], self.t[k + 1]
        if self.is_dense or stop - start < 1.5 * self.dt:
            return self.t[k : k + 2], self.y[k : k + 2]
        first = min(max(k - 1, 0), len(self.t) - 4)
        t = start + (stop - start) * _ZOOM
        if self.dt:
            t = np.unique(np.round(t / self.dt)) * self.dt
        # This is Newton's form of the cubic through four samples.
        nodes, c = self.t[first : first + 4].tolist(), self.y[first : first + 4].tolist()
        for j in (1, 2, 3):
            c[j:] = [(c[i] - c[i - 1]) / (nodes[i] - nodes[i - j]) for i in range(j, 4)]
        return t, c[0] + (t - nodes[0]) * (c[1] + (t - nodes[1]) * (c[2] + (t - nodes[2]) * c[3]))
