"""Every worksheet function, timed from Python, through `recalc` and in Calc.

    python -m benchmarks.functions [--size STATES ...] [--host python|recalc|calc ...] [NAME ...]

Each call has a model of its own, so no cache answers. The peer is python-control, where it has the
function, and starts from the same lists of rows.
"""

import itertools
import statistics
import tempfile
import time
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import click
import control
import numpy as np
import xlsxwriter
from xlsxwriter.utility import xl_range

from benchmarks.measure import row, seconds
from benchmarks.models import as_rows, lags_and_modes
from tests.support.calc import Calc, running_calc
from xlreduce import FUNCTIONS
from xlreduce.hosts.workbook import recalculate

_SEEDS = itertools.count()
_PI = "0.2+0.05/s"


def _call(name: str, n: int) -> tuple[tuple[Any, ...], Callable[[], object] | None]:
    """The arguments of a typical call on a new model, and the peer's work if it has any."""
    rows = as_rows(lags_and_modes(n, next(_SEEDS)))
    G, full = FUNCTIONS["LTI.SS"](*rows), partial(control.ss, *rows)
    small = control.balred(full(), 4)
    R, K = FUNCTIONS["LTI.SS"](small), control.tf([0.2, 0.05], [1, 0])
    unit = np.eye(n // 2)
    springs = (2 * unit - np.eye(n // 2, k=1) - np.eye(n // 2, k=-1)) * (1 + next(_SEEDS))
    calls = {
        "BALRED": ((*rows, 4.0), lambda: control.balred(full(), 4)),
        "MINREAL": ((G,), lambda: control.minreal(full(), verbose=False)),
        "BALANCMR": ((G, 4.0), lambda: control.balred(full(), 4)),
        "HSVD": ((G,), lambda: control.hsvd(full())),
        "LTI.REDUCE": ((G, 4.0), None),
        "LTI.DEADTIME": ((G,), None),
        "LTI.SS": (rows, full),
        "LTI.TF": ((G if n < 10 else R,), partial(control.tf, full() if n < 10 else small)),
        "LTI.MODEL": (("G/(s+2)", [["G", G if n < 10 else R]]), None),
        "LTI.MECH": ([M.tolist() for M in (unit, springs / 50, springs, unit[:, :1])], None),
        "LTI.GET": ((G, "poles"), lambda: full().poles()),
        "LTI.CHANNEL": ((G, 1.0, 1.0), lambda: full()[0, 0]),
        "LTI.SCALE": ((G, 2.0), lambda: 2 * full()),
        "LTI.LOOP": ((G, _PI), lambda: control.feedback(full() * K)),
        "LTI.DELAY": ((G, 0.1), None),
        "LTI.PADE": ((FUNCTIONS["LTI.DELAY"](G, 0.1),), None),
        "LTI.C2D": ((G, 0.01), lambda: control.c2d(full(), 0.01)),
        "LTI.EXPORT": ((G, "matlab"), None),
        "LTI.PAD": ((G, 200.0), None),
        "LTI.STEP": ((G,), lambda: control.step_response(full())),
        "LTI.BODE": ((G,), lambda: control.frequency_response(full())),
        "LTI.MARGINS": ((G, _PI), partial(_margins, full, K) if n < 10 else None),
        "LTI.ERROR": ((G, R), lambda: control.linfnorm(full() - small)),
        "LTI.CHANNELS": ((G, R), None),
        "LTI.COMPARE": ((G, R, _PI), None),
        "LTI.CHECK": ((G, R, None, _PI), None),
        "LTI.SWEEP": ((G, [[1.0, 2.0, 3.0, 4.0, 5.0]]), partial(_sweep, full)),
        "LTI.SEARCH": ((G,), None),
    }
    return calls[name]


def _margins(full: Callable[[], Any], K: Any) -> object:
    return control.stability_margins(full() * K)


def _sweep(full: Callable[[], Any]) -> object:
    G = full()
    return [control.linfnorm(G - control.balred(G, order)) for order in range(1, 6)]


def _laid_out(name: str, arguments: tuple[Any, ...]) -> tuple[str, list[tuple[int, list[Any]]]]:
    """The formula, and each argument's rows with the index of the sheet's row where they start."""
    references, blocks, top = [], [], 1
    for value in arguments:
        rows = value if isinstance(value, list) else [[value]]
        references.append(xl_range(top, 0, top + len(rows) - 1, len(rows[0]) - 1))
        blocks.append((top, rows))
        top += len(rows)
    return f"=ROWS({name}({','.join(references)}))", blocks


def _in_python(name: str, arguments: tuple[Any, ...]) -> float:
    return seconds(partial(FUNCTIONS[name], *arguments), repeats=1, pause=False)


def _in_recalc(name: str, arguments: tuple[Any, ...]) -> float:
    """It includes reading the workbook, but not starting Python."""
    formula, blocks = _laid_out(name, arguments)
    with tempfile.TemporaryDirectory() as folder:
        with xlsxwriter.Workbook(path := Path(folder, "book.xlsx")) as book:
            sheet = book.add_worksheet()
            sheet.write_dynamic_array_formula(0, 0, 0, 0, formula)
            for top, rows in blocks:
                for i, cells in enumerate(rows, top):
                    sheet.write_row(i, 0, cells)
        return seconds(partial(recalculate, path), repeats=1, pause=False)


def _in_calc(calc: Calc, name: str, arguments: tuple[Any, ...]) -> float:
    """From entering the formula until its value is read."""
    formula, blocks = _laid_out(name, arguments)
    with calc.new() as book:
        for top, rows in blocks:
            book.set(f"A{top + 1}", rows)
        start = time.perf_counter()
        book.enter("A1", formula)
        book.get("A1")
        return time.perf_counter() - start


def _median_ms(timer: Callable[..., float], name: str, n: int) -> tuple[float, float | None]:
    """Ours and the peer's, in turns. The first turn loads the libraries, and is left out."""
    turns = []
    for size in (6, *[n] * (7 if n < 100 else 1)):
        arguments, peer = _call(name, size)
        turns.append((timer(name, arguments), peer and seconds(peer, repeats=1, pause=False)))
    own, theirs = zip(*turns[1:], strict=True)
    return 1e3 * statistics.median(own), theirs[0] and 1e3 * statistics.median(theirs)


@click.command()
@click.argument("names", nargs=-1, type=click.Choice(list(FUNCTIONS)))
@click.option("--size", multiple=True, type=int, default=(6, 50, 500), help="States to try.")
@click.option("--host", multiple=True, default=("python", "recalc", "calc"), help="Where to call.")
def main(names: tuple[str, ...], size: tuple[int, ...], host: tuple[str, ...]) -> None:
    """Print milliseconds, and the time from Python over the peer's."""
    with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
        timers = {"python": _in_python, "recalc": _in_recalc}
        if "calc" in host:
            timers["calc"] = partial(_in_calc, stack.enter_context(running_calc()))
        for n in size:
            row(f"{n} states", *host, "peer", "ratio")
            for name in names or FUNCTIONS:
                found = [_median_ms(timers[each], name, n) for each in host]
                own, peer = found[0]
                beside = (f"{peer:.1f}", f"{own / peer:.1f}") if peer else ()
                row(name, *(f"{ms:.1f}" for ms, _ in found), *beside)


if __name__ == "__main__":
    main()
