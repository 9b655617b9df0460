"""`xlreduce study`."""

import hashlib
from datetime import date
from pathlib import Path

import numpy as np
import pytest
import scipy.io
from click.testing import CliRunner

from tests.support.books import named
from tests.support.implicit import rod
from tests.workbook.books import stored
from xlreduce import __version__
from xlreduce.cli import main
from xlreduce.files import read_model_file


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savez("lags.npz", A=np.diag([-1.0, -1e3]), B=np.ones((2, 1)), C=np.ones((1, 2)))
    return tmp_path


def study(*arguments):
    return CliRunner().invoke(main, ["study", *arguments], catch_exceptions=False)


def test_it_says_what_it_read_and_what_passes():
    result = study("lags.npz", "-o", "book.xlsx")
    assert (result.exit_code, result.stderr) == (0, "")
    assert "lags.npz: 2 states" in result.stdout and "D is zero" in result.stdout
    assert result.stdout.endswith("passes its starting limits: 1.\n")
    assert read_model_file(Path("book.xlsx")).model.A.tolist() == [[-1, 0], [0, -1e3]]


def test_an_existing_file_is_replaced_only_when_asked(folder):
    (folder / "book.xlsx").write_text("mine")
    result = study("lags.npz", "-o", "book.xlsx")
    assert (result.exit_code, (folder / "book.xlsx").read_text()) == (1, "mine")
    assert "--force" in result.stderr
    assert study("lags.npz", "-o", "book.xlsx", "--force").exit_code == 0
    assert stored("book.xlsx", "C5", "Study") == 1


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["missing.mat", "-o", "book.xlsx"], "missing.mat"),
        (["lags.npz", "-o", "book.csv"], "must end in .xlsx"),
        (["lags.npz", "-o", "nowhere/book.xlsx"], "does not exist"),
        (["model.xlsx", "-o", "model.xlsx", "--force"], "would replace the model"),
    ],
)
def test_a_refusal_is_one_line_and_leaves_no_file(folder, arguments, words):
    (folder / "model.xlsx").touch()
    result = study(*arguments)
    assert (result.exit_code, len(result.stderr.splitlines())) == (1, 1)
    assert words in result.stderr
    assert sorted(path.name for path in folder.iterdir()) == ["lags.npz", "model.xlsx"]


def test_it_says_that_no_loop_was_checked():
    assert "No loop was checked" in study("lags.npz", "-o", "book.xlsx").stdout


@pytest.mark.parametrize("controller", ["2", "1 + 0.5/s", "pi.npz"])
def test_a_controller_is_a_gain_an_expression_or_a_file(controller):
    np.savez("pi.npz", num=[1, 0.5], den=[1, 0])
    result = study("lags.npz", "--controller", controller, "-o", "book.xlsx")
    assert (result.exit_code, result.stderr) == (0, "")
    assert "is: pass. The loop is closed." in result.stdout


@pytest.mark.parametrize("role", ["--controller", "--plant"])
def test_a_gain_closes_the_loop_of_a_discrete_model(role):
    result = study("1/((z-0.5)(z-0.1))", "--dt", "0.1", role, "0.1", "-o", "book.xlsx")
    assert (result.exit_code, result.stderr) == (0, "")
    assert "is: pass. The loop is closed." in result.stdout
    # The loop gain 0.1 / ((z - 0.5) (z - 0.1)) is real and negative, -0.1 / 0.95, at cos ωT = 0.3.
    assert stored("book.xlsx", "C27", "Study") == pytest.approx(20 * np.log10(9.5), abs=0.01)


def test_a_plant_makes_it_a_study_of_a_controller():
    result = study("lags.npz", "--plant", "1/s", "-o", "book.xlsx")
    assert (result.exit_code, result.stderr) == (0, "")
    assert stored("book.xlsx", "B1", "Study") == "Controller reduction study"


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["--controller", "1", "--plant", "1/s"], 2, "not both"),
        (["--plant-dt", "1"], 2, "give --controller or --plant"),
        (["--controller", "missing.mat"], 1, "missing.mat"),
        (["--plant", "wide.npz"], 1, "must have 1 input(s) and 1 output(s)"),
        (["--controller", "1/(z-0.5)", "--controller-dt", "0.1"], 1, "--controller"),
    ],
)
def test_a_loop_that_cannot_be_closed_is_refused(folder, arguments, status, words):
    np.savez("wide.npz", A=[[-1.0]], B=[[1.0, 2]], C=[[1.0]])
    result = study("lags.npz", "-o", "book.xlsx", *arguments)
    assert (result.exit_code, words in result.stderr) == (status, True)
    assert not (folder / "book.xlsx").exists()


def test_an_expression_is_a_model():
    result = study("1/((z-0.5)(z-0.001))", "--dt", "0.1", "-o", "book.xlsx")
    assert (result.exit_code, result.stderr) == (0, "")
    assert "2 states" in result.stdout


def test_name_picks_the_model_and_a_warning_goes_to_stderr():
    np.savez("two.npz", A1=np.diag([0.5, 0.9]), B1=[1, 1], C1=[1, 1], num=[3], den=[1, 4])
    result = study("two.npz", "--name", "A1", "-o", "book.xlsx")
    assert result.exit_code == 0 and "2 states" in result.stdout
    assert result.stderr.startswith("Warning: the poles look like a discrete model's")
    assert "is: in doubt." in result.stdout


def test_model_text_under_a_matrix_of_gains():
    model = "{'A': [[0, 1], [0, 0]], 'B': [[0], [1]], 'C': [[1, 0], [0, 1]], 'D': 0}"
    result = study(model, "--controller", "[1 2]", "-o", "book.xlsx")
    assert "is: pass. Every loop is closed." in result.stdout


def test_a_large_model_is_studied_within_its_band():
    scipy.io.savemat("rod.mat", rod(2_500))
    result = study("rod.mat", "--collocated", "-o", "whole.xlsx")
    assert "were projected" in result.stdout and "is: pass." in result.stdout
    result = study("rod.mat", "--collocated", "--band", "0", "0.01", "-o", "band.xlsx")
    assert "Errors count from 0 to 0.01 rad/s" in result.stdout and "is: pass" in result.stdout
    assert "Reduced from 2,500 states" in result.stdout


def test_an_interruption_leaves_no_file(folder, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    scipy.io.savemat("rod.mat", rod(2_500))
    monkeypatch.setattr("xlreduce.core.implicit.krylov.KrylovFit.run", interrupt)
    assert study("rod.mat", "--collocated", "-o", "book.xlsx").exit_code == 1
    assert sorted(path.name for path in folder.iterdir()) == ["lags.npz", "rod.mat"]


def record_of(path):
    rows = stored(path, named(path, "record")[1], "Study")
    return [(label, text) for label, _, text in rows]


def checksum(path):
    return hashlib.sha256(Path(path).read_bytes()).hexdigest()


def test_it_records_its_source_with_the_date_and_the_version():
    days = [date.today().isoformat()]
    study("lags.npz", "--dt", "0", "--controller", "2", "-o", "book.xlsx")
    *sources, (_, day), version = record_of("book.xlsx")
    assert sources == [
        ("Model file", "lags.npz"),
        ("SHA-256", checksum("lags.npz")),
        ("Read with", "--dt 0.0"),
        ("Controller", "typed as text, and not read from a file"),
    ]
    assert day in [*days, date.today().isoformat()]
    assert version == ("Built by", f"xlreduce {__version__}")


@pytest.mark.parametrize("plant", ["parts", "parts/B.csv"])
def test_it_records_each_file_that_it_read_from_a_folder(folder, plant):
    (folder / "parts").mkdir()
    for name, text in {"A.csv": "-1", "B.csv": "2", "C.csv": "3", "notes.txt": "mine"}.items():
        (folder / "parts" / name).write_text(text)
    study("lags.npz", "--plant", plant, "-o", "book.xlsx")
    assert record_of("book.xlsx")[2:-2] == [
        row
        for name in ("A.csv", "B.csv", "C.csv")
        for row in (("Plant file", f"parts/{name}"), ("SHA-256", checksum(f"parts/{name}")))
    ]


def test_it_opens_on_the_order_that_is_asked_for():
    result = study("600/((s+1)(s+5)(s+30))", "--order", "1", "-o", "book.xlsx")
    assert "Reduced from 3 states to 1." in result.stdout and "is: fail" in result.stdout
    assert "from 1 to 3" in study("600/((s+1)(s+5)(s+30))", "--order", "4", "-o", "b.xlsx").stderr
