"""A copy of a workbook with values in the place of the add-in's formulas."""

import openpyxl
import pytest
import xlsxwriter

from tests.workbook.books import (
    TOYS,
    points,
    read_parts,
    replace_in,
    stored,
    write_book,
    write_charted,
    write_parts,
    write_rows,
)
from xlreduce.hosts.workbook import WorkbookError, recalculate


@pytest.fixture
def path(tmp_path):
    return tmp_path / "book.xlsx"


def values_copy(path, **functions):
    """The copy, which must calculate to the same values where there is no add-in."""
    before, copy = path.read_bytes(), path.with_name("copy.xlsx")
    recalculate(path, copy, functions=TOYS | functions, values=True)
    assert path.read_bytes() == before
    again = recalculate(copy, path.with_name("again.xlsx"), functions={})
    assert (again.results, again.failures) == ([], [])
    assert stored(copy, "A1:F6") == stored(path.with_name("again.xlsx"), "A1:F6")
    return copy


def typed(path, address):
    return [[cell.value for cell in row] for row in openpyxl.load_workbook(path)["S"][address]]


def test_only_the_formulas_that_call_the_addin_become_values(path):
    cells = {"A1": 2, "B1#": "=_xll.TOY.COUNT(A1)", "C1": "=SUM(B1:B2)", "C2": "=IF(A1,7,ECHO(1))"}
    copy = values_copy(write_book(path, cells))
    assert typed(copy, "A1:C2") == [[2, 1, "=SUM(B1:B2)"], [None, 2, 7]]
    assert stored(copy, "C1") == 3
    assert b" cm=" not in read_parts(copy)["xl/worksheets/sheet1.xml"]


def test_charts_and_styles_stay(path):
    sheet = openpyxl.load_workbook(values_copy(write_charted(path)))["S"]
    assert points(sheet._charts[0].series[0].yVal.numRef.numCache) == (3, {0: 2, 1: 4})
    assert (sheet["B2"].value, sheet["B2"].font.bold, sheet["B3"].value) == (4, True, "#N/A")


@pytest.mark.parametrize("value", ["=1+1", " <a & b> ", "#N/A", "007", 0.1 + 0.2, True])
def test_a_value_keeps_its_type_and_text_stays_text(path, value):
    copy = values_copy(write_book(path, {"A1": "=GIVE()"}), GIVE=lambda: value)
    cell = openpyxl.load_workbook(copy)["S"]["A1"]
    assert (cell.value, cell.data_type == "s") == (value, isinstance(value, str))


def test_a_reference_to_a_spill_becomes_its_range(path):
    cells = {
        "A1#": "=_xll.TOY.COUNT(3)",
        "B1#": "=_xlfn.SEQUENCE(2)",
        "C1": '=SUM(A1#)&"_xlfn.ANCHORARRAY(A1)"&SUM(B1#)',
        "It's!A1": "=SUM(S!$A$1#,series,First.cell#)",
    }
    names = {"series": "=_xlfn.ANCHORARRAY(S!$A$1)", "first.cell": "=S!$A$1"}
    copy = values_copy(write_book(path, cells, names))
    book = openpyxl.load_workbook(copy)
    assert book["S"]["C1"].value == '=SUM(A1:A3)&"_xlfn.ANCHORARRAY(A1)"&SUM(_xlfn.ANCHORARRAY(B1))'
    assert book.defined_names["series"].attr_text == "S!$A$1:$A$3"
    assert stored(copy, "A1", "It's") == 18


def test_a_name_that_calls_the_addin_becomes_a_constant(path):
    names = {"table": "=_xll.TOY.COUNT(2,2)", "twice": "=2*table", "long": '=ECHO(REPT("""",300))'}
    copy = values_copy(write_book(path, {"A1": "=SUM(twice)", "A2": "=IF(A1,1,table)"}, names))
    assert typed(copy, "A1:A2") == [[20], [1]]
    defined = openpyxl.load_workbook(copy).defined_names
    assert defined["twice"].attr_text == "{2.0,4.0;6.0,8.0}"
    assert defined["long"].attr_text == '"' + '""' * 255 + '"&"' + '""' * 45 + '"'


def test_a_name_too_long_for_a_constant_is_refused_if_a_chart_plots_it(path):
    replace_in(write_charted(path), "xl/workbook.xml", "S!$B$1:$B$3", "_xll.TOY.COUNT(5000)")
    with pytest.raises(WorkbookError, match=r"the name response, .* put its formula into cells"):
        values_copy(path)
    assert not path.with_name("copy.xlsx").exists()
    write_book(path, {"A1": "=MAX(table)"}, {"table": "=_xll.TOY.COUNT(5000)"})
    assert typed(values_copy(path), "A1:A1") == [[5000]]


def test_shared_formulas_and_excels_list_of_formula_cells(path):
    rows = '<row><c><f t="shared" ref="A1:A2" si="0">_xll.ECHO(ROW())</f></c></row>'
    write_rows(path, rows + '<row><c><f t="shared" si="0"/></c></row>')
    write_parts(path, read_parts(path) | {"xl/calcChain.xml": "<calcChain/>"})
    link = '<Relationship Id="c" Type="x/calcChain" Target="calcChain.xml"/></Relationships>'
    replace_in(path, "xl/_rels/workbook.xml.rels", "</Relationships>", link)
    override = '<Override PartName="/xl/calcChain.xml" ContentType="x"/></Types>'
    replace_in(path, "[Content_Types].xml", "</Types>", override)
    copy = values_copy(path)
    assert typed(copy, "A1:A2") == [[1], [2]]
    assert "calcChain" not in repr(read_parts(copy))


def test_a_table_forgets_a_column_formula_that_calls_the_addin(path):
    with xlsxwriter.Workbook(path) as book:
        columns = [{"formula": "=ROW()"}, {"formula": "=_xll.ECHO(Table1[[#This Row],[Column1]])"}]
        book.add_worksheet("S").add_table("A1:B3", {"columns": columns})
    copy = values_copy(path)
    assert typed(copy, "A3:B3") == [["=ROW()", 3]]
    assert read_parts(copy)["xl/tables/table1.xml"].count(b"<calculatedColumnFormula>") == 1


@pytest.mark.parametrize("formula", ["=_xll.ECHO([1]Data!A1)", "=LAMBDA(x,_xll.ECHO(x))(5)"])
def test_a_formula_that_cannot_be_evaluated_leaves_its_value_and_is_reported(path, formula):
    write_book(path, {"A1": (formula, 5)})
    report = recalculate(path, copy := path.with_name("copy.xlsx"), functions=TOYS, values=True)
    assert ([failure.cell for failure in report.failures], typed(copy, "A1:A1")) == (["A1"], [[5]])
