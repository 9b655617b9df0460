"""The sparse LU factorization of P(s), and what is known from it: the response, and its moments.

Its fill-in, and not the number of states, sets the time and the memory that a large model takes.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import qr
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import splu

from ..arrays import Complex, Matrix, Vector, max_abs
from ..errors import LimitError, ModelError
from .model import ImplicitModel, Sparse

MAX_FACTOR_BYTES = 6 * 1024**3
# A complex entry of the factors takes 24 bytes, with its share of the indices and the workspace.
# The parts of a 3-D mesh foretell only 60 % of the entries, which this allows for.
_BYTES_PER_FACTOR_ENTRY = 40
# Even full factors fit up to this many equations. Above it, parts of these sizes are tried first.
_MAX_UNTRIED_EQUATIONS, _TRIAL_FRACTIONS = 10_000, (1 / 64, 1 / 16, 1 / 4)
# In a symmetric pattern, the diagonal is the pivot unless it is this much smaller than another.
_DIAGONAL_PIVOT_THRESHOLD = 1e-3
# SuperLU works on this many columns at once. Its default of 20 is slower, and takes more memory.
_PANEL_COLUMNS = 8
# A new vector with less than this fraction outside the basis adds only round-off to it.
_MIN_NEW_DIRECTION = 1e-11


class _LU:
    """SuperLU on a scaled matrix.

    A matrix from a mesh has a symmetric pattern and a strong diagonal. Minimum degree with diagonal
    pivots then halves the fill-in, but for other matrices it can make the factors nearly full.
    """

    def __init__(self, P: Sparse) -> None:
        P, counts = P.tocsc(copy=True), np.diff(P.tocsc().indptr)
        diagonal = np.abs(P.diagonal())
        self._rows = self._columns = 1 / np.sqrt(np.where(diagonal > 0, diagonal, 1.0))
        factors = self._rows[P.indices] * np.repeat(self._columns, counts)
        largest = max_abs(P.data * factors)
        if diagonal.all() and largest * _DIAGONAL_PIVOT_THRESHOLD < 1 and _has_symmetric_pattern(P):
            P.data *= factors
            options = {"SymmetricMode": True}
            threshold = _DIAGONAL_PIVOT_THRESHOLD
            self.factors = splu(P, "MMD_AT_PLUS_A", threshold, 1, _PANEL_COLUMNS, options)
        else:
            sums = row_sums(P)
            self._rows, self._columns = 1 / np.where(sums > 0, sums, 1.0), np.ones(len(sums))
            P.data *= self._rows[P.indices]
            self.factors = splu(P)
        self._type = P.dtype

    def solve(self, right: Matrix | Complex, transposed: bool = False) -> Any:
        first, last = (self._columns, self._rows) if transposed else (self._rows, self._columns)
        scaled = np.asfortranarray(first[:, None] * right, self._type)
        return last[:, None] * self.factors.solve(scaled, "T" if transposed else "N")


def _has_symmetric_pattern(P: Sparse) -> bool:
    return np.array_equal(np.diff(P.indptr), np.bincount(P.indices, minlength=P.shape[0]))


def row_sums(M: Sparse) -> Vector:
    """Of the magnitudes, for a matrix that is stored by columns."""
    return np.bincount(M.indices, np.abs(M.data), M.shape[0]).astype(float)


def require_factors_to_fit(model: ImplicitModel, max_bytes: int) -> None:
    """Refuse a model whose factors would need more memory, as connected parts of it foretell."""
    if (n := model.size) <= _MAX_UNTRIED_EQUATIONS:
        return
    pattern = sum(map(abs, model.terms[1:]), abs(model.terms[0]))
    pattern = (pattern + pattern.T).tocsr()
    order, trials = reverse_cuthill_mckee(pattern, symmetric_mode=True)[::-1], []
    for fraction in _TRIAL_FRACTIONS:
        part = order[: math.ceil(fraction * n)]
        block = pattern[part][:, part]
        block.data[:] = 1.0
        dominant = block + sparse.diags(block.sum(axis=1) + 1)
        trials.append(_LU(dominant).factors.nnz)
        if len(trials) > 1:
            steps = math.log(1 / fraction, _TRIAL_FRACTIONS[1] / _TRIAL_FRACTIONS[0])
            needed = _BYTES_PER_FACTOR_ENTRY * trials[-1] * (trials[-1] / trials[-2]) ** steps
            if needed < max_bytes / 8:
                return
            if needed > max_bytes * (1 if fraction == _TRIAL_FRACTIONS[-1] else 8):
                raise LimitError(
                    f"factoring the model's matrices would take about {needed / 1024**3:.1f} GB, "
                    f"and the limit here is {max_bytes / 1024**3:.1f} GB; export a coarser mesh, "
                    "or the modes that the finite-element program finds"
                )


class Factorization:
    """P(s) at one point, factored."""

    def __init__(self, model: ImplicitModel, s: complex) -> None:
        self._model, self._s, self._P = model, s, model.at(s)
        try:
            self._factors = _LU(self._P)
        except RuntimeError as error:
            if "singular" not in str(error):
                raise MemoryError from error
            raise ModelError(
                "the equations do not fix every state, since the model's matrix is singular; look "
                "for a missing or repeated equation, or a node that is joined to nothing"
            ) from None

    def solve(self, right: Matrix | Complex, transposed: bool = False) -> Any:
        return self._factors.solve(right, transposed)

    @cached_property
    def _states(self) -> Any:
        return self.solve(self._model.B)

    @property
    def _outputs(self) -> Any:
        return self._model.C + self._s * self._model.C_rate

    @property
    def gain_bound(self) -> Matrix:
        """The length of each row of C times that of each column of P(s)⁻¹ B."""
        return np.outer(np.linalg.norm(self._outputs, axis=1), np.linalg.norm(self._states, axis=0))

    def response(self) -> tuple[Complex, Matrix]:
        """G(s), and the change that one step of refinement makes to it, which is its round-off."""
        C, X = self._outputs, self._states
        correction = C @ self.solve(self._model.B - self._P @ X)
        return C @ X + correction + self._model.D, np.abs(correction)

    def moments(self) -> Iterator[Any]:
        """Blocks that span the Taylor coefficients of x(s) at this point, by Arnoldi's method.

        For a second-order model it runs on pairs of successive coefficients.
        """
        model, n, rate = self._model, self._model.size, abs(self._s)
        _, P1, *second = model.terms
        block = np.vstack([self._states, *(0 * self._states for _ in second)])
        earlier: list[Any] = []
        while (block := new_directions(block, earlier)).size:
            earlier.append(block)
            yield (x := block[:n])
            drive = P1 @ x + sum(P2 @ (2 * self._s * x + rate * block[n:]) for P2 in second)
            block = np.vstack([self.solve(drive), *(-x / rate for _ in second)])


def new_directions(block: Any, bases: list[Any]) -> Any:
    """An orthonormal basis for the part of the block outside these orthonormal ones.

    This is block Gram-Schmidt, twice over, with the block's own columns made orthonormal between.
    """
    sizes = np.linalg.norm(block, axis=0)
    block = block[:, sizes > 0] / sizes[sizes > 0]
    for floor in (_MIN_NEW_DIRECTION, 0.5):
        for basis in bases:
            block = block - basis @ (basis.conj().T @ block)
        if not block.size:
            break
        Q, R = qr(block, mode="economic", check_finite=False)
        U, sizes, _ = np.linalg.svd(R)
        block = Q @ U[:, sizes > floor]
    return block
