"""A check of ten models side by side, beside ten checks of one each."""

import numpy as np

from benchmarks.measure import seconds, verdict
from xlreduce import FUNCTIONS


def family() -> None:
    check, controller = FUNCTIONS["LTI.CHECK"], "0.6+3/s"
    plants = [f"130(s^2+12s+1.4e5)/((s+0.57)(s^2+36s+{k}e4)(0.001s+1))" for k in range(45, 55)]
    reduced = [FUNCTIONS["BALRED"](plant, 3.0) for plant in plants]
    calls = (
        lambda: [check(*pair, None, controller) for pair in zip(plants, reduced, strict=True)],
        lambda: check([plants], [reduced], None, controller),
    )
    pairs = [[seconds(c, cold=True, repeats=1, pause=False) for c in calls] for _ in range(15)]
    apart, together = np.median(pairs, axis=0)
    ratio = round(together / apart, 2)
    verdict("a check of ten models", f"{ratio}× ten checks", "1×", ratio <= 1)
