"""A convertible's term sheet and model as the engines take them."""

from dataclasses import replace
from datetime import date
from typing import get_args

from app.resolve.calendars import BondCalendar, CouponPeriod
from app.resolve.times import DAYS_PER_YEAR, years_from
from engines.errors import Location, Refusal
from engines.job import Model
from engines.models.convertibles import OneFactor, TwoFactor
from engines.numerics.time_grid import SAME_TIME
from engines.products.convertible import Convertible, Coupon, Right, Window, is_due, regular_coupons
from schemas.convertible import CallTerms, ConvertibleContract, PutTerms
from schemas.requests import ConvertibleRequest

_MODELS = {model.name: model for model in get_args(OneFactor | TwoFactor)}


def resolve_convertible(request: ConvertibleRequest) -> tuple[Convertible, Model]:
    parameters = request.model.model_dump(exclude={"name"})
    bond = _TermSheet(request.contract, request.market.valuation_date).bond()
    return bond, _MODELS[request.model.name](**parameters)


class _TermSheet:
    """Reads the terms on a valuation date."""

    def __init__(self, terms: ConvertibleContract, today: date | None) -> None:
        self.terms, self.today = terms, today
        self.calendar = BondCalendar(terms)
        self.maturity = self._time(terms.maturity, ("contract", "maturity"))
        self.settlement = 0.0
        self.periods: list[CouponPeriod] = []
        # The days on which accrued interest follows the day count exactly.
        self.marked_days: set[date] = set()
        if today and isinstance(terms.maturity, date):
            delivery = self.calendar.settlement(today)
            self.settlement = self._years(delivery)
            self.marked_days.add(delivery)
            if terms.coupon and self.maturity >= self.settlement:
                self.periods = self.calendar.periods(terms.coupon, terms.maturity, today)
        if self.maturity < self.settlement:
            when = "before settlement" if self.settlement else "in the past"
            message = f"the maturity {terms.maturity} is {when}"
            raise Refusal("expired", message, ("contract", "maturity"))
        price = terms.conversion_price
        self.ratio = terms.face / price if price else terms.conversion_ratio or 0.0

    def bond(self) -> Convertible:
        terms = self.terms
        calls = tuple(
            self._call(call, ("contract", "calls", i)) for i, call in enumerate(terms.calls)
        )
        puts = tuple(self._right(put, ("contract", "puts", i)) for i, put in enumerate(terms.puts))
        return Convertible(
            face=terms.face,
            maturity=self.maturity,
            redemption=terms.redemption * terms.face / 100,
            ratio=self.ratio,
            conversion=self._conversion(),
            coupons=self._coupons(),
            calls=calls,
            puts=puts,
            settlement=self.settlement,
        )

    def _years(self, day: date) -> float:
        assert self.today is not None
        return (day - self.today).days / DAYS_PER_YEAR

    def _time(self, time: float | date, loc: Location) -> float:
        moved = self.calendar.adjusted(time) if isinstance(time, date) else time
        return years_from(moved, self.today, loc)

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
        price, is_clean = terms.price * self.terms.face / 100, terms.price_type == "clean"
        if is_clean and self.periods and isinstance(end, date) and end == terms.start:
            # Interest stops on the scheduled day, even if the payment moves to a business day.
            paid = self.calendar.adjusted(end)
            period = next((period for period in self.periods if period.paid > paid), None)
            accrued = period.accrued(paid if self._adjusts_accrual else end) if period else 0.0
            return Right(window, price + accrued * self.terms.face, is_clean=False)
        days = (day for day in (terms.start, end) if isinstance(day, date))
        self.marked_days.update(map(self.calendar.adjusted, days))
        return Right(window, price, is_clean)

    @property
    def _adjusts_accrual(self) -> bool:
        return self.terms.coupon is not None and self.terms.coupon.adjust_accrual

    def _call(self, terms: CallTerms, loc: Location) -> Right:
        call = self._right(terms, loc)
        if terms.trigger is None:
            return call
        if self.ratio == 0:
            message = "a trigger needs a conversion price, and a ratio of 0 gives none"
            raise Refusal("invalid_request", message, (*loc, "trigger"))
        days = terms.trigger_days
        return replace(
            call,
            trigger=terms.trigger * self.terms.face / self.ratio,
            trigger_days=(days[0], days[1]) if days else None,
        )

    def _coupons(self) -> tuple[Coupon, ...]:
        """Reads `marked_days`, so the rights must be resolved first."""
        face, terms = self.terms.face, self.terms.coupon
        if terms and not self.periods:
            return regular_coupons(self.maturity, terms.rate * face, terms.frequency)
        coupons = []
        opens = self.periods[0].start if self.periods else date.min
        for period in self.periods:
            paid = self._years(period.paid)
            if opens < period.paid and is_due(paid, self.settlement, self.maturity):
                inner = (day for day in self.marked_days if opens < day < period.paid)
                marks = [
                    (self._years(d), face * period.accrued(d)) for d in sorted((opens, *inner))
                ]
                amount = face * period.amount
                coupons.append(Coupon(paid, amount, (*marks, (paid, amount))))
            opens = period.paid
        return tuple(coupons)
