"""Descriptor, second-order and large sparse models, converted to state space.

A model that is small enough is converted exactly. A large one is projected on a few hundred states,
and its error is measured.

    model            the matrices, as a polynomial in s
    elimination      the algebra of the exact conversion, in dense matrices
    improper         fast poles for a gain that rises without limit
    large            the projection, step by step
    factorization    the sparse LU factors at one frequency, and their memory
    time_scales      the slowest and the fastest poles, which give the band
    projection       the small model for a basis
    shift_invert     that model's poles and response
    krylov           the choice of the basis, and the measure of its error
    stable_form      the projection in state space, with no spurious unstable pole
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from ..errors import AccuracyError, LimitError, ModelError
from ..limits import STATES, Limit
from ..numerics.frequency_grid import Band
from .elimination import Pencil, divided_by_E, without_algebraic_states
from .improper import FAST_POLE_ERROR, ImproperError, fast_poles_note, with_fast_poles
from .large import projected
from .model import Explicit, ImplicitModel

# With a singular E, the exact conversion of this many states takes a few seconds.
ALGEBRAIC_STATES = Limit(1_000, "{} states")


def explicit_form(
    model: ImplicitModel,
    name: str,
    band: Band | None = None,
    report: Callable[[str], None] | None = None,
) -> Explicit:
    """The exact form if it can be had, and else the projection. `report` is told each step."""
    try:
        if model.order <= STATES.maximum:
            with suppress(AccuracyError, LimitError):
                return exact_form(model, name, band)
        return projected(model, band, report)
    except ImproperError as error:
        raise ModelError(
            f"{error}; give the frequencies between which it must hold, as --band LOW HIGH"
        ) from error


def exact_form(model: ImplicitModel, name: str, band: Band | None = None) -> Explicit:
    """`name` is that of E or M. An improper model needs the band in which it must hold."""
    STATES.check(model.order, "the model")
    pencil = Pencil.of(model)
    if divided := divided_by_E(pencil, name):
        note = f"{name} was folded into A and B, which are now E⁻¹A and E⁻¹B."
        if len(model.terms) == 3:
            note = "The states are the positions, and then the velocities."
        return Explicit(replace(divided[0], dt=model.dt), (note, *divided[1]))
    ALGEBRAIC_STATES.check(model.order, f"the model, whose {name} is singular,")
    found = without_algebraic_states(pencil, band[1] if band and not model.dt else math.inf)
    notes = [
        f"{name} is singular, so the algebraic equations were eliminated, and "
        f"{found.proper.order} of the {model.order} states are left."
    ]
    if not found.slopes:
        return Explicit(replace(found.proper, dt=model.dt), tuple(notes))
    if model.dt:
        raise ModelError("the model is improper: its output runs ahead of its input")
    if band is None:
        raise ImproperError
    return Explicit(
        with_fast_poles(found, band[1]), (*notes, fast_poles_note(band[1])), FAST_POLE_ERROR
    )
