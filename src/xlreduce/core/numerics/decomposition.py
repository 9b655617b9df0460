"""Additive decomposition: a model as a sum of parts that have no pole in common.

The coupling between two groups of poles in the Schur form is removed by a Sylvester equation,

    T₁₁ X - X T₂₂ = -T₁₂.

`split` gives G = G_boundary + G_unstable + G_stable. `clusters` gives as many parts as can be
separated accurately, and `modal_form` one for each real pole and each complex pair.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cdf2rdf, lapack

from ..arrays import Complex, Indices, Mask, Matrix, Vector, max_abs, product, pseudorandom
from ..cache import cached
from ..interconnect import parallel
from ..models import Model, StateSpace, dc_point, distance_to_boundary
from .partial_fractions import direct_fractions
from .schur import schur_form
from .stability import MAX_ROUNDOFF_RATE, snap_to_boundary
from .triangular import decoupling, eigenvalues, split_index

# Separating a part from the rest magnifies its round-off. This factor allows for that.
_DECOUPLING_ROUNDOFF_GROWTH = 100.0

# Rates fall into two groups where one is this many times the one before.
_MIN_RATE_GAP = 10.0

# Poles stay in one cluster if they are closer than this, relative to their size.
_MIN_CLUSTER_SEPARATION = 1e-4
# They do too if separating them would magnify round-off by more than this.
_MAX_CLUSTER_COUPLING = 1e4
# In that test, a pole counts as at least this fraction of A's largest entry.
_MIN_CLUSTER_SIZE_RTOL = 1e-8

# Eigenvectors with a larger condition number belong to a repeated pole.
_MAX_EIGENVECTOR_CONDITION = 1e9


@dataclass(frozen=True, eq=False)
class Split:
    """Three models in Schur form whose sum is the whole. D belongs to `stable`.

    The first `integrators` poles of `boundary` are exactly at frequency 0.
    """

    boundary: StateSpace
    unstable: StateSpace
    stable: StateSpace
    integrators: int = 0
    roundoff: float = 0.0

    @property
    def nonstable_order(self) -> int:
        """The number of boundary and unstable poles, which balanced reduction keeps."""
        return self.boundary.order + self.unstable.order

    @property
    def nonstable(self) -> StateSpace:
        return parallel(self.boundary, self.unstable)

    @property
    def poles(self) -> Complex:
        parts = self.boundary, self.unstable, self.stable
        return np.concatenate([eigenvalues(part.A) for part in parts])

    @property
    def kinds(self) -> Indices:
        """For each of `poles`: 0 if it is on the boundary, 1 if unstable, and 2 if stable."""
        return np.repeat([0, 1, 2], [self.boundary.order, self.unstable.order, self.stable.order])


def is_stable(model: Model) -> bool:
    """Whether every pole is stable, and none is on the boundary."""
    G = model.state_space()
    return bool(direct_fractions(G)) or split(G).nonstable_order == 0


@cached
def split(model: StateSpace, margin: float = 0.0) -> Split:
    """The boundary, unstable and stable parts. Cost: at most 5 n³ after the Schur form.

    Poles within a `margin` of the boundary go with those on it, but are not moved.
    """
    form = schur_form(model)
    whole = form.triangular
    distances = distance_to_boundary(form.poles, model.dt)
    on_boundary = form.on_boundary | (np.abs(distances) < margin)
    if form.at_dc.any():  # So slow a growth cannot be parted from an integrator accurately.
        on_boundary |= (distances < 0) & (distances > -MAX_ROUNDOFF_RATE * (model.dt or 1))
    unstable, roundoff = ~on_boundary & (distances < 0), _DECOUPLING_ROUNDOFF_GROWTH * form.roundoff
    boundary, rest = separate(whole, on_boundary)
    unstable_part, stable = separate(rest, unstable[~on_boundary])
    # Poles that are exactly on the boundary are not rotated, as that would mix in the slow ones.
    if not boundary.order or (margin and not distances[form.on_boundary].any()):
        return Split(boundary, unstable_part, stable)
    counts = int(form.at_dc.sum()), boundary.order - int(form.on_boundary.sum())
    boundary, integrators = snap_to_boundary(boundary, roundoff, *counts)
    return Split(boundary, unstable_part, stable, integrators, roundoff)


@cached
def slow_groups(model: StateSpace) -> tuple[tuple[float, int], ...]:
    """Each margin that lies in a gap between decay rates or frequencies, and the poles it keeps."""
    form = schur_form(model)
    distances = np.where(form.on_boundary, 0, distance_to_boundary(form.poles, model.dt))
    scales = time_scales(model)[form.at_dc | ~form.on_boundary]
    rates = np.sort(np.abs([distance_to_boundary(scales, model.dt), scales - dc_point(model.dt)]))
    margins = np.unique(np.concatenate([2 * rising[:-1][is_gap(rising)] for rising in rates]))
    return tuple((margin, int((distances < margin).sum())) for margin in margins.tolist())


def time_scales(model: StateSpace) -> Complex:
    """The poles. Integrators have no time scale of their own, so they stand at 1 rad/s."""
    form = schur_form(model)
    return np.where(form.at_dc, np.exp(-model.dt) if model.dt else -1.0, form.poles)


def is_gap(rising: Vector) -> Mask:
    """Whether each rate ends a group."""
    return rising[1:] > _MIN_RATE_GAP * rising[:-1]


def separate(model: StateSpace, chosen: Mask) -> tuple[StateSpace, StateSpace]:
    """A model in Schur form, as the part with the chosen poles plus the rest, which has D.

    The poles are not reordered, because that would give a slow one the round-off of a fast one.
    """
    nothing = np.zeros_like(model.D)
    if not chosen.any():
        return StateSpace.static(nothing, model.dt), model
    system, n = np.block([[model.A, model.B], [model.C, nothing]]), model.order
    _decouple(system, chosen, 0, n)
    whole = replace(model, A=system[:n, :n], B=system[:n, n:], C=system[n:, :n])
    return replace(whole.select_states(chosen), D=nothing), whole.select_states(~chosen)


def _decouple(system: Matrix, chosen: Mask, start: int, stop: int) -> None:
    """Decouple the chosen states from the others within each half, and then between the halves."""
    if chosen[start:stop].all() or not chosen[start:stop].any():
        return
    k = start + split_index(system[start:stop, start:stop])
    _decouple(system, chosen, start, k)
    _decouple(system, chosen, k, stop)
    for kind in (chosen, ~chosen):
        i, j = start + np.flatnonzero(kind[start:k]), k + np.flatnonzero(~kind[k:stop])
        if (coupling := system[np.ix_(i, j)]).any():
            X = decoupling(system[np.ix_(i, i)], system[np.ix_(j, j)], coupling)
            system[:, j] += product(system[:, i], X)
            system[i] -= product(X, system[j])
            system[np.ix_(i, j)] = 0


def clusters(model: StateSpace) -> Iterator[StateSpace]:
    """Block diagonalization (Bavely and Stewart, SIAM J. Numer. Anal. 16, 1979). Cost: 30 n³.

    The model must be in Schur form. Its leading block grows, by taking in the nearest pole, until
    it can be decoupled from the rest. The parts sum to the model without its D.
    """
    T, B, C = model.A, model.B, model.C
    centre, floor = dc_point(model.dt), _MIN_CLUSTER_SIZE_RTOL * max_abs(T)
    k = 0
    while n := len(T):
        k += 2 if k + 1 < n and T[k + 1, k] else 1
        T11, T22 = T[:k, :k], T[k:, k:]
        poles = eigenvalues(T)
        gaps = np.abs(poles[k:, None] - poles[:k]).min(axis=1, initial=np.inf)
        min_gap = _MIN_CLUSTER_SEPARATION * max(max_abs(poles[:k] - centre), floor)
        is_separated = (gaps > min_gap).all()
        X = _well_conditioned_decoupling(T11, T22, T[:k, k:], min_gap) if is_separated else None
        if X is not None:
            yield replace(model, A=T11, B=B[:k] - X @ B[k:], C=C[:, :k], D=np.zeros_like(model.D))
            T, B, C, k = T22, B[k:], C[:, k:] + C[:, :k] @ X, 0
        elif nearest := int(np.argmin(gaps)):
            T, Q, _ = lapack.dtrexc(T, np.eye(n), k + nearest + 1, k + 1)
            moved = slice(k, k + nearest + 2)
            B, C = np.array(B), np.array(C)
            B[moved], C[:, moved] = Q[moved, moved].T @ B[moved], C[:, moved] @ Q[moved, moved]


def _well_conditioned_decoupling(
    T11: Matrix, T22: Matrix, T12: Matrix, min_gap: float
) -> Matrix | None:
    """The solution X, unless it is large or the blocks share a scattered repeated pole."""
    X = decoupling(T11, T22, T12) if T12.any() else T12
    if not max_abs(X) <= _MAX_CLUSTER_COUPLING:
        return None
    trial = pseudorandom(*T12.shape)
    return X if max_abs(decoupling(T11, T22, trial)) * min_gap <= 1 else None


def modal_form(model: StateSpace) -> tuple[StateSpace, float]:
    """The real modal form, and the condition number of its eigenvectors. Cost: 30 n³.

    A model with a repeated pole may have none. It is returned as given, with an infinite number.
    """
    if not model.order:
        return model, 1.0
    A, V = cdf2rdf(*np.linalg.eig(model.A))
    if not (condition := float(np.linalg.cond(V))) < _MAX_EIGENVECTOR_CONDITION:
        return model, np.inf
    return replace(model, A=A, B=np.linalg.solve(V, model.B), C=model.C @ V), condition
