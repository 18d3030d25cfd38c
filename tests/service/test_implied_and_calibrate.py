"""The implied and calibration routes, through a real server."""

import copy
from datetime import date, timedelta

import pytest

from schemas.examples import EXAMPLES

IMPLIED = "/v1/implied"
MIXTURE = "/v1/calibrate/normal-mixture"
HISTORY = "/v1/calibrate/stochastic-correlation"


@pytest.fixture
def example(client):
    paths = client.get("/openapi.json").json()["paths"]

    def of(path):
        return paths[path]["post"]["requestBody"]["content"]["application/json"]["schema"][
            "examples"
        ][0]

    return of


def post(client, path, body):
    response = client.post(path, json=body)
    assert response.status_code == 200, response.text
    return response.json()


def refusal(client, path, body):
    response = client.post(path, json=body)
    assert response.status_code == 422, response.text
    (error,) = response.json()["errors"]
    return error["loc"], error["msg"]


@pytest.mark.parametrize("product", EXAMPLES)
def test_every_product_gives_back_its_vol(client, product):
    request = {**copy.deepcopy(EXAMPLES[product]), "greeks": False}
    price = post(client, f"/v1/price/{product}", request)["price"]
    vol = request["market"]["assets"][0].pop("vol")
    answer = post(client, IMPLIED, {"request": request, "price": price, "solve_for": "VOL"})
    assert pytest.approx(vol, abs=1e-3) in [answer["value"], *answer["other_values"]]


@pytest.mark.parametrize(
    ("credit", "expected"),
    [
        ({"spread": 0.03}, 0.03),
        ({"hazard_rate": 0.05}, 0.05),
        ({"spread": {"times": [1, 5], "zero_rates": [0.01, 0.04]}}, 0.04),
    ],
)
def test_a_convertible_gives_back_its_credit(client, credit, expected):
    request = {
        "product": "convertible",
        "contract": {
            "maturity": 5,
            "conversion_ratio": 1,
            "coupon": {"rate": 0.04, "frequency": 2},
        },
        "market": {"rate": 0.04, "assets": [{"spot": 60, "vol": 0.3}], "credit": credit},
    }
    price = post(client, "/v1/price/convertible", request)["price"]
    answer = post(client, IMPLIED, {"request": request, "price": price, "solve_for": "credit"})
    assert answer["value"] == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(
    ("change", "loc", "words"),
    [
        ({"price": 500}, ["price"], "can be reached run from"),
        ({"solve_for": "credit"}, ["solve_for"], "only a convertible"),
        ({"solve_for": "vol", "asset": 2}, ["asset"], "0 to 1"),
        ({"pair": [1, 1]}, ["pair"], "two different"),
        ({"range": [2, 3]}, ["range"], "valid from -1 to 1"),
    ],
)
def test_implied_names_what_is_wrong(client, example, change, loc, words):
    found, message = refusal(client, IMPLIED, {**example(IMPLIED), **change})
    assert found == loc
    assert words in message


def test_a_fitted_mixture_is_ready_to_send_and_is_cached(client, example):
    body = example(MIXTURE)
    answer = post(client, MIXTURE, body)
    quote, residual = body["spread_quotes"][2], answer["residuals"]["spread_quotes"][2]
    contract = {"type": "call", "strike": quote["strike"], "expiry": quote["expiry"]}
    request = {"contract": contract, "market": body["market"], "model": answer["model"]}
    price = post(client, "/v1/price/spread", request)["price"]
    assert price == pytest.approx(quote["price"] + residual["residual"], abs=1e-3)
    assert abs(residual["residual"]) < 0.05
    assert post(client, MIXTURE, body) == {**answer, "cached": True}


def test_a_fitted_process_is_ready_to_send(client, example):
    answer = post(client, HISTORY, example(HISTORY))
    request = copy.deepcopy(EXAMPLES["spread"])
    request["market"]["correlation"] = answer["correlation"]
    request |= {"model": answer["model"], "greeks": False}
    request["contract"]["exercise"] = "european"
    assert post(client, "/v1/price/spread", request)["converged"]


def days(rows, step=1):
    return [str(date(2015, 1, 1) + timedelta(step * row)) for row in range(rows)]


def test_dates_give_the_periods_in_a_year(client, example):
    prices = example(HISTORY)["prices"]
    body = {"prices": prices, "window": 6, "dates": days(len(prices[0]), 7)}
    assert post(client, HISTORY, body)["periods_per_year"] == pytest.approx(365 / 7)


@pytest.mark.parametrize("bad", [None, 0, -3.5])
def test_a_bad_price_is_named_by_its_row(client, example, bad):
    body = example(HISTORY)
    body["prices"][1][17] = bad
    loc, message = refusal(client, HISTORY, body)
    assert loc == ["prices", 1, 17]
    assert "row 17" in message


def test_unequal_lengths_and_gaps_are_named_by_their_row(client, example):
    body = example(HISTORY)
    first, second = body["prices"]
    assert refusal(client, HISTORY, {**body, "prices": [first[:100], second]})[0] == [
        "prices",
        0,
        100,
    ]
    dates = days(len(first) + 20)
    gapped = {**body, "dates": dates[:30] + dates[50:]}
    loc, message = refusal(client, HISTORY, gapped)
    assert loc == ["dates", 30]
    assert "gap of 21 days" in message
    post(client, HISTORY, {**gapped, "max_gap_days": 21})
    assert refusal(client, HISTORY, {**body, "dates": dates[len(first) : 0 : -1]})[0] == [
        "dates",
        1,
    ]
