"""The error of pricing "20 of 30 days" as a higher trigger, against a daily simulation.

The bond can be called at par from today to maturity, the stock pays nothing, and default wipes out
both. So the issuer calls as soon as it may, the holder never converts early, and the bond without
the call has a closed form. The simulation only measures what the call takes from that.
"""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr

from engines.job import Job, Method
from engines.market import Asset, Credit, Curve, Market
from engines.models.convertibles import AyacheForsythVetzal
from engines.numerics.arrays import Floats
from engines.pricing import price
from engines.products.convertible import Convertible, Right, Window, regular_coupons
from engines.products.soft_call import TRADING_DAYS

YEARS, COUPON, TRIGGER, RATE, HAZARD = 3, 3.0, 130.0, 0.03, 0.02
RULE = (20, 30)
VOLS, SPOTS = (0.2, 0.35, 0.5), (80.0, 100.0, 120.0, 128.0)
_BATCH = 5000


def grid_price(spot: float, vol: float, rule: tuple[int, int] | None) -> float:
    life = Window(0.0, YEARS)
    bond = Convertible(100.0, YEARS, 100.0, 1.0, life, regular_coupons(YEARS, COUPON, 1))
    bond = replace(bond, calls=(Right(life, 100.0, trigger=TRIGGER, trigger_days=rule),))
    credit = Credit("hazard_rate", Curve.flat(HAZARD), recovery=0.0)
    market = Market(Curve.flat(RATE), (Asset(spot, vol),), np.eye(1), credit)
    job = Job(
        "convertible", bond, market, AyacheForsythVetzal(), Method(tolerance=1e-3), frozenset()
    )
    return price(job).price


def uncallable(time: Floats, stock: Floats, vol: float) -> Floats:
    """Discounted to today: the coupons after `time`, the share, and a put at the last payment."""
    risky, deviation = RATE + HAZARD, vol * np.sqrt(YEARS - time)
    strike, share = (100 + COUPON) * np.exp(-risky * YEARS), stock * np.exp(-risky * time)
    upper = np.log(share / strike) / deviation + deviation / 2
    coupons = sum(COUPON * np.exp(-risky * year) * (time < year) for year in range(1, YEARS))
    return coupons + share * ndtr(upper) + strike * ndtr(deviation - upper)


def simulated(spot: float, vol: float, rule: tuple[int, int], paths: int) -> tuple[float, float]:
    """The price and its standard error. No day before today counts towards the rule."""
    rng, (needed, watched), risky = np.random.default_rng(0), rule, RATE + HAZARD
    times = np.arange(1, YEARS * TRADING_DAYS) / TRADING_DAYS
    drift = (np.log(spot) + (risky - vol**2 / 2) * times).astype(np.float32)
    losses = []
    for _ in range(paths // _BATCH):
        walks = rng.standard_normal((_BATCH, len(times)), dtype=np.float32).cumsum(axis=1)
        logs = drift + vol / TRADING_DAYS**0.5 * walks
        days_above = (logs > np.float32(np.log(TRIGGER))).cumsum(axis=1, dtype=np.int16)
        days_above[:, watched:] -= days_above[:, :-watched].copy()
        may_call = days_above >= needed
        day = may_call.argmax(axis=1)
        time, stock = times[day], np.exp(logs[np.arange(_BATCH), day].astype(float))
        paid = np.maximum(stock, 100 + COUPON * (time % 1)) * np.exp(-risky * time)
        losses.append(may_call.any(axis=1) * np.maximum(uncallable(time, stock, vol) - paid, 0))
    loss = np.concatenate(losses)
    whole = uncallable(np.zeros(1), np.array([spot]), vol)[0]
    return float(whole - loss.mean()), float(loss.std() / np.sqrt(len(loss)))


def run(paths: int = 100_000) -> str:
    lines = [
        "| Volatility | Spot | Simulated | Approximation's error | Error if days are ignored |",
        "|--:|--:|--:|--:|--:|",
    ]
    for vol in VOLS:
        for spot in SPOTS:
            truth, noise = simulated(spot, vol, RULE, paths)
            shifted, plain = (grid_price(spot, vol, rule) - truth for rule in (RULE, None))
            cells = f"{truth:.2f} ± {noise:.2f} | {shifted:+.2f} | {plain:+.2f}"
            lines.append(f"| {vol:.0%} | {spot:g} | {cells} |")
    method = (
        f"A {YEARS}-year {COUPON:g}% bond of face 100 that converts into one share, callable at "
        f"par once the stock has closed above {TRIGGER:g} on {RULE[0]} of {RULE[1]} days. "
        f"The simulation follows {paths:,} daily paths; ± is one standard error."
    )
    return "\n".join([*lines, "", method])


if __name__ == "__main__":
    print(run())
