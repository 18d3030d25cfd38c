"""Each method gives the figures that were published for it."""

import math

import numpy as np
import pytest

from engines.market import Asset
from engines.methods.trees.multinomial import normal_weights
from engines.products.payoffs import Digital, Geometric, Rainbow, WeightedSum
from tests.engines.textbook.jobs import make, price_of

PUT = make(WeightedSum(-1, 90.0), [(100, 0.3)])
BEST_OF = make(Rainbow(1, 40.0, True), [(40, 0.2), (40, 0.3)], 0.04879, 0.5, 0.58333)
PRODUCT = make(Geometric(1, 20.0, (0.5, 0.5)), [(22, 0.2), (20, 0.25)], 0.1, 0.5)
DIGITAL = make(Digital((17.0, 20.0), (1, 1), 100.0), [(12, 0.2), (12, 0.25)], 0.1, 0.5)
STRETCH = {"stretch": 1.11803}


@pytest.mark.parametrize(
    ("job", "name", "parameters", "steps", "published", "digits"),
    [
        pytest.param(PUT, "jarrow_rudd", {}, 320, 5.31260826800, 1e-10, id="2.10"),
        pytest.param(PUT, "multinomial", {"branches": 5}, 25, 5.32799, 5e-5, id="2.8, five"),
        pytest.param(PUT, "multinomial", {"branches": 6}, 25, 5.27405, 4e-4, id="2.8, six"),
        pytest.param(BEST_OF, "beg", {}, 10, 5.401, 5e-4, id="5.12"),
        pytest.param(BEST_OF, "kamrad_ritchken", STRETCH, 10, 5.462, 5e-4, id="5.13"),
        pytest.param(PRODUCT, "beg", {}, 5, 3.265, 5e-4, id="5.14"),
        pytest.param(PRODUCT, "decoupled", {}, 10, 3.267, 5e-4, id="5.16"),
        pytest.param(DIGITAL, "beg", {}, 5, 1.678, 5e-4, id="5.17"),
        pytest.param(DIGITAL, "kamrad_ritchken", STRETCH, 80, 1.356, 5e-4, id="5.18"),
    ],
)
def test_van_biljon_2014(job, name, parameters, steps, published, digits):
    assert price_of(job, name, steps=steps, **parameters) == pytest.approx(published, abs=digits)


def test_herath_and_kumar_one_period():
    job = make(WeightedSum(1, 0.0, (1.0, -1.0)), [(30, 0.2), (30, 0.2)], 0.0, expiry=10 / 52)
    assert price_of(job, "volatility_stabilised", steps=1) == pytest.approx(1.8581394, abs=1e-7)


def futures_spread(correlation, exercise):
    futures = [Asset(spot, 0.2, is_future=True) for spot in (122.0, 120.0)]
    return make(WeightedSum(1, 3.0, (1.0, -1.0)), futures, 0.1, correlation, 0.5, exercise)


def test_kirk_in_haug_1998():
    assert price_of(futures_spread(0.5, "european"), "kirk") == pytest.approx(6.0257, abs=1e-4)


def test_rubinstein_in_haug_1998():
    found = price_of(futures_spread(-0.5, "american"), "rubinstein", steps=100)
    assert found == pytest.approx(10.8754, abs=1e-4)


@pytest.mark.parametrize(("branches", "highest"), [(3, 5), (5, 5), (6, 7), (7, 9)])
def test_multinomial_weights_match_the_normal_moments(branches, highest):
    gap, weights = normal_weights(branches)
    points = gap * (np.arange(branches) - (branches - 1) / 2)
    for order in range(highest + 1):
        normal = 0 if order % 2 else math.prod(range(1, order, 2))
        assert weights @ points**order == pytest.approx(normal, abs=1e-11)
