"""MATLAB's control objects in the layout that MATLAB saves, built with mat-io's writer."""

import struct
from unittest import mock

import numpy as np
import pytest
from scipy.sparse import issparse

from tests.support import oracles
from xlreduce.cells.model_text import as_cells
from xlreduce.files import read_model_file

POINTS = 0.3j, 0.2 + 0.9j, -2.5 + 1.5j


def mat_io(module=""):
    """Skips the test, or the module that is being collected, where mat-io has no wheel."""
    return pytest.importorskip(f"matio.{module}".rstrip("."))


def element(kind, data, order="<"):
    return struct.pack(f"{order}II", kind, len(data)) + data + bytes(-len(data) % 8)


def matrix(value):
    if issparse(value):
        return value
    return np.array(value, ndmin=2) * 1.0 if np.size(value) else np.zeros(np.shape(value) or (0, 0))


def cells(rows):
    grid = np.empty((len(rows), len(rows[0])), object)
    for i, j in np.ndindex(grid.shape):
        grid[i, j] = rows[i][j]
    return grid


def structs(*records):
    array = np.empty((1, len(records)), [(name, object) for name in records[0]])
    for k, record in enumerate(records):
        array[0, k] = tuple(record.values())
    return array


def instance(kind, **properties):
    return mat_io("utils.matclass").MatlabOpaque(properties, kind)


def instances(rows):
    return mat_io("utils.matclass").MatlabOpaqueArray(cells(rows), rows[0][0].classname)


def lti(kind, data_class, fields, Ts=0, outer=None, **delays):
    delay = {name: matrix(value) for name, value in ({"Input": 0, "Output": 0} | delays).items()}
    data = instance(data_class, **fields, Delay=structs(delay), Ts=matrix(Ts))
    return instance(kind, Data_=data, **(outer or {}))


def ss(a, b, c, d, e=(), **options):
    fields = dict(
        zip(
            "abcde",
            map(matrix, (a, b, c, d, e if issparse(e) else np.array(e, ndmin=2))),
            strict=True,
        )
    )
    return lti("ss", "ltipack.ssdata", fields, **options)


def _grid(rows):
    return cells([[matrix(np.array(entry, ndmin=2)) for entry in row] for row in rows])


def tf(num, den, **options):
    if np.isscalar(den[0]):
        num, den = [[num]], [[den]]
    return lti("tf", "ltipack.tfdata", {"num": _grid(num), "den": _grid(den)}, **options)


def zpk(z, p, k, **options):
    if np.isscalar(k):
        z, p = [[z]], [[p]]
    return lti("zpk", "ltipack.zpkdata", {"z": _grid(z), "p": _grid(p), "k": matrix(k)}, **options)


def pid(kind="pid", formulas="FF", Ts=0, **gains):
    fields = {name: matrix(value) for name, value in gains.items()}
    fields |= {"IFormula": np.array([formulas[0]]), "DFormula": np.array([formulas[1]])}
    return lti(kind, "ltipack.piddataP" if kind == "pid" else "ltipack.piddataS", fields, Ts)


def parameters(kind, **values):
    fields = {k: instance("param.Continuous", Value_=matrix(v)) for k, v in values.items()}
    return instance(kind, **fields)


def save(folder, version="v7", compressed=True, **variables):
    writer = mat_io("subsystem").MatSubsystem
    serialize = writer.serialize_nested_props

    def mended(self, value):
        """The writer takes a property that is an array of objects for a cell array, and fails."""
        is_array = isinstance(value, mat_io("utils.matclass").MatlabOpaqueArray)
        return self.set_object_metadata(value) if is_array else serialize(self, value)

    with mock.patch.object(writer, "serialize_nested_props", mended):
        mat_io().save_to_mat(
            folder / "model.mat", variables, version=version, do_compression=compressed
        )
    return folder / "model.mat"


def assert_is(path, transfer, dt=0.0, order=None, name=None, points=POINTS, rtol=1e-9):
    """Check the model against a closed form, and return the notes as one text."""
    found = read_model_file(path, name)
    assert found.system.dt == dt
    assert order in (None, found.system.order)
    for s in points:
        want = np.array(transfer(s), ndmin=2)
        np.testing.assert_allclose(
            oracles.response(as_cells(found.system), s)[0], want + 0j, rtol=rtol, strict=True
        )
    return " ".join(found.notes)
