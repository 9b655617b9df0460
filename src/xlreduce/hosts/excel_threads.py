"""The threads on which the functions calculate in Excel, while Excel's own thread waits.

Threaded OpenBLAS takes up to 650 KB of its caller's stack. The stack of Excel's calculation threads
has no documented size, and an overflow would end Excel. Limiting BLAS to one thread would prevent
it too, but for every add-in in the process.

Waiting has a second use. PyXLL looks for Esc by tracing Python on Excel's thread, so the tracing
does not slow the calculation, and its KeyboardInterrupt cannot land in the middle of one.
"""

import os
import threading
from collections.abc import Callable
from contextlib import suppress
from contextvars import copy_context
from queue import Empty, SimpleQueue

from ..cells.values import Result
from ..core.settings import CANCEL_REQUEST, stop_if_cancelled

# As much as a main thread has on Linux.
_STACK_BYTES = 8 * 2**20
# More would gain little: Python runs one thread at a time, and BLAS has threads of its own.
_THREAD_COUNT = 4
# PyXLL can notice Esc only while Python runs on Excel's thread, so that wakes this often.
_WAKE_SECONDS = 0.01

_jobs: SimpleQueue[Callable[[], None]]


def calculate(function: Callable[[], Result]) -> Result:
    """Return the function's result. If the wait is interrupted, the function is cancelled."""
    outcome: SimpleQueue[Result | BaseException] = SimpleQueue()
    context, cancel = copy_context(), threading.Event()

    def job() -> None:
        CANCEL_REQUEST.set(cancel)
        try:
            stop_if_cancelled()
            outcome.put(function())
        except BaseException as error:
            outcome.put(error)

    try:
        _jobs.put(lambda: context.run(job))
        while True:
            with suppress(Empty):
                if isinstance(result := outcome.get(timeout=_WAKE_SECONDS), BaseException):
                    raise result
                return result
    finally:
        cancel.set()


def _work() -> None:
    while True:
        _jobs.get()()


def _start_threads() -> None:
    """The stack size is a setting of the whole process, so it is put back at once."""
    global _jobs
    _jobs = SimpleQueue()
    previous = threading.stack_size(_STACK_BYTES)
    try:
        for k in range(_THREAD_COUNT):
            threading.Thread(target=_work, name=f"xlreduce {k + 1}", daemon=True).start()
    finally:
        threading.stack_size(previous)


_start_threads()
if hasattr(os, "register_at_fork"):  # A forked copy of a script inherits no threads.
    os.register_at_fork(after_in_child=_start_threads)
