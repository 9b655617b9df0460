"""Read a model file: find its reader, choose one of its models, and realize that model."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from ..cells.values import EarlierError
from ..core.errors import ModelError
from ..core.limits import STATES
from .contents import Contents, SecondOrder
from .errors import ModelFileError, one_line
from .formats import READERS, WORKBOOK_SUFFIXES
from .formats.folder import is_market_file, is_one_matrix, matrix_key, read_folder
from .formats.matlab import stop_reader
from .model_choice import choose_model
from .names import splits

if TYPE_CHECKING:  # the process that reads MAT-files loads this module, and should start quickly
    from ..core.models import Model

_MODEL_PATHS = (
    "a .mat, .npz, .xlsx, .m, .mo or .json file, a file of model text, or a folder with a file for "
    "each matrix, such as A.csv"
)
_TEXT_SUFFIXES = ".txt", ".md", ".json", ""


@dataclass(frozen=True)
class ModelFile:
    """A model, with notes for the user on what was assumed or changed in reading it.

    `system` is a transfer function if the file held one. `warnings` repeats the notes which say
    that the model may be wrong. `error` is the sampled error of approximating a large or improper
    model of `saved_states`; otherwise both are 0. `files` are those that it was read from.
    """

    system: Model
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    error: float = 0.0
    files: tuple[Path, ...] = ()
    saved_states: int = 0

    @property
    def model(self) -> Model:
        """The system in state space, with its delays."""
        from ..core.delays import in_state_space

        return in_state_space(self.system)


@dataclass(frozen=True)
class _Options:
    name: str | None
    dt: float | None
    band: tuple[float, float] | None
    collocated: bool
    report: Callable[[str], None] | None


def read_model_file(
    path: Path,
    name: str | None = None,
    dt: float | None = None,
    *,
    band: tuple[float, float] | None = None,
    collocated: bool = False,
    report: Callable[[str], None] | None = None,
) -> ModelFile:
    """The model in a file or folder. Every failure is a `ModelFileError`.

    `name` picks one of several models, and `dt` overrides the file's sample time. `collocated`
    sets C = Bᵀ. A large or improper model is approximated over `band`, in rad/s, and `report` is
    told of the progress.
    """
    try:
        with np.errstate(all="ignore"):  # NaN and infinity are reported later, with their position
            found = _read(path, _Options(name, dt, band, collocated, report))
        return replace(found, files=found.files or (path,))
    except ModelError as error:
        raise ModelFileError(one_line(str(error))) from error
    except EarlierError as error:
        message = f'{path.name} holds "{str(error)[:200]}"; correct that and export it again'
        raise ModelFileError(one_line(message)) from error
    except OSError as error:
        cause = one_line(f"cannot read {error.filename or path} ({error.strerror})")
        fix = "check its permissions, and close it in other programs"
        raise ModelFileError(f"{cause}; {fix}") from error


def _read(path: Path, options: _Options) -> ModelFile:
    name, suffix = options.name, path.suffix.lower()
    if path.is_dir():
        return _build(read_folder(path), options, path)
    if not path.is_file():
        raise ModelFileError(f"{path} does not exist as a file or folder; name {_MODEL_PATHS}")
    reader = READERS.get(suffix)
    if (reader or suffix in _TEXT_SUFFIXES) and not path.stat().st_size:
        raise ModelFileError(f"{path.name} is empty; copy or export it again")
    if name and "!" in name and suffix in WORKBOOK_SUFFIXES:
        # Imported late: a model in cells needs most of the core.
        from .formats.workbook import read_model_in_cells

        return _whole(read_model_in_cells(path, name, options.dt or 0.0), name, options)
    if suffix in _TEXT_SUFFIXES:
        # Imported late: expressions need most of the core.
        from .formats.whole_text import read_whole_text

        read = read_whole_text(path, options.dt, by_parts=bool(name or options.collocated))
        if isinstance(read, Contents):
            return _build(read, options)
        if read:
            return _whole(read, path.name, options)
    elif reader and not is_market_file(path) and not is_one_matrix(path, contents := reader(path)):
        return _build(contents, options)
    if splits(matrix_key(path)):
        found = _build(
            read_folder(path.parent), replace(options, name=name or path.name), path.parent
        )
        note = one_line(f"{path.name} is one matrix, so the others were read from its folder.")
        return replace(found, notes=(note, *found.notes))
    raise ModelFileError(f"{path.name} is not a model file; name {_MODEL_PATHS}")


def _whole(model: Model, name: str, options: _Options) -> ModelFile:
    if options.collocated:
        raise ModelFileError(f"{name} has its own outputs; leave out --collocated")
    return with_stated_dt(model, options.dt)


def with_stated_dt(model: Model, dt: float | None) -> ModelFile:
    """A model that knows its own sample time, with the one that --dt states instead."""
    if dt is None or dt == model.dt:
        return ModelFile(model)
    from ..core.interconnect import relabelled

    note = f"Its dt was {model.dt:.12g}, and is now {dt:.12g}, as stated; no number was converted."
    return ModelFile(relabelled(model, dt), (note,))


def _build(contents: Contents, options: _Options, folder: Path | None = None) -> ModelFile:
    """`folder` is given if each source of the contents is a file in it."""
    # Imported late: the process that reads MAT-files loads this package, and needs no solver.
    from .realization import realize

    saved = choose_model(contents, options.name, options.dt, collocated=options.collocated)
    size = 0 if isinstance(saved.form, list) else saved.form.B.shape[0]
    if size > STATES.maximum:
        stop_reader()  # its memory is better spent on the factorizations
    system, notes, problems, error = realize(saved, options.dt, options.band, options.report)
    warnings = tuple(one_line(f"Warning: {text}") for text in problems)
    used = [source.name for source in contents.sources if source.name in saved.labels.values()]
    files = tuple(folder / name for name in used) if folder else ()
    states = size * (2 if isinstance(saved.form, SecondOrder) else 1) if error else 0
    return ModelFile(system, (*map(one_line, notes), *warnings), warnings, error, files, states)
