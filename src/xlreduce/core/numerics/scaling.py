"""Diagonal scaling and permutation of the states, which make a model less sensitive to round-off.

The permutation makes A block triangular, so that the poles of each block are found separately.
Within a block, A is balanced by LAPACK's GEBAL (Parlett and Reinsch, Numer. Math. 13, 1969), which
a companion form needs. Each block as a whole is then scaled so that the gain from the inputs to it
roughly equals the gain from it to the outputs, each along its strongest path. Cost: n².

The factors are powers of two, and so exact, except where other factors make a block symmetric.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, connected_components

from ..arrays import Indices, Mask, Matrix, Vector
from ..models import StateSpace
from .triangular import is_symmetric

# A symmetric block has a fast and accurate Schur form. Its factors are not powers of two, and add
# round-off. That pays if the block has this many states, or its diagonal spans this ratio.
_MIN_SYMMETRIZED_ORDER = 50
_MIN_SYMMETRIZED_STIFFNESS = 1e4
# The factors that symmetrize it may differ from GEBAL's by this many powers of two. More would cost
# accuracy.
_MAX_SYMMETRIZING_OCTAVES = 5


@dataclass(frozen=True, eq=False)
class Scaling:
    """Scaled state i is the model's state `permutation[i]`, divided by `scale[i]`.

    `block_edges` are the borders of the diagonal blocks. A state is `connected` if a path of
    nonzero entries leads to it from an input, and from it to an output.
    """

    permutation: Indices
    block_edges: Indices
    scale: Vector
    connected: Mask

    @property
    def blocks(self) -> list[slice]:
        return [slice(start, stop) for start, stop in pairwise(self.block_edges.tolist())]

    def apply(self, model: StateSpace) -> StateSpace:
        """The scaled model. States that are not connected keep only their poles, and no links."""
        A = _permuted(model.A, self.permutation)
        B, C = model.B[self.permutation], model.C[:, self.permutation]
        if not self.connected.all():
            label = np.repeat(np.arange(len(self.block_edges) - 1), np.diff(self.block_edges))
            A *= np.outer(self.connected, self.connected) | (label[:, None] == label)
            B, C = B * self.connected[:, None], C * self.connected
        A /= self.scale[:, None]
        A *= self.scale
        return StateSpace(A, B / self.scale[:, None], C * self.scale, model.D, model.dt)


def choose_scaling(model: StateSpace) -> Scaling:
    """The permutation and the scale factors for this model."""
    permutation, edges = _block_triangular(model.A)
    A, scale = _permuted(model.A, permutation), np.ones(model.order)
    for start, stop in pairwise(edges.tolist()):
        if stop - start > 1:
            scale[start:stop] = _block_scale(A[start:stop, start:stop], model.dt)
    A /= scale[:, None]
    A *= scale
    B, C = model.B[permutation] / scale[:, None], model.C[:, permutation] * scale

    # Treat each block as one lag, coupled to the others by their largest entries in A.
    starts, block_orders = edges[:-1], np.diff(edges)
    coupling = _block_maxima(_block_maxima(np.abs(A, out=A), edges).T, edges).T
    rates = _block_rates(coupling.diagonal(), model.dt)
    np.fill_diagonal(coupling, 0)
    log_ctrb = _log_path_gain(coupling, np.maximum.reduceat(np.abs(B).max(axis=1), starts), rates)
    C_max = np.maximum.reduceat(np.abs(C).max(axis=0), starts)
    log_obsv = _log_path_gain(coupling[::-1, ::-1].T, C_max[::-1], rates[::-1])[::-1]

    scale *= np.repeat(_scale_from_logs(log_ctrb, log_obsv), block_orders)
    connected = np.repeat(np.isfinite(log_ctrb + log_obsv), block_orders)
    return Scaling(permutation, edges, scale, connected)


def roughly_scaled(model: StateSpace) -> StateSpace:
    """The model scaled by GEBAL alone, which is quick, and enough for most."""
    A = model.A - np.eye(model.order) if is_near_identity(model.A, model.dt) else model.A
    scale = lapack.dgebal(A, scale=1, permute=0)[3]
    return model if (scale == 1).all() else model.rescaled(scale)


def equalizing_scale(ctrb_gain: Vector, obsv_gain: Vector) -> Vector:
    """Powers of two that make each state as controllable as it is observable; 1 if none can."""
    with np.errstate(all="ignore"):
        return _scale_from_logs(np.log2(ctrb_gain), np.log2(obsv_gain))


def equilibration(sizes: Matrix) -> Matrix:
    """Ruiz's factors, which bring the maximum of each row and column of each matrix near to 1."""
    scale = np.ones_like(sizes)
    for _ in range(12):  # Each sweep halves the logarithm of the imbalance.
        for maxima in [(sizes * scale).max(axis=axis, keepdims=True) for axis in (-1, -2)]:
            scale /= np.sqrt(np.where(maxima > 0, maxima, 1.0))
    return scale


def _scale_from_logs(log_ctrb: Vector, log_obsv: Vector) -> Vector:
    usable, scale = np.isfinite(log_ctrb) & np.isfinite(log_obsv), np.ones(len(log_ctrb))
    scale[usable] = 2 ** np.round((log_ctrb[usable] - log_obsv[usable]) / 2)
    return scale


def connected_states(model: StateSpace) -> Mask:
    """Whether a path of nonzero entries leads to each state from an input, and on to an output."""
    if model.B.all() and model.C.all():
        return np.ones(model.order, bool)
    links = model.A != 0
    return np.isfinite(_path_lengths(links, model.B) + _path_lengths(links.T, model.C.T))


def shortest_path(model: StateSpace) -> int:
    """The fewest states on a path of nonzero entries from an input to an output; 0 if none."""
    lengths = _path_lengths(model.A != 0, model.B)[model.C.any(axis=0)]
    return int(lengths.min()) if np.isfinite(lengths).any() else 0


def _path_lengths(links: Mask, B: Matrix) -> Vector:
    """The fewest states on a path from an input to each state, by breadth-first search."""
    lengths, newest, length = np.full(len(B), np.inf), B.any(axis=1), 1
    while newest.any():
        lengths[newest], length = length, length + 1
        newest = links[:, newest].any(axis=1) & (lengths == np.inf)
    return lengths


def is_near_identity(block: Matrix, dt: float) -> bool:
    """Whether most of a discrete diagonal is nearer to 1 than to 0, so A - I has the dynamics."""
    return bool(dt and np.median(block.diagonal()) > 0.5)


def _block_scale(block: Matrix, dt: float) -> Vector:
    if is_near_identity(block, dt):
        block = block - np.eye(len(block))
    scale: Vector = lapack.dgebal(block, scale=1, permute=0)[3]
    rates = np.abs(block.diagonal())
    worthwhile = (
        len(block) >= _MIN_SYMMETRIZED_ORDER
        or rates.max() > _MIN_SYMMETRIZED_STIFFNESS * rates.min() > 0
    )
    better = _symmetrizing_scale(block) if worthwhile else None
    if better is None or not np.ptp(np.log2(better / scale)) <= _MAX_SYMMETRIZING_OCTAVES:
        return scale
    return better * np.median(scale / better)


def _symmetrizing_scale(block: Matrix) -> Vector | None:
    """Factors that make the block symmetric, which exist for diffusion and for RC networks."""
    if not np.array_equal(np.sign(block[0]), np.sign(block[:, 0])):
        return None
    if is_symmetric(block) or not np.array_equal(block > 0, block.T > 0):
        return None
    scale = np.ones(len(block))
    visited, parent = breadth_first_order(csr_array(block != 0), 0)
    for j, i in zip(visited[1:].tolist(), parent[visited[1:]].tolist(), strict=True):
        scale[j] = scale[i] * np.sqrt(block[j, i] / block[i, j])
    return scale if is_symmetric(block / scale[:, None] * scale) else None


def _permuted(A: Matrix, permutation: Indices) -> Matrix:
    is_identity = (np.diff(permutation) == 1).all()
    return A.copy() if is_identity else A.take(permutation, 0).take(permutation, 1)


def _block_triangular(A: Matrix) -> tuple[Indices, Indices]:
    """The permutation to block upper triangular form, and the borders of the blocks.

    The blocks are the strongly connected components of A's graph, in topological order.
    """
    n = len(A)
    if A.diagonal(1).all() and A.diagonal(-1).all():
        return np.arange(n), np.array([0, n])
    rows, columns = np.divmod(np.flatnonzero(A != 0), n)
    row_starts = np.searchsorted(rows, np.arange(n + 1))
    graph = csr_array((np.ones(len(rows)), columns, row_starts), A.shape)
    count, label = connected_components(graph, connection="strong")
    fed_by = np.zeros((count, count), bool)
    fed_by[label[rows], label[columns]] = True
    np.fill_diagonal(fed_by, False)

    level, unplaced_targets = np.full(count, -1), fed_by.sum(axis=0)
    while (ready := (unplaced_targets == 0) & (level < 0)).any():
        level[ready] = level.max() + 1
        unplaced_targets -= fed_by[ready].sum(axis=0)
    first_state = np.unique(label, return_index=True)[1]
    permutation = np.lexsort((first_state[label], level[label]))
    return permutation, np.flatnonzero(np.diff(label[permutation], prepend=-1, append=-1))


def _block_maxima(M: Matrix, edges: Indices) -> Matrix:
    """One row for each block of rows. `reduceat` is ten times slower when the blocks are small."""
    maxima: Matrix = np.maximum(M[edges[:-1]], M[edges[1:] - 1])
    for k in np.flatnonzero(np.diff(edges) > 2).tolist():
        maxima[k] = M[edges[k] : edges[k + 1]].max(axis=0)
    return maxima


def _block_rates(sizes: Vector, dt: float) -> Vector:
    """Each block's rate. An integrator takes the slowest other, and in discrete time 1 or more."""
    slowest = 1.0 if dt or not sizes.any() else float(sizes[sizes > 0].min())
    return np.maximum(sizes, slowest)


def _log_path_gain(coupling: Matrix, B_max: Vector, rates: Vector) -> Vector:
    """log₂ of the gain along the strongest path from an input to each block; -inf if none.

    A scale of √(controllability gain / observability gain) then bounds the coupling of two blocks
    by the geometric mean of their rates.
    """
    with np.errstate(divide="ignore"):
        log_gain: Vector = np.log2(B_max) - np.log2(rates)
        for k in np.flatnonzero(coupling.any(axis=1))[::-1]:
            coupled = (np.log2(coupling[k]) + log_gain).max() - np.log2(rates[k])
            log_gain[k] = max(log_gain[k], coupled)
    return log_gain
