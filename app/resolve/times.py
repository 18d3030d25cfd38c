"""Times and curves, in years from the valuation date."""

from datetime import date

from engines.errors import Location, Refusal
from engines.market import Curve
from schemas.base import MAX_YEARS, ZeroCurve

DAYS_PER_YEAR = 365.0
# About three milliseconds. Anything nearer to now than this is now.
INSTANT = 1e-10


def years_from(time: float | date, today: date | None, loc: Location) -> float:
    """Years from `today`, ACT/365F; negative in the past. `loc` is the field that holds `time`."""
    if not isinstance(time, date):
        return time if abs(time) >= INSTANT else 0.0
    if today is None:
        raise Refusal("valuation_date_needed", "a date needs market.valuation_date", loc)
    years = (time - today).days / DAYS_PER_YEAR
    if years > MAX_YEARS:
        raise Refusal("invalid_request", f"{time} is more than {MAX_YEARS} years away", loc)
    return years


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
