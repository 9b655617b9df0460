"""BALRED and MINREAL at the sizes that cells hold, as ratios to python-control in the same run."""

from collections.abc import Callable
from functools import partial
from statistics import geometric_mean

import control
import numpy as np
from scipy.linalg import expm

from benchmarks.measure import row, seconds, verdict
from benchmarks.models import as_rows, lags_and_modes
from xlreduce import FUNCTIONS

# Our call and the peer's, for the model with this seed.
Job = Callable[[int], tuple[Callable[[], object], Callable[[], object]]]


def _balred(n: int, method: str, dt: float = 0.0) -> Job:
    """The peer takes a discrete model for a continuous one, so it is given the continuous one."""

    def job(seed: int) -> tuple[Callable[[], object], Callable[[], object]]:
        A, B, C = lags_and_modes(n, seed)
        rows, order = as_rows((A, B, C)), min(n // 2, 3)
        given = [FUNCTIONS["LTI.SS"](*as_rows((expm(A * dt), B, C)), dt)] if dt else rows
        ours = partial(FUNCTIONS["BALRED"], *given, float(order), method)
        return ours, lambda: control.balred(control.ss(*rows), order, method)

    return job


def _minreal(n: int, hidden: int, integrates: bool = False) -> Job:
    def job(seed: int) -> tuple[Callable[[], object], Callable[[], object]]:
        rng = np.random.default_rng(seed)
        A = np.triu(rng.standard_normal((n, n)), 1) / n - np.diag(rng.uniform(0.3, 9, n))
        B, C = rng.standard_normal((n, 1)), rng.standard_normal((1, n))
        A[0, 0] *= not integrates
        B[n - hidden :] = 0
        Q = np.linalg.qr(rng.standard_normal((n, n))).Q
        rows = as_rows((Q @ A @ Q.T, Q @ B, C @ Q.T))
        ours = partial(FUNCTIONS["MINREAL"], FUNCTIONS["LTI.SS"](*rows))
        return ours, lambda: control.minreal(control.ss(*rows), verbose=False)

    return job


def _cancelling(degree: int, copies: int = 1) -> Job:
    def job(seed: int) -> tuple[Callable[[], object], Callable[[], object]]:
        common, zero, *poles = -(10 ** np.random.default_rng(seed).uniform(-1, 1, degree + 2))
        num, den = (np.poly([common] * copies + rest).tolist() for rest in ([zero], poles[copies:]))
        ours = partial(FUNCTIONS["MINREAL"], [[0.0] * (len(den) - len(num)) + num, den])
        return ours, lambda: control.minreal(control.tf(num, den), verbose=False)

    return job


_USUAL = {
    **{f"BALRED, {n} states": _balred(n, "truncate") for n in (2, 6, 30)},
    "BALRED, matchdc, 10 states": _balred(10, "matchdc"),
    "BALRED, discrete, 10 states": _balred(10, "truncate", 0.05),
    **{f"MINREAL, {n} states, {k} hidden": _minreal(n, k) for n, k in ((4, 1), (10, 2), (30, 0))},
    **{f"MINREAL, degree {n}": _cancelling(n) for n in (3, 8)},
}
# python-control's result is in doubt for these, or needs a closer look.
_DOUBTFUL = {
    "MINREAL, with an integrator": _minreal(6, 1, integrates=True),
    "MINREAL, a triple factor": _cancelling(6, 3),
}


def _ratio(name: str, job: Job) -> float:
    """Each call has a model of its own, so no cache answers. The two run in turns."""
    turns = [[seconds(call, repeats=1, pause=False) for call in job(seed)] for seed in range(41)]
    own, peer = np.median(turns, axis=0)
    row(name, f"{1e3 * peer:.2f}", f"{1e3 * own:.2f}", f"{own / peer:.1f}")
    return float(own / peer)


def small() -> None:
    print("Small models, in ms; then our time over the peer's")
    row("call", "peer", "ours", "ratio")
    ratios = [_ratio(name, job) for name, job in _USUAL.items()]
    verdict("Small models", f"{geometric_mean(ratios):.1f}×", "5×", geometric_mean(ratios) <= 5)
    verdict("Small models, worst call", f"{max(ratios):.1f}×", "10×", max(ratios) <= 10)
    for name, job in _DOUBTFUL.items():
        _ratio(name, job)
