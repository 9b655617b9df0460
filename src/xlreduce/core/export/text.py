"""A model as text: for reading, to about four digits, or as MATLAB or Python, to full precision."""

import cmath
import keyword
from collections import Counter

import numpy as np

from ..analysis import roots
from ..analysis.dc_gain import dc_gain
from ..analysis.delay_grid import is_stable
from ..arrays import Complex, Matrix, Vector, rounded
from ..errors import ModelError
from ..limits import DEGREE
from ..models import (
    Model,
    Rational,
    TransferFunction,
    delay_of,
    has_internal_delays,
    rational_of,
    with_states,
)
from ..numerics.decomposition import split
from ..numerics.schur import schur_form
from ..tolerances import COMPUTED_RTOL, SAME_RESPONSE_RTOL

# A root this near to z = 1 is written as its distance from 1, if four digits would lose it.
_MAX_DISTANCE_FROM_ONE = 0.1
# They do if they change that distance, or its distance from the unit circle, by more than this.
_SHOWN_DISTANCE_RTOL = 1e-3
# A factor gets more digits until rounding changes it by no more than this, at its own frequency.
_SHOWN_DIGITS, _MAX_SHOWN_DIGITS, _SHOWN_PEAK_RTOL = 4, 15, 1e-2
_MAX_LISTED_POLES = 10

# MATLAB's keywords and those that Octave adds.
_MATLAB_KEYWORDS = frozenset(
    """break case catch classdef continue do else elseif end end_try_catch end_unwind_protect
    endarguments endclassdef endenumeration endevents endfor endfunction endif endmethods endparfor
    endproperties endspmd endswitch endwhile for function global if otherwise parfor persistent
    return spmd switch try until unwind_protect unwind_protect_cleanup while""".split()  # noqa: SIM905
)
# At 26 characters each, this many fit in the 4,096 of a line in MATLAB's command window.
_NUMBERS_IN_A_LINE = 150
_SCRIPT_INDENT = "    "


def readable_text(model: Model, name: str) -> list[str]:
    """The expression is one that LTI.TF reads. A discrete model's sample time follows it."""
    if (G := rational_of(model)).shape == (1, 1) and G.order <= DEGREE.maximum:
        zeros, poles = roots.zeros(G), roots.poles(G)
        if (gain := _gain(G, zeros, poles)) is not None:
            lag = [f"exp(-{delay_of(model):.12g}s)"] if delay_of(model) else []
            expression = _ratio(gain, lag + _factors(zeros, G.dt), _factors(poles, G.dt))
            return [expression, _time(G.dt)] if G.dt else [expression]
    return _summary(model, name)


def delays_in_words(model: Model) -> list[str]:
    words = [f"a delay of {delay_of(model):.12g} s on every path"] if delay_of(model) else []
    if has_internal_delays(model):
        T = model.internal_delays
        words.append(f"{len(T)} internal delay(s) of up to {max(T):.12g} s")
    return words


def _gain(model: Rational, zeros: Complex, poles: Complex) -> float | None:
    """The k in k Π(s - zero) / Π(s - pole), or None if no single k fits the response."""
    if isinstance(model, TransferFunction):
        gain = float(model.num[0] / model.den[0])
        return gain if np.isfinite(gain) else None
    if not schur_form(model).probe_response.any():
        return 0.0
    gains = roots.zpk_gains(model, zeros, poles)
    gain = float(np.median(gains.real)) if gains.size else 0.0
    return gain if gain and (np.abs(gains - gain) <= SAME_RESPONSE_RTOL * abs(gain)).all() else None


def _ratio(gain: float, numerator: list[str], denominator: list[str]) -> str:
    # A spreadsheet would take a line that starts with a minus sign for a formula.
    number = f"({gain:.4g})" if gain < 0 else f"{abs(gain):.4g}"
    top = " ".join(numerator if number == "1" and numerator else [number, *numerator])
    if not denominator:
        return top
    bottom = " ".join(denominator)
    return f"{top} / ({bottom})" if len(denominator) > 1 else f"{top} / {bottom}"


def _factors(values: Complex, dt: float) -> list[str]:
    """A factor for each real root and each pair, the slowest first, with repeats as powers."""
    values = values[values.imag >= 0]
    slowest_first = values[np.argsort(np.abs(values - 1 if dt else values), kind="stable")]
    counts = Counter(_factor(root, dt) for root in slowest_first.tolist())
    return [factor if count == 1 else f"{factor}^{count}" for factor, count in counts.items()]


def _factor(root: complex, dt: float) -> str:
    variable = "z" if dt else "s"
    # The point of the frequency axis that is nearest to the root.
    peak = cmath.rect(1, cmath.phase(root)) if dt else 1j * root.imag
    if dt and _is_lost(root, _root_of_rounded_factor(root)):
        variable, root, peak = "(z - 1)", root - 1, peak - 1
    if not root:
        return variable
    coefficients = [-2 * root.real, abs(root) * abs(root)] if root.imag else [-root.real]
    is_undamped = abs(peak - root) <= COMPUTED_RTOL * abs(root)
    digits = _SHOWN_DIGITS if is_undamped else _digits_needed(coefficients, peak)
    terms = [_term(c, digits) for c in coefficients]
    if not root.imag:
        return f"({variable.strip('()')}{terms[0]})"
    damping = terms[0] + variable if abs(root.real) > COMPUTED_RTOL * abs(root) else ""
    return f"({variable}^2{damping}{terms[1]})"


def _digits_needed(coefficients: list[float], peak: complex) -> int:
    """Four, or more for a resonance so sharp that four would move it off its own peak."""
    exact = np.polyval([1, *coefficients], peak)
    for digits in range(_SHOWN_DIGITS, _MAX_SHOWN_DIGITS):
        shown = np.polyval([1, *(rounded(c, digits) for c in coefficients)], peak)
        if not abs(shown - exact) > _SHOWN_PEAK_RTOL * abs(exact):
            return digits
    return _MAX_SHOWN_DIGITS


def _root_of_rounded_factor(root: complex) -> complex:
    """The root that its factor has in powers of z, with coefficients of four digits."""
    if not root.imag:
        return rounded(root.real, _SHOWN_DIGITS)
    real = rounded(2 * root.real, _SHOWN_DIGITS) / 2
    return real + cmath.sqrt(real * real - rounded(abs(root) * abs(root), _SHOWN_DIGITS))


def _is_lost(root: complex, shown: complex) -> bool:
    """Whether a root near z = 1 would have another frequency or decay rate as it is shown."""
    return abs(root - 1) < _MAX_DISTANCE_FROM_ONE and (
        abs(shown - root) > _SHOWN_DISTANCE_RTOL * abs(root - 1)
        or abs(abs(shown) - abs(root)) > _SHOWN_DISTANCE_RTOL * abs(abs(root) - 1) + COMPUTED_RTOL
    )


def _term(value: float, digits: int = _SHOWN_DIGITS) -> str:
    return f" {'-' if value < 0 else '+'} {abs(value):.{digits}g}"


def _time(dt: float) -> str:
    return f"sample time: {dt:.12g} s" if dt else "continuous time"


def _summary(model: Model, name: str) -> list[str]:
    outputs, inputs = model.shape
    return [
        f"{name}: {model.order} state(s), {inputs} input(s), {outputs} output(s)",
        _time(model.dt),
        *delays_in_words(model),
        *_stability(model),
        *(
            f"DC gain to output {i}: " + ", ".join(f"{gain + 0.0:.4g}" for gain in row)
            for i, row in enumerate(dc_gain(model).tolist(), 1)
        ),
    ]


def _stability(model: Model) -> list[str]:
    if has_internal_delays(model):
        return ["stable" if is_stable(model) else "not stable"]
    G = rational_of(model).state_space()
    nonstable, poles = split(G).nonstable_order, roots.least_stable_first(roots.poles(G), G.dt)
    listed = [_pole(pole, G.dt) for pole in poles[poles.imag >= 0].tolist()]
    shown = listed if len(listed) <= _MAX_LISTED_POLES else [*listed[:_MAX_LISTED_POLES], "..."]
    return [
        f"not stable: {nonstable} unstable or boundary pole(s)" if nonstable else "stable",
        f"poles, least stable first: {', '.join(shown) or 'none'}",
    ]


def _pole(pole: complex, dt: float) -> str:
    is_lost = dt and _is_lost(pole, complex(rounded(pole.real, _SHOWN_DIGITS), pole.imag))
    real = f"1{_term(pole.real - 1)}" if is_lost else f"{pole.real + 0.0:.4g}"
    return f"{real} +/- {pole.imag:.4g}j" if pole.imag else real


def matlab(model: Model, name: str) -> list[str]:
    """Octave loads its control package first; MATLAB skips that line.

    Octave has no delays, and stops at a continuous one. A discrete one is written as states.
    """
    # In a script, a name cannot be both a variable and a function that is called.
    _refuse_reserved(
        name,
        name in _MATLAB_KEYWORDS | {"ss", "tf", "zeros", "exist", "pkg", "setDelayModel"},
        "MATLAB",
    )
    model = with_states(model) if model.dt else model
    call, arguments = _constructor(rational_of(model), ";", "zeros({}, {})")
    if model.dt:
        arguments.append([repr(model.dt)])
    delay, after = f"'InputDelay', {delay_of(model)!r}", []
    if has_internal_delays(model):
        after = [f"{name} = setDelayModel({name}, {list(model.internal_delays)});"]
        after += [f"set({name}, {delay});"] if model.delay else []
    elif delay_of(model):
        arguments[-1][-1] += f", {delay}"
    *lines, last = _listed(arguments, ",")
    return [
        "if exist('OCTAVE_VERSION', 'builtin'), pkg('load', 'control'); end",
        f"{name} = {call}( ...",
        *(f"{_SCRIPT_INDENT}{line} ..." for line in lines),
        f"{_SCRIPT_INDENT}{last});",
        *after,
    ]


def python(model: Model, name: str) -> list[str]:
    _refuse_reserved(name, keyword.iskeyword(name) or name == "control", "Python")
    call, arguments = _constructor(with_states(model), ",", "[]")
    lines = _listed([*arguments, [f"dt={model.dt or 0!r}"]], ",")
    indented = (_SCRIPT_INDENT + line for line in lines)
    return ["import control", "", f"{name} = control.{call}(", *indented, ")"]


def _constructor(model: Rational, separator: str, empty: str) -> tuple[str, list[list[str]]]:
    """The function that builds the model, and the lines of each of its arguments."""
    if isinstance(model, TransferFunction):
        return "tf", [_row(model.num), _row(model.den)]
    matrices = model.A, model.B, model.C, model.D
    return "ss", [_matrix(M, separator) if M.size else [empty.format(*M.shape)] for M in matrices]


def _refuse_reserved(name: str, reserved: bool, language: str) -> None:
    if reserved:
        raise ModelError(f'name "{name}" is taken in {language}; choose another, such as {name}_1')


def _row(values: Vector) -> list[str]:
    """A list in brackets. It is broken before a comma, so that no line starts with a sign."""
    numbers = list(map(repr, (values + 0.0).tolist()))
    starts = range(0, len(numbers), _NUMBERS_IN_A_LINE)
    lines = [(", " if k else "[") + ", ".join(numbers[k : k + _NUMBERS_IN_A_LINE]) for k in starts]
    return [*lines[:-1], lines[-1] + "]"]


def _matrix(M: Matrix, between_rows: str) -> list[str]:
    first, *others = _listed([_row(row) for row in M], between_rows)
    lines = [f"[{first}", *(f" {line}" for line in others)]
    return [*lines[:-1], lines[-1] + "]"]


def _listed(items: list[list[str]], separator: str) -> list[str]:
    """The lines of all items, with the separator after each item but the last."""
    ended = [[*lines[:-1], lines[-1] + separator] for lines in items[:-1]]
    return [line for lines in [*ended, items[-1]] for line in lines]
