"""Sums, counts and statistics, also of the cells that meet criteria such as `">5"` or `"a*"`."""

import math
import re
import statistics
from collections.abc import Callable
from functools import partial
from typing import Any

from ...cells.values import Cell, CellError
from ..errors import (
    CLASSIC_ERRORS,
    DIV0,
    NA,
    NUM,
    VALUE,
    CellErrorRaised,
    Untrusted,
    returning_errors,
)
from ..values import (
    COMPARISONS,
    Array,
    Data,
    flat,
    flat_without_errors,
    read_number,
    shape,
    snap_to_zero,
    sort_key,
    to_number,
)
from .signatures import Function
from .text import matches_wildcards

Test = Callable[[Cell], bool]
Summary = Callable[[list[float]], Cell]

_CRITERION_TEXT = re.compile(r"(<=|>=|<>|<|>|=|)(.*)", re.DOTALL)
_CRITERION_CONSTANTS: dict[str, Cell] = {"TRUE": True, "FALSE": False} | {
    e.code: e for e in CLASSIC_ERRORS
}


def _numbers(*arguments: Data) -> list[float]:
    """The numbers in the arguments. A range's other cells are skipped; a value is converted."""
    numbers: list[float] = []
    for argument in arguments:
        if isinstance(argument, list):
            numbers += [cell for cell in flat_without_errors(argument) if type(cell) is float]
        else:
            numbers.append(to_number(argument))
    return numbers


def _of_numbers(
    function: Callable[[list[float]], float], min_count: int = 0, otherwise: Cell = 0.0
) -> Function:
    def calculate(*arguments: Data) -> Cell:
        numbers = _numbers(*arguments)
        return function(numbers) if len(numbers) >= min_count else otherwise

    return Function("cells cells*", calculate)


def _sum(numbers: list[float]) -> float:
    return snap_to_zero(math.fsum(numbers), numbers[-1])


def _count(*arguments: Data) -> float:
    cells = (
        flat(argument) if isinstance(argument, list) else [returning_errors(to_number)(argument)]
        for argument in arguments
    )
    return sum(type(cell) is float for group in cells for cell in group)


def _count_filled(*arguments: Data) -> float:
    return sum(
        sum(cell is not None for cell in flat(argument)) if isinstance(argument, list) else 1
        for argument in arguments
    )


def _kth_value(cells: Data, k: float, *, largest: bool) -> Cell:
    numbers = sorted(_numbers(cells))
    if not 1 <= k <= len(numbers):
        return NUM
    return numbers[int(len(numbers) - k)] if largest else numbers[int(k) - 1]


def _rank(number: float, cells: Array, ascending: bool = False, *, tie_share: float) -> Cell:
    numbers = [cell for cell in flat(cells) if type(cell) is float]
    if number not in numbers:
        return NA
    ahead = sum(other < number if ascending else other > number for other in numbers)
    return 1 + ahead + tie_share * (numbers.count(number) - 1)


def _sumproduct(*arrays: Array) -> Cell:
    if len(set(map(shape, arrays))) > 1:
        return VALUE
    factors = [[c if type(c) is float else 0.0 for c in flat_without_errors(a)] for a in arrays]
    return math.fsum(map(math.prod, zip(*factors, strict=True)))


def _parse_criterion(criterion: Cell) -> Test:
    if not isinstance(criterion, str):
        return _relation("=", 0.0 if criterion is None else criterion)
    [(symbol, text)] = _CRITERION_TEXT.findall(criterion)[:1]
    if not criterion:
        return lambda cell: cell in (None, "")
    if criterion in ("=", "<>"):
        return lambda cell: (cell is None) == (criterion == "=")
    if re.search(r"~(?![*?])", text):
        raise Untrusted("a criterion with ~ before another character than * or ?")
    number = read_number(text)
    return _relation(
        symbol or "=", _CRITERION_CONSTANTS.get(text.upper(), text) if number is None else number
    )


def _relation(symbol: str, wanted: Cell) -> Test:
    """A test against `wanted`. Types must match, except that the text "5" equals the number 5."""

    def equal(cell: Cell) -> bool:
        if isinstance(cell, str) and isinstance(wanted, str):
            return matches_wildcards(wanted, cell)
        return type(cell) is type(wanted) and cell == wanted

    if symbol == "=" and isinstance(wanted, float):
        return lambda cell: equal(
            read_number(cell, ignore_regional=True) if isinstance(cell, str) else cell
        )
    if symbol in ("=", "<>"):
        return lambda cell: equal(cell) == (symbol == "=")
    if wanted == "":
        return lambda cell: False
    if isinstance(wanted, CellError):
        return lambda cell: "=" in symbol and equal(cell)
    relation, key = COMPARISONS[symbol], sort_key(wanted)
    return lambda cell: type(cell) is type(wanted) and relation(sort_key(cell), key)


def _selected(cells: Array, *conditions: Any) -> list[Cell]:
    """The cells that meet all `conditions`, which alternate between a range and its criterion."""
    values = flat(cells)
    chosen = list(range(len(values)))
    for tested, criterion in zip(conditions[::2], conditions[1::2], strict=True):
        if shape(tested) != shape(cells):
            raise CellErrorRaised(VALUE)
        test, candidates = _parse_criterion(criterion), flat(tested)
        chosen = [index for index in chosen if test(candidates[index])]
    return [values[index] for index in chosen]


def _count_matching(*conditions: Any) -> float:
    return len(_selected(conditions[0], *conditions))


def _summarize_ifs(summary: Summary, cells: Array, *conditions: Any) -> Cell:
    selected = flat_without_errors([_selected(cells, *conditions)])
    return summary([cell for cell in selected if type(cell) is float])


def _summarize_if(
    summary: Summary, tested: Array, criterion: Cell, cells: Array | None = None
) -> Cell:
    return _summarize_ifs(summary, cells or tested, tested, criterion)


def _mean(numbers: list[float]) -> Cell:
    return statistics.fmean(numbers) if numbers else DIV0


AGGREGATES = {
    "AVERAGE": _of_numbers(statistics.fmean, 1, DIV0),
    "COUNT": Function("cells cells*", _count),
    "COUNTA": Function("cells cells*", _count_filled),
    "LARGE": Function("array number", partial(_kth_value, largest=True), needs_cells=True),
    "MAX": _of_numbers(max, 1),
    "MEDIAN": _of_numbers(statistics.median, 1, NUM),
    "MIN": _of_numbers(min, 1),
    "PRODUCT": _of_numbers(math.prod, 1),
    "RANK.AVG": Function("number range logical?", partial(_rank, tie_share=0.5)),
    "SMALL": Function("array number", partial(_kth_value, largest=False), needs_cells=True),
    "SUM": _of_numbers(_sum, 1),
    "SUMPRODUCT": Function("array array*", _sumproduct),
    "SUMSQ": _of_numbers(lambda numbers: math.fsum(x * x for x in numbers)),
    **dict.fromkeys(
        ("RANK", "RANK.EQ"), Function("number range logical?", partial(_rank, tie_share=0))
    ),
    **dict.fromkeys(("STDEV", "STDEV.S"), _of_numbers(statistics.stdev, 2, DIV0)),
    **dict.fromkeys(("STDEVP", "STDEV.P"), _of_numbers(statistics.pstdev, 1, DIV0)),
    **dict.fromkeys(("VAR", "VAR.S"), _of_numbers(statistics.variance, 2, DIV0)),
    **dict.fromkeys(("VARP", "VAR.P"), _of_numbers(statistics.pvariance, 1, DIV0)),
    "AVERAGEIF": Function(
        "range anything resized_range?", partial(_summarize_if, _mean), skips_empty=True
    ),
    "AVERAGEIFS": Function("range range anything range* anything*", partial(_summarize_ifs, _mean)),
    "COUNTBLANK": Function("range", lambda cells: _count_matching(cells, "")),
    "COUNTIF": Function("range anything", _count_matching),
    "COUNTIFS": Function("range anything range* anything*", _count_matching),
    "MAXIFS": Function(
        "range range anything range* anything*", partial(_summarize_ifs, partial(max, default=0.0))
    ),
    "MINIFS": Function(
        "range range anything range* anything*", partial(_summarize_ifs, partial(min, default=0.0))
    ),
    "SUMIF": Function(
        "range anything resized_range?", partial(_summarize_if, math.fsum), skips_empty=True
    ),
    "SUMIFS": Function("range range anything range* anything*", partial(_summarize_ifs, math.fsum)),
}
