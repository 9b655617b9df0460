"""Convert results to rows of cells. A missing value becomes empty text."""

import math
from collections.abc import Iterable, Sequence

from ..core.errors import ModelError
from ..core.limits import CELLS
from .numbers import described, position
from .values import Cell, Table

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
    """Pad the cells to a fixed size, and refuse too many: an array formula would drop the rest."""
    if min(rows, columns) < 1:
        raise ModelError("rows and columns must be at least 1")
    CELLS.check(rows * columns, "the padded result")
    height, width = len(cells), max(map(len, cells), default=0)
    if height > rows or width > columns:
        raise ModelError(
            f"values is {height}×{width}, and does not fit in {rows}×{columns}; enter the formula "
            "over a larger range, and raise rows or columns to match"
        )
    result: Table = [[""] * columns for _ in range(rows)]
    for i, row in enumerate(cells):
        for j, value in enumerate(row):
            if not isinstance(value, float | int | str | None):
                raise ModelError(f"values holds {described(value)} at {position(i, j)}")
            result[i][j] = cell(value)
    return result
