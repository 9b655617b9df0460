"""Write recalculated values into the XML of sheets and charts, and leave all else as it is."""

import posixpath
import re
from bisect import bisect
from collections.abc import Iterator

from lxml import etree

from ...cells.values import Cell, CellError
from ..addresses import Area, cell_address, parse_area
from ..book import Formula, Kind, Sheet
from ..calculation import Calculation, Outcome
from ..errors import Damaged, Unevaluable
from ..interpreter import Interpreter
from ..syntax import Call, Node, parse
from ..values import as_stored, flat, to_text, values_agree
from .package import Element, Package, add_child, child, relationships_part
from .reading import cells_in, row_number

_NEEDS_ESCAPE = re.compile(r"[\x00-\x08\x0b-\x1f\ud800-\udfff\ufffe\uffff]|_(?=x[0-9A-Fa-f]{4}_)")
_XML_SPACE = "{http://www.w3.org/XML/1998/namespace}space"

_CONTENT_TYPES_PART = "[Content_Types].xml"
_BEFORE_CALCULATION_SETTINGS = "sheets", "functionGroups", "externalReferences", "definedNames"
_METADATA_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheetMetadata+xml"
_METADATA_LINK = "http://schemas.openxmlformats.org/officeDocument/2006/relationships/sheetMetadata"
_METADATA_XML = """\
<metadata xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"
  xmlns:xda="http://schemas.microsoft.com/office/spreadsheetml/2017/dynamicarray">
<metadataTypes count="1">
  <metadataType name="XLDAPR" minSupportedVersion="120000" copy="1" pasteAll="1" pasteValues="1"
    merge="1" splitFirst="1" rowColShift="1" clearFormats="1" clearComments="1" assign="1"
    coerce="1" cellMeta="1"/>
</metadataTypes>
<futureMetadata name="XLDAPR" count="1">
  <bk><extLst><ext uri="{bdbb8cdc-fa1e-496e-a857-3c3f30c029c3}">
    <xda:dynamicArrayProperties fDynamic="1" fCollapsed="0"/>
  </ext></extLst></bk>
</futureMetadata>
<cellMetadata count="1"><bk><rc t="1" v="0"/></bk></cellMetadata>
</metadata>"""


def patch_sheets(package: Package, calculation: Calculation) -> None:
    has_changes = False
    for sheet in calculation.book.sheets.values():
        outcomes = {f: calculation.outcomes[f] for f in sheet.formulas if f in calculation.outcomes}
        if not outcomes:
            continue
        root = package.read(sheet.part)
        cells = CellElements(root)
        if any(f.shared and outcome.kind is not f.kind for f, outcome in outcomes.items()):
            unshare_formulas(sheet, cells)  # an array formula cannot be shared
        for row, column, value in _changes(sheet, outcomes, calculation):
            write_value(cells.at(row, column), value)
            has_changes |= not values_agree(sheet.stored_value(row, column), value)
        for formula, outcome in outcomes.items():
            area, corner = outcome.area, outcome.values[0][0]
            cell = cells.at(area.top, area.left)
            if outcome.kind is not formula.kind or area != formula.area or outcome.blocked:
                _set_formula_attributes(cell, t="array", ref=area.address)
                starts_to_spill = (formula.kind, outcome.kind) == (Kind.PLAIN, Kind.DYNAMIC)
                if starts_to_spill and (mark := dynamic_array_mark(package, calculation.book.part)):
                    cell.set("cm", mark)
                _extend_dimension(root, area)
            if as_stored(corner) != corner:  # an error that the file cannot store exactly
                _set_formula_attributes(cell, ca="1")  # Excel recalculates it on opening
        package.replace(sheet.part, root)
    if has_changes and calculation.blamed:
        _mark_as_stale(package, calculation.book.part)


def _mark_as_stale(package: Package, book_part: str) -> None:
    """Ask for a calculation on opening, so that no program trusts the values that were kept."""
    root = package.read(book_part)
    if (settings := child(root, "calcPr")) is None:
        before = [child(root, tag) for tag in _BEFORE_CALCULATION_SETTINGS]
        settings = add_child(root, "calcPr")
        [each for each in before if each is not None][-1].addnext(settings)
    settings.set("fullCalcOnLoad", "1")
    package.replace(book_part, root)


def _changes(
    sheet: Sheet, outcomes: dict[Formula, Outcome], calculation: Calculation
) -> Iterator[tuple[int, int, Cell]]:
    """Each cell that a formula fills, or filled before, and that now holds something else."""
    for formula, outcome in outcomes.items():
        for part in dict.fromkeys((formula.area, outcome.area)):
            for row, values in zip(part.rows, calculation.grid.read(part), strict=True):
                for column, value in zip(part.columns, values, strict=True):
                    old = sheet.stored_value(row, column)
                    if type(old) is not type(value) or old != as_stored(value):
                        yield row, column, value


def unshare_formulas(sheet: Sheet, cells: "CellElements") -> None:
    """Give each cell of a shared formula its own text, so that it can change alone."""
    for formula in sheet.formulas:
        element = child(cells.at(formula.area.top, formula.area.left), "f")
        if formula.shared and element is not None:
            element.text = element.text or escape(formula.text)
            for attribute in ("t", "si", "ref"):
                element.attrib.pop(attribute, "")


def _set_formula_attributes(cell: Element, **attributes: str) -> None:
    formula = child(cell, "f")
    assert formula is not None
    formula.attrib.update(list(attributes.items()))


def _extend_dimension(root: Element, area: Area) -> None:
    """Extend the range that the sheet declares as used, since some programs read no further."""
    dimension = child(root, "dimension")
    if dimension is not None:
        declared = parse_area(area.sheet, dimension.get("ref", ""))
        dimension.set("ref", area.spanning(declared or area).address)


class _NumberedElements:
    """The rows of a sheet or the cells of a row, by number. New ones are inserted in order."""

    def __init__(self, parent: Element, tag: str, elements: dict[int, Element]) -> None:
        self._parent = parent
        self._tag = tag
        self._elements = elements
        self._numbers = sorted(elements)

    def get(self, number: int, address: str) -> Element:
        if number not in self._elements:
            element = self._elements[number] = add_child(self._parent, self._tag, r=address)
            index = bisect(self._numbers, number)
            if index:
                self._elements[self._numbers[index - 1]].addnext(element)
            else:
                self._parent.insert(0, element)
            self._numbers.insert(index, number)
            self._parent.attrib.pop("spans", "")  # an optional hint of a row's columns, now stale
        return self._elements[number]


class CellElements:
    """A sheet's `<c>` elements, made when first needed."""

    def __init__(self, root: Element) -> None:
        data = child(root, "sheetData")
        if data is None or len(list(root.iter("{*}sheetData"))) > 1:
            raise Damaged("a sheet's cells are not where they belong")
        rows, number = {}, 0
        for row in data.iterchildren("{*}row"):
            number = row_number(row, number)
            row.set("r", str(number))  # or inserting a row would shift the unnumbered ones
            rows[number] = row
        self._rows = _NumberedElements(data, "row", rows)
        self._cells: dict[int, _NumberedElements] = {}

    def at(self, row: int, column: int) -> Element:
        if row not in self._cells:
            element = self._rows.get(row, str(row))
            cells = dict(cells_in(element, row))
            for number, cell in cells.items():
                cell.set("r", cell_address(row, number))
            self._cells[row] = _NumberedElements(element, "c", cells)
        return self._cells[row].get(column, cell_address(row, column))


def write_value(cell: Element, value: Cell) -> None:
    """Store a formula's result, keeping the cell's formula and style."""
    for old in list(cell.iterchildren("{*}v", "{*}is")):
        cell.remove(old)
    for attribute in ("t", "vm"):  # vm points to the details of the old value
        cell.attrib.pop(attribute, "")
    if value is None:
        return
    element = add_child(cell, "v")
    cell.insert(0 if child(cell, "f") is None else 1, element)
    match value:
        case bool():
            cell.set("t", "b")
            element.text = str(int(value))
        case CellError():
            cell.set("t", "e")
            element.text = str(as_stored(value))
        case str():
            cell.set("t", "str")
            element.text = escape(value)
            if value != value.strip():
                element.set(_XML_SPACE, "preserve")
        case _:
            element.text = repr(value).removesuffix(".0")


def escape(text: str) -> str:
    """Write the characters that XML cannot hold as `_x000D_`."""
    return _NEEDS_ESCAPE.sub(lambda match: f"_x{ord(match[0]):04X}_", text)


def dynamic_array_mark(package: Package, workbook_part: str) -> str | None:
    """The `cm` attribute, by which Excel tells a spilling formula from a fixed-size array formula.

    It refers to a metadata record, which is added if the workbook has none. The result is None if
    the workbook has only other metadata, and the formula then stays a fixed-size array.
    """
    if existing := package.related(workbook_part, "sheetMetadata"):
        records = package.read(existing[0]).find("{*}cellMetadata/{*}bk")
        return None if records is None else "1"
    part = posixpath.join(posixpath.dirname(workbook_part), "metadata.xml")
    package.replace(part, etree.fromstring(_METADATA_XML))
    _append(
        package, _CONTENT_TYPES_PART, "Override", PartName=f"/{part}", ContentType=_METADATA_TYPE
    )
    links = relationships_part(workbook_part)
    _append(
        package, links, "Relationship", Id="rIdSpill", Type=_METADATA_LINK, Target="metadata.xml"
    )
    return "1"


def _append(package: Package, part: str, tag: str, **attributes: str) -> None:
    root = package.read(part)
    add_child(root, tag, **attributes)
    package.replace(part, root)


def remove_part(package: Package, owner: str, kind: str) -> None:
    """Remove the parts of one kind that `owner` links to, with their links and content types."""
    for link in package.relationships(owner):
        if link.kind == kind:
            package.remove(link.part)
            _remove(package, relationships_part(owner), "Id", link.id)
            _remove(package, _CONTENT_TYPES_PART, "PartName", f"/{link.part}")


def _remove(package: Package, part: str, attribute: str, value: str) -> None:
    root = package.read(part)
    for element in [element for element in root if element.get(attribute) == value]:
        root.remove(element)
    package.replace(part, root)


def chart_parts(package: Package, sheet: Sheet) -> list[str]:
    drawings = package.related(sheet.part, "drawing")
    return [chart for drawing in drawings for chart in package.related(drawing, "chart")]


def patch_charts(package: Package, calculation: Calculation) -> None:
    """Refresh each chart's cached copy of its data, which a viewer draws without calculating."""
    for sheet in calculation.book.sheets.values():
        interpreter = calculation.interpreter(Area(sheet.name, 1, 1))
        for part in chart_parts(package, sheet):
            root = package.read(part)
            for reference in list(root.iter("{*}numRef", "{*}strRef")):
                _refresh_chart_cache(reference, interpreter)
            package.replace(part, root)


def _refresh_chart_cache(reference: Element, interpreter: Interpreter) -> None:
    source = child(reference, "f")
    if source is None:
        return
    try:
        cells = _series(parse(source.text or ""), interpreter)
    except (Unevaluable, RecursionError):
        return  # such as a link to another workbook, whose data exist only in the cache
    numeric = reference.tag.endswith("numRef")
    cache = add_child(reference, "numCache" if numeric else "strCache")
    for old in list(reference.iterchildren(cache.tag))[:-1]:
        cache.extend(list(old.iterchildren("{*}formatCode")))
        reference.remove(old)
    source.addnext(cache)
    add_child(cache, "ptCount", val=str(len(cells)))
    for index, cell in enumerate(cells):
        if (text := _point(cell, numeric)) is not None:
            add_child(add_child(cache, "pt", idx=str(index)), "v").text = text


def _series(node: Node, interpreter: Interpreter) -> list[Cell]:
    if isinstance(node, Call) and node.name == ",":
        return [cell for part in node.arguments for cell in _series(part, interpreter)]
    return flat(interpreter.value(node))


def _point(cell: Cell, numeric: bool) -> str | None:
    if numeric:
        return repr(cell) if isinstance(cell, float) else None
    if cell is None:
        return None
    return cell.code if isinstance(cell, CellError) else escape(to_text(cell))
