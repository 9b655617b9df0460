"""Speed, as ratios to python-control in the same run."""

import warnings
from functools import partial
from pathlib import Path
from statistics import geometric_mean, median

import control
import numpy as np
import scipy.linalg
import slycot

from benchmarks.measure import in_new_process, row, seconds, verdict
from benchmarks.models import KINDS, Matrices, Rows, as_rows, every_model, many_channels, published
from xlreduce import FUNCTIONS

BALRED = FUNCTIONS["BALRED"]
_SWEPT = ("build", "CDplayer", "J100", "rod")


def _peer(rows: list[Rows], order: int = 10) -> object:
    with warnings.catch_warnings(action="ignore"):
        return control.balred(control.ss(*rows), order)


def _first_reduction(rows: list[Rows], order: int) -> tuple[float, float]:
    """The peer's seconds and ours. They run in turns, so that a slow spell falls on both."""
    turns = [
        (
            seconds(partial(_peer, rows, order), repeats=1),
            seconds(partial(BALRED, *rows, float(order)), cold=True, repeats=1),
        )
        for _ in range(5)
    ]
    peer, own = map(median, zip(*turns, strict=True))
    return peer, own


def _slicot(matrices: Matrices) -> object:
    A, B, C = (np.array(M) for M in matrices)
    return slycot.ab09ad("C", "B", "N", len(A), B.shape[1], len(C), A, B, C, nr=10, tol=0.0)


def reductions(folder: Path | None, sizes: list[int]) -> None:
    print("Reduction to order 10, in ms; then the peer's time over ours")
    row("model", "peer", "ab09ad", "schur", "first", "again", "first ×", "again ×")
    BALRED(-1.0, 1.0, 1.0, 0.0, 1.0)
    firsts, agains = [], []
    for name, matrices in every_model(folder, sizes):
        rows = as_rows(matrices)
        peer, own = _first_reduction(rows, 10)
        times = [
            peer,
            seconds(partial(_slicot, matrices), repeats=1),
            seconds(partial(scipy.linalg.schur, matrices[0]), repeats=1),
            own,
            # Each of these is new: only the balancing is kept, never a result.
            geometric_mean(
                seconds(partial(BALRED, *rows, *other)) for other in ((8.0,), (10.0, "matchdc"))
            ),
        ]
        firsts.append(times[0] / times[3])
        agains.append(times[0] / times[4])
        milliseconds = (f"{1e3 * t:.1f}" for t in times)
        row(f"{name}, {len(rows[0])}", *milliseconds, f"{firsts[-1]:.1f}", f"{agains[-1]:.0f}")
    first, again = geometric_mean(firsts), geometric_mean(agains)
    verdict("First reduction", f"{first:.1f}× the peer's speed", "2×", first >= 2)
    verdict("First reduction, worst model", f"{min(firsts):.1f}×", "1×", min(firsts) >= 1)
    verdict("Another order or method", f"{again:.0f}×", "15×", again >= 15)


def verification(folder: Path | None) -> None:
    print("First reductions with poles near the stability boundary, in ms")
    row("model, order", "peer", "first", "first ×")
    cases = [("many channels", many_channels(), 150, 1 / 3)]
    if matrices := published(folder, "random"):
        cases += [("random", matrices, order, 1) for order in (7, 12, 20)]
    for name, matrices, order, target in cases:
        peer, own = _first_reduction(as_rows(matrices), order)
        row(f"{name}, {order}", f"{1e3 * peer:.0f}", f"{1e3 * own:.0f}", f"{peer / own:.2f}")
        verdict("That reduction", f"{peer / own:.2f}×", f"{target:.2f}×", peer / own >= target)


def imports() -> None:
    def import_time(module: str) -> float:
        code = (
            f"import time; t = time.perf_counter(); import {module}; print(time.perf_counter() - t)"
        )
        return median(in_new_process(code)[0] for _ in range(5))

    ours, theirs = import_time("xlreduce.hosts.excel"), import_time("control")
    figure = f"{ours / theirs:.1%} of `import control` ({1e3 * ours:.0f} ms of {1e3 * theirs:.0f})"
    verdict("Importing the PyXLL module", figure, "15%", ours <= 0.15 * theirs)


def sweep(folder: Path | None) -> None:
    print("LTI.SWEEP over orders 1 to 20, in ms, beside control.balred and control.linfnorm")
    row("model", "peer", "ours", "ratio")
    models = {name: found for name in _SWEPT if (found := published(folder, name))}
    models = models or {kind: make(100) for kind, make in KINDS.items()}
    ratios = [_swept(name, matrices) for name, matrices in models.items()]
    if iss := published(folder, "iss"):
        _swept("iss, not in the mean", iss)
    verdict("LTI.SWEEP", f"{geometric_mean(ratios):.1f}×", "2×", geometric_mean(ratios) >= 2)
    verdict("LTI.SWEEP, worst model", f"{min(ratios):.2f}×", "0.7×", min(ratios) >= 0.7)


def _swept(name: str, matrices: Matrices) -> float:
    rows, orders = as_rows(matrices), range(1, 21)
    model, full = FUNCTIONS["LTI.SS"](*rows), control.ss(*rows)

    def theirs() -> object:
        with warnings.catch_warnings(action="ignore"):
            return [control.linfnorm(full - control.balred(full, order)) for order in orders]

    def ours() -> object:
        return FUNCTIONS["LTI.SWEEP"](model, [list(map(float, orders))])

    turns = [
        (seconds(theirs, repeats=1), seconds(ours, cold=True, repeats=1))
        for _ in range(5 if len(rows[0]) < 200 else 1)
    ]
    peer, own = map(median, zip(*turns, strict=True))
    row(f"{name}, {len(rows[0])}", f"{1e3 * peer:.0f}", f"{1e3 * own:.0f}", f"{peer / own:.2f}")
    return peer / own
