"""Loops that a controller with several channels closes, against python-control."""

import control
import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support.formulas import call, columns, is_error, matrices, metrics, order_of, ss
from tests.support.plants import PLANT_KINDS, in_other_units, peer, plant, wood_and_berry

COLUMN, PI_LOOPS = wood_and_berry()
FREQUENCIES = np.geomspace(1e-4, 1e4, 4_000)


def checks(*arguments):
    return metrics(call("LTI.CHECK", *arguments))


def response(model, frequencies):
    return np.moveaxis(peer(model)(1j * frequencies, squeeze=False), 2, 0)


def observer_loop(rng, inputs, outputs):
    """A random plant, which may be unstable, and an LQG controller for it."""
    n = rng.integers(max(inputs, outputs), 7)
    A = rng.normal(size=(n, n)) - rng.uniform(0, 2) * np.eye(n)
    B, C = rng.normal(size=(n, inputs)), rng.normal(size=(outputs, n))
    F = control.lqr(A, B, np.eye(n), np.eye(inputs), method="scipy")[0]
    L = control.lqr(A.T, C.T, np.eye(n), np.eye(outputs), method="scipy")[0].T
    return ss(A, B, C), ss(A - B @ F - L @ C, L, F)


def broken_at(G, K, input):
    """The loop gain at one input with the others closed, which is 1 / Sᵢᵢ - 1."""
    L = response(K, FREQUENCIES) @ response(G, FREQUENCIES)
    return 1 / np.linalg.inv(np.eye(L.shape[1]) + L)[:, input, input] - 1


@pytest.mark.parametrize("seed", range(8))
def test_margins_are_those_at_one_input_with_the_others_closed(seed):
    rng = np.random.default_rng(seed)
    inputs, outputs = rng.integers(2, 4), rng.integers(1, 4)
    G, K = observer_loop(rng, inputs, outputs)
    for input in range(inputs):
        gains, phases, _, at_gains, at_phases, _ = control.stability_margins(
            control.frd(broken_at(G, K, input), FREQUENCIES), returnall=True
        )
        rows = call("LTI.MARGINS", G, K, input + 1)
        inside = [row for row in rows[1:] if row[1] != "" and 1e-4 < row[1] < 1e4]
        for kind, wanted in (
            ("gain", zip(at_gains, 20 * np.log10(gains), strict=True)),
            ("phase", zip(at_phases, phases, strict=True)),
        ):
            got = [row[1:3] for row in inside if row[0] == kind]
            assert_allclose(got, sorted(wanted), rtol=1e-4, atol=1e-4)


@pytest.mark.parametrize("seed", range(6))
def test_the_disk_margin_is_python_controls(seed):
    pytest.importorskip("slycot")
    rng = np.random.default_rng(seed)
    G, K = observer_loop(rng, 2 + seed % 3, rng.integers(1, 4))
    wanted = control.disk_margins(peer(K) * peer(G), np.append(0, FREQUENCIES[::4]))[0]
    got = checks(G, G, None, K)["disk_margin"][0]
    assert wanted * (1 - 2e-3) < got < wanted * (1 + 1e-4)


def test_the_disk_margin_catches_what_each_loop_misses():
    # The spinning satellite (Doyle, IEEE Trans. Autom. Control 23, 1978). Each loop is 1 / s.
    G = ss([[0, 10], [-10, 0]], np.eye(2), [[1, 10], [-10, 1]])
    found = checks(G, G, None, [[1, 0], [0, 1]])
    assert found["phase_margin_deg"][::2] == [pytest.approx(90), "pass"]
    assert found["disk_margin"][:3] == [pytest.approx(0.0997, abs=1e-4), 0.4, "fail"]
    assert found["all"][2] == "fail"


def test_one_channel_has_a_disk_margin_only_if_the_limits_name_it():
    assert "disk_margin" not in checks("1/s", "1/s", None, 1)
    # For L = 1 / s, |S - 1/2| is 1/2 at every frequency.
    assert checks("1/s", "1/s", [["disk_margin", 1]], 1)["disk_margin"][0] == pytest.approx(2)


def test_the_column_names_its_worst_input():
    found = checks(COLUMN, COLUMN, None, PI_LOOPS)
    each = [
        metrics(call("LTI.COMPARE", COLUMN, COLUMN, PI_LOOPS, k))["phase_margin_deg"][0]
        for k in (1, 2)
    ]
    assert found["phase_margin_deg"][0] == min(each)
    assert found["phase_margin_deg"][3] == f"in the full loop at input {np.argmin(each) + 1}"
    assert found["all"][2:] == ["pass", "9 of 9 passed"]


def test_step_figures_go_from_a_reference_to_its_own_output():
    closed = control.feedback(peer(COLUMN) * peer(PI_LOOPS), np.eye(2))
    wanted = control.step_info(closed[1, 1], np.linspace(0, 600, 6_001))
    found = metrics(call("LTI.COMPARE", COLUMN, COLUMN, PI_LOOPS, 1, 2))
    assert found["settling_time"][0] == pytest.approx(wanted["SettlingTime"], abs=0.1)


def test_the_verdict_says_what_it_leaves_unchecked():
    assert checks(COLUMN, COLUMN)["all"][3].endswith("no loop was checked")
    assert checks(COLUMN, COLUMN, None, 0.1, 1)["all"][3].endswith("the other loops are open")


def test_a_controller_of_the_wrong_shape_is_refused():
    result = call("LTI.CHECK", COLUMN, COLUMN, None, call("LTI.SS", [["1/s", 2, 3], [4, 5, 6]]))
    assert is_error(result, "controller must have 2 input(s) and 2 output(s)", "has 3 and 2")


def is_stable_in_python_control(G, K):
    closed = control.feedback(peer(G), peer(K))
    poles = closed.poles()
    return (np.abs(poles) < 1).all() if closed.dt else (poles.real < 0).all()


@pytest.mark.parametrize("seed", range(6))
def test_a_reduced_controller_whose_loop_is_unstable_never_passes(seed):
    G, K = observer_loop(np.random.default_rng(seed), 2, 2)
    only_stability = [[name, None] for name in list(checks(K, K, None, G))[:-1]]
    only_stability[7][1] = 0
    orders = range(1, order_of(K) + 1)
    stable = {
        order: is_stable_in_python_control(G, reduced)
        for order in orders
        if not (reduced := call("BALANCMR", K, order)).startswith("Error")
    }
    for order, is_stable in stable.items():
        verdict = checks(K, call("BALANCMR", K, order), only_stability, G)["all"][2]
        assert verdict == ("pass" if is_stable else "fail")
    swept = columns(call("LTI.SWEEP", K, [list(stable)], "truncate", G))["closed_loop_stable"]
    assert swept == ["yes" if is_stable else "no" for is_stable in stable.values()]


@pytest.mark.parametrize("kind", PLANT_KINDS)
def test_a_plant_whose_loop_is_unstable_never_passes(kind):
    rng, outcomes = np.random.default_rng(0), []
    for _ in range(8):
        G = plant(rng, kind)
        gain = rng.normal(size=matrices(G)[3].T.shape) * 10 ** rng.uniform(-1, 1)
        closed = control.feedback(peer(G), gain)
        growth = np.abs(closed.poles()) - 1 if closed.dt else closed.poles().real
        if growth.max() > 1e-3:
            outcomes.append(checks(G, G, [["unstable_loops", None]], gain)["all"][2])
    assert set(outcomes) == {"fail"}


@pytest.mark.parametrize("seed", range(6))
def test_no_figure_of_a_loop_changes_with_the_units(seed):
    rng = np.random.default_rng(seed)
    G, K = observer_loop(rng, 2 + seed % 2, 2)
    reduced = call("BALANCMR", G, order_of(G) - 1)
    outputs, inputs = (10 ** rng.uniform(-4, 4, size) for size in matrices(G)[3].shape)
    time = 10 ** rng.uniform(-4, 4)
    for other in (G, reduced):
        wanted = checks(G, other, None, K)
        got = checks(
            *(in_other_units(model, outputs, inputs, time) for model in (G, other)),
            None,
            in_other_units(K, 1 / inputs, 1 / outputs, time),
        )
        for name, (value, _, verdict, _) in wanted.items():
            same = value if value == "" else pytest.approx(value, rel=1e-3, abs=1e-5)
            assert got[name][::2] == [same, verdict], name


@pytest.mark.parametrize("seed", range(6))
def test_loops_that_nothing_couples_have_the_margins_of_each_alone(seed):
    rng = np.random.default_rng(seed)
    loops = [observer_loop(rng, 1, 1) for _ in range(2)]
    G, K = (call("LTI.SS", [[one, 0], [0, other]]) for one, other in zip(*loops, strict=True))
    for k, (alone, controller) in enumerate(loops, 1):
        wanted = columns(call("LTI.MARGINS", alone, controller))
        for got in (call("LTI.MARGINS", G, K, k), call("LTI.MARGINS", G, controller, k, k)):
            assert columns(got)["kind"] == wanted["kind"]
            assert columns(got)["margin"][:-1] == pytest.approx(wanted["margin"][:-1], rel=1e-6)


def test_the_method_loop_reduces_a_controller_with_several_channels():
    G, K = observer_loop(np.random.default_rng(3), 2, 2)
    limits = [[name, None] for name in list(checks(K, K, None, G))[:-1]]
    limits[7][1] = 0
    ((order, _),) = call("LTI.SEARCH", K, limits, "loop", G)
    reduced = call("LTI.REDUCE", K, order, None, "loop", None, None, G)
    assert order < order_of(K) and is_stable_in_python_control(G, reduced)


def test_an_integrator_that_two_states_share_gives_no_gain_margin_at_dc():
    G, Ki = ss(-np.eye(2) / 5, np.eye(2), [[3, 4], [-4, 5]]), np.array([[0.3, -0.4], [0.3, 0.3]])
    K = ss(np.zeros((2, 2)), np.eye(2), Ki, 2 * Ki)
    assert "gain" not in columns(call("LTI.MARGINS", G, K, 2))["kind"]


def test_a_decoupling_pi_controller():
    gains = np.array([[87.8, -86.4], [108.2, -109.6]])
    inverse, k = np.linalg.inv(gains), np.diag([1, 0.7])
    G, K = ss(-np.eye(2) / 75, np.eye(2) / 75, gains), ss(0 * k, k, inverse, 75 * inverse @ k)
    found = columns(call("LTI.MARGINS", G, K, 2))
    assert found["margin"][:2] == pytest.approx([1.4270295, 31.355066])


def test_a_matrix_of_gains_may_have_blanks_but_must_fit():
    wanted = call("LTI.MARGINS", COLUMN, [[0.3, 0], [0, -0.05]])
    for gains in ([[0.3, None], [None, -0.05]], "[0.3 0; 0 -0.05]"):
        assert call("LTI.MARGINS", COLUMN, gains) == wanted
    assert is_error(call("LTI.MARGINS", COLUMN, [[1, 2]]), "controller is a 1×2", "must be 2×2")
