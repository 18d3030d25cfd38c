"""What put-call parity says: call - put = discount x (forward - strike)."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from engines.calibration.chain.quotes import Chain, Sieve
from engines.errors import Refusal
from engines.market import Curve
from engines.market.forward import Forward
from engines.numerics.arrays import Floats

# A pair further than this from the others, in errors, holds a stale quote.
_MOST_ERRORS = 4.0
_LARGEST_YIELD = 2.0
# Expiries are pooled until they give their rate this closely.
_RATE_ERROR, _WORST_RATE_ERROR = 2e-4, 1e-2
# Forwards further apart than this share, and than their errors, are those of different futures.
_SAME_FUTURE = 1e-3


@dataclass(frozen=True)
class Pairs:
    """One expiry's strikes that have both quotes, with the call less the put and its error.

    `width` is the straddle's price at the money: about a standard deviation of the asset's.
    """

    time: float
    strikes: Floats
    differences: Floats
    errors: Floats
    width: float

    def forward(self, discount: float) -> tuple[float, float]:
        """With its error. Strikes near the money count most, so that the rate hardly matters."""
        forwards, errors = self.strikes + self.differences / discount, self.errors / discount
        centre = float(np.median(forwards))
        weights = errors**-2 / (1 + ((self.strikes - centre) / (0.5 * self.width)) ** 2) ** 2
        # No pair may outvote the rest on whether it is stale.
        votes = np.minimum(weights, np.sort(weights)[-min(len(weights), 5)])
        misses = np.abs(forwards - _weighted_median(forwards, votes)) / errors
        weights *= misses <= _MOST_ERRORS * max(1.0, _weighted_median(misses, votes))
        weights /= weights.sum()
        return float(weights @ forwards), float(np.linalg.norm(weights * errors))

    def rate(self) -> tuple[float, float]:
        """The zero rate that the slope in the strike gives, with its error."""
        if len(self.strikes) < 2:
            return 0.0, math.inf
        lines = np.column_stack([np.ones(len(self.strikes)), self.strikes.mean() - self.strikes])
        scales = 1 / np.maximum(self.errors, np.median(self.errors))
        for _ in range(8):  # Cauchy's weights, against stale quotes
            inverse = np.linalg.pinv(lines * scales[:, None])
            fitted = inverse @ (self.differences * scales)
            misses = np.abs(self.differences - lines @ fitted) / self.errors
            noise = max(1.0, 1.5 * float(np.median(misses)))
            scales = 1 / (self.errors * noise * np.hypot(1, misses / (2 * noise)))
        discount, error = fitted[1], float(np.linalg.norm(inverse[1]))
        if not discount > 3 * error:
            return 0.0, math.inf
        return -math.log(discount) / self.time, error / discount / self.time


def pairs_of(chain: Chain, sieve: Sieve) -> list[Pairs]:
    """By expiry. Of several quotes for one option, the tightest counts."""
    priced = np.flatnonzero(sieve.kept & ~np.isnan(chain.mids))
    priced = priced[np.argsort(chain.errors[priced], kind="stable")]
    found = []
    for time in np.unique(chain.times[priced]):
        own = priced[chain.times[priced] == time]
        calls, puts = own[chain.signs[own] > 0], own[chain.signs[own] < 0]
        strikes, c, p = np.intersect1d(chain.strikes[calls], chain.strikes[puts], False, True)
        if strikes.size:
            calls, puts, values = calls[c], puts[p], chain.european
            errors = np.hypot(chain.errors[calls], chain.errors[puts])
            width = float(np.min(chain.mids[calls] + chain.mids[puts]))
            found.append(Pairs(float(time), strikes, values[calls] - values[puts], errors, width))
    return found


def implied_rate(pairs: list[Pairs]) -> Curve:
    """From box spreads. Each pillar pools at least a doubling of the time."""
    times: list[float] = []
    rates: list[float] = []
    pooled = np.zeros(3)
    for each in pairs:
        rate, error = each.rate()
        pooled += np.array([1.0, each.time, rate]) / max(error, 1e-7) ** 2
        if pooled[0] > _RATE_ERROR**-2 and each.time >= 2 * max(times, default=0.05):
            times.append(float(pooled[1] / pooled[0]))
            rates.append(float(pooled[2] / pooled[0]))
            pooled[:] = 0.0
    if pooled[0] > (5 * _RATE_ERROR if times else _WORST_RATE_ERROR) ** -2:
        times.append(float(pooled[1] / pooled[0]))
        rates.append(float(pooled[2] / pooled[0]))
    if not times or max(map(abs, rates)) > _LARGEST_YIELD:
        message = "the calls and puts do not pin the rate down, so it must be given"
        raise Refusal("invalid_quote", message, ("market", "rate"))
    return Curve(tuple(round(time, 8) for time in times), tuple(round(rate, 6) for rate in rates))


def with_implied_yield(
    given: Forward, forwards: dict[float, float], chain: Chain, sieve: Sieve
) -> Forward:
    """With a pillar of the yield curve for each of the forwards, which are by time."""
    found = given

    def trying(rate: float, time: float) -> Forward:
        earlier = Curve((), ()) if found is given else found.dividend_yield
        curve = Curve((*earlier.times, time), (*earlier.zero_rates, rate))
        return replace(given, dividend_yield=curve)

    def miss(rate: float, time: float) -> float:
        return float(trying(rate, time).price(time)) - forwards[time]

    for time in forwards:
        if not miss(-_LARGEST_YIELD, time) > 0 > miss(_LARGEST_YIELD, time):
            message = f"its expiry's forward of {forwards[time]:.6g} is too far from the spot"
            sieve.drop(chain.times == time, "forward", message)
            continue
        rate = brentq(miss, -_LARGEST_YIELD, _LARGEST_YIELD, (time,), xtol=1e-11)
        found = trying(round(rate, 9), time)
    return found


def with_implied_spot(
    given: Forward, forwards: dict[float, tuple[float, float]], chain: Chain, sieve: Sieve
) -> Forward:
    """A future has one forward: that of the expiries that agree with the one nearest the spot."""
    times, (prices, errors) = np.array(list(forwards)), np.array(list(forwards.values())).T
    nearest = np.argmin(np.abs(prices - given.spot))
    allowed = np.maximum(_SAME_FUTURE * prices, _MOST_ERRORS * np.hypot(errors, errors[nearest]))
    same = np.abs(prices - prices[nearest]) <= allowed
    for time, price in zip(times[~same], prices[~same], strict=True):
        message = f"its expiry's forward of {price:.6g} is that of another future"
        sieve.drop(chain.times == time, "forward", message)
    spot = np.average(prices[same], weights=errors[same] ** -2)
    if spot <= 0:
        raise Refusal("invalid_quote", "the quotes imply a future at or below zero", ("quotes",))
    return replace(given, spot=float(f"{spot:.9g}"))


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    shares = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(shares, shares[-1] / 2)]])
