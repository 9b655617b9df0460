"""The Family sheet of the examples: one order and one controller for a plant with five payloads."""

from tools.examples.job import Job, end_of_step
from xlreduce.study.charts import draw
from xlreduce.study.writer import BLUE, GREEN, GREY, NAVY, ORANGE, Book

_PLANT = "40/((m*s+4)(0.03s+1)(0.004s+1)(m*s^2/400000+0.0004s+1))"
_PAYLOADS = {1.0: GREY, 1.5: GREEN, 2.0: BLUE, 3.0: NAVY, 4.0: ORANGE}


def write_family(book: Book) -> None:
    note = "Models side by side are a family. Each check shows its worst case, and names the model."
    job = Job(book, "Family", (1.5, 24, *[10] * 5, 14, 2), "One plant, five payloads", note)
    sheet, count = job.sheet, len(_PAYLOADS)
    plant = job.input("C5:H5", "Plant, for a payload m", _PLANT)
    controller = job.input("C6:H6", "Controller", "0.3 + 0.6/s")
    sheet.fill(sheet["C7"], [[f"model {k + 1}" for k in range(count)]], "signal")
    sheet.put(sheet["B8"], "Payload m (kg)")
    payloads = sheet.fill(sheet["C8"], [_PAYLOADS], "input")
    order = job.input("C9", "States to keep", 2)

    names = [job.columns.allocate("name, value", 1, 2) for _ in range(count)]
    for k, pair in enumerate(names):
        job.columns.sheet.put(pair.at(), "m")
        job.columns.sheet.formula(pair.at(0, 1), str(payloads.at(0, k)))
    models = [job.value("full", f"LTI.MODEL({plant},{pair})") for pair in names]
    smaller = [job.value("reduced", f"BALANCMR({model},{order})") for model in models]
    full, reduced = (each[0].at(0, 0, 1, count) for each in (models, smaller))

    sheet.heading(sheet["B11:H11"], "The smallest order at which all pass, by LTI.SEARCH")
    least = job.table(f"LTI.SEARCH({full},0,0,{controller})", 1, 2).at()
    sheet.put(sheet["B12"], "States")
    job.show(sheet["C12"], f'IF(ISNUMBER({least}),{least},"none")', "verdict")
    sheet.heading(sheet["B14:H14"], "The worst case at the chosen order, by LTI.CHECK")
    job.show_checks(sheet["B15"], f"LTI.CHECK({full},{reduced},0,{controller})", 8)

    charts = []
    for title, form in (
        ("The plants", "{}"),
        ("Their closed loops", f"LTI.LOOP({{}},{controller})"),
    ):
        lines = {
            str(k): (form.format(model), colour)
            for k, (model, colour) in enumerate(zip(models, _PAYLOADS.values(), strict=True), 1)
        }
        end = f"MAX({','.join(end_of_step(form.format(model)) for model in models[:: count - 1])})"
        charts.append(job.step_chart(title, job.times(end), lines))
    draw(sheet, sheet["J4"], charts, per_row=1)
    job.finish()
