"""Minimax optimization: the continuous model whose error has the lowest peak.

The peak is not a smooth function, so the p-norm (Σ σᵖ)^(1/p) of the error's singular values on a
grid is minimized instead, in stages of rising p. Each stage changes to variables in which the
Gauss-Newton Hessian is the identity, runs SciPy's L-BFGS-B with exact gradients, and samples the
error of its result afresh. Counts bound all of the work, so a result does not depend on the
machine's speed or load.
"""

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import qr, solve_triangular
from scipy.optimize import minimize

from ...arrays import Complex, Matrix, Vector, pseudorandom
from ...models import StateSpace
from ...settings import stop_if_cancelled
from .constraints import ConstraintProjection
from .problem import Candidate, Problem, sample_error
from .sections import Sections

# A stage is a number of squarings, which gives p = 2 + 2^(squarings + 1), and the most evaluations.
Stage = tuple[int, int]


@dataclass(frozen=True)
class Effort:
    """How much work is done on a problem of up to this many `parameters` and `entries` of data.

    The best few initial `guesses` go through the `screening` stages, and the best result of those
    goes through the `final` stages.
    """

    parameters: int
    entries: int
    guesses: int
    screening: tuple[Stage, ...]
    final: tuple[Stage, ...]


_EFFORTS = (
    Effort(250, 150_000, 4, ((2, 20), (4, 30)), ((4, 40), (5, 50), (6, 60), (8, 80), (10, 120))),
    Effort(1_200, 1_500_000, 1, (), ((2, 30), (4, 40), (6, 50))),
)
# With no states the problem is convex, and small.
_CONVEX_STAGES = ((2, 15), (5, 25), (9, 30))
# A point whose share of the p-norm is below this adds nothing to its gradient.
_NEGLIGIBLE_SHARE = 1e-6
# In one stage, no decay rate changes by a factor of more than the exponential of this.
_MAX_LOG_DECAY_CHANGE = 6.0
# How many steps L-BFGS-B remembers.
_LBFGS_MEMORY = 15
# Its first step changes the error by about this fraction.
_FIRST_STEP = 0.1
# The Levenberg-Marquardt damping of a parameter is the largest of three terms. In the first, a
# large change of the parameter costs this fraction of the error, so that a weak mode cannot leap.
_SIZE_DAMPING = 0.3
# The second allows for curvature: where strong modes nearly cancel, it matters more than the slope.
_CURVATURE_DAMPING = 0.1
# The third is this fraction of the parameter's own slope, which bounds the condition number.
_SLOPE_DAMPING = 1e-7
# The Hessian is estimated from this many more rows than there are parameters.
_EXTRA_HESSIAN_ROWS = 250
# The constraints are weighted this much more than the error, so that steps preserve them.
_CONSTRAINT_WEIGHT = 100.0
# A peak within this factor of its lower bound needs no optimization.
_NEAR_LOWER_BOUND = 1 + 1e-5


def effort_for(problem: Problem, order: int, shape: tuple[int, int]) -> Effort | None:
    """The effort for a model of this size, or None if it is too large to optimize."""
    channels = shape[0] * shape[1]
    parameters, entries = order * (1.5 + sum(shape)) + channels, len(problem.frequencies) * channels
    effort = next(
        (e for e in _EFFORTS if parameters <= e.parameters and entries <= e.entries), None
    )
    return replace(effort, screening=(), final=_CONVEX_STAGES) if effort and not order else effort


def initial_guess(problem: Problem, model: StateSpace) -> Candidate | None:
    """A model as an initial guess, made to meet the constraints. None if it is infeasible."""
    with suppress(np.linalg.LinAlgError):
        sections = Sections.of(model)
        projection = ConstraintProjection.near(
            sections, problem.constraints, 1j * problem.frequencies[::4]
        )
        return sample_error(problem, projection.applied_to(sections))
    return None


def minimize_peak(
    problem: Problem, guesses: Iterable[Candidate | None], effort: Effort, lower_bound: float = 0.0
) -> Candidate | None:
    """Screen the initial guesses, and then refine the best. None if none of them is feasible."""
    shortlist = sorted(filter(None, guesses), key=_peak)[: effort.guesses]
    if not shortlist:
        return None
    if shortlist[0].peak <= lower_bound * _NEAR_LOWER_BOUND:
        return shortlist[0]
    winner = min((run_stages(problem, guess, effort.screening) for guess in shortlist), key=_peak)
    return min(shortlist[0], winner, run_stages(problem, winner, effort.final), key=_peak)


def _peak(candidate: Candidate) -> float:
    return candidate.peak


def run_stages(problem: Problem, guess: Candidate, stages: Iterable[Stage]) -> Candidate:
    for squarings, evaluations in stages:
        with suppress(np.linalg.LinAlgError):
            guess = _stage(problem, guess, squarings, evaluations)
    return guess


def _stage(problem: Problem, guess: Candidate, squarings: int, evaluations: int) -> Candidate:
    origin, n, s = guess.model.parameters, len(guess.model.decays), guess.s
    basis = _preconditioner(problem, guess, _exponent(squarings))
    projection = ConstraintProjection.near(guess.model, problem.constraints, s)
    weights = guess.weights[:, None, None]

    def moved(y: Vector) -> tuple[Sections, Vector]:
        """The model at y, and the derivatives of the map that keeps its decay rates positive."""
        x, chain = basis @ y, np.ones(len(origin))
        if problem.must_be_stable:
            bent = np.tanh(x[:n] / origin[:n] / _MAX_LOG_DECAY_CHANGE)
            change = np.expm1(_MAX_LOG_DECAY_CHANGE * bent)
            x[:n], chain[:n] = origin[:n] * change, (1 + change) * (1 - bent**2)
        return projection.applied_to(guess.model.with_parameters(origin + x)), chain

    def cost(y: Vector) -> tuple[float, Vector]:
        stop_if_cancelled()
        model, chain = moved(y)
        fractions = model.fractions(s)
        error = problem.error(guess.data, model.response(fractions))
        value, active, W = p_norm(error.value * weights, squarings)
        if error.sensitivities:
            after, before = (side[active].swapaxes(1, 2) for side in error.sensitivities)
            W = after @ W @ before
        gradient = model.gradient(s[active], fractions[active], W * weights[active])
        return value, (projection.gradient(model, gradient) * chain) @ basis

    path: list[Vector] = []
    options = {"maxfun": evaluations, "maxcor": _LBFGS_MEMORY, "ftol": 1e-7, "gtol": 1e-7}
    y = np.zeros(basis.shape[1])
    minimize(cost, y, jac=True, method="L-BFGS-B", callback=path.append, options=options)
    # The last iterate may hide a peak between the grid points, and then an earlier one is tried. At
    # a low p the peak may rise a little.
    while path:
        found = sample_error(problem, moved(path[-1])[0].equalized())
        if found and found.peak <= guess.peak * (1 + 4 / _exponent(squarings)):
            return found
        path = path[: len(path) // 3]
    return guess


def _exponent(squarings: int) -> int:
    return 2 + (2 << squarings)


def p_norm(E: Complex, squarings: int) -> tuple[float, NDArray[np.intp], Complex]:
    """log (Σ σᵖ)^(1/p), the points that count in it, and there its gradient by E.

    Σ σᵖ is the trace of (Eᴴ E)^(p/2), which repeated squaring gives without any SVD.
    """
    power, rank = 1 << squarings, min(E.shape[1:])
    sizes = np.square(E.reshape(len(E), -1).view(float)).sum(axis=1)
    top = sizes.max()
    if not 0 < top < np.inf:
        raise np.linalg.LinAlgError("the error is not finite")
    active = np.flatnonzero(sizes >= top / rank * _NEGLIGIBLE_SHARE ** (1 / power))
    E = E[active].conj()
    if rank == 1:
        W, scale = E * ((sizes[active] / top) ** power)[:, None, None], power * np.log(top)
    else:
        H, scale = E.swapaxes(1, 2).conj() @ E / top, np.log(top)
        for k in range(1, squarings + 1):
            H = H @ H
            traces = np.einsum("kii->k", H).real
            top = traces.max()
            counts = traces >= top / rank * _NEGLIGIBLE_SHARE ** (2**k / power)
            H, scale = H[counts] / top, 2 * scale + np.log(top)
            active, E = active[counts], E[counts]
        W = E @ H
    total = np.vdot(E, W).real
    return float(scale + np.log(total)) / _exponent(squarings), active, W / total


def _preconditioner(problem: Problem, guess: Candidate, p: int) -> Matrix:
    """Directions in which a unit step changes the logarithm of the p-norm about equally."""
    sizes = guess.model.parameter_scales
    free = np.flatnonzero(sizes)
    M = _hessian_factor(problem, guess, p)[:, free]
    slopes, large = np.linalg.norm(M, axis=0), sizes[free]
    floors = (
        _SIZE_DAMPING / large,
        _CURVATURE_DAMPING * np.sqrt(slopes / large),
        _SLOPE_DAMPING * slopes,
    )
    damping = np.max(floors, axis=0)
    damping[damping == 0] = 1
    R = qr(np.vstack([M, np.diag(damping)]), mode="raw", check_finite=False)[1]
    basis = np.zeros((len(sizes), len(free)))
    basis[free] = solve_triangular(R, _FIRST_STEP * np.eye(len(free)), check_finite=False)
    return basis


def _hessian_factor(problem: Problem, guess: Candidate, p: int) -> Matrix:
    """M such that Mᵀ M is near the Gauss-Newton Hessian. Each row is the gradient of one uᴴ E v.

    The growth of a singular value is weighted by p times its share of the p-norm. Any other change
    in E is weighted by that share plus a uniform one, since the error must not shoot up where it is
    low.
    """
    model, s, weights, constraints = guess.model, guess.s, guess.weights, problem.constraints
    error = problem.error(guess.data, model.response(model.fractions(s)))
    U, sigma, Vh = np.linalg.svd(error.value * weights[:, None, None])
    U, V = U.conj().swapaxes(1, 2) * weights[:, None, None], Vh.conj()
    if error.sensitivities:
        U, V = U @ error.sensitivities[0], V @ error.sensitivities[1].swapaxes(1, 2)
    sigma /= sigma.max()
    shares = sigma**p / (sigma**p).sum()
    count = len(model.parameters) + _EXTRA_HESSIAN_ROWS

    picks, step = _sample(shares.ravel(), count)
    k, i = np.unravel_index(picks, shares.shape)
    rows = [np.sqrt(p * step) * model.derivatives(s[k], U[k, i], V[k, i]).real]
    # Each of these rows mixes all singular vectors of a point, so that no channel is missed.
    totals = shares.sum(axis=1) + sigma.shape[1] / shares.size
    k, step = _sample(totals, count)
    mixes = np.hsplit(np.sign(pseudorandom(count, U.shape[1] + V.shape[1])), [U.shape[1]])
    for side, mix in enumerate(mixes):
        own = np.pad(shares[k], ((0, 0), (0, mix.shape[1] - sigma.shape[1])))
        mix[side::2] *= np.sqrt((own + 1 / shares.size) / totals[k, None])[side::2]
    u, v = (np.einsum("ki,kij->kj", mix, M[k]) for mix, M in zip(mixes, (U, V), strict=True))
    mixed = np.sqrt(step) * model.derivatives(s[k], u, v)
    rows += [mixed.real, mixed.imag]
    if constraints.s.size:
        k, i, j = np.indices(constraints.values.shape).reshape(3, -1)
        u, v = (np.eye(size, dtype=complex) for size in model.D.shape)
        rows.append(
            _CONSTRAINT_WEIGHT / guess.peak * model.derivatives(constraints.s[k], u[i], v[j]).real
        )
    return np.vstack(rows)


def _sample(shares: Vector, count: int) -> tuple[NDArray[np.intp], float]:
    """Indices drawn in proportion to their shares, and the share that each stands for."""
    step = float(shares.sum()) / count
    return np.searchsorted(np.cumsum(shares), (np.arange(count) + 0.5) * step), step
