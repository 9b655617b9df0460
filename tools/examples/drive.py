"""The Drive sheets of the examples: a study of a speed loop, from torque demand to load speed."""

import numpy as np

from tools.examples.sheets import shown_model
from xlreduce.study.partner import Partner
from xlreduce.study.plan import Plan
from xlreduce.study.workbook import write_study_sheets
from xlreduce.study.writer import Block, Book, Sheet

# The value, unit and meaning of each name.
_DRIVE_PARAMETERS: dict[str, tuple[float, str, str]] = {
    "Jm": (0.02, "kg m²", "Motor inertia"),
    "Jl": (0.06, "kg m²", "Load inertia"),
    "k": (150, "N m/rad", "Shaft stiffness"),
    "c": (0.15, "N m s/rad", "Shaft damping"),
    "b": (0.16, "N m s/rad", "Load friction"),
    "wa": (600, "rad/s", "Current loop bandwidth"),
    "Tc": (0.0005, "s", "Converter lag"),
    "Ts": (0.02, "s", "Speed sensor lag"),
    "wf": (900, "rad/s", "Anti-alias filter corner"),
    "wz": (35.02, "rad/s", "Spurious zero, from identification"),
    "wp": (35, "rad/s", "Spurious pole, from identification"),
}
_DRIVE_BLOCKS = {
    "current": ("feedback(wa^2/(s*(s + 1.4*wa)), 1)", "Current loop"),
    "converter": ("1/(Tc*s + 1)", "Converter"),
    "shaft": ("c*s + k", "Shaft torque for a twist"),
    "drivetrain": ("shaft/((Jm*s^2 + shaft)*(Jl*s + b) + Jm*s*shaft)", "Load speed for a torque"),
    "sensor": ("1/(Ts*s + 1)", "Speed sensor"),
    "filter": ("wf^2/(s^2 + sqrt(2)*wf*s + wf^2)", "Anti-alias filter"),
    "pair": ("(s + wz)/(s + wp)", "Near-cancelling pair"),
}
_DRIVE_EXPRESSION = "pair*filter*sensor*drivetrain*converter*current"
_DRIVE_PLAN = Plan(
    states=9,
    outputs=1,
    inputs=1,
    order=4,
    swept_orders=list(range(1, 10)),
    dt=0.0,
    max_matrix_order=9,
    frequencies=[float(f"{w:.5g}") for w in np.geomspace(0.1, 1_000, 241)],
    time_points=201,
    end_time=2.0,
    tried_methods=("hankel", "truncate", "matchdc"),
    partner=Partner(typed="1 + 4/s"),
)


def write_drive(book: Book) -> None:
    sheet = Sheet(book, "Drive plant", (1.5, 18, 48, 12, 36))
    note = "From torque demand (N m) to measured load speed (rad/s). The parameters are invented."
    sheet.title("The speed loop of an industrial drive: the plant", note)
    plant = _write_plant(sheet, _write_names(sheet))
    description = (
        "The plant of the sheet before this one, after MINREAL, under a PI controller. For its "
        "loop, orders, reduced model and code, right-click a tab and unhide the other Drive sheets."
    )
    title = "The speed loop of an industrial drive: is order 4 enough?"
    record = [("Model", f"the sheet {sheet.name}")]
    details = write_study_sheets(book, _DRIVE_PLAN, str(plant), title, description, record, "Drive")
    for detail in details:
        detail.hide()


def _write_names(sheet: Sheet) -> Block:
    sheet.heading(sheet["B4:E4"], "Parameters and blocks, by name")
    sheet.fill(sheet["B5"], [["Name", "Value", "Unit", "Meaning"]], "header left")
    blocks = {name: (text, None, meaning) for name, (text, meaning) in _DRIVE_BLOCKS.items()}
    rows: list[tuple[str, tuple[float | str, str | None, str]]]
    rows = [*_DRIVE_PARAMETERS.items(), *blocks.items()]
    for k, (name, (value, unit, meaning)) in enumerate(rows):
        row = sheet["B6"].at(k)
        sheet.put(row, name)
        sheet.put(row.at(0, 1), value, "input text")
        sheet.fill(row.at(0, 2), [[unit, meaning]], "note")
    return sheet["B6"].at(0, 0, len(rows), 2)


def _write_plant(sheet: Sheet, names: Block) -> Block:
    sheet.heading(sheet["B25:E25"], "The blocks in series")
    model = f'LTI.MODEL("{_DRIVE_EXPRESSION}",{names.address})'
    whole = shown_model(sheet, sheet["B27:E27"], model).address

    sheet.heading(sheet["B29:E29"], "MINREAL cancels the near pair")
    sheet.fill(sheet["B30"], [["Tolerance (rad/s)"], ["Order before"], ["Order after"]], "plain")
    tolerance = sheet.put(sheet["C30"], 0.1, "input").address
    plant = shown_model(sheet, sheet["B35:E35"], f"MINREAL({whole},{tolerance})")
    for address, model in (("C31", whole), ("C32", plant.address)):
        sheet.formula(sheet[address], f'LTI.GET({model},"order")', "verdict")
    return plant
