"""Random jobs under stochastic correlation and normal mixtures."""

import numpy as np

from engines.job import Job, Model, OptionJob
from engines.market import Asset, Curve, Market
from engines.models.options import NormalMixture, StateCorrelations, StochasticCorrelation
from engines.products.option import Barrier, Exercise, Option
from engines.products.payoffs import Digital, Geometric, LogSum, Payoff, Rainbow, WeightedSum

_EXERCISES: tuple[Exercise, ...] = ("european", "european", "bermudan", "american")


def draw(rng: np.random.Generator) -> OptionJob:
    """One job, with awkward corners about as often as ordinary contracts."""
    is_mixture = rng.random() < 0.35
    count = 1 if is_mixture and rng.random() < 0.4 else 2
    expiry = float(np.exp(rng.uniform(np.log(0.05), np.log(5.0))))
    market = _market(rng, count)
    product, payoff = _payoff(rng, market.spots, 0.25 * expiry**0.5)
    exercise = _EXERCISES[rng.integers(len(_EXERCISES))]
    if product == "digital" and count == 2 and exercise == "american":
        exercise = "bermudan"
    dates = int(rng.integers(2, 13)) if exercise == "bermudan" else 0
    times = tuple(np.linspace(0.0, expiry, dates + 1)[1:].tolist())
    barrier = None
    if product == "vanilla" and exercise != "bermudan" and rng.random() < 0.5:
        level = market.assets[0].spot * float(rng.uniform(0.75, 1.3))
        product = "barrier"
        barrier = Barrier(level, level < market.assets[0].spot, bool(rng.random() < 0.7))
    model = _mixture(rng, count) if is_mixture else _stochastic_correlation(rng)
    return Job(product, Option(payoff, expiry, exercise, times, barrier), market, model)


def _market(rng: np.random.Generator, count: int) -> Market:
    assets = [
        Asset(rng.uniform(85, 115), rng.uniform(0.12, 0.55), rng.uniform(0, 0.1))
        for _ in range(count)
    ]
    if rng.random() < 0.15:
        assets = assets[:1] * count
    rate = rng.uniform(-0.01, 0.08)
    curve = Curve((0.5, 2.0), (rate, rate + 0.01)) if rng.random() < 0.2 else Curve.flat(rate)
    today = rng.choice([-0.98, 0.95, 0.995]) if rng.random() < 0.15 else rng.uniform(-0.8, 0.9)
    return Market(curve, tuple(assets), np.where(np.eye(count), 1.0, today))


def _payoff(rng: np.random.Generator, spots: np.ndarray, move: float) -> tuple[str, Payoff]:
    sign, shift = int(rng.choice([-1, 1])), float(rng.normal(0, move))
    level, kind = float(spots.mean() * np.exp(shift)), rng.random()
    if kind < 0.15:
        strikes = tuple((spots * np.exp(rng.normal(0, move, len(spots)))).tolist())
        directions = tuple(rng.choice([-1, 1], len(spots)).tolist())
        return "digital", Digital(strikes, directions, pays_asset=bool(rng.random() < 0.3))
    if len(spots) == 1:
        return "vanilla", WeightedSum(sign, level)
    if kind < 0.55:
        strike = 0.0 if rng.random() < 0.25 else float(spots[0] - spots[1] + 80 * shift)
        return "spread", WeightedSum(sign, strike, (1.0, -1.0))
    if kind < 0.8:
        return "rainbow", Rainbow(sign, level, on_max=bool(rng.random() < 0.5))
    if kind < 0.9:
        return "basket", WeightedSum(sign, level, (0.5, 0.5))
    if kind < 0.96:
        return "basket", Geometric(sign, level, (0.5, 0.5))
    return "basket", LogSum(sign, float(np.log(level)), (0.5, 0.5))


def _stochastic_correlation(rng: np.random.Generator) -> Model:
    speed = float(rng.choice([0.0, 50.0])) if rng.random() < 0.2 else rng.uniform(0.2, 5)
    vol = float(rng.choice([0.0, 2.0])) if rng.random() < 0.15 else rng.uniform(0.1, 1.3)
    return StochasticCorrelation(speed, rng.uniform(-0.6, 0.9), vol)


def _mixture(rng: np.random.Generator, count: int) -> Model:
    def per_asset(low: float, high: float) -> tuple[float, ...]:
        return tuple(rng.uniform(low, high, count).tolist())

    states = StateCorrelations(*rng.uniform(-0.8, 0.95, 4).tolist()) if count == 2 else None
    return NormalMixture(per_asset(0.02, 0.4), per_asset(0.35, 0.8), per_asset(0.1, 0.3), states)
