"""The poles that a reduction sets aside and keeps: the unstable ones, and those on the boundary."""

from dataclasses import dataclass, replace

import numpy as np

from .analysis.frequency_response import evaluate, evaluate_with_error
from .arrays import Vector, max_abs
from .cache import cached
from .engines import gramian_factors
from .interconnect import parallel
from .models import StateSpace, dc_point
from .numerics.balancing import balance
from .numerics.decomposition import is_gap, split, time_scales
from .numerics.frequency_grid import probe_points
from .numerics.schur import schur_form
from .signs import in_canonical_states, with_canonical_signs
from .tolerances import ERROR_BOUND_RTOL, MIN_GAIN_OVER_ROUNDOFF

# Balancing moves poles by eps σ₁/σₙ, so the unstable part is balanced only if σₙ/σ₁ is above this.
_MIN_UNSTABLE_HSV_RATIO = 1e-4


@dataclass(frozen=True, eq=False)
class Parts:
    """A model as the sum of what is kept and the rest, which is stable, scaled and in Schur form.

    In `kept` the unstable poles come last, and `unstable_hsv` has a value for each.
    """

    kept: StateSpace
    unstable_hsv: Vector
    stable: StateSpace

    def with_stable(self, reduced: StateSpace) -> StateSpace:
        """The whole result, with canonical signs, for this reduction of the stable part."""
        return with_canonical_signs(parallel(self.kept, reduced) if self.kept.order else reduced)


@cached
def set_aside(model: StateSpace, margin: float) -> Parts:
    """The parts. Poles within a `margin` of the boundary are kept as if they were on it."""
    schur_form(model).require_accurate()
    found = split(model, margin) if margin else split(model)  # as other callers have it cached
    unstable, hsv = _balance_unstable(found.unstable)
    if not found.nonstable_order:
        return Parts(unstable, hsv, found.stable)
    return Parts(parallel(_with_equal_norms(found.boundary), unstable), hsv, found.stable)


@cached
def adds_up(model: StateSpace, kept: StateSpace, stable: StateSpace) -> bool:
    """Whether the parts have each channel's response, on each of the model's time scales.

    They do not if the sum is the small difference of two huge parts, or has lost swamped states.
    """
    poles = time_scales(model)
    poles = poles[np.argsort(rates := np.abs(poles - dc_point(model.dt)))]
    for start in np.append(0, 1 + np.flatnonzero(is_gap(np.sort(rates)))):
        points = probe_points(poles[start:], model.dt)
        wanted, roundoff = evaluate_with_error(model, points)
        gains = np.maximum(np.abs(wanted).max(axis=0), ERROR_BOUND_RTOL * max_abs(wanted))
        errors = np.abs(evaluate(kept, points) + evaluate(stable, points) - wanted)
        if not (errors <= ERROR_BOUND_RTOL * gains + MIN_GAIN_OVER_ROUNDOFF * roundoff).all():
            return False
    return True


def _balance_unstable(part: StateSpace) -> tuple[StateSpace, Vector]:
    """An unstable part balanced by the Gramians of G(-s) or G(1/z), and its singular values."""
    if not part.order:
        return part, np.zeros(0)
    mirror = replace(part, A=-part.A)
    if part.dt:
        A = np.linalg.inv(part.A)
        mirror = replace(part, A=A, B=A @ part.B, C=part.C @ A)
    balanced = balance(part, *gramian_factors(mirror))
    hsv = balanced.hsv
    if balanced.rank == part.order and hsv[-1] > _MIN_UNSTABLE_HSV_RATIO * hsv[0]:
        return in_canonical_states(balanced.model, hsv, balanced.hsv_roundoff), hsv
    return _with_equal_norms(part), hsv


def _with_equal_norms(part: StateSpace) -> StateSpace:
    """The same model with ‖B‖ = ‖C‖."""
    norm_B, norm_C = np.linalg.norm(part.B), np.linalg.norm(part.C)
    scale = np.sqrt(norm_B / norm_C) if norm_B and norm_C else 1.0
    return replace(part, B=part.B / scale, C=part.C * scale)
