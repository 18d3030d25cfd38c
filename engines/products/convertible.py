"""The terms of a convertible bond. Times are years from today; amounts are cash per bond."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from datetime import date, timedelta
from typing import ClassVar, Literal

from engines.market import Market
from engines.numerics.time_grid import SAME_TIME
from engines.products.clauses import (
    Contingency,
    DayRule,
    MakeWhole,
    Mandatory,
    Protection,
    Reset,
    Right,
    Trigger,
    Window,
)
from engines.products.option import Exercise


@dataclass(frozen=True)
class Coupon:
    """`accrual` marks (time, accrued interest) from the previous payment up to this one.

    `ex_accrual` marks the same, negative, for a buyer who does not get the coupon. It starts on
    the ex-coupon date. Rolling leaves the coupon with its holder, so theta has no jump there.
    `years` is the period's length by the bond's day count.
    """

    time: float
    amount: float
    accrual: tuple[tuple[float, float], ...]
    ex_accrual: tuple[tuple[float, float], ...] = ()
    years: float = 0.0

    def accrued(self, time: float) -> float:
        """Linear between the marks, and beyond them."""
        marks = self.accrual
        later = bisect_left(marks, (time,), 1, len(marks) - 1)
        (start, low), (end, high) = marks[later - 1], marks[later]
        return low + (high - low) * (time - start) / (end - start)

    def rolled(self, years: float) -> "Coupon":
        marks = tuple((time - years, accrued) for time, accrued in self.accrual)
        ex_marks = tuple((time - years, accrued) for time, accrued in self.ex_accrual)
        return Coupon(self.time - years, self.amount, marks, ex_marks, self.years)


@dataclass(frozen=True)
class Convertible:
    """A bond that the holder may exchange for `ratio` shares during `conversion` (None: never).

    The price is for delivery at `settlement`: `coupons` holds only those that the buyer gets, in
    order, and no right can be used earlier. `frequency` compounds its yield, and `today` dates
    the cash flows of a dated bond.
    """

    exercise: ClassVar[Exercise] = "american"

    face: float
    maturity: float
    redemption: float
    ratio: float
    conversion: Window | None
    coupons: tuple[Coupon, ...] = ()
    calls: tuple[Right, ...] = ()
    puts: tuple[Right, ...] = ()
    settlement: float = 0.0
    keeps_coupon: Literal["none", "final", "accrued"] = "none"
    contingency: Contingency | None = None
    make_whole: MakeWhole | None = None
    mandatory: Mandatory | None = None
    resets: tuple[Reset, ...] = ()
    protection: Protection | None = None
    frequency: int = 1
    today: date | None = None

    @property
    def expiry(self) -> float:
        return self.maturity

    @property
    def accrued(self) -> float:
        """Accrued interest at settlement."""
        return self.coupons[0].accrued(self.settlement) if self.coupons else 0.0

    @property
    def ratio_may_move(self) -> bool:
        return bool(self.resets or (self.protection and not self.protection.pays_cash))

    def with_triggers(self, changed: Callable[[Trigger], Trigger]) -> "Convertible":
        def rights(old: tuple[Right, ...]) -> tuple[Right, ...]:
            return tuple(replace(r, trigger=changed(r.trigger)) if r.trigger else r for r in old)

        terms = self.contingency
        terms = terms and replace(terms, trigger=changed(terms.trigger))
        return replace(self, calls=rights(self.calls), puts=rights(self.puts), contingency=terms)

    def day_rules(self) -> list[tuple[DayRule, float]]:
        """Those that can still bite, each with the time from which it applies."""
        live = [(right.trigger, right.window) for right in (*self.calls, *self.puts)]
        if (terms := self.contingency) and self.conversion and terms.free_from > self.settlement:
            live.append((terms.trigger, self.conversion))
        return [(t.rule, w.start) for t, w in live if t and t.rule and w.end >= self.settlement]

    def date_of(self, time: float) -> date | None:
        return self.today and self.today + timedelta(round(365 * time))

    def scale(self, market: Market) -> float:
        return self.face

    def rolled(self, years: float) -> "Convertible":
        """The settlement lag stays. Seen from the past, a right that is live today is live then."""
        maturity = self.maturity - years
        settlement = min(self.settlement, maturity)

        def moved(time: float) -> float:
            is_past = time <= self.settlement + SAME_TIME
            return time if years < 0 and is_past and time < self.maturity else time - years

        def window(old: Window) -> Window:
            return Window(moved(old.start), moved(old.end))

        coupons = (coupon.rolled(years) for coupon in self.coupons)
        contingency, table = self.contingency, self.make_whole
        resets = (replace(reset, time=reset.time - years) for reset in self.resets)
        return replace(
            self,
            maturity=maturity,
            settlement=settlement,
            conversion=self.conversion and window(self.conversion),
            coupons=tuple(c for c in coupons if is_due(c.time, settlement, maturity)),
            calls=tuple(call.rolled(years, window(call.window)) for call in self.calls),
            puts=tuple(put.rolled(years, window(put.window)) for put in self.puts),
            contingency=contingency
            and replace(contingency, free_from=moved(contingency.free_from)),
            make_whole=table and replace(table, times=tuple(t - years for t in table.times)),
            resets=tuple(reset for reset in resets if reset.time > -SAME_TIME),
            today=self.date_of(years),
        )


def with_ratio_multiplied(bond: Convertible, multiple: float) -> Convertible:
    """The bond after a reset or a dividend has moved its ratio, and what follows the ratio."""

    def moved(trigger: Trigger) -> Trigger:
        return replace(trigger, level=replace(trigger.level, value=trigger.level.value / multiple))

    mandatory = bond.mandatory
    return replace(
        bond.with_triggers(moved),
        ratio=multiple * bond.ratio,
        make_whole=bond.make_whole and bond.make_whole.scaled(multiple),
        mandatory=mandatory and Mandatory(*(price / multiple for price in astuple(mandatory))),
    )


def is_due(time: float, settlement: float, maturity: float) -> bool:
    """Whether a coupon goes to the buyer. The last one always does, with the redemption."""
    return time > settlement + SAME_TIME or time >= maturity - SAME_TIME


def regular_coupons(
    maturity: float, annual_amount: Callable[[float], float], frequency: int
) -> tuple[Coupon, ...]:
    """Coupons rolled back from maturity, each accruing linearly at the rate of its start."""
    coupons, period = [], 1 / frequency
    for count in range(int(maturity * frequency), -1, -1):
        if is_due(time := maturity - count / frequency, 0.0, maturity):
            amount = annual_amount(time - period) / frequency
            coupons.append(Coupon(time, amount, ((time - period, 0.0), (time, amount)), (), period))
    return tuple(coupons)
