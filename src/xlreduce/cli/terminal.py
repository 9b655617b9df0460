"""What the commands share: printing, one-line errors and the progress bar."""

import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import click

from ..core.errors import ModelError
from ..workbook.errors import WorkbookError

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f]")


def say(line: str, err: bool = False) -> None:
    encoding = (sys.stderr if err else sys.stdout).encoding or "utf-8"
    click.echo(_printable(line).encode(encoding, "backslashreplace").decode(encoding), err=err)


def _printable(text: str) -> str:
    """The text with its control characters escaped, so that a file cannot steer the terminal."""
    return _CONTROL_CHARACTERS.sub(lambda match: repr(match[0])[1:-1], text)


@contextmanager
def one_line_errors() -> Iterator[None]:
    try:
        yield
    except (ModelError, WorkbookError) as error:
        raise click.ClickException(_printable(str(error))) from error
    except MemoryError as error:
        raise click.ClickException("out of memory; close other programs, or use less") from error


def can_ask() -> bool:
    """Whether a person is there. On Windows, input from NUL also counts as a terminal."""
    return sys.stdin.isatty() and sys.stdout.isatty()


@contextmanager
def progress_bar(first_step: str) -> Iterator[Callable[[int, int | None, str], None] | None]:
    """On a terminal, a function to call with the steps done, any total and the present one."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich import console, progress

    with progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TimeElapsedColumn(),
        progress.TextColumn("{task.description}", markup=False),
        console=console.Console(stderr=True),
        transient=True,
    ) as bar:
        task = bar.add_task(first_step, total=None)
        yield lambda done, total, step: bar.update(
            task, completed=done, total=total, description=_printable(step)
        )
