"""Varied convertibles for validation, with the awkward corners well represented."""

from dataclasses import replace

import numpy as np

from engines.job import ConvertibleJob, Job, Model
from engines.market import Asset, Credit, Curve, Dividend, Market
from engines.models.convertibles import (
    AyacheForsythVetzal,
    ChambersLu,
    HungWang,
    Quadrinomial,
    TsiveriotisFernandes,
    TwoFactor,
)
from engines.products.clauses import Accreting, DayRule, Right, Trigger, Window
from engines.products.convertible import Convertible, is_due, regular_coupons

_FACE = 100.0


def draw(rng: np.random.Generator) -> ConvertibleJob:
    model = _model(rng)
    is_two_factor = isinstance(model, TwoFactor)
    bond = _bond(rng, longest=7.0 if is_two_factor else 20.0)
    rate = _curve(rng, 0.005 if is_two_factor else -0.01, 0.07)
    if is_two_factor or rng.random() < 0.5:
        credit = Credit("spread", _curve(rng, 0.002, 0.04), rng.uniform(0, 0.4))
    else:
        credit = Credit("hazard_rate", _curve(rng, 0.002, 0.1), rng.uniform(0, 0.6))
    return Job("convertible", bond, Market(rate, (_stock(rng, bond),), np.eye(1), credit), model)


def _model(rng: np.random.Generator) -> Model:
    elasticity = rng.uniform(0.3, 2) if rng.random() < 0.25 else 0.0
    rate_vol, correlation = rng.uniform(0.05, 0.3), rng.uniform(-0.6, 0.6)
    models: list[Model] = [
        AyacheForsythVetzal(1.0, elasticity),
        AyacheForsythVetzal(rng.uniform(0, 1), elasticity),
        TsiveriotisFernandes(elasticity),
        Quadrinomial(rate_vol, correlation),
        HungWang(rate_vol),
        ChambersLu(rate_vol, correlation),
    ]
    return models[rng.choice(len(models), p=[0.38, 0.24, 0.3, 0.02, 0.02, 0.04])]


def _curve(rng: np.random.Generator, lowest: float, highest: float) -> Curve:
    """Flat, or with forward rates anywhere from `lowest` to `highest`."""
    if rng.random() < 0.6:
        return Curve.flat(rng.uniform(lowest, highest))
    times = np.array([0.5, 1.0, 2.0, 5.0, 10.0])
    integrals = (rng.uniform(lowest, highest, len(times)) * np.diff(times, prepend=0)).cumsum()
    return Curve(tuple(times.tolist()), tuple((integrals / times).tolist()))


def _bond(rng: np.random.Generator, longest: float) -> Convertible:
    shortest, latest = [(0.01, 0.3), (1.0, 7.0), (5.0, longest)][rng.choice(3, p=[0.15, 0.75, 0.1])]
    maturity, ratio = rng.uniform(shortest, latest), rng.choice([0.5, 1.0, 2.5]).item()
    settlement = 2 / 365 if rng.random() < 0.15 else 0.0
    yearly = rng.uniform(0.25, 8)
    coupons = regular_coupons(maturity, lambda _: yearly, rng.choice([1, 2, 4]).item())
    if rng.random() < 0.2:
        coupons = ()

    def day() -> float:
        """Any time in the bond's life, and often on or just beside a coupon date."""
        if len(coupons) > 1 and rng.random() < 0.6:
            beside = rng.choice([0, 0, -3, 3]).item() / 365
            return max(coupons[rng.integers(len(coupons) - 1)].time + beside, 0.0)
        return rng.uniform(0.02, 0.9) * maturity

    def right(window: Window, lowest: float, highest: float) -> Right:
        return Right(window, Accreting(rng.uniform(lowest, highest)), is_clean=rng.random() < 0.85)

    def single_days(count: int, lowest: float, highest: float) -> list[Right]:
        return [right(Window(t, t), lowest, highest) for t in [day() for _ in range(count)]]

    start = 0.0 if rng.random() < 0.35 else day()
    step_down = rng.uniform(start, maturity)
    call = right(Window(start, maturity), 100, 115)
    days = DayRule(20, 30) if rng.random() < 0.4 else None
    soft = replace(
        call, trigger=Trigger(Accreting(rng.uniform(1.1, 1.5) * _FACE / ratio), rule=days)
    )
    calls = [[], [call], [soft], [soft, right(Window(step_down, maturity), 100, 105)]]
    calls.append(single_days(3, 100, 115))
    puts = [[], single_days(2, 90, 103), [right(Window(step_down, maturity), 85, 99)]]
    conversion = Window(day() if rng.random() < 0.1 else 0.0, maturity)
    return Convertible(
        _FACE,
        maturity,
        redemption=_FACE if coupons else rng.uniform(100, 115),
        ratio=ratio,
        conversion=conversion,
        coupons=tuple(c for c in coupons if is_due(c.time, settlement, maturity)),
        calls=tuple(calls[rng.choice(5, p=[0.2, 0.3, 0.25, 0.1, 0.15])]),
        puts=tuple(puts[rng.choice(3, p=[0.55, 0.37, 0.08])]),
        settlement=settlement,
    )


def _stock(rng: np.random.Generator, bond: Convertible) -> Asset:
    par = _FACE / bond.ratio
    forced = par
    for call in bond.calls[:1]:
        forced = max(
            call.trigger.level.value if call.trigger else 0.0, call.price.value / bond.ratio
        )
    spots = [
        par * rng.uniform(0.6, 1.3),
        forced * (1 - 10 ** rng.uniform(-2.3, -1.3)),
        par * rng.uniform(0.1, 0.4),
        par * rng.uniform(1.6, 4),
    ]
    spot = spots[rng.choice(4, p=[0.6, 0.2, 0.1, 0.1])]
    vol = rng.uniform(0.15, 0.6) if rng.random() < 0.9 else rng.choice([0.08, 1.0, 2.0]).item()
    if rng.random() < 0.2:
        times = np.arange(rng.uniform(0.01, 1), bond.maturity).tolist()
        amount = spot * rng.uniform(0.005, 0.03)
        return Asset(spot, vol, dividends=tuple(Dividend(time, amount) for time in times))
    return Asset(spot, vol, dividend_yield=rng.uniform(0, 0.05) if rng.random() < 0.6 else 0.0)
