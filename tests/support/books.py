"""All the values in a workbook, by `Sheet!A1`, to compare one host or build with another."""

import html
import math
import re
import zipfile

import openpyxl
import pytest
from openpyxl.utils import get_column_letter

from tests.support.formulas import parsed
from xlreduce.workbook.addresses import split_sheet

_NUMBER = re.compile(r"(-?\d+\.\d+(?:e[-+]\d+)?|-?\de[-+]\d+)")


def _by_address(sheets):
    return {
        f"{name}!{get_column_letter(j)}{i}": value
        for name, rows in sheets
        for i, row in enumerate(rows, 1)
        for j, value in enumerate(row, 1)
        if value not in (None, "")
    }


def stored_values(path):
    book = openpyxl.load_workbook(path, data_only=True)
    return _by_address((sheet.title, sheet.values) for sheet in book)


def calc_values(book):
    return _by_address((name, book.used(name)) for name in book.sheets())


def _same(got, wanted):
    """Processors round differently, and some cells are small differences of large numbers."""
    if isinstance(got, str) and isinstance(wanted, str):
        got, wanted = _NUMBER.split(got), _NUMBER.split(wanted)
        numbers = (map(float, parts[1::2]) for parts in (got, wanted))
        return got[::2] == wanted[::2] and all(map(_same, *numbers))
    numeric = all(isinstance(value, int | float) for value in (got, wanted))
    return numeric and math.isclose(got, wanted, rel_tol=1e-6, abs_tol=1e-5)


def assert_same_values(got, wanted):
    pairs = {key: (got.get(key), wanted.get(key)) for key in got | wanted}
    assert {key: pair for key, pair in pairs.items() if not _same(*pair)} == {}


def assert_same_example_values(got, wanted, examples):
    """Compare the values of an examples workbook, whose Toolbox sheet calls LTI.REDUCE.

    That search ends at a different model on another processor, so only the model's order and its
    error are compared, the error to 1 %.
    """
    model, error = (
        f"Toolbox!{cell.coordinate}"
        for row in openpyxl.load_workbook(examples)["Toolbox"]
        for cell in row
        if "LTI.REDUCE(" in getattr(cell.value, "text", "")
    )
    assert len(parsed(got[model])["A"]) == 2
    assert got[error] == pytest.approx(wanted[error], rel=0.01)
    assert_same_values(got | {key: wanted[key] for key in (model, error)}, wanted)


def named(path, name):
    """The sheet and the address of a defined name."""
    with zipfile.ZipFile(path) as archive:
        text = archive.read("xl/workbook.xml").decode()
    found = re.search(rf'<definedName name="{name}">(.*?)<', text)[1]
    return split_sheet(html.unescape(found).replace("$", ""))


def errors_in(path):
    values = stored_values(path).items()
    return {key: value for key, value in values if str(value).startswith(("Error: ", "#"))}
