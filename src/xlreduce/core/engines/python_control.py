"""The default engine: every numerical call to python-control and slycot is in this file.

Only SLICOT routines that ran clean under valgrind are reached, because a write past a workspace
would crash Excel: AB09AD, AB09MD and AB09ND through `control.balred`, TB01PD through
`control.minreal`, SB03OD and AB13MD. AB09BD does write past its workspace, and must not be used.
"""

import functools
import importlib
import logging
import math
import threading
from types import ModuleType
from typing import Any

import numpy as np

from ..arrays import Complex, Matrix, Vector, frobenius, max_abs, pseudorandom
from ..models import StateSpace, TransferFunction

# A backward-stable solution leaves a residual of a few n·eps; this only catches a failure.
_LYAPUNOV_RESIDUAL_RTOL = 1e-11

_importing = threading.Lock()


@functools.cache
def library(name: str) -> ModuleType | None:
    """Import slycot or python-control at first use; None if that fails, as a broken DLL does."""
    with _importing:
        try:
            return importlib.import_module(name)
        except Exception as error:
            logging.getLogger("xlreduce").warning(
                "%s cannot be imported (%s), so the SciPy fallback is used", name, error
            )
            return None


def _required(name: str) -> ModuleType:
    if (module := library(name)) is None:
        raise ImportError(f"{name} cannot be imported")
    return module


def _to_control(model: StateSpace) -> Any:
    _required("slycot")
    matrices = (np.array(M) for M in (model.A, model.B, model.C, model.D))
    return _required("control").StateSpace(*matrices, model.dt, name="xlreduce")


def _from_control(system: Any) -> StateSpace:
    return StateSpace(system.A, system.B, system.C, system.D, float(system.dt or 0.0))


def balred(model: StateSpace, order: int, method: str) -> StateSpace:
    system = _to_control(model)
    return _from_control(_required("control").balred(system, order, method))


def minreal(model: StateSpace, tolerance: float) -> StateSpace:
    system = _to_control(model)
    return _from_control(_required("control").minreal(system, tolerance, verbose=False))


def minreal_tf(model: TransferFunction, tolerance: float | None) -> TransferFunction:
    control = _required("control")
    system = control.TransferFunction(np.array(model.num), np.array(model.den), 0, name="xlreduce")
    result = control.minreal(system, tolerance, verbose=False)
    return TransferFunction(result.num[0][0], result.den[0][0], model.dt)


def mu_scaling(M: Complex) -> Vector:
    """The diagonal scaling for an upper bound on μ, from AB13MD.

    That is the routine behind `control.disk_margins`, which is not safe to call as it stands: it
    does not balance M, so its margin changes with the units, and it returns no scaling to verify.
    """
    complex_scalars = np.ones(len(M), int), np.full(len(M), 2)
    d: Vector = _required("slycot").ab13md(np.array(M), *complex_scalars)[1]
    if not (np.isfinite(d) & (d > 0)).all():
        raise ArithmeticError("AB13MD gave no scaling")
    return d


def hammarling(T: Matrix, B: Matrix, discrete: bool) -> Matrix:
    """The Cholesky factor of a Gramian by Hammarling's method, in SLICOT's SB03OD. Cost: 7 n³.

    `control.balred` does not return the Hankel singular values, and `control.hsvd` loses the small
    ones, so the error bounds come from these factors.
    """
    slycot = _required("slycot")
    n = len(T)
    if B.shape[1] > n:
        B = np.linalg.qr(B.T).R.T
    # SB03OD has absolute thresholds, so it is given numbers near 1.
    size, rate = max_abs(B), 1.0 if discrete else 4.0 ** round(math.log(max_abs(T), 4))
    T = np.divide(T, rate, order="F")
    padded = np.zeros((n, n), order="F")
    padded[:, : B.shape[1]] = B / size
    matrices = T.copy(order="F"), np.eye(n, order="F"), padded
    time = "D" if discrete else "C"
    factor, scale, _ = slycot.sb03od(n, B.shape[1], *matrices, time, fact="F", trans="T")
    S: Matrix = factor
    if scale != 1 or not _solves_lyapunov(T, B / size, S, discrete):
        raise ArithmeticError("SB03OD did not solve the Lyapunov equation")
    S *= size / math.sqrt(rate)
    return S


def _solves_lyapunov(T: Matrix, B: Matrix, S: Matrix, discrete: bool) -> bool:
    """Whether P = S Sᵀ satisfies the Lyapunov equation when applied to one vector. Cost: n²."""
    v = pseudorandom(len(T))
    Pv, PTv = S @ (S.T @ v), S @ (S.T @ (T.T @ v))
    residual = B @ (B.T @ v) + (T @ PTv - Pv if discrete else T @ Pv + PTv)
    gain = frobenius(T)
    scale = frobenius(S) ** 2 * (gain**2 + 1 if discrete else gain)
    return bool(np.linalg.norm(residual) <= _LYAPUNOV_RESIDUAL_RTOL * scale)
