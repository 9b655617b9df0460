"""A study's first sheet: the choices, the verdict, and the two models side by side."""

import math

from ..core.assessment.metrics import MODEL_NAMES
from ..core.interconnect import LOOP_KINDS
from ..core.methods import METHODS
from .partner import MAX_MATRIX_CHANNELS
from .plan import Plan
from .verdict import write_verdict
from .working import NO_CONTROLLER, WorkingSheet, compare_cell
from .writer import HIDDEN_STYLE, ROW_HEIGHT, Block, Sheet

METHOD = "C6"
EQUALIZED = "evened out"
_DESCRIPTION_CHARACTERS_PER_LINE = 105

_METRIC_LABELS = {
    "order": "States",
    "stable": "Stable",
    "dc_gain": "DC gain",
    "rise_time": "Rise time (s)",
    "overshoot_pct": "Overshoot (%)",
    "settling_time": "Settling time (s)",
}


def write_overview(sheet: Sheet, working: WorkingSheet, plan: Plan, description: str) -> None:
    sheet.set_widths(1, 32, 11, 9, 8, 36, 1, *[7.3] * 13)
    sheet.native.set_zoom(80)
    sheet.title(f"{'Controller' if plan.is_of_controller else 'Model'} reduction study")
    text = f"{description} Yellow cells are inputs.".strip()
    sheet.put(sheet["B2:F2"], text, "remark")
    sheet.height(sheet["B2"], ROW_HEIGHT * math.ceil(len(text) / _DESCRIPTION_CHARACTERS_PER_LINE))
    _write_choices(sheet, plan)
    write_verdict(sheet, working, plan)
    _write_comparison(sheet, plan)


def _write_choices(sheet: Sheet, plan: Plan) -> None:
    sheet.heading(sheet["B4:F4"], "Choose")
    rows = iter(range(5, 16))

    def row(label: str, name: str, hint: str, *, shown: bool = True) -> Block:
        cell = sheet[f"C{next(rows)}"]
        sheet.put(cell.at(0, -1), label)
        sheet.put(cell.at(0, 1), hint, "hint")
        sheet.book.define(name, cell)
        if not shown:
            sheet.hide_row(cell)
        return cell

    def count(label: str, name: str, start: int, least: int, most: int) -> None:
        cell = row(label, name, f"from {least} to {most}", shown=name == "order" or most > 1)
        rule = {"validate": "integer", "criteria": "between", "minimum": least, "maximum": most}
        sheet.validate(cell, f"Type a whole number from {least} to {most}.", **rule)
        sheet.put(cell, start, "input")

    count("Order", "order", plan.order, plan.min_order, plan.states)
    sheet.dropdown(row("Method", "method", "pick from the list"), METHODS, plan.method)
    purpose = "to plot" if plan.is_of_controller else "to plot and control"
    count(f"Input {purpose}", "input_channel", 1, 1, plan.inputs)
    count(f"Output {purpose}", "output_channel", 1, 1, plan.outputs)
    role = plan.partner.role.capitalize()
    label = f'"{role}{"" if plan.is_of_controller else ", if any"}: '
    prompt = f'{label}a gain, a model, or such as {plan.example}"'
    if 1 < plan.channels <= MAX_MATRIX_CHANNELS:
        prompt = f'{label}a model; or type a matrix on the {role} sheet"'
        prompt = f'IF(matrix_is_typed,"{role}: the matrix on the {role} sheet",{prompt})'
    sheet.formula(sheet[f"B{next(rows)}"], prompt)
    # In the column of the other inputs, Calc would complete a typed 2 to this cell's 2 + 1/s.
    cell = sheet[f"B{next(rows)}"].at(0, 0, 1, 5)
    sheet.book.define("controller", sheet.put(cell, plan.partner.typed or None, "input text"))
    cell = row("Keep exactly", "keep", "not for truncate and matchdc")
    sheet.dropdown(cell, ("nothing", "dc", "rolloff", "both"), plan.keep)
    hint = "evened out gives a weak channel its states"
    cell = row("Reduce with the channels", "scaling", hint, shown=plan.channels > 1)
    sheet.dropdown(cell, (EQUALIZED, "as they are"), EQUALIZED)
    cell = row("Step chart of the closed loop", "step_kind", "disturbance is a load step")
    sheet.format_if(cell.at(0, -1, 1, 5), NO_CONTROLLER, **HIDDEN_STYLE)
    sheet.dropdown(cell, LOOP_KINDS, LOOP_KINDS[0])
    cell = row("Step chart ends at (s)", "step_end", "blank follows the settling time")
    sheet.positive_input(cell, None)
    if plan.doubt:
        cell = row("The model was read correctly", "doubt_settled", "see the warning below")
        sheet.dropdown(cell, ("not sure", "yes"), "not sure")


def _write_comparison(sheet: Sheet, plan: Plan) -> None:
    sheet.heading(sheet["B33:F33"], "Full against reduced")
    labels = _METRIC_LABELS | {"order": "States" + ", as projected" * bool(plan.saved_states)}
    sheet.round_display(write_metrics(sheet, sheet["B34"], labels, "comparison"))
    settles = f"ISNUMBER({compare_cell('settling_time', 'full')})"
    place = ", at the plant's input" if plan.is_of_controller and plan.channels > 1 else ""
    note = f'IF({NO_CONTROLLER},"","Of the closed loop{place}. ")'
    note += f'&IF({settles},"","None: it settles to 0, or not at all.")'
    has_results = f"ISNUMBER({compare_cell('order', 'full')})"
    sheet.formula(sheet["F38:F40"], f'IF({has_results},{note},"")', "remark")


def write_metrics(sheet: Sheet, top: Block, labels: dict[str, str], *tables: Block | str) -> Block:
    """Show metrics of both models from tables of LTI.COMPARE, and return the cells of values."""
    columns = [(model, table) for table in tables for model in MODEL_NAMES]
    sheet.header(top, "Figure", *MODEL_NAMES * len(tables))
    for k, (metric, label) in enumerate(labels.items(), 1):
        sheet.put(top.at(k), label)
        for j, (model, table) in enumerate(columns, 1):
            sheet.formula(top.at(k, j), shown_metric(metric, model, table), "result")
    return top.at(1, 1, len(labels), len(columns))


def shown_metric(metric: str, model: str, table: Block | str) -> str:
    """A formula that shows one cell of LTI.COMPARE, with "none" for a blank."""
    own = compare_cell(metric, model, table)
    shown = f'IF(LEN({own})=0,"none",{own})'
    # A metric that only the reduced model has is meaningless, but such a margin matters.
    if model == "reduced" and "margin" not in metric:
        shown = f'IF(LEN({compare_cell(metric, "full", table)})=0,"",{shown})'
    return f'IF(ISNUMBER({compare_cell("order", "full", table)}),{shown},"")'
