"""A sheet of the examples that does one job. Its formulas are on a hidden sheet of their own."""

from collections.abc import Mapping

from xlreduce.formulas.catalog import CHECK_HEADER
from xlreduce.study.charts import Axis, Chart, Series
from xlreduce.study.curves import CurvesSheet, number
from xlreduce.study.verdict import SPREADSHEET_ERROR
from xlreduce.study.writer import RED, Block, Book, Sheet, is_error

CHART_POINTS = 301
MISSING = "The add-in is missing, so nothing is calculated. The README says how to set it up."
_IS_SOUND = "LEN($B$3)=0"


def write_first_error(sheet: Sheet, sources: list[Block]) -> None:
    """Show in B3 the first error among these cells, as the sheet's one message."""
    text = '""'
    for source in reversed(sources):
        text = f"IF({is_error(source)},{source},{text})"
    otherwise = f'IF(INDEX(self_checks,1,1)="not loaded","{MISSING}","{SPREADSHEET_ERROR}")'
    sheet.formula(sheet["B3"], f"IFERROR({text},{otherwise})", "label")
    sheet.format_if(sheet["B3"], "TRUE", font_color=RED)


class Job:
    """While any formula gives an error, the sheet shows the first one, and no result."""

    def __init__(
        self, book: Book, name: str, widths: tuple[float, ...], title: str, note: str
    ) -> None:
        self.sheet = Sheet(book, name, widths)
        self.sheet.title(title, note)
        self.sheet.set_landscape()
        self.columns = CurvesSheet(Sheet(book, f"{name} working"), CHART_POINTS)
        self._sources: list[Block] = []

    def finish(self) -> None:
        write_first_error(self.sheet, self._sources)

    def value(self, header: str, formula: str) -> Block:
        """A number or a model."""
        self._sources.append(self.columns.value(header, formula))
        return self._sources[-1]

    def table(self, call: str, rows: int, width: int) -> Block:
        """The rows of a table, with its header if it has one."""
        area = self.columns.sheet.padded_array(self.columns.allocate("", rows, width), call)
        self._sources.append(area.at())
        return area

    def input(self, cell: str, label: str, start: float | str | None, hint: str = "") -> Block:
        """A yellow cell, with its label in column B and a hint to its right."""
        area = self.sheet[cell]
        self.sheet.put(area.at(0, 2 - area.left), label)
        self.sheet.put(area.at(0, area.width), hint or None, "hint")
        return self.sheet.put(area, start, "input text" if area.size > 1 else "input")

    def show(self, area: Block, formula: Block | str, style: str = "result") -> Block:
        """Show a table, or in any other area one value."""
        text = f'IF({_IS_SOUND},{formula},"")'
        if isinstance(formula, Block) and formula.size > 1:
            area = self.sheet.array_formula(
                area.at(0, 0, formula.height, formula.width), text, style
            )
        else:
            area = self.sheet.formula(area, text, style)
        self.sheet.round_display(area)
        return area

    def show_checks(self, corner: Block, call: str, rows: int) -> None:
        checks = self.table(call, rows + 2, len(CHECK_HEADER))
        self.sheet.colour_verdicts(corner.at(1, 3, rows + 1))
        self.sheet.style_header(corner.at(0, 0, 1, len(CHECK_HEADER)))
        for j, style in enumerate(("left", "result", "result", "result", "hint")):
            self.show(corner.at(0, j), checks.column(j), style)

    def step_chart(
        self,
        title: str,
        times: Block,
        models: Mapping[str, tuple[Block | str, str]],
        channel: str = "",
    ) -> Chart:
        """`models` has the formula and the style of each line, by its name."""
        series = []
        for name, (model, style) in models.items():
            table = self.table(f"LTI.STEP({model},{times}{channel})", times.height + 1, 2)
            line = self.columns.plotted(name, number(table.body.column(1).address), times.height)
            series.append(Series(name, times, line, style))
        return Chart(title, Axis("time (s)", minimum=0), Axis("output per unit step"), series)

    def times(self, end: str) -> Block:
        last = self.columns.value("ends at (s)", f"IFERROR(1*{end},1)")
        return self.columns.times(last.address, CHART_POINTS)


def end_of_step(model: Block | str, channel: str = "") -> str:
    """A formula for the last time of LTI.STEP's own grid."""
    return f"MAX(INDEX(LTI.STEP({model},0{channel}),0,1))"
