"""Cell addresses in A1 notation. Rows and columns count from 1."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product

LAST_ROW = 1_048_576
LAST_COLUMN = 16_384

_A1_COLUMN = r"\$?[A-Za-z]{1,3}"
_A1_ROW = r"\$?[0-9]{1,7}"
_A1_CELL = _A1_COLUMN + _A1_ROW
_AREA_ADDRESS = re.compile(
    rf"{_A1_CELL}(?::{_A1_CELL})?|{_A1_COLUMN}:{_A1_COLUMN}|{_A1_ROW}:{_A1_ROW}"
)
_CELL_ADDRESS = re.compile(r"([A-Za-z]{1,3})([0-9]{1,7})")
# Strings, quoted sheet names and brackets are matched first, so that their content is skipped.
_AREA_IN_FORMULA = re.compile(
    rf""""[^"]*"|'[^']*'|\[[^\]]*\]|(?<![\w.$\\])(?P<area>{_AREA_ADDRESS.pattern})(?![\w.(!\[])"""
)


@dataclass(frozen=True, slots=True)
class Area:
    """A rectangle of cells on one sheet."""

    sheet: str
    top: int
    left: int
    height: int = 1
    width: int = 1

    @property
    def rows(self) -> range:
        return range(self.top, self.top + self.height)

    @property
    def columns(self) -> range:
        return range(self.left, self.left + self.width)

    @property
    def size(self) -> int:
        return self.height * self.width

    @property
    def fits_on_sheet(self) -> bool:
        return (
            1 <= self.top < self.top + self.height <= LAST_ROW + 1
            and 1 <= self.left < self.left + self.width <= LAST_COLUMN + 1
        )

    @property
    def address(self) -> str:
        """`B2` or `B2:C5`, without the sheet."""
        first = cell_address(self.top, self.left)
        last = cell_address(self.top + self.height - 1, self.left + self.width - 1)
        return first if self.size == 1 else f"{first}:{last}"

    def __str__(self) -> str:
        return qualified(self.sheet, self.address)

    def cells(self) -> Iterator[tuple[int, int]]:
        return product(self.rows, self.columns)

    def resized(self, height: int, width: int) -> "Area":
        return Area(self.sheet, self.top, self.left, height, width)

    def overlaps(self, other: "Area") -> bool:
        return (
            self.sheet == other.sheet
            and -other.height < other.top - self.top < self.height
            and -other.width < other.left - self.left < self.width
        )

    def spanning(self, other: "Area") -> "Area":
        """The smallest area that holds both."""
        top, left = min(self.top, other.top), min(self.left, other.left)
        height = max(self.rows.stop, other.rows.stop) - top
        return Area(
            self.sheet, top, left, height, max(self.columns.stop, other.columns.stop) - left
        )


def parse_area(sheet: str, text: str) -> Area | None:
    """Read `B2`, `$B$2:C5`, `B:C` or `2:5`. Anything else gives None."""
    if not _AREA_ADDRESS.fullmatch(text):
        return None
    corners = [_corner(sheet, corner) for corner in text.replace("$", "").split(":")]
    area = corners[0].spanning(corners[-1])
    return area if area.fits_on_sheet else None


def parse_cell(text: str) -> tuple[int, int] | None:
    """The row and column of `B2`. Anything else gives None."""
    if match := _CELL_ADDRESS.fullmatch(text):
        row, column = int(match[2]), _column_number(match[1])
        if 1 <= row <= LAST_ROW and column <= LAST_COLUMN:
            return row, column
    return None


def cell_address(row: int, column: int) -> str:
    return f"{_column_letters(column)}{row}"


def qualified(sheet: str, address: str) -> str:
    """`Data!B2` or `'My data'!B2`."""
    name = sheet if sheet.isidentifier() else "'" + sheet.replace("'", "''") + "'"
    return f"{name}!{address}"


def split_sheet(reference: str) -> tuple[str | None, str]:
    """Split `Data!B2` into the sheet's name and the rest. The name is None if there is none."""
    sheet, mark, rest = reference.rpartition("!")
    if sheet.startswith("'"):
        sheet = sheet[1:-1].replace("''", "'")
    return sheet if mark else None, rest


def shift_formula(text: str, down: int, right: int) -> str:
    """Move a formula's relative references, as copying does. They wrap round at the edges."""

    def shift_coordinate(match: re.Match[str]) -> str:
        if match[0].startswith("$"):
            return match[0]
        if match[0].isdigit():
            return str((int(match[0]) + down - 1) % LAST_ROW + 1)
        return _column_letters((_column_number(match[0]) + right - 1) % LAST_COLUMN + 1)

    def shift_area(match: re.Match[str]) -> str:
        if not parse_area("", match["area"] or ""):
            return match[0]
        return re.sub(f"{_A1_COLUMN}|{_A1_ROW}", shift_coordinate, match[0])

    return _AREA_IN_FORMULA.sub(shift_area, text)


def _corner(sheet: str, text: str) -> Area:
    letters = text.rstrip("0123456789")
    digits = text[len(letters) :]
    top, height = (int(digits), 1) if digits else (1, LAST_ROW)
    left, width = (_column_number(letters), 1) if letters else (1, LAST_COLUMN)
    return Area(sheet, top, left, height, width)


@cache
def _column_number(letters: str) -> int:
    return sum((ord(c) - ord("A") + 1) * 26**i for i, c in enumerate(reversed(letters.upper())))


def _column_letters(column: int) -> str:
    rest, last = divmod(column - 1, 26)
    return (_column_letters(rest) if rest else "") + chr(ord("A") + last)
