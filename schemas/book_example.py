"""The book that the OpenAPI document shows."""

from typing import Any

BOOK_EXAMPLE: dict[str, Any] = {
    "market": {
        "valuation_date": "2026-12-21",
        "rate": 0.04,
        "assets": [
            {"name": "WTI", "spot": 70.5, "vol": 0.33, "kind": "future"},
            {"name": "Brent", "spot": 74.25, "vol": 0.31, "kind": "future"},
        ],
        "correlations": [{"assets": ["WTI", "Brent"], "value": 0.95}],
    },
    "positions": [
        {
            "id": "a",
            "product": "spread",
            "underlyings": ["Brent", "WTI"],
            "quantity": -12,
            "multiplier": 1000,
            "contract": {
                "type": "call",
                "strike": 3.5,
                "expiry": "2027-05-27",
                "exercise": "american",
            },
        }
    ],
    "scenarios": [{"name": "WTI falls", "spot": {"WTI": -0.1}}],
}
