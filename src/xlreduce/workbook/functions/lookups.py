"""Lookup functions. Numbers must match exactly, and text may differ in letter case."""

from ...cells.values import Cell
from ..errors import NA, REF, VALUE, CellErrorRaised, Untrusted
from ..values import Array, Data, flat, shape, sort_key, transposed
from .signatures import Function
from .text import matches_wildcards


def _find_exact(wanted: Cell, cells: list[Cell]) -> int:
    """The index of the first equal cell. Text may hold wildcards."""
    for index, cell in enumerate(cells):
        if isinstance(wanted, str) and isinstance(cell, str):
            if matches_wildcards(wanted, cell):
                return index
        elif cell is not None and type(cell) is type(wanted) and cell == wanted:
            return index
    raise CellErrorRaised(NA)


def _find_sorted(wanted: Cell, cells: list[Cell], descending: bool = False) -> int:
    """The index of the last cell that does not sort after `wanted`. Other types are skipped."""
    key = sort_key(wanted)
    same_type = [(i, sort_key(c)) for i, c in enumerate(cells) if type(c) is type(wanted)]
    before = [(i, k) for i, k in same_type if (k >= key if descending else k <= key)]
    if wanted is None or not before:
        raise CellErrorRaised(NA)
    equal = [entry for entry in before if entry[1] == key]
    if before != same_type[: len(before)] or (equal and equal != before[-len(equal) :]):
        raise Untrusted("an approximate lookup in cells that are not sorted")
    return equal[0][0] if descending and equal else before[-1][0]


def _match(wanted: Cell, cells: Array, order: float = 1) -> Cell:
    if min(shape(cells)) > 1:
        return NA
    return 1 + (
        _find_sorted(wanted, flat(cells), order < 0) if order else _find_exact(wanted, flat(cells))
    )


def _vlookup(wanted: Cell, table: Array, column: float, approximate: bool = True) -> Cell:
    row = (_find_sorted if approximate else _find_exact)(wanted, [row[0] for row in table])
    if column < 1:
        return VALUE
    return table[row][int(column) - 1] if int(column) <= len(table[0]) else REF


def _hlookup(wanted: Cell, table: Array, row: float, approximate: bool = True) -> Cell:
    return _vlookup(wanted, transposed(table), row, approximate)


def _lookup(wanted: Cell, table: Array, results: Array | None = None) -> Cell:
    lines = table if len(table[0]) > len(table) else transposed(table)
    index = _find_sorted(wanted, lines[0])
    if results is None:
        return lines[-1][index]
    if min(shape(results)) > 1 or index >= len(flat(results)):
        raise Untrusted("LOOKUP with ranges of different sizes")
    return flat(results)[index]


def _xmatch(wanted: Cell, cells: Array, mode: float = 0, direction: float = 1) -> int:
    if min(shape(cells)) > 1:
        raise CellErrorRaised(VALUE)
    if mode not in (-1, 0, 1, 2) or direction not in (-1, 1) or wanted is None:
        raise Untrusted("XLOOKUP or XMATCH with a blank, a binary search or a regular expression")
    line = flat(cells)[:: int(direction)]
    index = _find_exact(wanted, line) if mode == 2 else _nearest(wanted, line, mode)
    return index + 1 if direction > 0 else len(line) - index


def _nearest(wanted: Cell, cells: list[Cell], side: float) -> int:
    """The index of the first equal cell, or else of the next smaller (`side` -1) or larger (1)."""
    key = sort_key(wanted)
    keys = {i: sort_key(c) for i, c in enumerate(cells) if isinstance(c, float | str | bool)}
    allowed = [i for i, k in keys.items() if (k > key) - (k < key) in (0, side)]
    if not allowed:
        raise CellErrorRaised(NA)
    return (max if side < 0 else min)(allowed, key=keys.__getitem__)


def _xlookup(
    wanted: Cell,
    cells: Array,
    results: Array,
    missing: Data = NA,
    mode: float = 0,
    direction: float = 1,
) -> Data:
    across = len(cells) == 1 and len(cells[0]) == len(results[0])
    if not across and (len(cells[0]) > 1 or len(cells) != len(results)):
        return VALUE
    try:
        index = _xmatch(wanted, cells, mode, direction) - 1
    except CellErrorRaised as raised:
        return missing if raised.error == NA else raised.error
    return [[row[index]] for row in results] if across else [results[index]]


LOOKUPS = {
    "HLOOKUP": Function("value range number logical?", _hlookup, needs_cells=True),
    "LOOKUP": Function("value array array?", _lookup, needs_cells=True),
    "MATCH": Function("value range number?", _match, needs_cells=True),
    "VLOOKUP": Function("value range number logical?", _vlookup, needs_cells=True),
    "XLOOKUP": Function("value array array array? number? number?", _xlookup, skips_empty=True),
    "XMATCH": Function("value array number? number?", _xmatch, skips_empty=True),
}
