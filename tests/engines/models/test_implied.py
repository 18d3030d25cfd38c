"""Implied volatility, correlation and credit."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.special import ndtr, ndtri

from app.resolve.request import resolve
from engines.calibration import unknowns
from engines.calibration.implied import imply
from engines.calibration.roots import Reading, RootSearch
from engines.errors import Refusal
from engines.market import Asset, Dividend
from engines.market.snapshot import smallest_eigenvalue
from engines.models.options import Lognormal
from engines.pricing import price
from engines.products.payoffs import Digital, WeightedSum
from schemas.requests import ConvertibleRequest
from tests.engines.convertibles.bonds import request
from tests.engines.models.jobs import PAYOFFS, make_job

DIGITAL = make_job(
    Digital((120.0,), (1,)), model=Lognormal(), assets=(Asset(100.0, 1.0),), rate=0.0
)
HIGHEST_DIGITAL = ndtr(-math.sqrt(2 * math.log(1.2)))


def search(function, noise=1e-12):
    def read(at):
        value = function(at)
        return None if value is None else Reading(at, value, noise)

    return RootSearch(read, np.linspace(0.0, 1.0, 21).tolist())


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: math.sin(10 * x), [0.0, math.pi / 10, math.pi / 5, 0.3 * math.pi]),
        (lambda x: (x - 0.321) ** 2 - 1e-8, [0.3209, 0.3211]),
        (lambda x: (x - 0.321) ** 2, [0.321]),
        (lambda x: (x - 0.321) ** 2 + 1e-6, []),
        (lambda x: (x - 0.01) * (x - 0.03), [0.01, 0.03]),
        (lambda x: x - 0.5, [0.5]),
        (lambda x: None if x > 0.7 else x - 0.33, [0.33]),
    ],
)
def test_finds_every_root(function, expected):
    roots = search(function).roots(guess=0.0)
    assert [root.reading.at for root in roots] == pytest.approx(expected, abs=1e-6)


def test_noise_makes_no_extra_roots():
    found = search(lambda x: 0.01 * (x - 0.5) + 1e-3 * math.sin(1e4 * x), noise=1e-3)
    (root,) = found.roots(guess=0.0)
    assert abs(root.reading.at - 0.5) <= min(root.error, 0.1)


@pytest.mark.parametrize("target", [0.05, 0.2, HIGHEST_DIGITAL - 1e-7])
def test_a_digital_has_the_two_vols_of_its_quadratic(target):
    expected = np.sort(np.roots([0.5, ndtri(target), math.log(1.2)]))
    found = imply(DIGITAL, unknowns.vol(DIGITAL, 0), target)
    assert sorted([found.value, *found.other_values]) == pytest.approx(expected, abs=1e-8)
    assert found.value == pytest.approx(min(expected, key=lambda vol: abs(vol - 1)))


def test_without_a_root_gives_the_prices_that_can_be_reached():
    with pytest.raises(Refusal) as refusal:
        imply(DIGITAL, unknowns.vol(DIGITAL, 0), 0.4)
    low, high = re.search(r"run from (\S+) to (\S+)", refusal.value.message).groups()
    assert (float(low), float(high)) == pytest.approx((0.0, HIGHEST_DIGITAL), abs=1e-7)


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize("model", [Lognormal(), None], ids=["lognormal", "stochastic"])
def test_recovers_the_correlation(model, exercise):
    job = make_job(exercise=exercise, model=model)
    unknown = replace(unknowns.correlation(job, None), given=0.0)
    found = imply(job, unknown, price(job).price)
    assert abs(found.value - 0.6) <= found.error_estimate < 0.01
    assert found.other_values == []


def test_a_spread_has_a_vol_on_either_side_of_its_hedged_one():
    job = make_job(WeightedSum(1, 0.0, (1.0, -1.0)), model=Lognormal(), correlation=0.7)
    found = imply(job, unknowns.vol(job, 0), price(job).price)
    assert [found.value, *found.other_values] == pytest.approx([0.3, 2 * 0.7 * 0.25 - 0.3])


def test_one_pair_is_searched_only_where_the_matrix_is_valid():
    basket = WeightedSum(1, 100.0, (1 / 3,) * 3)
    job = make_job(basket, model=Lognormal(), assets=(Asset(100.0, 0.3),) * 3, correlation=0.8)
    unknown = unknowns.correlation(job, (0, 2))
    assert (unknown.low, unknown.high) == pytest.approx((2 * 0.8**2 - 1, 1.0))
    assert smallest_eigenvalue(unknown.market_at(unknown.low).correlation) > -1e-10
    target = price(replace(job, market=unknown.market_at(0.5))).price
    assert imply(job, unknown, target).value == pytest.approx(0.5, abs=1e-4)
    assert unknowns.correlation(job, None).low == pytest.approx(-0.5)


@pytest.mark.usefixtures("on_each_route")
def test_an_exercised_put_implies_a_stretch_of_vols():
    job = make_job(
        WeightedSum(-1, 150.0), "american", model=Lognormal(), assets=(Asset(100.0, 0.2),)
    )
    found = imply(job, unknowns.vol(job, 0), 50.0)
    assert found.value == 0.2
    assert [notice.code for notice in found.warnings] == ["flat_price"]


def test_refuses_a_price_that_every_value_gives():
    job = make_job(model=Lognormal(), expiry=0.0)
    with pytest.raises(Refusal, match="implies none"):
        imply(job, unknowns.vol(job, 1), 5.0)


def test_says_where_a_tree_could_not_be_searched():
    job = make_job(PAYOFFS["basket-put"], model=Lognormal(), name="hull", steps=20)
    found = imply(job, unknowns.vol(job, 0), price(job).price)
    assert found.value == pytest.approx(0.3)
    assert found.range[1] < 20**0.5
    assert [notice.code for notice in found.warnings] == ["range_narrowed"]


def american_put(strike, days, vol):
    """QuantLib's price on a spot of 100, at a rate of 4.5% and a yield of 1.2%."""
    today, count = ql.Date(4, 1, 2027), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    process = ql.BlackScholesMertonProcess(
        ql.makeQuoteHandle(100.0),
        *(ql.YieldTermStructureHandle(ql.FlatForward(today, r, count)) for r in (0.012, 0.045)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, count)),
    )
    payoff = ql.PlainVanillaPayoff(ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + days))
    scheme = ql.QdFpAmericanEngine.highPrecisionScheme()
    option.setPricingEngine(ql.QdFpAmericanEngine(process, scheme))
    return option.NPV()


def assert_implies(job, unknown, quote, truth):
    found = imply(job, replace(unknown, given=0.0), quote)
    assert abs(found.value - truth) <= found.error_estimate <= 2 * unknown.resolution
    assert (found.other_values, found.warnings) == ([], ())


@pytest.mark.parametrize(
    ("strike", "days", "vol"), [(83, 14, 0.32), (92, 1, 0.4), (110.3, 30, 0.19), (35, 730, 0.21)]
)
@pytest.mark.usefixtures("on_each_route")
def test_a_small_time_value_gives_its_vol(strike, days, vol):
    asset = Asset(100.0, 0.0, 0.012)
    terms = {"model": Lognormal(), "assets": (asset,), "rate": 0.045, "expiry": days / 365}
    job = make_job(WeightedSum(-1, strike), "american", **terms)
    assert_implies(job, unknowns.vol(job, 0), american_put(strike, days, vol), vol)


def black_call(forward, strike, deviation):
    moneyness = math.log(forward / strike) / deviation
    return forward * ndtr(moneyness + deviation / 2) - strike * ndtr(moneyness - deviation / 2)


def test_a_small_quote_gives_its_vol_after_a_cash_dividend():
    # A dividend of the next instant only lowers the spot.
    asset = Asset(100.0, 0.0, dividends=(Dividend(1e-8, 2.0),))
    terms = {"model": Lognormal(), "assets": (asset,), "rate": 0.0, "expiry": 0.04}
    job = make_job(WeightedSum(1, 118.0), **terms)
    assert_implies(job, unknowns.vol(job, 0), black_call(98, 118, 0.3 * 0.2), 0.3)


@pytest.mark.usefixtures("on_each_route")
def test_a_small_quote_gives_its_correlation():
    # By Margrabe's argument an exchange option is a put on the ratio of the two prices.
    assets = (Asset(85.0, 0.3, 0.045), Asset(100.0, 0.3, 0.012))
    terms = {"model": Lognormal(), "assets": assets, "expiry": 14 / 365}
    job = make_job(WeightedSum(1, 0.0, (1.0, -1.0)), "american", **terms)
    quote = american_put(85, 14, 0.3 * math.sqrt(2 - 2 * 0.6))
    assert_implies(job, unknowns.correlation(job, None), quote, 0.6)


@pytest.mark.parametrize("name", ["vol", "credit"])
def test_a_short_convertible_far_from_conversion_gives_its_vol_and_credit(name):
    # With no dividends or recovery it is a bond and a call, both at the risky rate.
    credit = {"hazard_rate": 0.02, "recovery": 0}
    body = request({"maturity": 0.1}, spot=75, vol=0.3, rate=0.05, credit=credit)
    job = resolve(ConvertibleRequest.model_validate(body)).job
    growth = math.exp(0.07 * 0.1)
    quote = (100 + black_call(75 * growth, 100, 0.3 * math.sqrt(0.1))) / growth
    if name == "vol":
        assert_implies(job, unknowns.vol(job, 0), quote, 0.3)
    else:
        assert_implies(job, unknowns.credit(job), quote, 0.02)


@pytest.mark.usefixtures("on_the_lattice")
def test_a_tolerance_beyond_the_work_limit_is_told():
    terms = {"model": Lognormal(), "assets": (Asset(100.0, 0.0, 0.012),), "rate": 0.045}
    job = make_job(WeightedSum(-1, 110.3), "american", expiry=30 / 365, **terms)
    limit, method = replace(job.limit, work=1e8), replace(job.method, tolerance=1e-14)
    job = replace(job, limit=limit, method=method)
    found = imply(job, unknowns.vol(job, 0), american_put(110.3, 30, 0.19))
    assert abs(found.value - 0.19) <= found.error_estimate
    assert "not_converged" in [notice.code for notice in found.warnings]
