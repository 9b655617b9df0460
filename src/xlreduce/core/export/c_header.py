"""A discrete model as a C99 header: straight-line code with no allocation and no includes."""

import math
import textwrap
from dataclasses import dataclass, replace
from decimal import ROUND_CEILING, Context
from typing import Literal

import numpy as np

from ..analysis.frequency_response import evaluate, largest_gain
from ..analysis.roots import comparison_points
from ..analysis.step import simulation_form
from ..arrays import Mask, Matrix, Vector, batches
from ..errors import AccuracyError, LimitError, ModelError
from ..interconnect import excess_zeros, is_gain
from ..limits import CHANNEL_RESIDUES, Limit
from ..models import Delayed, Model, StateSpace, residue_count, undelayed, with_states
from ..numerics.decomposition import modal_form, split
from ..numerics.scaling import equalizing_scale
from ..numerics.schur import schur_form
from ..numerics.triangular import complex_blocks, eigenvalues
from .single_precision import FLOAT_EPS, as_float, step_error

CType = Literal["double", "float"]

# A compiler takes minutes over more coefficients than this.
_MAX_C_COEFFICIENTS = 100_000
_RING_BUFFER = Limit(10_000_000, "{} samples × inputs")
_TERMS_IN_A_LINE = 2
_C_COMMENT_WIDTH = 92
# A larger error of the step response in float shows on a plot, so the comment warns of it.
_MAX_UNREMARKED_FLOAT_ERROR = 0.01

_HEADER_TEMPLATE = """\
// {name}: {states} state(s), {inputs} input(s), {outputs} output(s). Written by xlreduce.
// Sample time: {sample_time}.{delay_comment}
// Operations per sample: {multiplications} multiplications and {additions} additions.
{accuracy}
//
// Call {name}_init once, and {name}_step at each sample. It gives y[k] from u[k], and then
// advances the state. u and y must not overlap.
#ifndef {name}_INCLUDED
#define {name}_INCLUDED

enum {{ {name}_inputs = {inputs}, {name}_outputs = {outputs} }};

typedef struct {{
    {c_type} x[{size}];{delay_fields}
}} {name}_state;

static inline void {name}_init({name}_state *state)
{{
    for (int i = 0; i < {size}; i++) {{
        state->x[i] = {zero};
    }}{delay_init}
}}

static inline void {name}_step({name}_state *state, const {c_type} *u, {c_type} *y)
{{{delay_step}
{body}
}}

#endif"""
_RING_BUFFER_PARTS = {
    "delay_comment": "\n// The inputs wait for {samples} sample(s) in a ring buffer.",
    "delay_fields": """
    {c_type} waiting[{samples}][{inputs}];
    long oldest;""",
    "delay_init": """
    for (long k = 0; k < {samples}; k++) {{
        for (int j = 0; j < {inputs}; j++) {{
            state->waiting[k][j] = {zero};
        }}
    }}
    state->oldest = 0;""",
    "delay_step": """
    {c_type} delayed[{inputs}];
    for (int j = 0; j < {inputs}; j++) {{
        delayed[j] = state->waiting[state->oldest][j];
        state->waiting[state->oldest][j] = u[j];
    }}
    state->oldest = state->oldest + 1 < {samples} ? state->oldest + 1 : 0;
    u = delayed;
""",
}

# The modal form is used only if it keeps the response to this, and if rounding its coefficients to
# float causes at most this many times the error that it causes in the Schur form.
_MODAL_FORM_RTOL, _MAX_MODAL_FLOAT_ERROR_RATIO = 1e-10, 10.0
# A larger model is compared on a coarser grid, which still holds each resonance.
_MAX_FINELY_COMPARED_ORDER = 50


@dataclass(frozen=True, eq=False)
class Realization:
    """`model.A` is upper triangular, but for a 2×2 block at each complex pair.

    `float_error` is the largest change in the frequency response if the coefficients are rounded
    to single precision. It is relative to the peak gain; if `has_peak` is false, because a pole is
    on the unit circle, to the gain at that frequency or among the poles, whichever is higher.
    """

    model: StateSpace
    float_error: float = 0.0
    has_peak: bool = True

    @property
    def incremental(self) -> Mask:
        """The states that are stepped as x += …, since they change little in a sample."""
        return self.model.A.diagonal() > 0.5

    @property
    def F(self) -> Matrix:
        """A, with 1 subtracted from the diagonal for each incremental state."""
        return self.model.A - np.diag(self.incremental)

    @property
    def coefficients(self) -> int:
        G = self.model
        return sum(int(np.count_nonzero(M)) for M in (self.F, G.B, G.C, G.D))

    def in_float(self) -> StateSpace:
        G = self.model
        F, B, C, D = (M.astype(np.float32).astype(float) for M in (self.F, G.B, G.C, G.D))
        return StateSpace(F + np.diag(self.incremental), B, C, D, G.dt)


def write_c_header(model: Model, name: str, c_type: CType = "double") -> list[str]:
    if not (model.dt or is_gain(model)):
        format = "c" if c_type == "double" else "c-float"
        raise ModelError(
            f'"{format}" needs a discrete model; sample this one first, with LTI.C2D(model, dt)'
        )
    if excess_zeros(model):  # The delay may be what makes it causal.
        model = with_states(model)
    samples = model.samples if isinstance(model, Delayed) else 0
    _RING_BUFFER.check(samples * model.shape[1], "the delay")
    model = undelayed(model)
    CHANNEL_RESIDUES.check(residue_count(model), "for C code, the model")
    found = _choose_realization(model)
    if found.coefficients > _MAX_C_COEFFICIENTS:
        raise LimitError(
            f"the C code would have {found.coefficients:,} coefficients; the limit is "
            f"{_MAX_C_COEFFICIENTS:,}, so reduce the model first"
        )
    G = found.model
    system = np.block([[found.F, G.B], [G.C, G.D]])
    if c_type == "float":
        system = as_float(system)
    terms = np.count_nonzero(system, axis=1)
    body = _body(system, found.incremental, c_type)
    sizes = {"c_type": c_type, "zero": _literal(0.0, c_type), "inputs": G.shape[1]}
    parts = {
        key: text.format(samples=samples, **sizes) * (samples > 0)
        for key, text in _RING_BUFFER_PARTS.items()
    }
    return _HEADER_TEMPLATE.format(
        name=name,
        states=G.order,
        outputs=G.shape[0],
        sample_time=f"{G.dt!r} s" if G.dt else "any, since this is a plain gain",
        multiplications=terms.sum(),
        additions=np.maximum(terms - 1, 0).sum() + found.incremental.sum(),
        accuracy=_accuracy_in_double(found) if c_type == "double" else _accuracy_in_float(found),
        size=max(G.order, 1),  # C has no empty struct.
        body="\n".join(f"    {line}" if line else "" for line in body),
        **sizes,
        **parts,
    ).split("\n")


def _accuracy_in_double(found: Realization) -> str:
    return (
        f"// Error if the coefficients were rounded to float: {_float_error(found)}.\n"
        "// That figure leaves out rounding in the arithmetic, so keep the states in double."
    )


def _accuracy_in_float(found: Realization) -> str:
    run = step_error(found.model, found.incremental)
    rounded_up = float(Context(2, ROUND_CEILING).create_decimal(run.error))
    text = (
        f"Error of the step response in float: {rounded_up:.1e} of its peak, in a run of "
        f"{run.samples} sample(s). "
    )
    if found.model.D.size > 1:
        text += f"That is the worst channel, from u[{run.input}] to y[{run.output}]. "
    if not run.is_stable:
        text += (
            "The model has integrating, undamped or unstable poles, so the error keeps growing. "
        )
    elif not run.has_settled:
        text += "WARNING: the response had not settled by then, so the error may grow further. "
    if run.error > _MAX_UNREMARKED_FLOAT_ERROR:
        text += 'WARNING: float is too coarse for this model; sample it more slowly, or use "c". '
    text += "The run rounded each product and each sum, as -ffp-contract=off does."
    return textwrap.fill(
        text,
        _C_COMMENT_WIDTH,
        initial_indent="// ",
        subsequent_indent="// ",
        break_on_hyphens=False,
    )


def _float_error(found: Realization) -> str:
    if not math.isfinite(found.float_error):
        return "unbounded; they must stay in double"
    if found.has_peak:
        return f"{found.float_error:.1e} of the peak gain"
    return f"{found.float_error:.1e} of the gain, away from\n// the poles on the unit circle"


def _body(system: Matrix, incremental: Mask, c_type: CType) -> list[str]:
    """The statements of the step function, for `system` = [F B; C D].

    A state depends only on later states and on the other in its pair, so it is updated in place.
    `single_precision` runs the same operations in the same order.
    """
    n = len(incremental)
    signals = [f"x[{j}]" if j < n else f"u[{j - n}]" for j in range(system.shape[1])]

    def statement(target: str, row: Vector) -> list[str]:
        return _statement(target, [(row[j], signals[j]) for j in np.flatnonzero(row)], c_type)

    lines = [f"{c_type} *x = state->x;" if n else "(void)state;"]
    lines += [""] if system[:, n:].any() else ["(void)u;", ""]
    for i, row in enumerate(system[n:]):
        lines += statement(f"y[{i}] =", row)
    waiting: list[str] = []
    for i, row in enumerate(system[:n]):
        target = f"x[{i}] {'+=' if incremental[i] else '='}"
        if i + 1 < n and system[i + 1, i]:
            lines += statement(f"const {c_type} first{i} =", row)
            waiting = [f"{target} first{i};"]
        else:
            lines += statement(target, row) + waiting
            waiting = []
    return lines


def _statement(target: str, terms: list[tuple[float, str]], c_type: CType) -> list[str]:
    """A sum of products. A line ends with the next term's sign, so that none starts with one."""
    if not terms:
        return [f"{target} {_literal(0.0, c_type)};"]
    lines = [f"{target} {_literal(terms[0][0], c_type)} * {terms[0][1]}"]
    for k, (coefficient, signal) in enumerate(terms[1:], 1):
        lines[-1] += " -" if coefficient < 0 else " +"
        if k % _TERMS_IN_A_LINE == 0:
            lines.append("   ")
        lines[-1] += f" {_literal(abs(coefficient), c_type)} * {signal}"
    return [*lines[:-1], lines[-1] + ";"]


def _literal(value: float, c_type: CType) -> str:
    """The shortest constant of this type that has the value."""
    if c_type == "double":
        return repr(float(value))
    return f"{float(np.format_float_scientific(np.float32(value)))!r}f"


def _choose_realization(model: Model) -> Realization:
    """A realization that tolerates rounding and is cheap to step. Cost: about 35 n³.

    In a direct form, rounding one coefficient moves every pole, and the more so the closer they
    lie. Here each pole has its own entries: A is in modal form, or in Schur form where that would
    magnify round-off, as at a repeated pole. A pole near z = 1 is stored as its distance from 1,
    which is the delta form (Middleton and Goodwin, IEEE Trans. Autom. Control 31, 1986).
    """
    whole = model.state_space()
    triangular = simulation_form(whole)
    boundary = eigenvalues(split(whole).boundary.A)
    axis = comparison_points(whole, min(max(whole.order / _MAX_FINELY_COMPARED_ORDER, 1), 16))
    groups = batches(np.append(axis, schur_form(whole).probe_points[: len(boundary)]), whole.D.size)
    wanted = [evaluate(triangular, points) for points in groups]
    gains = np.concatenate([largest_gain(response) for response in wanted])
    typical_gain = (
        largest_gain(schur_form(whole).probe_response).max() if boundary.size else gains.max()
    )
    sizes = np.maximum(gains, typical_gain or 1.0)

    def change(G: StateSpace) -> float:
        changes = [largest_gain(evaluate(G, s) - w) for s, w in zip(groups, wanted, strict=True)]
        return float((np.concatenate(changes) / sizes).max())

    def measured(G: StateSpace) -> Realization:
        try:
            error = change(Realization(G).in_float())
        except (AccuracyError, np.linalg.LinAlgError):
            error = math.inf
        return Realization(G, error, not boundary.size)

    in_schur_form = measured(triangular)
    modal = _block_diagonal(triangular)
    if modal is None or not change(modal) <= _MODAL_FORM_RTOL:
        return in_schur_form
    in_modal_form = measured(modal)
    tolerant = in_modal_form.float_error <= _MAX_MODAL_FLOAT_ERROR_RATIO * max(
        in_schur_form.float_error, FLOAT_EPS
    )
    is_cheaper = in_modal_form.coefficients < in_schur_form.coefficients
    return in_modal_form if tolerant and is_cheaper else in_schur_form


def _block_diagonal(G: StateSpace) -> StateSpace | None:
    """The real modal form, scaled so that B and C have like sizes. None if there is none."""
    identity = np.eye(G.order)
    modal, condition = modal_form(replace(G, A=G.A - identity))
    if G.order < 2 or condition == np.inf:
        return None
    gains, i = (np.abs(modal.B).max(axis=1), np.abs(modal.C).max(axis=0)), complex_blocks(modal.A)
    for gain in gains:
        gain[i] = gain[i + 1] = np.maximum(gain[i], gain[i + 1])
    return replace(modal, A=identity + modal.A).rescaled(equalizing_scale(*gains))
