"""Exact dead time, against closed forms and against calculations that share nothing with ours."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.optimize import brentq

from tests.support import oracles
from tests.support.formulas import call, columns, is_error, matrices, metrics, order_of, parsed

WOOD_BERRY = [
    ["12.8exp(-s)/(16.7s+1)", "-18.9exp(-3s)/(21s+1)"],
    ["6.6exp(-7s)/(10.9s+1)", "-19.4exp(-3s)/(14.4s+1)"],
]


def at(text, s):
    """The value of one of this file's own expressions."""
    terms = {"s": s, "exp": np.exp, "feedback": lambda G, H: G / (1 + G * H)}
    return eval(text.replace("^", "**"), terms) + 0 * s


def random_diagram(rng, depth):
    """Lags, leads and resonances, with delays in series, in parallel and in loops."""
    a, b, gain, delay = np.exp(rng.uniform(-1.5, 1, 4)).round(2)
    if not depth:
        block = rng.choice([f"1/({a}*s+1)", f"(0.3*{b}*s+1)/({b}*s+1)/2", f"1/({a}*s^2+{b}*s+1)"])
        return f"{gain}*{block}" + f"*exp(-{delay}*s)" * (rng.random() < 0.7)
    G, H = (random_diagram(rng, each) for each in (depth - 1, rng.integers(depth)))
    joins = [f"{G}*{H}", f"({G}+{H})", f"({G}-{H})", f"feedback({G},{H}/({a}*s+1))"]
    return str(rng.choice(joins, p=[0.2, 0.2, 0.2, 0.4]))


def inverse_laplace(text, times):
    """The step response by a filtered Fourier series, which is accurate away from its kinks."""
    period, k = 2 * max(times), np.arange(2**17)
    s = (18 + 2j * np.pi * k) / period
    terms = at(text, s) / s * np.exp(-36 * (k / len(k)) ** 8) * np.where(k, 2, 1) / period
    return np.array([(terms * np.exp(s * t)).real.sum() for t in times])


def rightmost_root(model, points=40):
    """With each delay as a transport equation on Chebyshev points."""
    found = parsed(model)
    A, B, C, D = matrices(model)
    k, x = len(T := found["internal_delays"]), np.cos(np.pi * np.arange(points + 1) / points)
    c = np.r_[2, np.ones(points - 1), 2] * (-1) ** np.arange(points + 1)
    d = np.outer(c, 1 / c) / (x[:, None] - x + np.eye(points + 1))
    d -= np.diag(d.sum(axis=1))
    F, G = (block_diag(*(2 * M / delay for delay in T)) for M in (d[1:, 1:], d[1:, :1]))
    H = block_diag(*[np.eye(points)[-1:]] * k)
    whole = np.block([[A, B[:, -k:] @ H], [G @ C[-k:], F + G @ D[-k:, -k:] @ H]])
    return np.linalg.eigvals(whole).real.max()


def dense_margins(L, w):
    """The gain margin nearest to 0 dB, and the phase margin nearest to 0°."""

    def zeros(f):
        k = np.flatnonzero(f(w[:-1]) * f(w[1:]) < 0)
        return np.array([brentq(f, w[i], w[i + 1]) for i in k[:300]])

    gains = L(1j * zeros(lambda w: L(1j * np.array(w)).imag)).real
    phases = np.degrees(np.angle(-L(1j * zeros(lambda w: np.abs(L(1j * np.array(w))) - 1))))
    return [min(x, key=abs, default="") for x in (-20 * np.log10(-gains[gains < 0]), phases)]


def check_random_diagram(seed):
    rng = np.random.default_rng(seed)
    text = random_diagram(rng, rng.integers(1, 4))
    model, w = call("LTI.MODEL", text), np.linspace(1e-4, 40, 80_001)
    wanted = at(text, 1j * w)
    assert_allclose(oracles.response(model, 1j * w[::4000])[:, 0, 0], wanted[::4000], rtol=1e-8)
    bode = columns(call("LTI.BODE", model, w[::4000]))
    assert_allclose(bode["magnitude_db"], 20 * np.log10(abs(wanted[::4000])), atol=1e-6)
    phase = np.degrees(np.unwrap(np.angle(wanted)))[::4000]
    assert_allclose(np.diff(bode["phase_deg"]), np.diff(phase), atol=1e-4)

    figures = metrics(call("LTI.COMPARE", model, model))
    assert figures["dc_gain"][0] == pytest.approx(at(text, 0.0), rel=1e-7, abs=1e-12)
    if "internal_delays" in parsed(model) and abs(root := rightmost_root(model)) > 1e-3:
        assert (figures["stable"][0] == "yes") == (root < 0)
    if figures["stable"][0] == "yes":
        times = rng.integers(0, 1500, 8) / 100 + 0.005
        step, exact = columns(call("LTI.STEP", model, times)), inverse_laplace(text, times)
        assert_allclose(step["response"], exact, atol=1e-5 * np.abs(wanted).max())
        assert call("LTI.ERROR", model, 0) >= np.abs(wanted).max() * (1 - 1e-5)

    K = f"({rng.uniform(0.1, 2):.2f}+{rng.uniform(0.02, 0.5):.2f}/s)*exp(-0.1*s)/(0.5*s+1)"
    figures = metrics(call("LTI.COMPARE", model, model, K))
    if abs(root := rightmost_root(call("LTI.LOOP", model, K))) > 1e-3:
        assert (figures["closed_loop_stable"][0] == "yes") == (root < 0)
    margins = dense_margins(lambda s: at(f"{text}*{K}", s), w)
    found = [figures[name][0] for name in ("gain_margin_db", "phase_margin_deg")]
    for got, exact in zip(found, margins, strict=True):
        assert got == pytest.approx(exact, abs=1e-5) if exact != "" else got == "" or got > 40


@pytest.mark.parametrize("seed", range(25))
def test_random_diagrams(seed):
    check_random_diagram(seed)


def check_rows(plant, controller):
    return {
        name: row[0]
        for name, row in metrics(call("LTI.CHECK", plant, plant, 0, controller)).items()
    }


@pytest.mark.parametrize(
    ("text", "exact"),
    [
        ("{'num': [2.0], 'den': [10.0, 1.0], 'delay': 5.0}", "2*exp(-5*s)/(10*s+1)"),
        (
            "{'A': [[-1.0]], 'B': [[1.0, -0.5]], 'C': [[1.0], [1.0]], "
            "'D': [[0.0, 0.0], [0.0, 0.0]], 'delay': 0.25, 'internal_delays': [2.0]}",
            "exp(-0.25*s)/(s+1+0.5*exp(-2*s))",
        ),
    ],
)
def test_stored_model_text_keeps_its_meaning(text, exact):
    """These texts stand for what users have stored. Never change them."""
    assert call("LTI.CHANNEL", text) == text
    gain = columns(call("LTI.BODE", text, 3))["magnitude_db"][0]
    assert gain == pytest.approx(20 * np.log10(abs(at(exact, 3j))))


def test_a_resonance_far_beyond_the_delay_decides_stability():
    G = call("LTI.DELAY", "400^2/(s(s^2+1.68s+400^2))", 0.034)
    assert rightmost_root(call("LTI.LOOP", G, 6)) > 0
    assert check_rows(G, 6)["unstable_loops"] == 2


@pytest.mark.parametrize("assumed", [20, 20.3, 23])
def test_a_smith_predictor(assumed):
    G, K = "exp(-20s)/(5s+1)", f"feedback((5s+1)/(0.8s), (1-exp(-{assumed}s))/(5s+1))"
    is_stable = rightmost_root(call("LTI.LOOP", G, K), 120) < 0
    assert (check_rows(G, K)["unstable_loops"] == 0) == is_stable == (assumed < 21)


@pytest.mark.parametrize(("derivative", "unstable"), [(0.5, 0), (1.0, 2), (1.2, 2)])
def test_an_ideal_pid_needs_a_loop_gain_that_falls_below_1(derivative, unstable):
    rows = check_rows("exp(-s)/(s+1)", f"0.5+0.3/s+{derivative}s")
    assert rows["unstable_loops"] == unstable
    assert rows["gain_margin_db"] == ("" if unstable else pytest.approx(6.0206, abs=1e-3))


def test_the_jumps_of_a_loop_with_no_lag():
    step = columns(call("LTI.STEP", call("LTI.LOOP", "exp(-s)", 0.5), [[0.5, 1, 2, 2.5, 3, 60]]))
    assert step["response"] == pytest.approx([0, 0.5, 0.25, 0.25, 0.375, 1 / 3], abs=1e-7)


def test_a_decoupler_leaves_each_loop_to_itself():
    decoupler = [
        [1, "18.9/12.8*(16.7s+1)/(21s+1)*exp(-2s)"],
        ["6.6/19.4*(14.4s+1)/(10.9s+1)*exp(-4s)", 1],
    ]
    names = [
        ["G", call("LTI.SS", WOOD_BERRY)],
        ["D", call("LTI.SS", decoupler)],
        ["S", "[1 0;0 -1]"],
    ]
    closed = call("LTI.LOOP", call("LTI.MODEL", "G*D*S", names), "0.1+0.02/s+0.05s")
    own, across = (columns(call("LTI.STEP", closed, [[5.5, 20.5]], 1, i)) for i in (1, 2))
    L = "(0.1+0.02/s+0.05*s)*(12.8*exp(-s)/(16.7*s+1)-18.9*6.6/19.4*(14.4*s+1)*exp(-7*s)/(21*s+1)/(10.9*s+1))"  # noqa: E501
    assert_allclose(own["response"], inverse_laplace(f"feedback({L},1)", [5.5, 20.5]), atol=1e-5)
    assert_allclose(across["response"], 0, atol=1e-6)


@pytest.mark.parametrize(("gain", "unstable"), [(1, 0), (4, 2)])
def test_wood_and_berry_with_luybens_loops(gain, unstable):
    G = call("LTI.SS", WOOD_BERRY)
    K = call("LTI.SS", [[f"{gain}*0.375(1+1/(8.29s))", 0], [0, f"-{gain}*0.075(1+1/(23.6s))"]])
    assert (rightmost_root(call("LTI.LOOP", G, K)) > 0) == bool(unstable)
    assert check_rows(G, K)["unstable_loops"] == unstable


def test_a_column_shares_its_unstable_pole_whatever_its_delays():
    G = call("LTI.SS", [["exp(-0.1s)/(s-1)"], ["exp(-0.2s)/(s-1)"]])
    assert order_of(G) == 1
    assert check_rows(G, [[1, 1]])["unstable_loops"] == 0


def test_an_integrator_that_the_other_model_cancels_is_still_unstable():
    assert check_rows("exp(-s)s/(s+1)^2", "0.2/s")["unstable_loops"] == 2


def test_a_delay_beyond_the_limit_is_refused_and_never_passed():
    G = "exp(-100s)/(0.001s+1)"
    assert is_error(call("LTI.CHECK", G, G, 0, 5), "the loop gain is still", "100,000", "LTI.PADE")
    assert check_rows(G, 0.9)["unstable_loops"] == 0


def test_integrators_whose_delays_differ_are_not_equal():
    assert call("LTI.ERROR", "exp(-s)/s", "exp(-1.1s)/s") == pytest.approx(0.1, rel=1e-6)
    assert metrics(call("LTI.CHECK", "exp(-s)/s", "exp(-1.1s)/s"))["error_pct"][2] == "fail"


def test_an_undamped_pole_that_both_models_have_hides_no_error():
    full, reduced = "1/(s^2+4)+0.01exp(-s)/(s+1)", "1/(s^2+4)+0.01exp(-1.1s)/(s+1)"
    assert call("LTI.ERROR", full, reduced) == pytest.approx(0.01 * 0.0971707, rel=1e-4)


@pytest.mark.parametrize(
    ("text", "integrators"),
    [
        ("(1-exp(-2*s))/s", 0),
        ("(1-exp(-s))/(s*(s+1))", 0),
        ("feedback(0.3, (1-exp(-s))/s)", 0),
        ("(1-exp(-s))/(s^2*(s+1))", 1),
        ("1e6*(1-exp(-0.5*s))/(s^3*(s+1))", 2),
        ("(1+exp(-s))/(s*(s+1))", 1),
    ],
)
def test_a_reduction_has_no_integrator_that_delays_cancel(text, integrators):
    assert columns(call("HSVD", text))["part"].count("boundary") == integrators
    reduced, s = call("BALANCMR", text, 2 + integrators), 1j * np.geomspace(0.03, 3e4, 60_001)
    exact = np.abs(at(text, s) - oracles.response(reduced, s)[:, 0, 0]).max()
    assert call("LTI.ERROR", text, reduced) == pytest.approx(exact, rel=0.01)


def test_a_smith_predictor_for_an_integrator_can_be_reduced():
    G, K = "exp(-s)/s", "feedback(0.3, (1-exp(-s))/s)"
    for reduced in call("BALRED", K, 1), call("LTI.REDUCE", K, 2, 0, "loop", "dc", 0, G):
        assert check_rows(G, reduced)["unstable_loops"] == 0


def test_a_delay_changes_no_norm():
    assert call("LTI.ERROR", "2exp(-5s)/(10s+1)", 0, "h2") == pytest.approx(2 / 20**0.5)


@pytest.mark.parametrize("function", ["BALRED", "BALANCMR", "LTI.REDUCE"])
def test_a_reduction_sets_the_delay_aside(function):
    lags = "/((10s+1)(5s+1)(2s+1))"
    reduced = call(function, f"exp(-7s){lags}", 2)
    assert call("LTI.GET", reduced, "undelayed") == call(function, f"1{lags}", 2)
    assert call("LTI.GET", reduced, "delay") == 7
    assert order_of(call(function, f"exp(-7s){lags}", 9)) == 3


def test_a_bound_counts_the_approximation_of_internal_delays():
    G = call("LTI.SS", WOOD_BERRY)
    sweep = columns(call("LTI.SWEEP", G, [[4, 12, 99]]))
    assert (np.array(sweep["error"]) <= np.array(sweep["error_bound"]) * (1 + 1e-6)).all()
    assert call("LTI.ERROR", G, call("BALANCMR", G, 0, 1)) <= 1


@pytest.mark.parametrize(
    "model", ["exp(-2s)(s+2)/(s+1)", "exp(-0.25s)(s+2)/(s+1)", "(1-exp(-0.25s))/s", WOOD_BERRY]
)
def test_a_hold_is_exact_at_the_samples(model):
    G, times = call("LTI.SS", model), np.arange(0, 120) / 10
    sampled = call("LTI.C2D", G, 0.1)
    got, wanted = (
        call("LTI.STEP", M, times, 1, 2 if model is WOOD_BERRY else 1) for M in (sampled, G)
    )
    assert_allclose(columns(got)["response"], columns(wanted)["response"], atol=1e-9)


@pytest.mark.parametrize(
    "formula",
    [
        ("LTI.GET", "exp(-s)/(s+1)", "num"),
        ("LTI.GET", "1/(s+1+exp(-s))", "poles"),
        ("LTI.EXPORT", "exp(-s)/(s+1)", "python"),
        ("LTI.C2D", "1/(s+1+exp(-s))", 0.1),
        ("LTI.ERROR", "exp(-s)/(s+1)", "1/(s+1)", "h2"),
    ],
)
def test_nothing_drops_a_delay(formula):
    assert is_error(call(*formula), "", "LTI.PADE")


@pytest.mark.parametrize("seed", range(40))
def test_a_sampled_loop_with_a_delay_agrees_with_its_polynomials(seed):
    rng = np.random.default_rng(seed)
    a, b, gain, rate = np.exp(rng.uniform(-2, 1, 4)).round(2)
    plant = [f"1/({a}s+1)", f"1/(s({a}s+1))", f"1/(s^2+{a}/9*s+{b})", f"1/({a}*9s-1)"][seed % 4]
    samples, dt = int(rng.integers(1, 25)), 0.05
    G = call("LTI.C2D", plant, dt)
    K = call("LTI.C2D", f"{gain}*({b}s+1)/(0.1s+1)+{rate}/20/s", dt, "tustin")
    late = call("LTI.DELAY", G, samples * dt)
    g, k = (parsed(call("LTI.TF", each)) for each in (G, K))
    num, den = np.polymul(g["num"], k["num"]), np.polymul(g["den"], k["den"])
    den = np.append(den, np.zeros(samples))
    is_stable = np.abs(np.roots(np.polyadd(den, num))).max() < 1
    found = metrics(call("LTI.COMPARE", late, late, K))
    assert found["closed_loop_stable"][0] == ("yes" if is_stable else "no")
    z = np.exp(1j * np.geomspace(1e-4, np.pi, 200_000))
    L = np.polyval(num, z) / np.polyval(den, z)
    crossings = np.append(L[:-1][L.imag[:-1] * L.imag[1:] < 0], L[-1]).real
    decibels = -20 * np.log10(-crossings[crossings < 0])
    assert found["gain_margin_db"][0] == pytest.approx(min(decibels, key=abs), abs=0.05)


def test_the_margins_of_a_long_sampled_delay_need_no_states():
    G, K = call("LTI.C2D", "2exp(-5s)/(10s+1)", 1e-3), call("LTI.C2D", "0.5+0.05/s", 1e-3, "tustin")
    found = metrics(call("LTI.MARGINS", G, K))
    lag = 5.0005  # The loop gain is 0.1 / s, and the hold adds half a sample.
    assert found["gain"][1] == pytest.approx(20 * np.log10(np.pi / 2 / lag / 0.1), abs=1e-4)
    assert found["delay"][1] == pytest.approx(np.pi / 2 / 0.1 - lag, abs=1e-4)


def test_an_order_whose_loop_is_improper_fails_and_the_search_goes_on():
    plant, pid = "2exp(-5s)/((10s+1)(3s+1)(s+1))", "0.4+0.035/s+0.8s"
    assert call("LTI.SEARCH", plant, None, "matchdc", pid)[0][0] == 3


@pytest.mark.parametrize("samples", [1, 2, 3, 5, 8])
@pytest.mark.parametrize("gain", [-0.3, -0.01, 0.01, 0.3])
def test_a_sampled_loop_around_an_undamped_resonance(gain, samples):
    for middle in (-1.99, -1.5, -0.3, 1.2):
        G = call("LTI.DELAY", call("LTI.TF", gain, [[1, middle, 1]], 1), samples)
        roots = np.roots(np.polyadd([1, middle, 1, *[0] * samples], [gain]))
        assert (call("LTI.MARGINS", G)[-1][2] != "unstable") == (np.abs(roots).max() < 1 - 1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "feedback(exp(-s)/(s+1)+exp(-2*s)/(s+2),s+1)/(s+3)",
        "feedback(s+1,exp(-s)/(s+2)^2)/(s+5)",
        "(exp(-s)/(s+1)^2+exp(-2*s)/(s+2)^2)*(s+3)",
    ],
)
def test_a_derivative_may_stand_beside_internal_delays(text):
    ((_, gain, phase),) = call("LTI.BODE", text, [1])[1:]
    assert 10 ** (gain / 20) * np.exp(1j * np.radians(phase)) == pytest.approx(at(text, 1j))


def test_a_loop_with_a_delay_has_its_own_peak_gain_and_dead_time_error():
    text, s = "feedback(exp(-s)/(5*s+1)*(4+1/s),1)", 1j * np.geomspace(1e-4, 1e2, 100_001)
    assert call("LTI.CHANNELS", text)[1][2] == pytest.approx(abs(at(text, s)).max(), rel=1e-5)
    fit = dict(call("LTI.DEADTIME", text))
    lag = fit["gain"] * np.exp(-fit["delay"] * s) / (fit["tau"] * s + 1)
    assert fit["error"] == pytest.approx(abs(at(text, s) - lag).max(), rel=1e-4)
