"""A saved model's sample time and delays.

The sample time is checked against the poles.
"""

import math

import numpy as np

from ..core.convert.transfer_matrix import from_channels
from ..core.delays import delayed, pure_delay, series, with_internal_delays
from ..core.models import Model, TransferFunction
from .contents import DELAY_ROLES, UNSPECIFIED_DT, Array, Role, SavedModel
from .errors import ModelFileError, join_names

# Round-off moves a triple pole by about this fraction of the largest pole.
_TRIPLE_POLE_RTOL = 1e-5
# Nobody samples so slowly that an unstable mode grows by more than this factor in one step.
_MAX_SAMPLED_POLE_MAGNITUDE = 2.0


def sample_time(saved: SavedModel, stated: float | None) -> tuple[float, str]:
    """Return the sample time, and a note on its origin. `stated` is the option --dt."""
    if stated is not None:
        note = f"The model is {_time_base(stated)}, as stated."
        if not saved.labels and saved.dt not in (stated, UNSPECIFIED_DT):
            note += f" The file has it as {_time_base(saved.dt)}, and its numbers are unchanged."
        return stated, note
    name, dt = saved.labels.get(Role.SAMPLE_TIME, saved.name), saved.dt
    name = name.removeprefix(f"{Role.SAMPLE_TIME} of ")
    if dt is None:
        return 0.0, "No sample time was found, so the model is continuous."
    if dt == UNSPECIFIED_DT:
        return 1.0, (
            f"{name} marks a discrete model with no stated sample time. 1 s is used, so times are "
            "in samples and frequencies in radians per sample; --dt states another."
        )
    if not 0 <= dt < math.inf:
        raise ModelFileError(
            f"the sample time in {name} is {dt}; give it in seconds, or as 0 for a continuous "
            "model, there or with --dt"
        )
    if dt == 0:
        return 0.0, f"The sample time in {name} is 0, so the model is continuous."
    return dt, f"The sample time in {name} is {dt:.12g} s, so the model is discrete."


def _time_base(dt: float | None) -> str:
    return f"discrete with a sample time of {dt:.12g} s" if dt else "continuous"


def sample_time_warnings(model: Model, saved: SavedModel) -> list[str]:
    """Warn if a discrete model's poles look continuous, or a continuous model's look discrete.

    Sampling maps poles to exp(s dt): near the unit circle or inside it, and mostly in the right
    half-plane. A sample time that is a separate variable may belong to something else. A sampling
    frequency beside poles that may be discrete is refused. Cost: O(n³).
    """
    dt, from_variable = model.dt, bool(saved.labels)
    if isinstance(model, TransferFunction):
        poles = np.roots(model.den)
    elif (
        not dt and abs(np.trace(model.state_space().A)) > _MAX_SAMPLED_POLE_MAGNITUDE * model.order
    ):
        return []  # the mean of the poles already shows that the model is continuous
    else:
        poles = np.linalg.eigvals(model.state_space().A)
    if not len(poles):
        return []
    radius = float(np.abs(poles).max())
    left, right = poles.real < -_TRIPLE_POLE_RTOL * radius, poles.real > _TRIPLE_POLE_RTOL * radius
    outside = np.abs(poles) > 1 + _TRIPLE_POLE_RTOL
    looks_continuous = radius > _MAX_SAMPLED_POLE_MAGNITUDE or (left & outside).any()
    if (rate := saved.labels.get(Role.SAMPLE_RATE)) and not looks_continuous:
        raise ModelFileError(
            f"{rate} may be the model's sampling frequency; if so, give 1/{rate} as --dt SECONDS, "
            "and if the model is continuous give --dt 0"
        )
    if dt and (looks_continuous or (from_variable and not right.any())):
        return [
            f"the poles look like a continuous model's: they reach a magnitude of {radius:.3g}"
            f"{'' if right.any() else ', and none has a positive real part'}. If the model is "
            "continuous, add --dt 0."
        ]
    if not dt and not looks_continuous and right.any() and not (outside.any() and left.any()):
        return [
            "the poles look like a discrete model's: the model is unstable as it was read, but "
            f"their magnitude is at most {radius:.3g}. If it is discrete, add --dt SECONDS."
        ]
    return []


def with_delays(
    model: Model, channels: list[list[Model]], saved: SavedModel
) -> tuple[Model, list[str]]:
    """Return the delayed model and a note. `channels` are its entries, if a transfer matrix."""
    all_delays = np.concatenate([np.ravel(part) for part in saved.delays])
    if not all_delays.any() and not saved.delays.internal.size:
        return model, []
    names = join_names(saved.labels[r] for r in DELAY_ROLES if r in saved.labels) or saved.name
    if np.iscomplexobj(all_delays) or not np.all((all_delays >= 0) & np.isfinite(all_delays)):
        raise ModelFileError(f"a delay in {names} is negative or no real number; correct it")
    # MATLAB counts a discrete model's delays in samples. Fractional values must be seconds.
    in_samples = bool(saved.dt) and not np.any(all_delays % 1)
    unit = (model.dt or abs(saved.dt or 0.0)) if in_samples else 1.0
    inputs, outputs, io, internal = (unit * part for part in saved.delays)

    result = model
    if internal.size:
        result = with_internal_delays(model.state_space(), internal.ravel().tolist())
    rows, columns = result.shape
    try:
        inputs, outputs = _broadcast(inputs.ravel(), columns), _broadcast(outputs.ravel(), rows)
        io = _broadcast(io, rows, columns)
    except ValueError as error:
        raise ModelFileError(
            f"the delays in {names} do not fit {columns} inputs and {rows} outputs; correct them, "
            "or list the model's own variables after --name"
        ) from error
    total, note = io + inputs + outputs[:, None], "Its delays are kept exactly."
    if not np.ptp(total):
        return delayed(result, total[0, 0]), [note]
    if io.any() and np.ptp(total, axis=0).any():
        paths = channels or [[result.channel(j, i) for j in range(columns)] for i in range(rows)]
        entries = [[delayed(paths[i][j], total[i, j]) for j in range(columns)] for i in range(rows)]
        return from_channels(entries), [note]
    before, after = (_lines(each, model.dt) for each in (inputs + io[0], outputs))
    return series(series(before, result), after), [note]


def _lines(delays: Array, dt: float) -> Model:
    """A delay of its own on each channel."""
    zero, count = TransferFunction.static(0.0, dt), range(len(delays))
    return from_channels(
        [[pure_delay(delays[i], dt) if i == j else zero for j in count] for i in count]
    )


def _broadcast(delays: Array, *shape: int) -> Array:
    return np.broadcast_to(delays if delays.size else 0.0, shape)
