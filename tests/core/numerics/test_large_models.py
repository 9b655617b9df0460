"""The quick paths for large models, against closed forms and dense solutions."""

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, expm

from tests.support import oracles
from tests.support.formulas import call, columns, ss
from tests.support.models import rc_ladder
from xlreduce.core.arrays import product
from xlreduce.core.models import StateSpace
from xlreduce.core.numerics.schur import schur_form

N = 120
RNG = np.random.default_rng(0)


def flow(speed, n=N):
    return np.eye(n, k=1) + (1 + speed) * np.eye(n, k=-1) - (2 + speed) * np.eye(n)


def plate(side=11):
    """Heat in a plate whose cells have unequal capacities."""
    rod = flow(0, side)
    conduction = np.kron(rod, np.eye(side)) + np.kron(np.eye(side), rod)
    return conduction / RNG.uniform(0.1, 10, (side * side, 1))


def swirl():
    A = plate()
    A[0, 1] *= 1.01
    return A


RESONANCE = [[-0.1, 7], [-7, -0.1]]
MODELS = {
    "slow flow": (flow(0.02), True),
    "fast flow": (flow(0.5), False),
    "plate": (plate(), True),
    "plate that no units make symmetric": (swirl(), False),
    "modal": (
        block_diag(-1, RESONANCE, np.diag(-np.arange(1.0, N)), 2 * np.array(RESONANCE)),
        None,
    ),
    "repeated poles": (np.diag(-np.repeat(np.geomspace(1, 1e3, N // 3), 3)), True),
}


@pytest.mark.parametrize("setting", ["auto", "control", "scipy"])
@pytest.mark.parametrize("dt", [0, 0.01])
@pytest.mark.parametrize("name", MODELS)
def test_values_and_response(name, dt, setting, monkeypatch):
    monkeypatch.setenv("XLREDUCE_ENGINE", setting)
    A = expm(MODELS[name][0] * dt) if dt else MODELS[name][0]
    rng = np.random.default_rng(1)
    B, C = rng.standard_normal((len(A), 2)), rng.standard_normal((2, len(A)))
    model = ss(A, B, C, None, dt)
    P, Q = oracles.gramians(A, B, C, dt)
    wanted = np.sqrt(np.sort(np.abs(np.linalg.eigvals(P @ Q)))[::-1][:5])
    assert_allclose(columns(call("HSVD", model))["hsv"][:5], wanted, rtol=1e-7)
    points = oracles.axis(dt, 12)
    error = oracles.response(model, points) - oracles.response(call("BALRED", model, N), points)
    assert oracles.gains(error).max() < 1e-9 * wanted[0]


@pytest.mark.parametrize("name", [name for name in MODELS if MODELS[name][1] is not None])
def test_only_mild_units_are_used_to_reach_a_diagonal_form(name):
    A, diagonal = MODELS[name]
    n = len(A)
    T = schur_form(StateSpace(A, np.ones((n, 1)), np.ones((1, n)), [[0]])).triangular.A
    assert (np.count_nonzero(T) == n) == diagonal


def test_products_of_any_layout():
    M = RNG.standard_normal((200, 180))
    for left in (
        M[:90, :80],
        M[:80, :90].T,
        M[::-1, ::-1][:90, :80],
        np.asfortranarray(M[:90, :80]),
    ):
        for right in (M[:80], M[:, :80].T, M[:160:2, ::-1]):
            assert_allclose(product(left, right), left @ right, atol=1e-12)


@pytest.mark.parametrize("n", [12, 50])
def test_a_stiff_ladder_keeps_its_slow_poles(engine, n):
    A, B, C = rc_ladder(np.resize([1e-9, 1], n))
    model = ss(A, B, C)
    gain = call("LTI.GET", call("BALRED", model, 4, "matchdc"), "dcgain")
    assert gain == [[pytest.approx(1, rel=1e-8)]]
    if n == 12:
        wanted = oracles.exact_hsv(A, B, C)[:5]
        assert_allclose(columns(call("HSVD", model))["hsv"][:5], wanted, rtol=1e-7)


@pytest.mark.parametrize("dt", [0.0, 1e-4])
def test_complex_pairs_in_a_cascade_are_rotated_without_a_change_of_response(dt):
    rng = np.random.default_rng(3)
    sections = [[[0, w], [-w, -2 * z * w]] for w, z in rng.uniform((1, 0.01), (50, 1.2), (12, 2))]
    A = scipy.linalg.block_diag(*sections) + np.triu(rng.normal(size=(24, 24)), 2)
    A = np.eye(24) + dt * A if dt else A
    B, C, D = rng.normal(size=(24, 2)), rng.normal(size=(2, 24)), np.zeros((2, 2))
    T = schur_form(StateSpace(A, B, C, D, dt)).triangular

    i = T.A.diagonal(-1).nonzero()[0]
    assert i.size and (T.A[i, i] == T.A[i + 1, i + 1]).all()  # the form that SLICOT requires
    point = 1 + 3j * dt if dt else 3j
    wanted = C @ np.linalg.solve(point * np.eye(24) - A, B)
    found = T.C @ np.linalg.solve(point * np.eye(24) - T.A, T.B)
    assert found == pytest.approx(wanted, rel=1e-10)
