"""Every trusted function, and every operator, against a real LibreOffice Calc."""

import cmath
import re
from pathlib import Path

import pytest
import xlsxwriter

from tests.workbook.books import recalc, write_book
from tests.workbook.functions.cases import AS_IN_CALC, AS_IN_EXCEL, AS_THEIR_EQUIVALENTS, CELLS
from xlreduce import CellError
from xlreduce.workbook.functions import TRUSTED_FUNCTIONS
from xlreduce.workbook.special_forms import SPECIAL_FORMS

FOR_CALC = {f: f for f in AS_IN_CALC if f not in AS_IN_EXCEL} | AS_THEIR_EQUIVALENTS


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    """The rows of each case. None may need a function that is not trusted."""
    formulas = [*FOR_CALC, *AS_IN_EXCEL]
    cells = {f"K{row}:K{row}": f"=ECHO({f})" for row, f in enumerate(formulas, 10)}
    report = recalc(write_book(tmp_path_factory.mktemp("trusted") / "book.xlsx", CELLS | cells))
    assert report.failures == []
    return {f: result.rows for f, result in zip(formulas, report.results, strict=True)}


def calculated_by_calc(calc, path, sizes):
    """The rows of each formula, entered as an array formula of its size."""
    with xlsxwriter.Workbook(path, {"use_future_functions": True}) as book:
        sheet, top, corners = book.add_worksheet("S"), 9, []
        for address, value in CELLS.items():
            sheet.write(address, value)
        for formula, height, width in sizes:
            sheet.write_array_formula(top, 10, top + height - 1, 9 + width, f"={formula}")
            corners.append((top, height, width))
            top += height
    with calc.open(path) as opened:
        opened.recalculate()
        rows = opened.used("S")
    return [[row[10 : 10 + width] for row in rows[top:][:height]] for top, height, width in corners]


def same_value(ours, theirs):
    """Calc has its own error codes, and takes TRUE for 1."""
    if isinstance(ours, CellError) or isinstance(theirs, CellError):
        return type(ours) is type(theirs)
    if isinstance(ours, str) != isinstance(theirs, str):
        return False
    if isinstance(ours, str):
        return ours == theirs
    return cmath.isclose(ours, theirs, rel_tol=1e-13)


def same_complex_value(ours, theirs):
    if not (isinstance(ours, str) and isinstance(theirs, str)):
        return same_value(ours, theirs)
    return cmath.isclose(
        *(complex(text.replace("i", "j")) for text in (ours, theirs)), rel_tol=1e-13
    )


def test_results_are_those_of_calc(calc, results, tmp_path):
    sizes = [(FOR_CALC[f], len(results[f]), len(results[f][0])) for f in FOR_CALC]
    differences = {}
    for formula, rows in zip(
        FOR_CALC, calculated_by_calc(calc, tmp_path / "calc.xlsx", sizes), strict=True
    ):
        same = same_complex_value if formula.startswith(("IM", "COMPLEX")) else same_value
        pairs = zip(results[formula], rows, strict=True)
        if not all(all(map(same, ours, theirs)) for ours, theirs in pairs):
            differences[formula] = results[formula], rows
    assert differences == {}


def test_where_calc_departs_from_excel_the_results_are_excels(results):
    for formula, expected in AS_IN_EXCEL.items():
        [[result]] = results[formula]
        assert (formula, result, type(result) is bool) == (
            formula,
            expected,
            type(expected) is bool,
        )


def test_every_trusted_function_is_compared_with_calc():
    compared = {name for formula in FOR_CALC for name in re.findall(r"([A-Z0-9.]+)\(", formula)}
    assert {*TRUSTED_FUNCTIONS, *SPECIAL_FORMS} - compared == {
        ":",
        "ANCHORARRAY",
    }  # A1# has tests of its own


def test_the_manual_lists_the_trusted_functions():
    page = (Path(__file__).parents[3] / "docs" / "recalc.md").read_text(encoding="utf-8")
    table = page.split("| Kind | Functions |")[1].split("\n\n")[0]
    listed = set(re.findall(r"\b[A-Z][A-Z0-9.]*\b", table))
    assert listed == {*TRUSTED_FUNCTIONS, *SPECIAL_FORMS} - {":", "ANCHORARRAY", "SINGLE"}
