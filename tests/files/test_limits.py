"""Each limit is met with a refusal, before the memory for a dense matrix is asked for."""

import gzip
import os
import struct
import tracemalloc
import zipfile

import numpy as np
import pytest
import scipy.sparse

from tests.files.samples import MODEL, assert_refused, save_book, save_mat, save_npz, save_texts
from xlreduce.files import read_model_file
from xlreduce.files.limits import MAX_MODEL_FILE_BYTES

MB = 1024**2


def assert_refused_cheaply(path, pattern):
    tracemalloc.start()
    try:
        assert_refused(path, pattern)
        assert tracemalloc.get_traced_memory()[1] < 30 * MB
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("version", ["4", "5"])
def test_sparse_states(tmp_path, version):
    path = save_mat(
        tmp_path, MODEL | {"A": scipy.sparse.eye_array(200_001).tocsc()}, format=version
    )
    assert_refused_cheaply(path, "A has 200,001 states; the limit is 200,000")


@pytest.mark.parametrize(
    "text",
    [
        "1\n" * 100_000,
        "1," * 99_999 + "1",
    ],
    ids=["tall", "wide"],
)
def test_states_in_text(tmp_path, text):
    save_texts(tmp_path, ".txt", A=text, B="1", C="1")
    assert_refused_cheaply(tmp_path, "100,000 states; the limit is 2,000")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("coordinate real general\n300000 300000 1\n1 1 1", "300,000 states; the limit is 200,000"),
        ("coordinate real general\n100000 100000 9999999999\n1 1 1", "does not hold the"),
        ("array real symmetric\n100000 100000\n1", "limit of 256 MB"),
    ],
)
def test_declared_sizes_in_matrix_market(tmp_path, text, cause):
    save_texts(tmp_path, ".txt", A=f"%%MatrixMarket matrix {text}", B="1", C="1")
    assert_refused_cheaply(tmp_path, cause)


@pytest.mark.parametrize("rows", [[[5]] * 2_001, [[5], *[[]] * 2_999, {"XFD": 5}]])
def test_states_in_a_sheet(tmp_path, rows):
    path = save_book(tmp_path, {"A": rows, "B": [[1]], "C": [[1]]})
    assert_refused_cheaply(path, "states; the limit is 2,000")


@pytest.mark.parametrize(("inputs", "outputs", "word"), [(201, 1, "inputs"), (1, 201, "outputs")])
def test_channels(tmp_path, inputs, outputs, word):
    path = save_npz(tmp_path, {"A": -1, "B": np.ones((1, inputs)), "C": np.ones((outputs, 1))})
    assert_refused(path, f"201 {word}; the limit is 200")


def test_largest_model_is_read(tmp_path):
    shapes = {"A": (2_000, 2_000), "B": (2_000, 200), "C": (200, 2_000)}
    variables = {name: scipy.sparse.eye_array(*shape).tocsc() for name, shape in shapes.items()}
    model = read_model_file(save_mat(tmp_path, variables)).model
    assert (model.order, model.shape) == (2_000, (200, 200))


def test_declared_states_are_refused_unpacked(tmp_path):
    """The numbers are not there, so loading them would give another error."""
    path = save_mat(tmp_path, {"A": 1.0, "B": 1.0, "C": 1.0})
    one, many = (struct.pack("<4I", 5, 8, n, n) for n in (1, 30_000))
    path.write_bytes(path.read_bytes().replace(one, many, 1))
    assert_refused_cheaply(path, "limit of 256 MB.*sparse")


def test_size_of_a_mat_file_on_disk(tmp_path):
    path = save_mat(tmp_path, MODEL)
    os.truncate(path, MAX_MODEL_FILE_BYTES + 1)
    assert_refused_cheaply(path, "limit of 256 MB")


def test_unpacked_size_of_an_npz_file(tmp_path):
    path = save_npz(tmp_path, {"B": 1, "C": 1})
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("A.npy", b"")
        archive.getinfo("A.npy").file_size = MAX_MODEL_FILE_BYTES + 1
    assert_refused_cheaply(path, "limit of 256 MB")


def test_unpacked_size_of_a_folder(tmp_path):
    (tmp_path / "A.mtx.gz").write_bytes(gzip.compress(b" " * MB) * 300)
    assert_refused(save_texts(tmp_path, B="1", C="1"), "limit of 256 MB")
