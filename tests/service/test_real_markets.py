"""Market inputs and path terms through the service: faults, scenarios and implied values."""

import pytest

from app.client import Client
from tests.markets.quoting import TERM_STRUCTURE, request, shifted, value, vanilla
from tests.service.books import problem

STOCK, FUTURE = {"spot": 100, "vol": 0.2}, {"spot": -4, "normal_vol": 3, "kind": "future"}
SMILE = {"times": [0.5, 1], "strikes": [80, 100, 120], "vols": [[0.3, 0.25, 0.23]] * 2}
FX = {"style": "composite", "spot": 1.25, "rate": 0.01, "vol": 0.11, "correlation": -0.4}
BOND = {"maturity": 4, "conversion_ratio": 0.3}
SWAPS = {"times": [1, 5], "spreads": [0.01, 0.02]}
CALL = {"type": "call", "strike": 5, "expiry": 1}


def with_vol(**changes):
    return vanilla(STOCK | {"vol": SMILE | changes})


def with_terms(**terms):
    return vanilla(STOCK, terms=terms, today="2027-03-01")


def barriers(**fields):
    return with_terms(barriers={"knock": "out", "below": [80]} | fields)


def basket(*assets, **terms):
    return request("basket", CALL | terms, *assets, correlation=0.95)


def bond(credit, **rest):
    return request("convertible", BOND, STOCK, credit=credit, **rest)


ASSET = "market.assets.0"
FAULTS = [
    (
        vanilla(STOCK | {"vol": {"times": [1, 2], "vols": [0.4, 0.2]}}),
        f"{ASSET}.vol.vols.1",
        "1 to 2",
    ),
    (vanilla(STOCK | {"vol": {"times": [1, 2], "vols": [0.4]}}), f"{ASSET}.vol.vols", "2 times"),
    (vanilla(STOCK | {"vol": {"times": [1], "vols": [40]}}), f"{ASSET}.vol.vols.0", "percentage"),
    (with_vol(times=[1, "6M"]), f"{ASSET}.vol.times.1", "increasing"),
    (with_vol(strikes=[80, 120, 100]), f"{ASSET}.vol.strikes.2", "increase"),
    (with_vol(moneyness=[0.8, 1, 1.2]), f"{ASSET}.vol.strikes", "exactly one"),
    (with_vol(vols=[[0.3] * 3, [0.3] * 2]), f"{ASSET}.vol.vols.1", "3 strikes"),
    (with_vol(vols=[[0.3] * 3, [None] * 3]), f"{ASSET}.vol.vols.1", "no quote"),
    (with_vol(vols=[[0.3] * 3, [0.3, 0, 0.3]]), f"{ASSET}.vol.vols.1.1", "null"),
    (vanilla(FUTURE | {"kind": "stock"}), f"{ASSET}.normal_vol", "future"),
    (vanilla(FUTURE | {"vol": 0.2}), f"{ASSET}.normal_vol", "not both"),
    (vanilla(STOCK, strike=-1), "contract.strike", "normal_vol"),
    (basket(FUTURE, FUTURE, average="geometric"), f"{ASSET}.normal_vol", "lognormal"),
    (vanilla(STOCK | {"fx": FX | {"spot": None}}), f"{ASSET}.fx.spot", "required"),
    (vanilla(STOCK | {"fx": FX | {"style": "quanto"}}), f"{ASSET}.fx.spot", "no spot"),
    (basket(STOCK | {"fx": FX}, STOCK), f"{ASSET}.fx.correlation", "uncorrelated"),
    (vanilla(STOCK | {"dividends": [{"time": 0.5}]}), f"{ASSET}.dividends.0.amount", "fraction"),
    (
        vanilla(STOCK, rate={"times": [0, 1], "discount_factors": [0.99, 0.95]}),
        "market.rate.discount_factors.0",
        "is 1",
    ),
    (
        vanilla(STOCK, rate={"times": [1], "discount_factors": [95]}),
        "market.rate.discount_factors.0",
        "0.96",
    ),
    (
        vanilla(STOCK, rate={"times": [10, 30], "par_yields": [0.01, 0.2]}),
        "market.rate.par_yields.1",
        "no curve",
    ),
    (vanilla(STOCK, rate="4.5 percent"), "market.rate", "number"),
    (vanilla(STOCK, expiry="3Q"), "contract.expiry", "tenor"),
    (vanilla(STOCK, expiry="101Y"), "contract.expiry", "100 years"),
    (bond({"cds": SWAPS | {"spreads": [0.08, 0.01]}}), "market.credit.cds.spreads.1", "negative"),
    (barriers(below=[80, 70]), "contract.barriers.below", "per asset"),
    (barriers(above=[75]), "contract.barriers.below.0", "under the upper"),
    (barriers(below=[None]), "contract.barriers.below", "at least one"),
    (barriers(below=[0]), "contract.barriers.below.0", "greater than 0"),
    (barriers(monitoring=[0.5, 1.5]), "contract.barriers.monitoring.1", "after expiry"),
    (with_terms(averaging={"times": ["2027-02-26", 0.5]}), "contract.averaging.times.0", "past"),
    (with_terms(averaging={"times": [[1], [1]]}), "contract.averaging.times", "per asset"),
    (with_terms(averaging={"times": []}), "contract.averaging.times", "no fixing"),
    (with_terms(averaging={"times": [1]}, exercise="american"), "contract.averaging", "european"),
    (
        basket(*[STOCK] * 3, exercise="american", barriers={"knock": "in", "below": [80] * 3}),
        "contract.exercise",
        "at most 2",
    ),
    (basket(*[STOCK | {"vol": SMILE}] * 3, exercise="american"), "method.name", "surface"),
    (
        basket(*[STOCK | {"dividends": [{"time": 0.5, "amount": 1}]}] * 3, exercise="american"),
        "method.name",
        "cash dividends",
    ),
]


@pytest.mark.parametrize(("body", "path", "words"), FAULTS, ids=[f"{p} {w}" for _, p, w in FAULTS])
def test_a_fault_names_its_field_and_its_cause(client, body, path, words):
    [error] = problem(client.post(f"/v1/price/{body['product']}", json=body), 422)["errors"]
    assert (".".join(map(str, error["loc"])), words in error["msg"]) == (path, True), error


@pytest.mark.parametrize(
    ("body", "field"),
    [
        (vanilla(FUTURE | {"spot": 70, "normal_vol": 0.3}, strike=70), "normal_vol"),
        (with_vol(strikes=None, moneyness=[80, 100, 120]), "vol.moneyness"),
        (vanilla(STOCK | {"dividends": [{"time": 0.5, "fraction": 0.5}]}), "dividends.0.fraction"),
    ],
)
def test_a_slip_of_unit_is_named(client, body, field):
    warnings = client.post("/v1/price/vanilla", json=body).json()["warnings"]
    assert any(
        w["code"] == "suspect_unit" and f"{ASSET}.{field} " in w["message"] for w in warnings
    )


PAR = {"times": ["6M", "2Y", "5Y"], "par_yields": [0.05, 0.045, 0.04]}
AMERICAN = {"exercise": "american"}
SHIFTS = [
    (vanilla(STOCK | {"vol": TERM_STRUCTURE}), {"vol": "5%"}, "assets.0.vol.vols", 0.05),
    (
        vanilla(STOCK | {"vol": SMILE}, "put", terms=AMERICAN),
        {"vol": 0.03},
        "assets.0.vol.vols",
        0.03,
    ),
    (vanilla(STOCK | {"vol": SMILE}), {"spot": -0.2}, "assets.0.spot", -20),
    (vanilla(FUTURE, strike=-4), {"spot": -0.25}, "assets.0.spot", -1),
    (vanilla(FUTURE, strike=-4), {"vol": 0.5}, "assets.0.normal_vol", 0.5),
    (vanilla(STOCK | {"fx": FX}), {"fx": 0.2}, "assets.0.fx.spot", 0.25),
    (bond({"cds": SWAPS}, rate=PAR), {"rate": "100bp"}, "rate.par_yields", 0.01),
    (bond({"cds": SWAPS}, rate=PAR), {"credit": 0.02}, "credit.cds.spreads", 0.02),
]


@pytest.mark.parametrize(("body", "scenario", "path", "shift"), SHIFTS, ids=[s[2] for s in SHIFTS])
def test_a_scenario_is_the_request_with_its_quotes_moved(client, body, scenario, path, shift):
    sent = {"request": body, "scenarios": [scenario]}
    [found] = client.post("/v1/scenarios", json=sent).json()["scenarios"]
    assert abs(found["price"] - value(shifted(body, path, shift))) <= found["error_estimate"] + 1e-9
    assert abs(found["pnl"]) > 0.1


@pytest.mark.parametrize("vol", [TERM_STRUCTURE, SMILE], ids=["term structure", "surface"])
def test_passing_days_agree_with_theta(client, vol):
    sent = {"request": vanilla(STOCK | {"vol": vol}, strike=90), "scenarios": [{"days": 1}]}
    found = client.post("/v1/scenarios", json=sent).json()
    assert 365 * found["scenarios"][0]["pnl"] == pytest.approx(
        found["base"]["greeks"]["theta"], 5e-3
    )


@pytest.mark.parametrize(
    ("body", "unknown", "path", "shift"),
    [
        (vanilla(STOCK | {"vol": TERM_STRUCTURE}), "vol", "assets.0.vol.vols", -0.04),
        (vanilla(STOCK | {"vol": SMILE}, strike=90), "vol", "assets.0.vol.vols", 0.04),
        (bond({"cds": SWAPS}), "credit", "credit.cds.spreads", 0.015),
    ],
)
def test_a_price_implies_the_shift_of_every_quote(client, body, unknown, path, shift):
    sent = {"request": body, "price": value(shifted(body, path, shift)), "solve_for": unknown}
    found = client.post("/v1/implied", json=sent).json()
    assert found["shift"] == pytest.approx(shift, abs=1e-4)


def test_a_price_implies_a_normal_volatility(client):
    price = value(vanilla(FUTURE | {"normal_vol": 17}, "put", -6))
    found = client.post("/v1/implied", json={"request": vanilla(FUTURE, "put", -6), "price": price})
    assert found.json()["value"] == pytest.approx(17, abs=1e-3)


def test_the_client_sends_tenors_and_reads_the_new_greeks(server):
    asset = STOCK | {"vol": SMILE | {"times": ["6M", "1Y"]}}
    names = ["vega", "rho", "buckets"]
    with Client(server.url) as pricer:
        greeks = pricer.price(vanilla(asset, expiry="9M", rate=PAR, greeks=names)).greeks
        composite = pricer.price(vanilla(STOCK | {"fx": FX})).greeks
    assert sum(map(sum, greeks.buckets.vol[0])) == pytest.approx(greeks.vega[0])
    assert sum(greeks.buckets.rate) == pytest.approx(greeks.rho)
    assert composite.fx_delta == pytest.approx([composite.delta[0] * 100 / 1.25])
    assert composite.buckets is None
