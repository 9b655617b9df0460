"""Whatever the file holds, the outcome is a report or a `WorkbookError`."""

import re

import pytest
import xlsxwriter
from hypothesis import given
from hypothesis import strategies as st

from tests.workbook.books import read_parts, recalc, write_book, write_parts
from xlreduce.hosts.workbook import WorkbookError
from xlreduce.workbook import special_forms
from xlreduce.workbook.functions import TRUSTED_FUNCTIONS

ODD_TEXT = ["", "0", "-1", "2", "1e999", "nan", "A1", "B2:A1", "C3", "XFE1", "A0", "é", "_xD800_"]
ODD_TEXT += ["array", "shared", "dataTable", "s", "b", "d", "e", "inlineStr", "..", "rId1", "S"]
ODD_TEXT += ["<row/>", "<c/>", "<f>A1</f>", "<!-- -->", "<?x?>", "<sheetData/>", "9" * 5000]
FUNCTIONS = sorted({"SHOW", *special_forms.SPECIAL_FORMS, *TRUSTED_FUNCTIONS} - {":"})
OPERANDS = ["", "0", "1", "-2", "2.5", "1E+300", '""', '"a"', '"A1"', "TRUE", "#N/A", "{1,2;3,4}"]
OPERANDS += ["A1", "A3", "B1", "A1:A3", "A1:B2", "D1#", "E2", "F1:G3", "gain", "nope"]

formulas = st.recursive(
    st.sampled_from(OPERANDS),
    lambda inner: (
        st.builds(
            lambda name, arguments: f"{name}({','.join(arguments)})",
            st.integers(0, len(FUNCTIONS) - 1).map(lambda index: FUNCTIONS[index]),
            st.lists(inner, max_size=5),
        )
        | st.builds("({}{}{})".format, inner, st.sampled_from("+-/^&=<: "), inner)
    ),
    max_leaves=8,
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("fuzz")


@pytest.fixture(scope="module")
def sample(folder):
    with xlsxwriter.Workbook(folder / "sample.xlsx") as book:
        sheet = book.add_worksheet("S")
        sheet.write_row("A1", [2, "text", True, "=gain*SUM(T[x])"])
        sheet.write_dynamic_array_formula("A2:A3", "=_xll.TOY.COUNT(3,2)")
        sheet.write_array_formula("C2:D3", "=A2#")
        sheet.merge_range("E5:F5", "merged")
        sheet.add_table("H1:H2", {"name": "T", "columns": [{"header": "x"}], "data": [[1]]})
        book.define_name("gain", "=S!$A$1")
        chart = book.add_chart({"type": "scatter"})
        chart.add_series({"categories": "=S!$A$2:$A$4", "values": "=S!$B$2:$B$4"})
        sheet.insert_chart("J1", chart)
    return folder / "sample.xlsx"


def assert_refused_or_patched(path):
    """A workbook that is accepted must also be accepted after patching."""
    output = path.with_name("output.xlsx")
    try:
        first = recalc(path, output)
    except WorkbookError as error:
        assert "; " in str(error)
    else:
        again = recalc(output)
        assert [entry.cell for entry in again.results] == [entry.cell for entry in first.results]


@given(st.data())
def test_changed_bytes(folder, sample, data):
    content = bytearray(sample.read_bytes())
    for _ in range(data.draw(st.integers(1, 4))):
        content[data.draw(st.integers(0, len(content) - 1))] = data.draw(st.integers(0, 255))
    (folder / "bytes.xlsx").write_bytes(content)
    assert_refused_or_patched(folder / "bytes.xlsx")


@given(st.data())
def test_changed_xml(folder, sample, data):
    parts = read_parts(sample)
    read = [name for name in parts if not re.search("docProps|theme|styles", name)]
    for _ in range(data.draw(st.integers(1, 3))):
        name = data.draw(st.sampled_from(["xl/worksheets/sheet1.xml"] * 8 + read))
        xml = parts[name].decode()
        # An attribute, its value, the text between two tags, or a whole element.
        pattern = r' \w+="[^"]*"', r'(?<==")[^"]*', r"(?<=>)[^<]*", r"<[^<>]*/>|<(\w+)\b.*?</\1>"
        if spots := list(re.finditer(data.draw(st.sampled_from(pattern)), xml)):
            start, end = data.draw(st.sampled_from([spot.span() for spot in spots]))
            new = data.draw(st.sampled_from([*ODD_TEXT, xml[start:end] * 2]))
            parts[name] = (xml[:start] + new + xml[end:]).encode()
    parts.pop(data.draw(st.sampled_from([None] * 40 + read)), None)
    assert_refused_or_patched(write_parts(folder / "xml.xlsx", parts))


@given(st.dictionaries(st.sampled_from(["D1#", "E2#", "F1:F2", "G3"]), formulas, min_size=1))
def test_any_formulas(folder, chosen):
    cells = {"A1": 1, "A2": 2, "B1": "text"} | {cell: f"={f or 1}" for cell, f in chosen.items()}
    assert_refused_or_patched(write_book(folder / "formulas.xlsx", cells, {"gain": "=S!$A$1"}))
