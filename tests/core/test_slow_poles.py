"""No pole is moved or dropped unless the response shows no difference."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.support import oracles
from tests.support.formulas import call, columns, matrices, order_of, ss
from tests.support.models import lags, seeds

pytestmark = pytest.mark.usefixtures("engine")

POINTS = np.array([0.1 + 0.3j, 0.2 + 1.3j, 0.5 + 7j])


def poles_of(model):
    return np.array([complex(*row) for row in call("LTI.GET", model, "poles")])


def vehicle(rng, noise):
    """Three integrators behind five lags, with `noise` in the place of some of the zeros."""
    A = np.zeros((8, 8))
    A[3:, 3:] = rng.normal(size=(5, 5)) / 2 - np.diag(rng.uniform(3, 20, 5))
    A[:3, 3:], A[1, 2] = 30 * rng.normal(size=(3, 5)), 500
    A += (A == 0) * (rng.random((8, 8)) < 0.3) * rng.normal(size=(8, 8)) * noise
    return ss(A, 20 * np.eye(8)[:, 6:], np.eye(8))


@pytest.mark.parametrize("beta", [1e-3, 1e-4, 0])
@pytest.mark.parametrize("small", [1e-3, 1e-4])
def test_a_stiff_structure_keeps_its_slow_mode_and_its_damping(beta, small):
    K = 3e8 * np.array([[1, -1, 0], [-1, 2, -1], [0, -1, 1]]) + np.diag([3, 0, 0])
    M = np.diag([3, 0, small])
    model = call("LTI.MECH", M, beta * K, K, np.eye(3)[:, 2:])
    frequency = np.sqrt(3 / (3 + small))
    for G in (model, call("BALANCMR", model, 2 if beta else 4)):
        pole = min(poles_of(G), key=abs)
        assert abs(pole) == pytest.approx(frequency, rel=1e-5)
        assert -pole.real == pytest.approx(beta * frequency**2 / 2, rel=1e-2, abs=1e-12)


@given(seeds, st.sampled_from([1e-17, 1e-14]))
def test_round_off_in_the_place_of_zeros_leaves_the_integrators(rng, noise):
    assert columns(call("HSVD", vehicle(rng, noise)))["part"] == ["boundary"] * 3 + ["stable"] * 5


@given(seeds, st.sampled_from([1e-14, 1e-11, 1e-9, 1e-7]))
def test_a_linearized_vehicle_keeps_every_channel_at_full_order(rng, noise):
    model = vehicle(rng, noise)
    wanted, got = (oracles.response(G, POINTS) for G in (model, call("BALANCMR", model, 8)))
    assert (np.abs(got - wanted) <= 1e-4 * np.abs(wanted).max(axis=0)).all()


def test_tiny_entries_that_the_response_shows_are_no_round_off():
    model = ss([[-1, 0, 0], [1e-15, -2, 0], [0, 0, 0]], [[1], [0], [1]], [[0, 1e15, 1]])
    wanted = 20 * np.log10(abs(1 / ((1j + 1) * (1j + 2)) + 1 / 1j))
    assert columns(call("LTI.BODE", model, 1))["magnitude_db"] == [pytest.approx(wanted)]


def test_a_slow_pole_beside_a_very_fast_one_is_no_integrator():
    assert call("LTI.GET", lags([1e-3, 1e13], [1, 1e13]), "dcgain") == [[pytest.approx(1001)]]


class TestSwampedStates:
    """Beside the double integrator, the slow lag has a gain of 1e15. The others have one of 1."""

    MODEL = "1/(s^2(s+1e-5)(s+1)(0.2s+1)(0.01s+1))"

    @pytest.mark.parametrize("function", ["BALANCMR", "LTI.REDUCE"])
    def test_they_are_not_dropped(self, function):
        s = POINTS[:, None, None]
        wanted = 1 / (s**2 * (s + 1e-5) * (s + 1) * (0.2 * s + 1) * (0.01 * s + 1))
        assert_allclose(oracles.response(call(function, self.MODEL, 6), POINTS), wanted, rtol=1e-6)

    def test_they_have_their_own_values_and_bounds(self):
        poles = np.array([-1.0, -5, -100])
        residues = [500 / (p**2 * (p + 1e-5) * np.prod(p - poles[poles != p])) for p in poles]
        wanted = oracles.exact_hsv(*matrices(lags(-poles, residues))[:3])
        table = columns(call("HSVD", self.MODEL))
        assert_allclose(table["hsv"][3:], wanted, rtol=1e-4)
        assert table["error_bound"][3] == pytest.approx(2 * wanted[1:].sum(), rel=1e-4)

    def test_their_error_is_not_taken_for_round_off(self):
        reduced, bound = call("BALANCMR", self.MODEL, 4), columns(call("HSVD", self.MODEL))
        assert 0.3 < call("LTI.ERROR", self.MODEL, reduced) / bound["error_bound"][3] < 1.001

    def test_an_error_limit_reaches_them(self):
        assert order_of(call("BALANCMR", self.MODEL, None, 1e-4)) == 5

    def test_a_low_order_still_reduces_the_slow_poles(self):
        assert order_of(call("BALRED", "1/((s+1)^3(1e-9s+1))", 2)) == 2


@pytest.mark.parametrize("drag", [1e-5, 1e-8, -1e-6, -1e-8])
@pytest.mark.parametrize("order", [4, 5])
def test_a_slow_pole_in_a_chain_of_integrators_leaves_the_response_alone(order, drag):
    A = np.diag([0, -drag, 0, 0, -30]) + np.diag([1, 9.81, 1, 1], 1)
    model = ss(A[:order, :order], np.eye(order)[:, -1:], np.eye(order)[:1])
    for s in POINTS:
        wanted = 9.81 / (s**3 * (s + drag) * (s + 30) ** (order - 4))
        assert_allclose(oracles.response(call("BALANCMR", model, order), s), wanted, rtol=1e-9)


@pytest.mark.parametrize("order", [2, 3])
def test_the_error_beside_a_discrete_pole_that_hardly_decays_is_measured(order):
    model = ss(np.diag([1 - 1e-9, 0.9, 0.7, 0.5]), np.ones((4, 1)), np.ones((1, 4)), dt=0.05)
    reduced = call("BALANCMR", model, order)

    def dc_gain(G):
        A, B, C, D = matrices(G)
        return (C @ np.linalg.solve(np.eye(len(A)) - A, B) + D).item()

    at_dc = abs(dc_gain(model) - dc_gain(reduced))
    assert at_dc * 0.999 <= call("LTI.ERROR", model, reduced) <= at_dc + 2


def test_hsvd_calls_no_stable_pole_a_boundary_pole():
    """Ten sections of second order, whose last Hankel singular values are round-off."""
    model = Path(__file__).with_name("cascade.txt").read_text().replace("\n", " ")
    assert np.linalg.eigvals(matrices(model)[0]).real.max() < -0.02
    assert set(columns(call("HSVD", model))["part"]) == {"stable"}
