"""LTI.SIM, against a matrix exponential for each step."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from scipy.linalg import expm

from tests.support.formulas import call, columns, is_error, ss


def simulated(model, times, u):
    table = call("LTI.SIM", model, times[:, None], u.reshape(len(times), -1))
    assert isinstance(table, list), table
    return np.array(table[1:])[:, 1:]


@pytest.mark.parametrize("seed", range(12))
def test_uneven_times_several_channels_and_a_delay(seed):
    rng = np.random.default_rng(seed)
    (n, m, p), rows, delay = (
        rng.integers(1, 5, 3),
        rng.integers(2, 60),
        rng.uniform(0, 2) * (seed % 2),
    )
    A = [rng.normal(size=(n, n)) - np.eye(n), np.eye(n, k=1), np.eye(n, k=1) - np.eye(n)][seed % 3]
    B, C, D = (rng.normal(size=shape) for shape in ((n, m), (p, n), (p, m)))
    times, u = np.cumsum(rng.uniform(0.01, 0.3, rows)), rng.normal(size=(rows, m))
    M, wanted = np.block([[A, B], [np.zeros((m, n + m))]]), np.zeros((rows, p))
    for start, jump in zip(times + delay, np.diff(u, axis=0, prepend=0), strict=True):
        for k in np.flatnonzero(times >= start):
            wanted[k] += np.hstack([C, D]) @ expm(M * (times[k] - start))[:, n:] @ jump
    got = simulated(call("LTI.DELAY", ss(A, B, C, D), delay), times, u)
    assert_allclose(got, wanted, atol=1e-10 * np.abs(wanted).max())


def test_a_discrete_model_samples_its_input_and_holds_its_output():
    times, u = 5 + 0.1 * np.arange(90), np.random.default_rng(0).normal(size=90)
    model = call("LTI.DELAY", call("LTI.TF", [[1, 0.5]], [[1, -0.8]], 0.3), 0.6)
    wanted = signal.lfilter([0, 0, 1, 0.5], [1, -0.8], u[::3]).repeat(3)
    assert_allclose(simulated(model, times, u)[:, 0], wanted, atol=1e-12)


def test_a_loop_with_a_delay_follows_a_pulse():
    times = 0.25 * np.arange(12)

    def step(t):  # of y' = u(t - 1) - y(t - 1), up to t = 3
        return np.maximum(t - 1, 0) - np.maximum(t - 2, 0) ** 2 / 2

    got = simulated(call("LTI.LOOP", "exp(-s)/s", 1), times, 1.0 * (times < 0.5))
    assert_allclose(got[:, 0], step(times) - step(times - 0.5), atol=1e-6)


def test_a_family_on_times_of_day():
    days = [[0.5], [0.5 + 1 / 1_440], [0.5 + 2 / 1_440]]
    found = columns(call("LTI.SIM", [["1/s", "1/(60s+1)"]], days, [[1], [0], [0]]))
    assert found["time"] == [day for (day,) in days]
    assert found["response_1"] + found["response_2"][:2] == pytest.approx(
        [0, 60, 60, 0, 1 - 1 / np.e]
    )


def test_each_input_needs_a_column():
    assert is_error(
        call("LTI.SIM", "1/s", [[0], [1]], [[1, 2], [3, 4]]), "input must have a column"
    )
