"""The algebraic Riccati equation, by SciPy's QZ method (Van Dooren, 1981). Cost: about 500 n³."""

import math

import numpy as np
from scipy.linalg import solve_continuous_are, solve_discrete_are

from ..arrays import Matrix, max_abs
from ..limits import Limit

# A Riccati equation of this size takes a few seconds.
RICCATI_STATES = Limit(300, "{} states")
# SciPy raises a ValueError with one of these phrases for data that it cannot solve for. Any other
# ValueError is a fault in the call.
_NO_SOLUTION_PHRASES = "Reordering of (A, B) failed", "numerically singular", "infs or NaNs"


def riccati(
    A: Matrix, B: Matrix, Q: Matrix, R: Matrix, S: Matrix, discrete: bool = False
) -> Matrix:
    """The stabilizing solution, for the weights Q, R and S. Raises LinAlgError if none is found."""
    if not discrete:  # The equation is divided by a power of four that brings A near to 1.
        root = 2.0 ** round(math.log(max_abs(A) or 1.0, 4))
        A, B, Q, S = A / root**2, B / root, Q / root**2, S / root
    try:
        X: Matrix = (solve_discrete_are if discrete else solve_continuous_are)(A, B, Q, R, s=S)
    except ValueError as error:
        if any(phrase in str(error) for phrase in _NO_SOLUTION_PHRASES):
            raise np.linalg.LinAlgError(error) from error
        raise
    return X
