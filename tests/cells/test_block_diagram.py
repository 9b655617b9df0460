"""Blocks in series, in parallel and in feedback, against python-control; and delays in them."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from tests.support import oracles
from tests.support.formulas import call, columns, is_error, metrics, order_of, ss, tf
from tests.support.plants import peer

POINTS = np.array([0.3 + 1.2j, 1.5 + 0.2j, 4 + 9j])


def random_diagram(rng, shape, depth, dt, names):
    """An expression, and the system that python-control makes of it. `names` gets its blocks."""
    outputs, inputs = shape
    if not depth or rng.random() < 0.2:
        n, name = rng.integers(1, 4), f"G{len(names)}"
        A, B, C = (rng.normal(size=size) for size in ((n, n), (n, inputs), (outputs, n)))
        G = control.ss(A / 2, B, C, rng.normal(size=shape) * rng.choice([0, 0.3]), dt)
        names.append([name, ss(G.A, G.B, G.C, G.D, dt)])
        if shape == (1, 1) and rng.random() < 0.6:
            names[-1][1] = call("LTI.TF", names[-1][1])
        return name, G
    operator, inner = rng.choice(["*", "+", "-", "feedback"]), rng.integers(1, max(shape) + 1)
    shapes = {"*": ((outputs, inner), (inner, inputs)), "feedback": (shape, shape[::-1])}
    (a, G), (b, H) = (
        random_diagram(rng, each, depth - 1, dt, names)
        for each in shapes.get(operator, (shape, shape))
    )
    if operator == "feedback":
        return f"feedback({a}, {b})", control.feedback(G, H)
    joined = (
        control.series(H, G) if operator == "*" else control.parallel(G, int(f"{operator}1") * H)
    )
    return f"({a} {operator} {b})", joined


@pytest.mark.parametrize("seed", range(20))
@pytest.mark.parametrize("dt", [0, 0.1])
@pytest.mark.parametrize("shape", [(1, 1), (2, 2), (1, 3), (3, 2)])
def test_random_diagrams_match_python_control(shape, dt, seed):
    names = []
    expression, wanted = random_diagram(np.random.default_rng(seed), shape, 3, dt, names)
    found = call("LTI.MODEL", expression, names)
    response = np.moveaxis(wanted(POINTS, squeeze=False), 2, 0)
    assert_allclose(oracles.response(found, POINTS), response, rtol=1e-7, atol=1e-10)
    assert order_of(found) == wanted.nstates


@pytest.mark.parametrize(
    ("expression", "formula", "order"),
    [
        ("(2 + 1/s + 0.1s)*P", lambda P, s: (2 + 1 / s + 0.1 * s) * P, 4),
        ("(2 + s)*K*P/(s+5)^2", lambda P, s: (2 + s) / (s + 5) ** 2 * np.diag([1, 3]) @ P, 6),
        (
            "feedback(P, 2 + 0.1s)",
            lambda P, s: np.linalg.solve(np.eye(2) + (2 + 0.1 * s) * P, P),
            2,
        ),
        ("feedback(1, P)", lambda P, s: np.linalg.inv(np.eye(2) + P), 2),
        ("P/(K + P)", lambda P, s: P @ np.linalg.inv(np.diag([1, 3]) + P), 4),
        ("P^2 + 0", lambda P, s: P @ P, 4),
        ("row*P/s", lambda P, s: np.array([[1, 2]]) @ P / s, 3),
    ],
)
def test_blocks_with_one_channel_among_those_with_several(expression, formula, order):
    P = ss([[-1, 2], [0, -3]], [[1, 0], [1, 1]], [[1, 0.5], [0, 2]])
    found = call("LTI.MODEL", expression, [["P", P], ["K", "[1 0; 0 3]"], ["row", "[1 2]"]])
    wanted = list(map(formula, oracles.response(P, POINTS), POINTS))
    assert_allclose(oracles.response(found, POINTS), wanted, rtol=1e-12)
    assert order_of(found) == order


@pytest.mark.parametrize("expression", ["lag*lag*lag*lag*lag", "2feedback(lag*lag*lag*lag, 1)"])
def test_fast_sampled_blocks_keep_their_dc_gain(expression):
    found = call("LTI.MODEL", expression, [["lag", "1e-4/(z - 0.9999)"]], 1e-4)
    assert call("LTI.GET", found, "dcgain") == [[pytest.approx(1, rel=1e-9)]]


@pytest.mark.parametrize("text", ["e^(-2s)", "EXP(-s*2)", "exp(-s)^2", "exp(-3s)/exp(-s)"])
def test_spellings_of_a_delay(text):
    assert call("LTI.TF", f"{text}/(s+1)^3") == call("LTI.TF", "exp(-2s)/(s+1)^3")


def exact_margins(loop, delay):
    """The gain and the phase margin nearest to 0, from the response with the exact delay."""
    w = np.geomspace(1e-4, 400, 400_000) / delay
    L = loop(1j * w)

    def at_roots(function, values):
        changes = np.flatnonzero(values[:-1] * values[1:] < 0)
        roots = [brentq(lambda x: function(loop(1j * x)), w[k], w[k + 1]) for k in changes]
        return loop(1j * np.array(roots))

    real, unity = at_roots(np.imag, L.imag), at_roots(lambda x: abs(x) - 1, abs(L) - 1)
    gain = min(-20 * np.log10(-real.real[real.real < 0]), key=abs)
    return gain, min(np.degrees(np.angle(-unity)), key=abs)


@pytest.mark.parametrize("seed", range(40))
def test_margins_match_those_of_the_exact_delay(seed):
    rng = np.random.default_rng(seed)
    delay = 10 ** rng.uniform(-3, 3)
    den = np.atleast_1d(np.poly(-(10 ** rng.uniform(-1.5, 0.7, rng.integers(1, 4))) / delay))
    den /= den[-1]
    num = np.array([rng.uniform(0.05, 0.5) / delay])
    if seed % 2:  # A resonance beyond the delay's own crossover.
        w, damping = 10 ** rng.uniform(0.5, 2.2) / delay, 10 ** rng.uniform(-3, -1)
        num = np.convolve(num, [4 / w**2, 0.1 / w, 1])
        den = np.convolve(den, [1 / w**2, 2 * damping / w, 1])
    block = tf(num, den) if seed % 3 else call("LTI.SS", tf(num, den))
    L = call("LTI.MODEL", "G*exp(-T*s)/s", [["G", block], ["T", delay]])
    found = metrics(call("LTI.COMPARE", L, L, 1))
    wanted = exact_margins(
        lambda s: np.polyval(num, s) / np.polyval(den, s) * np.exp(-delay * s) / s, delay
    )
    assert (found["gain_margin_db"][0], found["phase_margin_deg"][0]) == pytest.approx(
        wanted, abs=0.1
    )


@pytest.mark.parametrize(
    ("expression", "top"),
    [
        ("feedback(0.5*exp(-2*s)/(3*s+1), 1/(s+1))", 3),
        ("feedback(2/(3*s+1), exp(-0.5*s))", 10),
        ("exp(-s)/(s+1+0.5*exp(-s))", 5),
        ("exp(-s)/(s+1) - exp(-3*s)/(2*s+1) + exp(-7*s)/(9*s+1)", 1.5),
        ("feedback(2+1/s, (1-exp(-4*s))/(2*s+1))*exp(-4*s)/(2*s+1)", 3),
        # The resonance is multiplied in after the delay has been approximated.
        ("(1+exp(-s))*3600/(s^2+0.1*s+3600)", 62),
    ],
)
def test_delays_in_sums_and_loops(expression, top):
    s = 1j * np.linspace(0.01, top, 200)
    terms = {"s": s, "exp": np.exp, "feedback": lambda G, H: G / (1 + G * H)}
    wanted = eval(expression.replace("^", "**"), terms)  # The test's own text.
    found = oracles.response(call("LTI.MODEL", expression), s)[:, 0, 0]
    assert_allclose(found, wanted, atol=1e-9 * np.abs(wanted).max())
    found = oracles.response(call("LTI.PADE", expression), s)[:, 0, 0]
    assert_allclose(found, wanted, atol=1e-3 * np.abs(wanted).max())


def test_the_order_follows_the_gain_and_not_the_units():
    texts = "exp(-s)/(s+1)^4", "1e9exp(-1e-5s)/(1e-5s+1)^4", "exp(-s)/(9s+1)", "exp(-s)"
    assert [order_of(call("LTI.PADE", text)) for text in texts] == [4 + 6, 4 + 6, 1 + 14, 20]


def test_a_column_with_a_delay_in_each_channel():
    gains, lags, delays = np.array(
        [[[12.8, -18.9], [6.6, -19.4]], [[16.7, 21], [10.9, 14.4]], [[1, 3], [7, 3]]]
    )
    cells = np.vectorize("{}exp(-{}s)/({}s+1)".format)(gains, delays, lags).tolist()
    s = 1j * np.geomspace(1e-3, 2, 50)[:, None, None]
    column = call("LTI.SS", cells)
    assert column == call("LTI.MODEL", cells)
    wanted = gains * np.exp(-delays * s) / (lags * s + 1)
    assert_allclose(oracles.response(column, s.ravel()), wanted, rtol=1e-12)


def test_a_resonance_beyond_any_approximation_is_refused():
    assert is_error(call("LTI.PADE", "exp(-s)/(1e-6s^2+1e-5s+1)"), "the gain has", "159 turns")


def test_a_discrete_delay_is_whole_samples():
    model = call("LTI.TF", "exp(-0.3s)/(z-0.5)", None, 0.1)
    assert model == "{'num': [1.0], 'den': [1.0, -0.5], 'dt': 0.1, 'delay': 0.3}"
    assert call("LTI.GET", model, "den") == [[1, -0.5, 0, 0, 0]]
    assert is_error(call("LTI.TF", "exp(-0.25s)/(z-0.5)", None, 0.1), "num: ", "whole samples")


def step(model, times):
    return columns(call("LTI.STEP", model, [times]))["response"]


@pytest.mark.parametrize("delay", [5, 30, 60])
def test_the_delays_of_a_smith_predictor_cancel(delay):
    names = {"G": "1/(10s+1)", "C": "10(1+1/(10s))", "L": delay, "P": "G*exp(-L*s)"}
    names["K"] = "feedback(C, G*(1-exp(-L*s)))"
    closed = call("LTI.MODEL", "feedback(P*K, 1)", [list(row) for row in names.items()])
    assert step(closed, [delay + 20, 3_000]) == pytest.approx([1 - np.exp(-20), 1], abs=1e-5)


def test_a_hold_has_no_integrator():
    found = columns(call("LTI.MARGINS", "(1-exp(-0.1s))/(0.1s)/(s+1)", 10))
    assert found["margin"][found["kind"].index("delay")] == pytest.approx(0.125, abs=1e-4)


@pytest.mark.parametrize("delay", [1, 10, 30, 100, 150])
def test_a_long_delay_keeps_the_rise_time_and_is_fitted_as_a_delay(delay):
    text = f"exp(-{delay}s)/(s+1)"
    assert metrics(call("LTI.COMPARE", text, text))["rise_time"][0] == pytest.approx(
        np.log(9), rel=1e-5
    )
    assert dict(call("LTI.DEADTIME", text))["model"] == f"1*exp(-{delay}s)/(1s+1)"


def test_short_delays_give_matrices_that_another_program_can_simulate():
    G = peer(
        call("LTI.PADE", call("LTI.SS", [["exp(-0.001s)/(0.01s+1)", "exp(-0.002s)/(0.02s+1)"]]))
    )
    response = control.step_response(G, np.linspace(0, 0.1, 101)).outputs[0, :, -1]
    assert response == pytest.approx(1 - np.exp([-9.9, -4.9]), abs=1e-5)


@pytest.mark.parametrize("delay", [1e-6, 1e-3, 1, 7, 1e3])
@pytest.mark.parametrize("rest", ["1", "(2+1/s+s)", "1/(3s+1)", "1/(s(s+1)^2)", "s/(s+1)^2"])
def test_an_approximated_delay_as_polynomials(rest, delay):
    rest = rest.replace("s", f"({delay}s)")
    s = 1j * np.geomspace(1e-4, 4.5, 20) / delay
    wanted = oracles.response(call("LTI.TF", rest + "*1"), s) * np.exp(-delay * s)[:, None, None]
    found = call("LTI.TF", call("LTI.PADE", f"exp(-{delay}s)*{rest}"))
    assert_allclose(oracles.response(found, s), wanted, rtol=2e-4)


def test_a_discrete_pole_at_0_is_no_integrator_for_a_hold_to_cancel():
    found = call("LTI.MODEL", "(1-exp(-30s))/z", None, 0.1)
    assert oracles.response(found, 1.01).item() == pytest.approx((1 - 1.01**-300) / 1.01)
