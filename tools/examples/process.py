"""The Process sheet of the examples: from a process, to a lag with dead time, to PI settings."""

from tools.examples.job import Job, end_of_step
from xlreduce.formulas.catalog import COMPARE_HEADER
from xlreduce.study.charts import draw
from xlreduce.study.working import COMPARE_METRICS, compare_cell
from xlreduce.study.writer import Block, Book

_FIGURES = {
    "closed_loop_stable": "Stable",
    "gain_margin_db": "Gain margin (dB)",
    "phase_margin_deg": "Phase margin (°)",
    "overshoot_pct": "Overshoot (%)",
    "settling_time": "Settling time (s)",
}
_NEEDS_TIME = "Error: the process has no dead time, so type a closed-loop time constant"
_NOT_A_TIME = "Error: the closed-loop time constant in C14 must be a positive number, or blank"


def write_process(book: Book) -> None:
    note = "Times are in seconds. The process must be stable, but may have one integrator."
    job = Job(book, "Process", (1.5, 28, 12, 12, 30, 2), "From a process to PI settings", note)
    sheet = job.sheet
    sheet.heading(sheet["B4:E4"], "1. The process")
    process = sheet.put(sheet["B5:E5"], "2exp(-1.5s)/((10s+1)(5s+1)(2s+1))", "input text")

    sheet.heading(sheet["B7:E7"], "2. The nearest lag with dead time, by LTI.DEADTIME")
    table = job.table(f"LTI.DEADTIME({process})", 8, 2)
    gain, delay, tau, fit = (table.at(k, 1) for k in (0, 1, 2, 7))
    sheet.fill(sheet["B8"], [["Model"], ["Gain"], ["Delay"], ["Time constant"]], "plain")
    for k, cell in enumerate((fit, gain, delay, tau)):
        job.show(sheet["C8"].at(k), cell, "result" if k else "left")

    sheet.heading(sheet["B13:E13"], "3. PI settings by Skogestad's SIMC rule")
    sheet.put(sheet["B14"], "Closed-loop time constant")
    asked = sheet.positive_input(sheet["C14"], None)
    controller = _write_settings(job, process, gain, delay, tau, asked)

    sheet.heading(sheet["B19:E19"], "4. The loop, by LTI.COMPARE")
    sheet.header(sheet["B20"], "Around the", "process", "fit")
    call = f"LTI.COMPARE({process},{fit},{controller})"
    figures = job.table(call, len(COMPARE_METRICS) + 1, len(COMPARE_HEADER))
    for row, (metric, label) in enumerate(_FIGURES.items(), 21):
        sheet.put(sheet[f"B{row}"], label)
        for column, model in zip("CD", ("full", "reduced"), strict=True):
            job.show(sheet[f"{column}{row}"], compare_cell(metric, model, figures))

    charts = []
    for title, form in (("Open loop", "{}"), ("PI control", f"LTI.LOOP({{}},{controller})")):
        lines = {"process": (form.format(process), "full"), "fit": (form.format(fit), "reduced")}
        charts.append(job.step_chart(title, job.times(end_of_step(form.format(fit))), lines))
    draw(sheet, sheet["G4"], charts, per_row=1)
    job.finish()


def _write_settings(
    job: Job, process: Block, gain: Block, delay: Block, tau: Block, asked: Block
) -> Block:
    """Behind an integrator, the lag counts as more delay. Return the controller."""
    sheet, value = job.sheet, job.columns.value
    integrates = value("integrates", f'COUNT(LTI.GET({process},"dcgain"))=0')
    lag = value("dead time", f"N({delay})+IF({integrates},N({tau}),0)")
    job.show(sheet["D14:E14"], f'"longer is safer; blank is "&ROUND({lag},3)', "hint")
    blank = f'IF({lag}>0,2*{lag},"{_NEEDS_TIME}")'
    typed = f'IF(N({asked})>0,{lag}+{asked},"{_NOT_A_TIME}")'
    time = job.value("with the time constant", f"IF(LEN({asked})=0,{blank},{typed})")
    Kc = value("Kc", f"IFERROR(IF({integrates},1,{tau})/({gain}*{time}),0)")
    Ti = value("Ti", f"IFERROR(IF({integrates},4*{time},MIN({tau},4*{time})),0)")
    Ki = value("Ki", f"IFERROR(IF({Ti}>0,{Kc}/{Ti},1/({gain}*{time})),0)")
    sheet.fill(sheet["B15"], [["Gain, Kc"], ["Integral time, Ti"], ["Controller"]], "plain")
    controller = job.value("controller", f"LTI.TF({Kc}*{{1,0}}+{Ki}*{{0,1}},{{1,0}})")
    job.show(sheet["C15"], Kc)
    job.show(sheet["C16"], f'IF({Ti}>0,{Ti},"none")')
    job.show(sheet["D16:E16"], f'IF({Ti}>0,"","integral action alone, as below")', "hint")
    job.show(sheet["C17"], job.value("in factors", f"LTI.EXPORT({controller})"), "left")
    return controller
