"""Read a `Book` from the XML parts of a workbook."""

import math
import re
from collections.abc import Iterator, Sequence
from datetime import datetime

from ...cells.values import Cell, CellError
from ..addresses import LAST_COLUMN, LAST_ROW, Area, parse_area, parse_cell, shift_formula
from ..book import Book, Formula, Kind, Sheet, Table
from ..errors import Damaged
from ..values import serial_date
from .package import Element, Package, child

_ESCAPED_CHARACTER = re.compile(r"_x([0-9A-Fa-f]{4})_")
_XML_BOOLEANS = {"1": True, "true": True, "0": False, "false": False}


def read_book(package: Package) -> Book:
    part = next(iter(package.related("", "officeDocument")), "xl/workbook.xml")
    root = package.read(part)
    book = Book(
        sheets={},
        part=part,
        date1904=_is_set(root, "workbookPr", "date1904", "1", "true"),
        has_placeholder_values=_is_set(root, "calcPr", "fullCalcOnLoad", "1", "true"),
        rounds_as_displayed=_is_set(root, "calcPr", "fullPrecision", "0", "false"),
    )
    strings = [
        read_text(item)
        for name in package.related(part, "sharedStrings")
        for item in package.stream(name, "si")
    ]
    for sheet in _sheets(package, part, root):
        if book.find_sheet(sheet.name) or any(s.part == sheet.part for s in book.sheets.values()):
            raise Damaged(f"the sheet {sheet.name!r} is listed twice")
        _SheetReader(sheet, strings, book.date1904).read(package)
        book.sheets[sheet.name] = sheet
        book.tables.update(_tables(package, sheet))
    if not book.sheets:
        raise Damaged("it has no sheets")
    scopes = {str(index): name for index, name in enumerate(book.sheets)}
    for name in root.iterfind("{*}definedNames/{*}definedName"):
        index = name.get("localSheetId")
        if index is None or index in scopes:
            book.names[scopes.get(index or ""), name.get("name", "").casefold()] = name.text or ""
    return book


def _is_set(root: Element, tag: str, attribute: str, *spellings: str) -> bool:
    return any(element.get(attribute) in spellings for element in root.iterfind(f"{{*}}{tag}"))


def _sheets(package: Package, part: str, root: Element) -> Iterator[Sheet]:
    parts = {link.id: link.part for link in package.relationships(part)}
    for entry in root.iterfind("{*}sheets/{*}sheet"):
        name = unescape(entry.get("name", ""))
        link = next((str(v) for key, v in entry.items() if str(key).endswith("}id")), None)
        if link not in parts:
            raise Damaged(f"the sheet {name!r} is missing")
        yield Sheet(name, parts[link])


def _tables(package: Package, sheet: Sheet) -> Iterator[tuple[str, Table]]:
    for root in map(package.read, package.related(sheet.part, "table")):
        columns = root.iterfind("{*}tableColumns/{*}tableColumn")
        table = Table(
            _area(sheet, root.get("ref", "")),
            tuple(unescape(column.get("name", "")) for column in columns),
            header_rows=int(root.get("headerRowCount") != "0"),
            totals_rows=int(root.get("totalsRowCount", "0") != "0"),
        )
        yield root.get("displayName", "").casefold(), table


class _SheetReader:
    def __init__(self, sheet: Sheet, strings: Sequence[str], date1904: bool) -> None:
        self._sheet = sheet
        self._strings = strings
        self._date1904 = date1904
        self._originals: dict[str | None, Formula] = {}  # of shared formulas, by their index
        self._copies: list[tuple[Area, str | None]] = []

    def read(self, package: Package) -> None:
        number = 0
        for element in package.stream(self._sheet.part, "row", "mergeCell"):
            if not element.tag.endswith("row"):
                self._sheet.merged.append(_area(self._sheet, element.get("ref", "")))
            elif _in_sheet_data(element):
                number = row_number(element, number)
                self._read_row(element, number)
        self._sheet.formulas += [self._copy(anchor, index) for anchor, index in self._copies]
        self._sheet.formulas.sort(key=lambda formula: (formula.area.top, formula.area.left))

    def _read_row(self, row: Element, number: int) -> None:
        seen = set()
        if number in self._sheet.stored:
            raise Damaged(f"row {number} of {self._sheet.name!r} is there twice")
        values = self._sheet.stored[number] = {}
        for column, cell in cells_in(row, number):
            if column in seen:
                raise Damaged(f"{Area(self._sheet.name, number, column)} is there twice")
            seen.add(column)
            if (value := read_value(cell, self._strings, self._date1904)) is not None:
                values[column] = value
            if (formula := child(cell, "f")) is not None:
                self._read_formula(formula, Area(self._sheet.name, number, column), cell)

    def _read_formula(self, element: Element, anchor: Area, cell: Element) -> None:
        text = unescape(element.text or "").strip().removeprefix("=")
        match element.get("t"):
            case "dataTable":
                formula = Formula(self._array_area(element, anchor), "TABLE()", Kind.DATA_TABLE)
            case "array" if text:
                kind = Kind.FIXED if cell.get("cm", "0") == "0" else Kind.DYNAMIC
                formula = Formula(self._array_area(element, anchor), text, kind)
            case "shared" if text:
                formula = Formula(anchor, text, shared=True)
                self._originals.setdefault(element.get("si"), formula)
            case "shared":
                self._copies.append((anchor, element.get("si")))
                return
            case _:
                formula = Formula(anchor, text)
        if formula.text:  # Excel may put an empty <f> in the other cells of an array formula
            self._sheet.formulas.append(formula)

    def _copy(self, anchor: Area, index: str | None) -> Formula:
        original = self._originals.get(index)
        if original is None:
            raise Damaged(f"{anchor} shares a formula that is missing")
        down, right = anchor.top - original.area.top, anchor.left - original.area.left
        return Formula(anchor, shift_formula(original.text, down, right), shared=True)

    def _array_area(self, element: Element, anchor: Area) -> Area:
        area = _area(self._sheet, element.get("ref", anchor.address))
        if area.resized(1, 1) != anchor:
            raise Damaged(f"the array formula in {anchor} claims to fill {area.address}")
        return area


def _area(sheet: Sheet, text: str) -> Area:
    area = parse_area(sheet.name, text)
    if area is None:
        raise Damaged(f"{text!r} on the sheet {sheet.name!r} is not a range")
    return area


def _in_sheet_data(row: Element) -> bool:
    """Whether this is a row of cells. The anchors of form controls also have `<row>` elements."""
    parent = row.getparent()
    return parent is not None and parent.tag.endswith("sheetData")


def row_number(row: Element, previous: int) -> int:
    """The number of a `<row>` element. A row without one follows the previous row."""
    text = row.get("r", str(previous + 1))
    if not (re.fullmatch("[0-9]{1,7}", text) and 1 <= int(text) <= LAST_ROW):
        raise Damaged(f"{text!r} is not a row number")
    return int(text)


def cells_in(row: Element, number: int) -> Iterator[tuple[int, Element]]:
    """Each `<c>` element with its column. A cell without an address follows the previous cell."""
    column = 0
    for cell in row.iterchildren("{*}c"):
        address = cell.get("r")
        place = parse_cell(address) if address else (number, column + 1)
        if place is None or place[0] != number or place[1] > LAST_COLUMN:
            raise Damaged(f"row {number} holds a cell with the address {address!r}")
        column = place[1]
        yield column, cell


def read_text(item: Element) -> str:
    """The text of a shared or inline string, without its formatting and phonetic guides."""
    runs = [*item.iterfind("{*}t"), *item.iterfind("{*}r/{*}t")]
    return unescape("".join(run.text or "" for run in runs))


def read_value(cell: Element, strings: Sequence[str], date1904: bool) -> Cell:
    kind = cell.get("t", "n")
    element = child(cell, "is" if kind == "inlineStr" else "v")
    if element is None:
        return None
    text = element.text or ""
    try:
        match kind:
            case "inlineStr":
                return read_text(element)
            case "str":
                return unescape(text)
            case _ if not text.strip():
                return None
            case "n":
                return number if math.isfinite(number := float(text)) else CellError("#NUM!")
            case "s" if int(text) >= 0:
                return strings[int(text)]
            case "b":
                return _XML_BOOLEANS[text.strip().lower()]
            case "e":
                return CellError(text)
            case "d":
                return _serial_date(text, date1904)
    except (ValueError, LookupError):
        pass
    raise Damaged(f"cell {cell.get('r', '')} holds {text!r}, which is no value of type {kind!r}")


def unescape(text: str) -> str:
    if "_x" not in text:
        return text
    units = _ESCAPED_CHARACTER.sub(lambda match: chr(int(match[1], 16)), text)
    return units.encode("utf-16", "surrogatepass").decode("utf-16", "replace")


def _serial_date(text: str, date1904: bool) -> float:
    if "-" not in text:  # a time of day
        return serial_date(datetime.fromisoformat(f"1899-12-30T{text.removeprefix('T')}"), False)
    return serial_date(datetime.fromisoformat(text), date1904)
