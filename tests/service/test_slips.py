"""Slips of unit are priced with a warning, and a matrix's rounding is forgiven."""

import json
from pathlib import Path

import numpy as np
import pytest

from app.decoding import parse_request
from app.resolve.request import resolve
from schemas.examples import EXAMPLES
from tests.engines.convertibles.bonds import request

FILES = sorted((Path(__file__).parents[2] / "examples").glob("*.json"))


def bond(spread=0.02, model="ayache_forsyth_vetzal", spot=46, rate=0.04, **terms):
    conversion = {} if "conversion_ratio" in terms else {"conversion_price": 52}
    contract = {"maturity": 5, "face": 1000, **conversion, **terms}
    body = request(contract, spot=spot, rate=rate, credit={"spread": spread}, model=model)
    return body | {"product": "convertible"}


def option(method="auto", asset=None, product="vanilla", rate=0.04, **terms):
    assets = [{"spot": 70, "vol": 0.3, **(asset or {})}] * (2 if product == "basket" else 1)
    return {
        "product": product,
        "contract": {"type": "put", "strike": 70, "expiry": 1, **terms},
        "market": {"rate": rate, "assets": assets, "correlation": 1},
        "method": method,
    }


def suspicions(body):
    return [w.message for w in resolve(parse_request(body)).warnings if w.code == "suspect_unit"]


@pytest.mark.parametrize(
    ("body", "field", "spelling"),
    [
        (bond(coupon={"rate": 0.75, "frequency": 2}), "contract.coupon.rate", "0.0075"),
        (bond(coupon={"rate": 0.25, "frequency": 2}), "contract.coupon.rate", "0.0025"),
        (bond(spread=1.5), "market.credit.spread", "0.015"),
        (bond(spread={"times": [1], "zero_rates": [0.75]}), "market.credit.spread", "0.0075"),
        (bond(redemption=1000), "contract.redemption", "written 100"),
        (bond(puts=[{"start": 3, "price": 1000}] * 9), "contract.puts.0.price", "written 100"),
        (bond(calls=[{"start": 3, "price": 1.03}]), "contract.calls.0.price", "written 103"),
        (bond(face=25, calls=[{"start": 3, "price": 26}]), "contract.calls.0.price", "written 104"),
        (
            bond(calls=[{"start": 3, "price": 100, "trigger": 0.3}]),
            "contract.calls.0.trigger",
            "1.3",
        ),
        (bond(face=100, conversion_ratio=19.23), "contract.conversion_ratio", "face 1000"),
        (bond(conversion_ratio=1.923), "contract.conversion_ratio", "19.23"),
        (bond(spot=4600), "contract.conversion_price", "unit of the spot"),
        (bond(model={"name": "hung_wang", "rate_vol": 0.01}), "model.rate_vol", "0.25"),
        (option("bachelier", {"vol": 7}), "market.assets.0.vol", "about 0.1"),
        (
            option("bachelier", {"spot": 0.04, "vol": 0.01}, strike=0.04),
            "market.assets.0.vol",
            "0.25",
        ),
        (option(rate=0.5), "market.rate", "0.005"),
        (option(asset={"dividend_yield": 0.4}), "market.assets.0.dividend_yield", "0.004"),
        (
            option(asset={"dividends": [{"time": 0.5, "amount": 45}]}),
            "market.assets.0.dividends.0.amount",
            "0.45",
        ),
        (option(strike=1.05), "contract.strike", "written 70"),
        (option(product="barrier", barrier=0.8, knock="down_in"), "contract.barrier", "written 70"),
        (option(product="basket", weights=[50, 50]), "contract.strike", "written 0.5"),
        (option(expiry=73), "contract.expiry", "written 0.2"),
    ],
)
def test_a_slip_names_its_field_and_the_likely_spelling(body, field, spelling):
    (message,) = suspicions(body)
    assert message.startswith(f"{field} is ")
    assert spelling in message


@pytest.mark.parametrize(
    "body",
    [
        *EXAMPLES.values(),
        *(json.loads(file.read_text()) for file in FILES),
        bond(coupon={"rate": 0.15, "frequency": 2}, spread=0.35, spot=0.9),
        bond(coupon={"rate": 0.24, "frequency": 2}, rate=0.2),
        bond(redemption=181.1, puts=[{"start": 1, "price": 45.3}]),
        bond(redemption=0, conversion_ratio=0),
        bond(face=100_000, spot=260),
        option("bachelier", {"vol": 0.6}),
        option(strike=0, expiry=20),
        option(strike=7),
    ],
)
def test_an_ordinary_contract_is_not_suspected(body):
    assert suspicions(body) == []


def test_every_route_passes_the_warning_on(client):
    def codes(answer):
        return [warning["code"] for warning in answer["warnings"]]

    assert codes(client.post("/v1/price/vanilla", json=option(rate=0.5)).json()) == ["suspect_unit"]
    shifts = {"request": option(), "scenarios": [{"vol": 5}, {"vol": 0.05, "spot": 1}]}
    results = client.post("/v1/scenarios", json=shifts).json()["scenarios"]
    assert list(map(codes, results)) == [["suspect_unit"], []]
    straight = bond(conversion_ratio=0)
    straight["market"]["credit"]["recovery"] = 0
    quote = {"request": straight, "price": 75, "solve_for": "credit"}
    assert codes(client.post("/v1/implied", json=quote).json()) == ["suspect_unit"]


@pytest.mark.parametrize("spread", [150, {"times": [1], "zero_rates": [150]}])
def test_the_hint_for_a_large_spread_mentions_basis_points(client, spread):
    detail = client.post("/v1/price/convertible", json=bond(spread=spread)).json()["detail"]
    assert "basis points" in detail
    assert "150 bp is written 0.015" in detail


def geometric_basket(client, matrix):
    market = {"rate": 0, "assets": [{"spot": 100, "vol": 0.2}] * len(matrix)}
    body = {
        "contract": {"type": "call", "strike": 100, "expiry": 1, "average": "geometric"},
        "market": market | {"correlation": matrix.tolist()},
        "greeks": False,
    }
    return client.post("/v1/price/basket", json=body).json()


@pytest.mark.parametrize("observations", [8, 250], ids=["singular", "definite"])
def test_a_matrix_in_single_precision_prices_as_in_double(client, observations):
    returns = np.random.default_rng(3).normal(size=(20, observations))
    covariance = np.cov(returns, dtype=np.float32)
    deviations = np.sqrt(covariance.diagonal())
    single = covariance / deviations[:, None] / deviations
    assert (single != single.T).any()
    assert single.diagonal().min() < 1 < single.diagonal().max()
    exact = geometric_basket(client, np.corrcoef(returns))["price"]
    assert geometric_basket(client, single)["price"] == pytest.approx(exact, rel=1e-5)


def test_more_than_rounding_is_refused(client):
    assert "symmetric" in geometric_basket(client, np.array([[1, 0.3], [0.30001, 1]]))["detail"]
    assert "diagonal" in geometric_basket(client, np.array([[1, 0.3], [0.3, 0.9999]]))["detail"]
    indefinite = np.where(np.eye(3), 1, -0.50001)
    assert "eigenvalue" in geometric_basket(client, indefinite)["detail"]
