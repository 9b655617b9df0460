"""LTI.EXPORT. Its code is compiled or run, and compared with the model."""

import re
import shutil
import subprocess

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.support import oracles
from tests.support.formulas import call, columns, is_error, matrices, order_of, parsed, ss, tf

FLAGS = ["-std=c99", "-Wall", "-Wextra", "-Werror", "-pedantic"]


def dense(states, outputs, inputs, dt=None):
    rng = np.random.default_rng(states)
    A = rng.standard_normal((states, states)) / np.sqrt(states) - 1.5 * np.eye(states)
    shapes = (states, inputs), (outputs, states), (outputs, inputs)
    return ss(A, *map(rng.standard_normal, shapes), dt)


def lines(model, *options):
    result = call("LTI.EXPORT", model, *options)
    assert isinstance(result, list), result
    found = [line for (line,) in result]
    assert not [line for line in found if re.match(r"\s*[-+=@'\"]", line)]
    assert all(line.isascii() and line.isprintable() and len(line) <= 32_767 for line in found)
    return found


def run(*command, folder):
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout


def static(gains, dt=0):
    return str({"A": [], "B": [], "C": [], "D": gains, "dt": dt})


# Each has its name in C, and the number of samples between the times that are compared.
DISCRETE = {
    "model": (lambda: tf([0.5, 0.1], [1, -0.5], 0.1), 1),
    "channels": (lambda: call("LTI.C2D", dense(7, 2, 3), 0.2), 2),
    "fast": (lambda: call("LTI.C2D", dense(6, 2, 2), 1e-5), 40_000),
    "repeated": (lambda: call("LTI.C2D", "2/(s+1)^4", 1e-5), 40_000),
    "integrating": (lambda: call("LTI.C2D", "(s+3)/(s^2(s+1)(s^2+4))", 1e-3), 500),
    "unstable": (lambda: call("LTI.C2D", "1/((s-1)(s^2+s+9))", 0.01, "tustin"), 30),
    "pid": (lambda: call("LTI.C2D", "2 + 1/s + 0.1s", 0.001, "tustin"), 7),
    "late": (lambda: call("LTI.DELAY", tf([1, 2, 3], [1, 0.5, 0.8], 0.1), 0.4), 1),
    "long": (lambda: call("LTI.C2D", call("LTI.DELAY", dense(3, 2, 1), 0.9996), 0.001), 200),
    "int": (lambda: static([[1.5, 0], [0, 0], [-2, 1e-20]], 0.1), 1),
    "x": (lambda: tf([-3], [1]), 1),
    "state": (lambda: ss(0.5, 0, 1, 0, 0.1), 1),
}
DRIVER = """
for (int input = 0; input < NAME_inputs; input++) {
    NAME_state memory;
    double in[NAME_inputs] = {0}, out[NAME_outputs];
    in[input] = 1;
    NAME_init(&memory);
    for (long k = 0; k < 12 * STRIDE; k++) {
        NAME_step(&memory, in, out);
        for (int i = 0; k % STRIDE == 0 && i < NAME_outputs; i++) printf("%.17g ", out[i]);
    }
}
puts("");
"""


@pytest.fixture(scope="module")
def stepped_in_c(tmp_path_factory):
    """Every header in one program, each included twice."""
    if not (compiler := shutil.which("gcc") or shutil.which("clang")):
        pytest.skip("no C compiler")
    folder, includes, body = tmp_path_factory.mktemp("c"), "#include <stdio.h>\n", ""
    for name, (model, stride) in DISCRETE.items():
        (folder / f"{name}.h").write_text("\n".join([*lines(model(), "c", name), ""]))
        includes += f'#include "{name}.h"\n' * 2
        body += DRIVER.replace("NAME", name).replace("STRIDE", str(stride))
    (folder / "main.c").write_text(f"{includes}int main(void) {{{body}return 0;}}\n")
    run(compiler, *FLAGS, "-O1", "main.c", "-o", "main.exe", folder=folder)
    output = run(folder / "main.exe", folder=folder).splitlines()
    return {
        name: np.array(line.split(), float) for name, line in zip(DISCRETE, output, strict=True)
    }


@pytest.mark.parametrize("name", DISCRETE)
def test_the_c_steps_as_the_model_does(stepped_in_c, name):
    model, stride = DISCRETE[name][0](), DISCRETE[name][1]
    outputs, inputs = np.shape(call("LTI.GET", model, "D"))
    times = np.arange(12) * stride * (call("LTI.GET", model, "dt") or 1)
    got = stepped_in_c[name].reshape(inputs, 12, outputs)
    for j, i in np.ndindex(inputs, outputs):
        wanted = columns(call("LTI.STEP", model, times, j + 1, i + 1))["response"]
        assert_allclose(got[j, :, i], wanted, atol=1e-9 * np.abs(wanted).max())


def test_a_long_delay_costs_no_more_work_than_a_short_one():
    short, long = (lines(call("LTI.DELAY", tf([1], [1, -0.5], 1), n), "c") for n in (7, 1000))
    step = next(k for k, line in enumerate(long) if "void model_step" in line)
    assert [line.replace("1000", "7") for line in long[step:]] == short[step:]
    assert not any("for" in line and "1000" in line for line in long[step:])


def test_matlab_gets_the_delay():
    assert lines("exp(-2s)/(s+1)", "matlab")[-1] == "    [1.0, 1.0], 'InputDelay', 2.0);"
    assert lines("1/(s+1+exp(-2s))", "matlab")[-1] == "model = setDelayModel(model, [2.0]);"


def stepping_matrix(header, states, rounded):
    """[[A, B], [C, D]] of a header with one channel, by running its statements on unit vectors."""
    body = re.search(r"state->x;(.*)\}", "".join(header), re.DOTALL)[1].replace("const double", "")
    body = re.sub(r"[\d.e-]+(?= \*)", lambda number: repr(float(rounded(number[0]))), body)
    *x, u = np.eye(states + 1)
    signals = {"x": x, "u": [u], "y": [0]}
    exec(body.strip(), signals)
    return np.array(signals["x"] + signals["y"])


@pytest.mark.parametrize("plant", ["2/(s+1)^4", "(s+5)/((s+1)(s+2)(s^2+0.1s+9))"])
def test_the_comment_tells_the_truth(plant):
    header = lines(call("LTI.C2D", plant, 1e-4), "c")
    comment = " ".join(line for line in header if line.startswith("//"))
    code = " ".join(header[header.index("    double *x = state->x;") + 1 :])
    products, sums = code.count(" * "), len(re.findall(r" [-+]=? ", code))
    assert f"0.0001 s. // Operations per sample: {products} multiplications and {sums} " in comment

    matrices_ = (stepping_matrix(header, 4, kind) for kind in (float, np.float32))
    exact, rounded = (
        oracles.response(ss(M[:4, :4], M[:4, 4:], M[4:, :4], M[4:, 4:]), np.exp(1j * angles))
        for M in matrices_
        for angles in [np.geomspace(1e-7, np.pi, 4_000)]
    )
    error = np.abs(rounded - exact).max() / np.abs(exact).max()
    assert float(re.search(r"float: (\S+) of the peak", comment)[1]) == pytest.approx(error, 0.1)
    assert error < 1e-5


def test_distinct_poles_cost_a_few_operations_each():
    modes = np.kron(np.diag(np.arange(1.0, 16)), [[-0.1, 1], [-1, -0.1]])
    Q = np.linalg.qr(np.random.default_rng(0).standard_normal((30, 30))).Q
    model = call("LTI.C2D", ss(Q @ modes @ Q.T, np.ones((30, 1)), np.ones((1, 30))), 0.01)
    assert "120 multiplications" in lines(model, "c")[2]


SCRIPTED = {
    "model": lambda: tf([-1 / 3, 1e-300], [1, -2e22, 0.1]),
    "pid": lambda: tf([0.1, -2, 1], [1, 0]),
    "lag": lambda: tf([1], [1] + [-1 / 7] * 200, 0.1 + 0.2),
    "plant": lambda: dense(3, 2, 1),
    "wide": lambda: dense(2, 1, 160, 1e-5),
    "gain": lambda: static([[-1.5, 2.0]]),
    "held_gain": lambda: static([[-1.5], [2.0]], 0.5),
}


def numbers_of(model):
    parts = parsed(model)
    arrays = [parts["num"], parts["den"]] if "num" in parts else matrices(model)
    return np.concatenate([M.ravel() for M in arrays]).tolist(), float(parts.get("dt", 0))


@pytest.mark.parametrize("name", SCRIPTED)
def test_the_python_builds_the_same_floats(name):
    model, variables = SCRIPTED[name](), {}
    exec("\n".join(lines(model, "Python", name)), variables)
    G = variables[name]
    arrays = [G.num[0][0], G.den[0][0]] if "num" in model else [G.A, G.B, G.C, G.D]
    assert (np.concatenate([M.ravel() for M in arrays]).tolist(), G.dt) == numbers_of(model)


def test_the_matlab_builds_the_same_floats_in_octave(tmp_path):
    if not (octave := shutil.which("octave-cli")):
        pytest.skip("no Octave")
    options = octave, "--norc", "--quiet"
    if run(*options, "--eval", "disp(numel(pkg('list', 'control')))", folder=tmp_path)[0] == "0":
        pytest.skip("Octave has no control package")
    script = []
    for name, model in SCRIPTED.items():
        parts = (
            "[a, b] = tfdata(G, 'v'); c = d = [];"
            if "num" in model()
            else "[a, b, c, d] = ssdata(G);"
        )
        script += lines(model(), "matlab", name)
        script += [f"G = {name}; {parts} printf('%.17g ', a', b', c', d', G.Ts); disp('');"]
    (tmp_path / "models.m").write_text("\n".join(script))
    output = run(*options, "models.m", folder=tmp_path).splitlines()
    for model, line in zip(SCRIPTED.values(), output, strict=True):
        *numbers, dt = map(float, line.split())
        wanted, wanted_dt = numbers_of(model())
        assert [x for x in numbers if x] == [x for x in wanted if x]
        # Octave marks every plain gain with -2.
        assert dt == (wanted_dt if order_of(model()) else -2)


@pytest.mark.parametrize(
    "text",
    [
        "10 (s + 1) / ((s + 2) (s^2 + 3s + 9))",
        "(-0.3333) s (s - 2)^2 / ((s + 1)^3 (s^2 + 4))",
        "(s + 1e-05) / s^2",
        "1 / (s + 1)",
        "2.5",
    ],
)
def test_text_is_the_factors(text):
    assert lines(text) == [text]
    if text.count("^") < 3:
        assert lines(call("LTI.SS", call("LTI.TF", f"0s + {text}"))) == [text]


def test_text_shows_how_far_a_pole_is_from_z_1():
    assert lines(tf([1, 0], [1, -1.5, 0.5], 0.1)) == [
        "z / ((z - 1) (z - 0.5))",
        "sample time: 0.1 s",
    ]
    expression, _ = lines(call("LTI.C2D", "(s+3)/((s+2)(s^2+2s+5))", 1e-5, "zoh"))
    assert expression.endswith("/ ((z - 1 + 2e-05) ((z - 1)^2 + 2e-05(z - 1) + 5e-10))")


@pytest.mark.parametrize(
    "text",
    [
        "1 / (z - 0.9)",
        "(z - 0.99) / ((z - 1) (z - 1.01))",
        "(z^2 - 1.999z + 1) / (z^2 - 1.9z + 0.905)",
        "(z - 1 + 5e-05) / (z - 1 + 0.001234)",
        "1 / (z - 1 - 3e-06)",
        # In powers of z, four digits would keep this pair's frequency, but make it undamped.
        "1 / ((z - 1)^2 + 0.00501(z - 1) + 0.005)",
    ],
)
def test_text_is_in_powers_of_z_unless_four_digits_would_lose_a_root(text):
    assert lines(call("LTI.TF", text, None, 0.1))[0] == text


def test_a_summary_shows_a_pole_as_its_distance_from_1_only_where_it_must():
    model = ss(np.diag([0.95, 0.99998]), np.eye(2), np.eye(2), None, 0.1)
    assert "poles, least stable first: 1 - 2e-05, 0.95" in lines(model)


@pytest.mark.parametrize("damping", [1e-2, 1e-3, 1e-6])
@pytest.mark.parametrize("dt", [0, 0.3, 0.001])
def test_text_keeps_a_sharp_resonance_in_its_place(damping, dt):
    pole = np.sqrt(10.0049) * (1j - damping)
    pole, peak = np.exp(np.array([pole, 1j * pole.imag]) * dt) if dt else (pole, 1j * pole.imag)
    den = np.poly([pole, pole.conjugate()])
    shown = parsed(call("LTI.TF", lines(call("LTI.TF", 1, [den.tolist()], dt))[0], None, dt))
    assert np.polyval(np.ravel(shown["den"]), peak) == pytest.approx(
        np.polyval(den, peak), rel=0.011, abs=0
    )


def test_text_for_several_channels_is_a_summary():
    assert lines(call("LTI.SS", [["1/(s^2+2s+5)", -2], [0, "1/s"]]), None, " rig ") == [
        "rig: 3 state(s), 2 input(s), 2 output(s)",
        "continuous time",
        "not stable: 1 unstable or boundary pole(s)",
        "poles, least stable first: 0, -1 +/- 2j",
        "DC gain to output 1: 0.2, -2",
        "DC gain to output 2: 0, inf",
    ]


@pytest.mark.parametrize(
    ("options", "start"),
    [
        (("c",), '"c" needs a discrete model; sample this one first, with LTI.C2D'),
        (("fortran",), 'format must be "text", "matlab", "python", "c" or "c-float"'),
        (("c-float",), '"c-float" needs a discrete model'),
        (("python", "my model"), "name must be an identifier"),
        (("python", "x; import os"), "name must be an identifier"),
        (("text", "=1+1"), "name must be an identifier"),
        (("matlab", "a" * 64), "name must be an identifier"),
        (("matlab", 7), "name must be text"),
        (("python", "lambda"), 'name "lambda" is taken in Python'),
        (("matlab", "end"), 'name "end" is taken in MATLAB'),
    ],
)
def test_bad_arguments(options, start):
    assert is_error(call("LTI.EXPORT", "1/(s+1)", *options), start)
