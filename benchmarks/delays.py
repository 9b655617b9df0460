"""What exact dead time costs, beside the Padé approximations that stand in for it elsewhere."""

from functools import partial
from statistics import geometric_mean

import numpy as np

from benchmarks.measure import row, seconds, verdict
from xlreduce import FUNCTIONS

_LOOPS = (
    ("2exp(-5s)/(10s+1)", "2exp(-5.2s)/(9.8s+1)", "0.5+0.05/s"),
    ("2exp(-1.5s)/((10s+1)(5s+1)(2s+1))", "2exp(-2.6s)/((10s+1)(6s+1))", "0.6+0.05/s"),
    ("exp(-0.02s)/(s(0.1s+1)(0.01s+1))", "exp(-0.03s)/(s(0.1s+1))", "8+2/s+0.4s/(0.01s+1)"),
)


def delays() -> None:
    print("LTI.CHECK of a loop with one delay, in ms, beside that of its Padé approximation")
    row("model", "Padé", "exact", "ratio")
    ratios = []
    for full, reduced, controller in _LOOPS:

        def check(
            convert: str, models: tuple[str, ...] = (full, reduced), K: str = controller
        ) -> object:
            return FUNCTIONS["LTI.CHECK"](*map(FUNCTIONS[convert], models), None, K)

        calls = [partial(check, name) for name in ("LTI.PADE", "LTI.TF")]
        pairs = [[seconds(c, cold=True, repeats=1, pause=False) for c in calls] for _ in range(21)]
        peer, own = np.median(pairs, axis=0)
        row(full, f"{1e3 * peer:.0f}", f"{1e3 * own:.0f}", f"{own / peer:.2f}")
        ratios.append(own / peer)
    mean = geometric_mean(ratios)
    verdict("a check", f"{mean:.2f}×", "1×", mean <= 1)

    numbers = np.random.default_rng(0).uniform([0.1, 0.5, 5], [3, 9, 30], (11, 11, 3)).round(2)
    matrix = [["{}exp(-{}s)/({}s+1)".format(*entry) for entry in line] for line in numbers]
    built = seconds(lambda: FUNCTIONS["LTI.SS"](matrix), cold=True)
    verdict("building 11 × 11 lags with dead time", f"{built:.2f} s", "1 s", built < 1)
