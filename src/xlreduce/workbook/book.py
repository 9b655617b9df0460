"""A workbook as read from its file: sheets, stored values, formulas, names and tables."""

import re
from dataclasses import dataclass, field
from enum import Enum, auto

from ..cells.values import Cell, CellError
from .addresses import Area
from .errors import REF, VALUE, Unevaluable

_TABLE_ITEM = re.compile(r"\[((?:'.|[^\[\]'])+)\]")  # an apostrophe escapes the next character


@dataclass(frozen=True)
class Table:
    """An Excel table. `area` includes its header and totals rows."""

    area: Area
    columns: tuple[str, ...]
    header_rows: int
    totals_rows: int

    def select(self, specifier: str, this_row: int) -> Area | CellError:
        """The cells of a structured reference, such as `[kp]` or `[[#This Row],[kp]:[kd]]`."""
        items = [item.strip().casefold() for item in _TABLE_ITEM.findall(specifier)]
        rows = [self._rows(item, this_row) for item in items if item.startswith("#")]
        rows = [part for part in rows or [self._rows("#data", this_row)] if part]
        if not rows:
            return VALUE if "#this row" in items else REF
        top, bottom = min(part[0] for part in rows), max(part[-1] for part in rows)
        columns = [self._column(item) for item in items if not item.startswith("#")]
        columns = columns or list(self.area.columns)
        left, right = min(columns), max(columns)
        return Area(self.area.sheet, top, left, bottom - top + 1, right - left + 1)

    def _rows(self, item: str, this_row: int) -> range:
        rows = self.area.rows
        end = len(rows) - self.totals_rows
        data = rows[self.header_rows : end]
        parts = {
            "#all": rows,
            "#headers": rows[: self.header_rows],
            "#data": data,
            "#totals": rows[end:],
            "#this row": range(this_row, this_row + (this_row in data)),
        }
        if item not in parts:
            raise Unevaluable(f"a table has no part {item}; check the spelling")
        return parts[item]

    def _column(self, item: str) -> int:
        name = re.sub("'(.)", r"\1", item)
        for column, heading in zip(self.area.columns, self.columns, strict=False):
            if heading.strip().casefold() == name:
                return column
        raise Unevaluable(f"the table has no column {name}; check the spelling")


class Kind(Enum):
    """The ways in which a formula's result fills cells."""

    PLAIN = auto()  # one cell
    FIXED = auto()  # an array formula entered with Ctrl+Shift+Enter
    DYNAMIC = auto()  # spills as far as its result needs
    DATA_TABLE = auto()  # a what-if table, which has no formula text


@dataclass(frozen=True, eq=False)
class Formula:
    """A formula, without its `=`, and the cells that it filled when the file was saved."""

    area: Area
    text: str
    kind: Kind = Kind.PLAIN
    shared: bool = False  # its text is stored once for several cells

    @property
    def anchor(self) -> Area:
        return self.area.resized(1, 1)


@dataclass
class Sheet:
    """A worksheet. `stored` holds constants and saved results alike, by row and then column."""

    name: str
    part: str = ""
    stored: dict[int, dict[int, Cell]] = field(default_factory=dict)
    formulas: list[Formula] = field(default_factory=list)
    merged: list[Area] = field(default_factory=list)

    def stored_value(self, row: int, column: int) -> Cell:
        return self.stored.get(row, {}).get(column)

    def stored_values(self, area: Area) -> list[list[Cell]]:
        return [[self.stored_value(row, column) for column in area.columns] for row in area.rows]


@dataclass
class Book:
    """A workbook. `names` is keyed by sheet (None for the whole workbook) and case-folded name."""

    sheets: dict[str, Sheet]
    names: dict[tuple[str | None, str], str] = field(default_factory=dict)
    tables: dict[str, Table] = field(default_factory=dict)
    part: str = ""
    date1904: bool = False
    has_placeholder_values: bool = False  # it asks to be calculated on opening, as a script's does
    rounds_as_displayed: bool = False  # Excel's option "Set precision as displayed"

    @property
    def formulas(self) -> list[Formula]:
        return [formula for sheet in self.sheets.values() for formula in sheet.formulas]

    def find_name(self, name: str, sheet: str | None) -> str | None:
        """The formula of a defined name. The sheet's own name comes before the workbook's."""
        key = name.casefold()
        return self.names.get((sheet, key), self.names.get((None, key)))

    def find_sheet(self, name: str) -> Sheet | None:
        """Look a sheet up as formulas do, in any letter case."""
        alike = (s for s in self.sheets.values() if s.name.casefold() == name.casefold())
        return self.sheets.get(name) or next(alike, None)
