"""Order of calculation, spills, array formulas, failed formulas and untrusted results."""

import openpyxl
import pytest

from tests.workbook.books import (
    TOYS,
    read_parts,
    recalc,
    replace_in,
    stored,
    write_book,
    write_rows,
)
from xlreduce import CellError
from xlreduce.hosts.workbook import WorkbookError, recalculate

NA, SPILL = CellError("#N/A"), CellError("#SPILL!")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "book.xlsx"


def test_a_long_chain_that_runs_upwards(path):
    cells = {f"A{row}": f"=A{row + 1}+1" for row in range(1, 3000)} | {"A3000": 1}
    assert recalc(write_book(path, cells)).value("S", "A1") == 3000


def test_a_spill_grows_into_cells_that_an_earlier_formula_reads(path):
    write_book(path, {"A1": "=SUM(C3:D9)", "A2": "=SUM(D:D)", "C2:C3#": "=TOY.COUNT(3,2)"})
    recalc(path, path)
    assert stored(path, "A1:D4") == [
        [18, None, None, None],
        [12, None, 1, 2],
        [None, None, 3, 4],
        [None, None, 5, 6],
    ]
    assert b'ref="C2:D4"' in read_parts(path)["xl/worksheets/sheet1.xml"]
    assert openpyxl.load_workbook(path, read_only=True)["S"].calculate_dimension() == "A1:D4"


def test_a_chain_of_growing_spills(path):
    cells = {"A1#": "=TOY.COUNT(COUNT(B:B)+1)", "B1#": "=TOY.COUNT(COUNT(C:C)+1)"}
    report = recalc(write_book(path, cells | {"C1#": "=TOY.COUNT(2)"}))
    assert report.value("S", "A4:C4") == [[4, None, None]]


def test_a_shrinking_spill_clears_its_cells_and_makes_room(path):
    write_book(path, {"A1": "=COUNT(C1:C9)", "B3#": "=TOY.COUNT(1,2)", "C1:C5#": "=TOY.COUNT(2)"})
    report = recalc(path, path)
    assert stored(path, "B1:C5") == [[None, 1], [None, 2], [1, 2], [None, None], [None, None]]
    assert (stored(path, "A1"), report.cautions) == (3, [])


def test_a_spill_takes_the_room_that_a_later_one_gives_up(path):
    write_book(path, {"B1#": "=TOY.COUNT(3)", "A3:C3#": "=TOY.COUNT(1)"})
    recalc(path, path)
    assert stored(path, "A3:C3") == [[1, 3, None]]


@pytest.mark.parametrize("obstacle", ["in the way", "=1+1"])
def test_a_blocked_spill(path, obstacle):
    write_book(path, {"A1:A2#": "=TOY.COUNT(3)", "A3": obstacle, "B1": "=A1", "C1#": "=A1#"})
    report = recalc(path, path)
    assert report.value("S", "A1:C2") == [[SPILL, SPILL, SPILL], [None, None, None]]
    assert "clear or unmerge A3" in report.cautions[0].reason
    assert report.results[0].rows == [[1], [2], [3]]
    assert stored(path, "A1:A2") == [["#VALUE!"], [None]]


def test_a_spill_off_the_sheet(path):
    report = recalc(write_book(path, {"XFD1#": "=TOY.COUNT(1,2)"}))
    assert report.value("S", "XFD1") == SPILL


def test_a_spill_into_merged_cells(path):
    book = openpyxl.Workbook()
    book.active["A1"] = "=TOY.COUNT(3)"
    book.active.merge_cells("A3:B3")
    book.save(path)
    assert recalc(path).value("Sheet", "A1") == SPILL


@pytest.mark.parametrize(("rows", "total"), [(1, 1), (4, 10)])
def test_a_reference_to_a_spill(path, rows, total):
    cells = {"A1": "=SUM(_xlfn.ANCHORARRAY('My data'!B2))", "My data!B2#": f"=TOY.COUNT({rows})"}
    assert recalc(write_book(path, cells)).value("S", "A1") == total


def test_a_spill_of_more_than_ten_thousand_cells(path):
    write_book(path, {"A1": "=SUM(_xlfn.ANCHORARRAY(A2))", "A2#": "=TRANSPOSE(TOY.COUNT(270,270))"})
    recalc(path, path)
    report = recalc(path)
    assert report.value("S", "A1") == 72_900 * 72_901 / 2
    assert stored(path, "JJ271") == 72_900


@pytest.mark.parametrize(
    ("size", "expected", "cropped"),
    [
        ("1,1", [[1, 1, 1], [1, 1, 1], [1, 1, 1]], False),
        ("1,2", [[1, 2, NA], [1, 2, NA], [1, 2, NA]], False),
        ("2,1", [[1, 1, 1], [2, 2, 2], [NA, NA, NA]], False),
        ("2,2", [[1, 2, NA], [3, 4, NA], [NA, NA, NA]], False),
        ("4,4", [[1, 2, 3], [5, 6, 7], [9, 10, 11]], True),
    ],
)
def test_a_fixed_size_array_formula(path, size, expected, cropped):
    report = recalc(write_book(path, {"A1:C3": f"=TOY.COUNT({size})"}))
    assert report.value("S", "A1:C3") == expected
    assert report.value("S", "D4") is None
    assert ["over A1:D4" in caution.reason for caution in report.cautions] == [True] * cropped


def test_a_plain_formula_shows_the_first_value_and_says_so(path):
    report = recalc(write_book(path, {"A1": "=TOY.COUNT(2)"}))
    assert report.value("S", "A1:A2") == [[1], [None]]
    assert report.results[0].rows == [[1], [2]]
    assert "only 1×1 of its 2×1 result" in report.cautions[0].reason


def test_an_addin_call_written_by_openpyxl_spills_and_is_saved_as_a_spill(path):
    book = openpyxl.Workbook()
    book.active.title = "S"
    book.active.append(["=TOY.COUNT(2)", "=SUM(A:A)", "=TOY.COUNT(3)"])
    book.save(path)
    recalc(path, path)
    assert stored(path, "A1:C3") == [[1, 3, 1], [2, None, 2], [None, None, 3]]
    assert read_parts(path)["xl/_rels/workbook.xml.rels"].count(b"metadata.xml") == 1
    longer = recalc(path, **{"TOY.COUNT": lambda rows: TOYS["TOY.COUNT"](2 * rows)})
    assert longer.value("S", "B1") == 10


def test_a_failure_and_its_dependents_keep_their_stored_values(path):
    cells = {
        "A1": ("=IFERROR(T!A1,0)", 11),
        "A2": ("=ECHO(SUM(A1,A3))", 22),
        "A3": ("=1+1", 33),
        "A4": ("=SUM(T!B2)", 44),
        "T!A1:B2": ("=FOO(1)", 55),
    }
    report = recalc(write_book(path, cells), path)
    [failure] = report.failures
    assert (failure.address, failure.formula) == ("T!A1", "=FOO(1)")
    assert [entry.address for entry in failure.dependents] == ["S!A1", "S!A2", "S!A4"]
    assert report.results == []
    assert report.value("S", "A1:A4") == stored(path, "A1:A4") == [[11], [22], [2], [44]]
    assert stored(path, "A1:B2", "T") == [[55, 0], [0, 0]]


def test_a_circular_reference(path):
    cells = {"A1": ("=B1+1", 7), "B1": ("=SUM(A:A)", 8), "C1": ("=A1", 9), "D1": "=ROW(D1)"}
    report = recalc(write_book(path, cells))
    [failure] = report.failures
    assert "circular reference (S!B1 > S!A1 > S!B1)" in failure.reason
    assert report.value("S", "A1:D1") == [[7, 8, 9, 1]]


def test_a_spill_over_its_own_input_is_circular(path):
    report = recalc(write_book(path, {"A1#": ("=TOY.COUNT(A2+2)", 5)}))
    assert "circular" in report.failures[0].reason
    assert report.value("S", "A1:A2") == [[5], [None]]


def test_a_data_table_keeps_its_values(path):
    rows = '<row r="1"><c r="A1"><f t="dataTable" ref="A1:B1" r1="D1"/><v>1</v></c>'
    report = recalc(write_rows(path, rows + '<c r="B1"><v>2</v></c><c><f>B1</f></c></row>'))
    assert [entry.cell for entry in report.failures[0].dependents] == ["C1"]


def test_an_array_formula_over_a_whole_sheet_is_refused(path):
    write_rows(path, '<row r="1"><c r="A1"><f t="array" ref="A1:XFD1048576">1</f></c></row>')
    with pytest.raises(WorkbookError, match="limit of 10,000,000 cells"):
        recalc(path)


def test_an_addin_call_is_made_once_though_its_formula_has_to_wait(path):
    calls = []
    write_book(path, {"A1": "=SLOW(1)+A2+B3", "A2": "=1", "B2#": "=TOY.COUNT(2)"})
    report = recalc(path, SLOW=lambda value: calls.append(value) or 10.0)
    assert (report.value("S", "A1"), calls) == (13, [1])


def test_progress_names_each_cell(path):
    seen = []
    write_book(path, {"A1": "=1", "My data!A1": "=2"})
    recalculate(path, progress=lambda *step: seen.append(step))
    assert seen == [(0, 2, "S!A1"), (1, 2, "'My data'!A1")]


def test_asking_the_report_for_a_cell_that_cannot_exist(path):
    with pytest.raises(KeyError, match="Other!A1"):
        recalc(write_book(path, {})).value("Other", "A1")


@pytest.fixture
def saved(tmp_path):
    """Write a workbook as a spreadsheet program does: its stored values are real results."""

    def write(cells, options=""):
        path = write_book(tmp_path / "book.xlsx", cells, {"gain": "=2*S!$B$7"})
        return replace_in(path, "xl/workbook.xml", 'fullCalcOnLoad="1"', options)

    return write


def test_an_untrusted_function_keeps_its_value_and_passes_it_on(saved):
    cells = {"A1": ("=GCD(B1,18)", 7), "A2": ("=A1*2", 0), "A3": ("=GCD(A1,21)", 7), "B1": 12}
    report = recalc(path := saved(cells), path)
    assert stored(path, "A1:A3") == [[7], [14], [7]]
    assert report.failures == report.cautions == []


def test_a_trusted_function_replaces_the_value_without_a_warning(saved):
    report = recalc(saved({"A1": ("=IF(TRUE,CEILING(-2.5,-2),GCD(1,2))", 7)}))
    assert (report.value("S", "A1"), report.cautions) == (-4, [])


@pytest.mark.parametrize("key", ["A1:A2", "A1:A2#"])
def test_a_whole_array_is_kept(saved, key):
    path = saved({key: ("=_xlfn.TAKE({1;2;3},3)", 7), "B1": "=ECHO(A1:A3)"})
    assert recalc(path, path).results[0].rows == [[7], [0], [0]]
    assert stored(path, "A1:A3") == [[7], [0], [None]]


def test_the_placeholder_values_of_a_script_are_not_trusted(tmp_path):
    report = recalc(write_book(tmp_path / "book.xlsx", {"A1": "=GCD(12,18)", "A2": "=A1+1"}))
    [failure] = report.failures
    assert "GCD is not calculated here" in failure.reason
    assert [dependent.cell for dependent in failure.dependents] == ["A2"]


CHANGED = {"B7": ("=C1*2", 9), "C1": 6}


@pytest.mark.parametrize(
    "cells",
    [
        {"A1": ("=GCD(12,18)", "")},
        {"A1": ("=GCD(12,18)", "#NAME?")},
        {"A1": ("=GCD(B7,18)", 9)} | CHANGED,
        {"A1": ("=GCD(SUM(B:B),18)", 9)} | CHANGED,
        {"A1": ("=IF(GCD(4,2)=2,B7,0)", 9)} | CHANGED,
        {"A1": ("=GCD(OFFSET(D7,0,-2),18)", 9)} | CHANGED,
        {"A1": ('=GCD(INDIRECT("B"&7),18)', 9)} | CHANGED,
        {"A1": ("=GCD(gain,18)", 9)} | CHANGED,
        {"A1": ("=GCD(_xlfn.ANCHORARRAY(B1))", 9), "B1:B2#": ("=1", 1)},
    ],
    ids=range(9),
)
def test_a_missing_or_stale_value_is_not_evaluated(saved, cells):
    report = recalc(saved(cells))
    assert [failure.cell for failure in report.failures] == ["A1"]


@pytest.mark.parametrize(
    ("formula", "subject"),
    [
        ('TEXT(45000,"yyyy")', "TEXT with the format yyyy"),
        ('VALUE("1,500")', 'reading the text "1,500"'),
        ("MATCH(2,{3,1,5,2})", "not sorted"),
        ("SUMPRODUCT(IF(B1:B2=0,1,2))", "IF or CHOOSE across an array"),
        ('COUNTIF(B1:B2,"a~b")', "criterion with ~"),
        ("CHAR(200)", "CHAR beyond 127"),
        ('LEN("😀")', "emoji"),
        ('SMALL("3.4",1)', "in the place of a range"),
    ],
)
def test_a_trusted_function_is_not_trusted_with_untested_arguments(saved, formula, subject):
    report = recalc(saved({"A1": (f"={formula}", 42), "A2": (f"={formula}", "")}))
    [failure] = report.failures
    assert (report.value("S", "A1"), failure.cell, subject in failure.reason) == (42, "A2", True)


def test_values_rounded_as_displayed_are_kept(saved):
    report = recalc(saved({"A1": ("=1/3", 0.33)}, 'fullPrecision="0"'))
    assert report.value("S", "A1") == 0.33


def write_calculated(path, cells):
    return replace_in(write_book(path, cells), "xl/workbook.xml", ' fullCalcOnLoad="1"', "")


def test_a_stale_value_is_not_trusted_by_a_second_run(path):
    write_calculated(path, {"A1": 2, "A2": ("=A1*4", 4), "B1": ("=GEOMEAN(A2)", 4)})
    for _ in range(2):
        assert [failure.address for failure in recalc(path, path).failures] == ["S!B1"]


def test_a_change_in_the_range_that_sumif_implies_is_noticed(path):
    cells = {"A1": 1, "A2": 1, "B1": 1, "B2": ("=A1*10", 2)}
    write_calculated(path, cells | {"C1": ('=GEOMEAN(A1)+SUMIF(A1:A2,">0",B1)', 4)})
    assert "has changed" in recalc(path).failures[0].reason
