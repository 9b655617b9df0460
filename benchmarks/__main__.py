"""Run the benchmarks: `python -m benchmarks [PART ...] [--models FOLDER]`."""

import platform
from functools import partial
from pathlib import Path

import click

from benchmarks import accuracy, delays, family, fits, largest, memory, refusals, small, speed

PARTS = (
    "errors",
    "small",
    "reductions",
    "verification",
    "imports",
    "sweep",
    "delays",
    "family",
    "fits",
    "peak",
    "growth",
    "leaks",
    "refusals",
    "largest",
)


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(PARTS))
@click.option(
    "--models",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A folder with SLICOT's benchmark models.",
)
@click.option("--size", multiple=True, type=int, default=(200, 500, 1_000), help="States to try.")
def main(parts: tuple[str, ...], models: Path | None, size: tuple[int, ...]) -> None:
    """Measure xlreduce against python-control. Without PARTS, all are run."""
    anywhere = {
        "errors": partial(accuracy.errors, models),
        "small": small.small,
        "reductions": partial(speed.reductions, models, list(size)),
        "verification": partial(speed.verification, models),
        "imports": speed.imports,
        "sweep": partial(speed.sweep, models),
        "delays": delays.delays,
        "family": family.family,
        "fits": fits.fits,
    }
    on_linux = {
        "peak": memory.peak,
        "growth": memory.growth,
        "leaks": memory.leaks,
        "refusals": refusals.refusals,
        "largest": largest.largest,
    }
    for part in parts or PARTS:
        if part in on_linux and platform.system() != "Linux":
            print(f"{part}: skipped, as it needs Linux")
        else:
            (anywhere | on_linux)[part]()
        print()


main()
