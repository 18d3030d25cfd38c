"""The error of pricing "20 of 30 days" as triggers, against a daily simulation of varied bonds.

Default wipes out the stock, and each coupon outweighs the dividends. So the holder never converts
early, the issuer calls as soon as it may, and the bond without the call has a closed form. The
simulation only measures what the call takes from that.
"""

import math
import re
from typing import NamedTuple

import numpy as np

from app.resolve.request import resolve
from benchmarks.timing import table
from engines.numerics.arrays import Floats
from engines.numerics.jit import inlined
from engines.pricing import price
from engines.products.clauses import TRADING_DAYS
from engines.valuation import Valuation
from schemas.requests import ConvertibleRequest

_RULES = ((20, 30), (20, 30), (20, 30), (15, 30), (30, 30), (20, 20), (10, 20))
_OUT_OF_SIGHT = 5.0  # deviations below the trigger, from where a path may skip days


class Bond(NamedTuple):
    """Of face 100, with one share and a par call from the trading day `opens` to maturity.

    `counted` is negative if the count is not known. The simulation then starts it at 0.
    """

    years: int = 3
    coupon: float = 3.0
    opens: int = 0
    trigger: float = 130.0
    needed: int = 20
    watched: int = 30
    counted: int = -1
    spot: float = 100.0
    vol: float = 0.35
    rate: float = 0.03
    dividend_yield: float = 0.0
    hazard: float = 0.02
    recovery: float = 0.0
    keeps_interest: bool = False


def on_grid(bond: Bond, with_rule: bool = True) -> Valuation:
    call = {"start": bond.opens / TRADING_DAYS, "end": bond.years, "price": 100}
    call["trigger"] = bond.trigger / 100
    rule = {
        "trigger_days": [bond.needed, bond.watched],
        "days_counted": bond.counted if bond.counted >= 0 else None,
    }
    contract = {
        "maturity": bond.years,
        "conversion_ratio": 1,
        "coupon": {"rate": bond.coupon / 100, "frequency": 2},
        "conversion": {"keeps_coupon": "accrued" if bond.keeps_interest else "none"},
        "calls": [call | rule if with_rule else call],
    }
    market = {
        "rate": bond.rate,
        "assets": [{"spot": bond.spot, "vol": bond.vol, "dividend_yield": bond.dividend_yield}],
        "credit": {"hazard_rate": bond.hazard, "recovery": bond.recovery / 100},
    }
    body = {"contract": contract, "market": market, "method": {"tolerance": 2e-3}, "greeks": False}
    return price(resolve(ConvertibleRequest.model_validate(body)).job)


@inlined
def _uncallable(bond: Bond, day: int, stock: float) -> float:
    """After any coupon of that day."""
    left, risky = bond.years - day / TRADING_DAYS, bond.rate + bond.hazard
    value = bond.recovery * bond.hazard / risky * (1 - math.exp(-risky * left))
    for paid in range(2 * day // TRADING_DAYS + 1, 2 * bond.years + 1):
        value += bond.coupon / 2 * math.exp(-risky * (paid / 2 - day / TRADING_DAYS))
    # The option to take the share for the redemption, and for the last coupon unless that is kept.
    strike = (100 + (not bond.keeps_interest) * bond.coupon / 2) * math.exp(-risky * left)
    share, deviation = stock * math.exp(-bond.dividend_yield * left), bond.vol * math.sqrt(left)
    upper = math.log(share / strike) / deviation + deviation / 2
    option = share * math.erfc(-upper / 2**0.5) - strike * math.erfc((deviation - upper) / 2**0.5)
    return value + 100 * math.exp(-risky * left) + option / 2


@inlined
def _paths(bond: Bond, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """What the call takes on each path, and the discounted share at its end, as a control."""
    daily, last = bond.vol / math.sqrt(TRADING_DAYS), bond.years * TRADING_DAYS
    growth = (bond.rate + bond.hazard - bond.dividend_yield) / TRADING_DAYS
    losses, shares, window = np.zeros(count), np.zeros(count), np.zeros(bond.watched, np.int64)
    for path in range(count):
        above, day, height = max(bond.counted, 0), 0, math.log(bond.spot / bond.trigger)
        window[:] = 0
        window[bond.watched - above :] = 1
        while day < last and (above < bond.needed or day < bond.opens):
            unseen = int((min(height, 0.0) / daily / _OUT_OF_SIGHT) ** 2) if above == 0 else 0
            days = min(
                max(unseen, bond.opens - bond.watched - day if above == 0 else 0, 1), last - day
            )
            height += (growth - daily**2 / 2) * days + daily * math.sqrt(
                days
            ) * rng.standard_normal()
            day += days
            is_above = height > 0 and day > bond.opens - bond.watched
            above += is_above - window[(day - 1) % bond.watched]
            window[(day - 1) % bond.watched] = is_above
        stock = bond.trigger * math.exp(height)
        shares[path] = stock * math.exp(-growth * day)
        if day < last:
            accrued = bond.coupon * (day / TRADING_DAYS % 0.5)
            paid = max(stock + bond.keeps_interest * accrued, 100 + accrued)
            discount = math.exp(-(bond.rate + bond.hazard) * day / TRADING_DAYS)
            losses[path] = discount * (_uncallable(bond, day, stock) - paid)
    return losses, shares


def simulated(bond: Bond, paths: int) -> tuple[float, float]:
    """The price and its standard error."""
    losses, shares = _paths(bond, paths, np.random.default_rng(0))
    surprises = shares - bond.spot
    losses -= surprises * (losses @ surprises) / max(float(surprises @ surprises), 1e-300)
    whole = _uncallable(bond, 0, bond.spot)
    return whole - float(losses.mean()), float(losses.std()) / math.sqrt(paths)


def draw(rng: np.random.Generator, kind: str) -> Bond:
    years, (needed, watched) = int(rng.integers(2, 7)), _RULES[rng.integers(len(_RULES))]
    coupon, vol = rng.uniform(0.25, 6), rng.uniform(0.2, 0.65)
    trigger, has_yield = float(rng.choice([120, 130, 130, 150])), rng.random() < 0.3
    bond = Bond(years, coupon, 0, trigger, needed, watched, -1, rng.uniform(0.55, 0.98) * trigger)
    bond = bond._replace(vol=vol, rate=rng.uniform(0, 0.05), hazard=rng.uniform(0.005, 0.06))
    bond = bond._replace(recovery=float(rng.choice([0, 40, 40])), keeps_interest=has_yield)
    bond = bond._replace(dividend_yield=has_yield * coupon / 2 / trigger)
    if kind == "Opens later":
        return bond._replace(
            opens=int(rng.uniform(0.1, 0.7) * years * TRADING_DAYS), dividend_yield=0.0
        )
    if kind == "Count under way":
        counted = int(rng.integers(needed))
        height = rng.rayleigh(0.8) * vol * math.sqrt((counted + 1) / TRADING_DAYS)
        return bond._replace(counted=counted, spot=trigger * math.exp(height))
    return bond


def stated_error(valuation: Valuation) -> float:
    """The size that the warning gives."""
    (message,) = (w.message for w in valuation.warnings if w.code == "trigger_days_approximated")
    return float(re.findall(r"within ([\d.e-]*\d)", message)[0])


def run(bonds: int = 20, paths: int = 200_000) -> str:
    rng, rows, noise = np.random.default_rng(0), [], 0.0
    for kind in ("Open, stock below the trigger", "Opens later", "Count under way"):
        errors, ignored, stated = np.zeros((3, bonds))
        for index in range(bonds):
            bond = draw(rng, kind)
            (truth, error), found = simulated(bond, paths), on_grid(bond)
            errors[index], stated[index] = abs(found.price - truth), stated_error(found)
            ignored[index], noise = abs(on_grid(bond, False).price - truth), max(noise, error)
        sizes = (np.median(errors), errors.max(), np.median(stated), ignored.max())
        rows.append(
            [kind, *(f"{size:.2f}" for size in sizes), f"{sum(errors <= stated)} of {bonds}"]
        )
    header = ["The call", "Median error", "Largest", "Median size in the warning"]
    header += ["Largest error if the days are ignored", "Within the warning's size"]
    note = f"Face 100. {paths:,} daily paths a bond, with standard errors of at most {noise:.3f}."
    return f"{table(header, rows)}\n\n{note}"


if __name__ == "__main__":
    print(run())
