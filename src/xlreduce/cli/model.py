"""The MODEL argument of `study` and `export`, with its options."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

import click

from .terminal import progress_bar

if TYPE_CHECKING:
    from ..core.numerics.frequency_grid import Band
    from ..files import ModelFile

# An expression may start with a minus sign.
SETTINGS = {"ignore_unknown_options": True}
HELP = """MODEL is a MATLAB .mat or .m, a Modelica .mat or .mo, a NumPy .npz, an .xlsx, a .json, a
folder of CSV or Matrix Market files, or in quotes either model text or an expression, such as
"10(s+1)/(s^2+3s+9)". A sparse model may have up to 200,000 states."""

# A suffix, or a word with no parenthesis anywhere: data/s.mat and old/z are misspelt paths.
_LIKE_A_PATH = re.compile(r".*\.[a-z]{2,}|[^(]*[^\W\d]{2}[^(]*", re.IGNORECASE)


def model_argument(command: Callable[..., None]) -> Callable[..., None]:
    name = click.option(
        "--name",
        help="Which of a file's models to read: G, data.plant, a list such as Ad,Bd,C,D, or a "
        "workbook's cell, such as 'Plant!D9'.",
    )
    dt = click.option(
        "--dt",
        type=float,
        callback=check_dt,
        metavar="SECONDS",
        help="The model's sample time, or 0 if it is continuous. Nothing is converted.",
    )
    band = click.option(
        "--band",
        type=float,
        nargs=2,
        callback=_check_band,
        metavar="LOW HIGH",
        help="The frequencies, in rad/s, between which the result must hold.",
    )
    collocated = click.option(
        "--collocated", is_flag=True, help="The outputs are at the inputs: C is B transposed."
    )
    return click.argument("model")(name(dt(band(collocated(command)))))


def _check_band(context: click.Context, option: click.Parameter, band: Band | None) -> Band | None:
    if band and not 0 <= band[0] < band[1] < math.inf:
        raise click.BadParameter("give two frequencies in rad/s, the lower first, as in 1 1e4")
    return band


def check_dt(context: click.Context, option: click.Parameter, dt: float | None) -> float | None:
    if dt is not None and not 0 <= dt < math.inf:
        raise click.BadParameter("give the sample time in seconds, or 0 for a continuous model")
    return dt


def is_expression(model: str) -> bool:
    """A file that exists comes before an expression."""
    if os.path.lexists(model) or _LIKE_A_PATH.fullmatch(model):
        return False
    from ..cells import expressions

    return expressions.is_expression(model)


def read_model(
    model: str,
    name: str | None,
    dt: float | None,
    band: Band | None = None,
    collocated: bool = False,
    option: str = "--",
) -> tuple[str, ModelFile]:
    """What to call the model, and the model. Its options for name and dt start with `option`."""
    from ..core.errors import ModelError
    from ..files import read_model_file

    def reworded(text: str) -> str:
        return re.sub(r"--(?=name\b|dt\b)", option, text)

    try:
        if not os.path.lexists(model) and (typed := _typed_model(model, dt)):
            if name is not None or collocated:
                wrong = "--collocated is for a model" if collocated else "--name picks a model"
                raise ModelError(f"{wrong} in a file; leave it out for one that is typed")
            return typed
        with progress_bar("Reading the model") as progress:
            report = progress and partial(progress, 0, None)
            found = read_model_file(
                Path(model), name, dt, band=band, collocated=collocated, report=report
            )
        notes, warnings = (tuple(map(reworded, each)) for each in (found.notes, found.warnings))
        return Path(model).resolve().name, replace(found, notes=notes, warnings=warnings)
    except ModelError as error:
        is_typed = is_expression(model) or "!" in (name or "")
        needs_hint = is_typed and re.search(r"\bdt\b", str(error))
        hint = " (here, dt is the option --dt)" if needs_hint else ""
        raise ModelError(reworded(f"{error}{hint}")) from error


def _typed_model(text: str, dt: float | None) -> tuple[str, ModelFile] | None:
    """An expression, model text, or a matrix of gains in brackets. None for anything else."""
    from ..cells import expressions, literals, model_text
    from ..files.loading import ModelFile, with_stated_dt

    if is_expression(text):
        return text, ModelFile(expressions.parse(text, dt or 0.0))
    if model_text.is_model_text(text):
        return "model text", with_stated_dt(model_text.read_model(text, "MODEL", proper=False), dt)
    if literals.is_literal(text) and text[-1] in "]'":
        gains = model_text.gain_matrix(text, "the matrix")
        return "a matrix of gains", ModelFile(replace(gains, dt=dt or 0.0))
    return None


def summary(label: str, found: ModelFile, start: str = "As") -> str:
    outputs, inputs = found.system.shape
    counts = {"state": found.saved_states or found.system.order, "input": inputs, "output": outputs}
    size = ", ".join(f"{count:,} {noun}{'s' * (count != 1)}" for noun, count in counts.items())
    from ..core.export.text import delays_in_words

    return f"{start} read from {label}: {'; '.join([size, *delays_in_words(found.system)])}."
