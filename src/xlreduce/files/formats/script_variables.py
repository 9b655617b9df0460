"""The variables of a script: each has a literal value, or a reason why its value is not known."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np

from xlreduce.cells.literals import plain_floats
from xlreduce.cells.numbers import quoted
from xlreduce.files.contents import EMPTY, Array, Reading, Role, Source, Wanted, array_reading
from xlreduce.files.errors import ModelFileError
from xlreduce.files.formats.complex_numbers import complex_number
from xlreduce.files.formats.script_statements import split_outside_brackets
from xlreduce.files.limits import MAX_TABLE_SIDE, check_shape, check_variable_count

_CONSTANT_MATRIX = re.compile(r"(zeros|ones|eye|identity|diag)\s*\((.*)\)", re.DOTALL)
_SIZE_OF_VARIABLE = re.compile(r"size\(\s*([\w.]+)\s*,\s*([12])\s*\)|length\(\s*([\w.]+)\s*\)")
_BRACKETED_ROW = re.compile(r"\s*\[([^\[\]]*)\][\s,]*")
# In [1 - 2] the sign subtracts, and in [1 -2] it starts an entry.
_SIGN_BEFORE_SPACE = re.compile(r"(?<!\s)\s*+([-+])\s+")
_COMMAS_AND_SPACES = re.compile(r"[-+]?[0-9]+,[0-9]+(?:\s+[-+]?[0-9]+(?:,[0-9]+)?)+")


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
