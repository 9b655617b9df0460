"""The exceptions for an unusable file or formula, and Excel's cell errors."""

from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from ..cells.values import CellError

P = ParamSpec("P")
R = TypeVar("R")

CALC = CellError("#CALC!")
DIV0 = CellError("#DIV/0!")
NA = CellError("#N/A")
NUM = CellError("#NUM!")
REF = CellError("#REF!")
SPILL = CellError("#SPILL!")
VALUE = CellError("#VALUE!")
# The errors that an .xlsx file can store.
CLASSIC_ERRORS = (DIV0, NA, CellError("#NAME?"), CellError("#NULL!"), NUM, REF, VALUE)


class WorkbookError(Exception):
    """A file or formula that cannot be used. The text is one line: the reason, then the fix."""


class Unevaluable(Exception):
    """A formula whose value cannot be known here. Unlike a cell error, IFERROR cannot hide it."""


class Unreadable(Unevaluable):
    """A formula with a syntax error, such as text without its quotes."""


class Untrusted(Unevaluable):
    """A function, or a use of one, for which Excel's result is not known for certain.

    Its formula keeps the stored value if nothing that it reads has changed.
    """

    def __init__(self, subject: str, fix: str = "recalculate in a spreadsheet program") -> None:
        super().__init__(f"{subject} is not calculated here; {fix}")


class Damaged(Exception):
    """A part of the file breaks the format. The text says which, and how."""


class CellErrorRaised(Exception):
    """Raised to end a calculation early, with this cell error as its result."""

    def __init__(self, error: CellError) -> None:
        self.error = error


def returning_errors(function: Callable[P, R]) -> Callable[P, R | CellError]:
    """Decorate a function to return the cell error of a `CellErrorRaised` that is raised in it."""

    @wraps(function)
    def guarded(*arguments: P.args, **keywords: P.kwargs) -> R | CellError:
        try:
            return function(*arguments, **keywords)
        except CellErrorRaised as raised:
            return raised.error

    return guarded
