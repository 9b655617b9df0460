"""The step response of exported C code, run in single precision and compared with the model's.

The recurrence x[k+1] = x[k] + (F x[k] + B u) is solved by waveform relaxation (Picard iteration).
The increments of a window of samples are formed at once from a guess, and summed in order. Up to
the first sample that this changes, the result is that of stepping one sample at a time, bit for
bit. Each pass settles at least one sample, and thousands under fast sampling. Cost: a few passes
over each sample, each of one operation for each term of the longest statement and each state.
"""

import math
from dataclasses import dataclass

import numpy as np

from ..analysis.step import transition_matrices
from ..arrays import BATCH_SIZE, Mask, Matrix, product
from ..errors import AccuracyError
from ..models import StateSpace
from ..numerics.decomposition import split
from ..numerics.frequency_grid import continuous_equivalents

FLOAT_EPS = float(np.finfo(np.float32).eps)
# Below this, a float loses digits, and many processors take it for 0.
_MIN_NORMAL_FLOAT = float(np.finfo(np.float32).tiny)

_FLOAT_RUN_BUDGET = 1e9  # The run ends after this many operations, which take about a second.
_OPERATIONS_PER_CALL = 3_000  # A call to NumPy costs as much as these.
_TERMS_OF_A_PASS = 10  # The rest of a pass costs as much as this many terms.
# The most outputs that are stored, and the most operations for the response in double precision.
_MAX_STORED_OUTPUTS, _REFERENCE_RUN_BUDGET = 4_000_000, 1e10
# A window of fewer samples is no faster, and one of more numbers leaves the processor's cache.
_MIN_WINDOW, _MAX_WINDOW_NUMBERS = 16, 2**16
_DECAY_TIMES = 16  # A stable mode falls below the round-off of a float in this many time constants.
_GROWTH_TIMES = 5  # An unstable one is followed for this many.
# An integrator or an undamped mode never settles, and is followed for this many samples.
_BOUNDARY_RUN_SAMPLES = 100_000

_OUT_OF_FLOAT_RANGE = (
    "{} the range of float, which is 1e-38 to 3e38; choose units that bring the model's gain "
    'nearer to 1, or export it as "c"'
)


@dataclass(frozen=True)
class StepError:
    """The largest error in any channel, relative to the peak of that channel's step response."""

    error: float
    input: int
    output: int
    samples: int
    is_stable: bool
    has_settled: bool


def as_float(M: Matrix) -> Matrix:
    """Coefficients in single precision, with 0 for those that are too small for it."""
    with np.errstate(over="ignore"):
        rounded = np.where(np.abs(M) < _MIN_NORMAL_FLOAT, 0, M).astype(np.float32)
    if not np.isfinite(rounded).all():
        raise AccuracyError(_OUT_OF_FLOAT_RANGE.format("a coefficient is above"))
    return rounded


def step_error(G: StateSpace, incremental: Mask) -> StepError:
    """Apply a unit step at each input in turn, until the response settles or the work is spent."""
    wanted_samples, is_stable = _run_length(G)
    outputs, inputs = G.shape
    affordable = min(
        _MAX_STORED_OUTPUTS // G.D.size,
        int(_REFERENCE_RUN_BUDGET / ((G.order + inputs) * (G.order + inputs + outputs) * inputs)),
    )
    system = np.block([[G.A - np.diag(incremental), G.B], [G.C, G.D]])
    rounded = as_float(system)
    with np.errstate(all="ignore"):
        got = _run_in_float(rounded, incremental, min(wanted_samples, affordable))
    samples = got.shape[1]
    exact = _run_in_double(G, samples)
    peaks = np.abs(exact).max(axis=1)
    if not np.isfinite(got).all() or 0 < peaks.max() < _MIN_NORMAL_FLOAT:
        raise AccuracyError(_OUT_OF_FLOAT_RANGE.format("the step response is outside"))
    if np.count_nonzero(rounded) < np.count_nonzero(system):
        A, B, C, D = (np.where(as_float(M), M, 0) for M in (G.A, G.B, G.C, G.D))
        change = np.abs(_run_in_double(StateSpace(A, B, C, D, G.dt), samples) - exact).max(axis=1)
        if (change > FLOAT_EPS * peaks).any():
            raise AccuracyError(_OUT_OF_FLOAT_RANGE.format("a coefficient that matters is below"))
    errors = np.abs(got - exact).max(axis=1) / np.where(peaks, peaks, peaks.max() or 1.0)
    output, input = divmod(int(errors.argmax()), inputs)
    has_settled = is_stable and samples == wanted_samples
    return StepError(float(errors.max()), input, output, samples, is_stable, has_settled)


def _run_length(G: StateSpace) -> tuple[int, bool]:
    """The number of samples that shows the whole response, and whether the model is stable."""
    parts = split(G)
    rates = -continuous_equivalents(parts.poles, 1.0).real
    if parts.unstable.order:
        return 1 + G.order + math.ceil(_GROWTH_TIMES / -rates.min()), False
    times = -1 / continuous_equivalents(parts.poles[parts.kinds == 2], 1.0).real
    # Lags in series add their time constants.
    samples = 1 + G.order + math.ceil(_DECAY_TIMES * times.max(initial=0) + times.sum())
    return (max(samples, _BOUNDARY_RUN_SAMPLES), False) if parts.boundary.order else (samples, True)


class _Statements:
    """Sums of products in float. As in the C code, each is summed from left to right."""

    def __init__(self, rows: Matrix) -> None:
        self.terms = int(np.count_nonzero(rows, axis=1).max(initial=1))
        self._columns = np.argsort(rows == 0, axis=1, kind="stable")[:, : self.terms]
        self._coefficients = np.take_along_axis(rows, self._columns, axis=1)[:, :, None, None]

    def at(self, signals: Matrix) -> Matrix:
        """The sums for x and u, which like them are indexed by row, sample and input."""
        sums: Matrix = self._coefficients[:, 0] * signals[self._columns[:, 0]]
        for term in range(1, self.terms):
            sums += self._coefficients[:, term] * signals[self._columns[:, term]]
        return sums


def _run_in_float(system: Matrix, incremental: Mask, samples: int) -> Matrix:
    """The outputs of [F B; C D], by output, sample and input. They end early if the work does."""
    n, inputs = len(incremental), system.shape[1] - len(incremental)
    updates, outputs = _Statements(system[:n]), _Statements(system[n:])
    longest = max(_MAX_WINDOW_NUMBERS // ((n + inputs) * inputs), 1)
    # The guess holds x and u for each sample of the window. Its first sample is always right.
    guess: Matrix = np.eye(n + inputs, inputs, -n, dtype=np.float32)[:, None]
    summed, done, read, work = np.flatnonzero(incremental), 0, 0, 0
    unread, y = [], []
    while read < samples:
        following = np.concatenate([updates.at(guess), guess[n:]])
        following[summed, 0] += guess[summed, 0]
        following[summed] = np.add.accumulate(following[summed], axis=1)
        changed = (following[:, :-1] != guess[:, 1:]).any(axis=(0, 2))
        right = min(1 + int(np.append(changed, True).argmax()), samples - done)
        unread.append(guess[:, :right].copy())
        done += right
        work += (updates.terms + _TERMS_OF_A_PASS) * (guess.size + _OPERATIONS_PER_CALL)
        if work > _FLOAT_RUN_BUDGET:
            samples = done
        if done - read >= longest or done == samples:
            y.append(outputs.at(np.concatenate(unread, axis=1)))
            work += outputs.terms * (y[-1].size + _OPERATIONS_PER_CALL)
            unread, read = [], done
        # The window grows and shrinks with the progress, and new samples repeat the last guess.
        window = guess.shape[1]
        window = min(max(min(8 * right, 2 * window), 7 * window // 8, _MIN_WINDOW), longest)
        guess = following.take(np.arange(right - 1, right - 1 + window), axis=1, mode="clip")
    return np.concatenate(y, axis=1)


def _run_in_double(G: StateSpace, samples: int) -> Matrix:
    """The same outputs from powers of A: a block of samples by doubling, then block by block."""
    n, (outputs, inputs) = G.order, G.shape
    # The inputs are more states, which stay at their values.
    M = np.block([[G.A, G.B], [np.eye(inputs, n + inputs, n)]])
    X = np.eye(n + inputs, inputs, -n)
    transitions = transition_matrices(M, G.dt, discrete=True)
    F = next(transitions)
    while X.shape[1] < samples * inputs and X.size < BATCH_SIZE:
        X, F = np.hstack([X, X + product(F, X)]), next(transitions)
    blocks = []
    for _ in range(0, samples * inputs, X.shape[1]):
        blocks.append(product(np.hstack([G.C, G.D]), X))
        X = X + product(F, X)
    return np.hstack(blocks).reshape(outputs, -1, inputs)[:, :samples]
