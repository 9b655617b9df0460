"""The threads on which the functions calculate in Excel, while Excel's own thread waits.

Threaded OpenBLAS takes up to 650 KB of its caller's stack. The stack of Excel's calculation threads
has no documented size, and an overflow would end Excel. Limiting BLAS to one thread would prevent
it too, but for every add-in in the process.

Waiting has a second use. PyXLL looks for Esc by tracing Python on Excel's thread, so the tracing
does not slow the calculation, and its KeyboardInterrupt cannot land in the middle of one.
"""

import os
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from contextvars import copy_context
from queue import Empty, SimpleQueue
from types import GeneratorType
from typing import cast

from ..cells.values import Result
from ..core.settings import IS_CANCELLED, stop_if_cancelled

# As much as a main thread has on Linux.
_STACK_BYTES = 8 * 2**20
# More would gain little: Python runs one thread at a time, and BLAS has threads of its own.
_THREAD_COUNT, _WORKER_NAME = 4, "xlreduce worker"
# PyXLL can notice Esc only while Python runs on Excel's thread, so that wakes this often.
_WAKE_SECONDS = 0.01

_jobs: SimpleQueue[Callable[[], None] | None]


def calculate(function: Callable[[], Result]) -> Result:
    """Return the function's result. If the wait is interrupted, the function is cancelled.

    PyXLL may raise KeyboardInterrupt again at each line of a handler. So nothing is left for this
    thread to do: it waits in a generator, and the function stops once that is no longer running.
    """
    outcome: SimpleQueue[Result | BaseException] = SimpleQueue()
    context = copy_context()

    def job() -> None:
        IS_CANCELLED.set(lambda: not waiting.gi_running)
        try:
            stop_if_cancelled()
            outcome.put(function())
        except BaseException as error:
            outcome.put(error)

    def wait() -> Iterator[Result | BaseException]:
        _jobs.put(lambda: context.run(job))
        while True:
            with suppress(Empty):
                yield outcome.get(timeout=_WAKE_SECONDS)
                return

    waiting = cast("GeneratorType[Result | BaseException, None, None]", wait())
    (result,) = waiting
    if isinstance(result, BaseException):
        raise result
    return result


class _Worker(threading.Thread):
    def __init__(self) -> None:
        super().__init__(name=_WORKER_NAME, daemon=True)
        self.jobs = _jobs

    def run(self) -> None:
        while job := self.jobs.get():
            job()
            del job  # It would keep the call's cells alive until the next one.


def _start_threads() -> None:
    """The stack size is a setting of the whole process, so it is put back at once."""
    global _jobs
    for thread in threading.enumerate():
        if thread.name == _WORKER_NAME:  # It is from before PyXLL reloaded this module.
            cast("_Worker", thread).jobs.put(None)
    _jobs = SimpleQueue()
    previous = threading.stack_size(_STACK_BYTES)
    try:
        for _ in range(_THREAD_COUNT):
            _Worker().start()
    finally:
        threading.stack_size(previous)


_start_threads()
if hasattr(os, "register_at_fork"):  # A forked copy of a script inherits no threads.
    os.register_at_fork(after_in_child=_start_threads)
