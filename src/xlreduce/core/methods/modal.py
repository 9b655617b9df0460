"""Modal truncation: the dominant poles are kept, unchanged, and the others are dropped.

A mode R / (s - λ) is dominant if its peak gain is large. That is ‖R‖ / |Re λ|, or in discrete time
‖R‖ / (1 - |λ|). A complex pair is kept or dropped whole. So is a Jordan chain, whose members have
no residues of their own. Cost: 25 n³.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import eig
from scipy.sparse.csgraph import connected_components

from ..analysis.frequency_response import evaluate
from ..arrays import Mask, max_abs
from ..cache import cached
from ..errors import ModelError
from ..interconnect import parallel
from ..models import StateSpace, distance_to_boundary
from ..numerics.decomposition import separate
from ..numerics.frequency_grid import nyquist
from ..numerics.triangular import eigenvalues
from ..reducer import reducer_for
from ..tolerances import EPS
from ..verifier.reduction import is_clear_of_boundary
from .options import Options, order_failed

# Poles are one repeated pole if a relative perturbation of A of this size could make them meet, and
# they are closer than the second fraction of their distance to the stability boundary.
_POLE_ROUNDOFF_RTOL = 1e3 * EPS
_MAX_SCATTER_OVER_DAMPING = 0.5
# Its copies are independent modes if they are coupled by less than this fraction of that distance.
_SEMISIMPLE_RTOL = 1e-9


@dataclass(frozen=True, eq=False)
class _Mode:
    """A simple pole or pair, as a mask on the Schur form; or a repeated one, as a model `part`."""

    frequency: float
    peak: float
    order: int
    poles: Mask | None = None
    part: StateSpace | None = None


def modal_truncation(model: StateSpace, order: int, options: Options) -> StateSpace:
    reducer = reducer_for(model, order)
    full, (low, high) = reducer.stable, options.band
    modes = [mode for mode in _modes(full) if low <= mode.frequency <= high]
    if not modes and not reducer.nonstable_order and reducer.balanced.rank:
        raise ModelError(
            'band holds no pole of the model; LTI.GET(model, "poles") lists them, and the '
            "magnitude of each is its frequency"
        )
    chosen, states_left = [], order - reducer.nonstable_order
    for mode in modes:
        if mode.order <= states_left:
            chosen.append(mode)
            states_left -= mode.order
    if order and modes and not chosen and not reducer.nonstable_order:
        lowest = min(mode.order for mode in modes)
        raise order_failed(
            order, f"would split a complex pair or a repeated pole; use order {lowest}"
        )
    masks = [mode.poles for mode in chosen if mode.poles is not None]
    simple = np.any([np.zeros(full.order, bool), *masks], axis=0)
    parts = [separate(full, simple)[0], *(mode.part for mode in chosen if mode.part)]
    part = options.with_kept_gain(parallel(*parts, StateSpace.static(full.D, full.dt)), full)
    if not is_clear_of_boundary(part):
        raise order_failed(
            order, "keeps a pole that rounding cannot tell from the stability boundary"
        )
    return reducer.parts.with_stable(part)


@cached
def _modes(model: StateSpace) -> tuple[_Mode, ...]:
    """The modes of a stable model in Schur form that affect its response, the dominant first."""
    if not model.order:
        return ()
    dt, poles = model.dt, eigenvalues(model.A)
    values, left, right = eig(model.A, left=True)
    at = np.abs(poles[:, None] - values).argmin(axis=1)
    left, right = left[:, at].conj().T, right[:, at]
    cosines = np.maximum(np.abs(np.einsum("ij,ji->i", left, right)), EPS)
    residues = np.linalg.norm(model.C @ right, axis=0) * np.linalg.norm(left @ model.B, axis=1)
    distances = distance_to_boundary(poles, dt)
    peaks = residues / cosines / distances

    upper = poles.real + 1j * np.abs(poles.imag)
    radius = np.minimum(
        _POLE_ROUNDOFF_RTOL * max_abs(model.A) / cosines, _MAX_SCATTER_OVER_DAMPING * distances
    )
    near = np.abs(upper[:, None] - upper) <= np.minimum(radius[:, None], radius)
    count, labels = connected_components(near, directed=False)
    modes = []
    for members in (labels == label for label in range(count)):
        first = int(np.argmax(members))
        pole, size = complex(upper[first]), int(members.sum())
        if size == (2 if pole.imag else 1):
            modes.append(_Mode(_frequency(pole, dt), float(peaks[first]), size, members))
            continue
        pole = complex(upper[members].mean())
        for part in _modes_of_repeated_pole(separate(model, members)[0], pole):
            on_boundary = np.exp(1j * np.angle([pole])) if dt else np.array([1j * pole.imag])
            peak = float(np.linalg.norm(evaluate(part, on_boundary)[0], 2))
            peak = max(peak, reducer_for(part).balanced.hsv[0])
            modes.append(_Mode(_frequency(pole, dt), peak, part.order, part=part))
    roundoff = _POLE_ROUNDOFF_RTOL * max_abs(reducer_for(model).balanced.hsv)
    return tuple(sorted((m for m in modes if m.peak > roundoff), key=lambda mode: -mode.peak))


def _modes_of_repeated_pole(part: StateSpace, pole: complex) -> Iterator[StateSpace]:
    """A mode for each singular value of the residue. A Jordan chain has none, and stays whole."""
    A, B, C, unit = part.A, part.B, part.C, np.eye(part.order)
    tolerance = _SEMISIMPLE_RTOL * distance_to_boundary(np.array([pole]), part.dt)[0]
    real = pole.imag <= tolerance
    projector = unit if real else (A - pole.conjugate() * unit) / (2j * pole.imag)
    if max_abs((A - pole * unit) @ projector) > tolerance:
        minimal = reducer_for(part).balanced
        if minimal.rank:
            yield part if minimal.rank == part.order else minimal.model
        return
    U, values, Vh = np.linalg.svd(C @ projector @ B, full_matrices=False)
    for c, b in zip((U * np.sqrt(values)).T, np.sqrt(values)[:, None] * Vh, strict=True):
        if real:
            yield replace(part, A=np.array([[pole.real]]), B=b[None], C=c[:, None])
        else:
            block = np.array([[pole.real, -pole.imag], [pole.imag, pole.real]])
            B_pair, C_pair = (np.sqrt(2) * np.array([v.real, v.imag]) for v in (b, c.conj()))
            yield replace(part, A=block, B=B_pair, C=C_pair.T)


def _frequency(pole: complex, dt: float) -> float:
    """The natural frequency. In discrete time it ends at the Nyquist frequency."""
    if not dt:
        return abs(pole)
    return min(float(abs(np.log(pole))) / dt, nyquist(dt)) if pole else nyquist(dt)
