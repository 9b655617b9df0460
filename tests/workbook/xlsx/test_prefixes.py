import re

import openpyxl
import pytest
import xlsxwriter
from xlsxwriter.worksheet import FUTURE_FUNCTIONS

from tests.workbook.books import TOYS, read_parts, recalc, write_book
from xlreduce.workbook.context import AddIn
from xlreduce.workbook.xlsx.prefixes import prefixed


@pytest.mark.parametrize(
    ("typed", "saved"),
    [
        ("toy.count(Echo(2))", "_xll.TOY.COUNT(_xll.ECHO(2))"),
        ("SUM(SORT(sequence(3)))", "SUM(_xlfn._xlws.SORT(_xlfn.SEQUENCE(3)))"),
        ("$A$1#+'My data'!B2#", "_xlfn.ANCHORARRAY($A$1)+_xlfn.ANCHORARRAY('My data'!B2)"),
        ('IF(S!#REF!,#N/A,"A1#")', None),
        ("STDEV.S(A:A)+STDEV(A:A)", "_xlfn.STDEV.S(A:A)+STDEV(A:A)"),
        ('LET(k,2,k*k!A1&"k")', '_xlfn.LET(_xlpm.k,2,_xlpm.k*k!A1&"k")'),
        ("LET(k,2,k*SUM(K:K))", "_xlfn.LET(_xlpm.k,2,_xlpm.k*SUM(K:K))"),
        ("\"ECHO(\"&'ECHO(1)'!A1&T[ECHO(s)]&echo", None),
        ("_xll.ECHO(_xludf.ECHO(_xlfn.LET(_xlpm.x,1,_xlpm.x)))", None),
    ],
)
def test_spelling(typed, saved):
    assert prefixed(typed, AddIn(TOYS)) == (saved or typed)


def test_every_function_that_xlsxwriter_prefixes_gets_the_same_prefix(tmp_path):
    calls = [f"{name}(1)" for name in FUTURE_FUNCTIONS]
    with xlsxwriter.Workbook(
        path := tmp_path / "book.xlsx", {"use_future_functions": True}
    ) as book:
        book.add_worksheet().write_column("A1", [f"={call}" for call in calls])
    wanted = re.findall("<f[^>]*>(.*?)<", read_parts(path)["xl/worksheets/sheet1.xml"].decode())
    assert "_xlfn.AGGREGATE(1)" in wanted
    assert [prefixed(call, AddIn(TOYS)) for call in calls] == wanted


def test_cells_and_names_are_prefixed_once_and_reported(tmp_path):
    cells = {"A1": "=ECHO(gain)", "A2": "=_xll.ECHO(1)", "T!B2": '=CONCAT("a",[1]X!A1)'}
    path = write_book(tmp_path / "book.xlsx", cells, {"gain": "=IFNA(3,1)"})
    assert recalc(path).prefixed == []
    assert recalc(path, path).prefixed == ["S!A1", "T!B2", "gain"]
    book = openpyxl.load_workbook(path)
    assert book["S"]["A1"].value == "=_xll.ECHO(gain)"
    assert book["T"]["B2"].value == '=_xlfn.CONCAT("a",[1]X!A1)'
    assert book.defined_names["gain"].value == "_xlfn.IFNA(3,1)"
    again = recalc(path, path)
    assert (again.prefixed, again.value("S", "A1")) == ([], 3)
