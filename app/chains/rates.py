"""A rate from the command line: a number, or a file that holds a curve."""

import re
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path
from typing import Any

from app.chains.reading import day_in
from app.decoding import decode_json
from app.tables import Conventions, Row, Table, read_table
from app.tables.sheet import ambiguous, unreadable
from schemas.dates import day_of
from schemas.tenors import Tenor

_TENOR = re.compile(r"(\d+(?:\.\d+)?)[ _]?(d|w|m|y)(?:ays?|ks?|eeks?|os?|onths?|rs?|ears?)?", re.I)
_NUMBER = re.compile(r"[-+]?[\d.]+(e[-+]?\d+)?\s*(%|bps?)?", re.IGNORECASE)
_TIMES = ("tenor", "maturity", "time", "times", "term", "years")
_VALUES = {"yield": "par_yields", "par_yield": "par_yields", "zero_rate": "zero_rates"}
_VALUES |= {"discount_factor": "discount_factors"}
_DAYS = {"d": 1.0, "w": 7.0, "m": 365 / 12, "y": 365.0}
_OLDEST_CURVE = timedelta(days=7)
_USUAL_RATES = 0.25


def read_rate(given: str, day: date | None, conventions: Conventions, notes: list[str]) -> Any:
    """As `market.rate` takes it. Appends to `notes` what it had to infer."""
    if _NUMBER.fullmatch(given.strip()):
        return given
    content = Path(given).read_bytes()
    if given.lower().endswith(".json"):
        document = decode_json(content)
        return document.get("rate", document) if isinstance(document, dict) else document
    # A treasury's table has its own spelling of dates, whatever the chain's is.
    table = read_table(
        content, given, _knows, replace(conventions, dates="month_first", sheet=None)
    )
    if any(map(_TENOR.fullmatch, table.keys)):
        return _by_day(table, day, notes)
    return _by_tenor(read_table(content, given, _knows, replace(conventions, sheet=None)), notes)


def _knows(key: str) -> bool:
    return (
        key in (*_TIMES, "date") or key.removesuffix("s") in _VALUES or bool(_TENOR.fullmatch(key))
    )


def _by_day(table: Table, day: date | None, notes: list[str]) -> dict[str, Any]:
    """The US Treasury's daily par yields: a row a day, a column a tenor, in percent."""
    row = _row_of(table, day, notes)
    points = [
        (_tenor(key), value if "%" in text else round(value / 100, 12))
        for column, key in enumerate(table.keys)
        if _TENOR.fullmatch(key) and (text := table.text(row, column) or "N/A").upper() != "N/A"
        if (value := table.number(row, column)) is not None
    ]
    points.sort(key=lambda point: Tenor(point[0]))
    if not points:
        raise table.fault(row, None, "it has no yields")
    if max(abs(value) for _, value in points) < _USUAL_RATES / 100:
        reason = "its yields are read as percentages, but look like decimals; write 5.3 or 5.3%"
        raise ambiguous(table.where(row), reason)
    return {"times": [time for time, _ in points], "par_yields": [value for _, value in points]}


def _row_of(table: Table, day: date | None, notes: list[str]) -> Row:
    if "date" not in table.keys or day is None:
        if len(table.rows) != 1:
            raise ambiguous(table.place, "it must have one row, or a date for --date to choose")
        return table.rows[0]
    rows = {day_in(table, row, table.keys.index("date")): row for row in table.rows}
    latest = max((each for each in rows if each and each <= day), default=None)
    if latest is None or day - latest > _OLDEST_CURVE:
        raise unreadable(table.place, f"it has no curve for {day} or the week before")
    if latest != day:
        notes.append(f"{table.place} has no curve for {day}, so that of {latest} is used")
    return rows[latest]


def _by_tenor(table: Table, notes: list[str]) -> dict[str, Any]:
    times = next((table.keys.index(key) for key in (*_TIMES, "date") if key in table.keys), None)
    values = next((c for c, key in enumerate(table.keys) if key.removesuffix("s") in _VALUES), None)
    if times is None or values is None:
        reason = "a curve needs a tenor, and a par_yield, zero_rate or discount_factor"
        raise table.fault(table.header, None, reason)
    name = _VALUES[table.keys[values].removesuffix("s")]
    numbers = [table.as_number(row.cells[values], row, values) for row in table.rows]
    has_units = any("%" in (table.text(row, values) or "") for row in table.rows)
    if name != "discount_factors" and not has_units and max(numbers, default=0.0) > _USUAL_RATES:
        notes.append(f"{table.place}: rates such as {max(numbers):g} are read as percentages")
        numbers = [round(number / 100, 12) for number in numbers]
    return {"times": [_time(table, row, times) for row in table.rows], name: numbers}


def _time(table: Table, row: Row, column: int) -> str | float:
    text = table.text(row, column) or ""
    if _TENOR.fullmatch(text):
        return _tenor(text)
    if re.fullmatch(r"\d{1,2}([.,]\d+)?", text):
        return table.as_number(row.cells[column], row, column)
    return day_of(table.as_moment(row.cells[column], row, column)).isoformat()


def _tenor(text: str) -> str:
    """`3 Mo` is `3M`. A broken one, such as `1.5 Month`, is counted in days."""
    match = _TENOR.fullmatch(text)
    assert match is not None
    count, unit = float(match[1]), match[2].lower()
    return f"{count:.0f}{unit.upper()}" if count.is_integer() else f"{count * _DAYS[unit]:.0f}D"
