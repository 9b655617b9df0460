"""`examples.xlsx`, as it is committed."""

import re

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose

from tests.support.books import assert_same_example_values, calc_values, named, stored_values
from tests.support.formulas import call, metrics, parsed
from tests.support.processes import ROOT
from tests.support.studies import assert_excel_can_plot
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


def test_the_file_is_what_the_code_builds(tmp_path):
    write_examples(fresh := tmp_path / "examples.xlsx")
    assert layout(EXAMPLES) == layout(fresh), REBUILD
    assert_same_example_values(stored_values(EXAMPLES), stored_values(fresh), EXAMPLES)


def test_it_recalculates_with_no_error_or_warning(report):
    assert (report.failures, report.cautions) == ([], [])
    assert not [result.address for result in report.results if "Error: " in repr(result.rows)]
    assert all("_xll." in result.formula for result in report.results)


def test_it_opens_on_a_welcome_above_a_self_check_that_passes(report):
    assert openpyxl.load_workbook(EXAMPLES, read_only=True).active.title == "Start"
    assert report.value("Start", "B1") == "Welcome to xlreduce"
    assert report.value("Start", "C7") == "(-0.384) (s - 47.38) / ((s + 1.024) (s + 4.455))"
    assert report.value(*named(EXAMPLES, "self_checks")) == [["pass"]] * 16
    assert report.value("Start", "C20").startswith("All is well")


def test_a_copy_with_values_claims_no_self_check(tmp_path):
    recalculate(EXAMPLES, copy := tmp_path / "copy.xlsx", values=True)
    assert stored_values(copy)["Start!C20"].startswith("This copy holds values only")


def test_the_working_sheets_are_out_of_sight():
    sheets = openpyxl.load_workbook(EXAMPLES, read_only=True)
    assert [sheet.title for sheet in sheets if sheet.sheet_state == "visible"] == [
        *("Start", "Tutorial", "BALRED", "MINREAL", "Toolbox", "Process"),
        *("Drive plant", "Drive", "Self-check"),
    ]


def test_no_model_text_runs_off_the_screen():
    """Text runs on up to the next cell that holds anything. 190 characters are 1,330 pixels."""
    seen = 0
    for sheet in openpyxl.load_workbook(EXAMPLES, data_only=True):
        widths = {
            k: d.width for d in sheet.column_dimensions.values() for k in range(d.min, d.max + 1)
        }
        for row in sheet.iter_rows() if sheet.sheet_state == "visible" else ():
            for k, cell in enumerate(row):
                if str(cell.value).startswith("{'") and cell.number_format != ";;;":
                    stop = next(later.column for later in row[k + 1 :] if later.value is not None)
                    zoom = (sheet.sheet_view.zoomScale or 100) / 100
                    assert zoom * sum(widths[j] for j in range(1, stop)) < 190
                    seen += 1
    assert seen > 15


def test_no_chart_gets_text_from_a_process_that_cannot_be_read(report, tmp_path):
    assert_excel_can_plot(EXAMPLES, report)
    book = openpyxl.load_workbook(EXAMPLES)
    book["Process"]["B5"] = "1/2s"
    book.save(path := tmp_path / "edited.xlsx")
    assert_excel_can_plot(EXAMPLES, recalculate(path))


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
        (faulty(before=cut_short), ["So does such a model"]),
        (FUNCTIONS | {"LTI.TF": lambda *_: CellError("#NAME?")}, ["A name with a dot"]),
    ],
    ids=["blanks", "errors", "arrays", "resizing", "long texts", "dots"],
)
def test_the_self_check_finds_a_fault_in_the_host(functions, claims, tmp_path):
    with new_book(path := tmp_path / "start.xlsx") as book:
        write_self_check(book)
    summary, _, *rows = recalculate(path, functions=functions).value("Self-check", "B4:C21")
    assert summary[0].startswith("A check failed")
    assert [row[1] for claim in claims for row in rows if row[0].startswith(claim)] == (
        ["fail"] * len(claims)
    )


def test_the_formulas_to_copy_are_stored_to_spill():
    """Excel shows any other call as `=@BALRED(…)`, and no spill can start in merged cells."""
    parts, book = read_parts(EXAMPLES), openpyxl.load_workbook(EXAMPLES)
    assert b"XLDAPR" in parts["xl/metadata.xml"]
    for name in ("Start", "Tutorial", "BALRED", "MINREAL", "Toolbox", "Process"):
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


def test_the_drive_goes_from_ten_states_to_nine_to_four(report):
    assert report.value("Drive plant", "C31:C32") == [[10], [9]]
    assert report.value("Drive", "C17:C18") == [["pass"], [4]]
    assert report.value("Drive", "D18") == "by truncate"
    assert report.value("Drive", "E21:E30") == [["pass"]] * 10
    # In the steady state, the torque only overcomes the load's friction of 0.16 N m s/rad.
    gains = metrics(report.value(*named(EXAMPLES, "comparison")))["dc_gain"]
    assert gains[:2] == pytest.approx([1 / 0.16] * 2, rel=1e-4)


def test_the_process_gets_pi_settings_with_the_margins_of_the_exact_delay(report):
    (gain,), (delay,), (tau,) = report.value("Process", "C9:C11")
    Kc, Ti = tau / (gain * 2 * delay), min(tau, 8 * delay)
    assert report.value("Process", "C20:C21") == [[pytest.approx(Kc)], [pytest.approx(Ti)]]
    s = 1j * np.geomspace(0.01, 1, 100_001)
    L = Kc * (1 + 1 / (Ti * s)) * 2 * np.exp(-1.5 * s) / ((10 * s + 1) * (5 * s + 1) * (2 * s + 1))
    wanted = np.degrees(np.angle(-L[np.abs(np.abs(L) - 1).argmin()]))
    found = metrics(report.value("Process", "B28:E39"))["phase_margin_deg"][0]
    assert found == pytest.approx(wanted, abs=0.01)


def test_calc_agrees_and_its_own_copies_recalculate(calc, tmp_path):
    wanted = stored_values(EXAMPLES)
    with calc.open(EXAMPLES) as book:
        book.recalculate()
        assert_same_example_values(calc_values(book), wanted, EXAMPLES)
        for suffix in ("xlsx", "ods"):
            book.save(tmp_path / f"copy.{suffix}")
    for suffix in ("xlsx", "ods"):
        with calc.open(tmp_path / f"copy.{suffix}") as book:
            book.recalculate()
            assert_same_example_values(calc_values(book), wanted, EXAMPLES)
    again = recalculate(tmp_path / "copy.xlsx", tmp_path / "again.xlsx")
    assert again.failures == []
    assert_same_example_values(stored_values(tmp_path / "again.xlsx"), wanted, EXAMPLES)


def test_the_drive_fails_its_checks_when_it_should(calc):
    with calc.open(EXAMPLES) as book:
        book.set("Drive!C5", 3)
        assert (book.get("Drive!C17"), book.get("Drive!E24")) == ("fail", "fail")
        book.set("Drive!C5", 4)
        book.set("Drive loop!C6", 5)  # past the gain margin of 12.7 dB
        assert book.get("Drive loop!G10:H10") == [["no", "no"]]
        assert (book.get("Drive!C17"), book.get("Drive!E28")) == ("fail", "fail")
        assert book.errors() == {}


def test_the_spilling_examples_follow_their_inputs_in_calc(calc):
    with calc.open(EXAMPLES) as book:
        book.set("Start!B6", 3)
        assert book.get("Start!C7") == "600 / ((s + 1) (s + 5) (s + 30))"
        book.set("Tutorial!E7", 5)
        assert book.get("Tutorial!G10").startswith("// plant: 5 state")
        book.set("BALRED!R6", 1)
        assert len(parsed(book.get("BALRED!T6"))["A"]) == 1
        assert book.errors() == {}
