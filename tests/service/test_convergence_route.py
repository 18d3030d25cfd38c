"""POST /v1/convergence and GET /v1/methods, through a real server."""

import pytest

from engines.registry import TABLE
from schemas.examples import EXAMPLES

PUT = {
    "product": "vanilla",
    "contract": {"type": "put", "strike": 100, "expiry": 1},
    "market": {"rate": 0.05, "assets": [{"spot": 100, "vol": 0.3}]},
}
BLACK_SCHOLES = 9.354197


def study(client, methods, steps, request=PUT, **more):
    body = {"request": request, "methods": methods, "steps": steps, **more}
    return client.post("/v1/convergence", json=body)


def test_prices_errors_times_and_order(client):
    answer = study(client, ["CRR"], [50, 100, 200, 400]).json()
    (crr,) = answer["methods"]
    assert answer["reference"]["price"] == pytest.approx(BLACK_SCHOLES, abs=1e-6)
    assert crr["steps"] == [50, 100, 200, 400]
    assert crr["errors"] == pytest.approx([p - BLACK_SCHOLES for p in crr["prices"]], abs=1e-6)
    assert crr["order"] == pytest.approx(1.0, abs=0.01)
    assert len(crr["times_ms"]) == 4
    alone = client.post("/v1/price/vanilla", json={**PUT, "method": {"name": "crr", "steps": 200}})
    assert crr["prices"][2] == pytest.approx(alone.json()["price"], rel=1e-14)


def test_parameters_formulas_and_paths(client):
    methods = [{"name": "multinomial", "branches": 5}, "closed_form", "monte_carlo"]
    tree, formula, paths = study(client, methods, [25], paths=[1000, 4000]).json()["methods"]
    assert (tree["parameters"], tree["order"]) == ({"branches": 5}, None)
    assert (formula["steps"], formula["errors"]) == (None, [pytest.approx(0, abs=1e-12)])
    assert (paths["paths"], len(paths["prices"])) == ([1000, 4000], 2)


def test_a_refused_method_or_step_count_fails_alone(client):
    calm = {**PUT, "market": {"rate": 0.1, "assets": [{"spot": 90, "vol": 0.02}]}}
    kirk, crr = study(client, ["kirk", "crr"], [10, 100, 10**9], calm).json()["methods"]
    assert (kirk["error"]["code"], kirk["prices"]) == ("unsupported_method", [])
    assert (crr["steps"], crr["error"]) == ([100], None)
    failures = [(failure["size"], failure["error"]["code"]) for failure in crr["failures"]]
    assert failures == [(10, "invalid_probabilities"), (10**9, "too_much_work")]


def test_the_runs_together_are_held_to_the_work_limit(client):
    response = study(client, ["crr", "jarrow_rudd"], list(range(100_000, 100_010)))
    assert (response.status_code, response.json()["code"]) == (422, "too_much_work")
    assert response.json()["errors"][0]["loc"] == ["steps"]


def test_a_fault_in_the_request_is_located(client):
    dated = {**PUT, "contract": {**PUT["contract"], "expiry": "2030-01-01"}}
    response = study(client, ["crr"], [10], dated)
    assert response.status_code == 422
    assert response.json()["errors"][0]["loc"][0] == "request"


def test_a_convertible(client):
    answer = study(client, ["crr"], [100, 800], EXAMPLES["convertible"]).json()
    assert abs(answer["methods"][0]["errors"][1]) < 0.002 * answer["reference"]["price"]


def test_the_catalogue_is_the_table(client):
    catalogue = client.get("/v1/methods").json()
    entries = catalogue["methods"]
    assert sorted(entry["name"] for entry in entries) == sorted(row.name for row in TABLE)
    (kirk,) = (e for e in entries if e["name"] == "kirk" and "lognormal" in e["models"])
    assert (kirk["exercises"], kirk["min_assets"], kirk["max_assets"]) == (["european"], 2, 2)
    assert kirk["features"] == ["rate_curve"]
    assert catalogue["limits"]["max_work"] == 2e10


def test_the_defaults_listed_are_those_that_a_request_gets(client):
    entries = client.get("/v1/methods").json()["methods"]
    for entry in (e for e in entries if "vanilla" in e["products"]):
        bare, spelt = (
            client.post("/v1/price/vanilla", json={**PUT, "greeks": False, "method": method}).json()
            for method in (entry["name"], {"name": entry["name"], **entry["parameters"]})
        )
        assert bare["contract_hash"] == spelt["contract_hash"], entry["name"]
