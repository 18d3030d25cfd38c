"""Market data as the engines take it."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import date

import numpy as np

from app.resolve.times import event_years, resolve_curve
from app.resolve.units import HIGH_RATE
from engines.errors import Location, Refusal
from engines.market import Asset, Credit, Dividend, Market
from engines.market.snapshot import EIGENVALUE_SLACK, smallest_eigenvalue
from engines.numerics.arrays import Floats
from engines.valuation import Notice
from schemas.base import FLOAT32_ROUNDING, MAX_YEARS
from schemas.market import AssetQuote, CreditQuote, MarketData

HIGH_VOL = 3.0


def resolve_market(
    data: MarketData, notices: list[Notice], expiry: float | date = MAX_YEARS
) -> Market:
    """Appends warnings to `notices`. An absent vol becomes 0, and so does an absent correlation."""
    today = data.valuation_date
    market = Market(
        rate=resolve_curve(data.rate, today, ("market", "rate")),
        assets=tuple(
            _asset(quote, i, today, expiry, notices) for i, quote in enumerate(data.assets)
        ),
        correlation=_correlation(data),
        credit=_credit(data.credit, today) if data.credit else None,
    )
    notices.extend(_likely_percentages(market))
    return market


def check_correlation(matrix: Floats, loc: Location) -> None:
    """Refuses a symmetric matrix that no set of assets can have."""
    if (smallest := smallest_eigenvalue(matrix)) < -EIGENVALUE_SLACK:
        raise Refusal(
            "invalid_correlation",
            "the correlation matrix is not positive semi-definite: "
            f"its smallest eigenvalue is {smallest:.6g}",
            loc,
        )


def symmetric(rows: list[list[float]], diagonal: float, loc: Location) -> Floats:
    """A square matrix, refused unless it is symmetric and has this diagonal, but for rounding."""
    matrix = np.array(rows, dtype=float)
    tidy = (matrix + matrix.T) / 2
    np.fill_diagonal(tidy, diagonal)
    for i, j in np.argwhere(abs(matrix - tidy) > FLOAT32_ROUNDING).tolist():
        message = (
            f"the diagonal must be {diagonal:g}, not {rows[i][i]}"
            if i == j
            else f"the matrix must be symmetric, but [{i}][{j}] is {rows[i][j]} "
            f"and [{j}][{i}] is {rows[j][i]}"
        )
        raise Refusal("invalid_correlation", message, (*loc, i, j))
    return tidy


def high_vol(field: str, vol: float) -> Notice:
    return Notice("high_volatility", f"{field} is {vol:g}, which means {vol:.0%} a year")


def _asset(
    quote: AssetQuote, index: int, today: date | None, expiry: float | date, notices: list[Notice]
) -> Asset:
    amounts: dict[float, float] = defaultdict(float)
    for place, dividend in enumerate(quote.dividends):
        loc = ("market", "assets", index, "dividends", place, "time")
        amounts[event_years(dividend.time, today, expiry, loc)] += dividend.amount
    if any(time <= 0 for time in amounts):
        message = "dividends of today or earlier are left out: the spot has dropped already"
        notices.append(Notice("past_dividends", message))
    coming = (Dividend(time, cash) for time, cash in sorted(amounts.items()) if time > 0 and cash)
    is_future = quote.kind == "future"
    return Asset(quote.spot, quote.vol or 0.0, quote.dividend_yield, is_future, tuple(coming))


def _correlation(data: MarketData) -> Floats:
    loc, count = ("market", "correlation"), len(data.assets)
    if isinstance(data.correlation, list):
        matrix = symmetric(data.correlation, 1.0, loc)
        # Rounding can also take a singular matrix just outside the valid ones.
        if EIGENVALUE_SLACK < (dip := -smallest_eigenvalue(matrix)) <= FLOAT32_ROUNDING:
            matrix /= 1 + dip
            np.fill_diagonal(matrix, 1.0)
    else:
        matrix = np.full((count, count), data.correlation or 0.0)
        matrix.flat[:: count + 1] = 1.0
    if count > 2:
        check_correlation(matrix, loc)
    return matrix


def _credit(quote: CreditQuote, today: date | None) -> Credit:
    if quote.spread is not None:
        curve = resolve_curve(quote.spread, today, ("market", "credit", "spread"))
        return Credit("spread", curve, quote.recovery)
    assert quote.hazard_rate is not None
    curve = resolve_curve(quote.hazard_rate, today, ("market", "credit", "hazard_rate"))
    return Credit("hazard_rate", curve, quote.recovery)


def _likely_percentages(market: Market) -> Iterator[Notice]:
    rates = {"market.rate": max(market.rate.zero_rates, key=abs)}
    for index, asset in enumerate(market.assets):
        rates[f"market.assets.{index}.dividend_yield"] = asset.dividend_yield
        if asset.vol > HIGH_VOL:
            yield high_vol(f"market.assets.{index}.vol", asset.vol)
    for field, rate in rates.items():
        if abs(rate) > HIGH_RATE:
            yield Notice("high_rate", f"{field} reaches {rate:g}, which means {rate:.0%} a year")
