"""Convert a saved model to a real state-space model or transfer function, and check it.

Descriptor, second-order and large models go to `core.implicit`. Complex matrices become a real
modal form, and zeros and poles become a cascade of second-order sections.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag
from scipy.sparse import coo_array

from ..core.convert.transfer_matrix import from_channels
from ..core.errors import ModelError
from ..core.interconnect import series
from ..core.limits import DEGREE, STATES
from ..core.models import Model, StateSpace, TransferFunction
from ..core.numerics.frequency_grid import Band
from ..core.numerics.polynomials import from_roots
from ..core.tolerances import MAX_CONDITION
from .contents import (
    Array,
    Matrices,
    NumDen,
    Role,
    SavedModel,
    SecondOrder,
    ZeroPoleGain,
    as_dense,
    stored_entries,
)
from .errors import ModelFileError, not_real
from .limits import check_dimensions
from .timing import sample_time, sample_time_warnings, with_delays

Report = Callable[[str], None]

# Conjugate modes that were computed separately, or printed, agree to only about half the digits.
_CONJUGATE_MODE_RTOL = 1e-7
# Diagonalizing loses log10(condition number) digits, and must leave enough for that tolerance.
_MAX_COMPLEX_MODAL_CONDITION = 1e8
# A real modal form is compared with the complex one at this many distances from the origin.
_MODAL_CHECK_RADII = 16
# Two roots are conjugates if they agree to about half the digits.
_CONJUGATE_ROOT_RTOL = 1e-8


class Realized(NamedTuple):
    """The model with its delays. `error` is that of approximating a large or improper model."""

    model: Model
    notes: list[str]
    warnings: list[str]
    error: float = 0.0


def realize(
    saved: SavedModel, stated_dt: float | None, band: Band | None, report: Report | None
) -> Realized:
    dt, time_note = sample_time(saved, stated_dt)
    model: Model
    notes: list[str]
    if isinstance(saved.form, list):
        _check_channels(saved.name, (len(saved.form), len(saved.form[0]) if saved.form else 0))
        channels = [[_channel(saved.name, entry, dt) for entry in row] for row in saved.form]
        is_single = len(channels) == len(channels[0]) == 1
        model, notes, error = channels[0][0] if is_single else from_channels(channels), [], 0.0
    else:
        (model, notes, error), channels = _state_space(saved, saved.form, dt, band, report), []
    (delayed, delay_notes), warnings = with_delays(model, channels, saved), []
    STATES.check(delayed.order, saved.name)
    if stated_dt is None and not isinstance(saved.form, SecondOrder):
        warnings += sample_time_warnings(model, saved)
    return Realized(
        delayed, [*saved.notes, *notes, *delay_notes, time_note], saved.warnings + warnings, error
    )


def _state_space(
    saved: SavedModel,
    form: Matrices | SecondOrder,
    dt: float,
    band: Band | None,
    report: Report | None,
) -> tuple[StateSpace, list[str], float]:
    for part, values in form._asdict().items():
        check_dimensions(Role[part.upper()], saved.label(part), values.shape)
        _check_finite(saved.label(part), values)
    _check_channels(saved.name, form.D.shape)
    complex_parts = [saved.label(k) for k, M in form._asdict().items() if np.iscomplexobj(M)]
    if isinstance(form, Matrices) and form.A.shape[0] <= STATES.maximum:
        if complex_parts:
            return *_from_complex(saved.label("E"), complex_parts[0], form, dt), 0.0
        if _is_identity(form.E):
            A, B, C, D = (as_dense(M) + 0.0 for M in form[:4])  # no -0.0
            return StateSpace(A, B, C, D, dt), [], 0.0
    if complex_parts:
        raise ModelFileError(
            f"{complex_parts[0]} is complex, which is read only in a first-order model of up to "
            f"{STATES.maximum:,} states; export a model with real coefficients"
        )
    # Imported late: a plain model needs no sparse solver.
    from ..core.implicit import explicit_form
    from ..core.implicit.model import ImplicitModel

    if isinstance(form, Matrices):
        E = None if _is_identity(form.E) else form.E
        name, model = saved.label("E"), ImplicitModel.descriptor(E, *form[:4], dt)
    elif dt:
        raise ModelFileError("a second-order model is continuous; leave out --dt")
    else:
        damping, G = (None if 0 in M.shape else M for M in (form.damping, form.G))
        model = ImplicitModel.second_order(form.M, damping, form.K, form.B, form.F, G)
        name, model = saved.label("M"), replace(model, D=as_dense(form.D) + 0.0)
    explicit = explicit_form(model, name, band, report)
    return explicit.model, list(explicit.notes), explicit.error


def _is_identity(E: Array) -> bool:
    """Whether E is the identity, or is empty."""
    return bool(np.all(E.diagonal() == 1) and np.count_nonzero(stored_entries(E)) == min(E.shape))


def _from_complex(
    E_name: str, name: str, form: Matrices, dt: float
) -> tuple[StateSpace, list[str]]:
    """The real model that has these complex matrices, of which `name` is the first."""
    A, B, C, D, E = (as_dense(M) + 0.0 for M in form)
    notes = []
    if not _is_identity(E):
        rows = np.abs(E).max(axis=1, keepdims=True)
        scaled = np.nan_to_num(E / rows / np.abs(E / rows).max(axis=0))
        if not abs(np.linalg.cond(scaled, np.inf)) < MAX_CONDITION:
            raise ModelFileError(
                f"{name} is complex and {E_name} is singular; export a model with real coefficients"
            )
        A, B = np.hsplit(np.linalg.solve(E / rows, np.hstack([A, B]) / rows), [len(A)])
        _check_finite(f"{name} divided by {E_name}", np.hstack([A, B]))
        notes.append(f"{E_name} was folded into A and B, which are now E⁻¹A and E⁻¹B.")
    if not (model := _real_modal_form(A, B, C, D, dt)):
        raise not_real(name)
    note = "The matrices are complex but the system is real, so it is in real modal form now."
    return model, [*notes, note]


def _channel(name: str, entry: NumDen | ZeroPoleGain, dt: float) -> Model:
    for values in entry:
        _check_finite(name, np.atleast_2d(values))
    if isinstance(entry, ZeroPoleGain):
        STATES.check(max(len(entry.zeros), len(entry.poles)), name)
        return _from_zero_pole_gain(name, entry, dt)
    if np.iscomplexobj(entry.num) or np.iscomplexobj(entry.den):
        raise not_real(name)
    try:
        model = TransferFunction(entry.num, entry.den, dt)
    except ModelError as error:
        raise ModelFileError(f"in {name}, {error}") from error
    DEGREE.check(max(model.order, len(model.num) - 1), name)
    return model


def _check_channels(name: str, shape: tuple[int, ...]) -> None:
    check_dimensions(Role.D, name, shape)
    if 0 in shape:
        raise ModelFileError(f"{name} has no inputs or no outputs; export a model that has both")


def _check_finite(name: str, values: Array) -> None:
    if not np.isfinite(stored_entries(values)).all():
        entries = coo_array(values)
        bad = ~np.isfinite(entries.data)
        i, j, value = min(
            zip(entries.row[bad], entries.col[bad], entries.data[bad], strict=True),
            key=lambda entry: entry[:2],
        )
        raise ModelFileError(
            f"{name} holds {value} in row {i + 1}, column {j + 1}; "
            "correct the calculation that made it, and export finite numbers"
        )


def _real_modal_form(A: Array, B: Array, C: Array, D: Array, dt: float) -> StateSpace | None:
    """Real modal form of complex matrices, or None if the system is not real. Cost: O(n³).

    A mode x' = p x + b u, y = c x and its conjugate add up to y = 2 Re(c x), so the real and
    imaginary parts of x are the states of the pair. The result is checked against the response of
    the complex model.
    """
    poles = A.diagonal()
    if np.any(A - np.diag(poles)):
        poles, V = np.linalg.eig(A)
        if not np.linalg.cond(V, 1) < _MAX_COMPLEX_MODAL_CONDITION:
            return None
        B, C = np.linalg.solve(V, B), C @ V
    is_real = np.abs(poles.imag) <= _CONJUGATE_MODE_RTOL * np.abs(poles)
    blocks, rows, columns = [np.zeros((0, 0))], [B.real[:0]], [C.real[:, :0]]
    for p, b, c, real in zip(poles, B, C.T, is_real, strict=True):
        if real:
            phase = np.exp(1j * np.angle(b[np.abs(b).argmax()])) if b.imag.any() else 1.0
            blocks.append(np.array([[p.real]]))
            rows.append((b / phase).real[None])
            columns.append((c * phase).real[:, None])
        elif p.imag > 0:
            blocks.append(np.array([[p.real, -p.imag], [p.imag, p.real]]))
            rows.append(np.array([b.real, b.imag]))
            columns.append(2 * np.array([c.real, -c.imag]).T)
    model = StateSpace(block_diag(*blocks), np.vstack(rows), np.hstack(columns), D.real, dt)
    if model.order != len(A):
        return None
    # Compare above and below the real axis, near the poles' magnitudes but away from the poles.
    radii = np.quantile(np.abs(poles) if len(poles) else 1, np.linspace(0, 1, _MODAL_CHECK_RADII))
    for s in np.outer(np.where(radii, radii, 1.0), 1.3 * np.exp([1.1j, -1.1j])).flat:
        weighted_C = C / (s - poles)
        x = [np.linalg.solve(s * np.eye(len(M)) - M, b) for M, b in zip(blocks, rows, strict=True)]
        error = model.C @ np.vstack(x) + model.D - (weighted_C @ B + D)
        scale = np.abs(weighted_C) @ np.abs(B) + np.abs(D)
        if not np.all(np.abs(error) <= _CONJUGATE_MODE_RTOL * scale):
            return None
    return model


def _from_zero_pole_gain(name: str, zpk: ZeroPoleGain, dt: float) -> Model:
    """Cascade of second-order sections, or a transfer function if improper or of order ≤ 2.

    Sections preserve roots that one polynomial of high degree would lose to round-off. SciPy's
    `zpk2sos` pads them with roots at 0, or with `pairing="minimal"` fails on some mixtures of real
    and complex roots. Cost: O(n³).
    """
    if zpk.gain.imag:
        raise not_real(name)
    gain = float(zpk.gain.real)
    zeros, poles = _pair_roots(name, zpk.zeros), _pair_roots(name, zpk.poles)
    if len(poles) <= 1 or len(zpk.zeros) > len(zpk.poles):
        num, den = (from_roots(np.concatenate([np.zeros(0), *pairs])) for pairs in (zeros, poles))
        return TransferFunction(gain * num, den, dt)
    sections = []
    for pair in zeros:  # take the nearest poles that keep the section proper; a lone zero is last
        distances = [abs(p[0] - pair[0]) if len(p) >= len(pair) else np.inf for p in poles]
        sections.append((pair, poles.pop(int(np.argmin(distances)))))
    sections += [(pair[:0], pair) for pair in poles]
    systems = (TransferFunction(from_roots(z), from_roots(p), dt) for z, p in sections)
    chain = reduce(series, (system.state_space() for system in systems))
    return replace(chain, C=gain * chain.C, D=gain * chain.D)


def _pair_roots(name: str, roots: Array) -> list[Array]:
    """Group the roots in pairs: the conjugates, then the real roots. The last may be alone."""
    is_real = np.abs(roots.imag) <= _CONJUGATE_ROOT_RTOL * np.abs(roots)
    upper, lower = (roots[~is_real & (sign * roots.imag > 0)] for sign in (1, -1))
    for root in upper:
        distances = np.abs(lower - root.conjugate())
        if not distances.min(initial=np.inf) <= _CONJUGATE_ROOT_RTOL * abs(root):
            raise not_real(name)
        lower = np.delete(lower, distances.argmin())
    if len(lower):
        raise not_real(name)
    reals = np.sort(roots[is_real].real).astype(complex)
    pairs = [np.array([root, root.conjugate()]) for root in upper]
    return pairs + [reals[k : k + 2] for k in range(0, len(reals), 2)]
