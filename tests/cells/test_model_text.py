import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from tests.support.formulas import call, is_error, order_of, parsed, ss, tf
from xlreduce import CellError

LAG = "{'A': [[-2.0]], 'B': [[2.0]], 'C': [[2.0]], 'D': [[0.0]]}"
floats = st.floats(allow_nan=False, allow_infinity=False)


@pytest.fixture(scope="module")
def long_model():
    rng = np.random.default_rng(0)
    return ss(rng.standard_normal((70, 70)) - 20 * np.eye(70), np.ones((70, 1)), np.ones((1, 70)))


def test_format():
    assert ss(-2, 2, 2, -0.0) == LAG
    assert tf([1], [1, -0.0], 0.1) == "{'num': [1.0], 'den': [1.0, 0.0], 'dt': 0.1}"


# Format 1, as version 0.1.0 wrote it into cells. These must open for good.
RELEASED = [
    "{'A': [[-2.035761654557371]], 'B': [[1.028146883733621]], 'C': [[1.0281468837336207]], 'D': [[0.0]]}",  # noqa: E501
    "{'A': [[0.5, 1e-20], [0.0, -0.25]], 'B': [[1.0, 0.0], [0.0, 2.5e+22]], 'C': [[1.0, -1.0]], 'D': [[0.0, 0.1]], 'dt': 0.001}",  # noqa: E501
    "{'A': [], 'B': [], 'C': [[]], 'D': [[1.5]]}",
    "{'num': [1.0, 0.3333333333333333], 'den': [1.0, -0.5, 0.0], 'dt': 0.1}",
    "{'num': [1.0, 1.0], 'den': [1.0]}",
]


@pytest.mark.parametrize("text", RELEASED)
def test_released_text_opens_whole(text):
    assert call("LTI.TF" if "num" in text else "LTI.SS", text) == text


def test_released_text_that_continues_below_opens_whole():
    text = RELEASED[1]
    cut = text.index(", 2.5e+22")
    assert call("LTI.SS", [[text[:cut]], [text[cut:]]]) == text


@given(st.data(), st.integers(1, 4), st.integers(1, 3), st.integers(1, 3), st.floats(0, 1e300))
def test_text_round_trips_exactly(data, n, inputs, outputs, dt):
    shapes = (n, n), (n, inputs), (outputs, n), (outputs, inputs)
    given_ = [data.draw(arrays(float, shape, elements=floats)) for shape in shapes]
    text = ss(*given_, dt)
    assert [parsed(text)[name].tolist() for name in "ABCD"] == [M.tolist() for M in given_]
    assert call("LTI.SS", text) == text
    assert "-0.0," not in text
    assert "-0.0]" not in text


@pytest.mark.parametrize(
    "text",
    [
        json.dumps({"A": [[-2]], "B": [[2]], "C": [[2]], "D": [[0]]}, indent=2),
        " {'C': [[2.]], 'B': [[+2]], 'A': [[-.2e1],], 'D': 0, 'dt': None,} ",
        '{"A": -2, "B": 2, "C": 2, "dt": 0}',
    ],
)
def test_other_spellings(text):
    assert call("LTI.SS", text) == LAG


def test_long_text_continues_below(long_model):
    assert len(long_model) == 4
    assert all(len(piece) <= 32_767 for (piece,) in long_model)
    assert order_of(long_model) == 70
    assert call("LTI.SS", long_model) == long_model


@pytest.mark.parametrize("padding", [None, "", CellError("#N/A")])
def test_padding_below_a_model_is_ignored(long_model, padding):
    assert call("LTI.SS", [["Plant"], *long_model, [padding], [padding]]) == long_model


@pytest.mark.parametrize("title", ["Speed in rad/s", "z-axis", "v [m/s]", "G(s)"])
def test_a_title_with_s_or_z_in_it_is_no_expression(title):
    assert call("LTI.SS", [[title], [LAG]]) == LAG
    assert call("LTI.TF", [[title], ["4/(s+2)"]]) == call("LTI.TF", LAG)
    assert call("LTI.SS", [[title, "1/s", 2]]) == call("LTI.SS", [["1/s", 2]])


def test_a_model_that_an_array_formula_repeats_is_one_model():
    assert call("LTI.SS", [[LAG, LAG], [LAG, LAG]]) == LAG


@pytest.mark.parametrize("kept", [[0], [0, 1, 2], [1, 2, 3], [3], [0, 1, 3], [0, 2, 1, 3]])
def test_a_column_with_a_part_missing_or_moved_is_an_error(long_model, kept):
    result = call("BALRED", [long_model[k] for k in kept], 2)
    assert is_error(result, "model")
    assert "cut short" in result or "missing" in result


def test_models_of_different_lengths_stand_side_by_side(long_model):
    rng = np.random.default_rng(0)
    wide = ss(parsed(long_model)["A"], rng.standard_normal((70, 30)), rng.standard_normal((30, 70)))
    result = call("BALANCMR", wide, [[1, 50]])
    assert [order_of(result, column) for column in (0, 1)] == [1, 50]
    assert result[-1][0] == ""
    assert is_error(call("HSVD", result), "model must be one model, in one column")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("{'A': [[-abs(1)]], 'B': [[1]], 'C': [[1]], 'D': [[0]]}", "only numeric values"),
        ("{'A': __import__('os').getcwd(), 'B': 1, 'C': 1}", "only numeric values"),
        ("{'A': [[nan]], 'B': [[1]], 'C': [[1]]}", "only numeric values"),
        ("{'A': [[1e999]], 'B': [[1]], 'C': [[1]]}", "only numeric values"),
        ("{'A': [[True]], 'B': [[1]], 'C': [[1]]}", "only numeric values"),
        ("{'A': " + "[" * 9_999 + "]" * 9_999 + ", 'B': 1, 'C': 1}", "only numeric values"),
        ("{'A': [[1, 2]], 'B': [[1]], 'C': [[1]]}", "do not fit together"),
        ("{'num': [1], 'den': [1, 1], 'Ts': 0.1}", "has the keys num, den, Ts"),
        ("{'num': [1], 'den': [1, 1], 'den': [1, 2]}", "each once"),
        ("{'num': [1], 'den': [1, 1], 'dt': True}", "dt must be a sample time"),
        ("{'num': [], 'den': [1]}", "num must be one list"),
        ("{'num': [1], 'den': [0]}", "denominator is zero"),
        ("{}", "has the keys none"),
        ("plant", "must be a model"),
        (None, "must be a model, but it is blank"),
        ([[1, 2], [3, 4]], "LTI.SS or LTI.TF"),
        (CellError("#REF!"), "#REF!"),
        ([[LAG], [LAG.replace("2", "3")]], "must be one model"),
    ],
    ids=lambda value: str(value)[:40],
)
def test_text_that_is_no_model(text, words):
    assert is_error(call("HSVD", text), "model", words)


@given(st.lists(floats, min_size=2, max_size=2))
def test_numbers_are_written_as_python_writes_them_and_read_back_exactly(numbers):
    A = [[1e-5, 9.9e-5], [value + 0.0 for value in numbers]]
    text = repr({"A": A, "B": [[1e16], [1e-4]], "C": [[1.0, 1e15]], "D": [[0.0]]})
    assert call("LTI.SS", text) == text


@pytest.mark.parametrize("word", ["true", "false", "null", '"1"', "{}", "NaN", "1e400"])
def test_what_json_allows_is_no_number(word):
    text = f'{{"A": [[-1.0, {word}], [0.0, -2.0]], "B": [[1], [1]], "C": [[1, 1]]}}'
    assert is_error(call("HSVD", text), "model: A must contain only numeric values")
