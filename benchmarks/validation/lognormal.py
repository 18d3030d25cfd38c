"""Varied spreads, rainbows, baskets, digitals and vanillas under the lognormal model."""

import math
from dataclasses import replace

import numpy as np

from engines.job import Job, Method, OptionJob
from engines.market import Asset, Curve, Market
from engines.numerics.arrays import Floats
from engines.pricing import price
from engines.products.option import Exercise, Option
from engines.products.payoffs import Digital, Geometric, LogSum, Payoff, Rainbow, WeightedSum

_EXERCISES: tuple[Exercise, ...] = ("european", "bermudan", "american")


def draw(rng: np.random.Generator) -> OptionJob:
    """One job. About half sit in a corner: see `_market`, `_payoff` and `_near_the_boundary`."""
    exercise = _EXERCISES[rng.choice(3, p=[0.35, 0.2, 0.45])]
    if exercise == "european":
        count = int(rng.choice([1, 2, 3, 4, 5, 12], p=[0.05, 0.45, 0.2, 0.1, 0.1, 0.1]))
    else:
        count = int(rng.choice([1, 2, 3, 4, 5], p=[0.15, 0.67, 0.12, 0.04, 0.02]))
    low, high = [(0.1, 3.0), (0.002, 0.05), (5.0, 20.0)][rng.choice(3, p=[0.8, 0.15, 0.05])]
    expiry = _log_uniform(rng, low, high)
    market = _market(rng, count)
    product, payoff = _payoff(rng, market, expiry, exercise)
    dates = int(rng.choice([2, 4, 9, 12]))
    even = np.arange(1, dates) / dates
    shares = even if rng.random() < 0.7 else np.sort(rng.uniform(0.02, 0.98, dates - 1))
    times = (*(expiry * shares).tolist(), expiry) if exercise == "bermudan" else ()
    job = Job(product, Option(payoff, expiry, exercise, times), market)
    if exercise == "american" and count <= 3 and rng.random() < 0.25:
        return _near_the_boundary(rng, job)
    return job


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return math.exp(rng.uniform(math.log(low), math.log(high)))


def _market(rng: np.random.Generator, count: int) -> Market:
    """Now and then with a curve, futures, a volatility of 0 or to 200%, or correlation near 1."""
    level, are_futures = rng.uniform(-0.01, 0.09), rng.random() < 0.1
    rate = Curve.flat(level)
    if rng.random() < 0.2:
        rate = Curve((0.25, 1.0, 5.0), tuple((level + rng.normal(0, 0.005, 3)).tolist()))
    vols = [_log_uniform(rng, 0.1, 0.6) for _ in range(count)]
    if rng.random() < 0.08:
        vols[0] = rng.uniform(1.0, 2.0) if count == 1 or rng.random() < 0.6 else 0.0
    assets = tuple(
        Asset(
            100 * math.exp(rng.normal(0, 0.1)),
            vol,
            rng.uniform(0, 0.1) * (not are_futures),
            are_futures,
        )
        for vol in vols
    )
    return Market(rate, assets, _correlation(rng, count))


def _correlation(rng: np.random.Generator, count: int) -> Floats:
    factors = rng.normal(size=(count, count + 2)) + rng.uniform(0, 1.5) * rng.normal(size=count + 2)
    if rng.random() < 0.15:
        gap = 0.0 if rng.random() < 0.3 else _log_uniform(rng, 0.02, 0.2)
        factors[-1] = rng.choice([1, -1], p=[0.8, 0.2]) * factors[0] + gap * factors[-1]
    factors /= np.linalg.norm(factors, axis=1, keepdims=True)
    correlation = np.clip(factors @ factors.T, -1, 1)
    np.fill_diagonal(correlation, 1.0)
    return correlation


def _payoff(
    rng: np.random.Generator, market: Market, expiry: float, exercise: Exercise
) -> tuple[str, Payoff]:
    """One in five is two or so deviations in or out of the money."""
    count, spots, sign = len(market.assets), market.spots, int(rng.choice([-1, 1]))
    deviation = min(float(market.vols.mean()) * math.sqrt(expiry), 0.5)
    shift = deviation * rng.normal(0, 0.4 if rng.random() < 0.8 else 2.0)
    equal = (1 / count,) * count
    if count == 1:
        return "vanilla", WeightedSum(sign, float(spots[0]) * math.exp(shift))
    kinds = ["basket", "geometric", "log"] + ["spread", "spread", "rainbow", "rainbow"] * (
        count <= 5
    )
    kinds += ["digital"] * (count <= 5 and exercise != "american")
    kind = kinds[rng.integers(len(kinds))]
    if kind == "spread":
        weights = (1.0,) + (-1 / (count - 1),) * (count - 1)
        strike = 0.0 if rng.random() < 0.15 else float(spots @ weights) + 100 * shift
        return kind, WeightedSum(sign, strike, weights)
    if kind == "rainbow":
        return kind, Rainbow(sign, float(spots.mean()) * math.exp(shift), bool(rng.integers(2)))
    if kind == "digital":
        strikes = spots * np.exp(deviation * rng.normal(0, 0.6, count))
        sides = rng.choice([-1, 1], count, p=[0.3, 0.7])
        return kind, Digital(
            tuple(strikes.tolist()), tuple(sides.tolist()), 10.0, rng.random() < 0.3
        )
    if kind == "log":
        return "basket", LogSum(sign, float(np.log(spots).mean()) + shift, equal)
    average = Geometric if kind == "geometric" else WeightedSum
    return "basket", average(sign, float(spots.mean()) * math.exp(shift), equal)


def _near_the_boundary(rng: np.random.Generator, job: OptionJob) -> OptionJob:
    """The job with its strike moved to within about 1% of the scale from immediate exercise."""
    payoff, scale = job.contract.payoff, job.contract.scale(job.market)
    assert not isinstance(payoff, Digital)

    def deeper(share: float) -> OptionJob:
        moved = replace(payoff, strike=payoff.strike - payoff.sign * share * scale)
        return replace(job, contract=replace(job.contract, payoff=moved))

    def is_exercised(share: float) -> bool:
        trial = replace(deeper(share), method=Method(tolerance=scale), greeks=frozenset())
        intrinsic = float(trial.contract.payoff(job.market.spots))
        return 0 < price(trial).price <= intrinsic + 1e-9 * scale

    held, exercised = 0.0, 0.5
    if is_exercised(held) or not is_exercised(exercised):
        return job
    for _ in range(7):
        middle = (held + exercised) / 2
        held, exercised = (held, middle) if is_exercised(middle) else (middle, exercised)
    return deeper(exercised + rng.normal(-0.005, 0.01))
