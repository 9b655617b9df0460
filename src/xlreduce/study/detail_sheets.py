"""A study's sheets of detailed results: Channels and Modes."""

from ..core.assessment.metrics import MODEL_NAMES
from ..formulas import catalog
from .overview import EQUALIZED
from .plan import Plan
from .working import WorkingSheet, channel_gains
from .writer import FAIL_STYLE, Block, Sheet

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
    sheet.set_widths(1.5, 6, 7, 11, 11, 11, 14, 1, 10, 9, 11)
    note = "Each is compared with its own gain, so neither units nor weights can hide an error."
    sheet.title("Every channel", note)
    sheet.heading(sheet["B4:G4"], "The reduced model, worst channel first")
    call, header = "LTI.CHANNELS(full_model,reduced_model,band)", catalog.CHANNELS_HEADER
    table = working.table("The channels' errors", call, plan.channels, header)
    shown = write_errors(sheet, sheet["B6"], table, header, _CHANNEL_LABELS)
    sheet.book.define("channel_errors", shown)

    sheet.heading(sheet["I4:K4"], "More weight gets more states")
    sheet.header(sheet["I5"], "", "weight", "scaled by")
    _write_weights(sheet, sheet["I6"].at(0, 0, plan.inputs, 3), "input")
    _write_weights(sheet, sheet["I6"].at(plan.inputs, 0, plan.outputs, 3), "output")
    sheet.print_up_to(sheet["K5"].at(max(plan.channels, plan.inputs + plan.outputs)))


def write_errors(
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


def write_modes(sheet: Sheet, plan: Plan) -> None:
    """Write the Modes sheet: each real pole or pair of both models, slowest first."""
    sheet.set_widths(1.5, 13, 13, 13, 4, 13, 13, 13)
    note = "Slowest first. A real pole has a damping of 1, and an unstable one a negative damping."
    sheet.title("The modes of both models", note)
    for name, corner in zip(MODEL_NAMES, (sheet["B4"], sheet["F4"]), strict=True):
        model, title = f"{name}_model", f"The {name} model"
        if name == "full" and plan.has_internal_delays:
            model, title = f"LTI.PADE({model})", f"{title}, with its delays approximated"
        sheet.heading(corner.at(0, 0, 1, 3), title)
        sheet.fill(corner.at(1), [["rad/s", "Hz", "damping"]], "header")
        table = sheet.padded_array(corner.at(2, 0, plan.states + 1, 3), f'LTI.GET({model},"modes")')
        sheet.hide_row(table)  # The function's own header, or its error.
        sheet.round_display(table.body)
        sheet.book.define(f"{name}_modes", table.body)
    sheet.print_up_to(table)
