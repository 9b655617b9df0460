"""Read NumPy's .npz archives and .npy arrays. Nothing is ever unpickled."""

import io
import math
import tokenize
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from numpy.lib import format as npy
from scipy import sparse

from ...workbook.xlsx.package import ZIP_ERRORS, read_member
from ..contents import Array, Contents, Reading, Role, Source, Wanted, array_reading, as_doubles
from ..errors import ModelFileError, damaged, not_numbers
from ..limits import Budget, check_shape

_NPZ_ADVICE = "export with np.savez('model.npz', A=A, B=B, C=C, D=D)"
_NPY_HEADER_ERRORS = OverflowError, TypeError, LookupError, SyntaxError, tokenize.TokenError


def read_npz(path: Path, budget: Budget | None = None) -> Contents:
    with _report_damage(path.name), zipfile.ZipFile(path) as archive:
        members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    budget = budget or Budget(path.name)
    if {"format.npy", "shape.npy", "data.npy"} <= {member.filename for member in members}:
        read = partial(_read_sparse, path, members, budget)
        return Contents(path.name, [Source(path.stem, path.name, read)], _NPZ_ADVICE)
    sources = []
    for member in members:
        name = member.filename.removesuffix(".npy")
        sources.append(Source(name, name, partial(_read_member, path, member, name, budget)))
    return Contents(path.name, sources, _NPZ_ADVICE)


def read_npy(wanted: Wanted, name: str, data: bytes) -> Reading:
    values, role = _array(name, data), wanted.role
    if role is Role.VARIABLE and values.size == 1:
        return Reading(name, values.astype(str))
    if values.dtype.kind not in "biufc":
        raise not_numbers(name, "text or records")
    check_shape(role, name, values.shape)
    if role is Role.SAMPLE_TIME and values.dtype.kind == "b":
        values = np.where(values, -1, 0)  # python-control's True is MATLAB's -1
    return array_reading(wanted, name, values)


def _array(name: str, data: bytes) -> Array:
    """A view of an array in the .npy format. Its header is checked before any number is read."""
    stream = io.BytesIO(data)
    with _report_damage(name):
        is_version_1 = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_version_1 else npy.read_array_header_2_0
        shape, by_columns, dtype = read_header(stream)
        if dtype.hasobject:
            raise ModelFileError(
                f"{name} is a pickled Python object, which is not safe to load; save a sparse "
                f"matrix as {name}.toarray(), or each matrix in a file of its own with "
                "scipy.sparse.save_npz, and leave out a value that is None"
            )
        body = memoryview(data)[stream.tell() :]
        if min(shape, default=0) < 0 or math.prod(shape) * dtype.itemsize != len(body):
            raise damaged(name, "its length does not match its shape")
        return np.frombuffer(body, dtype).reshape(shape, order="F" if by_columns else "C")


def _read_sparse(
    path: Path, members: list[zipfile.ZipInfo], budget: Budget, wanted: Wanted
) -> Reading:
    """Read a file of `scipy.sparse.save_npz`, whose own reader trusts the sizes and indices."""
    parts = {m.filename[:-4]: _array(path.name, _unpack(path, m, budget)) for m in members}
    with _report_damage(path.name):
        shape, data = tuple(map(int, parts["shape"])), as_doubles(parts["data"])
        check_shape(wanted.role, path.name, shape)
        layout = parts["format"].astype(str).item()
        if layout == "coo":
            places = parts["coords"] if "coords" in parts else (parts["row"], parts["col"])
            matrix = sparse.coo_array((data, tuple(places)), shape=shape)
        elif layout == "dia":
            matrix = sparse.dia_array((data, parts["offsets"]), shape=shape)
        else:
            kind = {"csc": sparse.csc_array, "csr": sparse.csr_array, "bsr": sparse.bsr_array}
            arrays = data, parts["indices"], parts["indptr"]
            matrix = kind[layout](arrays, shape=shape, copy=True)
            matrix.check_format(full_check=True)
        return array_reading(wanted, path.name, matrix if len(shape) == 2 else matrix.toarray())


def _read_member(
    path: Path, member: zipfile.ZipInfo, name: str, budget: Budget, wanted: Wanted
) -> Reading:
    return read_npy(wanted, name, _unpack(path, member, budget))


def _unpack(path: Path, member: zipfile.ZipInfo, budget: Budget) -> bytes:
    budget.spend(member.file_size)
    with _report_damage(path.name), zipfile.ZipFile(path) as archive:
        return read_member(archive, member)


@contextmanager
def _report_damage(name: str) -> Iterator[None]:
    try:
        yield
    except ModelFileError:
        raise
    except (*ZIP_ERRORS, *_NPY_HEADER_ERRORS) as error:
        raise damaged(name, error) from error
