"""A pytest plugin that keeps only the first and last case of each parametrized test.

That is enough to show that another version of Python or of a library has changed an interface.
"""

from itertools import groupby


def pytest_addoption(parser):
    parser.addoption("--every-case", action="append", default=[], metavar="FOLDER")


def pytest_collection_modifyitems(config, items):
    wanted = list(items)
    items.clear()
    for test, group in groupby(wanted, lambda item: item.nodeid.partition("[")[0]):
        cases, is_whole = list(group), test.startswith(tuple(config.option.every_case))
        items += cases if is_whole else cases[:: max(1, len(cases) - 1)]
