"""Convertibles through the running service: the manual's walk-through, warnings and refusals."""

import json
import re
from pathlib import Path

import pytest

from tests.engines.convertibles.bonds import BENCHMARK, request, tree

ROUTE = "/v1/price/convertible"
ROOT = Path(__file__).parents[2]
MANUAL = (ROOT / "docs" / "convertibles.md").read_text(encoding="utf-8")
CHAMBERS_LU = {"name": "chambers_lu", "rate_vol": 0.1}
INVERTED = {"spread": {"times": [1, 2, 5], "zero_rates": [0.05, 0.01, 0.02]}}
DATED = {"maturity": "2030-01-15"}
ONE_WEEKEND = {
    "issue_date": "2031-03-01",
    "maturity": "2031-03-02",
    "business_day_convention": "following",
    "coupon": {"rate": 0.05, "frequency": 1, "adjust_accrual": True},
}


def term_sheet():
    return json.loads(re.search(r"```json(.*?)```", MANUAL, re.DOTALL)[1])


def test_the_manuals_bond_is_the_example_file():
    example = json.loads((ROOT / "examples" / "us-convertible.json").read_text())
    assert {"product": "convertible", **term_sheet()} == example


def test_the_manuals_short_examples_are_their_files_and_prices(client):
    found = re.findall(
        r"\]\(\.\./(examples/\S+)\), priced at ([\d.]+)%.*?```json(.*?)```", MANUAL, re.S
    )
    assert len(found) == 3
    for file, printed, excerpt in found:
        body = json.loads((ROOT / file).read_text())
        assert json.loads(f"{{{excerpt}}}").items() <= body["contract"].items()
        answer = client.post(ROUTE, json=body | {"greeks": False}).json()
        assert f"{answer['details']['price_percent']:.1f}" == printed


def test_the_manuals_figures_are_the_services(client):
    answer = client.post(ROUTE, json=term_sheet()).json()
    rows = re.findall(r"^\| `([\w.]+)` \| (-?[\d.]+) \|", MANUAL.split("## Terms")[0], re.M)
    assert len(rows) == 14
    for path, printed in rows:
        found = answer
        for key in path.split("."):
            found = found[key]
        while isinstance(found, list):
            found = found[0]
        assert f"{found:.{len(printed.partition('.')[2])}f}" == printed, path
    assert [warning["code"] for warning in answer["warnings"]] == ["trigger_days_approximated"]


@pytest.mark.parametrize(("move", "gain"), [(-4.6, "2,200"), (4.6, "2,000")])
def test_the_manuals_hedge_is_long_gamma(client, move, gain):
    moved = term_sheet() | {"greeks": False}
    moved["market"]["assets"][0]["spot"] += move
    before, after = (client.post(ROUTE, json=body).json() for body in (term_sheet(), moved))
    hedged = 1000 * (after["price"] - before["price"] - before["greeks"]["delta"][0] * move)
    assert f"{round(hedged, -2):,.0f}" == gain
    assert f"about {gain}" in MANUAL


@pytest.mark.parametrize(
    ("model", "method", "parameters"),
    [
        ("ayache_forsyth_vetzal", "crr", {"stock_drop", "equity_elasticity"}),
        ("tsiveriotis_fernandes", "crr", {"equity_elasticity"}),
        (CHAMBERS_LU, "product_of_trees", {"rate_vol", "rate_correlation"}),
        (
            CHAMBERS_LU | {"name": "quadrinomial"},
            "product_of_trees",
            {"rate_vol", "rate_correlation"},
        ),
        (CHAMBERS_LU | {"name": "hung_wang"}, "product_of_trees", {"rate_vol"}),
    ],
)
def test_every_model_gives_every_greek_by_either_method(client, model, method, parameters):
    bond = {"maturity": 2, "coupon": {"rate": 0.04, "frequency": 1}}
    auto, textbook = (
        client.post(ROUTE, json=request(bond, model=model, method=how, greeks=True)).json()
        for how in ("auto", tree(61, method))
    )
    assert set(auto["greeks"]["model"]) == set(textbook["greeks"]["model"]) == parameters
    assert textbook["greeks"]["gamma"][0] == pytest.approx(auto["greeks"]["gamma"][0], rel=0.1)
    for name in ("delta", "vega", "theta", "rho", "dividend_rho", "credit"):
        assert textbook["greeks"][name] == pytest.approx(auto["greeks"][name], rel=0.1, abs=0.05)
    assert auto["details"]["conversion_premium"] == pytest.approx(auto["price"] / 100 - 1)


@pytest.mark.parametrize(
    ("body", "code"),
    [
        (request(BENCHMARK, credit=None), "no_credit"),
        (request(BENCHMARK | {"conversion": {"start": 3}}), "call_before_conversion"),
    ],
)
def test_warns(client, body, code):
    assert [warning["code"] for warning in client.post(ROUTE, json=body).json()["warnings"]] == [
        code
    ]


def call(**terms):
    return request({"maturity": 5, "calls": [{"start": 2, "price": 100, **terms}]})


@pytest.mark.parametrize(
    ("body", "field", "words"),
    [
        (request(BENCHMARK, credit=INVERTED), "spread", "period from 1 to 2 years"),
        (request(BENCHMARK, credit=INVERTED, model=CHAMBERS_LU), "spread", "negative default"),
        (
            request({"maturity": 40}, credit={"spread": 0.03}, model=CHAMBERS_LU),
            "spread",
            "above 1",
        ),
        (request(BENCHMARK, credit={"spread": 0.01, "recovery": 1}), "recovery", "hazard_rate"),
        (request(BENCHMARK, rate=-0.01, model=CHAMBERS_LU), "rate", "negative forward"),
        (request(BENCHMARK, vol=0.01, method=tree(5)), "steps", "more steps"),
        (request(BENCHMARK, model=CHAMBERS_LU, method=tree(5)), "name", "product_of_trees"),
        (request(BENCHMARK, method=tree(90_000), greeks=True), "steps", "at most"),
        (request({"maturity": 5, "conversion_ratio": None}), "conversion_ratio", "exactly one"),
        (request({"maturity": 5, "settlement_days": 2}), "settlement_days", "as a date"),
        (request({"maturity": 5, "coupon": {"rate": 8, "frequency": 2}}), "rate", "percentage"),
        (request({"maturity": 5, "coupon": {"rate": 0.08, "frequency": 5}}), "frequency", "12"),
        (request(DATED), "maturity", "valuation_date"),
        (request(DATED, today="2030-01-16"), "maturity", "past"),
        (request(DATED | {"settlement_days": 2}, today="2030-01-14"), "maturity", "settlement"),
        (request(DATED | {"issue_date": "2031-01-01"}), "issue_date", "before maturity"),
        (request(DATED | {"calendar": "moon"}), "calendar", "target"),
        (request(ONE_WEEKEND, today="2027-01-04"), "coupon", "no coupon schedule"),
        (call(start=6), "start", "after maturity"),
        (call(end=1), "end", "before the start"),
        (call(trigger=130), "trigger", "percentage"),
        (call(trigger_days=[20, 30]), "trigger_days", "needs a trigger"),
        (call(trigger=1.3, trigger_days=[30, 20]), "trigger_days", "[20, 30]"),
    ],
)
def test_refuses_naming_the_field_and_the_cause(client, body, field, words):
    response = client.post(ROUTE, json=body)
    assert response.status_code == 422
    (fault,) = response.json()["errors"]
    assert fault["loc"][-1] == field
    assert words in fault["msg"]
