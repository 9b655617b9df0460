"""Frequency-weighted and frequency-limited balanced reduction.

The error to be made small is W_out⁻¹ (G - G_r) W_in⁻¹, within a band. With weights, the Gramians
are those of the model in series with them (Enns, 1984). With a band, their integral over frequency
is limited to it (Gawronski and Juang, 1990). The rest is ordinary balanced reduction, but no error
bound holds and the result may be unstable. Cost: that of a second balancing, and for a band n² at
each of about 100 n frequencies.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import qr

from ..analysis.frequency_response import evaluate, largest_gain
from ..analysis.norms import peak_error, peak_gain
from ..arrays import Complex, Matrix
from ..balred import balanced_reduction
from ..cache import cached
from ..engines import controllability_factor
from ..errors import ModelError, naming_argument
from ..interconnect import (
    difference,
    excess_zeros,
    inverse,
    on_every_channel,
    proper_part,
    series,
    with_sample_time_of,
)
from ..limits import STATES, check_frequencies
from ..models import Model, StateSpace, TransferFunction, undelayed
from ..numerics.decomposition import is_stable
from ..numerics.frequency_grid import EVERY_FREQUENCY, Band, nyquist, on_axis, resolving_grid
from ..numerics.schur import schur_form
from ..numerics.triangular import shifted_solve
from ..reducer import Reducer, minimal_order, reducer_for
from ..tolerances import MAX_CONDITION
from ..verifier.reduction import BalredMethod

# Panels four times as wide as a resolving grid's steps, with ten Gauss points each, integrate a
# rational function to about 1e-12.
_PANEL_COARSENESS = 4.0
_GAUSS_POINTS = 10
# The factor is compressed by a QR decomposition after this many columns.
_QUADRATURE_BATCH_COLUMNS = 2_000

# A candidate is screened on a coarse grid whose response holds this many numbers.
_SCREENING_BATCH = 2**12


@dataclass(frozen=True, eq=False)
class Weighting:
    """The weighted error is `after` (G - G_r) `before`, within `band`."""

    after: StateSpace
    before: StateSpace
    band: Band

    @property
    def fingerprint(self) -> tuple[bytes, bytes, Band]:
        return self.after.fingerprint, self.before.fingerprint, self.band

    def applied_to(self, error: StateSpace) -> StateSpace:
        return series(series(self.before, error), self.after)

    def factors(self, model: StateSpace) -> tuple[Matrix, Matrix]:
        """S and R: the Gramian factors of the model's states when it is in series with a weight."""
        S = self._factor(series(self.before, model))[: model.order]
        R = self._factor(series(self.after.dual(), model.dual()))[: model.order]
        return S, R[::-1]

    def _factor(self, model: StateSpace) -> Matrix:
        if self.band == EVERY_FREQUENCY:
            return controllability_factor(model)
        form = schur_form(model)
        T = form.triangular
        edges = resolving_grid(form.poles, T.dt, self.band, _PANEL_COARSENESS)
        check_frequencies(_GAUSS_POINTS * len(edges), T.order, T.shape[1], "this band")
        return form.to_given_coordinates(_band_factor(T, np.union1d(edges, self.band)))


def _band_factor(model: StateSpace, edges: Matrix) -> Matrix:
    """A factor of (1/π) Re ∫ X(ω) X(ω)* dω, where X is the response of the states.

    Quadrature gives the factor itself. The closed form (Gawronski and Juang, 1990) gives only the
    Gramian, from an indefinite equation, and so loses the small values.
    """
    nodes, weights = np.polynomial.legendre.leggauss(_GAUSS_POINTS)
    half = np.diff(edges)[:, None] / 2
    frequencies = (edges[:-1, None] + half * (1 + nodes)).ravel()
    gains = np.sqrt(half * weights * (model.dt or 1.0) / np.pi).ravel()
    rows = np.empty((0, model.order))
    batch = max(1, _QUADRATURE_BATCH_COLUMNS // model.shape[1])
    for start in range(0, len(frequencies), batch):
        part = slice(start, start + batch)
        X = shifted_solve(model.A, model.B, on_axis(frequencies[part], model.dt))
        columns = (X * gains[part, None]).reshape(model.order, -1).view(float)
        rows = qr(np.vstack([rows, columns.T]), mode="raw", check_finite=False)[1]
    return rows.T


def weighting_for(
    model: Model, w_out: Model | None, w_in: Model | None, band: Band
) -> Weighting | None:
    """The weights and the band, checked against the model. None if there are none."""
    if w_out is None and w_in is None and band == EVERY_FREQUENCY:
        return None
    outputs, inputs = model.shape
    return Weighting(
        _inverse_weight(w_out, "w_out", model, outputs),
        _inverse_weight(w_in, "w_in", model, inputs),
        checked_band(band, model.dt),
    )


def _inverse_weight(weight: Model | None, name: str, model: Model, channels: int) -> StateSpace:
    if weight is None:
        return StateSpace.static(np.eye(channels), model.dt)
    weight = with_sample_time_of(model, undelayed(weight), name)  # A delay changes no gain.
    if (shape := weight.shape) not in ((1, 1), (channels, channels)):
        raise ModelError(
            f"{name} is {shape[0]}×{shape[1]}, but must be a scalar or {channels}×{channels}"
        )
    with naming_argument(name):
        W, _ = proper_part(weight)
    if not is_stable(W):
        raise ModelError(f"{name} must be stable; move its poles inside the stable region")
    if isinstance(weight, TransferFunction) and excess_zeros(weight):
        W_inverse = replace(weight, num=weight.den, den=weight.num).state_space()
    elif _is_invertible(W.D):
        W_inverse = inverse(W)
    else:
        raise ModelError(
            f"{name} must be invertible, with a gain that is not zero at infinite frequency; give "
            "it at least as many zeros as poles"
        )
    if not is_stable(W_inverse):
        raise ModelError(
            f"{name} must be minimum phase; mirror its zeros into the stable region, which keeps "
            "its magnitude"
        )
    if W.shape == (channels, channels):
        return W_inverse
    STATES.check(W_inverse.order * channels, f"{name}, on every channel,")
    return on_every_channel(W_inverse, channels)


def _is_invertible(D: Matrix) -> bool:
    sizes = np.abs(D).max(axis=1, keepdims=True)
    return bool(sizes.all() and np.linalg.cond(D / sizes) < MAX_CONDITION)


def checked_band(band: Band, dt: float) -> Band:
    low, high = band
    if not 0 <= low < high:
        raise ModelError("band must be two frequencies in rad/s, the lower first, neither negative")
    if low >= nyquist(dt):
        raise ModelError(f"band must start below the Nyquist frequency, {nyquist(dt):.6g} rad/s")
    return band if band == EVERY_FREQUENCY else (low, min(high, nyquist(dt)))


def weighted_reduction(
    model: StateSpace, weighting: Weighting | None, order: int, method: BalredMethod
) -> StateSpace:
    """The model of this order, as BALANCMR gives it."""
    if weighting is None:
        return balanced_reduction(model, order, method, keep_unstable=True)
    return weighted_reducer(reducer_for(model, order), weighting).to_order(order, method)


def weighted_reducer(plain: Reducer, weighting: Weighting | None) -> Reducer:
    return _ranked_by(plain, weighting) if weighting else plain


@cached
def _ranked_by(plain: Reducer, weighting: Weighting) -> Reducer:
    return plain.with_gramians(weighting.factors)


def reduce_to_weighted_error(
    model: StateSpace, weighting: Weighting | None, max_error: float, method: BalredMethod
) -> StateSpace:
    """The model of the lowest order whose error is within `max_error`.

    Without weights that is the error bound, and with them the measured error.
    """
    for order in range(reducer_for(model).nonstable_order, minimal_order(model)):
        reducer = reducer_for(model, order)
        if not weighting and reducer.bound(order) > max_error:
            continue
        reducer = weighted_reducer(reducer, weighting)
        if (part := reducer.part(order, method)) and (
            not weighting or _is_within(reducer.balanced.model, part, weighting, max_error)
        ):
            return reducer.parts.with_stable(part)
    minimal = weighted_reduction(model, weighting, model.order, method)
    floor = reducer_for(model, model.order).reference.error_floor
    if not weighting and floor > max_error and peak_error(model, minimal) > max_error:
        raise ModelError(
            f"max_error must be at least {floor:.3g}: a pole is so near to the stability boundary "
            "that rounding can add that much to any reduction"
        )
    return minimal


def _is_within(
    full: StateSpace, reduced: StateSpace, weighting: Weighting, max_error: float
) -> bool:
    """Most candidates already fail on a coarse grid, and so cost no search for the peak."""
    points, after, wanted, before = _on_coarse_grid(full, weighting)
    if largest_gain(after @ (wanted - evaluate(reduced, points)) @ before).max() > max_error:
        return False
    error = weighting.applied_to(difference(full, reduced))
    return peak_gain(error, band=weighting.band, cutoff=max_error) <= max_error


@cached
def _on_coarse_grid(full: StateSpace, weighting: Weighting) -> tuple[Complex, ...]:
    """The points, and there the output weight, the model and the input weight."""
    grid = resolving_grid(schur_form(full).poles, full.dt, weighting.band, coarseness=16.0)
    points = on_axis(grid[:: 1 + len(grid) * max(full.shape) ** 2 // _SCREENING_BATCH], full.dt)
    return points, *(evaluate(G, points) for G in (weighting.after, full, weighting.before))
