"""Fill in the parts of the manual that come from the code: `python -m tools.refresh_docs`.

Between `<!-- NAME -->` and `<!-- end -->` goes a function's declaration. In an `excel` block, a
line `=FORMULA` is followed by its result, and a line `name =FORMULA` names a value for the rest of
the page. The names that functions.md defines are available on every page.
"""

import re
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from xlreduce import FUNCTIONS
from xlreduce.formulas.declaration import Argument
from xlreduce.hosts.workbook import evaluate_formula

_ROOT = Path(__file__).parents[1]
PAGES = [*sorted((_ROOT / "docs").rglob("*.md")), _ROOT / "README.md"]

_USES = Counter(argument for function in FUNCTIONS.values() for argument in function.arguments)
# These arguments mean the same in several functions, and are explained once.
_SHARED = [argument for argument, count in _USES.items() if count > 2]

_DECLARATION_BLOCK = re.compile(r"<!-- ([A-Z0-9.]+) -->\n.*?<!-- end -->", re.DOTALL)
_EXAMPLE_BLOCK = re.compile(r"(?<=```excel\n).*?(?=```)", re.DOTALL)
_FLOAT = re.compile(r"-?\d+\.\d+(?:e[-+]\d+)?")


def refreshed(page: str) -> str:
    names: dict[str, str] = {}
    for block in _EXAMPLE_BLOCK.findall((_ROOT / "docs/functions.md").read_text("utf-8")):
        _with_results(block, names)
    page = _DECLARATION_BLOCK.sub(lambda match: _declaration(match[1]), page)
    return _EXAMPLE_BLOCK.sub(lambda match: _with_results(match[0], names), page)


def _declaration(name: str) -> str:
    if name == "SHARED":
        return f"<!-- SHARED -->\n{_listed(_SHARED)}<!-- end -->"
    function = FUNCTIONS[name]
    own = _listed(argument for argument in function.arguments if argument not in _SHARED)
    return (
        f"<!-- {name} -->\n## {name}\n\n`{function.signature}`\n\n{function.help}\n\n"
        f"{own}<!-- end -->"
    )


def _listed(arguments: Iterable[Argument]) -> str:
    return "".join(f"- `{argument.name}`: {argument.help}\n" for argument in arguments)


def _with_results(block: str, names: dict[str, str]) -> str:
    lines = []
    for line in (line for line in block.splitlines() if line[:1].strip()):
        name, _, formula = line.partition("=")
        formula = re.sub(r'"[^"]*"|\w+', lambda word: names.get(word[0], word[0]), formula)
        lines.append(line)
        if name:
            names[name.strip()] = formula
        else:
            lines += [f"    {row}".rstrip() for row in _as_lines(evaluate_formula(f"={formula}"))]
    return "\n".join([*lines, ""])


def _as_lines(result: object) -> list[str]:
    rows = [
        list(map(_rounded, row)) for row in (result if isinstance(result, list) else [[result]])
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)) for row in rows]


def _rounded(cell: object) -> str:
    if isinstance(cell, float):
        return f"{cell:.4g}"
    return _FLOAT.sub(lambda number: repr(float(f"{float(number[0]):.4g}")), str(cell))


if __name__ == "__main__":
    for path in PAGES:
        path.write_text(refreshed(path.read_text("utf-8")), "utf-8")
