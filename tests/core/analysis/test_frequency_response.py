"""The quick paths through partial fractions agree with the careful ones."""

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.models import crowded_models, models, seeds, stiff_models
from xlreduce.core.analysis.frequency_response import evaluate_with_error, largest_gain
from xlreduce.core.models import StateSpace
from xlreduce.core.numerics.partial_fractions import direct_fractions


def system(model):
    return StateSpace(model.A, model.B, model.C, model.D, model.dt)


def exact_response(G, point):
    A, B, C, D = (mpmath.matrix(M.tolist()) for M in (G.A, G.B, G.C, G.D))
    with mpmath.workdps(50):
        return np.array((C * (point * mpmath.eye(G.order) - A) ** -1 * B + D).tolist(), complex)


@given(st.one_of(models(most=5), stiff_models(decades=7), crowded_models()), st.floats(-3, 3))
def test_responses_are_within_their_stated_rounding(model, exponent):
    G, s = system(model), 1j * 10**exponent
    point = complex(np.exp(s * G.dt)) if G.dt else s
    wanted, points = exact_response(G, point), np.array([point])
    (value,), (roundoff,) = evaluate_with_error(G, points)
    assert (np.abs(value - wanted) <= 4 * roundoff).all()
    if found := direct_fractions(G):
        assert (np.abs(found.at(points)[0] - wanted) <= 4 * found.roundoff).all()


@given(seeds, st.integers(1, 4), st.integers(1, 4), st.sampled_from([1e-200, 1, 1e200]))
def test_the_largest_gain_is_the_largest_singular_value(rng, outputs, inputs, size):
    response = size * rng.normal(size=(3, outputs, inputs, 2)).view(complex)[..., 0]
    assert largest_gain(response) == pytest.approx(
        np.linalg.svd(response).S[:, 0], rel=1e-12, abs=0
    )
