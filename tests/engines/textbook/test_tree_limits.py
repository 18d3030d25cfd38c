"""Each tree converges to a value that was found another way."""

import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

from engines.job import Method
from engines.market import Asset, Dividend
from engines.methods.trees.kamrad_ritchken import kamrad_ritchken
from engines.methods.trees.problem import as_given
from engines.products.option import Barrier
from engines.products.payoffs import Digital, Geometric, LogSum, Rainbow, WeightedSum
from tests.engines.references.recorded import recorded
from tests.engines.textbook.jobs import CURVE, make, price_of, value

ON_ONE_ASSET = [
    ("crr", {}),
    ("jarrow_rudd", {}),
    ("rendleman_bartter", {"skew": 1.2}),
    *(("multinomial", {"branches": count}) for count in (3, 5, 6, 7)),
    ("volatility_stabilised", {}),
]
ON_ANY_NUMBER = [
    ("beg", {}),
    ("kamrad_ritchken", {}),
    ("kamrad_ritchken", {"modified": True}),
    ("product_of_trees", {}),
    ("decoupled", {}),
    ("decoupled", {"decomposition": "spectral"}),
]
ON_TWO = [("hull", {}), ("rubinstein", {}), *ON_ANY_NUMBER]
PAIR = [Asset(110.0, 0.3, 0.07), Asset(100.0, 0.25, 0.02)]


@pytest.mark.parametrize(("name", "parameters"), ON_ONE_ASSET + ON_ANY_NUMBER)
def test_american_put_of_forsyth_and_vetzal_2002(name, parameters):
    job = make(WeightedSum(-1, 100.0), [(100, 0.2)], 0.1, expiry=0.25, exercise="american")
    assert price_of(job, name, steps=5000, **parameters) == pytest.approx(3.0701, abs=2e-3)


@pytest.mark.parametrize(("name", "parameters"), ON_TWO)
def test_american_spread(name, parameters):
    job = make(WeightedSum(1, 5.0, (1.0, -1.0)), PAIR, 0.05, 0.4, exercise="american")
    expected = recorded("the README's spread").price
    assert price_of(job, name, steps=400, **parameters) == pytest.approx(expected, abs=8e-3)


@pytest.mark.parametrize(("name", "parameters"), ON_TWO)
@pytest.mark.parametrize(
    ("payoff", "share"),
    [
        (Rainbow(-1, 105.0, on_max=False), 2e-3),
        (Geometric(-1, 1.1, (1.0, -1.0)), 2e-3),
        (LogSum(1, 9.2, (1.0, 1.0)), 2e-3),
        (Digital((100.0, 120.0), (1, -1), pays_asset=True), 6e-2),
    ],
)
def test_each_payoff_on_a_future_and_a_rate_curve(name, parameters, payoff, share):
    job = make(payoff, [PAIR[0], Asset(100.0, 0.25, is_future=True)], CURVE, -0.3)
    exact = price_of(job, "closed_form")
    assert price_of(job, name, steps=400, **parameters) == pytest.approx(exact, rel=share)


@pytest.mark.parametrize(("name", "parameters"), ON_ANY_NUMBER)
@pytest.mark.parametrize(("assets", "steps"), [(3, 40), (4, 20), (5, 12)])
def test_many_assets_agree_with_auto_on_one_factor(name, parameters, assets, steps):
    market = [(95 + 3 * i, 0.2 + 0.02 * i, 0.01 * i) for i in range(assets)]
    payoff = Geometric(-1, 102.0, (1 / assets,) * assets)
    job = make(payoff, market, 0.05, 0.1, exercise="american")
    fine = price_of(job)
    assert price_of(job, name, steps=steps, **parameters) == pytest.approx(fine, rel=0.15 / steps)


@pytest.mark.parametrize(
    "payoff",
    [
        WeightedSum(1, 0.0, (1.0, -1.0)),
        WeightedSum(-1, 0.0, (-2.0, 2.1)),
        Geometric(1, 11000.0, (1.0, 1.0)),
        LogSum(-1, 0.1, (1.0, -1.0)),
    ],
)
@pytest.mark.parametrize("is_future", [False, True])
def test_volatility_stabilised_reaches_the_closed_forms(payoff, is_future):
    job = make(payoff, [PAIR[0], Asset(100.0, 0.25, is_future=is_future)], CURVE, 0.4)
    found = price_of(job, "volatility_stabilised", steps=2000)
    assert found == pytest.approx(price_of(job, "closed_form"), rel=3e-4)


@pytest.mark.parametrize(
    ("sign", "level", "knocks_out", "haug_1998"),
    [
        (1, 95, True, 6.7924),
        (1, 95, False, 4.0109),
        (-1, 105, True, 5.4932),
        (-1, 105, False, 3.3721),
    ],
)
def test_barriers_on_a_row_of_nodes(sign, level, knocks_out, haug_1998):
    barrier = Barrier(level, level < 100, knocks_out, 3.0)
    job = make(WeightedSum(sign, 100.0), [(100, 0.25, 0.04)], 0.08, expiry=0.5, barrier=barrier)
    # Boyle and Lau's choice of steps puts the twelfth row of nodes just beyond the barrier.
    steps = int(0.5 * (12 * 0.25 / math.log(level / 100)) ** 2)
    assert price_of(job, "crr", steps=steps) == pytest.approx(haug_1998, abs=3e-3)


@pytest.mark.parametrize(("name", "parameters"), ON_ONE_ASSET)
def test_in_and_out_add_up_to_the_vanilla(name, parameters):
    stock = Asset(100.0, 0.3, dividends=(Dividend(0.4, 6.0),))
    plain, out, into = (
        price_of(make(WeightedSum(1, 95.0), [stock], barrier=barrier), name, **parameters)
        for barrier in (None, Barrier(88.0, True, True), Barrier(88.0, True, False))
    )
    assert min(out, into) > 0.5
    assert out + into == pytest.approx(plain, rel=1e-10)


DIVIDENDS = (Dividend(73 / 365, 3.0), Dividend(292 / 365, 4.0))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("name", ["crr", "multinomial"])
def test_american_with_cash_dividends_against_quantlib(sign, name):
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    process = ql.BlackScholesProcess(
        ql.QuoteHandle(ql.SimpleQuote(100.0)),
        ql.YieldTermStructureHandle(ql.FlatForward(today, 0.05, count)),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.25, count)),
    )
    option = ql.VanillaOption(
        ql.PlainVanillaPayoff(sign, 100.0), ql.AmericanExercise(today, today + 365)
    )
    dividends = ql.DividendVector([today + 73, today + 292], [3.0, 4.0])
    option.setPricingEngine(ql.FdBlackScholesVanillaEngine(process, dividends, 1000, 500))
    job = make(
        WeightedSum(sign, 100.0), [Asset(100, 0.25, dividends=DIVIDENDS)], exercise="american"
    )
    assert price_of(job, name, steps=2000) == pytest.approx(option.NPV(), abs=6e-3)


PAYING = Asset(100.0, 0.25, dividends=DIVIDENDS)


@pytest.mark.parametrize(
    ("level", "terms"),
    [
        (112.0, lambda level: (WeightedSum(-1, 105.0), Barrier(level, False, False, 1.0))),
        (90.0, lambda level: (WeightedSum(-1, 105.0), Barrier(level, True, True, 1.0))),
        (115.0, lambda level: (Digital((level,), (1,), 10.0), None)),
        (85.0, lambda level: (Digital((level,), (-1,), pays_asset=True), None)),
    ],
)
def test_an_american_barrier_acts_within_one_move_of_its_level(level, terms):
    def job(level):
        payoff, barrier = terms(level)
        return make(payoff, [PAYING], CURVE, exercise="american", barrier=barrier)

    move = 0.25 / math.sqrt(2500)
    low, high = sorted(price_of(job(level * math.exp(shift))) for shift in (-move, move))
    assert low < price_of(job(level), "crr", steps=2500) < high


@pytest.mark.parametrize(
    ("payoff", "share"), [(WeightedSum(1, 95.0), 1e-3), (Digital((105.0,), (1,), 10.0), 2e-2)]
)
def test_bermudans_with_dividends(payoff, share):
    job = make(payoff, [PAYING], CURVE, exercise=(0.2, 0.5, 0.7999, 1.0))
    assert price_of(job, "crr", steps=4000) == pytest.approx(price_of(job), rel=share)


def test_exercise_on_the_day_of_a_dividend_is_too_late_for_it():
    stock = Asset(100.0, 0.0, dividends=(Dividend(0.5, 30.0),))
    on_the_day, just_before = (
        make(WeightedSum(1, 60.0), [stock], 0.0, exercise=(time, 1.0)) for time in (0.5, 0.499)
    )
    assert price_of(on_the_day, "crr", steps=10) == pytest.approx(10.0)
    assert price_of(just_before, "crr", steps=10) == pytest.approx(40.0)


@pytest.mark.parametrize("vol", [0.0, 0.2])
def test_a_dividend_larger_than_the_spot_leaves_nothing(vol):
    job = make(WeightedSum(-1, 50.0), [Asset(100.0, vol, dividends=(Dividend(0.1, 500.0),))])
    assert price_of(job, "crr") == pytest.approx(50 * math.exp(-0.05), rel=1e-9)


@pytest.mark.parametrize(("name", "parameters"), ON_TWO)
def test_without_volatility_the_forwards_decide(name, parameters):
    job = make(WeightedSum(1, 5.0, (1.0, -1.0)), [(110, 0.0, 0.01), (100, 0.0)], -0.02, 1.0)
    expected = 110 * math.exp(-0.01) - 100 - 5 * math.exp(0.02)
    assert value(job, name, steps=7, **parameters).price == pytest.approx(expected, rel=1e-12)


def test_a_call_on_a_stock_that_is_paid_out_whole_is_not_negative():
    stock = Asset(100.0, 2.0, dividends=(Dividend(0.5, 1e9),))
    for name, parameters in ON_ONE_ASSET:
        assert 0 <= price_of(make(WeightedSum(1, 0.0), [stock]), name, **parameters) < 1e-6


def test_thirty_years_at_200_percent_does_not_overflow():
    job = make(WeightedSum(1, 90.0), [(100, 2.0, 0.02)], expiry=30.0)
    assert price_of(job, "crr", steps=10_000) == pytest.approx(price_of(job), rel=1e-6)


def test_a_skew_of_one_is_jarrow_rudd_and_a_stretch_of_one_is_beg():
    put = make(WeightedSum(-1, 100.0), [(100, 0.2)], exercise="american")
    assert price_of(put, "rendleman_bartter", skew=1.0) == price_of(put, "jarrow_rudd")
    best = make(Rainbow(1, 100.0, True), PAIR, 0.05, 0.4, exercise="american")
    assert price_of(best, "kamrad_ritchken", stretch=1.0) == pytest.approx(price_of(best, "beg"))


def test_product_of_trees_keeps_each_forward_exactly():
    forward = make(WeightedSum(1, 0.0, (1.0, 2.0, 3.0)), [*PAIR, (90, 0.2)], 0.05, 0.3)
    expected = 110 * math.exp(-0.07) + 200 * math.exp(-0.02) + 270
    assert price_of(forward, "product_of_trees", steps=3) == pytest.approx(expected, rel=1e-13)


def test_modified_kamrad_ritchken_keeps_the_second_moments_exactly():
    job = make(Rainbow(1, 100.0, True), PAIR, 0.15, 0.2)
    step = as_given(job).step(2)
    tree = kamrad_ritchken(step, replace(job, method=Method(modified=True)))
    moves = (tree.branches - 0.5) @ tree.spacing.T
    mean = tree.probabilities @ moves
    covariance = (moves.T * tree.probabilities) @ moves - np.outer(mean, mean)
    assert mean == pytest.approx(step.drift, abs=1e-15)
    assert covariance == pytest.approx(job.market.covariance(0.5), abs=1e-15)
