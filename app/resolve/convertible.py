"""A convertible's term sheet and model as the engines take them."""

from bisect import bisect_left, bisect_right
from collections.abc import Callable
from dataclasses import replace
from datetime import date, timedelta
from typing import get_args

from app.resolve.calendars import BondCalendar
from app.resolve.coupons import CouponPeriod, coupon_periods
from app.resolve.times import DAYS_PER_YEAR, counts_seconds, years_from
from engines.errors import Location, Refusal
from engines.job import Model
from engines.models.convertibles import OneFactor, TwoFactor
from engines.numerics.time_grid import SAME_TIME
from engines.products.convertible import Convertible, Coupon, Right, Window, is_due, regular_coupons
from engines.valuation import Notice
from schemas.convertible import CallTerms, ConvertibleContract, PutTerms
from schemas.dates import day_of
from schemas.requests import ConvertibleRequest

_MODELS = {model.name: model for model in get_args(OneFactor | TwoFactor)}
_Marks = tuple[tuple[float, float], ...]


def resolve_convertible(
    request: ConvertibleRequest, notices: list[Notice]
) -> tuple[Convertible, Model]:
    """Appends warnings to `notices`."""
    _refuse_unbuilt(request.contract)
    parameters = request.model.model_dump(exclude={"name"})
    today = request.market.valuation_date
    sheet = _TermSheet(request.contract, today and day_of(today))
    bond = as_bought(sheet.bond())
    notices.extend(sheet.calendar.notices())
    if any(counts_seconds(today, time) for time in sheet.times_read):
        message = "a bond's dates count whole days, so their times of day are left out"
        notices.append(Notice("unused_input", message))
    return bond, _MODELS[request.model.name](**parameters)


def _refuse_unbuilt(terms: ConvertibleContract) -> None:
    clauses = [terms, terms.coupon, terms.conversion, *terms.calls, *terms.puts]
    fields = ["make_whole", "mandatory", "resets", "dividend_protection", "steps", "notice_days"]
    used = [
        f for f in (*fields, "end_price", "end_trigger") for c in clauses if getattr(c, f, None)
    ]
    used += ["days_counted" for c in clauses if getattr(c, "days_counted", None) is not None]
    used += ["trigger" for clause in (terms.conversion, *terms.puts) if clause.trigger]
    used += ["keeps_coupon"] * (terms.conversion.keeps_coupon != "none")
    if used:
        raise Refusal("unsupported_method", f"no method takes {used[0]}", ("contract",))


def as_bought(bond: Convertible) -> Convertible:
    """The bond as its buyer gets it: a coupon that has gone ex by settlement pays nothing."""

    def bought(coupon: Coupon) -> Coupon:
        marks = coupon.ex_accrual
        is_ex = marks and marks[0][0] <= bond.settlement + SAME_TIME
        return Coupon(coupon.time, 0.0, marks) if is_ex else coupon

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
        self.periods: list[CouponPeriod] = []
        # The days on which accrued interest follows the day count exactly.
        self.marked_days: set[date] = set()
        if today and isinstance(terms.maturity, date):
            delivery = self.calendar.settlement(today)
            self.settlement = self._years(delivery)
            self.marked_days.add(delivery)
            if terms.coupon and self.maturity >= self.settlement:
                self.periods = coupon_periods(terms, self.calendar, today)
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
        self.times_read.append(time)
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
        days = {day_of(day) for day in (terms.start, end) if isinstance(day, date)}
        is_one_day = isinstance(terms.start, date) and isinstance(end, date) and len(days) == 1
        if is_clean and self.periods and is_one_day:
            return self._one_day_right(window, price, days.pop())
        self.marked_days.update(map(self.calendar.adjusted, days))
        return Right(window, price, is_clean)

    def _one_day_right(self, window: Window, clean_price: float, day: date) -> Right:
        """Interest stops on the scheduled day, even if the payment moves to a business day."""
        paid, face = self.calendar.adjusted(day), self.terms.face
        coming = bisect_right(self.periods, paid, key=lambda period: period.paid)
        if coming == len(self.periods):
            return Right(window, clean_price, is_clean=False)
        period = self.periods[coming]
        accrued = face * period.accrued(paid if self._adjusts_accrual else day)
        if paid < period.paid - self.ex_period:
            return Right(window, clean_price + accrued, is_clean=False)
        # Here the interest depends on whether the holder gets the coupon, so the price stays clean.
        self.marked_days.add(paid)
        return Right(window, clean_price + accrued - face * period.accrued(paid))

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
            regular = regular_coupons(self.maturity, terms.rate * face, terms.frequency)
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
                coupons.append(Coupon(paid, amount, accrual, ex_accrual))
            opens = period.paid
        return tuple(coupons)

    def _with_ex_period(self, coupon: Coupon) -> Coupon:
        """For a coupon that accrues linearly."""
        if not self.ex_period:
            return coupon
        ex_time = coupon.time - self.ex_period.days / DAYS_PER_YEAR
        marks = (ex_time, coupon.accrued(ex_time) - coupon.amount), (coupon.time, 0.0)
        return replace(coupon, ex_accrual=marks)
