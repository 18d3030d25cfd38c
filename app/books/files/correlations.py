"""Correlations from a sheet: a matrix with the assets' names on two sides, or a list of pairs."""

from collections.abc import Iterator, Sequence
from typing import Any

from app.books.files.columns import NameKeys
from app.tables import Conventions, Row, Sheet, Table, find_table, header_key
from schemas.base import FLOAT32_ROUNDING

_VALUE = ("value", "correlation")
_Entry = tuple[Row, int, str, str]


def read_correlations(
    sheet: Sheet, names: Sequence[str], conventions: Conventions
) -> list[dict[str, Any]]:
    """Either half of a matrix will do. An empty cell is a pair that is not known."""
    keys = NameKeys(names)
    is_a_list = any(
        header_key(cell) in _VALUE for row in sheet.rows[:50] for cell in _filled(row)[2:]
    )
    table = find_table([sheet], _VALUE.__contains__ if is_a_list else keys.knows, conventions)
    values: dict[tuple[str, str], float] = {}
    for row, place, one, other in (_pairs if is_a_list else _matrix)(table, keys):
        if (value := table.number(row, place)) is None:
            continue
        if abs(value) > 1 + FLOAT32_ROUNDING:
            raise table.fault(row, place, f"a correlation lies from -1 to 1, not at {value:g}")
        pair = min(one, other), max(one, other)
        earlier = 1.0 if one == other else values.setdefault(pair, max(-1.0, min(value, 1.0)))
        if abs(value - earlier) > FLOAT32_ROUNDING:
            raise table.fault(row, place, f"{one} with {other} is {earlier:g}, not {value:g}")
    return [{"assets": list(pair), "value": value} for pair, value in values.items()]


def _filled(row: Row) -> list[Any]:
    return [cell for cell in row.cells if cell is not None]


def _pairs(table: Table, keys: NameKeys) -> Iterator[_Entry]:
    place = max(place for place, key in enumerate(table.keys) if key in _VALUE)
    named = [column for column in range(place) if table.keys[column]][:2]
    if len(named) < 2:
        raise table.fault(table.header, place, "two columns of names must come before this one")
    for row in table.rows:
        yield row, place, _name(table, row, named[0], keys), _name(table, row, named[1], keys)


def _matrix(table: Table, keys: NameKeys) -> Iterator[_Entry]:
    """The names down the left are in the first column that holds anything."""
    filled = (p for p in range(len(table.keys)) if any(r.cells[p] is not None for r in table.rows))
    first = next(filled, 0) + 1
    across = {
        place: _name(table, table.header, place, keys)
        for place in range(first, len(table.keys))
        if table.keys[place]
    }
    for row in table.rows:
        one = _name(table, row, first - 1, keys)
        yield from ((row, place, one, other) for place, other in across.items())


def _name(table: Table, row: Row, place: int, keys: NameKeys) -> str:
    text = table.text(row, place) or "an empty cell"
    if (name := keys.name(text)) is None:
        raise table.fault(row, place, f"the market has no asset called {text}")
    return name
