"""Writes workbooks through XlsxWriter, in the cell styles that all generated workbooks share.

Formulas are given as a user would type them. A finished book is recalculated, which stores their
values and adds Excel's prefixes. `native` is the XlsxWriter object behind one of these classes.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from itertools import accumulate
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import xlsxwriter

from ..hosts.workbook import Report, recalculate
from ..workbook.addresses import Area, parse_area
from ..workbook.calculation import Progress

NAVY, BLUE, ORANGE, GREY = "#1F3864", "#2166AC", "#D94801", "#7F7F7F"
RED, GREEN = "#C00000", "#1B7837"
_PASS_STYLE = {"font_color": "#006100", "bg_color": "#C6EFCE"}
FAIL_STYLE = {"font_color": "#9C0006", "bg_color": "#FFC7CE"}
CAUTION_STYLE = {"font_color": "#7F3F00", "bg_color": "#FFE0B2"}
HIDDEN_STYLE = {
    "num_format": ";;;",
    "bg_color": "#FFFFFF",
    "font_color": "#FFFFFF",
    "border": 1,
    "border_color": "#FFFFFF",
}

# Arial is on nearly every system. Its usual substitute is a fifth wider, and the texts still fit.
FONT = {"font_name": "Arial", "font_size": 10}
ROW_HEIGHT = 14.25
# At this scale, in per cent, the font prints at 8 points. An A4 page then holds this many points.
_MIN_PRINT_SCALE, _PORTRAIT_PAGE, _LANDSCAPE_PAGE = 82, (670, 930), (970, 630)
# A column's width for each character and for its margins, in the points of the wider font.
_CHARACTER_WIDTH, _COLUMN_PADDING = 6.4, 4.5

_GREY_BORDER = {"border": 1, "border_color": "#BFBFBF"}
_NOTE_STYLE = {"italic": True, "font_color": "#595959"}
_WRAPPED = {"text_wrap": True, "valign": "top"}
_INDENTED = {"align": "left", "indent": 2}
_HEADER_STYLE = {"bold": True, "bg_color": "#D9E1F2"}
_INPUT_STYLE = {"font_color": "#0000FF", "bg_color": "#FFF9DB", "align": "right", **_GREY_BORDER}
_MONOSPACE = {"font_name": "Courier New"}

_CELL_STYLES: dict[str, Mapping[str, object]] = {
    "plain": {},
    "title": {"bold": True, "font_size": 15, "font_color": NAVY, "valign": "vcenter"},
    "heading": {"bold": True, "font_size": 11, "font_color": NAVY, "bottom": 1},
    "label": {"bold": True},
    "note": _NOTE_STYLE,
    "hint": _NOTE_STYLE | _INDENTED,
    "remark": _NOTE_STYLE | _WRAPPED,
    "paragraph": _WRAPPED,
    "header": _HEADER_STYLE | {"align": "right"},
    "header left": _HEADER_STYLE,
    "header hint": _HEADER_STYLE | _NOTE_STYLE | _INDENTED | {"bold": False},
    "input": _INPUT_STYLE,
    "input text": _INPUT_STYLE | {"align": "left"},
    # In a cell of this format, both 1 and 1% are typed in as one per cent.
    "input percent": _INPUT_STYLE | {"num_format": "0.0####%"},
    # What is typed here stays text, and takes no part in the calculation.
    "signature": _INPUT_STYLE | _WRAPPED | {"align": "left", "num_format": "@"},
    "signal": _NOTE_STYLE | {"align": "right"},
    "result": {"align": "right"},
    "left": {"align": "left"},
    "percent": {"align": "right", "num_format": "0.000%"},
    "entry": {"align": "right", "num_format": "0.00000E+00;-0.00000E+00;0"},
    "verdict": {"bold": True, "align": "right", "bg_color": "#F2F2F2", **_GREY_BORDER},
    "line": _MONOSPACE,
    "model": _MONOSPACE | _WRAPPED,
    "code": _MONOSPACE | {"font_color": "#595959"},
    "model text": _NOTE_STYLE | {"num_format": ';;;"model text"'},
}


class Block(Area):
    """A range from which others are placed by offset. It prints as an absolute reference."""

    def at(self, row: int = 0, column: int = 0, height: int = 1, width: int = 1) -> "Block":
        """The block of this size that starts at an offset from this one's first cell."""
        return Block(self.sheet, self.top + row, self.left + column, height, width)

    def column(self, index: int) -> "Block":
        return self.at(0, index, self.height)

    def row(self, index: int) -> "Block":
        return self.at(index, 0, 1, self.width)

    @property
    def body(self) -> "Block":
        """The table without its header row."""
        return self.at(1, 0, self.height - 1, self.width)

    @property
    def corners(self) -> tuple[int, int, int, int]:
        """The first row and column, then the last, counting from 0 as XlsxWriter does."""
        return self.top - 1, self.left - 1, self.rows[-1] - 1, self.columns[-1] - 1

    @property
    def absolute(self) -> str:
        """`$B$2:$C$5`, without the sheet."""
        return re.sub(r"[A-Z]+|[0-9]+", r"$\g<0>", self.address)

    def __str__(self) -> str:
        return f"'{self.sheet}'!{self.absolute}"


# Excel recalculates a file from an older calculation engine as it opens. Without the add-in that
# would turn the cached values into #NAME?, so the file claims the current engine.
_CALCULATION_ENGINE = 191_029


class _FullPrecision(float):
    """XlsxWriter formats numbers to 16 digits, and a float needs 17."""

    def __format__(self, _: str) -> str:
        return repr(float(self)).removesuffix(".0").upper()


class Sheet:
    """A worksheet. `put` and `fill` write constants, so text that starts with `=` stays text.

    `inputs` lists its yellow cells.
    """

    def __init__(self, book: "Book", name: str, widths: Iterable[float] = ()) -> None:
        self.book, self.name = book, name
        self.inputs: list[Block] = []
        self.native = book.native.add_worksheet(name)
        self.native.hide_gridlines(2)
        self.native.set_default_row(ROW_HEIGHT)
        self._page, self._heights = _PORTRAIT_PAGE, dict[int, float]()
        self.native.set_paper(9)
        self.native.set_margins(0.3, 0.3, 0.4, 0.6)
        self.native.fit_to_pages(1, 1)
        self._set_footer()
        self.set_widths(*widths)

    def __getitem__(self, address: str) -> Block:
        area = parse_area(self.name, address)
        assert area is not None, address
        return Block(self.name, area.top, area.left, area.height, area.width)

    def set_widths(self, *widths: float) -> None:
        """Set the widths of the first columns, in characters."""
        self.widths = widths
        for column, width in enumerate(widths):
            self.native.set_column(column, column, width)

    def hide(self) -> "Sheet":
        """Hide the sheet's tab. That also keeps it out of print."""
        self.native.hide()
        return self

    def set_landscape(self) -> None:
        self._page = _LANDSCAPE_PAGE
        self.native.set_landscape()

    def print_up_to(self, last: Area, pages: int = 1) -> None:
        """Print from A1 to the last cell of an area. If that is too much, the footer says so."""
        heights = (self._heights.get(row, ROW_HEIGHT) for row in range(1, last.rows[-1] + 1))
        widths = (_CHARACTER_WIDTH * n + _COLUMN_PADDING for n in self.widths[: last.columns[-1]])
        rows = sum(edge <= pages * self._page[1] for edge in accumulate(heights))
        columns = sum(edge <= self._page[0] for edge in accumulate(widths))
        self.native.print_area(0, 0, rows - 1, columns - 1)
        self.native.fit_to_pages(1, 1 if pages == 1 else 0)  # Tall rows may need a page more.
        if (rows, columns) != (last.rows[-1], last.columns[-1]):
            self._set_footer("The rest is in the workbook.")

    def print_in_two(self, last: Area, second: Block) -> None:
        """Print two pages side by side, of which the second starts in this cell's column."""
        self.native.print_area(0, 0, last.rows[-1] - 1, last.columns[-1] - 1)
        self.native.set_print_scale(_MIN_PRINT_SCALE)
        self.native.set_v_pagebreaks([second.left - 1])
        self.native.print_across()

    def print_nothing(self) -> None:
        """A file cannot keep a visible sheet out of print, so its print area is one empty cell."""
        self.native.print_area("A8:A8")

    def _set_footer(self, remark: str = "") -> None:
        self.native.set_footer(f"&L&F, &A&C{remark}&RPage &P of &N", {"margin": 0.25})

    def put(self, area: Block, value: float | str | None, style: str = "plain") -> Block:
        """Write one value. An area of several cells is merged."""
        cell_format = self._merged(area, style)
        if value is None:
            self.native.write_blank(*area.corners[:2], None, cell_format)
        elif isinstance(value, str):
            self.native.write_string(*area.corners[:2], value, cell_format)
        else:
            self.native.write_number(*area.corners[:2], _FullPrecision(value), cell_format)
        return area.at()

    def fill(self, area: Block, rows: Iterable[Iterable[float | str | None]], style: str) -> Block:
        """Write rows of values from the area's first cell. Cells left over get the style alone."""
        values = [list(row) for row in rows]
        size = max(area.height, len(values)), max(area.width, *map(len, values), 0)
        for i in range(size[0]):
            row = values[i] if i < len(values) else []
            for j in range(size[1]):
                self.put(area.at(i, j), row[j] if j < len(row) else None, style)
        return area.at(0, 0, *size)

    def formula(self, area: Block, text: str, style: str = "plain") -> Block:
        """Write a formula with one result. An area of several cells is merged."""
        self.native.write_formula(*area.corners[:2], f"={text}", self._merged(area, style))
        return area.at()

    def array_formula(self, area: Block, text: str, style: str = "result") -> Block:
        """Write a formula that fills the whole area, as Ctrl+Shift+Enter does."""
        formula = f"{{={text}}}"
        self.native.write_array_formula(*area.corners, formula, self.book.formats[style])
        return area

    def padded_array(self, area: Block, call: str, style: str = "result") -> Block:
        """Write a call as an array formula of fixed size, padded with empty text."""
        return self.array_formula(area, f"LTI.PAD({call},{area.height},{area.width})", style)

    def spill(self, area: Block, call: str, style: str) -> Block:
        """Write a formula as Excel stores a typed one, so that a copy spills.

        `area` is the size of its result. Calc reads it as an array formula of that size.
        """
        formula = f"={call}"
        self.native.write_dynamic_array_formula(*area.corners, formula, self.book.formats[style])
        return area

    def style_header(self, table: Block) -> Block:
        """An array formula has one style, so its header row needs a conditional format."""
        self.format_if(table.row(0), f"LEN({table.at().absolute})>0", **_HEADER_STYLE)
        return table

    def title(self, text: str, note: str = "", corner: str = "B1") -> None:
        self.put(self[corner], text, "title")
        self.put(self[corner].at(1), note or None, "note")
        self.height(self[corner], 27)

    def heading(self, area: Block, text: str) -> None:
        self.fill(area, [[text]], "heading")
        self.height(area, 16.5)

    def header(self, area: Block, first: str, *others: str) -> None:
        """Write the header of a table that has a column of labels, and then columns of numbers."""
        self.fill(area, [[None, *others]], "header")
        self.put(area.at(), first, "header left")

    def height(self, cell: Block, points: float) -> None:
        self._heights[cell.top] = points
        self.native.set_row(cell.top - 1, points)

    def hide_row(self, cell: Block) -> None:
        self._heights[cell.top] = 0
        self.native.set_row(cell.top - 1, None, None, {"hidden": True})

    def validate(self, area: Block, message: str, **rule: object) -> None:
        self.native.data_validation(*area.corners, rule | {"error_message": message})

    def dropdown(self, cell: Block, options: Sequence[str], start: str) -> Block:
        """Write an input cell with a drop-down list."""
        message = f"Pick one of: {', '.join(options)}"
        self.validate(cell, message, validate="list", source=[*options])
        return self.put(cell, start, "input")

    def positive_input(self, cell: Block, start: float | None) -> Block:
        self.validate(cell, "Type a positive number.", validate="decimal", criteria=">", value=0)
        return self.put(cell, start, "input")

    def round_display(self, area: Block) -> None:
        """Show about four digits of each number, whatever its size."""
        cell = area.at().address
        size = f"ABS(N({cell}))"
        formats = {
            f"AND({size}=INT({size}),{size}<100000)": "0",
            f"OR({size}<0.01,{size}>=100000)": "0.00E+00",
            f"{size}<1": "0.0000",
            f"{size}<10": "0.000",
            f"{size}<100": "0.00",
            "TRUE": "0.0",
        }
        for condition, digits in formats.items():
            self.format_if(area, f"AND(ISNUMBER({cell}),{condition})", num_format=digits)

    def colour_verdicts(self, area: Block) -> None:
        """Show "pass" in green, a doubt in amber, and failures and errors in red."""
        text = f'{area.at().address}&""'
        failures = "fail", "no", "error", "not loaded", "no add-in", "out of date"
        words = ",".join(f'{text}="{word}"' for word in failures)
        self.format_if(area, f"OR({words},{is_error(text)})", **FAIL_STYLE)
        self.format_if(area, f'{text}="pass"', **_PASS_STYLE)
        self.format_if(area, f'{text}="in doubt"', **CAUTION_STYLE)

    def format_if(self, area: Block, condition: str, **properties: object) -> None:
        rule = {"type": "formula", "criteria": f"={condition}", "stop_if_true": True}
        rule["format"] = self.book.native.add_format(properties)
        self.native.conditional_format(*area.corners, rule)

    def _merged(self, area: Block, style: str) -> Any:
        """Merge an area of several cells, note it if it is an input, and return its format."""
        cell_format = self.book.formats[style]
        if style.startswith("input"):
            self.inputs.append(area.at())
        if area.size > 1:
            self.native.merge_range(*area.corners, "", cell_format)
        return cell_format


def is_error(cell: Block | str) -> str:
    """A formula: whether the cell holds an `Error: …` text."""
    return f'LEFT({cell},6)="Error:"'


def is_live(cell: Block | str) -> str:
    """A formula: whether a cell still calls the add-in, and so is not in a copy with values.

    Excel 2010 lacks ISFORMULA, and takes every workbook to be live.
    """
    return f"IFERROR(_xlfn.ISFORMULA({cell}),TRUE)"


class Book:
    """A workbook that is being written. `report` holds its results once it is saved."""

    report: Report

    def __init__(self, path: Path) -> None:
        self.native = xlsxwriter.Workbook(path, {"default_format_properties": FONT})
        self.native.set_calc_mode("auto", _CALCULATION_ENGINE)
        self.native.calc_on_load = False
        self.native.set_size(2_400, 1_400)
        # A fixed date, so that the same input gives the same file.
        self.native.set_properties({"author": "xlreduce", "created": datetime(2026, 1, 1)})
        self.formats = {name: self.native.add_format(spec) for name, spec in _CELL_STYLES.items()}

    def define(self, name: str, meaning: Block | float) -> None:
        self.native.define_name(name, f"={meaning}")


@contextmanager
def new_book(path: Path, progress: Progress | None = None) -> Iterator[Book]:
    """Yield an empty workbook. On exit, it is calculated and then saved with its values."""
    with TemporaryDirectory() as folder:
        draft = Path(folder) / "draft.xlsx"
        book = Book(draft)
        yield book
        book.native.close()
        book.report = recalculate(draft, path, progress)
