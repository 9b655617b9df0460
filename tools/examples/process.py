"""The Process sheet of the examples: from a process, to a lag with dead time, to PI settings."""

from tools.examples.sheets import shown_formula, shown_model
from xlreduce.formulas.catalog import COMPARE_HEADER
from xlreduce.study.charts import Axis, Chart, Series, draw
from xlreduce.study.curves import CurvesSheet, number
from xlreduce.study.working import COMPARE_METRICS
from xlreduce.study.writer import Book, Sheet

_EXAMPLE_PROCESS = "2exp(-1.5s)/((10s+1)(5s+1)(2s+1))"
_FIT_ROWS = 8
_PROCESS_TIME_POINTS = 101


def write_process(book: Book) -> None:
    sheet = Sheet(book, "Process", (1.5, 20, 13, 13, 13, 30, 2))
    sheet.title("From a process to PI settings", "Times are in seconds. The process is invented.")
    sheet.heading(sheet["B4:F4"], "1. The process: stable, with no integrator")
    process = sheet.put(sheet["B5:F5"], _EXAMPLE_PROCESS, "input text").address

    sheet.heading(sheet["B7:F7"], "2. The nearest lag with dead time")
    table = sheet["B9"].at(0, 0, _FIT_ROWS, 2)
    shown_formula(sheet, table, f"LTI.PAD(LTI.DEADTIME({process}),{_FIT_ROWS},2)", "left")
    sheet.round_display(table.column(1))
    gain, delay, tau, fit = (table.at(k, 1).address for k in (0, 1, 2, _FIT_ROWS - 1))

    sheet.heading(sheet["B18:F18"], "3. PI settings by Skogestad's SIMC rule")
    sheet.fill(sheet["B19"], [["tc"], ["Kc"], ["Ti"]], "plain")
    sheet.formula(sheet["C19"], delay, "input text")
    sheet.formula(sheet["C20"], f"{tau}/({gain}*(C19+{delay}))", "left")
    sheet.formula(sheet["C21"], f"MIN({tau},4*(C19+{delay}))", "left")
    sheet.round_display(sheet["C19:C21"])
    notes = "closed-loop time constant: longer is more robust", "gain", "integral time"
    sheet.fill(sheet["D19"], ([note] for note in notes), "note")
    call = 'LTI.MODEL("Kc*(1+1/(Ti*s))",B19:C21)'
    controller = shown_model(sheet, sheet["B24:F24"], call).address

    sheet.heading(sheet["B26:F26"], "4. The loop on the process (full), and on its fit (reduced)")
    figures = sheet["B28"].at(0, 0, len(COMPARE_METRICS) + 1, len(COMPARE_HEADER))
    call = f"LTI.PAD(LTI.COMPARE({process},{fit},{controller}),{figures.height},{figures.width})"
    sheet.round_display(sheet.style_header(shown_formula(sheet, figures, call, "result")).body)
    models = {"process": str(sheet[process]), "fit": str(sheet[fit])}
    _write_step_charts(sheet, models, str(sheet[controller]), f"6*({sheet[tau]}+{sheet[delay]})")


def _write_step_charts(sheet: Sheet, models: dict[str, str], controller: str, end: str) -> None:
    columns = CurvesSheet(Sheet(sheet.book, "Process curves"), _PROCESS_TIME_POINTS)
    times = columns.times(end, _PROCESS_TIME_POINTS)

    def series(name: str, model: str, style: str) -> Series:
        table = columns.table(f"LTI.STEP({model},{times.address})", times.height, 2)
        response = columns.plotted(name, number(table.column(1).address), times.height)
        return Series(name, times, response, style)

    charts = []
    for title, form in (("Open loop", "{}"), ("PI control", f"LTI.LOOP({{}},{controller})")):
        columns.group(title)
        lines = [
            series(name, form.format(model), style)
            for (name, model), style in zip(models.items(), ("full", "reduced"), strict=True)
        ]
        charts.append(Chart(title, Axis("time (s)", minimum=0), Axis("step response"), lines))
    draw(sheet, sheet["H4"], charts, per_row=1)
