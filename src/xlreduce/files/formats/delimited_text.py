"""Read a matrix from CSV or similar text, separated by commas, semicolons, tabs, bars or spaces."""

import csv
import re
from collections.abc import Iterable
from dataclasses import replace

from ...cells.literals import plain_floats
from ...cells.numbers import is_word
from ...core.limits import SPARSE_STATES
from ..contents import POLYNOMIAL_ROLES, SQUARE_ROLES, Habit, Reading, Role, Wanted
from ..errors import ModelFileError, damaged
from ..limits import MAX_TABLE_SIDE, check_table_shape
from .cell_table import MISSING_VALUE, Table, read_table

Lines = dict[int, str]

_MAX_LINE_CHARACTERS = 30 * SPARSE_STATES.maximum
_SEPARATOR_DECLARATION = re.compile(r'"?sep=([,;\t| ])', re.IGNORECASE)
# A spreadsheet's error value, such as #N/A or #DIV/0!, is not a comment.
_CSV_COMMENT = re.compile(r"\s*(?:%|//|#(?!N/?[AVDB]\b|[A-ZÀ-Ý¡¿/0]+[!?]|#+[,;\t]))")
_QUOTED_FIELD = re.compile(r'"[^"]*"')
_SPACE_RUN = re.compile(r"[ \t]{2,}|\t")  # not the no-break spaces that group digits
_COMMA_AFTER_WORD = re.compile(r"(?<=[^\W\d]),")  # never a decimal comma
_DIGIT = re.compile("[0-9]")
_STARTS_WITH_NUMBER = re.compile(r"[\s,;|]*(?!1 ?/)[-+]?[.,]?[0-9]")  # 1/s is a unit
_BLANK_LINE_BETWEEN_NUMBERS = re.compile(r"[0-9.] *\n *\n\s*[-+.0-9]")
# Either follows a number or a label with no comma. One in a note after the numbers does not count.
_SEMICOLON_OR_BAR = re.compile(r"[0-9.]\s*([;|])|^[^,]*?([;|])")
_SPACE_BETWEEN_NUMBERS = re.compile(r"(?<!\S)[-+]?[0-9][-+0-9,eEdD]*(?<!,) +[-+]?[0-9]")
_SEPARATING_COMMA = re.compile(r"\.[0-9]+,|,[^0-9]|,[0-9]+,")
_ONE_NUMBER_OR_TWO = re.compile(
    r"(?:[^,]*[^,\s]\s)?\s*[-+]?[0-9]+(?:,[0-9]+(?:[eEdD][-+]?[0-9]+)?)?\s*"
)
# In 1,234 or 1.234 the mark may be decimal or group thousands. Only other numbers can show which.
_THOUSANDS = {
    ",": re.compile(r"[-+−]?[1-9][0-9]{0,2}(?:,[0-9]{3})+(?:\.[0-9]+)?"),
    ".": re.compile(r"[-+−]?[1-9][0-9]{0,2}(?:\.[0-9]{3})+(?:,[0-9]+)?"),
}
_HAS_MARK = re.compile(r"[-+−]?[0-9.,\u00a0\u2009\u202f]{0,400}[.,][0-9]+(?:[eEdD][-+−]?[0-9]+)?")


def read_delimited(wanted: Wanted, name: str, text: str) -> Reading:
    """The matrix, with the habits that its file shows."""
    lines = _lines(wanted.role, name, text)
    if declared := _SEPARATOR_DECLARATION.match(text):
        del lines[1]
    numeric, remarks = _lines_of_numbers(lines), list[str]()
    separator = declared[1] if declared else _separator(numeric)
    if not declared and separator == "," and all(map(_ONE_NUMBER_OR_TWO.fullmatch, numeric)):
        separator, remarks = _comma_or_decimal_mark(wanted, name, numeric)
    rows = _without_titles(_fields(wanted.role, name, lines, separator))
    mark, doubtful_number = _decimal_mark(name, rows.values(), separator)
    numbers, cells = list(rows), [_cells(row, mark) for row in rows.values()]
    reading = read_table(
        wanted, Table(name, cells, lambda i, j: f"line {numbers[i]}, field {j + 1}")
    )
    is_column = wanted.role in POLYNOMIAL_ROLES and max(map(len, cells), default=0) == 1
    # A file with a blank line after every line, the last included, has lost nothing.
    if is_column and _BLANK_LINE_BETWEEN_NUMBERS.search(text) and not text.endswith("\n\n"):
        raise ModelFileError(
            f"{name} has a blank line among its coefficients; write 0, or delete it"
        )
    habits = set(reading.habits)
    if mark == "," or (separator == ";" and mark != "."):
        habits.add(Habit.DECIMAL_COMMAS)
    elif separator == ",":
        habits.add(Habit.COMMAS)
    if mark == ",":
        remarks.insert(0, Habit.DECIMAL_COMMAS.value)
    assumed = *reading.remarks, *remarks
    return replace(
        reading, habits=frozenset(habits), remarks=assumed, doubtful_number=doubtful_number
    )


def _lines(role: Role, name: str, text: str) -> Lines:
    """The lines that are neither blank nor comments, by line number."""
    text = text.rstrip("\n\x1a ")
    if (count := text.count("\n") + 1) > 4 * MAX_TABLE_SIDE:
        check_table_shape(role, name, (count, 1))
    lines = text.split("\n")
    kept = {
        k: line for k, line in enumerate(lines, 1) if line.strip() and not _CSV_COMMENT.match(line)
    }
    if len(kept) > MAX_TABLE_SIDE:
        check_table_shape(role, name, (len(kept), 1))
    if len(longest := max(kept.values(), key=len, default="")) > _MAX_LINE_CHARACTERS:
        raise ModelFileError(
            f"{name} has a line of {len(longest):,} characters; export one row on each line, with "
            f"at most {SPARSE_STATES.maximum:,} states"
        )
    return kept


def _lines_of_numbers(lines: Lines) -> list[str]:
    """The lines that start with a number, or failing those that have one. Quotes hide a field."""
    masked = [_QUOTED_FIELD.sub("0.0", line) for line in lines.values() if _DIGIT.search(line)]
    return [line for line in masked if _STARTS_WITH_NUMBER.match(line)] or masked


def _separator(numeric: list[str]) -> str:
    """The separator in the lines of numbers, since a title or a note may hold any."""
    last = numeric[-1] if numeric else ""
    if found := _SEMICOLON_OR_BAR.search(last) or _SEMICOLON_OR_BAR.search("".join(numeric[:1])):
        return found[1] or found[2]
    if "\t" in last and ",\t" not in last and ("\t" in last.strip() or "," not in last):
        return "\t"
    last = next((line for line in reversed(numeric) if "," in line), last)
    is_spaced = _SPACE_BETWEEN_NUMBERS.search(last) and not _SEPARATING_COMMA.search(last)
    return "," if "," in last and not is_spaced else " "


def _comma_or_decimal_mark(wanted: Wanted, name: str, numeric: list[str]) -> tuple[str, list[str]]:
    """The separator where each line is like `0,5`, and a remark if it was assumed."""
    columns = wanted.columns if _STARTS_WITH_NUMBER.match(numeric[0]) else None
    if not all("," in line for line in numeric):
        return " ", []
    if wanted.role in SQUARE_ROLES and not wanted.rows:
        columns = min(len(numeric), 2)
    elif wanted.role in (Role.DEN, Role.POLES) and len(numeric) == 1:
        columns = 2
    if columns:
        return " " if columns == 1 and Habit.ROW_NUMBERS not in wanted.habits else ",", []
    if wanted.habits & {Habit.COMMAS, Habit.DECIMAL_COMMAS}:
        return "," if Habit.COMMAS in wanted.habits else " ", ["the format of the first matrix"]
    raise ModelFileError(
        f"{name} can be read as two columns, or as one with decimal commas; save it with decimal "
        "points, as in 1.5 or 1.0,5.0"
    )


def _fields(role: Role, name: str, lines: Lines, separator: str) -> dict[int, list[str]]:
    """The fields of each line. A table that is too large is refused before it is split."""
    texts = list(lines.values())
    if separator == " ":
        texts = [_SPACE_RUN.sub(" ", _COMMA_AFTER_WORD.sub(" ", line).strip()) for line in texts]
    if (width := 1 + max((line.count(separator) for line in texts), default=0)) > MAX_TABLE_SIDE:
        check_table_shape(role, name, (len(texts), width))
    rows, reader = {}, csv.reader(texts, delimiter=separator, skipinitialspace=True)
    numbers = list(lines)
    try:
        for fields in reader:
            rows[numbers[reader.line_num - 1]] = list(map(str.strip, fields))
    except csv.Error as error:
        raise damaged(name, error) from error
    return rows


def _without_titles(rows: dict[int, list[str]]) -> dict[int, list[str]]:
    """Drop lines such as `Model 2 of 3` around the matrix, unless its rows too start with words."""
    data = [k for k, row in rows.items() if not is_word(row[0])]
    if not data or (not rows[data[-1]][0] and data[-1] != max(rows)):
        return rows
    width = len(rows[data[-1]])
    return {
        k: row
        for k, row in rows.items()
        if data[0] <= k <= data[-1]
        or len(row) == width
        or (k > data[-1] and len(row) < width)
        or all(map(MISSING_VALUE.fullmatch, row))
    }


def _cells(fields: list[str], mark: str) -> list[str] | list[float]:
    if mark and "," in "".join(fields):
        fields = [_with_decimal_point(field, mark) for field in fields]
    return plain_floats(fields) or fields


def _with_decimal_point(field: str, mark: str) -> str:
    """The field with a decimal point and no thousands separators, if it is a number."""
    if "," not in field or not _HAS_MARK.fullmatch(field):
        return field
    separator = "." if mark == "," else ","
    if _THOUSANDS[separator].fullmatch(field) and mark in field:
        field = field.replace(separator, "")
    return field.replace(mark, ".")


def _decimal_mark(name: str, rows: Iterable[list[str]], separator: str) -> tuple[str, str]:
    """The file's decimal mark, or "" and perhaps an ambiguous number such as 1.234."""
    certain: dict[str, str] = {}
    uncertain: dict[str, str] = {}
    for row in rows:
        if "." in certain and "," not in "".join(row):
            continue
        for field in filter(_HAS_MARK.fullmatch, row):
            mark = "," if field.rfind(",") > field.rfind(".") else "."
            (uncertain if _THOUSANDS[mark].fullmatch(field) else certain).setdefault(mark, field)
    if separator == ";" and "," in uncertain and "." not in certain:
        certain.setdefault(",", uncertain[","])
    if "," in certain and (point := certain.get(".") or uncertain.get(".")):
        raise ModelFileError(
            f"{name} holds both {certain[',']} and {point}; save it with one decimal mark and no "
            "thousands separators"
        )
    if certain:
        return next(iter(certain)), ""
    return "", ("" if separator == "," else uncertain.get(".", ""))
