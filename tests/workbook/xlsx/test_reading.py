"""The ways in which programs store cells, formulas and names."""

import pytest
import xlsxwriter

from tests.workbook.books import (
    read_parts,
    recalc,
    replace_in,
    stored,
    write_book,
    write_parts,
    write_rows,
)
from xlreduce import CellError
from xlreduce.hosts.workbook import WorkbookError
from xlreduce.workbook.addresses import shift_formula


@pytest.fixture
def path(tmp_path):
    return tmp_path / "book.xlsx"


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ('<c t="s"><v>0</v></c>', "shared"),
        ('<c t="inlineStr"><is><t>=1+1</t></is></c>', "=1+1"),
        ('<c t="inlineStr"><is><r><t>a</t></r><r><t>b</t></r><rPh><t>c</t></rPh></is></c>', "ab"),
        ('<c t="str"><v>a_x000D_b_x005F_x0041_</v></c>', "a\rb_x0041_"),
        ('<c t="b"><v>1</v></c>', True),
        ('<c t="e"><v>#DIV/0!</v></c>', CellError("#DIV/0!")),
        ('<c t="d"><v>2020-01-02T12:00:00Z</v></c>', 43832.5),
        ("<c><v>1.0000000000000002E-13</v></c>", 1.0000000000000002e-13),
        ('<c s="0"><v/></c>', None),
    ],
)
def test_cell_types(path, cell, value):
    write_rows(path, f"<row>{cell}<c><f>SHOW(A1)</f></c></row>")
    assert recalc(path).value("S", "B1") == repr((value,))


def test_shared_formulas(path):
    write_rows(
        path,
        '<row r="1"><c r="A1"><v>2</v></c>'
        '<c r="B1"><f t="shared" ref="B1:C2" si="0">_xll.ECHO(A1*$A$1)</f><v>0</v></c>'
        '<c r="C1"><f t="shared" si="0"/><v>0</v></c></row>'
        '<row r="2"><c r="A2"><v>3</v></c><c r="B2"><f t="shared" si="0"/><v>0</v></c></row>',
    )
    report = recalc(path, path)
    assert stored(path, "B1:C2") == [[4, 8], [6, None]]
    assert report.results[2].formula == "=_xll.ECHO(A2*$A$1)"
    assert read_parts(path)["xl/worksheets/sheet1.xml"].count(b't="shared"') == 3


@pytest.mark.parametrize(
    ("formula", "shifted"),
    [
        ("A1+$A1+A$1+$A$1", "C2+$A2+C$1+$A$1"),
        ("SUM(A:B,1:$2,Z9:AA10)", "SUM(C:D,2:$2,AB10:AC11)"),
        ("LOG10(A1)+1E5+1.E5+x.A1+A1_b+ZZZ1", "LOG10(C2)+1E5+1.E5+x.A1+A1_b+ZZZ1"),
        ('"A1""B2"&\'A1 B2\'!A1&Q1!A1&T[A1]', '"A1""B2"&\'A1 B2\'!C2&Q1!C2&T[A1]'),
        ("XFD1048576", "B1"),
    ],
)
def test_copying_moves_only_relative_references(formula, shifted):
    assert shift_formula(formula, 1, 2) == shifted


def test_defined_names(path):
    cells = {"A1": 2, "A2": 3, "It's B!A1": 5, "It's B!B1": "=gain", "C1": "=GAIN"}
    cells |= {"C2": "='it''s b'!gain", "C3": "=twice", "B2": "=left"}
    names = {"gain": "=S!$A$1", "'It''s B'!gain": "='It''s B'!$A$1", "left": "=S!XFD1"}
    names["twice"] = "=SUM(2*S!$A$1:$A$2)"
    report = recalc(write_book(path, cells, names))
    assert report.value("S", "B1:C3") == [[None, 2], [3, 5], [None, 10]]
    assert report.value("It's B", "B1") == 5


def test_a_name_that_refers_to_itself(path):
    report = recalc(write_book(path, {"A1": "=loop"}, {"loop": "=loop+1"}))
    assert "refers to itself" in report.failures[0].reason


def test_tables(path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("S")
        columns = [{"header": "k p"}, {"header": "kd"}, {"header": "sum"}]
        columns[2]["formula"] = "=SUM(Gains[@[k p]:[kd]])"
        sheet.add_table("A1:C3", {"name": "Gains", "columns": columns, "data": [[1, 2], [3, 4]]})
        formulas = ["=SUM(Gains[sum])", "=ROWS(Gains)", "=ROWS(Gains[#All])"]
        sheet.write_row("E9", [*formulas, "=Gains[[#Headers],[kd]]"])
    report = recalc(path)
    assert report.value("S", "C2:C3") == [[3], [7]]
    assert report.value("S", "E9:H9") == [[10, 2, 3, "kd"]]


def test_rows_and_cells_without_addresses_stay_in_place(path):
    write_rows(
        path, "<row><c><v>1</v></c><c><f>TOY.COUNT(3)</f></c></row><row><c><v>7</v></c></row>"
    )
    recalc(path, path)
    assert stored(path, "A1:B3") == [[1, 1], [7, 2], [None, 3]]


def test_strict_open_xml(path):
    write_book(path, {"A1": "x", "B1": '=A1&"y"'})
    old = b"http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    new = b"http://purl.oclc.org/ooxml/spreadsheetml/main"
    write_parts(path, {name: part.replace(old, new) for name, part in read_parts(path).items()})
    assert recalc(path, path).value("S", "B1") == "xy"
    assert b"<v>xy</v>" in read_parts(path)["xl/worksheets/sheet1.xml"]


def test_dates_counted_from_1904(path):
    write_rows(path, '<row><c t="d"><v>1904-01-03</v></c></row>')
    replace_in(path, "xl/workbook.xml", "<workbookPr ", '<workbookPr date1904="1" ')
    assert recalc(path).value("S", "A1") == 2


@pytest.mark.parametrize(
    "rows",
    [
        "<row><c><v>abc</v></c></row>",
        '<row><c t="s"><v>5</v></c></row>',
        '<row><c t="s"><v>-1</v></c></row>',
        '<row r="0"/>',
        '<row r="1"/><row r="1"/>',
        '<row r="1"><c r="A2"/></row>',
        '<row r="1"><c r="A1"/><c r="A1"/></row>',
        '<row><c><f t="shared" si="3"/></c></row>',
        '<row><c><f t="array" ref="B1:B2">1</f></c></row>',
        '<row><c><f t="array" ref="A1:B1">1</f></c><c><f>2</f></c></row>',
        "<row>",
    ],
)
def test_a_sheet_that_breaks_the_format(path, rows):
    with pytest.raises(WorkbookError, match="is damaged"):
        recalc(write_rows(path, rows))


def test_entities_are_refused(path):
    write_rows(path, "<row><c><v>1&digit;</v></c></row>")
    declaration = '<!DOCTYPE worksheet [<!ENTITY digit "0">]><worksheet'
    with pytest.raises(WorkbookError, match="document type"):
        recalc(replace_in(path, "xl/worksheets/sheet1.xml", "<worksheet", declaration))
