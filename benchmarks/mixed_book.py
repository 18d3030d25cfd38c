"""A seeded book of mixed positions, all of them distinct, and scenarios that reach every one."""

import random
from typing import Any

ASSETS = 50
# Of every 100 positions.
MIX = {
    "European vanilla": 40,
    "American vanilla": 20,
    "barrier": 10,
    "digital": 8,
    "European spread": 8,
    "rainbow": 5,
    "three-asset basket": 5,
    "American spread": 3,
    "convertible": 1,
}


def mixed_book(positions: int, scenarios: int, seed: int = 0) -> dict[str, Any]:
    draw = random.Random(seed)
    assets = [
        {
            "name": f"S{number}",
            "spot": draw.uniform(90, 110),
            "vol": draw.uniform(0.2, 0.45),
            "dividend_yield": draw.uniform(0, 0.03),
            "credit": {"spread": draw.uniform(0.01, 0.04)},
        }
        for number in range(ASSETS)
    ]
    kinds = [kind for kind, count in MIX.items() for _ in range(count)]
    draw.shuffle(kinds)
    shifts = [_scenario(draw) for _ in range(scenarios)]
    return {
        "market": {"rate": 0.04, "assets": assets, "correlations": 0.5},
        "positions": [position(kinds[index % len(kinds)], draw) for index in range(positions)],
        "scenarios": shifts,
    }


def position(kind: str, draw: random.Random) -> dict[str, Any]:
    expiry, strike = draw.uniform(0.1, 2), draw.uniform(85, 115)
    option = {"type": draw.choice(["call", "put"]), "strike": strike, "expiry": expiry}
    american = {"exercise": "american"}
    bond = {
        "maturity": 3 + expiry,
        "conversion_price": 1.2 * strike,
        "coupon": {"rate": 0.03, "frequency": 2},
        "calls": [{"start": 2, "end": 3 + expiry, "price": 100, "trigger": 1.3}],
    }
    product, assets, contract = {
        "European vanilla": ("vanilla", 1, option),
        "American vanilla": ("vanilla", 1, option | american | {"type": "put"}),
        "barrier": ("barrier", 1, option | {"barrier": 70, "knock": "down_out"}),
        "digital": ("digital", 1, {"strikes": [strike], "expiry": expiry, "cash": 10}),
        "European spread": ("spread", 2, option | {"strike": strike - 100}),
        "rainbow": ("rainbow", 2, option | {"on": "min"}),
        "three-asset basket": ("basket", 3, option),
        "American spread": ("spread", 2, option | american | {"strike": strike - 100}),
        "convertible": ("convertible", 1, bond),
    }[kind]
    return {
        "product": product,
        "underlyings": [f"S{number}" for number in draw.sample(range(ASSETS), assets)],
        "quantity": draw.choice([-1, 1]) * draw.randint(1, 500),
        "contract": contract,
    }


def _scenario(draw: random.Random) -> dict[str, Any]:
    """A day of history: each spot has its own move."""
    market = draw.gauss(0, 0.02)
    return {
        "spot": {f"S{number}": market + draw.gauss(0, 0.02) for number in range(ASSETS)},
        "vol": draw.gauss(0, 0.01),
        "rate": draw.gauss(0, 0.001),
    }
