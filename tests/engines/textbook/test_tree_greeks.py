"""A raw tree's Greeks are close to those of `auto`, and smooth."""

from dataclasses import replace

import numpy as np
import pytest

from engines.market import Asset, Dividend
from engines.products.option import Barrier
from engines.products.payoffs import Digital, Geometric, LogSum, Rainbow, WeightedSum
from tests.engines.textbook.jobs import CURVE, make, misses, price_of, value

STOCK = Asset(100.0, 0.25, 0.02)
PAYING = replace(STOCK, dividends=(Dividend(0.3, 3.0), Dividend(0.8, 2.0)))
PAIR = [Asset(110.0, 0.3, 0.07), STOCK]
SPREAD = WeightedSum(1, 20.0, (1.0, -1.0))


def assert_close(found, true, share):
    assert {name: miss for name, miss in misses(found, true).items() if miss > share} == {}


@pytest.mark.parametrize("name", ["crr", "jarrow_rudd", "multinomial", "kamrad_ritchken"])
@pytest.mark.parametrize(
    ("asset", "exercise"),
    [
        (STOCK, "european"),
        (STOCK, "american"),
        (STOCK, (0.25, 0.5, 0.75, 1.0)),
        (Asset(100.0, 0.25, is_future=True), "american"),
        (PAYING, "european"),
        (PAYING, "american"),
    ],
)
def test_a_put(name, asset, exercise):
    job = make(WeightedSum(-1, 105.0), [asset], CURVE, exercise=exercise)
    assert_close(value(job, name, steps=1000), value(job), 0.02)


@pytest.mark.parametrize(
    ("payoff", "exercise", "barrier"),
    [
        (WeightedSum(1, 100.0), "european", Barrier(85.0, True, True, 2.0)),
        (WeightedSum(-1, 105.0), "american", Barrier(115.0, False, False, 2.0)),
        (WeightedSum(1, 100.0), "american", Barrier(130.0, False, True, 2.0)),
        (Digital((120.0,), (1,)), "american", None),
    ],
)
def test_barriers(payoff, exercise, barrier):
    job = make(payoff, [PAYING], exercise=exercise, barrier=barrier)
    assert_close(value(job, "crr", steps=5000), value(job), 0.06)


@pytest.mark.parametrize("name", ["hull", "beg", "kamrad_ritchken", "decoupled"])
@pytest.mark.parametrize("payoff", [SPREAD, Rainbow(-1, 105.0, False)])
@pytest.mark.parametrize("exercise", ["european", "american"])
def test_two_assets(name, payoff, exercise):
    job = make(payoff, PAIR, CURVE, 0.4, exercise=exercise)
    assert_close(value(job, name, steps=150), value(job), 0.03)


@pytest.mark.parametrize(
    "payoff",
    [
        WeightedSum(-1, 0.0, (2.0, -2.1)),
        Geometric(1, 1.0, (1.0, -1.0)),
        LogSum(-1, 9.3, (1.0, 1.0)),
    ],
)
@pytest.mark.parametrize("exercise", ["european", "american"])
def test_one_factor_gives_the_greeks_of_every_asset(payoff, exercise):
    job = make(payoff, [PAIR[0], Asset(100.0, 0.25, is_future=True)], CURVE, 0.4, 1.0, exercise)
    assert_close(value(job, "volatility_stabilised", steps=1000), value(job), 0.02)


def test_four_assets():
    job = make(Geometric(-1, 100.0, (0.25,) * 4), [STOCK] * 4, 0.05, 0.3, exercise="american")
    assert_close(value(job, "decoupled", steps=16), value(job), 0.12)


def test_no_saw_tooth_along_a_spot_ladder():
    ladder = [
        value(make(WeightedSum(-1, 100.0), [(spot, 0.25)], exercise="american"), "crr", steps=500)
        for spot in np.arange(92.0, 108.0, 0.5)
    ]
    for name in ("delta", "gamma", "vega", "rho"):
        series = np.array([np.ravel(getattr(v.greeks, name))[0] for v in ladder])
        assert np.abs(np.diff(series, 2)).max() < 0.005 * np.abs(series).max(), name


def test_beside_the_exercise_boundary_differences_stay_on_the_living_side():
    job = make(WeightedSum(-1, 100.0), [(82.0, 0.2)], exercise="american")
    found, true = value(job, "crr", steps=400).greeks, value(job).greeks
    assert found.gamma == pytest.approx(true.gamma, rel=0.05)
    assert found.delta == pytest.approx(true.delta, abs=0.005)


def test_an_option_exercised_today_has_the_greeks_of_its_payoff():
    found = value(make(WeightedSum(-1, 100.0), [(50.0, 0.2)], exercise="american"), "crr")
    greeks = found.greeks
    assert (found.price, greeks.delta[0], greeks.gamma[0, 0]) == pytest.approx((50, -1, 0))
    assert (greeks.theta, greeks.vega[0], greeks.rho) == (0, 0, 0)


@pytest.mark.parametrize("correlation", [-1.0, 1.0])
def test_a_thin_tree_keeps_its_price_and_says_whose_greeks_it_gives(correlation):
    job = make(SPREAD, PAIR, 0.05, correlation)
    found = value(job, "rubinstein")
    assert [warning.code for warning in found.warnings] == ["greeks_from_auto"]
    assert found.price == price_of(job, "rubinstein")
    assert_close(found, value(job, "double_quadrature"), 1e-3)


@pytest.mark.parametrize("name", ["beg", "kamrad_ritchken"])
@pytest.mark.parametrize(("payoff", "assets"), [(SPREAD, PAIR), (WeightedSum(1, 90.0), [PAYING])])
def test_the_price_does_not_depend_on_the_greeks(name, payoff, assets):
    job = make(payoff, assets, CURVE, 0.4, exercise="american")
    assert value(job, name, steps=31).price == pytest.approx(price_of(job, name, steps=31), 1e-14)
