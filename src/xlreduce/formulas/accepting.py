"""LTI.CHECK and LTI.SEARCH."""

from ..cells.arguments import is_given, read_channel, read_controller, read_keyword, read_series
from ..cells.family import Member, aligned, members
from ..cells.model_text import read_model
from ..cells.numbers import described, is_blank, number
from ..cells.selection import rows_of, used
from ..cells.tables import Entry, table
from ..cells.values import Result, Value, pass_on_error
from ..core.assessment.check import CHECKS, Limits, left_unchecked, starting_limits
from ..core.assessment.loops import Loop
from ..core.assessment.search import Reduction, smallest_common_order
from ..core.errors import ModelError
from ..core.interconnect import checked_pair
from ..core.limits import Limit
from ..core.methods import METHODS
from ..core.models import Model
from .catalog import CHECK_HEADER
from .hints import misplaced, with_hint
from .reduction import read_band, read_keep
from .sweeping import read_scales

_CHECKS_BY_NAME = {check.name: check for check in CHECKS}
_VERDICT_WORDS = {True: "pass", False: "fail", None: ""}
# Each gain costs two closed loops at every order that is tried.
_GAINS = Limit(50, "{} entries")


def lti_check(
    full: Value,
    reduced: Value,
    limits: Value,
    controller: Value,
    input: Value,
    output: Value,
    gains: Value,
    band: Value,
) -> Result:
    pairs = []
    for model, smaller, partner in _family(full, "full", controller, members(reduced, "reduced")):
        G, Gr = checked_pair(read_model(*model), read_model(*smaller))
        with with_hint(misplaced, "LTI.CHECK", full, reduced, limits):
            given, loop = _read_limits(limits), _read_loop(G, partner, input, output, gains, band)
        pairs.append((loop, loop.around(Gr)))
    rows: list[tuple[Entry, ...]] = []
    verdicts = []
    for check, limit in (starting_limits(loop) | given).items():
        measured = check.worst([check.measurement(*pair) for pair in pairs], limit)
        verdicts.append(verdict := check.verdict(measured, limit))
        note = "no limit is set" if verdict is None and measured.applies else measured.note
        rows.append((check.name, measured.value, limit, _VERDICT_WORDS[verdict], note))
    checked = [verdict for verdict in verdicts if verdict is not None]
    note = f"{sum(checked)} of {len(checked)} passed" if checked else "no limit applies"
    note = "; ".join(filter(None, (note, left_unchecked(loop))))
    rows.append(("all", None, None, _VERDICT_WORDS[bool(checked) and all(checked)], note))
    return table(rows, CHECK_HEADER)


def lti_search(
    model: Value,
    limits: Value,
    method: Value,
    controller: Value,
    input: Value,
    output: Value,
    gains: Value,
    keep: Value,
    outputs: Value,
    inputs: Value,
    band: Value,
) -> Result:
    family = []
    for member, partner in _family(model, "model", controller):
        G = read_model(*member)
        with with_hint(misplaced, "LTI.SEARCH", model, limits, method, controller):
            given, loop = _read_limits(limits), _read_loop(G, partner, input, output, gains, band)
            chosen = read_keyword(method, "method", *METHODS) if is_given(method) else "truncate"
        if chosen == "loop" and left_unchecked(loop):
            raise ModelError('method "loop" needs a controller that closes every loop of the model')
        plant = loop.controller if chosen == "loop" else None
        scales = read_scales(outputs, inputs, G)
        family.append((loop, Reduction(chosen, scales, read_keep(keep), plant, loop.band)))
    found = smallest_common_order(family, starting_limits(loop) | given)
    return table([(found.order, found.failed.name if found.failed else None)])


def _family(
    model: Value, name: str, controller: Value, *others: list[Member]
) -> list[tuple[Member, ...]]:
    """Each model with its other models and its controller. Gains side by side are a schedule."""
    models = members(model, name)
    is_schedule = len(models) > 1 and read_model(*models[0]).shape == (1, 1)
    return aligned(models, *others, members(controller, "controller", of_gains=is_schedule))


def _read_loop(
    model: Model, controller: Member, input: Value, output: Value, gains: Value, band: Value
) -> Loop:
    channel = read_channel(input, output, model)
    K = read_controller(controller[0], model, input, output, controller[1])
    factors = read_series(gains, "gains", _GAINS, gaps=True).tolist() if is_given(gains) else []
    if any(factor <= 0 for factor in factors):
        raise ModelError("gains must be positive factors on the controller, such as {0.5,2}")
    return Loop(model, K, channel, tuple(factors), read_band(band, model.dt))


def _read_limits(value: Value) -> Limits:
    limits: Limits = {}
    rows = rows_of(value)
    height, width = used(rows) if is_given(value) else (0, 0)
    if height and (len(rows[0]) < 2 or width > 2):
        raise ModelError('limits must be two columns, of names and limits, as in {"error_pct",1}')
    for name, cell, *_ in ([*row, None] for row in rows[:height]):
        pass_on_error(cell)
        if is_blank(name) and is_blank(cell):
            continue
        check = _CHECKS_BY_NAME[
            read_keyword(name, "each name in limits", *_CHECKS_BY_NAME, required=True)
        ]
        limits[check] = limit = None if is_blank(cell) else number(cell)
        if not is_blank(cell) and (limit is None or limit < 0):
            raise ModelError(
                f"the limit for {check.name} must be a number of at least 0, with no unit, or "
                f"blank, but is {described(cell)}"
            )
    return limits
