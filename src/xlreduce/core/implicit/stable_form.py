"""A projection as a state-space model with the large model's stability, and few states.

Projection can add unstable poles that the large model lacks. Each unstable pole is tested against
the large model, and kept only if it is there too. The others are dropped, or if the response needs
them, are reflected into the left half-plane, and C and D are then fitted by least squares. Poles at
0 are put there exactly. Balanced truncation at last removes the states that add nothing.
"""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import chain

import numpy as np

from ..analysis.channels import Scales
from ..analysis.frequency_response import evaluate
from ..arrays import Complex, max_abs
from ..engines import gramian_factors
from ..errors import AccuracyError, ModelError
from ..interconnect import parallel
from ..models import StateSpace
from ..numerics.balancing import balance
from ..numerics.decomposition import is_stable, separate, split
from ..numerics.frequency_grid import Band
from ..numerics.stability import snap_to_boundary
from ..numerics.triangular import eigenvalues, real_schur, shifted_solve
from ..tolerances import EPS
from .factorization import Factorization
from .improper import with_fast_poles
from .krylov import (
    MAX_PROJECTION_ERROR,
    TARGET_PROJECTION_ERROR,
    Gauge,
    WideBandError,
    grid_for,
    peak_gains,
)
from .model import ImplicitModel
from .shift_invert import ShiftInverted

MAX_PROJECTED_STATES = 500
# Poles beyond these multiples of the band's end are taken for infinite, in turn.
_BEYOND_BAND_RATIOS = 1e3, 30.0, 1.0
_POLE_TEST_RADIUS = 0.03  # An unstable pole is tested on a circle of this part of its real part.
# It is the large model's own if the two responses there differ by less than this of its effect.
_GENUINE_POLE_RTOL = 0.2
_MIN_POLE_EFFECT = 1e-11  # A smaller effect is round-off.
_POLE_TEST_CIRCLE = np.exp(2j * np.pi * np.arange(12) / 12)
# The poles are tested by falling effect, until this many have proved spurious.
_MAX_SPURIOUS_TESTS = 3
# Hankel singular values below these fractions of the aim are dropped, in turn.
_DROPPED_HSV_FRACTIONS = 0.05, 1e-3
# The least-squares fit leaves out directions that are this much weaker than the strongest.
_REFIT_RCOND = 1e-9


@dataclass(frozen=True, eq=False)
class StableForm:
    """`zero_radius` holds the poles that are at 0, and `is_improper` lets fast poles be added.

    `is_whole_axis` says that the band reaches past every pole, so that any beyond it is round-off.
    """

    large: ImplicitModel
    small: ShiftInverted
    gauge: Gauge
    band: Band
    peak_band: Band
    zero_radius: float
    is_improper: bool
    is_whole_axis: bool

    def best(self) -> tuple[StateSpace, float]:
        """The model, and its error."""
        unavoidable = self.gauge.error(self.small.response, self.small.poles)
        enough, tried = max(TARGET_PROJECTION_ERROR, 3 * unavoidable), []
        for model in self._candidates():
            tried.append((self._error(model), model))
            if tried[-1][0] <= enough:
                break
        error = min((error for error, _ in tried), default=np.inf)
        if not error <= MAX_PROJECTION_ERROR:
            miss = f"it is off by {error:.1g} of a peak gain, where {MAX_PROJECTION_ERROR:g} "
            if unavoidable <= MAX_PROJECTION_ERROR:
                cause = f"{miss}is accepted, as no stable model of few enough states was found"
                raise WideBandError(cause, (self.band[0], self.band[1] / 10))
            raise AccuracyError(
                f"the projection did not converge: {miss}is accepted, as round-off in the model's "
                "own matrices is that large; a coarser mesh has less"
            )
        return next(model for found, model in tried if found == error), error

    def _error(self, model: StateSpace) -> float:
        response = partial(evaluate, model)
        poles = split(model).poles
        # The projection may have had a spurious peak, which must not flatter the error.
        own = peak_gains(response, poles, self.peak_band, self.gauge.floor)
        peaks = np.minimum(self.gauge.peaks, own)
        return replace(self.gauge, peaks=peaks).error(response, poles)

    def _candidates(self) -> Iterator[StateSpace]:
        """Models that may serve, the smallest first. None has a spurious unstable pole."""
        for ratio in _BEYOND_BAND_RATIOS[:: -1 if self.is_whole_axis else 1]:
            with suppress(np.linalg.LinAlgError, ModelError):
                for kept, stable in self._splittings(ratio * self.band[1]):
                    for part in chain(self._truncations(stable, kept.order), [stable]):
                        if kept.order + part.order <= MAX_PROJECTED_STATES and is_stable(part):
                            yield parallel(kept, part)

    def _splittings(self, limit: float) -> Iterator[tuple[StateSpace, StateSpace]]:
        """The poles that are kept as they are, and each way to make the rest stable."""
        found = self.small.up_to(limit)
        at_zero, rest = separate(found.proper, _rates(found.proper) < self.zero_radius)
        unstable, stable = separate(rest, eigenvalues(rest.A).real >= 0)
        distances = np.abs(eigenvalues(unstable.A)[:, None] / self._genuine_poles - 1)
        genuine, spurious = separate(unstable, (distances < np.sqrt(EPS)).any(axis=1))
        # The poles of a rigid body's damping have so high a gain that they would swamp the others.
        rigid, stable = separate(stable, _rates(stable) < self.band[0] * bool(self.zero_radius))
        kept = parallel(_as_integrators(self._without_hidden_poles(at_zero)), genuine, rigid)
        if self.is_improper:
            slopes = self._needed(found.slopes)
            stable = with_fast_poles(replace(found, proper=stable, slopes=slopes), self.band[1])
        at_dc = evaluate(spurious, np.zeros(1, complex))[0].real
        yield kept, stable
        if spurious.order:
            yield kept, replace(stable, D=stable.D + at_dc)
        yield kept, self._refitted(kept, parallel(stable, replace(spurious, A=-spurious.A)))

    def _without_hidden_poles(self, at_zero: StateSpace) -> StateSpace:
        """Round-off brings in rigid-body modes that no input moves, and no loop could stabilize."""
        if not at_zero.order:
            return at_zero
        shift = self.band[0] * np.eye(at_zero.order)
        for part in self._truncations(replace(at_zero, A=at_zero.A - shift), 0):
            return replace(part, A=part.A + shift[: part.order, : part.order])
        return at_zero

    def _needed(self, slopes: tuple[np.ndarray, ...]) -> tuple[np.ndarray, ...]:
        """The polynomial part, without the highest powers if they do not show in the band."""
        for degree in range(len(slopes), 0, -1):
            at_end = slopes[degree - 1] * self.band[1] ** degree
            if max_abs(at_end / self.gauge.peaks) > TARGET_PROJECTION_ERROR / 10:
                return slopes[:degree]
        return ()

    @cached_property
    def _genuine_poles(self) -> Complex:
        """The unstable poles near which the large model has the same response."""
        poles = self.small.poles
        poles = poles[(poles.real > 0) & (poles.imag >= 0) & (np.abs(poles) >= self.zero_radius)]
        poles = poles[np.abs(poles) <= _BEYOND_BAND_RATIOS[0] * self.band[1]]
        if not poles.size:
            return poles
        # The mean of G(s) (s - pole) on a circle is the pole's residue.
        points = poles[:, None] + _POLE_TEST_RADIUS * poles.real[:, None] * _POLE_TEST_CIRCLE
        values = np.array([self.small.response(each) / self.gauge.peaks for each in points.T])
        effects = np.abs(np.tensordot(_POLE_TEST_CIRCLE, values, 1)).max(axis=(1, 2)) / len(values)
        near, genuine, spurious = values[0], [], 0
        for k in np.argsort(-effects, kind="stable"):
            wanted, roundoff = Factorization(self.large, points[k, 0]).response()
            gap = np.abs(near[k] - wanted / self.gauge.peaks) + roundoff / self.gauge.peaks
            if max(gap.max(), _MIN_POLE_EFFECT) <= _GENUINE_POLE_RTOL * effects[k]:
                genuine += [poles[k], poles[k].conjugate()]
            elif (spurious := spurious + 1) == _MAX_SPURIOUS_TESTS:
                break
        return np.array(genuine, complex)

    def _refitted(self, kept: StateSpace, stable: StateSpace) -> StateSpace:
        """The stable model with the least change to C and D that fits the projection's response."""
        s = 1j * grid_for(np.append(self.small.poles, eigenvalues(stable.A)), self.band)
        wanted = self.small.response(s)
        missing = wanted - evaluate(kept, s) - evaluate(stable, s)
        inputs = stable.shape[1]
        states = shifted_solve(stable.A, stable.B, s)
        signals = np.concatenate(
            [states, np.broadcast_to(np.eye(inputs)[:, None], (inputs, len(s), inputs))]
        )
        change = np.zeros((stable.shape[0], len(signals)))
        for i, peaks in enumerate(self.gauge.peaks):
            weights = 1 / np.maximum(peaks, np.abs(wanted[:, i]))
            X, y = (
                (signals * weights).reshape(len(signals), -1).T,
                (missing[:, i] * weights).ravel(),
            )
            sizes = np.abs(X).max(axis=0, initial=np.finfo(float).tiny)
            X, y = np.vstack([X.real, X.imag]) / sizes, np.append(y.real, y.imag)
            change[i] = np.linalg.lstsq(X, y, _REFIT_RCOND)[0] / sizes
        C, D = np.hsplit(change, [stable.order])
        return replace(stable, C=stable.C + C, D=stable.D + D)

    def _truncations(self, stable: StateSpace, kept: int) -> Iterator[StateSpace]:
        """Balanced truncations that drop only states far below the aim."""
        peaks = self.gauge.peaks
        rows = 1 / peaks.max(axis=1)
        columns = 1 / (rows[:, None] * peaks).max(axis=0)
        scales = Scales(tuple(rows.tolist()), tuple(columns.tolist()))
        aim = TARGET_PROJECTION_ERROR * (rows[:, None] * peaks * columns).min()
        if not stable.order:
            return
        T, Q = real_schur(stable.A)
        G = scales.applied_to(replace(stable, A=T, B=Q.T @ stable.B, C=stable.C @ Q)).state_space()
        balanced = balance(G, *gramian_factors(G))
        for fraction in _DROPPED_HSV_FRACTIONS:
            order = min(int((balanced.hsv > fraction * aim).sum()), MAX_PROJECTED_STATES - kept)
            yield scales.inverse.applied_to(
                balanced.model.select_states(slice(order))
            ).state_space()


def _rates(model: StateSpace) -> np.ndarray:
    return np.abs(eigenvalues(model.A))


def _as_integrators(model: StateSpace) -> StateSpace:
    """The model with all its poles at 0, by the least change that does that."""
    roundoff = EPS * max_abs(model.A)
    while model.order and roundoff:
        snapped, integrators = snap_to_boundary(model, roundoff, model.order)
        if integrators == model.order:
            return snapped
        roundoff *= 10
    return model
