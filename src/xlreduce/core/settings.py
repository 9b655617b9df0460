"""The settings of one calculation: its engine, and whether another thread has cancelled it.

The engine is chosen by the environment variable `XLREDUCE_ENGINE`.

A calculation stops only where it calls `stop_if_cancelled`, so it never leaves a lock held, a
module half imported or a result half stored. Every use of the cache is such a place, and so is each
step of a long loop.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_preferred_engine = ContextVar("preferred_engine", default="auto")

# This tells whether the calculation in this context has been cancelled.
IS_CANCELLED: ContextVar[Callable[[], bool]] = ContextVar("is_cancelled", default=lambda: False)


def chosen_engine() -> str:
    """The variable's value in lower case, or else the preferred engine. It is not checked here."""
    value = os.environ.get("XLREDUCE_ENGINE", "").strip().lower()
    return _preferred_engine.get() if value in ("", "auto") else value


@contextmanager
def preferring(engine: str) -> Iterator[None]:
    """Use this engine where the user has chosen none. Other threads are not affected."""
    token = _preferred_engine.set(engine)
    try:
        yield
    finally:
        _preferred_engine.reset(token)


class Cancelled(BaseException):
    """It is no `Exception`, so that no fallback takes it for the failure of an engine."""


def stop_if_cancelled() -> None:
    if IS_CANCELLED.get()():
        raise Cancelled
