"""A book with something of everything, and the single requests that its positions stand for."""

import copy
import io
from collections import defaultdict
from itertools import combinations

import pytest
from openpyxl import Workbook

from app.books.files import BookFiles, File, read_book
from app.tables import Conventions
from tests.service.books import quote

GREEKS = ["delta", "gamma", "vega", "theta", "rho", "correlation", "credit", "fx_delta", "buckets"]
_FX = {"style": "composite", "rate": 0.01, "vol": 0.1, "correlation": -0.3, "spot": 1.25}
_MARKET = {
    "valuation_date": "2026-12-21",
    "rate": {"times": ["6M", "2Y", "5Y"], "zero_rates": [0.035, 0.04, 0.042]},
    "assets": [
        {"name": "WTI", "spot": 70.5, "vol": 0.33, "kind": "future"},
        {"name": "Brent", "spot": 74.25, "vol": 0.31, "kind": "future"},
        {"name": "Acme", "spot": 45.0, "vol": 0.35, "credit": {"spread": 0.02}},
        {"name": "Globex", "spot": 48.0, "vol": {"times": [0.5, 2], "vols": [0.28, 0.25]}},
        {"name": "Initech", "spot": 40.0, "vol": 0.3, "fx": _FX},
    ],
    "correlations": [
        {"assets": ["WTI", "Brent"], "value": 0.95},
        {"assets": ["Acme", "Globex"], "value": 0.55},
        {"assets": ["WTI", "Acme"], "value": 0.1},
        {"assets": ["Globex", "WTI"], "value": -0.2},
    ],
}


def held(product, underlyings, quantity, **contract):
    position = {"product": product, "underlyings": underlyings.split(), "quantity": quantity}
    return position | {"contract": contract}


def option(product, underlyings, quantity, strike, **terms):
    terms = {"type": "put", "strike": strike, "expiry": "2027-09-17"} | terms
    return held(product, underlyings, quantity, **terms)


def book(*positions, **fields):
    """By default with the mixed positions, of which the last repeats the first's contract."""
    coupon = {"rate": 0.025, "frequency": 2}
    mixed = [
        option("spread", "Brent WTI", -12, 3.5, exercise="american") | {"multiplier": 1000},
        option("vanilla", "WTI", 25, 65, exercise="american") | {"id": "put"},
        option("barrier", "Acme", 80, 48, barrier=30, knock="down_out"),
        option("rainbow", "Globex Acme", -40, 40, on="min") | {"id": 7},
        option("basket", "Acme Globex WTI", 9, 55),
        option("vanilla", "Initech", 30, 50),
        held("digital", "Brent", 5, strikes=[80], cash=100, expiry=0.5),
        held("convertible", "Acme", 50, maturity="2029-06-15", conversion_price=55, coupon=coupon),
        option("spread", "Brent WTI", 5000, 3.5, exercise="american"),
    ]
    return {"market": copy.deepcopy(_MARKET), "positions": list(positions or mixed), **fields}


def slow_book(count, paths):
    method = {"name": "monte_carlo", "paths": paths}
    calls = [
        held("vanilla", "A", 1, type="call", strike=90 + n, expiry=1) | {"method": method}
        for n in range(count)
    ]
    market = {"rate": 0.05, "assets": [{"name": "A", "spot": 100, "vol": 0.2}]}
    return {"market": market, "positions": calls, "greeks": False}


def size_of(position):
    return position.get("quantity", 1) * position.get("multiplier", 1)


def single_request(position, market, **fields):
    names, by_name = position["underlyings"], {a["name"]: dict(a) for a in market["assets"]}
    assets = [by_name[name] for name in names]
    credits = [asset.pop("credit", None) for asset in assets]
    own = {"valuation_date": market["valuation_date"], "rate": market["rate"], "assets": assets}
    if position["product"] == "convertible":
        own["credit"] = credits[0]
    pairs = {frozenset(pair["assets"]): pair["value"] for pair in market["correlations"]}
    if len(names) > 1:
        matrix = [[1 if a == b else pairs[frozenset((a, b))] for b in names] for a in names]
        own["correlation"] = matrix[0][1] if len(names) == 2 else matrix
    return {
        "product": position["product"],
        "contract": position["contract"],
        "market": own,
    } | fields


def flattened(value, path=()):
    if not isinstance(value, dict | list):
        return {path: value}
    parts = value.items() if isinstance(value, dict) else enumerate(value)
    return {at: leaf for key, part in parts for at, leaf in flattened(part, (*path, key)).items()}


def assert_totals_are_sums(answer, asked, client):
    """Of the answers of `client`'s service to each position's single request."""
    spots = {asset["name"]: asset["spot"] for asset in asked["market"]["assets"]}
    sums = defaultdict(float, {("complete",): True, ("failed",): 0})
    for position, result in zip(asked["positions"], answer["positions"], strict=True):
        request = single_request(position, asked["market"], greeks=asked["greeks"])
        single, names = quote(client, request).json(), position["underlyings"]
        for field in ("price", "greeks", "contract_hash"):
            assert result[field] == single[field]
        size, greeks = size_of(position), single["greeks"]
        assert result["value"] == pytest.approx(size * single["price"])
        sums["value",] += size * single["price"]
        sums["error_estimate",] += abs(size) * single["error_estimate"]
        for (greek, *at), value in flattened(greeks).items():
            if greek == "buckets":
                at[1:2] = {"rate": at[1:2], "credit": [names[0], at[1]]}.get(at[0]) or [
                    names[at[1]]
                ]
            else:
                at = [names[0]] if greek == "credit" else [names[index] for index in at]
            if not (greek == "correlation" and at[0] == at[1]):
                sums[greek, *at] += size * value
            if greek == "delta":
                sums["cash_delta", *at] += size * value * spots[at[0]]
    assert all(
        ("correlation", *pair) in sums for pair in combinations(["Acme", "Globex", "WTI"], 2)
    )
    assert flattened(answer["total"]) == pytest.approx(dict(sums), rel=1e-11, abs=1e-9)


def workbook(**sheets):
    """Written by another library than the one that writes reports."""
    written, content = Workbook(), io.BytesIO()
    written.remove(written.active)
    for title, rows in sheets.items():
        sheet = written.create_sheet(title)
        for row in rows:
            sheet.append(row)
    written.save(content)
    return content.getvalue()


def read(positions, market="name,spot,vol,rate\nWTI,70,0.3,0.04", scenarios=None, **flags):
    """The book in these files, which are text or bytes, and the notes on reading it."""
    given = {"positions": positions, "market": market, "scenarios": scenarios}
    files = {
        role: File(role, content.encode() if isinstance(content, str) else content)
        for role, content in given.items()
        if content is not None
    }
    found, notes = read_book(BookFiles(**files), Conventions(**flags), 1000)
    for position in found["positions"]:
        position.pop("source", None)
    return found, notes
