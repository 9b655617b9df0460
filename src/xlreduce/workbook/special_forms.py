"""Excel's functions that take unevaluated arguments, to skip some (IF) or use references (ROW)."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial

from ..cells.values import Cell, CellError
from .addresses import Area
from .context import Context
from .errors import NA, REF, VALUE, CellErrorRaised, Unevaluable, returning_errors
from .syntax import OMITTED, Call, Constant, Node, Reference, parse
from .values import (
    Data,
    Operand,
    as_array,
    elementwise,
    first,
    serial_date,
    shape,
    to_logical,
    to_number,
    to_text,
)

_FALSE_NODE = Constant(False)


@returning_errors
def call(context: Context, name: str, nodes: tuple[Node, ...]) -> Operand:
    min_count, max_count, form = SPECIAL_FORMS[name]
    if not min_count <= len(nodes) <= max_count:
        raise Unevaluable(f"{name} has the wrong number of arguments; check the formula")
    return form(context, *nodes)


def _if(context: Context, test: Node, then: Node, otherwise: Node = _FALSE_NODE) -> Operand:
    return _branch(context, test, (then, otherwise), lambda cell: 0 if to_logical(cell) else 1)


def _choose(context: Context, index: Node, *choices: Node) -> Operand:
    def position(cell: Cell) -> int:
        if not 1 <= _to_integer(cell) <= len(choices):
            raise CellErrorRaised(VALUE)
        return _to_integer(cell) - 1

    return _branch(context, index, choices, position)


def _branch(
    context: Context, test: Node, branches: tuple[Node, ...], pick: Callable[[Cell], int]
) -> Operand:
    """Evaluate only the branch that `test` selects, or all of them if `test` is an array."""
    branches = tuple(Constant(0.0) if branch is OMITTED else branch for branch in branches)
    selector = context.value(test)
    if not isinstance(selector, list):
        return context.evaluate(branches[pick(selector)])
    context.trace.branches_on_array |= context.is_plain_formula and not isinstance(test, Constant)
    choose = returning_errors(lambda cell, *values: values[pick(cell)])
    return elementwise(choose, selector, *map(context.for_arrays.value, branches))


def _if_error(
    failed: Callable[[Cell], bool], context: Context, node: Node, replacement: Node
) -> Data:
    value = context.value(node)
    if not any(failed(cell) for row in as_array(value) for cell in row):
        return value
    if isinstance(value, list):
        context.note_mapped_array()
    return elementwise(lambda a, b: b if failed(a) else a, value, context.value(replacement))


def _let(context: Context, *nodes: Node) -> Operand:
    for name, definition in zip(nodes[:-1:2], nodes[1::2], strict=False):
        if not isinstance(name, Reference) or len(nodes) % 2 == 0:
            raise Unevaluable("LET takes pairs of a name and a value, then a calculation")
        value = context.for_arrays.evaluate(definition)
        context = replace(context, variables={**context.variables, name.text.casefold(): value})
    return context.for_arrays.evaluate(nodes[-1])


def _index(context: Context, node: Node, *positions: Node) -> Operand:
    source = context.for_arrays.evaluate(node)
    height, width = _size(source)

    def select(row: Cell, column: Cell = None) -> Operand:
        i, j = _to_integer(row), _to_integer(column)
        if len(positions) == 1 and height == 1:
            i, j = 0, i
        if min(i, j) < 0:
            return VALUE
        if i > height or j > width:
            return REF
        rows, columns = (slice(k - 1, k) if k else slice(None) for k in (i, j))
        if not isinstance(source, Area):
            return [cells[columns] for cells in as_array(source)[rows]]
        if len(positions) == 1 and height > 1 and width > 1:
            return REF
        down, across = source.rows[rows], source.columns[columns]
        return Area(source.sheet, down[0], across[0], len(down), len(across))

    indices = [context.value(position) for position in positions]
    if not any(isinstance(index, list) for index in indices):
        return select(*map(first, indices))
    context.note_mapped_array()
    return elementwise(returning_errors(lambda *cells: context.read(select(*cells))), *indices)


def _offset(context: Context, node: Node, down: Node, right: Node, *size: Node) -> Operand:
    area = _area(context, node)
    height, width = (
        default if given is OMITTED else _offset_size(_single_value(context, given))
        for given, default in zip((*size, OMITTED, OMITTED), _size(area), strict=False)
    )
    if min(height, width) < 0:
        raise Unevaluable("OFFSET with a negative size is not supported; start from the top left")
    top = area.top + _to_integer(_single_value(context, down))
    left = area.left + _to_integer(_single_value(context, right))
    moved = Area(area.sheet, top, left, height, width)
    return moved if moved.fits_on_sheet else REF


def _indirect(context: Context, address: Node, a1_style: Node = OMITTED) -> Operand:
    if a1_style is not OMITTED and not to_logical(_single_value(context, a1_style)):
        raise Unevaluable("INDIRECT in R1C1 style is not supported; use A1 style")
    text = to_text(_single_value(context, address))
    node = parse(text) if text.strip() else None
    return context.evaluate(node) if isinstance(node, Reference) else REF


def _row(context: Context, node: Node = OMITTED) -> Operand:
    area = context.home if node is OMITTED else _area(context, node)
    return [[float(row)] for row in area.rows[: None if context.maps_over(area) else 1]]


def _column(context: Context, node: Node = OMITTED) -> Operand:
    area = context.home if node is OMITTED else _area(context, node)
    return [[float(column) for column in area.columns[: None if context.maps_over(area) else 1]]]


def _count_along(axis: int, context: Context, node: Node) -> Operand:
    return float(_size(context.for_arrays.evaluate(node))[axis])


def _range_operator(context: Context, start: Node, end: Node) -> Operand:
    a, b = _area(context, start), _area(context, end)
    return a.spanning(b) if a.sheet == b.sheet else VALUE


def _spill_range(context: Context, node: Node) -> Operand:
    anchor = _area(context, node)
    context.read(anchor)  # so that its formula is calculated first
    return context.grid.filled.get(anchor, REF)


def _implicit_intersection(context: Context, node: Node) -> Operand:
    operand = context.for_arrays.evaluate(node)
    if isinstance(operand, Area):
        return context.intersect(operand)
    return first(operand)


def _is_formula(context: Context, node: Node) -> Operand:
    area = _area(context, node)
    if area.size > 1:
        raise Unevaluable("ISFORMULA of a range is not supported; give it one cell")
    formulas = context.book.sheets[area.sheet].formulas
    return any(formula.area.overlaps(area) for formula in formulas)


def _now(context: Context) -> float:
    return serial_date(context.grid.started, context.book.date1904)


def _area(context: Context, node: Node) -> Area:
    operand = context.evaluate(node)
    if isinstance(node, Call) and not isinstance(operand, Area | CellError):
        raise Unevaluable(f"{node.name} gives no reference here; use INDEX")
    if not isinstance(operand, Area):
        raise CellErrorRaised(operand if isinstance(operand, CellError) else VALUE)
    return operand


def _size(operand: Operand) -> tuple[int, int]:
    if isinstance(operand, CellError):
        raise CellErrorRaised(operand)
    return (operand.height, operand.width) if isinstance(operand, Area) else shape(operand)


def _single_value(context: Context, node: Node) -> Cell:
    value = context.value(node)
    if isinstance(value, list):
        raise Unevaluable("an array of references is not supported; use INDEX")
    return value


def _offset_size(cell: Cell) -> int:
    """Truncate a height or width of OFFSET. Excel rounds a fraction below 1 up to 1."""
    return _to_integer(cell) or math.ceil(to_number(cell))


def _to_integer(cell: Cell) -> int:
    return int(to_number(cell))


# These reach cells that the formula does not name.
REFERENCE_FORMS = ":", "ANCHORARRAY", "INDIRECT", "OFFSET"
# The minimum and maximum number of arguments, and the implementation.
SPECIAL_FORMS: dict[str, tuple[int, int, Callable[..., Operand]]] = {
    ":": (2, 2, _range_operator),
    "ANCHORARRAY": (1, 1, _spill_range),
    "CHOOSE": (2, 255, _choose),
    "COLUMN": (0, 1, _column),
    "COLUMNS": (1, 1, partial(_count_along, 1)),
    "IF": (2, 3, _if),
    "IFERROR": (2, 2, partial(_if_error, lambda cell: isinstance(cell, CellError))),
    "IFNA": (2, 2, partial(_if_error, lambda cell: cell == NA)),
    "INDEX": (2, 3, _index),
    "INDIRECT": (1, 2, _indirect),
    "ISFORMULA": (1, 1, _is_formula),
    "LET": (3, 255, _let),
    "NOW": (0, 0, _now),
    "OFFSET": (3, 5, _offset),
    "ROW": (0, 1, _row),
    "ROWS": (1, 1, partial(_count_along, 0)),
    "SINGLE": (1, 1, _implicit_intersection),
    "TODAY": (0, 0, lambda context: _now(context) // 1),
}
