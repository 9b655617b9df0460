"""`xlreduce recalc` and `xlreduce eval`."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

import click

from ..cells.values import ERROR_PREFIX, Cell, CellError, decoded
from .terminal import can_ask, one_line_errors, progress_bar, say

if TYPE_CHECKING:
    from ..hosts.workbook import Entry, Report
    from ..workbook.values import Array, Data

# Click exits with 1 when a file cannot be used, and with 2 for a wrong command line.
INCOMPLETE = 3

# What `recalc` shows of one result without --all.
_SHOWN_ROWS = 20
_SHOWN_COLUMNS = 10
_SHOWN_CHARACTERS = 2_000

_MAX_ALIGNED_WIDTH = 40

_LOST_QUOTES = (
    "If your shell removed quotes, as PowerShell 5.1 does, pipe the formula in: "
    "echo '=LEN(\"text\")' | xlreduce eval -"
)


@click.command()
@click.argument("book", type=click.Path(path_type=Path, readable=False))
@click.option(
    "-o",
    "--output",
    type=click.Path(path_type=Path, readable=False),
    help="Also write the workbook with fresh values. May be BOOK itself.",
)
@click.option(
    "--values",
    is_flag=True,
    help="With -o: write a copy that needs no add-in, with values in place of its formulas.",
)
@click.option("-a", "--all", "everything", is_flag=True, help="Print long results in full.")
@click.option(
    "-s",
    "--show",
    multiple=True,
    metavar="SHEET[!RANGE]",
    help="Print only this sheet's add-in results, or the values in this range. May be repeated.",
)
def recalc(
    book: Path, output: Path | None, values: bool, everything: bool, show: tuple[str, ...]
) -> None:
    """Recalculate an .xlsx workbook and print the add-in's results.

    Needs no spreadsheet program. Exits with 1 if the file cannot be used, and with 3 if some
    formulas cannot be evaluated; these keep their stored values.
    """
    if values and output is None:
        raise click.UsageError("--values writes a copy; name it with -o COPY.xlsx")
    is_another_file = output and output.exists() and not (book.exists() and output.samefile(book))
    if is_another_file and can_ask():
        click.confirm(f"Replace {output}?", abort=True)
    from ..hosts.workbook import recalculate

    with one_line_errors(), progress_bar("Reading the workbook") as progress:
        report = recalculate(book, output, progress, values=values)
    # A copy with values holds the results, so they are printed only on request.
    names = show or ([] if values and not everything else [""])
    parts = [part for name in names for part in _parts(report, name, everything)]
    for heading, rows in parts:
        say(heading)
        for line in _lines(rows) if everything else _abridged(rows):
            say(f"    {line}")
    for line in _problems(report, everything):
        say(line, err=True)
    if report.prefixed and not values:
        say(f"Added Excel's prefix _xll. or _xlfn. in {_listed(report.prefixed, everything)}.")
    form = ", with values in place of the add-in's formulas" if values else ""
    say(_summary(report) + (f" Wrote {output}{form}." if output else ""))
    if values:
        say("Those values no longer follow the workbook's inputs.")
    if show and (note := _left_out(report, show)):
        say(note, err=True)
    if report.failures:
        sys.exit(INCOMPLETE)


@click.command("eval", context_settings={"ignore_unknown_options": True})
@click.argument("words", metavar="FORMULA", nargs=-1, required=True)
def evaluate(words: tuple[str, ...]) -> None:
    """Print the result of one formula.

    \b
    Write a matrix as {1,2;3,4}, and quote the formula for your shell:
        xlreduce eval "=MINREAL({0,1,1;1,2,1})"

    \b
    With - it is read from standard input, where no shell removes quotes:
        echo '=LTI.GET(LTI.TF(1,{1,2}),"poles")' | xlreduce eval -

    Exits with 1 if the result is an error.
    """
    if len(words) > 1:
        raise click.UsageError(f"the formula came in several pieces; quote it. {_LOST_QUOTES}")
    with one_line_errors():
        result = _evaluated(words[0])
    rows = result if isinstance(result, list) else [[result]]
    for line in _lines(rows):
        say(line)
    if _is_error(rows):
        sys.exit(1)


def _evaluated(argument: str) -> Data:
    from ..hosts.workbook import WorkbookError, evaluate_formula
    from ..workbook.errors import Unreadable

    try:
        formula = decoded(sys.stdin.buffer.read()) if argument == "-" else argument
        return evaluate_formula(formula)
    except WorkbookError as error:
        if isinstance(error.__cause__, Unreadable) and argument != "-" and '"' not in argument:
            raise WorkbookError(f"{error}. {_LOST_QUOTES}") from error
        raise


def _left_out(report: Report, show: tuple[str, ...]) -> str | None:
    """A note on the sheets whose add-in results `--show` has hidden."""
    shown = {name.rpartition("!")[0].strip("'").casefold() or name.casefold() for name in show}
    hidden = [result.sheet for result in report.results if result.sheet.casefold() not in shown]
    if not hidden or "" in shown:
        return None
    return (
        f"Not shown: {_counted(len(hidden), 'result')}, on {', '.join(dict.fromkeys(hidden))}. "
        "Name a sheet with --show, or leave --show out to see them all."
    )


def _parts(report: Report, name: str, everything: bool) -> list[tuple[str, Array]]:
    """The headings and cells to print for one `--show`, or for none."""
    sheet, _, address = name.rpartition("!")
    try:
        if sheet:
            cells = report.value(sheet.strip("'"), address)
            rows = cells if isinstance(cells, list) else [[cells]]
            return [(name, [["" if cell is None else cell for cell in row] for row in rows])]
        if name:
            report.value(name, "A1")
    except KeyError as error:
        raise click.BadParameter(
            f"the workbook has no sheet or range {name!r}", param_hint="--show"
        ) from error
    chosen = (r for r in report.results if name.casefold() in ("", r.sheet.casefold()))
    return [(_heading(result, everything), result.rows) for result in chosen]


def _heading(entry: Entry, everything: bool) -> str:
    """The cell, and its formula as a spreadsheet shows it."""
    formula = re.sub(r'("[^"]*")|(?i:_xl(?:l|fn|ws|pm|udf)\.)', r"\1", entry.formula)
    return f"{entry.address}  {formula if everything else _shortened(formula)}"


def _lines(rows: Array) -> Iterator[str]:
    """Columns, aligned. Model text is too long for that, and is left as it is."""
    texts = [[_cell_text(cell) for cell in row] for row in rows]
    widths = [min(max(map(len, column)), _MAX_ALIGNED_WIDTH) for column in zip(*texts, strict=True)]
    for row in texts:
        padded = [text.ljust(width) for text, width in zip(row[:-1], widths, strict=False)]
        yield "  ".join([*padded, row[-1]])


def _abridged(rows: Array) -> Iterator[str]:
    rows = _without_padding(rows)
    shown = [
        [_shortened(cell) if isinstance(cell, str) else cell for cell in row[:_SHOWN_COLUMNS]]
        for row in rows[:_SHOWN_ROWS]
    ]
    yield from _lines(shown)
    if shown != rows:
        yield f"(shortened from {len(rows):,}×{len(rows[0]):,} cells; --all prints everything)"


def _without_padding(rows: Array) -> Array:
    """Drop the empty text with which LTI.PAD fills a range."""
    used = [(i, j) for i, row in enumerate(rows) for j, cell in enumerate(row) if cell != ""]
    last_row, last_column = map(max, zip((0, 0), *used, strict=True))
    return [row[: last_column + 1] for row in rows[: last_row + 1]]


def _shortened(text: str) -> str:
    return text if len(text) <= _SHOWN_CHARACTERS else f"{text[: _SHOWN_CHARACTERS // 10]} ..."


def _cell_text(cell: Cell) -> str:
    if isinstance(cell, bool):
        return str(cell).upper()
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)


def _is_error(rows: Array) -> bool:
    cell = rows[0][0]
    return isinstance(cell, CellError) or str(cell).startswith(ERROR_PREFIX)


def _problems(report: Report, everything: bool) -> Iterator[str]:
    for caution in report.cautions if everything else report.cautions[:_SHOWN_ROWS]:
        yield f"Warning: {_heading(caution, everything)}"
        yield f"    {caution.reason}"
    for failure in report.failures if everything else report.failures[:_SHOWN_ROWS]:
        yield f"Not evaluated: {_heading(failure, everything)}"
        yield f"    {failure.reason}"
        if cells := [dependent.address for dependent in failure.dependents]:
            yield f"    so these are not evaluated either: {_listed(cells, everything)}"
    if max(len(report.cautions), len(report.failures)) > _SHOWN_ROWS and not everything:
        yield "(there are more; --all lists them)"


def _listed(cells: list[str], everything: bool) -> str:
    if len(cells) > _SHOWN_ROWS and not everything:
        cells = [*cells[:_SHOWN_ROWS], f"and {len(cells) - _SHOWN_ROWS:,} more (--all lists them)"]
    return ", ".join(cells)


def _summary(report: Report) -> str:
    errors = sum(_is_error(result.rows) for result in report.results)
    stale = sum(1 + len(failure.dependents) for failure in report.failures)
    sentences = [
        f"Calculated {_counted(len(report.results), 'add-in formula')}.",
        f"{errors:,} gave an error." if errors else "",
        f"{_counted(len(report.cautions), 'warning')}." if report.cautions else "",
        f"{_counted(stale, 'formula')} not evaluated: stored values kept." if stale else "",
    ]
    return " ".join(filter(None, sentences))


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
