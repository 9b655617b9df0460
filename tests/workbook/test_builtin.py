"""Whole rows and columns give the results of the whole range, from the cells in use."""

import pytest

from tests.workbook.books import recalc, write_book
from xlreduce import CellError
from xlreduce.workbook.grid import Grid

ROWS, COLUMNS = 1_048_576, 16_384
CELLS = {"D!A1": 2, "D!B1": 9, "D!C1": 2, "D!A2": 5, "D!B2": "x", "D!C3": 7}


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("COUNTIF(D!1:1,2)", 2),
        ("SUM(D!1:1048576)", 25),
        ("SUMIF(D!1:1,2,D!2:2)", 5),
        ("SUMPRODUCT(D!1:1,D!2:2)", 10),
        ("MATCH(9,D!1:1,0)", 2),
        ("HLOOKUP(9,D!1:2000,2,FALSE)", "x"),
        ('COUNTIF(D!1:1,"<>2")', COLUMNS - 2),
        ('COUNTIFS(D!A:A,"<>2",D!B:B,"")', ROWS - 2),
        ("COUNTBLANK(D!A:XFD)", ROWS * COLUMNS - 6),
        ("SUMPRODUCT(COUNTIF(D!A:A,D!1:1))", 2),
    ],
)
def test_only_the_cells_in_use_are_read_in_full(tmp_path, monkeypatch, formula, expected):
    sizes, read = [], Grid.read
    monkeypatch.setattr(
        Grid, "read", lambda grid, area: sizes.append(area.size) or read(grid, area)
    )
    report = recalc(write_book(tmp_path / "book.xlsx", CELLS | {"A1": f"={formula}"}))
    assert report.value("S", "A1") == expected
    assert sum(size > 100 for size in sizes) == ("SUMPRODUCT(COUNTIF" in formula)


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ("VLOOKUP(5,D!1:2,100,FALSE)", 0),
        ("SUMPRODUCT(D!A1:A5000,D!B1:B6000)", CellError("#VALUE!")),
    ],
)
def test_the_empty_remainder_counts_where_it_matters(tmp_path, formula, expected):
    report = recalc(write_book(tmp_path / "book.xlsx", CELLS | {"A1": f"={formula}"}))
    assert report.value("S", "A1") == expected
