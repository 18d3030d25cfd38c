"""A dated bond's coupon schedule, and the interest that its day count gives."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from itertools import groupby
from typing import NamedTuple

import QuantLib as ql

from app.resolve.calendars import BondCalendar, serial
from engines.errors import Refusal
from schemas.convertible import ConvertibleContract, CouponTerms

_DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30/360 US": ql.Thirty360(ql.Thirty360.USA),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
}
_EVERY_DAY = ql.NullCalendar()


@dataclass(frozen=True)
class CouponPeriod:
    """The interest paid on one day; amounts are per unit of face.

    It has two flows if a last period of a few days is paid together with the one before.
    """

    paid: date
    flows: tuple[ql.Coupon, ...]

    @property
    def start(self) -> date:
        return self.flows[0].accrualStartDate().to_date()

    @property
    def amount(self) -> float:
        return sum(flow.amount() for flow in self.flows)

    @property
    def years(self) -> float:
        return sum(flow.accrualPeriod() for flow in self.flows)

    def accrued(self, day: date) -> float:
        return sum(flow.accruedAmount(serial(min(day, self.paid))) for flow in self.flows)

    def ex_accrued(self, day: date) -> float:
        """Minus the interest still to be earned, which the seller gets and so refunds."""
        return -sum(_unearned(flow, serial(day)) for flow in self.flows)


def _unearned(flow: ql.Coupon, day: ql.Date) -> float:
    end = flow.accrualEndDate()
    start = min(max(day, flow.accrualStartDate()), end)
    reference = flow.referencePeriodStart(), flow.referencePeriodEnd()
    return flow.rate() * flow.dayCounter().yearFraction(start, end, *reference)


class _Cycle(NamedTuple):
    """The dates that lie whole periods from `anchor`."""

    anchor: ql.Date
    months: int
    end_of_month: bool

    @classmethod
    def through(cls, anchor: ql.Date, coupon: CouponTerms) -> "_Cycle":
        is_month_end = coupon.end_of_month and ql.Date.isEndOfMonth(anchor)
        return cls(anchor, 12 // coupon.frequency, is_month_end)

    def at(self, periods: int) -> ql.Date:
        months = periods * self.months
        return _EVERY_DAY.advance(self.anchor, months, ql.Months, ql.Unadjusted, self.end_of_month)

    def place(self, day: ql.Date) -> int:
        """The last period that begins on or before `day`."""
        months = 12 * (day.year() - self.anchor.year()) + day.month() - self.anchor.month()
        periods = months // self.months
        return periods - (self.at(periods) > day)

    def has(self, day: ql.Date) -> bool:
        return self.at(self.place(day)) == day


def coupon_periods(
    terms: ConvertibleContract,
    calendar: BondCalendar,
    today: date,
    rate_from: Callable[[date], float],
) -> list[CouponPeriod]:
    """In order of payment. `rate_from` gives the rate of a period that begins on a day."""
    assert terms.coupon is not None
    try:
        schedule, rates = _schedule(terms, calendar, today), [terms.coupon.rate]
        if terms.coupon.steps:
            rates = [rate_from(day.to_date()) for day in schedule.dates()[:-1]]
        leg = ql.FixedRateLeg(
            schedule,
            _DAY_COUNTS[terms.coupon.day_count],
            nominals=[1.0],
            couponRates=rates,
            paymentAdjustment=calendar.convention,
            paymentCalendar=calendar.business_days,
        )
    except RuntimeError as error:
        raise _no_schedule(str(error).splitlines()[0]) from None

    def paid(flow: ql.Coupon) -> date:
        return calendar.adjusted(flow.accrualEndDate().to_date())

    return [CouponPeriod(day, tuple(same)) for day, same in groupby(map(ql.as_coupon, leg), paid)]


def _schedule(terms: ConvertibleContract, calendar: BondCalendar, today: date) -> ql.Schedule:
    """Rolled on plain days and then adjusted: QuantLib would roll on month-end business days."""
    coupon = terms.coupon
    assert coupon is not None
    assert isinstance(terms.maturity, date)
    # Without an issue date, start so early that the stub has been paid long ago.
    issue, maturity = serial(terms.issue_date or date(today.year - 2, 1, 1)), serial(terms.maturity)
    cycle = _Cycle.through(maturity, coupon)
    if coupon.first_date and not cycle.has(serial(coupon.first_date)):
        cycle = _Cycle.through(serial(coupon.first_date), coupon)
    first = cycle.place(serial(coupon.first_date)) if coupon.first_date else cycle.place(issue) + 1
    ends = [(cycle.at(place), True) for place in range(first, cycle.place(maturity) + 1)]
    ends[0] = ends[0][0], issue == cycle.at(first - 1)
    if not cycle.has(maturity):
        ends.append((maturity, False))

    business_days = calendar.business_days if coupon.adjust_accrual else _EVERY_DAY
    convention = calendar.convention if coupon.adjust_accrual else ql.Unadjusted
    dates, are_regular = [business_days.adjust(issue, convention)], []
    for end, is_regular in ends:
        # Adjustment can close up a period of a few days.
        if (moved := business_days.adjust(end, convention)) > dates[-1]:
            dates.append(moved)
            are_regular.append(is_regular)
    if not are_regular:
        raise _no_schedule("issue and maturity fall on one business day")
    tenor, rule = ql.Period(cycle.months, ql.Months), ql.DateGeneration.Backward
    return ql.Schedule(
        dates, business_days, convention, convention, tenor, rule, cycle.end_of_month, are_regular
    )


def _no_schedule(reason: str) -> Refusal:
    message = f"these dates give no coupon schedule: {reason}"
    return Refusal("invalid_request", message, ("contract", "coupon"))
