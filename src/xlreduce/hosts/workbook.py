"""The host that needs no spreadsheet program: `recalculate`, `evaluate_formula` and a report."""

from collections import defaultdict
from dataclasses import dataclass
from pathlib import Path

from ..formulas.catalog import FUNCTIONS
from ..workbook.addresses import Area, parse_area, qualified
from ..workbook.book import Book, Formula
from ..workbook.calculation import Calculation, Progress, calculate
from ..workbook.context import AddIn, Functions
from ..workbook.errors import Damaged, Unevaluable, WorkbookError
from ..workbook.values import Array, Data, unwrap_single
from ..workbook.xlsx.package import Package, damaged, unpack
from ..workbook.xlsx.prefixes import add_prefixes
from ..workbook.xlsx.reading import read_book
from ..workbook.xlsx.values_copy import keep_values
from ..workbook.xlsx.writing import patch_charts, patch_sheets

__all__ = [
    "Calculated",
    "Caution",
    "Entry",
    "Failure",
    "Report",
    "WorkbookError",
    "evaluate_formula",
    "recalculate",
]


@dataclass(frozen=True)
class Entry:
    """A formula and its first cell."""

    sheet: str
    cell: str
    formula: str

    @property
    def address(self) -> str:
        return qualified(self.sheet, self.cell)


@dataclass(frozen=True)
class Calculated(Entry):
    """A formula with its whole result, before that is cropped or padded to fit its cells."""

    rows: Array


@dataclass(frozen=True)
class Failure(Entry):
    """A formula that cannot be evaluated. It and its dependents keep their stored values."""

    reason: str
    dependents: list[Entry]


@dataclass(frozen=True)
class Caution(Entry):
    """A warning about a formula whose cells may not show what its author meant."""

    reason: str


class Report:
    """The outcome of a recalculation. All lists are sorted by sheet, row and column.

    `results` has the formulas that call the add-in. `prefixed` has the cells and defined names
    whose formulas lacked a prefix such as `_xll.`, which was added on saving.
    """

    def __init__(self, calculation: Calculation, prefixed: list[str]) -> None:
        self.prefixed = prefixed
        self._calculation = calculation
        self.results: list[Calculated] = []
        self.cautions: list[Caution] = []
        self.failures: list[Failure] = []
        dependents: dict[Formula, list[Entry]] = defaultdict(list)
        for formula in calculation.book.formulas:
            entry = formula.area.sheet, formula.anchor.address, f"={formula.text}"
            if outcome := calculation.outcomes.get(formula):
                if outcome.uses_addin:
                    self.results.append(Calculated(*entry, outcome.result))
                self.cautions += [Caution(*entry, reason) for reason in outcome.warnings]
            elif reason := calculation.reasons.get(formula):
                self.failures.append(Failure(*entry, reason, dependents[formula]))
            else:
                dependents[calculation.blamed[formula]].append(Entry(*entry))

    def value(self, sheet: str, address: str) -> Data:
        """What a cell such as `B2` now holds, or the rows of a range such as `B2:C5`."""
        found = self._calculation.book.find_sheet(sheet)
        area = found and parse_area(found.name, address)
        if not area:
            raise KeyError(qualified(sheet, address))
        return unwrap_single([list(row) for row in self._calculation.grid.read(area)])


def recalculate(
    source: Path,
    output: Path | None = None,
    progress: Progress | None = None,
    functions: Functions = FUNCTIONS,
    values: bool = False,
) -> Report:
    """Calculate every formula, and save the workbook as `output` if given. It may be `source`.

    With `values`, the output is a copy that has values in the place of the add-in's formulas.
    """
    source, output = Path(source), output and Path(output)
    package = Package(unpack(source))
    if values and (output is None or (output.exists() and output.samefile(source))):
        raise WorkbookError(
            f"a copy with values only cannot replace {source}, whose formulas would be lost; "
            "give the copy another name"
        )
    if output is not None:
        _check_suffix(source, output)
    try:
        book = read_book(package)
        addin, prefixed = AddIn(functions), []
        calculation = calculate(book, addin, progress)
        if output is not None:
            patch_sheets(package, calculation)
            patch_charts(package, calculation)
            prefixed = add_prefixes(package, book, addin)
            if values:
                keep_values(package, calculation)
                # A formula may ask whether a cell still holds one, as a study's notice does.
                patch_sheets(package, calculate(read_book(package), addin))
            package.save(output)
    except Damaged as error:
        raise damaged(source, error) from error
    return Report(calculation, prefixed)


def evaluate_formula(text: str, functions: Functions = FUNCTIONS) -> Data:
    """The value, or the rows, of a formula that refers to no cells. The `=` is optional."""
    formula = text.strip().removeprefix("=")
    if not formula:
        raise WorkbookError("the formula is empty; give one such as =MINREAL({0,1,1;1,2,1})")
    interpreter = calculate(Book({}), AddIn(functions)).interpreter(Area("", 1, 1))
    try:
        return unwrap_single(interpreter.run(formula))
    except Unevaluable as error:
        raise WorkbookError(f"the formula cannot be evaluated: {error}") from error


def _check_suffix(source: Path, output: Path) -> None:
    """Require the source's file type for the output, since Excel goes by the file's suffix."""
    suffix = source.suffix.lower()
    suffix = suffix if suffix in (".xlsm", ".xltx", ".xltm") else ".xlsx"
    if output.suffix.lower() not in (suffix, source.suffix.lower()):
        raise WorkbookError(f"cannot write {output} in that format; end its name with {suffix}")
