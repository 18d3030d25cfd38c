"""Every clause on every method and in every market: honoured or refused, and idle if it must be."""

import copy
from dataclasses import fields

import numpy as np
import pytest

from engines.errors import Refusal
from engines.products.clauses import Right
from engines.products.convertible import Convertible
from engines.registry.clauses import Clause, clauses_of
from tests.engines.convertibles.bonds import AFV, TF, job_of, tree, value, within

CALL = {"start": 0.5, "end": 2, "price": 103}
PUT = {"start": 0.5, "end": 2, "price": 102}
BOND = {"maturity": 2, "coupon": {"rate": 0.04, "frequency": 2}, "calls": [CALL], "puts": [PUT]}
TABLE = {"times": [0, 2], "prices": [90, 130, 200], "shares": [[0.2, 0.1, 0.03], [0.1, 0.05, 0]]}
MARKET = {"vol": 0.3, "dividends": [{"time": 0.3, "amount": 6}, {"time": 1.3, "amount": 6}]}
NO_RATE_VOL = {"name": "chambers_lu", "rate_vol": 0}

BITING = {
    Clause.COUPONS: {
        "coupon": {"rate": 0.04, "frequency": 2, "steps": [{"start": 0, "rate": 0.09}]}
    },
    Clause.CALLS: {"calls": [CALL | {"price": 120}]},
    Clause.TRIGGERS: {"calls": [CALL | {"trigger": 1.4}]},
    Clause.PUTS: {"puts": [PUT | {"price": 90}]},
    Clause.KEPT_COUPON: {"conversion": {"keeps_coupon": "accrued"}},
    Clause.PUT_TRIGGERS: {"puts": [PUT | {"trigger": 0.6}]},
    Clause.ACCRETION: {"calls": [CALL | {"end_price": 140}]},
    Clause.CONTINGENT_CONVERSION: {"conversion": {"trigger": 3}},
    Clause.MAKE_WHOLE: {"make_whole": TABLE},
    Clause.MANDATORY: {"mandatory": {"lower_price": 60, "upper_price": 100}, "puts": []},
    Clause.NOTICE: {"calls": [CALL | {"notice_days": 60}]},
    Clause.RESETS: {"resets": [{"time": 0.4, "floor_price": 70}]},
    Clause.PROTECTION: {"dividend_protection": {"threshold": 1}},
}
IDLE = {
    "a step to the same rate": {"coupon": BOND["coupon"] | {"steps": [{"start": 1, "rate": 0.04}]}},
    "accretion to the same price": {"calls": [CALL | {"end_price": 103.000001}]},
    "a put's trigger out of reach": {"puts": [PUT | {"trigger": 10}]},
    "a conversion trigger always met": {"conversion": {"trigger": 0.01}},
    "a conversion trigger that has ended": {"conversion": {"trigger": 3, "free_from": -1}},
    "an empty make-whole table": {"make_whole": TABLE | {"shares": [[0, 0, 0]] * 2}},
    "a make-whole table capped at the ratio": {"make_whole": TABLE | {"max_ratio": 1}},
    "a make-whole table out of reach": {"make_whole": TABLE | {"prices": [1, 2, 3]}},
    "notice on a call out of reach": {"calls": [CALL, CALL | {"price": 1e4, "notice_days": 30}]},
    "a floor at the conversion price": {"resets": [{"time": 1, "floor_price": 100}]},
    "a reset out of reach": {
        "resets": [{"time": t, "floor_price": 50, "trigger": 0.01} for t in (0.4, 1)]
    },
    "a past reset": {"resets": [{"time": -1, "floor_price": 50}]},
    "a threshold above the dividends": {"dividend_protection": {"threshold": 7}},
    "a threshold at the dividends": {"dividend_protection": {"threshold": 6, "direction": "both"}},
    "cash above the dividends": {"dividend_protection": {"threshold": 6, "kind": "cash"}},
}
EVERYTHING = BOND | {
    "conversion": {"trigger": 1.3, "free_from": 1.75, "keeps_coupon": "final"},
    "calls": [
        CALL | {"trigger": 1.3, "end_trigger": 1.35, "trigger_days": [20, 30], "notice_days": 20}
    ],
    "puts": [PUT | {"trigger": 0.7, "price": 97}],
    "make_whole": TABLE,
    "resets": [{"time": 0.4, "floor_price": 85}],
    "dividend_protection": {"threshold": 4},
}
WITHOUT_NOTICE = EVERYTHING | {"calls": [CALL | {"trigger": 1.3, "trigger_days": [20, 30]}]}
CURVE = {"times": [0.7, 1.5, 3], "vols": [0.36, 0.32, 0.3]}
SURFACE = {
    "times": [0.7, 2],
    "strikes": [60, 100, 160],
    "vols": [[0.4, 0.33, 0.3], [0.36, 0.3, 0.28]],
}


def test_a_new_term_must_be_thought_of_as_a_clause():
    """Add the new field here once `clauses_of` reports it, or every method honours it."""
    assert " ".join(field.name for field in (*fields(Convertible), *fields(Right))) == (
        "face maturity redemption ratio conversion coupons calls puts settlement keeps_coupon "
        "contingency make_whole mandatory resets protection frequency today "
        "window price is_clean trigger notice"
    )
    assert set(BITING) == set(Clause) - {Clause.SETTLEMENT}


@pytest.mark.parametrize("clause", BITING)
@pytest.mark.parametrize(
    ("model", "method", "allowed"),
    [
        (NO_RATE_VOL, "auto", 0.02),
        (AFV, tree(600), 0.3),
        (NO_RATE_VOL, tree(120, "product_of_trees"), 0.5),
    ],
)
def test_a_clause_is_honoured_or_refused_by_name(clause, model, method, allowed):
    terms = BOND | BITING[clause]
    assert clause in clauses_of(job_of(terms, **MARKET).contract)
    effect = value(terms, **MARKET).price - value(BOND, **MARKET).price
    assert abs(effect) > 0.05
    try:
        with_it, without = (value(t, model=model, method=method, **MARKET) for t in (terms, BOND))
    except Refusal as refusal:
        message = refusal.message
    else:
        message = None
        assert with_it.price - without.price == pytest.approx(effect, abs=allowed)
        assert (with_it.price - without.price) / effect > 0.4
    assert message is None or clause in message


@pytest.mark.parametrize("model", [AFV, TF])
@pytest.mark.parametrize("name", IDLE)
def test_a_clause_that_cannot_bite_changes_nothing(name, model):
    plain = value(BOND, model=model, method=within(1e-3), **MARKET)
    found = value(BOND | IDLE[name], model=model, **MARKET)
    assert found.price == pytest.approx(plain.price, abs=found.error_estimate)


@pytest.mark.parametrize("model", [AFV, TF])
@pytest.mark.parametrize("flat", [CURVE | {"vols": [0.3] * 3}, SURFACE | {"vols": [[0.3] * 3] * 2}])
def test_a_flat_curve_or_surface_is_a_constant_volatility(model, flat):
    """A surface's vols are Black's, which cash dividends would set apart from the stock's own."""
    paid = [{"time": 0.3, "fraction": 0.06}, {"time": 1.3, "fraction": 0.06}]
    truth, found = (value(EVERYTHING, model=model, vol=v, dividends=paid) for v in (0.3, flat))
    assert found.price == pytest.approx(truth.price, abs=found.error_estimate)


def shifted(market, name, shift):
    market = copy.deepcopy(market)
    if name == "vega":
        market["vol"]["vols"] = np.add(market["vol"]["vols"], shift).tolist()
    elif name == "credit":
        market["credit"]["hazard_rate"] += shift
    else:
        market[{"delta": "spot", "rho": "rate", "dividend_rho": "dividend_yield"}[name]] += shift
    return market


@pytest.mark.parametrize("vol", [CURVE, SURFACE])
def test_greeks_are_derivatives_of_the_price_to_the_inputs_as_sent(vol):
    market = MARKET | {"vol": vol, "spot": 95, "rate": 0.05, "dividend_yield": 0.01}
    market["credit"] = {"hazard_rate": 0.02}
    bumps = {"delta": 1.0, "vega": 0.02, "rho": 0.005, "dividend_rho": 0.005, "credit": 0.005}
    terms = EVERYTHING if vol is CURVE else WITHOUT_NOTICE
    found = value(terms, greeks=list(bumps), **market)
    for name, bump in bumps.items():
        up, down = (value(terms, **shifted(market, name, s)).price for s in (bump, -bump))
        assert getattr(found.greeks, name) == pytest.approx((up - down) / (2 * bump), rel=0.015)


def test_theta_rolls_every_clause():
    def later(years):
        terms = copy.deepcopy(EVERYTHING | {"maturity": 2.2})
        timed = [terms, terms["conversion"], *terms["calls"], *terms["puts"], *terms["resets"]]
        timed += (paid := copy.deepcopy(MARKET["dividends"]))
        for part in timed:
            part |= {
                k: part[k] - years
                for k in ("maturity", "free_from", "start", "end", "time")
                if k in part
            }
        terms["make_whole"]["times"] = [time - years for time in TABLE["times"]]
        return value(terms, vol=0.3, dividends=paid, greeks=["theta"] if years == 0 else False)

    slope = (later(0.04).price - later(-0.04).price) / 0.08
    assert later(0).greeks.theta == pytest.approx(slope, abs=0.05)


@pytest.mark.parametrize("vol", [CURVE, SURFACE])
def test_buckets_are_derivatives_to_each_quote(vol):
    terms = WITHOUT_NOTICE | {"dividend_protection": None}
    rates = {"times": [1, 3], "zero_rates": [0.04, 0.05]}
    found = value(terms, greeks=["buckets"], **MARKET | {"vol": vol, "rate": rates})
    assert [warning.code for warning in found.warnings] == ["trigger_days_approximated"]
    quote = np.zeros(np.shape(vol["vols"]))
    quote.flat[-2] = 1
    moved = (vol | {"vols": (vol["vols"] + shift * quote).tolist()} for shift in (0.005, -0.005))
    up, down = (value(terms, **MARKET | {"vol": v, "rate": rates}).price for v in moved)
    assert found.greeks.buckets["vol"][0].flat[-2] == pytest.approx((up - down) / 0.01, rel=0.03)
