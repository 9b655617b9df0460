"""Locate the numbers in a selected range, apart from its labels and the blanks around them."""

from collections.abc import Iterable, Sequence
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from . import literals
from .numbers import is_blank, is_word
from .values import Value

Row = Sequence[Any]
Place = tuple[int, int]


class Span(NamedTuple):
    """The layout of a selection along its rows or its columns, as indices.

    [0, start) holds labels. [start, first) holds no numbers, and may be zeros or spacing. [first,
    stop) holds the numbers, and [stop, end) is blank.
    """

    start: int
    first: int
    stop: int
    end: int

    @property
    def filled(self) -> range:
        return range(self.first, self.stop)


class Selection(NamedTuple):
    """The cells of a range, and their layout. `label` locates the last label before the numbers."""

    cells: Sequence[Row]
    rows: Span
    columns: Span
    label: Place | None

    @property
    def is_empty(self) -> bool:
        return not self.rows.filled


def rows_of(value: Value) -> Sequence[Row]:
    """Convert any argument to rows. A flat list from a Python caller is one row."""
    if isinstance(value, np.ndarray):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        return [[value]]
    return value if value and isinstance(value[0], list | tuple) else [value]


def cell_at(cells: Sequence[Row], i: int, j: int) -> Any:
    """The cell in row i and column j, or a blank if that row is too short."""
    return cells[i][j] if j < len(cells[i]) else None


def filled_cells(cells: Sequence[Row], places: Iterable[Place]) -> list[Place]:
    return [place for place in places if not is_blank(cell_at(cells, *place))]


def used(cells: Sequence[Row]) -> tuple[int, int]:
    """The height and width of the cells, without trailing blank rows and columns.

    A whole column has a million rows, so blank rows are compared in chunks.
    """
    height = len(cells)
    while height and _all_blank(last := cells[height - 1]):
        height -= 1
        for chunk in (1024, 32):
            while height >= chunk and cells[height - chunk : height].count(last) == chunk:
                height -= chunk
    width = 0
    for k in range(height):
        row = cells[k]
        if len(row) > width and not _all_blank(row[width:]):
            width = len(row)
            while is_blank(row[width - 1]):
                width -= 1
    return height, width


def _all_blank(row: Row) -> bool:
    if not row or not is_blank(row[-1]):
        return not row
    return row.count(row[-1]) == len(row) or all(map(is_blank, row))


def select(value: Value, name: str) -> Selection:
    """Find the numbers in an argument. One cell of text such as `[1 2; 3 4]` is that matrix."""
    cells = rows_of(value)
    if _has_numbers_at_both_ends(cells):
        height, width = len(cells), len(cells[0])
        return Selection(cells, Span(0, 0, height, height), Span(0, 0, width, width), None)
    height, width = used(cells)
    if (height, width) == (1, 1) and literals.is_literal(cells[0][0]):
        cells = literals.parse(cells[0][0], name)
        height, width = used(cells)

    top = next((k for k in range(height) if not _only_words(cells[k][:width])), height)
    left = 0
    while left < width and _only_words(cell_at(cells, i, left) for i in range(top, height)):
        left += 1
    side = filled_cells(cells, ((i, j) for j in range(left) for i in range(top, height)))
    start = max((j + 1 for _, j in side), default=0)
    # A word above the other labels may be a title, or the label of a row of blanks.
    above = filled_cells(cells, product(range(top), range(width)))
    header = max((i + 1 for i, j in above if j >= start), default=0)
    while height > top and _all_blank(cells[height - 1][start:width]):
        height -= 1
    if above or side:
        width = start + used([row[start:width] for row in cells[top:height]])[1]

    labels = [(i, j) for i, j in above if j >= start][-1:] or side[:1] or above[-1:]
    return Selection(
        cells,
        Span(header, top, height, len(cells)),
        Span(start, min(left, width), width, len(cells[min(top, len(cells) - 1)]) if cells else 0),
        labels[0] if labels else None,
    )


def _has_numbers_at_both_ends(cells: Sequence[Row]) -> bool:
    """Whether a rectangle's first and last cells are numbers. It then has no labels or spacing."""
    if not (cells and cells[0] and cells[-1] and type(cells[0][0]) is type(cells[-1][-1]) is float):
        return False
    return len(set(map(len, cells))) == 1


def _only_words(line: Iterable[Any]) -> bool:
    return all(is_blank(cell) or is_word(cell) for cell in line)
