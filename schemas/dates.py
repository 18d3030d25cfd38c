"""Dates and timestamps as people and programs spell them.

General parsers guess: they fill in a missing day, and pick an order for 03/04/2027. This one lists
every day that the text can mean, and accepts it only if there is just one.
"""

import re
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone
from typing import Literal

DateOrder = Literal["day_first", "month_first"]

_LONGEST_TEXT = 100
_ISO_DAY = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_CLOCK = re.compile(
    r"""(?:(?<=\d)[t_]|,?\ (?:at\ )?)
    (?:(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d))?|(?<=t)(?P<packed>(?:\d\d){1,3}))
    (?:(?:(?<=:\d\d:\d\d)|(?<=\d{6}))[.,](?P<fraction>\d+))?
    \ ?(?P<half>[ap]m)?
    \ ?(?P<utc>z|utc|gmt)?
    (?:(?P<sign>[+-])(?P<hours>\d\d?)(?::?(?P<minutes>[0-5]\d))?)?
    (?(sign)\ ?(?:\(.*\)|\[.*\])?|(?(utc)(?:\[utc\])?))$  # the zone's name adds nothing
    """,
    re.ASCII | re.VERBOSE,
)
_HAS_CLOCK = re.compile(r":\d\d|\dt\d")
_YEAR_LAST = re.compile(r"( \d\d:\d\d:\d\d(?: utc| gmt)?)( \d{4})$")  # Fri Mar 19 16:00:00 2027
_FIGURES = re.compile(r"\d([-/. ]) ?\d+\1 ?\d|\d{8}|年")  # one separator: 1.5, 10 is no date
_ORDINAL = re.compile(r"(?<=\d)(?:st|nd|rd|th)\b(?: of\b)?")
_PARTS = re.compile(r"[0-9]+|[a-z]+|[^-/., 年月日]")
_DOTTED = re.compile(r"\d\. ?\d+\.")
_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")


def _numbered(names: str) -> dict[str, int]:
    """Counts from 1. A name may be cut to three letters or more."""
    numbered = enumerate(names.split(), 1)
    return {name[:size]: number for number, name in numbered for size in range(3, len(name) + 1)}


_MONTHS = _numbered(
    "january february march april may june july august september october november december"
)
_WEEKDAYS = _numbered("monday tuesday wednesday thursday friday saturday sunday")


class NotADate(ValueError):
    """The text has no date's form. Any other `ValueError` says what is wrong with a date."""


def read_date(text: str, order: DateOrder | None = None) -> date:
    """A `datetime` if the text has a time of day. `order` settles the likes of 03/04/2027."""
    if _ISO_DAY.fullmatch(text):
        with suppress(ValueError):
            return date.fromisoformat(text)
    spelled, clock = _split(text)
    readings = _readings(spelled)
    days = {readings[order]} if order and order in readings else set(readings.values())
    if not days:
        raise ValueError(f"there is no such date as {text.strip()}; write it as YYYY-MM-DD")
    if len(days) > 1:
        choices = " or ".join(map(str, sorted(days)))
        raise ValueError(f"{text.strip()} is ambiguous: {choices}; write it as YYYY-MM-DD")
    if clock is None:
        return days.pop()
    try:
        return datetime.combine(days.pop(), _time_of_day(clock))
    except ValueError:
        raise ValueError(f"{text.strip()} has no valid time of day or zone") from None


def order_of(column: Iterable[str]) -> DateOrder | None:
    """The order that a column's own dates prove, if they prove one and not the other."""
    proven: set[str | None] = set()
    for text in column:
        if not _ISO_DAY.fullmatch(text):
            with suppress(ValueError):
                readings = _readings(_split(text)[0])
                proven.update(readings if len(readings) == 1 else ())
    proven.discard(None)
    if len(proven) != 1:
        return None
    return "day_first" if "day_first" in proven else "month_first"


def day_of(moment: date) -> date:
    """The date as it was written, in its own zone."""
    return moment.date() if isinstance(moment, datetime) else moment


def has_time_of_day(moment: object) -> bool:
    """Midnight is not one: it is how many programs write a plain date."""
    return isinstance(moment, datetime) and moment.time() != time.min


def _split(text: str) -> tuple[str, re.Match[str] | None]:
    if len(text) > _LONGEST_TEXT:
        raise NotADate
    tidy = " ".join(text.lower().translate(_DASHES).split())
    if not tidy.isprintable():
        raise NotADate
    if not _HAS_CLOCK.search(tidy):
        return tidy, None
    tidy = _YEAR_LAST.sub(r"\2\1", tidy)
    if (clock := _CLOCK.search(tidy)) is None:
        form = "YYYY-MM-DDT16:00, with Z or an offset such as -05:00 for its zone"
        raise ValueError(f"{text.strip()} is not understood; write a timestamp as {form}")
    return tidy[: clock.start()], clock


def _readings(spelled: str) -> dict[str | None, date]:
    """Each real day that the text can mean. Those that depend on an order are keyed by it."""
    parts = _PARTS.findall(_ORDINAL.sub("", spelled))
    weekday = _WEEKDAYS[parts.pop(0)] if parts and parts[0] in _WEEKDAYS else None
    if len(parts) == 1 and len(packed := parts[0]) == 8:
        parts = [packed[:4], packed[4:6], packed[6:]]
    numbers = [part for part in parts if part.isascii() and part.isdigit()]
    if len(parts) != 3 or len(numbers) + any(part in _MONTHS for part in parts) != 3:
        raise NotADate
    if len(numbers) == 3 and not _FIGURES.search(spelled):
        raise NotADate
    readings = {}
    for order, (year, month, day) in _layouts(spelled, *parts).items():
        if year in numbers and len(year) in (2, 4) and day in numbers and len(day) <= 2:
            with suppress(ValueError, OverflowError):
                full_year = int(year) + 2000 * (len(year) == 2)
                readings[order] = date(full_year, _MONTHS.get(month) or int(month), int(day))
            if order in readings and len(year) == 2 and int(year) >= 50:
                raise ValueError(f"the year {year} is ambiguous; write the date as YYYY-MM-DD")
    fitting = {order: day for order, day in readings.items() if weekday in (None, day.isoweekday())}
    if readings and not fitting:
        meant = next(iter(readings.values()))
        raise ValueError(f"the weekday does not fit the date: {meant} is a {meant:%A}")
    return fitting


def _layouts(spelled: str, one: str, two: str, three: str) -> dict[str | None, tuple[str, ...]]:
    """The ways to take three parts as year, month and day."""
    if one in _MONTHS:
        return {None: (three, one, two)}
    if len(one) == 4 or "年" in spelled:
        return {None: (one, two, three)}
    if two in _MONTHS or _DOTTED.search(spelled):
        return {None: (three, two, one)}
    return {
        "day_first": (three, two, one),
        "month_first": (three, one, two),
        None: (one, two, three),  # 27/03/19, as it is written in Japan
    }


def _time_of_day(clock: re.Match[str]) -> time:
    packed = clock["packed"] or ""
    hour, minute = int(clock["hour"] or packed[:2]), int(clock["minute"] or packed[2:4] or 0)
    second = int(clock["second"] or packed[4:] or 0)
    if clock["half"]:
        if not 1 <= hour <= 12:
            raise ValueError
        hour = hour % 12 + 12 * (clock["half"] == "pm")
    zone = UTC if clock["utc"] else None
    if clock["sign"]:
        offset = timedelta(hours=int(clock["hours"]), minutes=int(clock["minutes"] or 0))
        zone = timezone(offset if clock["sign"] == "+" else -offset)
    return time(hour, minute, second, int((clock["fraction"] or "").ljust(6, "0")[:6]), zone)
