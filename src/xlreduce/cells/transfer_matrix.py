"""Read a transfer matrix from a range of models, expressions and numbers, one row per output."""

from collections.abc import Callable

from ..core.convert.transfer_matrix import from_channels
from ..core.errors import ModelError
from ..core.limits import INPUTS, OUTPUTS
from ..core.models import Model, TransferFunction
from .expressions import is_expression
from .model_text import is_label, is_model_text, read_model
from .numbers import described, is_blank, number, position
from .selection import Place, Row, cell_at, rows_of, used
from .values import PADDING, Value

# How many rows, and how many columns, of titles and labels may come before the entries.
_MAX_LEADING_LABELS = 4


def holds_transfer_matrix(value: Value) -> bool:
    """Whether the range has several entries, and at least one is a model or an expression.

    Copies of one model's text count as one model, since an array formula repeats its result.
    """
    rows, _ = entries(value)
    cells = [cell for row in rows[: OUTPUTS.maximum] for cell in row[: INPUTS.maximum]]
    models = [cell for cell in cells if is_model_text(cell) or is_expression(cell)]
    if not models or len(models) + sum(number(cell) is not None for cell in cells) < 2:
        return False
    repeated = all(cell in (models[0], PADDING) for cell in cells)
    return not (repeated and is_model_text(models[0]))


def read_transfer_matrix(value: Value, name: str, dt: float) -> Model:
    """The model. Blanks are zeros, and `dt` is the sample time of expressions in z."""
    rows, (top, left) = entries(value)
    OUTPUTS.check(len(rows), name)
    INPUTS.check(width := max(map(len, rows)), name)

    def channel(i: int, j: int) -> Model:
        return _entry(cell_at(rows, i, j), f"{name}, {position(top + i, left + j)}", dt)

    model = from_channels([[channel(i, j) for j in range(width)] for i in range(len(rows))])
    if dt and model.dt != dt:
        raise ModelError(
            f"dt differs from that of the models in {name}; leave it out, since a model keeps its "
            "own dt, and LTI.C2D(model, dt) samples a continuous one"
        )
    return model


def entries(value: Value, is_label: Callable[[object], bool] = is_label) -> tuple[list[Row], Place]:
    """The rows without the labels above and beside them, and the place of the first entry."""
    cells = rows_of(value)
    height, width = used(cells)
    top = left = 0
    while top < min(height, _MAX_LEADING_LABELS) and all(map(is_label, cells[top][:width])):
        top += 1
    rows = cells[top:height]
    while left < min(width, _MAX_LEADING_LABELS) and all(
        is_label(row[left]) for row in rows if left < len(row)
    ):
        left += 1
    return [row[left:width] for row in rows], (top, left)


def _entry(cell: object, name: str, dt: float) -> Model:
    if is_model_text(cell) or is_expression(cell):
        return read_model(cell, name, dt=dt)
    gain = 0.0 if is_blank(cell) else number(cell)
    if gain is None:
        raise ModelError(
            f"{name} must be a transfer function, an expression or a number, but holds "
            f"{described(cell)}"
        )
    return TransferFunction.static(gain, dt)
