"""The manual agrees with the code."""

import re

import pytest

from tests.support.processes import ROOT
from tools.refresh_docs import PAGES, refreshed
from xlreduce import FUNCTIONS

each_page = pytest.mark.parametrize("path", PAGES, ids=lambda path: path.name)


@each_page
def test_declarations_and_worked_examples_are_current(path):
    page = path.read_text("utf-8")
    assert page == refreshed(page), "run: python -m tools.refresh_docs"
    assert not re.search(r"^    .*hit a fault", page, re.MULTILINE)


@each_page
def test_links_lead_somewhere(path):
    for file, anchor in re.findall(r"\]\((?!http)([\w./-]*)#?([\w-]*)\)", path.read_text("utf-8")):
        target = path.parent / file if file else path
        assert target.exists()
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", text).replace(" ", "-") for text in headings]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_each_function_has_a_worked_example(name):
    pages = (page.read_text("utf-8") for page in (ROOT / "docs/functions").iterdir())
    (page,) = (page for page in pages if f"## {name}\n" in page)
    assert re.search(rf"^\w* ?=.*{re.escape(name)}\(.*\n(=.*\n)?    (?!Error)", page, re.MULTILINE)
