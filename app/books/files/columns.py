"""Which field each of a table's headers stands for."""

import re
from collections.abc import Collection, Iterable, Mapping
from difflib import get_close_matches
from typing import NamedTuple

from app.books.files.shapes import EACH, Shape
from app.tables import Table, header_key

_INDEX = re.compile(r"\[(\d{1,4})\]|\.(\d{1,4})(?=\.|$)")
_MISSPELT = 0.82  # difflib's ratio: one letter in six is wrong


class Column(NamedTuple):
    """In `path`, `EACH` stands where a cell's list gives one entry to each item."""

    path: tuple[str | int, ...]
    shape: Shape


class Vocabulary:
    """Headers for a shape's fields: `coupon.rate`, `Coupon Rate`, `calls.0.start`, `calls.start`.

    The fields of `implicit` need no prefix. `aliases` maps other headers to ours.
    """

    def __init__(self, shape: Shape, implicit: str = "", aliases: Mapping[str, str] = {}) -> None:
        self._columns: dict[str, Column] = {}
        for path, inner in shape.paths():
            names = [part for part in path if part != EACH]
            self._columns[".".join(names)] = Column(path, inner)
            if names[0] == implicit and names[1:]:
                self._columns.setdefault(".".join(names[1:]), Column(path, inner))
        self._flat = {name.replace(".", "_"): name for name in self._columns} | dict(aliases)

    def knows(self, key: str) -> bool:
        return self.column(key) is not None

    def column(self, key: str) -> Column | None:
        indices = [int(one or other) for one, other in _INDEX.findall(key)]
        name = _INDEX.sub("", key)
        found = self._columns.get(name) or self._columns.get(self._flat.get(name, ""))
        if found is None:
            return None
        path = tuple(indices.pop(0) if part == EACH and indices else part for part in found.path)
        if not indices:
            return Column(path, found.shape)
        is_an_entry = len(indices) == 1 and found.shape.items
        return Column((*path, *indices), found.shape.items or Shape()) if is_an_entry else None

    def columns(self, table: Table, ignoring: Collection[int] = ()) -> dict[int, Column]:
        """Those that it knows. Refuses one that repeats another, or looks like a misspelt field."""
        found: dict[int, Column] = {}
        paths = set()
        for place, key in enumerate(table.keys):
            if place in ignoring:
                continue
            if column := self.column(key):
                if column.path in paths:
                    raise table.fault(table.header, place, "an earlier column is the same field")
                found[place] = column
                paths.add(column.path)
            elif meant := self._likely_field(key):
                raise misspelt(table, place, meant)
        return found

    def _likely_field(self, key: str) -> str | None:
        if key.startswith("#"):
            return None
        name = _INDEX.sub("", key)
        flat, parent = name.replace(".", "_"), name.rpartition(".")[0]
        if near := _closest(flat, self._flat):
            return self._flat[near]
        has_parts = parent in self._columns and any(self._columns[parent].shape.paths())
        return f"a part of {parent}" if has_parts else None


class NameKeys:
    """The market's assets as a header may spell them: in any case, unless two differ only so."""

    def __init__(self, names: Iterable[str]) -> None:
        self._names = set(names)
        self._by_key: dict[str, str | None] = {}
        for name in self._names:
            self._by_key[header_key(name)] = None if header_key(name) in self._by_key else name

    def knows(self, key: str) -> bool:
        return key in self._by_key

    def name(self, text: str) -> str | None:
        return text if text in self._names else self._by_key.get(header_key(text))


def _closest(key: str, known: Iterable[str]) -> str | None:
    """The known name that this is nearly, or is with its letters in another order."""
    names = list(known)
    jumbled = (name for name in names if len(name) > 3 and sorted(name) == sorted(key))
    return next(jumbled, None) or next(iter(get_close_matches(key, names, 1, _MISSPELT)), None)


def misspelt(table: Table, place: int, meant: str) -> Exception:
    reason = f"this is no field, but looks like {meant}; if it is your own, start its name with #"
    return table.fault(table.header, place, reason)


def other_columns(table: Table, read: Collection[int]) -> list[int]:
    """Those that are not read, and hold something."""
    others = (place for place in range(len(table.keys)) if place not in read)
    return [place for place in others if any(row.cells[place] is not None for row in table.rows)]


def note_unread(table: Table, read: Collection[int], notes: list[str]) -> None:
    notes += table.notes
    if others := [table.label(place) for place in other_columns(table, read)]:
        notes.append(f"{table.place}: these columns are not read: {', '.join(others)}")
