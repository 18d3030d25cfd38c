"""A chain's file and the command's flags, as a request to fit a surface."""

import re
from datetime import date, datetime, time, timedelta
from statistics import median
from typing import Any, NamedTuple

import holidays

from app.chains.rates import read_rate
from app.chains.reading import ChainFile, day_in, read_chain
from app.problems import ProblemError
from app.tables import Conventions, Table
from app.tables.sheet import unreadable
from app.tables.table import as_text
from schemas.dates import day_of, read_date

# Listed options on anything else are American.
_EUROPEAN_ROOTS = re.compile(r"(SPX|XSP|NDX|XND|NQX|RUT|MRUT|RUI|DJX|XEO|VIX|MXEA|MXEF)[WPQ]?")
# Cboe's titles, as in `Last: 4369.71` and `Date: August 20, 2023 at 10:42 PM EDT`.
_LAST = re.compile(r"last: *(.+)", re.IGNORECASE)
_DOWNLOADED = re.compile(r"date: *(.+?) at (\d\d?):(\d\d)\s*([AP])M\b *(\w*)", re.IGNORECASE)
_NEW_YORK_OPENS = time(9, 30)


class ChainFlags(NamedTuple):
    conventions: Conventions
    rate: str | None
    spot: float | None
    day: str | None
    exercise: str | None
    is_future: bool
    dividends: list[str]
    root: str | None
    name: str | None


def chain_request(content: bytes, file: str, flags: ChainFlags) -> tuple[dict[str, Any], ChainFile]:
    """Raises `ProblemError`, or `OSError` for the rate's file."""
    try:
        day = day_of(read_date(flags.day, flags.conventions.dates)) if flags.day else None
    except ValueError as error:
        raise _bad_flag("--date", str(error) or f"{flags.day} is not a date") from None
    chain = read_chain(content, file, flags.conventions, day, flags.root)
    day = day or _quoted_day(chain)
    if day is None and any("-" in str(entry.quote["expiry"])[1:] for entry in chain.entries):
        raise unreadable(file, "it does not say which day its quotes are of; give --date")
    spot = flags.spot if flags.spot is not None else _quoted_spot(chain)
    if spot is None:
        raise unreadable(file, "it does not hold the asset's price; give --spot")

    roots = sorted({entry.root for entry in chain.entries if entry.root})
    asset: dict[str, Any] = {"name": name} if (name := flags.name or min(roots, default="")) else {}
    asset |= {"spot": spot, "kind": "future"} if flags.is_future else {"spot": spot}
    if flags.dividends:
        asset["dividends"] = [_dividend(text) for text in flags.dividends]
    market: dict[str, Any] = {"valuation_date": day.isoformat()} if day else {}
    if flags.rate:
        market["rate"] = read_rate(flags.rate, day, flags.conventions, chain.notes)
    exercise = flags.exercise or _usual_exercise(chain)
    if exercise == "american" and not flags.rate:
        raise _bad_flag("--rate", "American quotes imply no rate, so it must be given")
    quotes = [entry.quote for entry in chain.entries]
    return {"market": market | {"assets": [asset]}, "exercise": exercise, "quotes": quotes}, chain


def _usual_exercise(chain: ChainFile) -> str:
    first = chain.entries[0]
    if not first.is_listed or _EUROPEAN_ROOTS.fullmatch(str(first.root)):
        return "european"
    chain.notes.append(f"options on {first.root} are taken to be American; --exercise overrides it")
    return "american"


def _quoted_spot(chain: ChainFile) -> float | None:
    table = chain.table
    if (column := chain.layout.shared.get("spot")) is not None:
        spots = [table.number(row, column, shares=False) for row in table.rows]
        if any(spots):
            return median(filter(None, spots))
    for row in table.titles:
        for column, cell in enumerate(row.cells):
            if last := _LAST.fullmatch(as_text(cell) or ""):
                return table.as_number(last[1], row, min(column, len(table.keys) - 1), False)
    return None


def _quoted_day(chain: ChainFile) -> date | None:
    table = chain.table
    if (column := chain.layout.shared.get("date")) is not None:
        return next(filter(None, (day_in(table, row, column) for row in table.rows)), None)
    if (downloaded := _downloaded(table)) is None:
        return None
    day, closed = downloaded.date(), holidays.financial_holidays("XNYS")
    day -= timedelta(days=downloaded.time() < _NEW_YORK_OPENS)
    while day.weekday() > 4 or day in closed:
        day -= timedelta(days=1)
    if day != downloaded.date():
        when = f"it was downloaded on {downloaded.date()} with the market shut"
        chain.notes.append(f"{table.place}: {when}, so its quotes are taken to be of {day}")
    return day


def _downloaded(table: Table) -> datetime | None:
    """In New York's time, to within the hour of daylight saving. The title has the reader's own."""
    for row in table.titles:
        if found := _DOWNLOADED.search(", ".join(filter(None, map(as_text, row.cells)))):
            try:
                day = day_of(read_date(found[1]))
            except ValueError:
                return None
            hour = int(found[2]) % 12 + 12 * (found[4].upper() == "P")
            local = datetime.combine(day, time()) + timedelta(hours=hour, minutes=int(found[3]))
            return local + timedelta(
                hours=_hours_behind_new_york(found.string[found.start(5) :], day)
            )
    return None


def _hours_behind_new_york(zone: str, day: date) -> int:
    if offset := re.match(r"(?:GMT|UTC)([-+]\d+)?", zone):
        return (-4 if 3 < day.month < 11 else -5) - int(offset[1] or 0)
    return {"CST": 1, "CDT": 1, "MST": 2, "MDT": 2, "PST": 3, "PDT": 3}.get(zone[:3], 0)


def _dividend(text: str) -> dict[str, str]:
    when, _, amount = text.partition("=")
    if not amount:
        raise _bad_flag("--dividend", f"write {text} as DATE=AMOUNT, as in 2027-03-19=0.85")
    return {"time": when, "amount": amount}


def _bad_flag(flag: str, reason: str) -> ProblemError:
    return ProblemError(422, "invalid_request", f"{flag}: {reason}")
