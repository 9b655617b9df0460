"""Studies of a plant under a controller with several channels, and of a controller itself."""

from dataclasses import replace

import control
import numpy as np
import pytest

from tests.support.books import assert_same_values, calc_values, errors_in, stored_values
from tests.support.formulas import call, metrics, ss
from tests.support.plants import peer, wood_and_berry
from tests.support.studies import built
from xlreduce.cells.model_text import read_model
from xlreduce.files import read_model_file
from xlreduce.study.partner import partner_for
from xlreduce.study.verdict import SCOPE

COLUMN, PI_LOOPS = wood_and_berry()


def in_its_loop(model, other, role, folder):
    partner = partner_for(read_model(other, role), role, "a file", None)
    return built(read_model(model, "model").state_space(), folder, partner=partner)


@pytest.fixture(scope="module")
def column(tmp_path_factory):
    return in_its_loop(COLUMN, PI_LOOPS, "controller", tmp_path_factory.mktemp("column"))


def test_the_column_keeps_its_exact_delays(tmp_path):
    exact = read_model(wood_and_berry(None)[0], "model")
    partner = partner_for(read_model(PI_LOOPS, "controller"), "controller", "a file", None)
    study = built(exact, tmp_path, partner=partner)
    assert errors_in(study.path) == {}
    values = stored_values(study.path)
    assert values["Study!C17"] == "pass" and "4 states and internal delays" in values["Study!B19"]


@pytest.mark.parametrize("dt", [0, 0.5])
def test_a_study_keeps_a_delay_on_every_path(tmp_path, dt):
    text = call("LTI.SS", "2exp(-2s)/((10s+1)(5s+1)(0.2s+1))")
    model = read_model(call("LTI.C2D", text, dt) if dt else text, "model")
    study = built(model, tmp_path)
    assert errors_in(study.path) == {}
    assert read_model_file(study.path).model.fingerprint == model.fingerprint
    values = stored_values(study.path)
    assert "exp(-2s)" in values["Reduced!B5"] and "delayed by 2 s" in values["Reduced!B2"]


def test_the_column_passes_under_its_pi_loops(column):
    assert errors_in(column.path) == {}
    assert (column["verdict"], column["order"]) == ("pass", column["smallest_order"])
    assert column.report.value("Study", SCOPE) == "Every loop is closed."
    assert read_model_file(column.path).model.order == 28
    for k, shown in enumerate(column["loop_margins"], 1):
        wanted = metrics(call("LTI.COMPARE", COLUMN, column["reduced_model"], PI_LOOPS, k))
        figures = wanted["gain_margin_db"][:2] + wanted["phase_margin_deg"][:2]
        assert shown[:4] == pytest.approx(figures)


@pytest.mark.parametrize(
    ("cells", "verdict", "words"),
    [
        ({"controller_matrix": "0.075 + 0.003/s"}, "fail", "The full loop is unstable."),
        ({"controller_matrix": "1/2s"}, "error", "parentheses"),
        ({"controller": 0.1}, "error", "clear one of them"),
        ({"disk_margin_limit": 1}, "fail", "It misses: disk margin."),
        ({"disk_margin_limit": None}, "pass", "Not checked, since it has no limit: disk margin."),
    ],
)
def test_an_edit_of_the_loop_reaches_the_verdict(column, tmp_path, cells, verdict, words):
    found = column.edited(tmp_path, **cells)
    assert found["verdict"] == verdict and words in found.message


def test_the_column_in_calc(calc, column):
    with calc.open(column.path) as book:
        assert_same_values(calc_values(book), stored_values(column.path))
        book.set("Controller!C5", "3 + 1/s")
        assert (book.get("verdict"), book.errors()) == ("fail", {})


def test_a_controller_opens_on_an_order_whose_loop_is_stable(tmp_path):
    rng = np.random.default_rng(1)
    A = np.diag([0.5, -1, -2, -4, -9, -30])
    B, C = rng.normal(size=(6, 2)), rng.normal(size=(2, 6))
    F = control.lqr(A, B, np.eye(6), np.eye(2), method="scipy")[0]
    L = control.lqr(A.T, C.T, np.eye(6), np.eye(2), method="scipy")[0].T
    G = ss(A, B, C)
    study = in_its_loop(ss(A - B @ F - L @ C, L, F), G, "plant", tmp_path)
    assert errors_in(study.path) == {} and study["try_loop"] == "yes"
    assert study["order"] < 6
    assert control.feedback(peer(G), peer(study["reduced_model"])).poles().real.max() < 0


def test_a_step_response_that_overflows_still_fails(tmp_path):
    study = built(read_model("1/((100s+1)(0.001s+1)^2)", "model").state_space(), tmp_path)
    found = study.edited(tmp_path, controller=1e8, order=3)
    assert found["verdict"] == "fail" and "unstable. No step chart" in found.message


def test_a_doubt_about_the_model_stands_in_the_verdict_until_it_is_settled(tmp_path):
    model = read_model("1/((s+0.5)(s+0.9))", "model").state_space()
    study = built(model, tmp_path, doubt="Warning: it may be discrete.")
    assert study["verdict"] == "in doubt" and study.message.startswith("Warning: it may be")
    assert study.edited(tmp_path, doubt_settled="yes")["verdict"] == "pass"


def test_a_controller_that_is_fragile_at_the_actuators_fails(tmp_path):
    """It inverts an ill-conditioned plant, so each output's loop looks perfect."""
    gains = np.array([[87.8, -86.4], [108.2, -109.6]])
    G = ss(-np.eye(2) / 75, np.eye(2) / 75, gains)
    inverse = np.linalg.inv(gains) @ np.diag([0.3, 2.4])
    K = ss(np.zeros((2, 2)), np.eye(2), inverse, 75 * inverse)
    skewed = (peer(G) * control.ss([], [], [], np.diag([1 + d, 1 - d])) for d in (0.05, -0.05))
    assert max(control.feedback(x, peer(K)).poles().real.max() for x in skewed) > 0
    study = in_its_loop(K, G, "plant", tmp_path)
    assert study["verdict"] == "fail" and "disk margin at the plant's inputs" in study.message
    assert study.report.value("Study", "C31") == pytest.approx(0.019, abs=1e-3)
    assert study["smallest_order"] == "none"
    as_plant = in_its_loop(G, K, "controller", tmp_path)
    assert as_plant["verdict"] == "fail" and "the full loop misses a limit too" in as_plant.message


PID, LAGS = "(2+1/s)/((0.01s+1)(0.002s+1))", "2/((s+1)(0.1s+1))"


@pytest.fixture(scope="module")
def controller(tmp_path_factory):
    return in_its_loop(PID, LAGS, "plant", tmp_path_factory.mktemp("controller"))


@pytest.mark.parametrize(
    ("step", "verdict", "words"),
    [(0.01, "pass", "passes too"), (0.4, "fail", "misses a limit"), (1.5, "fail", "is unstable")],
)
def test_the_sampled_controller_is_checked_behind_a_hold(
    controller, tmp_path, step, verdict, words
):
    found = controller.edited(tmp_path, code_step=step)
    assert found["verdict"] == verdict and f"{step} s, the loop {words}" in found.message
    G = control.c2d(control.tf(2, [0.1, 1.1, 1]), step)
    L = G * control.c2d(peer(found["reduced_model"]), step, "tustin")
    assert (np.abs(control.feedback(L).poles()).max() > 1) == (words == "is unstable")
    if words != "is unstable":
        gains = L(np.exp(1j * np.geomspace(1e-3, 3, 20_000)))
        wanted = np.degrees(np.angle(-gains[np.abs(np.abs(gains) - 1).argmin()]))
        assert found["sampled_margins"][0][1] == pytest.approx(wanted, abs=0.05)


def test_a_sampled_loop_that_cannot_be_checked_is_in_doubt(controller, tmp_path):
    found = controller.edited(tmp_path, controller=f"exp(-0.01s)*{LAGS}", code_step=1e-6)
    assert found["verdict"] == "in doubt" and "could not be checked" in found.message


def test_the_error_of_a_projected_plant_counts_in_the_closed_loop(tmp_path):
    plant = replace(partner_for(read_model(LAGS, "plant"), "plant", "a file", LAGS), error=1e-4)
    study = built(read_model(PID, "model").state_space(), tmp_path, partner=plant)
    s = 1j * np.geomspace(1e-3, 1e4, 20_000)
    K, G = (2 + 1 / s) / (0.01 * s + 1) / (0.002 * s + 1), 2 / (s + 1) / (0.1 * s + 1)
    added = 1e-4 * 2 * np.abs(1 / (1 + G * K)).max() * np.abs(K / (1 + G * K)).max()
    own = study["checks"][10][1] / 100
    assert study.report.value("Study", "C30") == pytest.approx(own + added, rel=1e-4)
    assert study.edited(tmp_path, loop_error_pct_limit=own + added / 2)["verdict"] == "fail"


def test_the_peak_after_a_load_step_is_that_of_the_controller_at_each_gain(tmp_path):
    plant = call("LTI.SS", "1/((s+1)(0.2s+1))")
    study = in_its_loop(plant, "2+1/s", "controller", tmp_path)
    G, K, t = control.tf(1, [0.2, 1.2, 1]), control.tf([2, 1], [1, 0]), np.linspace(0, 10, 5001)
    peaks = [
        control.step_response(control.feedback(G, k * K), t).outputs.max() for k in (0.5, 1, 2)
    ]
    (row,) = study.report.value("Loop", "B16:H16")
    assert row[0] == "Peak after a load step" and row[1::2] == pytest.approx(
        np.array(peaks), rel=1e-3
    )
