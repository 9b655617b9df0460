"""A study as someone else gets it: on paper, as a copy with values, and without the add-in."""

import re
import zlib

import numpy as np
import openpyxl
import pytest

from tests.support.books import assert_same_values, calc_values, named, stored_values
from tests.support.processes import ROOT
from tests.support.studies import Study, built
from tests.workbook.books import read_parts
from xlreduce import FUNCTIONS, CellError
from xlreduce.cells.model_text import read_model
from xlreduce.core.models import StateSpace
from xlreduce.hosts.workbook import recalculate
from xlreduce.study.partner import Partner
from xlreduce.study.verdict import MESSAGE


def lags(states, inputs, outputs):
    rng = np.random.default_rng(states)
    B, C = rng.uniform(0.5, 1, (states, inputs)), rng.uniform(0.5, 1, (outputs, states))
    return StateSpace(-np.diag(np.geomspace(1, 1e3, states)), B, C, np.zeros((outputs, inputs)))


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return built(
        lags(8, 2, 2),
        tmp_path_factory.mktemp("live"),
        partner=Partner(typed="0.5/s", model=read_model("0.5/s", "K")),
    )


@pytest.fixture(scope="module")
def copy(study):
    recalculate(study.path, path := study.path.with_name("copy.xlsx"), values=True)
    return Study(path, recalculate(path, functions={}))


def printed_sheets(study):
    visible = (s for s in openpyxl.load_workbook(study.path) if s.sheet_state == "visible")
    return [sheet.title for sheet in visible if not sheet.print_area.endswith("!$A$8")]


def test_only_the_report_is_set_to_print(study, tmp_path):
    always = ["Orders", "Modes", "Reduced"]
    assert printed_sheets(study) == ["Study", "Channels", "Loop", *always]  # Its matrix is blank.
    assert printed_sheets(built(lags(3, 2, 2), tmp_path)) == ["Study", "Channels", *always]


@pytest.mark.parametrize(
    "shape",
    [(2, 1, 1), (270, 3, 3), (3, 2, 45), (3, 20, 20)],
    ids=["tiny", "large", "tall", "wide"],
)
def test_the_report_is_short_and_legible_whatever_the_size(calc, shape, tmp_path):
    with calc.open(built(lags(*shape), tmp_path).path) as book:
        book.save(report := tmp_path / "report.pdf")
    pages = len(re.findall(rb"/Type\s*/Page\b", report.read_bytes()))
    assert 5 <= pages <= 8
    streams = re.findall(rb"stream\n(x.*?)endstream", report.read_bytes(), re.DOTALL)
    text = b"".join(zlib.decompressobj().decompress(stream) for stream in streams)
    assert min(map(float, re.findall(rb"/F[0-9]+ ([0-9.]+) Tf", text))) >= 8


def test_the_matrices_say_when_they_have_outgrown_their_page(tmp_path):
    study = built(lags(20, 1, 1), tmp_path)
    assert "printed" not in study.report.value("Reduced", "B7")
    assert "Only a part" in study.edited(tmp_path, order=16).report.value("Reduced", "B7")


def test_a_copy_with_values_has_the_results_and_says_what_it_is(study, copy):
    assert not any(b"_xll." in part for part in read_parts(copy.path).values())
    assert (study["notice"], copy["verdict"]) == ("", "pass")
    assert copy["notice"].startswith("This copy holds values only")
    copied = {
        key: value for key, value in stored_values(copy.path).items() if value != copy["notice"]
    }
    assert copied == stored_values(study.path)


@pytest.mark.parametrize(
    "cells",
    [
        {"order": 1},
        {"controller": None},
        {"error_pct_limit": 1e-9},
        {"highest_gain": 50},
        {"input_weights": 3},
        {"controller_matrix": 1},
        {"code_step": 0.1},
    ],
    ids=str,
)
def test_a_copy_with_values_withdraws_its_verdict_if_an_input_is_changed(copy, tmp_path, cells):
    found = copy.edited(tmp_path, **cells)
    assert found["verdict"] == "out of date"
    assert found.report.value("Study", "E21:E29") == [[""]] * 9
    assert found.report.value("Code", "B3").startswith("A yellow cell was changed")


def test_a_copy_with_values_can_be_signed(copy, tmp_path):
    book = openpyxl.load_workbook(copy.path)
    for name in ("signed_by", "signed_on", "signed_because"):
        cell = book["Study"][named(copy.path, name)[1]]
        assert (cell.value, cell.number_format) == (None, "@")
    assert copy.edited(tmp_path, signed_by="QA", signed_because="5 % will do")["verdict"] == "pass"


def test_a_live_study_without_the_addin_says_so(study):
    unknown = dict.fromkeys(FUNCTIONS, lambda *_: CellError("#NAME?"))
    found = Study(study.path, recalculate(study.path, functions=unknown))
    assert found["verdict"] == "no add-in"
    assert found.message == found["notice"] and "add-in is missing" in found.message


def test_a_calc_without_the_addin_says_that_it_is_missing(plain_calc, study):
    with plain_calc.open(study.path) as book:
        assert "add-in is missing" in book.get("Study!B3")
        assert "yellow" not in book.get(MESSAGE)
    with plain_calc.open(ROOT / "examples.xlsx") as book:
        assert "add-in is missing" in book.get("Start!C20")


def test_a_calc_without_the_addin_shows_a_copy_with_values_whole(plain_calc, calc, study, copy):
    with calc.open(study.path) as book:
        wanted = book.charts("Study")
    with plain_calc.open(copy.path) as book:
        book.recalculate()
        assert book.errors() == {}
        assert_same_values(calc_values(book), stored_values(copy.path))
        for live, kept in zip(wanted, book.charts("Study"), strict=True):
            assert kept.series[0].y == pytest.approx(live.series[0].y, rel=1e-6, abs=1e-5)
    with plain_calc.open(copy.path) as book:
        book.set("order", 1)
        assert book.get("verdict") == "out of date"
