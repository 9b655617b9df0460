"""`xlreduce export`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import click

from .model import HELP, SETTINGS, model_argument, read_model, summary
from .terminal import one_line_errors, progress_bar, say

if TYPE_CHECKING:
    from ..core.arrays import Matrix
    from ..core.export import ExportFormat
    from ..core.models import Model
    from ..core.numerics.frequency_grid import Band
    from ..files import ModelFile

_OUTPUT_FORMATS = "cell", "text", "matlab", "python", "c", "c-float"


@click.command(context_settings=SETTINGS, epilog=HELP)
@model_argument
@click.option(
    "--to",
    type=click.Choice(_OUTPUT_FORMATS, case_sensitive=False),
    default=_OUTPUT_FORMATS[0],
    show_default=True,
    help="cell is model text, a cell's worth on each line. The others are those of LTI.EXPORT.",
)
@click.option(
    "--as",
    "identifier",
    default="model",
    show_default=True,
    metavar="NAME",
    help="What the MATLAB, Python or C code calls the model.",
)
@click.option(
    "--order",
    type=click.IntRange(min=1),
    metavar="N",
    help="Reduce the model to N states, as LTI.REDUCE does; with --band, for that band.",
)
def export(
    model: str,
    name: str | None,
    dt: float | None,
    band: Band | None,
    collocated: bool,
    order: int | None,
    to: ExportFormat | Literal["cell"],
    identifier: str,
) -> None:
    """Print a model, ready to paste into a cell or a program.

    Notes on how it was read go to standard error.
    """
    from ..cells.model_text import as_cells
    from ..core.export import export as exported

    with one_line_errors():
        label, found = read_model(model, name, dt, band, collocated)
        for note in (summary(label, found), *found.notes):
            say(note, err=True)
        system = _reduced(found, order, band) if order else found.system
        if to == "cell":
            cells = as_cells(system)
            lines = [str(row[0]) for row in cells] if isinstance(cells, list) else [str(cells)]
        else:
            lines = exported(system, to, identifier)
    for line in lines:
        say(line)


def _reduced(found: ModelFile, order: int, given_band: Band | None) -> Model:
    """The model of this order. The errors of its worst channels are printed."""
    import numpy as np

    from ..core.analysis.channels import channel_errors, worst_channel
    from ..core.analysis.pade_order import without_delays
    from ..core.assessment.search import Reduction
    from ..core.errors import LimitError
    from ..core.methods.weighted import checked_band
    from ..core.numerics.frequency_grid import EVERY_FREQUENCY
    from ..core.settings import preferring

    model = found.system
    if order >= without_delays(model).order:
        say(f"It has no more than {order} states, so it was not reduced.", err=True)
        return model
    band = checked_band(given_band or EVERY_FREQUENCY, model.dt)
    # Importing python-control would take as long as the reduction.
    with progress_bar(f"Reducing to order {order}"), preferring("scipy"), np.errstate(all="ignore"):
        reduced = Reduction("optimal", band=band).reduced(model, order)
        try:
            errors = channel_errors(model, reduced, band)
        except LimitError as limit:
            say(f"Reduced to {reduced.order} states. No error is known, since {limit}.", err=True)
            return reduced

    def worst(name: str, percents: Matrix, gain: str) -> str:
        if np.isnan(percents).all():
            return ""
        j, i = worst_channel(percents)
        place = f", from input {j + 1} to output {i + 1}" * (percents.size > 1)
        return f" The worst {name} is {percents[i, j]:.3g} % of the channel's own {gain}{place}."

    gain = f"peak gain{' in the band' * bool(given_band)}"
    peak = worst("peak error", errors.error_pct + 100 * found.error, gain)
    at_dc = worst("DC gain error", errors.dc_gain_error_pct, "DC gain")
    say(f"Reduced to {reduced.order} state{'s' * (reduced.order != 1)}.{peak}{at_dc}", err=True)
    return reduced
