"""A convertible's term sheet and model as the engines take them."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from typing import get_args

from app.resolve.calendars import BondCalendar
from app.resolve.clauses import (
    accreting_right,
    checked_protection,
    contingency,
    make_whole,
    protection,
    resets,
    stepped_rate,
    with_notice,
)
from app.resolve.coupons import CouponPeriod, coupon_periods
from app.resolve.times import DAYS_PER_YEAR, counts_seconds, years_from
from engines.errors import Location, Refusal
from engines.job import Model
from engines.models.convertibles import OneFactor, TwoFactor
from engines.numerics.time_grid import SAME_TIME
from engines.products.clauses import Accreting, Mandatory, Right, Window
from engines.products.convertible import Convertible, Coupon, is_due, regular_coupons
from engines.valuation import Notice
from schemas.convertible import ConvertibleContract, PutTerms
from schemas.dates import day_of
from schemas.requests import ConvertibleRequest

_MODELS = {model.name: model for model in get_args(OneFactor | TwoFactor)}
_Marks = tuple[tuple[float, float], ...]


def resolve_convertible(
    request: ConvertibleRequest, notices: list[Notice]
) -> tuple[Convertible, Model]:
    """Appends warnings to `notices`."""
    parameters = request.model.model_dump(exclude={"name"})
    today = request.market.valuation_date
    sheet = _TermSheet(request.contract, today and day_of(today))
    bond = as_bought(sheet.bond())
    notices.extend(sheet.calendar.notices())
    notices.extend(checked_protection(bond, request.market))
    if any(counts_seconds(today, time) for time in sheet.times_read):
        message = "a bond's dates count whole days, so their times of day are left out"
        notices.append(Notice("unused_input", message))
    return bond, _MODELS[request.model.name](**parameters)


def as_bought(bond: Convertible) -> Convertible:
    """The bond as its buyer gets it: a coupon that has gone ex by settlement pays nothing."""

    def bought(coupon: Coupon) -> Coupon:
        marks = coupon.ex_accrual
        is_ex = marks and marks[0][0] <= bond.settlement + SAME_TIME
        return Coupon(coupon.time, 0.0, marks, years=coupon.years) if is_ex else coupon

    return replace(bond, coupons=tuple(map(bought, bond.coupons)))


class _TermSheet:
    """Reads the terms on a valuation date."""

    def __init__(self, terms: ConvertibleContract, today: date | None) -> None:
        self.terms, self.today = terms, today
        self.calendar = BondCalendar(terms, today)
        self.times_read: list[float | date] = []
        self.ex_period = timedelta(terms.coupon.ex_coupon_days if terms.coupon else 0)
        self.maturity = self._time(terms.maturity, ("contract", "maturity"))
        self.settlement = 0.0
        self.rate_from = stepped_rate(terms, self._plain_time, self.maturity)
        self.periods: list[CouponPeriod] = []
        # The days on which accrued interest follows the day count exactly.
        self.marked_days: set[date] = set()
        if today and isinstance(terms.maturity, date):
            delivery = self.calendar.settlement(today)
            self.settlement = self._years(delivery)
            self.marked_days.add(delivery)
            if terms.coupon and self.maturity >= self.settlement:
                self.periods = coupon_periods(terms, self.calendar, today, self._rate_on)
        if self.maturity < self.settlement:
            when = "before settlement" if self.settlement else "in the past"
            message = f"the maturity {terms.maturity} is {when}"
            raise Refusal("expired", message, ("contract", "maturity"))

    def bond(self) -> Convertible:
        terms = self.terms
        calls = tuple(
            with_notice(self._right(call, ("contract", "calls", i)), call, self.maturity, i)
            for i, call in enumerate(terms.calls)
        )
        puts = tuple(self._right(put, ("contract", "puts", i)) for i, put in enumerate(terms.puts))
        conversion, mandatory = self._conversion(), terms.mandatory
        return Convertible(
            face=terms.face,
            maturity=self.maturity,
            redemption=0.0 if terms.mandatory else terms.redemption * terms.face / 100,
            ratio=terms.ratio,
            conversion=conversion,
            coupons=self._coupons(),
            calls=calls,
            puts=puts,
            settlement=self.settlement,
            keeps_coupon=terms.conversion.keeps_coupon,
            contingency=contingency(terms, self._time, self.maturity),
            make_whole=make_whole(terms, self._plain_time),
            mandatory=Mandatory(**vars(mandatory)) if mandatory else None,
            resets=resets(terms, self._time, self.maturity),
            protection=protection(terms),
            frequency=terms.coupon.frequency if terms.coupon else 1,
            today=self.today if isinstance(terms.maturity, date) else None,
        )

    def _years(self, day: date) -> float:
        assert self.today is not None
        return (day - self.today).days / DAYS_PER_YEAR

    def _time(self, time: float | date, loc: Location) -> float:
        self.times_read.append(time)
        moved = self.calendar.adjusted(time) if isinstance(time, date) else time
        return years_from(moved, self.today, loc)

    def _plain_time(self, time: float | date, loc: Location) -> float:
        """For a date that no business-day convention moves."""
        self.times_read.append(time)
        return years_from(time, self.today, loc)

    def _rate_on(self, start: date) -> float:
        """Of the period that accrues from this day, which adjustment may have moved earlier."""
        if self._adjusts_accrual:
            while self.calendar.adjusted(start + timedelta(1)) == start:
                start += timedelta(1)
        return self.rate_from(self._years(start))

    def _window(self, start: float | date, end: float | date, loc: Location) -> Window:
        window = Window(self._time(start, (*loc, "start")), self._time(end, (*loc, "end")))
        for field, given, time in (("start", start, window.start), ("end", end, window.end)):
            if time > self.maturity + SAME_TIME:
                raise Refusal("invalid_request", f"{given} is after maturity", (*loc, field))
        if window.end < window.start:
            message = f"the end {end} is before the start {start}"
            raise Refusal("invalid_request", message, (*loc, "end"))
        return window

    def _conversion(self) -> Window:
        given = self.terms.conversion
        end = self.terms.maturity if given.end is None else given.end
        loc = ("contract", "conversion")
        opened = min(0.0, self._time(end, (*loc, "end")))
        return self._window(opened if given.start is None else given.start, end, loc)

    def _right(self, terms: PutTerms, loc: Location) -> Right:
        end = terms.start if terms.end is None else terms.end
        window = self._window(terms.start, end, loc)
        right = accreting_right(terms, window, self.terms, loc)
        days = {day_of(day) for day in (terms.start, end) if isinstance(day, date)}
        is_one_day = isinstance(terms.start, date) and isinstance(end, date) and len(days) == 1
        if right.is_clean and self.periods and is_one_day and not getattr(terms, "notice_days", 0):
            price, is_clean = self._one_day_price(right.price.value, days.pop())
            return replace(right, price=Accreting(price), is_clean=is_clean)
        self.marked_days.update(map(self.calendar.adjusted, days))
        return right

    def _one_day_price(self, clean_price: float, day: date) -> tuple[float, bool]:
        """And whether it is clean. Interest stops on the scheduled day, though payment may move."""
        paid, face = self.calendar.adjusted(day), self.terms.face
        coming = bisect_right(self.periods, paid, key=lambda period: period.paid)
        if coming == len(self.periods):
            return clean_price, False
        period = self.periods[coming]
        accrued = face * period.accrued(paid if self._adjusts_accrual else day)
        if paid < period.paid - self.ex_period:
            return clean_price + accrued, False
        # Here the interest depends on whether the holder gets the coupon, so the price stays clean.
        self.marked_days.add(paid)
        return clean_price + accrued - face * period.accrued(paid), True

    @property
    def _adjusts_accrual(self) -> bool:
        return self.terms.coupon is not None and self.terms.coupon.adjust_accrual

    def _coupons(self) -> tuple[Coupon, ...]:
        """Reads `marked_days`, so the rights must be resolved first."""
        face, terms = self.terms.face, self.terms.coupon
        if terms and not self.periods:
            regular = regular_coupons(
                self.maturity, lambda t: face * self.rate_from(t), terms.frequency
            )
            return tuple(map(self._with_ex_period, regular))
        coupons, marked = [], sorted(self.marked_days)

        def marks(first: date, last: date, accrued: Callable[[date], float]) -> _Marks:
            inner = marked[bisect_right(marked, first) : bisect_left(marked, last)]
            return tuple((self._years(day), face * accrued(day)) for day in (first, *inner))

        opens = self.periods[0].start if self.periods else date.min
        for period in self.periods:
            paid, amount = self._years(period.paid), face * period.amount
            if opens < period.paid and is_due(paid, self.settlement, self.maturity):
                accrual = (*marks(opens, period.paid, period.accrued), (paid, amount))
                ex_accrual: _Marks = ()
                if self.ex_period:
                    ex_day = period.paid - self.ex_period
                    ex_accrual = (*marks(ex_day, period.paid, period.ex_accrued), (paid, 0.0))
                coupons.append(Coupon(paid, amount, accrual, ex_accrual, period.years))
            opens = period.paid
        return tuple(coupons)

    def _with_ex_period(self, coupon: Coupon) -> Coupon:
        """For a coupon that accrues linearly."""
        if not self.ex_period:
            return coupon
        ex_time = coupon.time - self.ex_period.days / DAYS_PER_YEAR
        marks = (ex_time, coupon.accrued(ex_time) - coupon.amount), (coupon.time, 0.0)
        return replace(coupon, ex_accrual=marks)
