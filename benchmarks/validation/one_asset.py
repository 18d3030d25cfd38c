"""Varied barriers, one-touches, Bermudan digitals and options with cash dividends."""

import math

import numpy as np

from engines.job import Job, OptionJob
from engines.market import Asset, Curve, Dividend, Market
from engines.products.option import Barrier, Exercise, Option
from engines.products.payoffs import Digital, Payoff, WeightedSum

_SPOT = 100.0
_EXERCISES: tuple[Exercise, ...] = ("european", "bermudan", "american")


def draw(rng: np.random.Generator) -> OptionJob:
    """One job; about half have an awkward volatility, expiry, strike or barrier."""
    expiry = _usually(rng, (0.1, 3.0), (0.003, 0.05), (5.0, 30.0))
    vol = _usually(rng, (0.1, 0.6), (0.01, 0.08), (0.8, 2.0))
    deviation = min(vol * math.sqrt(expiry), 1.0)
    product = str(rng.choice(["barrier", "digital", "vanilla"], p=[0.6, 0.2, 0.2]))
    exercise = _EXERCISES[rng.integers(3)]
    side = int(rng.choice([-1, 1]))
    strike = _SPOT * math.exp(deviation * rng.normal(0.0, rng.choice([0.5, 2.0], p=[0.8, 0.2])))
    distance = deviation * _usually(rng, (0.1, 2.0), (1e-4, 1e-2), (0.01, 0.1))

    payoff: Payoff = WeightedSum(side, strike)
    barrier = None
    if product == "barrier":
        is_down, knocks_out = (bool(flag) for flag in rng.integers(2, size=2))
        level = _SPOT * math.exp(-distance if is_down else distance)
        barrier = Barrier(level, is_down, knocks_out, float(rng.choice([0.0, 3.0])))
    elif product == "digital":
        trigger = _SPOT * math.exp(side * distance) if exercise == "american" else strike
        payoff = Digital((trigger,), (side,), 10.0, pays_asset=rng.random() < 0.3)

    dates = int(rng.choice([2, 4, 12]))
    times = (*(expiry * n / dates for n in range(1, dates)), expiry)
    option = Option(payoff, expiry, exercise, times if exercise == "bermudan" else (), barrier)
    needs_dividends = product == "vanilla" or (product == "digital" and exercise == "european")
    dividends = _dividends(rng, expiry) if needs_dividends or rng.random() < 0.3 else ()
    is_future = not dividends and rng.random() < 0.1
    dividend_yield = 0.0 if is_future or rng.random() < 0.4 else rng.uniform(0.0, 0.08)
    asset = Asset(_SPOT, vol, dividend_yield, is_future, dividends)
    return Job(product, option, Market(_rate(rng, expiry), (asset,), np.eye(1)))


def _usually(rng: np.random.Generator, *ranges: tuple[float, float]) -> float:
    """A log-uniform number, mostly from the first of three ranges."""
    low, high = ranges[rng.choice(3, p=[0.7, 0.15, 0.15])]
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _dividends(rng: np.random.Generator, expiry: float) -> tuple[Dividend, ...]:
    times = np.sort(rng.uniform(0.01, 1.0, rng.integers(1, 5))) * expiry
    amount = _usually(rng, (0.5, 3.0), (0.01, 0.5), (5.0, 30.0))
    return tuple(Dividend(time, amount) for time in times.tolist())


def _rate(rng: np.random.Generator, expiry: float) -> Curve:
    rate = rng.uniform(-0.02, 0.1)
    if rng.random() < 0.7:
        return Curve.flat(rate)
    zero_rates = rate + np.cumsum(rng.normal(0.0, 0.007, 3))
    return Curve((0.2 * expiry, 0.6 * expiry, 1.5 * expiry), tuple(zero_rates.tolist()))
