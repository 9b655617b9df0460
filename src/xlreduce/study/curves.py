"""A study's Curves sheet, and the Bode, error, Nichols and step charts that plot its columns.

Each column is one array formula, which keeps recalculation fast.

Excel draws text as 0, even empty text, and leaves out only #N/A. So every plotted cell holds a
number or #N/A. A sound study should have no error cell either, so a line leaves out the rows
without a value, and a dot without one is put outside the chart. #N/A remains only where a line has
no point at all, as for a channel that is zero.
"""

from ..core.assessment.metrics import MODEL_NAMES
from .charts import Axis, Chart, Series
from .plan import Plan
from .working import CHOSEN_CHANNEL, NO_CONTROLLER, channel_gains, compare_cell, if_whole_loop
from .writer import Block, Sheet

# The x axis of a chart of dots starts at 0, so a dot at this x is not visible.
_OFF_CHART_X = -100
_FREQUENCY_AXIS = Axis("frequency (rad/s)", log=True)
# This many frequencies at each end of the grid are spread out to reach the open loop's crossover.
_STRETCHED_POINTS = 15
# The reduced model's step response is drawn up to this multiple of the full model's largest value.
_STEP_CHART_REACH = 3
_PLOTTED_PERIODS = 15
# A Hankel singular value below this fraction of the largest is round-off, and is not plotted.
_MIN_PLOTTED_HSV = "1E-14"
# The Nichols chart covers this range on each side of 0 dB, and reaches beyond the gain margin.
_NICHOLS_RANGE_DB, _BEYOND_GAIN_MARGIN_DB = 40, 10


class CurvesSheet:
    """Allocates the sheet's columns from left to right. Each has a header above it."""

    def __init__(self, sheet: Sheet, rows: int) -> None:
        self.sheet, self._next = sheet.hide(), sheet["A5"]
        sheet.title("The numbers behind the charts", corner="A1")
        sheet.set_widths(*[17] * 90)
        sheet.native.freeze_panes(5, 0)
        self._rows = self.constants("row", [*range(1, rows + 1)], "result")

    def rows(self, like: Block) -> str:
        """The numbers 1, 2, 3 and so on, for as many rows as a column has."""
        return self._rows.at(0, 0, like.height).address

    def group(self, title: str) -> None:
        self._next = self._next.at(0, 1)
        self.sheet.put(self._next.at(-2), title, "heading")

    def allocate(self, header: str, rows: int, width: int = 1) -> Block:
        self.sheet.put(self._next, header, "header")
        area, self._next = self._next.at(1, 0, rows, width), self._next.at(0, width)
        return area

    def constants(self, header: str, values: list[float], style: str) -> Block:
        return self.sheet.fill(self.allocate(header, len(values)), ([v] for v in values), style)

    def table(self, call: str, rows: int, width: int) -> Block:
        """Write a call that gives a table with a header, and return the rows below the header."""
        table = self.allocate("", rows, width).at(-1, 0, rows + 1, width)
        return self.sheet.style_header(self.sheet.padded_array(table, call)).body

    def calculated(self, header: str, formula: str, rows: int) -> Block:
        return self.sheet.array_formula(self.allocate(header, rows), formula)

    def plotted(self, header: str, formula: str, rows: int) -> Block:
        """A column for a chart, with #N/A for any error. Wrap what may be text in `number`."""
        return self.calculated(header, f"IFERROR({formula},NA())", rows)

    def value(self, header: str, formula: str) -> Block:
        return self.calculated(header, formula, 1)

    def times(self, end: str, count: int) -> Block:
        """Evenly spaced times from 0 to the value of the formula `end`."""
        n = self._rows.at(0, 0, count).address
        return self.plotted("time (s)", f"{end}*({n}-1)/{count - 1}", count)

    def usable_rows(self, usable: str, like: Block) -> str:
        """Write the numbers of the rows where `usable` is true, repeating the last as padding."""
        n, height = self.rows(like), like.height
        count = self.value("usable rows", f"SUM({usable})").address
        picked = f"SMALL(IF({usable},{n}),IF({n}<{count},{n},{count}))"
        formula = f"IF(OR({count}=0,{count}={height}),{n},{picked})"
        return self.calculated("row to plot", formula, height).address

    def dots(
        self, name: str | Block, shown: str, x: Block, y: str, hidden_y: str, style: str
    ) -> Series:
        """Dots, where `shown` is true. The others get `hidden_y`: positive and within the chart."""
        xs = self.plotted("dots: x", f"IF({shown},{x},{_OFF_CHART_X})", x.height)
        ys = self.plotted("dots: y", f"IF({shown},{y},{hidden_y})", x.height)
        return Series(name, xs, ys, style)

    def line(self, name: str | Block, xs: list[str], ys: list[str], style: str) -> Series:
        """A straight line, from formulas for the coordinates of its two ends."""
        x, y = self.allocate("line: x", 2), self.allocate("line: y", 2)
        for column, ends in ((x, xs), (y, ys)):
            for k, end in enumerate(ends):
                self.sheet.formula(column.at(k), f"IFERROR({end},NA())", "result")
        return Series(name, x, y, style)


def number(cells: str) -> str:
    """A formula for the numbers in these cells, with #N/A in the place of any text."""
    return f"IF(ISNUMBER({cells}),{cells},NA())"


def integer_axis(label: str, most: int) -> Axis:
    """An axis from 0. A short one needs a fixed step, or it gets ticks between whole numbers."""
    return Axis(label, minimum=0, step=1 if most <= 12 else None)


def hankel_chart(
    columns: CurvesSheet, table: Block, order: str, *, is_scaled: bool = False
) -> Chart:
    """`table` has the rows of HSVD, and `order` is a formula."""
    states, values = table.column(0), table.column(1)
    top = columns.value("largest", f"IF(MAX({values})>0,MAX({values}),1)")
    visible = f"IF(ISNUMBER({values}),{values}>{_MIN_PLOTTED_HSV}*{top})"
    series = []
    for name, relation, style in (("kept", "<=", "blue dots"), ("discarded", ">", "grey dots")):
        shown = f"{visible}*({states}{relation}N({order}))"
        series.append(columns.dots(name, shown, states, str(values), str(top), style))
    y = Axis("value (scaled channels)" if is_scaled else "value (gain)", log=True)
    return Chart("Hankel singular values", integer_axis("state", table.height), y, series)


def step_end(settling: str, rise: str, otherwise: str, bode: Block) -> str:
    """A formula for the time at which a step chart ends. `bode` is a table of LTI.BODE.

    A lightly damped response is cut short, since its many periods would merge into one blot.
    """
    gains = bode.column(1)
    peak = f"INDEX({bode.column(0)},MATCH(MAX({gains}),{gains},0))"
    end = f"IF(N({settling})>0,1.5*{settling},{otherwise})"
    return f"IFERROR(MIN({end},MAX(5*N({rise}),{_PLOTTED_PERIODS}*2*PI()/{peak})),{end})"


def _step_chart(columns: CurvesSheet, plan: Plan, bode: Block) -> Chart:
    columns.group("Step response")
    settling, rise = (
        compare_cell(f"{x}_time", "full", "full_figures") for x in ("settling", "rise")
    )
    automatic = step_end(settling, rise, repr(plan.end_time), bode)
    end = columns.value("ends at (s)", f"IF(N(step_end)>0,step_end,{automatic})").address
    times, edge = columns.times(end, plan.time_points), ""
    series = []
    for name in MODEL_NAMES:
        looped = _closed_loop_step(plan, name, times.address)
        alone = f"LTI.STEP({name}_model,{times.address},{CHOSEN_CHANNEL})"
        table = columns.table(f"IF({NO_CONTROLLER},{alone},{looped})", times.height, 2)
        legend = f'"{name}"&IF({NO_CONTROLLER},""," loop")'
        y = table.column(1).address
        if not edge:  # An unstable reduced loop would flatten the full one's curve.
            edge = f"{_STEP_CHART_REACH}*MAX(MAX({y}),-MIN({y}))"
            edge = columns.value("edge of the chart", f"IF({edge}>0,{edge},1)").address
        clipped = f"IF(ABS({number(y)})>{edge},SIGN({y})*{edge},{y})"
        response = columns.plotted("within the chart", clipped, times.height)
        series.append(Series(columns.value("name", legend), times, response, name))
    columns.sheet.book.define("first_step", table.at(-1))
    return Chart("Step response", Axis("time (s)", minimum=0), Axis("output per unit step"), series)


def _closed_loop_step(plan: Plan, name: str, times: str) -> str:
    """A formula for the step response of the chosen output of the plant."""
    input, output = "input_channel", "output_channel"
    whole, alone = f"{name}_model", f"LTI.CHANNEL({name}_model,{CHOSEN_CHANNEL})"
    pair = "{},loop_controller"
    if plan.is_of_controller:
        input, output, pair = output, input, "loop_controller,{}"
    whole, alone = (f"LTI.LOOP({pair.format(model)},step_kind)" for model in (whole, alone))
    channel = f'IF(step_kind="disturbance",{input},{output}),{output}'
    return if_whole_loop(plan, f"LTI.STEP({whole},{times},{channel})", f"LTI.STEP({alone},{times})")


def _open_loop(plan: Plan, name: str) -> str:
    """A formula for the loop gain at the chosen input.

    With the others closed it is T / (1 - T), where T is that input's channel of K G (I + K G)⁻¹.
    """
    T = f"LTI.CHANNEL(LTI.LOOP(loop_controller,{name}_model),input_channel,input_channel)"
    alone = f'LTI.LOOP(LTI.CHANNEL({name}_model,{CHOSEN_CHANNEL}),loop_controller,"open")'
    return if_whole_loop(plan, f'LTI.LOOP({T},-1,"disturbance")', alone)


def response_charts(columns: CurvesSheet, plan: Plan) -> tuple[Chart, ...]:
    """The charts of the chosen channel's gain, phase, error, step response and open loop."""
    columns.group("Frequency response")
    w = columns.constants("frequency (rad/s)", plan.frequencies, "input")
    calls = (f"LTI.BODE({name}_model,{w.address},{CHOSEN_CHANNEL})" for name in MODEL_NAMES)
    full, reduced = (columns.table(call, w.height, 3) for call in calls)
    has_no_gain = f"AND(COUNT({full.column(0).address})>0,COUNT({full.column(1).address})=0)"
    columns.sheet.book.define("channel_is_zero", columns.value("it is zero", has_no_gain))
    gain, phase = bode_charts(columns, w, full, reduced)
    lines = ([series.y for series in chart.series] for chart in (gain, phase))
    error = _error_chart(columns, gain.series[0].x, *lines)
    return gain, phase, error, _step_chart(columns, plan, full), _open_loop_chart(columns, plan, w)


def bode_charts(columns: CurvesSheet, w: Block, full: Block, reduced: Block) -> tuple[Chart, Chart]:
    """The gains and the phases of two tables of LTI.BODE, at the frequencies w."""
    rows, gains, phases = _bode_lines(columns, full, reduced)
    x = columns.plotted("frequency", number(f"INDEX({w.address},{rows})"), w.height)
    return (
        Chart("Gain", _FREQUENCY_AXIS, Axis("gain (dB)"), _both_models([x, x], gains)),
        Chart("Phase", _FREQUENCY_AXIS, Axis("phase (degrees)"), _both_models([x, x], phases)),
    )


def _both_models(xs: list[Block], ys: list[Block]) -> list[Series]:
    return [Series(name, x, y, name) for name, x, y in zip(MODEL_NAMES, xs, ys, strict=True)]


def _bode_lines(
    columns: CurvesSheet, full: Block, reduced: Block, *wanted: str
) -> tuple[str, list[Block], list[Block]]:
    """From two tables of LTI.BODE: the rows to plot, both gains and both phases."""
    gain, phase = full.column(1).address, full.column(2).address
    reduced_gain, reduced_phase = reduced.column(1).address, reduced.column(2).address
    # A row that has a phase also has a gain, so only the phases are tested.
    usable = "*".join([*wanted, f"ISNUMBER({phase})", f"ISNUMBER({reduced_phase})"])
    rows = columns.usable_rows(usable, full)
    # The phases may differ by a multiple of 360°. They are aligned where the gain is highest.
    top = f"MATCH(MAX({gain}),{gain},0)"
    apart = f"(INDEX({phase},{top})-INDEX({reduced_phase},{top}))/360"
    turns = columns.value("turns apart", f"IFERROR(ROUND({apart},0),0)").address
    formulas = {
        "full (dB)": number(f"INDEX({gain},{rows})"),
        "reduced (dB)": number(f"INDEX({reduced_gain},{rows})"),
        "full (°)": number(f"INDEX({phase},{rows})"),
        "reduced (°)": number(f"INDEX({reduced_phase},{rows})") + f"+360*{turns}",
    }
    lines = [columns.plotted(*each, full.height) for each in formulas.items()]
    return rows, lines[:2], lines[2:]


def _error_chart(columns: CurvesSheet, x: Block, gains: list[Block], phases: list[Block]) -> Chart:
    a, b, alpha, beta = (area.address for area in (*gains, *phases))
    # |G - Gr|² / |G|², by the law of cosines, in a form that avoids cancellation.
    ratio = f"10^(({b}-{a})/20)"
    square = f"(1-{ratio})^2+4*{ratio}*SIN(({alpha}-{beta})*PI()/360)^2"
    error = columns.plotted("error (dB)", f"{a}+10*LOG10({square}+1E-30)", x.height)
    chosen = f"{channel_gains('input')},input_channel,{channel_gains('output')},output_channel"
    most = f"IFERROR(N(error_pct_in_use)/100*SUMIFS({channel_gains('peak_gain')},{chosen}),0)"
    allowed = columns.value("most allowed", most).address
    name = columns.value("name", f'IF({allowed}>0,"limit","largest")')
    height = f"IF({allowed}>0,20*LOG10({allowed}),MAX({error.address}))"
    limit = columns.line(name, [f"MIN({x})", f"MAX({x})"], [height, height], "limit")
    series = [Series("|full − reduced|", x, error, "solid"), limit]
    return Chart("Error by frequency", _FREQUENCY_AXIS, Axis("error (dB)"), series)


def _open_loop_chart(columns: CurvesSheet, plan: Plan, grid: Block) -> Chart:
    """A Nichols chart, on which each margin is a distance from the critical point."""
    columns.group("Open loop")
    gain_margin = compare_cell("gain_margin_db", "full", "full_figures")
    phase_margin = compare_cell("phase_margin_deg", "full", "full_figures")
    crossover = compare_cell("crossover_rad_s", "full", "full_figures")
    w = _open_loop_frequencies(columns, plan, grid, f"N({crossover})")
    loops = [_open_loop(plan, name) for name in MODEL_NAMES]
    calls = (
        f"IF({NO_CONTROLLER},LTI.BODE({name}_model,{w},{CHOSEN_CHANNEL}),LTI.BODE({loop},{w}))"
        for name, loop in zip(MODEL_NAMES, loops, strict=True)
    )
    full, reduced = (columns.table(call, w.height, 3) for call in calls)
    n, gain = columns.rows(w), full.column(1).address
    reach = f"MAX({_NICHOLS_RANGE_DB},ABS(N({gain_margin}))+{_BEYOND_GAIN_MARGIN_DB})"
    near = f"IF(ISNUMBER({gain}),IF(ABS({gain})<={reach},{n}))"
    first = columns.value("first row", f"IF({NO_CONTROLLER},0,MIN({near})-1)").address
    last = columns.value("last row", f"IF({NO_CONTROLLER},0,MAX({near}))").address
    wanted = f"({n}>={first})*({n}<=IF({last}>0,{last}+1,{w.height}))"
    _, gains, phases = _bode_lines(columns, full, reduced, wanted)

    def margin(kind: str, size: str, unit: str, frequency: str, dx: str, dy: str) -> Series:
        """The line from the nearest critical point to the curve; one point if there is none."""
        phase = f"INDEX(LTI.BODE({loops[0]},{frequency}),2,3)"
        nearest = f"IF(ISNUMBER({size}),IFERROR(360*ROUND(({phase}+180)/360,0),0)-180,0)"
        critical = columns.value("critical phase", nearest).address
        lacking = f'IF({NO_CONTROLLER},"{kind}","{kind}: none")'
        text = f'IF(ISNUMBER({size}),"{kind} "&ROUND({size},1)&"{unit}",{lacking})'
        xs = [f"IF(ISNUMBER({size}),{x},N({phases[0].at()}))" for x in (critical, critical + dx)]
        ys = [f"IF(ISNUMBER({size}),{y},N({gains[0].at()}))" for y in ("0", "0" + dy)]
        return columns.line(columns.value("name", text), xs, ys, kind)

    at_gain_margin = f"INDEX(margins,MATCH({gain_margin},INDEX(margins,0,3),0),2)"
    series = [
        *_both_models(phases, gains),
        margin("phase margin", phase_margin, "°", crossover, dx=f"+{phase_margin}", dy=""),
        margin("gain margin", gain_margin, " dB", at_gain_margin, dx="", dy=f"-{gain_margin}"),
    ]
    return Chart("Open loop", Axis("phase (degrees)"), Axis("gain (dB)"), series, not_in_legend=2)


def _open_loop_frequencies(columns: CurvesSheet, plan: Plan, grid: Block, crossover: str) -> Block:
    """The grid, with its ends spread out to reach two decades on each side of the crossover."""
    n, count = columns.rows(grid), grid.height
    lowest, highest = grid.at().address, grid.at(count - 1).address
    below = f"IF({crossover}>0,MIN(1,{crossover}/100/{lowest}),1)"
    down = columns.value("stretch down", below).address
    above = "1" if plan.dt else f"MAX(1,100*{crossover}/{highest})"  # Not past Nyquist.
    up = columns.value("stretch up", above).address
    start = count - _STRETCHED_POINTS
    stretch = (
        f"IF({n}<={_STRETCHED_POINTS},{down}^(({_STRETCHED_POINTS + 1}-{n})/{_STRETCHED_POINTS}),"
        f"IF({n}>{start},{up}^(({n}-{start})/{_STRETCHED_POINTS}),1))"
    )
    return columns.calculated("frequency (rad/s)", f"{grid.address}*{stretch}", count)
