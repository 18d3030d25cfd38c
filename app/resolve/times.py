"""Times, in years from the valuation date."""

import operator
from datetime import date, datetime, timedelta
from typing import Any

from pydantic import BaseModel

from engines.errors import Location, Refusal
from schemas.base import MAX_YEARS
from schemas.dates import day_of, has_time_of_day
from schemas.tenors import Tenor

DAYS_PER_YEAR = 365.0
# About three milliseconds. Anything nearer to now than this is now.
INSTANT = 1e-10


def dated(time: float | date, today: date | None) -> float | date:
    """A tenor as its date or, without a valuation date, as years. Any other time stays."""
    if not isinstance(time, Tenor):
        return time
    return time.after(today) if today else float(time)


def all_dated(terms: Any, today: date | None) -> Any:
    """A schema with every tenor in it `dated`. One that has none is not copied."""
    if isinstance(terms, list):
        entries = [all_dated(entry, today) for entry in terms]
        return entries if any(map(operator.is_not, entries, terms)) else terms
    if not isinstance(terms, BaseModel):
        return dated(terms, today)
    given = ((name, getattr(terms, name)) for name in terms.model_fields_set)
    changes = {name: new for name, old in given if (new := all_dated(old, today)) is not old}
    return terms.model_copy(update=changes) if changes else terms


def years_from(time: float | date, today: date | None, loc: Location) -> float:
    """Years from `today`, ACT/365F; negative in the past. `loc` is the field that holds `time`."""
    time = dated(time, today)
    if not isinstance(time, date):
        return time if abs(time) >= INSTANT else 0.0
    if today is None:
        raise Refusal("valuation_date_needed", "a date needs market.valuation_date", loc)
    years = _elapsed(today, time, loc) / timedelta(days=1) / DAYS_PER_YEAR
    if years > MAX_YEARS:
        raise Refusal("invalid_request", f"{time} is more than {MAX_YEARS} years away", loc)
    return years if abs(years) >= INSTANT else 0.0


def event_years(
    time: float | date, today: date | None, expiry: float | date, loc: Location
) -> float:
    """As `years_from`, for an event that must keep its place before or after `expiry`.

    Plain dates count whole days and timestamps count seconds. Where the two meet on the day of
    expiry, that alone must not put the event after it.
    """
    time, expiry = dated(time, today), dated(expiry, today)
    years = years_from(time, today, loc)
    if not isinstance(time, date) or not isinstance(expiry, date) or day_of(time) != day_of(expiry):
        return years
    if counts_seconds(today, time) == counts_seconds(today, expiry):
        return years
    return min(years, years_from(expiry, today, ("contract", "expiry")))


def counts_seconds(today: date | None, time: float | date) -> bool:
    """Whether both are timestamps. Two midnights are two dates."""
    are_timestamps = isinstance(today, datetime) and isinstance(time, datetime)
    return are_timestamps and (has_time_of_day(today) or has_time_of_day(time))


def _elapsed(today: date, time: date, loc: Location) -> timedelta:
    if not counts_seconds(today, time):
        return day_of(time) - day_of(today)
    try:
        return time - today
    except TypeError:
        message = "give a time zone on both this timestamp and market.valuation_date, or on neither"
        raise Refusal("invalid_request", message, loc) from None
