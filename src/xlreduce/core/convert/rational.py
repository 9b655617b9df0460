"""Arithmetic on rational functions of one variable, for the expression parser.

A ratio is stored in factored form. Its degree is thus known before anything is expanded, and a sum
uses the least common multiple of its terms' denominator factors. No zero ever cancels a pole.
Numbers are 60-digit decimals, so each final coefficient is the float nearest to the exact value.
"""

import decimal
import math
from collections import Counter, defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from ..arrays import Vector
from ..delta_form import delta_coefficients
from ..errors import AccuracyError, ModelError
from ..limits import DEGREE
from ..models import TransferFunction

# Pairs of a power and its coefficient, by rising power. A power may be negative, as in z^-1.
Polynomial = tuple[tuple[int, Decimal], ...]
Factors = Counter[Polynomial]

DECIMAL_CONTEXT = decimal.Context(
    prec=60, traps=[decimal.Overflow, decimal.Underflow, decimal.InvalidOperation]
)
# A sum this small beside its terms is round-off, as in 1/3 * 3 - 1, and is set to zero.
_DECIMAL_CANCELLATION_RTOL = Decimal("1e-55")
# Expanded coefficients must keep the low-frequency gain of their factors to within 0.001 dB.
_EXPANDED_GAIN_RTOL = 1e-4
_ONE = Decimal(1)


@dataclass(frozen=True)
class Ratio:
    """gain × Π(`num` factors) / Π(`den` factors). Calculate inside `DECIMAL_CONTEXT`."""

    gain: Decimal
    num: Factors = field(default_factory=Counter)
    den: Factors = field(default_factory=Counter)

    def __post_init__(self) -> None:
        DEGREE.check(self.degree, "the expression")

    @classmethod
    def of(cls, model: TransferFunction) -> "Ratio":
        """Each coefficient is taken as the decimal that it is written as."""
        num, den = (
            _as_factor({k: Decimal(repr(c)) for k, c in enumerate(p[::-1].tolist())})
            for p in (model.num, model.den)
        )
        return num * den**-1

    @property
    def is_proper(self) -> bool:
        highest = [sum(p[-1][0] * k for p, k in side.items()) for side in (self.num, self.den)]
        return highest[0] <= highest[1]

    @property
    def is_constant(self) -> bool:
        return not (self.num or self.den)

    @property
    def degree(self) -> int:
        """The higher of the two degrees, once negative powers are cleared."""
        highest, lowest = (
            [sum(p[end][0] * k for p, k in side.items()) for side in (self.num, self.den)]
            for end in (-1, 0)
        )
        # z z^-1 has no degree, but its powers still have to be multiplied out.
        pairs = max(self.num.total(), self.den.total()) // 2
        return max(max(highest) - min(0, *lowest), pairs)

    def __mul__(self, other: "Ratio") -> "Ratio":
        return Ratio(self.gain * other.gain, self.num + other.num, self.den + other.den)

    def __neg__(self) -> "Ratio":
        return Ratio(-self.gain, self.num, self.den)

    def __add__(self, other: "Ratio") -> "Ratio":
        den = self.den | other.den
        terms = [Ratio(r.gain, r.num + (den - r.den), den) for r in (self, other)]
        total, second = (_expanded(term.gain, term.num) for term in terms)
        for power, c in second.items():
            total[power] += c
            if abs(total[power]) <= _DECIMAL_CANCELLATION_RTOL * abs(c):
                del total[power]
        return _as_factor(total) * Ratio(_ONE, Counter(), den)

    def feedback(self, back: "Ratio") -> "Ratio":
        """G / (1 + G H), for this G, with no more poles than G and H have together."""
        loop = self * back
        closed = Ratio(_ONE, loop.den) + Ratio(loop.gain, loop.num)
        if not closed.gain:
            raise ModelError("the loop is ill-posed, since its gain is -1; change the gain")
        return Ratio(self.gain, self.num + back.den) * closed**-1

    def __pow__(self, exponent: int) -> "Ratio":
        if exponent < 0 and not self.gain:
            raise ModelError("the expression divides by zero")
        num, den = (
            +Counter({p: k * abs(exponent) for p, k in side.items()})
            for side in (self.num, self.den)
        )
        gain = self.gain**exponent if exponent else _ONE
        return Ratio(gain, num, den) if exponent >= 0 else Ratio(gain, den, num)

    def as_linear(self) -> tuple[Decimal, Decimal] | None:
        """a and b, if the ratio is a s + b."""
        terms = _expanded(self.gain, self.num)
        return None if self.den or terms.keys() - {0, 1} else (terms[1], terms[0])

    def transfer_function(self, dt: float) -> TransferFunction:
        if dt and not self.is_accurate_near_one():
            raise AccuracyError(
                "multiplied out, these factors would lose their roots near z = 1; type the model "
                "in s and sample it with LTI.C2D, or write it as a product of proper fractions in "
                "LTI.MODEL, which then works in state space"
            )
        sides = _expanded(self.gain, self.num), _expanded(_ONE, self.den)
        lowest = min(0, *sides[0], *sides[1])
        return TransferFunction(_floats(sides[0], lowest), _floats(sides[1], lowest), dt)

    def is_accurate_near_one(self, rtol: float = _EXPANDED_GAIN_RTOL) -> bool:
        """Whether the expanded product of factors in z, in floats, is right at low frequency."""
        for factors in (self.num, self.den):
            order, size = 0, np.float64(1)
            for factor, count in factors.items():
                multiplicity, coefficient = _leading_term_at_one(dict(factor))
                order, size = order + count * multiplicity, size * coefficient**count
            multiplicity, coefficient = _leading_term_at_one(_expanded(_ONE, factors))
            is_close = abs(coefficient - size) <= rtol * abs(size)
            if multiplicity != order or not is_close:
                return False
        return True


def variable(power: int) -> Ratio:
    """s or z to a power. A negative power is a numerator factor, as in a filter in z^-1."""
    factor: Polynomial = ((1 if power > 0 else -1, _ONE),)
    return Ratio(_ONE, +Counter({factor: abs(power)}))


def _as_factor(coefficients: Mapping[int, Decimal]) -> Ratio:
    """The polynomial with these coefficients, by power."""
    p = tuple(sorted((power, c) for power, c in coefficients.items() if c))
    if not p or (len(p) == 1 and not p[0][0]):
        return Ratio(p[0][1] if p else Decimal(0))
    return Ratio(_ONE, Counter([p]))


def _expanded(gain: Decimal, factors: Factors) -> defaultdict[int, Decimal]:
    product = defaultdict(Decimal, {0: gain})
    for factor in factors.elements():
        before, product = product, defaultdict(Decimal)
        for i, a in factor:
            for j, b in before.items():
                product[i + j] += a * b
    return product


def _leading_term_at_one(p: Mapping[int, Decimal]) -> tuple[int, np.float64]:
    """m and c in p(z) ≈ c (z - 1)^m, computed from the coefficients after rounding to floats."""
    in_w = delta_coefficients(_floats(p, min(p)))
    last = int(np.flatnonzero(in_w)[-1])
    return len(in_w) - 1 - last, in_w[last]


def _floats(p: Mapping[int, Decimal], lowest: int) -> Vector:
    return np.array([_float(p.get(k, Decimal(0))) for k in range(max(p), lowest - 1, -1)])


def _float(value: Decimal) -> float:
    rounded = float(value)
    if math.isinf(rounded) or (value and abs(rounded) < np.finfo(float).tiny):
        raise decimal.Overflow
    return rounded + 0.0
