"""Convertibles with several clauses at once: whether the error estimate holds, and the time.

Each price is compared with the same solver's at a fortieth of the tolerance. The tests compare
each clause with values that owe nothing to the solver.
"""

import time
from typing import Any

import numpy as np

from app.resolve.request import resolve
from benchmarks.timing import duration, table
from engines.pricing import price
from engines.valuation import Valuation
from schemas.requests import ConvertibleRequest

Terms = dict[str, Any]

_PRICES = [80, 100, 115, 130, 160, 200, 300]
_SHARES = np.array(
    [
        [0.25, 0.16, 0.12, 0.09, 0.05, 0.02, 0.0],
        [0.25, 0.13, 0.085, 0.055, 0.025, 0.008, 0.0],
        [0.25, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0],
    ]
)


def draw(rng: np.random.Generator) -> Terms:
    """A request for a bond of face 100 that converts at about 100."""
    life = rng.uniform(1, 7) if rng.random() < 0.88 else rng.choice([0.3, 15.0]).item()
    spot = rng.uniform(60, 135) if rng.random() < 0.8 else rng.choice([25, 129, 131, 220]).item()
    vol = rng.uniform(0.18, 0.6) if rng.random() < 0.92 else rng.choice([0.08, 1.0]).item()
    stock: Terms = {"spot": spot, "vol": vol}
    if rng.random() < 0.2:
        stock["vol"] = {"times": [0.5, 1.5, 4], "vols": [1.15 * vol, 1.05 * vol, vol]}
    if (payout := rng.random()) < 0.45:
        gap, share = rng.choice([0.25, 0.5, 1]).item(), rng.uniform(0.005, 0.04)
        paid = {"amount": gap * share * spot} if rng.random() < 0.8 else {"fraction": gap * share}
        days = np.arange(rng.uniform(0.01, gap), min(life, 6), gap).tolist()
        stock["dividends"] = [{"time": day, **paid} for day in days]
    elif payout < 0.8:
        stock["dividend_yield"] = rng.uniform(0, 0.07)
    model: Terms = {"stock_drop": 1 if rng.random() < 0.7 else rng.uniform(0, 1)}
    model = model if rng.random() < 0.65 else {"name": "tsiveriotis_fernandes"}
    model["equity_elasticity"] = rng.uniform(0.3, 1.5) * (rng.random() < 0.15)
    credit = {"spread": rng.uniform(0.003, 0.05), "recovery": rng.uniform(0, 0.5)}
    market = {"rate": rng.uniform(0, 0.06), "assets": [stock], "credit": credit}
    return {"contract": _contract(rng, life, stock), "market": market, "model": model}


def _contract(rng: np.random.Generator, life: float, stock: Terms) -> Terms:
    def has(chance: float) -> bool:
        return rng.random() < chance

    terms: Terms = {"maturity": life, "conversion_ratio": 1}
    terms["conversion"] = {"keeps_coupon": rng.choice(["none", "none", "final", "accrued"]).item()}
    if has(0.8):
        terms["coupon"] = {
            "rate": rng.uniform(0.002, 0.06),
            "frequency": int(rng.choice([1, 2, 4])),
        }
    if has(0.35):
        terms["conversion"] |= {"trigger": rng.uniform(1.1, 1.6), "free_from": 0.9 * life}
    if has(0.75):
        terms["calls"] = [_right(rng, life, rng.uniform(100, 110), 1.3)]
        terms["calls"][0]["notice_days"] = int(rng.choice([10, 30, 60])) * has(0.4) * (life > 1)
        if has(0.55):
            shares = (rng.uniform(0.5, 1.5) * _SHARES).tolist()
            terms["make_whole"] = {
                "times": [0, life / 2, life],
                "prices": _PRICES,
                "shares": shares,
            }
            terms["make_whole"]["max_ratio"] = rng.choice([1.05, 1.25]).item()
    if has(0.4):
        terms["puts"] = [_right(rng, life, rng.uniform(88, 100), 0.7)]
    if has(0.1):
        terms["mandatory"] = {"lower_price": rng.uniform(75, 100), "upper_price": 100}
    elif has(0.3):
        days = np.sort(rng.uniform(0.02, 0.9, rng.integers(1, 5)) * life).tolist()
        shape = {"gearing": rng.choice([1, 1, 1.1]).item(), "trigger": rng.choice([1, 0.85]).item()}
        floors = rng.choice([80, 80, 70, 50], len(days)).tolist()
        resets = zip(days, floors, strict=True)
        terms["resets"] = [{"time": day, "floor_price": low, **shape} for day, low in resets]
    if has(0.45):
        shape = [{}, {}, {"direction": "both"}, {"kind": "cash"}][rng.integers(4)]
        usual = next((paid.get("amount", 1.0) for paid in stock.get("dividends", ())), 0.0)
        terms["dividend_protection"] = {"threshold": usual * rng.choice([0, 0.5, 1.2]), **shape}
    return terms


def _right(rng: np.random.Generator, life: float, strike: float, trigger: float) -> Terms:
    right: Terms = {"start": rng.uniform(0.05, 0.7) * life * (rng.random() < 0.75), "price": strike}
    if rng.random() < 0.7:
        right["trigger"] = trigger
        right["trigger_days"] = [20, 30] if rng.random() < 0.4 else None
    if rng.random() < 0.85:
        right["end"] = life
        if rng.random() < 0.25:
            right["end_price"] = strike * 1.02**life
            right["end_trigger"] = trigger * 1.02**life if "trigger" in right else None
    return right


def value(request: Terms, **changes: Any) -> tuple[Valuation, float]:
    """And the seconds that it takes."""
    job = resolve(ConvertibleRequest.model_validate({"greeks": False, **request, **changes})).job
    start = time.process_time()
    return price(job), time.process_time() - start


def run(count: int = 40) -> str:
    rng, rows = np.random.default_rng(0), []
    value(draw(np.random.default_rng(1)))
    for request in [draw(rng) for _ in range(count)]:
        (found, seconds), (fine, _) = value(request), value(request, method={"tolerance": 2.5e-4})
        error = abs(found.price - fine.price)
        rows.append((error, error <= (found.error_estimate or 0), found.converged, seconds))
    errors, covered, converged, times = np.array(rows).T
    header = [
        "Bonds",
        "Converged",
        "Within the estimate",
        "Largest error",
        "Median time",
        "Slowest",
    ]
    counts = count, int(converged.sum()), int(covered.sum()), f"{errors.max():.4f}"
    return table(header, [[*counts, duration(float(np.median(times))), duration(times.max())]])


if __name__ == "__main__":
    print(run())
