"""A pasted table as the value of a request's field.

A table seldom says its unit or what its columns are. What the caller leaves open is guessed, and
every choice is given back, for the page to show before the table is used.
"""

import re
from decimal import Decimal
from itertools import pairwise
from statistics import median
from typing import Annotated, Any, Literal

from pydantic import Field

from app.pasted.cells import PLACE, Entry, Lines, is_dated, is_figure, read_cells
from app.tables import Conventions
from app.tables.sheet import DecimalMark, unreadable
from schemas.base import Number, Schema
from schemas.dates import DateOrder

Quantity = Literal[
    "zero_rates", "discount_factors", "par_yields", "spreads", "vols", "normal_vols", "shares"
]
Unit = Literal["decimals", "percent", "basis_points"]
Columns = Literal["strikes", "moneyness", "moneyness_in_percent"]

_POWERS: dict[Unit, int] = {"decimals": 0, "percent": -2, "basis_points": -4}
# The sizes above which bare numbers are taken to be in percent, and in basis points.
_THRESHOLDS = {"zero_rates": (0.2, 25), "par_yields": (0.2, 25), "spreads": (0.2, 8)}
_VOL_IN_PERCENT = 2.5
_STRAY = 25  # a vol this many times the median, or this small a part of it, is in another unit
_LONGEST_LIFE = 50


class Paste(Schema):
    text: str
    takes: Annotated[list[Quantity], Field(min_length=1, max_length=3)]
    """What the field can hold."""
    spot: Number | None = None
    """Helps to tell strikes from moneyness."""
    holds: Quantity | None = None
    unit: Unit | None = None
    """Of the numbers that are written without one."""
    times: Literal["down", "across"] | None = None
    columns: Columns | None = None
    dates: DateOrder | None = None
    decimal: DecimalMark | None = None


def read_paste(paste: Paste) -> dict[str, Any]:
    """The field's `value`, and the choices that it was `read_as`. Raises `ProblemError`."""
    lines, titles = read_cells(paste.text, Conventions(paste.dates, paste.decimal))
    paste = paste.model_copy(update={"times": paste.times or _direction(lines)})
    if paste.times == "across":
        lines = [list(line) for line in zip(*lines, strict=True)]
    if len(lines[0]) < 2:
        raise unreadable(PLACE, "it needs a column of times, and numbers beside them")
    if paste.takes == ["shares"]:
        value = _make_whole(lines)
    elif paste.takes == ["vols"] and len(lines[0]) > 2:
        value = _surface(lines, titles, paste)
    else:
        value = _curve(lines, titles, paste)
    choices = paste.model_dump(include={"holds", "unit", "times", "columns"}, exclude_none=True)
    return {"value": value, "read_as": choices}


def _direction(lines: Lines) -> Literal["down", "across"]:
    top, side = lines[0][1:], [line[0] for line in lines[1:]]
    if any(is_dated(entry.text) for entry in top):
        return "across"
    if any(is_dated(entry.text) for entry in side) or len(top) < 2:
        return "down"
    # Two rows with no corner to spare, or with a heading each, are one curve.
    if len(side) == 1 and (is_figure(lines[0][0].text) or not is_figure(side[0].text)):
        return "across"

    def could_be_years(entries: list[Entry]) -> bool:
        figures = [entry for entry in entries if is_figure(entry.text)]
        return not any(entry.has_unit or entry.number() > _LONGEST_LIFE for entry in figures)

    return "across" if could_be_years(top) and not could_be_years(side) else "down"


def _curve(lines: Lines, titles: str, paste: Paste) -> dict[str, Any]:
    if len(lines[0]) > 2:
        raise lines[0][2].fault("a curve has only its times, and one number for each")
    time, quote = lines[0]
    if not (any(map(str.isdigit, time.text)) or is_figure(quote.text)):
        titles, lines = f"{titles} {time.text} {quote.text}", lines[1:]
    if not (lines := [line for line in lines if not line[1].is_gap]):
        raise unreadable(PLACE, "it holds no quote")
    times, quotes = zip(*lines, strict=True)
    if paste.holds not in paste.takes:
        paste.holds = _quantity(lines, titles.lower(), paste.takes)
    if paste.holds == "normal_vols":
        values = [quote.number(shares=False) for quote in quotes]
    else:
        values = _decimals(list(quotes), paste)
    name = "vols" if paste.holds == "normal_vols" else paste.holds
    return {"times": [time.time() for time in times], str(name): values}


def _quantity(lines: Lines, titles: str, takes: list[Quantity]) -> Quantity:
    if re.search(r"\b(zero|spot)", titles):
        return takes[0]
    values = [quote.number() for _, quote in lines]
    fall_from_one = 0.9 < values[0] <= 1 and all(a > b > 0 for a, b in pairwise(values))
    if "discount_factors" in takes and (fall_from_one or re.search(r"discount|\bdf\b", titles)):
        return "discount_factors"
    is_treasury = any(time.text.endswith((" Mo", " Yr")) for time, _ in lines)
    if "par_yields" in takes and (is_treasury or re.search(r"\bpar(?![a-z])", titles)):
        return "par_yields"
    return takes[0]


def _surface(lines: Lines, titles: str, paste: Paste) -> dict[str, Any]:
    (corner, *heads), *body = lines
    if is_dated(corner.text):
        raise corner.fault("a surface starts with a row of strikes or moneyness")
    paste.holds = "vols"
    paste.columns = paste.columns or _columns(heads, f"{titles} {corner.text}".lower(), paste.spot)
    levels = [_level(head, paste.columns) for head in heads]
    order = _rising(heads, levels)
    if not (body := [line for line in body if not all(entry.is_gap for entry in line[1:])]):
        raise unreadable(PLACE, "it holds no quote")
    times = [line[0].time() for line in body]
    quoted = [entry for line in body for entry in line[1:] if not entry.is_gap]
    vols = iter(_decimals(quoted, paste))
    rows = [[None if entry.is_gap else next(vols) for entry in line[1:]] for line in body]
    return {
        "times": times,
        "strikes" if paste.columns == "strikes" else "moneyness": sorted(levels),
        "vols": [[row[place] for place in order] for row in rows],
    }


def _columns(heads: list[Entry], titles: str, spot: float | None) -> Columns:
    bare = [head.number() for head in heads if not head.has_unit and head.text.upper() != "ATM"]
    lowest, highest = min(bare, default=1), max(bare, default=1)
    is_relative = len(bare) < len(heads) or "money" in titles
    if not is_relative and ("strike" in titles or (spot and lowest <= spot <= highest)):
        return "strikes"
    if lowest <= 1 <= highest < 10 or (is_relative and highest < 10):
        return "moneyness"
    return "moneyness_in_percent" if is_relative or lowest <= 100 <= highest <= 300 else "strikes"


def _level(head: Entry, columns: Columns) -> float:
    if head.text.upper() == "ATM" and columns != "strikes":
        return 1.0
    level = head.number(shares=columns != "strikes")
    return _scaled(level, -2) if columns == "moneyness_in_percent" and not head.has_unit else level


def _make_whole(lines: Lines) -> dict[str, Any]:
    (corner, *heads), *body = lines
    if is_dated(corner.text) or not body:
        raise corner.fault("a make-whole table has a row of stock prices, and then a row a date")
    prices = [head.number(shares=False) for head in heads]
    order = _rising(heads, prices)
    rows = [[_shares(entry) for entry in line[1:]] for line in body]
    return {
        "times": [line[0].time() for line in body],
        "prices": sorted(prices),
        "shares": [[row[place] for place in order] for row in rows],
    }


def _shares(entry: Entry) -> float:
    """An indenture prints a dash for none."""
    return 0.0 if entry.text in ("-", "--", "\u2013", "\u2014") else entry.number(shares=False)


def _rising(heads: list[Entry], levels: list[float]) -> list[int]:
    order = sorted(range(len(levels)), key=levels.__getitem__)
    for before, place in pairwise(order):
        if levels[before] == levels[place]:
            raise heads[place].fault(f"{heads[place].text} stands twice")
    return order


def _decimals(quotes: list[Entry], paste: Paste) -> list[float]:
    numbers = [(quote.number(), quote.has_unit) for quote in quotes]
    bare = [abs(number) for number, has_unit in numbers if not has_unit]
    paste.unit = (paste.unit or _unit(bare, paste.holds)) if bare else None
    power = _POWERS[paste.unit or "decimals"]
    values = [number if has_unit else _scaled(number, power) for number, has_unit in numbers]
    if paste.holds == "vols":
        usual = median(values)
        for quote, vol in zip(quotes, values, strict=True):
            if vol <= 0:
                raise quote.fault(f"{quote.text} is no volatility; leave the cell empty for a gap")
            if not (quote.has_unit or vol / _STRAY < usual < vol * _STRAY):
                reason = f"{quote.text} is read as {100 * vol:g}%, but most are near {usual:.0%}"
                raise quote.fault(f"{reason}; write them all in one unit")
    return values


def _unit(sizes: list[float], holds: Quantity | None) -> Unit:
    if holds == "vols":
        return "percent" if median(sizes) > _VOL_IN_PERCENT else "decimals"
    if holds == "discount_factors":
        return "percent" if max(sizes) > 10 else "decimals"
    percent, points = _THRESHOLDS.get(str(holds), _THRESHOLDS["zero_rates"])
    largest = max(sizes)
    return "basis_points" if largest > points else "percent" if largest > percent else "decimals"


def _scaled(number: float, power: int) -> float:
    """In decimal arithmetic, so that 4.1% is exactly what 0.041 is."""
    return float(Decimal(repr(number)).scaleb(power))
