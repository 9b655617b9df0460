import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from tests.support import oracles
from tests.support.formulas import call, is_error, parsed, ss, tf
from tests.support.models import Sample, any_models, heat_rod, models, seeds, well_conditioned
from xlreduce import CellError

POINTS = np.array([0.3 + 1.2j, 1.5 + 0.2j, 4 + 9j])


def roots_of(model, part):
    rows = call("LTI.GET", model, part)
    return np.array([complex(*row) for row in rows if row != [""]])


def test_parts_of_a_transfer_function():
    model = tf([2, 6], [1, 2, 5], None)
    assert call("LTI.GET", model, " Num ") == [[2, 6]]
    assert call("LTI.GET", model, "den") == [[1, 2, 5]]
    assert_allclose(call("LTI.GET", model, "poles"), [[-1, 2], [-1, -2]])
    assert call("LTI.GET", model, "zeros") == [[-3, 0]]
    assert_allclose(call("LTI.GET", model, "dcgain"), [[1.2]])
    assert call("LTI.GET", model, "a") == [[-2, -5], [1, 0]]
    assert [call("LTI.GET", model, part) for part in ("order", "dt")] == [2.0, 0.0]
    assert call("LTI.GET", tf([1], [1, 1]), "zeros") == [[""]]


@given(any_models)
def test_matrices_spill_exactly(model):
    for name in "ABCD":
        assert call("LTI.GET", model.text, name) == getattr(model, name).tolist()


@given(any_models)
def test_abcd_is_the_four_matrices_in_one_range(model):
    wanted = np.block([[model.A, model.B], [model.C, model.D]])
    assert call("LTI.GET", model.text, "abcd") == wanted.tolist()


def test_abcd_of_a_transfer_function_and_of_a_model_with_no_states():
    assert call("LTI.GET", "(3s+1)/(s+2)", "ABCD") == [[-2, 1], [-5, 3]]
    assert call("LTI.GET", tf([3], [2]), "ABCD") == [[1.5]]
    gains = str({"A": [], "B": [], "C": [], "D": [[1, 2, 3], [4, 5, 6]]})
    assert call("LTI.GET", gains, "ABCD") == [[1, 2, 3], [4, 5, 6]]


def rounding_near_dc(model):
    """The relative rounding in a discrete denominator, well below its slowest stable pole."""
    gaps = np.sort(np.abs(np.linalg.eigvals(model.A) - 1))
    den, point = np.poly(model.A), 1 + 0.03j * gaps[gaps > 1e-3][0]
    return np.finfo(float).eps * np.abs(den).sum() / abs(np.polyval(den, point))


@given(st.one_of(models(siso=True, most=6), models(siso=True, unstable=True, most=4)))
def test_conversions_keep_the_response(model):
    # Poles crowded near z = 1 are beyond any polynomial, and LTI.TF says so.
    assume(not model.dt or rounding_near_dc(model) < 1e-5)
    polynomials = call("LTI.TF", model.text)
    wanted = oracles.response(model.text, POINTS)
    for converted in (polynomials, call("LTI.SS", polynomials)):
        assert_allclose(oracles.response(converted, POINTS), wanted, rtol=1e-7)
        assert parsed(converted).get("dt", 0) == model.dt


@given(seeds)
def test_the_numerator_has_its_true_degree_in_any_coordinates(rng):
    wanted = tf([3, 6], [1, 9, 27, 31, 12, 0])
    A, B, C = (np.array(call("LTI.GET", wanted, name)) for name in "ABC")
    model = Sample(A, B, C, np.zeros((1, 1)), 0, None).changed(well_conditioned(rng, 5))
    result = parsed(call("LTI.TF", model.text))
    assert_allclose(result["num"], [3, 6], rtol=1e-9)
    assert_allclose(result["den"], [1, 9, 27, 31, 12, 0], rtol=1e-9)


def test_polynomials_that_cannot_hold_the_model_are_refused():
    A = np.kron(np.diag(np.linspace(1, 2, 30)), [[-0.002, 1], [-1, -0.002]])
    model = ss(A, np.ones((60, 1)), np.ones((1, 60)))
    assert is_error(call("LTI.TF", model), "polynomials of degree 60 cannot hold", "reduce")


@given(models(discrete=False, most=6))
def test_zeros_agree_with_slicot(model):
    pytest.importorskip("slycot")
    control = pytest.importorskip("control")
    wanted = control.ss(model.A, model.B, model.C, model.D).zeros()
    assert_allclose(np.poly(roots_of(model.text, "zeros")), np.poly(wanted), rtol=1e-6, atol=1e-9)


def test_a_chain_of_lags_has_only_the_zeros_of_its_ends():
    A, B, C = heat_rod(40)
    assert len(roots_of(ss(A, B, C), "zeros")) == 8 + 9


def test_repeated_poles_are_exact():
    assert_allclose(roots_of(tf([1], [1, 5, 10, 10, 5, 1]), "poles"), [-1] * 5, rtol=1e-12)


def test_dc_gain_with_integrators():
    assert is_error(call("LTI.GET", tf([1], [1, 1, 0]), "dcgain"), "model has an integrator")
    assert is_error(call("LTI.GET", tf([1], [1, -1.1, 0.1], 1), "dcgain"), "model has an integ")
    assert_allclose(call("LTI.GET", tf([3, 0], [1, 2, 0]), "dcgain"), [[1.5]])
    assert_allclose(call("LTI.GET", tf([1], [1, 0, 4]), "dcgain"), [[0.25]])
    two_outputs = ss([[0, 1], [0, -2]], [[0], [1]], np.eye(2))
    assert call("LTI.GET", two_outputs, "dcgain") == [[""], [pytest.approx(0.5)]]


KINDS = ["reference", "disturbance", "open", "sensitivity"]


def loop_formula(G, K, kind):
    S = np.linalg.inv(np.eye(G.shape[1]) + G @ K)
    return {"open": G @ K, "reference": S @ G @ K, "disturbance": S @ G, "sensitivity": S}[kind]


@given(any_models, seeds, st.sampled_from(KINDS))
def test_loops_follow_their_formulas(plant, rng, kind):
    outputs, inputs = plant.D.shape
    matrices = (rng.standard_normal(shape) for shape in ((2, 2), (2, outputs), (inputs, 2)))
    controller = ss(*matrices, 0.1 * rng.standard_normal((inputs, outputs)), plant.dt)
    G, K = oracles.response(plant.text, POINTS), oracles.response(controller, POINTS)
    wanted = loop_formula(G, K, kind)
    got = oracles.response(call("LTI.LOOP", plant.text, controller, kind), POINTS)
    assert_allclose(got, wanted, atol=1e-8 * np.abs(wanted).max())


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("plant", "controller"),
    [
        (tf([600], [1, 36, 185, 150]), "2 + 1/s + 0.1s"),
        (tf([3], [1, 1]), "2 + 1/s + 0.1s"),
        (tf([3, 1], [1, 2, 3, 4]), "(s+1)^3/(2s+9)"),
        (tf([3], [1, 2, 3]), "s^2"),
        (tf([0.5], [1, -0.5], 0.1), tf([1, -0.2], [2], 0.1)),
    ],
)
def test_an_improper_controller_closes_a_proper_loop(plant, controller, kind):
    G, K = (oracles.response(call("LTI.TF", text), POINTS) for text in (plant, controller))
    A, B, C = (np.array(call("LTI.GET", plant, name)) for name in "ABC")
    T = well_conditioned(np.random.default_rng(0), len(A))
    dense = Sample(A, B, C, np.zeros((1, 1)), call("LTI.GET", plant, "dt"), None).changed(T).text
    for form in (plant, dense):
        got = oracles.response(call("LTI.LOOP", form, controller, kind), POINTS)
        assert_allclose(got, loop_formula(G, K, kind), rtol=1e-10)


@pytest.mark.parametrize("kind", KINDS)
def test_an_ideal_pid_acts_on_every_channel(kind):
    plant = ss([[-1, 2], [0, -3]], [[1, 0.5], [2, 1.5]], [[1, 0], [1, 1]])
    K = (2 + 1 / POINTS + 0.1 * POINTS)[:, None, None] * np.eye(2)
    got = oracles.response(call("LTI.LOOP", plant, "2 + 1/s + 0.1s", kind), POINTS)
    assert_allclose(got, loop_formula(oracles.response(plant, POINTS), K, kind), rtol=1e-10)


def test_two_rows_are_a_transfer_function():
    assert call("LTI.TF", [[None, None, 2], [1, 3, 2]]) == tf([2], [1, 3, 2])
    assert call("LTI.TF", "[0 1; 1 -0.5]", None, 0.1) == tf([1], [1, -0.5], 0.1)


def test_a_loop_of_transfer_functions_is_one():
    plant = tf([2], [1, 1])
    assert call("LTI.LOOP", plant, tf([2, 1.5], [1, 0]), "Disturbance") == tf([2, 0], [1, 5, 3])
    assert call("LTI.LOOP", tf([1], [1, -1], 0.1), 0.5) == tf([0.5], [1, -0.5], 0.1)


def test_one_channel():
    model = ss(-1, [[2, 3]], [[4], [5]], [[6, 7], [8, 9]], 0.1)
    assert call("LTI.CHANNEL", model, 2, 1) == ss(-1, 3, 4, 7, 0.1)
    assert call("LTI.CHANNEL", model) == ss(-1, 2, 4, 6, 0.1)


def test_padding():
    assert call("LTI.PAD", [[1, "a"]], 2, 3) == [[1, "a", ""], ["", "", ""]]
    assert call("LTI.PAD", "text", 2) == [["text"], [""]]
    assert is_error(call("LTI.PAD", [[1], [2]], 1)[0][0], "values is 2×1, and does not fit in 1×1")
    assert call("LTI.PAD", [["Error: once"]] * 3, 2, 2) == [["Error: once", ""], ["", ""]]
    assert is_error(
        call("LTI.PAD", [[CellError("#REF!")]], 1)[0][0], "values holds the error #REF!"
    )
    assert is_error(call("LTI.PAD", 1, 1e6, 1e3), "the padded result", "4,000,000 cells")


@pytest.mark.parametrize(
    ("formula", "start"),
    [
        (("LTI.GET", tf([1], [1, 1]), "E"), 'part must be "A", "B"'),
        (("LTI.GET", tf([1], [1, 1])), 'part must be "A", "B"'),
        (("LTI.GET", ss(-1, [[1, 1]], 1), "num"), "a transfer function has one input"),
        (("LTI.SS", tf([1, 1], [1])), "model: the transfer function must be proper"),
        (("LTI.SS", tf([1], [1, 1]), None, None, None, 0.1), "LTI.SS(model) takes no other"),
        (("LTI.SS", -1, 1, 1, 0, -1), "dt must be a positive sample time"),
        (("LTI.TF", 1, 0), "den: the denominator is zero"),
        (("LTI.TF", 1), "den is blank"),
        (("LTI.LOOP", tf([1], [1, 1])), "controller must be a model or a gain"),
        (("LTI.LOOP", tf([1, 0], [1, 1]), -1), "controller makes the loop ill-posed"),
        (("LTI.LOOP", ss(-1, 1, 1, 1), -1), "controller makes the loop ill-posed"),
        (("LTI.LOOP", tf([1], [1, 1], 1), tf([1], [1, 0])), "controller is continuous"),
        (("LTI.LOOP", "(s+2)/(s+1)", "1+s"), "controller has 1 more zero(s) than poles"),
        (("LTI.LOOP", ss(-1, 1, 1), "s^2"), "controller has 2 more zero(s) than poles"),
        (("LTI.LOOP", tf([1], [1, 1], 1), "1+s"), "controller is continuous"),
        (("LTI.LOOP", ss(-1, [[1, 1]], 1), 2), "controller must have 1 input(s) and 2 output(s)"),
    ],
)
def test_bad_arguments(formula, start):
    assert is_error(call(*formula), start)


def test_a_companion_form_gives_back_no_zero_that_it_was_not_given():
    model = call("LTI.SS", tf([1, 30], np.poly([0, -0.1, -1, -2, -5, -1000])))
    assert_allclose(call("LTI.GET", model, "num"), [[1, 30]], rtol=1e-9)


def test_a_long_moving_average_converts_back():
    model = call("LTI.SS", tf([0.02] * 50, [1] + [0] * 49, 0.01))
    assert_allclose(call("LTI.GET", model, "num"), [[0.02] * 50], rtol=1e-9)


def test_an_integrator_with_a_faint_residue_has_no_dc_gain():
    model = tf(np.poly([-0.01, -0.01, -0.1]), np.poly([0, -100, -200, -1000]))
    assert is_error(call("LTI.GET", model, "dcgain"), "model has an integrator")


@pytest.mark.parametrize("slip", ["O.5", "l,5"])
def test_a_letter_typed_for_a_digit_is_no_label(slip):
    assert is_error(call("LTI.TF", 1, [[slip, 3, 2]]), "den must contain only numeric", slip)
