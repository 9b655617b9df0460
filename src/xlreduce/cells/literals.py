"""Parse a matrix typed as text, in MATLAB or Python notation. It is never evaluated."""

import math
import re

from ..core.errors import ModelError
from ..core.limits import STATES
from .numbers import as_typed, described, number, position, quoted, stripped

_LITERAL_START = re.compile(r"\s*(?:\w{1,40}\s*=\s*)?(?:(?:np\.|numpy\.)?(?:array|matrix)\(\s*)?\[")
_LITERAL_END = re.compile(r"\s*\)?\s*(\.?'|\.T)?\s*;?\s*")
_BETWEEN_ROWS = re.compile(r"\]\s*[,;]?\s*\[")
_WITHOUT_POINT = re.compile(r"[+-]?[0-9]+(?:,[0-9]+)?(?:[eEdD][+-]?[0-9]+)?")


def is_literal(cell: object) -> bool:
    """Whether the cell holds a matrix in brackets, as opposed to a label such as `[m/s]`."""
    if not isinstance(cell, str) or not (opening := _LITERAL_START.match(text := as_typed(cell))):
        return False
    return bool(re.search(r"[0-9]|^\s*\]", text[opening.end() :]))


def parse(text: str, name: str) -> list[list[float]]:
    """The rows, which may differ in length.

    >>> parse("[1 2; 3 4]", "A") == parse("[[1, 2], [3, 4]]", "A") == parse("[1 3; 2 4]'", "A")
    True
    """
    text = as_typed(text).replace("\uff0c", ", ")
    opening, end = _LITERAL_START.match(text), text.rfind("]")
    closing = _LITERAL_END.fullmatch(text, end + 1) if len(text) - end < 200 else None
    if not opening or end < opening.end() or not closing:
        raise ModelError(
            f"{name} must contain only numeric values, but holds {described(text)}; write a matrix "
            "as [1 2; 3 4] or [[1, 2], [3, 4]]"
        )
    body = text[opening.end() : end].strip()
    if body.startswith("[") and body.removesuffix(",").rstrip().endswith("]"):
        lines = _BETWEEN_ROWS.split(body[1 : body.rfind("]")])
    else:
        lines = [line for line in re.split(r"[;\r\n]", body) if line.strip()]
    STATES.check(len(lines), name)
    rows = [_row(line, k, name) for k, line in enumerate(lines)]
    if closing[1] and len(set(map(len, rows))) == 1:
        return [list(column) for column in zip(*rows, strict=True)]
    return rows


def plain_floats(fields: list[str]) -> list[float] | None:
    """A fast path for a row of text: its floats if all are plain and finite, or else None."""
    text = "".join(fields)
    if "_" in text or not text.isascii():  # Python would read 1_0 as 10.
        return None
    try:
        values = list(map(float, fields))
    except ValueError:
        return None
    return values if math.isfinite(sum(values)) else None


def _row(line: str, row: int, name: str) -> list[float]:
    STATES.check(line.count(","), name)
    if values := plain_floats(line.split(",")):
        return values
    line = stripped(line).removesuffix(",").rstrip()
    _refuse_decimal_commas(line, row, name)
    tokens = re.split(r" ?, ?| ", line) if line else []
    STATES.check(len(tokens), name)
    values = []
    for column, token in enumerate(tokens):
        if (value := number(token)) is None:
            raise ModelError(
                f"{name} must contain only numeric values; {position(row, column)} holds "
                f"{described(token)}"
            )
        values.append(value)
    return values


def _refuse_decimal_commas(line: str, row: int, name: str) -> None:
    """Refuse `0,5 1,5`, which is four numbers in MATLAB and two with decimal commas."""
    groups = line.split(" ")
    if len(groups) > 1 and "," in line and all(map(_WITHOUT_POINT.fullmatch, groups)):
        raise ModelError(
            f"{name} is ambiguous: in row {row + 1}, {quoted(line)}, a comma could be a decimal "
            "mark or a separator; write decimal points, or put a comma between all numbers"
        )
