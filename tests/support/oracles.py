"""Answers found without xlreduce: by dense solves, by SciPy, or in 60-digit arithmetic."""

import functools

import mpmath
import numpy as np
import scipy.linalg
import scipy.optimize

from tests.support.formulas import matrices, parsed


def _with_delays(model, H, s):
    if k := len(T := model.get("internal_delays", [])):
        lags = np.exp(-s[:, None, None] * T[:, None])
        w = np.linalg.solve(np.eye(k) - lags * H[:, -k:, -k:], lags * H[:, -k:, :-k])
        H = H[:, :-k, :-k] + H[:, :-k, -k:] @ w
    delay = model.get("delay", 0)
    lag = s ** -round(delay / model["dt"]) if "dt" in model else np.exp(-delay * s)
    return H * lag[:, None, None] if delay else H


def response(model, points):
    """The response of model text, indexed by point, output and input."""
    points = np.atleast_1d(points).astype(complex)
    if "num" in (parts := parsed(model)):
        H = (np.polyval(parts["num"], points) / np.polyval(parts["den"], points))[:, None, None]
    else:
        A, B, C, D = matrices(model)
        H = C @ np.linalg.solve(points[:, None, None] * np.eye(len(A)) - A, B[None]) + D
    return _with_delays(parts, H, points)


def axis(dt, count=400):
    if dt:
        return np.exp(1j * np.geomspace(1e-4, np.pi, count))
    return 1j * np.geomspace(1e-4, 1e4, count)


def gains(values):
    return np.linalg.norm(values, 2, axis=(1, 2))


def searched_peak(gain, frequencies):
    """The highest of a function on a fine grid, polished around the best few points."""
    values = gain(frequencies)
    best = values.max()
    for k in np.argsort(values)[-5:]:
        bounds = frequencies[max(k - 1, 0)], frequencies[min(k + 1, len(values) - 1)]
        found = scipy.optimize.minimize_scalar(
            lambda w: -gain(np.array([w]))[0], bounds=bounds, options={"xatol": 1e-12 * bounds[1]}
        )
        best = max(best, -found.fun)
    return best


def gramians(A, B, C, dt=0):
    if dt:
        solve = scipy.linalg.solve_discrete_lyapunov
        return solve(A, B @ B.T), solve(A.T, C.T @ C)
    solve = scipy.linalg.solve_continuous_lyapunov
    return solve(A, -B @ B.T), solve(A.T, -C.T @ C)


def exact_hsv(A, B, C, dt=0):
    """Remembered, since each engine's test draws the same models."""
    return _hsv(*(tuple(map(tuple, np.asarray(M).tolist())) for M in (A, B, C)), dt).copy()


@functools.cache
def _hsv(A, B, C, dt):
    """Hankel singular values of a model with distinct poles, from its modal Gramians."""
    A, B, C = map(np.array, (A, B, C))
    with mpmath.workdps(60):
        poles, V = mpmath.eig(mpmath.matrix(A.tolist()))
        into, out = V**-1 * mpmath.matrix(B.tolist()), mpmath.matrix(C.tolist()) * V
        P, Q = into * into.H, out.H * out
        for i, j in np.ndindex(A.shape):
            first, second = poles[i], mpmath.conj(poles[j])
            gap = 1 - first * second if dt else -(first + second)
            P[i, j] /= gap
            Q[i, j] /= mpmath.conj(gap)
        squares = mpmath.eig(P * Q, right=False) if len(A) > 1 else [(P * Q)[0]]
        return np.array(sorted((float(mpmath.sqrt(abs(s))) for s in squares), reverse=True))


def exact_poles(A):
    with mpmath.workdps(60):
        return list(map(complex, mpmath.eig(mpmath.matrix(A.tolist()), right=False)))


@functools.cache
def _roots(*monic):
    return exact_poles(scipy.linalg.companion(monic))


def exact_roots(monic):
    return _roots(*monic)
