"""Evaluate a formula's tree against the grid.

A reference stays an area until its values are needed, so a formula depends on exactly the cells
that it reads.
"""

import difflib
import re
from dataclasses import replace

from . import builtin, special_forms
from .addresses import Area, parse_area, shift_formula, split_sheet
from .context import Context, bare_name
from .errors import Unevaluable, Unreadable, Untrusted
from .functions import TRUSTED_FUNCTIONS
from .syntax import Call, Constant, Node, Reference, is_parenthesized, parse
from .values import (
    BINARY_OPERATORS,
    FINAL_OPERATORS,
    UNARY_OPERATORS,
    Array,
    Operand,
    as_array,
    check_size,
    elementwise,
    shape,
)

_TABLE_REFERENCE = re.compile(r"([^\[\]!']+)(\[.*\])", re.DOTALL)
_THIS_WORKBOOK = "[0]"


class Interpreter(Context):
    """Evaluates operators and references itself, and dispatches function calls."""

    def run(self, text: str) -> Array:
        """The result of a whole formula, with 0 in the place of blanks as Excel shows it."""
        try:
            match parse(text):
                case Call(symbol, (left, right)) if (
                    symbol in FINAL_OPERATORS and not is_parenthesized(text)
                ):
                    result = elementwise(
                        FINAL_OPERATORS[symbol], self.value(left), self.value(right)
                    )
                case tree:
                    result = self.value(tree)
        except RecursionError:
            raise Unevaluable(
                "it is nested too deeply, or uses a name that refers to itself; "
                "split it over several cells"
            ) from None
        check_size(*shape(result))
        return [[0.0 if cell is None else cell for cell in row] for row in as_array(result)]

    def evaluate(self, node: Node) -> Operand:
        match node:
            case Constant(value):
                return value
            case Reference(text):
                return _resolve(self, text)
            case Call(symbol, (operand,)) if symbol in UNARY_OPERATORS:
                return elementwise(UNARY_OPERATORS[symbol], self.value(operand))
            case Call(symbol, (left, right)) if symbol in BINARY_OPERATORS:
                return elementwise(BINARY_OPERATORS[symbol], self.value(left), self.value(right))
            case _:
                return self._call(node.name, node.arguments)

    def _call(self, name: str, nodes: tuple[Node, ...]) -> Operand:
        if name in self.addin:
            self.trace.uses_addin = True
            inner = replace(self, arrays=True, is_addin_argument=True)
            return self.addin.call(name, [inner.read(inner.evaluate(node)) for node in nodes])
        if name in special_forms.SPECIAL_FORMS:
            return special_forms.call(self, name, nodes)
        if name in TRUSTED_FUNCTIONS:
            return builtin.call(self, name, nodes)
        if name in (",", " "):
            raise Unevaluable("unions and intersections are not supported; use a single range")
        similar = difflib.get_close_matches(bare_name(name), self.addin.names, n=1, cutoff=0.75)
        fix = (
            f"did you mean {similar[0]}?" if similar else "check its name, or recalculate in Excel"
        )
        if name != bare_name(name):  # Another add-in's function may depend on anything.
            raise Unevaluable(f"the function {bare_name(name)} is not available here; {fix}")
        raise Untrusted(f"the function {name}", fix)


class PrecedentFinder(Interpreter):
    """Reads every cell that a formula may read, in any branch, and calculates only references."""

    def evaluate(self, node: Node) -> Operand:
        if isinstance(node, Reference) and node.text.lower().startswith("_xlpm."):
            return None  # a variable of LET or LAMBDA
        if isinstance(node, Call) and node.name not in special_forms.REFERENCE_FORMS:
            for argument in node.arguments:
                self.evaluate(argument)
            if node.name in ("SUMIF", "AVERAGEIF") and len(node.arguments) == 3:
                # The third range is read at the size of the first.
                tested, _, summed = map(Interpreter(**vars(self)).evaluate, node.arguments)
                if isinstance(tested, Area) and isinstance(summed, Area):
                    self.cells(summed.resized(tested.height, tested.width))
            return None
        if isinstance(node, Call):
            found = Interpreter(**vars(self)).evaluate(node)
        else:
            found = super().evaluate(node)
        if isinstance(found, Area):
            self.cells(found)
        return None


def _resolve(context: Context, text: str) -> Operand:
    """Resolve a reference to cells, a defined name, a part of a table or a LET variable."""
    if text.casefold() in context.variables:
        return context.variables[text.casefold()]
    if not context.book.sheets:
        raise Unreadable(
            f"there are no cells or names here, so {text} has no value; "
            'write text in "double quotes" and a matrix as {1,2;3,4}'
        )
    if match := _TABLE_REFERENCE.fullmatch(text):
        return _table_part(context, match[1], match[2])
    prefix, rest = split_sheet(text)
    if prefix == _THIS_WORKBOOK:
        return _name(context, None, rest)
    sheet = context.home.sheet if prefix is None else _sheet(context, prefix)
    return parse_area(sheet, rest) or _name(context, sheet, rest)


def _sheet(context: Context, name: str) -> str:
    if sheet := context.book.find_sheet(name):
        return sheet.name
    if "[" in name:
        raise Unevaluable("it links to another workbook; copy those values into this one")
    if ":" in name:
        raise Unevaluable("a range across sheets is not supported; refer to each sheet")
    raise Unevaluable(f"there is no sheet {name}; check the spelling")


def _name(context: Context, sheet: str | None, name: str) -> Operand:
    definition = context.book.find_name(name, sheet)
    if definition is None:
        if name.casefold() in context.book.tables:
            return _table_part(context, name, "")
        raise Unevaluable(f"the name {name} is not defined; define it, or check the spelling")
    # A name's references are stored relative to A1, and it is evaluated as an array formula.
    home = context.home
    text = shift_formula(definition.removeprefix("="), home.top - 1, home.left - 1)
    return replace(context, arrays=True, is_plain_formula=False, variables={}).evaluate(parse(text))


def _table_part(context: Context, name: str, specifier: str) -> Operand:
    if table := context.book.tables.get(name.casefold()):
        return table.select(specifier, context.home.top)
    raise Unevaluable(f"there is no table {name}; check the spelling")
