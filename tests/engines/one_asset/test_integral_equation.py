"""American options in one dimension, from the equation of the exercise boundary."""

import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.optimize import brentq

from engines.calibration import unknowns
from engines.calibration.american_vol import american_vol
from engines.calibration.implied import imply
from engines.errors import Refusal
from engines.methods.auto import price_one_asset
from engines.pricing import price
from engines.products.payoffs import Geometric, WeightedSum
from engines.risk.bumping import Bumps, bumped_greeks
from engines.valuation import Greeks
from tests.engines.lognormal.jobs import CURVE, job, market, price_only
from tests.engines.references.checks import assert_greeks_close

# (sign, strike, days, rate, yield, volatility) on a spot of 100
CASES = [
    (-1, 100, 365, 0.05, 0.0, 0.25),
    (-1, 110.3, 30, 0.045, 0.012, 0.19),
    (-1, 140, 1095, 0.02, 0.07, 0.3),
    (-1, 101, 1, 0.05, 0.05, 0.4),
    (-1, 100, 730, 0.04, -0.03, 0.2),
    (-1, 105, 365, 0.0, -0.03, 0.2),
    (-1, 100, 365, 0.05, 0.01, 0.02),
    (-1, 80, 365, 0.05, 0.0, 3.0),
    (1, 90, 365, 0.03, 0.08, 0.3),
    (1, 60, 3650, 0.06, 0.03, 0.25),
    (1, 95, 365, -0.01, 0.0, 0.15),
    (1, 100, 180, 0.0, 0.04, 0.5),
]


def vanilla(sign, strike, days, rate, paid, vol, tolerance=None, spot=100.0):
    data = market((spot, vol, paid), rate=rate)
    task = job(WeightedSum(sign, float(strike)), data, days / 365, "american", tolerance)
    return replace(task, product="vanilla")


def by_quantlib(sign, strike, days, rate, paid, vol, spot=100.0):
    today, count = ql.Date(4, 1, 2027), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesMertonProcess(
        ql.makeQuoteHandle(spot),
        *(ql.YieldTermStructureHandle(ql.FlatForward(today, r, count)) for r in (paid, rate)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, count)),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if sign > 0 else ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + days))
    scheme = ql.QdFpTanhSinhIterationScheme(30, 32, 1e-11)
    option.setPricingEngine(ql.QdFpAmericanEngine(process, scheme))
    return option.NPV()


@pytest.mark.parametrize("case", CASES)
def test_the_estimate_covers_the_distance_to_quantlib(case):
    expected = by_quantlib(*case)
    for tolerance in (1e-2, 1e-4, 1e-6):
        found = price_only(vanilla(*case, tolerance))
        assert found.method["name"] == "integral_equation"
        assert abs(found.price - expected) - 1e-8 <= found.error_estimate <= tolerance


@pytest.mark.parametrize(
    "task",
    [
        *(vanilla(*case) for case in CASES),
        job(WeightedSum(1, 90.0), market((100, 0.3, 0.0, True)), 2.0, "american"),
        job(
            WeightedSum(1, 0.0, (1, -2)),
            market((110, 0.3, 0.07), (50, 0.25, 0.0, True), correlation=0.4),
            exercise="american",
        ),
        job(
            Geometric(-1, 105.0, (0.2, 0.3, 0.5)),
            market((90, 0.3, 0.01), (100, 0.2, 0.0), (110, 0.4, 0.03), correlation=0.5),
            exercise="american",
        ),
    ],
)
def test_the_greeks_are_the_derivatives_of_a_far_finer_price(task):
    found = price(task)
    fine = replace(task, method=replace(task.method, tolerance=1e-10))
    # A bump could carry such a rate into the region of two boundaries.
    if task.market.rate.zero_rates[0] <= 0:
        fine = replace(fine, greeks=fine.greeks - {"rho", "dividend_rho"})
    bumps = Bumps(spot=2e-5, vol=1e-5, rate=1e-5)
    bumped = bumped_greeks(fine, lambda j: price_only(j).price, price(fine).price, bumps, Greeks())
    assert (found.method["name"], found.warnings) == ("integral_equation", ())
    for name in fine.greeks - {"credit", "model"}:
        # Theta is what is left of two larger terms.
        expected, floor = getattr(bumped, name), 1e-3 if name == "theta" else 1e-5
        assert getattr(found.greeks, name) == pytest.approx(expected, rel=1e-3, abs=floor), name


@pytest.mark.parametrize("case", [CASES[0], CASES[2], CASES[5], CASES[8]])
def test_the_price_and_greeks_are_those_of_the_grid(case):
    found, expected = price(vanilla(*case)), price_one_asset(vanilla(*case))
    assert abs(found.price - expected.price) <= found.error_estimate + expected.error_estimate
    assert_greeks_close(found.greeks, vars(expected.greeks), 5e-3, 2e-2)


@pytest.mark.parametrize(
    ("years", "rate", "vol"), [(200, 0.12, 0.3), (30, 0.1, 0.01), (1, 0.1, 1e-3)]
)
def test_a_put_with_time_to_spare_is_mertons_perpetual_one(years, rate, vol):
    power = 2 * rate / vol**2
    boundary = 100 * power / (1 + power)
    expected = (100 - boundary) * (100 / boundary) ** -power
    found = price(vanilla(-1, 100, 365 * years, rate, 0.0, vol))
    assert found.method["name"] == "integral_equation"
    assert abs(found.price - expected) <= found.error_estimate
    assert found.greeks.delta[0] == pytest.approx(-power * expected / 100, rel=1e-3)


def test_at_the_boundary_the_price_pastes_smoothly_and_gamma_jumps():
    case = (-1, 100, 365, 0.05, 0.02, 0.25)

    def at(spot):
        return price(vanilla(*case, 1e-7, spot))

    boundary = brentq(lambda spot: (at(spot).greeks.gamma[0, 0] > 0) - 0.5, 50, 100, xtol=1e-9)
    gamma = 2 * (0.05 * 100 - 0.02 * boundary) / (0.25 * boundary) ** 2
    for gap in (1e-8, 1e-4, 1e-2):
        held, exercised = at(boundary + gap), at(boundary - gap)
        assert held.price == pytest.approx(by_quantlib(*case, boundary + gap), abs=1e-7)
        assert held.greeks.delta[0] == pytest.approx(-1 + gamma * gap, abs=1e-5)
        assert held.greeks.gamma[0, 0] == pytest.approx(gamma, rel=1e-3)
        assert exercised.price == pytest.approx(100 - boundary + gap, abs=1e-12)
        assert exercised.greeks.delta[0] == pytest.approx(-1)
        assert exercised.greeks.theta == exercised.greeks.vega[0] == exercised.greeks.rho == 0


@pytest.mark.parametrize(
    ("task", "name"),
    [
        (vanilla(-1, 100, 365, -0.01, -0.03, 0.1), "decoupled"),
        (vanilla(-1, 110, 365, 0.02, 0.05, 0.0), "decoupled"),
        (job(WeightedSum(-1, 100.0), market((100, 0.2), rate=CURVE), 2.0, "american"), "decoupled"),
        (vanilla(-1, 100, 365, -0.02, -0.01, 0.1), "closed_form"),
    ],
    ids=["two boundaries", "no volatility", "a rate curve", "never exercised"],
)
def test_what_has_no_single_smooth_boundary_goes_another_way(task, name):
    found, expected = price_only(task), price_one_asset(replace(task, greeks=frozenset()))
    assert found.method["name"] == name
    assert abs(found.price - expected.price) <= found.error_estimate + expected.error_estimate


def test_a_volatile_call_under_a_negative_rate_has_a_sane_dividend_rho():
    found = price(vanilla(1, 17, 1825, -0.007, 0.0, 1.5))
    assert -5 * 100 <= found.greeks.dividend_rho[0] < 0
    assert found.warnings == ()


def test_a_tolerance_below_rounding_is_told():
    found = price(vanilla(*CASES[0], 1e-15))
    assert [warning.code for warning in found.warnings] == ["not_converged"]
    assert found.price == pytest.approx(by_quantlib(*CASES[0]), abs=1e-8)


@pytest.mark.parametrize("case", [CASES[0], *CASES[2:], (1, 120, 90, 0.05, 0.0, 0.3)])
def test_quantlibs_price_gives_its_vol_back_without_a_scan(case):
    task, quote = vanilla(*case[:-1], 0.0), by_quantlib(*case)
    unknown = unknowns.vol(task, 0)
    found = imply(task, unknown, quote)
    assert american_vol(task, unknown, quote).reading.at == found.value
    assert abs(found.value - case[-1]) - 1e-9 <= found.error_estimate <= unknown.resolution
    assert (found.other_values, found.warnings) == ([], ())
    assert found.price == pytest.approx(quote, abs=task.tolerance)


def test_a_future_gives_its_vol_back():
    task = replace(vanilla(1, 90, 365, 0.05, 0.0, 0.0), market=market((100, 0.0, 0.0, True)))
    found = imply(task, unknowns.vol(task, 0), by_quantlib(1, 90, 365, 0.05, 0.05, 0.3))
    assert abs(found.value - 0.3) <= found.error_estimate


@pytest.mark.parametrize(("quote", "lowest"), [(9.0, 0.0), (111.0, 0.0), (13.0, 0.5)])
def test_a_price_out_of_reach_has_no_vol(quote, lowest):
    task = vanilla(-1, 110, 365, 0.05, 0.0, 0.2)
    with pytest.raises(Refusal) as refusal:
        imply(task, unknowns.vol(task, 0).within(lowest, math.inf), quote)
    assert refusal.value.code == "no_root"


def test_the_estimate_holds_on_drawn_contracts():
    draw = np.random.default_rng(7).uniform
    for _ in range(200):
        days, vol = math.exp(draw(-1, 9)), math.exp(draw(-4, 0.5))
        strike = 100 * math.exp(draw(-2, 2) * min(vol * math.sqrt(days / 365), 1))
        case = 1 if draw() < 0.5 else -1, strike, days, draw(1e-3, 0.12), draw(1e-3, 0.12), vol
        found, finer = (price_only(vanilla(*case, tolerance)) for tolerance in (1e-4, 1e-8))
        assert abs(found.price - finer.price) <= found.error_estimate <= 1e-4, case
