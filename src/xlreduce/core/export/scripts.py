"""Statements that build the model in MATLAB, Octave or Python, to full precision."""

import keyword

from ..arrays import Matrix, Vector
from ..errors import ModelError
from ..models import Model, TransferFunction

# MATLAB's keywords and those that Octave adds.
_MATLAB_KEYWORDS = frozenset(
    """break case catch classdef continue do else elseif end end_try_catch end_unwind_protect
    endarguments endclassdef endenumeration endevents endfor endfunction endif endmethods endparfor
    endproperties endspmd endswitch endwhile for function global if otherwise parfor persistent
    return spmd switch try until unwind_protect unwind_protect_cleanup while""".split()  # noqa: SIM905
)
# At 26 characters each, this many fit in the 4,096 of a line in MATLAB's command window.
_NUMBERS_IN_A_LINE = 150
_SCRIPT_INDENT = "    "


def matlab(model: Model, name: str) -> list[str]:
    """Octave loads its control package first; MATLAB skips that line."""
    # In a script, a name cannot be both a variable and a function that is called.
    _refuse_reserved(
        name, name in _MATLAB_KEYWORDS | {"ss", "tf", "zeros", "exist", "pkg"}, "MATLAB"
    )
    call, arguments = _constructor(model, ";", "zeros({}, {})")
    *lines, last = _listed([*arguments, [repr(model.dt)]] if model.dt else arguments, ",")
    return [
        "if exist('OCTAVE_VERSION', 'builtin'), pkg('load', 'control'); end",
        f"{name} = {call}( ...",
        *(f"{_SCRIPT_INDENT}{line} ..." for line in lines),
        f"{_SCRIPT_INDENT}{last});",
    ]


def python(model: Model, name: str) -> list[str]:
    _refuse_reserved(name, keyword.iskeyword(name) or name == "control", "Python")
    call, arguments = _constructor(model, ",", "[]")
    lines = _listed([*arguments, [f"dt={model.dt or 0!r}"]], ",")
    indented = (_SCRIPT_INDENT + line for line in lines)
    return ["import control", "", f"{name} = control.{call}(", *indented, ")"]


def _constructor(model: Model, separator: str, empty: str) -> tuple[str, list[list[str]]]:
    """The function that builds the model, and the lines of each of its arguments."""
    if isinstance(model, TransferFunction):
        return "tf", [_row(model.num), _row(model.den)]
    matrices = model.A, model.B, model.C, model.D
    return "ss", [_matrix(M, separator) if M.size else [empty.format(*M.shape)] for M in matrices]


def _refuse_reserved(name: str, reserved: bool, language: str) -> None:
    if reserved:
        raise ModelError(f'name "{name}" is taken in {language}; choose another, such as {name}_1')


def _row(values: Vector) -> list[str]:
    """A list in brackets. It is broken before a comma, so that no line starts with a sign."""
    numbers = list(map(repr, (values + 0.0).tolist()))
    starts = range(0, len(numbers), _NUMBERS_IN_A_LINE)
    lines = [(", " if k else "[") + ", ".join(numbers[k : k + _NUMBERS_IN_A_LINE]) for k in starts]
    return [*lines[:-1], lines[-1] + "]"]


def _matrix(M: Matrix, between_rows: str) -> list[str]:
    first, *others = _listed([_row(row) for row in M], between_rows)
    lines = [f"[{first}", *(f" {line}" for line in others)]
    return [*lines[:-1], lines[-1] + "]"]


def _listed(items: list[list[str]], separator: str) -> list[str]:
    """The lines of all items, with the separator after each item but the last."""
    ended = [[*lines[:-1], lines[-1] + separator] for lines in items[:-1]]
    return [line for lines in [*ended, items[-1]] for line in lines]
