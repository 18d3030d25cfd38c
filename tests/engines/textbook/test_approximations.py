"""The formulas and Monte Carlo, against other libraries and exact values."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

from engines.errors import Refusal
from engines.market import Asset, Dividend
from engines.products.option import Barrier
from engines.products.payoffs import Digital, Geometric, LogSum, Rainbow, WeightedSum
from engines.valuation import Greeks
from tests.engines.references.differences import Shifts, differenced
from tests.engines.textbook.jobs import CURVE, make, misses, price_of, value

PAIR = [Asset(110.0, 0.3, 0.07), Asset(100.0, 0.25, 0.02)]
PAYING = Asset(100.0, 0.25, 0.01, dividends=(Dividend(0.3, 3.0), Dividend(1.0, 2.0)))
TWO_ASSET_PAYOFFS = [
    WeightedSum(1, 5.0, (1.0, -1.0)),
    WeightedSum(-1, 100.0, (0.5, 0.5)),
    Rainbow(1, 105.0, True),
    Rainbow(-1, 105.0, False),
    Geometric(1, 1.0, (1.0, -1.0)),
    LogSum(-1, 9.3, (1.0, 1.0)),
    Digital((105.0, 110.0), (1, -1), pays_asset=True),
]


def spread(strike, sign=1, weights=(1.0, -1.0), rate=0.05):
    return make(WeightedSum(sign, strike, weights), PAIR, rate, 0.4)


@pytest.mark.parametrize(
    ("name", "engine"),
    [("kirk", ql.KirkEngine), ("bjerksund_stensland", ql.BjerksundStenslandSpreadEngine)],
)
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("strike", [-20.0, 0.0, 25.0])
def test_spread_formulas_against_quantlib(name, engine, sign, strike):
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    legs = [
        ql.BlackProcess(
            ql.QuoteHandle(ql.SimpleQuote(leg.spot * np.exp(0.05 - leg.dividend_yield))),
            ql.YieldTermStructureHandle(ql.FlatForward(today, 0.05, count)),
            ql.BlackVolTermStructureHandle(
                ql.BlackConstantVol(today, ql.NullCalendar(), leg.vol, count)
            ),
        )
        for leg in PAIR
    ]
    payoff = ql.SpreadBasketPayoff(ql.PlainVanillaPayoff(sign, strike))
    option = ql.BasketOption(payoff, ql.EuropeanExercise(today + 365))
    option.setPricingEngine(engine(*legs, 0.4))
    assert price_of(spread(strike, sign), name) == pytest.approx(option.NPV(), abs=1e-10)


@pytest.mark.parametrize("name", ["kirk", "bjerksund_stensland"])
def test_spread_formulas_are_exact_without_a_strike(name):
    job = spread(0.0, -1, (-2.0, 2.1), CURVE)
    found, true = value(job, name), value(job, "closed_form")
    assert found.price == pytest.approx(true.price, rel=1e-12)
    assert max(misses(found, true).values()) < 1e-5


@pytest.mark.parametrize("name", ["kirk", "bjerksund_stensland"])
def test_a_strike_below_the_short_leg_is_refused_with_a_way_round(name):
    with pytest.raises(Refusal, match=r"S2 \+ K is -6\.9.*negated") as caught:
        value(spread(-110.0), name)
    assert caught.value.loc == ("contract", "strike")
    turned = price_of(spread(110.0, -1, (-1.0, 1.0)), name)
    assert turned == pytest.approx(price_of(spread(-110.0)), rel=1e-3)


def test_bachelier_has_the_true_mean_and_variance():
    points, weights = np.polynomial.hermite_e.hermegauss(30)
    x, y = np.meshgrid(points, points)
    mass = np.outer(weights, weights) / (2 * np.pi)
    gaps = 110 * np.exp(-0.065 + 0.3 * x) - 100 * np.exp(
        -0.00125 + 0.25 * (0.4 * x + 0.84**0.5 * y)
    )
    mean = (mass * gaps).sum()
    deviation = np.sqrt((mass * (gaps - mean) ** 2).sum())
    expected = ql.bachelierBlackFormula(1, 5.0, mean, deviation, np.exp(-0.05))
    assert price_of(spread(5.0), "bachelier") == pytest.approx(expected, rel=1e-12)


def test_bachelier_greeks_are_the_derivatives_of_quantlibs_formula():
    def peer(job):
        market, payoff, life = job.market, job.contract.payoff, job.contract.expiry
        discount = market.rate.discount(life)
        legs = payoff.weights * market.spots * np.exp(-market.yields * life) / discount
        covariance = np.expm1(market.correlation * np.outer(market.vols, market.vols) * life)
        deviation = np.sqrt(legs @ covariance @ legs)
        return ql.bachelierBlackFormula(payoff.sign, payoff.strike, legs.sum(), deviation, discount)

    job = make(WeightedSum(-1, 20.0, (2.0, -1.0, -1.0)), [*PAIR, (90, 0.4)], CURVE, 0.3)
    found, expected = value(job, "bachelier"), Greeks(**differenced(peer, job, Shifts()))
    assert max(misses(found, replace(found, greeks=expected)).values()) < 1e-5


@pytest.mark.parametrize("payoff", TWO_ASSET_PAYOFFS)
@pytest.mark.parametrize("correlation", [-1.0, 0.4, 0.999, 1.0])
@pytest.mark.parametrize("vols", [(0.3, 0.25), (0.0, 0.25), (0.3, 0.0), (2.0, 1.0)])
def test_double_quadrature_is_exact(payoff, correlation, vols):
    assets = [replace(asset, vol=vol) for asset, vol in zip(PAIR, vols, strict=True)]
    job = make(payoff, assets, CURVE, correlation, 2.0)
    exact = price_of(job, tolerance=1e-8)
    assert price_of(job, "double_quadrature") == pytest.approx(exact, rel=1e-7, abs=1e-6)


@pytest.mark.parametrize(
    "job",
    [
        *(make(payoff, PAIR, CURVE, 0.4) for payoff in TWO_ASSET_PAYOFFS),
        make(WeightedSum(1, 100.0), [PAYING]),
        make(WeightedSum(1, 100.0), [PAYING], CURVE, barrier=Barrier(90.0, True, True, 5.0)),
        make(WeightedSum(-1, 100.0), [PAYING], barrier=Barrier(110.0, False, False, 5.0)),
        make(Digital((120.0,), (1,)), [(100, 0.3)], 0.3, expiry=3.0, exercise="american"),
        make(Digital((90.0,), (-1,), pays_asset=True), [PAYING], CURVE, exercise="american"),
    ],
)
def test_monte_carlo_is_within_its_error_estimate(job):
    found, true = value(job, "monte_carlo", paths=100_000, seed=7), value(job)
    assert found.error_estimate == 3 * found.method["standard_error"]
    assert abs(found.price - true.price) < found.error_estimate < 0.03 * true.price
    assert misses(found, true)["delta"] < 0.04
    assert misses(found, true)["gamma"] < 0.15


def test_monte_carlo_delta_a_hair_from_the_barrier():
    job = make(WeightedSum(-1, 100.0), [(100, 0.3)], barrier=Barrier(100.1, False, True))
    assert misses(value(job, "monte_carlo"), value(job))["delta"] < 0.02


def test_the_standard_error_is_the_scatter_over_seeds():
    job = replace(spread(5.0), greeks=frozenset())
    runs = [value(job, "monte_carlo", paths=2000, seed=seed) for seed in range(300)]
    stated = np.mean([run.method["standard_error"] for run in runs])
    assert np.std([run.price for run in runs]) == pytest.approx(stated, rel=0.12)
    assert value(job, "monte_carlo", paths=2000, seed=0).price == runs[0].price


def test_monte_carlo_on_fifty_assets():
    job = make(Geometric(1, 100.0, (0.02,) * 50), [(100, 0.25)] * 50, 0.05, 0.3)
    assert max(misses(value(job, "monte_carlo"), value(job)).values()) < 0.04


@pytest.mark.parametrize(("strike", "vol"), [(400.0, 0.2), (100.0, 4.0)])
def test_monte_carlo_warns_when_few_paths_matter(strike, vol):
    found = value(make(WeightedSum(1, strike), [(100, vol)]), "monte_carlo")
    assert [warning.code for warning in found.warnings] == ["few_paths"]
