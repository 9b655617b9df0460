"""LTI.DEADTIME, against plants with exact delays and a global search by SciPy."""

import re

import numpy as np
import pytest
from scipy.optimize import differential_evolution

from tests.support import oracles
from tests.support.formulas import call, is_error, ss, tf
from tests.support.models import Sample, well_conditioned

FREQUENCIES = np.union1d(np.geomspace(1e-4, 1e7, 20_000), np.linspace(0.01, 200, 20_000))


def fitted(model, order=None):
    table = call("LTI.DEADTIME", model, order)
    assert isinstance(table, list), table
    return dict(table)


def response_of(expression):
    """An expression as a function of s, by Python's own arithmetic."""
    code = re.sub(r"(?<=[\ds)])(?=[s(])", "*", expression).replace("^", "**")
    return lambda s: eval(code, {"s": s, "exp": np.exp})


def lag(s, delay, tau, damping=""):
    x = tau * s
    return np.exp(-delay * s) / (1 + x if isinstance(damping, str) else 1 + 2 * damping * x + x * x)


def peak_error(plant, *parameters):
    return oracles.searched_peak(
        lambda w: np.abs(plant(1j * w) - lag(1j * w, *parameters)), FREQUENCIES
    )


def least_error(plant, order):
    s = 1j * np.geomspace(3e-3, 100, 400)[:, None]
    wanted = plant(s)
    found = differential_evolution(
        lambda x: np.abs(wanted - lag(s, *np.exp(x))).max(axis=0),
        [(-6, 3.5), (-6, 3.5), (-3, 3)][: order + 1],
        seed=0,
        maxiter=80,
        polish=False,
        vectorized=True,
        updating="deferred",
    )
    return peak_error(plant, *np.exp(found.x))


def check(fit, plant, order, gain=1.0, time=1.0):
    """The fit is to gain · plant(time · s), where plant(0) = 1."""
    error = peak_error(plant, fit["delay"] / time, fit["tau"] / time, fit["damping"])
    assert fit["gain"] == pytest.approx(gain, rel=1e-9)
    assert fit["error"] == pytest.approx(abs(gain) * error, rel=1e-5)
    assert error <= 1.05 * least_error(plant, order)


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize(
    ("text", "delay"),
    [
        ("1/((10s+1)(5s+1)(2s+1)(s+1)^3)", 0),
        ("(1-2s)/(s+1)^3", 0),
        ("(1-s)/((s+1)(3s+1))", 0),
        ("1/((s^2+0.3s+1)(0.5s+1))", 0),
        ("(4s+1)/((2s+1)(s+1)(0.3s+1))", 0.5),
        ("1/((s+1)(0.5s+1)(0.2s+1))", 15),
        ("(0.5s+1)(0.2s+1)/((3s+1)(s+1))", 0),
        ("1/((3s+1)(0.01s^2+0.002s+1))", 1),
        # A Bessel filter has the poles of a Padé approximation, but is no delay.
        ("120/(s^3+12s^2+60s+120)", 0),
    ],
)
def test_the_error_is_true_and_nearly_the_least(text, delay, order):
    fit = fitted(call("LTI.DELAY", text, delay), order)
    check(fit, lambda s: response_of(text)(s) * np.exp(-delay * s), order)


@pytest.mark.parametrize("seed", range(12))
def test_random_plants_in_any_units_and_either_form(seed):
    rng = np.random.default_rng(seed)
    lags, leads = 10 ** rng.uniform(-1, 0.5, rng.integers(3, 7)), rng.uniform(-1, 1, 1)
    gain, time = rng.choice([-1, 1]) * 10 ** rng.uniform(-6, 6), 10 ** rng.uniform(-4, 5)
    delay, order, integrators = rng.choice([0, 0.4, 6]), 1 + seed % 2, seed % 3 == 0
    num, den = (np.poly(-1 / (T * time)) * np.prod(T * time) for T in (leads, lags))
    model = tf(gain * num, [*den, *[0] * integrators])
    model = call("LTI.SS", model) if seed % 4 < 2 else model
    fit = fitted(call("LTI.DELAY", model, delay * time), order)

    def plant(s):
        return np.exp(-delay * s) * (1 + leads[0] * s) / np.prod([1 + T * s for T in lags], axis=0)

    check(fit, plant, order, gain, time)
    s = (0.3 + 1j) / time
    from_rows = fit["gain"] * lag(s, fit["delay"], fit["tau"], fit["damping"]) / s**integrators
    assert response_of(fit["model"])(s) == pytest.approx(from_rows, rel=1e-12, abs=0)


def test_a_chain_of_200_equal_lags():
    n = 200
    model = ss(20 * (np.eye(n, k=-1) - np.eye(n)), 20 * np.eye(n, 1), np.eye(n)[-1:])
    check(fitted(model, 2), lambda s: np.exp(-n * np.log(1 + s / 20)), 2)


def test_a_narrow_resonance_far_beyond_the_delay_is_measured():
    text = "1/(s+1)^3 + 0.0001s/(0.0001s^2+0.0002s+1)"
    fit = fitted(text)
    error = peak_error(response_of(text), fit["delay"], fit["tau"])
    assert fit["error"] == pytest.approx(error, rel=1e-6) and error > 0.45


@pytest.mark.parametrize(
    ("text", "delay", "order", "rows", "expression"),
    [
        ("2/(10.2s+1)", 3.1, 1, (10.2, "", 10.2, ""), "2*exp(-3.1s)/(10.2s+1)"),
        ("2/(10.2s+1)", 3.1, 2, (10.2, "", 10.2, 0), "2*exp(-3.1s)/(10.2s+1)"),
        ("-3/(s(1.23456s+1))", 100, 1, (1.23456, "", 1.23456, ""), "-3*exp(-100s)/(s(1.23456s+1))"),
        ("5/((8s+1)(2s+1))", 0, 2, (4, 1.25, 8, 2), "5/((8s+1)(2s+1))"),
        ("5/(4s^2+0.4s+1)", 7, 2, (2, 0.1, "", ""), "5*exp(-7s)/(4s^2+0.4s+1)"),
        ("2/s", 3, 1, (0, "", 0, ""), "2*exp(-3s)/s"),
    ],
)
def test_a_lag_with_dead_time_is_recovered(text, delay, order, rows, expression):
    fit = fitted(call("LTI.DELAY", text, delay), order)
    assert list(fit) == ["gain", "delay", "tau", "damping", "tau1", "tau2", "error", "model"]
    assert list(fit.values())[1:6] == [delay, *rows]
    assert fit["model"] == expression and fit["error"] < 1e-8


def test_a_double_lag_is_real_and_delays_in_series_add():
    model = call("LTI.DELAY", call("LTI.DELAY", "2/(1.7s+1)^2", 2), 3)
    assert fitted(model, 2)["model"] == "2*exp(-5s)/((1.7s+1)(1.7s+1))"


def test_the_expression_is_read_back_as_the_same_fit():
    expression = "-3e+20/(s(1e-05s^2+0.001s+1))"
    assert fitted(expression, 2)["model"] == expression


def test_an_integrator_is_found_in_any_coordinates_unless_it_cancels():
    A, B, C = (np.array(call("LTI.GET", "3/(s(4s+1)(2s+1))", name)) for name in "ABC")
    T = well_conditioned(np.random.default_rng(0), 3)
    model = Sample(A, B, C, np.zeros((1, 1)), 0, None).changed(T).text
    assert fitted(model, 2)["model"] == "3/(s(4s+1)(2s+1))"
    assert fitted(tf([3, 0], [2, 1, 0]))["model"] == "3/(2s+1)"


@pytest.mark.parametrize(
    ("arguments", "start", "advice"),
    [
        ((ss(-1, [[1, 1]], 1),), "a dead-time fit is for one input and one output", "LTI.CHANNEL"),
        ((tf([1], [1, -0.5], 0.1),), "model is discrete", "continuous model"),
        (("1/(s-1)",), "model has an unstable pole", "BALANCMR"),
        (("1/((s^2+4)(s+1))",), "model has an undamped pole", "LTI.LOOP"),
        (("1/(s^2(s+1))",), "model has 2 integrators", "rate of change"),
        (("s/(s+1)^2",), "model has a DC gain of 0", "LTI.REDUCE"),
        (("(s+1)/s",), "model has an integrator and as many zeros as poles", "add the lag"),
        (("1/(s+1)", 3), "order must be 1 or 2, but is 3", "LTI.REDUCE"),
        (("1/(s+1)", -1), "order must be 1 or 2", "-1"),
    ],
)
def test_refusals(arguments, start, advice):
    assert is_error(call("LTI.DEADTIME", *arguments), start, advice)
