"""Real Calc with a worker that dies, hangs or is missing, and a worker whose Calc dies."""

import os
import signal
import threading
import time

import pytest
import xlsxwriter

from tests.support import calc_probes
from tests.support.calc import Calc
from tests.support.calc_processes import all_end, children, hanging_worker, parents
from tests.support.calc_profile import Profile
from xlreduce.hosts.calc.shim.client import IDLE_SECONDS

pytestmark = pytest.mark.calc


@pytest.fixture
def profile(tmp_path):
    return Profile(tmp_path)


def worker_of(book):
    book.enter("A1", "=PROBE.PID()")
    book.recalculate()
    return int(book.get("A1"))


def office_of(book):
    worker = worker_of(book)
    return parents()[worker]


def test_one_worker_serves_all_functions_until_it_is_killed(profile):
    calc_probes.install(profile)
    with Calc(profile) as calc, calc.new() as book:
        first = worker_of(book)
        office = parents()[first]
        book.enter("A2", "=ARRIVED(1)")
        worker_and_guard = children(office)
        assert len(worker_and_guard) == 2
        os.kill(first, signal.SIGKILL)
        all_end(first)
        assert worker_of(book) != first
        assert book.errors() == {}
        assert all_end(*worker_and_guard)


def test_a_missing_interpreter_is_named_and_used_again_when_it_is_back(profile):
    python = calc_probes.install(profile)
    python.unlink()
    with Calc(profile) as calc, calc.new() as book:
        book.enter("A1", "=PROBE.ECHO(7)")
        assert book.get("A1").startswith(f"Error: Calc cannot start xlreduce in {python}")
        # Writing to a process that has ended must not take Calc down with SIGPIPE.
        python.write_text("#!/bin/sh\nexit 1\n")
        python.chmod(0o755)
        book.recalculate()
        assert "xlreduce install-calc" in book.get("A1")
        calc_probes.write_interpreter(python)
        book.recalculate()
        assert book.get("A1") == 7


def test_a_sheet_of_formulas_that_hang_waits_for_one_of_them(profile, tmp_path):
    calc_probes.install(profile, timeout=4)
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        for row in range(50):
            sheet.write_formula(row, 0, f'=_xll.PROBE.HANG("{tmp_path}/hung-{row}")')
    with Calc(profile) as calc, calc.open(tmp_path / "book.xlsx") as book:
        messages = list(book.errors().values())
        assert sum("was stopped" in message for message in messages) == 1
        assert sum("was skipped" in message for message in messages) == 49
        (marker,) = tmp_path.glob("hung-*")
        assert all_end(hanging_worker(marker))
        time.sleep(IDLE_SECONDS)
        book.enter("B1", "=PROBE.ECHO(7)")
        assert book.get("B1") == 7


def test_nothing_outlives_a_calc_that_quits(profile):
    calc_probes.install(profile)
    with Calc(profile) as calc, calc.new() as book:
        started = children(office_of(book))
    assert started
    assert all_end(*started)


def test_nothing_outlives_a_calc_that_is_killed_while_the_worker_is_busy(profile, tmp_path):
    calc_probes.install(profile)
    with Calc(profile) as calc:
        book = calc.new()
        office = office_of(book)
        started = children(office)

        def kill_calc():
            hanging_worker(tmp_path / "hung")
            os.kill(office, signal.SIGKILL)

        threading.Thread(target=kill_calc).start()
        with pytest.raises(RuntimeError, match="disposed"):
            book.enter("A2", f'=PROBE.HANG("{tmp_path}/hung")')
            book.recalculate()
        assert hanging_worker(tmp_path / "hung") in started
        assert all_end(*started)
