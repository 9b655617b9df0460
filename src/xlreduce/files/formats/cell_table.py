"""Find the matrix in a sheet or a CSV table, among titles, labels, units and notes.

The matrix is the smallest block that holds all the numbers. Whatever borders on it must be a label,
since a line of mistyped or missing numbers would otherwise be lost without a word.
"""

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from ...cells.numbers import held, is_blank, is_word, number, quoted
from ...cells.selection import Place, Row, cell_at
from ..contents import (
    EMPTY,
    POLYNOMIAL_ROLES,
    SQUARE_ROLES,
    ZPK_ROLES,
    Array,
    Habit,
    Reading,
    Role,
    Wanted,
)
from ..errors import ModelFileError
from ..limits import check_table_shape

_LIST_ROLES = *POLYNOMIAL_ROLES, *ZPK_ROLES
_ARITHMETIC = re.compile(r"[\w.()^-]+(?: ?[*/+^] ?[\w.()^-]+)+|sqrt\(.*")
_SYMBOL = re.compile(r"[^\W\d]{1,2}[0-9]?|tau|zeta|omega\w*")
_POWER_OF_S = re.compile(r"s(?:\^?([0-9]+))?")
MISSING_VALUE = re.compile(r"\s*(?:<?n/?a>?|null|none|missing|[-–—.?])\s*", re.IGNORECASE)
_UNIT_THAT_STARTS_WITH_ONE = re.compile(r"\s*[(\[]?1 ?/ ?[^\W\d].*|\s*[(\[]1[)\]]\s*")


@dataclass(frozen=True)
class Table:
    """Rows of cells. `place(i, j)` names a cell for a message, as in "cell B2".

    `exact_edges` means that the user marked the matrix's edges, so blanks along them are zeros.
    """

    name: str
    cells: Sequence[Row]
    place: Callable[[int, int], str]
    exact_edges: bool = False


def read_table(wanted: Wanted, table: Table) -> Reading:
    """The matrix, without its labels and without any row or column numbers."""
    rows, columns = _block_of_numbers(table)
    if not rows:
        return Reading(table.name, EMPTY)
    remarks = _check_borders(table, rows, columns)
    if wanted.role in _LIST_ROLES:
        remarks += _check_ends(table, rows, columns)
    _check_labelled_blanks(wanted, table, rows, columns)
    if wanted.role in POLYNOMIAL_ROLES and len(columns) == 1:
        rows = list(range(rows[0], rows[-1] + 1))  # a blank in the column is a coefficient of 0
    # A blank after a polynomial is padding. Read as a zero, it would multiply the polynomial by s.
    if table.exact_edges and wanted.role not in _LIST_ROLES:
        rows, columns = _with_blank_edges(table, rows, columns)
    numbering = _numbering(wanted, table, rows, columns)
    if Habit.COLUMN_NUMBERS in numbering:
        rows = rows[1:]
    if Habit.ROW_NUMBERS in numbering:
        columns = columns[1:]
    check_table_shape(wanted.role, table.name, (len(rows), len(columns)))
    values = np.array([_row_values(table, i, columns) for i in rows])
    blanks = np.isnan(values)
    if blanks.any():
        i, j = np.argwhere(blanks)[0]
        remarks.append(f"0 for blanks (the first is {table.place(rows[i], columns[j])})")
    if rows[-1] - rows[0] >= len(rows):
        remarks.append("its blank rows left out")
    remarks += [habit.value for habit in numbering]
    above = [cell_at(table.cells, rows[0] - 1, j) for j in columns if rows[0]]
    beside = [cell_at(table.cells, i, columns[0] - 1) for i in rows if columns[0]]
    labels = tuple(tuple(map(str, line)) for line in (above, beside) if all(map(is_word, line)))
    if wanted.role in POLYNOMIAL_ROLES:
        _check_powers(table.name, labels)
    values[blanks] = 0.0
    return Reading(table.name, values, frozenset(numbering), tuple(remarks), labels=labels)


def _block_of_numbers(table: Table) -> tuple[list[int], range]:
    """The rows and columns of the smallest block with all the numbers, less its blank rows."""
    spans = {}
    for i, row in enumerate(table.cells):
        first = next((j for j, cell in enumerate(row) if number(cell) is not None), None)
        if first is not None:
            spans[i] = (
                first,
                next(j for j in range(len(row), 0, -1) if number(row[j - 1]) is not None),
            )
    filled = [i for i, row in enumerate(table.cells) if not all(map(is_blank, row))]
    if filled and not spans:
        row = table.cells[filled[-1]]
        raise _not_a_number(table, filled[-1], max(j for j, c in enumerate(row) if not is_blank(c)))
    if not spans:
        return [], range(0)
    starts, stops = zip(*spans.values(), strict=True)
    top, bottom = min(spans), max(spans)
    return [i for i in filled if top <= i <= bottom], range(min(starts), max(stops))


def _check_borders(table: Table, rows: list[int], columns: range) -> list[str]:
    """Refuse a bordering line that is not of labels. Remark on text below or to the right."""
    sides = {
        "above": [(rows[0] - 1, j) for j in columns if rows[0]],
        "to its left": [(i, columns[0] - 1) for i in rows if columns[0]],
        "below it": [(rows[-1] + 1, j) for j in columns if rows[-1] + 1 < len(table.cells)],
        "to its right": [(i, columns.stop) for i in rows],
    }
    remarks = []
    for side, places in sides.items():
        cells = {at: cell for at in places if not is_blank(cell := cell_at(table.cells, *at))}
        are_missing = all(MISSING_VALUE.fullmatch(str(cell)) for cell in cells.values())
        if side == "above" and rows[0] > 1 and _are_dashes_below_headings(table, list(cells)):
            continue
        for at, cell in cells.items():
            if are_missing or not _is_label(cell):
                raise _not_a_number(table, *at)
        if cells and side in ("below it", "to its right"):
            remarks.append(f"the text {side} left out")
    return remarks


def _check_ends(table: Table, rows: list[int], columns: range) -> list[str]:
    """No size shows that a list has lost an entry, so text in line with it must be no symbol."""
    i, j = rows[0], columns[0]
    ends = [(i - 1, j), (rows[-1] + 1, j)]
    if len(rows) == 1:
        ends = [(i, j - 1) if j or len(columns) > 1 else (i - 1, j), (i, columns.stop)]
    remarks = []
    for at in (at for at in ends if min(at) >= 0 and at[0] < len(table.cells)):
        if is_blank(cell := cell_at(table.cells, *at)):
            continue
        is_name = at[0] < i or re.search(rf"\b{re.escape(str(cell))}\b", table.name)
        if _ARITHMETIC.fullmatch(str(cell)) or (_SYMBOL.fullmatch(str(cell)) and not is_name):
            raise _not_a_number(table, *at)
        remarks += [f"{quoted(str(cell))} taken as its label"] * (at == ends[0])
    return remarks


def _check_powers(name: str, labels: tuple[tuple[str, ...], ...]) -> None:
    """Refuse coefficients whose labels, such as s^2, show another order than the one assumed."""
    for line in labels:
        powers = [int(found[1] or 1) for found in map(_POWER_OF_S.fullmatch, line) if found]
        if len(powers) == len(line) > 1 and powers != [*reversed(range(len(line)))]:
            raise ModelFileError(
                f"{name} has coefficients of {', '.join(line)}; list them from the highest power "
                "down to the constant, with each zero written out"
            )


def _check_labelled_blanks(wanted: Wanted, table: Table, rows: list[int], columns: range) -> None:
    """A label with no numbers may be a last input or output that is zero, and no size tells."""
    cells, i, j = table.cells, rows[-1] + 1, columns.stop
    if wanted.role is Role.B and rows[0]:
        label, line = (rows[0] - 1, j), [(k, j) for k in rows]
    elif wanted.role is Role.C and columns[0] and i < len(cells):
        label, line = (i, columns[0] - 1), [(i, k) for k in columns]
    else:
        return
    is_empty = all(is_blank(cell_at(cells, *at)) for at in line)
    if is_empty and not table.exact_edges and _SYMBOL.fullmatch(str(cell_at(cells, *label))):
        raise ModelFileError(
            f"{table.name}, {table.place(*label)}, labels a line that has no numbers; write its "
            "zeros out, or delete the label"
        )


def _are_dashes_below_headings(table: Table, places: list[Place]) -> bool:
    """Whether this is a row of units for quantities that have none."""
    cells = table.cells
    return all(cells[i][j] in ("-", "–") and is_word(cell_at(cells, i - 1, j)) for i, j in places)


def _is_label(cell: object) -> bool:
    is_unit = _UNIT_THAT_STARTS_WITH_ONE.fullmatch(str(cell))
    return bool(is_unit) or (is_word(cell) and not re.match(r"=\S|-\w", str(cell)))


def _with_blank_edges(table: Table, rows: list[int], columns: range) -> tuple[list[int], range]:
    """The block with the blank lines around it, up to the edges of the table or to its labels."""

    def widened(start: int, stop: int, end: int, is_empty: Callable[[int], bool]) -> range:
        while start and is_empty(start - 1):
            start -= 1
        while stop < end and is_empty(stop):
            stop += 1
        return range(start, stop)

    cells = table.cells
    tall = widened(
        rows[0], rows[-1] + 1, len(cells), lambda i: all(map(is_blank, cells[i][columns.start :]))
    )
    wide = widened(
        columns.start,
        columns.stop,
        len(cells[0]),
        lambda j: all(is_blank(cells[i][j]) for i in tall),
    )
    return list(tall), wide


def _numbering(wanted: Wanted, table: Table, rows: list[int], columns: range) -> list[Habit]:
    """Which of the first row and column only count 0, 1, 2, …, as pandas writes them."""
    cells, top, left = table.cells, rows[0], columns[0]
    header, index = (
        [cell_at(cells, top, j) for j in columns],
        [cell_at(cells, i, left) for i in rows],
    )
    # A blank corner. With one entry, only 0 and 0 are an index: [0 1; 1 -3] is a plausible A.
    is_count = len(rows) * len(columns) > 4 or not any(map(number, header[1:] + index[1:]))
    if number(header[0]) is None and is_count and _counts_up(header[1:]) and _counts_up(index[1:]):
        return [Habit.COLUMN_NUMBERS, Habit.ROW_NUMBERS]
    # Headings over every column but the first.
    has_heading = [top > 0 and not is_blank(cell_at(cells, top - 1, j)) for j in columns]
    if len(columns) > 1 and _counts_up(index) and not has_heading[0] and all(has_heading[1:]):
        return [Habit.ROW_NUMBERS]

    # Otherwise a line that counts up is an index if the matrix is one line too large with it. Where
    # the size is not known, it is one if the first matrix had an index.
    height, width = wanted.rows, wanted.columns
    if wanted.role in SQUARE_ROLES and not height:
        height = width = min(len(rows), len(columns))
    elif wanted.role in _LIST_ROLES and 1 in (len(rows), len(columns)):
        return []  # a leading 1 is a coefficient
    elif wanted.role in (Role.DEN, Role.POLES):  # these are a single row or column
        height, width = (1, None) if len(rows) == 2 and _counts_up(header) else (None, 1)
    lines = (
        (Habit.COLUMN_NUMBERS, header, len(rows), height),
        (Habit.ROW_NUMBERS, index, len(columns), width),
    )
    return [
        habit
        for habit, line, count, size in lines
        if count > 1
        and _counts_up(line)
        and (count == size + 1 if size else habit in wanted.habits)
    ]


def _counts_up(cells: Row) -> bool:
    """Whether these are 0, 1, 2, … or 1, 2, 3, …"""
    first = number(cells[0]) if cells else None
    return first in (0, 1) and all(number(c) == k for k, c in enumerate(cells, int(first or 0)))


def _row_values(table: Table, i: int, columns: range) -> Array:
    """The numbers in row i, with NaN for a blank."""
    row = table.cells[i][columns.start : columns.stop]
    if len(row) < len(columns):
        raise ModelFileError(
            f"{table.name} has rows of different lengths: {table.place(i, len(table.cells[i]))} "
            "is missing; export the whole matrix, with its zeros written out"
        )
    if set(map(type, row)) == {float}:
        return np.array(row)
    values = np.full(len(row), np.nan)
    for j, cell in enumerate(row):
        if (value := number(cell)) is not None:
            values[j] = value
        elif not is_blank(cell):
            raise _not_a_number(table, i, columns[j])
    return values


def _not_a_number(table: Table, i: int, j: int) -> ModelFileError:
    return ModelFileError(
        f"{table.name}, {table.place(i, j)}, holds {held(table.cells[i][j])}; export real, finite "
        "numbers, each in a cell of its own, with only words around them"
    )
