"""A study's sheets of detailed results: Channels and Orders."""

from ..core.methods import OPTIMIZING_METHODS
from ..formulas import catalog
from .charts import Axis, Chart, draw
from .curves import CurvesSheet
from .overview import EQUALIZED
from .plan import Plan
from .working import (
    WorkingSheet,
    channel_gains,
    check_cell,
    keep_argument,
    scale_arguments,
    scaled_model,
)
from .writer import FAIL_STYLE, Block, Sheet, is_error

# The columns of LTI.CHANNELS that are shown, and their labels.
_CHANNEL_LABELS = {
    "input": "input",
    "output": "output",
    "peak_gain": "peak gain",
    "error": "peak error",
    "error_pct": "of its gain",
    "dc_gain_error_pct": "DC gain error",
}


def write_channels(sheet: Sheet, working: WorkingSheet, plan: Plan) -> None:
    """Write the Channels sheet: each channel's error, and the input and output weights."""
    sheet.set_widths(1.5, 8, 8, 13, 13, 13, 15, 4, 10, 10, 13, 10)
    note = "Each is compared with its own gain, so neither units nor weights can hide an error."
    sheet.title("Every channel", note)
    sheet.heading(sheet["B4:G4"], "The reduced model, worst channel first")
    call, header = "LTI.CHANNELS(full_model,reduced_model)", catalog.CHANNELS_HEADER
    table = working.table("The channels' errors", call, plan.channels, header)
    shown = _write_errors(sheet, sheet["B6"], table, header, _CHANNEL_LABELS)
    sheet.book.define("channel_errors", shown)

    sheet.heading(sheet["I4:K4"], "Weights: a higher one gets more states")
    sheet.header(sheet["I5"], "", "weight", "scaled by")
    _write_weights(sheet, sheet["I6"].at(0, 0, plan.inputs, 3), "input")
    _write_weights(sheet, sheet["I6"].at(plan.inputs, 0, plan.outputs, 3), "output")
    sheet.native.set_portrait()
    sheet.print_up_to(sheet["L5"].at(max(plan.channels, plan.inputs + plan.outputs)))


def _write_errors(
    sheet: Sheet, corner: Block, table: Block, header: tuple[str, ...], labels: dict[str, str]
) -> Block:
    """Show columns of a table below their labels, with each error above its limit in red."""
    shown = corner.at(0, 0, table.body.height, len(labels))
    sheet.fill(shown.at(-1), [labels.values()], "header")
    for j, name in enumerate(labels):
        column, source = shown.column(j), table.body.column(header.index(name))
        if name.endswith("_pct"):
            sheet.array_formula(column, f'IF(ISNUMBER({source}),{source}/100,"")', "percent")
            cell, limit = column.at().address, f"{name.removeprefix('worst_')}_in_use"
            too_high = f"AND(ISNUMBER({cell}),ISNUMBER({limit}),100*{cell}>{limit})"
            sheet.format_if(column, too_high, **FAIL_STYLE)
        else:
            sheet.round_display(sheet.array_formula(column, f'IF(ISNUMBER({source}),{source},"")'))
    return shown


def _write_weights(sheet: Sheet, rows: Block, side: str) -> None:
    for k in range(rows.height):
        sheet.put(rows.at(k), f"{side} {k + 1}")
        weight = sheet.positive_input(rows.at(k, 1), 1).address
        even = f"INDEX({channel_gains(f'{side}_scale')},MATCH({k + 1},{channel_gains(side)},0))"
        # An invalid weight counts as 1. That is safe, since no check depends on the weights.
        factor = f'IF(N({weight})>0,{weight},1)*IF(scaling="{EQUALIZED}",IFERROR(1*{even},1),1)'
        sheet.formula(rows.at(k, 2), factor, "result")
    sheet.round_display(rows.column(2))
    sheet.book.define(f"{side}_weights", rows.column(1))
    sheet.book.define(f"{side}_factors", rows.column(2))


# The columns of LTI.SWEEP that are shown, and their labels.
_SWEEP_LABELS = {
    "order": "order",
    "worst_error_pct": "peak error",
    "worst_dc_gain_error_pct": "DC gain error",
    "worst_input": "input",
    "worst_output": "output",
}
_SPARE_ORDER_ROWS = 10
# Values below these fractions of the largest Hankel singular value, or of a channel's gain, are
# rounding errors, and are not plotted.
_MIN_PLOTTED_HSV, _MIN_PLOTTED_ERROR = "1E-14", "1E-10"


def write_orders(sheet: Sheet, working: WorkingSheet, columns: CurvesSheet, plan: Plan) -> Chart:
    """Write the Orders sheet, a sweep over reduced orders, and return the chart of its errors."""
    sheet.set_widths(1.5, 9, 2, 8, 13, 15, 8, 8, 2, *[7] * 8)
    sheet.title("The error at other orders")
    sheet.put(sheet["B4"], "Sweep optimal too, which is slow")
    asked = sheet.dropdown(sheet["G4"], ("no", "yes"), "no").address
    slow = ",".join(f'method="{method}"' for method in OPTIMIZING_METHODS)
    sheet.put(sheet["B5"], "The method that is swept")
    swept = f'IF(OR({slow}),IF(AND(method="optimal",{asked}="yes"),method,"truncate"),method&"")'
    method = sheet.formula(sheet["G5"], swept, "result")

    sheet.heading(sheet["D7:H7"], "The worst channel")
    sheet.put(sheet["B8"], "to try", "header")
    orders = sheet["B9"].at(0, 0, len(plan.swept_orders) + _SPARE_ORDER_ROWS)
    sheet.fill(orders, ([order] for order in plan.swept_orders), "input")
    options = f"{scale_arguments(plan)},{keep_argument(method)}"
    call = f'LTI.SWEEP(full_model,{orders},{method},0,0,0,"each",{options})'
    header = catalog.SWEEP_HEADER + catalog.SWEEP_WORST_HEADER
    table = working.table("The sweep", call, orders.height, header)
    note = f'IF({is_error(table.at())},{table.at()},"Type any orders into the yellow column.")'
    sheet.formula(sheet["B2"], note, "note")
    shown = _write_errors(sheet, sheet["D9"], table, header, _SWEEP_LABELS)
    by_order = _error_by_order_chart(columns, plan, method, shown.column(0), shown.column(1))
    draw(sheet, "J4", [by_order, _hankel_chart(columns, plan)], per_row=1)
    sheet.print_up_to(orders.spanning(sheet["Q36"]))
    return by_order


def _integer_axis(label: str, most: int) -> Axis:
    """An axis from 0. A short one needs a fixed step, or it gets ticks between whole numbers."""
    return Axis(label, minimum=0, step=1 if most <= 12 else None)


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
    x, y = _integer_axis("order", plan.states), Axis("worst channel (%)", log=True)
    return Chart("Peak error by order", x, y, [swept, chosen, limit])


def _hankel_chart(columns: CurvesSheet, plan: Plan) -> Chart:
    columns.group("Hankel singular values")
    table = columns.table(f"HSVD({scaled_model(plan)})", plan.states, 4)
    states, values = table.column(0), table.column(1)
    top = columns.value("largest", f"IF(MAX({values})>0,MAX({values}),1)")
    visible = f"IF(ISNUMBER({values}),{values}>{_MIN_PLOTTED_HSV}*{top})"
    series = []
    for name, relation, style in (("kept", "<=", "blue dots"), ("discarded", ">", "grey dots")):
        shown = f"{visible}*({states}{relation}N(order))"
        series.append(columns.dots(name, shown, states, str(values), str(top), style))
    y = Axis("value (gain)", log=True)
    return Chart("Hankel singular values", _integer_axis("state", plan.states), y, series)
