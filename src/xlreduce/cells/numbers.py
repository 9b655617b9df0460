"""Read one cell as a number (perhaps stored as text), a blank or a word, and describe it."""

import math
import re
from numbers import Real

from .values import CellError, pass_on_error

# Space, including the invisible marks that come with text pasted from the web.
_ANY_SPACE = re.compile(r"[\s\u200b\u200e\u200f\u2060\ufeff]+")
_MINUS_SIGNS = str.maketrans(dict.fromkeys("\u2212\u2013\u2012\u2010\u2011\ufe63", "-"))
# Full-width forms, as East Asian keyboards type them. Their comma is never a decimal one.
_FULL_WIDTH_FORMS = {code + 0xFEE0: code for code in range(0x21, 0x7F) if chr(code) != ","}
# A Markdown code fence or backtick. A fence may name a language, with or without a newline after.
# Calc 7.4 leaves the apostrophe that is typed before a sign, which Excel takes away.
_OPENING_FENCE = re.compile(
    r"[\s\ufeff]*(?:(?:`{3,}|~{3,})(?:[A-Za-z]{2,20}(?=\s)(?! *=))?|`|['‘’](?=[-+−]))"
)
_TYPED_NUMBER = re.compile(
    r"([+-]?) ?([0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[eEdD]([+-]?[0-9]+))?",
)
# Digits grouped by no-break or thin spaces. A plain space may separate two numbers.
_DIGIT_GROUP_SPACE = re.compile(r"(?<=[0-9])[\u00a0\u2009\u202f](?=[0-9]{3}(?![0-9]))")
_AMBIGUOUS_COMMA = re.compile(r"[+-]? ?[1-9][0-9]{0,2},[0-9]{3}")
_NOT_A_LABEL = re.compile(r"[+-]?(nan|inf|infinity|∞)|true|false|#[a-z/0_]+[!?]?", re.IGNORECASE)
_TYPING_ADVICE = (
    (_AMBIGUOUS_COMMA, "enter it as a number"),
    (
        re.compile(r"[-+]?[0-9.]+ ?(?:[mµμunk]?s|sec|min|k?Hz|rad/s|dB)"),
        "enter a plain number, with times in seconds and frequencies in rad/s",
    ),
    (
        re.compile(r"[({]? ?[-+]?[0-9.][-+0-9.eE]*+(?:[,; ]++[-+]?[0-9.][-+0-9.eE]*+)++ ?[)}]?"),
        "give each number its own cell, or put the list in square brackets",
    ),
    (
        re.compile(r"\$?[A-Z]{1,2}\$?[0-9]+(?:#|:\$?[A-Z]{1,2}\$?[0-9]+)?"),
        "if that is a cell reference, take its quotes away",
    ),
)
_MAX_NUMBER_CHARACTERS = 400
_MAX_QUOTED_CELL_CHARACTERS = 40


def stripped(text: str) -> str:
    return _ANY_SPACE.sub(" ", text).strip()


def is_blank(cell: object) -> bool:
    return cell is None or (
        isinstance(cell, str) and (not cell or bool(_ANY_SPACE.fullmatch(cell)))
    )


def number(cell: object) -> float | None:
    """The cell's finite number, or None. Text is matched against a pattern, never evaluated.

    >>> [number(text) for text in (" −2 ", "1D-3", "0,5", "1,234", "nan", "1+1")]
    [-2.0, 0.001, 0.5, None, None, None]
    """
    if type(cell) is float:
        value = cell
    elif isinstance(cell, str):
        text = plain(cell) if len(cell.strip()) <= _MAX_NUMBER_CHARACTERS else ""
        match = _TYPED_NUMBER.fullmatch(text)
        if not match or _AMBIGUOUS_COMMA.fullmatch(text):
            return None
        sign, digits, exponent = match.groups("0")
        value = float(f"{sign}{digits.replace(',', '.')}e{exponent}")
    elif isinstance(cell, Real) and not isinstance(cell, bool):
        try:
            value = float(cell)
        except OverflowError:
            return None
    else:
        return None
    return value + 0.0 if math.isfinite(value) else None


def as_typed(text: str) -> str:
    """Clean pasted text: remove a Markdown fence, and make minus signs and full-width forms ASCII.

    >>> as_typed("```matlab\\n［１ −２］\\n```")
    '[1 -2]'
    """
    if fence := _OPENING_FENCE.match(text):
        text = text[fence.end() :].strip().rstrip("`~").rstrip()
    return text if text.isascii() else text.translate(_MINUS_SIGNS | _FULL_WIDTH_FORMS)


def plain(text: str) -> str:
    """The text of `as_typed` on one line, with single spaces and no spaces that group digits."""
    return stripped(_DIGIT_GROUP_SPACE.sub("", as_typed(text)))


def is_word(cell: object) -> bool:
    """Whether the cell reads as a label. A mistyped number, such as `5k` or `O.5`, does not."""
    if not isinstance(cell, str) or is_blank(cell):
        return False
    pass_on_error(cell)
    text = plain(cell)
    if _NOT_A_LABEL.fullmatch(text) or number(cell) is not None:
        return False
    starts_like_a_number = re.match(r"[-+ .,\[(]*[0-9]|[OolI][.,][0-9]", text)
    return not starts_like_a_number or sum(map(str.isalpha, text)) >= 3


def described(cell: object) -> str:
    """Describe the cell for an error message, with advice if it holds a common mistake."""
    text = plain(cell[:_MAX_NUMBER_CHARACTERS]) if isinstance(cell, str) else ""
    fix = next((f"; {fix}" for pattern, fix in _TYPING_ADVICE if pattern.fullmatch(text)), "")
    return held(cell) + fix


def held(cell: object) -> str:
    """What the cell holds, for an error message."""
    pass_on_error(cell)
    if isinstance(cell, bool):
        return "TRUE" if cell else "FALSE"
    if isinstance(cell, CellError):
        return f"the error {cell}"
    if not isinstance(cell, str):
        return f"{cell:.15g}" if isinstance(cell, float) else "something that is not a cell value"
    text = plain(cell[:_MAX_NUMBER_CHARACTERS])
    if _AMBIGUOUS_COMMA.fullmatch(text):
        readings = text.replace(",", ""), text.replace(",", ".")
        return f"{quoted(cell)}, which could be {readings[0]} or {readings[1]}"
    return quoted(cell)


def quoted(text: str) -> str:
    """Quote text for a message: shortened, printable and on one line."""
    text = stripped(text[: 4 * _MAX_QUOTED_CELL_CHARACTERS]).encode(errors="replace").decode()
    text = "".join(c if c.isprintable() else "?" for c in text)
    return (
        f'"{text[:_MAX_QUOTED_CELL_CHARACTERS]}…"'
        if len(text) > _MAX_QUOTED_CELL_CHARACTERS
        else f'"{text}"'
    )


def position(row: int, column: int) -> str:
    """Name a cell of the selection for a message, given its zero-based indices."""
    return f"row {row + 1}, column {column + 1}"
