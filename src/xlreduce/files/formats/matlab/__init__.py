"""Read MATLAB's .mat files, of every version.

SciPy and mat-io can crash on a damaged file, so `variables.py` and `objects.py`, which use them,
run in a child process.
"""

import math
from functools import partial
from pathlib import Path

import numpy as np

from ....child_process import ChildProcess, StoppedError
from ...contents import Array, Contents, Reading, Role, Source, Wanted, array_reading
from ...errors import ModelFileError
from ...limits import Budget, check_shape
from .variables import SAVE_COMMAND, Inventory, load, take_inventory

_MAT_ADVICE = f"save the model object, or [A, B, C, D, Ts] = ssdata(sys); {SAVE_COMMAND}"
_MODELICA_ADVICE = "this is a Modelica simulation result, so linearize the model instead"
_MAT_VERSION_MARKS = b"\x00\x01IM", b"\x01\x00MI", b"\x00\x02IM", b"\x02\x00MI"
_SPARSE_ENTRY_BYTES = 12  # a double and its row
_CHILD = ChildProcess(max_seconds=60, max_bytes=1536 * 1024**2)


def read_mat(path: Path, budget: Budget | None = None) -> Contents:
    """List the file's contents. Its sources can be read only until the next .mat file is opened."""
    _check_header(path)
    Budget(path.name).spend(path.stat().st_size)
    found = _take_inventory(path.resolve())
    reader = _Reader(path.name, found.sparse, budget or Budget(path.name))
    sources = [Source(k, k, partial(reader.read, k, shape)) for k, shape in found.shapes.items()]
    advice = _MODELICA_ADVICE if {"Aclass", "dataInfo"} <= found.shapes.keys() else _MAT_ADVICE
    return Contents(path.name, sources, advice, found.objects, found.unreadable)


def stop_reader() -> None:
    """End the child process, which keeps the latest file in memory."""
    _CHILD.stop()


def _check_header(path: Path) -> None:
    with path.open("rb") as file:
        start = file.read(128)
    if start.startswith((b"# Created by Octave", b"# name:", b"Octave-1-", b"\x89HDF")):
        raise ModelFileError(
            f"{path.name} is in Octave's own text, binary or HDF5 format; load it in Octave and "
            "save('-v7', 'model.mat')"
        )
    is_v4 = 0 in start[:4] and any(start[:20])  # its header is five small integers
    if not is_v4 and start[124:] not in _MAT_VERSION_MARKS:
        raise ModelFileError(f"{path.name} is not a MAT-file, or is damaged; {_MAT_ADVICE}")


def _take_inventory(path: Path) -> Inventory:
    """If opening a struct or object stops the child, try again with only the plain matrices."""
    try:
        return _CHILD.call(take_inventory, path)
    except StoppedError as first:
        try:
            return _CHILD.call(take_inventory, path, str(first))
        except StoppedError as stop:
            raise _stopped_error(path.name, stop) from stop


class _Reader:
    """Loads variables from the child. Once the child has stopped, every later read fails too."""

    def __init__(self, file: str, sparse: set[str], budget: Budget) -> None:
        self._file, self._sparse, self._budget = file, sparse, budget
        self._loaded: dict[str, Array] = {}
        self._stop: StoppedError | None = None

    def read(self, name: str, shape: tuple[int, ...], wanted: Wanted) -> Reading:
        if wanted.role is Role.VARIABLE:
            return Reading(name, np.array(self._load(name, (1,), text=True)))
        check_shape(wanted.role, name, shape)
        if name not in self._loaded:
            self._loaded[name] = self._load(name, shape)
        return array_reading(wanted, name, self._loaded[name])

    def _load(self, name: str, shape: tuple[int, ...], *, text: bool = False) -> Array:
        if not self._stop:
            self._budget.spend(0 if name in self._sparse else 8 * math.prod(shape))
            try:
                values = _CHILD.call(load, self._file, name, text)
            except StoppedError as stop:
                self._stop = stop
            else:
                self._budget.spend(_SPARSE_ENTRY_BYTES * getattr(values, "nnz", 0))
                return values
        raise _stopped_error(self._file, self._stop)


def _stopped_error(file: str, stop: StoppedError) -> ModelFileError:
    return ModelFileError(
        f"{file} is damaged or too large (reading it {stop}); copy it again, or save the model on "
        "its own"
    )
