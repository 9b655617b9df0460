from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.formulas import call, is_error, order_of, parsed, ss, tf


@pytest.mark.parametrize(
    ("text", "num", "den"),
    [
        ("10(s+1)/((s+2)(s^2+3s+9))", [10, 10], [1, 5, 15, 18]),
        ("G(s) = 10·(S + 1) / [(s + 2)(s² + 3 s + 9)];", [10, 10], [1, 5, 15, 18]),
        ("2.5e3 * (0.5*s + 1)**2 / (s^3 + 7)", [625, 2500, 2500], [1, 0, 0, 7]),
        ("2 + 1/s + 0.1s/(0.01s+1)", [0.12, 2.01, 1], [0.01, 1, 0]),
        ("2 + 1/s + 0.1s", [0.1, 2, 1], [1, 0]),
        ("−s²/(s − −2)", [-1, 0, 0], [1, 2]),
        ("1/2*s", [0.5, 0], [1]),
        ("1/(s/10+1)", [1], [0.1, 1]),
        ("2×10⁻³(s+1)^(-2)", [0.002], [1, 2, 1]),
        ("1/(0,5s+1E-05)", [1], [0.5, 1e-5]),
        ("```\n１／（ｓ＋２）\n```", [1], [1, 2]),
        ("[s+1]/[s+2]", [1, 1], [1, 2]),
        ("1/(0.1s + 0.2s - 0.3s + s/3*3 - s + 4)", [0.25], [1]),
        ("1/4", [0.25], [1]),
        ("0/(s+1)", [0], [1, 1]),
        # Nothing cancels, but a sum invents no pole either.
        ("s(s+1)/(s(s+1)^2)", [1, 1, 0], [1, 2, 1, 0]),
        ("1 + 1/s + 1/s^2", [1, 1, 1], [1, 0, 0]),
    ],
)
def test_spellings(text, num, den):
    assert call("LTI.TF", text) == tf(num, den)


@pytest.mark.parametrize(
    ("text", "num", "den"),
    [
        ("z^-1/(1-0.5z^-1)", [1], [1, -0.5]),
        ("1 + 2Z⁻¹ + 3z^-2", [1, 2, 3], [1, 0, 0]),
        ("z/(z(z-1))", [1, 0], [1, -1, 0]),
        ("z^-200", [1], [1] + [0] * 200),
    ],
)
def test_in_z(text, num, den):
    assert call("LTI.TF", text, None, 0.1) == tf(num, den, 0.1)
    assert call("LTI.SS", text, None, None, None, 0.1) == call("LTI.SS", tf(num, den, 0.1))


@pytest.mark.parametrize("text", ["1e-16/(z-0.9999)^4", "1/(z-0.999)^5", "(z-0.9999)^4/z^4"])
def test_factors_that_no_polynomial_can_hold_are_refused(text):
    assert is_error(call("LTI.TF", text, None, 1e-4), "num: multiplied out", "LTI.C2D")


def test_factors_near_z_1_that_a_polynomial_can_hold():
    lag = call("LTI.TF", "1e-8/(z-0.9999)^2", None, 1e-4)
    series = call("LTI.LOOP", lag, lag, "open")
    assert call("LTI.GET", series, "dcgain") == [[pytest.approx(1)]]
    assert order_of(call("LTI.TF", "(z+1)^8/((z-1)^3(z^2-1.9z+0.9)(z-0.99)z^9)", None, 1)) == 15


def test_numerator_and_denominator_apart():
    assert call("LTI.TF", "s+1", "s(s+2)") == call("LTI.TF", [[1, 1]], "s^2+2s")
    assert call("LTI.TF", 2, "z-0.5", 0.1) == tf([2], [1, -0.5], 0.1)
    assert is_error(call("LTI.TF", "1/(s+1)", 0.1), "num must be a polynomial")


def test_an_expression_goes_wherever_a_model_does():
    text, weight = "600/((s+1)(s+5)(s+30))", "(s+0.1)/(s+10)"
    G, W = tf([600], [1, 36, 185, 150]), tf([1, 0.1], [1, 10])
    assert call("BALRED", [["Plant G(s)"], [text], [None]], 2) == call("BALRED", G, 2)
    assert call("BALANCMR", text, 2, None, weight) == call("BALANCMR", G, 2, None, W)
    assert call("LTI.COMPARE", text, weight, weight) == call("LTI.COMPARE", G, W, W)
    assert call("MINREAL", "(s+1)/(s^2+2s+1)") == tf([1], [1, 1])


def test_beside_numbers_s_and_z_are_labels():
    assert call("LTI.TF", 1, [["s^2", "s", "const"], [1, 2, 3]]) == tf([1], [1, 2, 3])
    assert call("LTI.TF", [["s", "const"], [0, 1], [1, 2]]) == tf([1], [1, 2])
    assert ss([["z"], [-1]], [["m/s", 2]], 3) == ss(-1, 2, 3)


def test_a_hundred_modes_fit():
    assert order_of(call("LTI.TF", "+".join(f"1/(s^2+0.1s+{k / 50})" for k in range(100)))) == 200


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1/2s", "add parentheses"),
        ("1/s(s+1)", 'follows "1/s" multiplies or divides'),
        ("1/(s+1)(s+2)", "add parentheses"),
        ("exp(2s)/(s+1)", "a delay has a negative exponent"),
        ("exp(-s^2)/s", "a number times s"),
        ("1/(tau*s+1)", 'holds "tau"'),
        ("e^-2*s/(s+1)", "put the exponent in parentheses"),
        ("1/(z-0.5)", "needs its sample time dt"),
        ("s/(z+1)", "both s and z"),
        ("K/(Ts+1)", 'holds "K"'),
        ("1/(s+1", 'ends after "1/(s+1"; a ")" is missing'),
        ("1/s+1)", 'add its "("'),
        ("1/(s2+1)", "as in s^2"),
        ("1/(s+)", "must come next"),
        ("s^2^3", "(s^2)^3"),
        ("1/s^0.5", "whole number"),
        ("2^s", "whole number"),
        ("1/(s-s)", "divides by zero"),
        ("1/(s+1,234)", "could be 1234 or 1.234"),
        ("1/(s+1)%", "it may hold numbers"),
        ("1e999/s", "too large or too small"),
        ("1/(1e-200s+1)^2", "too large or too small"),
        ("s*9^999999999", "too large or too small"),
        ("1/(s+1)^999999999", "the limit is degree 200"),
        ("(s*s^-1)^999999999", "the limit is degree 200"),
        ("1/s^1e99999", "the limit is degree 200"),
        ("1/((s+1)^20)^11", "the limit is degree 200"),
        ("1/(s+1)^101 + 1/(s+2)^100", "the limit is degree 200"),
        ("(" * 51 + "s" + ")" * 51, "the limit is 50 levels"),
        ("s+" * 6_000 + "1", "the limit is 12,000 characters"),
        ("+".join(["s^200"] * 99), "too many terms"),
        ("__import__('os').getcwd()/(s+1)", "which has no value"),
    ],
    ids=lambda value: value[:20],
)
def test_each_mistake_gets_its_fix(text, words):
    assert is_error(call("HSVD", text), "model: ", words)


def test_s_with_a_sample_time_points_to_sampling():
    assert is_error(call("LTI.TF", "1/(s+1)", None, 0.1), "num: ", "LTI.C2D")


POINT = Fraction(17, 13)
OPERATIONS = {
    "+": lambda a, b: a + b,
    " − ": lambda a, b: a - b,
    "*": lambda a, b: a * b,
    "": lambda a, b: a * b,
    "/": lambda a, b: a / b if b else np.nan,
}


def joined(operator, left, right):
    return f"({left[0]}){operator}({right[0]})", OPERATIONS[operator](left[1], right[1])


def raised(base, power):
    return f"({base[0]})^{power}", base[1] ** power if base[1] and base[1] == base[1] else np.nan


trees = st.recursive(
    st.sampled_from(
        [("s", POINT), ("2s", 2 * POINT), ("0.3", Fraction(3, 10)), ("-7", Fraction(-7))]
    ),
    lambda inner: (
        st.builds(joined, st.sampled_from(list(OPERATIONS)), inner, inner)
        | st.builds(raised, inner, st.integers(-2, 2))
    ),
    max_leaves=8,
)


@given(trees)
def test_fuzz_any_tree_has_the_value_that_fractions_give(tree):
    text, wanted = tree
    if wanted == wanted:
        model = parsed(call("LTI.TF", f"0s + {text}"))
        num, den = (np.polyval(list(map(Fraction, model[p])), POINT) for p in ("num", "den"))
        terms = np.polyval(abs(model["num"]), 1.4) + abs(wanted) * np.polyval(
            abs(model["den"]), 1.4
        )
        assert abs(num - wanted * den) <= 1e-15 * terms


PIECES = [*"sszZ()()[]+-*/^.,e 0129=²⁻−`", "**", "1e308", "1e-400", "99999", "exp", "\ud800", "٣"]


@given(st.lists(st.sampled_from(PIECES), max_size=14).map("".join), st.sampled_from([0, 0.1]))
def test_fuzz_any_text_is_a_model_or_a_clear_error(text, dt):
    for wrapped in (text, f"1/(s+{text})"):
        result = call("LTI.TF", wrapped, None, dt)
        assert result.startswith(("{'num'", "Error: "))
        assert "could not calculate" not in result
        assert len(result.encode()) < 6_000


def test_a_square_root_makes_no_label():
    assert parsed(call("MINREAL", "sqrt(2)/(s-1)"))["num"] == pytest.approx([2**0.5])
