"""A model in a loop with its controller: the loop's stability, margins and step responses.

A controller with several channels closes every loop. Stability is then that of the whole loop, and
the margins are those of the loop broken at one input, with the others closed. A controller with one
channel closes the chosen channel alone, and leaves the model's other loops open.
"""

from dataclasses import dataclass, replace

import numpy as np

from ..analysis.channels import Scales
from ..analysis.delay_grid import is_loop_stable
from ..analysis.disk_margin import disk_margin
from ..analysis.frequency_response import channel_response
from ..analysis.margins import Margins, margins
from ..analysis.step import StepMetrics, stable_step_metrics, step_metrics
from ..cache import cached
from ..delays import broken_at, loop, near_dc
from ..errors import ModelError
from ..interconnect import LoopKind, with_sample_time_of
from ..limits import STATES, Limit
from ..minreal import minimal_realization
from ..models import Model, TransferFunction
from ..numerics.decomposition import split
from ..numerics.frequency_grid import EVERY_FREQUENCY, Band, on_axis

# An input and an output, counting from 0.
Channel = tuple[int, int]

# The margins at each input cost as much as those of a loop with one channel. This is the work of
# one such loop with the most states that a model may have.
_LOOP_WORK = Limit(STATES.maximum**2, "{} inputs × states²")


def closes_every_loop(controller: Model | None) -> bool:
    return controller is not None and controller.shape != (1, 1)


def checked_controller(model: Model, controller: Model) -> Model:
    """The controller, checked to fit the model's channels and its sample time."""
    if closes_every_loop(controller):
        if model.shape == (1, 1):
            raise ModelError("controller must have one input and one output, as the model has")
        if controller.shape != model.shape[::-1]:
            raise ModelError(
                "controller must have {} input(s) and {} output(s) to close every loop of the "
                "model, but has {} and {}; or give it one input and one output, to close the "
                "chosen channel alone".format(*model.shape, *controller.shape[::-1])
            )
        _LOOP_WORK.check(model.shape[1] * (model.order + controller.order) ** 2, "the whole loop")
    return with_sample_time_of(model, controller, "controller")


@dataclass(frozen=True)
class Loop:
    """A model, its chosen channel, and any controller, which must have passed `checked_controller`.

    Its stability is also checked with the controller multiplied by each of `gains`. Errors count
    within `band`.
    """

    model: Model
    controller: Model | None = None
    channel: Channel = (0, 0)
    gains: tuple[float, ...] = ()
    band: Band = EVERY_FREQUENCY

    def around(self, model: Model) -> "Loop":
        """The same loop around another model."""
        return replace(self, model=model)

    @property
    def is_whole(self) -> bool:
        return closes_every_loop(self.controller)

    @property
    def plant(self) -> Model:
        """The part of the model that is inside the loop."""
        return self.model if self.is_whole else self.model.channel(*self.channel)

    def at_each_input(self) -> list["Loop"]:
        """This loop once for each input at which it can be broken."""
        inputs = range(self.model.shape[1]) if self.is_whole else self.channel[:1]
        return [replace(self, channel=(input, self.channel[1])) for input in inputs]

    def over_gains(self) -> dict[float, "Loop"]:
        """The family of this loop and those at its other gains. An ideal PID cannot be scaled."""
        others = (gain for gain in self.gains if gain != 1)
        return {1.0: self} | {gain: self.around(_scaled(self.model, gain)) for gain in others}

    def is_stable(self) -> bool:
        assert self.controller
        return _is_stable(self.plant, self.controller)

    def step(self, kind: LoopKind = "reference") -> StepMetrics:
        """The chosen output's response to a step in its reference, or at the chosen input."""
        if self.controller is None:
            return step_metrics(self.plant)
        return _step_of_loop(self.plant, self.controller, self.channel, kind)

    def margins(self, every: bool = False) -> Margins:
        return margins(*self._broken(), every)

    def phase_error(self, other: "Loop") -> float | None:
        """The largest difference in phase, in degrees, at any gain crossover of either loop.

        It is None if there is no crossover, or if one loop has a crossover that the other lacks.
        """
        own, others = (each.crossovers() for each in (self, other))
        if not own or len(own) != len(others):
            return None
        points = on_axis(np.array(own + others), self.model.dt)
        wanted, got = (channel_response(each._broken()[0], points) for each in (self, other))
        errors = np.abs(np.degrees(np.angle(got / wanted)))
        return float(errors.max()) if np.isfinite(errors).all() and got.all() else None

    def crossovers(self) -> list[float]:
        return [crossing.frequency for crossing in self.margins().phase]

    def closed(self) -> Model:
        """From the references to the outputs."""
        assert self.controller
        return loop(self.plant, self.controller, "reference")

    def has_only_hidden_integrators(self) -> bool:
        """Whether the loop is stable but for integrators of the plant that have no response."""
        assert self.controller
        G = near_dc(self.plant).state_space()
        if not split(G).integrators:
            return False
        least = minimal_realization(self.plant)
        before, after = split(G), split(near_dc(least).state_space())
        lost = before.integrators - after.integrators
        is_all = before.nonstable_order - after.nonstable_order == lost > 0
        return is_all and _is_stable(least, self.controller)

    def disk_margin(self, *, at_outputs: bool = False) -> float:
        """The disk margin at the plant's inputs, or its outputs. The loop must be stable."""
        assert self.controller
        # With one channel the order of the factors does not matter, and K may be improper.
        if self.is_whole and not at_outputs:
            return disk_margin(loop(self.controller, self.plant, "sensitivity"))
        return disk_margin(loop(self.plant, self.controller, "sensitivity"))

    def _broken(self) -> tuple[Model, Model]:
        """Two models with one channel each, whose product is the loop gain at the chosen input."""
        assert self.controller
        if not self.is_whole:
            return self.plant, self.controller
        unity = TransferFunction.static(1.0, self.model.dt)
        return _broken_at(self.model, self.controller, self.channel[0]), unity


_broken_at, _is_stable = cached(broken_at), cached(is_loop_stable)


@cached
def _step_of_loop(plant: Model, controller: Model, channel: Channel, kind: LoopKind) -> StepMetrics:
    input, output = channel
    if not _is_stable(plant, controller):
        return StepMetrics()
    closed = loop(plant, controller, kind)
    return stable_step_metrics(closed.channel(output if kind == "reference" else input, output))


@cached
def _scaled(model: Model, gain: float) -> Model:
    return Scales((gain,), (1.0,)).applied_to(model)
