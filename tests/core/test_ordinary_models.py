"""BALRED and MINREAL on families of textbook models, against exact or independent answers."""

from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import signal
from scipy.linalg import block_diag, expm

from tests.support import oracles
from tests.support.formulas import call, columns, is_error, matrices, order_of, parsed, ss, tf
from tests.support.models import methods, models, seeds
from tests.support.processes import printed_by

pytestmark = pytest.mark.usefixtures("engine")

POINTS = np.array([0.1 + 0.3j, 0.2 + 1.3j, 0.5 + 7j])
CIRCLE = np.exp(1j * np.array([0.01, 0.3, 1, 2, 3]))


def degree(A, B, C):
    """The McMillan degree of an integer model: the rank of its Hankel matrix, in fractions."""
    A, B, C = (np.array(np.rint(M).astype(int).tolist(), object) for M in (A, B, C))
    powers = [np.linalg.matrix_power(A, k) for k in range(len(A))]
    hankel = np.vstack([C @ P for P in powers]) @ np.hstack([P @ B for P in powers]) * Fraction(1)
    rank = 0
    while len(nonzero := np.argwhere(hankel != 0)):
        i, j = nonzero[0]
        hankel, rank = hankel - np.outer(hankel[:, j], hankel[i]) / hankel[i, j], rank + 1
    return rank


def integer_model(rng):
    n, (outputs, inputs) = rng.integers(3, 9), rng.integers(1, 3, 2)
    A, B, C = (
        rng.choice([0, 0, 0, -1, 1, 2], shape) for shape in ((n, n), (n, inputs), (outputs, n))
    )
    return np.triu(A, 1) + np.diag(rng.choice([-1, -1, -2, 0, 1], n)), B, C


def rotated(rng, A, B, C):
    Q = np.linalg.qr(rng.normal(size=A.shape)).Q
    return Q @ A @ Q.T, Q @ B, C @ Q.T


def assert_same_response(got, wanted, points=POINTS):
    got, wanted = (oracles.response(model, points) for model in (got, wanted))
    assert_allclose(got, wanted, atol=1e-7 * np.abs(wanted).max() + 1e-12)


class TestMinreal:
    @given(seeds, st.booleans())
    def test_integer_models_reach_their_exact_degree(self, rng, rotate):
        given = integer_model(rng)
        model = ss(*(rotated(rng, *given) if rotate else given))
        result = call("MINREAL", model)
        assert order_of(result) == degree(*given)
        if order_of(result):
            assert_same_response(result, model)

    @given(seeds)
    def test_a_transfer_matrix_is_minimal(self, rng):
        cells, parts = [[None] * 2 for _ in range(3)], []
        for i, j in np.ndindex(3, 2):
            den = np.poly(rng.choice([-1, -1, -3, 0, 2], rng.integers(1, 4)))
            num = rng.integers(1, 5, len(den) - 1)
            A, B, C, _ = signal.tf2ss(num, den)
            cells[i][j] = tf(num, den)
            parts.append((A, B * np.eye(2)[j], np.eye(3)[:, [i]] * C))
        A, B, C = zip(*parts, strict=True)
        joined, result = (block_diag(*A), np.vstack(B), np.hstack(C)), call("LTI.SS", cells)
        assert order_of(result) == degree(*joined)
        assert_same_response(result, ss(*joined))

    def test_a_weak_channel_keeps_its_gain(self):
        cells = [
            ["(7s^2+7s+2)/(s+1000)^2", "(5s+8)/(1000s+1)", "(7s+3)/(s+1000)"],
            ["(5s^3+s^2+3s+2)/((1000s+1)(s+1)^2)", "1/(s+1)", "(4s^2+4s+7)/((s+1000)(s+1)^2)"],
        ]
        assert call("LTI.GET", call("LTI.SS", cells), "dcgain")[0][0] == pytest.approx(2e-6)

    @pytest.mark.parametrize("taps", [4, 13, 30, 40, 110])
    def test_a_filter_added_to_itself_needs_one_copy(self, taps):
        A, B = np.eye(taps, k=-1), np.eye(taps, 1)
        C = np.random.default_rng(taps).normal(size=(1, taps))
        doubled = ss(block_diag(A, A), np.vstack([B, B]), np.hstack([C, C]), None, 1)
        result = call("MINREAL", doubled)
        assert order_of(result) == taps
        assert_same_response(result, doubled, CIRCLE)

    @pytest.mark.parametrize("order", [3, 6, 9])
    def test_a_typed_zero_near_a_repeated_pole_stays(self, order):
        model = ss(*signal.tf2ss([1, 2.02, 1.0201], np.poly([-1] * order)))
        assert call("MINREAL", model) == model

    def test_round_off_in_the_place_of_zeros_hides_nothing(self):
        model = ss(
            [[-1, 1e-16, 0], [2e-16, -1, 1], [0, 0, -1]], [[1], [3e-17], [1e-16]], [[1, 1, 1]]
        )
        assert order_of(call("MINREAL", model)) == 1

    @pytest.mark.parametrize("leading", [4e-16, -1e-17, 1e-30])
    def test_round_off_in_a_leading_coefficient_cancels_nothing(self, leading):
        model = tf([leading, 1, 3], [1, 3, 2])
        assert call("MINREAL", model) == model

    @given(st.integers(2, 25), st.sampled_from([0.1, 0.2, 0.25, 0.5]))
    def test_a_window_filter_keeps_its_response(self, half, cutoff):
        taps = signal.firwin(2 * half + 1, cutoff)
        model = tf(taps, np.eye(len(taps))[0], 1)
        assert_same_response(call("MINREAL", model), model, CIRCLE)

    @given(seeds, st.sampled_from([0.1, 0.01]), st.integers(1, 2), st.booleans())
    def test_a_discrete_model_cancels_beside_its_integrators(self, rng, dt, count, as_matrices):
        common, other = np.exp(-dt * rng.uniform([1, 4], [3, 9]))
        num, den = np.poly([common]), np.poly([common, other, *[1] * count])
        model = ss(*signal.tf2ss(num, den), dt) if as_matrices else tf(num, den, dt)
        result = call("MINREAL", model)
        assert order_of(result) == count + 1
        assert columns(call("HSVD", result))["part"] == ["boundary"] * count + ["stable"]

    def test_poles_that_only_crowd_one_do_not_become_an_integrator(self):
        poles = np.exp(-0.002 * np.array([1, 2, 3, 4, 5.5]))
        common = np.poly(np.exp(-0.2 * np.array([7.0, 9, 12])))
        result = parsed(call("MINREAL", tf(common, np.convolve(common, np.poly(poles)), 1)))
        assert sum(result["den"]) == pytest.approx(np.prod(1 - poles), rel=0.05, abs=0)

    def test_a_near_pair_that_sets_the_dc_gain_stays(self):
        model = tf([1, -0.99998], np.poly([0.99999, 0.5]), 1)
        assert call("LTI.GET", call("MINREAL", model), "dcgain") == [[pytest.approx(4)]]

    @pytest.mark.parametrize(
        ("model", "keep", "wanted"),
        [
            ("(s+0.102)/((s+0.1)(s+2))", "dc", tf([1.02], [1, 2])),
            ("(s+0.102)/((s+0.1)(s+2))", "rolloff", tf([1], [1, 2])),
            ("(s+0.102)/(s(s+0.1))", "dc", tf([1.02], [1, 0])),
            ("(s+0.002)/(s(s+2))", "dc", tf([1, 0.002], [1, 2, 0])),
            (tf([1, -0.898], [1, -1.4, 0.45], 0.1), "dc", tf([1.02], [1, -0.5], 0.1)),
        ],
    )
    def test_keep_chooses_the_end_that_stays_exact(self, model, keep, wanted):
        assert call("MINREAL", model, 0.01, keep) == wanted

    def test_a_state_space_model_keeps_its_dc_gain_in_d(self):
        model = ss(np.diag([-1, -2]), [[1], [1e-3]], [[1, 1e-3]])
        result = call("MINREAL", model, 1e-2, "dc")
        assert (order_of(result), parsed(result)["D"]) == (1, [[pytest.approx(5e-7)]])
        assert is_error(call("MINREAL", model, 1e-2, "both"), 'keep must be "rolloff" or "dc"')


def axes(model, count):
    return [block_diag(*[M] * count) for M in (model.A, model.B, model.C)]


def assert_same_matrices(one, other):
    for M, N in zip(matrices(one)[:3], matrices(other)[:3], strict=True):
        assert_allclose(M, N, atol=1e-6 * np.abs(N).max())


class TestBalred:
    @given(models(discrete=False, siso=True, most=3), seeds, methods, st.sampled_from([1e-9, 1e6]))
    def test_a_doubled_model_comes_out_balanced(self, model, rng, method, rate):
        A, B, C = axes(model, 2)
        doubled = rotated(rng, A * rate, B.sum(1, keepdims=True) * rate, C.sum(0, keepdims=True))
        P, Q = oracles.gramians(*matrices(call("BALRED", ss(*doubled), 2, method))[:3])
        assert_allclose([P, Q], [np.diag(P.diagonal())] * 2, atol=1e-6 * P.max())

    @given(models(siso=True, most=2), st.integers(2, 3), seeds, st.integers(1, 4))
    def test_identical_axes_do_not_depend_on_the_coordinates(self, model, count, rng, order):
        given = (ss(*rotated(rng, *axes(model, count)), None, model.dt) for _ in range(2))
        assert_same_matrices(*(call("BALRED", text, order) for text in given))

    @pytest.mark.parametrize("method", ["truncate", "matchdc"])
    @pytest.mark.parametrize("order", [1, 2, 3, 4])
    def test_an_all_pass_model_does_not_either(self, order, method):
        den, rng = np.poly([-1, -2, -3, -5]), np.random.default_rng(order)
        given = signal.tf2ss(den * [1, -1, 1, -1, 1], den)[:3]
        assert_same_matrices(
            *(call("BALRED", ss(*rotated(rng, *given)), order, method) for _ in range(2))
        )

    def test_the_processor_does_not_matter(self, monkeypatch):
        rng = np.random.default_rng(0)
        A = np.kron(np.eye(2), expm(rng.normal(size=(3, 3))) - 9 * np.eye(3))
        model = ss(
            *rotated(rng, A, np.kron(np.eye(2), np.ones((3, 1))), np.kron(np.eye(2), [[1, 2, 0]]))
        )
        monkeypatch.setenv("OPENBLAS_CORETYPE", "Nehalem")
        code = f"from tests.support.formulas import call; print(call('BALRED', {model!r}, 3))"
        assert_same_matrices(printed_by(code).strip(), call("BALRED", model, 3))

    def test_matchdc_between_nearly_equal_values_is_within_its_bound(self):
        A = np.full((4, 4), 1e-6)
        A[:2, :2], A[2:, 2:] = [[-1e-6, 1], [-1, -1e-6]], [[1e-6, 1], [-1, 1e-6]]
        model = ss(A, np.ones((4, 1)), np.ones((1, 4)))
        result = call("BALANCMR", model, 3, None, None, None, "matchdc")
        bound = columns(call("HSVD", model))["error_bound"][2]
        assert abs(parsed(result)["D"][0][0]) <= bound * (1 + 1e-4)

    def test_an_improper_weight_is_the_limit_of_a_proper_one(self):
        model = "(8s^2+6s+2)/(s^3+4s^2+5s+2)"
        results = (call("BALANCMR", model, 1, None, w) for w in ("s+4", "(s+4)/(1e-8s+1)"))
        assert_same_response(*results)
        assert is_error(call("BALANCMR", model, 1, None, "s-4"), "w_out must be minimum phase")
