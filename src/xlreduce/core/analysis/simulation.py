"""The response from rest to an input that is held between given times, which may be uneven.

The input is taken as further states, which jump where it changes. The state after each jump is a
running sum, found by halving the jumps again and again. So there is no error from time stepping,
and no loop over the rows. Cost: about 100 n² a row.
"""

import numpy as np

from ..arrays import Matrix, Vector
from ..errors import LimitError
from ..limits import Limit
from ..models import Delayed, Model, delay_of, has_internal_delays, rational_of
from .step import Flow, simulation_form, step_response

# Each takes up to about ten seconds.
_SIMULATION_WORK = Limit(2_000_000_000, "{} rows × states²")
_MAX_SUPERPOSED_STEPS = 4_000_000
# A time this near to a change of the input is after it, relative to the size of the times.
_SIMULTANEOUS_RTOL = 1e-14


def held_response(model: Model, times: Vector, inputs: Matrix) -> Matrix:
    """A row of outputs for each time, and its row of inputs. The times never fall.

    A discrete model takes its first sample at the first time, and holds its output.
    """
    jumps = np.diff(inputs, axis=0, prepend=0)
    changes = np.append(0, 1 + np.flatnonzero(jumps[1:].any(axis=1)))
    tiny, times = _SIMULTANEOUS_RTOL * np.abs(times).max(), times - times[0]
    if has_internal_delays(model):
        return _superposed(model, times, times[changes], jumps[changes])
    _SIMULATION_WORK.check((len(times) + model.order) * model.order**2, "the simulation")
    starts, delay = times[changes], delay_of(model)
    if dt := model.dt:  # A logger's times are off by far more than round-off.
        tiny = max(tiny / dt, 1e-6)
        starts, times = dt * np.ceil(starts / dt - tiny), dt * np.floor(times / dt + tiny)
        tiny = dt / 2
    G = simulation_form(rational_of(model))
    flow = Flow(G)
    states = _after_each(
        flow, starts, np.vstack([np.zeros((G.order, len(starts))), jumps[changes].T])
    )
    k = np.searchsorted(starts, times - delay + tiny, "right") - 1
    if not (delay or dt):  # Of two rows with one time, the first is before the change.
        k = np.searchsorted(changes, np.arange(len(times)), "right") - 1
    since = np.where(k < 0, 0, np.maximum(times - delay - starts[k], 0))
    return flow.outputs(flow.advanced(states[:, k] * (k >= 0), since + dt / 4)).T


def _after_each(flow: Flow, times: Vector, jumps: Matrix) -> Matrix:
    """The state just after each jump. Each two are joined into one, and then parted again."""
    if len(times) < 2:
        return jumps
    states, gaps = jumps.copy(), np.diff(times) + flow.dt / 4
    joined = jumps[:, 1::2] + flow.advanced(jumps[:, :-1:2], gaps[::2])
    states[:, 1::2] = _after_each(flow, times[1::2], joined)
    states[:, 2::2] += flow.advanced(states[:, 1:-1:2], gaps[1::2])
    return states


def _superposed(model: Delayed, times: Vector, starts: Vector, jumps: Matrix) -> Matrix:
    """The sum of a step response for each change of each input."""
    if len(times) * len(starts) > _MAX_SUPERPOSED_STEPS:
        raise LimitError(
            "with internal delays, the rows times the changes of the input may be at most "
            f"{_MAX_SUPERPOSED_STEPS:,}; use fewer, or approximate the delays with LTI.PADE"
        )
    since, outputs = times[:, None] - starts, np.zeros((len(times), model.shape[0]))
    lags, which = np.unique(np.maximum(since, 0), return_inverse=True)
    for i, j in np.ndindex(model.shape):
        steps = step_response(model.channel(j, i), lags)[which].reshape(since.shape)
        outputs[:, i] += (steps * (since >= 0)) @ jumps[:, j]
    return outputs
