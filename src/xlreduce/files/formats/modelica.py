"""Read the parameters of a linear Modelica model, as OpenModelica's linearize writes it."""

import re
from pathlib import Path

from ..contents import Contents
from ..errors import ModelFileError
from .script import MODELICA_TOKENS, Variables, split_outside_brackets, statements
from .text_file import read_text

_LINEARIZE_MODELICA = "linearize the model in OpenModelica, and name the .mo file that it writes"
_PARAMETER_DECLARATION = re.compile(r"\b(?:parameter|constant)\s+([\w.]+)\s*(?:\[[^]]*\]\s*)?(\w+)")
_EQUATION_SECTION = re.compile(r"\b(initial\s+)?(?:equation|algorithm)\b")
_OTHER_BLOCK = re.compile(
    r"Discrete|discrete\s|Clocked|Synchronous|samplePeriod|[(,]\s*(?:final\s+)?([A-D])\s*=(?!\s*\1\s*[,)])"
)
_LINEAR_EQUATION = re.compile(
    r"der\(x\)=A\*x\+B\*u|y=C\*x(?:\+D\*u)?|z=Cz\*x\+Dz\*u|end\w+|annotation\(.*"
)


def read_modelica(path: Path) -> Contents:
    """The parameters. If there are equations, only the parameters that they use count."""
    variables, matrices, equations = Variables(path.name, _LINEARIZE_MODELICA), [], ""
    in_equations = False
    for line, text in statements(path.name, read_text(path), MODELICA_TOKENS):
        if section := _EQUATION_SECTION.search(text):
            line += text.count("\n", 0, len(text) - len(text[section.end() :].lstrip()))
            in_equations, text = not section[1], text[section.end() :]
        fault = ""
        if declared := _PARAMETER_DECLARATION.search(text):
            line += text.count("\n", 0, declared.start())
            _, *value = split_outside_brackets(text, "=")
            if value:
                variables.assign(declared[2], line, _in_brackets(value[0]))
                matrices += [declared[2]] * (declared[1] != "Integer")
        elif in_equations and not _LINEAR_EQUATION.fullmatch("".join(text.split())):
            fault = "is an equation other than der(x) = A * x + B * u and y = C * x + D * u"
        elif in_equations:
            equations += f" {text}" * (not text.lstrip().startswith(("end", "annotation")))
        elif _OTHER_BLOCK.search(text):
            fault = "has a discrete block, or one that changes the matrices"
        if fault:
            raise ModelFileError(f"line {line} of {path.name} {fault}; {_LINEARIZE_MODELICA}")
    used = re.findall(r"\w+", equations) or matrices
    sources = [variables.source(name) for name in dict.fromkeys(matrices) if name in used]
    return Contents(path.name, sources, _LINEARIZE_MODELICA)


def _in_brackets(value: str) -> str:
    """Write a matrix in MATLAB's notation. Vectors in braces are rows, or in brackets columns.

    >>> _in_brackets("{{1, 2},\\n {3, 4}} annotation(Evaluate=true)")
    '[[1,2];[3,4]]'
    >>> _in_brackets("[{1, 3}, {2, 4}]")
    "[[1,3];[2,4]]'"
    """
    text = re.sub(r" ?([^\w. ]) ?", r"\1", " ".join(value.partition("annotation")[0].split()))
    if text.startswith("[") and "{" in text:
        is_of_columns = re.fullmatch(r"\[\{[^{};]*\}(?:,\{[^{};]*\})*\]", text)
        return _in_brackets(f"{{{text[1:-1]}}}") + "'" if is_of_columns else text
    return text.replace("},{", "};{").replace("{", "[").replace("}", "]")
