"""One working request per product, as JSON."""

from typing import Any

_TWO_STOCKS = {
    "rate": 0.05,
    "assets": [
        {"spot": 110, "vol": 0.30, "dividend_yield": 0.07},
        {"spot": 100, "vol": 0.25, "dividend_yield": 0.02},
    ],
    "correlation": 0.4,
}
_ONE_STOCK = {"rate": 0.05, "assets": [{"spot": 100, "vol": 0.25, "dividend_yield": 0.02}]}

EXAMPLES: dict[str, dict[str, Any]] = {
    "spread": {
        "product": "spread",
        "contract": {"type": "call", "strike": 5, "expiry": 1.0, "exercise": "american"},
        "market": _TWO_STOCKS,
    },
    "rainbow": {
        "product": "rainbow",
        "contract": {
            "type": "call",
            "on": "max",
            "strike": 110,
            "expiry": 1.0,
            "exercise": {"bermudan": [0.25, 0.5, 0.75]},
        },
        "market": _TWO_STOCKS,
    },
    "basket": {
        "product": "basket",
        "contract": {"type": "put", "strike": 100, "expiry": 2.0, "weights": [0.5, 0.3, 0.2]},
        "market": {
            "rate": {"times": [0.5, 1, 2], "zero_rates": [0.03, 0.035, 0.04]},
            "assets": [
                {"spot": 100, "vol": 0.20},
                {"spot": 95, "vol": 0.30},
                {"spot": 105, "vol": 0.25, "dividend_yield": 0.03},
            ],
            "correlation": [[1, 0.5, 0.3], [0.5, 1, 0.4], [0.3, 0.4, 1]],
        },
    },
    "digital": {
        "product": "digital",
        "contract": {
            "strikes": [110, 105],
            "directions": ["above", "below"],
            "cash": 100,
            "expiry": 0.5,
        },
        "market": _TWO_STOCKS,
    },
    "convertible": {
        "product": "convertible",
        "contract": {
            "maturity": 5,
            "conversion_ratio": 1,
            "coupon": {"rate": 0.04, "frequency": 2},
            "calls": [{"start": 2, "end": 5, "price": 110}],
            "puts": [{"start": 3, "price": 105}],
        },
        "market": {**_ONE_STOCK, "credit": {"hazard_rate": 0.02, "recovery": 0.4}},
    },
    "vanilla": {
        "product": "vanilla",
        "contract": {"type": "put", "strike": 100, "expiry": "2027-06-18", "exercise": "american"},
        "market": {"valuation_date": "2026-12-18", **_ONE_STOCK},
    },
    "barrier": {
        "product": "barrier",
        "contract": {
            "type": "call",
            "strike": 100,
            "expiry": 1.0,
            "barrier": 90,
            "knock": "down_out",
        },
        "market": _ONE_STOCK,
    },
}
