"""Fits to generated data: their error beside scikit-rf's, and their time and memory."""

import time
import tracemalloc
import warnings
from collections.abc import Callable
from statistics import geometric_mean

import numpy as np

from benchmarks.measure import row, verdict
from xlreduce import FUNCTIONS


def _stage(rng: np.random.Generator, modes: int, s: np.ndarray) -> np.ndarray:
    """The response of a resonant stage, which for every other draw has a delay."""
    w = 2 * np.pi * np.geomspace(30, 1_200, modes) * rng.uniform(0.8, 1.2, modes)
    each = s[:, None] ** 2 + 2 * rng.uniform(0.01, 0.1, modes) * w * s[:, None] + w**2
    gains = rng.uniform(0.3, 1, modes) * rng.choice([1, 1, -1], modes) * w[0] ** 2
    return (gains / each).sum(axis=1) * np.exp(-s * rng.uniform(0, 3e-4) * rng.integers(2))


def _fit_bode(hertz: np.ndarray, H: np.ndarray, order: int) -> dict[str, object]:
    columns = hertz, 20 * np.log10(np.abs(H)), np.angle(H, deg=True)
    return dict(
        FUNCTIONS["LTI.FITBODE"](*(c[:, None].tolist() for c in columns), "Hz", order, "fit")
    )


def _errors() -> None:
    from skrf import Network
    from skrf.vectorFitting import VectorFitting

    row("RMS of |log(fit / truth)|", "scikit-rf", "xlreduce", "ratio")
    hertz, ratios = np.geomspace(5, 3_000, 400), []
    for seed in range(12):
        rng, modes = np.random.default_rng(seed), 1 + seed % 4
        truth = _stage(rng, modes, 2j * np.pi * hertz)
        H = truth * (1 + 0.02 * rng.normal(size=(len(hertz), 2)) @ [1, 1j])
        peer, fits = VectorFitting(Network(f=hertz, s=H, f_unit="Hz")), []
        for has_constant in (False, True):  # The better of the two counts.
            with warnings.catch_warnings(action="ignore"):
                peer.vector_fit(0, modes, "log", fit_constant=has_constant, enforce_dc=False)
            fits.append(peer.get_model_response(0, 0, hertz))
        model = _fit_bode(hertz, H, 2 * modes)["model"]
        bode = np.array(FUNCTIONS["LTI.BODE"](model, [(2 * np.pi * hertz).tolist()])[1:])
        own = 10 ** (bode[:, 1] / 20) * np.exp(1j * np.radians(bode[:, 2]))
        errors = [np.sqrt(np.mean(np.abs(np.log(fit / truth)) ** 2)) for fit in (*fits, own)]
        errors = [min(errors[:-1]), errors[-1]]
        ratios.append(errors[1] / errors[0])
        row(f"order {2 * modes}", *(f"{each:.4f}" for each in (*errors, ratios[-1])))
    mean = geometric_mean(ratios)
    verdict("error", f"{mean:.3f}×, and {max(ratios):.2f}× at worst", "0.5×", mean <= 0.5)


def _jobs(rows: int) -> dict[str, Callable[[], object]]:
    rng, hertz = np.random.default_rng(rows), np.geomspace(5, 3_000, rows)
    H = _stage(rng, 4, 2j * np.pi * hertz) * (1 + 0.02 * rng.normal(size=(rows, 2)) @ [1, 1j])
    times = np.cumsum(rng.uniform(0.9, 1.1, (rows, 1)), axis=0).tolist()
    u = rng.normal(size=(rows // 5, 1)).repeat(5, axis=0).tolist()
    plant = "exp(-7.3s)(9s+1)/((40s+1)(3s+1)(100s^2+4s+1)(16s^2+0.8s+1)(4s^2+s+1))"
    y = np.array(FUNCTIONS["LTI.SIM"](plant, times, u)[1:])[:, 1:]
    y = (y + 0.02 * y.std() * rng.normal(size=y.shape)).tolist()
    return {
        "LTI.FITBODE": lambda: _fit_bode(hertz, H, 8),
        "LTI.FITTIME": lambda: dict(FUNCTIONS["LTI.FITTIME"](times, u, y, 8, "fit")),
        "LTI.SIM": lambda: FUNCTIONS["LTI.SIM"](plant, times, u),
    }


def fits() -> None:
    _errors()
    row("order 8, with the delay", "rows", "seconds", "MB")
    for rows in (400, 1_000, 10_000, 100_000):
        for name, job in _jobs(rows).items():
            start = time.process_time()
            job()
            spent = time.process_time() - start
            tracemalloc.start()
            job()
            row(
                name, f"{rows:,}", f"{spent:.2f}", f"{tracemalloc.get_traced_memory()[1] / 1e6:.0f}"
            )
            tracemalloc.stop()
