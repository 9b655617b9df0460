"""Logical functions, and tests of a value's type."""

from collections.abc import Callable, Iterable
from functools import partial

from ...cells.values import Cell, CellError
from ..errors import NA, VALUE
from ..values import Data, compare, flat_without_errors, to_logical
from .signatures import Function


def _combine(rule: Callable[[Iterable[bool]], bool], *arguments: Data) -> Cell:
    """AND or OR. Blank cells and text are skipped, except "TRUE" or "FALSE" as a single value."""
    truths: list[bool] = []
    for argument in arguments:
        if isinstance(argument, list):
            truths += [
                bool(c) for c in flat_without_errors(argument) if isinstance(c, bool | float)
            ]
        elif not isinstance(argument, str) or argument.upper() in ("TRUE", "FALSE"):
            truths.append(to_logical(argument))
    return rule(truths) if truths else VALUE


def _ifs(*cases: Cell) -> Cell:
    pairs = zip(cases[::2], cases[1::2], strict=True)
    return next((result for test, result in pairs if to_logical(test)), NA)


def _switch(value: Cell, *cases: Cell) -> Cell:
    pairs = zip(cases[::2], cases[1::2], strict=False)
    default = cases[-1] if len(cases) % 2 else NA
    return next((result for case, result in pairs if compare(value, case) == 0), default)


LOGIC_FUNCTIONS = {
    "AND": Function("cells cells*", partial(_combine, all)),
    "FALSE": Function("", lambda: False),
    "IFS": Function("anything anything anything* anything*", _ifs),
    "ISBLANK": Function("anything", lambda value: value is None),
    "ISERR": Function("anything", lambda value: isinstance(value, CellError) and value != NA),
    "ISERROR": Function("anything", lambda value: isinstance(value, CellError)),
    "ISLOGICAL": Function("anything", lambda value: isinstance(value, bool)),
    "ISNA": Function("anything", lambda value: value == NA),
    "ISNUMBER": Function("anything", lambda value: isinstance(value, float)),
    "ISTEXT": Function("anything", lambda value: isinstance(value, str)),
    "N": Function("first", lambda value: float(value) if isinstance(value, bool | float) else 0.0),
    "NA": Function("", lambda: NA),
    "NOT": Function("logical", lambda truth: not truth),
    "OR": Function("cells cells*", partial(_combine, any)),
    "SWITCH": Function("value anything anything anything*", _switch),
    "T": Function("first", lambda value: value if isinstance(value, str) else ""),
    "TRUE": Function("", lambda: True),
}
