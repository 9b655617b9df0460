"""A study's Orders sheet: the states that each method needs, and the error at other orders."""

from ..core.methods import METHODS, OPTIMIZING_METHODS
from ..formulas import catalog
from .charts import Axis, Chart
from .curves import CurvesSheet, integer_axis
from .detail_sheets import write_errors
from .plan import Plan
from .verdict import in_a_sentence, is_below_known_error
from .working import CHOSEN_CHANNEL, WorkingSheet, check_cell, keep_argument, scale_arguments
from .writer import ORANGE, Block, Sheet, is_error

SMALLEST_ORDER = "C18"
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
# The columns of LTI.SWEEP that are shown, and their labels.
_SWEEP_LABELS = {
    "order": "order",
    "worst_error_pct": "peak error",
    "worst_dc_gain_error_pct": "DC gain error",
    "worst_input": "input",
    "worst_output": "output",
}
_SPARE_ORDER_ROWS = 10
_CHOSEN_STYLE = {"bold": True, "font_color": ORANGE}
# An error below this fraction of a channel's gain is round-off, and is not plotted.
_MIN_PLOTTED_ERROR = "1E-10"


def write_methods(sheet: Sheet, overview: Sheet, working: WorkingSheet, plan: Plan) -> None:
    """Write the smallest order that passes, for each method whose "try it" cell is "yes"."""
    sheet.set_widths(1.5, 32, 9, 12, 14, 10, 14)
    sheet.title("Which order will do?")
    sheet.heading(sheet["B4:G4"], "The states that each method needs to pass")
    sheet.header(sheet["B5:G5"], "Method", "states", "try it")
    names = working.allocate("LTI.SEARCH: the order, and what stands in the way", len(METHODS), 3)
    needs = sheet["C6"].at(0, 0, len(METHODS))
    for k, method in enumerate(METHODS):
        row, found = needs.at(k, -1), names.at(k, 1, 1, 2)
        slow = "; slow" if method in OPTIMIZING_METHODS else ""
        sheet.put(row, f"{method}: {_METHOD_LABELS[method]}{slow}")
        start = "yes" if method in plan.tried_methods else "no"
        asked = sheet.dropdown(row.at(0, 2), ("yes", "no"), start)
        sheet.book.define(f"try_{method}", asked)

        name = working.sheet.put(names.at(k), method)
        options = f"{keep_argument(name)},{scale_arguments(plan)},band"
        arguments = f"loop_controller,{CHOSEN_CHANNEL},loop_gains,{options}"
        search = f'LTI.SEARCH(full_model,limits,"{method}",{arguments})'
        working.sheet.padded_array(found, f'IF({asked}="yes",{search},"not tried")')
        order, failed_check = found.at(), found.at(0, 1)
        word = f'IF({is_error(order)},"error",IF(LEN({order})=0,"none",{order}&""))'
        states = f'IFERROR(IF(ISNUMBER({order}),{order},{word}),"error")'
        for check in plan.known_errors:
            states = f'IF({is_below_known_error(plan, check)},"none",{states})'
        sheet.formula(row.at(0, 1), states, "result")
        words = "".join(
            f'IF({failed_check}&""="{check.name}","{in_a_sentence(plan, check)}",'
            for check in plan.checks
        )
        named = f'{words}{failed_check}&""{")" * len(plan.checks)}'
        why = f'IF(ISNUMBER({order}),"fewer miss: ","all miss: ")&{named}'
        hint = f'IF({is_error(order)},MID({order},8,250),IF(LEN({failed_check})=0,"",{why}))'
        sheet.formula(row.at(0, 3, 1, 3), f'IFERROR({hint},"")', "hint")
    _write_smallest_order(overview, needs, names.column(0))


def _write_smallest_order(sheet: Sheet, needs: Block, methods: Block) -> None:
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
    none = f'"see the sheet {needs.sheet}"'
    sheet.formula(smallest.at(0, 1), f"IF(ISNUMBER({SMALLEST_ORDER}),{found},{none})", "hint")


def write_sweep(sheet: Sheet, working: WorkingSheet, columns: CurvesSheet, plan: Plan) -> Chart:
    """Write the errors at several orders, below those at the chosen one. Return their chart."""
    sheet.heading(sheet["B15:G15"], "The worst channel at other orders")
    sheet.fill(sheet["B16"], [["Sweep optimal too, which is slow"], ["The method swept"]], "plain")
    asked = sheet.dropdown(sheet["C16"], ("no", "yes"), "no").address
    slow = ",".join(f'method="{method}"' for method in OPTIMIZING_METHODS)
    swept = f'IF(OR({slow}),IF(AND(method="optimal",{asked}="yes"),method,"truncate"),method&"")'
    method = sheet.formula(sheet["C17"], swept, "result")

    sheet.put(sheet["B20"], "type any orders to try", "header")
    orders = sheet["B21"].at(0, 0, len(plan.swept_orders) + _SPARE_ORDER_ROWS)
    sheet.fill(orders, ([order] for order in plan.swept_orders), "input")
    options = f"{scale_arguments(plan)},{keep_argument(method)},band"
    call = f'LTI.SWEEP(full_model,{orders},{method},0,0,0,"each",{options})'
    header = catalog.SWEEP_HEADER + catalog.SWEEP_WORST_HEADER
    table = working.table("The sweep", call, orders.height, header)
    sheet.formula(sheet["B2"], f'IF({is_error(table.at())},{table.at()},"")', "note")
    sheet.format_if(orders.at(0, 1, orders.height), "C21=order", **_CHOSEN_STYLE)
    shown = write_errors(sheet, sheet["C21"], table, header, _SWEEP_LABELS)

    sheet.formula(sheet["B19"], '"chosen, by "&method', "verdict")
    sheet.formula(sheet["C19"], "order", "verdict")
    for k in (0, 1):
        value = check_cell(k, "value")
        sheet.formula(sheet["D19"].at(0, k), f'IF(ISNUMBER({value}),{value}/100,"")', "percent")
    sheet.format_if(sheet["C19:E19"], "TRUE", **_CHOSEN_STYLE)
    sheet.print_up_to(shown)
    return _error_by_order_chart(columns, plan, method, shown.column(0), shown.column(1))


def _error_by_order_chart(
    columns: CurvesSheet, plan: Plan, method: Block, orders: Block, errors: Block
) -> Chart:
    columns.group("Error by order")
    height = columns.value("limit (%)", "IF(N(error_pct_in_use)>0,error_pct_in_use,100)")
    shown = f"IF(ISNUMBER({errors}),{errors}>{_MIN_PLOTTED_ERROR})"
    swept = columns.dots(method, shown, orders, f"100*{errors}", str(height), "blue dots")
    order, error = columns.value("order", "N(order)"), f"N({check_cell(0, 'value')})"
    visible = f"{error}>100*{_MIN_PLOTTED_ERROR}"
    chosen = columns.dots("chosen", visible, order, error, str(height), "chosen")
    name = columns.value("name", 'IF(N(error_pct_in_use)>0,"limit","100 %")')
    limit = columns.line(name, ["0", f"MAX(1,{orders},{order})"], [str(height)] * 2, "limit")
    x, y = integer_axis("order", plan.states), Axis("worst channel (%)", log=True)
    return Chart("Peak error by order", x, y, [swept, chosen, limit])
