"""A model whose highest derivative is not solved for: a descriptor or a second-order model."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Matrix
from ..models import StateSpace

# A SciPy sparse array. An argument of this type may also be a dense one.
Sparse = Any


@dataclass(frozen=True, eq=False)
class ImplicitModel:
    """(P₀ + s P₁ + s² P₂) x = B u, y = (C + s `C_rate`) x + D u. In discrete time, read z for s.

    `terms` holds P₀, P₁ and perhaps P₂. Only a second-order model has a `C_rate` that is not 0.
    """

    terms: tuple[Sparse, ...]
    B: Matrix
    C: Matrix
    C_rate: Matrix
    D: Matrix
    dt: float = 0.0

    @classmethod
    def descriptor(
        cls, E: Sparse | None, A: Sparse, B: Sparse, C: Sparse, D: Matrix, dt: float = 0.0
    ) -> "ImplicitModel":
        """E x' = A x + B u, y = C x + D u. With no E, it is the identity."""
        terms = -_sparse(A), _sparse(sparse.identity(A.shape[0]) if E is None else E)
        return cls(terms, _dense(B), _dense(C), np.zeros(C.shape), _dense(D), dt)

    @classmethod
    def second_order(
        cls, M: Sparse, damping: Sparse | None, K: Sparse, B: Sparse, F: Sparse, G: Sparse | None
    ) -> "ImplicitModel":
        """M q'' + damping q' + K q = B u, y = F q + G q'."""
        terms = tuple(map(_sparse, (K, M.shape if damping is None else damping, M)))
        rate = np.zeros(F.shape) if G is None else _dense(G)
        return cls(terms, _dense(B), _dense(F), rate, np.zeros((F.shape[0], B.shape[1])))

    @property
    def size(self) -> int:
        """The number of equations."""
        return len(self.B)

    @property
    def order(self) -> int:
        """The number of states, with the algebraic ones."""
        return self.size * (len(self.terms) - 1)

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.C), self.B.shape[1]

    def dual(self) -> "ImplicitModel":
        """The transposed model, for one with no `C_rate`."""
        terms = tuple(term.T.tocsc() for term in self.terms)
        return ImplicitModel(terms, self.C.T, self.B.T, 0 * self.B.T, self.D.T, self.dt)

    def at(self, s: complex) -> Sparse:
        """P(s)."""
        return sum((s**k * term for k, term in enumerate(self.terms[1:], 1)), self.terms[0])


@dataclass(frozen=True)
class Explicit:
    """`error` is that of a projection, as a fraction of each channel's peak gain."""

    model: StateSpace
    notes: tuple[str, ...] = ()
    error: float = 0.0


def _sparse(M: Sparse) -> Sparse:
    matrix = sparse.csc_array(M, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix


def _dense(M: Sparse) -> Matrix:
    dense: Matrix = np.asarray(M.toarray() if sparse.issparse(M) else M, float) + 0.0
    return dense
