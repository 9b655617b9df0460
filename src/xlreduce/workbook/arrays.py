"""Excel's rules for arrays: fitting one to a range, and calculating element by element."""

import operator
from collections.abc import Callable

from xlreduce.cells.values import Cell, CellError
from xlreduce.workbook.addresses import Area
from xlreduce.workbook.errors import NA, CellErrorRaised, Unevaluable
from xlreduce.workbook.values import storable

Array = list[list[Cell]]
Data = Cell | Array
Operand = Data | Area

# Room for the largest state matrix, 2,000 by 2,000, with its labels.
MAX_ARRAY_CELLS = 5_000_000


def as_array(data: Data) -> Array:
    return data if isinstance(data, list) else [[data]]


def unwrap_single(data: Data) -> Data:
    """Return a 1×1 array as a single value, and anything else as it is."""
    return first(data) if shape(data) == (1, 1) else data


def first(data: Data) -> Cell:
    return data[0][0] if isinstance(data, list) else data


def shape(data: Data) -> tuple[int, int]:
    return (len(data), len(data[0])) if isinstance(data, list) else (1, 1)


def flat(data: Data) -> list[Cell]:
    check_size(*shape(data))
    return [cell for row in as_array(data) for cell in row]


def flat_without_errors(data: Data) -> list[Cell]:
    """The cells as one list. Raises `CellErrorRaised` for the first error among them."""
    cells = flat(data)
    for cell in cells:
        if isinstance(cell, CellError):
            raise CellErrorRaised(cell)
    return cells


def transposed(rows: Array) -> Array:
    check_size(*shape(rows))
    return [list(column) for column in zip(*rows, strict=True)]


def storable_data(data: Data) -> Data:
    if not isinstance(data, list):
        return storable(data)
    return [[storable(cell) for cell in row] for row in data]


def check_size(height: int, width: int) -> None:
    if height * width > MAX_ARRAY_CELLS:
        raise Unevaluable(
            f"it works on {height:,}×{width:,} cells, and the limit is {MAX_ARRAY_CELLS:,}; "
            "select only the cells in use"
        )


def fit(data: Data, height: int, width: int) -> Array:
    """Resize as an array formula does: repeat one row or column, else crop or pad with #N/A."""

    def fit_row(row: list[Cell]) -> list[Cell]:
        return row * width if len(row) == 1 else row[:width] + [NA] * (width - len(row))

    check_size(height, width)
    rows = [fit_row(row) for row in as_array(data)[:height]]
    return rows * height if len(rows) == 1 else rows + [[NA] * width] * (height - len(rows))


def elementwise(function: Callable[..., Data], *arguments: Data) -> Data:
    """Apply a function of single values across any arrays among its arguments."""
    if not any(isinstance(argument, list) for argument in arguments):
        return function(*arguments)
    height, width = map(max, zip(*map(shape, arguments), strict=True))
    check_size(height, width)
    fitted = [
        argument
        if isinstance(argument, list) and shape(argument) == (height, width)
        else fit(argument, height, width)
        for argument in arguments
    ]
    results: Array = []
    previous: tuple[list[Cell], ...] = ()
    for rows in zip(*fitted, strict=True):
        if previous and all(map(operator.is_, rows, previous)):  # the shared empty row of a range
            results.append(results[-1])
        else:
            results.append([first(cell) for cell in map(function, *rows)])
        previous = rows
    return results
