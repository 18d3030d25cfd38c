"""POST /v1/book on a real service: totals, failures, streams and limits."""

import json
import os
import signal

import pytest

from tests.books.samples import GREEKS, assert_totals_are_sums, book, option, slow_book
from tests.servers import running_server
from tests.service.books import (
    NDJSON,
    black_scholes,
    busy_worker,
    call_option,
    lines_of,
    problem,
    quote,
)

MISSES = "pricer_cache_misses_total"


def value(client, asked):
    return client.post("/v1/book", json=asked).raise_for_status().json()


@pytest.fixture(scope="module")
def small(server):
    with running_server(workers=1, max_positions=20, cache_bytes=0) as found:
        yield found


def test_totals_are_the_sums_of_single_prices(client):
    asked = book(greeks=GREEKS)
    answer = value(client, asked)
    assert_totals_are_sums(answer, asked, client)
    assert [p["id"] for p in answer["positions"][:4]] == [None, "put", None, 7]


def test_positions_that_differ_only_in_size_are_priced_once(small):
    positions = [option("vanilla", "WTI", n, 60 + n % 2) | {"id": n} for n in range(20)]
    before = small.metric(MISSES)
    answer = value(small.client, book(*positions))
    assert small.metric(MISSES) - before == 2
    assert [p["value"] / p["price"] for p in answer["positions"]] == pytest.approx(range(20))


def test_a_changed_market_is_never_answered_from_the_cache(client):
    asked = book(option("spread", "Brent WTI", 1, 3))
    prices = [value(client, asked)["total"]["value"]]
    asked["market"]["correlations"][0]["value"] = 0.5
    prices.append(value(client, asked)["total"]["value"])
    assert prices[1] > 2 * prices[0]


@pytest.mark.parametrize(
    ("position", "code", "detail"),
    [
        (option("spread", "Brent Acme", 1, 3), "missing_correlation", "between Brent and Acme"),
        (option("vanilla", "wti", 1, 3), "unknown_asset", "called wti; did you mean WTI?"),
        (option("vanilla", "WTI Brent", 1, 3), "invalid_request", "underlyings: a vanilla takes"),
        (option("spread", "WTI WTI", 1, 3), "invalid_request", "WTI is named twice"),
        (option("vanilla", "WTI", "many", 3), "invalid_request", "quantity"),
        (option("vanilla", "WTI", 1, 3, expiry="2020-01-01"), "expired", "contract.expiry"),
        (option("vanilla", "WTI", 1, 3) | {"quantiy": 5}, "invalid_request", "quantiy: Unknown"),
        (option("vanilla", "WTI", 1, 3) | {"method": "kirk"}, "unsupported_method", "method.name"),
        (option("vanilla", "Bare", 1, 3), "invalid_request", "market.assets.5.vol"),
        (17, "invalid_request", "JSON object"),
    ],
)
def test_a_bad_position_fails_alone_and_the_totals_say_so(client, position, code, detail):
    asked = book(position, option("vanilla", "WTI", 2, 70), scenarios=[{"spot": 0.01}])
    asked["market"]["assets"].append({"name": "Bare", "spot": 1})
    answer = value(client, asked)
    failed, priced = answer["positions"]
    assert failed.keys() == {"index", "id", "error"}
    assert failed["error"]["code"] == code
    assert detail in failed["error"]["detail"]
    assert answer["total"]["value"] == priced["value"]
    assert (answer["total"]["complete"], answer["scenarios"][0]["complete"]) == (False, False)


def test_a_mixture_needs_no_correlation_from_the_market(client):
    states = dict.fromkeys(["core_core", "core_tail", "tail_core", "tail_tail"], 0.3)
    vols = {"tail_weights": [0.1, 0.1], "tail_vols": [0.6, 0.6], "core_vols": [0.2, 0.2]}
    model = {"name": "normal_mixture", "correlations": states, **vols}
    answer = value(client, book(option("spread", "Brent Acme", 1, 30) | {"model": model}))
    assert answer["total"]["complete"]


def test_a_matrix_is_read_in_the_order_of_the_assets(client):
    listed = book(option("basket", "Globex WTI Acme", 1, 55))
    ordered = book(*listed["positions"])
    del ordered["market"]["assets"][4], ordered["market"]["assets"][1]
    ordered["market"]["correlations"] = [[1, 0.1, -0.2], [0.1, 1, 0.55], [-0.2, 0.55, 1]]
    assert value(client, ordered)["total"] == value(client, listed)["total"]


@pytest.mark.parametrize(
    ("market", "scenario", "detail"),
    [
        ({"correlations": [[1, 0], [0, 1]]}, {}, "5 x 5"),
        ({"correlations": [{"assets": ["WTI", "Oil"], "value": 0}]}, {}, "no asset called Oil"),
        ({"correlations": [{"assets": ["WTI", "Acme"], "value": v} for v in (0, 1)]}, {}, "both"),
        ({"assets": [{"name": "WTI", "spot": 1}] * 2}, {}, "two assets are called WTI"),
        ({"assets": [{"name": f"{n}", "spot": 1} for n in range(20_001)]}, {}, "20000"),
        ({"rate": {"times": [2, 1], "zero_rates": [0, 0]}}, {}, "market.rate.times.1"),
        ({}, {"spot": {"Oil": 0.1}}, "scenarios.0.spot: the market has no asset called Oil"),
        ({}, {"vol": [0.1]}, "each of the 5 assets"),
    ],
)
def test_a_fault_outside_the_positions_refuses_the_book(client, market, scenario, detail):
    asked = book(scenarios=[scenario])
    asked["market"] |= market
    assert detail in problem(client.post("/v1/book", json=asked), 422)["detail"]


def test_too_many_positions_are_refused_by_the_settings_name(small):
    response = small.client.post("/v1/book", json=book(*[{}] * 21))
    assert "PRICER_MAX_POSITIONS" in problem(response, 413)["detail"]


def test_a_stream_has_the_same_answer(client):
    asked = book(scenarios=[{"spot": -0.05}])
    asked["positions"] += [{}, *[asked["positions"][1]] * 600]
    whole = value(client, asked)
    *positions, summary = lines_of(client.post("/v1/book", json=asked, headers=NDJSON))
    assert summary == {"total": whole["total"], "scenarios": whole["scenarios"]}
    assert [p["index"] for p in whole["positions"]] == list(range(610))
    streamed = {p["index"]: p.get("value") for p in positions}
    assert streamed == {p["index"]: p.get("value") for p in whole["positions"]}


def test_a_quote_overtakes_a_book_and_a_killed_worker_loses_nothing(small):
    asked = slow_book(6, 4_000_000) | {"scenarios": [{"spot": 0.1}, {"spot": -0.1}]}
    restarts, lines = small.metric("pricer_worker_restarts_total"), []
    with small.client.stream("POST", "/v1/book", json=asked, headers=NDJSON) as response:
        for line in response.iter_lines():
            lines.append(line)
            if len(lines) == 1:
                assert quote(small.client, call_option()).is_success
            if len(lines) in (1, 6):  # among today's prices, and among the scenarios
                os.kill(busy_worker(small), signal.SIGKILL)
    assert small.metric("pricer_worker_restarts_total") == restarts + 2
    summary = json.loads(lines[-1])
    today, up, down = (
        sum(black_scholes(90 + n, spot) for n in range(6)) for spot in (100, 110, 90)
    )
    assert summary["total"]["value"] == pytest.approx(today, abs=0.2)
    assert [s["pnl"] for s in summary["scenarios"]] == pytest.approx(
        [up - today, down - today], abs=0.2
    )
    assert all(part["complete"] for part in (summary["total"], *summary["scenarios"]))
