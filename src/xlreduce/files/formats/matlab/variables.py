"""List and load the variables of a MAT-file. This runs in the child process.

SciPy reads v4 to v7. mat-io is needed only for v7.3, and for objects of classdef (MCOS) classes.
"""

import importlib
import io
import struct
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import scipy.io
from scipy.sparse import issparse

from ...contents import Array, Role, SavedModel, Unreadable
from ...errors import ModelFileError, damaged, not_numbers
from ...limits import check_variable_count
from ...names import splits
from . import objects

SAVE_COMMAND = "save('model.mat', 'A', 'B', 'C', 'D', 'Ts', '-v7')"
_MATIO_ADVICE = (
    "which needs the package mat-io; use Python 3.11 to 3.13 on 64-bit Windows, x86-64 Linux or "
    "Apple silicon, where it comes with xlreduce, or"
)
_MAT_HEADER_BYTES, _MAT_TAG_BYTES = 128, 8
_PLAIN_CLASSES = ("int", "uint", "single", "double", "logical", "sparse", "complex", "char")
_OTHER_CLASSES = "string", "datetime", "duration", "categorical", "sym", "function_handle_workspace"
_MAX_STRUCT_DEPTH = 40
_V4, _V5 = 0, 1  # as SciPy numbers them

Shape = tuple[int, ...]
Loader = Callable[[], Any]


@dataclass
class Inventory:
    """A file's models, and the shapes of the variables and fields that `load` reads."""

    shapes: dict[str, Shape] = field(default_factory=dict)
    sparse: set[str] = field(default_factory=set)
    objects: list[SavedModel] = field(default_factory=list)
    unreadable: list[Unreadable] = field(default_factory=list)


@dataclass(frozen=True)
class _Variable:
    shape: Shape
    kind: str
    load: Loader


_loaders: dict[str, Loader] = {}  # for the file of the latest inventory


def take_inventory(path: Path, failure: str = "") -> Inventory:
    """List the variables, and search the structs, cells and objects for models.

    `failure` says how an earlier attempt stopped. If it is given, the search is skipped.
    """
    _loaders.clear()
    found = Inventory()
    with _report_damage(path.name):
        variables = _list_variables(path)
        check_variable_count(path.name, len(variables))
        nested = {k: v for k, v in variables.items() if not v.kind.startswith(_PLAIN_CLASSES)}
        opened = {} if failure else _load_with_matio(path, nested)
        storage = objects.as_text(variables["Aclass"].load()) if "Aclass" in variables else ""
        for name, variable in variables.items():
            if name not in nested:
                found.shapes[name] = variable.shape
                if "sparse" in variable.kind or variable.kind == "logical":  # which may be sparse
                    found.sparse.add(name)
                read = variable.load
                _loaders[name] = partial(_transposed, read) if "binTrans" in storage else read
            elif failure:
                reason = f"may hold a model, but reading it {failure}; save the model on its own"
                found.unreadable.append(Unreadable(name, reason))
            else:
                _add_nested(found, name, opened.get(name), variable)
    return found


def _add_nested(found: Inventory, name: str, value: Any, variable: _Variable) -> None:
    try:
        with _report_damage(name):
            value = variable.load() if value is None else value
            if variable.kind == "opaque" and objects.is_numeric(value):
                raise ValueError("its data are missing")
            if not _search(found, name, value, set(), 0):
                _add_variable(found, name, objects.unwrap_cell(value))
    except ModelFileError as error:
        found.unreadable.append(Unreadable(name, str(error).removeprefix(f"{name} ")))


def load(file: str, name: str, text: bool) -> Array:
    """The numbers in a variable, or with `text` its text."""
    with _report_damage(file):
        value = _loaders[name]()
        if text:
            return objects.as_text(value)
        if not objects.is_numeric(value):
            raise not_numbers(name, objects.describe(value))
        return objects.checked_array(value)


def _transposed(read: Loader) -> Any:
    """Undo the transposition that Modelica tools mark with "binTrans" in the variable Aclass."""
    return read().T


def _search(found: Inventory, name: str, value: Any, seen: set[int], depth: int) -> bool:
    """Add the model objects and the structs of model matrices in `value`. Return whether any."""
    kind = objects.model_class(value)
    if objects.is_unopened(value) and (kind or objects.class_of(value) not in _OTHER_CLASSES):
        what = f"a MATLAB object ({kind})" if kind else "a MATLAB object that may hold a model"
        reason = f"is {what}, {_unopened_reason(name if kind else 'sys')}"
        found.unreadable.append(Unreadable(name, reason))
        return True
    if kind:
        models = objects.read_object(name, value)
        found.objects += [model for model in models if isinstance(model, SavedModel)]
        found.unreadable += [model for model in models if isinstance(model, Unreadable)]
        return True
    if hasattr(value, "properties"):  # objects may refer to each other in a circle
        if id(value) in seen:
            return False
        seen.add(id(value))
    if depth > _MAX_STRUCT_DEPTH or type(value).__name__ == "MatlabFunction":
        return False
    fields = {f"{name}.{key}": item for key, item in objects.fields_of(value).items()}
    inner = fields or {name + index: item for index, item in objects.elements(value)}
    holders = {key for key, item in inner.items() if _search(found, key, item, seen, depth + 1)}
    plain = {key: objects.unwrap_cell(item) for key, item in fields.items() if key not in holders}
    names = [key.rpartition(".")[2] for key, item in plain.items() if objects.is_numeric(item)]
    if not plain or (depth and not _may_be_a_model(names)):
        return bool(holders)
    for key, item in plain.items():
        _add_variable(found, key, item)
    return True


def _may_be_a_model(names: list[str]) -> bool:
    """Whether these fields of a struct are enough parts of a model, or hold a sample time."""
    parts = {(split.key, split.role) for name in names for split in splits(name)}
    return len({key for key, _ in parts}) < len(parts) or ("", Role.SAMPLE_TIME) in parts


def _unopened_reason(name: str) -> str:
    cause = "which is damaged, or which mat-io cannot open;" if _matio() else _MATIO_ADVICE
    return f"{cause} in MATLAB export with [A, B, C, D, Ts] = ssdata({name}); {SAVE_COMMAND}"


def _add_variable(found: Inventory, name: str, value: Any) -> None:
    found.shapes[name] = value.shape if objects.is_numeric(value) else (1, 1)
    _loaders[name] = lambda: value
    if issparse(value):
        found.sparse.add(name)
    check_variable_count("the file", len(found.shapes))


def _list_variables(path: Path) -> dict[str, _Variable]:
    """Read the variables' headers, without unpacking anything large."""
    # Reading from disk would allocate whatever length a damaged header states; BytesIO does not.
    file = io.BytesIO(path.read_bytes())
    version, _ = scipy.io.matlab.matfile_version(file)
    if version == _V5:
        pieces = (piece for _, piece in scipy.io.matlab.varmats_from_mat(file))
        return dict(filter(None, (_v5_variable(path, piece) for piece in pieces)))
    if version == _V4:  # never compressed
        loaded = scipy.io.loadmat(file)
        return {
            k: _Variable(v.shape, "sparse" if issparse(v) else "double", partial(loaded.get, k))
            for k, v in loaded.items()
        }
    if not (matio := _matio()):
        raise ModelFileError(f"{path.name} is a v7.3 (HDF5) file, {_unopened_reason('sys')}")
    return {
        name: _Variable(shape, kind or "", partial(_load_one, matio, path, name))
        for name, (shape, kind) in matio.whosmat(path).items()
    }


def _v5_variable(path: Path, piece: io.BytesIO) -> tuple[str, _Variable] | None:
    """The variable in a one-variable MAT-file, or None for the unnamed one with objects' data."""
    data = piece.getvalue()
    order = "<" if data[_MAT_HEADER_BYTES - 2 : _MAT_HEADER_BYTES] == b"IM" else ">"
    _, size = struct.unpack_from(f"{order}II", data, _MAT_HEADER_BYTES)
    if size != len(data) - _MAT_HEADER_BYTES - _MAT_TAG_BYTES:
        raise damaged(path.name, "it is cut short")

    def named() -> tuple[str, Any]:
        loaded = scipy.io.loadmat(io.BytesIO(data))
        return next((name, value) for name, value in loaded.items() if name[:2] != "__")

    try:
        ((name, shape, kind),) = scipy.io.whosmat(piece, chars_as_strings=False)
    except TypeError:  # SciPy has no shape for an object, and before 1.18 has its name inside it
        (name, value), shape, kind = named(), (1, 1), "opaque"
        name = value.flat[0][0].decode("latin-1") if name == "None" else name
    return None if name.startswith("__") else (name, _Variable(shape, kind, lambda: named()[1]))


def _load_with_matio(path: Path, nested: dict[str, _Variable]) -> dict[str, Any]:
    """Load the nested variables with mat-io, if the file has objects that SciPy cannot open."""
    with path.open("rb") as file:
        start = file.read(_MAT_HEADER_BYTES)
    has_objects = start[116:124].strip(b"\0 ") or start.startswith(b"MATLAB 7.3")
    if not (nested and has_objects and (matio := _matio())):
        return {}
    loaded: dict[str, Any] = {}
    for names in [list(nested), *([name] for name in nested)]:  # all at once, or failing that each
        with suppress(Exception):
            if names[0] not in loaded:
                loaded |= matio.load_from_mat(path, variable_names=names, raw_data=True)
    return loaded


def _load_one(matio: ModuleType, path: Path, name: str) -> Any:
    return matio.load_from_mat(path, variable_names=[name], raw_data=True, spmatrix=False)[name]


def _matio() -> ModuleType | None:
    try:
        return importlib.import_module("matio")
    except ImportError:
        return None


@contextmanager
def _report_damage(name: str) -> Iterator[None]:
    """Turn any exception into a `ModelFileError`, and also the warnings that mean damage."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "Failed to parse subsystem|Unreadable variable")
        try:
            yield
        except ModelFileError:
            raise
        except Exception as error:
            raise damaged(name, str(error).partition(";")[0] or type(error).__name__) from error
