"""The optimizer's parametrization: a continuous model as a sum of second-order sections.

Section k has A = [-α ω; -ω -β]. It is stable whenever α and β are positive, and it passes smoothly
from two real poles, through a double pole, to a complex pair. With an odd order, the second state
of the last section is unused.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...arrays import Complex, Matrix, Vector, pseudorandom
from ...models import StateSpace
from ...numerics.decomposition import modal_form
from ...numerics.triangular import eigenvalues

# A repeated pole has no modal form, so it is split by a relative perturbation of this size.
_SPLITTING_PERTURBATION = 1e-7


@dataclass(frozen=True, eq=False)
class Sections:
    """`decays` holds α and β for each section, and `couplings` holds ω.

    B has a row, and C a column, for each decay rate.
    """

    order: int
    decays: Vector
    couplings: Vector
    B: Matrix
    C: Matrix
    D: Matrix

    @classmethod
    def of(cls, model: StateSpace) -> "Sections":
        modal, condition = modal_form(model)
        if condition == np.inf:
            sizes = _SPLITTING_PERTURBATION * np.abs(model.A).max(axis=1)
            perturbation = sizes * pseudorandom(model.order, model.order)
            modal, condition = modal_form(replace(model, A=model.A + perturbation))
        if condition == np.inf:
            raise np.linalg.LinAlgError("the poles cannot be told apart")
        # The complex pairs come first, and then the real poles, from the slowest.
        poles = eigenvalues(modal.A)
        modal = modal.select_states(
            np.argsort(np.where(poles.imag, -np.inf, -poles.real), kind="stable")
        )
        padding = (0, model.order % 2)
        decays = np.pad(-modal.A.diagonal(), padding, constant_values=1.0)
        couplings = np.pad(modal.A.diagonal(1)[::2], padding)
        B, C = np.pad(modal.B, (padding, (0, 0))), np.pad(modal.C, ((0, 0), padding))
        return cls(model.order, decays, couplings, B, C, model.D).equalized()

    def equalized(self) -> "Sections":
        """The same model, with each mode's gain shared equally between B and C."""
        norms_B, norms_C = np.square(self.B).sum(axis=1), np.square(self.C).sum(axis=0)
        coupled = np.repeat(self.couplings != 0, 2)
        norms_B, norms_C = (size + coupled * _partners(size) for size in (norms_B, norms_C))
        ratio = np.divide(norms_B, norms_C, out=np.ones(len(norms_B)), where=norms_B * norms_C > 0)
        scale = ratio**0.25
        return replace(self, B=self.B / scale[:, None], C=self.C * scale)

    def state_space(self) -> StateSpace:
        A, i = np.diag(-self.decays), np.arange(0, len(self.decays), 2)
        A[i, i + 1], A[i + 1, i] = self.couplings, -self.couplings
        return StateSpace(A, self.B, self.C, self.D).select_states(slice(self.order))

    @property
    def parameters(self) -> Vector:
        return _joined(self.decays, self.couplings, self.B, self.C, self.D)

    def with_parameters(self, x: Vector) -> "Sections":
        n = len(self.decays)
        b = n + n // 2
        c = b + self.B.size
        d = c + self.C.size
        B, C, D = x[b:c].reshape(self.B.shape), x[c:d].reshape(self.C.shape), x[d:]
        return Sections(self.order, x[:n], x[n:b], B, C, D.reshape(self.D.shape))

    @property
    def parameter_scales(self) -> Vector:
        """For each parameter, the size of a large change. It is 0 for the unused state."""
        used = np.arange(len(self.decays)) < self.order
        rates = np.abs(self.decays)
        widths = np.sqrt(rates[::2] * rates[1::2]) * used[1::2]
        gains = np.sqrt(np.square(self.B).sum(axis=1) + np.square(self.C).sum(axis=0))
        gains = np.maximum(gains, _partners(gains) * np.repeat(self.couplings != 0, 2))
        gains = np.where(used, np.where(gains > 0, gains, np.inf), 0)
        B, C = np.broadcast_to(gains[:, None], self.B.shape), np.broadcast_to(gains, self.C.shape)
        return _joined(rates * used, widths, B, C, np.full(self.D.shape, np.inf))

    def fractions(self, s: Complex) -> Complex:
        """1/d and s/d for each section's denominator d, indexed by point, section and power."""
        shifted = s[:, None] + self.decays
        result = np.empty((len(s), len(self.couplings), 2), complex)
        result[:, :, 0] = 1 / (shifted[:, ::2] * shifted[:, 1::2] + self.couplings**2)
        result[:, :, 1] = s[:, None] * result[:, :, 0]
        return result

    def response(self, fractions: Complex) -> Complex:
        """Indexed by point, output and input. Cost: r a point and channel."""
        B, C, J = self._blocks()
        numerators = np.stack([C @ J @ B, C @ B], axis=1).reshape(len(self.decays), self.D.size)
        terms = fractions.reshape(len(fractions), len(self.decays))
        response: Complex = (terms @ numerators).reshape(len(terms), *self.D.shape) + self.D
        return response

    def gradient(self, s: Complex, fractions: Complex, W: Complex) -> Vector:
        """The gradient of Re Σ W ∘ response, summed over points and channels."""
        B, C, J = self._blocks()
        Bt, Ct = B.swapaxes(1, 2), C.swapaxes(1, 2)
        flat, (points, sections, _) = W.reshape(len(s), self.D.size), fractions.shape
        by_numerator = (fractions.reshape(points, 2 * sections).T @ flat).real
        M0, M1 = by_numerator.reshape(sections, 2, *self.D.shape).swapaxes(0, 1)
        R0, R1 = (R.reshape(sections, self.D.size).T for R in (C @ J @ B, C @ B))
        by_denominator = -(flat @ R0 + s[:, None] * (flat @ R1)) * fractions[:, :, 0] ** 2
        d0, d1 = by_denominator.real.sum(axis=0), (s @ by_denominator).real
        dJ = Ct @ M0 @ Bt
        alpha = d1 + d0 * J[:, 0, 0] + dJ[:, 1, 1]
        beta = d1 + d0 * J[:, 1, 1] + dJ[:, 0, 0]
        return _joined(
            np.stack([alpha, beta], axis=1),
            2 * d0 * self.couplings + dJ[:, 0, 1] - dJ[:, 1, 0],
            Ct @ M1 + (C @ J).swapaxes(1, 2) @ M0,
            (M1 @ Bt + M0 @ (J @ B).swapaxes(1, 2)).swapaxes(0, 1),
            W.real.sum(axis=0),
        )

    def derivatives(self, s: Complex, u: Complex, v: Complex) -> Complex:
        """The derivatives of u G(s) v by each parameter: a row for each s, with its u and v."""
        X = self._solved(s, (v @ self.B.T)[:, :, None], self.couplings)[:, :, 0]
        Y = self._solved(s, (u @ self.C)[:, :, None], -self.couplings)[:, :, 0]
        couplings = Y[:, ::2] * X[:, 1::2] - Y[:, 1::2] * X[:, ::2]
        outers = (a[:, :, None] * b[:, None] for a, b in ((Y, v), (u, X), (u, v)))
        return np.hstack([-Y * X, couplings, *(M.reshape(len(s), -1) for M in outers)])

    def regressors(self, s: Complex) -> Complex:
        """[X; I] at each point, where X is the response of the states: G = [C, D] [X; I]."""
        inputs = self.D.shape[1]
        X = self._solved(s, self.B[None], self.couplings)
        return np.hstack([X, np.broadcast_to(np.eye(inputs), (len(s), inputs, inputs))])

    def _solved(self, s: Complex, B: Complex | Matrix, couplings: Vector) -> Complex:
        """(s I - A)⁻¹ B, by Cramer's rule."""
        shifted = (s[:, None] + self.decays)[:, :, None]
        a, b, w = shifted[:, ::2], shifted[:, 1::2], couplings[:, None]
        first, second, d = B[:, ::2], B[:, 1::2], a * b + w**2
        X = np.stack([(b * first + w * second) / d, (a * second - w * first) / d], axis=2)
        return X.reshape(len(s), len(self.decays), B.shape[2])

    def _blocks(self) -> tuple[Matrix, Matrix, Matrix]:
        """Each section's B and C, and J with (s I - A)⁻¹ = (s I + J) / d."""
        (outputs, inputs), count = self.D.shape, len(self.couplings)
        J = np.array([self.decays[1::2], self.couplings, -self.couplings, self.decays[::2]])
        C = self.C.reshape(outputs, count, 2).swapaxes(0, 1)
        return self.B.reshape(count, 2, inputs), C, J.T.reshape(count, 2, 2)


def _partners(values: Vector) -> Vector:
    return values.reshape(-1, 2)[:, ::-1].ravel()


def _joined(*arrays: Matrix) -> Vector:
    return np.concatenate([array.ravel() for array in arrays])
