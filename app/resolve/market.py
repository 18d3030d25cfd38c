"""Market data as the engines take it."""

from collections.abc import Iterator
from datetime import date

import numpy as np

from app.resolve.asset import resolve_asset
from app.resolve.curves import resolve_credit, resolve_curve
from app.resolve.units import HIGH_RATE
from engines.errors import Location, Refusal
from engines.market import Curve, Market
from engines.market.snapshot import EIGENVALUE_SLACK, smallest_eigenvalue
from engines.numerics.arrays import Floats
from engines.valuation import Notice
from schemas.base import FLOAT32_ROUNDING, MAX_YEARS
from schemas.market import MarketData

HIGH_VOL = 3.0


def resolve_market(
    data: MarketData, notices: list[Notice], expiry: float | date = MAX_YEARS
) -> Market:
    """Appends warnings to `notices`. An absent vol becomes 0, and so does an absent correlation."""
    today = data.valuation_date
    rate = resolve_curve(data.rate, today, ("market", "rate"))
    assets = tuple(resolve_asset(q, i, today, expiry, notices) for i, q in enumerate(data.assets))
    correlation = _correlation(data)
    credit = resolve_credit(data.credit, rate, today, ("market", "credit")) if data.credit else None
    market = Market(rate, assets, correlation, credit)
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


def _likely_percentages(market: Market) -> Iterator[Notice]:
    rates = {"market.rate": max(market.rate.zero_rates, key=abs)}
    for index, asset in enumerate(market.assets):
        name, paid, vol = f"market.assets.{index}", asset.dividend_yield, asset.vol
        if isinstance(paid, Curve):  # a dividend in a few days is a high yield up to then
            paid = paid.zero_rates[-1]
        rates[f"{name}.dividend_yield"] = paid
        if asset.fx:
            rates[f"{name}.fx.rate"] = max(asset.fx.rate.zero_rates, key=abs)
            if asset.fx.vol > HIGH_VOL:
                yield high_vol(f"{name}.fx.vol", asset.fx.vol)
        vol = vol if isinstance(vol, float) else max(asset.vol_curve.vols)
        if vol > HIGH_VOL and not asset.is_normal:
            yield high_vol(f"{name}.vol", vol)
    for field, rate in rates.items():
        if abs(rate) > HIGH_RATE:
            yield Notice("high_rate", f"{field} reaches {rate:g}, which means {rate:.0%} a year")
