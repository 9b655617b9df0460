"""The types of a worksheet function's arguments and results. This must not import NumPy."""

import json
from collections.abc import Sequence
from dataclasses import dataclass

CELL_TEXT_LIMIT = 32_767
ERROR_PREFIX = "Error: "


@dataclass(frozen=True)
class CellError:
    """A spreadsheet error in an argument, such as `CellError("#N/A")`."""

    code: str

    def __str__(self) -> str:
        return self.code


# What an array formula, or VSTACK, puts in the cells that its result does not fill.
PADDING = CellError("#N/A")

Cell = float | str | bool | CellError | None
Rows = Sequence[Sequence[Cell]]
Value = Cell | Rows
Table = list[list[float | str]]
Result = float | str | Table


class EarlierError(Exception):
    """An argument holds another formula's `Error: …` text, which is passed on unchanged."""


def decoded(data: bytes) -> str:
    """The text in UTF-8, UTF-16 or UTF-32. A Windows code page loses its letters beyond ASCII."""
    return data.decode(json.detect_encoding(data), "replace")


def pass_on_error(cell: object) -> None:
    """Raise `EarlierError` if this cell holds an error message."""
    if isinstance(cell, str) and cell.startswith(ERROR_PREFIX):
        raise EarlierError(cell)
