import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.files.samples import MODEL, A, B, C, D, as_text, assert_reads, assert_refused
from xlreduce.files import ModelFileError, read_model_file


def literal(matrix, separator=" ", row_end="; "):
    return "[" + as_text(matrix, separator).strip().replace("\n", row_end) + "]"


PLANT = "".join(f"{name} = {literal(matrix)};\n" for name, matrix in MODEL.items())


def script(folder, text, name="plant.m"):
    (folder / name).write_text(text, "utf-8")
    return folder / name


@pytest.mark.parametrize(
    "text",
    [
        literal(A, ", ", ";\n"),
        literal(A, "\t", "  % a row ]; it's\n\n"),
        literal(A, " ...  more [\n ", "; ...\n"),
        "...\n" + literal(A, ",", "\n%{\n9 9 9\n%}\n"),
        literal(A.T) + "'",
        literal(A.T) + ".'",
        "[\n" + literal(A, " ", "];\n[") + ";\n]",
        literal(A, " + 0i, "),
    ],
)
def test_ways_to_write_a_matrix(tmp_path, text):
    assert_reads(script(tmp_path, PLANT.replace(literal(A), text)))


@pytest.mark.parametrize(
    "rest",
    [
        "% A(1) = 0;\n# B = 0",
        "%{\nA = 1;\n  %{\n  %}\nB = 2;\n%}",
        "disp('A = 1; [%'), title(\"B = (2\"); x = A'; y = B';",
        "if A(1) == 2, x = A; elseif B(1) ~= 1, y(A(end)) = 1; end",
        "for k = 1:3\n  x(k) = C(1, k);\nend\nclc; hold on; grid",
        "function A = local(B)\n  if B, A = 1; end\nend",
        "return\nA = 1;",
        "G = ss(A, B, C, D); E = eig(A); Ts = 0.1; Gd = c2d(G, Ts); [num, den] = tfdata(G);",
        "G = ss(A, B, C, D, 'StateName', {'x', 'v', 'a'}); G.InputName = {'u', 'w'};",
        "G = ss(A, B, C, D); set(G, 'OutputName', {'y', 'z'}); H = ss(A, B, C, D);",
        "G = ss(A, B, C, D); H = tf(G); k = 2*dcgain(G); step(G, 2*5); [a, b] = ssdata(G);",
        "ss(A, B, C, D)",
        "Ts = 0.1; [Ad, Bd] = c2d(A, B, Ts);",
        "Ts = 1; % stop time",
        PLANT,
    ],
)
def test_statements_that_change_nothing(tmp_path, rest):
    assert "Warning" not in assert_reads(script(tmp_path, PLANT + rest))


@pytest.mark.parametrize(
    "rest",
    [
        "A(2, 1) = -9;",
        "A (:, end) = [];",
        "x = B'; A = A';",
        "A += 1;",
        "A(1)++;",
        "B = [1 2; 3 4; 5 6];",
        "[A, ~] = balance(A);",
        "[V,D]=eig(A);",
        "if x, C = 2*C; end",
        "if (x > 0) C(1) = 2; end",
        "if x, y = 1; else C(1) = 2; end",
        "for D = 1:2, end",
        "try, E = eye(3); end",
        "G = ss(A, B, C, D); A(1) = 0;",
        "G = ss(A, B, C, D); G.A(1) = 0;",
        "G = ss(A, B, C, D); G.InputDelay = 2; G.InputDelay = 3;",
        "G = ss(A, B, C, D); if x, G.InputDelay = 2; end",
        "G = ss(A, B, C, D); set(G, 'Ts', 2);",
        "G = ss(A, B, C, D); G = c2d(G, 0.1);",
        "G = ss(A, B, 2*C, D);",
        "G = ss(A, B, C, D, 1/100);",
        "G = ss(A, B, C, D, 'TimeUnit', 'hours');",
        "x = [1 2\nA(1) = 0;",
        "K = lqr(A, B, eye(3), eye(2)); loop = ss(A - B*K, B, C, D);",
        "G = tf(1, [1 1]) * tf(2, [1 3]);",
        "P = ss(A, B, C, D); G = 2*P;",
        "P = ss(A, B, C, D); G = feedback(P, eye(2));",
        "s = tf('s'); G = 1/(s + 1);",
        "if x, G = ss(A, B, C, D, 0.1); end",
        "G{1} = ss(A, B, C, D, 0.1);",
    ],
)
def test_change_is_refused_by_line(tmp_path, rest):
    assert_refused(script(tmp_path, f"{PLANT}%{{\n%}}\n{rest}"), "line 7 of plant.m")


@pytest.mark.parametrize(
    "text",
    [
        *("[-k 1]", "[1 - 2]", "[1/2]", "2*[1]", "[1]*[2]", "[[1 2],[3 4]]", "[1:3]", "[NaN]"),
        *("[1 2; 3]", "[0,5 1,5]", "zeros(n)", "eye(99999)", "diag(3)", "{1}", "", "[1 2]''*2"),
    ],
)
def test_computed_matrix_is_refused_by_line(tmp_path, text):
    assert_refused(
        script(tmp_path, f"a = 1;\nB = 1, C = 1\nA = {text};"), "line 3 of plant.m .* A "
    )


def test_constant_matrices(tmp_path):
    text = "n = 3; A = diag([-1 -2 -3]); B = ones(n, 2); C = eye(2, length(A)); D = {};"
    expected = {"A": np.diag([-1, -2, -3]), "B": np.ones((3, 2)), "C": np.eye(2, 3), "D": 0 * D}
    for zero in ("0", "[]", "zeros(2)", "zeros(size(C, 1), size(B, 2))"):
        assert_reads(script(tmp_path, text.replace("{}", zero)), **expected)


@pytest.mark.parametrize(
    "text",
    [
        PLANT + "Ts = 0.5;",
        PLANT + "ss(A, B, C, D, 0.5)",
        PLANT + "h = 0.5; G = ss(A, B, C, D, h);",
        PLANT + "dt = 0.01; G = ss(A, B, C, D, 'Ts', 0.5);",
        f"function [A, B, C, D, Ts] = plant()\n{PLANT}Ts = .5\nend",
        "".join(f"sys.{line}\n" for line in [*PLANT.splitlines(), "Ts = 0.5"]),
        f"G = ss({', '.join(map(literal, MODEL.values()))}, 0.5)",
        f"F = {literal(2 * A)}; G = {literal(2 * B)};"
        f"P = dss(F, G, {literal(C)}, {literal(D)}, diag([2 2 2]), 0.5)",
    ],
)
def test_discrete_model(tmp_path, text):
    assert_reads(script(tmp_path, text), dt=0.5)


def test_struct_that_is_replaced(tmp_path):
    text = "s.A = -1; s.B = 1; s.C = 1;\ns = scale(s);"
    assert_refused(script(tmp_path, text), "line 2 of plant.m changes s.A")


@pytest.mark.parametrize(
    ("rest", "warning"),
    [
        ("load tuned.mat", "line 5 of plant.m was not run"),
        ("tune_plant", "line 5 of plant.m was not run"),
    ],
)
def test_warnings(tmp_path, rest, warning):
    assert warning in " ".join(read_model_file(script(tmp_path, PLANT + rest)).warnings)


@pytest.mark.parametrize(
    "text",
    [
        "num = [2 6]; den = [1 2 5];",
        "G = tf([2 6], [1, 2, 5])",
        "z = -3; p = [-1+2i, -1 - 2j]; k = 2;",
        "G = zpk(-3, [-1+2*i; -1-2*i], 2);",
    ],
)
def test_transfer_function(tmp_path, text):
    G = read_model_file(script(tmp_path, text)).system
    assert (G.num.tolist(), G.den.tolist()) == ([2, 6], [1, 2, 5])


@pytest.mark.parametrize(
    "call", ["filt(num, den, 0.1)", "tf(num, den, 0.1, 'Variable', 'z^-1')", "tf([1 0], den, 0.1)"]
)
def test_filter(tmp_path, call):
    G = read_model_file(script(tmp_path, f"num = 1; den = [1 -0.5]; G = {call};")).system
    assert (G.num.tolist(), G.den.tolist(), G.dt) == ([1, 0], [1, -0.5], 0.1)


def test_time_step_is_not_taken_for_the_sample_time(tmp_path):
    path = script(tmp_path, PLANT + "dt = 0.1; x = x + dt*A*x;")
    assert_refused(path, "dt may belong to a simulation.*--dt 0")
    assert_reads(path, stated=0)


def test_name_picks_the_model_that_is_understood(tmp_path):
    path = script(tmp_path, PLANT + "G = ss(A, B, C, D); T = feedback(G, eye(2));")
    assert_refused(path, "--name G. T cannot be read: line 5")
    assert_reads(path, name="G")


def test_matrices_that_are_computed_from_a_transfer_function(tmp_path):
    path = script(tmp_path, "num = 2; den = [1 3]; [A, B, C, D] = tf2ss(num, den);")
    assert read_model_file(path).system.den.tolist() == [1, 3]


def test_several_models(tmp_path):
    path = script(tmp_path, "G = tf(1, [1 1], 'InputDelay', 2); K = tf([1 2], [1 3]);")
    assert_refused(path, r"several models \(G and K\)")
    assert read_model_file(path, "K").system.den.tolist() == [1, 3]
    assert read_model_file(path, "G").system.delay == 2


def test_computed_plant_beside_a_literal_controller(tmp_path):
    path = script(tmp_path, "A = -1/T; B = 1; C = 1; K = tf([1 2], [1 3]);")
    assert_refused(path, "A cannot be read: line 1")


def test_matrices_in_a_text_file(tmp_path):
    assert_reads(script(tmp_path, PLANT, "plant.txt"))


LINEARIZED = f"""model linearized_model "Tank; with A = 1"
  parameter Integer n = 3 "number of states";
  parameter Integer m = 2; // inputs
  parameter Real x0[n] = {{0.5, 0, 0}};
  /* parameter Real E[n, n] = zeros(n, n); */
  parameter Real A[n, n] =
  {literal(A, ",LINE", ";LINE")};
  parameter Real B[n, m](each unit = "1") = {str(B.tolist()).replace("[", "{").replace("]", "}")};
  parameter Real C[2, n] = {literal(C, ", ")} "outputs";
  parameter Real D[2, m] = zeros(2, m);
  Real x[n](start=x0);
  Real 'x_tank[1].h' = x[1];
equation
  der(x) = A * x + B * u;
  y = C * x + D * u;
end linearized_model;
""".replace("LINE", "\n")


def test_modelica_joins_vectors_as_columns_and_uses_only_what_its_equations_do(tmp_path):
    columns = str(C.T.tolist())[1:-1].replace("[", "{").replace("]", "}")
    text = LINEARIZED.replace(literal(C, ", "), f"[{columns}]").replace(" + D * u", "")
    text = text.replace("zeros(2, m);", "ones(2, m); parameter Real Ts = 0.1;")
    assert_reads(script(tmp_path, text, "tank.mo"), D=0 * D)


def test_modelica(tmp_path):
    assert "Warning" not in assert_reads(script(tmp_path, LINEARIZED, "tank.mo"), D=0 * D)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("der(x) = A", "der(x) = -A", "line 22 of tank.mo is an equation other than"),
        ("Real x[n](start=x0)", "Blocks.Discrete.StateSpace s(A=A)", "has a discrete block"),
        ("Real x[n](start=x0)", "Blocks.Continuous.StateSpace s(A=2*A)", "changes the matrices"),
        (literal(C, ", "), "[{4, 0.5, 0}; {2, 0, 1}]", "computes C"),
        ("-1234.5", "-k", "line 6 of tank.mo computes A"),
        (
            "Real B[n, m](",
            "Real B[n, 0] = zeros(n, 0); parameter Real U(",
            "both inputs and outputs",
        ),
    ],
)
def test_modelica_refusals(tmp_path, old, new, cause):
    assert_refused(script(tmp_path, LINEARIZED.replace(old, new), "tank.mo"), cause)


PIECES = [*"ABG=[](){};,'\"%.\n 1-", "...", "end", "if ", "ss(A,B,C", "zeros(", "tf(", "1i", "set("]


@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join), st.integers(0, 999))
def test_any_edit_gives_a_model_or_a_refusal(tmp_path_factory, edit, at):
    for name, text in {"a.m": PLANT + "G = ss(A, B, C, D);", "a.mo": LINEARIZED}.items():
        k = at % (len(text) + 1)
        try:
            read_model_file(
                script(tmp_path_factory.getbasetemp(), text[:k] + edit + text[k:], name)
            )
        except ModelFileError as error:
            assert "; " in str(error)


def test_a_model_that_is_made_inside_a_plot_keeps_its_sample_time(tmp_path):
    assert_reads(script(tmp_path, PLANT + "step(ss(A, B, C, D, 0.1), 5)"), dt=0.1)


def test_a_filter_has_rising_powers_of_the_delay(tmp_path):
    path = script(tmp_path, "num = [2 1]; den = [1 -0.5 0.25]; y = filter(num, den, u);")
    assert read_model_file(path, None, 0.1).model.D.tolist() == [[2]]


@pytest.mark.parametrize("use", ["G = inv(P)", "G = [P P]", "G = P(1, 2)"])
def test_a_model_that_is_derived_from_another_is_not_passed_over(tmp_path, use):
    path = script(tmp_path, f"{PLANT}P = ss(A, B, C, D);\n{use};")
    assert_refused(path, "several models")
    assert_refused(path, "line 6 .* builds a model", name="G")


@pytest.mark.parametrize("use", ["step(inv(P))", "step([P P])", "bode(2*P)", "G = P'"])
def test_a_model_that_is_derived_in_a_plot_is_not_passed_over(tmp_path, use):
    assert_refused(script(tmp_path, f"{PLANT}P = ss(A, B, C, D);\n{use};"), "several models")


@pytest.mark.parametrize(
    ("use", "dt"),
    [
        ("dstep(num, den)", 1),
        ("y = dlsim(num, den, u)", 1),
        ("Ts = 0.01; dbode(num, den, Ts)", 0.01),
        ("y = filtfilt(num, den, u)", 1),
        ("y = filter(num, den, u); Ts = 0.01; t = 0:Ts:1;", 0.01),
    ],
)
def test_a_function_of_discrete_models_makes_the_model_discrete(tmp_path, use, dt):
    model = read_model_file(script(tmp_path, f"num = [2 1]; den = [1 -0.5];\n{use}")).model
    assert (model.dt, model.A.tolist()) == (dt, [[0.5]])


def test_a_sampling_frequency_beside_a_filter_is_not_lost(tmp_path):
    assert_refused(script(tmp_path, "b = [2 1]; a = [1 -0.5]; Fs = 100; filter(b, a, u)"), "1/Fs")


@pytest.mark.parametrize("end", ["); G.InputDelay = 5", ", InputDelay=theta)"])
def test_ways_to_give_a_delay(tmp_path, end):
    assert read_model_file(script(tmp_path, f"theta = 5; G = tf(2, [10 1]{end};")).model.delay == 5
