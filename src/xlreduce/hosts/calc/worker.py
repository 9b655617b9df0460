"""The process that calculates for Calc. It reads requests from standard input until that closes."""

import os
import sys

from ... import FUNCTIONS
from ...cells.values import ERROR_PREFIX, Result, Value
from .shim import wire


def serve() -> None:
    """Answer requests on a duplicate of standard output. What libraries print goes to stderr."""
    with os.fdopen(os.dup(sys.stdout.fileno()), "wb") as answers:
        os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
        answers.write(wire.GREETING)
        answers.flush()
        for request in sys.stdin.buffer:
            answers.write(wire.write_answer(_calculate(*wire.read_request(request))))
            answers.flush()


def _calculate(name: str, arguments: list[Value]) -> Result:
    # Calc passes None for omitted arguments, and the extension may declare more than this version.
    while arguments and arguments[-1] is None:
        arguments.pop()
    if name not in FUNCTIONS:
        return (
            f"{ERROR_PREFIX}the installed xlreduce has no {name}; upgrade xlreduce, run "
            "`xlreduce install-calc` and restart LibreOffice"
        )
    return FUNCTIONS[name](*arguments)


if __name__ == "__main__":
    serve()
