"""Positions from a table: a row for each, and a column for each field."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

from app.books.files.columns import Column, Vocabulary, misspelt, other_columns
from app.books.files.records import record
from app.books.files.shapes import shape_of
from app.problems import ProblemError, book_too_large
from app.tables import Conventions, Row, Table, read_table
from app.tables.table import as_text
from schemas.book import Position
from schemas.requests import REQUEST_TYPES

_ALIASES = {"underlying": "underlyings", "qty": "quantity"}
# These have defaults, so a column that was meant for one of them would be missed in silence.
_DEFAULTED = {"exercise": "exercise|^style$", "quantity": "quantity|qty", "multiplier": "mult"}


def read_positions(
    name: str, content: bytes, conventions: Conventions, most: int, notes: list[str]
) -> list[dict[str, Any]]:
    """A row with a bad cell becomes a position that fails. Appends to `notes`."""
    table = read_table(content, name, _vocabulary().knows, conventions, title="positions")
    columns = _vocabulary().columns(table)
    places = {column.path[-1]: place for place, column in columns.items()}
    for needed in ("product", "underlyings"):
        if not any(column.path[0] == needed for column in columns.values()):
            raise table.fault(table.header, None, f"the header has no column called {needed}")
    table.drop_total(places["product"])
    if not table.rows:
        raise table.fault(table.header, None, "there are no positions below the header")
    if len(table.rows) > most:
        raise book_too_large(len(table.rows), most)
    tags = _tag_names(table, columns, set(map(str, places)))
    notes += table.notes
    if "quantity" not in places:
        notes.append(f"{table.place} has no column called quantity, so each is 1")
    if tags:
        listed = ", ".join(tags.values())
        notes.append(f"{table.place}: these columns are only carried to the report: {listed}")
    return [_position(table, row, columns, tags, places.get("id")) for row in table.rows]


@cache
def _vocabulary() -> Vocabulary:
    shape, of_requests = shape_of(Position), shape_of(*REQUEST_TYPES.values())
    for name in ("tags", "source", "unreadable"):
        del shape.fields[name]
    for name in ("contract", "model", "method"):
        shape.fields[name] = of_requests.fields[name]
    for name in ("model", "method"):
        shape.fields[name].scalars.add(str)
    return Vocabulary(shape, "contract", _ALIASES)


def _tag_names(table: Table, columns: Mapping[int, Column], fields: set[str]) -> dict[int, str]:
    names: dict[int, str] = {}
    for place in other_columns(table, columns):
        for field, likeness in _DEFAULTED.items():
            if field not in fields and re.match(rf"(?!#).*({likeness})", table.keys[place]):
                raise misspelt(table, place, field)
        label = table.label(place)
        names[place] = f"{label} ({place + 1})" if label in names.values() else label
    return names


def _position(
    table: Table, row: Row, columns: Mapping[int, Column], tags: Mapping[int, str], ids: int | None
) -> dict[str, Any]:
    try:
        position: dict[str, Any] = {"contract": {}} | record(table, row, columns)
    except ProblemError as fault:
        if fault.code == "ambiguous_table":
            raise
        label = None if ids is None else table.text(row, ids)
        position = {"id": label, "unreadable": fault.detail}
    cells = {name: row.cells[place] for place, name in tags.items()}
    if own := {name: _tag(cell) for name, cell in cells.items() if cell is not None}:
        position["tags"] = own
    return position | {"source": table.where(row)[-1000:]}


def _tag(cell: Any) -> Any:
    return cell if isinstance(cell, int | float) else as_text(cell)
