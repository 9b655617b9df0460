import numpy as np
import pytest

from tests.files.samples import (
    MODEL,
    A,
    B,
    C,
    D,
    assert_reads,
    assert_refused,
    save_json,
    save_mat,
    save_npz,
)
from xlreduce.files import read_model_file


def test_single_zero_is_a_d_of_any_size(tmp_path):
    assert_reads(save_npz(tmp_path, MODEL | {"D": 0}), D=np.zeros((2, 2)))


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"Ts": 0.1, "dt": 0.01}, "Ts is 0.1 and dt is 0.01"),
        ({"Ts": 0, "ts": 0.01}, "disagree"),
        ({"Ts": -2}, "in seconds"),
        ({"Ts": np.nan}, "in seconds"),
        ({"ts": [1, 2]}, "one number"),
        ({"matA": A}, "A and matA could each be A"),
        ({"A": A[:2]}, "A is 2×3, but A must be square"),
        ({"A": np.zeros((0, 0))}, "not empty"),
        ({"B": B.T}, "B is 2×3.*transpose"),
        ({"C": C.T}, "C is 3×2.*transpose"),
        ({"D": 5}, "D must be 2×2"),
        ({"E": np.e}, "E is 1×1, but E must be 3×3.*rename"),
        ({"C": np.where(C == 0.5, np.inf, C)}, "C holds inf in row 1, column 2"),
        ({"E": A * np.nan}, "E holds nan"),
        ({"E": 1e-307 * np.eye(3)}, "too large"),
    ],
)
def test_refusals(tmp_path, changes, cause):
    assert_refused(save_npz(tmp_path, MODEL | changes), cause)


def test_other_model_in_the_file_is_mentioned(tmp_path):
    reduced = {f"{name}_r": [[1.0]] for name in "ABC"}
    assert "Not used: A_r, B_r and C_r" in assert_reads(save_npz(tmp_path, MODEL | reduced))


def test_variables_that_were_not_used_are_named(tmp_path):
    notes = read_model_file(save_npz(tmp_path, MODEL | {"M": np.eye(2), "T": 0.1})).notes
    assert "Not used: M and T." in notes


def test_polynomials_in_cells(tmp_path):
    num, den = np.empty((2, 1, 1), object)
    num[0, 0], den[0, 0] = [0.0, 2.0], [1.0, 3.0]
    for variables in ({"num": num, "den": den}, {"G": {"num": num, "den": den}}):
        G = read_model_file(save_mat(tmp_path, variables)).system
        assert (G.num.tolist(), G.den.tolist()) == ([2], [1, 3])


@pytest.mark.parametrize(
    "names",
    [
        "num den",
        "Numerator Denominator",
        "numG denG",
        "num_d den_d",
        "Gnum Gden",
        "n d",
        "b a",
        "n1 d1",
    ],
)
@pytest.mark.parametrize("shape", [(1, -1), (-1, 1)])
def test_polynomials(tmp_path, names, shape):
    values = np.reshape([2, 1], shape), np.reshape([1, 3, 5], shape)
    G = read_model_file(save_npz(tmp_path, dict(zip(names.split(), values, strict=True)))).system
    assert (G.num.tolist(), G.den.tolist(), G.dt) == ([2, 1], [1, 3, 5], 0)


@pytest.mark.parametrize(("top", "bottom", "num"), [("num", "den", [2]), ("b", "a", [2, 0])])
def test_only_a_filter_counts_in_powers_of_the_delay(tmp_path, top, bottom, num):
    G = read_model_file(save_npz(tmp_path, {top: [2], bottom: [1, -0.5], "Ts": 0.1})).system
    assert (G.num.tolist(), G.den.tolist()) == (num, [1, -0.5])


@pytest.mark.parametrize("save", [save_mat, save_npz, save_json])
@pytest.mark.parametrize(("variable", "num"), [("z^-1", [2, 0]), ("z", [2])])
def test_variable_of_the_polynomials(tmp_path, save, variable, num):
    parts = {"num": [2], "den": [1, -0.5], "Ts": 0.1, "Variable": variable}
    G = read_model_file(save(tmp_path, parts)).system
    assert (G.num.tolist(), G.den.tolist()) == (num, [1, -0.5])


def test_a_numerator_for_each_output(tmp_path):
    G = read_model_file(save_npz(tmp_path, {"num": [[0, 1], [2, 6]], "den": [1, 2]})).model
    np.testing.assert_allclose(G.D - G.C @ np.linalg.solve(G.A, G.B), [[0.5], [3]])


@pytest.mark.parametrize(("storage", "turn"), [("binNormal", np.array), ("binTrans", np.transpose)])
def test_modelica_linearization(tmp_path, storage, turn):
    variables = {"Aclass": ["AlinearSystem", "1.0", "", storage], "nx": 3}
    variables["ABCD"] = turn(np.block([[A, B], [C, D]]))
    assert_reads(save_mat(tmp_path, variables, format="4"))
    assert_refused(save_mat(tmp_path, variables | {"nx": 2.5}), "nx is not the number of states")


@pytest.mark.parametrize(("name", "value"), [("InputDelay", 2), ("ioDelay", 2), ("delay", 0.2)])
def test_delay_variable(tmp_path, name, value):
    found = read_model_file(save_npz(tmp_path, {"A": 0.5, "B": 1, "C": 1, "Ts": 0.1, name: value}))
    G = found.model.state_space()
    pulses = [(G.C @ np.linalg.matrix_power(G.A, k) @ G.B).item() for k in range(4)]
    assert pulses == [0, 0, 1, 0.5]
    assert "Its delays are kept exactly." in found.notes and not found.warnings
