"""Read the small arguments of a function: numbers, keywords, orders, channels and gains."""

from typing import TypeVar

import numpy as np

from xlreduce.cells import literals
from xlreduce.cells.model_text import expression_in, holds_model, read_model
from xlreduce.cells.numbers import described, is_blank, number, stripped
from xlreduce.cells.selection import cell_at, rows_of, used
from xlreduce.cells.series import read_coefficients, read_series
from xlreduce.cells.values import Value
from xlreduce.core.arrays import Vector
from xlreduce.core.errors import ModelError
from xlreduce.core.limits import INPUTS, ORDERS, OUTPUTS, POINTS
from xlreduce.core.models import Model, StateSpace, TransferFunction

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


def read_orders(value: Value, name: str, states: int, *, gaps: bool = False) -> list[int]:
    orders = read_series(value, name, ORDERS, gaps=gaps).tolist()
    return [_valid_order(order, name, states) for order in orders]


def read_order(value: Value, states: int) -> int:
    return _valid_order(read_number(value, "order"), "order", states)


def _valid_order(value: float, name: str, states: int) -> int:
    if not 1 <= (order := _whole_number(value, name)) <= states:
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
