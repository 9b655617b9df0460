"""Writing fresh values while keeping the rest of the workbook."""

import openpyxl
import pytest
from openpyxl.chart import LineChart, Reference

from tests.workbook.books import (
    points,
    read_parts,
    recalc,
    replace_in,
    stored,
    write_book,
    write_charted,
    write_rows,
)
from xlreduce.hosts.workbook import WorkbookError


@pytest.fixture
def path(tmp_path):
    return tmp_path / "book.xlsx"


@pytest.fixture
def output(tmp_path):
    return tmp_path / "fresh.xlsx"


def test_only_sheets_and_charts_change(path, output):
    before = read_parts(write_charted(path))
    recalc(path, output)
    after = read_parts(output)
    assert read_parts(path) == before
    assert list(after) == list(before)
    changed = {name for name in before if before[name] != after[name]}
    assert changed == {"xl/worksheets/sheet1.xml", "xl/charts/chart1.xml"}
    sheet = openpyxl.load_workbook(output)["S"]
    assert (sheet["A1"].value.text, sheet["A1"].value.ref) == ("=_xll.TOY.COUNT(2,2)", "A1:B3")
    assert sheet["B3"].font.bold
    assert stored(output, "A1:B3") == [[1, 2], [3, 4], ["#N/A", "#N/A"]]


def test_a_second_recalculation_changes_no_byte(path, output):
    recalc(write_charted(path), path)
    recalc(path, output)
    assert output.read_bytes() == path.read_bytes()


def test_charts_get_the_fresh_values(path):
    recalc(write_charted(path), path)
    [series] = openpyxl.load_workbook(path)["S"]._charts[0].series
    assert points(series.xVal.numRef.numCache) == (3, {0: 1, 1: 3})
    assert points(series.yVal.numRef.numCache) == (3, {0: 2, 1: 4})
    assert points(series.tx.strRef.strCache) == (1, {0: "order 2"})


def test_a_chart_sheet_that_had_no_values_gets_them(path):
    book = openpyxl.Workbook()
    book.active["A1"] = "=TOY.COUNT(2)"
    chart = LineChart()
    chart.add_data(Reference(book.active, 1, 1, 1, 2))
    book.create_chartsheet().add_chart(chart)
    book.save(path)
    recalc(path, path)
    [series] = openpyxl.load_workbook(path).chartsheets[0]._charts[0].series
    assert points(series.val.numRef.numCache) == (2, {0: 1, 1: 2})


@pytest.mark.parametrize(
    "value",
    ["=1+1", " <a & b> ", "#N/A", "x" * 32_767, 0.1 + 0.2, 1e-300, 1e22, True],
    ids=lambda v: str(v)[:9],
)
def test_results_are_stored_exactly_and_text_stays_text(path, value):
    write_book(path, {"A1#": "=GIVE()"})
    recalc(path, path, GIVE=lambda: [[value], [value]])
    assert stored(path, "A1:A2") == [[value], [value]]
    below = openpyxl.load_workbook(path)["S"]["A2"]
    assert (below.data_type == "s") == isinstance(value, str)


def test_text_that_xml_cannot_hold_survives(path):
    text = "a\x01\r_x0041_"
    recalc(write_book(path, {"A1": "=GIVE()"}), path, GIVE=lambda: text)
    assert recalc(path).value("S", "A1") == text  # GIVE is unknown now, so this is the stored value


def test_an_output_named_as_another_format_is_refused(path):
    with pytest.raises(WorkbookError, match=r"end its name with \.xlsx"):
        recalc(write_book(path, {}), path.with_suffix(".csv"))


def test_newer_errors_are_stored_as_excel_stores_them(tmp_path):
    cells = {"A1#": "=TOY.COUNT(2)", "A2": "in the way", "B1#": "=SEQUENCE(0)", "C1": "=B1"}
    path = write_book(tmp_path / "book.xlsx", cells)
    assert list(map(str, recalc(path, path).value("S", "A1:B1")[0])) == ["#SPILL!", "#CALC!"]
    assert stored(path, "A1:C1") == [["#VALUE!"] * 3]
    assert read_parts(path)["xl/worksheets/sheet1.xml"].count(b' ca="1"') == 3


def test_a_blocked_spill_from_a_script_spills_once_it_is_free(tmp_path):
    path, book = tmp_path / "book.xlsx", openpyxl.Workbook()
    book.active.title = "S"
    book.active["A1"], book.active["A2"] = "=_xll.TOY.COUNT(3)", 7
    book.save(path)
    recalc(path, path)
    replace_in(path, "xl/worksheets/sheet1.xml", "<v>7</v>", "")
    assert recalc(path, path).cautions == []
    assert stored(path, "A1:A3") == [[1], [2], [3]]


def test_what_is_calculated_as_an_array_formula_is_saved_as_one(path):
    cells = {"A1": ("=SHOW(L1:L2*2)", ""), "B1": "=SHOW(L1:L2*2)", "C1": "=SHOW(L1:L2,L1*2)"}
    report = recalc(write_book(path, cells | {"L1": 1, "L2": 2}), path)
    assert stored(path, "A1:B1") == [["([[2.0], [4.0]],)"] * 2]
    [caution] = report.cautions
    assert caution.cell == "B1" and "calculated as an array formula" in caution.reason
    saved = [cell.value for cell in openpyxl.load_workbook(path)["S"]["A1:C1"][0]]
    assert [getattr(formula, "ref", None) for formula in saved] == ["A1", "B1", None]


def test_a_shared_formula_that_becomes_an_array_formula_keeps_its_copies(path):
    first = '<f t="shared" ref="A1:A2" si="0">IF(C1,SHOW(B1:B2*2),B1)</f><v>0</v>'
    rows = f'<row><c>{first}</c><c><v>1</v></c><c><v>1</v></c></row><row><c><f t="shared" si="0"/>'
    recalc(write_rows(path, f"{rows}<v>0</v></c><c><v>2</v></c></row>"), path)
    assert stored(path, "A1:A2") == [["([[2.0], [4.0]],)"], [2]]
    sheet = openpyxl.load_workbook(path)["S"]
    assert (sheet["A1"].value.ref, sheet["A2"].value) == ("A1", "=IF(C2,_xll.SHOW(B2:B3*2),B2)")
