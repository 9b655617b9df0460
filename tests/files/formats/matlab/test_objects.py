import os
import struct

import numpy as np
import pytest
from scipy.io.matlab import MatlabObject

from tests.files.formats.matlab.samples import (
    assert_is,
    cells,
    element,
    instance,
    instances,
    lti,
    matrix,
    parameters,
    pid,
    save,
    ss,
    structs,
    tf,
    zpk,
)
from tests.files.samples import MODEL, A, B, C, D, assert_reads, assert_refused, save_mat
from xlreduce.files import ModelFileError, read_model_file

VERSIONS = pytest.mark.parametrize("version", ["v7", "v7.3"])
SLOW = 0.01j, 0.1j, 0.3j  # where a Padé approximation of a second or two is all but exact


def lag(pole):
    return tf([0, 1], [1, pole])


@VERSIONS
@pytest.mark.parametrize(("Ts", "dt"), [(0, 0), (0.01, 0.01), (-1, 1)])
def test_ss(tmp_path, version, Ts, dt):
    assert_reads(save(tmp_path, version, G=ss(A, B, C, D, Ts=Ts), x=matrix(1)), dt=dt)


def test_descriptor_ss(tmp_path):
    assert_reads(save(tmp_path, G=ss(2 * A, 2 * B, C, D, e=2 * np.eye(3))))
    singular = ss(A, B, C, D, e=np.diag([1, 1, 0]))
    assert read_model_file(save(tmp_path, G=singular)).model.order == 2


def test_static_ss(tmp_path):
    gain = ss(np.zeros((0, 0)), np.zeros((0, 2)), np.zeros((2, 0)), D)
    assert_is(save(tmp_path, K=gain), lambda s: D + 0j, order=0)


@VERSIONS
def test_transfer_matrix(tmp_path, version):
    num = [[[0, 1], [1, 0], [0]], [[0, 0, 2], [3], [1, 4]]]
    den = [[[1, 1], [1, 2], [1]], [[1, 1, 5], [1], [2, 1]]]

    def G(s):
        return [[1 / (s + 1), s / (s + 2), 0], [2 / (s * s + s + 5), 3, (s + 4) / (2 * s + 1)]]

    assert_is(save(tmp_path, version, G=tf(num, den)), G, order=5)


@VERSIONS
def test_zero_pole_gain_matrix(tmp_path, version):
    G = zpk([[[], [-1]]], [[[-1 + 2j, -3, -1 - 2j], [0.5]]], [[2, -3]], Ts=0.1)
    path = save(tmp_path, version, G=G)
    assert_is(path, lambda z: [2 / (z + 3) / (z * z + 2 * z + 5), -3 * (z + 1) / (z - 0.5)], 0.1, 4)


@pytest.mark.parametrize("seed", range(12))
def test_roots_that_no_polynomial_could_hold(tmp_path, seed):
    random, dt = np.random.default_rng(seed), 1e-4

    def roots(pairs, singles):
        upper = random.uniform(5, 50, pairs) * (-0.1 + 1j)
        rates = np.concatenate([upper, upper.conj(), -random.uniform(5, 50, singles)])
        return random.permutation(np.exp(rates * dt))

    zeros, poles = roots(*random.integers(0, 5, 2)), roots(*random.integers(4, 7, 2))
    path = save(tmp_path, G=zpk(zeros, poles, 3.0, Ts=dt))
    points = np.exp(1j * dt * np.array([1, 20]))
    assert_is(
        path,
        lambda z: 3 * np.prod(z - zeros) / np.prod(z - poles),
        dt,
        len(poles),
        None,
        points,
        1e-6,
    )


def test_unpaired_root(tmp_path):
    assert_refused(save(tmp_path, G=zpk([], [-1 + 1j, -1 - 2j], 1.0)), "G is complex")


INTEGRATORS = {
    "F": lambda z: 0.1 / (z - 1),
    "B": lambda z: 0.1 * z / (z - 1),
    "T": lambda z: 0.05 * (z + 1) / (z - 1),
}


@pytest.mark.parametrize("formulas", ["FB", "BT", "TF"])
def test_discrete_pid(tmp_path, formulas):
    first, second = (INTEGRATORS[letter] for letter in formulas)
    path = save(tmp_path, K=pid("pid", formulas, 0.1, Kp=2, Ki=3, Kd=5, Tf=0.7))
    assert_is(path, lambda z: 2 + 3 * first(z) + 5 / (0.7 + second(z)), 0.1, 2)
    path = save(tmp_path, K=pid("pidstd", formulas, 0.1, Kp=2, Ti=3, Td=5, N=8))
    assert_is(path, lambda z: 2 * (1 + first(z) / 3 + 5 / (5 / 8 + second(z))), 0.1, 2)


@pytest.mark.parametrize(
    ("K", "transfer", "order"),
    [
        (pid(Kp=2, Ki=3, Kd=5, Tf=0.1), lambda s: 2 + 3 / s + 5 * s / (0.1 * s + 1), 2),
        (pid(Kp=2, Ki=3, Kd=0, Tf=0.1), lambda s: 2 + 3 / s, 1),
        (pid(Kp=2, Ki=0, Kd=5, Tf=0), lambda s: 2 + 5 * s, 0),
        (pid("pidstd", Kp=2, Ti=np.inf, Td=0, N=np.inf), lambda s: 2 + 0 * s, 0),
        (pid("pidstd", Kp=2, Ti=4, Td=3, N=np.inf), lambda s: 2 + 0.5 / s + 6 * s, 1),
    ],
)
def test_continuous_pid(tmp_path, K, transfer, order):
    assert_is(save(tmp_path, K=K), transfer, order=order)


@pytest.mark.parametrize("case", [str.upper, str.lower])
def test_idss(tmp_path, case):
    structure = parameters("pmodel.ss", **{case(k): v for k, v in (MODEL | {"K": B}).items()})
    G = lti("idss", "idpack.ssdata", {"Structure": structure})
    assert "noise model" in assert_reads(save(tmp_path, G=G))


def test_idtf_counts_in_powers_of_the_delay(tmp_path):
    first = parameters("pmodel.tf", Numerator=[0, 2], Denominator=[1, -0.5, 0.06], IODelay=2)
    second = parameters("pmodel.tf", num=[1, 1, 1], den=[1, -0.9], ioDelay=0)
    G = lti("idtf", "idpack.tfdata", {"Structure": instances([[first, second]])}, 0.5)

    def transfer(z):
        return [2 * z**-3 / (1 - 0.5 / z + 0.06 / z**2), (1 + 1 / z + z**-2) / (1 - 0.9 / z)]

    assert "kept exactly" in assert_is(save(tmp_path, G=G), transfer, 0.5, 6)


def test_continuous_idtf(tmp_path):
    structure = parameters("pmodel.tf", Numerator=[2], Denominator=[1, 3, 1], IODelay=0)
    path = save(tmp_path, G=lti("idtf", "idpack.tfdata", {"Structure": structure}))
    assert_is(path, lambda s: 2 / (s * s + 3 * s + 1), order=2)


def test_delays_are_kept_and_reported(tmp_path):
    path = save(tmp_path, G=tf([0, 1], [1, 1], Input=0.5, Output=0.25, IO=1))
    notes = assert_is(path, lambda s: np.exp(-1.75 * s) / (s + 1))
    assert "kept exactly" in notes


@pytest.mark.parametrize("IO", [[[0, 0], [0, 0]], [[1, 0], [2, 4]]])
def test_discrete_delays_are_exact(tmp_path, IO):
    poles = np.array([[0.1, 0.2], [0.3, 0.4]])
    den = [[[1, -pole] for pole in row] for row in poles]
    G = tf([[[0, 1]] * 2] * 2, den, Ts=0.1, Input=[[1], [0]], Output=[[0], [2]], IO=IO)
    total = np.add(IO, [[1, 0], [3, 2]])
    assert_is(save(tmp_path, G=G), lambda z: z**-total / (z - poles), 0.1)


@pytest.mark.parametrize(("Ts", "delay"), [(0, lambda s: np.exp(-2 * s)), (0.1, lambda z: z**-2)])
def test_internal_delay(tmp_path, Ts, delay):
    """A lag whose input is the delayed error u - y."""
    G = ss(-0.5, [0, 0.2], [[1], [-1]], [[0, 0], [1, 0]], Ts=Ts, Internal=2)

    def closed(s):
        loop = 0.2 * delay(s) / (s + 0.5)
        return loop / (1 + loop)

    assert "delay" in assert_is(save(tmp_path, G=G), closed, Ts)


def test_another_time_unit_is_a_warning(tmp_path):
    G = tf([0, 1], [1, 1], outer={"TimeUnit_": np.array(["minutes"])})
    (warning,) = read_model_file(save(tmp_path, G=G)).warnings
    assert "G counts time in minutes" in warning


def nested(folder, version="v7"):
    data = instances([[lag(1).properties["Data_"]], [lag(2).properties["Data_"]]])
    return save(
        folder,
        version,
        bank=instance("tf", Data_=data),
        pair=cells([[lag(3), lag(4)]]),
        runs=structs({"fit": lag(5)}, {"fit": lag(6)}),
        app=structs({"Inner": instance("tool.Wrapper", LTI=lag(7))}),
    )


@VERSIONS
def test_models_inside_other_things_are_listed(tmp_path, version):
    with pytest.raises(ModelFileError, match=r"several models.*--name") as caught:
        read_model_file(nested(tmp_path, version))
    names = "bank(:,:,1)", "bank(:,:,2)", "pair{1}", "pair{2}", "runs(2).fit", "app.Inner.LTI"
    assert all(name in str(caught.value) for name in names)


def test_ways_to_name_them(tmp_path):
    path = nested(tmp_path)
    poles = {"bank(:,:,2)": 2, "bank(1)": 1, "pair{2}": 4, "pair{1,1}": 3, "runs(2).fit": 6}
    poles |= dict.fromkeys(["app.Inner.LTI", "app(1).Inner.LTI", "LTI", "app"], 7)
    assert {name: read_model_file(path, name).system.den[1] for name in poles} == poles
    assert_refused(path, r"several models \(pair\{1\} and pair\{2\}\)", name="pair")


def test_copies_count_once_but_not_with_another_sample_time(tmp_path):
    assert_is(save(tmp_path, G=lag(1), again=lag(1)), lambda s: 1 / (s + 1))
    assert_refused(save(tmp_path, G=lag(1), H=tf([0, 1], [1, 1], Ts=0.1)), "several")


def test_object_that_refers_to_itself(tmp_path):
    session = instance("tool.Session", Plant=lag(1))
    session.properties["Owner"] = session
    assert_is(save(tmp_path, session=session), lambda s: 1 / (s + 1))


def test_separate_matrices_do_not_win_over_an_object(tmp_path):
    path = save(tmp_path, **MODEL, G=lag(1))
    assert_refused(path, r"several models \(G and A\).*--name")
    assert_reads(path, name="A")


def test_object_wins_over_the_matrices_it_was_made_from(tmp_path):
    assert_reads(save(tmp_path, **MODEL, G=ss(A, B, C, D, Ts=0.1)), dt=0.1)
    numbers = {"num": matrix(1), "den": matrix([1, 1]), **dict.fromkeys("abc", matrix(2))}
    assert "object G" in assert_is(save(tmp_path, **numbers, G=lag(1)), lambda s: 1 / (s + 1))


@pytest.mark.parametrize(
    ("G", "cause"),
    [
        (instance("frd", Data_=matrix(1)), "class frd.*ssest"),
        (instance("idproc", Data_=matrix(1)), r"class idproc.*ss\(G\)"),
        (instance("ss", Data_=instance("ltipack.ssdata", a=A)), r"unknown layout.*ssdata\(G\)"),
        (ss(A, B.T, C, D), "unknown layout"),
        (ss(A, B, np.zeros((2, 300_000)), D), "too large"),
    ],
)
def test_object_that_cannot_be_read(tmp_path, G, cause):
    assert_refused(save(tmp_path, G=G), cause)
    assert "Warning: G was passed over" in assert_reads(save(tmp_path, G=G, **MODEL))


@pytest.mark.parametrize(
    ("G", "cause"),
    [
        (tf([1, np.nan], [1, 1]), "G holds nan"),
        (tf([1], [0]), "denominator is zero"),
        (tf([0, 1], [1, 1], Input=-1), "negative"),
        (ss(A, np.zeros((3, 0)), C, np.zeros((2, 0))), "no inputs"),
    ],
)
def test_faulty_object(tmp_path, G, cause):
    assert_refused(save(tmp_path, G=G), cause)


def test_without_mat_io_only_objects_and_hdf5_are_refused(tmp_path, monkeypatch):
    from xlreduce.files.formats import matlab

    (tmp_path / "matio.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setattr(matlab, "_CHILD", child := matlab.ChildProcess(60, 2**31))
    try:
        assert_refused(
            save(tmp_path, G=lag(1)), r"G is a MATLAB object \(tf\).*mat-io.*ssdata\(G\)"
        )
        assert_refused(save(tmp_path, "v7.3", **MODEL), "v7.3.*mat-io.*'-v7'")
        path = save(tmp_path, **MODEL, data=structs({"G": lag(1)}))
        assert "data.G was passed over" in assert_reads(path)
    finally:
        child.stop()


# The objects below are those that SciPy reads without mat-io.


def test_object_of_a_release_before_2010_is_refused(tmp_path):
    fields = {name.lower(): value for name, value in MODEL.items()}
    G = MatlabObject(structs(fields | {"lti": MatlabObject(structs({"Ts": 0.0}), "lti")}), "ss")
    assert_refused(save_mat(tmp_path, {"G": G}), r"unknown layout.*ssdata\(G\)")


def test_objects_that_octave_saved_as_structs(tmp_path):
    G = {name.lower(): value for name, value in MODEL.items()} | {"lti": {"tsam": 0.1}}
    assert_reads(save_mat(tmp_path, {"G": G}), dt=0.1)
    num, den = (cells([[{"poly": p}]]) for p in ([2.0], [1.0, 3.0]))
    path = save_mat(tmp_path, {"G": {"num": num, "den": den, "lti": {"tsam": 0.0}}})
    assert_is(path, lambda s: 2 / (s + 3))


def test_classdef_object_without_its_data_is_named(tmp_path):
    reference = element(6, struct.pack("<II", 13, 0)) + element(5, struct.pack("<ii", 1, 1))
    reference += element(1, b"") + element(6, bytes(4))
    parts = [(6, struct.pack("<II", 17, 0)), (1, b"G"), (1, b"MCOS"), (1, b"ss"), (14, reference)]
    path = save_mat(tmp_path, MODEL)
    path.write_bytes(path.read_bytes() + element(14, b"".join(element(*part) for part in parts)))
    assert "G was passed over. It is a MATLAB object (ss)" in assert_reads(path)
