"""`xlreduce export`."""

import ast

import numpy as np
import openpyxl
import pytest
import scipy.io
from click.testing import CliRunner

from tests.support.formulas import call, order_of, ss
from tests.support.implicit import rod
from tests.support.oracles import response
from xlreduce import FUNCTIONS
from xlreduce.cli import main
from xlreduce.cli.export import _OUTPUT_FORMATS
from xlreduce.core.export import EXPORT_FORMATS


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("two.npz", A1=0.5, B1=1, C1=2, num=[3], den=[1, 4])


def export(*arguments):
    return CliRunner().invoke(main, ["export", *arguments], catch_exceptions=False)


def test_the_model_goes_to_stdout_and_the_notes_to_stderr():
    result = export("two.npz", "--name", "A1")
    assert ast.literal_eval(result.stdout) == {"A": [[0.5]], "B": [[1]], "C": [[2]], "D": [[0]]}
    assert "1 state" in result.stderr and "Warning" in result.stderr and "--dt" in result.stderr
    result = export("two.npz", "--name", "A1", "--dt", "0.1")
    assert ast.literal_eval(result.stdout)["dt"] == 0.1 and "Warning" not in result.stderr


def test_a_long_model_has_a_cell_on_each_line():
    A = np.random.default_rng(0).normal(size=(60, 60))
    np.savez("long.npz", A=A, B=np.ones(60), C=np.ones(60))
    column = [[line] for line in export("long.npz").stdout.splitlines()]
    assert len(column) > 1
    assert FUNCTIONS["LTI.GET"](column, "A") == A.tolist()


@pytest.mark.parametrize(
    ("arguments", "model"),
    [
        (["-2(s+1)/(s+3)"], {"num": [-2, -2], "den": [1, 3]}),
        (["2+1/s+3s"], {"num": [3, 2, 1], "den": [1, 0]}),
        (["1/(z-0.5)", "--dt", "0.1"], {"num": [1], "den": [1, -0.5], "dt": 0.1}),
    ],
)
def test_an_expression(arguments, model):
    assert ast.literal_eval(export(*arguments).stdout) == model


@pytest.mark.parametrize("to", EXPORT_FORMATS)
def test_the_formats_are_those_of_the_worksheet_function(to):
    assert to in _OUTPUT_FORMATS
    lines = export("1/(z-0.5)", "--dt", "0.1", "--to", to, "--as", "lag").stdout.splitlines()
    column = FUNCTIONS["LTI.EXPORT"](FUNCTIONS["LTI.TF"]("1/(z-0.5)", None, 0.1), to, "lag")
    assert lines == np.ravel(column).tolist()


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["two.npz"], 1, "several models (A1 and num); pick one, as in --name A1"),
        (["data/s.mat"], 1, "does not exist"),
        (["old/z"], 1, "does not exist"),
        (["1/(z-1)"], 1, "--dt"),
        (["K/(s+1)"], 1, "which has no value"),
        (["1/s", "--name", "G"], 1, "leave it out"),
        (["1/s", "--to", "c"], 1, "discrete"),
        (["1/s", "--dt", "nan"], 2, "in seconds"),
    ],
)
def test_refusals(arguments, status, words):
    result = export(*arguments)
    assert (result.exit_code, result.stdout) == (status, "")
    assert words in result.stderr.splitlines()[-1]


def test_model_text_is_a_model():
    result = export("{'num': [1], 'den': [1, 2]}", "--to", "text")
    assert (result.stdout, result.stderr[:23]) == ("1 / (s + 2)\n", "As read from model text")
    assert (
        ast.literal_eval(export("{'num': [1], 'den': [1, 2]}", "--dt", "0.1").stdout)["dt"] == 0.1
    )
    assert "a delay of 2 s on every path" in export("exp(-2s)/(s+1)").stderr


def test_a_cell_of_a_workbook_is_a_model():
    rng = np.random.default_rng(0)
    long = ss(rng.normal(size=(45, 45)), rng.normal(size=(45, 1)), rng.normal(size=(1, 45)))
    book = openpyxl.Workbook()
    sheet = book.create_sheet("My plant")
    for row, (piece,) in enumerate(long, 9):
        sheet[f"D{row}"] = piece
    sheet["A1"], sheet["B1"], sheet["A2"], sheet["A3"] = "1/(s+2)", 3, "1/(z-0.5)", "=1+1"
    book.save("book.xlsx")

    def read(name, *options):
        return export("book.xlsx", "--name", name, *options)

    assert read("My plant!D9").stdout.splitlines() == [piece for (piece,) in long]
    assert read("'my plant'!$A$1", "--to", "text").stdout == "1 / (s + 2)\n"
    assert ast.literal_eval(read("My plant!A1:B1").stdout)["D"] == [[0, 3]]
    assert ast.literal_eval(read("My plant!A2", "--dt", "0.1").stdout)["dt"] == 0.1
    for name, words in (("Plant!A1", "Its sheets are"), ("My plant!A3", "no stored result")):
        assert (result := read(name)).exit_code == 1 and words in result.stderr


def test_a_large_model_is_projected_and_then_reduced():
    scipy.io.savemat("rod.mat", rod(2_500))
    result = export("rod.mat", "--collocated", "--order", "4")
    assert "2,500 states were projected" in result.stderr and "sampled" in result.stderr
    assert "Reduced to 4 states" in result.stderr
    # The heat that enters at one end of n cells leaves through n + 1 equal resistances.
    projected = export("rod.mat", "--collocated").stdout.strip()
    assert call("LTI.GET", projected, "dcgain") == [[pytest.approx(2_500 / 2_501, rel=1e-6)]]
    assert order_of(result.stdout.strip()) == 4


def test_an_improper_model_needs_a_band():
    np.savez("slope.npz", E=[[0, 1], [0, 0]], A=np.eye(2), B=[[0], [-1]], C=[[1, 0]])
    assert "--band LOW HIGH" in export("slope.npz").stderr
    result = export("slope.npz", "--band", "0", "10")
    assert "holds only up to 10 rad/s" in result.stderr
    assert response(result.stdout.strip(), 10j).item() == pytest.approx(10j, rel=1e-6)
    assert export("slope.npz", "--band", "10", "1").exit_code == 2


def test_an_order_reduces_a_small_model_as_the_worksheet_does():
    plant = "600/((s+1)(s+5)(s+30))"
    found = export(plant, "--order", "2").stdout.strip()
    assert call("LTI.ERROR", plant, found) == pytest.approx(0.00629, rel=1e-3)
    notes = export(plant, "--order", "1", "--band", "0", "0.1").stderr
    assert 0 < float(notes.split("peak error is ")[1].split()[0]) < 0.025 and "in the band" in notes
    assert "was not reduced" in export(plant, "--order", "3").stderr


def test_the_error_of_a_weak_channel_is_reported_against_its_own_gain():
    A, B, C = np.diag([-1.0, -10]), [[1], [1]], [[1, 0], [1e-4, 1e-3]]
    np.savez("far.npz", A=A, B=B, C=C)
    result = export("far.npz", "--order", "1")
    lost = 100 * abs(call("LTI.GET", result.stdout.strip(), "dcgain")[1][0] / 2e-4 - 1)
    words = f"DC gain error is {lost:.3g} % of the channel's own DC gain, from input 1 to output 2"
    assert lost > 10 and words in result.stderr
