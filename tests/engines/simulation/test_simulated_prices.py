"""The simulation's prices and error estimates, against other methods and against themselves."""

import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql
from scipy.special import ndtr, ndtri
from scipy.stats import qmc

from engines import pricing
from engines.errors import Refusal
from engines.job import Cost
from engines.numerics.sobol import sobol_normals
from tests.engines.simulation.simulating import (
    MONTHS,
    STOCKS,
    assert_same_price,
    chosen,
    job_of,
    simulated,
    worst_of,
)
from tests.markets.quoting import TERM_STRUCTURE, ZERO_CURVE, black, request, vanilla
from tests.markets.test_local_volatility import DIVIDENDS, FUTURE, SHIFT, STOCK, VOL, implied_vol

QUANTO = {"style": "quanto", "rate": 0.01, "vol": 0.15, "correlation": -0.5}
COMPOSITE = QUANTO | {"style": "composite", "spot": 1.0}
ASSETS = {
    "curves": {"spot": 100, "vol": TERM_STRUCTURE, "dividend_yield": ZERO_CURVE},
    "dividends": {"spot": 100, "vol": 0.3, "dividends": [*DIVIDENDS, {"time": 1, "amount": 3}]},
    "composite": {"spot": 100, "vol": TERM_STRUCTURE, "fx": COMPOSITE},
    "normal": {"spot": 100, "normal_vol": 25, "kind": "future"},
    "quanto surface": STOCK | {"fx": QUANTO},
}
BARRIERS = {
    "continuous": {"knock": "out", "below": [80], "rebate": 4},
    "double": {"knock": "in", "below": [75], "above": [120], "rebate": 2},
    "dated": {"knock": "out", "above": [115], "monitoring": [0.3, 0.6, 1], "rebate": 3},
}
LOOSE = {"name": "auto", "tolerance": 2e-3}
RAISED = {"spot": 100 + SHIFT, "vol": VOL, "kind": "future"}


def test_the_points_are_normal_and_as_even_as_sobols():
    normals = sobol_normals(40, 3, range(1024))
    cells = np.floor(ndtr(normals) * 1024)
    assert (np.sort(cells) == np.arange(1024)).all()
    ours, theirs = ndtr(normals[:5].T), qmc.Sobol(5, rng=0).random(1024)
    assert qmc.discrepancy(ours) < 1.5 * qmc.discrepancy(theirs)
    assert (sobol_normals(40, 3, range(512, 1024)) == normals[:, 512:]).all()
    plain = np.sort(sobol_normals(1, 3, range(10**5), is_quasi=False)[0])
    assert plain[[1000, 50_000, 99_000]] == pytest.approx(ndtri([0.01, 0.5, 0.99]), abs=0.04)


@pytest.mark.parametrize("asset", ASSETS)
@pytest.mark.parametrize("barriers", BARRIERS)
def test_one_asset_agrees_with_the_grid(asset, barriers):
    terms = {"barriers": BARRIERS[barriers]}
    body = vanilla(ASSETS[asset], "put", 105, terms=terms, rate=ZERO_CURVE, greeks=False)
    assert_same_price(simulated(body), chosen(body | {"method": LOOSE}))


def test_daily_watching_is_priced_as_daily_even_beside_the_level():
    terms = {"barriers": {"knock": "out", "below": [99.8], "monitoring": "daily"}}
    body = vanilla(STOCKS[0], expiry=0.1, terms=terms, greeks=False, method=LOOSE)
    assert_same_price(simulated(body), chosen(body))


@pytest.mark.parametrize("monitoring", ["continuous", [0.25, 0.5, 1]])
@pytest.mark.parametrize("correlation", [-0.6, 0.95])
def test_two_assets_agree_with_their_grid(monitoring, correlation):
    barriers = {"knock": "in", "below": [75, 78], "monitoring": monitoring}
    body = worst_of(barriers, STOCKS[:2], correlation)
    reference = chosen(body | {"method": LOOSE})
    assert reference.method["name"] == "finite_difference"
    assert_same_price(simulated(body), reference)


@pytest.mark.parametrize("average", ["arithmetic", "geometric", "log"])
def test_baskets_agree_with_their_formulas(average):
    terms = {"type": "call", "strike": 4.6 if average == "log" else 100, "expiry": 1}
    assets = [*STOCKS, ASSETS["curves"], ASSETS["composite"]]
    body = request("basket", terms | {"average": average}, *assets, correlation=0.4, greeks=False)
    assert_same_price(simulated(body), chosen(body))


@pytest.mark.parametrize("strike", [70, 100, 125])
@pytest.mark.parametrize("dividends", [[], DIVIDENDS], ids=["plain", "dividends"])
def test_a_surface_gives_back_its_own_vanillas(strike, dividends):
    forward = 100 * math.exp(0.04)
    forward = (forward - 2 * math.exp(0.04 * 0.7)) * 0.99 if dividends else forward
    quoted = math.exp(-0.04) * black(forward, strike, implied_vol(strike, 1) ** 2, -1)
    found = simulated(vanilla(STOCK | {"dividends": dividends}, "put", strike, greeks=False))
    assert abs(found.price - quoted) <= found.error_estimate + 1e-3 <= 0.021


def test_shifted_lognormals_agree_with_the_formulas_at_shifted_strikes():
    def bodies(asset, shift):
        best = {"type": "call", "strike": 105 + shift, "expiry": 1, "on": "max"}
        all_above = {"strikes": [90 + shift] * 3, "expiry": 1}
        for product, terms in {"rainbow": best, "digital": all_above}.items():
            yield request(product, terms, *[asset] * 3, correlation=0.5, greeks=False)

    for body, raised in zip(bodies(FUTURE, 0), bodies(RAISED, SHIFT), strict=True):
        found = chosen(body)
        assert found.method["name"] == "quasi_monte_carlo"
        assert_same_price(found, chosen(raised))


def test_a_barrier_agrees_with_quantlibs_local_volatility_grid():
    today, counter = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    rate = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.04, counter))
    strikes = np.geomspace(5, 500, 400).tolist()
    local = ql.Matrix([[VOL * (strike + SHIFT) / strike] * 2 for strike in strikes])
    surface = ql.FixedLocalVolSurface(today, [0.01, 2.0], strikes, local, counter)
    guide = ql.BlackConstantVol(today, ql.NullCalendar(), 0.3, counter)
    vols = ql.BlackVolTermStructureHandle(guide), ql.LocalVolTermStructureHandle(surface)
    spot = ql.QuoteHandle(ql.SimpleQuote(100))
    process = ql.GeneralizedBlackScholesProcess(spot, rate, rate, *vols)
    payoff, exercise = ql.PlainVanillaPayoff(ql.Option.Put, 105), ql.EuropeanExercise(today + 365)
    option = ql.BarrierOption(ql.Barrier.UpOut, 115, 0, payoff, exercise)
    scheme = ql.FdmSchemeDesc.Douglas()
    option.setPricingEngine(ql.FdBlackScholesBarrierEngine(process, 400, 400, 0, scheme, True))
    terms = {"barriers": {"knock": "out", "above": [115]}}
    found = simulated(vanilla(FUTURE, "put", 105, terms=terms, greeks=False))
    assert abs(found.price - option.NPV()) <= found.error_estimate + 2e-3


def test_a_composite_with_a_level_surface_is_one_with_a_flat_volatility():
    level = {"times": [1], "moneyness": [0.5, 1, 2], "vols": [[0.3] * 3]}
    found, flat = (
        chosen(
            vanilla(
                {"spot": 80, "vol": vol, "fx": COMPOSITE | {"spot": 1.25}},
                terms={"barriers": {"knock": "out", "below": [85]}},
                greeks=False,
            )
        )
        for vol in (level, 0.3)
    )
    assert found.method["name"] == "quasi_monte_carlo"
    assert_same_price(found, flat)


def test_in_and_out_make_the_plain_option_and_more_watching_knocks_more_in():
    plain, knocked_in = chosen(worst_of()).price, []
    for monitoring in ("expiry", MONTHS, "daily", "continuous"):
        inside, outside = (
            chosen(worst_of({"knock": knock, "below": [70] * 3, "monitoring": monitoring}))
            for knock in ("in", "out")
        )
        doubt = inside.error_estimate + outside.error_estimate
        assert inside.price + outside.price == pytest.approx(plain, abs=doubt)
        knocked_in.append(inside.price)
    assert (np.diff(knocked_in) > 0.15).all()


def test_the_estimate_covers_the_bridges_bias_when_the_assets_move_as_one():
    barriers, method = {"knock": "in", "below": [70] * 3}, {"name": "auto", "tolerance": 0.4}
    found = chosen(worst_of(barriers, STOCKS[:1] * 3, 1.0, method=method))
    alone = vanilla(STOCKS[0], "put", terms={"barriers": barriers | {"below": [70]}}, greeks=False)
    assert_same_price(found, chosen(alone))


@pytest.mark.parametrize("product", ["rainbow", "digital"])
def test_ten_assets_agree_with_an_integral_over_their_common_factor(product):
    factors, weights = np.polynomial.hermite_e.hermegauss(80)

    def all_above(level):
        limit = (math.log(100 / level) + 0.04 - 0.045) / 0.3
        return ndtr((limit + 0.5**0.5 * factors) / 0.5**0.5) ** 10 @ weights / weights.sum()

    terms, expected = {"strikes": [80] * 10, "expiry": 1}, all_above(80)
    if product == "rainbow":
        terms = {"type": "put", "strike": 100, "expiry": 1, "on": "min"}
        expected = 100 * np.mean([1 - all_above(level) for level in np.arange(0.05, 100, 0.1)])
    assets = [{"spot": 100, "vol": 0.3}] * 10
    found = chosen(request(product, terms, *assets, correlation=0.5, greeks=False))
    assert found.converged
    assert abs(found.price - math.exp(-0.04) * expected) <= found.error_estimate


def test_without_volatility_the_payment_is_known():
    still = [{"spot": spot, "vol": 0, "dividend_yield": 0.24} for spot in (100, 104, 97)]
    found = chosen(worst_of({"knock": "in", "below": [80] * 3}, still))
    assert found.price == pytest.approx(math.exp(-0.04) * (100 - 97 * math.exp(-0.2)))


def test_the_same_request_gives_the_same_numbers():
    body = worst_of({"knock": "in", "below": [70] * 3})
    assert chosen(body).price == chosen(body).price


@pytest.mark.parametrize("seed", [1, 2])
def test_plain_monte_carlo_takes_the_new_markets_and_terms(seed):
    barriers = {"knock": "in", "below": [70] * 3}
    body = worst_of(barriers, [STOCK, ASSETS["dividends"], ASSETS["composite"]])
    plain = body | {"method": {"name": "monte_carlo", "paths": 30_001, "seed": seed}}
    found = chosen(plain)
    assert 0.05 < found.method["standard_error"] < found.error_estimate / 3 < 0.2
    assert_same_price(found, chosen(body))
    assert chosen(plain).price == found.price
    assert chosen(plain | {"method": plain["method"] | {"seed": 9}}).price != found.price


def test_work_that_cannot_fit_is_refused_before_it_starts():
    job = job_of(worst_of({"knock": "in", "below": [70] * 3, "monitoring": "daily"}))
    with pytest.raises(Refusal, match="over the limit"):
        pricing.choose(replace(job, limit=Cost(1e6, 1e9)))
