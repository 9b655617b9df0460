"""Building a study, and editing it or Your model in Calc: `python -m benchmarks.study MODELS`.

Figures are processor time: of the command, and of Calc with its worker. It needs Linux.
"""

import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path

import click
import numpy as np

from benchmarks.measure import row
from tests.support.calc import Book, Calc
from tests.support.calc_profile import Profile
from tests.support.formulas import parsed
from tests.support.plants import wood_and_berry

# Controllers k / (a s + b) that give the first channel good margins: several k, then a and b.
CONTROLLERS = {
    "build": ((300, 250, 350, 400), (0.002, 1)),
    "CDplayer": ((1e-6, 2e-6, 1.5e-6, 2.5e-6), (1, 0)),
}
# Calc calculates a cell when it is needed. These stand in for a look at every sheet.
PROBE, EVERYTHING = "A!A2", "A1:DZ3000"


def _processor_time(pid: int) -> float:
    """Of a running process and all below it."""
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    lists = Path(f"/proc/{pid}/task").glob("*/children")
    children = (int(child) for path in lists for child in path.read_text().split())
    own = (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")
    return own + sum(map(_processor_time, children))


def _build(model: Path, book: Path, *options: str | Path) -> float:
    before = sum(os.times()[2:4])
    command = [sys.executable, "-m", "xlreduce", "study", model, "-o", book, "--force"]
    subprocess.run([*command, *options], check=True, stdout=subprocess.DEVNULL)
    return sum(os.times()[2:4]) - before


def _editor(
    calc: Calc, book: Book, sheets: Sequence[str] = (), probe: str = PROBE
) -> Callable[[str, object], float]:
    """A function that sets a cell, and gives the time until every sheet is calculated."""
    sheets = sheets or [sheet for sheet in book.sheets() if len(sheet) > 1]
    book.enter(probe, "=" + "+".join(f"COUNT($'{sheet}'.{EVERYTHING})" for sheet in sheets))

    def edit(address: str, value: object) -> float:
        before = _processor_time(calc.office.pid)
        book.set(address, value)
        book.get(probe)
        return _processor_time(calc.office.pid) - before

    return edit


def _edits(calc: Calc, book: Book, name: str) -> Iterator[tuple[str, float]]:
    """Each edit has a value that is new to the worker's cache."""
    edit, (gains, (a, b)) = _editor(calc, book), CONTROLLERS[name]
    times = [edit("B10", f"{k}/({a}s+{b})") for k in gains]
    yield "controller", statistics.median(times[1:])
    yield "method", edit("C6", "matchdc" if book.get("C6") == "truncate" else "truncate")
    yield "order", edit("C5", book.get("C5") + 1)
    if name == "CDplayer":
        yield "channel", statistics.mean([edit("C7", 2), edit("C8", 2)])
    if errors := book.errors():
        raise SystemExit(f"the study shows an error: {next(iter(errors.items()))}")


def _measure(model: Path, folder: Path) -> dict[str, float]:
    path = folder / "study.xlsx"
    times = {"build": min(_build(model, path) for _ in range(2))}
    profile = Profile(folder)
    profile.install_calc()
    with Calc(profile) as calc, calc.open(path) as book:
        times |= {f"edit the {what}": t for what, t in _edits(calc, book, model.stem)}
    return times


def _column(folder: Path) -> dict[str, float]:
    """Wood and Berry's column under its PI loops."""
    for name, model in zip(("column", "loops"), wood_and_berry(), strict=True):
        np.savez(folder / name, **parsed(model))
    path, loops = folder / "study.xlsx", ("--controller", folder / "loops.npz")
    times = {"build": min(_build(folder / "column.npz", path, *loops) for _ in range(2))}
    profile = Profile(folder)
    profile.install_calc()
    with Calc(profile) as calc, calc.open(path) as book:
        edit = _editor(calc, book)
        edits = [edit("Controller!C5", f"{k}(1+1/(8.29s))") for k in (0.36, 0.35, 0.34, 0.33)]
    return times | {"edit the controller": statistics.median(edits[1:])}


def _your_model(folder: Path) -> dict[str, float]:
    """Edits on the sheet Your model, with a model of 25 states and two inputs and outputs."""
    profile, rng = Profile(folder), np.random.default_rng(0)
    profile.install_calc()
    with Calc(profile) as calc, calc.open(Path(__file__).parents[1] / "examples.xlsx") as book:
        sheets, times = ("Your model", "Your model working"), {}
        edit = _editor(calc, book, sheets, "Start!G2")
        for size in ("6 states", "25 states"):
            for what, cell, values in (
                ("A", "H34", -rng.uniform(2, 3, 6)),
                ("order", "E4", (2, 4, 5) * 2),
            ):
                edits = [edit(f"Your model!{cell}", float(value)) for value in values]
                times[f"{size}, {what}"] = statistics.median(edits[1:])
            book.set("Your model!H34", (rng.normal(size=(25, 25)) - 7 * np.eye(25)).tolist())
            book.set("Your model!C34", rng.normal(size=(25, 2)).tolist())
            book.set("Your model!H28", rng.normal(size=(2, 25)).tolist())
        if errors := book.errors():
            raise SystemExit(f"the sheet shows an error: {next(iter(errors.items()))}")
    return times


@click.command()
@click.argument("models", type=click.Path(exists=True, resolve_path=True, path_type=Path))
def main(models: Path) -> None:
    """MODELS is a folder with SLICOT's build.mat and CDplayer.mat."""
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Idle threads spin, and would count as work.
    row("seconds of processor time", "")
    jobs = {name: partial(_measure, models / f"{name}.mat") for name in CONTROLLERS}
    for name, job in (jobs | {"column": _column, "Your model": _your_model}).items():
        with tempfile.TemporaryDirectory() as temporary:
            times = job(Path(temporary))
        for what, seconds in times.items():
            row(f"{name}: {what}", f"{seconds:.2f}")


if __name__ == "__main__":
    main()
