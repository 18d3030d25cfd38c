"""A market from a workbook with sheets of assets, correlations and rates, or from one table."""

from dataclasses import replace
from functools import cache
from typing import Any

from app.books.files.columns import Vocabulary, note_unread
from app.books.files.correlations import read_correlations
from app.books.files.records import cell_value, check_record, record
from app.books.files.shapes import shape_of
from app.tables import Conventions, Row, Sheet, Table, find_table, header_key, read_sheets
from app.tables.sheet import unreadable
from schemas.book import BookAsset, BookMarket

_FIELDS = shape_of(BookMarket).fields
_COMMON = ("valuation_date", "rate")
_ASSET_ALIASES = {"asset": "name", "underlying": "name", "volatility": "vol"}
# A curve's lists are columns, whose headers may be singular.
_CURVE = {name.removesuffix("s"): name for name in _FIELDS["rate"].fields} | {
    **dict.fromkeys(("date", "tenor", "maturity"), "times"),
    "rate": "zero_rates",
}


def read_market(
    name: str, content: bytes, conventions: Conventions, notes: list[str]
) -> dict[str, Any]:
    """`valuation_date` and a flat `rate` stand in a column, or anywhere beside their name."""
    market: dict[str, Any] = {}
    sheets = [
        _without_labels(sheet, market, conventions)
        for sheet in read_sheets(content, name, _assets().knows, conventions)
    ]
    by_title = {header_key(sheet.title).removesuffix("s"): sheet for sheet in sheets}
    correlations, rates = by_title.pop("correlation", None), by_title.pop("rate", None)
    others = [by_title["asset"]] if "asset" in by_title else list(by_title.values())
    if not others:
        raise unreadable(name, "it has no sheet called assets")
    table = find_table(others, _assets().knows, conventions)
    market["assets"] = _read_assets(table, market, notes)
    if rates and rates.rows:
        _read_rates(find_table([rates], _is_of_a_curve, conventions), market, notes)
    if correlations and correlations.rows:
        names = [asset["name"] for asset in market["assets"]]
        market["correlations"] = read_correlations(correlations, names, conventions)
    notes += [
        f"{s.place} is not read" for s in by_title.values() if s.rows and s.place != table.place
    ]
    if "rate" not in market:
        raise unreadable(name, "it has neither a sheet called rates, nor a column called rate")
    return market


@cache
def _assets() -> Vocabulary:
    shape = shape_of(BookAsset)
    shape.fields |= {name: _FIELDS[name] for name in _COMMON}
    return Vocabulary(shape, aliases=_ASSET_ALIASES)


def _is_of_a_curve(key: str) -> bool:
    return key.removesuffix("s") in _CURVE or key == "valuation_date"


def _without_labels(sheet: Sheet, market: dict[str, Any], conventions: Conventions) -> Sheet:
    """Takes out the rows that are only a field's name and its value."""
    rows = []
    for row in sheet.rows:
        cells = [cell for cell in row.cells if cell is not None]
        name, second = (header_key(cell).rstrip(":") for cell in [*cells, None][:2])
        if len(cells) != 2 or name not in _COMMON or _is_of_a_curve(second):
            rows.append(row)
            continue
        pair = [Row(row.number, [name]), Row(row.number, [cells[1]])]
        table = Table(replace(sheet, rows=pair), 0, _assets().knows, conventions)
        _share(table, pair[1], market, record(table, pair[1], _assets().columns(table)))
    return replace(sheet, rows=rows)


def _read_assets(table: Table, market: dict[str, Any], notes: list[str]) -> list[dict[str, Any]]:
    columns, assets = _assets().columns(table), []
    table.drop_total(next((p for p, column in columns.items() if column.path == ("vol",)), 0))
    note_unread(table, columns, notes)
    for row in table.rows:
        asset = record(table, row, columns)
        _share(table, row, market, {name: asset.pop(name) for name in _COMMON if name in asset})
        check_record(table, row, asset, BookAsset)
        assets.append(asset)
    return assets


def _read_rates(table: Table, market: dict[str, Any], notes: list[str]) -> None:
    keys = [_CURVE.get(key.removesuffix("s"), key) for key in table.keys]
    shapes = _FIELDS["rate"].fields | {"valuation_date": _FIELDS["valuation_date"]}
    places = [place for place, key in enumerate(keys) if key in shapes]
    note_unread(table, places, notes)
    curve: dict[str, Any] = {}
    for place in places:
        name, shape = keys[place], shapes[keys[place]]
        if name in curve:
            raise table.fault(table.header, place, "an earlier column is the same field")
        for row in table.rows:
            value = cell_value(table, row, place, row.cells[place], shape.items or shape, name)
            if shape.items and value is None:
                raise table.fault(row, place, "the cell is empty")
            if shape.items:
                curve.setdefault(name, []).append(value)
            elif value is not None:
                _share(table, row, market if name in _COMMON else curve, {name: value})
    if curve:
        is_flat = curve.keys() == {"zero_rates"} and len(table.rows) == 1
        _share(table, table.header, market, {"rate": curve["zero_rates"][0] if is_flat else curve})


def _share(table: Table, row: Row, whole: dict[str, Any], given: dict[str, Any]) -> None:
    """For what may be written in several places, but has one value."""
    for name, value in given.items():
        if whole.setdefault(name, value) != value:
            raise table.fault(row, None, f"{name} is given elsewhere too, with another value")
