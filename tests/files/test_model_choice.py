"""Which of a file's variables are taken for the model."""

import numpy as np
import pytest

from tests.files.samples import MODEL, A, B, C, D, assert_reads, assert_refused, save_mat, save_npz
from xlreduce.files import read_model_file

OTHER = {"A": -np.eye(2), "B": np.ones((2, 1)), "C": np.ones((1, 2))}


def named(pattern, model=MODEL):
    return {pattern.format(name): matrix for name, matrix in model.items()}


@pytest.mark.parametrize("pattern", ["{}d", "{}_d", "{}_c", "{}1", "{}aug", "d_{}", "{}_dt"])
def test_group_names(tmp_path, pattern):
    assert_reads(save_npz(tmp_path, named(pattern) | {"Ts": 0.1, "Data": 1}), dt=0.1)


@pytest.mark.parametrize("name", ["Ac", "Cc", "Ac,Bc,Cc,Dc", " Dc, Ac, Bc, Cc"])
def test_name_picks_a_group(tmp_path, name):
    path = save_npz(tmp_path, named("{}c") | named("{}r", OTHER))
    assert_refused(path, r"several models \(Ac and Ar\).*--name Ac")
    assert_reads(path, name=name)


def test_name_lists_any_variables(tmp_path):
    path = save_npz(tmp_path, {"F": A, "G": B, "H": C, "J": D, "E": 1, "Ts": 0.5})
    assert_refused(path, "no matrix A or B or C.*--name")
    assert_reads(path, name="F,G,H,J", dt=0.5)
    assert_refused(path, "has no K", name="F,G,K")
    assert_refused(path, "no model called plant", name="plant")


def test_plain_names_come_first_with_a_warning(tmp_path):
    path = save_npz(tmp_path, MODEL | named("{}r", OTHER))
    assert "Warning: the file has other models too (Ar)" in assert_reads(path)


def test_numbers_beside_the_matrices(tmp_path):
    assert_reads(save_npz(tmp_path, MODEL | dict.fromkeys("acd", 2.0) | {"b": np.ones(5_000)}))
    assert "Warning: e does not fit as E" in assert_reads(save_npz(tmp_path, MODEL | {"e": [1, 2]}))


def test_delay_that_is_not_applied_is_a_warning(tmp_path):
    notes = assert_reads(save_npz(tmp_path, MODEL | {"sensorDelay": 0.1}))
    assert "Warning: sensorDelay was not applied" in notes


def test_deep_struct_has_its_own_sample_time(tmp_path):
    path = save_mat(tmp_path, {"run": {"plant": MODEL, "Ts": 0.5}, "dt": 0.01, "e": 3})
    assert_reads(path, dt=0.5)


@pytest.mark.parametrize("variables", [{"n": 5, "d": 2}, {"A": A, "B": B}, {"A": A, "B": B[:, 0]}])
def test_what_is_no_transfer_function(tmp_path, variables):
    assert_refused(save_npz(tmp_path, variables), "no matrix")


def test_modelica_simulation(tmp_path):
    path = save_mat(tmp_path, {"Aclass": "Atrajectory", "dataInfo": A, "data_1": B}, format="4")
    assert_refused(path, "linearize")


def test_three_numbers_are_the_last_resort(tmp_path):
    numbers = {"a": -2, "b": 3, "c": 4}
    assert read_model_file(save_npz(tmp_path, numbers | {"n": 1, "d": [1, 2, 3]})).model.order == 2
    (warning,) = read_model_file(save_npz(tmp_path, numbers)).warnings
    assert "single numbers" in warning


def test_name_lists_the_fields_of_a_struct(tmp_path):
    assert_reads(
        save_mat(tmp_path, {"s": {"F": A, "G": B, "H": C, "J": D}}), name="s.F,s.G,s.H,s.J"
    )


def test_list_of_names_keeps_e(tmp_path):
    path = save_npz(tmp_path, MODEL | {"E": 2 * np.eye(3)})
    assert "taken as E" in assert_reads(path, name="A,B,C,D", A=A / 2, B=B / 2)
    assert "Warning" not in assert_reads(path, name="A,B,C,D,E", A=A / 2, B=B / 2)
    assert "Warning" not in assert_reads(path, name="A,B,C,D,[]")


def test_list_of_names_takes_no_other_e(tmp_path):
    path = save_npz(tmp_path, MODEL | named("{}r") | {"F": A, "E": 2 * np.eye(3)})
    assert "Warning" not in assert_reads(path, name="Ar,Br,Cr,Dr")
    assert_refused(path, r"E has the shape of F.*F,B,C,D,\[\]", name="F,B,C,D")
    assert "E does not fit" in assert_reads(save_npz(tmp_path, MODEL | {"E": B}), name="A,B,C,D")


@pytest.mark.parametrize("names", ["z p k", "Z P K", "zeros poles gain", "z1 p1 k1", "G_z G_p G_k"])
def test_zeros_poles_and_gain(tmp_path, names):
    variables = dict(zip(names.split(), ([], [-1 + 2j, -1 - 2j], 3), strict=True))
    for name in (None, names.replace(" ", ",")):
        G = read_model_file(save_mat(tmp_path, variables), name).system
        assert (G.num.tolist(), G.den.tolist()) == ([3], [1, 2, 5])
    assert "Warning" not in assert_reads(save_mat(tmp_path, variables | MODEL))


def test_zeros_for_each_output(tmp_path):
    variables = {"z": [[-3, np.inf]], "p": [-1, -2], "k": [2, 4]}
    G = read_model_file(save_npz(tmp_path, variables)).model
    np.testing.assert_allclose(G.D - G.C @ np.linalg.solve(G.A, G.B), [[3], [2]])
    assert_refused(save_npz(tmp_path, variables | {"k": [1, 2, 3]}), "a gain for each output")
    assert_refused(save_npz(tmp_path, variables | {"K": 1}), "k and K could each be the gain")
