"""The common factors of two polynomials: exact ones, ones equal to round-off, and near roots.

Round-off scatters a root of multiplicity m by eps^(1/m), so equal roots cannot be found by their
distance. Typed numbers are divided exactly. For others, a root of one polynomial is shared if the
other vanishes there, to within its round-off.
"""

import math
from fractions import Fraction
from itertools import combinations

import numpy as np

from ..arrays import Complex, Vector, rounded
from ..models import distance_to_boundary
from ..tolerances import COMPUTED_RTOL, MAX_TYPED_DIGITS, REPEATED_ROOT_SCATTER
from .polynomials import divide_by_roots, multiplicity, polynomial_roots

# A Mersenne prime, large enough to recover fractions of 75 digits from their residues.
_PRIME = 2**521 - 1
# Few numbers lie within round-off of a fraction with so small a denominator by chance.
_MAX_TYPED_DENOMINATOR = 10**5
# The copies of a shared root are this many times nearer to it than any other root.
_MIN_ROOT_ISOLATION = 100.0


def divide_by_exact_gcd(p: Vector, q: Vector) -> tuple[Vector, Vector]:
    """p and q without their greatest common divisor, by Euclid's algorithm. Cost: n².

    It works modulo a prime, so that the numbers cannot grow, and exact division confirms it. If
    there is one, both results are divided by q's first coefficient.

    >>> divide_by_exact_gcd(np.array([1, 0.3, 0.02]), np.array([2, 0.2]))
    (array([0.5, 0.1]), array([1.]))
    """
    P, Q = ([_as_typed(value) for value in r.tolist()] for r in (p, q))
    a, b = ([c.numerator * pow(c.denominator, -1, _PRIME) % _PRIME for c in R] for R in (P, Q))
    while b:
        scale = pow(b[0], -1, _PRIME)
        b = [c * scale % _PRIME for c in b]
        while len(a) >= len(b):
            head = [(x - a[0] * y) % _PRIME for x, y in zip(a, b, strict=False)]
            a = head[1:] + a[len(b) :]
        while a and not a[0]:
            a = a[1:]
        a, b = b, a
    factor = [_fraction(c) for c in a]
    u, v = _exact_quotient(P, factor), _exact_quotient(Q, factor)
    if len(factor) == 1 or not (u and v):
        return p, q
    return np.array([float(c / Q[0]) for c in u]), np.array([float(c / Q[0]) for c in v])


def _exact_quotient(P: list[Fraction], monic: list[Fraction]) -> list[Fraction] | None:
    """P / monic, or None if there is a remainder."""
    rest, degree = list(P), len(monic) - 1
    for k in range(len(P) - degree):
        for j in range(1, degree + 1):
            rest[k + j] -= rest[k] * monic[j]
    return None if any(rest[-degree:]) else rest[:-degree]


def _as_typed(value: float) -> Fraction:
    """The short decimal or simple fraction that the value stands for, or else its long decimal."""
    if abs((short := rounded(value, MAX_TYPED_DIGITS)) - value) <= 2 * math.ulp(value):
        return Fraction(repr(short))
    simple = Fraction(value).limit_denominator(_MAX_TYPED_DENOMINATOR)
    return simple if abs(float(simple) - value) <= 2 * math.ulp(value) else Fraction(repr(value))


def _fraction(residue: int) -> Fraction:
    """The simplest fraction with this residue (Wang's rational reconstruction)."""
    before, numerator, earlier, denominator = _PRIME, residue, 0, 1
    while numerator > math.isqrt(_PRIME // 2):
        times = before // numerator
        before, numerator = numerator, before - times * numerator
        earlier, denominator = denominator, earlier - times * denominator
    return Fraction(numerator, denominator)


def divide_by_shared_roots(p: Vector, q: Vector, rtol: float, dt: float) -> tuple[Vector, Vector]:
    """p and q without the roots that they share, to within `rtol` in each coefficient. Cost: n³.

    Either may give a root more accurately, so the roots of each are tried in the other in turn.
    Digits that were cut off never excuse a root that is not stable.
    """
    for _ in range(2):
        own, other = polynomial_roots(q, rtol), polynomial_roots(p, rtol)
        roots, counts = np.unique(own, return_counts=True)
        rtols = np.where(distance_to_boundary(roots, dt) > 0, rtol, COMPUTED_RTOL)
        copies = [_copies(p, other, *each) for each in zip(roots, counts, rtols, strict=True)]
        shared = np.repeat(roots, copies)
        if 0 < len(shared) < len(p):
            p, q = (divide_by_roots(each, shared) for each in (p, q))
        p, q = q, p
    return p, q


def _copies(p: Vector, roots: Complex, root: complex, most: int, rtol: float) -> int:
    """How often p, which has these `roots`, has the given one, up to `most` times.

    Among crowded roots p seems to vanish everywhere. So the copies must be apart from the others,
    or be scattered no more than those of a repeated root are.
    """
    distances = np.append(np.sort(np.abs(roots - root)), np.inf)
    if not (count := multiplicity(p, root, min(most, len(roots)), rtol)):
        return 0
    scatter = REPEATED_ROOT_SCATTER * abs(root) if count > 1 else 0.0
    is_clear = distances[count - 1] <= max(distances[count] / _MIN_ROOT_ISOLATION, scatter)
    return count if is_clear else 0


def match_roots(zeros: Complex, poles: Complex, radius: Vector) -> tuple[list[int], list[int]]:
    """The indices of the zeros and of the poles that cancel, with the nearest matched first.

    A zero matches a pole within its `radius`. A complex pair is cancelled whole or not at all.
    """
    distance = np.abs(zeros[:, None] - poles)
    near = distance < radius[:, None]
    zero_groups = _real_factors(zeros, np.flatnonzero(near.any(axis=1)).tolist())
    pole_groups = _real_factors(poles, np.flatnonzero(near.any(axis=0)).tolist())
    complex_poles = [p for p in pole_groups if poles[p[0]].imag]
    single_poles = [p for p in pole_groups if len(p) == 1]
    double_poles = [p for p in pole_groups if len(p) == 2]

    matches = []
    for z in zero_groups:
        # Two real zeros match two real poles one at a time, so they need only try the complex
        # pairs.
        partners = (
            single_poles if len(z) == 1 else double_poles if zeros[z[0]].imag else complex_poles
        )
        for p in partners:
            if near[z[0], p[0]] and near[z[-1], p[-1]]:
                matches.append((max(distance[z[0], p[0]], distance[z[-1], p[-1]]), z, p))
    cancelled_zeros: list[int] = []
    cancelled_poles: list[int] = []
    for _, z, p in sorted(matches):
        if not any(k in cancelled_zeros for k in z) and not any(k in cancelled_poles for k in p):
            cancelled_zeros += z
            cancelled_poles += p
    return cancelled_zeros, cancelled_poles


def _real_factors(values: Complex, among: list[int]) -> list[tuple[int, ...]]:
    """Indices of the sets of roots that make a real factor: one real, two reals, or a pair."""
    reals = [k for k in among if values[k].imag == 0]
    places = [(value.real, abs(value.imag)) for value in values.tolist()]
    upper, lower = (
        sorted((k for k in among if side * values[k].imag > 0), key=places.__getitem__)
        for side in (1, -1)
    )
    return [*((k,) for k in reals), *zip(upper, lower, strict=False), *combinations(reals, 2)]
