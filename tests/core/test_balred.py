import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from tests.support import oracles
from tests.support.formulas import call, columns, is_error, matrices, order_of, parsed, ss, tf
from tests.support.models import heat_rod, lags, methods, models, seeds, well_conditioned
from tools.examples.published import BALRED_CASES

pytestmark = pytest.mark.usefixtures("engine")


def assert_same_matrices(got, wanted, tolerance):
    for ours, theirs in zip(matrices(got), matrices(wanted), strict=True):
        assert_allclose(ours, theirs, rtol=0, atol=tolerance * np.abs(theirs).max())


def clear_order(model, data):
    """An order whose Hankel singular values are distinct and far above rounding."""
    P, Q = oracles.gramians(model.A, model.B, model.C, model.dt)
    hsv = np.append(np.sort(np.abs(np.linalg.eigvals(P @ Q)))[::-1] ** 0.5, 0)
    clear = (hsv[1:] < 0.99 * hsv[:-1]) & (hsv[:-1] > 1e-4 * hsv[0])
    assume(clear[0])
    return data.draw(st.integers(1, int(np.argmin(np.append(clear, False)))))


@pytest.mark.parametrize("case", BALRED_CASES, ids=lambda case: case.title)
def test_published_results(case):
    result = parsed(call("BALRED", case.A, case.B, case.C, case.D, case.order))
    assert list(result) == list("ABCD")
    for name, wanted in case.expected.items():
        assert_allclose(result[name], wanted, rtol=1e-12)


@given(models(), methods, st.data())
def test_gramians_are_equal_and_diagonal(model, method, data):
    order = clear_order(model, data)
    P, Q = oracles.gramians(*matrices(call("BALRED", model.text, order, method))[:3], model.dt)
    hsv = np.diag(P)
    assert_allclose([P, Q], [np.diag(hsv)] * 2, atol=1e-9 * hsv[0])
    assert (np.diff(hsv) <= 0).all()
    if not model.dt or method == "matchdc":
        assert_allclose(hsv, oracles.exact_hsv(model.A, model.B, model.C, model.dt)[:order], 1e-8)


@given(models(), methods, st.data())
def test_error_is_within_twice_the_discarded_values(model, method, data):
    order = data.draw(st.integers(1, len(model.A)))
    hsv, points = oracles.exact_hsv(model.A, model.B, model.C, model.dt), oracles.axis(model.dt)
    reduced = call("BALRED", model.text, order, method)
    error = oracles.response(model.text, points) - oracles.response(reduced, points)
    assert oracles.gains(error).max() <= 2 * hsv[order:].sum() + 1e-10 * hsv[0]


@given(models(), methods, seeds, st.data())
def test_coordinates_and_units_do_not_matter(model, method, rng, data):
    order, n = clear_order(model, data), len(model.A)
    wanted = call("BALRED", model.text, order, method)
    for T in (well_conditioned(rng, n), np.diag(10 ** rng.uniform(-9, 9, n))):
        assert_same_matrices(call("BALRED", model.changed(T).text, order, method), wanted, 1e-8)


@given(models(discrete=False), st.integers(-12, 12), st.integers(-20, 20), st.data())
def test_time_scale_and_gain_do_not_matter(model, time, gain, data):
    order, rate, gain = clear_order(model, data), 10.0**time, 10.0**gain
    A, B, C, _ = matrices(call("BALRED", model.A * rate, model.B * rate * gain, model.C, 0, order))
    back = ss(A / rate, B / np.sqrt(rate * gain), C / np.sqrt(rate * gain))
    assert_same_matrices(back, call("BALRED", model.A, model.B, model.C, 0, order), 1e-8)


@given(models(), st.data())
def test_matchdc_keeps_the_dc_gain(model, data):
    reduced = call("BALRED", model.text, data.draw(st.integers(1, len(model.A))), "matchdc")
    wanted, got = (oracles.response(G, 1.0 if model.dt else 0.0) for G in (model.text, reduced))
    assert_allclose(got, wanted, atol=1e-9 * np.abs(wanted).max())


@given(models(discrete=False), methods, st.data())
def test_the_fallback_agrees_with_python_control(monkeypatch, model, method, data):
    monkeypatch.setenv("XLREDUCE_ENGINE", "scipy")
    pytest.importorskip("slycot")
    control = pytest.importorskip("control")
    order, points = clear_order(model, data), oracles.axis(0, 20)
    theirs = control.balred(control.ss(model.A, model.B, model.C, model.D), order, method)
    wanted = oracles.response(ss(theirs.A, theirs.B, theirs.C, theirs.D), points)
    got = oracles.response(call("BALRED", model.text, order, method), points)
    assert_allclose(got, wanted, atol=1e-8 * np.abs(wanted).max())


@given(models(), methods, st.data())
def test_engines_agree(engine, monkeypatch, model, method, data):
    order = clear_order(model, data)
    monkeypatch.setenv("XLREDUCE_ENGINE", engine)
    first = call("BALRED", model.text, order, method)
    monkeypatch.setenv("XLREDUCE_ENGINE", "scipy" if engine == "control" else "control")
    assert_same_matrices(call("BALRED", model.text, order, method), first, 1e-9)


@given(models())
def test_first_significant_entry_of_each_column_of_c_is_positive(model):
    C = matrices(call("BALRED", model.text, len(model.A)))[2]
    for column in C.T:
        assert (column[np.abs(column) > 1e-8 * np.abs(C).max()][:1] > 0).all()


@given(models(), seeds)
def test_an_order_above_the_minimal_one_gives_the_minimal_model(model, rng):
    n = len(model.A)
    assume(oracles.exact_hsv(model.A, model.B, model.C, model.dt)[-1] > 1e-8)
    hidden = (0.5 if model.dt else -3) * np.eye(2)
    model.A = np.block([[model.A, rng.standard_normal((n, 2))], [np.zeros((2, n)), hidden]])
    model.B = np.vstack([model.B, np.zeros((2, model.B.shape[1]))])
    model.C = np.hstack([model.C, np.ones((len(model.C), 2))])
    assert order_of(call("BALRED", model.changed(well_conditioned(rng, n + 2)).text, n + 2)) == n


def test_singular_gramians():
    A, B, C = heat_rod(120)
    reduced, points = call("BALRED", A, B, C, 0, 120), oracles.axis(0, 30)
    assert 10 < order_of(reduced) < 40
    wanted = oracles.response(ss(A, B, C), points)
    assert_allclose(oracles.response(reduced, points), wanted, atol=1e-11 * np.abs(wanted).max())


@pytest.mark.parametrize("method", ["truncate", "matchdc"])
@pytest.mark.parametrize("order", [1, 2, 3])
def test_a_cut_between_equal_values_is_stable_or_names_orders_that_work(order, method):
    all_pass = tf([1, -20, 180, -840, 1680], [1, 20, 180, 840, 1680])
    result = call("BALRED", all_pass, order, method)
    if result.startswith("Error"):
        assert is_error(result, f"order {order} gives an unstable model", "use order")
        result = call("BALRED", all_pass, int(result.split()[-1]), method)
    assert np.linalg.eigvals(parsed(result)["A"]).real.max() < 0


def test_sharp_resonances_whose_values_are_nearly_equal():
    rng = np.random.default_rng(0)
    A = block_diag(*(w * np.array([[-1e-6, 1], [-1, -1e-6]]) for w in np.geomspace(1, 100, 20)))
    B, C = rng.standard_normal((40, 30)), rng.standard_normal((30, 40))
    poles = np.linalg.eigvals(matrices(call("BALRED", A, B, C, 0, 20))[0])
    assert_allclose(-poles.real / np.abs(poles), 1e-6, rtol=1e-4)


def test_a_model_with_no_response_reduces_to_its_feedthrough():
    reduced = call("BALRED", np.diag([-1, -2]), [[1], [0]], [[0, 1]], 3, 1)
    assert reduced == "{'A': [], 'B': [], 'C': [[]], 'D': [[3.0]]}"
    assert call("LTI.GET", reduced, "dcgain") == [[3.0]]


def test_slow_but_clearly_stable_poles_are_stable():
    table = columns(call("HSVD", lags([1e-9, 1e3], [1e-9, 1e3])))
    assert table["part"] == ["stable", "stable"]
    assert_allclose(table["hsv"], [0.5 + 1e-6, 0.5 - 1e-6], rtol=1e-9)


@pytest.mark.parametrize("model", [tf([1], [1, 1, 0]), tf([1], [1, 0, 4]), tf([1], [1, -1.1], 0.1)])
def test_unstable_models_are_sent_to_balancmr(model):
    start = "balanced reduction requires a stable continuous-time A matrix"
    assert is_error(call("BALRED", model, 1), start, "BALANCMR")


@pytest.mark.parametrize(
    ("arguments", "start"),
    [
        ((0,), "order must be between 1 and the number of states in A"),
        ((None,), "order must be between 1 and the number of states in A"),
        ((3,), "order must be between 1 and the number of states in A"),
        ((1e300,), "order must be between 1 and the number of states in A"),
        ((1.5,), "order must be a whole number"),
        ((True,), "order must be a number, but is TRUE"),
        (([[1, 2]],), "order must be a single value"),
        ((1, "fast"), 'method must be "truncate" or "matchdc", but is "fast"'),
        ((1, None, 2), "after a model, the call is BALRED(model, order, [method])"),
    ],
)
def test_bad_arguments(arguments, start):
    assert is_error(call("BALRED", lags([1, 2], [1, 1]), *arguments), start)


def test_hopeless_polynomials_are_refused():
    butterworth = np.poly(np.exp(1j * np.pi * (0.5 + (np.arange(120) + 0.5) / 120))).real
    # Rounding the coefficients has moved many of the poles into the right half-plane.
    result = call("BALRED", tf([1], butterworth), 10)
    assert is_error(result, "balanced reduction requires a stable", "BALANCMR")


def test_an_order_in_the_place_of_d_is_explained():
    result = call("BALRED", [[-2, 1], [-1, -3]], [[1], [0.5]], [[1, 0]], 1)
    assert is_error(result, "order must be between 1", "blank or 0", "BALRED(A, B, C, D, order)")


@pytest.mark.parametrize("damping", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize("order", [1, 3])
def test_a_cut_through_a_resonance_is_within_its_bound(damping, order):
    A = np.zeros((4, 4))
    A[0, 1], A[1, :2], A[2, 3], A[3, 2:] = 1, (-1, -2 * damping), 1, (-16, -8 * damping)
    B = np.array([[0.0], [1], [0], [1]])
    G = ss(A, B, B.T)
    reduced = call("BALRED", G, order, "matchdc")
    hsv = oracles.exact_hsv(A, B, B.T)
    assert order_of(reduced) == order
    assert hsv[order] <= call("LTI.ERROR", G, reduced) <= 2 * hsv[order:].sum() * (1 + 1e-4)


@pytest.mark.parametrize("k", [1e5, 1e7, 1e8])
def test_two_tightly_coupled_lags_keep_their_dc_gain_to_within_the_bound(k):
    model = ss([[-k - 1, k], [k, -k]], [[1], [0]], [[0, 1]])
    A, B, C, D = matrices(call("BALRED", model, 1, "truncate"))
    assert (D - C @ B / A).item() - 1 == pytest.approx(1 / (4 * k), rel=1e-4)
