import numpy as np
import pytest

from tests.files.samples import MODEL, assert_reads, assert_refused, save_mat, save_npz
from xlreduce.files import read_model_file


def warnings(folder, poles, stated=None, **others):
    n = len(poles)
    variables = {"A": np.diag(poles), "B": np.ones(n), "C": np.ones(n), **others}
    return " ".join(read_model_file(save_npz(folder, variables), dt=stated).warnings)


@pytest.mark.parametrize("poles", [[-1, -1], [-0.01, -0.2], [0, 0], [5, -5], [0.05, -1.5], [3, 0]])
def test_continuous_poles(tmp_path, poles):
    assert "--dt 0" in warnings(tmp_path, poles, Ts=0.1)
    assert not warnings(tmp_path, poles)
    assert not warnings(tmp_path, poles, stated=0.1)


@pytest.mark.parametrize("poles", [[0.9, 0.5], [1, 1], [1.05, 0.95], [0.99, -0.9], [0.5, 0]])
def test_discrete_poles(tmp_path, poles):
    assert "--dt SECONDS" in warnings(tmp_path, poles)
    assert not warnings(tmp_path, poles, Ts=0.1)
    assert not warnings(tmp_path, poles, stated=0)


def test_sample_time_that_may_belong_to_a_discrete_model(tmp_path):
    assert_refused(save_npz(tmp_path, MODEL | {"Ts": 0.1, "Ad": np.eye(3)}), "Ts may belong to Ad")


def test_sampling_frequency_beside_a_filter(tmp_path):
    path = save_npz(tmp_path, {"b": [0.5], "a": [1, -0.5], "Fs": 1000})
    assert_refused(path, "Fs may be the model's sampling frequency.*--dt")
    assert read_model_file(path, dt=0.001).system.num.tolist() == [0.5, 0]
    assert_reads(save_npz(tmp_path, MODEL | {"Fs": 1000}))  # No sampled model has such poles.


@pytest.mark.parametrize("stated", [0, 0.25])
def test_stated_sample_time_overrides_conflicting_ones(tmp_path, stated):
    path = save_npz(tmp_path, MODEL | {"Ts": [1, 2], "dt": 0.01})
    assert "as stated" in assert_reads(path, dt=stated, stated=stated)


@pytest.mark.parametrize("name", ["Ts", "TS", "dt", "sample_time", "SampleTime", "T_s"])
def test_sample_time(tmp_path, name):
    assert "discrete" in assert_reads(save_npz(tmp_path, MODEL | {name: 0.02}), dt=0.02)


@pytest.mark.parametrize("times", [{}, {"Ts": 0}, {"Ts": 0, "dt": 0.0}])
def test_continuous(tmp_path, times):
    assert "continuous" in assert_reads(save_npz(tmp_path, MODEL | times))


@pytest.mark.parametrize("value", [-1, True])
def test_unspecified_sample_time(tmp_path, value):
    assert "in samples" in assert_reads(save_npz(tmp_path, MODEL | {"Ts": value}), dt=1)


def test_a_sample_time_beside_both_forms_is_not_given_to_the_continuous_one(tmp_path):
    both = {name + suffix: matrix for name, matrix in MODEL.items() for suffix in "cd"}
    assert_refused(save_mat(tmp_path, both | {"Ts": 0.1}), "Ts may belong to Ad", name="Ac")
