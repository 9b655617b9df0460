"""`xlreduce study`."""

from __future__ import annotations

import os
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..cells.values import ERROR_PREFIX
from .model import HELP, SETTINGS, check_dt, is_expression, model_argument, read_model, summary
from .terminal import can_ask, one_line_errors, progress_bar, say

if TYPE_CHECKING:
    from ..core.models import Model
    from ..core.numerics.frequency_grid import Band
    from ..files import ModelFile
    from ..hosts.workbook import Report
    from ..study.partner import LoopRole, Partner


@click.command(context_settings=SETTINGS, epilog=HELP)
@model_argument
@click.option(
    "-o",
    "--output",
    required=True,
    type=click.Path(path_type=Path, readable=False),
    metavar="BOOK.xlsx",
    help="The workbook to write.",
)
@click.option("-f", "--force", is_flag=True, help="Replace the workbook if it exists.")
@click.option(
    "--order",
    type=click.IntRange(min=1),
    metavar="N",
    help="Open on this order, and not on the smallest that passes.",
)
@click.option("--controller", metavar="K", help="A controller that closes MODEL's loop.")
@click.option("--plant", metavar="G", help="The plant that MODEL controls, if it is a controller.")
@click.option(
    "--controller-name",
    "--plant-name",
    "other_name",
    metavar="NAME",
    help="As --name, for K or G.",
)
@click.option(
    "--controller-dt",
    "--plant-dt",
    "other_dt",
    type=float,
    callback=check_dt,
    metavar="SECONDS",
    help="As --dt, for K or G. An expression in z has MODEL's.",
)
def study(
    model: str,
    name: str | None,
    dt: float | None,
    band: Band | None,
    collocated: bool,
    output: Path,
    force: bool,
    order: int | None,
    controller: str | None,
    plant: str | None,
    other_name: str | None,
    other_dt: float | None,
) -> None:
    """Build a live reduction workbook around a model.

    K and G may be anything that MODEL may be, a gain, or a matrix of gains such as "[1 0; 0 2]".
    """
    if controller is not None and plant is not None:
        raise click.UsageError("give --controller if MODEL is a plant, or else --plant, not both")
    other = plant if controller is None else controller
    if other is None and (other_name, other_dt) != (None, None):
        raise click.UsageError("give --controller or --plant, to go with its name or sample time")
    _check_output(output, [model, other or model], force)
    from ..core.methods.weighted import checked_band
    from ..core.numerics.frequency_grid import EVERY_FREQUENCY
    from ..core.settings import preferring
    from ..study.partner import Partner
    from ..study.plan import Request
    from ..study.record import source_record
    from ..study.workbook import write_study

    # Importing python-control would take as long as all of the reductions.
    with one_line_errors(), preferring("scipy"):
        label, found = read_model(model, name, dt, band, collocated)
        # This is printed first, so that a user who sees a misreading can stop the long calculation.
        notes, doubts, partner = [_say_what_was_read(label, found)], [*found.warnings], Partner()
        given = _options(name=name, dt=dt, band=band and "{!r} {!r}".format(*band))
        sources = [*source_record("Model", found.files, given + ["--collocated"] * collocated)]
        if other is not None:
            role: LoopRole = "controller" if plant is None else "plant"
            label, read, partner = _read_partner(
                other, other_name, other_dt, role, found.model, band
            )
            notes.append(_say_what_was_read(label, read, f"The starting {role}, as"))
            doubts += [f"{warning} That is about the {role}." for warning in read.warnings]
            given = _options(f"{role}-", name=other_name, dt=other_dt)
            sources += source_record(role.capitalize(), read.files, given)
        request = Request(
            partner=partner,
            band=checked_band(band or EVERY_FREQUENCY, found.model.dt),
            order=order or 0,
            doubt=" ".join(doubts),
            model_error=found.error,
            saved_states=found.saved_states,
        )
        with progress_bar("Balancing the model") as progress:
            report = write_study(found.model, " ".join(notes), output, request, sources, progress)
    _say_the_verdict(report, output, has_loop=partner.is_given)


def _options(prefix: str = "", **values: object) -> list[str]:
    """The options that were given, as they are typed."""
    return [f"--{prefix}{name} {value}" for name, value in values.items() if value is not None]


def _say_what_was_read(label: str, found: ModelFile, start: str = "As") -> str:
    notes = [summary(label, found, start), *found.notes]
    say(text := " ".join(note for note in notes if note not in found.warnings))
    for warning in found.warnings:
        say(warning, err=True)
    return text


def _read_partner(
    text: str, name: str | None, dt: float | None, role: LoopRole, model: Model, band: Band | None
) -> tuple[str, ModelFile, Partner]:
    """What to call the other model of the loop, the model as read, and its place in the study."""
    from ..cells.numbers import number
    from ..core.assessment.loops import checked_controller
    from ..core.errors import ModelError, naming_argument
    from ..core.interconnect import with_sample_time_of
    from ..study.partner import partner_for

    source = f"{text}*1" if number(text) is not None and not os.path.lexists(text) else text
    if is_expression(source) and dt is None and "z" in source.lower():
        dt = model.dt
    with naming_argument(f"--{role}"):
        label, found = read_model(source, name, dt, band, option=f"--{role}-")
        other = with_sample_time_of(model, found.system, "it")
        if role == "plant" and other.shape != model.shape[::-1]:
            raise ModelError(
                "it must have {} input(s) and {} output(s) to fit the controller, but has {} and "
                "{}; for one loop, give that channel alone, as LTI.CHANNEL does".format(
                    *model.shape, *other.shape[::-1]
                )
            )
        checked_controller(model, other)
    label, expression = (text, text) if is_expression(source) else (label, None)
    return label, found, replace(partner_for(other, role, label, expression), error=found.error)


def _say_the_verdict(report: Report, output: Path, has_loop: bool) -> None:
    from ..study.orders import SMALLEST_ORDER
    from ..study.overview import METHOD
    from ..study.verdict import MESSAGE, SCOPE, VERDICT

    def shown(address: str) -> str:
        value = report.value("Study", address)
        return f"{value:g}" if isinstance(value, float) else str(value)

    problems = {str(result.rows[0][0]) for result in report.results}
    for problem in sorted(text for text in problems if text.startswith(ERROR_PREFIX)):
        say(f"Some cells show {problem}", err=True)
    verdict = f"The verdict on {shown(METHOD)} is: {shown(VERDICT)}."
    advice = "" if has_loop else "Give --controller, or for a controller its --plant."
    say(" ".join(filter(None, (shown(MESSAGE), verdict, shown(SCOPE), advice))))
    smallest = shown(SMALLEST_ORDER)
    say(f"Wrote {output}. Smallest order that passes its starting limits: {smallest}.")


def _check_output(output: Path, sources: list[str], force: bool) -> None:
    """Refuse before the long calculation, not after it."""
    if output.suffix.lower() != ".xlsx":
        raise click.ClickException(f"the output must end in .xlsx, but is {output}")
    if not output.parent.is_dir():
        raise click.ClickException(f"the folder {output.parent} does not exist; create it first")
    if not output.exists():
        return
    # A source may be an expression, and too long to be a path.
    if any(os.path.exists(each) and output.samefile(each) for each in sources):  # noqa: PTH110
        raise click.ClickException("the output would replace the model; give it another name")
    if not (force or (can_ask() and click.confirm(f"Replace {output}?"))):
        raise click.ClickException(f"{output} exists; give another name, or --force to replace it")
