"""Read MATLAB's structs, cells and control objects, as SciPy and mat-io return them.

An object keeps its numbers in `Data_`, with one element for each model of an array. The structs
that Octave saves for its objects have them as plain fields, and the sample time in `lti`. An
unknown layout is refused, as is that of MATLAB before 2010.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from scipy.sparse import csc_array, issparse

from ....core.errors import LimitError
from ....core.limits import INPUTS, SPARSE_STATES, STATES
from ...contents import (
    EMPTY,
    Array,
    Delays,
    Form,
    Matrices,
    NumDen,
    SavedModel,
    Unreadable,
    ZeroPoleGain,
    as_dense,
    as_doubles,
)

Fields = dict[str, Any]
# Some of MATLAB's apps keep the data of a model without the object around them.
_DATA_CLASSES = {f"ltipack.{kind}data": kind for kind in ("ss", "tf", "zpk")}
_OCTAVE_CLASSES = {"a": "ss", "num": "tf", "H": "frd"}
_OCTAVE_STATIC_GAIN_DT = -2  # Octave's sample time for a gain, neither discrete nor continuous
_CONVERT_ADVICE = "save ss({}) in its place"
_FIT_ADVICE = "fit a model to it with ssest, and save that"
_LINEARIZE_ADVICE = "linearize it, and save the result"
_UNSUPPORTED_CLASSES = {
    **dict.fromkeys(["idpoly", "idproc", "idgrey", "idarx", "pid2", "pidstd2"], _CONVERT_ADVICE),
    **dict.fromkeys(["genss", "uss", "tunableSS", "tunableTF", "tunablePID"], _CONVERT_ADVICE),
    "sparss": "save the matrices of [A, B, C, D, E] = sparssdata({}) in its place",
    "mechss": "save the matrices of [M, C, K, B, F, G, D] = mechssdata({}) in its place",
    **dict.fromkeys(["frd", "idfrd", "genfrd", "ufrd"], _FIT_ADVICE),
    **dict.fromkeys(["idnlarx", "idnlhw", "idnlgrey", "lpvss", "ltvss"], _LINEARIZE_ADVICE),
}


def class_of(value: Any) -> str:
    """An object's class, or "" for anything else."""
    if is_scipy_opaque(value):  # SciPy's versions name the fields differently, but keep their order
        name = value.flat[0][-2]
        return name.decode("latin-1") if isinstance(name, bytes) else str(name)
    return str(getattr(value, "classname", None) or "")


def is_scipy_opaque(value: Any) -> bool:
    """Whether this is an object as SciPy returns it: only a class and a reference to its data."""
    return isinstance(value, np.ndarray) and type(value).__name__ == "MatlabOpaque"


def is_unopened(value: Any) -> bool:
    """Whether this is an object that mat-io has not opened, or could not."""
    has_failed = isinstance(getattr(value, "properties", None), np.ndarray)
    return is_scipy_opaque(value) or (has_failed and value.type_system == "MCOS")


def is_numeric(value: Any) -> bool:
    return issparse(value) or (isinstance(value, np.ndarray) and value.dtype.kind in "biufc")


def describe(value: Any) -> str:
    if class_of(value):
        return "a MATLAB object"
    if isinstance(value, np.ndarray) and value.dtype.kind == "O":
        return "a cell array"
    return "a struct" if fields_of(value) else "text"


def fields_of(value: Any) -> Fields:
    """The fields of one struct, or the properties of one object."""
    if isinstance(properties := getattr(value, "properties", None), dict):
        return properties
    names = value.dtype.names if isinstance(value, np.ndarray | np.void) else None
    if not names or value.size != 1 or is_scipy_opaque(value):
        return {}
    record = np.asarray(value).flat[0]
    return {name: record[name] for name in names}


def elements(value: Any) -> Iterator[tuple[str, Any]]:
    """The cells, structs or objects in an array, each with its index as MATLAB writes it."""
    if isinstance(value, np.ndarray) and value.dtype.hasobject and not is_scipy_opaque(value):
        opening, closing = "()" if value.dtype.names or class_of(value) else "{}"
        for index, subscripts in _indices(value.shape):
            item = value[tuple(slice(k, k + 1) for k in index) if value.dtype.names else index]
            yield f"{opening}{subscripts}{closing}", item


def _indices(shape: tuple[int, ...]) -> Iterator[tuple[tuple[int, ...], str]]:
    """An array's indices in column-major order, each with its subscripts as MATLAB writes them."""
    is_vector = sum(size > 1 for size in shape) <= 1
    for count, backwards in enumerate(np.ndindex(shape[::-1]), 1):
        index = backwards[::-1]
        yield index, str(count) if is_vector else ",".join(str(k + 1) for k in index)


def unwrap_cell(value: Any) -> Any:
    """The numbers in a cell array of one cell, which is how `tfdata` returns a polynomial."""
    is_cell = isinstance(value, np.ndarray) and value.dtype == object and value.size == 1
    return value.flat[0] if is_cell and is_numeric(value.flat[0]) else value


def as_numbers(value: Any) -> Array:
    """Convert to a dense array of doubles. Raise TypeError if the value is not numeric."""
    if not is_numeric(value):
        if value is None or type(value).__name__ == "MatlabCanonicalEmpty" or not np.size(value):
            return EMPTY
        raise TypeError(f"{describe(value)} in place of numbers")
    longest = max(value.shape, default=0)
    if longest > STATES.maximum + INPUTS.maximum:  # with internal delays
        STATES.check(longest, "it")
    return as_doubles(as_dense(checked_array(value)))


def _as_matrix(value: Any) -> Array:
    """As `as_numbers`, for a matrix of a state-space model, which may be large and stay sparse."""
    if not is_numeric(value) or max(value.shape, default=0) <= STATES.maximum:
        return as_numbers(value)
    SPARSE_STATES.check(max(value.shape), "it")
    return as_doubles(checked_array(value))


def checked_array(value: Any) -> Array:
    """A plain array, or a sparse one after checking its indices, which SciPy would trust."""
    if not issparse(value):
        return np.asarray(value)
    matrix = csc_array(value)
    matrix.check_format(full_check=True)
    return matrix


def as_text(value: Any) -> str:
    """A char array's text, or "" for anything else."""
    is_text = isinstance(value, np.ndarray) and value.dtype.kind == "U"
    return "".join(np.asarray(value).ravel()).strip("\0 ") if is_text else ""


def model_class(value: Any) -> str:
    """The class of a model object, whether or not it can be read, or "" for anything else."""
    kind, fields = _DATA_CLASSES.get(class_of(value), class_of(value)), fields_of(value)
    if not kind and "tsam" in fields_of(fields.get("lti")):
        return next((kind for field, kind in _OCTAVE_CLASSES.items() if field in fields), "")
    return kind if kind in _CLASS_READERS or kind in _UNSUPPORTED_CLASSES else ""


def read_object(name: str, value: Any) -> list[SavedModel | Unreadable]:
    """Read the model in an object, or each model of a model array."""
    kind = model_class(value)
    if kind in _UNSUPPORTED_CLASSES:
        fix = _UNSUPPORTED_CLASSES[kind].format(name)
        return [Unreadable(name, f"is of the class {kind}, which is not read; in MATLAB, {fix}")]
    try:
        fields = _lower_case(fields_of(value))
        return [_read_model(name + k, kind, data, fields) for k, data in _model_data(fields)]
    except LimitError as error:
        reason = f"is too large ({error}); export a part of the model"
    except (LookupError, TypeError, ValueError):
        fix = f"[A, B, C, D, Ts] = ssdata({name}); save('model.mat', 'A', 'B', 'C', 'D', 'Ts')"
        reason = f"is a MATLAB object ({kind}) of an unknown layout; export with {fix}"
    return [Unreadable(name, reason)]


def _lower_case(fields: Fields) -> Fields:
    """The fields with their names in lower case, since releases differ in that."""
    return {name.lower(): value for name, value in fields.items()}


def _model_data(fields: Fields) -> Iterator[tuple[str, Fields]]:
    data = fields.get("data_")
    if data is None:
        yield "", fields
    elif single := fields_of(data):
        yield "", _lower_case(single)
    elif isinstance(data, np.ndarray) and data.size:
        for index, subscripts in _indices(data.shape):
            yield f"(:,:,{subscripts})", _lower_case(fields_of(data[index]))
    else:
        raise ValueError("no data")


def _read_model(name: str, kind: str, data: Fields, outer: Fields) -> SavedModel:
    dt = float(as_numbers(fields_of(data["lti"])["tsam"] if "lti" in data else data["ts"]).item())
    dt = 0.0 if dt in (0, _OCTAVE_STATIC_GAIN_DT) else dt
    variable = as_text(outer.get("variable_"))
    form = _CLASS_READERS[kind](data | {"ts": dt, "variable": variable})
    notes, warnings = [f"The model is the {kind} object {name}."], []
    if kind.startswith("id"):
        notes.append("Its noise model is left out.")
    unit = as_text(outer.get("timeunit_"))
    if unit not in ("", "seconds"):
        warnings.append(f"{name} counts time in {unit}, so read {unit} wherever seconds are shown.")
    return SavedModel(name, form, dt, _delays(kind, data), notes, warnings)


def _delays(kind: str, data: Fields) -> Delays:
    if "lti" in data:  # Octave has no delays.
        return Delays(EMPTY, EMPTY, EMPTY)
    delay = fields_of(data["delay"])
    io = as_numbers(delay.get("IO"))
    if kind == "idtf":
        io = np.array(_map_channels(data, lambda entry: _parameter(entry, "iodelay").item()))
    inputs, outputs = as_numbers(delay["Input"]), as_numbers(delay["Output"])
    return Delays(inputs, outputs, io, as_numbers(delay.get("Internal")))


def _state_space(data: Fields) -> Matrices:
    parts = data["a"], data["b"], data["c"], data["d"], data.get("e")
    return _checked_matrices(*map(_as_matrix, parts))


def _checked_matrices(A: Array, B: Array, C: Array, D: Array, E: Array) -> Matrices:
    n, (outputs, inputs) = A.shape[0], D.shape
    B, C = (B, C) if n else (np.zeros((0, inputs)), np.zeros((outputs, 0)))
    if (A.shape, B.shape, C.shape) != ((n, n), (n, inputs), (outputs, n)):
        raise ValueError("the shapes do not fit")
    return Matrices(A, B, C, D, EMPTY if 0 in E.shape else E.reshape(A.shape))


def _vector(value: Any) -> Array:
    """Read coefficients or roots. Octave wraps a polynomial in a struct."""
    return as_numbers(fields_of(value).get("poly", value)).ravel()


def _zip_cells(*arrays: Any) -> list[list[tuple[Any, ...]]]:
    """Zip arrays of one shape by row and column. The first must be a matrix of cells."""
    if any(row.ndim != 1 or row.dtype != object for row in arrays[0]):
        raise ValueError("not a matrix of cells")
    return [list(zip(*rows, strict=True)) for rows in zip(*arrays, strict=True)]


def _transfer_matrix(data: Fields) -> Form:
    rows = _zip_cells(data["num"], data["den"])
    return [[NumDen(_vector(num), _vector(den)) for num, den in row] for row in rows]


def _zero_pole_gain(data: Fields) -> Form:
    rows = _zip_cells(data["z"], data["p"], as_numbers(data["k"]))
    return [[ZeroPoleGain(_vector(z), _vector(p), np.array(k)) for z, p, k in row] for row in rows]


def _pid(data: Fields, *, standard: bool = False) -> Form:
    """Kp + Ki I + Kd / (Tf + D), where the integrators I and D are 1/s or a formula in z.

    The standard form has Ki = Kp / Ti, Kd = Kp Td and Tf = Td / N.
    """
    if standard:
        Kp, Ti, Td, N = np.array([as_numbers(data[k]).item() for k in ("kp", "ti", "td", "n")])
        Ki, Kd, Tf = Kp / Ti, Kp * Td, Td / N
    else:
        Kp, Ki, Kd, Tf = (as_numbers(data[k]).item() for k in ("kp", "ki", "kd", "tf"))
    num, den = np.array([Kp]), np.ones(1)
    if Ki:
        top, den = _integrator(data, "iformula")
        num = np.polyadd(Kp * den, Ki * top)
    if Kd:
        top, bottom = _integrator(data, "dformula")
        lag = np.polyadd(Tf * bottom, top)
        num = np.polyadd(np.convolve(num, lag), Kd * np.convolve(bottom, den))
        den = np.convolve(den, lag)
    return [[NumDen(num, den)]]


def _integrator(data: Fields, formula: str) -> tuple[Array, Array]:
    """1/s, or its forward Euler, backward Euler or trapezoidal counterpart."""
    if not data["ts"]:
        return np.ones(1), np.array([1.0, 0.0])
    weights = {"F": [0.0, 1.0], "B": [1.0, 0.0], "T": [0.5, 0.5]}[as_text(data[formula])[:1]]
    return abs(data["ts"]) * np.array(weights), np.array([1.0, -1.0])


def _parameter(structure: Any, *names: str) -> Array:
    """An identified parameter's value, under the name that its release gave it."""
    fields = _lower_case(fields_of(structure))
    (name, *_) = [name for name in names if name in fields]
    return as_numbers(fields_of(fields[name])["Value_"])


def _identified_state_space(data: Fields) -> Matrices:
    A, B, C, D = (_parameter(data["structure"], name) for name in "abcd")
    return _checked_matrices(A, B, C, D, EMPTY)


def _identified_transfer_matrix(data: Fields) -> Form:
    def ratio(entry: Any) -> NumDen | ZeroPoleGain:
        num = _parameter(entry, "numerator", "num").ravel()
        den = _parameter(entry, "denominator", "den").ravel()
        if data["variable"] in ("z", "q") and len(num) != len(den):
            raise ValueError("the order of the coefficients is not known")
        return NumDen.from_filter(num, den) if data["ts"] else NumDen(num, den)

    return _map_channels(data, ratio)


def _map_channels(data: Fields, read: Callable[[Any], Any]) -> list[list[Any]]:
    """Apply `read` to each structure of an idtf, which has one for each output and input."""
    structure = data["structure"]
    rows = [[structure]] if fields_of(structure) else structure
    return [[read(entry) for entry in row] for row in rows]


_CLASS_READERS: dict[str, Callable[[Fields], Form]] = {
    "ss": _state_space,
    "tf": _transfer_matrix,
    "zpk": _zero_pole_gain,
    "pid": _pid,
    "pidstd": partial(_pid, standard=True),
    "idss": _identified_state_space,
    "idtf": _identified_transfer_matrix,
}
