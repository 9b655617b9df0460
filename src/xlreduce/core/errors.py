"""The errors whose text is meant for the user."""

from collections.abc import Iterator
from contextlib import contextmanager


class ModelError(ValueError):
    """A request that cannot be met. The text says what is wrong and how to fix it."""


class LimitError(ModelError):
    """An input is past one of the size limits."""


class AccuracyError(ModelError):
    """A result is not finite, or failed its own check."""


class UnboundedError(ModelError):
    """A distance between two models is infinite."""


class ImproperLoopError(ModelError):
    """A controller's derivatives meet a model that does not roll off enough."""


class LostStabilityError(ModelError):
    """A stable part became unstable at the order asked for."""


@contextmanager
def naming_argument(argument: str) -> Iterator[None]:
    """Put an argument's name in front of any error raised inside."""
    try:
        yield
    except ModelError as error:
        raise type(error)(f"{argument}: {error}") from error
