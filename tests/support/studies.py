"""A study workbook, built and edited with the embedded engine."""

import re

import numpy as np
import openpyxl

from tests.support.books import named
from tests.workbook.books import read_parts
from xlreduce import CellError
from xlreduce.hosts.workbook import recalculate
from xlreduce.study.plan import Request
from xlreduce.study.verdict import MESSAGE
from xlreduce.study.workbook import write_study
from xlreduce.workbook.addresses import split_sheet


class Study:
    """A calculated study, whose cells are read and set by their names.

    In whatever state a test puts it, its charts are checked too.
    """

    def __init__(self, path, report):
        assert (report.failures, report.cautions) == ([], [])
        assert_excel_can_plot(path, report)
        self.path, self.report = path, report

    def __getitem__(self, name):
        return self.report.value(*named(self.path, name))

    @property
    def message(self):
        return self.report.value("Study", MESSAGE)

    def edited(self, folder, **cells):
        book = openpyxl.load_workbook(self.path)
        for name, value in cells.items():
            sheet, address = named(self.path, name)
            book[sheet][address.split(":")[-1]] = value
        book.save(copy := folder / "edited.xlsx")
        return Study(self.path, recalculate(copy))


def plotted(path, report):
    """For each series and axis: the chart's title, whether it is logarithmic, and the cells."""
    for name, part in read_parts(path).items():
        if name.startswith("xl/charts/"):
            axes = (text := part.decode()).split("<c:valAx>")[1:]
            title = re.search("<a:t>(.*?)<", text)[1]
            for axis, tag in zip(axes, ("xVal", "yVal"), strict=True):
                for area in re.findall(rf"<c:{tag}><c:numRef><c:f>(.*?)<", text):
                    cells = report.value(*split_sheet(area.replace("$", "")))
                    yield title, "logBase" in axis, np.ravel(np.array(cells, object)).tolist()


def assert_excel_can_plot(path, report):
    """Excel draws text as 0, and raises an alert for a number that a logarithmic axis lacks."""
    series = list(plotted(path, report))
    assert series
    for title, is_logarithmic, cells in series:
        for cell in cells:
            is_number = isinstance(cell, float) and (cell > 0 or not is_logarithmic)
            assert is_number or cell == CellError("#N/A"), (title, cell)


def built(model, folder, description="", **options):
    path = folder / "study.xlsx"
    return Study(path, write_study(model, description, path, Request(**options)))
