"""The Tutorial, BALRED, MINREAL and Toolbox sheets of the examples."""

from itertools import product

from tools.examples.published import BALRED_CASES, MINREAL_CASES
from xlreduce.study.writer import Block, Book, Sheet


def labelled_input(sheet: Sheet, area: Block, label: str, rows: list[list[float]]) -> str:
    """Write an input below its label, and return its reference."""
    sheet.put(area.at(-1), label, "label")
    return sheet.fill(area, rows, "input").address


def shown_formula(sheet: Sheet, area: Block, formula: str, style: str) -> Block:
    """Write a formula for users to copy, below its own text. Merged cells would block a spill."""
    sheet.put(area.at(-1), f"={formula}", "code")
    return sheet.spill(area, formula, style)


def shown_model(sheet: Sheet, row: Block, formula: str) -> Block:
    """Write a formula for a model in the first cell of a row, and cut its text off at the last."""
    cell = shown_formula(sheet, row.at(), formula, "line")
    # Text runs on until it meets a cell that is not empty.
    room = round(sum(sheet.widths[row.left - 1 :][: row.width]))
    sheet.formula(row.at(0, row.width), f'IF(LEN({cell.address})>{room}," …"," ")')
    return cell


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
        sheet.spill(cell.at(k), f'"y{i}/u{j} = "&LTI.EXPORT(LTI.CHANNEL({model},{j},{i}))', "left")


def write_balred(book: Book) -> None:
    sheet = Sheet(book, "BALRED", (1.5, *[3.5] * 17, 2, 52, 3, *[7.5] * 5))
    note = "Reduces a stable model. Each result is shown as text, in factors and as [A B; C D]."
    sheet.title("BALRED(A, B, C, D, order)", note)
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


def write_minreal(book: Book) -> None:
    sheet = Sheet(book, "MINREAL", (1.5, 13, *[8] * 4, 2, 10, 2, 50, 2, 13, *[8] * 4))
    note = "Cancels common factors. Coefficients go highest power first; blanks are only padding."
    sheet.title("MINREAL(sysdata, [tolerance])", note)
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

    def step(title: str, address: str, formula: str) -> str:
        area = sheet[address]
        on_the_left, is_table = address.startswith("B"), area.width > 1
        sheet.heading(area.at(-2, 0, 1, 4 if on_the_left else 1), title)
        if area.size == 1:
            return shown_model(sheet, area.at(0, 0, 1, 4 if on_the_left else 1), formula).address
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


_TOOLBOX_COLUMNS = 18
# Inputs are on the left, and results start in this column.
_TOOLBOX_RESULT_COLUMN = 10


class _Page:
    """Allocates the rows of the Toolbox sheet, one example at a time."""

    def __init__(self, sheet: Sheet) -> None:
        self.sheet, self._next = sheet, sheet["B4"]

    def example(self, title: str, rows: int) -> tuple[Block, Block]:
        """Write the heading, and return the first cells of the inputs and of the results."""
        self.sheet.heading(self._next.at(0, 0, 1, _TOOLBOX_COLUMNS), title)
        corner, self._next = self._next.at(2), self._next.at(rows + 3)
        return corner, corner.at(0, _TOOLBOX_RESULT_COLUMN)

    def model(self, corner: Block, formula: str) -> str:
        row = corner.at(0, 0, 1, _TOOLBOX_COLUMNS - _TOOLBOX_RESULT_COLUMN)
        return shown_model(self.sheet, row, formula).address

    def numbers(self, area: Block, formula: str, *, header: bool = False) -> None:
        shown_formula(self.sheet, area, formula, "result")
        self.sheet.round_display(self.sheet.style_header(area) if header else area)

    def text_input(self, corner: Block, label: str, text: str) -> str:
        self.sheet.put(corner.at(-1), label, "label")
        return self.sheet.put(corner.at(0, 0, 1, 6), text, "input text").address


def write_toolbox(book: Book) -> None:
    sheet = Sheet(book, "Toolbox", (1.5, *[6] * 9, 2, 22, 12, 12, 12, 22, 17, 12, 12))
    note = (
        "A copy of a formula spills in Excel. In Calc, type it into one cell with Ctrl+Shift+Enter."
    )
    sheet.title("The reduction toolbox", note)
    sheet.native.set_portrait()
    sheet.native.fit_to_pages(1, 0)
    sheet.native.set_zoom(90)
    page = _Page(sheet)
    plant = _model_in_a_cell(page)
    _choosing_an_order(page, plant)
    _choosing_a_method(page, plant)
    _frequency_weighting(page, plant)
    _other_kinds_of_model(page)
    _several_channels(page)


def _model_in_a_cell(page: _Page) -> str:
    left, right = page.example("A model is a value in a cell", 7)
    rates = (1, 2, 5, 20, 100)
    A = [[-rate * float(i == j) + 0.0 for j in range(5)] for i, rate in enumerate(rates)]
    matrices = [
        labelled_input(page.sheet, left, "A", A),
        labelled_input(page.sheet, left.at(0, 6), "B", [[1]] * 5),
        labelled_input(page.sheet, left.at(6), "C", [[1, -3, 8, 30, 200]]),
    ]
    plant = page.model(right, f"LTI.SS({','.join(matrices)})")

    _, right = page.example("Hankel singular values: the error bound for each order", 6)
    page.numbers(right.at(0, 0, 6, 4), f"HSVD({plant})", header=True)
    return plant


def _choosing_an_order(page: _Page, plant: str) -> None:
    left, right = page.example(
        "The smallest order within an error, and its A, padded since its size can change", 8
    )
    limit = labelled_input(page.sheet, left, "max_error", [[0.4]])
    reduced = page.model(right, f"BALANCMR({plant},0,{limit})")
    page.numbers(right.at(3, 0, 5, 5), f'LTI.PAD(LTI.GET({reduced},"A"),5,5)')

    left, right = page.example("Several orders at once, one model to a column", 3)
    orders = labelled_input(page.sheet, left, "orders", [[1, 2]])
    for row, k in ((0, 1), (2, 2)):
        page.numbers(right.at(row), f"LTI.ERROR({plant},INDEX(BALANCMR({plant},{orders}),1,{k}))")

    left, right = page.example("Keep the DC gain, which is 4.6", 3)
    order = labelled_input(page.sheet, left, "order", [[1]])
    for k, method in enumerate(("truncate", "matchdc")):
        page.numbers(right.at(2 * k), f'LTI.GET(BALRED({plant},{order},"{method}"),"dcgain")')


def _choosing_a_method(page: _Page, plant: str) -> None:
    left, right = page.example("The least error at an order, against balanced truncation", 5)
    order = labelled_input(page.sheet, left, "order", [[2]])
    best, reduced = f"LTI.REDUCE({plant},{order})", f"BALRED({plant},{order})"
    page.model(right, best)
    for k, model in ((2, best), (4, reduced)):
        page.numbers(right.at(k), f"LTI.ERROR({plant},{model})")

    left, right = page.example(
        "Other measures of the second error: h2, or the ν-gap for feedback", 1
    )
    kind = page.text_input(left, "kind", "gap")
    page.numbers(right, f"LTI.ERROR({plant},{reduced},{kind})")

    left, right = page.example("Is it fit for use in a loop, and which order would be?", 13)
    controller = page.text_input(left, "controller", "(0.05s + 0.1)/s")
    page.numbers(right.at(0, 0, 10, 5), f"LTI.CHECK({plant},{reduced},0,{controller})", header=True)
    page.numbers(right.at(12, 0, 1, 2), f'LTI.SEARCH({plant},0,"truncate",{controller})')


def _frequency_weighting(page: _Page, plant: str) -> None:
    left, right = page.example(
        "An error profile: small at low frequency, where accuracy matters", 1
    )
    profile = page.text_input(left, "profile", "(s+0.1)/(s+10)")
    page.model(right, f"LTI.EXPORT(BALANCMR({plant},2,0,{profile}))")

    left, right = page.example("A band: accuracy between two frequencies", 1)
    band = labelled_input(page.sheet, left, "band (rad/s)", [[10, 300]])
    page.model(right, f'LTI.EXPORT(BALANCMR({plant},2,0,0,0,"truncate",{band}))')


def _other_kinds_of_model(page: _Page) -> None:
    sheet = page.sheet
    left, right = page.example("Clean first, then reduce", 6)
    rows = labelled_input(sheet, left, "numerator, denominator", [[2, 20, 42], [1, 12, 39, 28]])
    reduced = page.model(right, f"BALRED(MINREAL({rows}),1)")
    _shown_channels(sheet, right.at(2), reduced, 1, 1)
    _shown_numbers(sheet, right.at(4, 0, 2, 2), sheet[reduced], "ABCD")

    left, right = page.example("An integrator and an unstable pole are kept", 10)
    den = labelled_input(sheet, left, "denominator", [[1, 34, 115, -150, 0]])
    unstable = f"LTI.TF(150,{den})"
    page.numbers(right.at(0, 0, 5, 4), f"HSVD({unstable})", header=True)
    page.numbers(right.at(7, 0, 3, 2), f'LTI.GET(BALANCMR({unstable},3),"poles")')

    left, right = page.example("Discrete time", 2)
    den = labelled_input(sheet, left, "denominator", [[1, -1.6, 0.73, -0.09]])
    dt = labelled_input(sheet, left.at(0, 5), "dt (s)", [[0.1]])
    sampled = f'LTI.EXPORT(BALRED(LTI.TF(0.04,{den},{dt}),2,"matchdc"))'
    shown_formula(sheet, right.at(0, 0, 2), sampled, "line")

    left, right = page.example("MINREAL in state space: two equal lags side by side are one", 9)
    inputs = [
        labelled_input(sheet, left, "A", [[-1, 0], [0, -1]]),
        labelled_input(sheet, left.at(0, 3), "B", [[1], [1]]),
        labelled_input(sheet, left.at(0, 5), "C", [[2, 2], [1, 0]]),
    ]
    minimal = page.model(right, f"MINREAL(LTI.SS({','.join(inputs)}))")
    _shown_channels(sheet, right.at(2), minimal, 1, 2)
    _shown_numbers(sheet, right.at(5, 0, 4, 3), sheet[minimal], "ABCD")


def _several_channels(page: _Page) -> None:
    left, right = page.example("Several channels: plain truncation loses the weak one", 10)
    page.sheet.put(left.at(-1), "a row for each output, a column for each input", "label")
    entries = (("100/(s+1)", "20/(s+3)"), ("0.001/(s+1)", "0.02/(s+20)"))
    plant = page.model(right.at(3), f"LTI.SS({page.sheet.fill(right, entries, 'input').address})")
    page.numbers(right.at(5, 0, 5, 8), f"LTI.CHANNELS({plant},BALRED({plant},2))", header=True)
