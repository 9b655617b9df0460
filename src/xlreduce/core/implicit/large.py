"""A large sparse model, projected on a few hundred states, with its measured error."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import psutil

from ..arrays import rounded
from ..errors import AccuracyError, ModelError
from ..limits import Limit
from ..numerics.bilinear import band_to_continuous, to_discrete
from ..numerics.frequency_grid import Band
from .factorization import MAX_FACTOR_BYTES, Factorization, require_factors_to_fit
from .improper import ImproperError, fast_poles_note
from .krylov import MAX_KRYLOV_STATES, KrylovFit, WideBandError
from .model import Explicit, ImplicitModel
from .projection import Projection, is_symmetric, looks_passive
from .stable_form import StableForm
from .time_scales import fastest_rate, is_improper, slow_end

# Each adds ten or more states to the projection. Of the inputs and the outputs, the fewer count.
_PROJECTED_INPUTS = Limit(50, "{} inputs or outputs")
# The band reaches this factor beyond the slowest and the fastest poles.
_BAND_OVERHANG = 10.0
# The shift is at most this many times the slowest pole, which so loses at most three digits.
_MAX_SHIFT_RATIO = 31.0
# Poles this many times slower than the slowest that is not 0 are at 0.
_ZERO_POLE_GAP = 30.0
_MAX_SUGGESTED_BANDS = 5


def projected(
    model: ImplicitModel, band: Band | None = None, report: Callable[[str], None] | None = None
) -> Explicit:
    """The model on a few hundred states at most, with its measured error."""
    if len(model.terms) == 3 and not model.terms[1].nnz and all(map(is_symmetric, model.terms)):
        raise ModelError(
            "the structure has no damping, so its peak gain is infinite and no error can be "
            "measured; add a damping matrix, such as D = αM + βK"
        )
    report = report or (lambda _: None)
    report("Estimating the memory")
    available = min(MAX_FACTOR_BYTES, psutil.virtual_memory().available)
    require_factors_to_fit(model, available)
    large = _continuous_image(model)
    is_dual = large.shape[0] < large.shape[1] and not large.C_rate.any()
    large = large.dual() if is_dual else large
    _PROJECTED_INPUTS.check(large.shape[1], "the large model")
    try:
        form = _fitted(large, band and band_to_continuous(band, model.dt), report)
        report("Measuring the error")
        small, error = form.best()
    except WideBandError as failure:
        advice = _band_that_works(large, failure.narrower, model.dt, report)
        raise AccuracyError(f"{failure}; give {advice}fewer inputs and outputs") from failure
    small = to_discrete(small.dual() if is_dual else small, model.dt)

    low, high = _in_rad_s(form.band, model.dt)
    count = len(form.gauge.witnesses)
    witnesses = f"{count} frequencies" if count > 1 else "one frequency"
    notes = [
        f"Its {model.order:,} states were projected on {small.order}. The error is {error:.1e} of "
        f"each channel's peak gain, from {low:.3g} to {high:.3g} rad/s. That is sampled, not a "
        f"bound: it was measured at and around {witnesses} that the fit did not use."
    ]
    if (form.gauge.peaks <= form.gauge.floor).any():
        notes.append(
            "A channel is so weak that its error is relative to round-off, not to its gain."
        )
    if form.zero_radius:
        notes.append(
            "It has a rigid-body mode or an integrator, to within the round-off of its matrices. "
            "Such poles were put exactly at 0, so a spring or a leak as weak as that is lost."
        )
    notes += [fast_poles_note(form.band[1])] * form.is_improper
    return Explicit(small, tuple(notes), error)


def _in_rad_s(band: Band, dt: float) -> Band:
    """The band of the model, from that of its continuous image."""
    return (2 * math.atan(band[0]) / dt, 2 * math.atan(band[1]) / dt) if dt else band


def _band_that_works(
    model: ImplicitModel, narrower: Band, dt: float, report: Callable[[str], None]
) -> str:
    """Advice on --band, which is tried just as it is printed. It is empty if no band is found."""
    low, high = _in_rad_s(narrower, dt)
    for _ in range(_MAX_SUGGESTED_BANDS):
        band = rounded(min(low, high / 10), 1), rounded(high, 1)
        option = "--band {:g} {:g}".format(*band)
        with suppress(AccuracyError):
            report(f"Trying {option}")
            _fitted(model, band_to_continuous(band, dt), lambda _: None).best()
            return f"a narrower band, such as {option}, which works, or "
        high /= 10
    return ""


def _continuous_image(model: ImplicitModel) -> ImplicitModel:
    """The bilinear transform of a discrete model, as `numerics.bilinear` has it."""
    if not model.dt:
        return model
    minus_A, E = model.terms
    X = -Factorization(model, -1.0).solve(model.B)
    terms, B = (E + minus_A, E - minus_A), 2 * E @ X
    return replace(model, terms=terms, B=B, D=model.D - model.C @ X, dt=0.0)


def _fitted(model: ImplicitModel, given: Band | None, report: Callable[[str], None]) -> StableForm:
    report("Finding the band")
    fastest, is_passive = fastest_rate(model), looks_passive(model)
    if (improper := is_improper(model, fastest, is_passive)) and not given:
        raise ImproperError
    slow = slow_end(model, fastest, is_passive)
    low, high = slow.flexible_rate / _BAND_OVERHANG, fastest * _BAND_OVERHANG
    if given:
        high = given[1] if given[1] < math.inf else max(high, given[0] * _BAND_OVERHANG)
        low = given[0] or min(low, high / _BAND_OVERHANG)
    # Below its slowest other pole, an integrator's gain would pass for the peak.
    peak_band = (min(max(low, slow.flexible_rate), high / 2) if slow.null.size else low), high
    shift = min(0.77 * math.sqrt(low * high), _MAX_SHIFT_RATIO * max(slow.flexible_rate, low))
    left = None if is_passive else Factorization(model, shift)
    capacity = MAX_KRYLOV_STATES + 20 * model.shape[1]
    projection = Projection(model, shift, capacity, left)
    projection.extend(slow.basis)
    projection.null = slow.null
    fit = KrylovFit(projection, (low, high), peak_band, report)
    if is_passive and len(model.terms) == 2 and model.terms[0].diagonal().all():
        fit.seed_at_real_shifts()
    small, gauge = fit.run()
    zero_radius = slow.rate / _ZERO_POLE_GAP * bool(slow.null.size)
    return StableForm(model, small, gauge, (low, high), peak_band, zero_radius, improper, not given)
