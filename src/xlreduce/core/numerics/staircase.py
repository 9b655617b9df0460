"""The staircase algorithm for the controllable and observable part of a model.

An orthonormal basis of B, A B, A² B, … is grown until no new direction is above a rank tolerance,
and the model is projected on it (Van Dooren, IEEE Trans. Autom. Control 26, 1981). The same is then
done to its dual. Cost: n³.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..arrays import Matrix, Vector, max_abs
from ..models import StateSpace, dc_point
from ..tolerances import EPS
from .schur import schur_form
from .stability import without_roundoff_entries

# Beyond the first step, no direction counts that is below this fraction of the whole model's A.
_MIN_RANK_RTOL = 100 * EPS


@dataclass(frozen=True, eq=False)
class ReferenceSizes:
    """The sizes of the whole model's inputs, outputs and A, to which rank tests are relative."""

    inputs: Vector
    outputs: Vector
    rate: float
    slowest_rate: float

    @classmethod
    def of(cls, model: StateSpace) -> "ReferenceSizes":
        T = schur_form(model).triangular
        inputs, outputs = np.abs(T.B).max(axis=0), np.abs(T.C).max(axis=1)
        inputs, outputs = np.where(inputs, inputs, 1.0), np.where(outputs, outputs, 1.0)
        return cls(inputs, outputs, max_abs(T.A), schur_form(model).slowest_rate)


def staircase_reduction(cluster: StateSpace, sizes: ReferenceSizes, tolerance: float) -> StateSpace:
    """The controllable and observable part, for this relative rank tolerance."""
    floor = _MIN_RANK_RTOL * sizes.rate
    reachable = _controllable_part(cluster, sizes.inputs, tolerance, floor)
    found = _controllable_part(reachable.dual(), sizes.outputs, tolerance, floor).dual()
    return replace(found, A=without_roundoff_entries(found.A, floor))


def _controllable_part(
    model: StateSpace, inputs: Matrix, tolerance: float, floor: float
) -> StateSpace:
    n = model.order
    A = model.A - dc_point(model.dt) * np.eye(n)
    basis = np.empty((n, 0))
    new, threshold = model.B / inputs, tolerance
    while basis.shape[1] < n:
        for _ in range(2):  # The second pass restores the orthogonality that round-off loses.
            new = new - basis @ (basis.T @ new)
        U, sizes, _ = np.linalg.svd(new, full_matrices=False)
        U = U[:, sizes > threshold]
        if not U.size:
            return model.projected(basis, basis)
        basis = np.hstack([basis, U])
        new, threshold = A @ U, max(tolerance * max_abs(A), floor)
    return model
