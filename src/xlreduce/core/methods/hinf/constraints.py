"""Interpolation constraints: gains that a model keeps exactly while its parameters are optimized.

The response is linear in C and D: G = [C, D] Z, where Z = [(s I - A)⁻¹ B; I]. So the constraints
are met exactly by a projection: the change in C and D that changes the response least over a grid.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Complex, Matrix, Vector
from .sections import Sections

# This ridge keeps the Gram matrix of nearly equal modes invertible.
_GRAM_RIDGE = 1e-12


@dataclass(frozen=True, eq=False)
class Constraints:
    """The response must have these values at these real points."""

    s: Complex
    values: Matrix


@dataclass(frozen=True, eq=False)
class ConstraintProjection:
    """Each row of [C, D] is corrected along the rows of `directions`."""

    constraints: Constraints
    directions: Matrix

    @classmethod
    def near(cls, model: Sections, constraints: Constraints, s: Complex) -> "ConstraintProjection":
        if not constraints.s.size:
            return cls(constraints, np.zeros((0, 0)))
        Z = _regressors(model, s)
        gram = (Z @ Z.conj().T).real
        scale = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1))
        gram = gram / np.outer(scale, scale) + _GRAM_RIDGE * np.eye(len(gram))
        constrained = _regressors(model, constraints.s).real / scale[:, None]
        return cls(constraints, np.linalg.solve(gram, constrained).T / scale)

    def applied_to(self, model: Sections) -> Sections:
        if not self.constraints.s.size:
            return model
        Z, CD = _regressors(model, self.constraints.s).real, np.hstack([model.C, model.D])
        for _ in range(2):  # The second pass removes the round-off of the first.
            CD = CD + (np.hstack(list(self.constraints.values)) - CD @ Z) @ self._corrector(Z)
        C, D = np.hsplit(CD, [len(model.decays)])
        return replace(model, C=C, D=D)

    def gradient(self, model: Sections, unconstrained: Vector) -> Vector:
        """The gradient with respect to the parameters before the projection, from that after it."""
        s = self.constraints.s
        if not s.size:
            return unconstrained
        by = model.with_parameters(unconstrained)
        multipliers = np.hstack([by.C, by.D]) @ self._corrector(_regressors(model, s).real).T
        W = np.array(np.hsplit(multipliers, len(s)), complex)
        return unconstrained - model.gradient(s, model.fractions(s), W)

    def _corrector(self, Z: Matrix) -> Matrix:
        return np.linalg.solve(self.directions @ Z, self.directions)


def _regressors(model: Sections, s: Complex) -> Complex:
    Z = model.regressors(s)
    return Z.swapaxes(0, 1).reshape(Z.shape[1], -1)
