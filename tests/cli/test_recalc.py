"""`xlreduce recalc` and `xlreduce eval`, with the real functions."""

import ast
import os
import subprocess
import sys
from pathlib import Path

import openpyxl
import pytest
from click.testing import CliRunner

from tests.workbook.books import stored, write_book
from xlreduce.cli import main

# 4/(s + 2), and a second state that the input does not reach.
MODEL = {"A1": -2, "B2": -5, "D1": 1, "D2": 0, "A4": 4, "B4": 1}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "book.xlsx"


def run(*arguments, piped=None):
    return CliRunner().invoke(main, list(map(str, arguments)), piped, catch_exceptions=False)


def test_recalc_prints_each_addin_formula_and_leaves_the_file(path):
    before = write_book(path, {"B2": "=_xll.MINREAL({0,1,1;1,2,1})", "B3": "=1+1"}).read_bytes()
    result = run("recalc", path)
    assert result.stdout.splitlines() == [
        "S!B2  =MINREAL({0,1,1;1,2,1})",
        "    {'num': [1.0], 'den': [1.0, 1.0]}",
        "Calculated 1 add-in formula.",
    ]
    assert (result.exit_code, result.stderr, path.read_bytes()) == (0, "", before)


def test_editing_an_input_changes_the_stored_result(path):
    formulas = {"F1": "=_xll.BALRED(A1:B2,D1:D2,A4:B4,,1)", "F2": '=_xll.LTI.GET(F1,"dcgain")'}
    write_book(path, MODEL | formulas)
    assert run("recalc", path, "-o", path).exit_code == 0
    model = ast.literal_eval(stored(path, "F1"))
    assert [model[name][0][0] for name in "ABCD"] == pytest.approx([-2, 2, 2, 0])

    book = openpyxl.load_workbook(path)
    book["S"]["A1"] = -8
    book.save(path)
    assert f"Wrote {path}." in run("recalc", path, "-o", path).stdout
    assert stored(path, "F2") == pytest.approx(0.5)


def test_whole_columns_as_matrices(path):
    cells = {"A1": -2, "C1": 1, "E1": 4, "G1": '=LTI.GET(BALRED(A:A,C:C,E:E,0,1),"dcgain")'}
    run("recalc", write_book(path, cells), "-o", path)
    assert stored(path, "G1") == pytest.approx(2)


def test_a_model_that_needs_several_cells_passes_from_formula_to_formula(path):
    states = "-(SEQUENCE(60)=SEQUENCE(1,60))*60+1/(SEQUENCE(60)+SEQUENCE(1,60))"
    cells = {"A1#": f"=LTI.SS({states},SEQUENCE(60),SEQUENCE(1,60))", "C1#": '=LTI.GET(A1#,"A")'}
    result = run("recalc", write_book(path, cells), "-o", path)
    assert stored(path, "A2") is not None
    assert stored(path, "BJ60") == -60 + 1 / 120
    assert "shortened from 60×60 cells" in result.stdout
    assert max(map(len, result.stdout.splitlines())) < 300


def test_a_long_table_is_shortened_unless_all_is_asked_for(path):
    write_book(path, {"A1#": "=LTI.STEP(LTI.TF(1,{1,1}),SEQUENCE(10000))"})
    short, full = run("recalc", path).stdout, run("recalc", path, "--all").stdout
    assert "(shortened from 10,001×2 cells; --all prints everything)" in short
    assert len(short.splitlines()) == 23
    time, response = full.splitlines()[-2].split()
    assert (time, float(response)) == ("10000", pytest.approx(1))


def test_what_is_not_evaluated_is_reported_with_its_dependents(path):
    write_book(path, {"A1": ("=[1]Plant!A1", 3), "A2": ("=MINREAL(A1)", "old"), "A3": "=1+1"})
    result = run("recalc", path, "-o", path)
    assert result.stderr.splitlines() == [
        "Not evaluated: S!A1  =[1]Plant!A1",
        "    it links to another workbook; copy those values into this one",
        "    so these are not evaluated either: S!A2",
    ]
    assert "2 formulas not evaluated" in result.stdout
    assert (result.exit_code, stored(path, "A1:A3")) == (3, [[3], ["old"], [2]])


def test_error_results_and_cropped_results_are_counted(path):
    write_book(path, {"A1": "=MINREAL(1/0)", "A2": '=LTI.GET(LTI.TF(1,{1,2}),"den")'})
    result = run("recalc", path)
    assert "    Error: sysdata" in result.stdout
    assert result.stdout.endswith("2 add-in formulas. 1 gave an error. 1 warning.\n")
    assert result.stderr.startswith("Warning: S!A2")


def test_cell_text_is_neither_markup_nor_a_terminal_command(path):
    write_book(path, {"A1": "[bold]x[/bold]\x1b[2J", "A2": "=LTI.PAD(A1,3)"})
    assert run("recalc", path).stdout.splitlines()[1:] == [
        r"    [bold]x[/bold]\x1b[2J",
        "Calculated 1 add-in formula.",
    ]


def test_a_bad_file_gets_one_line(path):
    result = run("recalc", path)
    assert (result.exit_code, result.stdout) == (1, "")
    assert result.stderr.startswith(f"Error: {path} does not exist")
    assert result.stderr.count("\n") == 1


@pytest.mark.skipif(os.name == "nt", reason="needs a POSIX pseudo-terminal")
def test_progress_shows_on_a_terminal(path):
    write_book(path, {"Plant!A1": "=1"})
    reader, terminal = os.openpty()
    command = [sys.executable, "-m", "xlreduce", "recalc", path]
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "100"}
    with os.fdopen(reader, "rb", buffering=0) as screen, os.fdopen(terminal, "wb") as stderr:
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=stderr, env=environment)
        assert b"Reading the workbook" in screen.read(10_000)
    assert done.stdout == b"Calculated 0 add-in formulas.\n"


@pytest.mark.parametrize(
    ("formula", "output"),
    [
        ("=MINREAL({0,1,1;1,2,1})", "{'num': [1.0], 'den': [1.0, 1.0]}\n"),
        ('lti.get(LTI.SS({-1,0.25;0,-20},{1;1},{1,1}),"A")', "-1  0.25\n0   -20\n"),
        ("-1/3", "-0.3333333333333333\n"),
    ],
)
def test_eval(formula, output):
    result = run("eval", formula)
    assert (result.exit_code, result.stdout) == (0, output)


@pytest.mark.parametrize(
    ("formula", "output"),
    [
        ("=BALRED(1,1,1,0,1)", "Error: balanced reduction requires a stable"),
        ("=BALREAD(1)", "did you mean BALRED?"),
        ("=MINREAL({1,1;1,2,1})", "equal length"),
        ("=1/0", "#DIV/0!"),
    ],
)
def test_eval_fails_on_an_error(formula, output):
    result = run("eval", formula)
    assert result.exit_code == 1
    assert output in result.output


def test_help_loads_no_heavy_library():
    script = "import sys, xlreduce.cli; print({'numpy', 'formualizer', 'lxml'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


def test_show_picks_a_sheet_or_a_range(path):
    cells = {"A1": "=_xll.LTI.TF(1,{1,2})", "My data!A1": "=_xll.LTI.TF(3,1)", "My data!B2": "=1+1"}
    write_book(path, cells)
    lines = run("recalc", path, "--show", "s", "-s", "'My data'!A2:B2").stdout.splitlines()
    assert [line.split() for line in lines[::3]] == [["S!A1", "=LTI.TF(1,{1,2})"], ["2"]]
    assert "LTI.TF(3,1)" not in "".join(lines)
    wrong = run("recalc", path, "--show", "Other")
    assert (wrong.exit_code, "no sheet or range 'Other'" in wrong.stderr) == (2, True)


@pytest.mark.parametrize("formula", ["=MINREAL({1 1;1 2})", "=SUM(1;2)", "=SUM(1 2"])
def test_a_slip_in_the_syntax_gets_advice_and_no_parser_state(formula):
    message = run("eval", formula).stderr
    assert "{1,2;3,4}" in message and "TokenSpan" not in message


@pytest.mark.parametrize(
    ("sheet", "start"), [("BALRED", "{'A': [[-1.888194321"), ("MINREAL", "{'num': [1.0], 'den'")]
)
def test_the_published_examples_fit_on_a_screen_and_point_to_the_rest(sheet, start):
    result = run("recalc", Path(__file__).parents[2] / "examples.xlsx", "--show", sheet)
    lines = result.output.splitlines()
    assert len(lines) <= 50
    assert sum(f"={sheet}(" in line for line in lines) == 4
    assert lines[1].startswith(f"    {start}")
    assert lines[-1].startswith("Not shown: ") and "leave --show out" in lines[-1]
    assert result.stderr.splitlines() == lines[-1:]


def test_nothing_is_said_to_be_left_out_when_nothing_is(path):
    write_book(path, {"A1": "=_xll.LTI.TF(1,{1,2})", "T!A1": "=_xll.LTI.TF(3,1)"})
    assert run("recalc", path, "-s", "s").stderr.startswith("Not shown: 1 result, on T. ")
    assert run("recalc", path, "-s", "s", "-s", "t").stderr == ""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_eval_reads_a_piped_formula(encoding):
    result = run("eval", "-", piped='=LEN("é ü")&"x"\r\n'.encode(encoding))
    assert (result.exit_code, result.stdout) == (0, "3x\n")


@pytest.mark.parametrize(
    ("pieces", "status"), [(["=LTI.GET(LTI.TF(1,1),dcgain)"], 1), (["=LTI.TF(1,[1", "2])"], 2)]
)
def test_a_formula_that_lost_its_quotes_is_told_the_way_round(pieces, status):
    result = run("eval", *pieces)
    assert (result.exit_code, "| xlreduce eval -" in result.stderr) == (status, True)
    assert "PowerShell" not in run("eval", "=BALREAD(1)").stderr


def test_untrusted_functions_and_added_prefixes_are_named(path):
    result = run("recalc", write_book(path, {"A1": "=GCD(4,6)", "A2": "=LTI.TF(1,1)"}), "-o", path)
    assert result.stderr.splitlines() == [
        "Not evaluated: S!A1  =GCD(4,6)",
        "    the function GCD is not calculated here; check its name, or recalculate in Excel",
    ]
    assert "Added Excel's prefix _xll. or _xlfn. in S!A2." in result.stdout
    assert result.exit_code == 3
    assert run("eval", "=GCD(4,6)").exit_code == 1


def test_a_terminal_is_asked_before_another_file_is_replaced(path, monkeypatch):
    monkeypatch.setattr(
        "click.testing._NamedTextIOWrapper.isatty", lambda self: self.name != "<stderr>"
    )
    (other := path.with_name("other.xlsx")).write_text("notes")
    assert run("recalc", write_book(path, {"A1": "=1+1"}), "-o", other, piped="n").exit_code == 1
    assert other.read_text() == "notes"
    assert "Replace" not in run("recalc", path, "-o", path).stdout
    assert run("recalc", path, "-o", other, piped="y").exit_code == 0
    assert stored(other, "A1") == 2


def test_values_writes_a_copy_that_needs_no_addin(path):
    write_book(path, MODEL | {"F1": '=_xll.LTI.GET(_xll.BALRED(A1:B2,D1:D2,A4:B4,,1),"dcgain")'})
    result = run("recalc", path, "-o", copy := path.with_name("copy.xlsx"), "--values")
    assert (result.exit_code, result.stderr) == (0, "")
    assert result.stdout.splitlines()[1:] == [
        "Those values no longer follow the workbook's inputs."
    ]
    assert openpyxl.load_workbook(copy)["S"]["F1"].value == pytest.approx(2)


def test_values_never_replaces_the_workbook(path):
    before = write_book(path, {"A1": "=MINREAL({0,1,1;1,2,1})"}).read_bytes()
    os.link(path, alias := path.with_name("alias.xlsx"))
    for output in (path, alias, path.parent / "." / path.name):
        result = run("recalc", path, "-o", output, "--values")
        assert result.exit_code == 1 and "give the copy another name" in result.stderr
    result = run("recalc", path, "--values")
    assert result.exit_code == 2 and "-o COPY.xlsx" in result.stderr
    assert path.read_bytes() == before
