"""Read the Matrix Market format: a banner, comments, a line of sizes, and then the entries."""

import io
import re

import numpy as np
from scipy.sparse import csc_array

from ..contents import Array, Reading, Wanted, array_reading
from ..errors import ModelFileError, damaged
from ..limits import Budget, check_shape

MARKET_BANNER = re.compile(r"\s*%%?MatrixMarket\b(.{0,200})", re.IGNORECASE)
_MARKET_DATA_LINE = re.compile(r"^[ \t]*[^%\s].{0,200}", re.MULTILINE)
_NUMBERS_PER_VALUE = {"real": 1, "double": 1, "integer": 1, "unsigned-integer": 1, "complex": 2}
_MIRROR_SIGNS = {"general": 0, "symmetric": 1, "hermitian": 1, "skew-symmetric": -1}
_FORTRAN_EXPONENT = bytes.maketrans(b"dD", b"ee")


def read_market(wanted: Wanted, name: str, text: str) -> Reading:
    sparse, per_value, sign = _parse_banner(name, text)
    line = _MARKET_DATA_LINE.search(text)
    sizes = line[0].split() if line else []
    if not line or len(sizes) != 2 + sparse or not all(map(str.isdecimal, sizes)):
        raise damaged(name, "its line of sizes is not valid")
    rows, columns, *declared = map(int, sizes)
    shape = rows, columns
    check_shape(wanted.role, name, shape)
    if sign and rows != columns:
        raise damaged(name, "it is symmetric but not square")

    if sparse and declared[0] > rows * columns:
        raise damaged(name, "it declares more entries than the matrix has")
    triangle = rows * (rows + sign) // 2
    count = declared[0] if sparse else triangle if sign else rows * columns
    width = 2 * sparse + per_value
    if not sparse:
        Budget(name).spend(8 * rows * columns)
    table = _read_entries(name, text, line.end(), count, width)
    values = table[:, -2] + 1j * table[:, -1] if per_value == 2 else table[:, -1]
    if sparse:
        places = table[:, :2]
        if not np.all((places >= 1) & (places <= shape) & (places == np.floor(places))):
            raise damaged(name, "an entry lies outside the matrix")
        i, j = places.T.astype(np.int32) - 1
    elif sign:  # the lower triangle, by column
        j, i = np.triu_indices(rows, k=int(sign < 0))
    else:
        return array_reading(wanted, name, values.reshape(shape, order="F"))
    matrix = csc_array((values, (i, j)), shape=shape)  # duplicate entries are summed
    if sign:
        off_diagonal = csc_array((values * (i != j), (i, j)), shape=shape)
        if (off_diagonal != 0).multiply(off_diagonal.T != 0).count_nonzero():
            raise ModelFileError(
                f"{name} is marked as symmetric but lists both triangles; mark it as general"
            )
        matrix = matrix + sign * off_diagonal.T
    return array_reading(wanted, name, matrix)


def _parse_banner(name: str, text: str) -> tuple[bool, int, int]:
    """Return (is sparse, numbers per value, symmetry): 1 symmetric, -1 skew and 0 general."""
    banner = MARKET_BANNER.match(text)
    match banner[1].lower().split() if banner else []:
        case ["matrix", "coordinate" | "array" as layout, field, symmetry] if (
            field in _NUMBERS_PER_VALUE and symmetry in _MIRROR_SIGNS
        ):
            return layout == "coordinate", _NUMBERS_PER_VALUE[field], _MIRROR_SIGNS[symmetry]
        case [_, _, "pattern", _]:
            raise ModelFileError(f"{name} holds a pattern with no values; export it as real")
    raise ModelFileError(
        f"{name} does not start with a line such as %%MatrixMarket matrix coordinate real general; "
        "export it with mmwrite"
    )


def _read_entries(name: str, text: str, start: int, count: int, width: int) -> Array:
    """Read exactly `count` lines of `width` numbers, from the position `start` on."""
    table = np.zeros((0, width))
    if first := _MARKET_DATA_LINE.search(text, start):
        if len(first[0].partition("%")[0].split()) != width:
            raise damaged(name, f"each entry should be a line of {width} numbers")
        lines = io.BytesIO(text.encode("ascii", "replace").translate(_FORTRAN_EXPONENT))
        lines.seek(start)
        try:
            table = np.loadtxt(lines, comments="%", ndmin=2)
        except ValueError as error:
            raise damaged(name, str(error).partition(";")[0].rstrip(".")) from error
    if table.shape != (count, width):
        raise damaged(name, f"it does not hold the {count:,} entries that it declares")
    return table
