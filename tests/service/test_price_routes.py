"""Answers from a real server, against values that owe nothing to the engines."""

import math
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from statistics import NormalDist

import orjson
import pytest

from app.decoding import parse_request
from app.pricing import price_in_process
from schemas.answers import PriceAnswer
from schemas.examples import EXAMPLES
from tests.service.books import black_scholes, call_option, example, quote, slow_call

MARKET_GREEKS = {"delta", "gamma", "vega", "theta", "rho", "dividend_rho", "correlation"}
MIXTURE = {"name": "normal_mixture", "tail_weights": [0.25], "tail_vols": [0.5], "core_vols": [0.1]}


def warning_codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


@pytest.mark.parametrize("product", EXAMPLES)
def test_each_example_gets_the_answer_that_pricing_in_process_gives(client, product):
    served = quote(client, example(product)).json()
    local = orjson.loads(price_in_process(parse_request(example(product))))
    assert PriceAnswer.model_validate(served).converged
    assert served["greeks"].keys() >= MARKET_GREEKS
    assert ("details" in served) == ("credit" in served["greeks"]) == (product == "convertible")
    for varying in ("cached", "compute_ms"):
        del served[varying], local[varying]
    assert served == local


def test_an_exchange_option_matches_margrabe(client):
    answer = quote(client, example("spread", contract__strike=0, contract__exercise=...)).json()
    first, second = 110 * math.exp(-0.07), 100 * math.exp(-0.02)
    vol = math.sqrt(0.3**2 + 0.25**2 - 2 * 0.4 * 0.3 * 0.25)
    upper, normal = math.log(first / second) / vol + vol / 2, NormalDist()
    legs = [first * normal.cdf(upper), -second * normal.cdf(upper - vol)]
    vega = first * normal.pdf(upper)
    greeks = answer["greeks"]
    assert answer["price"] == pytest.approx(sum(legs), abs=1e-6)
    assert greeks["delta"] == pytest.approx([legs[0] / 110, legs[1] / 100], rel=1e-5)
    assert greeks["gamma"][0][1] == pytest.approx(-vega / (vol * 110 * 100), rel=1e-4)
    assert greeks["correlation"][0][1] == pytest.approx(-vega * 0.3 * 0.25 / vol, rel=1e-4)


def test_dates_and_curves_count_actual_over_365(client):
    request = call_option(100)
    request["contract"]["expiry"] = "2029-01-01"
    curve = {"times": ["2027-01-01", "2028-01-01", 3], "zero_rates": [0.01, 0.02, 0.04]}
    request["market"] |= {"valuation_date": "2027-01-01", "rate": curve}
    years = 731 / 365
    rate = (0.02 + 0.05 * (years - 1)) / years
    expected = black_scholes(100, rate=rate, expiry=years)
    assert quote(client, request).json()["price"] == pytest.approx(expected, abs=1e-9)


def test_a_future_has_no_carry(client):
    request = call_option(100)
    request["market"]["assets"][0]["kind"] = "future"
    expected = black_scholes(100, spot=100 * math.exp(-0.05))
    assert quote(client, request).json()["price"] == pytest.approx(expected, abs=1e-9)


def test_a_mixture_needs_no_market_vol_and_says_when_one_goes_unused(client):
    request = call_option(100, model=MIXTURE)
    assert warning_codes(quote(client, request).json()) == ["unused_input"]
    del request["market"]["assets"][0]["vol"]
    answer = quote(client, request).json()
    expected = 0.25 * black_scholes(100, vol=0.5) + 0.75 * black_scholes(100, vol=0.1)
    assert answer["price"] == pytest.approx(expected, abs=1e-8)
    assert answer["warnings"] == []


def test_an_answer_holds_only_the_greeks_asked_for(client):
    assert quote(client, call_option(greeks=False)).json()["greeks"] == {}
    answer = quote(client, call_option(greeks=["Theta", "delta", "credit"])).json()
    assert answer["greeks"].keys() == {"delta", "theta"}
    assert warning_codes(answer) == ["greek_not_applicable"]


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"market__assets__0__vol": 3.5}, "high_volatility"),
        ({"market__rate": 1.5}, "high_rate"),
        ({"market__assets__0__dividends": [{"time": "2026-12-18", "amount": 1}]}, "past_dividends"),
        ({"contract__exercise": {"bermudan": ["2026-09-18"]}}, "past_exercise_dates"),
    ],
)
def test_doubtful_input_is_priced_with_a_warning(client, changes, code):
    request = example("vanilla", **{"contract__exercise": "european", **changes})
    assert warning_codes(quote(client, request).json()) == [code]


def test_spelling_order_defaults_and_id_leave_the_hash_alone(client):
    plain = quote(client, example("spread", contract__strike=6)).json()
    spelled = example(
        "spread",
        product="Spread",
        contract={"weights": [1, "-1"], "exercise": "AMERICAN", "expiry": "1", "strike": 6.0}
        | {"type": " Call"},
        market__rate="0.05",
        market__assets__0__kind="STOCK",
        model={"name": "LogNormal"},
        method={},
        greeks=True,
        id="trade 7",
    )
    answer = client.post("/v1/price/spread", json=spelled).json()
    assert not plain["cached"]
    assert answer == {**plain, "id": "trade 7", "cached": True}
    other = quote(client, example("spread", contract__strike=6.000001)).json()
    assert other["contract_hash"] != plain["contract_hash"]


def test_a_cached_answer_carries_each_callers_own_id(client):
    request = call_option()
    labels = [quote(client, request | {"id": label}).json().get("id") for label in ("a", 7, None)]
    assert labels == ["a", 7, None]
    assert quote(client, request | {"id": True}).status_code == 422
    assert client.post("/v1/price/barrier", json=request).status_code == 422


def test_identical_requests_in_flight_share_one_computation(server):
    request = slow_call()
    with ThreadPoolExecutor(6) as threads:
        sent = threads.map(lambda n: quote(server.client, {**request, "id": n}).json(), range(6))
        answers = list(sent)
    assert [answer["id"] for answer in answers] == list(range(6))
    assert sorted(answer["cached"] for answer in answers) == [False] + [True] * 5
    assert server.metric('pricer_cache_hits_total{layer="in_flight"}') > 0


def test_the_schemas_and_the_decoder_load_no_numerics():
    code = "import sys, app.decoding, schemas.batch, schemas.scenarios; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert not {"numba", "numpy"} & set(loaded)
