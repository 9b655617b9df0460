"""Draws a study's charts as native scatter charts, all in the same style."""

from dataclasses import dataclass

from .writer import BLUE, FONT, GREEN, NAVY, ORANGE, RED, Block, Sheet

_CHART_WIDTH, _CHART_HEIGHT = 364, 270

# Excel draws the last series on top and Calc the first, so the wide line is partly transparent.
_LINE_STYLES = {
    "full": {"color": BLUE, "width": 3.0, "transparency": 55},
    "reduced": {"color": ORANGE, "width": 1.25, "dash_type": "dash"},
    "solid": {"color": NAVY, "width": 1.5},
    "limit": {"color": RED, "width": 1.25, "dash_type": "dash"},
    "phase margin": {"color": GREEN, "width": 2.25},
    "gain margin": {"color": RED, "width": 2.25},
}
_MARKER_STYLES = {
    "grey dots": ("#A6A6A6", 5),
    "blue dots": (BLUE, 5),
    "chosen": (ORANGE, 9),
}
_LABEL_FONT = {"name": FONT["font_name"], "size": 10, "color": "#404040"}
_TITLE_FONT = _LABEL_FONT | {"size": 11, "color": NAVY}
_LOG_AXIS_FORMAT = "[>=10000]0E+0;[<0.01]0E+0;General"
# By default, Calc gives the plot area less than half of a small chart.
_PLOT_AREA = {"x": 0.23, "y": 0.12, "width": 0.71, "height": 0.58}


@dataclass(frozen=True)
class Series:
    """A line or a set of dots. Its `style` may be a colour.

    Calc updates a `name` from a cell, but not a chart's title.
    """

    name: str | Block
    x: Block
    y: Block
    style: str


@dataclass(frozen=True)
class Axis:
    label: str
    log: bool = False
    minimum: float | None = None
    step: float | None = None


@dataclass(frozen=True)
class Chart:
    """Axes scale to their data. The legend leaves out the first `not_in_legend` series."""

    title: str
    x: Axis
    y: Axis
    series: list[Series]
    not_in_legend: int = 0


def draw(
    sheet: Sheet, corner: Block, charts: list[Chart], per_row: int = 2, wide: bool = False
) -> None:
    for k, chart in enumerate(charts):
        native = sheet.book.native.add_chart({"type": "scatter", "subtype": "straight"})
        for series in chart.series:
            native.add_series(_series(series))
        native.set_title({"name": chart.title, "name_font": _TITLE_FONT})
        native.set_x_axis(_axis(chart.x))
        native.set_y_axis(_axis(chart.y))
        hidden = [*range(chart.not_in_legend)]
        native.set_legend({"position": "bottom", "font": _LABEL_FONT, "delete_series": hidden})
        native.set_plotarea({"layout": _PLOT_AREA | ({"x": 0.13, "width": 0.83} if wide else {})})
        native.set_chartarea({"border": {"color": "#D9D9D9"}})
        native.set_size(
            {"width": _CHART_WIDTH * (1.8 if wide else 1) - 8, "height": _CHART_HEIGHT - 8}
        )
        row, column = divmod(k, per_row)
        offset = {"x_offset": column * _CHART_WIDTH, "y_offset": row * _CHART_HEIGHT}
        options = {"object_position": 3, "description": f"{chart.y.label} against {chart.x.label}"}
        sheet.native.insert_chart(corner.address, native, offset | options)


def _series(series: Series) -> dict[str, object]:
    name = series.name if isinstance(series.name, str) else f"={series.name}"
    data = {"name": name, "categories": f"={series.x}", "values": f"={series.y}"}
    if series.style not in _MARKER_STYLES:
        line = _LINE_STYLES.get(series.style, {"color": series.style, "width": 1.5})
        return {**data, "line": line, "marker": {"type": "none"}}
    colour, size = _MARKER_STYLES[series.style]
    solid = {"color": colour}
    marker = {"type": "circle", "size": size, "fill": solid, "border": solid}
    return {**data, "line": {"none": True}, "marker": marker}


def _axis(axis: Axis) -> dict[str, object]:
    return {
        "name": axis.label,
        "name_font": _LABEL_FONT | {"bold": False},
        "num_font": _LABEL_FONT,
        "num_format": _LOG_AXIS_FORMAT if axis.log else "General",
        "log_base": 10 if axis.log else None,
        "min": axis.minimum,
        "major_unit": axis.step,
        "crossing": "min",
        "label_position": "low",
        "line": {"color": "#A6A6A6"},
        "major_gridlines": {"visible": True, "line": {"color": "#E7E7E7", "width": 0.5}},
    }
