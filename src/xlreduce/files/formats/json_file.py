"""Read JSON, or a Python dict as it is printed. The keys are names, as of variables."""

import json
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..contents import (
    EMPTY,
    POLYNOMIAL_ROLES,
    UNSPECIFIED_DT,
    Contents,
    Reading,
    Role,
    Source,
    Wanted,
    array_reading,
)
from ..errors import ModelFileError, not_numbers
from ..limits import check_shape, check_variable_count
from ..names import plain_roles, splits
from .text_file import complex_number, read_text

_JSON_ADVICE = 'write each matrix as a list of rows, as in {"A": [[0, 1], [-2, -3]], "B": …}'
_PYTHON_WORDS = {"True": "true", "False": "false", "None": "null", "nan": "NaN", "inf": "Infinity"}
# A string is matched first, so that nothing inside one is changed.
_NOT_QUITE_JSON = re.compile(
    r"""(?P<string>"(?:[^"\\]|\\.)*+")|'(?P<quoted>[^'\n]*)'|\b(?:True|False|None|nan|inf)\b"""
    r"|//.*|,(?=\s*[\]}])"
)
_COMPLEX_KEYS = ["re", "im"], ["real", "imag"]
_MAX_JSON_DEPTH = 40


def read_json(path: Path) -> Contents:
    text = read_text(path)
    load = partial(json.loads, object_pairs_hook=partial(_object, path.name), parse_int=float)
    try:
        try:
            document = load(text)
        except json.JSONDecodeError:
            document = load(_NOT_QUITE_JSON.sub(_as_json, text))
    except json.JSONDecodeError as error:
        raise ModelFileError(
            f"line {error.lineno} of {path.name} is not valid JSON or model text ({error.msg}); "
            f"{_JSON_ADVICE}"
        ) from error
    except RecursionError as error:
        raise ModelFileError(f"{path.name} is nested too deeply; {_JSON_ADVICE}") from error
    sources = [Source(k, k, partial(_read, k, value)) for k, value in _leaves("", document, 0) if k]
    check_variable_count(path.name, len(sources))
    return Contents(path.name, sources, _JSON_ADVICE)


def _as_json(token: re.Match[str]) -> str:
    if token["quoted"] is not None:
        return json.dumps(token["quoted"])
    return token["string"] or _PYTHON_WORDS.get(token[0], "")


def _object(file: str, pairs: list[tuple[str, Any]]) -> dict[str, Any] | complex:
    """An object, or the complex number that it stands for."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if key in found and found[key] != value and splits(key):
            raise ModelFileError(f"{file} has the key {key} twice; keep one")
        found[key] = value
    for keys in _COMPLEX_KEYS:
        if found.keys() == {*keys} and all(type(part) is float for part in found.values()):
            return complex(*(found[key] for key in keys))
    return found


def _leaves(name: str, value: Any, depth: int) -> Iterator[tuple[str, Any]]:
    """The values with their paths, written as MATLAB does: plant.A or runs(2).A."""
    is_part = plain_roles(name.rpartition(".")[2])
    if isinstance(value, dict) and is_part and not any(map(splits, value)):
        yield name, value  # a matrix with its size, such as {"rows": 2, "data": …}
    elif isinstance(value, dict) and depth < _MAX_JSON_DEPTH:
        for key, item in value.items():
            yield from _leaves(f"{name}.{key}" if name else key, item, depth + 1)
    elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
        for k, item in enumerate(value, 1):
            yield from _leaves(f"{name or 'item'}({k})", item, depth + 1)
    elif value is not None:
        yield name, value


def _read(name: str, value: Any, wanted: Wanted) -> Reading:
    if (role := wanted.role) is Role.VARIABLE:
        return Reading(name, np.array(str(value)))
    if isinstance(value, dict):
        rows = value.get("data", value.get("value", value.get("values")))
        if not (isinstance(rows, list) and all(isinstance(row, list) for row in rows)):
            raise ModelFileError(f"{name} is an object with no list of rows; {_JSON_ADVICE}")
        value = rows
    if role is Role.SAMPLE_TIME and isinstance(value, bool):
        value = float(UNSPECIFIED_DT * value)  # as in python-control
    cells = np.array(value, dtype=object)
    if role in POLYNOMIAL_ROLES and cells.shape[:-1] == (1, 1):
        cells = cells[0, 0]  # python-control has a list for each output and input
    check_shape(role, name, cells.shape)
    numbers = [_number(name, cell) for cell in cells.flat]
    return array_reading(wanted, name, np.reshape(numbers, cells.shape) if numbers else EMPTY)


def _number(name: str, cell: Any) -> complex:
    if isinstance(cell, list):
        raise ModelFileError(f"{name} has rows of different lengths; export the whole matrix")
    value = complex_number(cell) if isinstance(cell, str) else cell
    if not isinstance(value, float | complex):
        raise not_numbers(name, json.dumps(cell, default=str)[:40])
    return value
