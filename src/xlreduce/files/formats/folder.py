"""Read a folder with a file for each matrix: text, Matrix Market, .npy, .npz or .mat."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ...cells import literals
from ..contents import Contents, Reading, Source, Wanted, array_reading
from ..errors import ModelFileError
from ..limits import Budget, check_shape
from ..names import plain_roles, splits
from .delimited_text import read_delimited
from .matlab import read_mat
from .matrix_market import MARKET_BANNER, read_market
from .npz import read_npy, read_npz
from .text_file import decode, read_bytes, without_zero_imaginary_parts

_MARKET_SUFFIXES = ".mtx", ".mm"
_ARCHIVE_READERS = {".mat": read_mat, ".npz": read_npz}
_MATRIX_SUFFIXES = ".csv", ".tsv", ".txt", ".dat", ".md", ".npy", *_MARKET_SUFFIXES
_OTHER_SUFFIXES = *_ARCHIVE_READERS, ".xlsx", ".xlsm", ".xls", ".ods", ".json"
_FOLDER_ADVICE = (
    "save each matrix as a CSV, Matrix Market or MAT file named after it, such as A.csv"
)


def read_folder(folder: Path) -> Contents:
    """List the files. Of a text file and another with the same name, the text file is read."""
    name = f"the folder {folder.resolve().name}"
    budget = Budget(name)
    paths = [
        p for p in sorted(folder.iterdir()) if p.is_file() and not p.name.startswith((".", "~$"))
    ]
    texts = {matrix_key(path) for path in paths if path.suffix.lower() not in _OTHER_SUFFIXES}
    sources = []
    for path in paths:
        is_second = path.suffix.lower() in _OTHER_SUFFIXES and matrix_key(path) in texts
        key = "" if is_second else matrix_key(path)
        sources.append(Source(key, path.name, partial(_read_file, path, budget)))
    return Contents(name, sources, _FOLDER_ADVICE)


def matrix_key(path: Path) -> str:
    """The part of a file name with its role: `A` of A.mtx.gz, `iss.A` of iss.A, "" of A.png."""
    plain = Path(path.stem if path.suffix.lower() == ".gz" else path.name)
    suffix = plain.suffix
    if suffix.lower() in (*_MATRIX_SUFFIXES, *_OTHER_SUFFIXES):
        return plain.stem
    return plain.name if not suffix or (suffix != ".m" and plain_roles(suffix[1:])) else ""


def is_market_file(path: Path) -> bool:
    """Whether the file starts as Matrix Market does. A mass matrix beam.M is no MATLAB script."""
    with path.open("rb") as file:
        return bool(MARKET_BANNER.match(file.read(100).decode("latin-1")))


def is_one_matrix(path: Path, contents: Contents) -> bool:
    """Whether this .mat or .npz file holds just one matrix, and is named like a part of a model."""
    is_alone = len(contents.sources) == 1 and not (contents.objects or contents.unreadable)
    return path.suffix.lower() in _ARCHIVE_READERS and is_alone and bool(splits(path.stem))


def _read_file(path: Path, budget: Budget, wanted: Wanted) -> Reading:
    name, suffixes = path.name, [suffix.lower() for suffix in path.suffixes]
    if path.suffix.lower() in _ARCHIVE_READERS:
        return _read_archive(path, budget, wanted)
    if path.suffix.lower() in _OTHER_SUFFIXES:
        raise ModelFileError(
            f"{name} is not read as one matrix of a folder; save it as {path.stem}.csv, or put all "
            "the matrices in one workbook, on sheets named A, B, C and D"
        )
    data = read_bytes(path, budget, gzipped=".gz" in suffixes)
    if ".npy" in suffixes:
        return read_npy(wanted, name, data)
    text = decode(name, data)
    del data  # It may be large.
    if MARKET_BANNER.match(text) or set(suffixes) & set(_MARKET_SUFFIXES):
        return read_market(wanted, name, text)
    text = without_zero_imaginary_parts(text)
    if literals.is_literal(text) and text.rstrip(" \t\n;')").endswith("]"):
        return _read_literal(wanted, name, text.strip())
    return read_delimited(wanted, name, text)


def _read_archive(path: Path, budget: Budget, wanted: Wanted) -> Reading:
    """Read the file's only variable, or else the one that is named as the file or its part is."""
    contents = _ARCHIVE_READERS[path.suffix.lower()](path, budget)
    found = contents.sources
    if len(found) > 1:
        found = [s for s in found if s.key == path.stem] or [
            s for s in found if s.key == wanted.role
        ]
    if len(found) != 1:
        raise ModelFileError(
            f"{path.name} holds {contents.summary()}; save just one matrix in it, or name the "
            "file itself if it holds the whole model"
        )
    try:
        return replace(found[0].read(wanted), name=path.name)
    except ModelFileError as error:
        if path.name in str(error):
            raise
        raise type(error)(f"in {path.name}, {error}") from error


def _read_literal(wanted: Wanted, name: str, text: str) -> Reading:
    """Read a matrix in brackets, as MATLAB or Python prints it."""
    rows = literals.parse(text, name)
    if len(set(map(len, rows))) > 1:
        raise ModelFileError(f"{name} has rows of different lengths; export the whole matrix")
    values = np.array(rows, ndmin=2)
    check_shape(wanted.role, name, values.shape)
    return array_reading(wanted, name, values)
