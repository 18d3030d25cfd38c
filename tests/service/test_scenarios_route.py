import pytest

from schemas.scenarios import ScenariosAnswer
from tests.service.books import black_scholes, call_option, example, problem, quote


def revalue(client, request, *scenarios):
    response = client.post("/v1/scenarios", json={"request": request, "scenarios": scenarios})
    return ScenariosAnswer.model_validate_json(response.text)


def test_each_shift_matches_black_scholes(client):
    answer = revalue(
        client,
        call_option(95),
        {"name": "still"},
        {"spot": -0.1},
        {"vol": [0.05]},
        {"rate": -0.06},
        {"days": 73},
        {"days": 365},
        {"spot": 0.2, "vol": -0.1, "rate": 0.01, "days": 146},
    )
    expected = [
        black_scholes(95),
        black_scholes(95, spot=90),
        black_scholes(95, vol=0.25),
        black_scholes(95, rate=-0.01),
        black_scholes(95, expiry=0.8),
        5,
        black_scholes(95, spot=120, vol=0.1, rate=0.06, expiry=0.6),
    ]
    assert [result.price for result in answer.scenarios] == pytest.approx(expected)
    assert [r.pnl for r in answer.scenarios] == pytest.approx([p - expected[0] for p in expected])
    assert (answer.scenarios[0].name, answer.scenarios[0].pnl) == ("still", 0)
    assert answer.base.greeks.delta


@pytest.mark.parametrize(
    ("product", "scenario", "changes"),
    [
        ("spread", {"spot": [0, 0.25]}, {"market__assets__1__spot": 125}),
        ("spread", {"correlation": 0.6}, {"market__correlation": 1}),
        ("digital", {"correlation": [[0, -0.5], [-0.5, 0]]}, {"market__correlation": -0.1}),
        ("convertible", {"credit": 0.02}, {"market__credit__hazard_rate": 0.04}),
        ("vanilla", {"days": 14}, {"market__valuation_date": "2027-01-01"}),
        ("barrier", {"spot": -0.2}, {"market__assets__0__spot": 80}),
    ],
)
def test_a_scenario_equals_the_request_edited_by_hand(client, product, scenario, changes):
    [result] = revalue(client, example(product), scenario).scenarios
    by_hand = quote(client, example(product, **changes)).json()
    assert result.price == pytest.approx(by_hand["price"], abs=1e-7)


def test_a_vol_shift_moves_both_states_of_a_mixture(client):
    model = {"name": "normal_mixture", "tail_weights": [0.25], "tail_vols": [0.5]}
    request = call_option(100, model=model | {"core_vols": [0.1]})
    [result] = revalue(client, request, {"vol": 0.1}).scenarios
    expected = 0.25 * black_scholes(100, vol=0.6) + 0.75 * black_scholes(100, vol=0.2)
    assert result.price == pytest.approx(expected)


def test_an_invalid_market_fails_its_scenario_alone(client):
    bad = [
        {"spot": -1},
        {"spot": [0.1]},
        {"vol": -0.21},
        {"correlation": 0.55},
        {"correlation": -0.95},
        {"rate": 5},
        {"days": 731},
        {"days": -1},
    ]
    *failures, good = revalue(client, example("basket"), *bad, {"spot": -0.1}).scenarios
    assert [failure.error.errors[0].loc for failure in failures] == [
        ["scenarios", index, *scenario] for index, scenario in enumerate(bad)
    ]
    assert "eigenvalue" in failures[4].error.detail
    assert good.pnl > 0


@pytest.mark.parametrize(
    ("request_", "scenario", "code"),
    [
        (call_option(100), {"credit": 0.01}, "shift_not_applicable"),
        (call_option(100), {"correlation": 0.1}, "shift_not_applicable"),
        (example("convertible"), {"days": 200}, "coupon_passed"),
        (
            example("barrier", market__assets__0__dividends=[{"time": 0.1, "amount": 1}]),
            {"days": 40},
            "dividend_passed",
        ),
    ],
)
def test_what_a_pnl_leaves_out_is_said(client, request_, scenario, code):
    [result] = revalue(client, request_, scenario).scenarios
    assert [warning.code for warning in result.warnings] == [code]


@pytest.mark.parametrize("expiry", [-1, "soon"])
def test_a_bad_request_is_located_in_the_body(client, expiry):
    body = {"request": example("spread", contract__expiry=expiry), "scenarios": [{}]}
    [error] = problem(client.post("/v1/scenarios", json=body), 422)["errors"]
    assert error["loc"] == ["request", "contract", "expiry"]
