"""`xlreduce install-calc`: against real LibreOffice, and against an unopkg that refuses."""

import os
import re
import shlex
import sys
import tempfile
import zipfile

import pytest
from click.testing import CliRunner

from tests.support.calc import Calc
from tests.support.calc_profile import Profile
from xlreduce import CellError
from xlreduce.cli.calc import install_calc

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these tests need a POSIX shell")


def copies(profile):
    return list(profile.folder.rglob("xlreduce.oxt"))


def result_in_calc(profile):
    with Calc(profile) as calc, calc.new() as book:
        book.enter("A1", "=MINREAL({0,1,1;1,2,1})")
        return book.get("A1")


@pytest.mark.calc
def test_installing_twice_and_removing_leave_a_clean_state(tmp_path):
    profile = Profile(tmp_path)
    assert sys.executable in profile.install_calc()
    result_in_calc(profile)
    profile.install_calc("--timeout", "777")
    (copy,) = copies(profile)
    assert '"timeout": 777' in next(copy.rglob("settings.json")).read_text()
    assert result_in_calc(profile) == "{'num': [1.0], 'den': [1.0, 1.0]}"

    assert "Removed" in profile.install_calc("--remove")
    assert copies(profile) == []
    assert result_in_calc(profile) == CellError("#NAME?")
    assert "not installed" in profile.install_calc("--remove")


@pytest.fixture
def unopkg(tmp_path, monkeypatch):
    """The only program on PATH: an unopkg that does nothing, run by an ordinary user."""
    program = tmp_path / "unopkg"
    program.write_text("#!/bin/sh\n")
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    return program


def refusal(*options):
    result = CliRunner().invoke(install_calc, options, catch_exceptions=False)
    assert result.exit_code == 1
    return result.output


def test_success_leaves_no_temporary_files(unopkg):
    assert CliRunner().invoke(install_calc).exit_code == 0
    assert list(unopkg.parent.iterdir()) == [unopkg]


@pytest.mark.parametrize(
    ("printed", "explained"),
    [
        (
            "ERROR: Exception occurred: You need write permissions to install a shared extension! "
            "at ./desktop/source/deployment/manager/dp_manager.cxx:724\n\nERROR: unopkg failed.",
            "refused: You need write permissions to install a shared extension!\nUse sudo",
        ),
        (
            "ERROR: unopkg cannot be started. The lock file indicates it is already running.",
            "already running.\nClose LibreOffice, on every computer",
        ),
        ("", "unopkg ended with status 1\nClose LibreOffice"),
    ],
)
def test_a_refusal_comes_with_advice_and_a_file_to_add_by_hand(unopkg, printed, explained):
    unopkg.write_text(f"#!/bin/sh\necho {shlex.quote(printed)} >&2\nexit 1\n")
    output = refusal()
    assert explained in output
    assert zipfile.is_zipfile(re.search(r"Or add (.*) in Calc", output)[1])


def test_an_unopkg_that_cannot_run(unopkg):
    unopkg.write_text("#!/no/such/shell\n")
    assert "reinstall LibreOffice" in refusal("--remove")


def test_root_is_told_to_add_shared(unopkg, monkeypatch):
    monkeypatch.setattr(os, "geteuid", lambda: 0)
    assert "Add --shared" in refusal()


def test_an_interpreter_that_calc_could_not_use_is_refused_at_once(unopkg, monkeypatch):
    python = unopkg.with_name("python")
    python.write_text("#!/bin/sh\necho 'No module named xlreduce' >&2\nexit 1\n")
    python.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(python))
    assert f"{python}: No module named xlreduce\nInstall xlreduce with pip" in refusal()
