"""A bond's business days: QuantLib's calendars, later years' holidays, and the caller's own."""

from collections.abc import Iterator
from datetime import date
from functools import cache
from typing import NamedTuple

import holidays
import QuantLib as ql

from engines.valuation import Notice
from schemas.convertible import ConvertibleContract
from schemas.dates import day_of

_CALENDARS = {
    "none": ql.NullCalendar(),
    "weekends_only": ql.WeekendsOnly(),
    "target": ql.TARGET(),
    "united_states": ql.UnitedStates(ql.UnitedStates.Settlement),
    "nyse": ql.UnitedStates(ql.UnitedStates.NYSE),
    "us_government_bond": ql.UnitedStates(ql.UnitedStates.GovernmentBond),
    "united_kingdom": ql.UnitedKingdom(),
    "australia": ql.Australia(),
    "canada": ql.Canada(),
    "china": ql.China(),
    "france": ql.France(),
    "germany": ql.Germany(ql.Germany.Settlement),
    "hong_kong": ql.HongKong(),
    "india": ql.India(),
    "italy": ql.Italy(),
    "japan": ql.Japan(),
    "singapore": ql.Singapore(),
    "south_africa": ql.SouthAfrica(),
    "south_korea": ql.SouthKorea(),
    "sweden": ql.Sweden(),
    "switzerland": ql.Switzerland(),
    "taiwan": ql.Taiwan(),
}
_CONVENTIONS = {
    "unadjusted": ql.Unadjusted,
    "following": ql.Following,
    "modified_following": ql.ModifiedFollowing,
    "preceding": ql.Preceding,
    "modified_preceding": ql.ModifiedPreceding,
}


class _Exchange(NamedTuple):
    """A market in the package `holidays`, and the years for which its holidays are certain."""

    code: str
    first_year: int
    last_year: int


# QuantLib lists these markets' moving holidays year by year, and its lists run out. After
# `last_year` the package gives statutory and estimated days, without the closures that are
# announced each year. Raise a year with the package's version, once it holds that announcement.
_EXCHANGES = {
    "china": _Exchange("XSHG", 2001, 2027),
    "hong_kong": _Exchange("XHKG", 2004, 2027),
    "india": _Exchange("XNSE", 2001, 2026),
    "singapore": _Exchange("XSES", 2000, 2027),
    "south_korea": _Exchange("XKRX", 2000, 2050),
    "taiwan": _Exchange("XTAI", 2002, 2027),
}
# Settlement takes at most 365 business days, and no coupon period is longer than a year.
_SPARE_YEARS = 2


class BondCalendar:
    """Moves a bond's dates to business days, and remembers the years that it had to know."""

    def __init__(self, terms: ConvertibleContract, today: date | None) -> None:
        self._terms, self._today = terms, today
        self._exchange = _EXCHANGES.get(terms.calendar or "none")
        self._years_used: set[int] = set()
        self.convention = _CONVENTIONS[terms.business_day_convention]
        self.business_days = _CALENDARS[terms.calendar or "none"]
        if closed := [*terms.holidays, *self._exchange_holidays()]:
            # Holidays added to one of QuantLib's own calendars would stay for every later request.
            added = ql.BespokeCalendar("added")
            for day in closed:
                added.addHoliday(serial(day))
            self.business_days = ql.JointCalendar(self.business_days, added)

    def adjusted(self, day: date) -> date:
        moved = self.business_days.adjust(serial(day), self.convention).to_date()
        if self.convention != ql.Unadjusted and self._today and moved >= self._today:
            self._years_used.add(moved.year)
        return moved

    def settlement(self, trade: date) -> date:
        """The day of delivery; a bond traded before its issue is delivered at issue."""
        lag = self._terms.settlement_days
        day = self.business_days.advance(serial(trade), lag, ql.Days).to_date()
        self._years_used.update(range(trade.year, day.year + 1))
        return max(day, self._terms.issue_date or day)

    def notices(self) -> Iterator[Notice]:
        """About the dates moved so far. A year for which the caller gave holidays is known."""
        if self._exchange is None:
            return
        _, first, last = self._exchange
        given = {day.year for day in self._terms.holidays}
        if unknown := sorted(y for y in self._years_used - given if not first <= y <= last):
            years = f"{unknown[0]} to {unknown[-1]}" if unknown[1:] else unknown[0]
            message = (
                f"the holidays of {self._terms.calendar} are known from {first} to {last}, so "
                f"this bond's dates in {years} may be some days off; add contract.holidays for them"
            )
            yield Notice("calendar_incomplete", message)

    def _exchange_holidays(self) -> Iterator[date]:
        maturity = self._terms.maturity
        if self._exchange and self._today and isinstance(maturity, date):
            first = min(self._today, self._terms.issue_date or self._today).year
            last = max(self._today, day_of(maturity)).year
            for year in range(first - _SPARE_YEARS, last + _SPARE_YEARS + 1):
                yield from _holidays_in(self._exchange.code, year)


@cache
def _holidays_in(exchange: str, year: int) -> tuple[date, ...]:
    return tuple(holidays.financial_holidays(exchange, years=year))


def serial(day: date) -> ql.Date:
    return ql.Date(day.day, day.month, day.year)
