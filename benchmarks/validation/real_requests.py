"""Seeded requests that mix every kind of market input with barriers and averages."""

from random import Random
from typing import Any

import numpy as np

Json = dict[str, Any]

_RATES = (
    0.04,
    0.04,
    {"times": [0.3, 1, 3], "zero_rates": [0.03, 0.045, 0.04]},
    {"times": [0.5, 1, 2], "par_yields": [0.05, 0.045, 0.04]},
)
_SURFACE_TIMES = [0.1, 0.25, 0.5, 1, 1.5, 2.5]


def draw_request(seed: int) -> Json:
    draw = Random(seed)
    count, life = draw.choice([1, 1, 1, 2, 2, 3, 4]), draw.choice([0.08, 0.45, 0.93, 1.7])
    exercise = draw.choice(["european", "european", "american", {"bermudan": [0.3 * life]}])
    takes_all = exercise == "european" or count <= 2
    is_normal = takes_all and draw.random() < 0.15
    assets = [
        _normal(draw) if is_normal else _lognormal(draw, life, takes_all) for _ in range(count)
    ]
    market = {"rate": draw.choice(_RATES), "assets": assets}
    if count > 1:
        market["correlation"] = draw.uniform(-0.05, 0.75)
    spots = [asset["spot"] * asset.get("fx", {}).get("spot", 1) for asset in assets]
    reach = (8 if is_normal else 25) * life**0.5
    product, terms = _payoff(draw, spots, reach)
    if product == "digital" and exercise == "american":
        exercise = "european"
    if takes_all and draw.random() < 0.4:
        terms["barriers"] = _barriers(draw, spots, reach, life)
    if exercise == "european" and product != "digital" and draw.random() < 0.2:
        terms["averaging"] = {"times": [life * sixths / 6 for sixths in range(3, 7)]}
    contract = terms | {"expiry": life, "exercise": exercise}
    return {"product": product, "contract": contract, "market": market}


def _normal(draw: Random) -> Json:
    vol = draw.uniform(5, 13)
    quote = draw.choice([vol, {"times": [0.3, 1.2], "vols": [1.1 * vol, 0.95 * vol]}])
    return {"spot": draw.uniform(-10, 20), "kind": "future", "normal_vol": quote}


def _lognormal(draw: Random, life: float, takes_all: bool) -> Json:
    spot, vol, form = draw.uniform(80, 120), draw.uniform(0.15, 0.45), draw.random()
    paid = draw.choice([0.01, 0.04, {"times": [0.4, 2], "zero_rates": [0.01, 0.05]}])
    asset: Json = {"spot": spot, "vol": vol, "dividend_yield": paid}
    if has_surface := takes_all and form < 0.35:
        asset["vol"] = _surface(draw, spot, vol)
    elif form > 0.65:
        factors = draw.uniform(0.8, 1.3), draw.uniform(0.9, 1.1), 1.0
        asset["vol"] = {"times": [0.2, 0.7, 1.5], "vols": [vol * factor for factor in factors]}
    if draw.random() < 0.25:
        asset["fx"] = {"style": "quanto", "rate": 0.01, "vol": 0.1}
        asset["fx"]["correlation"] = draw.uniform(-0.3, 0.3)
        if not has_surface and draw.random() < 0.5:
            asset["fx"] |= {"style": "composite", "spot": 1.25}
            asset["spot"] = spot / 1.25
    if (kind := draw.random()) < 0.2 and takes_all:
        asset["dividends"] = [{"time": share * life, "amount": 2} for share in (0.37, 0.81)]
    elif kind < 0.35:
        asset["dividends"] = [{"time": 0.43 * life, "fraction": 0.03}]
    return asset


def _surface(draw: Random, spot: float, vol: float) -> Json:
    """Gatheral and Jacquier's SSVI (2014), quoted to five deviations."""
    moneyness, tilt, bend = np.exp(np.linspace(-1, 0.7, 18)), draw.uniform(-0.7, 0.1), draw.random()
    logs, rows = np.log(moneyness), []
    for time in _SURFACE_TIMES:
        at_the_money = vol * vol * time
        x = (0.3 + 0.6 * bend) / np.sqrt(at_the_money * (1 + at_the_money)) * logs
        totals = at_the_money / 2 * (1 + tilt * x + np.sqrt((x + tilt) ** 2 + 1 - tilt**2))
        is_quoted = abs(logs) < 5 * at_the_money**0.5 + 0.1
        rows.append(
            [v if q else None for v, q in zip((totals / time) ** 0.5, is_quoted, strict=True)]
        )
    name, levels = (
        ("moneyness", moneyness) if draw.random() < 0.4 else ("strikes", spot * moneyness)
    )
    return {"times": _SURFACE_TIMES, name: levels.tolist(), "vols": rows}


def _payoff(draw: Random, spots: list[float], reach: float) -> tuple[str, Json]:
    count, away = len(spots), draw.gauss(0, 0.5) * reach
    product = draw.choice(["spread", "rainbow", "basket"] if count > 1 else ["vanilla"])
    if draw.random() < 0.2:
        strikes = [spot + (draw.gauss(0, 0.3) - (count > 1) / 2) * reach for spot in spots]
        return "digital", {"strikes": strikes, "cash": 100}
    terms: Json = {"type": draw.choice(["call", "put"]), "strike": sum(spots) / count + away}
    if product == "spread":
        terms["weights"] = [1] + [-1 / (count - 1)] * (count - 1)
        terms["strike"] = float(np.dot(terms["weights"], spots)) + away
    if product == "rainbow":
        terms["on"] = "max" if terms["type"] == "call" else "min"
    return product, terms


def _barriers(draw: Random, spots: list[float], reach: float, life: float) -> Json:
    quarters = [life * quarter / 4 for quarter in range(1, 5)]
    barriers: Json = {"knock": draw.choice(["in", "out"]), "rebate": draw.choice([0, 0, 2])}
    barriers["monitoring"] = draw.choice(["continuous", "continuous", "daily", "expiry", quarters])
    for side in draw.choice([[-1], [1], [-1, 1]]):
        levels = [spot + side * reach * draw.uniform(0.5, 1.4) for spot in spots]
        barriers["above" if side > 0 else "below"] = levels
    return barriers
