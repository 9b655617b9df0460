"""LTI.DELAY, LTI.C2D and LTI.SS of a range."""

import mpmath
import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.support import oracles
from tests.support.formulas import call, columns, is_error, matrices, order_of, parsed, ss, tf
from tests.support.models import models
from xlreduce.core.numerics.pade import valid_lag

POINTS = np.array([0.3 + 1.2j, 1.5 + 0.2j, 4 + 9j])
continuous = models(discrete=False, most=5) | models(discrete=False, unstable=True, most=4)


def pade(delay, order, points):
    with mpmath.workdps(80):
        series = [(-mpmath.mpf(delay)) ** k / mpmath.factorial(k) for k in range(2 * order + 1)]
        num, den = (np.array(p[::-1], float) for p in mpmath.pade(series, order, order))
    return np.polyval(num, points) / np.polyval(den, points)


@pytest.mark.parametrize("order", [1, 2, 3, 4, 9, 20])
def test_a_continuous_delay_is_the_pade_approximation(order):
    two_inputs = ss([[-1, 2], [0, -3]], [[1, 0], [1, 1]], [[1, 0.5]], [[0, 1]])
    for model, inputs in ((tf([2], [1, 1]), 1), (two_inputs, 2)):
        result = call("LTI.DELAY", model, 0.7, order)
        wanted = oracles.response(model, POINTS) * pade(0.7, order, POINTS)[:, None, None]
        assert_allclose(oracles.response(result, POINTS), wanted, rtol=1e-10)
        assert order_of(result) == order_of(model) + inputs * order


@pytest.mark.parametrize(("order", "reach"), [(1, 0.6), (2, 1.7), (4, 4.5), (8, 11), (20, 32)])
def test_the_phase_holds_to_a_degree_as_far_as_the_manual_says(order, reach):
    edge = valid_lag(order, 1.0) / 0.5
    phases = columns(call("LTI.BODE", call("LTI.DELAY", 1, 0.5, order), [[edge / 2, edge]]))
    errors = phases["phase_deg"] + np.degrees([edge / 4, edge / 2])
    assert 0 <= errors[0] + 1e-9 < errors[1] == pytest.approx(1)
    assert reach <= 0.5 * edge < 1.1 * reach


def test_a_large_matrix_that_is_mostly_gains():
    gains = np.arange(150.0**2).reshape(150, 150)
    cells = gains.tolist()
    cells[0][0] = "1/(s+1)"
    A, _, _, D = matrices(call("LTI.SS", cells))
    assert (A.tolist(), D.tolist()) == ([[-1]], gains.tolist())


def test_a_discrete_delay_is_whole_samples():
    in_states = call("LTI.PADE", call("LTI.DELAY", tf([1], [1, -0.5], 0.1), 0.3))
    assert in_states == tf([1], [1, -0.5, 0, 0, 0], 0.1)
    model = ss(0.5, [[1, 2]], 3, [[4, 0]], 0.1)
    wanted = oracles.response(model, POINTS) / POINTS[:, None, None] ** 7
    assert_allclose(oracles.response(call("LTI.DELAY", model, 0.7), POINTS), wanted, rtol=1e-12)
    assert call("LTI.DELAY", model, 0) == model


@given(continuous, st.sampled_from([1e-4, 0.1, 0.9]), st.sampled_from(["zoh", "tustin"]))
def test_sampling_agrees_with_scipy(model, dt, method):
    wanted = scipy.signal.cont2discrete((model.A, model.B, model.C, model.D), dt, method)
    result = call("LTI.C2D", model.text, dt, method)
    assert parsed(result)["dt"] == dt
    for got, matrix in zip(matrices(result), wanted[:4], strict=True):
        assert_allclose(got, matrix, atol=1e-11 * np.abs(matrix).max())


@pytest.mark.parametrize("dt", [1e-6, 1e-3, 0.02, 1])
@pytest.mark.parametrize(
    "plant",
    [
        "2/(s+1)^4",
        "(s+3)/(s^2(s+1))",
        "1/((s^2+4)(s+1))",
        "1e12/((s+0.001)(s+1)(s+1e4)(s+1e9))",
        "(s-2)/(s+5)",
    ],
)
def test_a_hold_keeps_the_step_response_at_the_samples(plant, dt):
    times = [[1, 2, 5, 20]]
    wanted, got = (
        columns(call("LTI.STEP", G, times))["response"] for G in (plant, call("LTI.C2D", plant, dt))
    )
    assert_allclose(got, wanted, rtol=1e-7 if dt > 1e-5 else 1e-6)


def test_a_hold_keeps_a_slow_mode_beside_a_very_fast_one():
    A = [[-1e-3, 1, 0], [-1e-3, -1, 1], [1e8, 0, -1e10]]
    with mpmath.workdps(60):
        wanted = np.array((mpmath.expm(mpmath.matrix(A) / 100) - mpmath.eye(3)).tolist(), float)
    held = matrices(call("LTI.C2D", ss(A, [[0], [0], [1]], [[1, 0, 0]]), 0.01))[0]
    assert_allclose(held - np.eye(3), wanted, rtol=1e-9)


def test_a_transfer_function_stays_one_while_polynomials_can_hold_it():
    lag = parsed(call("LTI.C2D", "2/(s+1)", 0.1))
    assert_allclose([*lag["num"], *lag["den"]], [-2 * np.expm1(-0.1), 1, -np.exp(-0.1)], rtol=1e-13)
    assert call("LTI.C2D", "1/s^2", 0.1) == tf([0.005, 0.005], [1, -2, 1], 0.1)
    assert call("LTI.C2D", 3, 0.1) == tf([3], [1], 0.1)
    fast = call("LTI.C2D", "2/(s+1)^4", 1e-5)
    assert "A" in parsed(fast)
    assert_allclose(call("LTI.GET", fast, "dcgain"), [[2]], rtol=1e-9)


def test_prewarping_matches_one_frequency():
    notch = tf([1, 2, 400], [1, 20, 400])
    got = oracles.response(call("LTI.C2D", notch, 0.1, "tustin", 20), np.exp(2j))
    assert_allclose(got, oracles.response(notch, 20j), rtol=1e-11)


@pytest.mark.parametrize("controller", ["2 + 1/s + 0.1s", "(s+1)^3/(s+9)"])
def test_tustin_takes_an_improper_controller(controller):
    got = oracles.response(call("LTI.C2D", controller, 0.01, "tustin"), POINTS)
    s = 200 * (POINTS - 1) / (POINTS + 1)
    assert_allclose(got, oracles.response(call("LTI.TF", controller), s), rtol=1e-10)


def test_a_range_is_a_matrix_of_transfer_functions():
    cells = [[None, "fuel", "air"], ["speed", "1/(s+1)", tf([2, 1], [1, 3])], ["heat", None, 4]]
    s = POINTS
    wanted = np.moveaxis([[1 / (s + 1), (2 * s + 1) / (s + 3)], [0 * s, 4 + 0 * s]], 2, 0)
    assert_allclose(oracles.response(call("LTI.SS", cells), s), wanted, atol=1e-14)


def test_a_range_in_z():
    result = call("LTI.SS", [["1/z"], [tf([2], [1, -0.5], 0.1)], [3]], None, None, None, 0.1)
    assert parsed(result)["dt"] == 0.1
    assert_allclose(oracles.response(result, 2)[0], [[0.5], [4 / 3], [3]])


def test_poles_that_entries_share_are_one_state():
    assert order_of(call("LTI.SS", [["1/s", "1/s"]])) == 1
    plant = call("LTI.SS", [["1/(s(s+1))"], ["1/s"]])
    closed = call("LTI.LOOP", plant, call("LTI.SS", [[tf([1], [1]), 0]]))
    assert_allclose(np.poly(matrices(closed)[0]), [1, 1, 1])


@pytest.mark.parametrize(
    ("formula", "start"),
    [
        (("LTI.DELAY", "1/s", -1), "delay must not be negative"),
        (("LTI.DELAY", "1/s", 1, 21), "order must be between 1 and 20"),
        (("LTI.DELAY", None, 1), "model must be a model, but it is blank"),
        (("LTI.DELAY", tf([1], [1, 0], 0.1), 0.25), "delay must be whole samples of dt = 0.1, s"),
        (("LTI.PADE", call("LTI.DELAY", tf([1], [1, 0], 1e-6), 1)), "with a state for each sample"),
        (("LTI.C2D", "1/s"), "dt must be a positive sample time"),
        (("LTI.C2D", tf([1], [1, 0], 0.1), 0.2), "model is already discrete"),
        (("LTI.C2D", "1/s", 0.1, "foh"), 'method must be "zoh" or "tustin"'),
        (("LTI.C2D", "1/s", 0.1, None, 3), 'prewarp goes with the method "tustin"'),
        (("LTI.C2D", "1/s", 0.1, "tustin", 40), "prewarp must be a frequency between 0 and π/dt"),
        (("LTI.C2D", "1+s", 0.1), "model has more zeros than poles"),
        (("LTI.C2D", "1/(s-20)", 0.1, "tustin"), "tustin maps the pole at s = 20"),
        (("LTI.C2D", "1/(s-20)", 100), "dt is too long"),
        (("LTI.C2D", "1/(s+1e-9)", 1e-6), "dt is too short for the pole at 1e-09 rad/s"),
        (("LTI.SS", [["1/s", "1/2s"]]), "A, row 1, column 2: it is ambiguous"),
        (("LTI.SS", [["1/s", 1], [2, "x"]]), "A, row 2, column 2 must be a transfer function"),
        (("LTI.SS", [["1/s", "s+1"]]), "A, row 1, column 2: the transfer function must be proper"),
        (("LTI.SS", [["1/s", tf([1], [1, 0], 1)]]), "output 1, input 1: it is continuous"),
        (("LTI.SS", [["1/s", ss(-1, [[1, 1]], 1)]]), "output 1, input 2: it must have one input"),
        (("LTI.SS", [[tf([1], [1, 0]), 2]], None, None, None, 0.1), "dt differs"),
        (("LTI.SS", [["1/s"] * 201]), "A has 201 inputs"),
    ],
)
def test_bad_arguments(formula, start):
    assert is_error(call(*formula), start)
