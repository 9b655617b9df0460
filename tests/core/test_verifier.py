"""The verifier is fed wrong proposals of each kind. Each is wrong in one way only."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import signal
from scipy.linalg import block_diag

from tests.support import oracles
from tests.support.formulas import call, matrices, ss
from xlreduce.core.interconnect import parallel
from xlreduce.core.models import StateSpace, TransferFunction
from xlreduce.core.reducer import reducer_for
from xlreduce.core.verifier.common_factors import has_same_response, is_clearly_coprime
from xlreduce.core.verifier.minimal_realization import is_clearly_minimal, is_same_system
from xlreduce.core.verifier.reduction import (
    direct_reference,
    has_peak_error_within,
    reduction_fault,
)


def system(A, B, C, dt=0.0):
    A, B, C = (np.array(M, float, ndmin=2) for M in (A, B, C))
    return StateSpace(A, B, C, np.zeros((len(C), B.shape[1])), dt)


def lags(poles, residues, dt=0.0):
    return system(np.diag(poles), np.ones((len(poles), 1)), [residues], dt)


def mode(frequency, decay, peak):
    """A resonance in balanced states: both of its Hankel singular values are `peak`."""
    B = np.sqrt(2 * decay * peak) * np.eye(2)
    return system([[-decay, frequency], [-frequency, -decay]], B, B)


def added(*models):
    A, B, C = zip(*((G.A, G.B, G.C) for G in models), strict=True)
    return system(block_diag(*A), np.vstack(B), np.hstack(C))


def reduced(G, order, method):
    return StateSpace(*matrices(call("BALRED", ss(G.A, G.B, G.C, G.D, G.dt), order, method)), G.dt)


@pytest.fixture(params=["python-control's", "the fallback's"])
def reference_of(request):
    """Each engine has a reference of its own making, and both go to the one verifier."""
    return direct_reference if "control" in request.param else lambda G: reducer_for(G).reference


class TestReduction:
    PLANT = lags([-1, -3, -10, -40], [1, 4, 9, 5])

    def fault(self, reference_of, proposal, method="truncate", model=PLANT):
        reference = reference_of(model)
        return reduction_fault(proposal, reference, 2, method, reference.hsv)

    @pytest.mark.parametrize("method", ["truncate", "matchdc"])
    def test_a_right_proposal_passes(self, reference_of, method):
        assert self.fault(reference_of, reduced(self.PLANT, 2, method), method) is None

    @pytest.mark.parametrize("dt", [0, 0.1])
    def test_the_reference_has_the_hankel_singular_values(self, reference_of, dt):
        G = replace(self.PLANT, A=np.diag(np.exp(dt * self.PLANT.A.diagonal())), dt=dt)
        G = G if dt else self.PLANT
        assert_allclose(reference_of(G).hsv, oracles.exact_hsv(G.A, G.B, G.C, dt), rtol=1e-8)

    def test_another_order(self, reference_of):
        assert self.fault(reference_of, reduced(self.PLANT, 3, "truncate")) == "order"

    @pytest.mark.parametrize("dt", [0, 0.1])
    @pytest.mark.parametrize("wrong", ["both", "B", "C"])
    def test_unbalanced(self, reference_of, dt, wrong):
        G = lags([0.9, 0.6, 0.2, -0.1], [1, 4, 9, 5], dt) if dt else self.PLANT
        R = reduced(G, 2, "matchdc")
        R = R.rescaled(np.array([1, 1.001])) if wrong == "both" else R
        R = R if wrong == "both" else replace(R, **{wrong: (1 + 1e-5) * getattr(R, wrong)})
        assert self.fault(reference_of, R, "matchdc", G) == "unbalanced"

    def test_unstable(self, reference_of):
        R = reduced(self.PLANT, 2, "truncate")
        assert self.fault(reference_of, replace(R, A=-R.A)) == "unstable"

    def test_a_state_on_the_boundary_is_balanced_but_unstable(self, reference_of):
        first = reduced(self.PLANT, 1, "truncate")
        assert self.fault(reference_of, added(first, system(0, 0, 0))) == "unstable"

    @pytest.mark.parametrize(("made", "asked"), [("truncate", "matchdc"), ("matchdc", "truncate")])
    def test_the_other_method_keeps_the_wrong_gain(self, reference_of, made, asked):
        assert self.fault(reference_of, reduced(self.PLANT, 2, made), asked) == "kept gain"

    def test_another_response_with_the_same_gramians(self, reference_of):
        R = reduced(self.PLANT, 2, "truncate")
        for wrong in (replace(R, C=-R.C), system(4 * R.A, 2 * R.B, 2 * R.C)):
            assert self.fault(reference_of, wrong) == "bound"

    def test_a_narrow_resonance_at_another_frequency_is_above_the_bound(self):
        full = added(mode(1, 1e-7, 1), mode(3, 1e-7, 1e-2), mode(9, 2, 1e-3))
        reference = reducer_for(full).reference
        faults = [
            reduction_fault(mode(w, 1e-7, 1), reference, 2, "truncate", reference.hsv)
            for w in (1, 1 + 1e-6)
        ]
        assert faults == [None, "bound at a resonance"]

    def test_the_search_for_the_peak_holds_a_model_to_its_bound(self, reference_of):
        reference, R = reference_of(self.PLANT), reduced(self.PLANT, 3, "truncate")
        attained = 2 * oracles.exact_hsv(self.PLANT.A, self.PLANT.B, self.PLANT.C)[3]
        within = [has_peak_error_within(R, reference, k * attained) for k in (1, 0.999)]
        assert within == [True, False]

    @pytest.mark.parametrize(
        ("model", "order"),
        [
            (added(mode(1, 0.5, 1), mode(9, 2, 0.1)), 1),  # between equal values
            (lags([-1, -2, -2], [1, 1, 1]), 3),  # above the minimal order
            (lags([-1, -1e8], [1, 1e7]), 1),  # stiff
            (lags([-1, -1e5], [1, 0.1]), 1),  # with a bound that round-off could exceed
            (lags([-1, 2], [1, 1]), 1),  # unstable
        ],
    )
    def test_python_control_is_in_doubt(self, model, order):
        reference = direct_reference(model)
        assert not (reference and reference.is_clear_to(order))


class TestMinimalRealization:
    MINIMAL = lags([-1, -3], [2, 5])
    GIVEN = lags([-1, -3, -3], [2, 4.1234567891234, 5 - 4.1234567891234])

    def test_a_right_proposal_passes(self):
        assert is_clearly_minimal(self.MINIMAL)
        assert is_same_system(self.GIVEN, self.MINIMAL)

    @pytest.mark.parametrize(
        "model",
        [
            GIVEN,
            system([[-2, 1], [1, -2]], [[1], [1]], [[1, 3]]),  # uncontrollable
            system([[-2, 1], [1, -2]], [[1], [3]], [[1, 1]]),  # unobservable
            system([[-1, 1], [0, -1]], [[1], [0]], [[1, 1]]),  # half of a Jordan block
        ],
    )
    def test_not_minimal(self, model):
        assert not is_clearly_minimal(model)

    @pytest.mark.parametrize("residues", [[2, 5.0001], [-2, -5]])
    def test_another_response(self, residues):
        assert not is_same_system(self.GIVEN, lags([-1, -3], residues))

    def test_another_response_in_one_channel_that_the_mixed_channels_hide(self):
        given = system(self.GIVEN.A, self.GIVEN.B, self.GIVEN.C * [[1], [1], [1]])
        hidden = np.array([[0], [np.cos(4)], [-np.cos(1)]])
        wrong = system(self.MINIMAL.A, self.MINIMAL.B, self.MINIMAL.C * (1 + 1e-3 * hidden))
        assert not is_same_system(given, wrong)

    def test_another_damping_shows_only_at_the_resonance(self):
        given = added(mode(1, 1e-7, 1), mode(np.pi, 1, 1), mode(np.pi, 1, 1))
        right, wrong = (
            added(replace(mode(1, 1e-7, 1), A=mode(1, decay, 1).A), mode(np.pi, 1, 2))
            for decay in (1e-7, 1.01e-7)
        )
        assert [is_same_system(given, G) for G in (right, wrong)] == [True, False]

    def test_a_faint_pole_is_missed(self):
        assert not is_same_system(lags([-1, -3, -7], [2, 5, np.pi * 1e-11]), self.MINIMAL)

    def test_a_faint_pole_beside_a_fast_one_is_missed(self):
        given = lags([-1, -1e6, -7], [2, 1e6, np.pi * 1e-9])
        assert not is_same_system(given, lags([-1, -1e6], [2, 1e6]))

    def test_a_faint_link_of_a_jordan_chain_is_missed(self):
        given = system([[-1, np.pi * 1e-9], [0, -1]], [[1], [1]], [[1, 0]])
        assert not is_same_system(given, system(-1, 1, 1))

    @pytest.mark.parametrize("pole", [-1e-12, 1e-12])
    def test_an_integrator_has_moved(self, pole):
        given = lags([0, -3, -3], self.GIVEN.C[0])
        assert is_same_system(given, lags([0, -3], [2, 5]))
        assert not is_same_system(given, lags([pole, -3], [2, 5]))

    def test_a_double_integrator_has_become_a_slow_mode(self):
        free, sprung = (system([[0, 1e-8], [-k, 0]], [[0], [1e8]], [[1, 0]]) for k in (0, 1e-8))
        assert is_same_system(parallel(self.GIVEN, free), parallel(self.MINIMAL, free))
        assert not is_same_system(parallel(self.GIVEN, free), parallel(self.MINIMAL, sprung))

    def test_an_undamped_mode_has_become_stable(self):
        free, damped = (system([[-c, 9], [-9, -c]], [[0], [1]], [[1, 0]]) for c in (0, 1e-12))
        assert is_same_system(parallel(self.GIVEN, free), parallel(self.MINIMAL, free))
        assert not is_same_system(parallel(self.GIVEN, free), parallel(self.MINIMAL, damped))

    def test_a_fast_pole_is_missed_where_the_gain_has_rolled_off(self):
        poles = -np.pi * np.array([1, 2, 3, 4, 1e5])
        given = system(np.diag(poles) + np.eye(5, k=1), np.eye(5)[:, 4:], np.eye(5)[0])
        assert not is_same_system(given, reduced(given, 4, "truncate"))

    def test_typed_numbers_have_no_round_off_to_excuse_a_lost_state(self):
        A, B, C, _ = signal.tf2ss([1, 2.02, 1.0201], np.poly([-1] * 6))
        given = system(A, B, C)
        assert not is_same_system(given, reduced(given, 5, "truncate"))


class TestCommonFactors:
    NONE = (np.zeros(0, complex),) * 2

    def ratio(self, zeros, poles):
        return TransferFunction(np.atleast_1d(np.poly(zeros)), np.poly(poles))

    @pytest.mark.parametrize(
        ("zeros", "poles", "tolerance", "coprime"),
        [
            ([-1], [-2, -3], None, True),
            ([-1], [-1.00001, -3], None, False),
            ([-1], [-1.1, -3], 0.2, False),
            ([1], [1.00001, -3], None, True),
            ([-0.3] * 5, [-0.3, -2, -3, -4, -5], None, False),
            ([-0.3], [-0.3] * 5, None, False),
        ],
    )
    def test_a_factor_is_left(self, zeros, poles, tolerance, coprime):
        assert is_clearly_coprime(self.ratio(zeros, poles), tolerance, 0.0) == coprime

    @pytest.mark.parametrize(("zero", "same"), [(1, True), (1 + 1e-8, False)])
    def test_another_response(self, zero, same):
        given, result = self.ratio([zero], [1, -2]), self.ratio([], [-2])
        assert has_same_response(given, result, self.NONE, 1e-12, 0.0) == same

    def test_a_near_pair_that_was_meant_to_go_is_allowed_for(self):
        given, result = self.ratio([-1.1], [-1, -2]), self.ratio([], [-2])
        assert has_same_response(given, result, (np.array([-1.1]), np.array([-1.0])), 1e-12, 0.0)
