"""`xlreduce export`."""

from __future__ import annotations

from typing import TYPE_CHECKING, Literal

import click

from .model import HELP, SETTINGS, model_argument, read_model, summary
from .terminal import one_line_errors, progress_bar, say

if TYPE_CHECKING:
    from ..core.export import ExportFormat
    from ..core.models import Model
    from ..core.numerics.frequency_grid import Band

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
        system = _reduced(found.system, order, band) if order else found.system
        if to == "cell":
            cells = as_cells(system)
            lines = [str(row[0]) for row in cells] if isinstance(cells, list) else [str(cells)]
        else:
            lines = exported(system, to, identifier)
    for line in lines:
        say(line)


def _reduced(model: Model, order: int, band: Band | None) -> Model:
    """The model of this order. Its error is printed."""
    import numpy as np

    from ..core.analysis.norms import approximation_error, peak_gain
    from ..core.analysis.pade_order import without_delays
    from ..core.delays import delayed
    from ..core.interconnect import difference
    from ..core.methods import reduce_to_order
    from ..core.methods.options import Options
    from ..core.models import delay_of
    from ..core.numerics.decomposition import split
    from ..core.numerics.frequency_grid import EVERY_FREQUENCY
    from ..core.settings import preferring

    given, model = model, without_delays(model)
    if order >= model.order:
        say(f"It has no more than {order} states, so it was not reduced.", err=True)
        return given
    # Importing python-control would take as long as the reduction.
    with progress_bar(f"Reducing to order {order}"), preferring("scipy"), np.errstate(all="ignore"):
        reduced = reduce_to_order(model, order, "optimal", Options(band=band or EVERY_FREQUENCY))
        before, after = (split(G.state_space()).stable for G in (model, reduced))
        gain, error = (
            peak_gain(G, band or EVERY_FREQUENCY) for G in (before, difference(before, after))
        )
        error += approximation_error(given)
    added = f"adds a peak error of {error:.3g} to a peak gain of {gain:.3g}"
    say(
        f"Reduced to {reduced.order} states, which {added}{', in the band' * bool(band)}.", err=True
    )
    return delayed(reduced, delay_of(given))
