"""Lets another thread cancel a calculation.

A calculation stops only where it calls `stop_if_cancelled`, so it never leaves a lock held, a
module half imported or a result half stored. Every use of the cache is such a place, and so is each
step of a long loop.
"""

import threading
from contextvars import ContextVar

# The event that cancels the calculation in this context, if it can be cancelled.
CANCEL_REQUEST: ContextVar[threading.Event | None] = ContextVar("cancel_request", default=None)


class Cancelled(BaseException):
    """It is no `Exception`, so that no fallback takes it for the failure of an engine."""


def stop_if_cancelled() -> None:
    if (request := CANCEL_REQUEST.get()) and request.is_set():
        raise Cancelled
