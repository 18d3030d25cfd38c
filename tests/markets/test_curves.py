"""Curves in every form that they are quoted in, and their risk by pillar."""

import math
from datetime import date

import numpy as np
import pytest
import QuantLib as ql

from app.resolve.market import resolve_market
from schemas.market import MarketData
from tests.markets.quoting import ZERO_CURVE, answer, request, slope, value, vanilla

STOCK = {"spot": 100, "vol": 0.25}
TREASURY = {
    "times": ["6M", "1Y", "2Y", "5Y", "10Y", "30Y"],
    "par_yields": [0.055, 0.053, 0.049, 0.044, 0.042, 0.044],
}
SWAPS = {"times": ["1Y", "3Y", "5Y"], "spreads": [0.01, 0.02, 0.035]}
TODAY = ql.Date(15, 3, 2027)
BOND = {"maturity": 4.2, "conversion_ratio": 0.8, "coupon": {"rate": 0.03, "frequency": 2}}


def market_of(**fields):
    return resolve_market(
        MarketData(valuation_date=date(2027, 3, 15), assets=[STOCK], **fields), []
    )


def in_quantlib(curve):
    days = [TODAY + round(365 * time) for time in (0, *curve.times)]
    return days, [1.0, *map(curve.discount, curve.times)], ql.Actual365Fixed()


def schedule(tenor, frequency):
    end, calendar = TODAY + ql.Period(tenor), ql.NullCalendar()
    rule = ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
    return ql.Schedule(TODAY, end, ql.Period(frequency), calendar, *rule)


@pytest.fixture
def quantlib_today():
    with ql.SavedSettings():
        ql.Settings.instance().evaluationDate = TODAY
        yield


def test_quantlibs_bonds_are_worth_par_on_our_treasury_curve(quantlib_today):
    curve = ql.YieldTermStructureHandle(
        ql.DiscountCurve(*in_quantlib(market_of(rate=TREASURY).rate))
    )
    for tenor, coupon in zip(*TREASURY.values(), strict=True):
        dates = schedule(tenor, ql.Semiannual)
        bond = ql.FixedRateBond(
            0, 100, dates, [coupon], ql.ActualActual(ql.ActualActual.ISMA, dates)
        )
        bond.setPricingEngine(ql.DiscountingBondEngine(curve))
        assert bond.NPV() == pytest.approx(100, abs=1e-8)


def test_a_bill_pays_simple_interest():
    market = MarketData(assets=[STOCK], rate={"times": ["3M"], "par_yields": [0.05]})
    assert resolve_market(market, []).rate.discount(0.25) == pytest.approx(1 / 1.0125, rel=1e-12)


def test_quantlibs_swaps_have_the_quoted_spreads_on_our_hazard_rates(quantlib_today):
    market = market_of(rate=TREASURY, credit={"cds": SWAPS, "recovery": 0.3})
    rate = ql.YieldTermStructureHandle(ql.DiscountCurve(*in_quantlib(market.rate)))
    hazard = market.credit.curve
    days, _, counter = in_quantlib(hazard)
    default = ql.HazardRateCurve(days, [0.0, *hazard.forward_rates], counter)
    engine = ql.MidPointCdsEngine(ql.DefaultProbabilityTermStructureHandle(default), 0.3, rate)
    for tenor, spread in zip(*SWAPS.values(), strict=True):
        terms = spread, schedule(tenor, ql.Quarterly), ql.Unadjusted, ql.Actual360()
        swap = ql.CreditDefaultSwap(ql.Protection.Buyer, 1.0, *terms, True, True, TODAY)
        swap.setPricingEngine(engine)
        # QuantLib also rebates one day of premium, which is 1/365 of the shortest swap's.
        assert swap.defaultLegNPV() / -swap.couponLegNPV() == pytest.approx(1, abs=2e-4)


def test_discount_factors_are_zero_rates():
    times, rates = ZERO_CURVE.values()
    factors = [math.exp(-rate * time) for time, rate in zip(times, rates, strict=True)]
    quoted = {"times": [0, *times], "discount_factors": [1, *factors]}
    one, other = (
        answer(vanilla(STOCK, "put", expiry=1.5, rate=rate, greeks=["buckets"]))
        for rate in (quoted, ZERO_CURVE)
    )
    assert one["price"] == pytest.approx(other["price"], rel=1e-12)
    assert one["greeks"]["buckets"]["rate"] == pytest.approx(
        [0, *other["greeks"]["buckets"]["rate"]]
    )


@pytest.mark.parametrize(
    ("today", "tenor", "meant"),
    [
        (None, "18m", 1.5),
        (None, "2W", 14 / 365),
        ("2027-01-31", "1M", "2027-02-28"),
        ("2028-02-29", "1Y", "2029-02-28"),
        ("2027-01-04T09:30:00Z", "1D", "2027-01-05T09:30:00Z"),
    ],
)
def test_a_tenor_is_added_to_the_valuation_date(today, tenor, meant):
    assert value(vanilla(STOCK, expiry=tenor, today=today)) == value(
        vanilla(STOCK, expiry=meant, today=today)
    )


def test_a_bonds_tenors_are_dates_too():
    def bond(maturity, put):
        terms = BOND | {"maturity": maturity, "puts": [{"start": put, "price": 108}]}
        return value(request("convertible", terms, STOCK, today="2027-03-15", credit={"spread": 0}))

    assert bond("5Y", "30M") == bond("2032-03-15", "2029-09-15")


def test_text_with_a_unit_is_the_same_request():
    worded = vanilla({"spot": 100, "vol": "20.1 %", "dividend_yield": "-35BP"}, rate="4.35%")
    plain = vanilla({"spot": 100, "vol": 0.201, "dividend_yield": -0.0035}, rate=0.0435)
    assert answer(worded)["contract_hash"] == answer(plain)["contract_hash"]


AMERICAN = {"exercise": "american"}
KNOCK_OUT = {"barriers": {"knock": "out", "below": [80]}}
SPREAD = {"type": "put", "strike": 5, "expiry": 1.5} | AMERICAN
WITH_RATE = {
    "formula": lambda rate: vanilla(STOCK, "put", expiry=1.5, rate=rate),
    "lattice": lambda rate: request("spread", SPREAD, STOCK, STOCK, correlation=0.3, rate=rate),
    "grid": lambda rate: vanilla(STOCK, expiry=1.5, terms=KNOCK_OUT, rate=rate),
    "bond": lambda rate: request("convertible", BOND, STOCK, rate=rate, credit={"cds": SWAPS}),
}


@pytest.mark.parametrize("route", WITH_RATE)
@pytest.mark.parametrize("rate", [ZERO_CURVE, TREASURY], ids=["zero_rates", "par_yields"])
def test_rho_and_its_buckets_are_slopes_in_the_quotes(route, rate):
    body, field = WITH_RATE[route](rate), f"rate.{list(rate)[1]}"
    found = answer(body | {"greeks": ["rho", "buckets"]})
    greeks, fine = found["greeks"], body | {"method": {"tolerance": 5e-5}}
    expected = [slope(fine, f"{field}.{pillar}", 2e-3) for pillar in range(len(rate["times"]))]
    gross = sum(map(abs, expected))
    assert greeks["buckets"]["rate"] == pytest.approx(expected, abs=0.005 * gross)
    assert sum(greeks["buckets"]["rate"]) == pytest.approx(greeks["rho"])
    assert found["warnings"] == []


def test_credit_and_its_buckets_are_slopes_in_the_swap_spreads():
    body = WITH_RATE["bond"](0.04)
    greeks = answer(body | {"greeks": ["credit", "vega", "buckets"]})["greeks"]
    fine = body | {"method": {"tolerance": 1e-4}}
    expected = [slope(fine, f"credit.cds.spreads.{pillar}", 1e-3) for pillar in range(3)]
    assert greeks["buckets"]["credit"] == pytest.approx(expected, abs=0.005 * abs(sum(expected)))
    assert np.sum(greeks["buckets"]["credit"]) == pytest.approx(greeks["credit"])
    assert greeks["buckets"]["vol"] == [greeks["vega"]]
