"""Business days, coupon schedules and day counts: the one module that uses QuantLib."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date

import QuantLib as ql

from engines.errors import Refusal
from schemas.convertible import ConvertibleContract, CouponTerms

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
_DAY_COUNTS = {
    "30/360": ql.Thirty360(ql.Thirty360.BondBasis),
    "30E/360": ql.Thirty360(ql.Thirty360.European),
    "ACT/360": ql.Actual360(),
    "ACT/365F": ql.Actual365Fixed(),
    "ACT/ACT": ql.ActualActual(ql.ActualActual.ISMA),
}


@dataclass(frozen=True)
class CouponPeriod:
    """`accrued` gives the interest earned by a date; both amounts are per unit of face."""

    start: date
    paid: date
    amount: float
    accrued: Callable[[date], float]


class BondCalendar:
    """A dated bond's business days and coupon periods."""

    def __init__(self, terms: ConvertibleContract) -> None:
        self._terms = terms
        self._calendar = _CALENDARS[terms.calendar or "none"]
        self._convention = _CONVENTIONS[terms.business_day_convention]

    def adjusted(self, day: date) -> date:
        return self._calendar.adjust(_serial(day), self._convention).to_date()

    def settlement(self, trade: date) -> date:
        """The day of delivery; a bond traded before its issue is delivered at issue."""
        day = self._calendar.advance(_serial(trade), self._terms.settlement_days, ql.Days).to_date()
        return max(day, self._terms.issue_date or day)

    def periods(self, coupon: CouponTerms, maturity: date, today: date) -> list[CouponPeriod]:
        try:
            leg = self._leg(coupon, maturity, today)
        except RuntimeError as error:
            message = f"these dates give no coupon schedule: {str(error).splitlines()[0]}"
            raise Refusal("invalid_request", message, ("contract", "coupon")) from None
        return [_period(ql.as_coupon(flow)) for flow in leg]

    def _leg(self, coupon: CouponTerms, maturity: date, today: date) -> ql.Leg:
        # Without an issue date, start so early that the stub has been paid long ago.
        issue = self._terms.issue_date or date(today.year - 2, 1, 1)
        accrual_convention = self._convention if coupon.adjust_accrual else ql.Unadjusted
        schedule = ql.Schedule(
            _serial(issue),
            _serial(maturity),
            ql.Period(12 // coupon.frequency, ql.Months),
            self._calendar if coupon.adjust_accrual else ql.NullCalendar(),
            accrual_convention,
            accrual_convention,
            ql.DateGeneration.Backward,
            coupon.end_of_month,
            _serial(coupon.first_date) if coupon.first_date else ql.Date(),
        )
        return ql.FixedRateLeg(
            schedule,
            _DAY_COUNTS[coupon.day_count],
            nominals=[1.0],
            couponRates=[coupon.rate],
            paymentAdjustment=self._convention,
            paymentCalendar=self._calendar,
        )


def _period(flow: ql.Coupon) -> CouponPeriod:
    return CouponPeriod(
        start=flow.accrualStartDate().to_date(),
        paid=flow.date().to_date(),
        amount=flow.amount(),
        accrued=lambda day: flow.accruedAmount(min(_serial(day), flow.date())),
    )


def _serial(day: date) -> ql.Date:
    return ql.Date(day.day, day.month, day.year)
