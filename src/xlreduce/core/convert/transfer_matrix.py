"""A matrix of models with one input and one output each, realized as one state-space model."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..errors import ModelError, naming_argument
from ..interconnect import parallel, with_sample_time_of
from ..limits import INPUTS, OUTPUTS, STATES
from ..minreal.state_space import minimal_state_space
from ..models import Model, StateSpace


def from_channels(rows: Sequence[Sequence[Model]]) -> StateSpace:
    """The model with a row for each output and a column for each input.

    Each entry brings its own states, and a minimal realization then merges those that entries
    share. Two copies of one integrator would otherwise make a plant that no controller can
    stabilize.
    """
    outputs, inputs = np.eye(len(rows)), np.eye(len(rows[0]))
    OUTPUTS.check(len(outputs), "the matrix")
    INPUTS.check(len(inputs), "the matrix")
    entries = {(i, j): entry for i, row in enumerate(rows) for j, entry in enumerate(row)}
    STATES.check(sum(entry.order for entry in entries.values()), "the matrix")
    leading = max(entries.values(), key=lambda entry: (entry.order > 0, entry.dt))
    parts, D = [], np.zeros((len(outputs), len(inputs)))
    for (i, j), entry in entries.items():
        with naming_argument(f"output {i + 1}, input {j + 1}"):
            if entry.shape != (1, 1):
                raise ModelError("it must have one input and one output; pick one with LTI.CHANNEL")
            G = with_sample_time_of(leading, entry, "it").state_space()
        D[i, j] = G.D[0, 0]
        if G.order:
            parts.append(replace(G, B=G.B * inputs[j], C=outputs[:, [i]] * G.C, D=np.zeros((1, 1))))
    if not parts:
        return StateSpace.static(D, leading.dt)
    joined = replace(parallel(*parts), D=D)
    return minimal_state_space(joined, None) if len(parts) > 1 else joined
