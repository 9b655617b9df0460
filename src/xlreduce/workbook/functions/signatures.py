"""The signatures of Excel's functions, which say what kind of value each argument takes.

A signature has a word of `Takes` for each argument, with a question mark if it is optional. The
words with a star repeat together: "range value range* value*" is one or more pairs.
"""

from collections.abc import Callable
from dataclasses import dataclass
from enum import Enum, auto
from functools import cache

from ..values import Data


class Takes(Enum):
    # A single value. Given an array, the function is applied to each element.
    ANYTHING = auto()  # even an error
    VALUE = auto()  # for this and the next five, an error in the argument becomes the result
    FIRST = auto()  # of a range, only its first cell
    NUMBER = auto()
    STRICT_NUMBER = auto()  # not TRUE or FALSE
    LOGICAL = auto()
    TEXT = auto()
    # Many values, as a list of rows.
    RANGE = auto()
    RESIZED_RANGE = auto()  # resized to the size of the first argument
    ARRAY = auto()  # calculated as an array even in a formula that is not an array formula
    CELLS = auto()  # a range or a single value, kept distinct because SUM treats them differently

    @property
    def is_single(self) -> bool:
        return self.value < Takes.RANGE.value


@dataclass(frozen=True)
class Function:
    """A trusted function: its signature and its implementation.

    An omitted argument, as in `F(1,,3)`, is passed as a blank, or with `skips_empty` as its
    default. A single value in the place of a range is passed as a range of one cell. With
    `needs_cells`, only a number is: Excel converts or refuses anything else, by no general rule.
    """

    signature: str
    calculate: Callable[..., Data]
    skips_empty: bool = False
    needs_cells: bool = False


@cache
def argument_kinds(signature: str, count: int) -> list[Takes] | None:
    """What each of `count` arguments takes, or None if the signature forbids that count."""
    leading = [word for word in signature.split() if not word.endswith("*")]
    repeated = signature.split()[len(leading) :]
    words = leading + repeated * (max(count - len(leading), 0) // max(len(repeated), 1))
    if not sum(not word.endswith("?") for word in leading) <= count <= len(words):
        return None
    return [Takes[word.rstrip("?*").upper()] for word in words[:count]]
