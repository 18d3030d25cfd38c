"""A convertible's clauses through the running service: details, quotes, scenarios and errors."""

import math

import pytest
import QuantLib as ql

from tests.engines.convertibles.bonds import TF, request, tree
from tests.engines.convertibles.formulas import until_touched

TODAY = "2027-01-04"
COUPON = {"rate": 0.03, "frequency": 2}
DATED = {"face": 1000, "maturity": "2029-03-15", "conversion_ratio": 8, "coupon": COUPON}
TABLE = {"times": [0, 3], "prices": [90, 200], "shares": [[0.2, 0.03], [0.1, 0]]}
SOFT = {"start": 0, "end": 3, "price": 100, "trigger": 1.3}
MANDATORY = {"lower_price": 80, "upper_price": 100}


def post(client, route, body):
    response = client.post(route, json=body)
    assert response.status_code == 200, response.text
    return response.json()


def bond(contract, **settings):
    return {"product": "convertible", **request({"maturity": 3, **contract}, **settings)}


def quote(client, contract, **settings):
    return post(client, "/v1/price/convertible", bond(contract, **settings))


def codes(answer):
    return [warning["code"] for warning in answer["warnings"]]


def test_cash_flows_and_the_yield_are_quantlibs(client):
    steps = [{"start": "2028-03-15", "rate": 0.05}]
    terms = DATED | {"coupon": COUPON | {"steps": steps}, "redemption": 104}
    details = quote(client, terms, today=TODAY, greeks=["delta"])["details"]
    days = ql.MakeSchedule(ql.Date(15, 9, 2026), ql.Date(15, 3, 2029), ql.Period("6M"))
    basis, today = ql.Thirty360(ql.Thirty360.BondBasis), ql.Date(4, 1, 2027)
    peer = ql.FixedRateBond(0, 1000, days, [0.03, 0.03, 0.03, 0.05], basis, ql.Unadjusted, 104)
    clean = ql.BondPrice(details["price_percent"], ql.BondPrice.Clean)
    truth = peer.bondYield(clean, basis, ql.Compounded, ql.Semiannual, today, 1e-12)
    assert details["yield_to_maturity"] == pytest.approx(truth, abs=1e-9)
    assert [flow["amount"] for flow in details["cash_flows"]] == pytest.approx(
        [15, 15, 15, 25, 1065]
    )
    assert details["cash_flows"][0] == {
        "time": 70 / 365,
        "amount": pytest.approx(15),
        "date": "2027-03-15",
    }


def test_a_step_keeps_its_period_when_accrual_moves_to_the_day_before(client):
    coupon = COUPON | {"adjust_accrual": True, "steps": [{"start": "2027-05-15", "rate": 0}]}
    terms = DATED | {
        "maturity": "2027-11-15",
        "coupon": coupon,
        "business_day_convention": "preceding",
    }
    assert quote(client, terms, today=TODAY)["details"]["cash_flows"][-1]["amount"] == 1000


def test_a_mandatory_has_coupons_but_no_yield(client):
    details = quote(client, {"coupon": COUPON, "mandatory": MANDATORY})["details"]
    assert "yield_to_maturity" not in details
    assert details["cash_flows"] == [{"time": half / 2, "amount": 1.5} for half in range(1, 7)]


# With even steps a last node lies on the conversion price. It pays risky cash, so under
# Tsiveriotis-Fernandes the tree rightly converts one step before it.
@pytest.mark.parametrize("method", ["auto", tree(2001)])
def test_expected_life_ends_at_a_call_or_at_default(client, method):
    def lived(time):
        return -math.expm1(-0.02 * time) / 0.02

    truth = until_touched(100, 130, lived, lambda _: lived(3), 3, rate=0.0)
    found = quote(client, {"calls": [SOFT]}, vol=0.3, method=method)["details"]["expected_life"]
    assert found == pytest.approx(truth, rel=0.01 if method == "auto" else 0.04)
    assert quote(client, {}, method=method)["details"]["expected_life"] == pytest.approx(lived(3))
    assert quote(client, {}, model=TF, method=method)["details"]["expected_life"] == pytest.approx(
        3
    )


@pytest.mark.parametrize(
    ("price_type", "field"), [("clean", "clean_price"), ("percent", "price_percent")]
)
def test_a_quoted_price_implies_the_volatility(client, price_type, field):
    quoted = quote(client, DATED, today=TODAY, vol=0.37)["details"][field]
    body = {"request": bond(DATED, today=TODAY), "price": quoted, "price_type": price_type}
    found = post(client, "/v1/implied", body)
    assert (found["value"], codes(found)) == (pytest.approx(0.37, abs=5e-4), [])
    assert found["price"] == pytest.approx(quoted, rel=1e-4)


def after(client, body, **scenario):
    return post(client, "/v1/scenarios", {"request": body, "scenarios": [scenario]})["scenarios"][0]


def test_passing_days_roll_every_clause(client):
    call = SOFT | {"start": "2026-06-01", "end": "2029-01-15", "notice_days": 30}
    put = {"start": "2027-06-01", "end": "2029-03-15", "price": 95, "trigger": 0.7}
    terms = DATED | {
        "coupon": COUPON | {"steps": [{"start": "2027-09-15", "rate": 0.04}]},
        "conversion": {"trigger": 1.4, "free_from": "2028-09-15", "keeps_coupon": "accrued"},
        "calls": [call | {"end_price": 108, "end_trigger": 1.4}],
        "puts": [put | {"end_price": 100}],
        "make_whole": TABLE | {"times": ["2026-06-01", "2029-03-15"]},
        "resets": [{"time": "2028-01-10", "floor_price": 110}],
        "dividend_protection": {"threshold": 1},
    }
    market = {"spot": 130, "vol": 0.3, "dividends": [{"time": "2028-05-10", "amount": 4}]}
    rolled = after(client, bond(terms, today=TODAY, **market), days=200)
    later = quote(client, terms, today="2027-07-23", **market)
    assert rolled["price"] == pytest.approx(later["price"], abs=later["error_estimate"])


@pytest.mark.parametrize(("shift", "price"), [(0.1, 100), (-0.1, 90), (-0.4, 80)])
def test_a_reset_that_passes_takes_the_scenarios_price(client, shift, price):
    terms = {"resets": [{"time": 0.1, "floor_price": 80}], "calls": [SOFT]}
    rolled = after(client, bond(terms), days=73, spot=shift)
    terms = {"maturity": 2.8, "conversion_price": price, "calls": [SOFT | {"end": 2.8}]}
    assert rolled["price"] == pytest.approx(quote(client, terms, spot=100 + 100 * shift)["price"])
    assert ("ratio_adjusted" in codes(rolled)) == (price < 100)


def test_a_protected_dividend_that_passes_makes_up_for_the_fall_in_the_stock(client):
    body = bond({"dividend_protection": {}}, dividends=[{"time": 0.1, "amount": 5}])
    rolled = after(client, body, days=73, spot=-0.05)
    assert rolled["price"] == pytest.approx(quote(client, {"maturity": 2.8})["price"], abs=1e-3)


@pytest.mark.parametrize(("shift", "counted"), [(0.0, 15), (-0.1, 10)])
def test_passing_days_are_counted_if_the_stock_is_beyond_the_trigger(client, shift, counted):
    call = SOFT | {"trigger_days": [20, 30], "days_counted": 10}
    rolled = after(client, bond({"calls": [call]}, spot=134), days=7.3, spot=shift)
    terms = {"maturity": 2.98, "calls": [call | {"end": 2.98, "days_counted": counted}]}
    assert rolled["price"] == pytest.approx(quote(client, terms, spot=134 * (1 + shift))["price"])


@pytest.mark.parametrize(
    ("terms", "code"),
    [
        ({"make_whole": TABLE}, "unused_input"),
        ({"resets": [{"time": 1, "floor_price": 0.8}]}, "suspect_unit"),
        ({"calls": [SOFT], "make_whole": TABLE | {"shares": [[2, 0.3], [1, 0]]}}, "suspect_unit"),
        ({"dividend_protection": {"threshold": 1}}, "yield_not_protected"),
    ],
)
def test_warns_of_a_clause_that_may_not_do_what_was_meant(client, terms, code):
    market = {"dividend_yield": 0.01, "dividends": [{"time": 1, "amount": 2}]}
    assert codes(quote(client, terms, **market)) == [code]


@pytest.mark.parametrize(
    ("terms", "field", "words"),
    [
        ({"make_whole": TABLE | {"shares": [[0.2, 0.03]]}}, "make_whole.shares", "2 times but 1"),
        ({"make_whole": TABLE | {"shares": [[0.2, 0], [0]]}}, "make_whole.shares.1", "2 prices"),
        ({"make_whole": TABLE | {"prices": [200, 90]}}, "make_whole.prices.1", "rise"),
        ({"make_whole": TABLE | {"times": [3, 0]}}, "make_whole.times.1", "rise"),
        ({"make_whole": TABLE | {"max_ratio": 0.2}}, "make_whole.max_ratio", "at least 1"),
        ({"make_whole": TABLE, "conversion_ratio": 0}, "make_whole", "above 0"),
        ({"mandatory": MANDATORY | {"lower_price": 120}}, "mandatory.upper_price", "lower_price"),
        ({"mandatory": MANDATORY, "redemption": 105}, "redemption", "mandatory"),
        ({"mandatory": MANDATORY, "conversion_ratio": 2}, "conversion_ratio", "at most 1.25"),
        (
            {"mandatory": MANDATORY, "resets": [{"time": 1, "floor_price": 80}]},
            "resets",
            "mandatory",
        ),
        ({"resets": [{"time": 4, "floor_price": 80}]}, "resets.0.time", "after maturity"),
        ({"conversion": {"free_from": 2}}, "conversion.free_from", "trigger"),
        ({"conversion": {"trigger": 1.3, "free_from": 4}}, "conversion.free_from", "maturity"),
        (
            {"conversion": {"start": 2, "trigger": 1.3, "free_from": 1}},
            "conversion.free_from",
            "opens",
        ),
        ({"calls": [{"start": 1, "price": 100, "end_price": 105}]}, "calls.0.end_price", "an end"),
        ({"calls": [SOFT | {"end": 0, "end_price": 105}]}, "calls.0.end_price", "one day"),
        ({"puts": [SOFT | {"trigger": None, "end_trigger": 1}]}, "puts.0.end_trigger", "a trigger"),
        ({"calls": [SOFT | {"start": 2.95, "notice_days": 30}]}, "calls.0.notice_days", "maturity"),
        ({"calls": [SOFT | {"days_counted": 3}]}, "calls.0.days_counted", "trigger_days"),
        (
            {"coupon": COUPON | {"steps": [{"start": 4, "rate": 0}]}},
            "coupon.steps.0.start",
            "after",
        ),
        ({"dividend_protection": {"threshold": 1}}, "dividend_protection.threshold", "dated"),
        (
            {"dividend_protection": {"kind": "cash", "direction": "both"}},
            "dividend_protection.direction",
            "kind ratio",
        ),
    ],
)
def test_refuses_a_clause_that_contradicts_another_or_itself(client, terms, field, words):
    response = client.post("/v1/price/convertible", json=bond(terms, dividend_yield=0.02))
    assert response.status_code == 422
    (fault,) = response.json()["errors"]
    assert ".".join(map(str, fault["loc"])).endswith(f"contract.{field}")
    assert words in fault["msg"]
