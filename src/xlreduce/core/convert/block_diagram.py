"""The arithmetic of an expression's blocks: series, parallel, feedback, powers and delays.

A block is a ratio of polynomials, times perhaps a state-space system, times a delay. The three stay
apart for as long as blocks are only multiplied. So an ideal PID may stand anywhere in a product,
and delays in series become one. A sum or a loop takes a delay into its system, as an internal one.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from decimal import Decimal, DecimalException, localcontext

import numpy as np

from ..analysis.roots import transfer_function
from ..delays import (
    delayed,
    in_state_space,
    inverse,
    loop,
    on_every_channel,
    parallel,
    pure_delay,
    series,
    times_scalar,
)
from ..errors import LimitError, ModelError
from ..interconnect import excess_zeros
from ..limits import DEGREE, STATES
from ..minreal import minimal_realization
from ..models import Delayed, Model, TransferFunction, delay_of, rational_of, undelayed, with_states
from ..numerics.decomposition import split
from ..tolerances import MAX_CONDITION
from .rational import DECIMAL_CONTEXT, Ratio, variable

# Work is counted in products of two coefficients. This total takes about a second.
_MAX_EXPANSION_WORK = 1_500_000
# In that unit: the work of writing one entry of a system's matrices, which also bounds the memory,
# and of finding its polynomials.
_MATRIX_ENTRY_WORK, _CONVERSION_WORK = 0.03, 10_000
# Discrete blocks are joined in state space if polynomials would keep less accuracy near z = 1.
_JOINED_POLYNOMIAL_RTOL = 1e-9
_ONE_CHANNEL = 1, 1


@dataclass(frozen=True)
class Block:
    """ratio × system × exp(-delay s). The system has matrices, and perhaps internal delays."""

    ratio: Ratio
    system: Model | None = None
    delay: Decimal = Decimal(0)

    @classmethod
    def of(cls, model: Model) -> "Block":
        G, delay = undelayed(model), Decimal(repr(delay_of(model)))
        if isinstance(G, TransferFunction) or (
            rational_of(G).shape == _ONE_CHANNEL and not G.order
        ):
            return cls(Ratio.of(transfer_function(G)), None, delay)
        return cls(Ratio(Decimal(1)), G, delay)

    @property
    def number(self) -> Decimal | None:
        """The block's value, if it is a plain number."""
        return None if self.system or self.delay or not self.ratio.is_constant else self.ratio.gain

    @property
    def shape(self) -> tuple[int, int]:
        return self.system.shape if self.system else _ONE_CHANNEL

    def __neg__(self) -> "Block":
        return replace(self, ratio=-self.ratio)


def built(build: Callable[["BlockDiagram"], Model], dt: float) -> Model:
    """Run `build`, in the decimal arithmetic that ratios need."""
    try:
        with localcontext(DECIMAL_CONTEXT):
            return build(BlockDiagram(dt))
    except DecimalException:
        raise ModelError(
            "the expression has a number too large or too small for floating point; choose units "
            "that bring its numbers nearer to 1"
        ) from None


class BlockDiagram:
    """The operations on blocks that share a sample time, within one limit on their total work."""

    def __init__(self, dt: float) -> None:
        self.dt, self._work, self._has_spare_lags = dt, 0.0, False

    def model(self, block: Block) -> Model:
        """The finished model. With no internal delay, it is a transfer function if it can be."""
        G = self._without_delay(block)
        if self._has_spare_lags and isinstance(G, Delayed):
            least = minimal_realization(G)
            before, after = (
                split(rational_of(M).state_space()).nonstable_order for M in (G, least)
            )
            G = least if before == after else G
        return delayed(G, _causal(block.delay))

    def sum(self, left: Block, right: Block) -> Block:
        if left.shape != right.shape:
            if 0 in (left.number, right.number):
                return right if left.number == 0 else left
            raise ModelError(
                f"the terms of a sum are {_sizes(left, right)}, but must have the same outputs and "
                "inputs; for I + L give the identity a name, as [1 0; 0 1], or write feedback(1, L)"
            )
        shared = min(left.delay, right.delay)
        a, b = (replace(x, delay=x.delay - shared) for x in (left, right))
        if self.dt or not (delays := _delays(a) + _delays(b)):
            a, b = self._in_samples(a), self._in_samples(b)
            return replace(self._joined(a, b, Ratio.__add__, parallel), delay=shared)
        factor = Block(Ratio(Decimal(1)))  # Taken out of both terms, it leaves them proper.
        while not all((x.ratio * factor.ratio**-1).is_proper for x in (a, b)):
            factor = self.product(factor, self._lead(max(delays)))
        G, H = (self.model(replace(x, ratio=x.ratio * factor.ratio**-1)) for x in (a, b))
        self._charge_for(G.order + H.order + len(delays), G.shape)
        return Block(factor.ratio, parallel(G, H), shared)

    def _lead(self, delay: float) -> Block:
        """s + 1 / delay. Its inverse is a stable lag, which the finished model can do without."""
        self._has_spare_lags = True
        return Block(variable(1) + Ratio(1 / Decimal(delay)))

    def feedback(self, forward: Block, back: Block) -> Block:
        """(I + G H)⁻¹ G, for G forward and H back."""
        shapes = forward.shape, back.shape
        channels = max(*forward.shape, *back.shape)
        if forward.shape != back.shape[::-1] and {*shapes} != {_ONE_CHANNEL, (channels, channels)}:
            raise ModelError(
                f"feedback(G, H) is given blocks that are {_sizes(forward, back)}, but H must have "
                "an input for each output of G, and an output for each of its inputs"
            )

        def closed(G: Model, H: Model) -> Model:
            if G.shape == _ONE_CHANNEL != H.shape:
                G = on_every_channel(G, channels)
            elif H.shape == _ONE_CHANNEL and G.shape != _ONE_CHANNEL:
                STATES.check(G.order + channels * H.order, "the expression")
            return loop(G if self.dt else in_state_space(G), H, "disturbance")

        if self.dt or not (delays := _delays(forward) + _delays(back)):
            G, H = self._in_samples(forward), self._in_samples(back)
            return self._joined(G, H, Ratio.feedback, closed, closes_loop=True)
        if not forward.ratio.is_proper and not forward.system:  # as an ideal PID is
            unity = Block(Ratio(Decimal(1)))
            return self.product(forward, self.feedback(unity, self.product(back, forward)))
        ahead, behind = self.model(forward), self.model(back)
        self._charge_for(ahead.order + behind.order + len(delays), ahead.shape)
        return Block.of(closed(ahead, behind))

    def power(self, base: Block, exponent: int) -> Block:
        if not base.system:
            return Block(base.ratio**exponent, delay=base.delay * exponent)
        DEGREE.check(abs(exponent), "the power")
        factor = self._inverse(base) if exponent < 0 else base
        result = Block(Ratio(Decimal(1)))
        for _ in range(abs(exponent)):
            result = self.product(result, factor)
        return result

    def _inverse(self, block: Block) -> Block:
        # Each lead raises the relative degree of a system with delays, until it can be inverted.
        for _ in range(block.system.order if isinstance(block.system, Delayed) else 0):
            assert isinstance(block.system, Delayed)
            if block.shape != _ONE_CHANNEL or _is_invertible(block.system):
                break
            lead = self._lead(max(block.system.internal_delays)).ratio
            raised = self._times_scalar(block.system, lead.transfer_function(0.0))
            block = Block(block.ratio * lead**-1, raised, block.delay) if raised else block
        system = block.system
        if system and system.shape[0] == system.shape[1] and _is_invertible(system):
            self._charge_for(system.order, system.shape)
            ratio, system = block.ratio, inverse(system)
        elif block.shape == _ONE_CHANNEL:
            ratio, system = self._as_ratio(block), None
        else:
            raise ModelError(
                "the expression divides by a block with several channels, which must then be "
                "square with an invertible D; for a closed loop, write feedback(G, H)"
            )
        return Block(ratio**-1, system, -block.delay)

    def product(self, left: Block, right: Block) -> Block:
        """`right` feeds `left`. A block with one channel acts on every channel of the other."""
        if left.system and right.system and left.shape[1] < min(left.shape[0], right.shape[1]):
            # Fewer channels lie between the two than around them, so a ratio's states belong there.
            left, right = (
                self._in_state_space(x) if x.ratio.is_proper else x for x in (left, right)
            )
        ratio = left.ratio * right.ratio
        proper = left.ratio.is_proper and right.ratio.is_proper
        if proper and not self._is_accurate(ratio, left, right):
            return self.product(self._in_state_space(left), self._in_state_space(right))
        return Block(ratio, self._series(left.system, right.system), left.delay + right.delay)

    def _series(self, left: Model | None, right: Model | None) -> Model | None:
        if not (left and right):
            return left or right
        if left.shape == _ONE_CHANNEL or right.shape == _ONE_CHANNEL:
            system, scalar = (left, right) if right.shape == _ONE_CHANNEL else (right, left)
            return self._times_scalar(system, scalar)
        if left.shape[1] != right.shape[0]:
            raise ModelError(
                f"the factors of a product are {_sizes(left, right)}, but in G*H the outputs of H "
                "feed the inputs of G, so there must be as many of each; check their order"
            )
        self._charge_for(left.order + right.order, (left.shape[0], right.shape[1]))
        return series(right, left)

    def _times_scalar(self, system: Model, scalar: Model) -> Model | None:
        self._charge_for(system.order + min(system.shape) * scalar.order, system.shape)
        return times_scalar(system, scalar)

    def _joined(
        self,
        a: Block,
        b: Block,
        as_ratios: Callable[[Ratio, Ratio], Ratio],
        as_models: Callable[[Model, Model], Model],
        closes_loop: bool = False,
    ) -> Block:
        """A sum or a loop of blocks with no delay: in polynomials, or else in state space."""
        if not (a.system or b.system):
            self._charge(max(a.ratio.degree, b.ratio.degree) ** 2)
            ratio = as_ratios(a.ratio, b.ratio)
            proper = a.ratio.is_proper and b.ratio.is_proper
            # A discrete loop's denominator is a sum, so it has no factors to be checked against.
            accurate = not (closes_loop and self.dt) and self._is_accurate(ratio, a, b)
            if accurate or not proper:
                return Block(ratio)
        G, H = self._without_delay(a), self._without_delay(b)
        if G.shape == H.shape and (excess_zeros(G) or (excess_zeros(H) and not closes_loop)):
            return Block(as_ratios(self._as_ratio(a), self._as_ratio(b)))
        copies = max(H.shape) if G.shape == _ONE_CHANNEL else 1
        self._charge_for(copies * G.order + H.order, max(G.shape, H.shape))
        return Block.of(as_models(G, H))

    def _is_accurate(self, ratio: Ratio, a: Block, b: Block) -> bool:
        """Whether floating point can hold the polynomials that result from these two blocks."""
        if not (self.dt and a.ratio.den and b.ratio.den):
            return True
        self._charge(ratio.degree**2)
        return ratio.is_accurate_near_one(_JOINED_POLYNOMIAL_RTOL)

    def _in_samples(self, block: Block) -> Block:
        """A discrete block with its delay as poles at z = 0."""
        if not block.delay:
            return block
        line = pure_delay(_causal(block.delay), self.dt)
        return self.product(replace(block, delay=Decimal(0)), Block.of(with_states(line)))

    def _without_delay(self, block: Block) -> Model:
        """ratio × system."""
        scalar = block.ratio.transfer_function(self.dt)
        if not block.system:
            return scalar
        if isinstance(block.system, Delayed) and block.ratio == Ratio(Decimal(1)):
            return block.system
        product = self._times_scalar(block.system, scalar)
        return product or self._as_ratio(block).transfer_function(self.dt)

    def _in_state_space(self, block: Block) -> Block:
        return Block(Ratio(Decimal(1)), in_state_space(self._without_delay(block)), block.delay)

    def _as_ratio(self, block: Block) -> Ratio:
        """ratio × system as polynomials, which an improper block needs."""
        if not block.system:
            return block.ratio
        if rational_of(block.system).shape != _ONE_CHANNEL:
            raise ModelError(
                "a block with several channels or with internal delays must be proper and causal, "
                "but is multiplied by more zeros than it has poles to spare, or is inverted; add a "
                "filter, as in 0.1s/(0.01s+1)"
            )
        self._charge(_CONVERSION_WORK + 10 * block.system.order**2)
        return block.ratio * Ratio.of(transfer_function(block.system))

    def _charge_for(self, states: int, shape: tuple[int, int]) -> None:
        STATES.check(states, "the expression")
        self._charge(_MATRIX_ENTRY_WORK * (states + shape[0]) * (states + shape[1]))

    def _charge(self, work: float) -> None:
        self._work += work
        if self._work > _MAX_EXPANSION_WORK:
            raise LimitError(
                "the expression has too many terms of high degree, or too many delays; build it in "
                "several cells, or give its coefficients to LTI.TF or its matrices to LTI.SS"
            )


def _delays(block: Block) -> list[float]:
    internal = block.system.internal_delays if isinstance(block.system, Delayed) else ()
    return [*internal, float(block.delay)] if block.delay else [*internal]


def _causal(delay: Decimal) -> float:
    if delay < 0:
        raise ModelError(
            f"the expression runs {float(-delay):.6g} ahead of its input, as no causal model does; "
            "a delay has a negative exponent, as in exp(-2s)"
        )
    return float(delay)


def _is_invertible(system: Model) -> bool:
    D = rational_of(system).state_space().D[: system.shape[0], : system.shape[1]]
    return bool(D.any() and np.linalg.cond(D) <= MAX_CONDITION)


def _sizes(first: Block | Model, second: Block | Model) -> str:
    return "{}×{} and {}×{} (outputs × inputs)".format(*first.shape, *second.shape)
