"""One asset's quotes as the engines take them."""

from collections import defaultdict
from datetime import date

import numpy as np

from app.resolve.curves import pillar_years, resolve_curve
from app.resolve.times import event_years
from engines.errors import Location, Refusal
from engines.market import Asset, Dividend, Fx, VolCurve, VolSurface
from engines.market.volatility import Volatility
from engines.valuation import Notice
from schemas.market import AssetQuote
from schemas.volatility import VolSurfaceQuote, VolTermStructure


def resolve_asset(
    quote: AssetQuote, index: int, today: date | None, expiry: float | date, notices: list[Notice]
) -> Asset:
    """Appends warnings to `notices`. An absent vol becomes 0."""
    loc, is_normal = ("market", "assets", index), quote.normal_vol is not None
    vol = (quote.normal_vol if is_normal else quote.vol) or 0.0
    paid, fx, units = quote.dividend_yield, None, 1.0
    if quote.fx:
        rate, units = (
            resolve_curve(quote.fx.rate, today, (*loc, "fx", "rate")),
            quote.fx.spot or 1.0,
        )
        fx = Fx(quote.fx.style == "composite", rate, quote.fx.vol, quote.fx.correlation, units)
    return Asset(
        quote.spot * units,
        _volatility(vol, today, (*loc, "normal_vol" if is_normal else "vol")),
        paid if isinstance(paid, float) else resolve_curve(paid, today, (*loc, "dividend_yield")),
        quote.kind == "future",
        _dividends(quote, loc, today, expiry, notices) if quote.dividends else (),
        is_normal,
        fx,
        units,
    )


def check_variance(curve: VolCurve, code: str, loc: Location) -> None:
    if (pillar := curve.falling_period()) is not None:
        start, end = curve.times[pillar - 1 : pillar + 1]
        least = curve.vols[pillar - 1] * (start / end) ** 0.5
        message = (
            f"total variance falls from {start:.6g} to {end:.6g} years, which is a calendar "
            f"arbitrage: the later vol is {curve.vols[pillar]:g}, and must be at least {least:.6g}"
        )
        raise Refusal(code, message, loc)


def _volatility(
    quote: float | VolTermStructure | VolSurfaceQuote, today: date | None, loc: Location
) -> Volatility:
    if isinstance(quote, float | int):
        return quote
    times = pillar_years(quote.times, today, loc)
    if isinstance(quote, VolSurfaceQuote):
        levels, vols = np.array(quote.strikes or quote.moneyness), np.array(quote.vols, dtype=float)
        return VolSurface(np.array(times), levels, vols, by_moneyness=quote.strikes is None)
    curve = VolCurve(times, tuple(quote.vols))
    check_variance(curve, "arbitrage", (*loc, "vols", curve.falling_period() or 0))
    return curve


def _dividends(
    quote: AssetQuote,
    loc: Location,
    today: date | None,
    expiry: float | date,
    notices: list[Notice],
) -> tuple[Dividend, ...]:
    """Those of one day become one, whose parts are all taken from the price before it."""
    amounts: dict[float, float] = defaultdict(float)
    fractions: dict[float, float] = defaultdict(float)
    for place, dividend in enumerate(quote.dividends):
        time = event_years(dividend.time, today, expiry, (*loc, "dividends", place, "time"))
        amounts[time] += dividend.amount or 0.0
        fractions[time] += dividend.fraction or 0.0
        if fractions[time] >= 1:
            message = "the dividends of one day must take less than the whole price"
            raise Refusal("invalid_request", message, (*loc, "dividends", place, "fraction"))
    if min(amounts) <= 0:
        message = "dividends of today or earlier are left out: the spot has dropped already"
        notices.append(Notice("past_dividends", message))
    coming = (
        Dividend(time, amounts[time], fractions[time]) for time in sorted(amounts) if time > 0
    )
    return tuple(dividend for dividend in coming if dividend.amount or dividend.fraction)
