"""Read measured data: columns of numbers that go together, as loggers and analysers write them."""

import numpy as np

from ..core.arrays import Matrix, Vector
from ..core.errors import ModelError
from ..core.limits import CELLS, Limit
from .numbers import described, is_blank, number, position
from .selection import cell_at, rows_of, select, used
from .values import Value

ROWS = Limit(100_000, "{} rows")

_MIN_MEASURED_ROWS = 10
_SECONDS_PER_DAY = 86_400
# The dates of 1982 to 2064, as a spreadsheet stores them.
_DATES = 30_000, 60_000
# A clock that logs ticks in one of these numbers of milliseconds. Read as seconds, a tick that is
# stored in days would mean a sampling rate that nobody chooses, such as 86,400 Hz.
_FAST_TICKS = (1, 2, 5, 10, 20, 25, 50, 100, 200, 250, 500, 1e3, 2e3, 3e3, 5e3, 1e4, 15e3)
# These would mean rates that are only rare, such as 1,440 Hz; and the last, such as 96 Hz.
_SLOW_TICKS, _SLOWEST_TICKS = (2e4, 3e4, 6e4, 12e4, 3e5, 6e5), (9e5, 18e5, 36e5)


def read_columns(**arguments: Value) -> list[Matrix]:
    """Each argument's numbers, with equally many rows. The first must be one column.

    A single row stands for a column.
    """
    found = {name: _numbers(value, name) for name, value in arguments.items()}
    lead, (first, rows) = next(iter(found.items()))
    if first.shape[1] > 1:
        raise ModelError(f"{lead} must be one column, but has {first.shape[1]}")
    for name, (other, other_rows) in found.items():
        if len(other) != len(first):
            raise ModelError(
                f"{name} has numbers in rows {other_rows[0] + 1} to {other_rows[-1] + 1}, and "
                f"{lead} in rows {rows[0] + 1} to {rows[-1] + 1}; they must be equally many, so "
                "fill the blank or select the same rows"
            )
    return [values for values, _ in found.values()]


def _numbers(value: Value, name: str) -> tuple[Matrix, range]:
    """The numbers, and the rows of the selection that hold them."""
    selection = select(value, name)
    if selection.is_empty:
        raise ModelError(f"{name} has no numbers; select its column of measurements")
    cells, rows, columns = selection.cells, selection.rows.filled, selection.columns.filled
    ROWS.check(max(len(rows), len(columns)), name)
    CELLS.check(len(rows) * len(columns), name)
    values = np.array([[number(cell_at(cells, i, j)) for j in columns] for i in rows], float)
    for i, j in np.argwhere(np.isnan(values))[:1]:
        cell = cell_at(cells, rows[i], columns[j])
        raise ModelError(
            f"{name} must be numbers, but {position(rows[i], columns[j])} holds "
            f"{'a blank' if is_blank(cell) else described(cell)}; "
            "give a number there, or delete that row. VALUE converts a date that is text"
        )
    return (values.T, columns) if len(rows) == 1 else (values, rows)


def in_time_order(times: Vector) -> slice:
    """The rows from the earliest to the latest. A log may have its newest row first."""
    rows = slice(None, None, -1 if (np.diff(times) <= 0).all() and np.ptp(times) else 1)
    for k in np.flatnonzero(np.diff(times[rows]) < 0)[:1]:
        raise ModelError(
            f"times must not go back, but do from {times[k]:.12g} to {times[k + 1]:.12g}, at "
            f"entry {k + 2}; sort the rows, or add the date to times of day"
        )
    return rows


def in_seconds(times: Vector) -> tuple[Vector, bool]:
    """Rising times in seconds, and whether they were days, as dates and times of day are stored.

    >>> in_seconds(0.5 + np.arange(3) / 1440)
    (array([  0.,  60., 120.]), True)
    """
    seconds, steps = (times - times[0]) * _SECONDS_PER_DAY, np.diff(np.unique(times))
    has_date = _DATES[0] < times[0] < _DATES[1]
    if len(steps) < 2 or not (has_date or 0 <= times[0] <= 1) or seconds[-1] > 1e9:
        return times, False
    ticks = np.rint(1e3 * seconds)
    is_whole = np.abs(1e3 * seconds - ticks).max() < (5e-3 if has_date else 1e-5)
    tick = np.gcd.reduce(ticks.astype(np.int64)) * is_whole
    if tick in _FAST_TICKS + _SLOW_TICKS * bool(times[0]) + _SLOWEST_TICKS * bool(has_date):
        return ticks / 1e3, True
    if tick in _SLOW_TICKS + _SLOWEST_TICKS * bool(times[0]):
        raise ModelError(
            "times could be times of day or seconds; multiply times of day by 86400, or add 100 to "
            "seconds"
        )
    # Rounded dates still keep their clock's pace. As seconds, finer ones would have endless digits.
    pace = 1e3 * _SECONDS_PER_DAY * steps[steps < 2.5 * np.median(steps)].mean()
    is_rounded = np.isclose(pace, _FAST_TICKS[-6:] + _SLOW_TICKS + _SLOWEST_TICKS, 3e-3).any()
    is_fine = pace < 1e5 and not is_whole and np.abs(times - times.round(7)).max() > 1e-9
    return (seconds, True) if has_date and (is_rounded or is_fine) else (times, False)


def refuse_measurements(value: Value, name: str) -> None:
    """Refuse a table that stands in the place of a model, if its first column is like times."""
    rows = rows_of(value)
    height, width = used(rows)
    if height <= max(_MIN_MEASURED_ROWS, 2 * width):
        return
    first = (number(cell_at(rows, i, 0)) for i in range(min(height, 3 * _MIN_MEASURED_ROWS)))
    steps = np.diff([each for each in first if each is not None])
    sizes = np.abs(steps[steps != 0])
    is_monotonic = len(sizes) >= _MIN_MEASURED_ROWS and abs(steps.sum()) > 0.99 * sizes.sum()
    if is_monotonic and sizes.max() < 1e3 * sizes.min():  # A polynomial's grow far faster.
        raise ModelError(
            f"{name} holds columns of numbers, and no model; fit one to a record with LTI.FITTIME "
            "or to a Bode plot with LTI.FITBODE, and run one by LTI.SIM(model, times, input)"
        )
