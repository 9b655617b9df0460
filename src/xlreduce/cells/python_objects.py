"""Convert NumPy arrays and python-control systems to cell values, and models to python-control."""

from collections.abc import Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from ..core.convert.transfer_matrix import from_channels
from ..core.errors import ModelError
from ..core.models import Model, StateSpace, TransferFunction, with_states
from .model_text import as_cells, read_model
from .values import ERROR_PREFIX, EarlierError, Value

_MAX_CELLS_SEARCHED = 2_500
_CELL_TYPES = {float, int, str, type(None)}


def as_value(argument: Any, depth: int = 2) -> Any:
    """Convert a python-control system to model text, and an array to rows, also inside lists."""
    if type(argument) in _CELL_TYPES:
        return argument
    if isinstance(argument, np.ndarray | np.generic):
        return as_value(argument.tolist(), depth * (argument.dtype == object))
    if isinstance(argument, list | tuple):
        if depth and _may_hold_objects(argument):
            return [as_value(item, depth - 1) for item in argument]
    elif any(kind.__module__.startswith("control.") for kind in type(argument).__mro__):
        return as_cells(_from_control(argument))
    return argument


def _may_hold_objects(items: Sequence[Any]) -> bool:
    """Search only the first cells, since a full search would double the time of reading."""
    are_rows = set(map(type, items[:_MAX_CELLS_SEARCHED])) <= {list, tuple}
    cells = islice(chain.from_iterable(items) if are_rows else items, _MAX_CELLS_SEARCHED)
    return not set(map(type, cells)) <= _CELL_TYPES


def _from_control(system: Any) -> Model:
    if not (hasattr(system, "A") or hasattr(system, "num")):
        raise ModelError(
            f"a {type(system).__name__} is no linear model; give a StateSpace or a TransferFunction"
        )
    if system.dt is True:
        raise ModelError("the system's sample time is unspecified; set its dt in seconds")
    dt = float(system.dt or 0)
    if hasattr(system, "A"):
        A, B, C, D = (_real(getattr(system, name)) for name in "ABCD")
        return StateSpace(A, B, C, D, dt)
    rows = [
        [TransferFunction(_real(num), _real(den), dt) for num, den in zip(*row, strict=True)]
        for row in zip(system.num, system.den, strict=True)
    ]
    return rows[0][0] if system.issiso() else from_channels(rows)


def _real(values: Any) -> Any:
    if np.iscomplexobj(values) or not np.isfinite(values).all():
        raise ModelError("the system must have real, finite coefficients")
    return np.array(values, float)


def to_control(result: Value) -> Any:
    """The python-control system for a model. An `Error: …` result is raised as a ValueError."""
    import control

    try:
        model = with_states(read_model(as_value(result), "result", proper=False))
    except EarlierError as error:
        raise ModelError(str(error).removeprefix(ERROR_PREFIX)) from None
    if isinstance(model, TransferFunction):
        return control.tf(np.array(model.num), np.array(model.den), model.dt)
    return control.ss(*(np.array(getattr(model, name)) for name in "ABCD"), model.dt)
