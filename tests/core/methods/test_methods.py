"""LTI.REDUCE. Errors are measured by dense solves, and the floor by SciPy's Gramians."""

import functools

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.support import oracles
from tests.support.formulas import call, is_error, matrices, order_of, parsed, ss, tf
from tests.support.models import heat_rod, lags, models
from xlreduce.core.cache import CACHE
from xlreduce.core.methods import METHODS, lowest_order

PLANT = tf([600], [1, 36, 185, 150])
PENDULUM = tf([150], [1, 34, 115, -150, 0])
UNAIDED = [method for method in METHODS if method != "loop"]

searches, few = settings(max_examples=3), settings(max_examples=8)
each_time = pytest.mark.parametrize("discrete", [False, True], ids=["continuous", "discrete"])


def reduce(model, order, method=None, keep=None, band=None, plant=None):
    return call("LTI.REDUCE", model, order, None, method, keep, band and [list(band)], plant)


def sample_time(model):
    return float(parsed(model).get("dt", 0))


@functools.cache
def read(model):
    return *matrices(call("LTI.SS", model)), sample_time(model)


def at(model, frequencies):
    A, B, C, D, dt = read(model)
    s = np.exp(1j * dt * frequencies) if dt else 1j * frequencies
    return C @ np.linalg.solve(s[:, None, None] * np.eye(len(A)) - A, B[None]) + D


def peak(measure, *models, band=None):
    dt = sample_time(models[0])
    ends = band or (1e-6, np.pi / dt if dt else 1e7)

    def gains(w):
        return oracles.gains(measure(*(at(model, w) for model in models)))

    return oracles.searched_peak(gains, np.geomspace(*ends, 600))


def error(full, reduced, band=None):
    return peak(np.subtract, full, reduced, band=band)


def poles(model):
    return np.linalg.eigvals(matrices(model)[0])


def is_stable(values, dt):
    return bool((np.abs(values) < 1 if dt else values.real < 0).all())


def hsv(model):
    A, B, C, _, dt = read(model)
    return np.sort(np.sqrt(np.abs(np.linalg.eigvals(np.matmul(*oracles.gramians(A, B, C, dt))))))[
        ::-1
    ]


def draw_case(data, discrete, **kind):
    model = data.draw(models(discrete=discrete, most=6, **kind).filter(lambda m: len(m.A) > 2))
    return model, data.draw(st.integers(1, len(model.A) - 2))


@each_time
@searches
@given(data=st.data())
def test_optimal_lies_between_the_floor_and_the_classical_methods(discrete, data):
    model, r = draw_case(data, discrete)
    G = model.text
    reduced = reduce(G, r)
    assert order_of(reduced) == r
    assert is_stable(poles(reduced), model.dt)
    classical = min(error(G, reduce(G, r, way)) for way in ("truncate", "matchdc", "hankel"))
    assert hsv(G)[r] * (1 - 1e-6) <= error(G, reduced) <= classical * (1 + 1e-6)


@each_time
@pytest.mark.parametrize("keep", ["dc", "rolloff", "both"])
@settings(max_examples=2)
@given(data=st.data())
def test_optimal_keeps_and_still_beats_the_classical_methods(discrete, keep, data):
    model, r = draw_case(data, discrete)
    G, r = model.text, max(r, min(model.D.shape))
    reduced = reduce(G, r, "optimal", keep)
    assert_keeps(G, reduced, keep)
    rivals = {"dc": ("hankel", "matchdc"), "rolloff": ("hankel", "truncate"), "both": ()}
    for way in rivals[keep]:
        assert error(G, reduced) <= error(G, reduce(G, r, way, keep)) * (1 + 1e-6) + 1e-12


def assert_keeps(full, reduced, keep):
    if keep != "rolloff":
        wanted, got = (at(model, np.zeros(1)) for model in (full, reduced))
        assert_allclose(got, wanted, rtol=0, atol=1e-9 * np.abs(wanted).max())
    if keep != "dc":
        assert (matrices(reduced)[3] == matrices(call("LTI.SS", full))[3]).all()


@pytest.mark.parametrize("method", ["hankel", "relative", "coprime", "modal"])
@pytest.mark.parametrize("keep", ["dc", "rolloff"])
@settings(max_examples=6)
@given(model=models(most=6).filter(lambda model: len(model.A) > 2))
def test_the_other_methods_keep(method, keep, model):
    assert_keeps(model.text, reduce(model.text, 2, method, keep), keep)


def test_optimal_comes_near_the_floor_where_truncation_does_not(engine):
    G = ss(*heat_rod(12))
    floor = hsv(G)[3]
    assert error(G, reduce(G, 3)) < 1.05 * floor
    assert error(G, reduce(G, 3, "truncate")) > 1.7 * floor


def test_optimal_finds_the_best_gain_for_a_lag():
    """1/(s+1) is a circle of radius 1/2, so beside a kept integrator the best is its centre."""
    reduced = reduce(tf([2, 1], [1, 1, 0]), 1)
    assert_allclose(at(reduced, np.ones(1)), 0.5 - 1j, atol=1e-6)


TWICE = [np.kron(np.eye(2), M) for M in matrices(call("LTI.SS", PLANT))]
DELAY = tf([1], [1, 0, 0, 0, 0], 1)


@pytest.mark.parametrize(
    ("model", "order", "most"),
    [
        (tf([1], np.poly([-1] * 8)), 4, 1.02),
        (ss(*TWICE), 2, 1.03),
        (ss(*TWICE), 3, 1.03),
        (tf([1, -6, 15, -15], [1, 6, 15, 15]), 2, 1.001),
        (tf(np.hamming(11), np.eye(11)[0], 0.1), 3, 1.1),
    ],
    ids=["repeated poles", "equal values", "a cut between them", "all-pass", "poles at z = 0"],
)
def test_structure_does_not_defeat_optimal(model, order, most):
    assert error(model, reduce(model, order)) <= most * hsv(model)[order]


def test_a_pure_delay_keeps_both_gains():
    assert_keeps(DELAY, reduce(DELAY, 2, "optimal", "both"), "both")


@each_time
def test_a_band_concentrates_the_accuracy(discrete):
    G, band = lags([0.1, 1, 3, 10, 30], [0.1, 2, -4, 10, 20]), (2.0, 6.0)
    G = call("LTI.C2D", G, 0.02) if discrete else G
    inside = error(G, reduce(G, 2, band=band), band)
    assert is_error(reduce(G, 2, "truncate", band=band), "order 2 gives an unstable model")
    # Least squares over a grid of 3,600 stable denominators reaches 0.062.
    assert inside < 0.062 < error(G, reduce(G, 2), band) / 3


def test_a_search_gives_the_same_text_each_time():
    G = lags([1, 2, 5, 20], [1, -3, 4, 5])
    first = reduce(G, 1)
    CACHE.clear()
    assert reduce(G, 1) == first


@each_time
@few
@given(data=st.data())
def test_the_hankel_norm_of_the_error_is_the_floor(discrete, data):
    model, r = draw_case(data, discrete)
    A, B, C, _ = matrices(reduce(model.text, r, "hankel"))
    E = scipy.linalg.block_diag(model.A, A), np.vstack([model.B, B]), np.hstack([model.C, -C])
    assert len(A) == r
    assert hsv(ss(*E, None, model.dt))[0] == pytest.approx(hsv(model.text)[r], rel=1e-5)


@pytest.mark.parametrize("method", ["optimal", "hankel"])
def test_a_floor_far_below_the_gain_of_a_sampled_model_is_reached(method):
    G = call("LTI.C2D", ss(*heat_rod(12)), 1e-4)
    floor = oracles.exact_hsv(*matrices(G)[:3], 1e-4)[7]
    assert error(G, reduce(G, 7, method)) < 1.1 * floor


def test_hankel_drops_equal_values_together():
    reduced = reduce(ss(*TWICE), 3, "hankel")
    assert order_of(reduced) == 2
    assert error(ss(*TWICE), reduced) < hsv(PLANT)[1:].sum()


@each_time
@few
@given(data=st.data())
def test_relative_is_within_its_bound(discrete, data):
    """For a minimum-phase model, the values come from P of G and Q of G⁻¹ (Zhou, 1995)."""
    model, r = draw_case(data, discrete)
    k = min(model.D.shape)
    A, B, C = model.A, model.B[:, :k], model.C[:k]
    D = 1.5 * peak(np.abs, ss(A, B, C, None, model.dt)) * np.eye(k)
    G, undone = ss(A, B, C, D, model.dt), np.linalg.solve(D, C)
    P, Q = (
        oracles.gramians(A, B, C, model.dt)[0],
        oracles.gramians(A - B @ undone, B, undone, model.dt)[1],
    )
    values = np.sort(np.sqrt(np.abs(np.linalg.eigvals(P @ Q))))[::-1][r:]
    bound = np.prod((np.hypot(1, values) + values) ** 2) - 1
    found = peak(lambda G, Gr: np.linalg.solve(G, G - Gr), G, reduce(G, r, "relative"))
    assert found <= bound * (1 + 1e-5)


@pytest.mark.parametrize(("integrator", "highest"), [([], 300), ([0], 100)])
def test_relative_follows_a_strictly_proper_model_far_down(integrator, highest):
    G = tf(np.poly([-3, -30, -300]), np.poly([*integrator, -0.1, -2.5, -5, -33, -200, -1e3]))

    def worst(method):
        return peak(
            lambda G, Gr: 1 - Gr / G,
            G,
            reduce(G, 4, method),
            band=(1e-2, highest),
        )

    assert worst("relative") < 0.12 < worst("truncate")
    assert not matrices(reduce(G, 4, "relative"))[3].any()


def test_relative_treats_a_model_and_its_transpose_alike():
    A, B, C = (
        np.diag([-1.0, -3, -10, -40]),
        np.ones((4, 1)),
        np.array([[1, 2, 3, 4], [4, -1, 2, 1.0]]),
    )
    D, w = np.array([[0.1], [0.2]]), np.geomspace(0.1, 100, 5)
    tall, wide = (reduce(G, 2, "relative") for G in (ss(A, B, C, D), ss(A, C.T, B.T, D.T)))
    assert_allclose(at(tall, w), at(wide, w).swapaxes(1, 2), rtol=1e-8)


@each_time
@few
@given(data=st.data())
def test_coprime_has_a_gap_within_the_bound_of_the_riccati_values(discrete, data):
    model, r = draw_case(data, discrete, unstable=data.draw(st.booleans()))
    A, B, C = model.A, model.B, model.C
    solve = scipy.linalg.solve_discrete_are if discrete else scipy.linalg.solve_continuous_are
    X, Y = solve(A, B, C.T @ C, np.eye(B.shape[1])), solve(A.T, C.T, B @ B.T, np.eye(len(C)))
    squares = np.sort(np.abs(np.linalg.eigvals(X @ Y)))[::-1][r:]
    G = ss(A, B, C, None, model.dt)
    reduced = reduce(G, r, "coprime")
    assert order_of(reduced) == r
    assert call("LTI.ERROR", G, reduced, "gap") <= 2 * np.sqrt(squares / (1 + squares)).sum() + 1e-6


def test_coprime_drops_an_unstable_pole_that_feedback_hides():
    """Where the gain is high, a loop cannot tell slow poles from an integrator."""
    G = tf([100, 2], np.poly([0.01, 0.03]))
    assert is_error(reduce(G, 1), "order must be at least 2")
    assert loop_change(tf([1], [1]), G, reduce(G, 1, "coprime")) < 0.01


MODES = ss(
    scipy.linalg.block_diag([[-0.1, 10], [-10, -0.1]], -1, -0.1, -500),
    np.ones((5, 1)),
    np.array([[1, 1, 2, 0.001, 50]]),
)


@pytest.mark.parametrize(
    ("order", "band", "wanted"),
    [
        (1, None, [-1]),
        (3, None, [-1, -0.1 - 10j, -0.1 + 10j]),
        (4, None, [-500, -1, -0.1 - 10j, -0.1 + 10j]),
        (1, (0.01, 5), [-1]),
        (None, (0.01, 5), [-1, -0.1]),
    ],
)
@each_time
def test_modal_keeps_the_strongest_poles_unmoved(order, band, wanted, discrete):
    G = call("LTI.C2D", MODES, 0.001) if discrete else MODES
    got = poles(reduce(G, order, "modal", band=band))
    assert_allclose(np.sort_complex(np.log(got + 0j) / 0.001 if discrete else got), wanted)


def test_modal_keeps_a_chain_of_equal_poles_whole():
    G = tf(np.polyadd([1, 50], 0.01 * np.poly([-1, -1, -1])), np.poly([-1, -1, -1, -50]))
    assert error(tf([1], np.poly([-1, -1, -1])), reduce(G, 3, "modal")) < 1e-9
    assert_allclose(poles(reduce(G, 2, "modal")), [-50])


@pytest.mark.parametrize("block", [[[-1.0]], [[-0.1, 2], [-2, -0.1]]])
def test_modal_chooses_among_independent_copies_of_a_pole(block):
    n = len(block)
    A, B = np.kron(np.eye(2), block), np.kron([[1, 1], [1, -1]], np.ones((n, 1)))
    C = np.kron(np.diag([1, 5]), np.eye(1, n))
    assert error(ss(A, B, C * [[0], [1]]), reduce(ss(A, B, C), n, "modal")) < 1e-9


def four_disks(noise):
    """Enns' plant, and the LQG controller that truncation destabilizes (Anderson and Liu, 1989)."""
    A, B = np.eye(8, k=-1), np.eye(8, 1)
    A[0] = -0.161, -6.004, -0.58215, -9.9835, -0.40727, -3.982, 0, 0
    C = np.array([[0, 0, 0.0064432, 0.0023196, 0.071252, 1.0002, 0.10455, 0.99551]])
    H = 1e-3 * np.array([[0, 0, 0, 0, 0.55, 11, 1.32, 18]])
    return ss(A, B, C), lqg(A, B, C, 0, H.T @ H, noise * B @ B.T)


def lqg(A, B, C, dt, Q, W):
    def gain(A, B, Q):
        R = np.eye(B.shape[1])
        if not dt:
            return B.T @ scipy.linalg.solve_continuous_are(A, B, Q, R)
        X = scipy.linalg.solve_discrete_are(A, B, Q, R)
        return np.linalg.solve(R + B.T @ X @ B, B.T @ X @ A)

    F, L = gain(A, B, Q), gain(A.T, C.T, W).T
    return ss(A - B @ F - L @ C, L, F, None, dt)


def holds(plant, controller):
    """Whether a plant without D has a stable loop."""
    (A, B, C, _), (Ak, Bk, Ck, Dk) = matrices(plant), matrices(controller)
    closed = np.block([[A - B @ Dk @ C, B @ Ck], [-Bk @ C, Ak]])
    return is_stable(np.linalg.eigvals(closed), sample_time(plant))


def loop_change(plant, full, reduced):
    def change(G, K, Kr):
        return np.subtract(*(np.linalg.inv(np.eye(G.shape[1]) + G @ k) for k in (K, Kr)))

    return peak(change, plant, full, reduced)


def test_loop_holds_the_four_disks_where_truncation_does_not():
    G, K = four_disks(100)
    assert not holds(G, reduce(K, 4, "truncate"))
    reduced = reduce(K, 4, "loop", plant=G)
    assert holds(G, reduced)
    assert loop_change(G, K, reduced) < 0.25


@each_time
@settings(max_examples=2)
@given(data=st.data())
def test_loop_gives_a_stable_loop_at_this_order_or_the_one_it_advises(discrete, data):
    model, r = draw_case(data, discrete, unstable=data.draw(st.booleans()))
    A, B, C = model.A, model.B, model.C
    G, K = ss(A, B, C, None, model.dt), lqg(A, B, C, model.dt, C.T @ C, B @ B.T)
    reduced = reduce(K, r, "loop", plant=G)
    if reduced.startswith("Error"):
        assert is_error(reduced, f"order {r} gives no controller", "such as")
        r = int(reduced.split()[-1])
        reduced = reduce(K, r, "loop", plant=G)
    assert order_of(reduced) == r
    assert holds(G, reduced)


def test_loop_takes_unequal_numbers_of_inputs_and_outputs():
    A, B, C = np.diag([0.5, -1, -4]), np.ones((3, 1)), np.array([[1.0, 2, 0], [1, 0, 3]])
    G, K = ss(A, B, C), lqg(A, B, C, 0, C.T @ C, B @ B.T)
    reduced = reduce(K, 2, "loop", plant=G)
    assert holds(G, reduced)
    assert loop_change(G, K, reduced) < loop_change(G, K, reduce(K, 2, "truncate"))


def test_loop_keeps_integral_action_on_request():
    K = tf([40, 44, 4], [1, 25, 100, 0])
    reduced = reduce(K, 2, "loop", "dc", plant=PLANT)
    assert 0 in poles(reduced)
    assert_allclose(at(reduced, np.array([1e-6])), at(K, np.array([1e-6])), rtol=1e-9)


@pytest.mark.parametrize("method", ["optimal", "hankel", "relative", "modal"])
def test_unstable_and_boundary_poles_are_kept(method):
    assert_allclose(np.sort(poles(reduce(PENDULUM, 3, method)).real)[1:], [0, 1], atol=1e-12)


@pytest.mark.parametrize("method", ["truncate", "matchdc"])
@pytest.mark.parametrize("band", [None, (0.1, 2)])
def test_the_balanced_methods_are_those_of_balancmr(method, band):
    wanted = call("BALANCMR", PENDULUM, 3, 0, 0, 0, method, band and [list(band)])
    got = reduce(PENDULUM, 3, method, band=band)
    for M, N in zip(matrices(got), matrices(wanted), strict=True):
        assert_allclose(M, N, atol=1e-12)


@pytest.mark.parametrize("method", UNAIDED)
def test_max_error_gives_the_lowest_order_by_the_measure_of_the_method(method):
    G = tf(np.poly([-2, -6, -30, -200]), np.poly([-1, -4, -15, -90]))
    kind = {"relative": "relative", "coprime": "gap"}.get(method, "peak")
    second = reduce(G, 2, method)
    found = call("LTI.ERROR", G, second, kind)
    both = call("LTI.REDUCE", G, 1, [[found * 1.001, found * 0.999]], method)
    assert both[0][0] == second
    assert order_of(both, 1) == 3


@given(st.integers(0, 50), st.integers(0, 300), st.integers(0, 300))
def test_the_lowest_order_is_found_in_few_tries(first, above, spare):
    tried = []

    def passes(order):
        tried.append(order)
        return order >= first + above

    assert lowest_order(passes, first, first + above + spare, "optimal") == first + above
    assert len(tried) == len(set(tried)) <= 20


@pytest.mark.parametrize("method", UNAIDED)
def test_an_order_above_the_minimal_one_gives_the_minimal_model(method):
    reduced = reduce(lags([1, 2, 3], [1, 1, 0]), 3, method)
    assert order_of(reduced) == 2
    assert error(lags([1, 2], [1, 1]), reduced) < 1e-12


@pytest.mark.parametrize("method", ["hankel", "relative", "coprime"])
def test_a_large_model_of_low_rank_is_within_the_limits(method):
    rates = np.arange(1.0, 321)
    reduced = reduce(lags(rates, np.ones(320)), 6, method, "dc")
    assert at(reduced, np.zeros(1)).item() == pytest.approx((1 / rates).sum(), rel=1e-9)
    assert at(reduced, np.ones(1)).item() == pytest.approx((1 / (1j + rates)).sum(), rel=1e-2)


@pytest.mark.parametrize(
    ("arguments", "start", "word"),
    [
        ((PLANT,), "give order or max_error", "HSVD"),
        ((PLANT, 2, 0, "best"), "method must be", '"optimal"'),
        ((PLANT, 2, 0, 0, "gain"), "keep must be", '"both"'),
        ((PLANT, 2, 0, "hankel", "both"), "keep cannot be", '"optimal"'),
        ((PLANT, 2, 0, "matchdc", "rolloff"), "keep cannot be", '"dc"'),
        ((PLANT, 2, 0, "coprime", 0, [[1, 2]]), "band has no meaning", "coprime"),
        ((PLANT, 2, 0, 0, 0, [[2, 1]]), "band must be", "lower first"),
        ((PLANT, 2, 0, "modal", 0, [[100, 200]]), "band holds no pole", "poles"),
        ((PLANT, 0, 1e-3, "modal", 0, [[0.5, 2]]), "max_error must be at least", "modal"),
        ((tf([1], [1, 1, 1]), 1, 0, "modal"), "order 1 would split", "order 2"),
        ((PENDULUM, 2, 0, 0, "both"), "order 2 leaves too few", "order 3"),
        ((PLANT, 2, 0, 0, 0, 0, PLANT), "plant is only for", "loop"),
        ((PLANT, 2, 0, "loop"), 'method "loop" needs plant', "controller"),
        ((PLANT, 2, 0, "loop", 0, 0, -1), "model does not stabilize plant", "sign"),
        ((PLANT, 2, 0, "loop", 0, 0, ss(*TWICE)), "plant must have 1 input", "2 and 2"),
        ((PLANT, 2, 0, "loop", 0, 0, DELAY), "plant is discrete", "sample time"),
        ((PLANT, [[2] * 31]), 'for method "optimal", order has 31', "30"),
        ((tf([1], [1, -1.3, 0.4]), 1), "order must be at least 2", "dt"),
    ],
)
def test_refusals_say_what_to_change(arguments, start, word):
    assert is_error(call("LTI.REDUCE", *arguments), start, word)


def test_a_pole_at_minus_one_is_named():
    K, G = tf([1], [1, 1], 0.1), tf([1], [1, -0.3], 0.1)
    result = call("LTI.REDUCE", K, None, 10, "loop", None, None, G)
    assert is_error(result, "this method cannot take a pole at z = -1")
