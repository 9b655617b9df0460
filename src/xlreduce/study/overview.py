"""A study's first sheet: the choices, the verdict, and the two models side by side."""

import math
from collections.abc import Callable

from ..core.assessment.check import CHECKS, DISK_MARGIN, PEAK_ERROR
from ..core.assessment.metrics import MODEL_NAMES
from ..core.interconnect import LOOP_KINDS
from ..core.methods import METHODS, OPTIMIZING_METHODS
from ..formulas.catalog import CHECK_HEADER
from .partner import MAX_MATRIX_CHANNELS
from .plan import Plan, study_limits
from .record import MISSING_ADDIN
from .working import (
    CHOSEN_CHANNEL,
    NO_CONTROLLER,
    WorkingSheet,
    check_cell,
    compare_cell,
    if_whole_loop,
    keep_argument,
    scale_arguments,
)
from .writer import CAUTION_STYLE, ROW_HEIGHT, Block, Sheet, is_error

METHOD, VERDICT, SCOPE, SMALLEST_ORDER, MESSAGE = "C6", "C17", "D17", "C18", "B19"
EQUALIZED = "evened out"
# How much of the description, and of the message, fits on one line.
_DESCRIPTION_CHARACTERS_PER_LINE, _MESSAGE_CHARACTERS_PER_LINE = 200, 90

# Each check of LTI.CHECK in plain words.
_CHECK_LABELS = {
    "error_pct": "Peak error, worst channel",
    "dc_gain_error_pct": "DC gain error, worst channel",
    "settling_time_error_pct": "Settling time error",
    "phase_error_deg": "Phase error at crossover (°)",
    "disturbance_error_pct": "Load step peak error",
    "phase_margin_deg": "Phase margin (°), at least",
    "gain_margin_db": "Gain margin (dB), at least",
    "unstable_loops": "Unstable loops in the gain range",
    "disk_margin": "Disk margin, at least",
    "loop_error_pct": "Change in the closed loop",
}
# In a study of a controller, the model's input is the control error and its output the effort.
_CONTROLLER_CHECK_LABELS = _CHECK_LABELS | {"disturbance_error_pct": "Control effort peak error"}
_METHOD_LABELS = {
    "optimal": "the least peak error",
    "hankel": "optimal Hankel norm",
    "relative": "follows the Bode plot",
    "coprime": "may drop unstable poles",
    "modal": "keeps poles unmoved",
    "loop": "for this closed loop",
    "truncate": "balanced truncation",
    "matchdc": "balanced, with the DC gain",
}
_METRIC_LABELS = {
    "order": "States",
    "stable": "Stable",
    "dc_gain": "DC gain",
    "rise_time": "Rise time (s)",
    "overshoot_pct": "Overshoot (%)",
    "settling_time": "Settling time (s)",
}


def write_overview(
    sheet: Sheet, working: WorkingSheet, plan: Plan, title: str, description: str
) -> None:
    sheet.set_widths(1, 32, 11, 9, 8, 30, 1, *[7] * 15)
    sheet.native.set_zoom(85)
    sheet.title(title)
    text = f"{description} Yellow cells are inputs.".strip()
    sheet.put(sheet["B2:U2"], text, "remark")
    sheet.height(sheet["B2"], ROW_HEIGHT * math.ceil(len(text) / _DESCRIPTION_CHARACTERS_PER_LINE))
    _write_choices(sheet, plan)
    _write_verdict(sheet, working, plan)
    _write_methods(sheet, working, plan)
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
    sheet.dropdown(row("Method", "method", "pick from the list; see below"), METHODS, plan.method)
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
    sheet.dropdown(cell, LOOP_KINDS, LOOP_KINDS[0])
    cell = row("Step chart ends at (s)", "step_end", "blank follows the settling time")
    sheet.positive_input(cell, None)
    if plan.doubt:
        cell = row("The model was read correctly", "doubt_settled", "see the warning below")
        sheet.dropdown(cell, ("not sure", "yes"), "not sure")


def _check_labels(plan: Plan) -> dict[str, str]:
    return _CONTROLLER_CHECK_LABELS if plan.is_of_controller else _CHECK_LABELS


def _write_verdict(sheet: Sheet, working: WorkingSheet, plan: Plan) -> None:
    """Write each check with its result and its limit, and the overall verdict with its scope."""
    sheet.heading(sheet["B16:F16"], "Verdict")
    sheet.header(sheet["B20:E20"], "Check", "result", "limit", "verdict")
    limits = working.allocate("The limits, in the units of LTI.CHECK", len(CHECKS), 2)
    sheet.book.define("limits", limits)
    count = "+".join(
        _write_check(sheet, k, working.sheet, limits.row(k), plan) for k in range(len(CHECKS))
    )
    left = f'IF({count}={len(CHECKS)},"all",{count})&" are starting values: set yours"'
    sheet.formula(sheet["F20"], f'IF({count}>0,{left},"")', "header hint")

    verdict, word = sheet[VERDICT], f'{check_cell(len(CHECKS), "verdict")}&""'
    sheet.put(verdict.at(0, -1), "The chosen order", "label")
    doubts = ['doubt_settled<>"yes"'] if plan.doubt else []
    remarks = '""'
    if plan.is_of_controller and plan.channels > 1:
        is_fragile, remarks = _write_margin_at_plant_inputs(working)
        doubts.append(is_fragile)
    if plan.model_error:
        word = f'IF({_is_below_model_error(plan)},"fail",{word})'
        below = '" The limit of the peak error is below the error of the projection."'
        included = f'" The peak error includes {100 * plan.model_error:.2g} % from the projection."'
        remarks += f"&IF({_is_below_model_error(plan)},{below},{included})"
    if doubts:
        word = f'IF(AND({word}="pass",OR({",".join(doubts)})),"in doubt",{word})'
    word = f'IF({is_error(MESSAGE)},"error",{word})'
    word = f"IFERROR({word},{_if_missing('no add-in', 'error')})"
    formula = f'IF(is_out_of_date,"out of date",{word})'
    sheet.book.define("verdict", sheet.formula(verdict, formula, "verdict"))
    sheet.colour_verdicts(verdict)

    scope = sheet[SCOPE].at(0, 0, 1, 3)
    one = '"Only one loop was checked: the others are open."'
    place = "; margins are at the plant's outputs" if plan.is_of_controller else ""
    whole = f'"Every loop is closed{place}."'
    closed = if_whole_loop(plan, whole, one if plan.channels > 1 else '"The loop is closed."')
    none = f'"No loop was checked: there is no {plan.partner.role}."'
    covered = f"IF({NO_CONTROLLER},{none},{closed})"
    sheet.formula(scope, f'IFERROR(IF({VERDICT}="error","",{covered}),"")', "hint")
    is_open = f"OR({NO_CONTROLLER},NOT(whole_loop))" if plan.channels > 1 else NO_CONTROLLER
    sheet.format_if(scope, f"AND(LEN({scope.at().absolute})>0,{is_open})", **CAUTION_STYLE)
    _write_message(sheet, working, plan, remarks)


def _if_missing(without_addin: str, otherwise: str) -> str:
    """A formula for one of two texts. Without the add-in, no input is to blame for an error."""
    return f'IF(addin_is_missing,"{without_addin}","{otherwise}")'


def _write_margin_at_plant_inputs(working: WorkingSheet) -> tuple[str, str]:
    """Formulas for whether the reduced loop's disk margin there is too small, and for a sentence.

    LTI.CHECK breaks a loop at its model's inputs, which for a controller are the plant's outputs.
    With several channels, a loop can be robust there and yet fragile at the actuators.
    """
    call = 'IF(whole_loop,LTI.CHECK(loop_controller,loop_controller,0,reduced_model),"")'
    title = "The reduced loop, broken at the plant's inputs"
    checks = working.table(title, call, len(CHECKS) + 1, CHECK_HEADER)
    margin = checks.at(1 + CHECKS.index(DISK_MARGIN), CHECK_HEADER.index("value"))
    is_low = f"IF(COUNT({margin},disk_margin_in_use)=2,{margin}<disk_margin_in_use,FALSE)"
    found = f'" At the plant\'s inputs the disk margin is "&ROUND({margin},3)'
    has_failed = is_error(checks.at())  # as it does if it is cancelled
    unknown = f'IF({has_failed}," At the plant\'s inputs the disk margin is not known.","")'
    sentence = f'IF(ISNUMBER({margin}),{found}&IF({is_low},", below its limit.","."),{unknown})'
    return f"OR({is_low},{has_failed})", sentence


def _write_message(sheet: Sheet, working: WorkingSheet, plan: Plan, last: str) -> None:
    """Say what the chosen order misses and what was not checked, or what is wrong with an input.

    `last` is a formula for a sentence to end with.
    """
    labels = _check_labels(plan)

    def sentence(start: str, is_listed: Callable[[int], str]) -> Block:
        """A cell that lists the checks for which a formula is true."""
        names = "&".join(
            f'IF({is_listed(k)},"; {_in_a_sentence(labels[check.name])}","")'
            for k, check in enumerate(CHECKS)
        )
        formula = f'IF(LEN({names})>0," {start}:"&MID({names},2,300)&".","")'
        return working.sheet.formula(working.allocate(start), formula)

    missed = sentence("It misses", lambda k: f'{check_cell(k, "verdict")}&""="fail"')
    unlimited = sentence(
        "Not checked, since it has no limit",
        lambda k: f"AND(ISNUMBER({check_cell(k, 'value')}),LEN({check_cell(k, 'verdict')})=0)",
    )
    before, after = compare_cell("order", "full"), compare_cell("order", "reduced")
    word, note = (check_cell(len(CHECKS), column) for column in ("verdict", "note"))
    why = f'IF(OR(LEN({missed})>0,{word}&""="pass"),{missed}," It cannot pass: "&{note}&".")'
    is_hopeless = f'AND(LEN({missed})>0,smallest_order="none",NOT({NO_CONTROLLER}))'
    why += f'&IF({is_hopeless}," No order passes, as the full loop misses a limit too.","")'
    for model in reversed(MODEL_NAMES):
        is_unstable = f'{compare_cell("closed_loop_stable", model)}&""="no"'
        why = f'IF({is_unstable}," The {model} loop is unstable.",{why})'
    states = "states and internal delays" if plan.has_internal_delays else "states"
    text = f'"Reduced from "&{before}&" {states} to "&{after}&"."&{why}&{unlimited}&{last}'
    if plan.channels > 1:
        text += '&IF(channel_is_zero," The chosen channel is zero in the full model.","")'
    message = sheet[MESSAGE]
    if plan.doubt:
        text = f'{working.sheet.put(working.allocate("The doubt"), plan.doubt)}&" "&{text}'
    text = str(working.sheet.formula(working.allocate("The message"), text))
    # The step response of an unstable loop may overflow, and the verdict must still be "fail".
    no_chart = (
        f'IF({word}&""="fail",{text}&" No step chart: "&MID(first_step,8,200)&".",first_step)'
    )
    text = f"IF({is_error('first_step')},{no_chart},{text})"
    # An error in either of these replaces the message. The last one takes precedence.
    for source in ("INDEX(comparison,1,1)", "INDEX(checks,1,1)"):
        text = f"IF({is_error(source)},{source},{text})"
    cell_error = "Error: a yellow cell holds a spreadsheet error. If it is an expression, type an "
    cell_error += "apostrophe before a leading + or -."
    text = f"IFERROR({text},{_if_missing(MISSING_ADDIN, cell_error)})"
    sheet.formula(message.at(0, 0, 1, 5), text, "paragraph")
    lines = (
        2
        + (plan.is_of_controller or plan.model_error > 0)
        + math.ceil(len(plan.doubt) / _MESSAGE_CHARACTERS_PER_LINE)
    )
    sheet.height(message, ROW_HEIGHT * lines)
    sheet.colour_verdicts(message)
    if plan.doubt:
        sheet.format_if(message, 'doubt_settled<>"yes"', **CAUTION_STYLE)


def _in_a_sentence(label: str) -> str:
    name = label.split(",")[0].split(" (")[0]
    return name if name.startswith("DC") else name[0].lower() + name[1:]


def _is_below_model_error(plan: Plan) -> str:
    """A formula: whether the limit of the peak error is one that no order can meet."""
    return f"AND(ISNUMBER(error_pct_asked),N(error_pct_asked)<100*{plan.model_error!r})"


def _write_check(sheet: Sheet, k: int, working: Sheet, pair: Block, plan: Plan) -> str:
    """Write one check's row. Return a formula that is 1 while its limit has its initial value."""
    check, row = CHECKS[k], sheet["B21"].at(k)
    result, limit, verdict, note = (row.at(0, j) for j in range(1, 5))
    value, word, remark = (check_cell(k, column) for column in ("value", "verdict", "note"))
    percent = check.name.endswith("_pct")
    unit = 100 if percent else 1
    start = None if study_limits(plan.partner)[check] is None else check.start / unit

    # The error of projecting a large model adds to the peak error, and uses up some of its limit.
    own_error = plan.model_error if check is PEAK_ERROR else 0.0
    added = f"+{own_error!r}" if own_error else ""
    sheet.put(row, _check_labels(plan)[check.name])
    shown = f'IF(ISNUMBER({value}),{value}/{unit}{added},"")'
    sheet.formula(result, shown, "percent" if percent else "result")
    if not percent:
        sheet.round_display(result)
    sheet.put(limit, start, "input percent" if percent else "input")
    if own_error:
        word = f'IF({_is_below_model_error(plan)},"fail",{word})'
    sheet.formula(verdict, f'IF(is_out_of_date,"",IFERROR({word}&"",""))', "result")
    sheet.colour_verdicts(verdict)
    if check.needs_controller:
        remark = f'IF({NO_CONTROLLER},"needs a {plan.partner.role}",{remark})'
    sheet.formula(note, f'IFERROR({remark}&"","")', "hint")

    working.put(pair.at(), check.name)
    typed = f'{limit}&""'
    if percent:
        # Calc adds a % of its own to what is typed here, so 1% arrives as the text 1%%.
        typed = f'IFERROR(1*SUBSTITUTE({limit},"%",""),{typed})'
    in_use = f"IF(ISNUMBER({limit}),{unit}*{limit},{typed})"
    if own_error:
        asked = working.formula(pair.at(0, 2), in_use, "result")
        sheet.book.define("error_pct_asked", asked)
        in_use = f"IF(N({asked})>0,MAX({asked}-100*{own_error!r},0),{asked})"
    working.formula(pair.at(0, 1), in_use, "result")
    sheet.book.define(f"{check.name}_in_use", pair.at(0, 1))
    sheet.book.define(f"{check.name}_limit", limit)
    if_blank, if_filled = (1, "0") if start is None else (0, f"--({limit.address}={start})")
    return f'IFERROR(IF({limit.address}&""="",{if_blank},{if_filled}),0)'


def _write_methods(sheet: Sheet, working: WorkingSheet, plan: Plan) -> None:
    """Write the smallest order that passes, for each method whose "try it" cell is "yes"."""
    sheet.heading(sheet["B31:F31"], "The states that each method needs to pass")
    sheet.header(sheet["B32:F32"], "Method", "states", "try it")
    names = working.allocate("LTI.SEARCH: the order, and what stands in the way", len(METHODS), 3)
    needs, labels = sheet["C33"].at(0, 0, len(METHODS)), _check_labels(plan)
    for k, method in enumerate(METHODS):
        row, found = needs.at(k, -1), names.at(k, 1, 1, 2)
        slow = "; slow" if method in OPTIMIZING_METHODS else ""
        sheet.put(row, f"{method}: {_METHOD_LABELS[method]}{slow}")
        start = "yes" if method in plan.tried_methods else "no"
        asked = sheet.dropdown(row.at(0, 2), ("yes", "no"), start)
        sheet.book.define(f"try_{method}", asked)

        name = working.sheet.put(names.at(k), method)
        options = f"{keep_argument(name)},{scale_arguments(plan)}"
        arguments = f"loop_controller,{CHOSEN_CHANNEL},loop_gains,{options}"
        search = f'LTI.SEARCH(full_model,limits,"{method}",{arguments})'
        working.sheet.padded_array(found, f'IF({asked}="yes",{search},"not tried")')
        order, failed_check = found.at(), found.at(0, 1)
        word = f'IF({is_error(order)},"error",IF(LEN({order})=0,"none",{order}&""))'
        states = f'IFERROR(IF(ISNUMBER({order}),{order},{word}),"error")'
        sheet.formula(row.at(0, 1), states, "result")
        words = "".join(
            f'IF({failed_check}&""="{name}","{_in_a_sentence(label)}",'
            for name, label in labels.items()
        )
        named = f'{words}{failed_check}&""{")" * len(labels)}'
        why = f'IF(ISNUMBER({order}),"fewer miss: ","all miss: ")&{named}'
        hint = f'IF({is_error(order)},MID({order},8,250),IF(LEN({failed_check})=0,"",{why}))'
        sheet.formula(row.at(0, 3, 1, 2), f'IFERROR({hint},"")', "hint")
    _write_smallest_order(sheet, needs.address, names.column(0))


def _write_smallest_order(sheet: Sheet, needs: str, methods: Block) -> None:
    """The least of the orders in `needs`, and which method gives it. The chosen one wins a tie."""
    smallest = sheet[SMALLEST_ORDER]
    sheet.put(smallest.at(0, -1), "Smallest order that passes", "label")
    word = (
        f'IF(COUNTIF({needs},"error")>0,"error",IF(COUNTIF({needs},"none")>0,"none","not tried"))'
    )
    formula = f"IF(COUNT({needs})>0,MIN({needs}),{word})"
    sheet.book.define("smallest_order", sheet.formula(smallest, formula, "verdict"))
    own = f'IFERROR(INDEX({needs},MATCH(method,{methods},0)),"")'
    best = f"INDEX({methods},MATCH({SMALLEST_ORDER},{needs},0))"
    others = f'{best}&IF(ISNUMBER({own}),"; "&method&" needs "&{own},"")'
    found = f'"by "&IF({own}={SMALLEST_ORDER},method,{others})'
    none = f'IF({SMALLEST_ORDER}="not tried","set ""try it"" below","see the methods below")'
    sheet.formula(smallest.at(0, 1), f"IF(ISNUMBER({SMALLEST_ORDER}),{found},{none})", "hint")


def _write_comparison(sheet: Sheet, plan: Plan) -> None:
    sheet.heading(sheet["B42:F42"], "Full against reduced")
    sheet.round_display(write_metrics(sheet, sheet["B43"], _METRIC_LABELS, "comparison"))
    settles = f"ISNUMBER({compare_cell('settling_time', 'full')})"
    place = ", at the plant's input" if plan.is_of_controller and plan.channels > 1 else ""
    note = f'IF({NO_CONTROLLER},"","Of the closed loop{place}. ")'
    note += f'&IF({settles},"","None: it settles to 0, or not at all.")'
    has_results = f"ISNUMBER({compare_cell('order', 'full')})"
    sheet.formula(sheet["F47:F49"], f'IF({has_results},{note},"")', "remark")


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
