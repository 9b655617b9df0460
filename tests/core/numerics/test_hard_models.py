"""Stiff, crowded and non-square models, against exact answers and against each other."""

import math

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag, expm

from tests.support import oracles
from tests.support.formulas import call, columns, is_error, matrices, order_of, ss, tf
from tests.support.models import (
    Sample,
    crowded_models,
    lags,
    methods,
    seeds,
    stiff_models,
    well_conditioned,
    with_hidden_states,
)

hard_models = st.one_of(stiff_models(), crowded_models())


def roots_of(model, part):
    return np.array([complex(*row) for row in call("LTI.GET", model, part) if row != [""]])


def assert_same_roots(got, wanted, rtol, centre=0):
    assert len(got) == len(wanted)
    for root in wanted:
        assert np.abs(got - root).min() <= rtol * abs(root - centre), (got, root)


def in_other_units(model, rng):
    """The states in another order, and in units up to twelve decades apart."""
    n = len(model.A)
    return model.changed(np.eye(n)[rng.permutation(n)] * 10 ** rng.uniform(-6, 6, n))


class TestInvariants:
    @given(hard_models, methods)
    def test_an_error_lies_between_its_floor_and_its_bound(self, model, method):
        table = columns(call("LTI.SWEEP", model.text, None, method))
        hsv = columns(call("HSVD", model.text))["hsv"] + [0]
        for order, error, bound in zip(
            *map(table.get, ("order", "error", "error_bound")), strict=True
        ):
            assert hsv[int(order)] * (1 - 1e-3) - 1e-12 * hsv[0] <= error
            # A bound is often attained, so the accuracy of the measured error counts.
            assert error <= bound * (1 + 1e-5) + 1e-12 * hsv[0]

    @given(stiff_models(), seeds)
    def test_figures_do_not_depend_on_units(self, model, rng):
        one, other = model.text, in_other_units(model, rng).text
        for part in ("poles", "zeros"):
            assert_same_roots(roots_of(other, part), roots_of(one, part), 1e-6)
        hsv = [columns(call("HSVD", G))["hsv"] for G in (one, other)]
        assert_allclose(*hsv, rtol=1e-6, atol=1e-12 * hsv[0][0])
        assert call("LTI.ERROR", one, other) <= 1e-10 * hsv[0][0]

    @given(hard_models)
    def test_poles_are_those_of_the_numbers_given(self, model):
        wanted = oracles.exact_poles(model.A)
        assert_same_roots(roots_of(model.text, "poles"), wanted, 1e-6, bool(model.dt))

    @given(stiff_models(decades=6, coupled=False), seeds)
    def test_minreal_finds_the_degree_keeps_the_response_and_is_then_done(self, model, rng):
        result = call("MINREAL", with_hidden_states(model, rng).text)
        assert order_of(result) == len(model.A)
        points = (0.4 + 1j) * np.geomspace(1e-3, 1e3, 13)
        wanted = oracles.response(model.text, points)
        assert_allclose(oracles.response(result, points), wanted, atol=1e-7 * abs(wanted).max())
        assert call("MINREAL", result) == result

    @given(seeds, st.booleans(), st.sampled_from([0, 1e-3]))
    def test_a_tall_or_wide_model_has_only_the_zeros_that_all_channels_share(self, rng, wide, dt):
        shared, rates = -(10 ** rng.uniform(-1, 1, 2)), 10 ** np.linspace(-1.5, 1.5, 6)
        numerators = [np.poly([*shared, *rng.normal(size=2)]) for _ in range(3)]
        C = np.array([np.polyval(num, -rates) for num in numerators])
        C /= [np.prod(np.delete(rates, k) - rate) for k, rate in enumerate(rates)]
        A, B = np.diag(-rates), np.ones((6, 1))
        if dt:  # Euler's rule takes a zero s to 1 + s dt.
            A, shared = np.eye(6) + dt * A, 1 + dt * shared
        model = Sample(A, *((C.T, B.T) if wide else (B, C)), 0, dt, None)
        for G in (model, in_other_units(model, rng)):
            assert_same_roots(roots_of(G.text, "zeros"), shared, 1e-5, bool(dt))


@pytest.mark.parametrize("slow", [1e-8, 1e-11])
def test_the_error_beside_a_very_slow_pole(engine, slow):
    model = lags([slow, 1, 2], [1, 1, 1])
    wanted = 2 * oracles.exact_hsv(*matrices(model)[:3])[2]
    assert call("LTI.ERROR", model, call("BALRED", model, 2)) == pytest.approx(wanted, rel=2e-3)


def test_a_tiny_error_of_a_large_gain_is_neither_rounding_nor_zero():
    full, reduced = lags([1e-7, 1], [1, 2e-5]), lags([1e-7], [1])
    assert call("LTI.ERROR", full, reduced) == pytest.approx(2e-5, rel=1e-4)


def test_the_bound_allows_for_the_last_digit_of_a_sampled_pole(engine):
    A = expm(0.1 * np.array([[-1e-10, 1, 0], [0, -1, 1], [0, 0, -2]]))
    table = columns(call("LTI.SWEEP", ss(A, [[0], [0], [0.1]], [[1, 1, 1]], None, 0.1)))
    assert all(
        e <= b < 1e-3 * 5e9 for e, b in zip(table["error"], table["error_bound"], strict=True)
    )


def test_a_max_error_that_rounding_exceeds_is_refused():
    A = expm(0.1 * np.array([[-1e-10, 1, 0], [0, -1, 1], [0, 0, -2]]))
    model = ss(A, [[0], [0], [0.1]], [[1, 1, 1]], None, 0.1)
    result = call("BALANCMR", model, None, 1e-3)
    assert is_error(result, "max_error must be at least", "rounding")


@pytest.mark.parametrize("fast", [1e4, 1e8, 1e10, 1e12])
def test_the_slow_poles_of_a_stiff_loop(fast):
    plant = ss([[-0.001, 0], [0.01, -0.01]], [[0.001], [0]], [[0, 1]])
    actuated = call("LTI.LOOP", plant, tf([fast], [1, fast]), "open")
    closed = call("LTI.LOOP", actuated, tf([1, 1e-4], [1, 0]))
    den = np.polyadd(np.poly([0, -0.001, -0.01, -fast]), 1e-5 * fast * np.array([1, 1e-4]))
    wanted = oracles.exact_roots(den)
    assert_same_roots(roots_of(closed, "poles"), wanted, 1e-9)
    assert call("LTI.GET", closed, "dcgain") == [[pytest.approx(1, rel=1e-9)]]
    assert columns(call("LTI.STEP", closed, 1e6))["response"] == [pytest.approx(1, rel=1e-8)]
    assert_same_roots(roots_of(closed, "zeros"), [-1e-4], 1e-9)


def test_a_pole_that_is_slow_by_a_product_of_gains_is_no_integrator():
    A = [[0, -1e-4, 0], [0, -1, 1e-4], [1e7, 0, -1e7]]
    model = ss(A, [[1e-4], [0], [0]], [[0, 1, 0]])
    assert_same_roots(roots_of(model, "poles"), oracles.exact_poles(np.array(A)), 1e-9)
    assert call("LTI.GET", model, "dcgain") == [[pytest.approx(1)]]


@pytest.mark.parametrize("A", [[[-1e-17, 1], [0, -2]], [[0, 1], [-1e-17, -2]]])
def test_what_another_program_left_of_a_zero_is_an_integrator(A):
    assert columns(call("HSVD", ss(A, [[0], [1]], [[1, 0]])))["part"] == ["boundary", "stable"]


@pytest.mark.parametrize("form", ["LTI.TF", "LTI.SS"])
@pytest.mark.parametrize("part", ["poles", "zeros"])
def test_the_roots_of_a_badly_scaled_polynomial(form, part):
    p, other = np.poly(1 / np.arange(2, 21)), np.poly(-np.geomspace(0.1, 1, 19))
    model = call(form, tf(other, p) if part == "poles" else tf(p, np.append(other, 0)))
    got = roots_of(model, part)
    if form == "LTI.TF":
        assert_same_roots(got, oracles.exact_roots(p), 1e-12)
    # In state space they are the roots of coefficients that differ in their last digits.
    assert (abs(np.polyval(p, got)) <= 1e-14 * np.polyval(abs(p), abs(got))).all()
    assert len(np.unique(got)) == 19


@given(seeds)
def test_roots_that_span_thirty_decades(rng):
    wanted = -(10 ** (np.linspace(-15, 15, 9) + rng.uniform(-1, 1, 9)))
    assert_same_roots(roots_of(tf([1], np.poly(wanted)), "poles"), wanted, 1e-9)


def test_poles_too_crowded_to_tell_from_an_integrator_are_refused():
    model = tf([2e-15], np.poly([1 - 1e-5] * 3), 1e-5)
    for result in (call("LTI.STEP", model, 100), call("LTI.GET", model, "poles")):
        assert is_error(result, "the poles crowd z = 1", "LTI.C2D")


def test_fast_sampling_keeps_the_zeros_that_it_makes():
    chain = ss(np.eye(4, k=-1) - np.eye(4), np.eye(4, 1), np.eye(4)[-1:])
    # They tend to the roots of the Euler-Frobenius polynomial.
    got = roots_of(call("LTI.C2D", chain, 1e-6), "zeros")
    assert_same_roots(got, np.roots([1, 11, 11, 1]), 1e-5)


def test_a_mode_is_a_zero_of_a_tall_model_only_if_it_is_unobservable():
    A = [[-1, 1], [0, -4]]
    assert not roots_of(ss(A, [[1], [0]], np.eye(2)), "zeros").size
    assert roots_of(ss(np.transpose(A), [[1], [1]], [[1, 0], [2, 0]]), "zeros") == pytest.approx(
        [-4]
    )


def test_columns_over_a_common_denominator_share_their_states(engine):
    rates = np.geomspace(0.05, 5, 12).reshape(3, 4)
    den = np.poly(-rates.ravel())
    blocks = [
        scipy.signal.tf2ss([np.poly(-rates[rates != rate]) for rate in column], den)
        for column in rates.T
    ]
    A, B, C = ([block[k] for block in blocks] for k in range(3))
    result = call("MINREAL", ss(block_diag(*A), block_diag(*B), np.hstack(C)))
    assert order_of(result) == 12
    assert_allclose(oracles.response(result, 1j)[0], 1 / (1j + rates), rtol=1e-8)


@pytest.mark.parametrize("square", [4, 9, 0.3, 1e6])
def test_a_level_phase_starts_at_minus_half_a_turn_in_every_form(square):
    model = tf([1], [1, 0, -square])
    turned = Sample(*matrices(call("LTI.SS", model)), 0, None)
    turned = turned.changed(well_conditioned(np.random.default_rng(1), 2) * [1, math.sqrt(square)])
    for G in (model, call("LTI.SS", model), turned.text):
        assert columns(call("LTI.BODE", G, 1))["phase_deg"] == [pytest.approx(-180)]


def test_sound_models_are_not_refused(engine):
    accumulators = ss([[1, 1e-16], [0, 1]], [[1], [1]], [[1, 1]], None, 0.002)
    assert columns(call("LTI.STEP", accumulators, 0.01))["response"] == [pytest.approx(10)]
    symmetric = ss([[-3, 1, 0], [1, -3, 1], [0, 1, -3]], [[0], [1], [0]], [[1, 0, -1]])
    assert order_of(call("MINREAL", symmetric)) == 0
    assert call("LTI.CHANNELS", symmetric)[1][2] == 0


@pytest.mark.parametrize("copies", [3, 4])
def test_repeated_undamped_pairs_are_kept_on_the_boundary(engine, copies):
    model = f"1/((s+1)(s^2+1)^{copies})"
    kept = call("BALANCMR", model, 2 * copies)
    assert call("LTI.ERROR", model, kept) == pytest.approx(0.5**copies)
    assert_same_roots(roots_of(kept, "poles"), [1j, -1j] * copies, 1e-12)
