"""Builds `examples.xlsx`: run `python -m tools.examples [FILE]`.

Its Start sheet is written here. The other sheets are written by `sheets`, `process`, `drive` and
`self_check`.
"""

from pathlib import Path

from tools.examples.drive import write_drive
from tools.examples.process import write_process
from tools.examples.self_check import SELF_CHECK_SHEET, write_self_check
from tools.examples.sheets import write_balred, write_minreal, write_toolbox, write_tutorial
from xlreduce.hosts.workbook import Report
from xlreduce.study.writer import FAIL_STYLE, Book, Sheet, new_book

_WELCOME = (
    "xlreduce shrinks a linear model inside your workbook, and shows how far you can trust the "
    "result. A model is a value in a cell, so one formula hands it to the next. Yellow cells are "
    "inputs: change them, and all else follows."
)
_SHEET_SUMMARIES = {
    "Tutorial": "From a typed plant to C code for firmware, in six formulas.",
    "BALRED": "Four published examples of balanced reduction.",
    "MINREAL": "Four published examples of cancelling common factors.",
    "Toolbox": "Choosing an order and a method; unstable, discrete and multivariable models.",
    "Process": "A process as a lag with dead time, and the PI settings that follow from it.",
    "Drive plant": "A drive's speed loop, built from named parameters and blocks.",
    "Drive": "A study of that drive: which order passes the limits, with its charts.",
}


def write_start(book: Book) -> None:
    sheet = Sheet(book, "Start", (1.5, 16, 50, 12, 38))
    sheet.title("Welcome to xlreduce")
    sheet.put(sheet["B2:E2"], _WELCOME, "paragraph")
    sheet.height(sheet["B2"], 34)
    _write_first_try(sheet)

    sheet.heading(sheet["B10:E10"], "What is here")
    for row, (name, summary) in enumerate(_SHEET_SUMMARIES.items(), 11):
        _link(sheet, f"B{row}", name)
        sheet.put(sheet[f"C{row}"], summary)
    sheet.put(sheet["B18"], "Your own model")
    sheet.put(sheet["C18"], "xlreduce study plant.mat -o plant.xlsx", "line")
    _link(sheet, "B20", SELF_CHECK_SHEET)
    line = sheet["C20:E20"]
    sheet.formula(line, "self_check")
    sheet.format_if(line, 'COUNTIF(self_checks,"pass")<ROWS(self_checks)', **FAIL_STYLE)


def _link(sheet: Sheet, cell: str, target: str) -> None:
    sheet.native.write_url(cell, f"internal:'{target}'!A1", string=target)


def _write_first_try(sheet: Sheet) -> None:
    sheet.heading(sheet["B4:E4"], "Try it")
    sheet.fill(sheet["B5"], [["Order", "Model"]], "header")
    sheet.fill(sheet["B6"], [[2, "600/((s+1)(s+5)(s+30))"]], "input")
    sheet.fill(sheet["B7"], [["Reduced"], ["Peak error"]], "plain")
    for row, formula in enumerate(("LTI.EXPORT(BALRED(C6,B6))", "LTI.ERROR(C6,BALRED(C6,B6))"), 7):
        sheet.spill(sheet[f"C{row}"], formula, "verdict")
        sheet.put(sheet[f"D{row}"], f" ={formula}", "code")
    sheet.round_display(sheet["C8"])


def write_examples(path: Path) -> Report:
    with new_book(path) as book:
        write_start(book)
        write_tutorial(book)
        write_balred(book)
        write_minreal(book)
        write_toolbox(book)
        write_process(book)
        write_drive(book)
        write_self_check(book)
    return book.report
