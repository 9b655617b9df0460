"""Hints for a call whose arguments are in the wrong places.

The code that reads one argument can only say what is wrong with that one. What the user meant shows
in the call as a whole. These functions guess it only for a call that has already failed, so they
change no result. Each of those that `with_hint` takes returns its hint, or "".
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from ..cells.arguments import is_given
from ..cells.literals import is_literal
from ..cells.model_text import holds_model
from ..cells.numbers import number, stripped
from ..cells.selection import rows_of, used
from ..cells.transfer_matrix import holds_transfer_matrix
from ..cells.values import Value
from ..core.arrays import max_abs
from ..core.balred import BALRED_METHODS
from ..core.errors import AccuracyError, LimitError, ModelError
from ..core.methods import METHODS as EVERY_METHOD
from ..core.models import Model
from ..core.numerics.decomposition import split
from .catalog import FUNCTIONS

_BALRED_CALL = "the call is BALRED(A, B, C, D, order), with 0 for no D"
# Round-off may put a discrete integrator this far outside the unit circle.
_MAX_DISCRETE_POLE = 1 + 1e-6


@contextmanager
def with_hint(find_hint: Callable[..., str], *arguments: object) -> Iterator[None]:
    """Append `find_hint(*arguments)` to any error about the input that is raised inside."""
    try:
        yield
    except (AccuracyError, LimitError):
        raise
    except ModelError as error:
        if not (hint := find_hint(*arguments)):
            raise
        raise type(error)(f"{error}. {hint[0].upper()}{hint[1:]}") from error


def refuse_numbers_as_model(A: Value, B: Value, C: Value, order: Value) -> None:
    """Refuse BALRED(numbers, order, [method]) as a wrong call, and not for its missing C."""
    if is_given(order) or (is_given(C) and _word(C) not in BALRED_METHODS):
        return
    if (_size(A) > 1 or is_literal(A)) and _size(B) == 1 and not is_literal(B):
        if holds_transfer_matrix(A):
            raise ModelError(
                "A holds several models, not one. For a row for each output and a column for each "
                "input, write BALRED(LTI.SS(range), order). For blocks in series or in a loop, "
                'name them and write BALRED(LTI.MODEL("G1*G2", names), order)'
            )
        raise ModelError(
            "A holds numbers, not a model, so B and C must follow it. For matrices, "
            f"{_BALRED_CALL}. For the two rows of a transfer function, write "
            "BALRED(LTI.TF(rows), order)"
        )


def balred_matrices(A: Value, B: Value, C: Value, D: Value, order: Value) -> str:
    if is_given(order):
        return _BALRED_CALL if _word(order) else ""
    if _is_list(A) and _is_list(B) and _size(A) + _size(B) > 2 and not is_given(D):
        return "for a transfer function, write BALRED(LTI.TF(num, den), order)"
    return _BALRED_CALL


def minreal(sysdata: Value, tolerance: Value) -> str:
    are_separate = holds_model(tolerance) or _size(tolerance) > 1 or is_literal(tolerance)
    height, width = used(rows_of(sysdata))
    if are_separate and _is_list(sysdata):
        return "for a numerator and a denominator apart, write MINREAL(LTI.TF(num, den))"
    if are_separate or height == width > 2:
        return "for matrices, write MINREAL(LTI.SS(A, B, C, D))"
    return ""


def misplaced(function: str, *values: Value) -> str:
    """The hint for a method, a controller or a weight that stands in another argument's place."""
    declared = FUNCTIONS[function]
    names = [argument.name for argument in declared.arguments]
    partner = next((name for name in names if name in ("controller", "w_out")), None)
    for name, value in zip(names[1:], values[1:], strict=False):
        if name != "method" and "method" in names and _word(value) in EVERY_METHOD:
            meant = "method"
        elif name in ("limits", "method", "max_error") and partner and holds_model(value):
            meant = partner
        elif name in ("w_out", "w_in") and _size(value) == 2 and not holds_model(value):
            meant = "band"
        else:
            continue
        return f"the {meant} is argument {names.index(meant) + 1} of {declared.signature}"
    return error_as_order(values[1]) if function == "BALANCMR" else ""


def other_method(method: Value) -> str:
    word = _word(method)
    return f'for "{word}", write LTI.REDUCE(model, order, , "{word}")' * (word in EVERY_METHOD)


def error_as_order(order: Value) -> str:
    if _size(order) == 1 and 0 < (number(rows_of(order)[0][0]) or 0) < 1:
        return "to reduce to an error, write BALANCMR(model, , max_error)"
    return ""


def missing_dt(model: Model) -> str:
    """The hint for a model that is unstable in continuous time, but not in discrete time."""
    poles = split(model.state_space()).poles
    if model.dt or not (poles.real > 0).any() or max_abs(poles) > _MAX_DISCRETE_POLE:
        return ""
    return (
        "its poles are within the unit circle, so if it is discrete, give its dt: pass "
        "LTI.SS(A, B, C, D, dt) or LTI.TF(num, den, dt) as the model"
    )


def lti_ss(A: Value, B: Value, C: Value) -> str:
    if is_given(C):
        return ""
    if _is_list(A) and _is_list(B) and _size(A) + _size(B) > 2:
        return "for a numerator and a denominator, write LTI.TF(num, den)"
    gains = "" if is_given(B) else "; for a matrix of gains, write one of them as LTI.TF(2, 1)"
    return f"the call is LTI.SS(A, B, C, [D], [dt], [E]){gains}"


def lti_tf(num: Value, den: Value) -> str:
    height, width = used(rows_of(num))
    if min(height, width) < 2:
        return ""
    if height == 2 and _size(den) == 1:
        return "after two rows, dt is the third argument: LTI.TF(rows, , dt)"
    return "for matrices, write LTI.TF(LTI.SS(A, B, C, D))" if is_given(den) else ""


def controller(value: Value) -> str:
    if _size(value) in (2, 3) and _is_list(value) and not holds_model(value):
        return 'for a PID from its gains, name them and write LTI.MODEL("Kp + Ki/s + Kd*s", names)'
    return ""


def _size(value: Value) -> int:
    height, width = used(rows_of(value))
    return height * width


def _is_list(value: Value) -> bool:
    return min(used(rows_of(value))) == 1


def _word(value: Value) -> str:
    """The letters in a single cell that holds nothing else, in lower case."""
    cell = rows_of(value)[0][0] if _size(value) == 1 else None
    word = stripped(cell).casefold() if isinstance(cell, str) else ""
    return word if word.isalpha() else ""
