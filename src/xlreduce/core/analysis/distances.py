"""The H₂ error, the relative error and the ν-gap between two models."""

import math

import numpy as np

from ..arrays import Complex, Matrix, Vector, batches, max_abs
from ..delays import without_shared_delay
from ..engines import triangular_gramian_factor
from ..errors import ModelError, UnboundedError
from ..interconnect import checked_pair, difference
from ..limits import RESIDUES, check_frequencies
from ..models import Model, StateSpace, residue_count, with_states
from ..numerics.decomposition import split
from ..numerics.frequency_grid import on_axis, resolving_grid
from ..numerics.schur import schur_form
from ..tolerances import EPS, ROUNDOFF_SAFETY_FACTOR
from .coprime_factors import normalized_coprime_factors
from .frequency_response import evaluate, evaluate_with_error, largest_gain
from .norms import peak_error, refine_peaks
from .roots import zeros

# A frequency counts towards the relative error if the round-off there is below this fraction of the
# peak.
_RELATIVE_ERROR_RTOL = 1e-6
# The relative error is unbounded if it still grows by this factor over the last step of the grid
# towards a zero of the gain.
_UNBOUNDED_GROWTH = 1.02


def h2_error(full: Model, reduced: Model) -> float:
    """‖G - G_r‖₂ = ‖C S‖, where S Sᵀ is the error's Gramian. In discrete time D counts too."""
    full, reduced = without_shared_delay(full, reduced)
    peak_error(full, reduced)  # This refuses models whose unstable parts differ.
    G, Gr = (split(model.state_space()).stable for model in checked_pair(full, reduced))
    E = difference(G, Gr)
    if not E.dt and max_abs(E.D) > ROUNDOFF_SAFETY_FACTOR * EPS * max_abs(G.D):
        raise UnboundedError(
            "full and reduced differ in D, so the h2 error is infinite; reduce with "
            '"truncate", or with keep = "rolloff"'
        )
    S = triangular_gramian_factor(E.A, E.B, bool(E.dt))
    return math.hypot(np.linalg.norm(E.C @ S), np.linalg.norm(E.D) if E.dt else 0.0)


def relative_error(full: Model, reduced: Model) -> float:
    """‖G⁻¹ (G - G_r)‖∞, on a grid that resolves the zeros of G and the poles of both."""
    full, reduced = map(with_states, without_shared_delay(full, reduced))
    G, Gr = (model.state_space() for model in checked_pair(full, reduced))
    if G.shape[0] != G.shape[1]:
        raise ModelError(
            "the relative error needs as many outputs as inputs, but the model has {} and {}; "
            "pick a channel with LTI.CHANNEL".format(*G.shape)
        )
    RESIDUES.check(residue_count(G), "for the relative error, the model")
    for model in (G, Gr):
        schur_form(model).require_accurate()
    roots = np.concatenate([zeros(full), split(G).poles, split(Gr).poles])
    grid = resolving_grid(roots, G.dt)
    check_frequencies(len(grid), G.order, G.shape[1], "the relative error")
    values, roundoff = _relative_error_at(G, Gr, grid)
    if not (finite := values < np.inf).any():
        raise UnboundedError("full is singular at every frequency, so no error is relative to it")
    certain_peak = (values[finite] - ROUNDOFF_SAFETY_FACTOR * roundoff[finite]).max()
    if certain_peak <= 0:
        return 0.0
    limit = max(_RELATIVE_ERROR_RTOL * certain_peak, ROUNDOFF_SAFETY_FACTOR * roundoff.min())
    resolved = finite & (roundoff <= np.maximum(limit, _RELATIVE_ERROR_RTOL * values))
    if (k := _unbounded_at(np.where(resolved, values, np.nan))) is not None:
        where = {0: "at frequency 0", len(grid) - 1: "at high frequency"}
        raise UnboundedError(
            f"the relative error grows without limit {where.get(k, f'near {grid[k]:.4g} rad/s')}, "
            'where full has a zero or reduced has a pole; use the "peak" error or the "gap"'
        )

    def gains(frequencies: Vector) -> Matrix:
        values, roundoff = _relative_error_at(G, Gr, frequencies)
        counts = roundoff < np.maximum(limit, _RELATIVE_ERROR_RTOL * values)
        return np.where(counts, values, 0)[:, None]

    return float(refine_peaks(gains, grid, np.where(resolved, values, 0)[:, None])[0][0])


def _relative_error_at(G: StateSpace, Gr: StateSpace, frequencies: Vector) -> tuple[Vector, Vector]:
    """The relative error and its round-off. Both are infinite where G is lost in round-off."""
    if len(groups := batches(frequencies, G.D.size)) > 1:
        values, roundoff = np.hstack([_relative_error_at(G, Gr, group) for group in groups])
        return values, roundoff
    points = on_axis(frequencies, G.dt)
    (wanted, full_roundoff), (got, reduced_roundoff) = (
        evaluate_with_error(model, points) for model in (G, Gr)
    )
    values, roundoff = np.full((2, len(points)), np.inf)
    k = np.flatnonzero(
        np.isfinite(wanted + got + full_roundoff + reduced_roundoff).all(axis=(1, 2))
    )
    k = k[np.linalg.slogdet(wanted[k]).sign != 0]
    G_inverse = np.linalg.inv(wanted[k])
    from_full, from_reduced = (
        (np.abs(G_inverse) @ N[k]).max(axis=(1, 2), initial=0)
        for N in (full_roundoff, reduced_roundoff)
    )
    known = ROUNDOFF_SAFETY_FACTOR * from_full < 1
    k, G_inverse, from_full, from_reduced = (
        x[known] for x in (k, G_inverse, from_full, from_reduced)
    )
    if k.size:
        values[k] = largest_gain(G_inverse @ (wanted[k] - got[k]))
        roundoff[k] = from_full * (1 + values[k]) + from_reduced
    return values, roundoff


def _unbounded_at(values: Vector) -> int | None:
    """The index at which a high value is still rising as the grid ends or turns to NaN, if any."""
    padded = np.pad(values, 1, constant_values=np.nan)
    before, after = padded[:-2], padded[2:]
    rising = (np.isnan(after) & ~(values <= _UNBOUNDED_GROWTH * before)) | (
        np.isnan(before) & ~(values <= _UNBOUNDED_GROWTH * after)
    )
    found = np.flatnonzero(rising & (values >= np.nanmax(values) / 2))
    if not found.size:
        return None
    k = int(found[0])
    if np.isnan(values[:k]).all():
        return 0
    return len(values) - 1 if np.isnan(values[k + 1 :]).all() else k


def nu_gap(full: Model, reduced: Model) -> float:
    """Vinnicombe's ν-gap (IEEE Trans. Autom. Control 38, 1993), from 0 to 1. Cost: 1,000 n³.

    With the normalized coprime factors Γ = [N; M] of each model, it is the peak over frequency of
    the sine of the angle between their ranges, provided that det(Γ_r* Γ) does not wind around 0.
    Otherwise it is 1.
    """
    models = checked_pair(*without_shared_delay(full, reduced))
    RESIDUES.check(residue_count(full), "for the ν-gap, the model")
    forms = [schur_form(normalized_coprime_factors(model.state_space())) for model in models]
    grid = resolving_grid(np.concatenate([form.poles for form in forms]), full.dt, coarseness=0.5)

    def measured(frequencies: Vector) -> tuple[Vector, Complex]:
        """The sine, and the phase of the determinant. QR removes any error in normalization."""
        sines, signs = [], []
        for points in batches(on_axis(frequencies, full.dt), sum(full.shape) * full.shape[1]):
            one, other = (evaluate(form.triangular, points) for form in forms)
            Q, Qr = np.linalg.qr(one).Q, np.linalg.qr(other).Q
            sines.append(largest_gain(Q - Qr @ (Qr.conj().swapaxes(1, 2) @ Q)))
            signs.append(np.linalg.slogdet(other.conj().swapaxes(1, 2) @ one).sign)
        return np.concatenate(sines), np.concatenate(signs)

    sines, signs = measured(grid)
    # The negative frequencies add as much winding again.
    if abs(np.angle(signs[1:] * signs[:-1].conj()).sum()) > math.pi / 2:
        return 1.0
    (peak,), _ = refine_peaks(lambda w: measured(w)[0][:, None], grid, sines[:, None])
    return min(float(peak), 1.0)
