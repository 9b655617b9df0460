"""Read the small arguments of a function: numbers, lists of them, keywords, channels and gains."""

from collections.abc import Sequence
from itertools import product
from typing import TypeVar

import numpy as np

from ..core.analysis.pade_order import without_delays
from ..core.arrays import Vector
from ..core.assessment.loops import checked_controller
from ..core.errors import ModelError
from ..core.limits import DEGREE, INPUTS, ORDERS, OUTPUTS, POINTS, Limit
from ..core.models import Delayed, Model, StateSpace, TransferFunction
from . import literals
from .model_text import expression_in, holds_model, read_model
from .numbers import described, is_blank, number, position, stripped
from .selection import Place, Row, cell_at, filled_cells, rows_of, select, used
from .values import PADDING, Value

Keyword = TypeVar("Keyword", bound=str)

# The round-off allowed in a count that a formula computed, such as 0.3 / 0.1.
_WHOLE_ARGUMENT_RTOL = 1e-12


def is_given(value: Value) -> bool:
    """False for an argument that is omitted, blank, "" or 0, which hosts cannot tell apart."""
    if value is None:
        return False
    rows = rows_of(value)
    size = used(rows)
    return size[0] > 0 and not (size == (1, 1) and number(rows[0][0]) == 0)


def _single_cell(value: Value, name: str) -> object:
    rows = rows_of(value)
    height, width = used(rows)
    if height * width > 1:
        raise ModelError(f"{name} must be a single value, not a range of {height}×{width}")
    return rows[0][0] if height else None


def read_number(value: Value, name: str) -> float:
    """The number, or 0 if none is given."""
    cell = _single_cell(value, name)
    found = 0.0 if is_blank(cell) else number(cell)
    if found is None:
        raise ModelError(f"{name} must be a number, but is {described(cell)}")
    return found


def read_count(value: Value, name: str) -> int:
    return _whole_number(read_number(value, name), name)


def _whole_number(value: float, name: str) -> int:
    if abs(value - round(value)) > _WHOLE_ARGUMENT_RTOL * abs(value):
        raise ModelError(f"{name} must be a whole number, but is {value:.15g}")
    return round(value)


def read_keyword(value: Value, name: str, *choices: Keyword, required: bool = False) -> Keyword:
    """One of the choices, in any letter case. The first is the default."""
    if not required and not is_given(value):
        return choices[0]
    cell = _single_cell(value, name)
    for choice in choices:
        if isinstance(cell, str) and stripped(cell).casefold() == choice.casefold():
            return choice
    listed = ", ".join(f'"{choice}"' for choice in choices[:-1]) + f' or "{choices[-1]}"'
    found = "blank" if is_blank(cell) else described(cell)
    raise ModelError(f"{name} must be {listed}, but is {found}")


def read_text(value: Value, name: str) -> str:
    """The text without the spaces around it, or "" if none is given."""
    if not is_given(value):
        return ""
    if not isinstance(cell := _single_cell(value, name), str):
        raise ModelError(f"{name} must be text, but is {described(cell)}")
    return stripped(cell)


def read_sample_time(value: Value) -> float:
    dt = read_number(value, "dt")
    if dt < 0:
        raise ModelError("dt must be a positive sample time in seconds, or 0 for continuous time")
    return dt


def read_orders(value: Value, name: str, model: Model, *, gaps: bool = False) -> list[int]:
    orders = read_series(value, name, ORDERS, gaps=gaps).tolist()
    return [_valid_order(order, name, model) for order in orders]


def read_order(value: Value, model: Model) -> int:
    return _valid_order(read_number(value, "order"), "order", model)


def _valid_order(value: float, name: str, model: Model) -> int:
    """A delay has no count of states, so with one any higher order means all of them."""
    order, states = _whole_number(value, name), without_delays(model).order
    if isinstance(model, Delayed) and order >= 1:
        return min(order, states)
    if not 1 <= order <= states:
        found = f"{order:.15g}" if order else "blank or 0"
        raise ModelError(
            f"{name} must be between 1 and the number of states in A, which is {states}, but is "
            f"{found}"
        )
    return order


def read_points(value: Value, name: str) -> Vector | None:
    """Times or frequencies; None if they are not given."""
    if not is_given(value) or not (points := read_series(value, name, POINTS)).size:
        return None
    if points.min() < 0:
        raise ModelError(f"{name} must not be negative, but entry {points.argmin() + 1} is")
    return points


def read_polynomial(value: Value, name: str, dt: float) -> Vector:
    """A numerator or a denominator: its coefficients, or an expression that is a polynomial."""
    if not expression_in(value):
        return read_coefficients(value, name)
    ratio = read_model(value, name, proper=False, dt=dt)
    if not isinstance(ratio, TransferFunction) or ratio.order:
        raise ModelError(
            f"{name} must be a polynomial when num and den are both given; write the whole ratio "
            "in num and leave den out, as in LTI.TF(expression, , dt)"
        )
    polynomial: Vector = ratio.num / ratio.den[0]
    return polynomial


def read_channel(input: Value, output: Value, model: Model) -> tuple[int, int]:
    """The zero-based indices of the chosen input and output."""

    def index(value: Value, name: str, count: int) -> int:
        chosen = read_count(value, name) or 1
        if not 1 <= chosen <= count:
            raise ModelError(f"{name} must be between 1 and the model's number of {name}s, {count}")
        return chosen - 1

    return index(input, "input", model.shape[1]), index(output, "output", model.shape[0])


def read_controller(
    value: Value, model: Model, input: Value, output: Value, name: str = "controller"
) -> Model | None:
    """The controller, checked to fit. With one channel, the call must say which loop it closes."""
    if not (K := read_gain_or_model(value, name, proper=False, around=model)):
        return None
    if K.shape == (1, 1) != model.shape and not (is_given(input) or is_given(output)):
        raise ModelError(
            f"{name} has one channel and the model has several; give input or output to close that "
            "loop alone, or a controller with all channels to close every loop"
        )
    return checked_controller(model, K)


def read_one_channel(model: Value, input: Value, output: Value) -> Model:
    whole = read_model(model, "model")
    return whole.channel(*read_channel(input, output, whole))


def read_any_model(value: Value, name: str) -> Model:
    """Read a required model, which may be improper or a plain number."""
    return read_gain_or_model(value, name, proper=False) or read_model(value, name)


def _gain_matrix(value: Value, name: str, around: Model) -> StateSpace | None:
    """The gains, if the value is several numbers. A blank among them is 0."""
    rows, wanted = rows_of(value), around.shape[::-1]
    if used(rows) == (1, 1) and literals.is_literal(rows[0][0]) and not holds_model(value):
        rows = literals.parse(rows[0][0], name)
    height, width = used(rows)
    if not 1 < height * width <= INPUTS.maximum * OUTPUTS.maximum:
        return None
    cells = [cell_at(rows, *place) for place in np.ndindex(height, width)]
    gains = [0.0 if is_blank(cell) else number(cell) for cell in cells]
    if None in gains:
        return None
    if (height, width) != wanted:
        raise ModelError(
            "{} is a {}×{} matrix of gains, but must be {}×{}: a row for each input of the model "
            "and a column for each output, with 0 for no gain".format(name, height, width, *wanted)
        )
    return StateSpace.static(np.array(gains).reshape(wanted), around.dt)


def read_gain_or_model(
    value: Value, name: str, *, proper: bool = True, around: Model | None = None
) -> Model | None:
    """A controller or a weight; None if it is not given, or is the number 0.

    A matrix of numbers is a gain too, where it closes every loop `around` a model.
    """
    if not is_given(value):
        return None
    rows = rows_of(value)
    if around and around.shape != (1, 1) and (gains := _gain_matrix(value, name, around)):
        return gains
    gain = number(rows[0][0]) if used(rows) == (1, 1) and not holds_model(value) else None
    if gain is None:
        return read_model(value, name, proper=proper)
    return TransferFunction.static(gain)


def read_series(
    value: Value, name: str, limit: Limit, *, spare: int = 0, gaps: bool = False
) -> Vector:
    """Read the numbers, without labels and padding.

    The `limit` applies to the count minus `spare`. With `gaps`, blanks between numbers are skipped.
    """
    selection = select(value, name)
    rule = f"{name} must contain only numeric values"
    if selection.is_empty:
        if selection.label:
            raise _not_numeric(rule, selection.cells, selection.label)
        return np.zeros(0)
    rows, columns = selection.rows.filled, selection.columns.filled
    if len(rows) > 1 and len(columns) > 1:
        raise ModelError(f"{name} must be one row or one column, not {len(rows)}×{len(columns)}")
    limit.check(len(rows) * len(columns) - spare, name)
    cells, places = selection.cells, list(product(rows, columns))
    return _numbers(cells, filled_cells(cells, places) if gaps else places, name, rule)


def read_coefficients(value: Value, name: str) -> Vector:
    coefficients = read_series(value, name, DEGREE, spare=1)
    if not coefficients.size:
        raise ModelError(f"{name} is blank; give its coefficients, highest power first")
    return coefficients


def has_two_rows(value: Value, name: str) -> bool:
    """Whether the numbers could be a numerator above a denominator. One column is a polynomial."""
    selection = select(value, name)
    return len(selection.rows.filled) == 2 and len(selection.columns.filled) > 1


def read_two_rows(value: Value, name: str) -> TransferFunction:
    """Read a transfer function from a numerator row above a denominator row."""
    selection = select(value, name)
    rule = f"{name} must contain numeric numerator and denominator rows"
    rows, columns = selection.rows.filled, selection.columns.filled
    if selection.is_empty and selection.label:
        raise _not_numeric(rule, selection.cells, selection.label)
    if len(rows) != 2:
        advice = "; use TRANSPOSE if they are columns" if len(columns) == 2 < len(rows) else ""
        found = {0: "no numbers", 1: "one row"}.get(len(rows), f"{len(rows):,} rows")
        raise ModelError(f"{rule}, or a model, but has {found}{advice}")
    DEGREE.check(len(columns) - 1, name)
    num, den = (_numbers(selection.cells, [(i, j) for j in columns], name, rule) for i in rows)
    if not den.any():
        raise ModelError(
            f"{name} has a zero denominator; its second row needs a number that is not 0"
        )
    return TransferFunction(num, den)


def _numbers(cells: Sequence[Row], places: list[Place], name: str, rule: str) -> Vector:
    """Blanks at either end are padding. One between numbers is refused, as it may not mean 0."""
    filled = filled_cells(cells, places)
    values = []
    for i, j in places[places.index(filled[0]) : places.index(filled[-1]) + 1]:
        if is_blank(cell := cell_at(cells, i, j)):
            raise ModelError(
                f"{name} has a blank between its numbers, at {position(i, j)}; enter 0 there if "
                "zero is meant"
            )
        if (value := number(cell)) is None:
            raise _not_numeric(rule, cells, (i, j))
        values.append(value)
    return np.array(values)


def _not_numeric(rule: str, cells: Sequence[Row], place: Place) -> ModelError:
    cell = cells[place[0]][place[1]]
    padding = cell == PADDING
    advice = '; if that is padding, as from VSTACK, wrap the range in IFNA(…,"")' if padding else ""
    return ModelError(f"{rule}; {position(*place)} holds {described(cell)}{advice}")
