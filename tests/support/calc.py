"""A real headless Calc with the extension installed: the fixture `calc`, or `running_calc()`.

    with calc.new() as book:
        book.set("A1", [[1, 1, None], [1, 2, 1]])
        book.enter("E1", "=MINREAL(A1:C2)")
        book.get("E1")

An address is `B2`, `B2:D4` or a defined name, on the first sheet unless it starts with `Sheet!`.
Cells are read as floats, strings (`""` when blank) and `CellError`s.
"""

import contextlib
import json
import os
import signal
import subprocess
import tempfile
import threading
import uuid
from dataclasses import dataclass
from pathlib import Path

import pytest
from openpyxl.utils import get_column_letter

from tests.support.calc_profile import Profile, python_with_uno
from xlreduce import CellError
from xlreduce.cells.values import ERROR_PREFIX

# Seconds after which a Calc that does not answer is killed, so that a test fails and does not hang.
PATIENCE = 600


@pytest.fixture(scope="session")
def calc():
    with running_calc() as running:
        yield running


@pytest.fixture(scope="module")
def plain_calc(tmp_path_factory):
    """A Calc that does not have the extension."""
    with Calc(Profile(tmp_path_factory.mktemp("plain"))) as running:
        yield running


def pytest_itemcollected(item):
    if {"calc", "plain_calc"} & {*getattr(item, "fixturenames", ())}:
        item.add_marker("calc")


@contextlib.contextmanager
def running_calc(**environment):
    """Install the extension into a temporary profile, and start Calc with these variables set."""
    with tempfile.TemporaryDirectory(prefix="xlreduce-calc-") as folder:
        profile = Profile(Path(folder))
        profile.install_calc()
        with Calc(profile, **environment) as running:
            yield running


class Calc(contextlib.AbstractContextManager):
    """One LibreOffice process on a `Profile`, reached over a named pipe."""

    def __init__(self, profile, **environment):
        pipe = f"xlreduce-{uuid.uuid4().hex}"
        driver = [python_with_uno(), "-E", Path(__file__).with_name("calc_driver.py"), pipe]
        options = ["--headless", "--norestore", f"--accept=pipe,name={pipe};urp;"]
        self.office = subprocess.Popen(
            [profile.programs / "soffice", *options],
            # As from the desktop: an active virtual environment would hide `uno` from LibreOffice.
            env=profile.environment | {"PATH": os.defpath} | environment,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._driver = subprocess.Popen(driver, stdin=subprocess.PIPE, stdout=subprocess.PIPE)

    def new(self):
        return Book(self, "private:factory/scalc")

    def open(self, path):
        return Book(self, Path(path).resolve().as_uri())

    def wizard(self):
        """What the function wizard shows: `{name: {"help": …, "arguments": [[name, help], …]}}`."""
        return self.ask("wizard")

    def ask(self, method, *arguments):
        """Call a method of `calc_driver.Driver`."""
        watchdog = threading.Timer(PATIENCE, self._driver.kill)
        watchdog.start()
        try:
            self._driver.stdin.write(json.dumps([method, *arguments]).encode() + b"\n")
            self._driver.stdin.flush()
            line = self._driver.stdout.readline()
        finally:
            watchdog.cancel()
        if not line:
            raise ConnectionError(f"Calc gave no answer to {method}")
        answer = json.loads(line, object_hook=_cell_error)
        if "failure" in answer:
            raise RuntimeError(answer["failure"])
        return answer["result"]

    def quit(self):
        """End Calc as a user would."""
        with contextlib.suppress(RuntimeError):  # the connection may close before the answer
            self.ask("quit")
        self.office.wait(PATIENCE)

    def __exit__(self, *exception):
        try:
            if self.office.poll() is None:
                self.quit()
        finally:
            if self.office.poll() is None:
                os.killpg(self.office.pid, signal.SIGKILL)
            with self._driver:
                self._driver.kill()


@dataclass
class Series:
    """The points of one line in a chart. A gap is `None`; `x` is empty on a category axis."""

    name: str
    x: list
    y: list


@dataclass
class Chart:
    title: str
    series: list


class Book(contextlib.AbstractContextManager):
    """An open document. Like any other, it recalculates what depends on an edited cell."""

    def __init__(self, calc, url):
        self._calc = calc
        self._number = calc.ask("load", url)

    def set(self, address, value):
        """Put a number, text, `None` or a list of rows of them at `address`, as data."""
        self._ask("set", address, value if isinstance(value, list) else [[value]])

    def enter(self, address, formula):
        """Type a formula into one cell, and press Enter. Another sheet is `Sheet.A1` in it."""
        self._ask("enter", address, formula)

    def enter_array(self, address, formula):
        """Select a range, type a formula, and press Ctrl+Shift+Enter."""
        self._ask("enter_array", address, formula)

    def formula(self, address):
        """What the formula bar shows for one cell."""
        return self._ask("formula", address)

    def recalculate(self):
        self._ask("recalculate")

    def get(self, address):
        """The value of one cell, or the rows of a larger range."""
        rows = self._ask("get", address)
        return rows[0][0] if len(rows) == len(rows[0]) == 1 else rows

    def sheets(self):
        return self._ask("sheets")

    def used(self, sheet):
        """The rows from A1 to the last used cell."""
        return self._ask("used", sheet)

    def errors(self):
        """Every spreadsheet error and `Error: …` text in the document, by `Sheet!A1`."""
        return {
            f"{sheet}!{get_column_letter(j)}{i}": cell
            for sheet in self.sheets()
            for i, row in enumerate(self.used(sheet), 1)
            for j, cell in enumerate(row, 1)
            if isinstance(cell, CellError) or str(cell).startswith(ERROR_PREFIX)
        }

    def charts(self, sheet):
        """The data that the charts on a sheet show now."""
        return [
            Chart(chart["title"], [Series(**series) for series in chart["series"]])
            for chart in self._ask("charts", sheet)
        ]

    def save(self, path):
        """Write a copy as .xlsx, .ods or .pdf."""
        self._ask("save", str(Path(path).resolve()))

    def close(self):
        self._ask("close")

    def __exit__(self, *exception):
        self.close()

    def _ask(self, method, *arguments):
        return self._calc.ask(method, self._number, *arguments)


def _cell_error(decoded):
    return CellError(decoded["error"]) if "error" in decoded else decoded
