"""Replace the formulas that call the add-in by their values, so that the workbook needs no add-in.

All other formulas stay, and so do styles and charts.
"""

import re

from ...cells.values import Cell, CellError
from ..addresses import Area, parse_area, split_sheet
from ..book import Book, Formula
from ..calculation import Calculation
from ..errors import Unevaluable, WorkbookError
from ..values import Array, as_stored, flat
from .package import Element, Package, add_child, child
from .writing import CellElements, chart_parts, remove_part, unshare_formulas, write_value

# Excel's limits on a formula, and on a text inside one.
_MAX_FORMULA_CHARACTERS, _MAX_LITERAL_CHARACTERS = 8_192, 255
# A1#, as a file stores it. Strings are matched first, and so left unchanged.
_SPILL_REFERENCE = re.compile(
    r""""[^"]*"|_xlfn\.ANCHORARRAY\((?P<anchor>(?:(?:'[^']*')++!|[\w.]++!)?[\w.$]+)\)""", re.I
)
_NAME_IN_FORMULA = re.compile(r""""[^"]*"|'[^']*'|\[[^\]]*\]|([\w.\\]++)(?!!)(\(?)""")
# The elements that hold the formula of a cell, a conditional format or a validation.
_FORMULA_TAGS = "{*}f", "{*}formula", "{*}formula1", "{*}formula2"


def keep_values(package: Package, calculation: Calculation) -> None:
    """Change a package that already holds the calculation's results."""
    book = calculation.book
    filled = {
        formula.anchor: calculation.grid.filled[formula.anchor]
        for formula in book.formulas
        if _needs_addin(formula, calculation)
    }
    for sheet in book.sheets.values():
        root = package.read(sheet.part)
        if sheet.formulas:
            cells = CellElements(root)
            unshare_formulas(sheet, cells)
            for area in (area for area in filled.values() if area.sheet == sheet.name):
                values = flat(calculation.grid.read(area))
                for place, value in zip(area.cells(), values, strict=True):
                    _write_constant(cells.at(*place), value)
        for element in root.iter(*_FORMULA_TAGS):
            if element.text:
                element.text = _with_fixed_ranges(element.text, sheet.name, filled, book)
        package.replace(sheet.part, root)
        for part in package.related(sheet.part, "table"):
            _remove_column_formulas(package, part, sheet.name, calculation)
    _keep_values_of_names(package, calculation, filled)
    # Excel reports damage if this list of formula cells names any other. It builds a new one.
    remove_part(package, book.part, "calcChain")


def _needs_addin(formula: Formula, calculation: Calculation) -> bool:
    outcome = calculation.outcomes.get(formula)
    is_known = outcome is not None and outcome.uses_addin
    return is_known or _calls_addin(formula.text, formula.area.sheet, calculation)


def _calls_addin(text: str, sheet: str | None, calculation: Calculation) -> bool:
    """Whether a formula has an add-in call in any branch, also by way of defined names.

    It goes by the words, so that a formula which cannot be parsed here is found too.
    """
    seen, pending = set(), [text]
    while pending:
        for word, is_call in _words(pending.pop()):
            if is_call and word.upper() in calculation.addin:
                return True
            if word not in seen:
                seen.add(word)
                pending.append(calculation.book.find_name(word, sheet) or "")
    return False


def _words(formula: str) -> list[tuple[str, str]]:
    """Each function or name in lower case, and the "(" that follows it, if any."""
    return [
        (word.casefold(), bracket) for word, bracket in _NAME_IN_FORMULA.findall(formula) if word
    ]


def _write_constant(cell: Element, value: Cell) -> None:
    for formula in list(cell.iterchildren("{*}f")):
        cell.remove(formula)
    cell.attrib.pop("cm", "")
    write_value(cell, value)
    if isinstance(value, str) and (result := child(cell, "v")) is not None:
        cell.set("t", "inlineStr")
        inline = add_child(cell, "is")
        text = add_child(inline, "t")
        text.text = result.text
        text.attrib.update(result.items())
        cell.replace(result, inline)


def _with_fixed_ranges(text: str, home: str, filled: dict[Area, Area], book: Book) -> str:
    """Write A1# as the range that it filled, where A1 no longer spills. A1 may have a name."""

    def as_range(match: re.Match[str]) -> str:
        first = match["anchor"] or ""
        first = (book.find_name(first, home) or first).removeprefix("=")
        name, address = split_sheet(first)
        sheet = book.find_sheet(name or home)
        anchor = sheet and parse_area(sheet.name, address)
        if not (area := anchor and filled.get(anchor)):
            return match[0]
        # The last cell is absolute or relative as the first one is.
        last = Area(area.sheet, area.rows[-1], area.columns[-1]).address
        marks = re.findall(r"(\$?)(?:[A-Za-z]+|[0-9]+)", address)
        return f"{first}:" + re.sub("([A-Z]+)", rf"{marks[0]}\1{marks[1]}", last)

    return _SPILL_REFERENCE.sub(as_range, text)


def _remove_column_formulas(
    package: Package, part: str, sheet: str, calculation: Calculation
) -> None:
    """A table would put its column's formula into each new row."""
    root = package.read(part)
    for column in root.iter("{*}tableColumn"):
        for formula in list(column.iterchildren("{*}calculatedColumnFormula")):
            if _calls_addin(formula.text or "", sheet, calculation):
                column.remove(formula)
                package.replace(part, root)


def _keep_values_of_names(
    package: Package, calculation: Calculation, filled: dict[Area, Area]
) -> None:
    """A name that calls the add-in becomes a constant. If it cannot, it matters only to a chart."""
    book = calculation.book
    charts = (part for sheet in book.sheets.values() for part in chart_parts(package, sheet))
    series = (each.text or "" for part in charts for each in package.read(part).iter("{*}f"))
    plotted = {word for text in series for word, _ in _words(text)}
    root, sheets = package.read(book.part), {str(k): name for k, name in enumerate(book.sheets)}
    for name in root.iter("{*}definedName"):
        text, scope = name.text or "", sheets.get(name.get("localSheetId", ""))
        home = scope or sheets["0"]
        if not _calls_addin(text, scope, calculation):
            name.text = _with_fixed_ranges(text, home, filled, book)
            continue
        try:
            rows = calculation.interpreter(Area(home, 1, 1)).run(text.removeprefix("="))
            name.text = _as_constant(rows)
        except Unevaluable as error:
            if name.get("name", "").casefold() in plotted:
                raise WorkbookError(
                    f"a chart plots the name {name.get('name')}, which cannot be replaced by its "
                    f"value ({error}); put its formula into cells, and let the name refer to those"
                ) from error
    package.replace(book.part, root)


def _as_constant(rows: Array) -> str:
    cells, text = flat(rows), ";".join(",".join(map(_literal, row)) for row in rows)
    # A long text is joined from pieces, which is not allowed between braces.
    has_pieces = any(len(str(cell)) > _MAX_LITERAL_CHARACTERS for cell in cells)
    if len(text) + 2 > _MAX_FORMULA_CHARACTERS or (has_pieces and len(cells) > 1):
        raise Unevaluable("it is too long for a formula")
    return f"{{{text}}}" if len(cells) > 1 else text


def _literal(cell: Cell) -> str:
    if isinstance(cell, str):
        size = _MAX_LITERAL_CHARACTERS
        pieces = [cell[k : k + size] for k in range(0, len(cell) or 1, size)]
        return "&".join('"' + piece.replace('"', '""') + '"' for piece in pieces)
    return str(as_stored(cell)) if isinstance(cell, CellError) else repr(cell).upper()
