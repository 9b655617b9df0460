"""The real functions in real Calc."""

import ast

import numpy as np
import pytest
import xlsxwriter

from tests.workbook.books import write_book
from tools.examples.published import BALRED_CASES, MINREAL_CASES
from xlreduce import FUNCTIONS, CellError

FIRST_ORDER_LAG = "{'num': [1.0], 'den': [1.0, 1.0]}"


@pytest.fixture
def book(calc):
    with calc.new() as book:
        yield book


def literal(rows):
    return "{" + ";".join(",".join(map(str, row)) for row in rows) + "}"


def place(book, top, rows):
    """Put rows into the first columns from row `top` on, and return their address."""
    book.set(f"A{top}", rows)
    return f"A{top}:{'ABCDEFGH'[len(rows[0]) - 1]}{top + len(rows) - 1}"


def call(book, name, *arguments):
    """The result of a typed formula, whose lists are ranges and whose Nones are empty slots."""

    def typed(position, argument):
        if isinstance(argument, list):
            return place(book, 1 + 10 * position, argument)
        if isinstance(argument, str):
            return f'"{argument}"'
        return "" if argument is None else str(argument)

    book.enter("K1", f"={name}({','.join(typed(*item) for item in enumerate(arguments))})")
    return book.get("K1")


def assert_matrices(text, expected):
    model = ast.literal_eval(text)
    assert model.keys() == expected.keys()
    for name, matrix in expected.items():
        np.testing.assert_allclose(model[name], matrix, rtol=1e-11)


@pytest.mark.parametrize("case", BALRED_CASES, ids=lambda case: case.title)
def test_balred_gives_the_published_results(book, case):
    matrices = (case.A, case.B, case.C, case.D)
    assert_matrices(call(book, "BALRED", *matrices, case.order), case.expected)
    book.enter("K2", f"=BALRED({','.join(map(literal, matrices))},{case.order})")
    assert book.get("K2") == book.get("K1")


@pytest.mark.parametrize("case", MINREAL_CASES, ids=lambda case: case.title)
def test_minreal_gives_the_published_results(book, case):
    short = len(case.den) - len(case.num)
    assert call(book, "MINREAL", [case.num + [None] * short, case.den], case.tolerance) == (
        case.expected
    )
    rows = literal([[0] * short + case.num, case.den])
    book.enter("K2", f"=MINREAL({rows},{case.tolerance or 0})")
    assert book.get("K2") == case.expected


def test_editing_an_input_updates_a_chain_of_formulas(book):
    assert call(book, "MINREAL", [[1, 1, None], [1, 2, 1]]) == FIRST_ORDER_LAG
    book.enter("K2", '=LTI.GET(K1,"dcgain")')
    assert book.get("K2") == pytest.approx(1)
    book.set("B1", 3)
    assert book.get("K1") == "{'num': [1.0, 3.0], 'den': [1.0, 2.0, 1.0]}"
    assert book.get("K2") == pytest.approx(3)


def test_the_wizard_has_the_help_of_every_function(calc):
    wizard = calc.wizard()
    for name, function in FUNCTIONS.items():
        arguments = [[argument.name, argument.help] for argument in function.arguments]
        assert wizard[name] == {"help": function.help, "arguments": arguments}


A, B, C = [[-1.0, None], [None, -4.0]], [[1.0], [2.0]], [[1.0, 1.0]]
CALLS = {
    "no arguments": ("BALRED",),
    "no order": ("BALRED", A, B, C),
    "empty slot": ("BALRED", A, B, C, None, 1.0),
    "keyword": ("BALRED", A, B, C, 0.0, 1.0, " MatchDC "),
    "order too high": ("BALRED", A, B, C, 0.0, 3.0),
    "fractional order": ("BALRED", A, B, C, 0.0, 1.5),
    "word in a matrix": ("BALRED", [[-1.0, 0.0], [0.0, "größe"]], B, C, 0.0, 1.0),
    "numbers as text": ("BALRED", [["−1", "0"], ["0", " -4 "]], B, C, 0.0, 1.0),
    "B as a row": ("BALRED", A, C, C, 0.0, 1.0),
    "unstable": ("BALRED", [[1.0, 0.0], [0.0, -4.0]], B, C, 0.0, 1.0),
    "blank last row": ("LTI.SS", [[-1.0, 1.0], [None, None]], B, C),
    "blank between coefficients": ("MINREAL", [[1.0, None, 1.0], [1.0, 2.0, 1.0]]),
    "all blank": ("MINREAL", [[None, None], [None, None]]),
    "negative tolerance": ("MINREAL", [[1.0, 1.0], [1.0, 2.0]], -1.0),
    "earlier error": ("MINREAL", "Error: from another cell"),
}


@pytest.mark.parametrize("arguments", CALLS.values(), ids=CALLS)
def test_answers_and_messages_are_those_of_python(book, arguments):
    name, *values = arguments
    assert call(book, name, *values) == FUNCTIONS[name](*values)


def test_whole_columns(book):
    book.set("A1", [[-1, None, 1, 1, 1], [None, -4, 2, None, None]])
    book.enter("K1", "=BALRED(A:B,C:C,D1:E1,0,2)")
    assert_matrices(book.get("K1"), BALRED_CASES[3].expected)


def test_a_large_model_runs_over_several_cells_and_through_nested_calls(book):
    random = np.random.default_rng(0)
    A = random.normal(size=(270, 270)) - 30 * np.eye(270)
    book.set("A1", np.block([[A, np.ones((270, 1))], [np.ones((1, 270)), 0]]).tolist())
    model = "LTI.SS(A1:JJ270,JK1:JK270,A271:JJ271)"
    book.enter_array("A300:A399", f"=LTI.PAD({model},100)")
    book.enter_array("A400:JJ669", '=LTI.GET(A300:A399,"A")')
    book.enter("B300", f'=INDEX(LTI.GET({model},"A"),270,269)')
    assert book.get("A301") != ""
    assert book.get("A399") == ""
    assert book.get("A400:JJ669") == A.tolist()
    assert book.get("B300") == A[269, 268]


def test_pad_fills_an_array_formula_and_refuses_one_that_is_too_small(book):
    book.enter_array("A1:C2", "=LTI.PAD({1,2},2,3)")
    book.enter_array("E1:E2", "=LTI.PAD({1;2;3},2)")
    assert book.get("A1:C2") == [[1, 2, ""], ["", "", ""]]
    assert book.get("E1").startswith("Error: ")


def test_a_workbook_with_excels_names_calculates(calc, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_formula("A1", "=_xll.MINREAL({0,1,1;1,2,1})", value="stale")
        sheet.write_array_formula("B1:C1", '{=_xll.LTI.GET(A1,"den")}')
        sheet.write_formula("D1", "=MINREAL(A1)")
    with calc.open(tmp_path / "book.xlsx") as book:
        assert book.get("A1:C1") == [[FIRST_ORDER_LAG, 1, 1]]
        assert book.formula("B1") == '{=LTI.GET(A1,"den")}'
        assert book.errors() == {"Sheet1!D1": CellError("#NAME?")}


def test_the_first_edit_after_opening_passes_through_an_array_formula(calc, tmp_path):
    cells = {"A1": 1, "B1": 2, "T!A1:B1": '=_xll.LTI.GET(_xll.LTI.TF(1,S!A1:B1),"den")'}
    path = write_book(tmp_path / "book.xlsx", cells | {"A2": ("=10*T!B1", 20)})
    with calc.open(path) as book:
        book.set("B1", 3)
        assert book.get("A2") == 30


def test_other_workbooks_are_left_as_they_open(calc, tmp_path):
    with calc.open(write_book(tmp_path / "book.xlsx", {"A1": ("=1+1", 3)})) as book:
        assert book.get("A1") == 3


@pytest.mark.parametrize("suffix", [".xlsx", ".ods"])
def test_a_saved_workbook_reopens_and_recalculates(calc, book, tmp_path, suffix):
    call(book, "MINREAL", [[1, 1, None], [1, 2, 1]])
    book.enter_array("K2:M2", '=LTI.PAD(LTI.GET(K1,"den"),1,3)')
    book.save(tmp_path / f"book{suffix}")
    with calc.open(tmp_path / f"book{suffix}") as reopened:
        reopened.recalculate()
        assert reopened.get("K1:M2") == [[FIRST_ORDER_LAG, "", ""], [1, 1, ""]]
        reopened.set("B1", 3)
        assert reopened.get("K2:M2") == [[1, 2, 1]]
