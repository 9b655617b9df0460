"""What MATLAB scripts and Modelica models share: their statements, and their literal variables."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from ...cells.literals import plain_floats
from ...cells.numbers import quoted
from ..contents import EMPTY, Array, Reading, Role, Source, Wanted, array_reading
from ..errors import ModelFileError
from ..limits import MAX_TABLE_SIDE, check_shape, check_variable_count
from .text_file import complex_number

_BRACKET_TOKENS = r"(?P<open>[(\[{])|(?P<close>[)\]}])"
# A quote straight after a value transposes it. Any other starts a string.
MATLAB_TOKENS = re.compile(
    r"(?P<comment>[%#].*|\.\.\..*\n?(?:[ \t]*%.*\n)*)"
    r"""|(?P<string>(?<![\w)\]}.'"])'(?:[^'\n]|'')*+'|"[^"\n]*")"""
    rf"|{_BRACKET_TOKENS}|(?P<end>[;,\n])"
)
MODELICA_TOKENS = re.compile(
    r"""(?P<comment>//.*|/\*(?s:.*?)(?:\*/|\Z)|"(?:[^"\\]|\\.)*+")|(?P<string>'[^'\n]*')"""
    rf"|{_BRACKET_TOKENS}|(?P<end>;)"
)
_BLOCK_COMMENT_MARK = re.compile(r"\s*[%#]([{}])\s*")

_CONSTANT_MATRIX = re.compile(r"(zeros|ones|eye|identity|diag)\s*\((.*)\)", re.DOTALL)
_SIZE_OF_VARIABLE = re.compile(r"size\(\s*([\w.]+)\s*,\s*([12])\s*\)|length\(\s*([\w.]+)\s*\)")
_BRACKETED_ROW = re.compile(r"\s*\[([^\[\]]*)\][\s,]*")
# In [1 - 2] the sign subtracts, and in [1 -2] it starts an entry.
_SIGN_BEFORE_SPACE = re.compile(r"(?<!\s)\s*+([-+])\s+")
_COMMAS_AND_SPACES = re.compile(r"[-+]?[0-9]+,[0-9]+(?:\s+[-+]?[0-9]+(?:,[0-9]+)?)+")


class Statement(NamedTuple):
    """In `text`, a string keeps only its letters and digits, so that its marks mean nothing."""

    line: int
    text: str


def statements(file: str, text: str, tokens: re.Pattern[str]) -> Iterator[Statement]:
    pieces: list[str] = []
    depth = position = start = 0
    line, text = 1, f"{text}\n;"
    for token in tokens.finditer(text):
        kind, before = token.lastgroup, text[position : token.start()]
        if not start and (before.strip() or kind not in ("comment", "end")):
            start = line + before.removesuffix(before.lstrip()).count("\n")
        pieces.append(before)
        line, position = line + text.count("\n", position, token.end()), token.end()
        depth = max(0, depth + (kind == "open") - (kind == "close"))
        if kind == "end" and not depth:
            if start:
                yield Statement(start, "".join(pieces).strip())
            pieces, start = [], 0
        elif kind == "string":
            pieces.append("'{}'".format(re.sub(r"\W", "", token[0])))
        else:
            pieces.append(" " if kind == "comment" else token[0])
    if depth:
        raise ModelFileError(
            f"line {start} of {file} opens a bracket that is never closed; close it, or copy the "
            "file again if it is cut short"
        )


def without_block_comments(text: str) -> str:
    """Empty the lines from %{ to %}, which may be nested."""
    depth, lines = 0, []
    for line in text.split("\n"):
        mark = _BLOCK_COMMENT_MARK.fullmatch(line)
        lines.append("%" if depth or mark else line)
        if mark:
            depth = max(0, depth + (1 if mark[1] == "{" else -1))
    return "\n".join(lines)


def split_outside_brackets(text: str, separator: str) -> list[str]:
    """Split at each match of the pattern `separator` that no bracket encloses.

    >>> split_outside_brackets("A, [1, 2], zeros(1, 2)", ",")
    ['A', '[1, 2]', 'zeros(1, 2)']
    """
    parts, depth, position = [], 0, 0
    for token in re.finditer(f"{_BRACKET_TOKENS}|{separator}", text):
        depth += (token.lastgroup == "open") - (token.lastgroup == "close")
        if not (depth or token.lastgroup):
            parts.append(text[position : token.start()].strip())
            position = token.end()
    return [*parts, text[position:].strip()]


class _NotLiteralError(Exception):
    """The text continues the words "line 3 of plant.m", and has {} for the variable."""


@dataclass(frozen=True)
class _Assignment:
    line: int
    text: str
    values: Array | None
    fault: str = ""


class Variables:
    """`advice` says what to do about a variable that is not literal."""

    def __init__(self, file: str, advice: str) -> None:
        self._file, self._advice = file, advice
        self.assigned: dict[str, _Assignment] = {}

    def assign(self, name: str, line: int, text: str) -> None:
        """Record `name = text`. A second assignment is a change, unless it is the same."""
        if earlier := self.assigned.get(name):
            if earlier.text != text:
                self.refuse(name, line, "changes {}")
            return
        try:
            self.assigned[name] = _Assignment(line, text, self._literal(text))
        except _NotLiteralError as error:
            self.assigned[name] = _Assignment(line, text, None, str(error))
        check_variable_count(self._file, len(self.assigned))

    def refuse(self, name: str, line: int, fault: str) -> None:
        """Record why the value is not known. `fault` has {} for the variable."""
        earlier = self.assigned.get(name)
        if not earlier or earlier.text:  # the first such reason is kept
            self.assigned[name] = _Assignment(line, "", None, fault)

    def source(self, name: str) -> Source:
        return Source(name, name, partial(self._read, name), self.assigned[name].values is None)

    def check_unchanged(self, name: str) -> None:
        if not self.assigned[name].text:
            raise self._error(name)

    def _read(self, name: str, wanted: Wanted) -> Reading:
        role, found = wanted.role, self.assigned[name]
        if role is Role.VARIABLE and found.text.startswith("'"):
            return Reading(name, np.array(found.text))
        if (values := found.values) is None:
            other = ", or if it is something else list the others after --name"
            raise ModelFileError(f"{self._error(name)}{other * (role in (Role.D, Role.E))}")
        check_shape(role, name, values.shape)
        return array_reading(wanted, name, values)

    def _error(self, name: str) -> ModelFileError:
        found = self.assigned[name]
        fault = found.fault.replace("{}", name, 1)
        has_fix = "; " in fault.rpartition('"')[2]
        fix = "" if has_fix else f"; {self._advice}"
        return ModelFileError(f"line {found.line} of {self._file} {fault}{fix}")

    def _literal(self, text: str) -> Array:
        """A number, a matrix in brackets, or zeros, ones, eye or diag, and perhaps transposed."""
        body = text.rstrip(".' ") if text.endswith("'") else text
        marks = text[len(body) :]
        if body.startswith("[") and body.endswith("]"):
            values = _matrix(body[1:-1])
        elif call := _CONSTANT_MATRIX.fullmatch(body):
            values = self._constant_matrix(call[1], split_outside_brackets(call[2], ","), text)
        elif _SIZE_OF_VARIABLE.fullmatch(body):
            values = np.array([[self._size(body, text)]])
        else:
            values = np.array([[_entry(_SIGN_BEFORE_SPACE.sub(r"\1", body), text)]])
        for mark in re.findall(r"\.?'", marks):
            values = values.T.conj() if mark == "'" else values.T
        return values

    def _constant_matrix(self, function: str, arguments: list[str], text: str) -> Array:
        if (
            function == "diag"
            and len(arguments) == 1
            and re.fullmatch(r"\[.*\]", arguments[0], re.S)
        ):
            entries = _matrix(arguments[0][1:-1])
            if min(entries.shape) == 1 and entries.size <= MAX_TABLE_SIDE:
                return np.diag(entries.ravel())
        if function == "diag" or len(arguments) > 2:
            raise _computed(text)
        shape = self._size(arguments[0], text), self._size(arguments[-1], text)
        if function in ("eye", "identity"):
            return np.eye(*shape)
        return np.broadcast_to(float(function == "ones"), shape)

    def _size(self, argument: str, text: str) -> int:
        """A whole number, a variable that holds one, or the size of a literal matrix."""
        query = _SIZE_OF_VARIABLE.fullmatch(argument)
        known = self.assigned.get((query[1] or query[3]) if query else argument)
        size = complex_number(argument)
        if known and known.values is not None:
            shape = known.values.shape
            if query:
                size = shape[int(query[2]) - 1] if query[2] else max(shape) * (0 not in shape)
            elif shape == (1, 1):
                size = known.values.item()
        if size is None or size.imag or size.real % 1 or not 0 <= size.real <= MAX_TABLE_SIDE:
            raise _computed(text)
        return int(size.real)


def _matrix(body: str) -> Array:
    """The numbers between the outer brackets. A row may have brackets of its own."""
    lines = [line.strip(", \t") for line in re.split(r"[;\n]", body)]
    rows = [_row(line) for line in lines if line.strip()]
    if len(set(map(len, rows))) > 1:
        raise _NotLiteralError("gives {} rows of different lengths; write out each zero")
    return np.array(rows) if rows else EMPTY


def _row(line: str) -> list[float] | list[complex]:
    if bracketed := _BRACKETED_ROW.fullmatch(line):
        line = bracketed[1].strip()
    if _COMMAS_AND_SPACES.fullmatch(line):
        raise _NotLiteralError(
            f"gives {{}} the row {quoted(line)}, where a comma could be a decimal mark; write "
            "decimal points, or put a comma between all numbers"
        )
    entries = _SIGN_BEFORE_SPACE.sub(r"\1", line).replace(",", " ").split()
    return plain_floats(entries) or [_entry(entry, entry) for entry in entries]


def _entry(entry: str, shown: str) -> complex:
    if (value := complex_number(entry)) is None:
        raise _computed(shown)
    return value


def _computed(text: str) -> _NotLiteralError:
    return _NotLiteralError(f"computes {{}} from {quoted(text)}")
