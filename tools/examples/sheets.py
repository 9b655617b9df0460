"""The Tutorial, BALRED and MINREAL sheets of the examples, with formulas to copy."""

from itertools import product

from tools.examples.job import write_first_error
from tools.examples.published import BALRED_CASES, MINREAL_CASES
from xlreduce.study.writer import HIDDEN_STYLE, Block, Book, Sheet


def labelled_input(sheet: Sheet, area: Block, label: str, rows: list[list[float]]) -> str:
    """Write an input below its label, and return its reference."""
    sheet.put(area.at(-1), label, "label")
    return sheet.fill(area, rows, "input").address


def shown_formula(sheet: Sheet, area: Block, formula: str, style: str) -> Block:
    """Write a formula for users to copy, below its own text. Merged cells would block a spill."""
    sheet.put(area.at(-1), f"={formula}", "code")
    return sheet.spill(area, formula, style)


def shown_model(sheet: Sheet, cell: Block, formula: str) -> Block:
    """Write a formula for a model. Its text stays in the cell, which shows two words for it."""
    return shown_formula(sheet, cell.at(), formula, "model text")


def _with_one_message(sheet: Sheet, results: list[Block]) -> None:
    """An error passes from each formula to the next, so it is shown once, above them all."""
    write_first_error(sheet, results)
    sheet.format_if(sheet["B4:Z110"], 'ISNUMBER(FIND("Error: ",B4&""))', **HIDDEN_STYLE)
    sheet.set_landscape()


def _shown_numbers(sheet: Sheet, area: Block, model: Block, part: str) -> None:
    call = f'LTI.PAD(LTI.GET({model.address},"{part}"),{area.height},{area.width})'
    sheet.round_display(shown_formula(sheet, area, call, "result"))


def _shown_channels(sheet: Sheet, cell: Block, model: str, inputs: int, outputs: int) -> None:
    """Write each channel as a readable formula. The first one's call stands above them."""
    if inputs * outputs == 1:
        shown_formula(sheet, cell, f"LTI.EXPORT({model})", "left")
        return
    sheet.put(cell.at(-1), f"=LTI.EXPORT(LTI.CHANNEL({model},1,1)), and so on", "code")
    for k, (j, i) in enumerate(product(range(1, inputs + 1), range(1, outputs + 1))):
        text = f'"y{i}/u{j} = "&LTI.EXPORT(LTI.CHANNEL({model},{j},{i}))'
        sheet.spill(cell.at(k), text, "left")


def write_balred(book: Book) -> None:
    sheet = Sheet(book, "BALRED", (1.5, *[4.5] * 17, 2, 52, 3, *[7.5] * 5))
    note = "Reduces a stable model. Each result is model text, shown in factors and as [A B; C D]."
    sheet.native.set_zoom(85)
    sheet.title("BALRED(A, B, C, D, order)", note)
    results = []
    for k, case in enumerate(BALRED_CASES):
        corner = sheet["B6"].at(9 * k)
        sheet.heading(corner.at(-2, 0, 1, 25), case.title)
        inputs = [
            labelled_input(sheet, corner.at(0, column), name, getattr(case, name))
            for name, column in (("A", 0), ("B", 5), ("C", 8), ("D", 13))
        ]
        inputs.append(labelled_input(sheet, corner.at(0, 16), "order", [[case.order]]))
        result = shown_model(sheet, corner.at(0, 18), f"BALRED({','.join(inputs)})")
        _shown_channels(sheet, corner.at(2, 18), result.address, len(case.B[0]), len(case.C))
        _shown_numbers(sheet, corner.at(0, 20, 5, 5), result, "ABCD")
        results.append(result)
    _with_one_message(sheet, results)


def write_minreal(book: Book) -> None:
    sheet = Sheet(book, "MINREAL", (1.5, 13, *[8] * 4, 2, 10, 2, 50, 2, 13, *[8] * 4))
    note = "Cancels common factors. Coefficients go highest power first; blanks are only padding."
    sheet.native.set_zoom(85)
    sheet.title("MINREAL(sysdata, [tolerance])", note)
    results = []
    for k, case in enumerate(MINREAL_CASES):
        corner = sheet["C6"].at(6 * k)
        sheet.heading(corner.at(-2, -1, 1, 15), case.title)
        sheet.fill(corner.at(0, -1), [["numerator"], ["denominator"]], "plain")
        sysdata = labelled_input(sheet, corner.at(0, 0, 2, 4), "sysdata", [case.num, case.den])
        given = [] if case.tolerance is None else [case.tolerance]
        tolerance = labelled_input(sheet, corner.at(0, 5), "tolerance", [given])
        result = shown_model(sheet, corner.at(0, 7), f"MINREAL({sysdata},{tolerance})")
        shown_formula(sheet, result.at(2), f"LTI.EXPORT({result.address})", "left")
        for row, label, part in ((0, "numerator", "num"), (2, "denominator", "den")):
            sheet.put(corner.at(row, 9), label)
            _shown_numbers(sheet, corner.at(row, 10, 1, 4), result, part)
        results.append(result)
    _with_one_message(sheet, results)


# Calc autocompletes an entry from the text in its column, so the numbers get a separate column.
_TUTORIAL_EXPRESSIONS = {
    "Plant": "10(s+1)/((s+2)(s^2+3s+9)(0.05s+1)(0.01s+1))",
    "Controller": "1 + 2/s + 0.2s",
}
_TUTORIAL_NUMBERS = {"Delay (s)": 0.1, "Order": 3, "Sample time (s)": 0.001}


def write_tutorial(book: Book) -> None:
    sheet = Sheet(book, "Tutorial", (1.5, 20, 17, 12, 12, 3, 100))
    note = "A result whose size can change is padded, so that it works in Calc too."
    sheet.title("From a transfer function to firmware, in six formulas", note)
    for row, (label, text) in enumerate(_TUTORIAL_EXPRESSIONS.items(), 4):
        sheet.put(sheet[f"B{row}"], label)
        sheet.put(sheet[f"C{row}:E{row}"], text, "input")
    for row, (label, value) in enumerate(_TUTORIAL_NUMBERS.items(), 6):
        sheet.put(sheet[f"B{row}"], label)
        sheet.put(sheet[f"E{row}"], value, "input")
    plant, controller, delay, order, dt = "C4", "C5", "E6", "E7", "E8"
    results = []

    def step(title: str, address: str, formula: str) -> str:
        area = sheet[address]
        on_the_left, is_table = address.startswith("B"), area.width > 1
        sheet.heading(area.at(-2, 0, 1, 4 if on_the_left else 1), title)
        results.append(area.at())
        if area.size == 1:
            return shown_model(sheet, area, formula).address
        formula = f"LTI.PAD({formula},{area.height},{area.width})"
        shown_formula(sheet, area, formula, "result" if is_table else "line")
        if is_table:
            sheet.round_display(sheet.style_header(area).body)
        return area.address

    delayed = step("1. Add the delay", "B12", f"LTI.DELAY({plant},{delay})")
    reduced = step("2. Reduce", "B16", f"BALRED({delayed},{order})")
    step("3. Check the margins", "B20:E28", f"LTI.MARGINS({delayed},{controller})")
    compare = f"LTI.COMPARE({delayed},{reduced},{controller})"
    step("4. See that the reduced plant agrees", "B31:E42", compare)
    sampled = step("5. Sample it", "G6", f"LTI.C2D({reduced},{dt})")
    step("6. Hand it to firmware", "G10:G109", f'LTI.EXPORT({sampled},"c","plant")')
    _with_one_message(sheet, results)
