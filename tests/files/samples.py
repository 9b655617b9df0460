"""A small model, ways to save it, and checks on what is read back."""

import json

import numpy as np
import openpyxl
import pytest
import scipy.io
from openpyxl.workbook.defined_name import DefinedName

from xlreduce.files import ModelFileError, read_model_file

A = np.array([[-1.5, 2.0, 0.25], [0.0, -1234.5, 1.0], [3.0, 0.001, -7.0]])
B = np.array([[1.5, 0.0], [0.25, 2.0], [0.0, 1.234]])
C = np.array([[4.0, 0.5, 0.0], [2.25, 0.0, 1.0]])
D = np.array([[0.5, 0.0], [3.0, -1.0]])
MODEL = {"A": A, "B": B, "C": C, "D": D}


def save_mat(folder, variables, **options):
    scipy.io.savemat(folder / "model.mat", variables, **options)
    return folder / "model.mat"


def save_npz(folder, variables):
    np.savez(folder / "model.npz", **variables)
    return folder / "model.npz"


def save_json(folder, variables):
    (folder / "model.json").write_text(json.dumps(variables), "utf-8")
    return folder / "model.json"


def save_texts(folder, suffix=".csv", encoding="utf-8", **texts):
    for name, text in texts.items():
        (folder / f"{name}{suffix}").write_bytes(text.encode(encoding))
    return folder


def save_book(folder, sheets, names=None):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    for name, reference in (names or {}).items():
        book.defined_names[name] = DefinedName(name, attr_text=reference)
    book.save(folder / "model.xlsx")
    return folder / "model.xlsx"


def as_text(matrix, separator=",", mark="."):
    lines = (separator.join(repr(x).replace(".", mark) for x in row) for row in matrix.tolist())
    return "\n".join(lines) + "\n"


def assert_reads(path, dt=0.0, name=None, stated=None, **changes):
    """Check that this is the sample model but for `changes`, and return the notes as one text."""
    found = read_model_file(path, name, stated)
    for part, matrix in (MODEL | changes).items():
        assert getattr(found.model, part).tolist() == np.asarray(matrix).tolist(), part
    assert found.model.dt == dt
    return " ".join(found.notes)


def assert_refused(path, pattern, name=None):
    with pytest.raises(ModelFileError, match=pattern) as caught:
        read_model_file(path, name)
    assert str(caught.value).isprintable()
    assert "; " in str(caught.value), "a cause is followed by a fix"
