"""The choice between the two engines: python-control with slycot, and the SciPy fallback.

python-control is the default. The `control_…` functions return its result, or None if it is not
chosen, cannot be imported or raises an exception. The caller verifies that result, and uses the
fallback if there is none or it fails.
"""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np
import scipy

from ..arrays import Complex, Matrix, Vector
from ..errors import ModelError
from ..models import StateSpace, TransferFunction
from ..numerics.bilinear import to_continuous, to_discrete
from ..numerics.scaling import is_near_identity
from ..numerics.schur import schur_form
from ..settings import chosen_engine
from . import python_control, scipy_fallback

T = TypeVar("T")

# python-control balances afresh for each order, which takes a noticeable time above this size.
_MAX_CONTROL_ORDER = 100
# The staircase algorithm is not blocked, and takes seconds above this size.
MAX_STAIRCASE_ORDER = 500
# Above this size the fallback's Lyapunov solver is faster: it is blocked, and uses low rank.
_MAX_SLYCOT_GRAMIAN_ORDER = 299
# Above this many inputs, the fallback finds the scaling for a disk margin faster.
_MAX_SLYCOT_MU_SIZE = 10


def setting() -> str:
    """The chosen engine: auto, control or scipy."""
    value = chosen_engine()
    if value not in ("auto", "control", "scipy"):
        raise ModelError(
            f'the environment variable XLREDUCE_ENGINE is "{value}"; set it to auto, control '
            "or scipy"
        )
    return value


def load() -> None:
    """Import the default engine's libraries now, rather than at first use."""
    if setting() != "scipy" and python_control.library("slycot"):
        python_control.library("control")


def description() -> str:
    """The engine that is in use, with its versions, and the reason if it is the fallback."""
    fallback = f"SciPy {scipy.__version__} with NumPy {np.__version__}"
    if setting() == "scipy":
        return f"{fallback}, as XLREDUCE_ENGINE asks"
    slycot, control = map(python_control.library, ("slycot", "control"))
    if not (slycot and control):
        return f"{fallback}, because {'python-control' if slycot else 'slycot'} cannot be imported"
    return (
        f"python-control {control.__version__} with slycot {slycot.__version__}; "
        f"the fallback is {fallback}"
    )


def _is_for_python_control(order: int, max_order: int = _MAX_CONTROL_ORDER) -> bool:
    return 0 < order <= {"auto": max_order, "control": math.inf, "scipy": 0}[setting()]


def _try_python_control(
    call: Callable[[], T], order: int, max_order: int = _MAX_CONTROL_ORDER
) -> T | None:
    if not _is_for_python_control(order, max_order):
        return None
    try:
        return call()
    except Exception:
        log = logging.getLogger("xlreduce")
        log.debug("python-control failed, so the SciPy fallback is used", exc_info=True)
        return None


def control_balances(model: StateSpace) -> bool:
    """Whether `control_balred` would try a model of this size."""
    return _is_for_python_control(model.order) and bool(python_control.library("slycot"))


def control_balred(stable: StateSpace, order: int, method: str) -> StateSpace | None:
    """`control.balred` of a scaled, stable model.

    It would treat a discrete one as continuous, so it is given the bilinear transform. That
    commutes with balancing and with "matchdc", but not with truncation.
    """

    def call() -> StateSpace:
        G = to_discrete(python_control.balred(to_continuous(stable), order, method), stable.dt)
        keeps_D = method == "truncate" or order == stable.order
        return replace(G, D=stable.D) if stable.dt and keeps_D else G

    return _try_python_control(call, stable.order)


def control_minreal(model: StateSpace, tolerance: float) -> StateSpace | None:
    """`control.minreal` of a scaled model. Its rank test is given A - I under fast sampling."""

    def call() -> StateSpace:
        if not is_near_identity(model.A, model.dt):
            return python_control.minreal(model, tolerance)
        G = python_control.minreal(replace(model, A=model.A - np.eye(model.order)), tolerance)
        return replace(G, A=G.A + np.eye(G.order))

    return _try_python_control(call, model.order, MAX_STAIRCASE_ORDER)


def control_minreal_tf(model: TransferFunction, tolerance: float | None) -> TransferFunction | None:
    """`control.minreal` of a transfer function."""
    return _try_python_control(lambda: python_control.minreal_tf(model, tolerance), model.order)


def optimal_scaling(M: Complex) -> Vector:
    """The diagonal of the D that minimizes σ̄(D M D⁻¹), for an M that is already balanced."""
    d = _try_python_control(lambda: python_control.mu_scaling(M), len(M), _MAX_SLYCOT_MU_SIZE)
    return scipy_fallback.mu_scaling(M) if d is None else d


def triangular_gramian_factor(T: Matrix, B: Matrix, discrete: bool) -> Matrix:
    """S such that S Sᵀ is the controllability Gramian of (T, B), for a stable T in Schur form."""
    if not B.any():
        return B[:, :0]
    fallback_is_faster = len(T) >= _MAX_CONTROL_ORDER and scipy_fallback.is_mostly_diagonal(T)
    max_order = 0 if fallback_is_faster else _MAX_SLYCOT_GRAMIAN_ORDER
    S = _try_python_control(lambda: python_control.hammarling(T, B, discrete), len(T), max_order)
    return scipy_fallback.hammarling(T, B, discrete) if S is None else S


def gramian_factors(model: StateSpace) -> tuple[Matrix, Matrix]:
    """S and R for the Gramians P = S Sᵀ and Q = R Rᵀ of a stable model in Schur form."""
    discrete = bool(model.dt)
    S = triangular_gramian_factor(model.A, model.B, discrete)
    R = triangular_gramian_factor(model.A[::-1, ::-1].T, model.C.T[::-1], discrete)
    return S, np.ascontiguousarray(R[::-1])


def controllability_factor(model: StateSpace) -> Matrix:
    """S for a stable model in any coordinates. R is the S of its dual, with the rows reversed."""
    form = schur_form(model)
    T = form.triangular
    return form.to_given_coordinates(triangular_gramian_factor(T.A, T.B, bool(T.dt)))
