"""Linear time-invariant models. They are immutable; `dt` is 0 in continuous time."""

import hashlib
import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from . import delta_form
from .arrays import Complex, Indices, Mask, Matrix, Vector, eigenvalues_of, max_abs, product
from .cache import cached
from .errors import AccuracyError, LimitError, ModelError
from .limits import DEGREE, STATES

# A pole is near the stability boundary if it is within this fraction of A's largest entry.
_NEAR_BOUNDARY_RTOL = 1e-6


def _read_only(values: ArrayLike) -> Matrix:
    """A finite, read-only array in C order, so that equal models give equal round-off."""
    array = np.ascontiguousarray(values, dtype=float).view()
    if np.count_nonzero(np.isfinite(array)) < array.size:
        raise AccuracyError(
            "the result is too large for floating point; choose units that bring the model's "
            "numbers nearer to 1"
        )
    array.setflags(write=False)
    return array


def _digest(dt: float, *arrays: Matrix) -> bytes:
    digest = hashlib.sha256(repr((dt, [array.shape for array in arrays])).encode())
    for array in arrays:
        digest.update(array.reshape(-1).data)
    return digest.digest()


@dataclass(frozen=True, eq=False)
class StateSpace:
    """x' = A x + B u, y = C x + D u."""

    A: Matrix
    B: Matrix
    C: Matrix
    D: Matrix
    dt: float = 0.0

    def __post_init__(self) -> None:
        for name in "ABCD":
            object.__setattr__(self, name, _read_only(getattr(self, name)))

    @classmethod
    def static(cls, D: Matrix, dt: float = 0.0) -> "StateSpace":
        """A gain with no states."""
        outputs, inputs = D.shape
        return cls(np.zeros((0, 0)), np.zeros((0, inputs)), np.zeros((outputs, 0)), D, dt)

    @property
    def order(self) -> int:
        return len(self.A)

    @property
    def shape(self) -> tuple[int, int]:
        """Outputs by inputs."""
        return len(self.C), self.B.shape[1]

    @cached_property
    def fingerprint(self) -> bytes:
        """A hash of the model's numbers, which is its key in the cache."""
        return _digest(self.dt, self.A, self.B, self.C, self.D)

    @cached_property
    def poles(self) -> Complex:
        """The eigenvalues of A, by QR alone. `analysis.roots.poles` has more accurate ones."""
        return eigenvalues_of(self.A)

    @cached_property
    def poles_near_boundary(self) -> Complex:
        """Those that round-off may have moved off the stability boundary, or may move across it."""
        distances = np.abs(distance_to_boundary(self.poles, self.dt))
        return self.poles[
            distances <= _NEAR_BOUNDARY_RTOL * max(max_abs(self.A), dc_point(self.dt))
        ]

    def state_space(self) -> "StateSpace":
        return self

    def channel(self, input: int, output: int) -> "StateSpace":
        """The path from one input to one output, counting from 0."""
        if self.shape == (1, 1):
            return self
        j, i = slice(input, input + 1), slice(output, output + 1)
        return StateSpace(self.A, self.B[:, j], self.C[i], self.D[i, j], self.dt)

    def select_states(self, which: slice | Mask | NDArray[np.intp]) -> "StateSpace":
        """The model that is left when only these states are kept."""
        return StateSpace(self.A[which][:, which], self.B[which], self.C[:, which], self.D, self.dt)

    def projected(self, left: Matrix, right: Matrix) -> "StateSpace":
        """The model in the states z, where x = right z and z = leftᵀ x."""
        # Project A - I, or the round-off in leftᵀ right = I would swamp poles near z = 1.
        if self.dt:
            shifted = replace(self, A=self.A - np.eye(self.order), dt=0.0).projected(left, right)
            return replace(shifted, A=shifted.A + np.eye(shifted.order), dt=self.dt)
        A = product(product(left.T, self.A), right)
        return replace(self, A=A, B=product(left.T, self.B), C=product(self.C, right))

    def rescaled(self, scale: Vector) -> "StateSpace":
        """The model in the states z, where x = scale * z. It is exact for powers of two."""
        column = scale[:, None]
        return StateSpace(self.A / column * scale, self.B / column, self.C * scale, self.D, self.dt)

    def dual(self) -> "StateSpace":
        """The transposed model. Its states are reversed, so a triangular A stays triangular."""
        A, B, C = self.A[::-1, ::-1], self.B[::-1], self.C[:, ::-1]
        return StateSpace(A.T, C.T, B.T, self.D.T, self.dt)


@dataclass(frozen=True, eq=False)
class TransferFunction:
    """num / den, highest power first. Leading zeros are dropped.

    >>> TransferFunction(np.array([0.0, 2.0]), np.array([2.0, 6.0])).state_space().A
    array([[-3.]])
    """

    num: Vector
    den: Vector
    dt: float = 0.0

    def __post_init__(self) -> None:
        if not np.count_nonzero(self.den):
            raise ModelError("the denominator is zero; it needs a coefficient that is not 0")
        for name in ("num", "den"):
            (used,) = np.nonzero(given := getattr(self, name))
            object.__setattr__(self, name, _read_only(given[used[0] :] if used.size else [0.0]))

    @classmethod
    def static(cls, gain: float, dt: float = 0.0) -> "TransferFunction":
        """A gain with no poles or zeros."""
        return cls(np.array([gain]), np.ones(1), dt)

    @property
    def order(self) -> int:
        return len(self.den) - 1

    @property
    def shape(self) -> tuple[int, int]:
        return 1, 1

    @cached_property
    def fingerprint(self) -> bytes:
        return _digest(self.dt, self.num, self.den)

    def channel(self, input: int, output: int) -> "TransferFunction":
        return self

    def require_proper(self) -> None:
        if len(self.num) > len(self.den):
            raise ModelError(
                f"the transfer function must be proper, but its numerator has degree "
                f"{len(self.num) - 1} and its denominator {self.order}; check which is which, or "
                "add a fast pole such as a derivative filter"
            )

    def require_unambiguous_poles(self) -> None:
        if self.dt and delta_form.has_ambiguous_integrators(self.den):
            raise AccuracyError(
                "the poles crowd z = 1 so closely that the denominator's digits cannot tell a "
                "stable pole from an integrator; sample the continuous model with LTI.C2D, or give "
                "state-space matrices"
            )

    def state_space(self) -> StateSpace:
        return self._companion_form

    @cached_property
    def _companion_form(self) -> StateSpace:
        """The controllable companion form, in z - 1 if the poles cluster around z = 1."""
        self.require_proper()
        self.require_unambiguous_poles()
        n = self.order
        num, den = np.concatenate([np.zeros(n + 1 - len(self.num)), self.num]), self.den
        A, m = np.eye(n, k=-1), n
        if self.dt and (shifted := delta_form.delta_if_better(den)) is not None:
            # The first m states are in z - 1. The others are poles at z = 0, a chain of delays.
            den, m = shifted, len(shifted) - 1
            num[: m + 1] = delta_form.delta_coefficients(num[: m + 1])
            A[:m, :m] += np.eye(m)
        num, den = num / den[0], den / den[0]
        A[:1, :m] -= den[1:]
        C = num[1:] - num[0] * np.append(den[1:], np.zeros(n - m))
        return StateSpace(A, np.eye(n, 1), C[None], num[None, :1], self.dt)


Rational = StateSpace | TransferFunction


@dataclass(frozen=True, eq=False)
class Delayed:
    """exp(-delay s) times a model that may have internal delays. Make one with `delays.delayed`.

    For k internal delays, the last k outputs z of `rational` feed its last k inputs w, by
    wᵢ(t) = zᵢ(t - Tᵢ). A discrete model has none, and its `delay` is whole samples.
    """

    rational: Rational
    delay: float = 0.0
    internal_delays: tuple[float, ...] = ()

    @property
    def dt(self) -> float:
        return self.rational.dt

    @property
    def order(self) -> int:
        return self.rational.order

    @property
    def shape(self) -> tuple[int, int]:
        outputs, inputs = self.rational.shape
        return outputs - len(self.internal_delays), inputs - len(self.internal_delays)

    @property
    def fingerprint(self) -> bytes:
        return self.rational.fingerprint + repr((self.delay, self.internal_delays)).encode()

    @property
    def samples(self) -> int:
        """The delay of a discrete model."""
        return round(self.delay / self.dt)

    @cached_property
    def in_loop(self) -> Mask:
        """Whether a path of nonzero entries leads from each internal delay back to itself."""
        H, (outputs, inputs) = self.rational.state_space(), self.shape
        system = np.block([[H.A, H.B[:, inputs:]], [H.C[outputs:], H.D[outputs:, inputs:]]])
        return _cycles(system != 0)[H.order :] >= 0

    def channel(self, input: int, output: int) -> "Model":
        """It loses the delays that it does not pass, and one on all its paths becomes `delay`."""
        if not self.internal_delays:
            return replace(self, rational=self.rational.channel(input, output))
        if self.shape == (1, 1) and self.in_loop.all():
            return self
        H, T, (outputs, inputs) = self.rational.state_space(), self.internal_delays, self.shape
        n = H.order
        i, j = np.r_[output, outputs : outputs + len(T)], np.r_[input, inputs : inputs + len(T)]
        # Row and column n are the output and the input, so a path between them is a cycle.
        system = np.block([[H.A, H.B[:, j]], [H.C[i], H.D[np.ix_(i, j)]]])
        cycles, delay, kept = _cycles(system != 0), self.delay, []
        for k, in_loop in enumerate(self.in_loop, n + 1):
            if in_loop or cycles[k] == cycles[n] >= 0:
                others = np.arange(len(system)) != k
                if in_loop or _cycles((system != 0) & others)[n] >= 0:
                    kept.append(k)
                else:
                    system += np.outer(system[:, k], system[k])
                    system[:, k], delay = 0, delay + T[k - n - 1]
        S = system[np.ix_(*[[*range(n + 1), *kept]] * 2)]
        G = StateSpace(S[:n, :n], S[:n, n:], S[n:, :n], S[n:, n:])
        return Delayed(G, delay, tuple(T[k - n - 1] for k in kept)) if delay or kept else G

    def state_space(self) -> StateSpace:
        return with_states(self).state_space()


Model = Rational | Delayed


@cached
def _cycles(links: Mask) -> Indices:
    """A label for each node of a graph, which those on one cycle share; -1 if it is on none."""
    labels = connected_components(csr_array(links), connection="strong")[1]
    return np.where((np.bincount(labels)[labels] > 1) | links.diagonal(), labels, -1)


def with_states(model: Model) -> Rational:
    """The model with a state for each sample of its delay. No states hold a continuous delay."""
    if not isinstance(model, Delayed):
        return model
    if not model.dt:
        raise ModelError(
            "the model has a delay, which this would drop; approximate it with LTI.PADE(model), or "
            'leave it out with LTI.GET(model, "undelayed")'
        )
    G = model.rational
    if isinstance(G, TransferFunction) and G.order + model.samples <= DEGREE.maximum:
        return replace(G, den=np.append(G.den, np.zeros(model.samples)))
    G, inputs = G.state_space(), G.shape[1]
    n = G.order + model.samples * inputs
    if n > STATES.maximum:
        raise LimitError(
            f"with a state for each sample of its delay, the model has {n:,} states; the limit is "
            f"{STATES.maximum:,}, so sample it more slowly, or ask only for LTI.MARGINS"
        )
    system = np.eye(n, n + inputs, inputs)  # Each sample moves up the chain, from u to G's inputs.
    system[: G.order], C = 0, np.zeros((len(G.C), n))
    system[: G.order, : G.order + inputs] = np.hstack([G.A, G.B])
    C[:, : G.order + inputs] = np.hstack([G.C, G.D])
    return StateSpace(system[:, :n], system[:, n:], C, 0 * G.D, G.dt)


def delay_of(model: Model) -> float:
    """The delay on every path."""
    return model.delay if isinstance(model, Delayed) else 0.0


def undelayed(model: Model) -> Model:
    """The model without the delay on every path."""
    if not isinstance(model, Delayed):
        return model
    return replace(model, delay=0.0) if model.internal_delays else model.rational


def has_internal_delays(model: Model) -> TypeGuard[Delayed]:
    return isinstance(model, Delayed) and bool(model.internal_delays)


def rational_of(model: Model) -> Rational:
    """The model's polynomials or matrices, with a channel for each internal delay."""
    return model.rational if isinstance(model, Delayed) else model


def dc_point(dt: float) -> float:
    """Where frequency 0 lies: s = 0, or z = 1."""
    return 1.0 if dt else 0.0


def distance_to_boundary(poles: Complex, dt: float) -> Vector:
    """Each pole's distance from the stability boundary, negative on the unstable side."""
    return 1 - np.abs(poles) if dt else -poles.real


def residue_count(model: Model) -> int:
    """States × inputs × outputs, which is how many residues the model's partial fractions have."""
    return model.order * math.prod(model.shape)
