"""LTI.MODEL's table of names, and its range of expressions."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.formulas import call, is_error, order_of, parsed, ss, tf
from xlreduce import CellError

LAG = ss(-1, 1, 1)


def model(expression, dt=None, **names):
    return call("LTI.MODEL", expression, [list(row) for row in names.items()], dt)


def test_a_table_as_people_keep_it():
    table = [
        [None, "Parameters of the rig", None, None],
        [None, "Name", "Value", "Unit"],
        [None, "ω₀ =", "sqrt(k/m)", "rad/s"],
        [None, None, None, None],
        [None, "Name", "Value", "Unit"],
        [None, " k ", "400", "N/m"],
        [None, "m:", 4, "kg"],
        [None, "\u00b5", "0,05", CellError("#N/A")],
        [None, "G(s)", "ω0²/(s² + 2\u03bc ω0 s + ω0²)", None],
        [None, "unused", CellError("#DIV/0!"), None],
        [None, "spare", "Error: something else", None],
    ]
    assert call("LTI.MODEL", "2 G(s)", table) == tf([200], [1, 1, 100])


@pytest.mark.parametrize(
    ("expression", "names", "num", "den"),
    [
        ("K/k", {"K": 6, "k": 2}, [3], [1]),
        ("PI*S", {"PI": "2+1/s", "S": 3}, [6, 3], [1, 0]),
        ("K(s+1)", {"K": 2}, [2, 2], [1]),
        ("e*s + 10^(dB/20)", {"e": 2, "dB": 40}, [2, 100], [1]),
        ("2pi*π/pi^2/s", {"unused": 1}, [2], [1, 0]),
        ("feedback(G*2,1)", {"G": "1/s"}, [2], [1, 2]),
        ("feedback(G*0,5; 2)", {"G": "1/s"}, [0.5], [1, 1]),
        ("Feedback(G, -feedback)", {"G": "1/s", "feedback": 3}, [1], [1, -3]),
        ("feedback(s, 1)", {}, [1, 0], [1, 1]),
        ("1/G", {"G": LAG}, [1, 1], [1]),
        ("G + s", {"G": LAG}, [1, 1, 1], [1, 1]),
    ],
)
def test_spellings(expression, names, num, den):
    assert model(expression, **names) == tf(num, den)


def test_a_model_alone_is_unchanged_even_if_it_fills_several_rows():
    rng = np.random.default_rng(0)
    long = ss(rng.normal(size=(45, 45)), rng.normal(size=(45, 2)), rng.normal(size=(3, 45)))
    table = [["G", long[0][0]], *([None, *row] for row in long[1:]), ["K", 1]]
    assert len(long) > 1
    assert call("LTI.MODEL", "K*G", table) == call("LTI.MODEL", long) == long


def test_z_takes_the_sample_time_of_a_discrete_block():
    late = model("G*z^-1*exp(-0.2s)", G=tf([1], [1, -0.5], 0.1))
    assert late == call("LTI.DELAY", tf([1], [1, -0.5, 0], 0.1), 0.2)
    pole = np.exp(-0.1)
    found = parsed(model("(1-a)/(z-a)", 0.1, a="exp(-dt/tau)", tau=1))
    assert found["den"] == pytest.approx([1, -pole], rel=1e-15)


def test_a_range_of_expressions_with_labels():
    cells = [[None, "reflux", "steam"], ["top", "G1", "K*G2"], ["bottom", None, 3]]
    found = call("LTI.MODEL", cells, [["G1", LAG], ["G2", "1/(s+4)"], ["K", 2]])
    assert call("LTI.GET", found, "dcgain") == [[1, 0.5], [0, 3]]


def test_a_misspelt_name_at_the_edge_of_a_range_is_not_taken_for_a_label():
    found = call("LTI.MODEL", [["G3"], ["G2"]], [["G1", LAG], ["G2", LAG]])
    assert is_error(found, 'expression, row 1, column 1: "G3" is not in names')


def test_a_dead_time_table_serves_as_names():
    table = call("LTI.DEADTIME", "2exp(-3s)/(12s+1)")
    assert call("LTI.MODEL", "tau/(2*gain*delay)", table) == tf([1], [1])
    assert call("LTI.MODEL", "model", table) == call("LTI.TF", "2exp(-3s)/(12s+1)")


@pytest.mark.parametrize(
    ("expression", "names", "words"),
    [
        ("K/(Ts+1)", [["K", 2], ["T", 5]], '"Ts" is not in names; for a product, write T*s'),
        ("2ζωns", [["ζ", 2], ["ωn", 5]], "write ζ*ωn*s"),
        ("kp/s", [["Kp", 2]], 'letter case counts, so perhaps you meant "Kp"'),
        ("1/(S+1)", [["K", 2]], 'perhaps you meant "s"'),
        ("senser", [["sensor", 2]], 'perhaps you meant "sensor"'),
        ("G", [["G", "1/(x*s+1)"]], '"G" in row 1 of names: "x" is not in names; add a row'),
        ("K", [["Gain", "K", 2]], "it stands in row 1, column 2"),
        ("T", [["K", "T"], [2, 5]], "it stands in row 1, column 2"),
        ("K/s", None, 'holds "K", which has no value'),
        ("K", [["K", 2], ["T", 1], ["K", 2]], '"K" twice, in rows 1 and 3'),
        ("K", [["K", 2], ["T", 1], ["T", "2/s"]], '"T" twice, in rows 2 and 3'),
        ("K", [["K", 2], ["z", 0.7]], '"z" a value in row 2, but s, z and pi are taken'),
        ("tau*s", [["tau", None]], '"tau" in row 1 of names is blank'),
        ("tau*s", [["tau", CellError("#DIV/0!")]], '"tau" in row 1 of names holds the error #DIV'),
        ("G", [["G", "Error: A is odd"]], '"G" in row 1 of names holds an error: A is odd'),
        ("K", [["K", True]], "holds TRUE"),
        ("1/(T*s+1)", [["T", "5 s"]], "enter the number alone, or write 5*s"),
        ("1/(L*s+1)", [["L", "0.5 H"], ["H", "1/s"]], "enter the number alone, or write 0.5*H"),
        ("2/(T*s+1)", [["T", "s", 5]], "may be the unit of the number beside it"),
        ("inv(G)", [["G", LAG]], "only sqrt, exp and feedback"),
        ("[1 0; 0 2]*G", [["G", LAG]], "give the matrix a name"),
        ("a", [["a", "b+1"], ["b", "2c"], ["c", "a"]], "circle, where each uses the next: "),
        ("K(s)/s", [["K", 2]], "write K or K*s"),
        ("feedback(G)", [["G", LAG]], "feedback(G, 1) for unity feedback"),
        ("feedback(G,1,1)", [["G", LAG]], "feedback(G, -H) for positive feedback"),
        ("feedback(1, -1)", None, "ill-posed"),
        ("sqrt(s)", None, "sqrt takes a number"),
        ("sqrt(K)", [["K", -2]], "is -2"),
        (
            "G*H",
            [["G", LAG], ["H", tf([1], [1, -0.5], 0.1)]],
            '"G" in row 1 of names: it is contin',
        ),
        (
            "1/(z-a)",
            [["a", 0.5]],
            'needs its sample time dt, as in LTI.MODEL("K/(z-a)", names, 0.1)',
        ),
        ("1/(z-0.5)", 0.1, "dt is the third argument"),
        ("1 + P", [["P", "[1 2; 3 4]"]], "give the identity a name"),
        ("P*P", [["P", "[1 2]"]], "1×2 and 1×2"),
        ("feedback(P, 1)", [["P", "[1 2]"]], "1×2 and 1×1"),
        ("1/P", [["P", "[1 2; 2 4]"]], "invertible D"),
        ("s*P", [["P", "[1 2]"]], "add a filter"),
        (f"2*{LAG}", None, "joined into an expression"),
        (None, [["K", 2]], "expression is blank"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_each_slip_gets_its_fix(expression, names, words):
    assert is_error(call("LTI.MODEL", expression, names), "", words)


@pytest.mark.parametrize("text", [f"2*{LAG}", f"{LAG}*2", f"{LAG} + {LAG}", f"1/(s+1)*{LAG}"])
def test_model_text_joined_into_an_expression_points_to_names(text):
    assert is_error(call("BALRED", text, 1), "model: ", "joined into an expression", "LTI.MODEL")


def test_several_expressions_in_place_of_one_model():
    found = call("BALRED", [["1/(s+1)"], ["1/(s+2)"], ["1/(s+3)"]], 2)
    assert is_error(found, "A holds several models", "LTI.SS(range)", "LTI.MODEL")


def doubling(first, rule, rows=200):
    return [["x0", first], *([f"x{k + 1}", rule.format(f"x{k}")] for k in range(rows))]


@pytest.mark.parametrize(
    ("first", "rule", "words"),
    [
        ("1/(s+1)", "{0}*{0}", "the limit is degree 200"),
        ("1/(s+1)", "feedback({0}, {0})", "the limit is degree 200"),
        (LAG, "{0}*{0}", "the limit is 2,000 states"),
        (LAG, "{0}+{0}", "the limit is 2,000 states"),
        (2, "{0}*{0}", "too large or too small"),
    ],
)
def test_a_table_that_doubles_at_each_row_is_refused(first, rule, words):
    assert is_error(call("LTI.MODEL", "x200", doubling(first, rule)), "", words)


def test_a_long_chain_of_names_is_no_recursion():
    assert call("LTI.MODEL", "x3000/s", doubling(0, "{0} + 1", 3_000)) == tf([3_000], [1, 0])
    assert order_of(call("LTI.MODEL", "x200", doubling("1/(s+1)", "{0} + {0}"))) == 1


PIECES = [*"GHKPxsze()()+-*/^,; 012", "feedback(", "exp(-", "sqrt(", "pi", "1e200", "1e-200", "(s)"]
texts = st.lists(st.sampled_from(PIECES), max_size=12).map(" ".join)


@given(texts, texts, st.sampled_from([0, 0.1]))
def test_fuzz_any_text_with_names_is_a_model_or_a_clear_error(text, value, dt):
    blocks = {"G": ss(-0.5, 1, 1, 0, dt), "H": "2", "P": ss(-0.5, [[1, 2]], 1, 0, dt)}
    for expression in (text, f"feedback(G*{text}, H)", f"exp(-{text} s)*G"):
        result = model(expression, dt, K=value, **blocks)
        text_of_result = result if isinstance(result, str) else result[0][0]
        assert text_of_result.startswith(("{'", "Error: "))
        assert "hit a fault" not in text_of_result
