"""Study workbooks, recalculated by the embedded engine and by Calc."""

import os
from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, expm

from tests.support import oracles
from tests.support.books import assert_same_values, calc_values, errors_in, named, stored_values
from tests.support.formulas import call, order_of, ss
from tests.support.studies import assert_excel_can_plot, built, plotted
from tests.workbook.books import read_parts
from xlreduce import CellError
from xlreduce.cells.model_text import read_model
from xlreduce.core.models import StateSpace
from xlreduce.files import read_model_file
from xlreduce.study.plan import Request
from xlreduce.study.verdict import MESSAGE, SCOPE
from xlreduce.study.workbook import write_study

BENCHMARKS = sorted(Path(os.environ.get("XLREDUCE_MODELS", "/nowhere")).glob("*.mat"))


def structure(modes):
    """Damped modes of falling strength, with two inputs and two outputs."""
    rng = np.random.default_rng(0)
    A = block_diag(*([[-0.1 * w, w], [-w, -0.1 * w]] for w in np.geomspace(1, 100, modes)))
    B = rng.standard_normal((2 * modes, 2)) * np.geomspace(1, 1e-2, 2 * modes)[:, None]
    return StateSpace(A, B, rng.standard_normal((2, 2 * modes)), np.zeros((2, 2)))


def small(A, dt=0.0, D=0.0):
    n = len(A)
    return StateSpace(expm(A * dt) if dt else A, np.ones((n, 1)), np.ones((1, n)), [[D]], dt)


MODEL = structure(20)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return built(MODEL, tmp_path_factory.mktemp("study"), "=1+1 is its name.")


def test_it_opens_on_the_smallest_order_that_passes(study):
    assert errors_in(study.path) == {}
    assert (study["verdict"], study["smallest_order"]) == ("pass", study["order"])
    assert "starting values" in study.report.value("Study", "F20")
    assert study.report.value("Study", SCOPE) == "No loop was checked: there is no controller."
    assert (study["try_optimal"], study["try_loop"]) == ("no", "no")
    assert b"<c:pt " in read_parts(study.path)["xl/charts/chart1.xml"]


def test_it_reads_back_as_its_model(study):
    assert read_model_file(study.path).model.fingerprint == MODEL.fingerprint


def test_the_matrices_to_copy_have_the_errors_shown(study):
    r = int(study["order"])
    block = np.array(study["reduced_matrices"], object)[: r + 2, : r + 2].astype(float)
    A, B, C, D = block[:r, :r], block[:r, r:], block[r:, :r], block[r:, r:]
    s = 1j * np.append(0, np.geomspace(1e-2, 1e3, 3_000))
    wanted = oracles.response(ss(MODEL.A, MODEL.B, MODEL.C), s)
    errors = np.abs(wanted - oracles.response(ss(A, B, C, D), s))
    shares = errors.max(axis=0) / np.abs(wanted).max(axis=0)
    at_dc = errors[0] / np.abs(wanted[0])
    for input, output, _, _, *shown in study["channel_errors"]:
        place = int(output) - 1, int(input) - 1
        assert_allclose(shown, [shares[place], at_dc[place]], rtol=1e-2, atol=1e-9)
    assert study.report.value("Study", "C21") == pytest.approx(shares.max(), rel=1e-2)


def test_a_description_stays_text(study):
    cell = openpyxl.load_workbook(study.path, read_only=True)["Study"]["B2"]
    assert (cell.data_type, cell.value[:4]) == ("s", "=1+1")


def test_every_choice_reaches_the_tables(study, tmp_path):
    choices = {"method": "hankel", "keep": "dc", "input_channel": 2, "output_channel": 2}
    choices |= {"controller": "0.01/s", "scaling": "as they are", "language": "python"}
    found = study.edited(tmp_path, order=40, **choices)
    assert order_of(found["reduced_model"]) == 40 and found["reduced_model"][1][0], "two cells"
    full = found["full_model"]
    reduced = call("LTI.REDUCE", full, 40, None, "hankel", "dc")
    assert found["comparison"] == call("LTI.COMPARE", full, reduced, "0.01/s", 2, 2)
    code = call("LTI.EXPORT", reduced, "python")
    assert found["code"][: len(code)] == code


def test_the_reduced_sheet_labels_its_matrices_and_follows_the_chosen_channel(two_by_two, tmp_path):
    found = two_by_two.edited(tmp_path, order=2, input_channel=2)
    channel = call("LTI.CHANNEL", found["reduced_model"], 2, 1)
    assert found["reduced_formula"] == call("LTI.EXPORT", channel)[0][0]
    labelled = np.array(found.report.value("Reduced", "A8:F13"), object)
    assert labelled[0, 1:].tolist() == ["x1", "x2", "u1", "u2", ""]
    assert labelled[1:, 0].tolist() == ["dx1/dt", "dx2/dt", "y1", "y2", ""]
    assert labelled[1:3, 3:5].tolist() == call("LTI.GET", found["reduced_model"], "B")


def two_loops(units):
    """Three lags in the first loop, of which two are nearly one, and a weak lag in the second."""
    B = np.array([[1, 0], [1, 0], [1, 0], [0, 1e-4]]) * [1, units]
    return StateSpace(np.diag([-1, -1.01, -9, -2]), B, (B > 0).T * 1.0, np.zeros((2, 2)))


@pytest.fixture(scope="module")
def two_by_two(tmp_path_factory):
    return built(structure(2), tmp_path_factory.mktemp("two_by_two"))


@pytest.mark.parametrize("units", [1, 1e-6])
def test_a_reduction_that_loses_a_weak_channel_cannot_pass(units, tmp_path):
    study = built(two_loops(units), tmp_path)
    assert (study["order"], study["verdict"]) == (2, "pass")
    lost = study.edited(tmp_path, scaling="as they are", method="truncate")
    assert lost["verdict"] == "fail" and "peak error; DC gain error" in lost.message
    assert lost["channel_errors"][0][:2] == [2, 2]
    assert lost.report.value("Study", "C21:F21") == [
        [pytest.approx(1), 0.05, "fail", "input 2 to output 2"]
    ]
    weighted = study.edited(tmp_path, scaling="as they are", output_weights=1e4 / units)
    assert weighted["verdict"] == "pass"


@pytest.fixture(scope="module")
def servo(tmp_path_factory):
    """1 / (s (s + 1)), and a faint resonance at 3,000 rad/s that order 2 leaves out."""
    A = block_diag([[0, 1], [0, -1]], [[0, 1], [-9e6, -0.6]])
    model = StateSpace(A, [[0], [1], [0], [1]], [[1, 0, -5, 0]], [[0]])
    return built(model, tmp_path_factory.mktemp("servo"))


FIERCE = "100(s+1)/(0.0001s+1)"


@pytest.mark.parametrize(
    ("cells", "smallest", "verdict", "words"),
    [
        ({"controller": "0.5 + 0.01/s + 0.001s"}, 2, "pass", "Reduced from 4 states to 2."),
        ({"controller": call("LTI.TF", FIERCE)}, "none", "fail", "The full loop is unstable."),
        ({"phase_margin_deg_limit": 80}, "none", "fail", "It misses: phase margin."),
        ({"phase_margin_deg_limit": "45°"}, "error", "error", "phase_margin_deg must be a number"),
        ({"lowest_gain": None}, "error", "error", "loop gain must be positive"),
        ({"controller": "1/2s"}, "error", "error", "parentheses"),
        ({"controller": "=1/0"}, "error", "error", "#DIV/0!"),
        ({"order": None}, 2, "error", "type a number into Order"),
        ({"method": "modal"}, 2, "pass", "Reduced"),
    ],
)
def test_no_pass_unless_all_was_checked(servo, tmp_path, cells, smallest, verdict, words):
    found = servo.edited(tmp_path, **{"controller": 0.5} | cells)
    assert (found["smallest_order"], found["verdict"]) == (smallest, verdict)
    assert words in found.message


def test_a_limit_in_per_cent_means_what_it_shows(servo, tmp_path):
    # The resonance peaks at 5 / 1,800 of the stable part's gain, which is 0.28 %.
    sheet, address = named(servo.path, "error_pct_limit")
    assert openpyxl.load_workbook(servo.path)[sheet][address].number_format.endswith("%")
    assert servo.edited(tmp_path, error_pct_limit=0.01)["verdict"] == "pass"
    found = servo.edited(tmp_path, error_pct_limit="0.2%%")  # as Calc takes a typed 0.2%
    assert (found["verdict"], found["smallest_order"]) == ("fail", 3)
    assert found.report.value("Study", "D18") == "by hankel; truncate needs 4"
    assert found["error_pct_in_use"] == 0.2
    assert "starting values" in found.report.value("Study", "F20")


def test_a_step_that_settles_to_zero_has_no_overshoot(tmp_path):
    model = StateSpace(np.diag([-1.0, -2, -50]), np.ones((3, 1)), [[-1, 1.98, 0.5]], [[0]])
    study = built(model, tmp_path)
    assert study["comparison"][5][:3] == ["overshoot_pct", "", 0], "the function has a figure"
    assert study.report.value("Study", "B39:D39") == [["Overshoot (%)", "none", ""]]


def test_sampling_converts_the_result_and_no_cell_relabels_the_model(servo, tmp_path):
    assert named(servo.path, "sample_time") == (None, "0.0")
    found = servo.edited(tmp_path, code_step=0.01, language="c")
    assert (found["verdict"], found["code"][1]) == ("pass", ["// Sample time: 0.01 s."])
    found = servo.edited(tmp_path, code_step=0.01, code_sampling="tustin", language="c-float")
    code = call("LTI.EXPORT", call("LTI.C2D", found["reduced_model"], 0.01, "tustin"), "c-float")
    assert found["code"][: len(code)] == code


def test_a_discrete_controller_takes_the_sample_time_of_the_model(tmp_path):
    study = built(model := small(np.diag([-1.0, -5, -20]), dt=0.01), tmp_path)
    assert read_model_file(study.path).model.dt == 0.01
    assert study.report.value("Reduced", "B2").startswith("The sample time is 0.01 s.")
    found = study.edited(tmp_path, controller="0.002(z-0.9)/(z-1)")
    assert found["loop_controller"] == call("LTI.TF", [[0.002, -0.0018]], [[1, -1]], model.dt)
    assert found["comparison"][7][:3] == ["closed_loop_stable", "yes", "yes"]


@pytest.mark.parametrize(
    "model",
    [
        small(np.array([[-2.0]])),
        replace(small(np.eye(2, k=1)), B=[[0], [1]], C=[[1, 0]]),
        small(np.diag([0.5, -1, -5]), D=1.0),
        small(np.array([[0.0, 1], [-1, 0]])),
    ],
    ids=["one state", "double integrator", "unstable", "undamped"],
)
def test_other_kinds_of_model_have_no_error_cell(model, tmp_path):
    study = built(model, tmp_path)
    assert errors_in(study.path) == {}
    assert (study["smallest_order"], study["verdict"]) == (study["order"], "pass")


def test_a_channel_that_is_zero_has_no_bode_plot_and_says_so(tmp_path):
    model = StateSpace(np.diag([-1.0, -2]), np.eye(2), np.eye(2)[::-1], np.zeros((2, 2)))
    study = built(model, tmp_path)
    assert (study["smallest_order"], study["verdict"]) == (study["order"], "pass")
    assert "The chosen channel is zero" in study.message
    assert {(key.split("!")[0], error) for key, error in errors_in(study.path).items()} == {
        ("Curves", "#N/A")
    }
    *_, full, reduced = (
        cells for title, _, cells in plotted(study.path, study.report) if title == "Gain"
    )
    assert set(full + reduced) == {CellError("#N/A")}
    other = study.edited(tmp_path, output_channel=2)
    assert other.message == "Reduced from 2 states to 2."
    w, _, gain, _ = (
        cells for title, _, cells in plotted(study.path, other.report) if title == "Gain"
    )
    assert_allclose(gain, -10 * np.log10(1 + np.square(w)), atol=1e-9)


def test_an_integrator_is_not_called_zero(tmp_path):
    study = built(StateSpace(np.diag([0.0, -2]), np.eye(2), np.eye(2), np.zeros((2, 2))), tmp_path)
    assert study.message == "Reduced from 2 states to 2."


@pytest.mark.parametrize(
    "cells",
    [
        {"input_channel": 3},
        {"input_channel": "=1/0"},
        {"order": "many"},
        {"order": 1_000},
        {"order": "=NA()"},
        {"method": "best"},
        {"method": "loop"},
        {"step_end": "long"},
        {"step_end": "=1/0"},
        {"step_kind": "ramp", "controller": 1},
        {"error_pct_limit": "=1/0"},
        {"error_pct_limit": None},
        {"error_pct_limit": -1},
    ],
    ids=str,
)
def test_no_series_holds_text_whatever_is_typed(two_by_two, tmp_path, cells):
    assert_excel_can_plot(two_by_two.path, two_by_two.edited(tmp_path, **cells).report)


def test_the_build_reports_its_progress(tmp_path):
    steps = []
    path = tmp_path / "study.xlsx"
    write_study(small(-np.eye(1)), "", path, Request(), progress=lambda *step: steps.append(step))
    assert "smallest order" in steps[0][2] and steps[-1][0] == steps[-1][1] - 1 > 100


def test_calc_gives_the_same_verdicts_and_draws_the_margins(calc, servo):
    with calc.open(servo.path) as book:
        book.set("controller", FIERCE)
        assert (book.get("smallest_order"), book.get("verdict")) == ("none", "fail")
        assert "The full loop is unstable" in book.get(MESSAGE)
        book.set("controller", 1)
        book.set("step_kind", "disturbance")
        charts = {c.title: c.series for c in book.charts("Study") + book.charts("Loop")}
        assert charts["Step response"][0].name == "full loop"
        # 1 / (s (s + 1)) crosses over at 0.786 rad/s, with a phase of -128.2°.
        margin = charts["Open loop"][2]
        assert (margin.name, margin.y) == ("phase margin 51.8°", [0, 0])
        assert margin.x == pytest.approx([-180, -128.17], abs=0.01)
        assert book.errors() == {}
        book.enter("B10", "=-2+1/s")  # as Calc takes it if it is typed without the =
        assert book.get("verdict") == "error" and "parentheses" in book.get(MESSAGE)
        book.set("controller", 1)
        book.set("order", None)
        assert book.get("verdict") == "error"


def assert_follows_its_order_in_calc(calc, study):
    with calc.open(study.path) as book:
        assert_same_values(calc_values(book), stored_values(study.path))
        before, error = book.charts("Study"), book.get("Study!C21")
        book.set("order", study["order"] + 6)
        assert book.errors() == {}
        assert book.get("Study!C21") < error
        after = book.charts("Study")
        assert [old != new for old, new in zip(before, after, strict=True)] == [True] * 6


def test_changing_the_order_in_calc_redraws_the_charts(calc, study):
    assert_follows_its_order_in_calc(calc, study)


if BENCHMARKS:

    @pytest.mark.parametrize("file", BENCHMARKS, ids=lambda file: file.stem)
    def test_slicot_models(calc, file, tmp_path):
        study = built(read_model_file(file).model, tmp_path)
        assert (errors_in(study.path), study["verdict"]) == ({}, "pass")
        assert_follows_its_order_in_calc(calc, study)


def test_the_error_of_a_projection_counts_in_the_verdict(tmp_path):
    study = built(small(np.diag([-1.0, -5, -20])), tmp_path, model_error=1e-4)
    own = call("LTI.CHECK", study["full_model"], study["reduced_model"])[1][1] / 100
    assert study.report.value("Study", "C21") == pytest.approx(own + 1e-4)
    for limit, verdict in ((own + 1.1e-4, "pass"), (own + 0.9e-4, "fail")):
        assert study.edited(tmp_path, error_pct_limit=limit)["verdict"] == verdict
    found = study.edited(tmp_path, error_pct_limit=5e-5, order=3)
    assert found["verdict"] == "fail" and "below the error of the projection" in found.message
    assert found["smallest_order"] == "none"


def test_a_projected_model_is_reduced_from_the_states_that_were_saved(tmp_path):
    study = built(small(np.diag([-1.0, -5, -20])), tmp_path, saved_states=42_240, order=2)
    assert study.message.startswith("Reduced from 42,240 states to 2.")


def test_errors_count_only_within_a_band(tmp_path):
    model = read_model("1/(s+1) + 1e4/(s^2+10s+1e6)", "model").state_space()
    study = built(model, tmp_path, band=(0.0, 10.0))
    assert (study["order"], study["verdict"], errors_in(study.path)) == (1, "pass", {})
    s = 1j * np.linspace(0, 10, 2_001)
    full, reduced = (oracles.response(study[f"{x}_model"], s) for x in ("full", "reduced"))
    wanted = np.abs(full - reduced).max() / np.abs(full).max()
    assert study.report.value("Study", "C21") == pytest.approx(wanted, rel=1e-3)
    assert built(model, tmp_path)["order"] == 3


def test_a_loop_around_a_model_that_holds_only_in_a_band_is_in_doubt(tmp_path):
    study = built(small(np.diag([-1.0, -5])), tmp_path, band=(0.0, 10.0), model_error=1e-6)
    assert study["verdict"] == "pass"
    assert study.edited(tmp_path, controller=1, order=2)["verdict"] == "in doubt"


def test_the_modes_of_both_models_and_the_chosen_order_are_shown(study):
    full, reduced = (np.array(study[f"{x}_modes"], object) for x in ("full", "reduced"))
    assert_allclose(full[:20, 0].astype(float), np.geomspace(1, 100, 20) * 1.01**0.5)
    assert_allclose(full[:20, 2].astype(float), 0.1 / 1.01**0.5)
    assert reduced[0, 0] == pytest.approx(full[0, 0], rel=1e-2)
    chosen, _, *others = study.report.value("Orders", "C19:D30")
    assert chosen[0] == study["order"] and pytest.approx(chosen) in others


def test_a_lightly_damped_step_is_drawn_for_a_few_periods(tmp_path):
    study = built(read_model("1/(s^2+0.001s+1)", "model").state_space(), tmp_path)
    times = next(c for title, _, c in plotted(study.path, study.report) if title == "Step response")
    assert 10 < times[-1] / (2 * np.pi) < 20
