"""Excel's rules for values: conversion, comparison, the operators, and arrays of values."""

import cmath
import math
import operator
import re
import sys
import unicodedata
from collections.abc import Callable
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any

from ..cells.values import CELL_TEXT_LIMIT, Cell, CellError
from .addresses import Area
from .errors import (
    CLASSIC_ERRORS,
    DIV0,
    NA,
    NUM,
    VALUE,
    CellErrorRaised,
    Unevaluable,
    Untrusted,
    returning_errors,
)

SortKey = tuple[int, float, str, str]

_STORED_VALUE_RTOL = 1e-10  # two correct algorithms for a special function differ by less
_MAX_DECIMAL_EXPONENT = 309  # every float is below this power of ten
EXCEL_DIGITS = 15  # Excel shows, and compares, this many significant digits
_MAX_DECIMAL_CHARACTERS = 20  # a longer number becomes text in scientific notation
# Excel sorts these before digits and letters, in this order. Hyphens and apostrophes break ties.
_PUNCTUATION_ORDER = ' !"#$%&()*,./:;?@[\\]^_`{|}~+<=>'
_COLLATION = str.maketrans(
    _PUNCTUATION_ORDER, "".join(map(chr, range(len(_PUNCTUATION_ORDER)))), "-'"
)

_MAGNITUDE = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_NUMBER_TEXT = re.compile(rf" *([+-]?) *({_MAGNITUDE}) *(%?) *")
_COMPLEX_TEXT = re.compile(
    rf"[+-]?{_MAGNITUDE}|(?:[+-]?{_MAGNITUDE}[+-]|[+-]?)(?:{_MAGNITUDE})?[ij]"
)
# Text that may be a date, time, fraction or sum of money, depending on the regional settings.
_REGIONAL_TEXT = re.compile(
    r"(?=.*[0-9])(?:[0-9\s.,:/()%'$€£¥+-]|(?<=[0-9])e(?=[+-]?[0-9])|(?<=[0-9] )[ap]\b|[ap]m"
    r"|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*)++",
    re.IGNORECASE,
)

Binary = Callable[[Cell, Cell], Cell]

COMPARISONS: dict[str, Callable[[Any, Any], bool]] = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_MAX_ROUNDOFF_ULPS = 8  # a sum below this many units in the last place of a term is round-off

Array = list[list[Cell]]
Data = Cell | Array
Operand = Data | Area

# Room for the largest state matrix, 2,000 by 2,000, with its labels.
MAX_ARRAY_CELLS = 5_000_000


def storable(value: Cell) -> Cell:
    """The value as a cell can hold it: a finite float, or text that is short enough."""
    if isinstance(value, (float, int)) and not isinstance(value, bool):
        if not math.isfinite(value):
            return NUM
        return float(value) if abs(value) >= sys.float_info.min else 0.0  # no -0, no subnormals
    if isinstance(value, str) and len(value) > CELL_TEXT_LIMIT:
        return VALUE
    return value


def as_stored(value: Cell) -> Cell:
    """Excel stores newer errors, such as #SPILL! and #CALC!, as #VALUE!."""
    return VALUE if isinstance(value, CellError) and value not in CLASSIC_ERRORS else value


def raise_if_error(value: Cell) -> float | str | bool | None:
    if isinstance(value, CellError):
        raise CellErrorRaised(value)
    return value


def to_number(value: Cell) -> float:
    if type(value) is float:
        return value
    value = raise_if_error(value)
    number = read_number(value) if isinstance(value, str) else float(value or 0)
    if number is None:
        raise CellErrorRaised(VALUE)
    return number


def to_logical(value: Cell) -> bool:
    if not isinstance(value, str):
        return to_number(value) != 0
    if value.upper() not in ("TRUE", "FALSE"):
        raise CellErrorRaised(VALUE)
    return value.upper() == "TRUE"


def to_text(value: Cell) -> str:
    value = raise_if_error(value)
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, float):
        short = f"{value:.{EXCEL_DIGITS}G}"
        decimal = f"{Decimal(short):f}"
        return decimal if len(decimal.lstrip("-")) <= _MAX_DECIMAL_CHARACTERS else short
    return value or ""


def serial_date(moment: datetime, date1904: bool) -> float:
    epoch = datetime(1904, 1, 1) if date1904 else datetime(1899, 12, 30)
    return (moment.replace(tzinfo=None) - epoch) / timedelta(days=1)


def significant(number: float) -> float:
    """Round away the digits that Excel's comparisons ignore, so that 0.1 + 0.2 equals 0.3."""
    return float(f"{number:.{EXCEL_DIGITS}g}")


def rounded(number: float, places: int, mode: str) -> Decimal:
    """Round the number's 15-digit decimal form, so that 1.005 rounds up to 1.01."""
    decimal = Decimal(f"{number:.{EXCEL_DIGITS}g}")
    if places >= EXCEL_DIGITS - decimal.adjusted():
        return decimal
    return decimal.quantize(Decimal(1).scaleb(min(-places, _MAX_DECIMAL_EXPONENT)), mode)


def compare(left: Cell, right: Cell) -> int:
    """-1, 0 or 1 for less, equal or greater. A blank is 0, "" or FALSE, to suit the other value."""

    def key(value: Cell, other: Cell) -> SortKey:
        if raise_if_error(value) is None:
            value = type(other)() if isinstance(other, str | bool) else 0.0
        return sort_key(significant(value) if isinstance(value, float) else value)

    a, b = key(left, right), key(right, left)
    return (a > b) - (a < b)


def values_agree(stored: Cell, fresh: Cell) -> bool:
    """Whether a recalculated value equals the stored one, apart from round-off."""
    if isinstance(stored, float) and isinstance(fresh, float):
        return math.isclose(stored, fresh, rel_tol=_STORED_VALUE_RTOL)
    return type(stored) is type(fresh) and as_stored(stored) == as_stored(fresh)


def sort_key(value: Cell) -> SortKey:
    """Numbers come before text, and text before logical values. Letter case is ignored."""
    if not isinstance(value, str):
        return 2 * isinstance(value, bool), to_number(value), "", ""
    text = letters = value.lower()
    if not text.isascii():
        letters = "".join(
            c for c in unicodedata.normalize("NFD", text) if not unicodedata.combining(c)
        )
    return 1, 0, letters.translate(_COLLATION), text.replace("-", "\uffff")


def read_number(text: str, ignore_regional: bool = False) -> float | None:
    """The number in a text, or None.

    The meaning of `1/2/2026` or `1,500` depends on the regional settings of whoever opens the
    workbook. Such text raises `Untrusted`, or with `ignore_regional` gives None.
    """
    if match := _NUMBER_TEXT.fullmatch(text):
        number = float(match[1] + match[2]) / (100 if match[3] else 1)
        return number + 0.0 if math.isfinite(number) else None
    if not ignore_regional and _REGIONAL_TEXT.fullmatch(text):
        raise Untrusted(f'reading the text "{text}" as a number or date')
    return None


def read_complex(text: str) -> complex | None:
    """Read `3`, `-j` or `1E-05+4i`. Anything else gives None."""
    if not _COMPLEX_TEXT.fullmatch(text):
        return None
    number = complex(text.replace("i", "j"))
    return number if cmath.isfinite(number) else None


def snap_to_zero(total: float, term: float) -> float:
    """Give 0 for a sum that is only round-off, as Excel does for a formula's last operation."""
    return 0.0 if abs(total) < _MAX_ROUNDOFF_ULPS * math.ulp(term) else total


def _arithmetic(operation: Callable[[float, float], float]) -> Binary:
    @returning_errors
    def calculate(left: Cell, right: Cell) -> Cell:
        a, b = to_number(left), to_number(right)
        try:
            return storable(operation(a, b))
        except ZeroDivisionError:
            return DIV0
        except (OverflowError, ValueError):
            return NUM

    return calculate


def _comparison(relation: Callable[[int, int], bool]) -> Binary:
    return returning_errors(lambda left, right: relation(compare(left, right), 0))


def _power(base: float, exponent: float) -> float:
    if base == 0 and exponent < 0:
        raise ZeroDivisionError
    if base < 0 and abs(exponent) < 1 and exponent and significant(1 / exponent) % 2 == 1:
        return -math.pow(-base, exponent)  # an odd root
    return math.nan if base == exponent == 0 else math.pow(base, exponent)


BINARY_OPERATORS: dict[str, Binary] = {
    "+": _arithmetic(operator.add),
    "-": _arithmetic(operator.sub),
    "*": _arithmetic(operator.mul),
    "/": _arithmetic(operator.truediv),
    "^": _arithmetic(_power),
    "&": returning_errors(lambda left, right: storable(to_text(left) + to_text(right))),
    **{symbol: _comparison(relation) for symbol, relation in COMPARISONS.items()},
}

# These replace + and - as the last operation of a formula.
FINAL_OPERATORS: dict[str, Binary] = {
    "+": _arithmetic(lambda a, b: snap_to_zero(a + b, a)),
    "-": _arithmetic(lambda a, b: snap_to_zero(a - b, a)),
}

UNARY_OPERATORS: dict[str, Callable[[Cell], Cell]] = {
    "+": lambda value: value,
    "-": lambda value: BINARY_OPERATORS["-"](0.0, value),
    "%": lambda value: BINARY_OPERATORS["/"](value, 100.0),
}


def as_array(data: Data) -> Array:
    return data if isinstance(data, list) else [[data]]


def unwrap_single(data: Data) -> Data:
    """Return a 1×1 array as a single value, and anything else as it is."""
    return first(data) if shape(data) == (1, 1) else data


def first(data: Data) -> Cell:
    return data[0][0] if isinstance(data, list) else data


def shape(data: Data) -> tuple[int, int]:
    return (len(data), len(data[0])) if isinstance(data, list) else (1, 1)


def flat(data: Data) -> list[Cell]:
    check_size(*shape(data))
    return [cell for row in as_array(data) for cell in row]


def flat_without_errors(data: Data) -> list[Cell]:
    """The cells as one list. Raises `CellErrorRaised` for the first error among them."""
    cells = flat(data)
    for cell in cells:
        if isinstance(cell, CellError):
            raise CellErrorRaised(cell)
    return cells


def transposed(rows: Array) -> Array:
    check_size(*shape(rows))
    return [list(column) for column in zip(*rows, strict=True)]


def storable_data(data: Data) -> Data:
    if not isinstance(data, list):
        return storable(data)
    return [[storable(cell) for cell in row] for row in data]


def check_size(height: int, width: int) -> None:
    if height * width > MAX_ARRAY_CELLS:
        raise Unevaluable(
            f"it works on {height:,}×{width:,} cells, and the limit is {MAX_ARRAY_CELLS:,}; "
            "select only the cells in use"
        )


def fit(data: Data, height: int, width: int) -> Array:
    """Resize as an array formula does: repeat one row or column, else crop or pad with #N/A."""

    def fit_row(row: list[Cell]) -> list[Cell]:
        return row * width if len(row) == 1 else row[:width] + [NA] * (width - len(row))

    check_size(height, width)
    rows = [fit_row(row) for row in as_array(data)[:height]]
    return rows * height if len(rows) == 1 else rows + [[NA] * width] * (height - len(rows))


def elementwise(function: Callable[..., Data], *arguments: Data) -> Data:
    """Apply a function of single values across any arrays among its arguments."""
    if not any(isinstance(argument, list) for argument in arguments):
        return function(*arguments)
    height, width = map(max, zip(*map(shape, arguments), strict=True))
    check_size(height, width)
    fitted = [
        argument
        if isinstance(argument, list) and shape(argument) == (height, width)
        else fit(argument, height, width)
        for argument in arguments
    ]
    results: Array = []
    previous: tuple[list[Cell], ...] = ()
    for rows in zip(*fitted, strict=True):
        if previous and all(map(operator.is_, rows, previous)):  # the shared empty row of a range
            results.append(results[-1])
        else:
            results.append([first(cell) for cell in map(function, *rows)])
        previous = rows
    return results
