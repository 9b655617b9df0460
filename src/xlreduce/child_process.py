"""Call functions in a child process, with limits on time and memory.

This is for libraries that can crash, hang or fill the memory on bad input. The child is kept for
the next call, since it is slow to start. It does not outlive its parent: an idle child ends when
its pipe closes, and a busy one enforces the time limit itself.

The child imports this module too, so psutil is imported only where the parent needs it.
"""

import faulthandler
import os
import pickle
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

# Polling works on every system. In this time a process fills at most about 50 MB.
_MEMORY_POLL_SECONDS = 0.02
# Windows' timers may fire a tick early, and the parent would then report a crash.
_TIMER_MARGIN_SECONDS = 0.05
_CHILD_GREETING = b"ready\n"

Result = TypeVar("Result")


class StoppedError(Exception):
    """The child crashed or exceeded a limit. The text continues a sentence about the task."""


@dataclass
class ChildProcess:
    """A Python process that starts at the first call, and again after it has stopped."""

    max_seconds: float  # for each call
    max_bytes: int
    _process: "subprocess.Popen[bytes] | None" = None
    _family: list[Any] = field(default_factory=list)  # as `psutil.Process` objects

    def call(self, function: Callable[..., Result], *arguments: object) -> Result:
        """Return `function(*arguments)`, or raise what it raises. All of them are pickled."""
        process = self._process if self._process and self._process.poll() is None else self._start()
        assert process.stdin and process.stdout
        causes: list[str] = []
        started = time.perf_counter()
        try:
            with self._memory_limit(causes):
                pickle.dump((function, arguments, self.max_seconds), process.stdin)
                process.stdin.flush()
                result, error = pickle.load(process.stdout)
        except (OSError, EOFError, pickle.UnpicklingError) as failure:
            if time.perf_counter() - started > self.max_seconds:
                causes.append(f"takes more than the limit of {self.max_seconds:g} s")
            self.stop()
            raise StoppedError(causes[0] if causes else "crashed the child process") from failure
        except BaseException:  # or the next call would receive the answer to this one
            self.stop()
            raise
        if error:
            raise error
        return cast("Result", result)

    def stop(self) -> None:
        if self._process:
            self._process = None
            self._end_process()

    def _start(self) -> "subprocess.Popen[bytes]":
        self.stop()
        process = subprocess.Popen(
            [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},
            creationflags=getattr(subprocess, "CREATE_NO_WINDOW", 0),
        )
        self._family = []
        self._end_process = weakref.finalize(self, _end, process, self._family)  # also at exit
        import psutil

        # Whatever the interpreter prints while it starts comes before the greeting.
        if not any(line.endswith(_CHILD_GREETING) for line in process.stdout or ()):
            raise StoppedError(f"needs a second {sys.executable}, which did not start")
        # On Windows, a virtual environment's python.exe starts the real one as its own child.
        launcher = psutil.Process(process.pid)
        self._family += [*launcher.children(), launcher]
        self._process = process
        return process

    @contextmanager
    def _memory_limit(self, causes: list[str]) -> Iterator[None]:
        """While the block runs, kill the child if it grows too large, and add why to `causes`."""
        import psutil

        def watch() -> None:
            while not causes and not finished.wait(_MEMORY_POLL_SECONDS):
                with suppress(psutil.Error):
                    if sum(member.memory_info().rss for member in self._family) > self.max_bytes:
                        causes.append(f"takes more than the limit of {megabytes:,} MB of memory")
                        _kill(self._family)

        megabytes = self.max_bytes // 1024**2
        finished, watcher = threading.Event(), threading.Thread(target=watch, daemon=True)
        watcher.start()
        try:
            yield
        finally:
            finished.set()
            watcher.join()


def _end(process: "subprocess.Popen[bytes]", family: list[Any]) -> None:
    with suppress(OSError), process:
        _kill(family)
        process.kill()


def _kill(family: list[Any]) -> None:
    import psutil

    for member in family:
        with suppress(psutil.Error):
            member.kill()


def _serve() -> None:
    """The child's loop. Anything that a library prints goes to standard error."""
    answers = os.fdopen(os.dup(sys.stdout.fileno()), "wb")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    answers.write(_CHILD_GREETING)
    while True:
        answers.flush()
        try:
            function, arguments, seconds = pickle.load(sys.stdin.buffer)
        except EOFError:
            return
        # This timer ends the process even while compiled code holds the GIL.
        faulthandler.dump_traceback_later(seconds + _TIMER_MARGIN_SECONDS, exit=True)
        answer: tuple[Any, Exception | None]
        try:
            answer = function(*arguments), None
        except Exception as error:
            answer = None, error
        pickle.dump(answer, answers)
        faulthandler.cancel_dump_traceback_later()
