"""The cells of a workbook while it is being calculated."""

from collections.abc import Mapping
from datetime import datetime
from itertools import chain
from typing import cast

from ..cells.values import Cell
from .addresses import Area
from .book import Book, Formula, Kind
from .errors import Damaged, WorkbookError
from .values import MAX_ARRAY_CELLS, Array, check_size, values_agree

_MAX_FORMULA_CELLS = 2 * MAX_ARRAY_CELLS  # filled by all of a workbook's formulas together

# A cell that is not yet calculated holds the formula that is expected to fill it.
Row = dict[int, Cell | Formula]


class PendingFormulas(Exception):
    """Raised on reading cells that these formulas have not filled yet."""

    def __init__(self, formulas: list[Formula]) -> None:
        self.formulas = formulas


class Grid:
    """The cell values. It starts with the constants, and each formula fills its cells in turn.

    Until then a formula reserves the area in `expected`, or else the one that it has in the file.
    """

    def __init__(self, book: Book, expected: Mapping[Formula, Area]) -> None:
        self.started = datetime.now()  # for NOW and TODAY
        self.filled: dict[Area, Area] = {}  # from a formula's first cell to the area it filled
        self._book = book
        self.reserved = {formula: expected.get(formula, formula.area) for formula in book.formulas}
        self._areas_read: set[Area] = set()
        self._rows: dict[str, dict[int, Row]] = {
            sheet.name: {number: dict(row) for number, row in sheet.stored.items()}
            for sheet in book.sheets.values()
        }
        self._resized: set[Area] = set()  # spills that differ in size from those in the file
        self._reserve_cells()
        self._used = {
            name: Area(name, 1, 1, max(rows, default=1), max(chain([1], *rows.values())))
            for name, rows in self._rows.items()
        }

    def read(self, area: Area) -> Array:
        """The values in an area. Empty rows share one list, so whole columns cost little."""
        rows, numbers, columns = self._rows[area.sheet], area.rows, area.columns
        candidates = numbers if area.height < len(rows) else sorted(rows)
        used = [number for number in candidates if number in numbers and rows.get(number)]
        check_size(len(used), area.width)
        values = {number: list(map(rows[number].get, columns)) for number in used}
        pending = [cell for row in values.values() for cell in row if type(cell) is Formula]
        if pending:
            raise PendingFormulas(list(dict.fromkeys(pending)))
        self._areas_read.add(area)
        array: Array = [[None] * area.width] * area.height
        for number, row in values.items():
            array[number - area.top] = cast(list[Cell], row)
        return array

    def used_size(self, area: Area) -> tuple[int, int]:
        """The height and width of the area, without the empty rows and columns at the end."""
        self._areas_read.add(area)
        used = self._used[area.sheet]
        height, width = used.rows.stop - area.top, used.columns.stop - area.left
        return max(min(height, area.height), 0), max(min(width, area.width), 0)

    def has_changed(self, area: Area) -> bool:
        """Whether a cell of the area no longer holds what the file has for it."""
        sheet, rows = self._book.sheets[area.sheet], self._rows[area.sheet]
        return area in self._resized or not all(
            values_agree(sheet.stored_value(row, column), cast(Cell, rows.get(row, {}).get(column)))
            for row, column in area.resized(*self.used_size(area)).cells()
        )

    def spills_into_read_cells(self, formula: Formula, area: Area) -> bool:
        """Whether the formula spills further than expected, into cells that were read as empty."""
        reservation = self.reserved[formula]
        return reservation.spanning(area) != reservation and any(
            area.overlaps(read) for read in self._areas_read
        )

    def obstacle(self, formula: Formula, area: Area) -> Area | None:
        """The first occupied cell or merged range that blocks a spill over this area, if any."""
        rows = self._rows[area.sheet]
        for row, column in area.cells():
            if rows.get(row, {}).get(column) not in (None, formula):
                return Area(area.sheet, row, column)
        return next((m for m in self._book.sheets[area.sheet].merged if m.overlaps(area)), None)

    def fill(self, formula: Formula, area: Area, values: Array) -> None:
        self._release(formula)
        self.filled[formula.anchor] = area
        if area != formula.area:
            self._resized.add(area)
            self._used[area.sheet] = self._used[area.sheet].spanning(area)
        for number, row in zip(area.rows, values, strict=True):
            self._row(area.sheet, number).update(zip(area.columns, row, strict=True))

    def restore(self, formula: Formula) -> None:
        """Give a formula's cells the values that the file has for them."""
        sheet = self._book.sheets[formula.area.sheet]
        self._release(formula)
        self.filled[formula.anchor] = formula.area
        for row, column in formula.area.cells():
            self._row(sheet.name, row).setdefault(column, sheet.stored_value(row, column))

    def _row(self, sheet: str, number: int) -> Row:
        return self._rows[sheet].setdefault(number, {})

    def _release(self, formula: Formula) -> None:
        for number, column in self.reserved[formula].cells():
            row = self._row(formula.area.sheet, number)
            if row.get(column) is formula:
                del row[column]

    def _reserve_cells(self) -> None:
        if sum(formula.area.size for formula in self.reserved) > _MAX_FORMULA_CELLS:
            raise WorkbookError(
                f"the workbook's formulas fill more than the limit of {_MAX_FORMULA_CELLS:,} "
                "cells; make the array formulas smaller"
            )
        for formula in self.reserved:
            for row, column in formula.area.cells():
                self._row(formula.area.sheet, row).pop(column, None)
        for formula, area in self.reserved.items():
            self._row(area.sheet, area.top)[area.left] = formula
        for formula in sorted(self.reserved, key=lambda formula: formula.kind is Kind.DYNAMIC):
            area = self.reserved[formula]
            for row, column in area.cells():
                holder = self._row(area.sheet, row).setdefault(column, formula)
                if holder is not formula and formula.kind in (Kind.FIXED, Kind.DATA_TABLE):
                    raise Damaged(f"the array formula in {area} overlaps another formula")
