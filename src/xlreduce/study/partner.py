"""The other model of a study's loop: a plant's controller, or the plant of a controller.

It is typed into one cell of the first sheet, or with several channels into a matrix on a sheet of
its own. One that is too large to type is kept as model text, and the cell then says where it is
from.
"""

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..cells.model_text import as_cells, read_model
from ..cells.numbers import number
from ..cells.selection import rows_of
from ..cells.transfer_matrix import read_transfer_matrix
from ..core.analysis.roots import transfer_function
from ..core.arrays import Vector
from ..core.errors import AccuracyError
from ..core.interconnect import is_gain
from ..core.minreal import minimal_realization
from ..core.models import Delayed, Model

LoopRole = Literal["controller", "plant"]

# A model with more channels than this gets no matrix to type into.
MAX_MATRIX_CHANNELS = 100
# A channel of a controller is written as an expression up to this order, that of a filtered PID.
_MAX_TYPED_ORDER = 2


@dataclass(frozen=True)
class Partner:
    """The initial contents of the cell, the matrix and the stored text, and the model they give.

    `error` is that of projecting a large model, as a fraction of each channel's peak gain.
    """

    role: LoopRole = "controller"
    typed: str | float = ""
    matrix: tuple[tuple[str | float, ...], ...] = ()
    text: tuple[str, ...] = ()
    model: Model | None = None
    error: float = 0.0

    @property
    def is_given(self) -> bool:
        return self.model is not None


def partner_for(model: Model, role: LoopRole, source: str, expression: str | None) -> Partner:
    """`source` names where the model was read from, and `expression` is what the user typed."""
    if expression and (gain := number(expression)) is not None:
        # A controller may be a plain number, but a plant must be an expression.
        return Partner(role, gain if role == "controller" else f"{gain!r}*1", model=model)
    if expression:
        return Partner(role, expression, model=model)
    if is_gain(model) and 1 < math.prod(model.shape) <= MAX_MATRIX_CHANNELS:
        return Partner(role, matrix=tuple(map(tuple, model.state_space().D.tolist())), model=model)
    if (
        role == "controller"
        and not isinstance(model, Delayed)
        and (matrix := _as_expressions(model))
    ):
        if model.shape == (1, 1):
            return Partner(role, matrix[0][0], model=read_model(matrix[0][0], role, dt=model.dt))
        typed = read_transfer_matrix([list(row) for row in matrix], role, model.dt)
        # Expressions would drop a hidden state, and it may be what makes the loop unstable.
        if typed.order == model.order:
            return Partner(role, matrix=matrix, model=typed)
    text = tuple(str(row[0]) for row in rows_of(as_cells(model)))
    return Partner(role, f"as read from {source}", text=text, model=model)


def _as_expressions(model: Model) -> tuple[tuple[str, ...], ...] | None:
    """Each channel as an expression that can be edited, if all are of low order."""
    outputs, inputs = model.shape
    if outputs * inputs > MAX_MATRIX_CHANNELS or not 0 < model.order <= _MAX_TYPED_ORDER * outputs:
        return None
    channels = [model.channel(j, i) for i, j in np.ndindex(model.shape)]
    with suppress(AccuracyError):
        parts = channels if len(channels) == 1 else list(map(minimal_realization, channels))
        if max(part.order for part in parts) <= _MAX_TYPED_ORDER:
            texts = list(map(_expression, parts))
            return tuple(tuple(texts[i * inputs : (i + 1) * inputs]) for i in range(outputs))
    return None


def _expression(channel: Model) -> str:
    G, variable = transfer_function(channel), "z" if channel.dt else "s"
    num, den = (_polynomial(p, variable) for p in (G.num, G.den))
    return f"({num})/({den})" if num else ""


def _polynomial(coefficients: Vector, variable: str) -> str:
    """>>> _polynomial(np.array([1.0, 0.0, -0.25]), "s")
    's^2 - 0.25'
    """
    terms = []
    for power, c in zip(range(len(coefficients) - 1, -1, -1), coefficients.tolist(), strict=True):
        factor = {0: "", 1: variable}.get(power, f"{variable}^{power}")
        if c:
            terms.append(factor if c == 1 and power else f"{c!r}".removesuffix(".0") + factor)
    return " + ".join(terms).replace("+ -", "- ")
