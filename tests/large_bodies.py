"""Bodies within the limits that take long to read, for the tests and the benchmark."""

import json
from collections.abc import Callable
from datetime import date, timedelta
from typing import Any, NamedTuple

from schemas.examples import EXAMPLES


class LargeBody(NamedTuple):
    """`words` stand in the answer to what `make` gives."""

    path: str
    make: Callable[[], str]
    status: int
    words: str


def _many(item: str, count: int) -> str:
    return "[" + ",".join([item] * count) + "]"


def _unknown_keys(count: int = 600_000) -> str:
    keys = ",".join(f'"k{number}":0' for number in range(count))
    return f'{{{keys},"product":"spread"}}'


def _bad_dividends() -> str:
    asset = f'{{"spot":1,"dividends":{_many("{}", 5000)}}}'
    return f'{{"market":{{"rate":0,"assets":{_many(asset, 50)}}}}}'


def _scenario_matrices(cell: str, count: int) -> str:
    scenarios = _many(f'{{"correlation":{_many(_many(cell, 50), 50)}}}', count)
    return f'{{"request":{json.dumps(EXAMPLES["spread"])},"scenarios":{scenarios}}}'


def _long_term_sheet() -> dict[str, Any]:
    """Valid, and refused only for its method, once every date has been worked out."""
    days = [str(date(2027, 1, 1) + timedelta(weeks=week)) for week in range(5000)]
    rights = [{"start": day, "price": 100} for day in days]
    contract = {"maturity": "2125-01-15", "conversion_ratio": 1, "calls": rights, "puts": rights}
    market = {**EXAMPLES["convertible"]["market"], "valuation_date": "2026-12-18"}
    return {"product": "convertible", "contract": contract, "market": market, "method": "kirk"}


def _book(item: str, count: int) -> str:
    return f'{{"requests":{_many(item, count)}}}'


_ROUTES = [
    "/v1/price/spread",
    "/v1/scenarios",
    "/v1/implied",
    "/v1/convergence",
    "/v1/calibrate/normal-mixture",
    "/v1/calibrate/stochastic-correlation",
]
_UNFIT = "unsupported_method"
LARGE_BODIES = {
    **{
        f"unknown keys to {path}": LargeBody(path, _unknown_keys, 422, '["k0"],"msg":"Unknown')
        for path in _ROUTES
    },
    "bad dividends": LargeBody(_ROUTES[0], _bad_dividends, 422, "market.assets.0.dividends.0.time"),
    "bad matrices": LargeBody(
        _ROUTES[1], lambda: _scenario_matrices("[]", 1000), 422, "scenarios.0.correlation.0.0"
    ),
    "deep nesting at the end": LargeBody(
        _ROUTES[0], lambda: f"[{'[],' * 2_000_000}{'[' * 40}{']' * 41}", 400, "nesting_too_deep"
    ),
    "valid matrices": LargeBody(_ROUTES[1], lambda: _scenario_matrices("0", 1000), 200, "2 x 2"),
    "a long term sheet": LargeBody(
        "/v1/price/convertible", lambda: json.dumps(_long_term_sheet()), 422, _UNFIT
    ),
    "a long term sheet to imply from": LargeBody(
        _ROUTES[2], lambda: json.dumps({"request": _long_term_sheet(), "price": 100}), 422, _UNFIT
    ),
    "a book of unknown keys": LargeBody(
        "/v1/batch", lambda: _book(_unknown_keys(80_000), 8), 200, '["k0"],"msg":"Unknown'
    ),
    "a book of long lists": LargeBody(
        "/v1/batch", lambda: _book(_many("[]", 340_000), 8), 200, "should be a JSON object"
    ),
}
