"""The contracts on which we race the peer, as requests. Every scale is about 100."""

from typing import Any

import numpy as np

from app.decoding import parse_request
from app.resolve.request import resolve
from engines.job import DEFAULT_LIMIT, OptionJob

Request = dict[str, Any]
COUNT = 10
YEAR = 360  # days; every date falls on a whole day of the peer's ACT/360

HEADLINE: Request = {
    "product": "spread",
    "contract": {"type": "call", "strike": 5, "expiry": 1.0, "exercise": "american"},
    "market": {
        "rate": 0.05,
        "assets": [
            {"spot": 110, "vol": 0.30, "dividend_yield": 0.07},
            {"spot": 100, "vol": 0.25, "dividend_yield": 0.02},
        ],
        "correlation": 0.4,
    },
}


def job_of(request: Request, tolerance: float, greeks: bool = False) -> OptionJob:
    body = {**request, "method": {"name": "auto", "tolerance": tolerance}, "greeks": greeks}
    return resolve(parse_request(body), DEFAULT_LIMIT).job


def two_asset_americans() -> list[Request]:
    return [HEADLINE, *(_draw(n, 2, "rainbow" if n % 2 else "spread") for n in range(1, COUNT))]


def three_asset_americans() -> list[Request]:
    return [_draw(100 + n, 3, "rainbow" if n % 2 else "basket") for n in range(COUNT)]


def five_asset_bermudans() -> list[Request]:
    return [_draw(200 + n, 5, "rainbow", "bermudan") for n in range(COUNT)]


def european_spreads() -> list[Request]:
    return [_draw(300 + n, 2, "spread", "european") for n in range(COUNT)]


def _draw(seed: int, count: int, product: str, exercise: str = "american") -> Request:
    draw = np.random.default_rng(seed).uniform
    expiry = 9 * round(draw(0.5, 3.0) * YEAR / 9) / YEAR
    dates = {"bermudan": [expiry * n / 9 for n in range(1, 9)] + [expiry]}
    terms = {
        "spread": {"type": "call", "strike": draw(1, 12)},
        "rainbow": {"type": "call", "strike": draw(90, 110), "on": "max"},
        "basket": {"type": "put", "strike": draw(92, 108)},
    }[product]
    assets = [
        {"spot": draw(90, 110), "vol": draw(0.15, 0.45), "dividend_yield": draw(0.02, 0.1)}
        for _ in range(count)
    ]
    correlation = draw(-0.5 if count == 2 else -0.1, 0.8)
    return {
        "product": product,
        "contract": {
            **terms,
            "expiry": expiry,
            "exercise": dates if exercise == "bermudan" else exercise,
        },
        "market": {"rate": draw(0.02, 0.08), "assets": assets, "correlation": correlation},
    }
