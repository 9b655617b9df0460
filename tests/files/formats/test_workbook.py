import numpy as np
import pytest
import xlsxwriter

from tests.files.samples import MODEL, A, B, C, D, assert_reads, assert_refused, save_book
from xlreduce.files import read_model_file

SHEETS = {name: matrix.tolist() for name, matrix in MODEL.items()}


def write_study(path, formula=None):
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("Study").write("B2", 0.1)
        book.define_name("sample_time", "=Study!$B$2")
        for name, rows in SHEETS.items():
            sheet = book.add_worksheet(name)
            sheet.write("A1", f"{name}: {len(rows)} × {len(rows[0])}")
            for i, row in enumerate(rows):
                sheet.write_row(2 + i, 0, row)
        if formula:
            sheet.write_formula("A3", *formula)
    return path


def test_study_layout(tmp_path):
    assert_reads(write_study(tmp_path / "study.xlsx"), dt=0.1)


def test_units_and_notes(tmp_path):
    sheets = {
        name: [["x"] * len(rows[0]), ["1/s", "-", "m"][: len(rows[0])]]
        + [[*row, "label", None, "a note"] for row in rows]
        for name, rows in SHEETS.items()
    }
    assert "the text to its right left out" in assert_reads(save_book(tmp_path, sheets))


@pytest.mark.parametrize("text", ["-1,234.5", "-1.234,5", "-1234,5"])
def test_numbers_stored_as_text(tmp_path, text):
    rows = [[text if x == -1234.5 else x for x in row] for row in SHEETS["A"]]
    assert_reads(save_book(tmp_path, SHEETS | {"A": rows}))


def test_labels_anywhere(tmp_path):
    sheets = {
        f"Matrix {name.lower()}": [[], ["Title"], [None, None, *"uvw"[: len(rows[0])]]]
        + [[None, "label", *row] for row in rows]
        for name, rows in SHEETS.items()
    }
    assert_reads(save_book(tmp_path, sheets))


@pytest.mark.parametrize("c_name", ["C_", "_C", "matC", "C_matrix"])
def test_defined_names(tmp_path, c_name):
    names = {
        "A": "'My data'!$A$1:$C$3",
        "B": "'My data'!$D$1:$E$3",
        c_name: "'My data'!$A$4:$C$5",
        "D": "'My data'!$D$4:$E$5",
        "Ts": "0.5",
    }
    rows = np.block([[A, B], [C, D]]).tolist()
    assert_reads(save_book(tmp_path, {"My data": rows}, names), dt=0.5)


def test_blank_edges_of_a_named_range_are_zeros(tmp_path):
    sheets = SHEETS | {"B": [[], [None, 7], [], ["a remark"]]}
    path = save_book(tmp_path, sheets, {"B": "B!$A$1:$B$3"})
    assert "0 for blanks" in assert_reads(path, B=[[0, 0], [0, 7], [0, 0]])


def test_stored_result_of_a_formula(tmp_path):
    assert_reads(write_study(tmp_path / "study.xlsx", ("=1/2", None, 0.5)), dt=0.1)


def test_formula_that_was_never_calculated(tmp_path):
    assert_refused(write_study(tmp_path / "study.xlsx", ["=1/2"]), "D!A3 has no stored result")
    path = save_book(tmp_path, SHEETS | {"D": [[1, 2], [3, "=1/2"]]})
    assert_refused(path, "D!B2 has no stored result")


@pytest.mark.parametrize(
    ("sheets", "names", "cause"),
    [
        ({"D": [[1, 2], [3, "#N/A"]]}, {}, "cell B2, holds the error #N/A"),
        ({"D": [[1, 2], [True, 4]]}, {}, "cell A2, holds TRUE"),
        ({"B": [[], [5], [6]]}, {}, "zeros written out"),
        ({}, {"A": "D!$A$1:$B$2"}, "sheet A and the name a could each be A"),
        ({}, {"E": "#REF!"}, "refers to #REF!"),
    ],
)
def test_refusals(tmp_path, sheets, names, cause):
    assert_refused(save_book(tmp_path, SHEETS | sheets, names), cause)


def test_damaged_workbook(tmp_path):
    path = save_book(tmp_path, SHEETS)
    path.write_bytes(path.read_bytes()[:-100])
    assert_refused(path, "damaged")


def test_spare_cells_after_a_polynomial_are_no_zeros(tmp_path):
    names = {"num": "G!$A$1:$D$1", "den": "G!$A$2:$D$2"}
    G = read_model_file(save_book(tmp_path, {"G": [[2], [1, 3]]}, names)).system
    assert (G.num.tolist(), G.den.tolist()) == ([2], [1, 3])
