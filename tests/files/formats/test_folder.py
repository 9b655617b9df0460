import numpy as np
import pytest
import scipy.io

from tests.files.samples import (
    MODEL,
    A,
    as_text,
    assert_reads,
    assert_refused,
    save_book,
    save_texts,
)
from xlreduce.files import read_model_file

TEXTS = {name: as_text(matrix) for name, matrix in MODEL.items()}


def save_group(folder, pattern):
    return save_texts(folder, "", **{pattern.format(name): text for name, text in TEXTS.items()})


@pytest.mark.parametrize("pattern", ["{}.CSV", "model_{}.csv", "{} matrix.txt", "{}_v2.tsv", "{}"])
def test_file_names(tmp_path, pattern):
    save_texts(tmp_path, "", **{"A.png": "x", "._A.csv": "x", "notes.txt": "x", "Ts.txt": "0.5"})
    assert_reads(save_group(tmp_path, pattern), dt=0.5)


def test_naming_one_file_picks_its_model(tmp_path):
    save_group(tmp_path, "full_{}.csv")
    save_texts(tmp_path, small_A="1", small_B="1", small_C="1")
    assert_refused(tmp_path, "several models")
    assert "read from its folder" in assert_reads(tmp_path / "full_B.csv")


@pytest.mark.parametrize("name", ["E (copy).csv", "A.xlsx", "B.mat"])
def test_matrix_that_is_left_out_is_mentioned(tmp_path, name):
    (tmp_path / name).write_text("1")
    assert f"Not used: {name}" in assert_reads(save_texts(tmp_path, **TEXTS))


@pytest.mark.parametrize("text", ["0,25", "Ts\n0.25", "Ts = 0.25", "sample time;0,25"])
def test_sample_time_file(tmp_path, text):
    assert_reads(save_texts(tmp_path, **TEXTS, Ts=text), dt=0.25)


def test_missing_and_doubled_files(tmp_path):
    assert_refused(tmp_path / "absent.mat", "does not exist")
    save_texts(tmp_path, A=TEXTS["A"], B=TEXTS["B"], results="1")
    assert_refused(tmp_path, "no matrix C")
    assert_refused(tmp_path / "results.csv", "not a model file")
    assert_refused(save_group(tmp_path, "{}.txt"), "A.csv and A.txt could each be A")


FULL_WIDTH = {code: code + 0xFEE0 for code in range(0x21, 0x7F)}


@pytest.mark.parametrize(
    "text",
    [
        f"```csv\n{TEXTS['A']}```\n",
        f"Here are the 3 rows:\n\n~~~\n{TEXTS['A']}~~~\nThat is all 9 numbers.",
        f"```matlab\nA = [{as_text(A, ' ')}];\n```",
        TEXTS["A"].translate(FULL_WIDTH),
        as_text(A, "\u3000").translate(FULL_WIDTH),
    ],
)
def test_pasted_text(tmp_path, text):
    assert_reads(save_texts(tmp_path, **TEXTS | {"A": text}))


def test_several_fences(tmp_path):
    assert_refused(save_texts(tmp_path, **TEXTS | {"A": "```\n1\n```\n" * 2}), "several fenced")


@pytest.mark.parametrize(
    ("num", "den", "coefficients"),
    [
        ("1,2", "1,2,3", ([1, 2], [1, 2, 3])),
        ("1\n2", "1\n2\n3", ([1, 2], [1, 2, 3])),
        ("0,5", "1;2,5", ([0.5], [1, 2.5])),
        ("0,5", "1,5", ([5], [1, 5])),
        ("0,1\n4,5", "0,1,2\n1,3,5", ([4, 5], [1, 3, 5])),
    ],
)
def test_polynomials(tmp_path, num, den, coefficients):
    G = read_model_file(save_texts(tmp_path, num=num, den=den)).system
    assert (G.num.tolist(), G.den.tolist()) == coefficients


@pytest.mark.parametrize(
    "pattern",
    ["run3_{}_reduced", "sys_{}_d", "sys_{}d", "my plant {} (2)", "sys{}", "run_{}_v1_final"],
)
def test_prefix_and_suffix(tmp_path, pattern):
    save_texts(tmp_path, Ts="0.5")
    assert_reads(save_group(tmp_path, f"{pattern}.csv"), dt=0.5)
    assert_reads(tmp_path / f"{pattern.format('B')}.csv", dt=0.5)


def test_last_letter_names_the_matrix_if_that_gives_a_model(tmp_path):
    save_texts(tmp_path, **{f"plant_B_{name.lower()}": text for name, text in TEXTS.items()})
    assert_reads(tmp_path)


@pytest.mark.parametrize(
    ("pattern", "separator"),
    [
        ("{} + 0.0im", ","),
        (" ({:.18e}+0.000e+00j)", " "),
        ("{}-0i", ";"),
        ("{}\u00a0+\u00a00.0im", "\t"),
    ],
)
def test_real_numbers_written_as_complex_ones(tmp_path, pattern, separator):
    text = "\n".join(separator.join(map(pattern.format, row)) for row in A.tolist())
    assert_reads(save_texts(tmp_path, **TEXTS | {"A": text}))
    assert_refused(
        save_texts(
            tmp_path,
            A=text.replace("0.0im", "0.1im").replace("0i", "1i").replace("0.000e+00j", "1j"),
        ),
        "A.csv",
    )


def test_a_mat_file_for_each_matrix(tmp_path):
    for name, matrix in MODEL.items():
        scipy.io.savemat(tmp_path / f"{name}.mat", {name: matrix, "version": 2})
    assert_reads(tmp_path)
    scipy.io.savemat(tmp_path / "A.mat", {"data": A})
    assert "read from its folder" in assert_reads(tmp_path / "A.mat")
    scipy.io.savemat(tmp_path / "A.mat", {"x": A, "y": A})
    assert_refused(tmp_path, "A.mat holds x and y")


def test_text_comes_before_a_mat_file_of_the_same_name_only(tmp_path):
    scipy.io.savemat(tmp_path / "A.mat", {"A": 3 * A})
    scipy.io.savemat(tmp_path / "E.mat", {"E": 2 * np.eye(3)})
    assert_reads(save_texts(tmp_path, **TEXTS), A=A / 2, B=MODEL["B"] / 2)


def test_folder_of_workbooks(tmp_path):
    for name, matrix in MODEL.items():
        save_book(tmp_path, {"Sheet1": matrix.tolist()}).rename(tmp_path / f"{name}.xlsx")
    assert_refused(tmp_path, "A.xlsx is not read as one matrix.*in one workbook")


@pytest.mark.parametrize("name", [None, "A_x", "B_x.csv"])
def test_bad_cell_is_named(tmp_path, name):
    save_texts(tmp_path, A_x="0,1\n-2,-3", B_x="0\nn/a", C_x="3,0")
    assert_refused(tmp_path, '^B_x.csv, line 2.*"n/a"', name)
    assert_refused(save_group(tmp_path, "{}_y.csv"), 'several models.*A_x cannot be read.*"n/a"')


def test_matrices_that_do_not_fit_are_no_transfer_function(tmp_path):
    assert_refused(save_texts(tmp_path, A="2\n5", B="3\n4", C="3 0"), "A must be square")
    assert_refused(save_texts(tmp_path, num="1", den="1 2"), "A must be square.*--name")
