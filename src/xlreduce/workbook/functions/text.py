"""Text functions, with the number formats of TEXT and the wildcards of SEARCH and the lookups."""

import re
from collections.abc import Callable
from decimal import ROUND_HALF_UP, Decimal
from functools import lru_cache
from itertools import cycle

from ...cells.values import CELL_TEXT_LIMIT, Cell
from ..errors import VALUE, Untrusted
from ..values import Array, flat, read_number, rounded, significant, to_number, to_text
from .signatures import Function

_BEYOND_16_BITS = re.compile("[\U00010000-\U0010ffff]")

_FORMAT_QUOTED = r'"[^"]*"|\\.'
_FORMAT_LITERAL = rf"(?:{_FORMAT_QUOTED}|[ $+()%°-])*"
_FORMAT_SECTION = re.compile(
    rf"(?P<before>{_FORMAT_LITERAL})(?P<whole>#,##0|#,###|#*0*)(?:(?P<point>\.)(?P<decimals>0*#*))?"
    rf"(?:(?P<e>[Ee])(?P<plus>[+-])(?P<exponent>0+))?(?P<after>{_FORMAT_LITERAL})"
)
_MAX_GENERAL_CHARACTERS = 10  # the General format rounds a longer number


def _require_countable(text: str) -> str:
    """Refuse characters beyond U+FFFF, which count as one or two depending on Excel's version."""
    if _BEYOND_16_BITS.search(text):
        raise Untrusted("counting in text with emoji or other rare characters")
    return text


def _mid(text: str, start: float, count: float) -> Cell:
    return (
        VALUE
        if start < 1 or count < 0
        else _require_countable(text)[int(start) - 1 :][: int(count)]
    )


def _right(text: str, count: float = 1) -> Cell:
    return _mid(text, max(len(text) - int(count), 0) + 1, count)


def _repeat(text: str, count: float) -> Cell:
    if count < 0 or len(text) * int(count) > CELL_TEXT_LIMIT:
        return VALUE
    return text and text * int(count)


def _find_function(locate: Callable[[str, str, int], int]) -> Function:
    def find(part: str, text: str, start: float = 1) -> Cell:
        if not 1 <= int(start) <= len(text) + 1:
            return VALUE
        return locate(part, _require_countable(text), int(start) - 1) + 1 or VALUE

    return Function("text text number?", find)


def _substitute(text: str, old: str, new: str, occurrence: float | None = None) -> Cell:
    if occurrence is not None and occurrence < 1:
        return VALUE
    parts = text.split(old) if old else [text]
    if occurrence is None:
        return new.join(parts) if len(new) * (len(parts) - 1) <= CELL_TEXT_LIMIT else VALUE
    k = int(occurrence)
    return old.join(parts[:k]) + new + old.join(parts[k:]) if k < len(parts) else text


def _case_function(change: Callable[[str], str]) -> Function:
    """UPPER or LOWER. A letter that would become two is left alone, so ß stays ß."""
    return Function("text", lambda text: "".join(c if change(c)[1:] else change(c) for c in text))


def _join(separators: Array, skip_empty: bool, *ranges: Array) -> str:
    between = cycle([to_text(cell) for cell in flat(separators)])
    texts = [to_text(cell) for cells in ranges for cell in flat(cells)]
    kept = [text for text in texts if text or not skip_empty]
    return "".join(kept[:1] + [next(between) + text for text in kept[1:]])


def _character(code: float) -> Cell:
    if 128 <= code < 256:
        raise Untrusted("CHAR beyond 127, which differs between systems,")
    return chr(int(code)) if 1 <= code < 128 else VALUE


# TEXT, for formats such as `0.00`, `#,##0`, `0.0%` and `0.0E+00 "rad/s"`, in English notation.


def _format_number(value: Cell, pattern: str) -> str:
    """TEXT. Up to three sections, separated by `;`, format positive, negative and zero values."""
    number = read_number(value) if isinstance(value, str) else 0.0 if value is None else value
    if pattern.lower() == "general" and len(to_text(number)) <= _MAX_GENERAL_CHARACTERS:
        return to_text(value if number is None else number)
    sections = _sections(pattern)
    if not isinstance(number, float):
        return to_text(value)
    if number == 0 and len(sections) == 3:
        return _format_section(sections[2], number)
    if number < 0 and len(sections) > 1:
        return _format_section(sections[1], -number)
    text = _format_section(sections[0], abs(number))
    rounds_to_zero = sections[0]["whole"] and text == _format_section(sections[0], 0.0)
    return f"-{text}" if number < 0 and not rounds_to_zero else text


def _sections(pattern: str) -> list[re.Match[str]]:
    found = [_FORMAT_SECTION.fullmatch(section) for section in pattern.split(";")]
    sections = [s for s in found if s and (s["whole"] == "0" or not s["e"])]
    if len(sections) == len(found) <= 3 and all(s["whole"] or not s["point"] for s in sections):
        return sections
    raise Untrusted(f"TEXT with the format {pattern}")


def _format_section(section: re.Match[str], number: float) -> str:
    number *= 100 ** re.sub(_FORMAT_QUOTED, "", section[0]).count("%")
    digits = _digits(section, number) if section["whole"] else ""
    return _unquoted(section["before"]) + digits + _unquoted(section["after"])


def _digits(section: re.Match[str], number: float) -> str:
    decimals = section["decimals"] or ""
    exponent = Decimal(repr(significant(number))).adjusted() if section["e"] and number else 0
    value = rounded(number, len(decimals) - exponent, ROUND_HALF_UP)
    if section["e"] and value:
        exponent = value.adjusted()  # 9.99 may have become 10.0
    comma = "," if "," in section["whole"] else ""
    whole, _, fraction = f"{value.scaleb(-exponent):{comma}.{len(decimals)}f}".partition(".")
    text = whole.lstrip("0").zfill(section["whole"].count("0"))
    if section["point"]:
        text += "." + fraction.rstrip("0").ljust(decimals.count("0"), "0")
    if section["e"]:
        sign = "-" if exponent < 0 else section["plus"].strip("-")
        text += section["e"] + sign + str(abs(exponent)).zfill(len(section["exponent"]))
    return text


def _unquoted(literal: str) -> str:
    return re.sub(r'"([^"]*)"|\\(.)', r"\1\2", literal)


# Wildcards: `*` is any text, `?` any character, and `~` makes the next character literal.


def matches_wildcards(pattern: str, text: str) -> bool:
    """Whether the whole text matches the pattern, in any letter case."""
    return _wildcard_regex(pattern, r"\Z").match(text) is not None


def _search_wildcards(pattern: str, text: str, start: int) -> int:
    """The index of the first match from `start` on, or -1."""
    head = _wildcard_regex(pattern, "", parts=1).search(text, start)
    # If the rest does not match after the first occurrence of the head, no later one can help.
    return head.start() if head and _wildcard_regex(pattern, "").match(text, head.start()) else -1


@lru_cache(maxsize=256)
def _wildcard_regex(pattern: str, end: str, parts: int | None = None) -> re.Pattern[str]:
    """Compile a pattern. The parts between stars are atomic groups, to avoid exponential time."""
    between = [""]
    for token in re.findall(r"(?s)~.|[^~]", pattern):
        if token == "*":
            between.append("")
        else:
            between[-1] += "." if token == "?" else re.escape(token[-1])
    between[-1] += end
    head, *rest = between[:parts]
    return re.compile(head + "".join(f"(?>.*?{part})" for part in rest), re.IGNORECASE | re.DOTALL)


TEXT_FUNCTIONS = {
    "CHAR": Function("number", _character),
    "CONCAT": Function("range range*", lambda *ranges: _join([[""]], True, *ranges)),
    "CONCATENATE": Function("text text*", lambda *texts: "".join(texts)),
    "EXACT": Function("text text", str.__eq__),
    "FIND": _find_function(lambda part, text, start: text.find(part, start)),
    "LEFT": Function("text number?", lambda text, count=1: _mid(text, 1, count)),
    "LEN": Function("text", lambda text: len(_require_countable(text))),
    "LOWER": _case_function(str.lower),
    "MID": Function("text number number", _mid),
    "REPT": Function("text number", _repeat),
    "RIGHT": Function("text number?", _right),
    "SEARCH": _find_function(_search_wildcards),
    "SUBSTITUTE": Function("text text text number?", _substitute),
    "TEXT": Function("value text", _format_number),
    "TEXTJOIN": Function("range logical range range*", _join),
    "TRIM": Function("text", lambda text: " ".join(filter(None, text.split(" ")))),
    "UPPER": _case_function(str.upper),
    "VALUE": Function(
        "value", lambda value: VALUE if isinstance(value, bool) else to_number(value)
    ),
}
