"""Split MATLAB or Modelica text into statements, without comments or continuation marks."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from xlreduce.files.errors import ModelFileError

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
