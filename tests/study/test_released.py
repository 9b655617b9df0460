"""Workbooks from released versions, named by the version of their format. Never rebuild them.

Commit 54a48f2 wrote `study-1.xlsx` and `examples-1.xlsx`. Commit e0abf71 wrote `study-2.xlsx` and
`examples-2.xlsx`. Commit 4a884ea wrote `study-3.xlsx` and `examples-3.xlsx`.
"""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import block_diag

from tests.support.books import (
    assert_same_example_values,
    assert_same_values,
    calc_values,
    stored_values,
)
from tests.support.formulas import call, order_of
from xlreduce.files import read_model_file
from xlreduce.hosts.workbook import recalculate

RELEASED = Path(__file__).with_name("released")
# A comment in exported C, or several words that are not an error, a model or a statement.
PROSE = re.compile(r"//.*|(?!Error: )[^={]* [a-z]{2}[^={]*")
C_HEADER_CELLS = [f"Tutorial!G{row}" for row in range(10, 110)]


def without_prose(values):
    """The numbers, models and verdicts. Format 2 also shows notes, which may be reworded."""
    kept = {key: value for key, value in values.items() if not PROSE.fullmatch(str(value))}
    # The C code moves down if its comment gains a line.
    code = [kept.pop(key) for key in C_HEADER_CELLS if key in kept]
    return kept | {f"line {k} of the C code": line for k, line in enumerate(code, 1)}


def recalculated_values(name, folder):
    report = recalculate(RELEASED / name, folder / name)
    assert (report.failures, report.cautions) == ([], [])
    return stored_values(folder / name)


@pytest.mark.parametrize("name", ["study-1.xlsx", "examples-1.xlsx"])
def test_format_1_recalculates_to_the_values_that_it_stores(name, tmp_path):
    assert_same_values(recalculated_values(name, tmp_path), stored_values(RELEASED / name))


def test_study_2_recalculates_to_the_values_that_it_stores(tmp_path):
    got = without_prose(recalculated_values("study-2.xlsx", tmp_path))
    assert got["Study!C17"] == "pass"
    assert_same_values(got, without_prose(stored_values(RELEASED / "study-2.xlsx")))


def test_study_3_recalculates_to_the_values_and_words_that_it_stores(tmp_path):
    """Its formulas read the notes of LTI.CHECK, so those must keep their wording."""
    wanted = stored_values(RELEASED / "study-3.xlsx")
    got = recalculated_values("study-3.xlsx", tmp_path)
    # The phase error that it stores leaves out the reduced loop's crossover.
    for cell in ("Study!C24", "Working!B119"):
        assert wanted.pop(cell) < got.pop(cell) < 2
    assert_same_values(got, wanted)
    model = read_model_file(RELEASED / "study-3.xlsx").model
    assert np.poly(model.A) == pytest.approx(np.convolve([1, 36, 185, 150], [1, 8, 400]))


@pytest.mark.parametrize(("version", "joined"), [(2, "Toolbox!L115"), (3, "Toolbox!L126")])
def test_examples_recalculate_to_the_values_that_they_store(tmp_path, version, joined):
    path = RELEASED / f"examples-{version}.xlsx"
    got = without_prose(recalculated_values(path.name, tmp_path))
    wanted = without_prose(stored_values(path))
    # LTI.SS(range) gives a minimal realization, whose state basis depends on the engine.
    realizations = got.pop(joined), wanted.pop(joined)
    assert [order_of(model) for model in realizations] == [3, 3]
    assert call("LTI.ERROR", *realizations) < 1e-9
    # These sheets stored the results of Padé approximations.
    for values in (got, wanted):
        for key in [key for key in values if re.match("Tutorial|Process|line ", key)]:
            assert not str(values.pop(key)).startswith(("Error", "#N", "#V", "#R", "#D", "#S")), key
    assert_same_example_values(got, wanted, path)


@pytest.mark.parametrize(
    ("name", "compared"), [("study-1.xlsx", dict), ("study-2.xlsx", without_prose)], ids=["1", "2"]
)
def test_calc_recalculates_a_study_to_the_same_values(calc, name, compared):
    with calc.open(RELEASED / name) as book:
        book.recalculate()
        assert book.errors() == {}
        assert_same_values(compared(calc_values(book)), compared(stored_values(RELEASED / name)))


def test_study_1_reads_back_as_its_model():
    model = read_model_file(RELEASED / "study-1.xlsx").model
    assert model.A.tolist() == [[-1, 2, 0, 0], [-2, -1, 0, 0], [0, 0, -8, 1], [0, 0, 0, -60]]
    assert model.B.tolist() == [[1, 0], [0.5, 1], [1, 2], [3, -1]]
    assert model.C.tolist() == [[1, 0, 0.5, 0.25], [0, 1, -1, 0.5]]
    assert (model.D.tolist(), model.dt) == ([[0, 0], [0, 0.1]], 0)


def test_study_2_reads_back_as_its_model():
    model = read_model_file(RELEASED / "study-2.xlsx").model
    lags = np.diag([-3, -5, -8, -15, -30, -60, -120, -300])
    assert model.A.tolist() == block_diag([[-1, 2], [-2, -1]], lags).tolist()
    assert model.B.T.tolist() == [
        [1, 0.5, 1, 0, 1, -1, 2, 1, 0, 3],
        [0, 1, 0, 1, 2, 1, -1, 1, 2, 1],
    ]
    assert model.C.tolist() == [
        [1, 0, 0.5, 1, 0, 1, -1, 0.5, 1, 1],
        [0, 1, -1, 0, 1, 0.5, 1, 1, -1, 0.5],
    ]
    assert (model.D.tolist(), model.dt) == ([[0, 0], [0, 0.1]], 0)
