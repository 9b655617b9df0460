"""MINREAL of a transfer function: without common factors, and without poles that are near a zero.

python-control matches the computed roots, which round-off scatters if they are repeated. So the
fallback first divides by the common factor, found from the coefficients, and then matches the rest.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.linalg import convolution_matrix

from ..arrays import Complex, Vector, max_abs
from ..delta_form import delta_coefficients, has_ambiguous_integrators
from ..engines import control_minreal_tf
from ..models import TransferFunction, dc_point
from ..numerics.gcd import divide_by_exact_gcd, divide_by_shared_roots, match_roots
from ..numerics.polynomials import (
    divide_by_roots,
    newton_polygon,
    polynomial_roots,
    snap_to_decimals,
)
from ..tolerances import COMPUTED_RTOL, MAX_TYPED_DIGITS, MINIMAL_RESPONSE_RTOL
from ..verifier.common_factors import (
    cancelling_radius,
    has_same_response,
    is_clearly_coprime,
    root_rtol,
)

KeptGain = Literal["rolloff", "dc"]
Pairs = tuple[Complex, Complex]  # zeros, and the poles that cancel them

# Dividing out a repeated factor may magnify the round-off in the coefficients by this much.
_DIVISION_ROUNDOFF_GROWTH = 1e5
# Coefficients this close differ only by the round-off of an ordinary division.
_SAME_COEFFICIENT_RTOL = 10 * COMPUTED_RTOL
# python-control's result must be right to that if the coefficients were typed, and else to this.
_MATCHED_ROOTS_RTOL = 1e-10


def minimal_transfer_function(
    model: TransferFunction, tolerance: float | None, keep: KeptGain
) -> TransferFunction:
    """The result has a monic denominator."""
    if not model.num.any():
        return TransferFunction(model.num, np.ones(1), model.dt)
    rtol = _coefficient_rtol(model.num.tolist() + model.den.tolist())
    arguments = model, tolerance, keep, rtol
    result, (zeros, poles) = _by_python_control(*arguments) or _by_fallback(*arguments)
    if result.order == model.order:
        return replace(model, num=model.num / model.den[0], den=model.den / model.den[0])
    if keep == "rolloff":
        return result
    gain = np.prod((dc_point(model.dt) - zeros) / (dc_point(model.dt) - poles)).real
    return replace(result, num=snap_to_decimals(gain * result.num, _SAME_COEFFICIENT_RTOL))


def _by_python_control(
    model: TransferFunction, tolerance: float | None, keep: KeptGain, rtol: float
) -> tuple[TransferFunction, Pairs] | None:
    """`control.minreal`, verified, and the near pairs that it has lost. None if it is in doubt."""
    proposal = control_minreal_tf(model, tolerance)
    if not (proposal and is_clearly_coprime(proposal, tolerance, rtol)):
        return None
    lost = _near_roots(model, tolerance, keep, rtol) if tolerance else (np.zeros(0, complex),) * 2
    result = _tidied(proposal, model)
    accuracy = _MATCHED_ROOTS_RTOL if rtol else _SAME_COEFFICIENT_RTOL
    return (result, lost) if has_same_response(model, result, lost, accuracy, 0.0) else None


def _by_fallback(
    model: TransferFunction, tolerance: float | None, keep: KeptGain, rtol: float
) -> tuple[TransferFunction, Pairs]:
    """The model itself, unless a smaller one is verified."""
    accuracy = max(MINIMAL_RESPONSE_RTOL, _DIVISION_ROUNDOFF_GROWTH * rtol)
    for coprime in _without_common_factors(model, rtol):
        lost = zeros, poles = _near_roots(coprime, tolerance, keep, rtol)
        num, den = divide_by_roots(coprime.num, zeros), divide_by_roots(coprime.den, poles)
        result = _tidied(replace(model, num=num, den=den), model)
        if result.order == model.order or has_same_response(model, result, lost, accuracy, rtol):
            return result, lost
    return model, lost


def _coefficient_rtol(coefficients: list[float]) -> float:
    """The relative round-off in the coefficients, judged by their digits; 0 if they are exact."""
    texts = (repr(value).partition("e")[0].replace(".", "").strip("-0") for value in coefficients)
    digits = max(map(len, texts))
    return max(COMPUTED_RTOL, 10.0 ** (1 - digits)) if digits > MAX_TYPED_DIGITS else 0.0


def _without_common_factors(model: TransferFunction, rtol: float) -> Iterator[TransferFunction]:
    """The model without the factors that are common to round-off; then without exact ones only."""
    num, den = (np.trim_zeros(p, "b") for p in (model.num, model.den))
    origin = (len(model.num) - len(num)) - (len(model.den) - len(den))
    options = [exact := divide_by_exact_gcd(num, den)]
    ones = np.ones(min(map(_roots_at_one, exact)) if model.dt and rtol else 0, complex)
    num, den = (divide_by_roots(p, ones) for p in exact)  # A computed root would be a little off.
    rounded = divide_by_shared_roots(num, den, rtol, model.dt) if rtol else exact
    if len(rounded[1]) < len(exact[1]):
        num, den = (np.where(np.abs(p) <= rtol * newton_polygon(p), 0.0, p) for p in rounded)
        options.insert(0, (num, den))
    for num, den in options:
        yield replace(model, num=np.append(num, [0] * origin), den=np.append(den, [0] * -origin))


def _near_roots(
    model: TransferFunction, tolerance: float | None, keep: KeptGain, rtol: float
) -> Pairs:
    """The zeros and the poles that cancel. To keep the DC gain, those at frequency 0 must stay."""
    rtol = root_rtol(rtol, model.dt)
    zeros, poles = polynomial_roots(model.num, rtol), polynomial_roots(model.den, rtol)
    if keep == "dc":
        zeros, poles = (r[abs(r - dc_point(model.dt)) > rtol * abs(r)] for r in (zeros, poles))
    radius = cancelling_radius(zeros, poles, model.dt, tolerance)
    cancelled_zeros, cancelled_poles = match_roots(zeros, poles, radius)
    return zeros[cancelled_zeros], poles[cancelled_poles]


def _tidied(result: TransferFunction, given: TransferFunction) -> TransferFunction:
    """The result with a monic denominator, short decimals, and its roots at z = 1 exact."""
    monic = (p / result.den[0] for p in (result.num, result.den))
    num, den = (snap_to_decimals(p, _SAME_COEFFICIENT_RTOL) for p in monic)
    if given.dt:
        count = _roots_at_one(given.den) - _roots_at_one(given.num)
        num, den = _with_roots_at_one(num, -count), _with_roots_at_one(den, count)
    return TransferFunction(num, den, given.dt)


def _roots_at_one(p: Vector) -> int:
    shifted = p[:1] if has_ambiguous_integrators(p) else delta_coefficients(p)
    return len(shifted) - len(np.trim_zeros(shifted, "b"))


def _with_roots_at_one(p: Vector, most: int) -> Vector:
    """p, with up to so many integrators or differences exactly at z = 1 again."""
    for k in range(min(most, len(p) - 1), _roots_at_one(p), -1):
        multiples = convolution_matrix(np.poly(np.ones(k)), len(p) - k)
        exact: Vector = multiples @ np.linalg.lstsq(multiples, p)[0]
        if max_abs(exact - p) <= _MATCHED_ROOTS_RTOL * max_abs(p):
            return exact / float(exact[0]) * float(p[0])
    return p
