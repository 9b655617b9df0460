"""Convert results to rows of cells. A missing value becomes empty text."""

import math
from collections.abc import Iterable, Sequence
from typing import cast

from ..core.errors import ModelError
from ..core.limits import CELLS
from .numbers import described, position
from .selection import cell_at
from .values import ERROR_PREFIX, Cell, Table

Entry = float | str | bool | None


def cell(entry: Entry) -> float | str:
    """Convert to a float or text. Booleans become "yes" or "no"; None, NaN and infinity "".

    >>> [cell(entry) for entry in (2, -0.0, True, None, math.nan)]
    [2.0, 0.0, 'yes', '', '']
    """
    if isinstance(entry, bool):
        return "yes" if entry else "no"
    if isinstance(entry, str):
        return entry
    return float(entry) + 0.0 if entry is not None and math.isfinite(entry) else ""


def table(rows: Iterable[Iterable[Entry]], header: Sequence[str] = ()) -> Table:
    """The header and the rows. An empty table is one empty cell, since a host needs a value."""
    body = [[cell(entry) for entry in row] for row in ([header, *rows] if header else rows)]
    return body if body and body[0] else [[""]]


def padded(cells: Sequence[Sequence[Cell]], rows: int, columns: int) -> Table:
    """Pad the cells to a fixed size. Any error stands in the first cell alone."""
    if min(rows, columns) < 1:
        raise ModelError("rows and columns must be at least 1")
    CELLS.check(rows * columns, "the padded result")
    result: Table = [[""] * columns for _ in range(rows)]
    if problem := _problem_in(cells, rows, columns):
        cells = [[problem if problem.startswith(ERROR_PREFIX) else ERROR_PREFIX + problem]]
    for i, row in enumerate(cells):
        result[i][: len(row)] = map(cell, cast("Sequence[Entry]", row))
    return result


def _problem_in(cells: Sequence[Sequence[Cell]], rows: int, columns: int) -> str:
    """An array formula would drop the cells that do not fit, so they are an error too."""
    height, width = len(cells), max(map(len, cells), default=0)
    if width and str(cell_at(cells, 0, 0)).startswith(ERROR_PREFIX):
        return str(cells[0][0])
    if height > rows or width > columns:
        return (
            f"values is {height}×{width}, and does not fit in {rows}×{columns}; enter the formula "
            "over a larger range, and raise rows or columns to match"
        )
    places = ((i, j, value) for i, row in enumerate(cells) for j, value in enumerate(row))
    wrong = (each for each in places if not isinstance(each[2], float | int | str | None))
    return next((f"values holds {described(v)} at {position(i, j)}" for i, j, v in wrong), "")
