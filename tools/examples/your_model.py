"""The sheet Your model: matrices or an expression in, and the reduced model and its charts out."""

from tools.examples.job import CHART_POINTS, Job, end_of_step
from xlreduce.formulas.catalog import COMPARE_HEADER
from xlreduce.study.charts import Chart, draw
from xlreduce.study.curves import bode_charts, hankel_chart, step_end
from xlreduce.study.result_sheets import label_matrices
from xlreduce.study.working import COMPARE_METRICS, compare_cell
from xlreduce.study.writer import HIDDEN_STYLE, Block, Book, Sheet

STATES, CHANNELS = 30, 4
_START = {
    "A": [
        [-0.5, 1, 0, 0, 0, 0],
        [0, -8, 8, 0, 0, 0],
        [0, 0, 0, 1, 0, 0],
        [0, 0, -9, -1.5, 9, 0],
        [0, 0, 0, 0, -40, 40],
        [0, 0, 0, 0, 0, -1250.5],
    ],
    "B": [[0], [0], [0], [0], [0], [1250.5]],
    "C": [[1, 0.2, 0, 0, 0, 0]],
    "D": [[0]],
}
_MAX_DEFAULT_FREQUENCIES, _BODE_RANGE_DB = 1_300, 120
_LEFT_OVER = "Error: B or C reaches beyond A; clear what is left of an earlier model, or complete A"
_BLANK_MATRIX = "Error: A, B or C is blank; fill in all three below, or type an expression in E8"
_PLAIN_GAIN = "Error: E8 holds a plain gain, which has no states to remove; type an expression in s"


def write_your_model(book: Book) -> None:
    note = (
        "Type or paste A, B, C and D into the yellow areas below the charts, and choose an order."
    )
    job = Job(book, "Your model", (1.5, 9, *[10] * (STATES + CHANNELS + 1)), "Your model", note)
    sheet = job.sheet
    sheet.native.set_zoom(80)
    asked = job.input("E4", "States to keep", 3)
    rule = {"validate": "integer", "criteria": ">=", "value": 1}
    sheet.validate(asked, "Type a whole number, of at least 1.", **rule)
    dt = job.input("E5", "Sample time dt (s), if discrete", None)
    input, output = job.input("E6", "Input to chart", 1), job.input("E7", "Output to chart", 1)
    expression = job.input("E8:L8", "Or an expression", None, "such as 10/((s+1)(s^2+s+9))")
    for name, cell in {"order": asked, "dt": dt, "expression": expression}.items():
        book.define(f"your_{name}", cell)

    full = job.value("full model", _model(sheet, expression, dt))
    hankel = job.table(f"HSVD({full})", STATES + 1, 4).body
    states = job.columns.value("states", f"COUNT({hankel.column(0)})")
    stable = f'SUMPRODUCT(1*({hankel.column(3)}&""="stable"))'
    least = job.columns.value("not stable", f"{states}-{stable}")
    order = job.columns.value("order", f"MAX(MIN(N({asked}),{states}),{least},1)")
    reduced = job.value("reduced model", f"BALANCMR({full},{order})")
    book.define("your_reduced_model", reduced)
    channel = f",{input},{output}"
    _write_results(job, full, reduced, hankel, f"LTI.CHANNEL({reduced}{channel})")
    kept = f'IF({least}>MAX(N({asked}),1),", as poles that are not stable are kept.",".")'
    counts = f'"Reduced from "&{states}&" to "&LTI.GET({reduced},"order")&" states"&{kept}'
    job.show(sheet["G4"], job.value("summary", counts), "label")
    charts = _charts(job, full, reduced, channel)
    draw(sheet, sheet["B10"], [hankel_chart(job.columns, hankel, str(order)), *charts], per_row=4)
    job.finish()


def _model(sheet: Sheet, expression: Block, dt: Block) -> str:
    """Write the four areas, which all grow away from one corner. Return the model's formula."""
    areas = {
        "A": sheet["H34"].at(0, 0, STATES, STATES),
        "B": sheet["C34"].at(0, 0, STATES, CHANNELS),
        "C": sheet["H28"].at(0, 0, CHANNELS, STATES),
        "D": sheet["C28"].at(0, 0, CHANNELS, CHANNELS),
    }
    sheet.heading(sheet["B25:AK25"], "The full model. A blank is 0; clear a larger model first.")
    signals = {"A": "xx", "B": "xu", "C": "yx", "D": "yu"}
    for name, area in areas.items():
        rows, columns = signals[name]
        sheet.put(area.at(-1, -1), name, "header")
        sheet.fill(area.at(-1), [[f"{columns}{j + 1}" for j in range(area.width)]], "signal")
        sheet.fill(area.at(0, -1), ([f"{rows}{i + 1}"] for i in range(area.height)), "signal")
        sheet.book.define(f"your_{name}", sheet.fill(area, _START[name], "input"))
    is_typed = f'LEN(TRIM({expression}&""))>0'
    sheet.formula(
        sheet["C26"], f'IF({is_typed},"Not used, while there is an expression.","")', "label"
    )

    def last(name: str, axis: str) -> str:
        return f"MAX(ISNUMBER({areas[name]})*{axis}({areas[name]}))"

    rows, columns = (
        f"{last('A', 'ROW')}-{areas['A'].top}",
        f"{last('A', 'COLUMN')}-{areas['A'].left}",
    )
    reach = f"MAX({last('B', 'ROW')}-{areas['B'].top},{last('C', 'COLUMN')}-{areas['C'].left})"
    matrices = f"LTI.SS({','.join(map(str, areas.values()))},{dt})"
    matrices = f'IF({reach}>MAX({rows},{columns}),"{_LEFT_OVER}",{matrices})'
    least = f"MIN({','.join(f'COUNTA({areas[name]})' for name in 'ABC')})"
    matrices = f'IF({least}=0,"{_BLANK_MATRIX}",{matrices})'
    typed = f'IF(ISNUMBER(VALUE({expression})),"{_PLAIN_GAIN}",LTI.MODEL({expression},0,{dt}))'
    return f"IF({is_typed},{typed},{matrices})"


def _write_results(job: Job, full: Block, reduced: Block, hankel: Block, channel: str) -> None:
    sheet, book = job.sheet, job.sheet.book
    order = job.value("states kept", f'LTI.GET({reduced},"order")')
    bound = f"IFERROR(N(INDEX({hankel.column(2)},{order})),0)"
    figures = {"error": job.value("error", f"LTI.ERROR({full},{reduced})"), "bound": bound}
    sheet.fill(sheet["G5"], [["Peak error", None, None, "Its bound"]], "plain")
    for (name, figure), cell in zip(figures.items(), ("H5", "K5"), strict=True):
        book.define(f"your_{name}", job.show(sheet[cell], figure, "verdict"))
    factors = job.value("factors", f"INDEX(LTI.EXPORT({channel}),1,1)")
    book.define("your_factors", job.show(sheet["G6:T7"], factors, "model"))
    sheet.native.write_url("M5", "internal:'Your model'!B65:B100", string="Its A, B, C and D")

    sheet.heading(sheet["B65:AK65"], "The reduced model, as [A B; C D], with B and C shaded")
    delay = job.value("delay", f'LTI.GET({reduced},"delay")')
    job.show(sheet["C66"], f'IF({delay}>0,"It is delayed by "&{delay}&" s too.","")', "label")
    size = STATES + CHANNELS
    matrices = job.table(f'LTI.GET(LTI.GET({reduced},"undelayed"),"ABCD")', size, size)
    area = sheet.array_formula(sheet["C68"].at(0, 0, size, size), f'IF(LEN($B$3)=0,{matrices},"")')
    book.define("your_reduced_matrices", area)
    sheet.round_display(area)
    label_matrices(sheet, area, str(order), "N(your_dt)>0")
    sheet.format_if(sheet["G5:K5"], "LEN($B$3)>0", **HIDDEN_STYLE)


def _charts(job: Job, full: Block, reduced: Block, channel: str) -> list[Chart]:
    columns = job.columns
    # LTI.BODE's own grid is dense at each resonance, and so is any even selection from it.
    default = job.table(f"LTI.BODE({full},0{channel})", _MAX_DEFAULT_FREQUENCIES, 3).body
    grid, gains = default.column(0), default.column(1)
    in_range = f"IF(ISNUMBER({gains}),IF({gains}>MAX({gains})-{_BODE_RANGE_DB},{grid}))"
    last = columns.value("last row", f"IFERROR(MATCH(MAX({in_range}),{grid},0),COUNT({grid}))")
    n = columns.rows(grid.at(0, 0, CHART_POINTS))
    picked = f"INDEX({grid},1+ROUND(({n}-1)*({last}-1)/{CHART_POINTS - 1},0))"
    w = columns.calculated("frequency (rad/s)", f"IF(COUNT({grid})>0,{picked},1)", CHART_POINTS)
    tables = [
        job.table(f"LTI.BODE({G},{w}{channel})", CHART_POINTS + 1, 3).body for G in (full, reduced)
    ]

    call = f"LTI.COMPARE({full},{full},0{channel})"
    figures = job.table(call, len(COMPARE_METRICS) + 1, len(COMPARE_HEADER))
    settling, rise = (compare_cell(f"{x}_time", "full", figures) for x in ("settling", "rise"))
    times = job.times(step_end(settling, rise, end_of_step(full, channel), tables[0]))
    lines = {"full": (full, "full"), "reduced": (reduced, "reduced")}
    return [
        job.step_chart("Step response", times, lines, channel),
        *bode_charts(columns, w, *tables),
    ]
