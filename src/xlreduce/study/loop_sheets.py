"""A study's loop: the cells that give its other model, and the Loop sheet."""

from itertools import product

from ..core.assessment.metrics import MODEL_NAMES
from ..formulas import catalog
from .charts import Chart, draw
from .overview import shown_metric, write_metrics
from .plan import GAIN_RANGE, LOOP_GAIN_COUNT, Plan
from .working import CHOSEN_CHANNEL, COMPARE_METRICS, NO_CONTROLLER, WorkingSheet, if_whole_loop
from .writer import FAIL_STYLE, HIDDEN_STYLE, Block, Sheet, is_error

# The cells of model text that a typed matrix may fill, which is enough for about 70 states.
_MATRIX_TEXT_ROWS = 4
_MATRIX_WIDTH = 78  # in characters


def write_partner(sheet: Sheet | None, working: WorkingSheet, plan: Plan) -> None:
    """Define `loop_controller`, from the first sheet's cell or from a matrix on this sheet."""
    partner, book, given = plan.partner, working.sheet.book, "controller"
    if plan.dt:
        is_built = 'OR(ISNUMBER(controller),LEFT(TRIM(controller),1)="{")'
        given = f"IF({is_built},controller,LTI.TF(controller,0,sample_time))"
    if partner.text:
        stored = working.allocate(f"The {partner.role} as it was read", 1 + len(partner.text))
        working.sheet.fill(stored, ([text] for text in (partner.typed, *partner.text)), "code")
        given = f'IF(controller&""={stored.at()},{stored.body},{given})'
    in_matrix = '""'
    if sheet:
        in_matrix = f'IF(matrix_is_typed,{_write_matrix(sheet, working, plan)},"")'
        both = (
            f"Error: there is a {partner.role} on the first sheet and another on the sheet "
            f"{sheet.name}; clear one of them"
        )
        given = f'IF(matrix_is_typed,"{both}",{given})'
    blank = 'OR(TRIM(controller&"")="",TRIM(controller&"")="0")'
    area = working.allocate(
        f"The {partner.role}", max(len(partner.text), _MATRIX_TEXT_ROWS if sheet else 1)
    )
    formula = f"IF({blank},{in_matrix},{given})"
    write = working.sheet.padded_array if area.size > 1 else working.sheet.formula
    book.define("loop_controller", write(area, formula, "code"))
    if plan.channels > 1:
        count = f'IF({NO_CONTROLLER},0,COUNT(LTI.GET(LTI.PADE(loop_controller,1),"D")))'
        cell = working.allocate("Whether it closes every loop")
        book.define("whole_loop", working.sheet.array_formula(cell, f"IFERROR({count}>1,FALSE)"))


def _write_matrix(sheet: Sheet, working: WorkingSheet, plan: Plan) -> str:
    """Write the matrix of input cells, and return the formula for its model."""
    role, rows, columns = plan.partner.role, plan.inputs, plan.outputs
    sheet.set_widths(1.5, 18, *[max(_MATRIX_WIDTH // columns, 14)] * columns)
    note = f"Type a gain or such as {plan.example} for each channel. A blank is 0."
    sheet.title(f"A {role} with several channels", note)
    source, target = ("input", "output") if plan.is_of_controller else ("error in output", "input")
    sheet.header(sheet["B4"], "", *(f"from {source} {j + 1}" for j in range(columns)))
    sheet.fill(sheet["B5"], ([f"to {target} {i + 1}"] for i in range(rows)), "plain")
    typed = sheet["C5"].at(0, 0, rows, columns)
    start = [[entry or None for entry in row] for row in plan.partner.matrix]
    sheet.book.define("controller_matrix", sheet.fill(typed, start, "input"))
    hints = (
        f"It closes every loop. Leave the {role} on the first sheet blank to use it.",
        "Put an expression that starts with a sign in parentheses.",
    )
    sheet.fill(typed.at(rows + 1, -1), ([hint] for hint in hints), "note")
    sheet.print_up_to(typed.spanning(typed.at(rows + 2)))

    # LTI.SS would leave out blank rows and columns, and needs at least one expression.
    entries = working.allocate(f"The typed matrix of the {role}", rows, columns)
    zero = 'IF(LEN(TRIM(controller_matrix&""))=0,"0*1",controller_matrix)'
    working.sheet.array_formula(entries, f'IF(ISNUMBER(controller_matrix),{zero}&"*1",{zero})')
    cell = working.allocate("Whether anything is typed there")
    is_typed = working.sheet.array_formula(cell, f'SUM(--({entries}<>"0*1"))>0')
    sheet.book.define("matrix_is_typed", is_typed)
    return f"LTI.SS({entries},0,0,0,sample_time)"


# A loop has at most two margins for each state. A controller that is typed later gets more rows.
_CONTROLLER_MARGIN_ROWS, _MAX_MARGIN_ROWS = 20, 600
_PRINTED_MARGINS, _CHART_ROWS = 20, 15
_MARGIN_LABELS = {
    "gain_margin_db": "Gain margin (dB)",
    "phase_margin_deg": "Phase margin (°)",
    "crossover_rad_s": "Crossover (rad/s)",
}


def write_loop(sheet: Sheet, working: WorkingSheet, plan: Plan, open_loop: Chart) -> None:
    """Write the Loop sheet: both closed loops at three gains, and their margins."""
    sheet.set_widths(1.5, 22, *[12.5] * 6)
    sheet.title("The closed loop")
    prompt = f'"Type a {plan.partner.role} on the first sheet, and its loop is shown here."'
    whole = f'"Every loop is closed. Margins are at {plan.input_noun} "&input_channel&"."'
    alone = '"Only the chosen channel is closed."' if plan.channels > 1 else '""'
    note = f"IF({NO_CONTROLLER},{prompt},{if_whole_loop(plan, whole, alone)})"
    sheet.formula(sheet["B2"], note, "note")
    sheet.heading(sheet["B4:H4"], "The gain range, in which both loops must be stable")
    for row, (name, gain) in enumerate(zip(("lowest", "highest"), GAIN_RANGE, strict=True), 5):
        sheet.put(sheet[f"B{row}"], f"{name.capitalize()} loop gain")
        sheet.book.define(f"{name}_gain", sheet.positive_input(sheet[f"C{row}"], gain))
        sheet.put(sheet[f"D{row}"], "times the controller's own", "hint")

    below = sheet["B18"].at(plan.inputs + 4 if plan.channels > 1 else 0)
    sheet.format_if(sheet[f"B8:H{below.top + _CHART_ROWS + 1}"], NO_CONTROLLER, **HIDDEN_STYLE)
    gains = _write_gains(working)
    lowest, highest = (_compared_at(gains.at(k), working) for k in (0, LOOP_GAIN_COUNT - 1))
    titles = [None, "at the lowest gain", None, "at its own gain", None, "at the highest gain"]
    sheet.fill(sheet["B8:H8"], [titles], "header")
    peak = "Peak control effort" if plan.is_of_controller else "Peak after a load step"
    labels = {"closed_loop_stable": "Stable", **_MARGIN_LABELS}
    labels |= {"overshoot_pct": "Overshoot (%)", "settling_time": "Settling time (s)"}
    tables = lowest, "comparison", highest
    values = write_metrics(sheet, sheet["B9"], labels, *tables)
    # A load step enters behind the controller, so the gain that scales a plant is taken out again.
    scales = (1, 1, 1) if plan.is_of_controller else (gains.at(), 1, gains.at(LOOP_GAIN_COUNT - 1))
    peaks = values.at(values.height, 0, 1, values.width)
    sheet.put(peaks.at(0, -1), peak)
    for j, (k, model) in enumerate(product(range(3), MODEL_NAMES)):
        shown = shown_metric("disturbance_peak", model, tables[k])
        sheet.formula(
            peaks.at(0, j), f"IF(ISNUMBER({shown}),{shown}/{scales[k]},{shown})", "result"
        )
    values = values.at(0, 0, values.height + 1, values.width)
    sheet.colour_verdicts(values)
    sheet.round_display(values)
    if plan.channels > 1:
        _write_each_loop(sheet, sheet["B18"], working, plan)
    draw(sheet, below, [open_loop], wide=True)
    _write_every_margin(sheet, below.at(_CHART_ROWS), plan)


def _write_each_loop(sheet: Sheet, corner: Block, working: WorkingSheet, plan: Plan) -> None:
    sheet.format_if(corner.at(0, 0, plan.inputs + 3, 7), "NOT(whole_loop)", **HIDDEN_STYLE)
    sheet.put(corner, "Each loop, with the others closed", "label")
    titles = [cell for label in _MARGIN_LABELS.values() for cell in (None, label)]
    sheet.fill(corner.at(1, 0, 1, 7), [titles], "header")
    sheet.header(corner.at(2), "Broken at", *MODEL_NAMES * len(_MARGIN_LABELS))
    values = corner.at(3, 1, plan.inputs, len(titles))
    columns = [(metric, model) for metric in _MARGIN_LABELS for model in MODEL_NAMES]
    for k in range(plan.inputs):
        call = f'IF(whole_loop,LTI.COMPARE(full_model,reduced_model,loop_controller,{k + 1}),"")'
        table = _comparison(working, f"The loops broken at input {k + 1}", call)
        sheet.put(values.at(k, -1), f"{plan.input_noun} {k + 1}")
        for j, column in enumerate(columns):
            sheet.formula(values.at(k, j), shown_metric(*column, table), "result")
    sheet.round_display(values)
    sheet.book.define("loop_margins", values)


def _write_every_margin(sheet: Sheet, corner: Block, plan: Plan) -> None:
    place = if_whole_loop(plan, f'", at {plan.input_noun} "&input_channel', '""')
    cut_off = f"; the first {_PRINTED_MARGINS} are printed"
    more = f'IF(COUNT(INDEX(margins,0,3))>{_PRINTED_MARGINS},"{cut_off}","")'
    sheet.formula(corner, f'"Every margin of the full loop"&{place}&{more}', "label")
    sheet.fill(corner.at(1), [["kind", "at (rad/s)", "margin", "unit"]], "header")
    states = plan.states + (plan.partner.model.order if plan.partner.model else 0)
    rows = min(2 * states + _CONTROLLER_MARGIN_ROWS, _MAX_MARGIN_ROWS)
    call = f'IF({NO_CONTROLLER},"",LTI.MARGINS(full_model,loop_controller,{CHOSEN_CHANNEL}))'
    margins = sheet.padded_array(corner.at(2, 0, rows + 1, 4), call)
    sheet.book.define("margins", margins)
    sheet.hide_row(margins)  # The function's own header.
    # Error text would spoil the table. It is shown in full beside the verdict.
    holds_error = is_error(margins.at().address)
    sheet.format_if(margins, holds_error, num_format=";;;", bg_color=FAIL_STYLE["bg_color"])
    sheet.round_display(margins.body)
    sheet.print_up_to(margins.at(_PRINTED_MARGINS, 6))


def _write_gains(working: WorkingSheet) -> Block:
    gains = working.allocate("The loop gains", LOOP_GAIN_COUNT)
    working.sheet.book.define("loop_gains", gains)
    valid = "AND(N(lowest_gain)>0,N(highest_gain)>0)"
    wrong = "Error: the lowest and the highest loop gain must be positive numbers"
    for k in range(LOOP_GAIN_COUNT):
        spread = f"lowest_gain*(highest_gain/lowest_gain)^({k}/{LOOP_GAIN_COUNT - 1})"
        working.sheet.formula(gains.at(k), f'IF({valid},{spread},"{wrong}")', "result")
    return gains


def _compared_at(gain: Block, working: WorkingSheet) -> Block:
    """LTI.COMPARE at a loop gain. It scales the model, as LTI.SCALE refuses an ideal PID."""
    models = ",".join(f"LTI.SCALE({name}_model,{gain})" for name in MODEL_NAMES)
    call = f'IF({NO_CONTROLLER},"",LTI.COMPARE({models},loop_controller,{CHOSEN_CHANNEL}))'
    return _comparison(working, "The loops at one end of the gain range", call)


def _comparison(working: WorkingSheet, title: str, call: str) -> Block:
    return working.table(title, call, len(COMPARE_METRICS), catalog.COMPARE_HEADER)
