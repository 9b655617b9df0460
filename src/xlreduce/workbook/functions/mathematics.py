"""Functions of real numbers, complex numbers and matrices. NumPy is imported only when needed."""

from __future__ import annotations

import cmath
import math
import sys
from collections.abc import Callable
from decimal import ROUND_DOWN, ROUND_HALF_UP, ROUND_UP
from functools import partial
from typing import TYPE_CHECKING, Any

from ...cells.values import Cell
from ..errors import CALC, DIV0, NA, NUM, VALUE, CellErrorRaised, Untrusted
from ..values import (
    BINARY_OPERATORS,
    Array,
    Data,
    check_size,
    flat_without_errors,
    read_complex,
    rounded,
    shape,
    significant,
    to_text,
    transposed,
)
from .signatures import Function

if TYPE_CHECKING:
    from numpy.typing import NDArray

_MAX_TRIG_ARGUMENT = 2**27  # Excel gives #NUM! from here on
_MAX_MOD_QUOTIENT = 1.1259e12  # Excel refuses a quotient from here on
_MAX_FACTORIAL = 170  # 171! overflows a float


def _round(mode: str, number: float, places: float = 0) -> float:
    return float(rounded(number, int(places), mode))


def _to_multiple(direction: Callable[[float], int], number: float, step: float) -> float:
    """Round to a multiple of `step`, working to 15 digits so that 0.3 is a multiple of 0.1."""
    if not step:
        return 0.0
    steps = number / step
    whole = direction(steps if steps.is_integer() else significant(steps))
    return whole * step if step.is_integer() else significant(whole * step)


def _ceiling(number: float, step: float) -> Cell:
    return NUM if number > 0 > step else _to_multiple(math.ceil, number, step)


def _floor(number: float, step: float) -> Cell:
    if number and not step:
        return DIV0
    return NUM if number > 0 > step else _to_multiple(math.floor, number, step)


def _to_any_multiple(
    direction: Callable[[float], int], number: float, step: float = 1.0, mirrored: float = 0.0
) -> float:
    return _to_multiple(direction, number, -abs(step) if mirrored and number < 0 else abs(step))


def _mod(number: float, divisor: float) -> Cell:
    if abs(number / divisor) >= _MAX_MOD_QUOTIENT:
        raise Untrusted("MOD with so large a quotient")
    return number % divisor


def _log(number: float, base: float = 10) -> float:
    return math.log10(number) / math.log10(base)


def _trigonometric(function: Callable[[float], float], angle: float) -> Cell:
    return function(angle) if abs(angle) < _MAX_TRIG_ARGUMENT else NUM


def _factorial(number: float) -> Cell:
    return float(math.factorial(int(number))) if 0 <= number < _MAX_FACTORIAL + 1 else NUM


# Complex numbers, which a spreadsheet holds as text such as `3+4i` or `1E-05-j`.


def _to_complex(cell: Cell) -> complex:
    if isinstance(cell, bool):
        raise CellErrorRaised(VALUE)
    number = read_complex(cell) if isinstance(cell, str) else cell or 0.0
    if not isinstance(number, complex | float):
        raise CellErrorRaised(NUM)
    return complex(number.real + 0.0, number.imag + 0.0)  # -0 would cross the branch cut


def _imaginary_unit(*cells: Cell) -> str:
    """The letter, i or j, that the arguments use. They may not mix the two."""
    units = {cell[-1] for cell in cells if isinstance(cell, str) and cell.endswith(("i", "j"))}
    if len(units) > 1:
        raise CellErrorRaised(VALUE)
    return units.pop() if units else "i"


def _complex_text(number: complex, unit: str) -> Cell:
    if not cmath.isfinite(number):
        return NUM
    real, size = to_text(number.real + 0.0), to_text(abs(number.imag))
    if not number.imag:
        return real
    text = f"{real if number.real else ''}{'-' if number.imag < 0 else '+'}"
    return text.removeprefix("+") + ("" if size == "1" else size) + unit


def _complex(real: float, imaginary: float, unit: str = "i") -> Cell:
    return _complex_text(complex(real, imaginary), unit or "i") if unit in ("i", "j", "") else VALUE


def _apply_to_complex(function: Callable[..., complex], *cells: Cell) -> Cell:
    try:
        return _complex_text(function(*map(_to_complex, cells)), _imaginary_unit(*cells))
    except ZeroDivisionError:
        return NUM


def _of_complex(function: Callable[..., complex], signature: str = "value") -> Function:
    return Function(signature, lambda *cells: _apply_to_complex(function, *cells))


def _of_complex_ranges(function: Callable[[tuple[complex, ...]], complex]) -> Function:
    def calculate(*arguments: Data) -> Cell:
        cells = [cell for argument in arguments for cell in flat_without_errors(argument)]
        return _apply_to_complex(lambda *numbers: function(numbers), *cells)

    return Function("cells cells*", calculate)


def _complex_power(cell: Cell, exponent: float) -> Cell:
    return (
        _apply_to_complex(lambda z: z**exponent, cell) if _to_complex(cell) or exponent > 0 else NUM
    )


# Matrices.


def _matrix(cells: Array, square: bool = False) -> NDArray[Any]:
    import numpy as np

    if {*map(type, flat_without_errors(cells))} != {float} or (square and len({*shape(cells)}) > 1):
        raise CellErrorRaised(VALUE)
    return np.array(cells)


def _product(left: Array, right: Array) -> Data:
    import numpy as np

    a, b = _matrix(left), _matrix(right)
    if a.shape[1] != b.shape[0]:
        return VALUE
    check_size(a.shape[0], b.shape[1])
    with np.errstate(all="ignore"):
        return list((a @ b).tolist())


def _inverse(cells: Array) -> Data:
    """The inverse, or #NUM! if the matrix is singular to working precision.

    That is judged by the spectral radius of |A⁻¹||A|, the condition number under the best scaling
    of rows and columns (Bauer, 1963), so that units do not matter.
    """
    import numpy as np

    a = _matrix(cells, square=True)
    with np.errstate(all="ignore"):
        inverse = np.linalg.inv(a)
        growth = sys.float_info.epsilon * abs(inverse) @ abs(a)
        # The norm is an upper bound, and far cheaper.
        invertible = growth.sum(axis=1).max() < 1 or abs(np.linalg.eigvals(growth)).max() < 1
    return list(inverse.tolist()) if invertible else NUM


def _determinant(cells: Array) -> float:
    """SciPy multiplies the pivots. NumPy adds their logarithms, which makes integers inexact."""
    from scipy.linalg import det

    return float(det(_matrix(cells, square=True)))


def _identity(size: float) -> Data:
    if size < 1:
        return VALUE
    check_size(int(size), int(size))
    return [[float(i == j) for j in range(int(size))] for i in range(int(size))]


def _sequence(rows: float = 1, columns: float = 1, start: float = 1, step: float = 1) -> Data:
    height, width = int(rows), int(columns)
    if min(height, width) < 1:
        return VALUE if min(height, width) < 0 else CALC
    check_size(height, width)
    return [[start + (i * width + j) * step for j in range(width)] for i in range(height)]


def _vstack(*blocks: Array) -> Array:
    width = max(len(block[0]) for block in blocks)
    check_size(sum(map(len, blocks)), width)
    return [row + [NA] * (width - len(row)) for block in blocks for row in block]


MATH_FUNCTIONS = {
    "ABS": Function("number", abs),
    "ACOS": Function("number", math.acos),
    "ACOSH": Function("number", math.acosh),
    "ASIN": Function("number", math.asin),
    "ASINH": Function("number", math.asinh),
    "ATAN": Function("number", math.atan),
    "ATAN2": Function("number number", lambda x, y: math.atan2(y, x) if x or y else DIV0),
    "ATANH": Function("number", math.atanh),
    "CEILING": Function("number number", _ceiling),
    "CEILING.MATH": Function(
        "number number? number?", partial(_to_any_multiple, math.ceil), skips_empty=True
    ),
    "COS": Function("number", partial(_trigonometric, math.cos)),
    "COSH": Function("number", math.cosh),
    "DEGREES": Function("number", math.degrees),
    "EXP": Function("number", math.exp),
    "FACT": Function("number", _factorial),
    "FLOOR": Function("number number", _floor),
    "FLOOR.MATH": Function(
        "number number? number?", partial(_to_any_multiple, math.floor), skips_empty=True
    ),
    "INT": Function("number", lambda number: _to_multiple(math.floor, number, 1.0)),
    "LN": Function("number", math.log),
    "LOG": Function("number number?", _log),
    "LOG10": Function("number", math.log10),
    "MOD": Function("number number", _mod),
    "PI": Function("", lambda: math.pi),
    "POWER": Function("number number", BINARY_OPERATORS["^"]),
    "RADIANS": Function("number", math.radians),
    "ROUND": Function("number number", partial(_round, ROUND_HALF_UP)),
    "ROUNDDOWN": Function("number number", partial(_round, ROUND_DOWN)),
    "ROUNDUP": Function("number number", partial(_round, ROUND_UP)),
    "SIGN": Function("number", lambda number: (number > 0) - (number < 0)),
    "SIN": Function("number", partial(_trigonometric, math.sin)),
    "SINH": Function("number", math.sinh),
    "SQRT": Function("number", math.sqrt),
    "TAN": Function("number", partial(_trigonometric, math.tan)),
    "TANH": Function("number", math.tanh),
    "TRUNC": Function("number number?", partial(_round, ROUND_DOWN)),
    "COMPLEX": Function("strict_number strict_number text?", _complex),
    "IMABS": Function("value", lambda z: abs(_to_complex(z))),
    "IMAGINARY": Function("value", lambda z: _to_complex(z).imag),
    "IMARGUMENT": Function(
        "value", lambda z: cmath.phase(_to_complex(z)) if _to_complex(z) else DIV0
    ),
    "IMCONJUGATE": _of_complex(complex.conjugate),
    "IMCOS": _of_complex(cmath.cos),
    "IMCOSH": _of_complex(cmath.cosh),
    "IMDIV": _of_complex(complex.__truediv__, "value value"),
    "IMEXP": _of_complex(cmath.exp),
    "IMLN": _of_complex(cmath.log),
    "IMLOG10": _of_complex(cmath.log10),
    "IMLOG2": _of_complex(lambda z: cmath.log(z) / math.log(2)),
    "IMPOWER": Function("value strict_number", _complex_power),
    "IMPRODUCT": _of_complex_ranges(math.prod),
    "IMREAL": Function("value", lambda z: _to_complex(z).real),
    "IMSIN": _of_complex(cmath.sin),
    "IMSINH": _of_complex(cmath.sinh),
    "IMSQRT": _of_complex(cmath.sqrt),
    "IMSUB": _of_complex(complex.__sub__, "value value"),
    "IMSUM": _of_complex_ranges(sum),
    "IMTAN": _of_complex(cmath.tan),
    "HSTACK": Function(
        "array array*", lambda *blocks: transposed(_vstack(*map(transposed, blocks)))
    ),
    "MDETERM": Function("array", _determinant),
    "MINVERSE": Function("array", _inverse),
    "MMULT": Function("array array", _product),
    "MUNIT": Function("number", _identity),
    "SEQUENCE": Function("number number? number? number?", _sequence, skips_empty=True),
    "TRANSPOSE": Function("range", transposed),
    "VSTACK": Function("array array*", _vstack),
}
