"""Parse a formula into a tree, with formualizer's parser."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate

import formualizer

from ..cells.values import Cell, CellError
from .errors import Unevaluable, Unreadable
from .values import Data, storable

# Files mark the functions that are newer than Excel 2007, and those that are not Excel's own.
_NEW_FUNCTION_PREFIX = re.compile(r"^(_XLFN\.|_XLWS\.)+")
_OPERATOR_NAMES = {"@": "SINGLE", "#": "ANCHORARRAY"}


@dataclass(frozen=True)
class Constant:
    value: Data


@dataclass(frozen=True)
class Reference:
    """Cells, a defined name, a part of a table or a variable, as written."""

    text: str


@dataclass(frozen=True)
class Call:
    """A function by its upper-case name, or an operator by its symbol."""

    name: str
    arguments: tuple["Node", ...]


Node = Constant | Reference | Call

OMITTED = Constant(None)


@lru_cache(maxsize=4096)
def parse(text: str) -> Node:
    """Parse a formula that has no leading `=`."""
    try:
        return _convert(formualizer.parse(f"={text}"))
    except (formualizer.ParserError, formualizer.TokenizerError, UnicodeError) as error:
        detail = re.sub(r"^(\w+Error( at position \d+)?: )+", "", str(error))
        detail = re.sub(r"(?s)[:,]?( got| found)? (Some\()?Token(Span)? \{.*", "", detail)
        raise Unreadable(
            f"it cannot be read ({detail}); put commas between arguments, and write a matrix as "
            "{1,2;3,4}"
        ) from error


def is_parenthesized(text: str) -> bool:
    """Whether one pair of parentheses encloses the whole formula. The tree does not show them."""
    bare = re.sub(r""""[^"]*"|'[^']*'""", "_", text).strip()
    return all(list(accumulate((c == "(") - (c == ")") for c in bare))[:-1])


def calls_in(node: Node) -> Iterator[Call]:
    """Every call in a tree, nested ones included."""
    if isinstance(node, Call):
        yield node
        for argument in node.arguments:
            yield from calls_in(argument)


def _convert(node: formualizer.ASTNode) -> Node:
    match node.node_type():
        case "Omitted":
            return OMITTED
        case "Literal":
            return Constant(_literal(node))
        case "Array":
            return Constant(_array(node))
        case "Reference":
            return Reference(node.get_reference_string() or "")
        case "Function":
            name = _NEW_FUNCTION_PREFIX.sub("", (node.get_function_name() or "").upper())
        case "UnaryOp" | "BinaryOp":
            symbol = node.get_operator() or ""
            name = _OPERATOR_NAMES.get(symbol, symbol)
        case _:
            raise Unevaluable("a call of a LAMBDA in place is not supported; use LET")
    return Call(name, tuple(map(_convert, node.children())))


def _literal(node: formualizer.ASTNode) -> Cell:
    value: Cell = node.get_literal_value()
    token = node.get_source_token()
    if token is not None and token.subtype == formualizer.TokenSubType.Error:
        return CellError(str(value))
    return storable(value)


def _array(node: formualizer.ASTNode) -> Data:
    cells = [_element(element) for element in node.children()]
    if not cells:
        raise Unevaluable("it holds an empty array; put values between the braces")
    width = len(node.to_dict()["rows"][0])
    return [cells[start : start + width] for start in range(0, len(cells), width)]


def _element(node: formualizer.ASTNode) -> Cell:
    match _convert(node):
        case Constant(value) if not isinstance(value, list):
            return value
        case Call("+" | "-" as sign, (Constant(float(number)),)):
            return storable(-number if sign == "-" else number)
    raise Unevaluable("an array in braces may hold only constants; use a range or HSTACK")
