"""`examples.xlsx`, as it is committed."""

import re

import control
import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

from tests.support.books import assert_same_values, calc_values, named, stored_values
from tests.support.formulas import call, parsed
from tests.support.processes import ROOT
from tests.support.studies import assert_excel_can_plot, plotted
from tests.workbook.books import read_parts
from tools.examples import write_examples
from tools.examples.published import BALRED_CASES, MINREAL_CASES
from tools.examples.self_check import write_self_check
from xlreduce import FUNCTIONS, CellError
from xlreduce.hosts.workbook import recalculate
from xlreduce.study.writer import new_book

EXAMPLES = ROOT / "examples.xlsx"
REBUILD = "out of date; run: python -m tools.examples examples.xlsx"


@pytest.fixture(scope="module")
def report():
    return recalculate(EXAMPLES)


def results_on(report, sheet, function=""):
    results = (r for r in report.results if r.formula.startswith(f"=_xll.{function}"))
    return [result.rows[0][0] for result in results if result.sheet == sheet]


def layout(path):
    """Inputs and formulas, sheet by sheet, and the charts without their cached points."""
    book = openpyxl.load_workbook(path)
    inputs = {}
    for sheet in book:
        results = {
            cell.coordinate
            for area in sheet.array_formulae.values()
            if ":" in area
            for row in sheet[area]
            for cell in row
        } - set(sheet.array_formulae)
        inputs[sheet.title] = {
            cell.coordinate: (getattr(cell.value, "text", cell.value), cell.fill.fgColor.rgb)
            for row in sheet
            for cell in row
            if cell.value is not None and cell.coordinate not in results
        }
    charts = {
        name: re.findall(rb"<c:f>.*?</c:f>|<a:t>.*?</a:t>|<a:srgbClr.*?>", part)
        for name, part in read_parts(path).items()
        if name.startswith("xl/charts/")
    }
    return inputs, charts, {name: entry.attr_text for name, entry in book.defined_names.items()}


def assert_same_results(got, wanted):
    """The drive is a minimal realization, whose state basis depends on the processor."""
    drive = "Drive working!B6"
    allowed = 2e-7 * call("LTI.ERROR", wanted[drive], 0)  # Each is right to 1e-7 of the gain.
    assert call("LTI.ERROR", got[drive], wanted[drive]) < allowed
    assert_same_values(got | {drive: wanted[drive]}, wanted)


def test_the_file_is_what_the_code_builds(tmp_path):
    write_examples(fresh := tmp_path / "examples.xlsx")
    assert layout(EXAMPLES) == layout(fresh), REBUILD
    assert_same_results(stored_values(EXAMPLES), stored_values(fresh))


def test_it_recalculates_with_no_error_or_warning(report):
    assert (report.failures, report.cautions) == ([], [])
    assert not [result.address for result in report.results if "'Error: " in repr(result.rows)]
    assert all("_xll." in result.formula for result in report.results)


def test_it_opens_on_a_welcome_above_a_self_check_that_passes(report):
    assert openpyxl.load_workbook(EXAMPLES, read_only=True).active.title == "Start"
    assert report.value("Start", "B1") == "Welcome to xlreduce"
    assert report.value("Start", "C17") == "(-0.384) (s - 47.38) / ((s + 1.024) (s + 4.455))"
    assert report.value(*named(EXAMPLES, "self_checks")) == [["pass"]] * 18
    assert report.value("Start", "C20").startswith("All is well")


def test_a_copy_with_values_claims_no_self_check(tmp_path):
    recalculate(EXAMPLES, copy := tmp_path / "copy.xlsx", values=True)
    assert stored_values(copy)["Start!C20"].startswith("This copy holds values only")


def test_the_working_sheets_are_out_of_sight():
    sheets = openpyxl.load_workbook(EXAMPLES, read_only=True)
    assert [sheet.title for sheet in sheets if sheet.sheet_state == "visible"] == [
        *("Start", "Your model", "Tutorial", "BALRED", "MINREAL"),
        *("Drive", "Process", "Measured data", "Family"),
    ]


def test_no_raw_model_text_is_shown():
    cells = [cell for sheet in visible_sheets(EXAMPLES) for row in sheet for cell in row]
    models = [cell for cell in cells if str(cell.value).startswith("{'")]
    assert len(models) > 8 and {cell.number_format for cell in models} == {';;;"model text"'}


def visible_sheets(path):
    return [s for s in openpyxl.load_workbook(path, data_only=True) if s.sheet_state == "visible"]


def edited(folder, **cells):
    """The report after typing into cells, or pasting rows over all that a named area held."""
    book = openpyxl.load_workbook(EXAMPLES)
    for name, value in cells.items():
        sheet, address = name.split("!") if "!" in name else named(EXAMPLES, name)
        if ":" not in address:
            book[sheet][address] = value
            continue
        for i, row in enumerate(book[sheet][address]):
            for j, cell in enumerate(row):
                cell.value = value[i][j] if i < len(value) and j < len(value[i]) else None
    book.save(path := folder / "edited.xlsx")
    found = recalculate(path)
    assert (found.failures, found.cautions) == ([], [])
    assert_excel_can_plot(EXAMPLES, found)
    return found


@pytest.mark.parametrize(
    "cell", ["Your model!E8", "Drive!C17", "Process!B5", "Measured data!H40", "Family!C6"]
)
def test_one_typo_gives_one_message(cell, tmp_path):
    rows = edited(tmp_path, **{cell: "1/2s"}).value(cell.split("!")[0], "A1:Z110")
    cells = [value for row in rows for value in row]
    shown = [v for v in cells if isinstance(v, CellError) or str(v).startswith("Error: ")]
    assert shown == [rows[2][1]] and isinstance(shown[0], str)


def random_model(states, channels, unstable=0):
    rng = np.random.default_rng(states)
    rates = np.geomspace(1, 100, states) * np.where(np.arange(states) < unstable, 1, -1)
    T = np.linalg.qr(rng.normal(size=(states, states)))[0]
    B, C = rng.normal(size=(2, states, channels))
    return {"A": T @ np.diag(rates) @ T.T, "B": B, "C": C.T, "D": np.ones((channels, channels))}


@pytest.mark.parametrize(
    ("states", "channels", "unstable", "order"), [(30, 4, 0, 3), (2, 1, 0, 2), (7, 2, 4, 4)]
)
def test_your_model_works_at_once_with_another(states, channels, unstable, order, tmp_path):
    G = random_model(states, channels, unstable)
    found = edited(tmp_path, **{f"your_{name}": M.tolist() for name, M in G.items()})
    assert found.value("Your model", "G4").startswith(f"Reduced from {states} to {order} states")
    shown = np.array(found.value(*named(EXAMPLES, "your_reduced_matrices")), object)
    S = shown[: order + channels, : order + channels].astype(float)
    reduced = control.ss(S[:order, :order], S[:order, order:], S[order:, :order], S[order:, order:])
    s = 1j * np.append(0, np.geomspace(1e-2, 1e4, 2_000))
    gaps = (control.ss(*G.values()) - reduced)(s, squeeze=False).transpose(2, 0, 1)
    error, bound = (found.value(*named(EXAMPLES, f"your_{x}")) for x in ("error", "bound"))
    assert error == pytest.approx(np.linalg.norm(gaps, 2, axis=(1, 2)).max(), rel=1e-3, abs=1e-9)
    assert error <= bound * (1 + 1e-9) + 1e-12
    assert found.value("Your model", "C67:C67") == "x1"
    assert found.value("Your model", f"B{68 + order}") == "y1"


@pytest.mark.parametrize(
    "cells",
    [
        {"your_expression": "'-2exp(-5s)/((10s+1)(s+1)(0.1s+1)(0.02s+1))"},
        {"your_expression": "0.1/((z-0.9)(z-0.5)(z-0.2)z)", "your_dt": 0.1},
        {"your_expression": "1/(s(s+1)(s+2)(s+30))"},
    ],
)
def test_your_model_takes_an_expression(cells, tmp_path):
    found = edited(tmp_path, **cells)
    assert found.value("Your model", "B3:G4")[1][-1] == "Reduced from 4 to 3 states."
    lines = [c for title, _, c in plotted(EXAMPLES, found) if title in ("Step response", "Phase")]
    assert len(lines) == 8 and all(isinstance(x, float) for line in lines for x in line)


def test_what_is_left_of_a_larger_model_is_refused(tmp_path):
    assert "earlier model" in edited(tmp_path, your_A=[[-1, 0], [0, -2]]).value("Your model", "B3")


@pytest.mark.parametrize(
    ("cell", "value", "words"),
    [
        ("Your model!E8", 5, "plain gain"),
        ("Your model!C34:C39", [], "A, B or C is blank"),
        ("Process!C14", "abc", "C14 must be a positive number"),
    ],
)
def test_an_input_that_cannot_be_used_is_not_ignored(cell, value, words, tmp_path):
    assert words in edited(tmp_path, **{cell: value}).value(cell.split("!")[0], "B3")


def test_a_log_with_dates_is_charted_in_seconds(tmp_path):
    dates = {f"Measured data!F{5 + k}": 46_000.5 + 2 * k / 86_400 for k in range(130)}
    lines = plotted(EXAMPLES, edited(tmp_path, **dates))
    times = next(cells for title, _, cells in lines if title == "The fit over the data")
    assert times[-1] == pytest.approx(258, abs=1e-3)


def blanks_as_zeros(value):
    return [blanks_as_zeros(v) for v in value] if isinstance(value, list) else value or 0.0


def errors_as_numbers(value):
    if isinstance(value, list):
        return [errors_as_numbers(v) for v in value]
    return 2042.0 if isinstance(value, CellError) else value


def first_cell(value):
    return value[0][0] if isinstance(value, list) else value


def cut_short(value):
    if isinstance(value, list):
        return [[cell[:255] if isinstance(cell, str) else cell for cell in row] for row in value]
    return value


def without_blank_end(value):
    is_blank = isinstance(value, list) and all(cell is None for cell in value[-1])
    return value[:-1] if is_blank else value


def without_blank_right(value):
    is_blank = isinstance(value, list) and all(row[-1] is None for row in value)
    return [row[:-1] for row in value] if is_blank else value


def faulty(before=lambda value: value, after=lambda value: value):
    """The functions, as a host with a fault would call them."""

    def called(function):
        return lambda *values: after(function(*map(before, values)))

    return {name: called(function) for name, function in FUNCTIONS.items()}


@pytest.mark.parametrize(
    ("functions", "claims"),
    [
        (faulty(before=blanks_as_zeros), ["A blank in a range"]),
        (faulty(before=errors_as_numbers), ["An error value", "Nor is an error"]),
        (faulty(after=first_cell), ["An array result", "Such a model fills"]),
        (FUNCTIONS | {"LTI.PAD": lambda values, *_: values}, ["A fixed range"]),
        (faulty(before=without_blank_end), ["A range keeps its blank last row"]),
        (faulty(before=without_blank_right), ["A range keeps its blank last column"]),
        (faulty(before=cut_short), ["So does such a model"]),
        (FUNCTIONS | {"LTI.TF": lambda *_: CellError("#NAME?")}, ["A name with a dot"]),
    ],
    ids=["blanks", "errors", "arrays", "resizing", "last row", "last column", "long texts", "dots"],
)
def test_the_self_check_finds_a_fault_in_the_host(functions, claims, tmp_path):
    with new_book(path := tmp_path / "start.xlsx") as book:
        write_self_check(book)
    summary, _, *rows = recalculate(path, functions=functions).value("Self-check", "B4:C23")
    assert summary[0].startswith("A check failed")
    assert [row[1] for claim in claims for row in rows if row[0].startswith(claim)] == (
        ["fail"] * len(claims)
    )


def test_the_formulas_to_copy_are_stored_to_spill():
    """Excel shows any other call as `=@BALRED(…)`, and no spill can start in merged cells."""
    parts, book = read_parts(EXAMPLES), openpyxl.load_workbook(EXAMPLES)
    assert b"XLDAPR" in parts["xl/metadata.xml"]
    for name in ("Start", "Tutorial", "BALRED", "MINREAL"):
        xml = parts[f"xl/worksheets/sheet{book.sheetnames.index(name) + 1}.xml"].decode()
        calls = re.findall(r"<c ([^>]*)><f([^>]*)>[^<]*_xll", xml)
        assert calls
        for cell, formula in calls:
            assert 'cm="1"' in cell and 't="array"' in formula
            assert re.search(r'\br="(\w+)"', cell)[1] not in book[name].merged_cells


def test_the_tutorial_does_its_job_in_six_formulas(report):
    assert len(results_on(report, "Tutorial")) == 6
    plant = "10(s+1)/((s+2)(s^2+3s+9)(0.05s+1)(0.01s+1))"
    reduced = call("BALRED", call("LTI.DELAY", plant, 0.1), 3)
    header = call("LTI.EXPORT", call("LTI.C2D", reduced, 0.001), "c", "plant")
    assert report.value("Tutorial", "G10:G109")[: len(header)] == header


def test_the_eight_published_results(report):
    assert results_on(report, "MINREAL", "MINREAL") == [case.expected for case in MINREAL_CASES]
    for text, case in zip(results_on(report, "BALRED", "BALRED"), BALRED_CASES, strict=True):
        for name, matrix in case.expected.items():
            assert_allclose(parsed(text)[name], matrix, atol=1e-12)


def test_each_published_result_is_also_shown_as_numbers_and_in_factors(report):
    for k, case in enumerate(BALRED_CASES):
        wanted = np.block([[np.array(case.expected[name]) for name in row] for row in ("AB", "CD")])
        shown = np.array(report.value("BALRED", f"V{6 + 9 * k}:Z{10 + 9 * k}"), object)
        assert_allclose(shown[: len(wanted), : len(wanted)].astype(float), wanted, atol=1e-12)
    assert report.value("BALRED", "T35") == "3 (s + 2) / ((s + 1) (s + 4))"  # 1/(s+1) + 2/(s+4)
    assert report.value("BALRED", "T29").startswith("y2/u2 = ")
    assert report.value("MINREAL", "J20:O20") == [
        ["1 / (s^2 + 2s + 2)", None, "denominator", 1, 2, 2]
    ]


def test_the_drive_passes_and_shows_its_response_to_a_load(report):
    assert report.value("Drive", "E28:E37") == [["pass"]] * 10
    t, _, speed, _ = (c for title, _, c in plotted(EXAMPLES, report) if "load" in title)
    # The integral action must at last supply the 1 N m, at 4 N m for each radian that was lost.
    assert np.trapezoid(speed, t) == pytest.approx(-1 / 4, rel=0.02)


def test_the_process_gets_pi_settings_with_the_margins_of_the_exact_delay(report):
    (gain,), (delay,), (tau,) = report.value("Process", "C9:C11")
    Kc, Ti = tau / (gain * 2 * delay), min(tau, 8 * delay)
    assert report.value("Process", "C15:C16") == [[pytest.approx(Kc)], [pytest.approx(Ti)]]
    s = 1j * np.geomspace(0.01, 1, 100_001)
    L = Kc * (1 + 1 / (Ti * s)) * 2 * np.exp(-1.5 * s) / ((10 * s + 1) * (5 * s + 1) * (2 * s + 1))
    wanted = np.degrees(np.angle(-L[np.abs(np.abs(L) - 1).argmin()]))
    assert report.value("Process", "C23") == pytest.approx(wanted, abs=0.01)


def test_a_level_loop_gets_the_settings_for_an_integrator(tmp_path):
    found = edited(tmp_path, **{"Process!B5": "0.02exp(-5s)/(s(20s+1))"})
    assert found.value("Process", "C15:C16") == [[pytest.approx(1)], [pytest.approx(200)]]
    assert found.value("Process", "C21") == "yes" and found.value("Process", "C23") > 40


def test_the_fit_follows_its_log_and_the_family_passes(report):
    _, _, measured, fitted = (c for title, _, c in plotted(EXAMPLES, report) if "fit over" in title)
    assert np.std(np.subtract(measured, fitted)) == pytest.approx(0.3, rel=0.15)
    assert (report.value("Family", "C12"), report.value("Family", "E24")) == (2, "pass")


def test_calc_agrees_and_its_own_copies_recalculate(calc, tmp_path):
    wanted = stored_values(EXAMPLES)
    with calc.open(EXAMPLES) as book:
        book.recalculate()
        assert_same_results(calc_values(book), wanted)
        for suffix in ("xlsx", "ods"):
            book.save(tmp_path / f"copy.{suffix}")
    for suffix in ("xlsx", "ods"):
        with calc.open(tmp_path / f"copy.{suffix}") as book:
            book.recalculate()
            assert_same_results(calc_values(book), wanted)
    again = recalculate(tmp_path / "copy.xlsx", tmp_path / "again.xlsx")
    assert again.failures == []
    assert_same_results(stored_values(tmp_path / "again.xlsx"), wanted)


def test_the_drive_fails_its_checks_when_it_should(calc):
    with calc.open(EXAMPLES) as book:
        book.set("Drive!C25", 1)
        assert book.get("Drive!E37") == "fail"
        book.set("Drive!C25", 5)
        book.set("Drive!C22", "3 + 4/s")  # At twice this gain, the loop is unstable.
        assert (book.get("Drive!E35"), book.errors()) == ("fail", {})


def test_your_model_keeps_poles_that_an_edit_makes_unstable_in_calc(calc):
    with calc.open(EXAMPLES) as book:
        for cell in ("H34", "I35", "L38", "M39"):
            book.set(f"Your model!{cell}", 3)
        assert book.get("Your model!G4").startswith("Reduced from 6 to 4 states, as poles")


def test_a_typo_in_calc_gives_one_message(calc):
    with calc.open(EXAMPLES) as book:
        book.set("Process!B5", "1/2s")
        assert [place for place in book.errors() if place.startswith("Process!")] == ["Process!B3"]


def test_the_spilling_examples_follow_their_inputs_in_calc(calc):
    with calc.open(EXAMPLES) as book:
        book.set("Start!B16", 3)
        assert book.get("Start!C17") == "600 / ((s + 1) (s + 5) (s + 30))"
        book.set("Tutorial!E7", 5)
        assert book.get("Tutorial!G10").startswith("// plant: 5 state")
        book.set("BALRED!R6", 1)
        assert len(parsed(book.get("BALRED!T6"))["A"]) == 1
        assert book.errors() == {}
