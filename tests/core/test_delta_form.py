"""Discrete transfer functions whose poles crowd around z = 1."""

import math
from fractions import Fraction

import numpy as np
import pytest
import scipy.signal as signal
from numpy.testing import assert_allclose

from tests.support import oracles
from tests.support.formulas import call, columns, is_error, metrics, order_of, parsed, ss, tf


def sampled(den, dt):
    """1 / den(s) behind a zero-order hold, as coefficients."""
    num, den, _ = signal.cont2discrete(([1], den), dt)
    return num[0], den


def sampled_matrices(den, dt):
    return ss(*signal.cont2discrete(signal.tf2ss([1], den), dt))


def from_rates(rates, dt):
    return np.poly(np.exp(-dt * np.array(rates)))


@pytest.mark.parametrize("form", ["LTI.TF", "companion"])
@pytest.mark.parametrize("delay", [0, 3])
def test_the_step_response_of_a_narrow_filter(form, delay):
    num, den = signal.butter(6, 0.02)
    num, den = np.append([0] * delay, num), np.append(den, [0] * delay)
    companion = signal.tf2ss(np.trim_zeros(num, "f"), den)
    model = tf(num, den, 1) if form == "LTI.TF" else ss(*companion, 1)
    times = [0, 5, 50, 333, 999]
    got = columns(call("LTI.STEP", model, [times]))["response"]
    assert_allclose(got, signal.lfilter(num, den, np.ones(1_000))[times], atol=1e-6)


@pytest.mark.parametrize(
    ("den", "kp", "ki", "dt"),
    [
        ([1, 6, 11, 6], 5, 3, 0.01),
        ([50, 15, 1], 2, 0.2, 0.02),
        ([1, 3, 2, 0], 0.5, 0.05, 0.02),
        ([50, 15, 1, 0], 0.05, 0.001, 0.02),
        ([50, 15, 1, 0], 0.05, 0.001, 0.002),
    ],
)
def test_a_pi_loop_has_the_figures_of_its_state_space_form(den, kp, ki, dt):
    controller = tf([kp + ki * dt, -kp], [1, -1], dt)
    found = metrics(
        call("LTI.COMPARE", sampled_matrices(den, dt), tf(*sampled(den, dt), dt), controller)
    )
    assert found.pop("closed_loop_stable")[:2] == ["yes", "yes"]
    for name, (wanted, got, _) in found.items():
        assert got == (wanted if isinstance(wanted, str) else pytest.approx(wanted, 2e-3)), name


def test_a_loop_that_polynomials_cannot_hold_comes_in_state_space():
    controller = tf([0.050002, -0.05], [1, -1], 0.002)
    closed = call("LTI.LOOP", tf(*sampled([50, 15, 1, 0], 0.002), 0.002), controller)
    assert "A" in parsed(closed)
    assert call("LTI.GET", closed, "dcgain") == [[pytest.approx(1)]]
    assert "den" in parsed(call("LTI.LOOP", tf([1], [1, -0.9], 0.002), controller))


@pytest.mark.parametrize("dt", [0.05, 0.02, 0.005, 0.001])
@pytest.mark.parametrize("den", [[1, 1.1, 0.1, 0], [1, 3, 2, 0], [1, 1, 0]])
def test_an_integrator_has_no_dc_gain(den, dt):
    num, den = sampled(den, dt)
    model, companion = tf(num, den, dt), ss(*signal.tf2ss(np.trim_zeros(num, "f"), den), dt)
    assert is_error(call("LTI.GET", model, "dcgain"), "model has an integrator")
    assert is_error(
        call("LTI.GET", call("BALANCMR", model, 2), "dcgain"), "model has an integrator"
    )
    assert is_error(call("LTI.GET", companion, "dcgain"), "model has an integrator")


@pytest.mark.parametrize(
    ("zeros", "poles"), [([0.2, 0.5], [0.1, 0.3, 1, 5]), ([0.5, 2, 6], [0.3, 1, 3, 10, 20])]
)
def test_minreal_keeps_crowded_roots_that_are_distinct(zeros, poles):
    model = tf(from_rates(zeros, 0.002), from_rates(poles, 0.002), 0.002)
    assert call("MINREAL", model) == model


@pytest.mark.parametrize("dt", [0.1, 0.01])
def test_minreal_still_finds_a_repeated_factor(dt):
    model = tf(from_rates([2, 2, 7], dt), from_rates([2, 2, 1, 4], dt), dt)
    result = call("MINREAL", model)
    assert order_of(result) == 2
    assert_allclose(parsed(result)["den"], from_rates([1, 4], dt), rtol=1e-7)


def test_a_double_integrator_starts_at_half_a_turn():
    model, lag_deg = tf(*sampled([1, 3, 2, 0, 0], 0.2), 0.2), 180 + np.degrees(0.1 + 0.05 + 0.01)
    assert columns(call("LTI.BODE", model, 0.1))["phase_deg"] == [pytest.approx(-lag_deg, abs=0.05)]


def test_margins_that_rounding_hides_are_refused():
    model = tf(*sampled([1, 8.59, 36.68, 79.98, 10.67, 0.36, 0], 0.005), 0.005)
    assert is_error(call("LTI.COMPARE", model, model, 0.04), "", "state-space matrices")


@pytest.mark.parametrize("form", [sampled_matrices, lambda den, dt: tf(*sampled(den, dt), dt)])
def test_two_integrators_in_a_loop_give_no_gain_margin_at_low_frequency(form):
    plant, controller = form([1, 1, 0], 0.02), tf([1 + 5 * 0.02, -1], [1, -1], 0.02)
    found = metrics(call("LTI.COMPARE", plant, plant, controller))
    assert found["closed_loop_stable"][0] == "no"
    # The phase is below -180° until the Nyquist frequency.
    at_nyquist = oracles.response(plant, -1) * oracles.response(controller, -1)
    assert found["gain_margin_db"][0] == pytest.approx(-20 * np.log10(-at_nyquist.real.item()))


@pytest.mark.parametrize(
    ("rates", "dt"),
    [([0, 0, 0.1, 0.2, 1], 0.05), ([0, 0, 0.2, 0.5], 0.01), ([0, 0.1, 0.2, 0.5, 1], 0.01)],
)
def test_integrators_beside_slow_poles(rates, dt):
    model, poles = tf([1], from_rates(rates, dt), dt), np.exp(-dt * np.array(rates))
    phase = -np.degrees(np.angle(np.exp(1j * dt) - poles).sum())
    assert columns(call("LTI.BODE", model, 1))["phase_deg"] == [pytest.approx(phase, abs=1e-3)]
    table = columns(call("HSVD", model))
    assert table["part"] == ["stable" if rate else "boundary" for rate in rates]
    # The exact polynomial in z - 1, without the round-off that would split its integrators.
    den = [Fraction(c) for c in parsed(model)["den"][::-1]]
    shifted = [sum(c * math.comb(j, k) for j, c in enumerate(den)) for k in range(len(den))]
    shifted = [float(c) * (k >= rates.count(0)) for k, c in enumerate(shifted)][::-1]
    reduced, z = call("BALANCMR", model, len(rates) - 1), np.exp(1j * dt * np.geomspace(1e-3, 10))
    peak = np.abs(1 / np.polyval(shifted, z - 1) - oracles.response(reduced, z).ravel()).max()
    assert call("LTI.ERROR", model, reduced) == pytest.approx(peak, rel=1e-3)
    assert peak <= table["error_bound"][-2]
