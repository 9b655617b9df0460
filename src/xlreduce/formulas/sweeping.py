"""LTI.SWEEP, LTI.CHANNELS and LTI.SCALE: errors by order and by channel."""

import numpy as np

from ..cells.arguments import (
    is_given,
    read_channel,
    read_controller,
    read_keyword,
    read_orders,
    read_series,
)
from ..cells.model_text import as_cells, read_model
from ..cells.numbers import stripped
from ..cells.tables import table
from ..cells.values import Result, Value
from ..core.analysis.channels import (
    ChannelErrors,
    Scales,
    channel_errors,
    even_scales,
    gains_within,
    stable_gains,
)
from ..core.analysis.norms import check_channels
from ..core.assessment.loops import Loop
from ..core.assessment.search import Reduction, default_orders, sweep_row
from ..core.errors import ModelError
from ..core.limits import ORDERS, RESIDUES
from ..core.methods import METHODS
from ..core.models import Model, residue_count
from .catalog import CHANNELS_HEADER, SWEEP_HEADER, SWEEP_LOOP_HEADER, SWEEP_WORST_HEADER
from .hints import misplaced, with_hint
from .reduction import read_band, read_keep

_SWEEP_METHODS = sorted(METHODS, key=lambda method: method != "truncate")


def lti_sweep(
    model: Value,
    orders: Value,
    method: Value,
    controller: Value,
    input: Value,
    output: Value,
    channels: Value,
    outputs: Value,
    inputs: Value,
    keep: Value,
    band: Value,
) -> Result:
    G = read_model(model, "model")
    with with_hint(misplaced, "LTI.SWEEP", model, orders, method):
        tried = read_orders(orders, "orders", G, gaps=True) if is_given(orders) else []
        chosen = read_keyword(method, "method", *_SWEEP_METHODS)
    K = read_controller(controller, G, input, output)
    if chosen == "loop" and K is None:
        raise ModelError('method "loop" needs the other model of the loop, as controller')
    full = Loop(G, K, read_channel(input, output, G), band=read_band(band, G.dt))
    plant = K if chosen == "loop" else None
    reduction = Reduction(
        chosen, read_scales(outputs, inputs, G), read_keep(keep), plant, full.band
    )
    each = read_keyword(channels, "channels", "chosen", "each") == "each"
    RESIDUES.check(residue_count(G), "for a peak error, the model")
    if each:
        check_channels(G)
    header = SWEEP_HEADER + SWEEP_LOOP_HEADER * bool(K) + SWEEP_WORST_HEADER * each
    rows = (sweep_row(full, r, reduction, each) for r in tried or default_orders(G, chosen))
    return table((map(row.get, header) for row in rows), header)


def lti_channels(full: Value, reduced: Value, band: Value) -> Result:
    G = read_model(full, "full")
    ends, even = read_band(band, G.dt), even_scales(G)
    gains = gains_within(ends, G, stable_gains(G))
    errors = ChannelErrors(*np.full((3, *G.shape), np.nan))
    if is_given(reduced):
        errors = channel_errors(G, read_model(reduced, "reduced"), ends)
    columns = gains, errors.error, errors.error_pct, errors.dc_gain_error_pct
    ranked = sorted(np.ndindex(G.shape), key=lambda place: -np.nan_to_num(errors.error_pct[place]))
    rows = (
        (j + 1, i + 1, *(float(M[i, j]) for M in columns), even.inputs[j], even.outputs[i])
        for i, j in ranked
    )
    return table(rows, CHANNELS_HEADER)


def lti_scale(model: Value, outputs: Value, inputs: Value) -> Result:
    G = read_model(model, "model")
    scales = read_scales(outputs, inputs, G)
    return as_cells(scales.applied_to(G) if scales else G)


def read_scales(outputs: Value, inputs: Value, model: Model) -> Scales | None:
    """The factors for a model's outputs and inputs; None if they are all 1."""
    if isinstance(outputs, str) and stripped(outputs).casefold() == "even" and not is_given(inputs):
        return even_scales(model)
    scales = Scales(*map(_read_factors, (outputs, inputs), ("outputs", "inputs"), model.shape))
    return None if {*scales.outputs, *scales.inputs} == {1.0} else scales


def _read_factors(value: Value, name: str, count: int) -> tuple[float, ...]:
    factors = read_series(value, name, ORDERS).tolist() if is_given(value) else [1.0]
    if len(factors) not in (1, count):
        raise ModelError(
            f"{name} must be one factor, or one for each of the model's {count} {name}, but "
            f'has {len(factors)}; "even" as outputs evens the channels out'
        )
    if min(factors) <= 0:
        raise ModelError(
            f"{name} must be positive factors; use a small one for what matters little"
        )
    return tuple(factors * (count // len(factors)))
