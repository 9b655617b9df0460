"""Timing and printing, shared by the benchmarks."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path

from xlreduce.core.cache import CACHE

# NumPy, SciPy and slycot each bring a BLAS whose threads spin for a while after a call. A pause
# keeps one contender's threads from slowing the next.
_PAUSE = 0.25


def seconds(
    work: Callable[[], object], *, cold: bool = False, repeats: int = 3, pause: bool = True
) -> float:
    """The median time. `cold` empties xlreduce's cache before each run."""
    times = []
    for _ in range(repeats):
        if cold:
            CACHE.clear()
        time.sleep(_PAUSE * pause)
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
        if isinstance(result, str) and result.startswith("Error"):
            raise SystemExit(result)
    return statistics.median(times)


def in_new_process(code: str, *, show: bool = False) -> list[float]:
    """Run code in a fresh interpreter, and read the numbers that it prints, or show them."""
    root = Path(__file__).parent.parent
    output = None if show else subprocess.PIPE
    done = subprocess.run([sys.executable, "-c", code], cwd=root, check=True, stdout=output)
    return [float(word) for word in (done.stdout or b"").split()]


def row(*cells: object) -> None:
    first, *others = cells
    print(f"{first!s:<34}" + "".join(f"{cell!s:>12}" for cell in others), flush=True)


def verdict(what: str, figure: str, target: str, met: bool) -> None:
    print(f"{what}: {figure} (target {target}: {'met' if met else 'MISSED'})", flush=True)
