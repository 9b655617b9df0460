"""The arithmetic of an expression's blocks: series, parallel, feedback, powers and delays.

A block is a ratio of polynomials, times perhaps a state-space system, times a delay. The three stay
apart for as long as blocks are only multiplied. So an ideal PID may stand anywhere in a product,
delays in series become one, and a delay is approximated only when the gain around it is known.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal, DecimalException, localcontext

import numpy as np

from ..analysis.roots import transfer_function
from ..errors import LimitError, ModelError
from ..interconnect import (
    excess_zeros,
    inverse,
    loop,
    on_every_channel,
    parallel,
    series,
    times_scalar,
)
from ..limits import DEGREE, STATES
from ..models import Model, StateSpace, TransferFunction
from ..tolerances import MAX_CONDITION
from .delay import Approximation, delayed, frequency_to_cover, last_resonance
from .rational import DECIMAL_CONTEXT, Ratio

# Work is counted in products of two coefficients. This total takes about a second.
_MAX_EXPANSION_WORK = 1_500_000
# In that unit: the work of writing one entry of a system's matrices, which also bounds the memory,
# and of approximating one delay.
_MATRIX_ENTRY_WORK, _DELAY_WORK = 0.03, 10_000
# Discrete blocks are joined in state space if polynomials would keep less accuracy near z = 1.
_JOINED_POLYNOMIAL_RTOL = 1e-9
_ONE_CHANNEL = 1, 1


@dataclass(frozen=True)
class Block:
    """ratio × system × exp(-delay s).

    `valid_up_to` is the frequency up to which every approximation inside `system` holds. `is_hold`
    marks a sum such as 1 - exp(-s), which is 0 at s = 0, and so cancels an integrator.
    """

    ratio: Ratio
    system: StateSpace | None = None
    delay: Decimal = Decimal(0)
    valid_up_to: float = math.inf
    is_hold: bool = False

    @classmethod
    def of(cls, model: Model) -> "Block":
        if isinstance(model, TransferFunction) or (model.shape == _ONE_CHANNEL and not model.order):
            return cls(Ratio.of(transfer_function(model)))
        return cls(Ratio(Decimal(1)), model)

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
    """Run `build`, and run it again if its approximations of delays need to change."""
    try:
        with localcontext(DECIMAL_CONTEXT):
            model = build(first := BlockDiagram(dt, {}))
            final = first.final_approximations()
            is_settled = all(used == {final[delay]} for delay, used in first.used.items())
            return model if is_settled else build(BlockDiagram(dt, final))
    except DecimalException:
        raise ModelError(
            "the expression has a number too large or too small for floating point; choose units "
            "that bring its numbers nearer to 1"
        ) from None


class BlockDiagram:
    """The operations on blocks that share a sample time, within one limit on their total work.

    A delay that has no `fixed` approximation gets one for the gain that is known at that point.
    """

    def __init__(self, dt: float, fixed: Mapping[float, Approximation]) -> None:
        self.dt, self._fixed = dt, fixed
        self.used: dict[float, set[Approximation]] = defaultdict(set)
        self._late_resonance = self._work = 0.0

    def final_approximations(self) -> dict[float, Approximation]:
        """One for each delay, since a Smith predictor relies on equal delays to cancel.

        Each also covers any resonance that was multiplied in after a delay had been approximated.
        """
        return {
            delay: max(
                *used,
                Approximation.covering(delay, max(self._late_resonance, 1 / delay)),
                key=lambda each: each.valid_up_to,
            )
            for delay, used in self.used.items()
        }

    def model(self, block: Block) -> Model:
        """The finished model. With no continuous delay, it is a transfer function if it can be."""
        return self._without_delay(self._approximated(block))

    def product(self, left: Block, right: Block) -> Block:
        """`right` feeds `left`. A block with one channel acts on every channel of the other."""
        for first, other in ((left, right), (right, left)):
            if first.valid_up_to < other.valid_up_to == math.inf and other.number is None:
                self._charge(_DELAY_WORK)
                resonance = last_resonance(self._without_delay(other), first.valid_up_to)
                self._late_resonance = max(self._late_resonance, resonance)
        product = self._product(left, right)
        hold = next((block for block in (left, right) if block.is_hold), None)
        if not (hold and hold.system and product.system is hold.system):
            return product
        if (ratio := product.ratio.without_integrator()) is None:
            return replace(product, is_hold=True)
        # If G(0) = 0, then G(s) / s = C (s I - A)⁻¹ A⁻¹ B.
        G = hold.system
        return replace(
            product, ratio=ratio, system=replace(G, B=np.linalg.solve(G.A, G.B), D=0 * G.D)
        )

    def sum(self, left: Block, right: Block) -> Block:
        if left.shape != right.shape:
            if 0 in (left.number, right.number):
                return right if left.number == 0 else left
            raise ModelError(
                f"the terms of a sum are {_sizes(left, right)}, but must have the same outputs and "
                "inputs; for I + L give the identity a name, as [1 0; 0 1], or write feedback(1, L)"
            )
        shared = min(left.delay, right.delay)
        a, b = (self._approximated(replace(x, delay=x.delay - shared)) for x in (left, right))
        total = self._joined(a, b, Ratio.__add__, self._parallel)
        is_difference = left.ratio.is_constant and left.ratio == -right.ratio
        is_hold = is_difference and left.delay != right.delay and not (left.system or right.system)
        return replace(total, delay=shared, is_hold=is_hold and not self.dt)

    def feedback(self, forward: Block, back: Block) -> Block:
        """(I + G H)⁻¹ G, for G forward and H back."""
        shapes = forward.shape, back.shape
        channels = max(*forward.shape, *back.shape)
        if forward.shape != back.shape[::-1] and {*shapes} != {_ONE_CHANNEL, (channels, channels)}:
            raise ModelError(
                f"feedback(G, H) is given blocks that are {_sizes(forward, back)}, but H must have "
                "an input for each output of G, and an output for each of its inputs"
            )
        around = [self.product(forward, back)] if forward.delay or back.delay else []
        G, H = self._approximated(forward, around), self._approximated(back, around)

        def closed(G: Model, H: Model) -> Model:
            if G.shape == _ONE_CHANNEL != H.shape:
                G = on_every_channel(G.state_space(), channels)
            elif H.shape == _ONE_CHANNEL and G.shape != _ONE_CHANNEL:
                STATES.check(G.order + channels * H.order, "the expression")
            return loop(G if self.dt else G.state_space(), H, "disturbance")

        return self._joined(G, H, Ratio.feedback, closed, closes_loop=True)

    def power(self, base: Block, exponent: int) -> Block:
        if not base.system:
            return Block(base.ratio**exponent, delay=base.delay * exponent)
        DEGREE.check(abs(exponent), "the power")
        factor = self._inverse(base) if exponent < 0 else base
        result = Block(Ratio(Decimal(1)))
        for _ in range(abs(exponent)):
            result = self._product(result, factor)
        return result

    def _inverse(self, block: Block) -> Block:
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
        return Block(ratio**-1, system, -block.delay, block.valid_up_to)

    def _product(self, left: Block, right: Block) -> Block:
        if left.system and right.system and left.shape[1] < min(left.shape[0], right.shape[1]):
            # Fewer channels lie between the two than around them, so a ratio's states belong there.
            left, right = (
                self._in_state_space(x) if x.ratio.is_proper else x for x in (left, right)
            )
        ratio = left.ratio * right.ratio
        proper = left.ratio.is_proper and right.ratio.is_proper
        if proper and not self._is_accurate(ratio, left, right):
            return self._product(self._in_state_space(left), self._in_state_space(right))
        return Block(
            ratio,
            self._series(left.system, right.system),
            left.delay + right.delay,
            min(left.valid_up_to, right.valid_up_to),
        )

    def _series(self, left: StateSpace | None, right: StateSpace | None) -> StateSpace | None:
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

    def _times_scalar(self, system: StateSpace, scalar: Model) -> StateSpace | None:
        self._charge_for(system.order + min(system.shape) * scalar.order, system.shape)
        return times_scalar(system, scalar)

    @staticmethod
    def _parallel(left: Model, right: Model) -> Model:
        return parallel(left.state_space(), right.state_space())

    def _joined(
        self,
        a: Block,
        b: Block,
        as_ratios: Callable[[Ratio, Ratio], Ratio],
        as_models: Callable[[Model, Model], Model],
        closes_loop: bool = False,
    ) -> Block:
        """A sum or a loop of blocks with no delay: in polynomials, or else in state space."""
        valid_up_to = min(a.valid_up_to, b.valid_up_to)
        if not (a.system or b.system):
            self._charge(max(a.ratio.degree, b.ratio.degree) ** 2)
            ratio = as_ratios(a.ratio, b.ratio)
            proper = a.ratio.is_proper and b.ratio.is_proper
            # A discrete loop's denominator is a sum, so it has no factors to be checked against.
            accurate = not (closes_loop and self.dt) and self._is_accurate(ratio, a, b)
            if accurate or not proper:
                return Block(ratio, valid_up_to=valid_up_to)
        G, H = self._without_delay(a), self._without_delay(b)
        if G.shape == H.shape and (excess_zeros(G) or (excess_zeros(H) and not closes_loop)):
            ratio = as_ratios(self._as_ratio(a), self._as_ratio(b))
            return Block(ratio, valid_up_to=valid_up_to)
        copies = max(H.shape) if G.shape == _ONE_CHANNEL else 1
        self._charge_for(copies * G.order + H.order, max(G.shape, H.shape))
        return replace(Block.of(as_models(G, H)), valid_up_to=valid_up_to)

    def _is_accurate(self, ratio: Ratio, a: Block, b: Block) -> bool:
        """Whether floating point can hold the polynomials that result from these two blocks."""
        if not (self.dt and a.ratio.den and b.ratio.den):
            return True
        self._charge(ratio.degree**2)
        return ratio.is_accurate_near_one(_JOINED_POLYNOMIAL_RTOL)

    def _approximated(self, block: Block, loops: Sequence[Block] = ()) -> Block:
        """The block with its delay made rational, for its own gain and that of `loops`."""
        if block.delay < 0:
            raise ModelError(
                f"the expression runs {float(-block.delay):.6g} ahead of its input, as no causal "
                "model does; a delay has a negative exponent, as in exp(-2s)"
            )
        delay, block = float(block.delay), replace(block, delay=Decimal(0))
        if not delay:
            return block
        if self.dt:
            samples = delayed(TransferFunction.static(1.0, self.dt), delay)
            return self._product(block, Block.of(samples))
        if not (chosen := self._fixed.get(delay)):
            models = [self._without_delay(each) for each in (block, *loops)]
            self._charge(sum(_DELAY_WORK + model.order**2 / 3 for model in models))
            wanted = max(frequency_to_cover(delay, model) for model in models)
            self.used[delay].add(chosen := Approximation.covering(delay, wanted))
        factor = Block(Ratio(Decimal(1)), chosen.state_space(), valid_up_to=chosen.valid_up_to)
        return self._product(block, factor)

    def _without_delay(self, block: Block) -> Model:
        """ratio × system."""
        scalar = block.ratio.transfer_function(self.dt)
        if not block.system:
            return scalar
        product = self._times_scalar(block.system, scalar)
        return product or self._as_ratio(block).transfer_function(self.dt)

    def _in_state_space(self, block: Block) -> Block:
        system = self._without_delay(block).state_space()
        return replace(block, ratio=Ratio(Decimal(1)), system=system)

    def _as_ratio(self, block: Block) -> Ratio:
        """ratio × system as polynomials, which an improper block needs."""
        if not block.system:
            return block.ratio
        if block.shape != _ONE_CHANNEL:
            raise ModelError(
                "a block with several channels must be proper, but is multiplied by more zeros "
                "than it has poles to spare; add a filter, as in 0.1s/(0.01s+1)"
            )
        self._charge(_DELAY_WORK + 10 * block.system.order**2)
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


def _is_invertible(system: StateSpace) -> bool:
    return bool(system.D.any() and np.linalg.cond(system.D) <= MAX_CONDITION)


def _sizes(first: Block | StateSpace, second: Block | StateSpace) -> str:
    return "{}×{} and {}×{} (outputs × inputs)".format(*first.shape, *second.shape)
