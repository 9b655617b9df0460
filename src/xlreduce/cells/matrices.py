"""Read ranges as the matrices of a state-space, descriptor or second-order model.

Blanks at the edge of a range may be zeros or only spacing, so the sizes are inferred from all the
ranges together.
"""

import struct
from typing import NamedTuple

import numpy as np

from ..core.arrays import Matrix
from ..core.errors import ModelError
from ..core.limits import INPUTS, OUTPUTS, STATES
from ..core.models import StateSpace
from .numbers import described, is_blank, number, position
from .selection import Row, Selection, Span, select
from .values import Value

_SHAPE_RULES = {
    "A": "A must be a non-empty square matrix",
    "B": "B must have the same number of rows as A",
    "C": "C must have the same number of columns as A",
    "D": "D must have dimensions compatible with B and C",
    "E": "E must have the size of A",
}
_SECOND_ORDER_SHAPE_RULES = {
    **dict.fromkeys("MCK", "M, C and K must be square matrices of one size"),
    "B": "B must have a row for each row of M",
    **dict.fromkeys("FG", "F and G must have the same size, with a column for each column of M"),
}


class _SelectedMatrix(NamedTuple):
    """The range of one matrix. `numbers` is the smallest block that holds all its numbers."""

    name: str
    selection: Selection
    numbers: Matrix
    rule: str

    @property
    def is_zero(self) -> bool:
        """Whether it is blank or a single 0, which stands for zeros of any size."""
        return self.numbers.size <= 1 and not self.numbers.any()

    def span(self, axis: int) -> Span:
        return self.selection.columns if axis else self.selection.rows

    def extent(self, axis: int) -> int:
        """The rows (axis 0) or columns (axis 1) up to the last number, leading blanks included."""
        return self.span(axis).stop - self.span(axis).start if self.numbers.size else 0

    def available(self, axis: int) -> int:
        """The rows or columns of the range, without its labels."""
        return self.span(axis).end - self.span(axis).start

    def resized(self, rows: int, columns: int, context: str) -> Matrix:
        """Pad with zeros to this size. Leading blanks that do not fit are taken as spacing."""
        if self.numbers.shape == (shape := (rows, columns)):
            return self.numbers
        if any(self.numbers.shape[k] > shape[k] or self.available(k) < shape[k] for k in (0, 1)):
            raise self.shape_error(shape, context)
        i, j = (min(self.extent(k), shape[k]) - self.numbers.shape[k] for k in (0, 1))
        matrix = np.zeros(shape)
        matrix[i : i + self.numbers.shape[0], j : j + self.numbers.shape[1]] = self.numbers
        return matrix

    def shape_error(self, shape: tuple[int, int], context: str) -> ModelError:
        found = tuple(min(self.available(k), max(self.extent(k), shape[k])) for k in (0, 1))
        label = self.selection.label
        if label and any(found[k] + 1 == shape[k] and self.span(k).start == 1 for k in (0, 1)):
            return _not_numeric(self.name, self.selection, *label)
        swapped = {"B": found[1] == shape[0], "D": found == shape[::-1]}
        swapped |= dict.fromkeys("CFG", found[0] == shape[1])
        advice = f"; use TRANSPOSE({self.name})" if swapped.get(self.name) else ""
        return ModelError(f"{self.rule}; {self.name} is {found[0]}×{found[1]}{context}{advice}")


def read_matrices(A: Value, B: Value, C: Value, D: Value, dt: float = 0.0) -> StateSpace:
    """Read the model. The numbers set its size, so a range may be larger than its matrix."""
    a, b, c, d = map(_read_matrix, (A, B, C, D), "ABCD")
    if not a.numbers.size:
        raise ModelError(f"{_SHAPE_RULES['A']}; the selection is blank")
    for block in (b, c):
        if not block.numbers.size:
            raise ModelError(f"{block.name} must contain only numeric values; it is blank")
    n = _count_states(a, b, c)
    STATES.check(n, "A")
    no_feedthrough = d.is_zero
    inputs, outputs = (
        block.numbers.shape[axis] if no_feedthrough else _count_channels(block, d, axis)
        for block, axis in ((b, 1), (c, 0))
    )
    beside_A = f" and A is {n}×{n}"
    matrices = a.resized(n, n, ""), b.resized(n, inputs, beside_A), c.resized(outputs, n, beside_A)
    INPUTS.check(inputs, "B")
    OUTPUTS.check(outputs, "C")
    if no_feedthrough:
        return StateSpace(*matrices, np.zeros((outputs, inputs)), dt)
    return StateSpace(*matrices, d.resized(outputs, inputs, f", not {outputs}×{inputs}"), dt)


def read_E(E: Value, states: int) -> Matrix:
    return _read_matrix(E, "E").resized(states, states, f" and A is {states}×{states}")


def read_second_order(M: Value, C: Value, K: Value, B: Value, F: Value, G: Value) -> list[Matrix]:
    """The six matrices. Any but B may be a single 0, and with neither F nor G, F is Bᵀ."""
    *squares, b, f, g = (
        _read_matrix(value, name, _SECOND_ORDER_SHAPE_RULES)
        for value, name in zip((M, C, K, B, F, G), "MCKBFG", strict=True)
    )
    largest = max(squares, key=lambda block: block.numbers.size)
    for name, block in (("M, C and K", largest), ("B", b)):
        if not block.numbers.size:
            raise ModelError(f"{name} must contain numeric values; the selection is blank")
    n = _count_states(largest, b, largest)
    STATES.check(2 * n, "the model")
    context = f" and {largest.name} is {n}×{n}"

    def sized(block: _SelectedMatrix, rows: int) -> Matrix:
        return np.zeros((rows, n)) if block.is_zero else block.resized(rows, n, context)

    INPUTS.check(b.numbers.shape[1], "B")
    matrices = [*(sized(block, n) for block in squares), b.resized(n, b.numbers.shape[1], context)]
    if f.is_zero and g.is_zero:
        return [*matrices, matrices[-1].T, 0 * matrices[-1].T]
    # A row may be blank in F and used in G, or the reverse.
    outputs = max(
        block.numbers.shape[0] if block.selection.label else block.extent(0) for block in (f, g)
    )
    OUTPUTS.check(outputs, "F")
    return [*matrices, sized(f, outputs), sized(g, outputs)]


def _count_states(a: _SelectedMatrix, b: _SelectedMatrix, c: _SelectedMatrix) -> int:
    """The number of states: the index of the last one that has a number in A, B or C."""
    last_row, last_column = max(a.extent(0), b.extent(0)), max(a.extent(1), c.extent(1))
    spans = (a, 0), (a, 1), (b, 0), (c, 1)
    n = max(last_row, last_column)
    # A state with a row of numbers but no column, or the reverse, may be a gap below a title.
    beyond = [(block, k) for block, k in spans if block.extent(k) > min(last_row, last_column)]
    titled = all(block.selection.label for block, _ in beyond)
    if titled or any(block.available(k) < n for block, k in spans):
        n = max(min(last_row, last_column), *(block.numbers.shape[k] for block, k in spans))
    # If B or C reaches further than A's selection, it is B or C that has the wrong shape.
    return max(min(n, a.available(0), a.available(1)), *a.numbers.shape)


def _count_channels(block: _SelectedMatrix, d: _SelectedMatrix, axis: int) -> int:
    """The number of inputs or outputs, including any that is blank in B or C but used in D."""
    own = block.numbers.shape[axis] if block.selection.label else block.extent(axis)
    in_D = d.numbers.shape[axis] if block.selection.label or d.selection.label else d.extent(axis)
    return min(max(own, in_D), block.available(axis))


def _read_matrix(value: Value, name: str, rules: dict[str, str] = _SHAPE_RULES) -> _SelectedMatrix:
    selection = select(value, name)
    rows, columns = selection.rows, selection.columns
    if selection.is_empty:
        # A label above a blank D is accepted, but not a word in place of the numbers.
        if selection.label and (name != "D" or rows.start == rows.end == 1 == columns.end):
            raise _not_numeric(name, selection, *selection.label)
        return _SelectedMatrix(name, selection, np.zeros((0, 0)), rules[name])
    height, width = len(rows.filled), len(columns.filled)
    (OUTPUTS if name in "CD" and height > STATES.maximum else STATES).check(height, name)
    (INPUTS if name in "BD" and width > STATES.maximum else STATES).check(width, name)

    cells = selection.cells[rows.first : rows.stop]
    if set(map(len, cells)) != {columns.end}:
        raise ModelError(f"{rules[name]}; its rows differ in length")
    # struct copies a list of floats twice as fast as NumPy does, but would accept TRUE as 1.
    pack_row = struct.Struct(f"{width}d").pack
    packed = bytearray()
    for i, row in enumerate(cells):
        if width < columns.end:
            row = row[columns.first : columns.stop]
        if list(map(type, row)).count(float) < width:
            row = _convert_row(row, name, selection, rows.first + i)
        packed += pack_row(*row)
    numbers = np.frombuffer(packed).reshape(height, width)
    if not np.isfinite(numbers).all():
        i, j = np.argwhere(~np.isfinite(numbers))[0].tolist()
        raise _not_numeric(name, selection, i + rows.first, j + columns.first)
    numbers += 0.0  # -0.0 becomes 0.0
    return _SelectedMatrix(name, selection, numbers, rules[name])


def _convert_row(row: Row, name: str, selection: Selection, i: int) -> list[float]:
    values = []
    for j, cell in enumerate(row, selection.columns.first):
        if type(cell) is float:
            values.append(cell)
        elif is_blank(cell):
            values.append(0.0)
        elif (value := number(cell)) is not None:
            values.append(value)
        else:
            raise _not_numeric(name, selection, i, j)
    return values


def _not_numeric(name: str, selection: Selection, i: int, j: int) -> ModelError:
    return ModelError(
        f"{name} must contain only numeric values; {position(i, j)} holds "
        f"{described(selection.cells[i][j])}"
    )
