"""Large and descriptor models reach the core as they were saved, and are never made dense."""

import tracemalloc

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from tests.files.formats.matlab.samples import save, ss
from tests.files.samples import MODEL, A, B, assert_reads, assert_refused, save_mat, save_npz
from xlreduce.files import ModelFileError, read_model_file


def rod(n=12_000):
    A = sparse.diags_array([1.0, -3.0, 2.0], offsets=[-1, 0, 1], shape=(n, n), format="csc")
    E = sparse.diags_array(np.arange(n) % 3.0, format="csc")
    return {"A": A, "B": np.eye(n, 2, dtype=np.uint8), "C": sparse.eye_array(3, n).tocsc(), "E": E}


def in_files(write):
    def save_each(folder, parts):
        for name, matrix in parts.items():
            write(folder / name, matrix)
        return folder

    return save_each


def save_sparse(layout):
    return in_files(lambda path, M: sparse.save_npz(path, sparse.coo_array(M).asformat(layout)))


def save_mixed(path, M):
    if path.name in "BC":
        np.savetxt(f"{path}.csv", sparse.coo_array(M).toarray(), delimiter=",")
    else:
        scipy.io.mmwrite(path, M)


SAVERS = {
    "v4": lambda folder, parts: save_mat(folder, parts, format="4"),
    "v7": lambda folder, parts: save_mat(folder, parts, do_compression=True),
    "v7.3": lambda folder, parts: save(folder, "v7.3", **parts),
    "struct": lambda folder, parts: save_mat(folder, {"run": {"rod": parts}}),
    "object": lambda folder, p: save(
        folder, G=ss(p["A"], p["B"], p["C"], np.zeros((3, 2)), p["E"])
    ),
    "market": in_files(scipy.io.mmwrite),
    "mats": in_files(lambda path, M: scipy.io.savemat(f"{path}.mat", {"matrix": M})),
    "mixed": in_files(save_mixed),
    **{layout: save_sparse(layout) for layout in ("csc", "csr", "coo", "bsr", "dia")},
}


@pytest.mark.parametrize("kind", SAVERS)
def test_sparse_model(tmp_path, passed_on, kind):
    parts = rod()
    path = SAVERS[kind](tmp_path, parts)
    tracemalloc.start()
    try:
        found = read_model_file(path, band=(1.0, 2.0), report=print)
        assert tracemalloc.get_traced_memory()[1] < 40 * 1024**2
    finally:
        tracemalloc.stop()
    ((model, name, *options),) = passed_on
    assert not (model.at(2.0) - 2 * parts["E"] + parts["A"]).count_nonzero()
    assert np.array_equal(model.B, parts["B"])
    assert np.array_equal(model.C, parts["C"].toarray())
    assert "E" in name
    assert options == [(1.0, 2.0), print]
    assert found.error == 1e-7
    assert "A note." in found.notes


def test_large_dense_model(tmp_path, passed_on):
    n = 2_001
    parts = {"A": -np.eye(n, dtype=np.int8), "B": np.ones(n), "C": np.ones(n)}
    assert not read_model_file(save_npz(tmp_path, parts | {"M": 1})).warnings
    assert passed_on[0][0].order == n


def test_identity_is_no_descriptor(tmp_path, passed_on):
    assert read_model_file(save_mat(tmp_path, rod(300) | {"E": sparse.eye_array(300)})).error == 0
    assert not passed_on


def test_copy_of_a_large_model_counts_once(tmp_path, passed_on):
    parts = rod(3_000)
    G = ss(parts["A"], parts["B"], parts["C"], np.zeros((3, 2)), parts["E"])
    assert not read_model_file(save(tmp_path, **parts, G=G)).warnings


@pytest.mark.parametrize(
    ("value", "cause"), [(np.nan, "A holds nan in row 6, column 7"), (1j, "A is complex")]
)
def test_entry_that_is_refused(tmp_path, value, cause):
    parts = rod()
    parts["A"] = parts["A"] + sparse.csc_array(([value], ([5], [6])), parts["A"].shape)
    assert_refused(save_mat(tmp_path, parts), cause)


def test_index_outside_a_sparse_npz_file(tmp_path):
    save_sparse("csr")(tmp_path, rod(300))
    stored = dict(np.load(tmp_path / "A.npz"))
    np.savez(tmp_path / "A.npz", **stored | {"indices": stored["indices"] + 5})
    assert_refused(tmp_path, "A.npz is damaged")


@pytest.mark.parametrize("name", [None, "A", "A,B"])
def test_collocated(tmp_path, name):
    path = save_npz(tmp_path, {"A": A, "B": B})
    assert_refused(path, "no matrix C.*--collocated")
    assert read_model_file(path, name, collocated=True).model.C.tolist() == B.T.tolist()


def test_collocated_replaces_the_outputs_of_separate_matrices_only(tmp_path):
    found = read_model_file(save_npz(tmp_path, MODEL), collocated=True)
    assert found.model.C.tolist() == B.T.tolist()
    assert "Not used: C." in found.notes
    with pytest.raises(ModelFileError, match="leave out --collocated"):
        read_model_file(save(tmp_path, G=ss(*MODEL.values())), collocated=True)


def test_complex_matrices_with_e(tmp_path):
    E = np.array([[2, 1j], [0, 1e-9]])
    parts = {"A": E @ np.diag([-1 + 2j, -1 - 2j]), "B": E @ [1, 1], "C": [1, 1], "E": E}
    G = read_model_file(save_npz(tmp_path, parts)).model
    assert -G.C @ np.linalg.solve(G.A, G.B) == pytest.approx(0.4)
    assert_refused(save_npz(tmp_path, parts | {"E": np.diag([1, 0])}), "E is singular")


def test_square_m_beside_a_may_be_its_mass_matrix(tmp_path):
    path = save_npz(tmp_path, MODEL | {"K": B.T, "M": 2 * np.eye(3)})
    assert_refused(path, "M has the shape of A")
    assert "Not used: K and M." in assert_reads(path, name="A,B,C,D,[]")
    assert_reads(path, name="A,B,C,D,M", A=A / 2, B=B / 2)
