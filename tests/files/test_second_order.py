import numpy as np
import pytest

from tests.files.samples import A, B, C, D, as_text, assert_refused, save_mat, save_npz, save_texts
from xlreduce.files import ModelFileError, read_model_file

M, K, DAMPING, RATE = np.diag([1.0, 2.0, 3.0]), A + A.T, A @ A.T, 2 * C
STRUCTURE = {"M": M, "K": K, "B": B}


def assert_passed_on(calls, damping=DAMPING, F=C, G=0 * C, feedthrough=0 * D):
    model = calls.pop()[0]
    got = *(term.toarray() for term in model.terms), model.B, model.C, model.C_rate, model.D
    for found, expected in zip(got, (K, damping, M, B, F, G, feedthrough), strict=True):
        assert found.tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("parts", "expected"),
    [
        ({"D": DAMPING, "C": C}, {}),
        ({"E": DAMPING, "C": C, "D": D}, {"feedthrough": D}),
        ({"C": DAMPING, "F": C, "G": RATE, "D": 0}, {"G": RATE}),
        ({"C": DAMPING, "F": C, "G": np.zeros((0, 0))}, {}),
        ({"damping": DAMPING, "Cp": C, "Cv": RATE}, {"G": RATE}),
        ({"D": DAMPING, "C_v": RATE}, {"F": 0 * C, "G": RATE}),
        ({"C": C}, {"damping": 0 * M}),
        ({"D": DAMPING, "C": C, "dt": 0.1, "f": 50, "g": 9.81, "m": 2, "n": 3, "A": 0.1}, {}),
    ],
)
def test_parts(tmp_path, passed_on, parts, expected):
    read_model_file(save_npz(tmp_path, STRUCTURE | parts))
    assert_passed_on(passed_on, **expected)


@pytest.mark.parametrize(
    "pattern", ["beam_{}", "{}r", "{}_fe", "beam_{}_v2", "beam.{}", "{} matrix"]
)
def test_names(tmp_path, passed_on, pattern):
    parts = STRUCTURE | {"D": DAMPING, "Cp": C}
    save_texts(tmp_path, **{pattern.format(name): as_text(X) for name, X in parts.items()})
    read_model_file(tmp_path / f"{pattern.format('K')}.csv")
    assert_passed_on(passed_on)


def test_struct(tmp_path, passed_on):
    read_model_file(save_mat(tmp_path, {"run": {"beam": STRUCTURE}}), collocated=True)
    assert_passed_on(passed_on, damping=0 * M, F=B.T)


def test_square_c_is_the_damping(tmp_path, passed_on):
    path = save_npz(tmp_path, STRUCTURE | {"C": DAMPING})
    assert_refused(path, "C has the shape of the damping.*--collocated")
    assert "with C as the damping" in " ".join(read_model_file(path, collocated=True).notes)
    assert_passed_on(passed_on, F=B.T)


@pytest.mark.parametrize(
    ("parts", "cause"),
    [
        ({"D": DAMPING}, "no outputs.*--collocated"),
        ({"D": DAMPING, "E": M, "C": C}, "D is 3×3, but D must be 2×2"),
        ({"C": C, "F": C}, "C and F could each be the position outputs"),
        ({"C": C, "G": M}, "gyroscopic"),
        ({"C": C, "K": np.triu(K)}, "K has only one triangle"),
        ({"C": C, "D": np.tril(DAMPING)}, "D has only one triangle"),
        ({"C": C.T}, "C is 3×2"),
        ({"C": C, "K": D}, "K must be 3×3"),
        ({"C": C, "K": K * (1 + 0.01j)}, "K is complex"),
        ({"C": C, "E": DAMPING * np.nan}, "E holds nan"),
        ({"B": M, "C": M, "D": M, "Cv": M}, "D and C could each be the damping"),
    ],
)
def test_refusals(tmp_path, parts, cause):
    assert_refused(save_npz(tmp_path, STRUCTURE | parts), cause)


def test_no_inputs(tmp_path):
    assert_refused(
        save_npz(tmp_path, {"M": M, "K": K, "C": DAMPING}), "no matrix B .*beside M and K"
    )


def test_sample_time_is_refused(tmp_path):
    with pytest.raises(ModelFileError, match="leave out --dt"):
        read_model_file(save_npz(tmp_path, STRUCTURE | {"C": C}), dt=0.1)


@pytest.mark.parametrize(("damping", "name"), [("Cd", None), ("D", "M,K,B,C")])
def test_damping_that_is_left_out_is_a_warning(tmp_path, passed_on, damping, name):
    found = read_model_file(save_npz(tmp_path, STRUCTURE | {"C": C, damping: DAMPING}), name)
    assert "has no damping" in " ".join(found.warnings)
