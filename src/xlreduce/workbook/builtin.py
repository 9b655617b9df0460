"""Call one of Excel's functions: evaluate and convert the arguments as its signature requires."""

import inspect
import math
import time
from collections.abc import Callable
from functools import partial

from ..cells.values import Cell
from .addresses import Area
from .context import Context
from .errors import CALC, DIV0, NUM, REF, VALUE, Unevaluable, Untrusted, returning_errors
from .functions import TRUSTED_FUNCTIONS
from .functions.signatures import Function, Takes, argument_kinds
from .grid import Grid
from .syntax import OMITTED, Node
from .values import (
    Data,
    Operand,
    elementwise,
    flat,
    raise_if_error,
    shape,
    storable_data,
    to_logical,
    to_number,
    to_text,
)


class EmptySlot:
    """An argument that is left out between commas. It may differ from a blank cell."""


Argument = tuple[Takes, Data | EmptySlot]

MAX_ELEMENTWISE_SECONDS = 15.0  # for applying one function to every element of an array

_ARGUMENT_CONVERSIONS: dict[Takes, Callable[[Cell], Cell]] = {
    Takes.ANYTHING: lambda cell: cell,
    Takes.VALUE: raise_if_error,
    Takes.FIRST: raise_if_error,
    Takes.NUMBER: to_number,
    Takes.STRICT_NUMBER: lambda cell: to_number(VALUE if isinstance(cell, bool) else cell),
    Takes.LOGICAL: to_logical,
    Takes.TEXT: to_text,
}

Operands = list[Operand | EmptySlot]

_MIN_TRIMMED_LENGTH = 1_000  # rows or columns; trimming takes two calls, so it pays only above this
_BLANK_COUNTERS = ("COUNTBLANK", "COUNTIF", "COUNTIFS")


def call(context: Context, name: str, nodes: tuple[Node, ...]) -> Data:
    kinds = argument_kinds(TRUSTED_FUNCTIONS[name].signature, len(nodes))
    if kinds is None:
        raise Unevaluable(f"{name} has the wrong number of arguments; check the formula")
    operands = [_evaluate(context, takes, node) for takes, node in zip(kinds, nodes, strict=True)]
    match kinds, operands:
        case [_, _, Takes.RESIZED_RANGE], [Area() as tested, _, Area() as used]:
            operands[2] = used.resized(tested.height, tested.width)
    apply = partial(_apply, context, name, kinds)
    return _apply_trimmed(context.grid, name, apply, kinds, operands)


def _evaluate(context: Context, takes: Takes, node: Node) -> Operand | EmptySlot:
    if node is OMITTED:
        return EmptySlot()
    if takes is Takes.FIRST:
        operand = context.evaluate(node)
        return context.read(operand.resized(1, 1) if isinstance(operand, Area) else operand)
    if takes.is_single:
        return context.value(node)
    return (context.for_arrays if takes is Takes.ARRAY else context).evaluate(node)


def _apply(context: Context, name: str, kinds: list[Takes], operands: Operands) -> Data:
    values = [context.cells(each) if isinstance(each, Area) else each for each in operands]
    singles = {
        index: value
        for index, (takes, value) in enumerate(zip(kinds, values, strict=True))
        if takes.is_single and isinstance(value, list)
    }
    if singles:
        context.note_mapped_array()
    # The limit on the size of an array also bounds the time, but only if each element is cheap.
    is_cheap = all(takes.is_single for takes in kinds)
    deadline = math.inf if is_cheap else time.monotonic() + MAX_ELEMENTWISE_SECONDS

    def calculate(*cells: Cell) -> Data:
        if time.monotonic() > deadline:
            raise Unevaluable(
                f"{name} of each element takes over {MAX_ELEMENTWISE_SECONDS:g} seconds; "
                "use fewer cells"
            )
        for index, cell in zip(singles, cells, strict=True):
            values[index] = cell
        return _calculate(TRUSTED_FUNCTIONS[name], list(zip(kinds, values, strict=True)))

    return elementwise(calculate, *singles.values())


@returning_errors
def _calculate(function: Function, arguments: list[Argument]) -> Data:
    values = [_converted(function, index, *argument) for index, argument in enumerate(arguments)]
    try:
        return storable_data(function.calculate(*values))
    except (ZeroDivisionError, OverflowError, ValueError) as error:  # from math, cmath or NumPy
        return DIV0 if isinstance(error, ZeroDivisionError) else NUM


def _converted(function: Function, index: int, takes: Takes, value: Data | EmptySlot) -> object:
    if isinstance(value, EmptySlot):
        if function.skips_empty:
            default = list(inspect.signature(function.calculate).parameters.values())[index].default
            if default is not inspect.Parameter.empty:
                return default
        value = None
    if isinstance(value, list) or takes is Takes.CELLS:
        return value
    if takes.is_single:
        return _ARGUMENT_CONVERSIONS[takes](value)
    if function.needs_cells and not isinstance(raise_if_error(value), float):
        raise Untrusted("a single value in the place of a range")
    return [[value]]


def _apply_trimmed(
    grid: Grid, name: str, apply: Callable[[Operands], Data], kinds: list[Takes], operands: Operands
) -> Data:
    """Call a function with long ranges, such as whole columns, trimmed to the cells in use.

    The function is called twice, the second time with one more empty row and column. If that
    changes nothing, the remaining empty cells are taken to change nothing either.
    """
    areas = [operand for operand in operands if isinstance(operand, Area)]
    if all(max(area.height, area.width) <= _MIN_TRIMMED_LENGTH for area in areas):
        return apply(operands)
    sizes = [((area.height, area.width), grid.used_size(area)) for area in areas]
    for takes, operand in zip(kinds, operands, strict=True):
        if isinstance(operand, list) and not takes.is_single:
            sizes.append((shape(operand), shape(operand)))
    height, width = (_trimmed_length([(full[k], used[k]) for full, used in sizes]) for k in (0, 1))
    short, longer = (_trim(operands, height + k, width + k) for k in (2, 3))
    if longer == operands:
        return apply(operands)
    a, b = apply(short), apply(longer)
    if a == b and {REF, CALC}.isdisjoint(flat(a)):  # an index may point past the trimmed end
        return a
    match short[0], longer[0], operands[0]:
        case Area(size=m), Area(size=n), Area(size=whole) if name in _BLANK_COUNTERS and m < n:
            return elementwise(lambda a, b: a if a == b else a + whole - m, a, b)
    return apply(operands)


def _trimmed_length(lengths: list[tuple[int, int]]) -> int:
    """The length to trim to along one axis, from each range's full length and length in use."""
    longest = max(full for full, _ in lengths)
    needed = max(used if full == longest else full for full, used in lengths)
    return needed if longest > max(_MIN_TRIMMED_LENGTH, 2 * needed) else longest


def _trim(operands: Operands, height: int, width: int) -> Operands:
    return [
        operand.resized(min(height, operand.height), min(width, operand.width))
        if isinstance(operand, Area)
        else operand
        for operand in operands
    ]
