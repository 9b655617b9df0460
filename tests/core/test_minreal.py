from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, expm

from tests.support import oracles
from tests.support.formulas import call, columns, is_error, order_of, parsed, ss, tf
from tests.support.models import Sample, any_models, heat_rod, rc_ladder, seeds, well_conditioned
from tools.examples.published import MINREAL_CASES

pytestmark = pytest.mark.usefixtures("engine")


def minreal(num, den, tolerance=None):
    return call("MINREAL", [list(map(float, num)), list(map(float, den))], tolerance)


def product(*factors):
    result = np.ones(1, dtype=object)
    for factor in factors:
        result = np.convolve(result, np.array(factor, dtype=object))
    return result


@st.composite
def factored(draw, exact):
    """Numerator, denominator and repeated common factors, with no other roots close together."""
    rng = draw(seeds)
    sizes = iter(rng.permutation([Fraction(k, 10) for k in (2, 3, 5, 8, 12, 20, 30, 45, 70, 110)]))

    def factor():
        size = next(sizes) if exact else float(next(sizes)) * rng.uniform(0.95, 1.05)
        size *= 1 if rng.random() < 0.8 else -1
        return [1, size] if rng.random() < 0.6 else [1, size, size * size]

    num = product([3], *(factor() for _ in range(draw(st.integers(0, 2)))))
    den = product(*(factor() for _ in range(draw(st.integers(1, 3)))))
    repeats = draw(st.lists(st.integers(1, 4), min_size=1, max_size=2))
    return num, den, product(*(f for count in repeats for f in [factor()] * count))


@pytest.mark.parametrize("case", MINREAL_CASES, ids=lambda case: case.title)
def test_published_results(case):
    assert minreal(case.num, case.den, case.tolerance) == case.expected


@given(factored(exact=True))
def test_decimal_factors_cancel_cleanly(parts):
    num, den, common = parts
    result = parsed(minreal(product(num, common), product(den, common)))
    assert_allclose(result["num"], num.astype(float), rtol=1e-10)
    assert_allclose(result["den"], den.astype(float), rtol=1e-10)


@given(factored(exact=False), st.integers(-6, 6), st.integers(-13, 13))
def test_rounded_factors_cancel_at_any_scale(parts, time, gain):
    num, den, common = (p.astype(float) * 10.0 ** (time * np.arange(len(p))) for p in parts)
    result = parsed(minreal(np.convolve(num, common) * 10.0**gain, np.convolve(den, common)))
    assert_allclose(result["num"], num * 10.0**gain, rtol=1e-8)
    assert_allclose(result["den"], den, rtol=1e-8)


@given(factored(exact=False))
def test_where_nothing_cancels_coefficients_are_only_divided(parts):
    num, den = parts[0].astype(float), 7 * product(*parts[1:]).astype(float)
    result = parsed(minreal(num, den))
    assert result["num"].tolist() == (num / 7).tolist()
    assert result["den"].tolist() == (den / 7).tolist()


@pytest.mark.parametrize("digits", [10, 12, 15])
def test_factors_cancel_in_coefficients_pasted_with_fewer_digits(digits):
    common = product(*[[1, 1 / 3]] * 3)
    num, den = (
        [float(f"{c:.{digits}g}") for c in product(common, p)] for p in ([1, 5], [1, 9, 14])
    )
    assert_allclose(parsed(minreal(num, den))["den"], [1, 9, 14], rtol=10.0 ** (3 - digits))


@pytest.mark.parametrize(
    ("num", "den", "tolerance", "wanted"),
    [
        ([1, 3, 3, 1], [1, 6, 14, 16, 9, 2], None, ([1], [1, 3, 2])),
        ([2, 2, 0, 0], [1, 3, 2, 0], None, ([2, 0], [1, 2])),
        ([1, 2, 1], [2, 2], None, ([0.5, 0.5], [1])),
        ([0], [1, 2], None, ([0], [1])),
        ([1, 1.00001], [1, 3, 2], None, ([1], [1, 2])),
        ([1, 1.0001], [1, 3, 2], None, ([1, 1.0001], [1, 3, 2])),
        ([5, 5.5], [1, 3, 2], 0.2, ([5], [1, 2])),
        ([1, 1e-17], [1, 2, 0], None, ([1], [1, 2])),
        ([1, 1e-9], [1, 1e6, 5e-3], None, ([1, 1e-9], [1, 1e6, 5e-3])),
        ([1, 2, 1.000001], [1, 4, 5, 2], 0.01, ([1], [1, 2])),
        ([1, 1], [1, 2, 1.000001], 0.01, ([1, 1], [1, 2, 1.000001])),
        ([1, 2.002, 5.002001], [1, 5, 11, 15], 0.01, ([1], [1, 3])),
    ],
)
def test_worked_cases(num, den, tolerance, wanted):
    assert minreal(num, den, tolerance) == tf(*wanted)


def test_a_repeated_factor_cancels_beside_three_discrete_integrators():
    factor, den = np.poly([-0.62, 1.55, 1.55, 1.55]), [1, -1.42, -1.1159, 1.8677, 0.2923, -0.6241]
    given = (np.convolve(p, factor).round(11) for p in ([1, -0.12], den))
    assert call("MINREAL", tf(*given, 0.1)) == tf([1, -0.12], den, 0.1)


@pytest.mark.parametrize(
    "model",
    [
        "(s-1.00001)/((s-1)(s+2))",
        "(s-1.000000001)/((s-1)(s+2))",
        "(s-1.0000001)/((s-1)(s+2.1234567891234))",
        "(s^2+1.00001)/((s^2+1)(s+2))",
        "(s^2-s+9.00001)/((s^2-s+9)(s+2))",
        "(s+1e-9)/(s(s+2))",
        tf([1, -1.200001], [1, -1.7, 0.6], 0.1),
    ],
)
def test_a_pole_that_is_not_stable_cancels_a_near_zero_only_if_asked(model):
    given = order_of(call("LTI.TF", model))
    assert order_of(call("MINREAL", model)) == given
    assert order_of(call("MINREAL", model, 1e-3)) == 1


@pytest.mark.parametrize("factor", [[1, -np.pi], [1, 0, np.e], [1, -np.pi, 20]])
def test_a_pole_that_is_not_stable_cancels_a_zero_that_is_equal_to_round_off(factor):
    result = parsed(minreal(np.convolve(factor, [1, 1 / 3]), np.convolve(factor, [1, 5, 1 / 7])))
    assert_allclose(result["den"], [1, 5, 1 / 7], rtol=1e-10)


@given(st.floats(1, 4.5), st.integers(1, 3))
def test_the_repeated_factor_of_a_sum_cancels(exponent, count):
    q = np.array([1, 0.05 * 10**exponent, 100**exponent])
    num = np.polyadd(3 * q, 0.01 * 10**exponent * np.array([1, 10]))
    result = parsed(minreal(product(num, *[q] * count), product(*[q] * (count + 2))))
    assert_allclose(result["den"], np.convolve(q, q), rtol=1e-8)


def test_interlaced_roots_of_high_degree_are_no_common_factor():
    num, den = np.poly(-np.arange(1.5, 14) / 3), np.poly(-np.arange(1.0, 15) / 3)
    assert order_of(minreal(num, den)) == 14


def test_a_discrete_model_keeps_its_sample_time():
    assert call("MINREAL", tf([1, -1], [1, -1.5, 0.5], 0.1)) == tf([1], [1, -0.5], 0.1)


def test_bad_arguments():
    assert is_error(minreal([1], [1, 1], -1), "tolerance must be non-negative")
    assert is_error(minreal([1], [1, 1], "tight"), "tolerance must be a number")
    assert is_error(minreal([1], [0, 0]), "sysdata has a zero denominator")


def assert_same_response(got, wanted, dt=0):
    points = oracles.axis(dt, 20) * 1.1 if dt else oracles.axis(0, 20) + 0.4
    got, wanted = oracles.response(got, points), oracles.response(wanted, points)
    assert_allclose(got, wanted, atol=1e-8 * np.abs(wanted).max())


@given(any_models)
def test_a_minimal_model_is_unchanged(model):
    assert call("MINREAL", model.text) == model.text


@given(any_models, seeds, st.sampled_from([0, 6]))
def test_hidden_states_are_removed(model, rng, decades):
    n, (outputs, inputs) = len(model.A), model.D.shape
    A = block_diag(np.diag([-0.45, 1.7]), model.A, np.diag([0.25, -0.6]))
    A[:2, 2:], A[2:-2, -2:] = rng.standard_normal((2, n + 2)), rng.standard_normal((n, 2))
    B = np.vstack([rng.standard_normal((2, inputs)), model.B, np.zeros((2, inputs))])
    C = np.hstack([np.zeros((outputs, 2)), model.C, rng.standard_normal((outputs, 2))])
    T = 10 ** rng.uniform(-decades, decades, (n + 4, 1)) * well_conditioned(rng, n + 4)
    result = call("MINREAL", Sample(A, B, C, model.D, model.dt, model.kept).changed(T).text)
    assert order_of(result) == n
    assert_same_response(result, model.text, model.dt)


@given(any_models, seeds)
def test_a_model_in_parallel_with_itself_needs_one_copy(model, rng):
    A, B, C = block_diag(model.A, model.A), np.vstack([model.B] * 2), np.hstack([model.C / 2] * 2)
    doubled = Sample(A, B, C, model.D, model.dt, model.kept)
    result = call("MINREAL", doubled.changed(well_conditioned(rng, len(A))).text)
    assert order_of(result) == len(model.A)
    assert_same_response(result, model.text, model.dt)
    assert columns(call("HSVD", result))["part"] == columns(call("HSVD", model.text))["part"]


def test_states_cut_off_by_zeros_go_without_changing_the_rest():
    A = [[-1, 5, 0], [0, -2, 0], [7, 0, 3]]
    assert call("MINREAL", ss(A, [[4], [0], [1]], [[6, 1, 0]])) == ss(-1, 4, 6)


def test_a_rod_heated_at_its_middle_loses_its_odd_modes():
    A, _, C = heat_rod(61)
    B, C = np.eye(61)[:, [30]], np.eye(61)[[0]]
    assert order_of(call("MINREAL", ss(A, B, C))) == 31


def test_tolerance_is_the_rank_tolerance():
    model = ss(np.diag([-1, -2]), [[1], [1e-4]], [[1, 1e-4]])
    assert [order_of(call("MINREAL", model, tolerance)) for tolerance in (None, 1e-3)] == [2, 1]


def test_fast_poles_with_faint_residues_are_not_redundant():
    model = call("LTI.SS", tf([2e11, 6e11], np.poly([-1, -2, -5, -10, -20, -1e4, -2e4])))
    assert call("MINREAL", model) == model


@pytest.mark.parametrize("n", [14, 20, 100])
def test_a_ladder_of_unequal_capacities_is_minimal(n):
    model = ss(*rc_ladder(np.logspace(3, 0, n)))
    assert call("MINREAL", model) == model


def test_a_response_that_cancels_to_nothing_needs_no_state():
    model = ss([[4, -6, 2], [2, -3, 2], [-2, 3, 0]], [[-1], [0], [1]], [[0, 1, 0]])
    assert order_of(call("MINREAL", model)) == 0


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("dt", [0.1, 0.01])
@pytest.mark.parametrize("pole", [[[0, 2], [-2, 0]], [[-1, 2], [-2, -1]]])
def test_hidden_copies_of_a_sampled_mode(pole, dt, seed):
    A = expm(dt * (np.kron(np.eye(3), pole) + np.eye(6, k=2)))
    Q = np.linalg.qr(np.random.default_rng(seed).normal(size=(6, 6))).Q
    model = ss(Q.T @ A @ Q, Q.T[:, [3]], Q[[2]], None, dt)
    assert order_of(call("MINREAL", model)) == 2


@pytest.mark.parametrize("seed", range(10))
def test_a_hidden_state_beside_a_pole_that_matters(seed):
    rng = np.random.default_rng(seed)
    A = np.triu(rng.standard_normal((4, 4)), 1) + np.diag([-0.45, -0.45076, -0.434, -0.6])
    model = Sample(A, np.array([[1.0], [1], [1], [0]]), np.array([[0.0, 1, 1, 1]]), 0, 0, None)
    assert order_of(call("MINREAL", model.changed(well_conditioned(rng, 4)).text)) == 2


@pytest.mark.parametrize("common", [[-1 + 2j, -1 - 2j], [-1, -1, -1], [2, 2]])
def test_a_sampled_double_integrator_loses_its_common_factor(common):
    def sampled(*roots):
        return np.poly(np.exp(0.1 * np.array(roots))).real

    result = parsed(call("MINREAL", tf(sampled(-3, *common), sampled(0, 0, -8, *common), 0.1)))
    assert result["num"] == pytest.approx(sampled(-3), rel=1e-10)
    assert result["den"] == pytest.approx(sampled(0, 0, -8), rel=1e-10)


def test_an_output_whose_terms_all_cancel_leaves_no_state_behind():
    A, B = [[-1, 0, 2], [0, -1, 0], [0, 0, -1]], [[2, -1], [1, 0], [-1, 0]]
    assert order_of(call("MINREAL", ss(A, B, [[0, -1, -1], [-2, -2, 0]]))) == 2


def test_a_difference_cancels_one_of_two_integrators_under_fast_sampling():
    zeros, poles = [-0.998, 0.99963], [1, *np.exp([-0.001, -0.005])]
    model = tf(1e-6 / 3 * np.poly([*zeros, 1]), np.poly([*poles, 1]), 0.001)
    assert_allclose(parsed(call("MINREAL", model))["den"], np.poly(poles), rtol=1e-13)
