"""Times and curves, in years from the valuation date."""

from datetime import date, datetime, timedelta

from engines.errors import Location, Refusal
from engines.market import Curve
from schemas.base import MAX_YEARS, ZeroCurve
from schemas.dates import day_of, has_time_of_day

DAYS_PER_YEAR = 365.0
# About three milliseconds. Anything nearer to now than this is now.
INSTANT = 1e-10


def years_from(time: float | date, today: date | None, loc: Location) -> float:
    """Years from `today`, ACT/365F; negative in the past. `loc` is the field that holds `time`."""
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


def resolve_curve(quote: float | ZeroCurve, today: date | None, loc: Location) -> Curve:
    if not isinstance(quote, ZeroCurve):
        return Curve.flat(quote)
    times = [years_from(time, today, (*loc, "times", i)) for i, time in enumerate(quote.times)]
    # Many curves start with a pillar at today, where the discount factor is 1 at any rate.
    first = 1 if times[0] == 0 and len(times) > 1 else 0
    for index in range(first, len(times)):
        if times[index] - (times[index - 1] if index else 0.0) < INSTANT:
            message = "the times of a curve must lie after today, in increasing order"
            raise Refusal("invalid_request", message, (*loc, "times", index))
    return Curve(tuple(times[first:]), tuple(quote.zero_rates[first:]))
