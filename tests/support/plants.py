"""Random plants as engineers write them, with exact zeros, and the same plants in other forms."""

import control
import numpy as np
from scipy.linalg import block_diag, expm

from tests.support.formulas import call, matrices, parsed, ss
from tests.support.models import KEPT_BLOCKS, stable_blocks, well_conditioned

PLANT_KINDS = ("dense", "sparse", "states as outputs", "decoupled", "one way", "transfer matrix")
_ENTRIES = ("0", "1/s", "2/(s+1)", "1/(s(s+3))", "1/(s-2)", "s/(s+5)", "3/(s^2+s+9)", "1/s^2")


def _modal(rng, inputs, outputs):
    kept = KEPT_BLOCKS[rng.integers(len(KEPT_BLOCKS))] if rng.random() < 0.6 else np.zeros((0, 0))
    A = block_diag(kept, *stable_blocks(rng, rng.integers(1, 5)))
    return A, rng.normal(size=(len(A), inputs)), rng.normal(size=(outputs, len(A)))


def plant(rng, kind):
    """Model text of a stable, unstable or integrating plant. One in four is sampled."""
    inputs, outputs = rng.integers(1, 4, 2)
    A, B, C = _modal(rng, inputs, outputs)
    if kind == "sparse":
        B, C = (M * (rng.random(M.shape) < 0.6) for M in (B, C))
        B[:, 0], C[0] = B[:, 0] + 1, C[0] + 1
    elif kind == "states as outputs":  # Positions and speeds of a chain of masses, free or held.
        n = rng.integers(1, 4)
        links = np.eye(n)[1:] - np.eye(n)[:-1]
        K = links.T * rng.integers(1, 9, n - 1) @ links
        K[-1, -1] += rng.choice([0, 2, -3])
        A = np.block([[0 * K, np.eye(n)], [-K, -np.diag(rng.integers(0, 3, n) / 2)]])
        B, C = np.eye(2 * n)[:, [n]], np.eye(2 * n)
    elif kind in ("decoupled", "one way"):
        A, B, C = map(block_diag, _modal(rng, 1, 1), _modal(rng, 1, 1))
        B[0, 1] = kind == "one way"
    elif kind == "transfer matrix":
        entries = rng.choice(_ENTRIES, (2, 2))
        entries[0, 0] = rng.choice(_ENTRIES[1:])
        A, B, C, D = matrices(call("LTI.SS", entries.tolist()))
        return ss(A, B, C, D)
    if rng.random() < 0.25:
        n = len(A)
        E = expm(0.05 * np.block([[A, B], [np.zeros((B.shape[1], n + B.shape[1]))]]))
        return ss(E[:n, :n], E[:n, n:], C, None, 0.05)
    return ss(A, B, C)


def sample_time(model):
    return float(parsed(model).get("dt", 0))


def in_other_states(model, rng):
    A, B, C, D = matrices(model)
    T = well_conditioned(rng, len(A)) * 10 ** rng.uniform(-2, 2, (len(A), 1))
    return ss(T @ A @ np.linalg.inv(T), T @ B, C @ np.linalg.inv(T), D, sample_time(model))


def in_other_units(model, outputs, inputs, time):
    A, B, C, D = matrices(model)
    dt, outputs = sample_time(model), np.reshape(outputs, (-1, 1))
    rate = 1 if dt else time
    return ss(rate * A, rate * B * inputs, outputs * C, outputs * D * inputs, dt / time)


def peer(model):
    """The model in python-control."""
    if "num" in (parts := parsed(model)):
        return control.ss(control.tf(parts["num"], parts["den"], sample_time(model)))
    return control.ss(*matrices(model), sample_time(model))


def wood_and_berry(pade_order=8):
    """Their distillation column (Chem. Eng. Sci. 28, 1973), in minutes, and Luyben's PI loops."""
    lags = (
        [("12.8/(16.7s+1)", 1), ("-18.9/(21s+1)", 3)],
        [("6.6/(10.9s+1)", 7), ("-19.4/(14.4s+1)", 3)],
    )
    column = [[call("LTI.DELAY", lag, delay, pade_order) for lag, delay in row] for row in lags]
    loops = [["0.375(1+1/(8.29s))", 0], [0, "-0.075(1+1/(23.6s))"]]
    return call("LTI.SS", column), call("LTI.SS", loops)
