"""A study's verdict: each check with its limit, and what the verdict covers and leaves in doubt."""

import math
from collections.abc import Callable

from ..core.assessment.check import Check
from ..core.assessment.metrics import MODEL_NAMES
from ..core.numerics.frequency_grid import EVERY_FREQUENCY
from .plan import Plan
from .record import MISSING_ADDIN
from .working import NO_CONTROLLER, WorkingSheet, check_cell, compare_cell, if_whole_loop
from .writer import CAUTION_STYLE, HIDDEN_STYLE, ROW_HEIGHT, Block, Sheet, is_error

VERDICT, SCOPE, MESSAGE = "C17", "D17", "B19"
_MESSAGE_CHARACTERS_PER_LINE = 95
SPREADSHEET_ERROR = (
    "Error: a yellow cell holds a spreadsheet error. If it is an expression that starts with a "
    "sign, put it in parentheses."
)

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
    "output_disk_margin": "Disk margin at the plant's inputs",
}


def check_label(plan: Plan, check: Check) -> str:
    """A controller's input is the control error, and its output the effort."""
    if plan.is_of_controller and check.name == "disturbance_error_pct":
        return "Control effort peak error"
    return _CHECK_LABELS[check.name]


def in_a_sentence(plan: Plan, check: Check) -> str:
    name = check_label(plan, check).split(",")[0].split(" (")[0]
    return name if name.startswith("DC") else name[0].lower() + name[1:]


def write_verdict(sheet: Sheet, working: WorkingSheet, plan: Plan) -> None:
    """Write each check with its result and its limit, and the overall verdict with its scope."""
    sheet.heading(sheet["B16:F16"], "Verdict")
    sheet.header(sheet["B20:E20"], "Check", "result", "limit", "verdict")
    count = len(plan.checks)
    limits = working.allocate("The limits, in the units of LTI.CHECK", count, 2)
    sheet.book.define("limits", limits)
    unset = "+".join(
        _write_check(sheet, k, working.sheet, limits.row(k), plan) for k in range(count)
    )
    hint = f'IF({unset}>0,"some are starting values: set yours","")'
    sheet.formula(sheet["F20"], hint, "header hint")

    verdict, word = sheet[VERDICT], f'{check_cell(count, "verdict")}&""'
    sheet.put(verdict.at(0, -1), "The chosen order", "label")
    failures, doubts, remarks = _beyond_the_checks(plan)
    if failures:
        word = f'IF(OR({",".join(failures)}),"fail",{word})'
    if doubts:
        word = f'IF(AND({word}="pass",OR({",".join(doubts)})),"in doubt",{word})'
    word = f'IF({is_error(MESSAGE)},"error",{word})'
    word = f"IFERROR({word},{_if_missing('no add-in', 'error')})"
    formula = f'IF(is_out_of_date,"out of date",{word})'
    sheet.book.define("verdict", sheet.formula(verdict, formula, "verdict"))
    sheet.colour_verdicts(verdict)
    _write_scope(sheet, plan)
    _write_message(sheet, working, plan, remarks)


def _beyond_the_checks(plan: Plan) -> tuple[list[str], list[str], list[str]]:
    """Formulas: conditions that fail the verdict, those that put it in doubt, and sentences."""
    failures, doubts, remarks = [], ['doubt_settled<>"yes"'] * bool(plan.doubt), []
    for check, error in plan.known_errors.items():
        failures.append(is_below := is_below_known_error(plan, check))
        name = in_a_sentence(plan, check)
        below = f'" The limit of the {name} is below the error of the projection."'
        included = f'" The {name} includes {100 * error:.2g} % from the projection."'
        remarks.append(f"IF({is_below},{below},{included})")
    if plan.band != EVERY_FREQUENCY:
        remarks.append('" Errors count from {:g} to {:g} rad/s."'.format(*plan.band))
        if plan.model_error or plan.partner.error:
            doubts.append(f"NOT({NO_CONTROLLER})")
            beyond = " The projection holds only there, but stability depends on all frequencies."
            remarks.append(f'IF({NO_CONTROLLER},"","{beyond}")')
    if plan.checks_sampling:
        failures.append('sampled_verdict="fail"')
        doubts.append('sampled_verdict="error"')
        remarks.append('IF(LEN(sampled_verdict)>0," "&sampled_message,"")')
    return failures, doubts, remarks


def _write_scope(sheet: Sheet, plan: Plan) -> None:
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


def _if_missing(without_addin: str, otherwise: str) -> str:
    """A formula for one of two texts. Without the add-in, no input is to blame for an error."""
    return f'IF(addin_is_missing,"{without_addin}","{otherwise}")'


def _write_message(sheet: Sheet, working: WorkingSheet, plan: Plan, remarks: list[str]) -> None:
    """Say what the chosen order misses and what was not checked, or what is wrong with an input.

    `remarks` are formulas for sentences to end with.
    """

    def sentence(start: str, is_listed: Callable[[int], str]) -> Block:
        """A cell that lists the checks for which a formula is true."""
        names = "&".join(
            f'IF({is_listed(k)},"; {in_a_sentence(plan, check)}","")'
            for k, check in enumerate(plan.checks)
        )
        formula = f'IF(LEN({names})>0," {start}:"&MID({names},2,300)&".","")'
        return working.sheet.formula(working.allocate(start), formula)

    missed = sentence("It misses", lambda k: f'{check_cell(k, "verdict")}&""="fail"')
    unlimited = sentence(
        "Not checked, since it has no limit",
        lambda k: f"AND(ISNUMBER({check_cell(k, 'value')}),LEN({check_cell(k, 'verdict')})=0)",
    )
    before, after = compare_cell("order", "full"), compare_cell("order", "reduced")
    word, note = (check_cell(len(plan.checks), column) for column in ("verdict", "note"))
    why = f'IF(OR(LEN({missed})>0,{word}&""="pass"),{missed}," It cannot pass: "&{note}&".")'
    is_hopeless = f'AND(LEN({missed})>0,smallest_order="none",NOT({NO_CONTROLLER}))'
    why += f'&IF({is_hopeless}," No order passes, as the full loop misses a limit too.","")'
    for model in reversed(MODEL_NAMES):
        is_unstable = f'{compare_cell("closed_loop_stable", model)}&""="no"'
        why = f'IF({is_unstable}," The {model} loop is unstable.",{why})'
    before = f'"{plan.saved_states:,}"' if plan.saved_states else before
    states = "state" + "s" * (plan.states > 1) + " and internal delays" * plan.has_internal_delays
    text = f'"Reduced from "&{before}&" {states} to "&{after}&"."'
    text = "&".join([text, why, str(unlimited), *remarks])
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
    text = f"IFERROR({text},{_if_missing(MISSING_ADDIN, SPREADSHEET_ERROR)})"
    sheet.formula(message.at(0, 0, 1, 5), text, "paragraph")
    lines = 2 + math.ceil(0.7 * len(remarks) + len(plan.doubt) / _MESSAGE_CHARACTERS_PER_LINE)
    sheet.height(message, ROW_HEIGHT * lines)
    sheet.colour_verdicts(message)
    if plan.doubt:
        sheet.format_if(message, 'doubt_settled<>"yes"', **CAUTION_STYLE)


def is_below_known_error(plan: Plan, check: Check) -> str:
    """A formula: whether the check's limit is one that no order can meet."""
    asked = f"{check.name}_asked"
    return f"AND(ISNUMBER({asked}),N({asked})<100*{plan.known_errors[check]!r})"


def _write_check(sheet: Sheet, k: int, working: Sheet, pair: Block, plan: Plan) -> str:
    """Write one check's row. Return a formula that is 1 while its limit has its initial value."""
    check, row = plan.checks[k], sheet["B21"].at(k)
    result, limit, verdict, note = (row.at(0, j) for j in range(1, 5))
    value, word, remark = (check_cell(k, column) for column in ("value", "verdict", "note"))
    percent = check.name.endswith("_pct")
    unit = 100 if percent else 1
    start = None if plan.limits[check] is None else check.start / unit

    if check.needs_controller:
        sheet.format_if(row.at(0, 0, 1, 5), NO_CONTROLLER, **HIDDEN_STYLE)

    # The error of projecting a large model adds to the result, and uses up some of its limit.
    own_error = plan.known_errors.get(check, 0.0)
    added = f"+{own_error!r}" if own_error else ""
    sheet.put(row, check_label(plan, check))
    shown = f'IF(ISNUMBER({value}),{value}/{unit}{added},"")'
    sheet.formula(result, shown, "percent" if percent else "result")
    if not percent:
        sheet.round_display(result)
    sheet.put(limit, start, "input percent" if percent else "input")
    if own_error:
        word = f'IF({is_below_known_error(plan, check)},"fail",{word})'
    sheet.formula(verdict, f'IF(is_out_of_date,"",IFERROR({word}&"",""))', "result")
    sheet.colour_verdicts(verdict)
    sheet.formula(note, f'IFERROR({remark}&"","")', "hint")

    working.put(pair.at(), check.name)
    typed = f'{limit}&""'
    if percent:
        # Calc adds a % of its own to what is typed here, so 1% arrives as the text 1%%.
        typed = f'IFERROR(1*SUBSTITUTE({limit},"%",""),{typed})'
    in_use = f"IF(ISNUMBER({limit}),{unit}*{limit},{typed})"
    if own_error:
        asked = working.formula(pair.at(0, 2), in_use, "result")
        sheet.book.define(f"{check.name}_asked", asked)
        in_use = f"IF(N({asked})>0,MAX({asked}-100*{own_error!r},0),{asked})"
    working.formula(pair.at(0, 1), in_use, "result")
    sheet.book.define(f"{check.name}_in_use", pair.at(0, 1))
    sheet.book.define(f"{check.name}_limit", limit)
    if_blank, if_filled = (1, "0") if start is None else (0, f"--({limit.address}={start})")
    is_shown = f"NOT({NO_CONTROLLER})*" * check.needs_controller
    return f'IFERROR({is_shown}IF({limit.address}&""="",{if_blank},{if_filled}),0)'
