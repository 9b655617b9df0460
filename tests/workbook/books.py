"""Small workbooks for the tests, and toy add-in functions that show what they were given."""

import zipfile

import openpyxl
import xlsxwriter

from xlreduce.hosts.workbook import recalculate

TOYS = {
    "TOY.COUNT": lambda rows, columns=1.0: [
        [row * columns + column + 1 for column in range(int(columns))] for row in range(int(rows))
    ],
    "ECHO": lambda value: value,
    "SHOW": lambda *values: repr(values),
}


def recalc(path, output=None, **functions):
    return recalculate(path, output, functions=TOYS | functions)


def write_book(path, cells, names=None):
    """Write with XlsxWriter. Keys are `A1` or `Sheet!A1`, and `A1#` or `A1:B2#` for a spill.

    A range as the key makes a fixed-size array formula. A pair is a formula and its stored value.
    """
    with xlsxwriter.Workbook(path) as book:
        book.add_worksheet("S")
        for key, content in cells.items():
            name, _, address = key.rpartition("!")
            sheet = book.get_worksheet_by_name(name or "S") or book.add_worksheet(name)
            content, stored = content if isinstance(content, tuple) else (content, 0)
            if address.endswith("#"):
                sheet.write_dynamic_array_formula(address[:-1], content, None, stored)
            elif ":" in address:
                sheet.write_array_formula(address, content, None, stored)
            elif isinstance(content, str) and content.startswith("="):
                sheet.write_formula(address, content, None, stored)
            elif isinstance(content, str):
                sheet.write_string(address, content)
            else:
                sheet.write(address, content)
        for name, definition in (names or {}).items():
            book.define_name(name, definition)
    return path


def write_rows(path, rows):
    """Write a workbook whose one sheet has this XML inside `<sheetData>`."""
    write_book(path, {"A1": "shared"})
    sheet = (
        '<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main">'
        f'<dimension ref="A1"/><sheetData>{rows}</sheetData></worksheet>'
    )
    return write_parts(path, read_parts(path) | {"xl/worksheets/sheet1.xml": sheet})


def read_parts(path):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def write_parts(path, parts, method=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return path


def replace_in(path, part, old, new):
    parts = read_parts(path)
    assert old.encode() in parts[part]
    return write_parts(path, parts | {part: parts[part].replace(old.encode(), new.encode())})


def stored(path, address, sheet="S"):
    """The values that another program finds in the file."""
    cells = openpyxl.load_workbook(path, data_only=True)[sheet][address]
    return [[cell.value for cell in row] for row in cells] if ":" in address else cells.value


def write_charted(path):
    with xlsxwriter.Workbook(path) as book:
        sheet = book.add_worksheet("S")
        sheet.write_array_formula("A1:B3", "=_xll.TOY.COUNT(2,2)", book.add_format({"bold": True}))
        sheet.write_formula("D1", '="order "&B1', None, "stale")
        book.define_name("response", "=S!$B$1:$B$3")
        chart = book.add_chart({"type": "scatter"})
        chart.add_series({"name": "=S!$D$1", "categories": "=S!$A$1:$A$3", "values": "=S!response"})
        sheet.insert_chart("F1", chart)
    return path


def points(cache):
    return cache.ptCount, {point.idx: point.v for point in cache.pt}
