"""Verdicts on every crossover, and on every member of a family."""

import numpy as np
import pytest

from tests.support import oracles
from tests.support.formulas import call, columns, is_error, metrics

AXIS = 1j * np.geomspace(1e-3, 1e7, 200_001)


def resonant_plant(rng):
    w, ratio, damping = rng.uniform(20, 500), rng.uniform(0.5, 0.9), rng.uniform(0.005, 0.05)
    notch = f"(s^2+{damping * w}s+{(ratio * w) ** 2})/(s^2+{damping * w}s+{w**2})"
    return f"{rng.uniform(5, 80)}*{notch}/((s+0.5)(0.002s+1))"


def crossovers(plant, controller):
    L = oracles.response(call("LTI.LOOP", call("LTI.TF", plant), controller, "open"), AXIS)
    return np.count_nonzero(np.diff(np.abs(L.ravel()) > 1))


def verdict(*arguments):
    return metrics(call("LTI.CHECK", *arguments))["all"][2]


@pytest.mark.parametrize("seed", range(15))
def test_a_model_that_passes_has_the_crossovers_of_the_full_loop(seed):
    G, K = (
        resonant_plant(np.random.default_rng(seed)),
        "0.6+3/s" + "+0.002s/(0.001s+1)" * (seed % 2),
    )
    for order in (1, 2, 3):
        reduced = call("BALRED", G, order, "matchdc")
        row = metrics(call("LTI.CHECK", G, reduced, 0, K))["phase_error_deg"]
        assert (row[0] == "") == (crossovers(G, K) != crossovers(reduced, K))
        assert row[0] != "" or row[2] == "fail"


@pytest.mark.parametrize("seed", range(6))
def test_a_family_has_the_worst_verdict_and_figures_of_its_members(seed):
    rng = np.random.default_rng(seed)
    plants, gains = [resonant_plant(rng) for _ in range(3)], rng.uniform(0.05, 0.6, 3).tolist()
    reduced = [call("BALRED", G, 1 + seed % 3) for G in plants]
    each = [
        metrics(call("LTI.CHECK", *x[:2], 0, x[2]))
        for x in zip(plants, reduced, gains, strict=True)
    ]
    family = metrics(call("LTI.CHECK", [plants], [reduced], 0, [gains]))
    for name, row in family.items():
        assert (row[2] == "fail") == any(rows[name][2] == "fail" for rows in each)
    errors = [rows["error_pct"][0] for rows in each]
    assert family["error_pct"][::3] == [max(errors), f"model {np.argmax(errors) + 1}"]


def test_one_order_serves_every_member():
    plants = ["600/((s+1)(s+5)(s+30))", "15000/((s+1)(s+5)(s+6)(s+7)(s+30))"]
    order = call("LTI.SEARCH", [plants], 0, 0, "0.5+0.5/s")[0][0]
    verdicts = [
        verdict([plants], [[call("BALRED", G, r) for G in plants]], 0, "0.5+0.5/s")
        for r in (order - 1, order)
    ]
    assert verdicts == ["fail", "pass"]


def test_families_must_be_of_one_size():
    result = call("LTI.CHECK", [["1/(s+1)", "2/(s+1)", "3/(s+1)"]], [["1/(s+1)", "2/(s+1)"]])
    assert is_error(result, "reduced has 2 models")


def test_responses_share_a_grid():
    step = columns(call("LTI.STEP", [["full", "reduced"], ["1/(s+1)", "1/(9s+1)"]]))
    assert step["response_2"] == pytest.approx(-np.expm1(-np.array(step["time"]) / 9))
    assert step["time"][-1] > 36
    bode = columns(call("LTI.BODE", [["1/(s+1)", "10/s"]], 1))
    assert [bode["magnitude_db_2"][0], bode["phase_deg_1"][0]] == pytest.approx([20, -45])


def test_the_change_in_the_closed_loop():
    G, Gr, K = "4/(s^2+3s+2)", "2/(1.5s+1)", "0.5+0.5/s"
    T, Tr = (oracles.response(call("LTI.LOOP", model, K), AXIS) for model in (G, Gr))
    found = metrics(call("LTI.CHECK", G, Gr, [["loop_error_pct", 10]], K))["loop_error_pct"]
    assert found[:3] == [pytest.approx(100 * np.abs(T - Tr).max()), 10, "fail"]


def test_one_stable_and_one_unstable_loop_fail_whatever_the_limit():
    table = call("LTI.CHECK", "1/(s+1)^3", "1/(s+1)^2", [["unstable_loops", None]], 1, 0, 0, 20)
    assert metrics(table)["unstable_loops"][2] == "fail"


def test_a_controller_with_one_channel_needs_its_loop_named():
    G = call("LTI.SS", [["1/(s+1)", "2/(s+1)"], ["2/(s+1)", "1/(s+1)"]])
    assert is_error(call("LTI.CHECK", G, G, 0, "0.5/s"), "controller has one channel", "input")
    assert verdict(G, G, 0, "0.5/s", 1) == "pass"


def test_an_unstable_pole_that_an_entry_cancels_is_kept():
    G = call("LTI.SS", [["(s-1)/((s-1)s(s+2))", 0], [0, "1/(s+1)"]])
    assert verdict(G, G, 0, [[1, 0], [0, 1]]) == "fail"


def test_entries_over_a_common_denominator_share_its_unstable_poles():
    G = call("LTI.SS", [["s/(s(s-1))", 0], [0, "(s-1)/(s(s-1))"]])
    assert call("LTI.GET", G, "order") == 2
    assert metrics(call("LTI.CHECK", G, G, 0, [[3, 0], [0, 1]]))["unstable_loops"][0] == 0


def test_a_hidden_integrator_is_named():
    speed = call("LTI.MECH", 1, 1, 0, 1, None, 1)
    assert (
        "MINREAL" in metrics(call("LTI.CHECK", speed, "1/(s+1)", 0, "1+1/s"))["unstable_loops"][3]
    )


def test_modes():
    modes = columns(call("LTI.GET", call("LTI.C2D", "1/((s+2)(s^2+2s+100))", 0.01), "modes"))
    assert modes["frequency_rad_s"] + modes["damping"] == pytest.approx([2, 10, 1, 0.1])
