"""A large model projected on a growing orthonormal basis V.

Whatever the left basis W, the small model Wᵀ P(s) V has the response and the moments of the large
one at each point whose moments are in V. A passive model takes W = V, which keeps it stable. Any
other takes Wᵀ = Vᵀ P(σ)⁻¹, which does not depend on how its equations are ordered or scaled, and
never gives a singular small model.
"""

import numpy as np
from scipy import sparse

from ..arrays import Complex, Matrix, max_abs
from ..tolerances import EPS
from .factorization import Factorization, new_directions
from .model import ImplicitModel, Sparse
from .shift_invert import ShiftInverted

# A matrix that was printed to eight digits is symmetric and definite to within this.
_PASSIVE_RTOL = 1e-7


def looks_passive(model: ImplicitModel) -> bool:
    """Whether the storage matrices are symmetric, and no 2×2 part of any matrix is indefinite."""
    storage = model.terms[1:] if len(model.terms) == 2 else model.terms[::2]
    return all(map(is_symmetric, storage)) and all(map(_may_be_semidefinite, model.terms))


def is_symmetric(M: Sparse) -> bool:
    return max_abs((M - M.T).data) <= _PASSIVE_RTOL * max_abs(M.data)


def _may_be_semidefinite(M: Sparse) -> bool:
    part, diagonal = sparse.coo_array((M + M.T) / 2), M.diagonal()
    bounds = (1 + _PASSIVE_RTOL) * diagonal[part.row] * diagonal[part.col]
    return bool((diagonal >= 0).all() and (part.data**2 <= bounds).all())


class Projection:
    """`left` is the factorization at the shift, for a model that is not passive.

    `null` holds vectors that P₀ maps to round-off, which the small model maps to exactly 0.
    """

    def __init__(
        self, model: ImplicitModel, shift: float, capacity: int, left: Factorization | None
    ) -> None:
        self.model, self.shift, self._left = model, shift, left
        # Columns that are never filled take no memory.
        self._V = np.empty((model.size, min(capacity, model.size)), order="F")
        self._terms = np.zeros((len(model.terms), *2 * self._V.shape[1:]))
        self._B = left.solve(model.B) if left else model.B
        self.size = 0
        self.null: Matrix = np.zeros((model.size, 0))

    @property
    def basis(self) -> Matrix:
        return self._V[:, : self.size]

    @property
    def room(self) -> int:
        return self._V.shape[1] - self.size

    def extend(self, block: Matrix | Complex) -> None:
        """Add the real and the imaginary parts of these vectors, as far as there is room."""
        if np.iscomplexobj(block):
            block = np.hstack([block.real, block.imag])
        new = new_directions(block, [self.basis])[:, : self.room]
        old, k = self.basis, self.size
        self.size += new.shape[1]
        self._V[:, k : self.size] = new
        dual = self._left.solve(new, transposed=True) if self._left else new
        for small, term in zip(self._terms, self.model.terms, strict=True):
            image = self._left.solve(term @ new) if self._left else term @ new
            small[: self.size, k : self.size] = self.basis.T @ image
            small[k : self.size, :k] = (term.T @ dual).T @ old

    def shrink(self, size: int) -> None:
        """Forget the vectors that were added since the basis had this size."""
        self.size = size

    def small_model(self) -> ShiftInverted:
        model, V = self.model, self.basis
        terms = np.array(self._terms[:, : self.size, : self.size])
        null = V.T @ self.null
        terms[0] -= terms[0] @ null @ null.T
        B, C, C_rate = V.T @ self._B, model.C @ V, model.C_rate @ V
        if self._left and not null.size:
            return ShiftInverted.of(list(terms), B, C, C_rate, model.D, self.shift)
        P = sum(self.shift**k * term for k, term in enumerate(terms))
        # Directions in which the projection is singular are left out. They arise from constraints.
        U, sizes, Vt = np.linalg.svd(P)
        kept = sizes > EPS * max_abs(sizes)
        left, right = (M[:, kept] / np.sqrt(sizes[kept]) for M in (U, Vt.T))
        B, C, C_rate = left.T @ B, C @ right, C_rate @ right
        return ShiftInverted.of(
            [left.T @ term @ right for term in terms], B, C, C_rate, model.D, self.shift
        )
