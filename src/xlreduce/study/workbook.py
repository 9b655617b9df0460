"""Puts a study's sheets together.

They refer to each other's cells through defined names, such as `order` and `full_model`.
"""

from pathlib import Path

from ..cells.model_text import as_cells
from ..cells.selection import rows_of
from ..core.models import Model, StateSpace, rational_of
from ..hosts.workbook import Report
from ..workbook.calculation import Progress
from . import charts, curves, detail_sheets, loop_sheets, orders, result_sheets
from .overview import write_overview
from .partner import MAX_MATRIX_CHANNELS
from .plan import Plan, Request, plan_for
from .record import Record, build_record, write_notice, write_record
from .working import WorkingSheet, scaled_model, write_models
from .writer import Block, Book, Sheet, new_book

# Above this many states, the zeros of A are left blank, which keeps the file small.
_MAX_STATES_WITH_ZEROS = 30


def write_study(
    model: Model,
    description: str,
    path: Path,
    request: Request,
    sources: Record = (),
    progress: Progress | None = None,
) -> Report:
    """Save a study of the model, with its values calculated. `sources` says where it came from."""
    report_step = progress or (lambda *_: None)
    report_step(0, 2, "Looking for the smallest order that passes")
    plan = plan_for(model, request)
    report_step(1, 2, "Writing the sheets")
    G = rational_of(model).state_space()
    text = rows_of(as_cells(model)) if plan.has_internal_delays else []  # Only text holds those.
    areas = [Block(name, 3, 1, *getattr(G, name).shape) for name in "ABCD" if not text]
    stored, delay = Block("Model", 3, 1, len(text), 1), Block("delay", 3, 1, 1, 1)
    full = str(stored) if text else f"LTI.SS({','.join(map(str, areas))},sample_time)"
    if plan.delay and not text:
        full = f"LTI.DELAY({full},{delay}{'*sample_time' * bool(G.dt)})"
    with new_book(path, progress) as book:
        _write_sheets(book, plan, full, description, [*sources, *build_record()])
        for area in areas:
            _write_matrix(Sheet(book, area.sheet).hide(), area, G)
        if text:
            sheet = Sheet(book, stored.sheet).hide()
            sheet.title("The full model as text, with its internal delays", corner="A1")
            sheet.fill(stored, ([str(row[0])] for row in text), "code")
        elif plan.delay:  # This is how a model file gives it.
            sheet = Sheet(book, delay.sheet).hide()
            sheet.title(
                f"The delay on every path, in {'samples' if G.dt else 'seconds'}", corner="A1"
            )
            sheet.put(delay, round(plan.delay / G.dt) if G.dt else plan.delay, "plain")
    return book.report


def _write_sheets(book: Book, plan: Plan, full: str, description: str, record: Record) -> None:
    """Add a study of the model that the formula `full` gives."""
    overview = Sheet(book, "Study")
    names: list[str] = [plan.partner.role] if 1 < plan.channels <= MAX_MATRIX_CHANNELS else []
    names += ["channels"] if plan.channels > 1 else []
    names += ["loop", "orders", "modes", "reduced", "code", "curves", "working"]
    sheets = {name: Sheet(book, name.capitalize()) for name in names}

    working = WorkingSheet(sheets["working"])
    write_overview(overview, working, plan, description)
    overview.print_in_two(write_record(overview, record), overview["H1"])
    orders.write_methods(sheets["orders"], overview, working, plan)
    detail_sheets.write_modes(sheets["modes"], plan)
    if plan.channels > 1:
        detail_sheets.write_channels(sheets["channels"], working, plan)
    # The controller or plant has a sheet if it is a matrix, and otherwise a cell on the first one.
    loop_sheets.write_partner(sheets.get(plan.partner.role), working, plan)
    result_sheets.write_reduced(sheets["reduced"], working, plan)
    result_sheets.write_code(sheets["code"], working, plan)
    write_models(working, plan, full)

    rows = max(plan.states, plan.time_points, len(plan.frequencies))
    columns = curves.CurvesSheet(sheets["curves"], rows)
    gain, phase, error, step, open_loop = curves.response_charts(columns, plan)
    by_order = orders.write_sweep(sheets["orders"], working, columns, plan)
    columns.group("Hankel singular values")
    values = columns.table(f"HSVD({scaled_model(plan)})", plan.states, 4)
    hankel = curves.hankel_chart(columns, values, "order", is_scaled=plan.channels > 1)
    charts.draw(overview, overview["H4"], [gain, step, phase, by_order, error, hankel])
    loop_sheets.write_loop(sheets["loop"], working, plan, open_loop)
    if not plan.partner.is_given:
        sheets["loop"].print_nothing()
    if plan.partner.role in sheets and not plan.partner.matrix:
        sheets[plan.partner.role].print_nothing()
    write_notice(working, [overview, *(each for each in sheets.values() if not each.native.hidden)])


def _write_matrix(sheet: Sheet, area: Block, model: StateSpace) -> None:
    matrix = getattr(model, sheet.name)
    sheet.title(f"Matrix {sheet.name} of the full model", corner="A1")
    sheet.native.set_column(0, area.width - 1, 12)
    if sheet.name == "A" and model.order > _MAX_STATES_WITH_ZEROS:
        for i, j in zip(*matrix.nonzero(), strict=True):
            sheet.put(area.at(int(i), int(j)), matrix[i, j], "plain")
        sheet.put(area.at(area.height - 1, area.width - 1), matrix[-1, -1], "plain")
        sheet.put(sheet["A2"], "A blank is 0.", "note")
    else:
        sheet.fill(area, matrix.tolist(), "plain")
