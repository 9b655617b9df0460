"""Model order reduction for control engineers, as spreadsheet functions.

`FUNCTIONS` maps each worksheet name to a callable on cell values, NumPy arrays and python-control
systems. Importing this package loads no numerical library; the first call does.
"""

from typing import Any

from .cells.values import CellError, Value
from .formulas.catalog import FUNCTIONS

__version__ = "0.1.0"
__all__ = ["FUNCTIONS", "CellError", "to_control"]


def to_control(result: Value) -> Any:
    """The model that a function returned, as a python-control StateSpace or TransferFunction.

    Raises ValueError if the result is an `Error: …` text, or is not one model.
    """
    from .cells import python_objects

    return python_objects.to_control(result)
