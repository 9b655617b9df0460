"""A model as lines of text, for another tool or for a reader.

    text                a factored expression or a summary; MATLAB and Python statements
    c_header            a C99 header that steps a discrete model, in double or in float
    single_precision    the error of that header's step response in float

Each line fits in a cell. None starts with = + - or @, which would make it a formula when pasted.
"""

import re
from collections.abc import Callable
from functools import partial
from typing import Literal

from ..errors import ModelError
from ..models import Model
from .c_header import write_c_header
from .text import matlab, python, readable_text

ExportFormat = Literal["text", "matlab", "python", "c", "c-float"]
EXPORT_FORMATS: tuple[ExportFormat, ...] = ("text", "matlab", "python", "c", "c-float")
DEFAULT_EXPORT_NAME = "model"

_WRITERS: dict[ExportFormat, Callable[[Model, str], list[str]]] = {
    "text": readable_text,
    "matlab": matlab,
    "python": python,
    "c": write_c_header,
    "c-float": partial(write_c_header, c_type="float"),
}
# An identifier in all three languages. MATLAB sets the limit on its length.
_PORTABLE_IDENTIFIER = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")


def export(
    model: Model, format: ExportFormat = "text", name: str = DEFAULT_EXPORT_NAME
) -> list[str]:
    """The lines, without their ends. They are ASCII."""
    if not _PORTABLE_IDENTIFIER.fullmatch(name):
        raise ModelError(
            "name must be an identifier, such as speed_loop: a letter, then up to 62 letters, "
            "digits or underscores"
        )
    return _WRITERS[format](model, name)
