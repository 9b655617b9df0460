"""The file formats. Each has a reader from a path to its `Contents`, listed in `READERS`.

A folder has no suffix, and is read by `folder`, with `delimited_text` and `matrix_market` for its
files. `cell_table` finds the matrix in a sheet or in a CSV table. `whole_text` tells by its
content what a .txt or .json file holds.
"""

from collections.abc import Callable
from pathlib import Path

from ..contents import Contents
from .matlab import read_mat
from .matlab_script import read_script
from .modelica import read_modelica
from .npz import read_npz


def _read_workbook(path: Path) -> Contents:
    """Imported late: it needs most of the core, which would slow the start of the MAT reader."""
    from .workbook import read_workbook

    return read_workbook(path)


# The workbook reader also gets the formats that it cannot read, and says how to convert them.
WORKBOOK_SUFFIXES = ".xlsx", ".xlsm", ".xls", ".xlsb", ".ods"
READERS: dict[str, Callable[[Path], Contents]] = {
    ".mat": read_mat,
    ".npz": read_npz,
    ".m": read_script,
    ".mo": read_modelica,
    **dict.fromkeys(WORKBOOK_SUFFIXES, _read_workbook),
}
