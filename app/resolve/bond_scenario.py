"""What passing days do to a convertible's terms, if the stock stands at the scenario's price."""

import math
from dataclasses import replace

import numpy as np

from app.resolve.convertible import as_bought
from engines.job import ConvertibleJob
from engines.market import Dividend
from engines.products.bond_tables import protected_yields
from engines.products.clauses import TRADING_DAYS, Protection, Reset, Trigger
from engines.products.convertible import Convertible, with_ratio_multiplied
from engines.valuation import Notice


def with_days_passed(
    before: ConvertibleJob, after: ConvertibleJob, notices: list[Notice]
) -> ConvertibleJob:
    """`after` is `before`, rolled and shifted. Appends warnings to `notices`."""
    if (years := before.contract.maturity - after.contract.maturity) <= 0:
        return after
    bond, spot = as_bought(after.contract), after.market.assets[0].spot
    due, left = (sum(c.amount for c in each.coupons) for each in (before.contract, bond))
    if due > left:
        message = (
            f"coupons of {due - left:g} are paid or go ex within these days; "
            "price and pnl leave them out"
        )
        notices.append(Notice("coupon_passed", message))
    if bond.maturity == 0:  # a reset on the last day has nothing left to wait for
        bond = replace(bond, resets=())
    passed = before.contract.resets[: len(before.contract.resets) - len(bond.resets)]
    multiple, cash = _adjustments(before, passed, years, spot)
    if multiple != 1:
        bond = with_ratio_multiplied(bond, multiple)
        message = (
            f"resets or protected dividends within these days take the conversion ratio to "
            f"{bond.ratio:.6g}, with the stock at the scenario's price"
        )
        notices.append(Notice("ratio_adjusted", message))
    if cash:
        message = f"dividend protection pays {cash:g} within these days; price and pnl leave it out"
        notices.append(Notice("coupon_passed", message))
    bond = bond.with_triggers(lambda trigger: _counted_on(trigger, years, spot))
    return replace(after, contract=bond)


def _adjustments(
    job: ConvertibleJob, resets: tuple[Reset, ...], years: float, spot: float
) -> tuple[float, float]:
    """The multiple of the ratio after these years, and the cash paid for dividends in them."""
    bond, terms = job.contract, job.contract.protection
    events: list[Dividend | Reset] = [*job.market.dividends(0, years)] if terms else []
    events += resets
    times = np.array(sorted({0.0, years, *job.market.assets[0].yield_curve.changes(years)}))
    from_yield = float(protected_yields(bond, job.market, times)[-1])
    pays_cash = terms is not None and terms.pays_cash
    multiple, cash = (
        (1.0, bond.ratio * spot * from_yield) if pays_cash else (math.exp(from_yield), 0.0)
    )
    for event in sorted(events, key=lambda event: event.time):
        if isinstance(event, Reset):
            multiple = _after_reset(bond, event, multiple, spot)
        elif terms:
            # The scenario's price is the one after the dividend.
            paid = (spot + event.amount) / (1 - event.fraction) - spot
            cash += pays_cash * bond.ratio * multiple * max(paid - terms.threshold, 0.0)
            multiple *= _protected(terms, paid, spot)
    return multiple, cash


def _after_reset(bond: Convertible, reset: Reset, multiple: float, spot: float) -> float:
    first_price = bond.face / bond.ratio
    if spot >= reset.trigger * first_price / multiple:
        return multiple
    return max(multiple, first_price / max(reset.gearing * spot, reset.floor_price))


def _protected(terms: Protection, dividend: float, spot: float) -> float:
    if terms.pays_cash or not (dividend > terms.threshold or terms.may_lower):
        return 1.0
    return max(1 + (dividend - terms.threshold) / spot, 1e-9)


def _counted_on(trigger: Trigger, years: float, spot: float) -> Trigger:
    if (rule := trigger.rule) is None or rule.counted is None:
        return trigger
    days = round(years * TRADING_DAYS)
    counted = max(min(rule.counted, rule.watched - days), 0)
    if trigger.side * (spot - trigger.level.at(0.0)) >= 0:
        counted = min(rule.counted + days, rule.watched)
    return replace(trigger, rule=rule._replace(counted=counted))
