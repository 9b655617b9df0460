"""Read a family: models side by side, one in each column, as BALANCMR returns them."""

from collections.abc import Sequence

from ..core.errors import ModelError
from ..core.limits import ORDERS
from .model_text import holds_model, is_label, is_model_text
from .selection import cell_at, rows_of, used
from .values import PADDING, Value

# The cells of one model, and its name for messages.
Member = tuple[Value, str]


def members(value: Value, name: str, *, of_gains: bool = False) -> list[Member]:
    """Anything but a family is one member.

    With `of_gains`, numbers side by side are a family too.
    """
    rows = rows_of(value)
    height, width = used(rows)
    if width < 2 or not (
        of_gains or any(holds_model([[cell]]) for row in rows[:4] for cell in row)
    ):
        return [(value, name)]
    columns = [[cell_at(rows, i, j) for i in range(height)] for j in range(width)]
    columns = [each for each in columns if not all(c == PADDING or is_label(c) for c in each)]
    # An array formula repeats one model's text across its range.
    are_copies = all(each == columns[0] and is_model_text(each[0]) for each in columns)
    if len(columns) < 2 or are_copies:
        return [(value, name)]
    ORDERS.check(len(columns), name)
    return [([[cell] for cell in each], f"{name}, model {k}") for k, each in enumerate(columns, 1)]


def aligned(*families: Sequence[Member]) -> list[tuple[Member, ...]]:
    """The members that go together. A single model serves every column."""
    count = max(map(len, families))
    for family in families:
        if len(family) not in (1, count):
            raise ModelError(
                f"{family[0][1].partition(',')[0]} has {len(family)} models, but must have one, or "
                f"{count} to go with the others"
            )
    return [tuple(family[k % len(family)] for family in families) for k in range(count)]


def numbered(name: str, count: int) -> list[str]:
    """The headings of the columns of a family, or of several outputs."""
    return [f"{name}_{k + 1}" for k in range(count)] if count > 1 else [name]
