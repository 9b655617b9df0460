"""Read a text file that holds a whole model: model text, an expression, JSON or MATLAB matrices."""

import re
from contextlib import suppress
from pathlib import Path

from ...cells import expressions, model_text
from ...core.errors import ModelError
from ...core.models import Model
from ..contents import Contents
from .json_file import read_json
from .matlab_script import read_script
from .text_file import read_text

_MATRIX_ASSIGNMENT = re.compile(r"=\s*\[")
# What `export` prints may be saved with its notes, or below a title.
_BRACED_LINES = re.compile(r"[^{\[]*+(\{.*\})[^{}\[]*", re.DOTALL)


def read_whole_text(path: Path, dt: float | None, *, by_parts: bool) -> Model | Contents | None:
    """The model or the variables in the file, or None if it may be just one matrix.

    With `by_parts`, model text too is read as separate variables.
    """
    text = read_text(path)
    is_json = path.suffix.lower() == ".json"
    braced = _BRACED_LINES.fullmatch(text)
    if braced and not by_parts:
        with suppress(ModelError):  # JSON may have other keys, and its reader names any fault
            return model_text.parse(braced[1].replace("\n", " "))
    if is_json or model_text.is_model_text(text):
        return read_json(path)
    if len(_MATRIX_ASSIGNMENT.findall(text)) > 1:
        return read_script(path)
    if "\n" not in text.strip() and expressions.is_expression(text):
        return model_text.read_model(text.strip(), path.name, proper=False, dt=dt or 0.0)
    return None
