"""Scenarios from a table: `spot` shifts every asset, and `spot.WTI` one of them."""

import re
from collections.abc import Sequence
from typing import Any

from app.books.files.columns import NameKeys, Vocabulary, note_unread
from app.books.files.records import check_record, record
from app.books.files.shapes import shape_of
from app.tables import Conventions, Table, read_table
from app.tables.sheet import too_large
from schemas.book import PER_ASSET_SHIFTS, BookScenario
from schemas.scenarios import MAX_SCENARIOS

_VOCABULARY = Vocabulary(shape_of(BookScenario), aliases={"scenario": "name", "volatility": "vol"})
_NAMED = re.compile(rf"({'|'.join(PER_ASSET_SHIFTS)}|correlation)\s*[.\s_:]\s*(.+)", re.IGNORECASE)

# What a column shifts, and the asset or the pair.
_Target = tuple[str, tuple[str, ...]]


def read_scenarios(
    name: str, content: bytes, names: Sequence[str], conventions: Conventions, notes: list[str]
) -> list[dict[str, Any]]:
    """`names` are the market's assets. Appends to `notes`."""
    table = read_table(content, name, _knows, conventions, title="scenarios")
    if len(table.rows) > MAX_SCENARIOS:
        raise too_large(table.place, f"a book has at most {MAX_SCENARIOS} scenarios")
    targets = _targets(table, NameKeys(names))
    columns = _VOCABULARY.columns(table, ignoring=targets)
    table.drop_total(next((p for p, column in columns.items() if column.path == ("name",)), 0))
    note_unread(table, {*columns, *targets}, notes)
    scenarios = []
    for row in table.rows:
        scenario = record(table, row, columns, decimals=("spot", "fx"))
        check_record(table, row, scenario, BookScenario)
        for place, target in targets.items():
            move = table.number(row, place)
            if move is not None and not _add_shift(scenario, target, move, names):
                raise table.fault(row, place, f"the column {target[0]} already gives this shift")
        scenarios.append(scenario)
    return scenarios


def _knows(key: str) -> bool:
    return _VOCABULARY.knows(key) or _NAMED.fullmatch(key) is not None


def _targets(table: Table, keys: NameKeys) -> dict[int, _Target]:
    places: dict[_Target, int] = {}
    for place, header in enumerate(table.headers):
        if parts := _NAMED.fullmatch(header):
            field = parts[1].lower()
            assets = _pair(parts[2], keys) if field == "correlation" else (keys.name(parts[2]),)
            if None in assets:
                wanted = "pair of assets" if field == "correlation" else "asset"
                reason = f"the market has no {wanted} called {parts[2]}"
                raise table.fault(table.header, place, reason)
            if places.setdefault((field, tuple(sorted(map(str, assets)))), place) != place:
                raise table.fault(table.header, place, "an earlier column is the same field")
        elif keys.name(header) and not _knows(table.keys[place]):
            raise table.fault(table.header, place, f"say what it shifts, as in spot.{header}")
    return {place: target for target, place in places.items()}


def _pair(text: str, keys: NameKeys) -> tuple[str | None, ...]:
    """A name may itself hold a dot, as BRK.B does."""
    cuts = (cut.start() for cut in re.finditer(r"[.|/\s]", text[:520]))
    pairs = ((keys.name(text[:cut].strip()), keys.name(text[cut + 1 :].strip())) for cut in cuts)
    return next((pair for pair in pairs if None not in pair), (None,))


def _add_shift(
    scenario: dict[str, Any], target: _Target, move: float, names: Sequence[str]
) -> bool:
    """A shift by name replaces, for that asset, the one for all. False if they clash."""
    field, assets = target
    general = scenario.get(field) or {}
    if isinstance(general, int | float) and field != "correlation":
        general = dict.fromkeys(names, general)
    if not isinstance(general, dict):
        return False
    scenario[field] = general
    (general.setdefault(assets[0], {}) if assets[1:] else general)[assets[-1]] = move
    return True
