"""The Drive sheet of the examples: a speed loop that is built from named parameters and blocks."""

from tools.examples.job import Job, end_of_step
from xlreduce.study.charts import draw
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
}
_DRIVE_BLOCKS = {
    "current": ("feedback(wa^2/(s*(s + 1.4*wa)), 1)", "Current loop"),
    "converter": ("1/(Tc*s + 1)", "Converter"),
    "shaft": ("c*s + k", "Shaft torque for a twist"),
    "inertia": ("(Jm*s^2 + shaft)*(Jl*s + b) + Jm*s*shaft", "The two masses"),
    "sensor": ("wf^2/((s^2 + sqrt(2)*wf*s + wf^2)*(Ts*s + 1))", "Sensor and its filter"),
    "from_demand": ("sensor*shaft/inertia*converter*current", "Speed for a torque demand"),
    "from_load": ("-1*sensor*(Jm*s^2 + shaft)/inertia", "Speed for a load torque"),
    "controller": ("1 + 4/s", "The speed controller"),
}


def write_drive(book: Book) -> None:
    note = "From torque demand and load torque (N m) to speed (rad/s). The numbers are invented."
    job = Job(book, "Drive", (1.5, 24, 11, 8, 8, 26, 11, 27, 2), "The speed loop of a drive", note)
    sheet = job.sheet
    sheet.native.set_zoom(85)
    names = _write_names(sheet)
    full = job.value("full model", f'LTI.MODEL({{"from_demand","from_load"}},{names})')
    controller = job.value("controller", f'LTI.MODEL({{"controller";"0"}},{names})')

    sheet.heading(
        sheet["B24:H24"], "Reduce it with BALRED, and check it in its loop with LTI.CHECK"
    )
    order = job.input("C25", "States to keep", 5)
    reduced = job.value("reduced model", f"BALRED({full},{order})")
    job.show(sheet["D25"], job.value("states", f'"of "&LTI.GET({full},"order")'), "hint")
    job.show_checks(sheet["B27"], f"LTI.CHECK({full},{reduced},0,{controller},1,1,{{0.5,2}})", 9)

    charts = []
    times = job.times(end_of_step(f"LTI.LOOP({full},{controller})"))
    for title, kind, input in (
        ("Speed after a step in its reference", "reference", 1),
        ("Speed after a load of 1 N m", "disturbance", 2),
    ):
        lines = {
            name: (f'LTI.LOOP({model},{controller},"{kind}")', name)
            for name, model in (("full", full), ("reduced", reduced))
        }
        charts.append(job.step_chart(title, times, lines, f",{input}"))
    draw(sheet, sheet["J4"], charts, per_row=1)
    job.finish()


def _write_names(sheet: Sheet) -> Block:
    sheet.heading(sheet["B4:H4"], "Parameters and blocks, by name, for LTI.MODEL")
    sheet.fill(sheet["B5"], [["Name", "Value", None, None, None, "Unit", "Meaning"]], "header left")
    blocks = {name: (text, None, meaning) for name, (text, meaning) in _DRIVE_BLOCKS.items()}
    rows = [*_DRIVE_PARAMETERS.items(), *blocks.items()]
    for k, (name, (value, unit, meaning)) in enumerate(rows):
        row = sheet["B6"].at(k)
        sheet.put(row, name)
        sheet.put(row.at(0, 1, 1, 4), value, "input text")
        sheet.fill(row.at(0, 5), [[unit, meaning]], "note")
    return sheet["B6"].at(0, 0, len(rows), 2)
