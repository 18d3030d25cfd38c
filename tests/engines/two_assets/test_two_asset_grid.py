"""The grid's prices without barriers. Each comparison also tests its error estimate."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

from engines.market import Asset, Curve, Dividend, VolCurve
from engines.market.asset import Fx
from engines.pricing import choose, price
from engines.products.payoffs import Digital, Geometric, LogSum, Rainbow, WeightedSum
from tests.engines.two_assets.pairs import (
    FIRST,
    SECOND,
    SPREAD,
    TODAY,
    WORST_PUT,
    assert_same_greeks,
    assert_same_price,
    closely,
    day,
    evenly,
    job,
    npv,
    on_grid,
    process,
    shifted_future,
    with_greeks,
)

PAYOFFS = {
    "spread": SPREAD,
    "basket": WeightedSum(-1, 108.0, (0.5, 0.5)),
    "worst put": WORST_PUT,
    "worst call": Rainbow(1, 98.0, on_max=False),
    "geometric": Geometric(-1, 100.0, (0.4, 0.6)),
    "log": LogSum(-1, 4.7, (0.4, 0.6)),
    "digital": Digital((105.0, 103.0), (1, -1), 100.0),
    "asset digital": Digital((105.0, 95.0), (1, 1), pays_asset=True),
}
SKEWED = shifted_future(104.0, 40.0, 0.22), shifted_future(100.0, 15.0, 0.21)


@pytest.mark.parametrize("correlation", [-0.95, 0.3, 0.99])
@pytest.mark.parametrize("name", PAYOFFS)
def test_europeans_match_their_formulas(name, correlation):
    european = job(PAYOFFS[name], correlation=correlation)
    assert_same_price(on_grid(european), closely(european))


@pytest.mark.parametrize(
    ("name", "correlation", "exercise"),
    [
        ("spread", 0.97, "american"),
        ("spread", -0.9, "american"),
        ("spread", 1.0, evenly(4)),
        ("basket", 0.5, "american"),
        ("worst put", 0.5, evenly(12)),
        ("worst call", 0.5, "american"),
        ("worst call", 0.95, "american"),
        ("geometric", 0.5, "american"),
        ("digital", 0.5, evenly(4)),
    ],
)
def test_early_exercise_matches_the_lattice(name, correlation, exercise):
    early = job(PAYOFFS[name], correlation=correlation, exercise=exercise)
    assert_same_price(on_grid(early), closely(early))


def test_curves_and_currencies_match_the_formula():
    vols = VolCurve((0.25, 0.5, 1.0), (0.42, 0.36, 0.31))
    first = Asset(
        110.0, vols, Curve((0.5, 1.0), (0.01, 0.04)), fx=Fx(False, Curve.flat(0.02), 0.1, -0.4)
    )
    paying = replace(SECOND, dividends=(Dividend(0.4, fraction=0.03),))
    second = replace(paying, fx=Fx(True, Curve.flat(0.01), 0.15, 0.3))
    spread = with_greeks(job(SPREAD, first, second, rate=Curve((0.3, 1.0), (0.02, 0.05))))
    found, expected = on_grid(spread), price(spread)
    assert_same_price(found, expected)
    assert_same_greeks(spread, found.greeks, expected.greeks, share=0.1)


def test_normal_assets_below_zero_match_bachelier():
    assets = (
        Asset(spot, vol, is_future=True, is_normal=True)
        for spot, vol in ((-3.0, 20.0), (-9.0, 18.0))
    )
    spread = with_greeks(job(SPREAD, *assets, correlation=0.93))
    found, expected = on_grid(spread), price(spread)
    assert_same_price(found, expected)
    assert_same_greeks(spread, found.greeks, expected.greeks, share=0.1)


def test_a_normal_asset_beside_a_lognormal_one_matches_quadrature():
    normal, rho = Asset(100.0, 30.0, is_future=True, is_normal=True), 0.8
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    first = 110.0 * np.exp(0.05 - 0.06 - 0.3**2 / 2 + 0.3 * nodes)
    deviation = 30.0 * (1 - rho**2) ** 0.5
    calls = [
        ql.bachelierBlackFormula(ql.Option.Call, 5.0, forward, deviation, np.exp(-0.05))
        for forward in first - 100.0 - 30.0 * rho * nodes
    ]
    found = price(job(SPREAD, FIRST, normal, correlation=rho))
    assert found.price == pytest.approx(weights @ calls / weights.sum(), abs=found.error_estimate)


def test_without_volatility_the_option_follows_the_forwards():
    still = job(SPREAD, Asset(110.0, 0.0, dividends=(Dividend(0.5, 1.0),)), Asset(100.0, 0.0, 0.02))
    expected = 110.0 - np.exp(-0.025) - 100.0 * np.exp(-0.02) - 5.0 * np.exp(-0.05)
    assert price(still).price == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("strike", [70.0, 100.0, 135.0])
@pytest.mark.parametrize("index", [0, 1])
def test_a_surface_gives_back_its_own_vanillas(index, strike):
    call = WeightedSum(1, strike, (1.0 - index, float(index)))
    found = price(job(call, *SKEWED, correlation=0.9))
    assert_same_price(found, price(job(WeightedSum(1, strike), SKEWED[index])))


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize("correlation", [-0.5, 0.97])
def test_surfaces_match_shifted_lognormal_assets(correlation, exercise):
    terms = {"correlation": correlation, "exercise": exercise}
    shifted = Asset(144.0, 0.22, is_future=True), Asset(115.0, 0.21, is_future=True)
    expected = closely(job(replace(SPREAD, strike=30.0), *shifted, **terms))
    # The fit of each surface adds an error of its own.
    assert price(job(SPREAD, *SKEWED, **terms)).price == pytest.approx(expected.price, abs=3e-3)


@pytest.mark.parametrize(
    ("assets", "exercise", "sizes"),
    [((FIRST, SECOND), "american", (90, 90, 100)), (SKEWED, "european", (50, 50, 20))],
    ids=["flat", "local"],
)
def test_a_worst_of_put_matches_quantlibs_grid(assets, exercise, sizes):
    processes, is_local = [process(asset) for asset in assets], assets[0].has_surface
    payoff = ql.MinBasketPayoff(ql.PlainVanillaPayoff(ql.Option.Put, 100.0))
    early, late = ql.AmericanExercise(TODAY, day(1.0)), ql.EuropeanExercise(day(1.0))
    option = ql.BasketOption(payoff, early if exercise == "american" else late)
    scheme = ql.FdmSchemeDesc.Hundsdorfer()
    engine = ql.Fd2dBlackScholesVanillaEngine(*processes, 0.5, *sizes, 0, scheme, is_local, 0.3)
    found = on_grid(job(WORST_PUT, *assets, exercise=exercise))
    assert found.price == pytest.approx(npv(option, engine), abs=0.02)


@pytest.mark.parametrize(
    "dividends",
    [
        (Dividend(0.003, 6.0),),
        (Dividend(0.4, 2.0, 0.02), Dividend(1.0, 4.0)),
        (Dividend(0.3, 30.0), Dividend(0.8, 40.0)),
    ],
    ids=["tomorrow", "at expiry", "wiping out"],
)
@pytest.mark.parametrize(("sign", "exercise"), [(1, "american"), (-1, "european")])
def test_cash_dividends_match_the_grid_for_one_asset(dividends, sign, exercise):
    paying = Asset(100.0, 0.35, dividends=dividends)
    other = replace(SECOND, dividends=(Dividend(0.5, 3.0),))
    pair = job(
        WeightedSum(sign, 95.0, (0.0, 1.0)), other, paying, exercise=exercise, correlation=0.9
    )
    assert_same_price(price(pair), closely(job(WeightedSum(sign, 95.0), paying, exercise=exercise)))


def test_deep_in_the_money_it_is_exercised_at_once():
    paying = replace(SECOND, dividends=(Dividend(0.9, 0.1),))
    put = WeightedSum(-1, 60.0, (1.0, -1.0))
    found = price(
        with_greeks(
            job(put, Asset(50.0, 0.2), replace(paying, dividend_yield=0.05), exercise="american")
        )
    )
    assert found.price == pytest.approx(110.0, abs=1e-9)
    assert found.greeks.delta == pytest.approx([-1.0, 1.0])
    assert not found.greeks.vega.any()


def test_a_composite_with_a_surface_that_has_no_smile_matches_one_without():
    surface = SKEWED[0].vol
    level = replace(surface, vols=np.full(surface.vols.shape, 0.3))
    fx = Fx(True, Curve.flat(0.01), 0.12, -0.3, 1.25)
    flat = Asset(104.0, 0.3, 0.02, dividends=(Dividend(0.5, fraction=0.02),), fx=fx).in_units(1.25)
    jobs = [
        with_greeks(job(WeightedSum(-1, 135.0), asset, exercise="american"), "fx_delta")
        for asset in (replace(flat, vol=level), flat)
    ]
    found, expected = price(jobs[0]), closely(jobs[1])
    assert "exchange rate" in choose(jobs[0]).summary
    assert_same_price(found, expected, most=7e-3)
    assert_same_greeks(jobs[1], found.greeks, expected.greeks)
