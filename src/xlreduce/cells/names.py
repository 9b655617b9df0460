"""Read LTI.MODEL's table of names, and calculate an expression that uses them.

Only the names that the expression needs are read, each once, and those that they need first. So a
heading or a note is never looked at, and a table that doubles at each row costs no more than its
length.
"""

import difflib
import graphlib
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from ..core.convert.block_diagram import Block, BlockDiagram, built
from ..core.convert.transfer_matrix import from_channels
from ..core.errors import ModelError, naming_argument
from ..core.interconnect import is_gain, with_sample_time_of
from ..core.limits import INPUTS, OUTPUTS, Limit
from ..core.models import Model, TransferFunction
from . import expressions, literals
from .model_text import continues_model_text, gain_matrix, is_label, is_model_text, read_model
from .numbers import described, is_blank, number, plain, position, quoted
from .selection import Place, Row, cell_at, rows_of, used
from .transfer_matrix import entries
from .values import ERROR_PREFIX, CellError, Value

_NAME_ROWS = Limit(10_000, "{} rows")
_USED_TOKENS = Limit(50_000, "{} numbers, names and signs in the expressions that are used")
# A table may write a name as "G(s)", "tau =" or "tau:".
_NAME_IN_TABLE = re.compile(r"([^\W\d]\w{0,99}) ?(?:\( ?[sz] ?\))? ?[=:]?")
_NUMBER_WITH_UNIT = re.compile(r"([-+]?[0-9][-+0-9.,eE]*)(?: ([^\W\d]\w*)|([mµu]?s))")
_MAX_NAMES_IN_CIRCLE = 8

# A name's value before it is calculated: a model, or the tokens of an expression.
_Definition = Model | list[str]


def read_named_model(expression: Value, names: Value, dt: float) -> Model:
    """The model of an expression, or of a range of them with a row for each output."""
    table = _Table(names)
    cells = rows_of(expression)
    if (size := used(cells)) == (0, 0):
        raise ModelError('expression is blank; write one such as "K/(tau*s+1)"')
    rows, (top, left) = entries(expression, lambda cell: size != (1, 1) and table.is_label(cell))
    if not any(rows):
        raise ModelError("expression holds only labels; select the cells with the expressions")
    is_single = used(rows) == (1, 1) or (
        is_model_text(rows[0][0]) and continues_model_text(cell_at(rows, min(1, len(rows) - 1), 0))
    )
    if not is_single:
        OUTPUTS.check(len(rows), "expression")
        INPUTS.check(used(rows)[1], "expression")
    places = {
        (i, j): "expression" + f", {position(top + i, left + j)}" * (not is_single)
        for i, j in np.ndindex((1, 1) if is_single else used(rows))
    }
    wanted = {}
    for place, name in places.items():
        cell = cell_at(rows, *place)
        column = [row[:1] for row in rows] if is_single else [[cell]]
        wanted[place] = _definition([[0.0]] if is_blank(cell) else column, name)
    needed = table.needed_by(wanted.values())
    dt = dt or _sample_time_of([*wanted.values(), *needed.values()])

    def build(diagram: BlockDiagram) -> Model:
        values: dict[str, Block] = {}

        def calculated(definition: _Definition) -> Block:
            if isinstance(definition, list):
                unknown = table.unknown if table.rows else None
                return expressions.calculate(definition, diagram, values, unknown)
            return Block.of(with_sample_time_of(TransferFunction.static(1.0, dt), definition, "it"))

        def entry(i: int, j: int) -> Model:
            with naming_argument(places[i, j]):
                return diagram.model(calculated(wanted[i, j]))

        for name, definition in needed.items():
            with naming_argument(table.place_of(name)):
                values[name] = calculated(definition)
        if is_single:
            return entry(0, 0)
        height, width = used(rows)
        return from_channels([[entry(i, j) for j in range(width)] for i in range(height)])

    return built(build, dt)


def _sample_time_of(definitions: list[_Definition]) -> float:
    """The sample time of the first discrete model, which `z` then shares."""
    models = (each for each in definitions if not isinstance(each, list))
    return next((G.dt for G in models if G.dt and not is_gain(G)), 0.0)


def _definition(column: Sequence[Row], name: str) -> _Definition:
    """What the first cell of the column holds. Only model text continues below it."""
    cell = column[0][0]
    # A Python caller can put a long model's whole column into one cell.
    if is_model_text(cell) or isinstance(cell, list):
        return read_model(cell if isinstance(cell, list) else column, name, proper=False)
    if (gain := number(cell)) is not None:
        return TransferFunction.static(gain)
    if isinstance(cell, str) and cell.startswith(ERROR_PREFIX):
        raise ModelError(f"{name} holds an error: {cell.removeprefix(ERROR_PREFIX)}")
    if is_blank(cell) or not isinstance(cell, str):
        found = "is blank" if is_blank(cell) else f"holds {described(cell)}"
        fix = "mend that cell" if isinstance(cell, CellError) else "give it a value"
        raise ModelError(f"{name} {found}; {fix}: a number, a model or an expression")
    if literals.is_literal(cell) and not expressions.is_expression(cell):
        if re.search(r"\] ?[-+*/]", cell):
            raise ModelError(f"{name} has a matrix inside an expression; give the matrix a name")
        return gain_matrix(cell, name)
    with naming_argument(name):
        return expressions.tokens_of(cell)


class _Table:
    """The rows in which each name is given. Names are in the first column that is not blank."""

    def __init__(self, names: Value) -> None:
        cells = rows_of(names)
        height, width = used(cells)
        _NAME_ROWS.check(height, "names")
        self.cells = [row[:width] for row in cells[:height]]
        filled = (j for j in range(width) if any(not is_blank(c) for c in self._column(j)))
        self.left = next(filled, 0)
        self.rows: dict[str, list[int]] = defaultdict(list)
        for i, cell in enumerate(self._column(self.left)):
            if name := _name_in(cell):
                self.rows[name].append(i)
        is_number = height == width == 1 and number(self.cells[0][0]) is not None
        if height and not self.rows and not (is_number and not number(self.cells[0][0])):
            fix = "; dt is the third argument: LTI.MODEL(expression, , dt)" * is_number
            rule = (
                "names must have a name, as one word with no unit, and then its value in each row"
            )
            raise ModelError(f"{rule}{fix}")
        for name, rows in self.rows.items():
            # A heading may be repeated, and a title may be any word.
            given = [i for i in rows if not is_label(self._value(i, for_use=False))]
            self._require_once(name, given)
            if given and name in expressions.RESERVED_NAMES:
                raise ModelError(
                    f'names gives "{name}" a value in row {given[0] + 1}, but s, z and pi are '
                    "taken; choose another name, or leave that row out"
                )

    def _column(self, j: int) -> list[object]:
        return [cell_at(self.cells, i, j) for i in range(len(self.cells))]

    def _value(self, row: int, for_use: bool = True) -> object:
        cell = cell_at(self.cells, row, self.left + 1)
        is_error = isinstance(cell, str) and cell.startswith(ERROR_PREFIX)
        return 0.0 if is_error and not for_use else cell

    @staticmethod
    def _require_once(name: str, rows: list[int]) -> None:
        if len(rows) > 1:
            raise ModelError(
                f'names gives "{name}" twice, in rows {rows[0] + 1} and {rows[1] + 1}; rename or '
                "remove one of them"
            )

    def _row_of(self, name: str) -> int:
        rows = [i for i in self.rows[name] if not is_blank(self._value(i))] or self.rows[name][:1]
        self._require_once(name, rows)
        return rows[0]

    def place_of(self, name: str) -> str:
        return f'"{name}" in row {self._row_of(name) + 1} of names'

    def needed_by(self, definitions: Iterable[_Definition]) -> dict[str, _Definition]:
        """The definitions of the names that these use, each after those that it uses itself."""
        found: dict[str, _Definition] = {}
        graph: dict[str, list[str]] = {}
        tokens = 0

        def names_in(definition: _Definition) -> list[str]:
            nonlocal tokens
            if not isinstance(definition, list):
                return []
            _USED_TOKENS.check(tokens := tokens + len(definition), "the model")
            return [word for word in expressions.names_in(definition) if word in self.rows]

        waiting = [name for definition in definitions for name in names_in(definition)]
        while waiting:
            if (name := waiting.pop()) not in found:
                found[name] = self._definition(name)
                graph[name] = names_in(found[name])
                waiting += graph[name]
        try:
            return {name: found[name] for name in graphlib.TopologicalSorter(graph).static_order()}
        except graphlib.CycleError as error:
            circle = error.args[1][::-1]
            if len(circle) > _MAX_NAMES_IN_CIRCLE:
                circle[_MAX_NAMES_IN_CIRCLE - 2 : -1] = ["…"]
            raise ModelError(
                f"names runs in a circle, where each uses the next: {' → '.join(circle)}; give one "
                "of them a value of its own, or write a loop as feedback(G, H)"
            ) from None

    def _definition(self, name: str) -> _Definition:
        row = stop = self._row_of(name)
        while stop + 1 < len(self.cells) and continues_model_text(self._value(stop + 1)):
            stop += 1
        cell = self._value(row)
        if isinstance(cell, str) and (found := _NUMBER_WITH_UNIT.fullmatch(plain(cell))):
            raise ModelError(
                f"{self.place_of(name)} holds {quoted(cell)}, which could be a number with its "
                "unit, or a product; enter the number alone, or write "
                + "*".join(filter(None, found.groups()))
            )
        beside = cell_at(self.cells, row, self.left + 2)
        if isinstance(cell, str) and plain(cell).isalpha() and number(beside) is not None:
            raise ModelError(
                f"{self.place_of(name)} holds {quoted(cell)}, which may be the unit of the number "
                "beside it; put the values in the column next to the names"
            )
        return _definition([[self._value(i)] for i in range(row, stop + 1)], self.place_of(name))

    def is_label(self, cell: object) -> bool:
        """Whether a cell at the edge of a range is a label. A misspelt name must not be skipped."""
        if is_blank(cell) or not (is_label(cell) and isinstance(cell, str)):
            return is_blank(cell)
        words = expressions.names_in(expressions.tokens_of(cell))
        stems = {name.rstrip("0123456789") for name in self.rows}
        return not any(w.rstrip("0123456789") in stems or self._similar(w) for w in words)

    def _similar(self, word: str) -> str | None:
        by_folded = {name.casefold(): name for name in self.rows}
        close = difflib.get_close_matches(word[:100].casefold(), by_folded, n=1, cutoff=0.7)
        return by_folded[close[0]] if close else None

    def unknown(self, word: str) -> ModelError:
        """The error for a word that is not in the table, with the likeliest fix."""
        return ModelError(f"{quoted(word)} is not in names; {self._fix_for(word)}")

    def _misplaced(self, word: str) -> Place | None:
        """Where the word stands outside the names' column, before or above a value."""
        for i, row in enumerate(self.cells):
            for j, cell in enumerate(row):
                if cell == word and j > self.left:
                    below = cell_at(self.cells, min(i + 1, len(self.cells) - 1), j)
                    if _is_value(cell_at(self.cells, i, j + 1)) or (not i and _is_value(below)):
                        return i, j
        return None

    def _fix_for(self, word: str) -> str:
        known = [*self.rows, *expressions.RESERVED_NAMES, "exp", "sqrt"]
        if place := self._misplaced(word):
            return (
                f"it stands in {position(*place)}, but names are read from the first column, with "
                "their values in the second"
            )
        if factors := _as_product(word, known):
            return f"for a product, write {'*'.join(factors)}"
        if same := next((name for name in known if name.casefold() == word.casefold()), None):
            return f'letter case counts, so perhaps you meant "{same}"'
        if similar := self._similar(word):
            return f'perhaps you meant "{similar}"'
        return "add a row with its name and its value, and check that the range reaches that row"


def _is_value(cell: object) -> bool:
    return number(cell) is not None or is_model_text(cell) or expressions.is_expression(cell)


def _name_in(cell: object) -> str | None:
    match = _NAME_IN_TABLE.fullmatch(plain(cell[:400])) if isinstance(cell, str) else None
    return expressions.canonical(match[1]) if match else None


def _as_product(word: str, known: list[str]) -> list[str]:
    """The known names that spell this word when they are joined, or none.

    >>> _as_product("ζωns", ["ζ", "ω", "ωn", "s"])
    ['ζ', 'ωn', 's']
    """
    names, word = set(known), word[:100]
    spelling: dict[int, list[str]] = {0: []}
    for stop in range(1, len(word) + 1):
        start = next((k for k in list(spelling) if word[k:stop] in names), None)
        if start is not None:
            spelling[stop] = [*spelling[start], word[start:stop]]
    return spelling.get(len(word), [])
