"""What Calc does to values on their way to a function and back. docs/calc.md lists the same."""

import pytest
import xlsxwriter

from tests.support import calc_probes
from tests.support.calc import Calc, Chart, Series
from tests.support.calc_profile import Profile
from xlreduce import CellError

pytestmark = pytest.mark.calc

NOT_AVAILABLE = CellError("#N/A")


@pytest.fixture(scope="module")
def probed(tmp_path_factory):
    profile = Profile(tmp_path_factory.mktemp("calc"))
    calc_probes.install(profile)
    with Calc(profile, XLREDUCE_ENGINE="scipy") as calc:
        yield calc


@pytest.fixture
def book(probed):
    with probed.new() as book:
        book.set("A1", [[1, None, "x"], [2, 3, None]])
        book.enter("A4", "=1/0")
        book.enter("B4", "=TRUE()")
        yield book


def typed(book, formula):
    book.enter("K1", formula)
    return book.get("K1")


@pytest.mark.parametrize(
    ("arguments", "arrived"),
    [
        ("", ()),
        ("1,,2", (1.0, None, 2.0)),
        ('"é""∞"', ('é"∞',)),
        ("A1:C3", ([[1.0, None, "x"], [2.0, 3.0, None], [None, None, None]],)),
        ('{1,"";2,3}', ([[1.0, None], [2.0, 3.0]],)),
        ("TRANSPOSE(A1:B1)", ([[1.0], [None]],)),
        ("PROBE.ECHO(A1:A2)", ([[1.0], [2.0]],)),
        ("B1", (0.0,)),
        ("B4", (1.0,)),
        ("A1:A2*2", (2.0,)),
    ],
)
def test_arguments_arrive_as(book, arguments, arrived):
    assert typed(book, f"=ARRIVED({arguments})") == repr(arrived)


def test_arithmetic_on_a_range_needs_an_array_formula(book):
    book.enter_array("K1:K1", "=ARRIVED(A1:B2*2)")
    assert book.get("K1") == repr(([[2.0, 0.0], [4.0, 6.0]],))


@pytest.mark.parametrize(
    ("arguments", "code"),
    [("A4", "#DIV/0!"), ("A3:A4", "Err:504"), ("1/{1,0}", "#DIV/0!"), ("1,2,3,4", "Err:504")],
)
def test_calc_answers_for_itself_after_an_error_or_too_many_arguments(book, arguments, code):
    assert typed(book, f"=ARRIVED({arguments})") == CellError(code)


def test_numbers_keep_every_bit(book):
    numbers = [[0.1 + 0.2, 1 / 3, -1.7976931348623157e308, 2.2250738585072014e-308]]
    book.set("A6", numbers)
    book.enter_array("A7:D7", "=PROBE.ECHO(A6:D6)")
    assert book.get("A7:D7") == numbers


@pytest.mark.parametrize("suffix", [".xlsx", ".ods"])
def test_saving_rounds_numbers_to_15_digits(probed, book, tmp_path, suffix):
    book.set("A6", 1 / 3)
    book.save(tmp_path / f"book{suffix}")
    with probed.open(tmp_path / f"book{suffix}") as reopened:
        assert reopened.get("A6") == 0.333333333333333


def test_text_is_never_evaluated(book):
    assert typed(book, '=PROBE.ECHO("=1+1")') == "=1+1"


def test_text_results_can_be_compared_in_the_documented_ways(book):
    book.enter_array("E1:F3", '=PROBE.ECHO({"yes",1;"no",2;"",3})')
    assert typed(book, '=E2&""="no"') == 1
    assert typed(book, "=LEN(E3)=0") == 1
    assert typed(book, '=SUMPRODUCT(--(E1:E3&""="no"))') == 1
    book.enter_array("K2:K2", '=INDEX(F1:F3,MATCH("no",E1:E3&"",0))')
    assert book.get("K2") == 2


def test_a_whole_column_keeps_its_height(book):
    assert typed(book, "=PROBE.SHAPE(A:A)") == CellError("Err:504")
    assert typed(book, "=PROBE.SHAPE(B:C)") == "1048576x2"


def test_a_column_of_full_cells_passes_through_a_nested_call(book):
    assert typed(book, "=PROBE.LENGTHS(PROBE.COLUMN(32767,32767,5))") == "[32767, 32767, 5]"


@pytest.mark.parametrize(
    ("cells", "result", "shown"),
    [
        ("E1:F1", "{1,2,3;4,5,6}", [[1, 2]]),
        ("E1:G2", "{1,2;3,4}", [[1, 2, NOT_AVAILABLE], [3, 4, NOT_AVAILABLE]]),
        ("E1:F2", "{1;2}", [[1, 1], [2, 2]]),
        ("E1:F2", "5", [[5, 5], [5, 5]]),
    ],
)
def test_an_array_formula_keeps_its_size(book, cells, result, shown):
    book.enter_array(cells, f"=PROBE.ECHO({result})")
    assert book.get(cells) == shown


def test_a_plain_formula_shows_the_first_cell(book):
    typed(book, "=PROBE.ECHO({1,2;3,4})")
    assert book.get("K1:L2") == [[1, ""], ["", ""]]


def test_the_choice_of_engine_reaches_the_worker(book):
    assert typed(book, '=PROBE.VARIABLE("XLREDUCE_ENGINE")') == "scipy"


def test_help_may_hold_characters_that_xml_reserves(probed):
    assert probed.wizard()["ARRIVED"]["arguments"][0] == ["a", "Anything <at all> & more."]


def test_a_chart_follows_the_function_behind_it(probed, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "chart.xlsx") as workbook:
        sheet = workbook.add_worksheet("My data")
        sheet.write_column("A1", [1, 2, 3])
        sheet.write("C1", "echo")
        sheet.write_array_formula("B1:B3", "{=_xll.PROBE.ECHO(A1:A2)}")
        chart = workbook.add_chart({"type": "scatter"})
        chart.set_title({"name": "Echo"})
        chart.add_series(
            {
                "name": "='My data'!$C$1",
                "categories": "='My data'!$A$1:$A$3",
                "values": "='My data'!$B$1:$B$3",
            }
        )
        sheet.insert_chart("E1", chart)
        workbook.define_name("second", "='My data'!$A$2")
    with probed.open(tmp_path / "chart.xlsx") as book:
        assert book.charts("My data")[0].series[0].y[:2] == [1, 2]
        book.set("'My data'!second", 5)
        assert book.charts("My data") == [Chart("Echo", [Series("echo", [1, 5, 3], [1, 5, None])])]
        book.save(tmp_path / "chart.pdf")
    assert (tmp_path / "chart.pdf").read_bytes().startswith(b"%PDF")
