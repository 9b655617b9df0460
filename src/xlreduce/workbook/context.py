"""The state in which a formula is evaluated, and the ways to evaluate a function's argument."""

import hashlib
import pickle
import re
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Self, cast

from ..cells.values import CellError, Result
from .addresses import Area
from .book import Book
from .errors import VALUE
from .grid import Grid
from .syntax import Node
from .values import Array, Data, Operand, storable_data, unwrap_single

Functions = Mapping[str, Callable[..., Result]]

# Excel writes the second prefix when it saves a workbook without the add-in loaded.
_ADDIN_PREFIX = re.compile(r"^_(XLL|XLUDF)\.")


class AddIn:
    """The add-in's functions. Results are cached, because an interrupted formula starts again."""

    def __init__(self, functions: Functions) -> None:
        self._functions = {name.upper(): function for name, function in functions.items()}
        self._results: dict[bytes, Data] = {}

    def __contains__(self, name: str) -> bool:
        return bare_name(name) in self._functions

    @property
    def names(self) -> list[str]:
        return list(self._functions)

    def call(self, name: str, arguments: list[Data]) -> Data:
        name = bare_name(name)
        key = hashlib.sha256(pickle.dumps((name, arguments))).digest()
        if key not in self._results:
            result = cast(Data, self._functions[name](*arguments))
            self._results[key] = unwrap_single(storable_data(result))
        return self._results[key]


def bare_name(name: str) -> str:
    return _ADDIN_PREFIX.sub("", name)


@dataclass
class Trace:
    """What happened while one formula was evaluated, for the warnings and the report."""

    uses_addin: bool = False
    intersected: Area | None = None  # a range of which only one cell was used
    # It was calculated entry by entry where Calc does so only in an array formula: a range in an
    # add-in's argument, as in F(A1:A2*2), or an array in a function of one value, as in ABS(F(x)).
    needs_array_formula: bool = False
    read: set[Area] = field(default_factory=set)
    branches_on_array: bool = False  # with IF or CHOOSE, outside an array formula


@dataclass(frozen=True)
class Context(ABC):
    """The workbook as seen by the formula in `home`.

    `arrays` is False where Excel uses implicit intersection, as outside array formulas: a range in
    the place of a single value then means its cell in the formula's own row or column.
    """

    book: Book
    grid: Grid
    addin: AddIn
    home: Area
    arrays: bool = True
    is_plain_formula: bool = False  # stays True inside an argument that is evaluated with `arrays`
    is_addin_argument: bool = False
    variables: Mapping[str, Operand] = field(default_factory=dict)
    trace: Trace = field(default_factory=Trace)

    @property
    def for_arrays(self) -> Self:
        return self if self.arrays else replace(self, arrays=True)

    @abstractmethod
    def evaluate(self, node: Node) -> Operand:
        """The node's values, or the area that it refers to."""

    def value(self, node: Node) -> Data:
        """Evaluate where a single value is expected. If it is an array, the caller maps over it."""
        operand = self.evaluate(node)
        if isinstance(operand, Area) and operand.size > 1 and not self.maps_over(operand):
            self.trace.intersected = operand
            operand = self.intersect(operand)
        return self.read(operand)

    def maps_over(self, area: Area) -> bool:
        """Whether a range in the place of a single value is used cell by cell."""
        if self.is_addin_argument and area.size > 1:
            self.trace.needs_array_formula = True
        return self.arrays

    def note_mapped_array(self) -> None:
        """Record that a function of single values is applied to each entry of an array."""
        self.trace.needs_array_formula |= self.is_addin_argument or not self.arrays

    def read(self, operand: Operand) -> Data:
        return unwrap_single(self.cells(operand) if isinstance(operand, Area) else operand)

    def cells(self, area: Area) -> Array:
        self.trace.read.add(area)
        return self.grid.read(area)

    def intersect(self, area: Area) -> Area | CellError:
        """Implicit intersection: the area's cell in the row or column of the formula."""
        row = area.top if area.height == 1 else self.home.top
        column = area.left if area.width == 1 else self.home.left
        inside = row in area.rows and column in area.columns
        return Area(area.sheet, row, column) if inside else VALUE
