"""Resets and dividend protection, which move the ratio, against simulations and replications."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.stats import norm, qmc

from engines.pricing import price
from tests.engines.convertibles.bonds import AFV, TF, job_of, value, within
from tests.engines.convertibles.formulas import RISKY, VOL, better_of, expected

AT_MATURITY = {"maturity": 3, "conversion": {"start": 3}}
CASH = [{"time": time, "amount": 4} for time in (0.5, 1, 1.8, 2.5)]
FRACTIONS = [{"time": time, "fraction": 0.03} for time in (0.5, 1, 1.8, 2.5)]
RESETS = [
    {"time": 1, "floor_price": 85},
    {"time": 1.5, "floor_price": 60, "gearing": 1.05, "trigger": 0.8},
    {"time": 2.2, "floor_price": 75},
]
SKEW = {
    "times": [1, 3],
    "strikes": [50, 75, 100, 130, 170],
    "vols": [[0.4, 0.34, 0.3, 0.27, 0.26]] * 2,
}
US_TERMS = {
    "maturity": 3,
    "coupon": {"rate": 0.03, "frequency": 2},
    "conversion": {"trigger": 1.4, "free_from": 2.5},
    "calls": [{"start": 1.2, "end": 3, "price": 100, "trigger": 1.3, "notice_days": 30}],
    "puts": [{"start": 1.5, "end": 3, "price": 95, "trigger": 0.7}],
    "make_whole": {"times": [1, 3], "prices": [90, 200], "shares": [[0.08, 0.01], [0.02, 0]]},
}


def simulated(terms, dividends=(), dividend_yield=0.0):
    """Conversion at maturity alone, on Sobol points, with the last stretch by formula."""
    resets = {reset["time"]: reset for reset in terms.get("resets", ())}
    dividends, protection = {d["time"]: d for d in dividends}, terms.get("dividend_protection")
    times = [0, *sorted({*resets, *dividends})]
    normals = norm.ppf(qmc.Sobol(len(times) - 1, seed=0).random_base2(17)).T
    stock, ratio, cash = 90.0, 1.0, 0.0
    protected_yield = dividend_yield * bool(protection)
    for (start, time), normal in zip(pairwise(times), normals, strict=True):
        years, before = time - start, stock
        growth = (RISKY - dividend_yield - VOL**2 / 2) * years + VOL * math.sqrt(years) * normal
        stock = before = before * np.exp(growth)
        ratio = ratio * math.exp(protected_yield * years)
        if paid := dividends.get(time):
            paid = paid.get("amount", 0) + paid.get("fraction", 0) * before
            stock = np.maximum(before - paid, 1e-9)
            if protection and protection.get("kind") == "cash":
                excess = np.maximum(paid - protection["threshold"], 0)
                cash = cash + math.exp(-RISKY * time) * ratio * excess
            elif protection:
                factor = np.maximum(before - protection["threshold"], 0) / stock
                ratio = ratio * (factor if "direction" in protection else np.maximum(factor, 1))
        if reset := resets.get(time):
            lowered = np.maximum(reset.get("gearing", 1) * stock, reset["floor_price"])
            is_reset = stock * ratio < 100 * reset.get("trigger", 1)
            ratio = np.where(is_reset, np.maximum(ratio, 100 / lowered), ratio)
    rest = better_of(ratio * stock, 100, 3 - times[-1], dividend_yield - protected_yield)
    return np.mean(cash + math.exp(-RISKY * times[-1]) * rest)


@pytest.mark.parametrize(
    ("resets", "protection", "stock"),
    [
        (RESETS, None, {}),
        (RESETS, None, {"dividends": CASH}),
        ([{"time": time, "floor_price": 0} for time in (0.4, 0.8)], None, {}),
        ([], {"threshold": 1.5}, {"dividends": CASH}),
        ([], {"threshold": 2.5}, {"dividends": FRACTIONS}),
        ([], {"threshold": 6, "direction": "both"}, {"dividends": CASH}),
        ([], {"threshold": 2.5, "direction": "both"}, {"dividends": FRACTIONS}),
        ([], {"threshold": 2.5, "kind": "cash"}, {"dividends": FRACTIONS}),
        (RESETS, {"threshold": 0}, {"dividends": CASH}),
        (RESETS, {"threshold": 1.5}, {"dividends": CASH}),
        (RESETS, {"threshold": 6, "direction": "both"}, {"dividends": CASH}),
        (RESETS, {"threshold": 1.5, "kind": "cash"}, {"dividends": CASH}),
        (RESETS, {"threshold": 0}, {"dividend_yield": 0.05}),
    ],
)
def test_agrees_with_a_simulation_of_the_ratio(resets, protection, stock):
    terms = AT_MATURITY | {"resets": resets, "dividend_protection": protection}
    found = value(terms, spot=90, vol=VOL, **stock)
    assert found.converged
    assert found.price == pytest.approx(simulated(terms, **stock), abs=found.error_estimate)


def test_a_reset_comes_before_a_call_on_its_day():
    def on_the_day(stock):
        shares = stock * 100 / np.clip(stock, 80, 100)
        return np.minimum(better_of(shares, 100, 2), np.maximum(shares, 104))

    terms = {"maturity": 3, "resets": [{"time": 1, "floor_price": 80}]}
    found = value(terms | {"calls": [{"start": 1, "price": 104}]}, vol=VOL)
    assert found.price == pytest.approx(expected(on_the_day, 100, 1), abs=found.error_estimate)


def test_a_reset_today_is_still_to_come():
    terms = {"maturity": 3, "resets": [{"time": 0, "floor_price": 80}]}
    found = value(terms, spot=90, vol=VOL, greeks=["delta"])
    assert found.price == pytest.approx(better_of(100, 100, 3), abs=found.error_estimate)
    assert found.greeks.delta[0] == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("model", "vol"), [({"name": AFV, "equity_elasticity": 1}, VOL), (AFV, SKEW), (TF, VOL)]
)
def test_triggers_and_the_make_whole_follow_a_reset(model, vol):
    """These two resets always reach their floors, so the bond is one that converts at 80."""
    market = {"model": model, "vol": vol, "spot": 75, "dividends": CASH}
    sure = {"gearing": 1e-4, "trigger": 10}
    resets = [{"time": 0.1, "floor_price": 90, **sure}, {"time": 0.2, "floor_price": 80, **sure}]
    table = {"times": [1, 3], "prices": [72, 160], "shares": [[0.1, 0.0125], [0.025, 0]]}
    reset = value(US_TERMS | {"resets": resets}, method=within(0.03), **market)
    written = value(US_TERMS | {"conversion_price": 80, "make_whole": table}, **market)
    assert reset.method["planes"] > 1
    assert reset.price == pytest.approx(written.price, abs=reset.error_estimate)


@pytest.mark.parametrize("model", [AFV, TF])
@pytest.mark.parametrize(
    "paid", [{"dividends": CASH}, {"dividends": FRACTIONS}, {"dividend_yield": 0.06}]
)
def test_full_protection_undoes_the_dividends(model, paid):
    bond = US_TERMS | {"dividend_protection": {"threshold": 0}}
    protected, unpaid = value(bond, model=model, **paid), value(US_TERMS, model=model)
    assert protected.price == pytest.approx(unpaid.price, abs=protected.error_estimate)
    assert value(US_TERMS, model=model, **paid).price < unpaid.price - 2


@pytest.mark.parametrize(("model", "rate", "spread"), [(AFV, RISKY, 0.0), (TF, 0.05, 0.02)])
def test_a_yield_that_is_passed_through_is_a_stream_of_cash(model, rate, spread):
    terms, market = AT_MATURITY | {"dividend_protection": {"kind": "cash"}}, {"model": model}
    market |= {"dividend_yield": 0.06, "method": within(1e-3)}
    stream = 100 * 0.06 / (0.06 + spread) * -math.expm1(-3 * (0.06 + spread))
    gained = value(terms, **market).price - value(AT_MATURITY, **market).price
    assert gained == pytest.approx(stream, abs=1e-3)


@pytest.mark.parametrize("dividend_yield", [0.0, 0.03])
def test_a_protected_yield_has_no_dividend_rho(dividend_yield):
    terms = AT_MATURITY | {"dividend_protection": {"threshold": 0}}
    found = value(terms, dividend_yield=dividend_yield, greeks=["dividend_rho"])
    assert found.greeks.dividend_rho[0] == pytest.approx(0, abs=1e-6)


def test_planes_see_the_local_volatility_of_the_stock_itself():
    """A protected yield raises the ratio by a known factor, so the bond is a plain one on more."""
    market = {"vol": SKEW, "dividend_yield": 0.08}
    protected = price(job_of(AT_MATURITY | {"dividend_protection": {}}, **market))
    plain = value(AT_MATURITY | {"conversion_ratio": math.exp(0.24)}, **market)
    assert protected.price == pytest.approx(plain.price, abs=protected.error_estimate)
