"""The bilinear transform s = (z - 1) / (z + 1), between a discrete and a continuous model.

It preserves the Gramians, in the same states, and the gains along the frequency axis. So a method
that is stated in continuous time serves both kinds of model. Cost: 4 n³.
"""

import math
from dataclasses import replace

import numpy as np

from ..arrays import Matrix
from ..errors import ModelError
from ..models import StateSpace
from .frequency_grid import Band, nyquist


def to_continuous(model: StateSpace) -> StateSpace:
    """The continuous image of a model with no pole at z = -1. A continuous model is unchanged.

    >>> to_continuous(StateSpace(np.zeros((1, 1)), np.eye(1), np.eye(1), np.eye(1), 0.1)).A
    array([[-1.]])
    """
    if not model.dt:
        return model
    unit = np.eye(model.order)
    try:
        RA, RB, CR = _resolvent_products(model, model.A + unit, model.A - unit)
    except np.linalg.LinAlgError:
        raise ModelError('this method cannot take a pole at z = -1; use "truncate"') from None
    return StateSpace(RA, math.sqrt(2) * RB, math.sqrt(2) * CR, model.D - model.C @ RB)


def to_discrete(model: StateSpace, dt: float) -> StateSpace:
    """The inverse of `to_continuous`, for a model that had this `dt`."""
    if not dt:
        return model
    G = tustin(model, dt, 1.0)
    return replace(G, B=G.B / math.sqrt(2), C=G.C * math.sqrt(2))


def tustin(model: StateSpace, dt: float, k: float) -> StateSpace:
    """s = k (z - 1) / (z + 1). With R = (k I - A)⁻¹: (I + 2 R A, 2 R B, k C R, D + C R B)."""
    unit = np.eye(model.order)
    RA, RB, CR = _resolvent_products(model, k * unit - model.A, model.A)
    return StateSpace(unit + 2 * RA, 2 * RB, k * CR, model.D + model.C @ RB, dt)


def _resolvent_products(G: StateSpace, shifted: Matrix, A: Matrix) -> tuple[Matrix, Matrix, Matrix]:
    """R A, R B and C R, where R is the inverse of `shifted`."""
    RA, RB = np.hsplit(np.linalg.solve(shifted, np.hstack([A, G.B])), [G.order])
    return RA, RB, np.linalg.solve(shifted.T, G.C.T).T


def band_to_continuous(band: Band, dt: float) -> Band:
    """The band of frequencies in the continuous image that corresponds to this one."""
    if not dt:
        return band
    low, high = (math.tan(end * dt / 2) if end < nyquist(dt) else math.inf for end in band)
    return low, high
