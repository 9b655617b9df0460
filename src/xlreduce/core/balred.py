"""BALRED: balanced truncation and residualization (Moore, IEEE Trans. Autom. Control 26, 1981).

In a balanced realization both Gramians equal diag(σ₁ ≥ … ≥ σₙ), the Hankel singular values. Keeping
its first r states gives a stable model G_r with

    ‖G - G_r‖∞ ≤ 2 (σᵣ₊₁ + … + σₙ).

The model is scaled, python-control reduces it, the result is verified, and the signs of its states
are fixed. Only if python-control is missing, raises or is in doubt does the SciPy fallback run,
whose result passes the same verifier and the same sign rule.
"""

from . import engines
from .errors import ModelError
from .kept_poles import adds_up, set_aside
from .models import StateSpace
from .numerics.balancing import truncate
from .reducer import reducer_for
from .signs import with_canonical_signs
from .verifier.reduction import BalredMethod, direct_reference, reduction_fault

BALRED_METHODS: tuple[BalredMethod, ...] = ("truncate", "matchdc")


def balanced_reduction(
    model: StateSpace, order: int, method: BalredMethod, *, keep_unstable: bool = False
) -> StateSpace:
    """The model of this order, or the minimal one if that is smaller.

    With `keep_unstable`, as in BALANCMR, unstable and boundary poles are kept and count in the
    order. Without it they are refused.
    """
    if reduced := _by_python_control(model, order, method):
        return with_canonical_signs(reduced)
    parts = set_aside(model, 0.0)
    if parts.kept.order and not keep_unstable:
        either = ", or a stable discrete-time one" if model.dt else ""
        raise ModelError(
            f"balanced reduction requires a stable continuous-time A matrix{either}; this one has "
            f"{parts.kept.order} unstable or boundary pole(s). BALANCMR keeps those and reduces "
            "the rest"
        )
    if parts.kept.order and adds_up(model, parts.kept, parts.stable):
        reduced = _by_python_control(parts.stable, order - parts.kept.order, method)
        if reduced:
            return parts.with_stable(reduced)
    return reducer_for(model, order).to_order(order, method)


def _by_python_control(model: StateSpace, order: int, method: BalredMethod) -> StateSpace | None:
    """`control.balred` of a clearly stable model, verified. None if it is in doubt."""
    reference = direct_reference(model) if engines.control_balances(model) else None
    if not (reference and reference.is_clear_to(order)):
        return None
    scaled, hsv = reference.model, reference.hsv
    if model.dt and method == "truncate" and order < reference.rank:
        # python-control balances in continuous time, and truncation does not commute with the
        # bilinear transform. So the states are dropped here, and what is left is balanced again.
        whole = engines.control_balred(scaled, reference.rank, method)
        rest = whole and direct_reference(truncate(whole, order))
        if not (rest and rest.is_clear_to(order)):
            return None
        scaled, hsv = rest.model, rest.hsv
    reduced = engines.control_balred(scaled, order, method)
    if not reduced or reduction_fault(reduced, reference, order, method, hsv):
        return None
    return reduced
