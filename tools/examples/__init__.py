"""Builds `examples.xlsx`: run `python -m tools.examples [FILE]`. Here is its Start sheet."""

from pathlib import Path

from tools.examples.drive import write_drive
from tools.examples.family import write_family
from tools.examples.measured import write_measured
from tools.examples.process import write_process
from tools.examples.self_check import write_self_check
from tools.examples.sheets import write_balred, write_minreal, write_tutorial
from tools.examples.your_model import write_your_model
from xlreduce.hosts.workbook import Report
from xlreduce.study.writer import FAIL_STYLE, Book, Sheet, new_book

_WELCOME = (
    "xlreduce shrinks a linear model inside your workbook, and shows how far you can trust the "
    "result. A model is a value in a cell, so one formula hands it to the next. Yellow cells are "
    "inputs: change them, and all else follows."
)
_SHEET_SUMMARIES = {
    "Your model": "Type or paste a model of your own, and see it reduced and charted.",
    "Tutorial": "From a typed plant to C code for firmware, in six formulas.",
    "BALRED": "Four published examples of balanced reduction.",
    "MINREAL": "Four published examples of cancelling common factors.",
    "Drive": "A speed loop from named parameters and blocks, with a load torque.",
    "Process": "A process as a lag with dead time, and the PI settings that follow.",
    "Measured data": "A model that is fitted to a logged step test.",
    "Family": "One plant with five payloads, checked for its worst case.",
}


def write_start(book: Book) -> None:
    sheet = Sheet(book, "Start", (1.5, 16, 50, 12, 38))
    sheet.set_landscape()
    sheet.title("Welcome to xlreduce")
    sheet.put(sheet["B2:E2"], _WELCOME, "paragraph")
    sheet.height(sheet["B2"], 34)

    sheet.heading(sheet["B4:E4"], "What is here")
    for row, (name, summary) in enumerate(_SHEET_SUMMARIES.items(), 5):
        sheet.native.write_url(f"B{row}", f"internal:'{name}'!A1", string=name)
        sheet.put(sheet[f"C{row}"], summary)

    sheet.heading(sheet["B14:E14"], "One formula is enough")
    sheet.fill(sheet["B15"], [["Order", "Model"]], "header")
    sheet.fill(sheet["B16"], [[2, "600/((s+1)(s+5)(s+30))"]], "input")
    sheet.put(sheet["B17"], "Reduced")
    sheet.spill(sheet["C17"], formula := "LTI.EXPORT(BALRED(C16,B16))", "left")
    sheet.put(sheet["C18"], f"={formula}", "code")

    sheet.put(sheet["B20"], "Self-check")
    sheet.formula(sheet["C20:E21"], "self_check", "paragraph")
    sheet.format_if(sheet["C20"], 'COUNTIF(self_checks,"pass")<ROWS(self_checks)', **FAIL_STYLE)


def write_examples(path: Path) -> Report:
    with new_book(path) as book:
        write_start(book)
        write_your_model(book)
        write_tutorial(book)
        write_balred(book)
        write_minreal(book)
        write_drive(book)
        write_process(book)
        write_measured(book)
        write_family(book)
        write_self_check(book).hide()
    return book.report
