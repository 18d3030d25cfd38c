"""Curves of rates, yields and credit, however they were quoted."""

import math
from collections.abc import Sequence
from datetime import date
from itertools import count
from threading import Lock

import numpy as np
from cachetools import LRUCache, cached

from app.resolve.times import DAYS_PER_YEAR, INSTANT, dated, years_from
from engines.errors import Location, Refusal
from engines.market import Credit, Curve
from engines.market.bootstrap import ParQuotes
from engines.numerics.arrays import Floats
from schemas.base import MAX_CREDIT, ZeroCurve
from schemas.curves import DiscountCurve, ParCurve
from schemas.market import CreditQuote
from schemas.tenors import add_months

_SWAP_PAYMENTS, _SWAP_DAYS = 4, 360


def resolve_curve(
    quote: float | ZeroCurve | DiscountCurve | ParCurve, today: date | None, loc: Location
) -> Curve:
    if isinstance(quote, float | int):
        return Curve.flat(quote)
    if isinstance(quote, ParCurve):
        return _par_curve(quote, today, loc)
    # Many curves start with a pillar at today, where the discount factor is 1 at any rate.
    first = int(len(quote.times) > 1 and years_from(quote.times[0], today, (*loc, "times", 0)) == 0)
    pillars = pillar_years(quote.times, today, loc, first)
    if isinstance(quote, ZeroCurve):
        return Curve(pillars, tuple(quote.zero_rates[first:]), starts_today=bool(first))
    factors, loc = quote.discount_factors, (*loc, "discount_factors")
    if first and factors[0] != 1:
        raise Refusal(
            "invalid_curve", f"today's discount factor is 1, not {factors[0]:g}", (*loc, 0)
        )
    rates = tuple(-math.log(f) / time for f, time in zip(factors[first:], pillars, strict=True))
    for place, rate in enumerate(rates, first):
        if abs(rate) > MAX_CREDIT or factors[place] > 10:
            message = f"a discount factor of {factors[place]:g} here means a rate of {rate:.0%}"
            raise Refusal(
                "invalid_curve", f"{message}; a price of 96 is written 0.96", (*loc, place)
            )
    return Curve(pillars, rates, starts_today=bool(first))


# The positions of a book share their curves.
@cached(LRUCache(64), lambda quote, *rest: repr((quote.model_dump_json(), rest)), Lock())
def _par_curve(quote: ParCurve, today: date | None, loc: Location) -> Curve:
    times, shares = _payments(quote.times, quote.frequency, today, loc)
    accruals = tuple(share / quote.frequency for share in shares)
    return ParQuotes(np.array(quote.par_yields), times, accruals, (*loc, "par_yields")).zero_curve()


def pillar_years(
    times: Sequence[float | date], today: date | None, loc: Location, first: int = 0
) -> tuple[float, ...]:
    """The `times` of the field at `loc`, from the place `first` on."""
    years = [0.0]
    for place, time in enumerate(times[first:], first):
        years.append(years_from(time, today, (*loc, "times", place)))
        if years[-1] - years[-2] < INSTANT:
            message = "the times of a curve must lie after today, in increasing order"
            raise Refusal("invalid_request", message, (*loc, "times", place))
    return tuple(years[1:])


def resolve_credit(quote: CreditQuote, rate: Curve, today: date | None, loc: Location) -> Credit:
    if quote.spread is not None:
        return Credit(
            "spread", resolve_curve(quote.spread, today, (*loc, "spread")), quote.recovery
        )
    if quote.hazard_rate is not None:
        curve = resolve_curve(quote.hazard_rate, today, (*loc, "hazard_rate"))
        return Credit("hazard_rate", curve, quote.recovery)
    assert quote.cds is not None
    if quote.recovery == 1:
        message = "with full recovery a swap's spread implies no hazard rate"
        raise Refusal("invalid_credit", message, (*loc, "recovery"))
    times, _ = _payments(quote.cds.times, _SWAP_PAYMENTS, today, (*loc, "cds"))
    accruals = tuple(np.diff(each, prepend=0.0) * DAYS_PER_YEAR / _SWAP_DAYS for each in times)
    swaps = ParQuotes(np.array(quote.cds.spreads), times, accruals, (*loc, "cds", "spreads"))
    return Credit("hazard_rate", swaps.hazard_curve(rate, quote.recovery), quote.recovery, swaps)


def _payments(
    maturities: Sequence[float | date], frequency: int, today: date | None, loc: Location
) -> tuple[tuple[Floats, ...], tuple[Floats, ...]]:
    """By maturity: the payment times rolled back from it, and the share of a period each pays."""
    times, shares = [], []
    for maturity, years in zip(maturities, pillar_years(maturities, today, loc), strict=True):
        end, marks = dated(maturity, today), [years]
        for back in count(1):
            earlier = add_months(end, -12 * back // frequency) if isinstance(end, date) else None
            marks.append(years_from(earlier, today, loc) if earlier else years - back / frequency)
            if marks[-1] < INSTANT:
                break
        edges = np.array(marks[::-1])
        times.append(edges[1:])
        shares.append(np.diff(np.maximum(edges, 0.0)) / np.diff(edges))
    return tuple(times), tuple(shares)
