"""No formula makes a recalculation hang."""

import pytest

from xlreduce import CellError
from xlreduce.hosts.workbook import WorkbookError, evaluate_formula
from xlreduce.workbook import builtin


def test_a_costly_function_across_a_huge_array_is_given_up(monkeypatch):
    monkeypatch.setattr(builtin, "MAX_ELEMENTWISE_SECONDS", 0.05)
    with pytest.raises(WorkbookError, match="MATCH of each"):
        evaluate_formula("SUM(MATCH(SEQUENCE(50000),SEQUENCE(50000),0))")


@pytest.mark.parametrize(
    ("formula", "expected"),
    [
        ('SEARCH(REPT("*a",50)&"b",REPT("a",30000))', CellError("#VALUE!")),
        ('SUBSTITUTE(REPT("a",32767),"a",REPT("b",32767))', CellError("#VALUE!")),
        ('REPT("",1E+300)', ""),
        ("FACT(1E+15)", CellError("#NUM!")),
        ("ROUND(1.5,1E+300)+ROUND(1.5,-1E+300)", 1.5),
    ],
)
def test_extreme_arguments_of_trusted_functions(formula, expected):
    assert evaluate_formula(formula) == expected
