"""The sheets from which a study's result is taken away: Reduced and Code."""

import math

import numpy as np

from ..core.assessment.check import DISK_MARGIN
from ..formulas.catalog import CHECK_HEADER
from .plan import Plan
from .verdict import check_label
from .working import CHOSEN_CHANNEL, NO_CONTROLLER, WorkingSheet, check_cell
from .writer import HIDDEN_STYLE, RED, Block, Sheet, is_error

# [A B; C D] is printed if it has no more rows and columns than this. More would be unreadable.
_PRINTED_MATRIX_SHAPE = 24, 11
# A transfer function spans this many columns, and each of its lines then holds four states.
_FORMULA_COLUMNS, _FORMULA_LINE_CHARACTERS, _STATES_PER_LINE = 11, 120, 4
# A row can be 409 points high at most, and two pages hold about this many lines in all.
_FORMULA_LINE_HEIGHT, _MAX_FORMULA_LINES, _MAX_PRINTED_LINES = 12.75, 32, 90


def write_reduced(sheet: Sheet, working: WorkingSheet, plan: Plan) -> None:
    """Write the Reduced sheet: the transfer function in factors, and [A B; C D].

    Where the matrices are too large to print, every channel's transfer function stands for them.
    """
    room = plan.max_matrix_order
    sheet.set_landscape()
    sheet.set_widths(8, *[12] * max(room + plan.inputs, _FORMULA_COLUMNS))
    time = f"The sample time is {plan.dt:.12g} s. " if plan.dt else ""
    if plan.delay:
        time += f"Every input is delayed by {plan.delay:.12g} s, which the matrices leave out. "
    sheet.title(
        "The reduced model", f"{time}To take a matrix away, copy it and paste it as values."
    )
    order = working.allocate("The order of the reduced model")
    working.sheet.book.define("reduced_order", order)
    working.sheet.formula(order, 'LTI.GET(reduced_model,"order")', "left")

    rows, columns = _PRINTED_MATRIX_SHAPE
    max_printed_order = min(rows - plan.outputs, columns - plan.inputs)
    is_printed = plan.order <= max_printed_order
    heading = _write_formulas(sheet, working, plan, every_channel=not is_printed).at(2)
    area = heading.at(2, 0, room + plan.outputs, room + plan.inputs)
    _write_matrices(sheet, area, plan)

    if is_printed:
        remark = f'IF(N(reduced_order)>{max_printed_order},"Only a part of them is printed.","")'
        last = area.at(min(area.height, rows) - 1, min(area.width, columns) - 1)
    else:
        remark, last = '"They are in the workbook, and are not printed."', heading
    text = f'"The matrices, as [A B; C D], with B and C shaded. "&{remark}'
    beyond = f"Above {room} states, take the matrices from the Code sheet."
    sheet.formula(heading, f'IF(N(reduced_order)>{room},"{beyond}",{text})', "label")
    sheet.print_up_to(last.spanning(heading.at(0, _FORMULA_COLUMNS - 1)), 1 if is_printed else 2)


def _lines_for(states: int) -> int:
    return min(1 + math.ceil(states / _STATES_PER_LINE), _MAX_FORMULA_LINES)


def _write_formulas(sheet: Sheet, working: WorkingSheet, plan: Plan, every_channel: bool) -> Block:
    """Write the chosen channel's transfer function, or all if they fit. Return the last cell."""
    lines, channels = _lines_for(plan.max_matrix_order), [("input_channel", "output_channel")]
    lines_each = min(lines, _MAX_PRINTED_LINES // plan.channels)
    if every_channel and lines_each >= _lines_for(plan.order):
        lines = lines_each
        channels = [(f"{j + 1}", f"{i + 1}") for j, i in np.ndindex(plan.inputs, plan.outputs)]
    sheet.put(sheet["B4"], "The transfer function, rounded for reading", "label")
    texts = working.allocate("The reduced model in factors", len(channels))
    not_shown = "Its factors cannot be shown here. Take the model from the Code sheet."
    for k, (input, output) in enumerate(channels):
        cell, text = sheet["B5"].at(k), texts.at(k)
        sheet.formula(cell.at(0, -1), f'"y"&{output}&" / u"&{input}', "remark")
        # A second row may hold the sample time. Only a summary, which has no factors, has a third.
        call = f"LTI.EXPORT(LTI.CHANNEL(reduced_model,{input},{output}))"
        for column, row in enumerate((1, 3)):
            working.sheet.formula(text.at(0, column), f"INDEX(LTI.PAD({call},9),{row},1)", "code")
        is_long = f"LEN({text})>{lines * _FORMULA_LINE_CHARACTERS}"
        is_summary = f"LEN({text.at(0, 1)})>0"
        shown = f'IF(OR({is_long},{is_summary}),"{not_shown}",{text})'
        sheet.formula(cell.at(0, 0, 1, _FORMULA_COLUMNS), shown, "model")
        sheet.height(cell, _FORMULA_LINE_HEIGHT * lines)
    sheet.book.define("reduced_formula", sheet["B5"])
    return cell


def _write_matrices(sheet: Sheet, area: Block, plan: Plan) -> None:
    """Write [A B; C D] as one range, with the signals as its labels. It grows with the order."""
    fits = f"IF(ISNUMBER(reduced_order),reduced_order<={plan.max_matrix_order})"
    model = 'LTI.GET(reduced_model,"undelayed")' if plan.delay else "reduced_model"
    sheet.padded_array(area, f'IF({fits},LTI.GET({model},"ABCD"),"")', "entry")
    sheet.book.define("reduced_matrices", area)
    label_matrices(sheet, area, "reduced_order", "sample_time>0")


def label_matrices(sheet: Sheet, area: Block, n: str, is_discrete: str) -> None:
    """Label and shade [A B; C D]. `n`, the number of states, and `is_discrete` are formulas."""
    across, down = area.row(-1), area.column(-1)
    j = f"(COLUMN({across.absolute})-COLUMN({down.at().absolute}))"
    i = f"(ROW({down.absolute})-ROW({across.at().absolute}))"
    next_state = f'IF({is_discrete},"x"&{i}&"[k+1]","dx"&{i}&"/dt")'
    for cells, numbers, label in (
        (across, area.row(0), f'IF({j}<={n},"x"&{j},"u"&({j}-{n}))'),
        (down, area.column(0), f'IF({i}<={n},{next_state},"y"&({i}-{n}))'),
    ):
        sheet.array_formula(cells, f'IF(ISNUMBER({numbers.absolute}),{label},"")', "signal")
    is_state_column = f"COLUMN()-COLUMN({down.at().absolute})<={n}"
    is_state_row = f"ROW()-ROW({across.at().absolute})<={n}"
    is_b_or_c = f"AND(ISNUMBER({area.at().address}),({is_state_column})<>({is_state_row}))"
    sheet.format_if(area, is_b_or_c, bg_color="#E8EDF7")


def write_code(sheet: Sheet, working: WorkingSheet, plan: Plan) -> None:
    """Write the Code sheet: the reduced model in MATLAB, Python or C."""
    sheet.set_widths(1.5, 26, 12, 56, 30, 10, 10, 10)
    sheet.title("The reduced model as code", "Copy the column into a file.")
    sheet.print_nothing()
    sheet.fill(sheet["B4"], [["Language"], ["Name"]], "plain")
    language = sheet.dropdown(sheet["C4"], ("matlab", "python", "c", "c-float"), "matlab")
    sheet.book.define("language", language)
    sheet.put(sheet["D4"], "c-float is C in single precision; its comment gives the error", "hint")
    sheet.book.define("code_name", sheet.put(sheet["C5"], "model", "input"))
    call = "LTI.EXPORT(reduced_model,language,code_name)"
    if not plan.dt:
        sheet.fill(sheet["B6"], [["Sample it every (s)"], ["Sample it by"]], "plain")
        sheet.book.define("code_step", sheet.positive_input(sheet["C6"], None))
        start = "tustin" if plan.is_of_controller else "zoh"
        sheet.book.define("code_sampling", sheet.dropdown(sheet["C7"], ("zoh", "tustin"), start))
        hints = (
            "C needs it; blank leaves the model continuous",
            "zoh, the hold, suits a plant; tustin suits a controller or a filter",
        )
        sheet.fill(sheet["D6"], ([hint] for hint in hints), "hint")
        sampled = "LTI.C2D(reduced_model,code_step,code_sampling)"
        call = f"IF(LEN(code_step)=0,{call},LTI.EXPORT({sampled},language,code_name))"
        if plan.checks_sampling:
            _write_sampled_loop(sheet, working, plan, sampled)
    lines = sheet["B9"].at(0, 0, plan.code_rows)
    sheet.book.define("code", sheet.padded_array(lines, call, "line"))


def _write_sampled_loop(sheet: Sheet, working: WorkingSheet, plan: Plan, sampled: str) -> None:
    """Check the sampled controller against the plant behind a hold, and show its margins."""
    plant = 'LTI.C2D(loop_controller,code_step,"zoh")'
    call = f"LTI.CHECK({sampled},{sampled},limits,{plant},{CHOSEN_CHANNEL},loop_gains)"
    call = f'IF(OR(LEN(code_step)=0,{NO_CONTROLLER}),"",{call})'
    working.named_table("sampled_checks", call, len(plan.checks) + 1, CHECK_HEADER)

    def cell(k: int, column: str) -> str:
        return check_cell(k, column, "sampled_checks")

    first = "INDEX(sampled_checks,1,1)"
    word = f'IFERROR(IF({is_error(first)},"error",{cell(len(plan.checks), "verdict")}&""),"error")'
    sheet.header(sheet["E4:H4"], "The sampled loop", "result", "limit", "verdict")
    sheet.book.define("sampled_verdict", working.sheet.formula(working.allocate("Sampled"), word))
    shown = [
        k for k, check in enumerate(plan.checks) if not check.name.endswith(("pct", "error_deg"))
    ]
    rows = sheet["E5"].at(0, 0, len(shown), 4)
    sheet.format_if(rows.at(-1, 0, len(shown) + 1, 4), "LEN(sampled_verdict)=0", **HIDDEN_STYLE)
    for i, k in enumerate(shown):
        sheet.put(rows.at(i), check_label(plan, plan.checks[k]))
        for j, column in enumerate(("value", "limit", "verdict"), 1):
            entry = cell(k, column)
            sheet.formula(rows.at(i, j), f'IFERROR(IF(LEN({entry})=0,"",{entry}),"")', "result")
    sheet.colour_verdicts(rows)
    sheet.round_display(rows)
    sheet.book.define("sampled_margins", rows)

    has_no_margin = f"LEN({cell(plan.checks.index(DISK_MARGIN), 'value')})=0"
    fails = f'IF({has_no_margin},"is unstable.","misses a limit; see {sheet.name}.")'
    unknown = f'"could not be checked: "&IFERROR(MID({first},8,200),"")&"."'
    state = f'IF(sampled_verdict="pass","passes too.",IF(sampled_verdict="fail",{fails},{unknown}))'
    text = f'IF(LEN(sampled_verdict)=0,"","Sampled every "&code_step&" s, the loop "&{state})'
    sheet.book.define("sampled_message", sheet.formula(sheet["D8"], text, "label"))
    sheet.format_if(sheet["D8"], 'sampled_verdict<>"pass"', font_color=RED)
