"""Workbooks that go to and from a real LibreOffice Calc."""

import openpyxl
import pytest

from tests.workbook.books import stored, write_book
from xlreduce.hosts.workbook import recalculate


def test_a_workbook_saved_by_calc(calc, tmp_path):
    path = tmp_path / "book.xlsx"
    with calc.new() as book:
        book.set("A1", [[None, 1, 1], [1, 3, 2]])
        book.enter("E1", "=MINREAL(A1:C2)")
        book.enter_array("E2:G2", '=LTI.GET(E1;"den")')
        book.enter("E3", "=SUM(E2:F2)")
        book.save(path)
        expected = book.get("E1"), book.get("E2:G2")
    report = recalculate(path)
    assert (report.value("Sheet1", "E1"), report.value("Sheet1", "E2:G2")) == expected
    assert report.value("Sheet1", "E3") == pytest.approx(3)
    assert report.failures == []


def test_calc_opens_a_spill_that_was_added(calc, tmp_path):
    path = tmp_path / "book.xlsx"
    written = openpyxl.Workbook()
    written.active["C1"] = "=SUM(D1:E1)"
    written.active["D1"] = '=_xll.LTI.GET(_xll.LTI.TF(1,{1,2}),"den")'
    written.save(path)
    recalculate(path, path)
    with calc.open(path) as book:
        book.recalculate()
        assert book.get("C1:E1") == [[3, 1, 2]]


@pytest.mark.parametrize("stored_value", [None, 0.5], ids=["from a script", "saved before"])
@pytest.mark.parametrize(
    ("formula", "gain"),
    [
        ('=LTI.GET(LTI.TF(1,L1:L2*2),"dcgain")', 0.25),
        ('=3*LTI.GET(LTI.TF(1,ABS(L1:L2)),"dcgain")', 1.5),
        ('=1*LTI.GET(LTI.TF(1,ROW(L1:L2)),"dcgain")', 0.5),
        ('=MAX(ABS(LTI.GET("1/(s^2-3s+2)","den")))', 3),
        ('=1*LTI.GET(LTI.TF(1,ABS(LTI.GET("1/(s-4)","den"))),"dcgain")', 0.25),
        ('=SUM(LTI.GET("1/(s^2-3s+2)","den")^2)', 14),
    ],
)
def test_calc_shows_what_recalc_stored_for_a_calculation_on_each_entry(
    calc, tmp_path, formula, gain, stored_value
):
    cells = {"A1": (formula, stored_value or ""), "L1": 1, "L2": 2}
    path = write_book(tmp_path / "book.xlsx", cells)
    recalculate(path, path)
    assert stored(path, "A1") == pytest.approx(gain)
    assert recalculate(path).cautions == []
    with calc.open(path) as book:
        book.recalculate()
        assert book.get("A1") == pytest.approx(gain)
