"""Models joined in series, in parallel and in a feedback loop. For delays, see `delays`."""

from dataclasses import replace
from typing import Literal

import numpy as np

from .arrays import Vector, block_diagonal
from .delta_form import delta_coefficients
from .errors import ImproperLoopError, ModelError
from .models import Delayed, Model, StateSpace, TransferFunction, delay_of, rational_of, with_states
from .tolerances import CANCELLATION_RTOL, EPS

LoopKind = Literal["reference", "disturbance", "open", "sensitivity"]
LOOP_KINDS: tuple[LoopKind, ...] = ("reference", "disturbance", "open", "sensitivity")

# A loop of two discrete transfer functions is given as polynomials only if they keep this accuracy
# near z = 1. Otherwise it is given in state space.
_LOOP_POLYNOMIAL_RTOL = 1e-6
# A Markov parameter C Aᵏ B is zero if it is this small relative to its terms. That allows for the
# round-off of a few changes of coordinates.
_MARKOV_PARAMETER_RTOL = 1e-12
# Sample times this close are the same one, calculated by two formulas.
_SAME_DT_RTOL = 1e-12


def series(first: StateSpace, second: StateSpace) -> StateSpace:
    """`first` feeds `second`, whose states come first in the result."""
    A = block_diagonal(second.A, first.A)
    A[: second.order, second.order :] = second.B @ first.C
    B = np.vstack([second.B @ first.D, first.B])
    C = np.hstack([second.C, second.D @ first.C])
    return StateSpace(A, B, C, second.D @ first.D, first.dt)


def parallel(*models: StateSpace) -> StateSpace:
    """The sum of the models."""
    A = block_diagonal(*(model.A for model in models))
    B = np.vstack([model.B for model in models])
    C = np.hstack([model.C for model in models])
    return StateSpace(A, B, C, np.sum([model.D for model in models], axis=0), models[0].dt)


def difference(first: StateSpace, second: StateSpace) -> StateSpace:
    return parallel(first, replace(second, C=-second.C, D=-second.D))


def inverse(model: StateSpace) -> StateSpace:
    """The inverse system, G⁻¹. D must be invertible."""
    D = np.linalg.inv(model.D)
    return StateSpace(model.A - model.B @ D @ model.C, model.B @ D, -D @ model.C, D, model.dt)


def appended(*models: StateSpace) -> StateSpace:
    """diag(G₁, G₂, …)."""
    A, B, C, D = (block_diagonal(*(getattr(G, name) for G in models)) for name in "ABCD")
    return StateSpace(A, B, C, D, models[0].dt)


def on_every_channel(model: StateSpace, channels: int) -> StateSpace:
    """diag(G, …, G), for a model G with one input and one output."""
    A, B, C, D = (np.kron(np.eye(channels), M) for M in (model.A, model.B, model.C, model.D))
    return StateSpace(A, B, C, D, model.dt)


def times_scalar(G: StateSpace, k: Model) -> StateSpace | None:
    """G k, where k has one channel and may be improper; None if the product is improper too.

    k is copied on to G's inputs or its outputs, whichever are fewer.
    """
    outputs, inputs = G.shape
    if outputs < inputs:
        product = times_scalar(G.dual(), k)
        return product and product.dual()
    proper, derivative_gains = proper_part(k)
    return with_derivatives(series(on_every_channel(proper, inputs), G), G, derivative_gains)


def excess_zeros(model: Model) -> int:
    """How many more zeros than poles an improper model has; 0 for a proper one."""
    G = rational_of(model)
    return max(len(G.num) - len(G.den), 0) if isinstance(G, TransferFunction) else 0


def is_gain(model: Model) -> bool:
    return not (model.order or excess_zeros(model) or isinstance(model, Delayed))


def proper_part(model: Model) -> tuple[StateSpace, Vector]:
    """Split the model as G + k₁ s + k₂ s² + …, with G proper, and return G and the gains k.

    In discrete time, read z for s.
    """
    if isinstance(model := with_states(model), StateSpace) or not (count := excess_zeros(model)):
        return model.state_space(), np.zeros(0)
    rest, gains = np.array(model.num), np.zeros(count)
    for k in range(count):
        gains[k] = rest[k] / model.den[0]
        rest[k : k + len(model.den)] -= gains[k] * model.den
    return replace(model, num=rest[count:]).state_space(), gains[::-1]


def with_sample_time_of(reference: Model, model: Model, name: str) -> Model:
    """`model`, checked to have the sample time of `reference`. A static gain takes any."""
    if not is_gain(model) and abs(model.dt - reference.dt) > _SAME_DT_RTOL * reference.dt:
        wanted, found = (
            f"discrete with dt = {dt:g}" if dt else "continuous" for dt in (reference.dt, model.dt)
        )
        advice = "" if reference.dt and model.dt else ", so sample the continuous one with LTI.C2D"
        raise ModelError(
            f"{name} is {found}, but the model it goes with is {wanted}; both must have the same "
            f"sample time{advice}"
        )
    return model if model.dt == reference.dt else relabelled(model, reference.dt)


def relabelled(model: Model, dt: float) -> Model:
    """The same numbers with another sample time. A discrete delay keeps its count of samples."""
    if not isinstance(model, Delayed):
        return replace(model, dt=dt)
    if not (dt and model.dt):
        return replace(with_states(model), dt=dt)
    return Delayed(replace(model.rational, dt=dt), delay_of(model) * (dt / model.dt))


def checked_pair(full: Model, reduced: Model) -> tuple[Model, Model]:
    """Both models, checked to have the same numbers of channels and the same sample time."""
    if full.shape != reduced.shape:
        raise ModelError(
            "full and reduced must have the same numbers of outputs and inputs, but are "
            "{}×{} and {}×{}".format(*full.shape, *reduced.shape)
        )
    return full, with_sample_time_of(full, reduced, "reduced")


def loop(plant: Model, controller: Model, kind: LoopKind) -> Model:
    """A transfer function of the negative feedback loop u = K (r - y) + d, y = G u.

    "reference" is from r to y, "disturbance" from d to y, "sensitivity" from r to r - y, and "open"
    is G K. K may be improper, as an ideal PID is, if G K is proper.
    """
    controller = with_sample_time_of(plant, controller, "controller")
    if (
        isinstance(plant, TransferFunction)
        and isinstance(controller, TransferFunction)
        and _polynomials_are_accurate(plant, controller, kind)
    ):
        return _polynomial_loop(plant, controller, kind)
    return state_space_loop(plant, controller, kind)


def state_space_loop(plant: Model, controller: Model, kind: LoopKind) -> StateSpace:
    """The same as `loop`, always in state space. The plant's states come first."""
    G = plant.state_space()
    K, derivative_gains = proper_part(with_sample_time_of(plant, controller, "controller"))
    outputs, inputs = G.shape
    if K.shape == (1, 1) and outputs == inputs:
        K = on_every_channel(K, inputs)
    require_fit(G, K)
    L = with_derivatives(series(K, G), G, derivative_gains)
    if L is None:
        raise improper_loop(len(derivative_gains))
    if kind == "open":
        return L
    return_difference = np.eye(outputs) + L.D
    if np.abs(np.linalg.eigvals(return_difference)).min() <= CANCELLATION_RTOL:
        raise ill_posed_loop()
    B, D = L.B, L.D
    if kind == "disturbance":
        B, D = np.vstack([G.B, np.zeros((K.order, inputs))]), G.D
    C, D = np.linalg.solve(return_difference, L.C), np.linalg.solve(return_difference, D)
    closed = StateSpace(L.A - L.B @ C, B - L.B @ D, C, D, G.dt)
    return (
        replace(closed, C=-C, D=np.linalg.inv(return_difference))
        if kind == "sensitivity"
        else closed
    )


def require_fit(plant: Model, controller: Model) -> None:
    if controller.shape != plant.shape[::-1]:
        raise ModelError(
            "controller must have {} input(s) and {} output(s) to fit the plant, but has {} and "
            "{}".format(*plant.shape, *controller.shape[::-1])
        )


def with_derivatives(L: StateSpace, G: StateSpace, gains: Vector) -> StateSpace | None:
    """L + G (k₁ s + k₂ s² + …), where G's states and inputs are L's first. No state is added.

    If G has no feedthrough, s G is (A, A B, C, C B). The result is None if G's relative degree is
    too low for that. Each `…_terms` is the sum of the magnitudes of the terms in a product.
    """
    B, D = np.array(L.B), np.array(L.D)
    AkB, AkB_terms, markov, markov_terms = G.B, np.abs(G.B), G.D, np.abs(G.D)
    for gain in gains:
        if (np.abs(markov) > _MARKOV_PARAMETER_RTOL * markov_terms).any():
            return None
        markov, markov_terms = G.C @ AkB, np.abs(G.C) @ AkB_terms
        AkB, AkB_terms = G.A @ AkB, np.abs(G.A) @ AkB_terms
        B[: G.order, : G.shape[1]] += gain * AkB
        D[:, : G.shape[1]] += gain * np.where(
            np.abs(markov) > _MARKOV_PARAMETER_RTOL * markov_terms, markov, 0.0
        )
    return replace(L, B=B, D=D)


def _polynomials_are_accurate(G: TransferFunction, K: TransferFunction, kind: LoopKind) -> bool:
    """Whether a discrete loop's denominator would keep its accuracy near z = 1.

    The round-off in its coefficients is compared with its lowest coefficient in powers of z - 1.
    """
    if not G.dt:
        return True
    num, den = (
        np.convolve(delta_coefficients(g), delta_coefficients(k))
        for g, k in ((G.num, K.num), (G.den, K.den))
    )
    in_delta = np.trim_zeros(den if kind == "open" else np.polyadd(den, num), "b")
    roundoff = EPS * np.abs(G.den).sum() * np.abs(K.den).sum()
    return not in_delta.size or bool(roundoff <= _LOOP_POLYNOMIAL_RTOL * abs(in_delta[-1]))


def _polynomial_loop(G: TransferFunction, K: TransferFunction, kind: LoopKind) -> TransferFunction:
    num, den = np.convolve(G.num, K.num), np.convolve(G.den, K.den)
    if len(num) > len(den) and num.any():
        raise improper_loop(excess_zeros(K))
    if kind == "open":
        return TransferFunction(num, den, G.dt)
    closed = np.polyadd(den, num).astype(float)
    if abs(closed[0]) <= CANCELLATION_RTOL * abs(den[0]):
        raise ill_posed_loop()
    numerators = {"reference": num, "disturbance": np.convolve(G.num, K.den), "sensitivity": den}
    return TransferFunction(numerators[kind], closed, G.dt)


def improper_loop(count: int) -> ModelError:
    return ImproperLoopError(
        f"controller has {count} more zero(s) than poles, and the plant, or its reduced model, "
        "does not roll off enough for the loop to be proper; add a derivative filter, as in "
        '0.1s/(0.01s+1), or reduce by "truncate" or set keep to "rolloff"'
    )


def ill_posed_loop() -> ModelError:
    return ModelError(
        "controller makes the loop ill-posed: the feedthrough around it is -1; change the gain"
    )
