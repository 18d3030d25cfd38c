"""The inputs that can be implied from a price, each with the range over which it is valid."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import brentq

from engines.errors import Refusal
from engines.job import Job
from engines.market import Asset, Credit, Curve, Market, VolCurve, VolSurface
from engines.market.snapshot import EIGENVALUE_SLACK, smallest_eigenvalue
from engines.models.correlation import BOUNDARY

_HIGHEST = 10.0  # volatility or credit, as in a pricing request
_HIGHEST_SMILE = 2.0  # added to a surface
_NARROWEST = 1e-10


@dataclass(frozen=True)
class Unknown:
    """`given` is the job's own value, and `market_at` the market with another in its place.

    An unknown that `spans_decades` is scanned in equal ratios, and any other more densely at
    both ends. A search aims to find it within `resolution`. If it stands for many quotes,
    `shift_at` gives what is added to each of them.
    """

    name: str
    given: float
    low: float
    high: float
    market_at: Callable[[float], Market]
    spans_decades: bool = True
    resolution: float = 1e-4
    shift_at: Callable[[float], float] | None = None

    def within(self, low: float, high: float) -> "Unknown":
        if min(high, self.high) - max(low, self.low) < _NARROWEST:
            message = f"{self.name} is valid from {self.low:.6g} to {self.high:.6g} only"
            raise Refusal("invalid_request", message, ("range",))
        return replace(self, low=max(low, self.low), high=min(high, self.high))

    def scan_points(self, count: int) -> list[float]:
        if self.spans_decades:
            inner = np.geomspace(max(self.low, self.high / 4000), self.high, count + 1)[:-1]
        else:
            inner = (
                self.low
                + (self.high - self.low) * np.sin(np.arange(count) * np.pi / 2 / count) ** 2
            )
        return sorted({self.low, *inner.tolist(), self.high})


def vol(job: Job[Any], index: int) -> Unknown:
    """A term structure or a surface moves in parallel, and is read at the money at expiry."""
    _refuse_a_mixture(job, "vol")
    market, expiry = job.market, job.contract.expiry
    asset = market.assets[index]
    # A normal volatility is in price units, in which the strike may be the only size there is.
    sizes = abs(asset.spot), abs(getattr(getattr(job.contract, "payoff", None), "strike", 0.0)), 1.0
    given = asset.vol_curve.black_vol(expiry)
    unit = max(*sizes, given) if asset.is_normal else 1.0
    resolution = 1e-4 * (given or (max(sizes[:2]) or 1.0) / 10 if asset.is_normal else 1.0)
    if not isinstance(asset.vol, VolCurve | VolSurface):
        at = partial(_with_flat_vol, market, index)
        return Unknown("vol", asset.vol, 0.0, _HIGHEST * unit, at, resolution=resolution)

    def level(shift: float) -> float:
        return asset.with_vol_shifted(shift).vol_curve.black_vol(expiry)

    def shift_at(value: float) -> float:
        return brentq(lambda shift: level(shift) - value, least, most, xtol=1e-15 * unit)

    def market_at(value: float) -> Market:
        return market.with_asset(index, asset.with_vol_shifted(shift_at(value)))

    least, most = _least_shift(asset), (_HIGHEST_SMILE if asset.has_surface else _HIGHEST) * unit
    return Unknown("vol", given, level(least), level(most), market_at, True, resolution, shift_at)


def _with_flat_vol(market: Market, index: int, value: float) -> Market:
    return market.with_asset(index, vol=value)


def _least_shift(asset: Asset) -> float:
    """That which leaves every volatility, and every forward variance at the money, positive."""
    roots, vols = np.sqrt(asset.vol_curve.times), np.array(asset.vol_curve.vols)
    calendar = (-np.diff(vols * roots) / np.diff(roots)).max(initial=-np.inf)
    least = max(float(calendar), -float(np.nanmin(asset.quoted_vols)))
    return min(least, 0.0) * (0.9 if asset.has_surface else 1 - 1e-9)


def correlation(job: Job[Any], pair: tuple[int, int] | None) -> Unknown:
    """That of one pair with the others held, or else one number for every pair."""
    _refuse_a_mixture(job, "correlation")
    market, count = job.market, len(job.market.assets)

    def market_at(value: float) -> Market:
        if pair:
            return market.with_correlation(*pair, value)
        return replace(market, correlation=np.where(np.eye(count), 1.0, value))

    def furthest(valid: float, end: float) -> float:
        for _ in range(50):
            if smallest_eigenvalue(market_at(end).correlation) >= -EIGENVALUE_SLACK / 100:
                return end
            middle = (valid + end) / 2
            is_valid = smallest_eigenvalue(market_at(middle).correlation) >= 0
            valid, end = (middle, end) if is_valid else (valid, middle)
        return valid

    given = float(market.correlation[pair or ~np.eye(count, dtype=bool)].mean())
    # The price under stochastic correlation jumps at -1 and 1, where the process is stuck.
    end = 1 - 2 * BOUNDARY if job.model.name == "stochastic_correlation" else 1.0
    low, high = furthest(given, -end), furthest(given, end)
    if high - low < _NARROWEST:
        message = f"the other correlations leave this pair no value but {given:.6g}"
        raise Refusal("invalid_correlation", message, ("pair",))
    return Unknown("correlation", given, low, high, market_at, spans_decades=False, resolution=5e-4)


def credit(job: Job[Any]) -> Unknown:
    """The quoted spread, hazard rate or swap spread to maturity. A curve moves in parallel."""
    market, maturity = job.market, job.contract.expiry
    quoted = market.credit or Credit("spread", Curve.flat(0.0))
    curve = quoted.curve
    if quoted.swaps:
        given = float(np.interp(maturity, curve.times, quoted.levels))
    elif curve.is_flat or maturity == 0:
        given = curve.zero_rates[0]
    else:
        given = float(curve.integral(maturity)) / maturity
    low = max(given - float(quoted.levels.min()), 0.0)

    def market_at(value: float) -> Market:
        return replace(market, credit=quoted.shifted(value - given, market.rate))

    shift_at = (lambda value: value - given) if len(curve.times) > 1 else None
    return Unknown("credit", given, low, _HIGHEST, market_at, True, 2e-5, shift_at)


def _refuse_a_mixture(job: Job[Any], name: str) -> None:
    if job.model.name == "normal_mixture":
        message = (
            f"the model normal_mixture has no single {name}. Imply it under the model lognormal, "
            "or fit the mixture with /v1/calibrate/normal-mixture"
        )
        raise Refusal("invalid_request", message, ("solve_for",))
