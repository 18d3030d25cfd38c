"""What a tree cannot do, it says; and what it suggests instead works."""

import re
import tracemalloc
from dataclasses import replace

import pytest

from engines.errors import Refusal
from engines.job import Cost, Method
from engines.market import Asset, Dividend
from engines.pricing import choose, price
from engines.products.option import Barrier
from engines.products.payoffs import Digital, Rainbow, WeightedSum
from tests.engines.textbook.jobs import make, price_of, value

CALL, BEST = WeightedSum(1, 100.0), Rainbow(1, 100.0, True)


def refusal_of(job, name, **parameters):
    with pytest.raises(Refusal) as caught:
        value(job, name, **parameters)
    return caught.value


def codes(valuation):
    return [warning.code for warning in valuation.warnings]


@pytest.mark.parametrize(
    ("name", "job"),
    [
        ("crr", make(CALL, [(100, 0.02)], 0.1)),
        ("volatility_stabilised", make(CALL, [(100, 0.02)], 0.1)),
        ("beg", make(BEST, [(100, 0.1), (100, 0.3)], 0.1, 0.9)),
        ("kamrad_ritchken", make(BEST, [(100, 0.1), (100, 0.3)], 0.1, 0.9)),
        ("product_of_trees", make(BEST, [(100, 0.1), (100, 0.3)], 0.1, 0.9)),
        ("hull", make(BEST, [(100, 2.0), (100, 0.3)], 0.0, expiry=10.0)),
    ],
)
def test_the_fewest_steps_named_are_the_fewest_that_work(name, job):
    refusal = refusal_of(job, name, steps=10)
    assert (refusal.code, refusal.loc) == ("invalid_probabilities", ("method", "steps"))
    fewest = int(re.search(r"at least (\d+) steps", refusal.message)[1])
    assert price_of(job, name, steps=fewest) > 0
    assert refusal_of(job, name, steps=fewest - 1).code == "invalid_probabilities"


def test_the_stretch_named_works():
    job = make(BEST, [(100, 0.1), (100, 0.3)], 0.1, 0.9)
    message = refusal_of(job, "kamrad_ritchken", steps=100, stretch=2.0).message
    stretch = float(re.search(r"a stretch of ([\d.]+)", message)[1])
    assert price_of(job, "kamrad_ritchken", steps=100, stretch=stretch) > 0


def test_correlations_that_no_steps_can_mend():
    job = make(BEST, [(100, 0.2)] * 3, 0.05, -0.45)
    message = refusal_of(job, "beg", steps=10).message
    assert "No number of steps" in message
    assert "decoupled" in message
    assert price_of(job, "decoupled", steps=40) == pytest.approx(price_of(job), rel=5e-3)


def test_too_many_steps_are_refused_with_the_most_allowed():
    job = replace(make(BEST, [(100, 0.2)] * 2, exercise="american"), limit=Cost(5e7, 1e9))
    refusal = refusal_of(job, "beg", steps=10**12)
    most = int(re.search(r"at most (\d+) steps", refusal.message)[1])
    assert value(job, "beg", steps=most).price > 0
    assert refusal_of(job, "beg", steps=most + 1).code == "too_much_work"


@pytest.mark.parametrize(
    ("assets", "method"),
    [
        (1, Method("multinomial", steps=2000, branches=7)),
        (3, Method("kamrad_ritchken", steps=25)),
        (5, Method("decoupled", steps=5)),
    ],
)
def test_the_memory_estimate_holds(assets, method):
    payoff = WeightedSum(-1, 100.0, (1 / assets,) * assets)
    job = replace(make(payoff, [(100, 0.2)] * assets, exercise="american"), method=method)
    price(job)
    tracemalloc.start()
    price(job)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.5 < peak / choose(job).cost(job).memory < 1.05


def test_dates_between_steps_are_moved_with_a_warning():
    put = WeightedSum(-1, 110.0)
    on_grid, between = (make(put, [(100, 0.2)], exercise=(t, 1.0)) for t in (0.5, 0.52))
    exact, moved = value(on_grid, "crr", steps=10), value(between, "crr", steps=10)
    assert (codes(exact), codes(moved)) == ([], ["dates_moved"])
    assert "7.3 days" in moved.warnings[0].message
    assert moved.price == exact.price > price_of(make(put, [(100, 0.2)]), "crr", steps=10)


def test_a_moved_dividend_is_paid_once_and_keeps_the_forward():
    stock = Asset(100.0, 0.2, dividends=(Dividend(0.01, 2.0), Dividend(0.54, 3.0)))
    job = make(WeightedSum(1, 0.0), [stock], 0.1)
    assert price_of(job, "crr", steps=10) == pytest.approx(price_of(job), abs=1e-4)


def test_long_steps_and_a_barrier_within_one_node_are_pointed_out():
    assert codes(value(make(CALL, [(100, 2.0)], expiry=5.0), "jarrow_rudd")) == ["coarse_tree"]
    near = make(CALL, [(100, 0.2)], barrier=Barrier(99.5, True, True))
    assert codes(value(near, "crr")) == ["barrier_near_spot", "rough_greeks"]
    touch = make(Digital((99.5,), (-1,)), [(100, 0.2)], exercise="american")
    assert codes(value(touch, "crr")) == ["barrier_near_spot", "rough_greeks"]


@pytest.mark.parametrize("name", ["crr", "multinomial", "monte_carlo"])
def test_a_breached_barrier_gives_the_rebate_or_the_vanilla(name):
    out, into = (
        value(make(CALL, [(94, 0.2)], barrier=Barrier(95.0, True, knocks_out, 2.0)), name)
        for knocks_out in (True, False)
    )
    touched = value(make(Digital((95.0,), (-1,), 7.0), [(94, 0.2)], exercise="american"), name)
    assert (out.price, touched.price) == (2.0, 7.0)
    assert into.price == price_of(make(CALL, [(94, 0.2)]), name)
    for valuation in (out, into, touched):
        assert (codes(valuation), valuation.method["name"]) == (["barrier_breached"], name)


@pytest.mark.parametrize("name", ["beg", "kirk", "bachelier", "double_quadrature", "monte_carlo"])
def test_expiry_today_gives_the_intrinsic_value(name):
    found = value(make(WeightedSum(1, 5.0, (1.0, -1.0)), [(110, 0.3), (100, 0.2)], expiry=0), name)
    assert found.price == pytest.approx(5.0)
    assert found.greeks.delta == pytest.approx([1.0, -1.0])
