"""Read a workbook as it was saved: a sheet or a name for each matrix, or a cell with a model."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from ...cells.model_text import continues_model_text, read_model
from ...cells.numbers import is_blank, number
from ...cells.transfer_matrix import holds_transfer_matrix, read_transfer_matrix
from ...cells.values import Cell
from ...core.limits import CELLS
from ...core.models import Model
from ...workbook.addresses import LAST_COLUMN, LAST_ROW, Area, cell_address, parse_area, split_sheet
from ...workbook.book import Book, Sheet
from ...workbook.errors import Damaged, WorkbookError
from ...workbook.xlsx.package import Package, damaged, unpack
from ...workbook.xlsx.reading import read_book
from ..contents import Contents, Reading, Source, Wanted
from ..errors import ModelFileError, join_names
from ..limits import MAX_TABLE_SIDE, check_shape, table_too_large
from ..names import splits
from .cell_table import Table, read_table

_GROUPED_NUMBER = re.compile(r"([-+]?[1-9][0-9]{0,2}(?:([.,])[0-9]{3})+)(?!\2)[.,]([0-9]+)")
_WORKBOOK_ADVICE = (
    "put each matrix on a sheet named A, B, C or D, or name its range A, B, C_ or D; for a model "
    "that is in a cell, give --name 'Sheet!D9'"
)


def read_workbook(path: Path) -> Contents:
    reader = _open(path)
    book = reader.book
    sources, named_sheets = [], set()
    for (scope, key), formula in book.names.items():
        name, area = f"the name {key}", reader.area(formula)
        if scope:
            name += f" on sheet {scope}"
        sources.append(Source(key, name, partial(reader.read_name, name, formula)))
        if area and {s[:2] for s in splits(area.sheet)} & {s[:2] for s in splits(key)}:
            named_sheets.add(area.sheet)
    # If the name A refers to a range on sheet A, the name is used and the sheet is not.
    sheets = [
        Source(name, f"sheet {name}", partial(reader.read_sheet, sheet))
        for name, sheet in book.sheets.items()
        if name not in named_sheets
    ]
    return Contents(path.name, sheets + sources, _WORKBOOK_ADVICE)


def read_model_in_cells(path: Path, reference: str, dt: float) -> Model:
    """The model in a cell, such as Plant!D9, or in a range. Long text continues down its column."""
    reader = _open(path)
    if not (area := reader.area(reference.strip().removesuffix("#"))):
        raise ModelFileError(
            f"{path.name} has no cell {reference[:80]}; give a sheet and a cell, as in "
            f"--name 'Plant!D9'. Its sheets are {join_names(reader.book.sheets, 12)}"
        )
    sheet = reader.book.sheets[area.sheet]
    reader.check_calculated(sheet, area)
    if max(area.height, area.width) > MAX_TABLE_SIDE:
        area = _filled_part(sheet, area)
    while continues_model_text(sheet.stored_value(area.top + area.height, area.left)):
        area = area.resized(area.height + 1, area.width)
    CELLS.check(area.size, reference)
    cells = sheet.stored_values(area)
    if holds_transfer_matrix(cells):
        return read_transfer_matrix(cells, reference, dt)
    return read_model(cells, reference, proper=False, dt=dt)


def _open(path: Path) -> "_Reader":
    try:
        package = Package(unpack(path))
        book = read_book(package)
        return _Reader(book, _never_calculated(package, book))
    except Damaged as error:
        raise ModelFileError(str(damaged(path, error))) from error
    except WorkbookError as error:
        raise ModelFileError(str(error)) from error


@dataclass(frozen=True)
class _Reader:
    book: Book
    never_calculated: bool

    def area(self, formula: str) -> Area | None:
        sheet_name, address = split_sheet(formula.removeprefix("="))
        sheet = self.book.find_sheet(sheet_name or "")
        return parse_area(sheet.name, address) if sheet else None

    def read_sheet(self, sheet: Sheet, wanted: Wanted) -> Reading:
        whole = Area(sheet.name, 1, 1, LAST_ROW, LAST_COLUMN)
        return self._read_area(wanted, f"sheet {sheet.name}", whole)

    def read_name(self, name: str, formula: str, wanted: Wanted) -> Reading:
        if area := self.area(formula):
            return self._read_area(wanted, name, area)
        if (constant := number(formula.removeprefix("="))) is not None:
            return Reading(name, np.array([[constant]]))
        raise ModelFileError(
            f"{name} refers to {formula[:60]}; make it refer to one range in this workbook"
        )

    def _read_area(self, wanted: Wanted, name: str, area: Area) -> Reading:
        sheet = self.book.sheets[area.sheet]
        self.check_calculated(sheet, area)
        exact_edges = max(area.height, area.width) <= MAX_TABLE_SIDE
        if not exact_edges:
            area = _filled_part(sheet, area)
        if max(area.height, area.width) > MAX_TABLE_SIDE:
            check_shape(wanted.role, name, (area.height, area.width))
            raise table_too_large(name, max(area.height, area.width))
        cells = [list(map(_ungrouped, row)) for row in sheet.stored_values(area)]

        def place(i: int, j: int) -> str:
            return f"cell {cell_address(area.top + i, area.left + j)}"

        return read_table(wanted, Table(name, cells, place, exact_edges))

    def check_calculated(self, sheet: Sheet, area: Area) -> None:
        for formula in sheet.formulas:
            if formula.area.overlaps(area) and (
                self.never_calculated
                or sheet.stored_value(formula.area.top, formula.area.left) is None
            ):
                raise ModelFileError(
                    f"the formula in {formula.anchor} has no stored result; recalculate and save "
                    "the workbook in Excel or Calc, or with xlreduce recalc -o"
                )


def _ungrouped(cell: Cell) -> Cell:
    """A number that is stored as text, without its thousands separators if it has decimals too."""
    grouped = isinstance(cell, str) and _GROUPED_NUMBER.fullmatch(cell.strip())
    return float(re.sub("[.,]", "", grouped[1]) + "." + grouped[3]) if grouped else cell


def _filled_part(sheet: Sheet, area: Area) -> Area:
    """The smallest part of an area that holds all its values."""
    rows, columns, inside = set(), set(), area.columns
    for i, row in sheet.stored.items():
        if i in area.rows and (filled := [j for j in row if j in inside and not is_blank(row[j])]):
            rows.add(i)
            columns.update(filled)
    if not rows:
        return area.resized(1, 1)
    return Area(area.sheet, min(rows), min(columns)).spanning(
        Area(area.sheet, max(rows), max(columns))
    )


def _never_calculated(package: Package, book: Book) -> bool:
    """Whether a library such as XlsxWriter stored 0 for every formula, to be recalculated later."""
    settings = package.read(book.part).iterfind("{*}calcPr")
    return any(entry.get("fullCalcOnLoad") in ("1", "true") for entry in settings) and not any(
        sheet.stored_value(formula.area.top, formula.area.left)
        for sheet in book.sheets.values()
        for formula in sheet.formulas
    )
