"""Calculate all formulas of a workbook in dependency order, and put the results in their cells.

Dependencies are found while calculating: a formula that reads a cell which is not calculated yet is
interrupted, and is started again once that cell is ready.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from ..cells.values import CellError
from .addresses import Area
from .book import Book, Formula, Kind
from .context import AddIn
from .errors import SPILL, Unevaluable, Untrusted, WorkbookError
from .grid import Grid, PendingFormulas
from .interpreter import Interpreter, PrecedentFinder
from .syntax import Call, calls_in, parse
from .values import Array, fit, shape

# Called with the number of formulas done, their total number, and the address of the next one.
Progress = Callable[[int, int, str], None]

# Where spills depend on each other's sizes, each pass settles at least one more of them.
_MAX_SPILL_PASSES = 100
_MAX_CELLS_IN_CYCLE_MESSAGE = 8


@dataclass(frozen=True)
class Outcome:
    """A calculated formula. `values` fill `area`, and may be only a part of the whole `result`.

    `kind` is how it was calculated, and so how it must be saved.
    """

    kind: Kind
    result: Array
    area: Area
    values: Array
    blocked: bool  # it cannot spill
    uses_addin: bool
    warnings: list[str]


def calculate(book: Book, addin: AddIn, progress: Progress | None = None) -> "Calculation":
    """Calculate the workbook, and repeat until the sizes of the spills stop changing."""
    expected: dict[Formula, Area] = {}
    for _ in range(_MAX_SPILL_PASSES):
        calculation = Calculation(book, Grid(book, expected), addin, progress)
        resized = calculation.run()
        if not resized:
            return calculation
        expected.update({f: outcome.area for f, outcome in calculation.outcomes.items()})
    raise WorkbookError(
        f"the spill from {resized[0].anchor} keeps changing its size; "
        "make sure that it does not depend on the cells that it fills"
    )


@dataclass
class Calculation:
    """One pass over all formulas. Each ends up in `outcomes`, or if it fails in `blamed`."""

    book: Book
    grid: Grid
    addin: AddIn
    progress: Progress | None
    outcomes: dict[Formula, Outcome] = field(default_factory=dict)
    reasons: dict[Formula, str] = field(default_factory=dict)  # why a formula cannot be evaluated
    blamed: dict[Formula, Formula] = field(default_factory=dict)  # the formula that is to blame
    _late_spills: list[Formula] = field(default_factory=list)  # into cells that were already read

    def run(self) -> list[Formula]:
        """Calculate every formula. Return those whose spills make another pass necessary."""
        for formula in self.book.formulas:
            self._calculate_with_precedents(formula)
        for formula in self.blamed:
            self.grid.restore(formula)
        if any(outcome.blocked for outcome in self.outcomes.values()):
            # The obstacle may have been another spill, which has shrunk since.
            return [f for f, done in self.outcomes.items() if done.area != self.grid.reserved[f]]
        return self._late_spills

    def interpreter(self, home: Area, plain: bool = False) -> Interpreter:
        shared = self.book, self.grid, self.addin
        return Interpreter(*shared, home, arrays=not plain, is_plain_formula=plain)

    def _calculate_with_precedents(self, target: Formula) -> None:
        """Depth-first search, with an explicit stack because a chain of cells can be very long."""
        stack: dict[Formula, Iterator[Formula]] = {target: iter(())}
        while stack:
            formula = next(reversed(stack))
            if formula in self.outcomes or formula in self.blamed:
                stack.popitem()
            elif (precedent := next(stack[formula], None)) is None:
                stack[formula] = iter(self._attempt(formula))
            elif precedent in stack:
                self._fail(formula, _describe_cycle(list(stack), precedent))
            else:
                stack[precedent] = iter(())

    def _attempt(self, formula: Formula) -> list[Formula]:
        """Calculate the formula, or return the formulas that must be calculated first."""
        if self.progress:
            done = len(self.outcomes) + len(self.blamed)
            self.progress(done, len(self.grid.reserved), str(formula.anchor))
        try:
            try:
                self._evaluate(formula)
            except Untrusted as untrusted:
                self._keep_stored_value(formula, untrusted)
        except Unevaluable as error:
            self._fail(formula, str(error))
        except PendingFormulas as pending:
            failed = next((other for other in pending.formulas if other in self.blamed), None)
            if failed is None:
                return pending.formulas
            self.blamed[formula] = self.blamed[failed]
        return []

    def _evaluate(self, formula: Formula) -> None:
        if formula.kind is Kind.DATA_TABLE:
            raise Unevaluable("what-if data tables are not supported; recalculate in Excel")
        if self.book.rounds_as_displayed:
            raise Untrusted("precision as displayed", "switch that option off in Excel")
        kind = Kind.DYNAMIC if self._should_spill(formula) else formula.kind
        home = formula.area if kind is Kind.FIXED else formula.anchor
        interpreter = self.interpreter(home, plain=kind is Kind.PLAIN)
        result, trace = interpreter.run(formula.text), interpreter.trace
        calls = calls_in(parse(formula.text))
        uses_addin = trace.uses_addin or any(call.name in self.addin for call in calls)
        if trace.branches_on_array and not uses_addin:  # Excel may use one element only.
            raise Untrusted("IF or CHOOSE across an array", "enter it as an array formula")
        if kind is Kind.DYNAMIC:
            area, values, size_warning = self._spill(formula, result)
        else:
            area, values, size_warning = _fit_to(formula.area, result)
        blocked = kind is Kind.DYNAMIC and size_warning is not None
        if self.grid.spills_into_read_cells(formula, area):
            self._late_spills.append(formula)
        self.grid.fill(formula, area, values)
        warnings = [size_warning] if size_warning else []
        if trace.intersected:
            warnings.append(
                f"it is not an array formula, so it uses at most one cell of {trace.intersected}; "
                "to use them all, enter it as an array formula"
            )
        elif (
            (trace.needs_array_formula or trace.branches_on_array)
            and uses_addin
            and kind is Kind.PLAIN
        ):
            kind = Kind.FIXED
            warnings.append(
                "it works on each entry of a range or an array, so it was calculated as an array "
                "formula, and -o saves it as one; in a spreadsheet, enter it with Ctrl+Shift+Enter"
            )
        self.outcomes[formula] = Outcome(kind, result, area, values, blocked, uses_addin, warnings)

    def _keep_stored_value(self, formula: Formula, untrusted: Untrusted) -> None:
        """Take the value in the file, if there is one and nothing that it reads has changed."""
        area = formula.area
        stored = self.book.sheets[area.sheet].stored_values(area)
        if self.book.has_placeholder_values or stored[0][0] in (None, CellError("#NAME?")):
            raise untrusted
        finder = PrecedentFinder(self.book, self.grid, self.addin, area)
        finder.run(formula.text)
        if any(map(self.grid.has_changed, finder.trace.read)):
            raise Unevaluable(f"a cell that it reads has changed, and {untrusted}")
        self.grid.fill(formula, area, stored)
        self.outcomes[formula] = Outcome(formula.kind, stored, area, stored, False, False, [])

    def _spill(self, formula: Formula, result: Array) -> tuple[Area, Array, str | None]:
        """The area that a spilling formula fills, its values, and a warning if it is blocked."""
        area = formula.anchor.resized(*shape(result))
        if not area.fits_on_sheet:
            reason = "its result runs off the sheet; move the formula"
        elif area.size > 1 and (obstacle := self.grid.obstacle(formula, area)):
            reason = f"its result needs {area.address}; clear or unmerge {obstacle.address}"
        else:
            return area, result, None
        return formula.anchor, [[SPILL]], f"it shows {SPILL}: {reason}"

    def _should_spill(self, formula: Formula) -> bool:
        """Whether this add-in call is from a script like openpyxl, which cannot mark spills."""
        area = formula.area
        stored = self.book.sheets[area.sheet].stored_value(area.top, area.left)
        if formula.kind is not Kind.PLAIN or formula.shared or stored is not None:
            return False
        tree = parse(formula.text)
        return isinstance(tree, Call) and tree.name in self.addin

    def _fail(self, formula: Formula, reason: str) -> None:
        self.reasons[formula] = reason
        self.blamed[formula] = formula


def _fit_to(area: Area, result: Array) -> tuple[Area, Array, str | None]:
    """Like `_spill`, for a formula of fixed size. The warning says that the result is cropped."""
    lost = result[area.height :] + [row[area.width :] for row in result]
    warning = None
    if any(cell != "" for row in lost for cell in row):
        warning = (
            f"only {area.height}×{area.width} of its {len(result)}×{len(result[0])} result fits; "
            f"enter it as an array formula over {area.resized(*shape(result)).address}"
        )
    return area, fit(result, area.height, area.width), warning


def _describe_cycle(stack: list[Formula], start: Formula) -> str:
    cells = [str(formula.anchor) for formula in (stack[-1], *stack[stack.index(start) :])]
    if len(cells) > _MAX_CELLS_IN_CYCLE_MESSAGE:
        cells[_MAX_CELLS_IN_CYCLE_MESSAGE - 2 : -1] = ["..."]
    return f"it is a circular reference ({' > '.join(cells)}); break the circle"
