"""Formulas against the values that Excel's documentation defines for them."""

import pytest

from tests.workbook.books import TOYS, recalc, write_book
from xlreduce import CellError
from xlreduce.hosts.workbook import WorkbookError, evaluate_formula

DIV0, NA, NUM, REF, VALUE = map(CellError, ("#DIV/0!", "#N/A", "#NUM!", "#REF!", "#VALUE!"))

CELLS = {
    **{"A1": 1, "B1": '=""', "D1": "abc", "E1": True, "F1": "=NA()", "G1": "5", "H1": 1e-13},
    **{"A2": 2, "B2": 3, "D2": "x", "E2": False, "F2": 1, "G2": "1e-3", "H2": 2e-13},
    **{"A3": 3, "B3": '=""', "C3": 4, "D3": "ABC", "F3": 2, "G3": "yes", "H3": 3e-13},
}

CASES = {
    # Operators
    "-2^2": 4,
    "2^3^2": 64,
    "50%*A2": 1,
    "1/0": DIV0,
    "0^-1": DIV0,
    "10^400": NUM,
    "(-8)^(1/3)": -2,
    "(-8)^(1/2)": NUM,
    "G1+E1+C1": 6,
    "B1+1": VALUE,
    "F1&1/0": NA,
    "0.1+0.2=0.3": True,
    "1E-13=2E-13": False,
    "B1<1": False,
    "B1>1E+300": True,
    "B1=0": False,
    'AND(C1=0,C1="",B1="",D1=D3)': True,
    '"5"<"10"': False,
    "G1=5": False,
    '1/3&" "&0.1+0.2&" "&1E-30&" "&1500&E1&C1': "0.333333333333333 0.3 1E-30 1500TRUE",
    "A1:A2*{10,100}": [[10, 100], [20, 200]],
    "A1:A3+A1:A2": [[2], [4], [NA]],
    '{1,-2;"#N/A",#N/A}': [[1, -2], ["#N/A", NA]],
    # Functions of single values, over arrays
    "ABS(-A1:A3)": [[1], [2], [3]],
    "ABS(B1)": VALUE,
    "ISNUMBER(A1:C1)": [[True, False, False]],
    "ISTEXT(A1:C1)": [[False, True, False]],
    "LEN(D1:D2)": [[3], [1]],
    "LEN(1/3)": 17,
    "LEFT(D1:D2,2)": [["ab"], ["x"]],
    "LEFT(F1,2)": NA,
    'REPT("ab",A1:A2)': [["ab"], ["abab"]],
    'LEN(REPT("x",32767)&"y")': VALUE,
    "MAX(LOG10({10,1000}))": 3,
    # Ranges
    "COUNT(A1:G3)": 7,
    "COUNT(B1)+COUNT(C1)+COUNT(E1)+COUNT(G1)": 0,
    "SUM(G1,E1,A1:B3)": 9,
    "SUM(F1:F3)": NA,
    "MIN(C1,B1,5)": 5,
    "AVERAGE(C1,2)": 2,
    "MAX(IF(ISNUMBER(B1:B3),B1:B3))": 3,
    "AND(A1:A3>0)": True,
    "OR(FALSE,F1)": NA,
    'COUNTIF(B1:B3,"")': 2,
    'COUNTIF(B1:C3,"<5")': 2,
    'COUNTIF(A1:G3,"a*")': 2,
    'COUNTIF(H1:H3,">"&H1)': 2,
    "COUNTIF(A1:A3,{1,5})": [[1, 0]],
    'SUMIF(A1:A3,">1",F1:F3)': 3,
    "SUMPRODUCT(A1:A3,B1:B3)": 6,
    "SUMPRODUCT(A1:A2,G1:G2)": 0,
    "SUMPRODUCT(A1:A3>1)": 0,
    "SUMPRODUCT(--ISNUMBER(A1:G3))": 7,
    'SUMPRODUCT(--(LEFT(D1:D3,1)="a"))': 2,
    "SUMPRODUCT(A1:A3,A1:A2)": VALUE,
    "MMULT(A1:A2,TRANSPOSE(A2:A3))": [[2, 3], [4, 6]],
    "MMULT(A1:B1,A1:A2)": VALUE,
    "MMULT(A1:A2,A1:A2)": VALUE,
    "MMULT(F1,2)": NA,
    # Whole columns and rows
    "SUM(A:A)+SUM(3:3)": 15 + 3e-13,
    "ROWS(A:A)": 1_048_576,
    "COUNTBLANK(A:A)": 1_048_573,
    "INDEX(A:A,10)": 0,
    "VLOOKUP(2,A:H,4,FALSE)": "x",
    # Lookups
    "INDEX(A1:B3,2,2)": 3,
    "INDEX(A1:B3,2,)": [[2, 3]],
    "INDEX(A1:G1,4)": "abc",
    "INDEX(A1:B3,4,1)": REF,
    "INDEX(A1:A3,{3;1})": [[3], [1]],
    "INDEX({1,2;3,4},0,2)": [[2], [4]],
    "INDEX(A1:A3,MATCH(9,A1:A3,0))": NA,
    "SUM(A1:INDEX(A1:A3,2))": 3,
    "SUM(OFFSET(A1,1,0,2))": 5,
    'INDIRECT("A"&2)': 2,
    "ROW(A2:A3)*COLUMN(B1)": [[4], [6]],
    "MATCH(TRUE,A1:A3>1,0)": 2,
    "MATCH(2.5,A1:A3)": 2,
    "MATCH(0,B1:B3,0)": NA,
    "MATCH(1,A1:B3,0)": NA,
    "VLOOKUP(H2,H1:H3,1,FALSE)": 2e-13,
    "MATCH(H2,H1:H3,0)": 2,
    "MATCH(2.5E-13,H1:H3)": 2,
    "_xlfn.XLOOKUP(H3,H1:H3,A1:A3)": 3,
    "RANK(H2,H1:H3)": 2,
    "_xlfn.SWITCH(H1,H2,1,H1,2,3)": 2,
    # Choices
    'IF(A1:A2>1,"y","n")': [["n"], ["y"]],
    "IF(F1,1,2)": NA,
    "IF(B1,1,2)": VALUE,
    "IF(C1,1)": False,
    "IF(TRUE,1,UNKNOWN())": 1,
    'IFERROR(1/(A1:A2-2),"e")': [[-1], ["e"]],
    "_xlfn.IFNA(1/0,1)": DIV0,
    "CHOOSE(A2,7,8)": 8,
    "_xlfn.LET(_xlpm.x,A1:A2,_xlpm.y,2,SUM(_xlpm.x)*_xlpm.y)": 6,
    # Text
    'TEXT(1234.5678,"0.00")': "1234.57",
    'TEXT(0.1234,"0.0%")': "12.3%",
    'TEXT(1234.5678,"0.00E+00")': "1.23E+03",
    'TEXT(-0.0000996,"0.0E+00")': "-1.0E-04",
    'TEXT(0,"0.0E+00")': "0.0E+00",
    'TEXT(2.5,"0E+0")': "3E+0",
    'TEXT(B1,"0.0E+00")': "",
    '_xlfn.TEXTJOIN(",",TRUE,B1:B3,1/3)': "3,0.333333333333333",
    "UPPER(F1)": NA,
    "FLOOR(0.3,0.1)": 0.3,
    "CEILING(0.1+0.2,0.1)": 0.3,
    "CEILING(2.1,0.5)+INT(-2.5)": -0.5,
}


@pytest.mark.parametrize(("formula", "expected"), CASES.items(), ids=list(CASES))
def test_value(tmp_path, formula, expected):
    report = recalc(write_book(tmp_path / "b.xlsx", CELLS | {"K9#": f"=ECHO({formula})"}))
    assert report.failures == []
    [result] = report.results
    rows = expected if isinstance(expected, list) else [[expected]]
    assert result.rows == rows
    assert isinstance(result.rows[0][0], bool) == isinstance(rows[0][0], bool)


@pytest.mark.parametrize(
    ("formula", "reason"),
    [
        ("IFERROR(FOO(1),2)", "function FOO is not calculated"),
        ("_xll.ECHOO(1)", "did you mean ECHO?"),
        ("_xll.SUM(1)", "not available"),
        ("IFERROR(nope,1)", "name nope is not defined"),
        ("[1]Data!A1", "another workbook"),
        ("'[1]My data'!A1", "another workbook"),
        ("Missing!A1", "no sheet Missing"),
        ("SUM(S:T!A1)", "across sheets"),
        ("SUM((A1,A2))", "unions"),
        ("1+", "cannot be read"),
        ("SUM({1,1;1,2,1})", "equal length"),
        ("SUBTOTAL(9,A1:A3)", "SUBTOTAL is not"),
        ('TEXT(1,"##0.0E+0")', "format"),
        ('TEXT(0.5,"# ?/?")', "format"),
        ('IMSEC("1+i")', "IMSEC is not"),
        ('"1/2/2026"+1', "as a number or date"),
        ("SUM(A1:_xlfn.XLOOKUP(2,A1:A3,A1:A3))", "no reference"),
        ("IF(1)", "wrong number of arguments"),
        ("SUMPRODUCT(A:Z*2)", "the limit is 5,000,000"),
    ],
)
def test_what_cannot_be_known_is_reported(tmp_path, formula, reason):
    report = recalc(write_book(tmp_path / "b.xlsx", CELLS | {"AK9": (f"={formula}", 42)}))
    [failure] = report.failures
    assert reason in failure.reason
    assert report.value("S", "AK9") == 42


def test_a_plain_formula_takes_one_cell_of_a_range_and_says_so(tmp_path):
    cells = {"J2": "=A1:A3*10", "K3": "=SUM(A1:A3*10)", "J9": "=A1:A3", "L2": "=@A1:A3"}
    report = recalc(write_book(tmp_path / "b.xlsx", CELLS | cells))
    assert [report.value("S", cell) for cell in cells] == [20, 30, VALUE, 2]
    assert [caution.cell for caution in report.cautions] == ["J2", "K3", "J9"]


def test_a_plain_sumproduct_calculates_arrays(tmp_path):
    report = recalc(write_book(tmp_path / "b.xlsx", CELLS | {"J2": "=SUMPRODUCT(ABS(-A1:A3))"}))
    assert (report.value("S", "J2"), report.cautions) == (6, [])


def test_a_plain_formula_may_put_columns_side_by_side(tmp_path):
    cells = {"J2": '=VLOOKUP("x",CHOOSE({1,2},D1:D3,A1:A3),2,FALSE)'}
    report = recalc(write_book(tmp_path / "b.xlsx", CELLS | cells))
    assert (report.value("S", "J2"), report.cautions) == (2, [])


def test_addin_arguments_arrive_as_cell_values(tmp_path):
    report = recalc(write_book(tmp_path / "b.xlsx", CELLS | {"J1": "=SHOW(A1:G1,C1,,F1,A2:A2)"}))
    row = [1.0, "", None, "abc", True, NA, "5"]
    assert report.value("S", "J1") == repr(([row], None, None, NA, 2.0))


def test_a_whole_column_reaches_the_addin_untrimmed(tmp_path):
    path = write_book(tmp_path / "b.xlsx", CELLS | {"J1": "=PEEK(A:B)"})
    report = recalc(path, PEEK=lambda rows: repr((len(rows), rows[1], rows[-1])))
    assert report.value("S", "J1") == "(1048576, [2.0, 3.0], [None, None])"


@pytest.mark.parametrize(
    "name", ["TOY.COUNT", "toy.count", "_xll.TOY.COUNT", "_XLL.Toy.Count", "_xludf.TOY.COUNT"]
)
def test_spellings_of_an_addin_function(name):
    assert evaluate_formula(f"={name}(2)", TOYS) == [[1], [2]]


def test_a_column_of_full_cells_passes_between_functions():
    column = [["a" * 32_767], ["b" * 32_767], ["c"]]
    assert (
        evaluate_formula("ECHO(TRANSPOSE(TRANSPOSE(LONG())))", TOYS | {"LONG": lambda: column})
        == column
    )


def test_a_result_that_no_cell_can_hold_is_an_error():
    functions = {"ODD": lambda: [[float("inf"), "x" * 32_768]]}
    assert evaluate_formula("ODD()", functions) == [[NUM, VALUE]]


@pytest.mark.parametrize(
    ("formula", "reason"),
    [("", "is empty"), ("=A1", "no cells"), ("=ECHO(matchdc)", "double quotes"), ("=(", "read")],
)
def test_evaluate_formula_refuses(formula, reason):
    with pytest.raises(WorkbookError, match=reason):
        evaluate_formula(formula, TOYS)


def test_round_off_in_a_last_subtraction_becomes_zero_unless_it_is_in_parentheses():
    assert evaluate_formula("1.333+1.225-1.333-1.225") == 0
    assert evaluate_formula("(1.333+1.225)-(1.333+1.225-1E-13)") == pytest.approx(
        1e-13, rel=0.01, abs=0
    )
    assert evaluate_formula("(0.5-0.4-0.1)") == 0.5 - 0.4 - 0.1 != 0
