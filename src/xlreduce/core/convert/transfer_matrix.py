"""A matrix of models with one input and one output each, realized as one state-space model."""

from collections.abc import Sequence

import numpy as np

from ..delays import delayed, dual, joined, with_internal_delays, without_shared_delay
from ..errors import ModelError, naming_argument
from ..interconnect import is_gain, parallel, with_sample_time_of
from ..limits import DELAYS, INPUTS, OUTPUTS, STATES
from ..minreal.state_space import minimal_state_space
from ..models import Model, StateSpace, dc_point, delay_of, rational_of
from ..numerics.decomposition import is_stable, split
from ..numerics.triangular import eigenvalues
from ..tolerances import REPEATED_ROOT_SCATTER

Entries = dict[tuple[int, int], Model]


def from_channels(rows: Sequence[Sequence[Model]]) -> Model:
    """The model with a row for each output and a column for each input.

    Each entry brings its own states, and a minimal realization then merges those that entries
    share. Two copies of one integrator would otherwise make a plant that no controller can
    stabilize. A pole that is not stable is kept if an entry cancels it and no other entry shows it.
    """
    OUTPUTS.check(outputs := len(rows), "the matrix")
    INPUTS.check(inputs := len(rows[0]), "the matrix")
    entries = {(i, j): entry for i, row in enumerate(rows) for j, entry in enumerate(row)}
    STATES.check(sum(entry.order for entry in entries.values()), "the matrix")
    leading = max(entries.values(), key=lambda entry: (not is_gain(entry), entry.dt))
    for (i, j), entry in entries.items():
        with naming_argument(f"output {i + 1}, input {j + 1}"):
            if entry.shape != (1, 1):
                raise ModelError("it must have one input and one output; pick one with LTI.CHANNEL")
            entries[i, j] = with_sample_time_of(leading, entry, "it")
            rational_of(entries[i, j]).state_space()  # It must be proper.
    used = {place: G for place, G in entries.items() if not _is_zero(G)} or {(0, 0): entries[0, 0]}
    shared = min(map(delay_of, used.values()))
    used = dict(zip(used, without_shared_delay(*used.values()), strict=True))

    H, delays = _network(used, outputs, inputs)
    # Between delays, only states that are not stable are worth the search.
    mergeable = [G for G in map(rational_of, used.values()) if not (delays and is_stable(G))]
    if sum(G.order > 0 for G in mergeable) > 1:
        H = minimal_state_space(H, None)
        if delays:  # With delays at the inputs, a row shares its states. A column may share more.
            transposed = {(j, i): dual(G) for (i, j), G in used.items()}
            other = minimal_state_space(_network(transposed, inputs, outputs)[0], None).dual()
            H = min(H, other, key=lambda G: split(G).nonstable_order)
        for entry in mergeable:
            H = _with_poles_of(entry.state_space(), H)
    return delayed(with_internal_delays(H, delays), shared)


def _is_zero(model: Model) -> bool:
    G = rational_of(model).state_space()
    return not (G.order or G.D.any())


def _network(entries: Entries, outputs: int, inputs: int) -> tuple[StateSpace, list[float]]:
    """Plain gains are wires, and no parts, since the work grows with the square of the parts."""
    parts = {place: G for place, G in entries.items() if not is_gain(G)}
    parts = parts or dict([next(iter(entries.items()))])  # A network needs one.
    DELAYS.check(sum(not G.order for G in parts.values()), "the matrix")
    (rows, columns), count = np.array(list(parts)).T, len(parts)
    wiring = np.zeros((count + outputs, count + inputs))
    wiring[np.arange(count), count + columns] = wiring[count + rows, np.arange(count)] = 1
    for i, j in entries.keys() - parts.keys():
        wiring[count + i, count + j] = entries[i, j].state_space().D[0, 0]
    return joined(list(parts.values()), wiring)


def _with_poles_of(entry: StateSpace, H: StateSpace) -> StateSpace:
    """H with a hidden state for each pole of the entry that is not stable, and that H lacks."""
    if is_stable(entry):
        return H
    for p in eigenvalues(split(entry).nonstable.A):
        gaps = np.abs(split(H).poles - p) if H.order else np.zeros(0)
        if p.imag >= 0 and not (gaps <= REPEATED_ROOT_SCATTER * abs(p - dc_point(H.dt))).any():
            A = np.array([[p.real, p.imag], [-p.imag, p.real]] if p.imag else [[p.real]])
            B, C = np.zeros((len(A), H.shape[1])), np.zeros((H.shape[0], len(A)))
            H = parallel(H, StateSpace(A, B, C, 0 * H.D, H.dt))
    return H
