"""Write and read model text: Python dict notation, in one cell or continued down a column.

The text is the whole model, with every float at full precision. It is parsed, never evaluated.
"""

import re
from contextlib import suppress
from itertools import islice, zip_longest
from typing import TypeGuard

import numpy as np
import orjson

from ..core.arrays import Matrix
from ..core.cache import cached
from ..core.delays import delayed, with_internal_delays
from ..core.errors import ModelError, naming_argument
from ..core.interconnect import excess_zeros
from ..core.limits import DEGREE, INPUTS, OUTPUTS, STATES
from ..core.models import (
    Delayed,
    Model,
    StateSpace,
    TransferFunction,
    delay_of,
    rational_of,
    with_states,
)
from . import expressions, literals
from .columns import refuse_measurements
from .numbers import as_typed, described, is_blank, is_word, number, position
from .selection import rows_of, used
from .values import CELL_TEXT_LIMIT, PADDING, Result, Value, pass_on_error

_QUOTED_KEY = re.compile(r"'(\w{1,20})'\s*:")
_MODEL_TEXT_START = re.compile(r"[\s\ufeff]*(?:[`~]{1,9}[A-Za-z]{0,20}\s*)?\{")
_EXPECTED_KEYS = "the keys A, B, C and D, or num and den, and perhaps dt, delay and internal_delays"
# A selection may have titles and blank rows above the model.
_MAX_TITLE_ROWS = 3


def as_text(model: Model) -> str:
    """The model's text.

    >>> as_text(TransferFunction(np.array([1.0]), np.array([1.0, -0.0]), 0.1))
    "{'num': [1.0], 'den': [1.0, 0.0], 'dt': 0.1}"
    """
    G = rational_of(model)
    names = ("num", "den") if isinstance(G, TransferFunction) else "ABCD"
    parts = [f"'{name}': {_written(getattr(G, name))}" for name in names]
    internal = list(map(float, model.internal_delays)) if isinstance(model, Delayed) else []
    optional = {"dt": float(G.dt), "delay": float(delay_of(model)), "internal_delays": internal}
    parts += [f"'{name}': {value!r}" for name, value in optional.items() if value]
    return "{" + ", ".join(parts) + "}"


def _written(numbers: Matrix) -> str:
    """As `repr` writes the lists, five times as fast. Only exponents need `repr` itself."""
    text = orjson.dumps((numbers + 0.0).tolist())
    if b"e" in text or b"0.0000" in text:
        sizes, cells = np.abs(numbers), (numbers + 0.0).astype(object)
        has_exponent = (sizes >= 1e16) | ((sizes < 1e-4) & (sizes > 0))
        cells[has_exponent] = [orjson.Fragment(repr(value)) for value in cells[has_exponent]]
        text = orjson.dumps(cells.tolist())
    return text.decode().replace(",", ", ")


def as_cells(*models: Model) -> Result:
    """Write each model as a column of cells. A single model that fits in one cell is a string."""
    columns = [_split_into_cells(as_text(model)) for model in models]
    rows: list[list[float | str]] = [list(row) for row in zip_longest(*columns, fillvalue="")]
    return rows[0][0] if len(rows) == len(columns) == 1 else rows


def _split_into_cells(text: str) -> list[str]:
    """Split before commas, so that no piece looks like a number or a formula when pasted."""
    pieces, start = [], 0
    while len(text) - start > CELL_TEXT_LIMIT:
        stop = text.rindex(",", start, start + CELL_TEXT_LIMIT + 1)
        pieces.append(text[start:stop])
        start = stop
    return [*pieces, text[start:]]


def holds_model(value: Value) -> bool:
    """Whether an argument holds a model, or a continuation cell of one, rather than numbers."""
    heads = [row[0] for row in islice(rows_of(value), _MAX_TITLE_ROWS + 1) if row]
    return expression_in(value) is not None or any(
        isinstance(cell, str)
        and (_MODEL_TEXT_START.match(cell) or continues_model_text(cell) or cell[-2:] == "]}")
        for cell in heads
    )


def is_model_text(cell: object) -> TypeGuard[str]:
    """Whether the cell holds a model's text, or the start of it."""
    return isinstance(cell, str) and bool(_MODEL_TEXT_START.match(cell))


def continues_model_text(cell: object) -> bool:
    """Whether the cell holds a later piece of a long model's text."""
    return isinstance(cell, str) and cell.startswith(", ")


def is_label(cell: object) -> bool:
    """Whether the cell can be a label for a model: a blank, or words that are not a model."""
    if is_blank(cell):
        return True
    return not is_model_text(cell) and is_word(cell) and not expressions.is_expression(cell)


def expression_in(value: Value) -> str | None:
    """The expression in a selection that holds only that and perhaps a title, or else None.

    In a selection that also has numbers, `s` and `z` are labels.
    """
    rows = rows_of(value)
    corner = (cell for row in rows[: _MAX_TITLE_ROWS + 1] for cell in row[:2])
    if not any(map(expressions.is_expression, corner)):
        return None
    height, width = used(rows)
    found = None
    for cell in (cell for row in rows[:height] for cell in row[:width] if not is_blank(cell)):
        if found is None and expressions.is_expression(cell):
            found = cell
        elif not (is_label(cell) if found is None else cell == PADDING):
            return None
    return found


def read_model(value: Value, name: str, *, proper: bool = True, dt: float = 0.0) -> Model:
    """Read model text or an expression. `dt` is the sample time for an expression in z."""
    expression = expression_in(value)
    try:
        text = expression or _join_cells(value, name)
        with naming_argument(name):
            model = expressions.parse(text, dt) if expression else parse(text)
            if proper and excess_zeros(model):
                (with_states(model) if model.dt else rational_of(model)).state_space()
    except ModelError:
        with naming_argument(name):
            for row in islice(rows_of(value), _MAX_TITLE_ROWS + 1):
                expressions.refuse_joined_model_text(row[0] if row else None)
        raise
    return model


def gain_matrix(text: str, name: str) -> StateSpace:
    """The model with no states whose D is this matrix in brackets."""
    rows = literals.parse(text, name)
    if len(set(map(len, rows))) != 1 or not rows[0]:
        raise ModelError(f"{name} has rows that are empty or differ in length; type each 0")
    OUTPUTS.check(len(rows), name)
    INPUTS.check(len(rows[0]), name)
    return StateSpace.static(np.array(rows))


def _join_cells(value: Value, name: str) -> str:
    """Join model text down a column. An array formula may pad it with blanks, #N/A or copies."""
    rows = rows_of(value)
    height, width = used(rows)
    cells = [row[0] if row else None for row in rows[:height]]
    for row in rows[:height] if width > 1 else ():
        for cell in row[1:width]:
            pass_on_error(cell)
            if not (is_blank(cell) or cell in (PADDING, row[0])) and holds_model(value):
                raise ModelError(
                    f"{name} must be one model, in one column; select just that column"
                )
    start = next((k for k, cell in enumerate(cells) if is_model_text(cell)), None)
    if start is None or not all(is_blank(cell) or is_word(cell) for cell in cells[:start]):
        raise _not_a_model_error(name, value, cells)

    pieces: list[str] = []
    for k, cell in enumerate(cells[start:], start):
        pass_on_error(cell)
        if pieces and pieces[-1].rstrip().endswith("}"):
            if not (is_blank(cell) or cell in (PADDING, pieces[0])):
                raise ModelError(
                    f"{name} must be one model, but {position(k, 0)} holds {described(cell)} after "
                    "its end; select only the model"
                )
        elif isinstance(cell, str) and not is_blank(cell):
            pieces.append(as_typed(cell))
        else:
            break
    if not pieces[-1].rstrip().endswith("}"):
        raise ModelError(
            f"{name} is cut short; a long model continues in the cells below, so select the whole "
            "column (F2# for a spill), and give an array formula enough rows"
        )
    return "".join(pieces)


def _not_a_model_error(name: str, value: Value, cells: list[object]) -> ModelError:
    if holds_model(value):
        return ModelError(f"{name} is cut short; its first cell, which starts with {{, is missing")
    filled = [cell for cell in cells if not is_blank(cell)]
    if any(map(expressions.is_expression, filled)):
        return ModelError(
            f"{name} must be one model, but has more beside its expression; select only that, or "
            "join a range of them with LTI.SS(range)"
        )
    if "model" in filled:
        place = f"INDEX(…,{cells.index('model') + 1},2)"
        return ModelError(f"{name} is a whole table; give its cell beside the word model, {place}")
    refuse_measurements(value, name)
    found = f"it holds {described(filled[0])}" if filled else "it is blank"
    if any(number(cell) is not None or literals.is_literal(cell) for cell in filled):
        found = "it holds only numbers"
    return ModelError(
        f"{name} must be a model, but {found}; make one with LTI.SS or LTI.TF, as in "
        'LTI.SS(A, B, C, D) or LTI.TF(num, den), or type an expression such as "2/(s+1)"'
    )


@cached
def parse(text: str) -> Model:
    """The model in this text, with Python or JSON quoting.

    >>> parse('{"num": [1], "den": [1, 2]}').den
    array([1., 2.])
    """
    body = text[text.index("{") + 1 : text.rindex("}")].replace('"', "'")
    head, *rest = _QUOTED_KEY.split(body, maxsplit=10)
    fields = {key: value.strip() for key, value in zip(rest[::2], rest[1::2], strict=True)}
    if head.strip() or 2 * len(fields) != len(rest):
        raise ModelError(
            f"the text is not a model; it needs {_EXPECTED_KEYS}, each once and in quotes"
        )
    fields = {key: value.removesuffix(",").rstrip() for key, value in fields.items()}
    dt, delay = (_seconds(fields.pop(name, "0"), name) for name in ("dt", "delay"))
    if fields.keys() == {"num", "den"}:
        G = TransferFunction(_polynomial(fields, "num"), _polynomial(fields, "den"), dt)
        return delayed(G, delay)
    if fields.keys() | {"D", "internal_delays"} == {*"ABCD", "internal_delays"}:
        matrices = {name: _matrix(text, name) for name, text in fields.items()}
        internal = matrices.pop("internal_delays", np.zeros(0)).ravel().tolist()
        H = _state_space(matrices, dt, len(internal))
        return delayed(with_internal_delays(H, internal) if internal else H, delay)
    raise ModelError(
        f"the text has the keys {', '.join(fields) or 'none'}; a model has {_EXPECTED_KEYS}"
    )


def _seconds(text: str, name: str) -> float:
    value = 0.0 if text in ("None", "null") else number(text)
    if value is None or value < 0 or "," in text:
        kind = "a sample time" if name == "dt" else "a time"
        raise ModelError(f"{name} must be {kind} in seconds, not {described(text)}")
    return value


def _matrix(text: str, name: str) -> Matrix:
    if "u" not in text and "l" not in text:  # JSON's true, false and null are no numbers.
        with suppress(ValueError, TypeError):
            plain: Matrix = np.array(orjson.loads(text), float)
            if plain.ndim == 2 and max(plain.shape) <= STATES.maximum:
                return plain + 0.0
    scalar = None if text.startswith("[") or "," in text else number(text)
    rows = literals.parse(text, name) if scalar is None else [[scalar]]
    if len(set(map(len, rows))) > 1:
        raise ModelError(f"the rows of {name} differ in length; part of the text may be missing")
    return np.array(rows, ndmin=2) + 0.0 if rows else np.zeros((0, 0))


def _polynomial(fields: dict[str, str], name: str) -> Matrix:
    coefficients = _matrix(fields[name], name)
    if len(coefficients) != 1 or not coefficients.size:
        raise ModelError(f"{name} must be one list of coefficients")
    DEGREE.check(coefficients.size - 1, name)
    row: Matrix = coefficients[0]
    return row


def _state_space(matrices: dict[str, Matrix], dt: float, delays: int) -> StateSpace:
    A, B, C = (matrices[name] for name in "ABC")
    D = matrices.get("D", np.zeros((1, 1)))
    if A.size or B.size or C.size:
        n, outputs, inputs = len(A), len(C), B.shape[1]
        if D.shape == (1, 1) and not D.any():
            D = np.zeros((outputs, inputs))
        if (A.shape[1], len(B), C.shape[1], D.shape) != (n, n, n, (outputs, inputs)):
            shapes = ", ".join("{} is {}×{}".format(k, *M.shape) for k, M in matrices.items())
            raise ModelError(f"the matrices do not fit together ({shapes}); text may be missing")
    if not D.size:
        raise ModelError("a model needs at least one input and one output")
    OUTPUTS.check(D.shape[0] - delays, "C")
    INPUTS.check(D.shape[1] - delays, "B")
    return StateSpace(A, B, C, D, dt) if A.size else StateSpace.static(D, dt)
