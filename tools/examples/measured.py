"""The sheet Measured data: a logged step test, and the model that is fitted to it."""

import numpy as np

from tools.examples.job import CHART_POINTS, Job
from xlreduce.study.charts import Axis, Chart, Series, draw
from xlreduce.study.curves import number
from xlreduce.study.writer import ORANGE, Block, Book

_ROWS, _YELLOW_ROWS = 100_000, 300
_RESULTS = {
    "Delay (s)": 1,
    "Error (% of the deviation)": 2,
    "Input offset": 4,
    "Output offset": 5,
}


def _step_test() -> list[list[float]]:
    """Two lags and a delay of 8 s, with noise. The valve steps at 20 s."""
    t = 2.0 * np.arange(130)
    since = np.maximum(t - 28, 0)
    y = 80 + 18 * (1 - (40 * np.exp(-since / 40) - 9 * np.exp(-since / 9)) / 31)
    noise = 0.3 * np.random.RandomState(0).normal(size=len(t))
    return np.column_stack([t, np.where(t < 20, 40, 50), (y + noise).round(1)]).tolist()


def write_measured(book: Book) -> None:
    note = (
        "Clear the three columns, and paste a log of your own, of any length. This one is invented."
    )
    widths = 1.5, 26, 12, 60, 2, 18, 11, 11
    job = Job(book, "Measured data", widths, "A model from a step test", note)
    sheet = job.sheet
    sheet.header(sheet["F4"], "time (s, or a date)", "input", "output")
    log = sheet.fill(sheet["F5"].at(0, 0, _YELLOW_ROWS, 3), _step_test(), "input").at(
        0, 0, _ROWS, 3
    )
    rows = job.columns.value(
        "rows", f"MAX({','.join(f'COUNTA({log.column(j)})' for j in range(3))},1)"
    )
    t, u, y = (f"OFFSET({log.at(0, j)},0,0,{rows},1)" for j in range(3))

    sheet.heading(sheet["B4:D4"], "The fit, by LTI.FITTIME")
    order = job.input("C5", "Order", 2, "raise it until the error stops falling")
    delay = job.input("C6", "Known delay (s), or fit", "fit")
    fit = job.table(f"LTI.FITTIME({t},{u},{y},{order},{delay})", 7, 2).column(1)
    sheet.put(sheet["B7"], "Model, without its delay")
    job.show(
        sheet["C7:D8"],
        job.value("factors", f'LTI.EXPORT(LTI.GET({fit.at(3)},"undelayed"))'),
        "model",
    )
    for row, (label, k) in enumerate(_RESULTS.items(), 9):
        sheet.put(sheet[f"B{row}"], label)
        job.show(sheet[f"C{row}"], fit.at(k))
    book.define("fitted_model", fit.at(3))
    draw(sheet, sheet["B14"], [_chart(job, fit, log, rows, t, u)], wide=True)
    job.finish()


def _chart(job: Job, fit: Block, log: Block, rows: Block, t: str, u: str) -> Chart:
    """Rows that are taken evenly from the log, below any headings that were pasted with it."""
    columns = job.columns
    count = columns.value("numbers", f"COUNT({log.column(0)})")
    n = columns.rows(log.at(0, 0, CHART_POINTS))
    k = columns.calculated(
        "row", f"1+ROUND(({n}-1)*MAX({count}-1,0)/{CHART_POINTS - 1},0)", CHART_POINTS
    )
    time, output = (number(f"INDEX({log.column(j)},{k}+{rows}-{count})") for j in (0, 2))
    seconds = f'({time}-MIN({log.column(0)}))*IF({fit.at(6)}&""="days",86400,1)'
    times = columns.plotted("time", seconds, CHART_POINTS)
    outputs = columns.plotted("output", f"{output}-N({fit.at(5)})", CHART_POINTS)
    change = f'IF(ISNUMBER({u}),{u}-{fit.at(4)},"")'
    response = f"INDEX(LTI.SIM({fit.at(3)},{t},{change}),{k}+1,2)"
    series = [
        Series("measured", times, outputs, "full"),
        Series("fitted, by LTI.SIM", times, columns.plotted("fit", response, CHART_POINTS), ORANGE),
    ]
    return Chart(
        "The fit over the data",
        Axis("time from the start (s)", minimum=0),
        Axis("output less its offset"),
        series,
    )
