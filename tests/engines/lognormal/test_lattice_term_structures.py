"""Early exercise on several assets whose forwards and volatilities change with time."""

from dataclasses import replace

import numpy as np
import pytest

from engines.errors import Refusal
from engines.job import ALL_GREEKS, Method
from engines.market import Asset, Curve, Market, VolCurve
from engines.methods.lattice.moves import correlated_moves
from engines.pricing import price
from engines.products.option import Option
from engines.products.payoffs import Digital, Geometric, LogSum, Rainbow, WeightedSum
from tests.engines.lognormal.jobs import price_only
from tests.engines.references.checks import MARKET_GREEKS, assert_greeks_close
from tests.engines.references.contracts.term_structures import (
    COMPOSITE,
    EARNINGS,
    FALLING,
    HUMPED,
    PAUSED,
    QUANTO,
    RATES,
    RISING,
    SPREAD,
    TERM_GREEKS,
    TERM_PRICES,
    YIELDS,
    early,
    paying,
    vols,
)
from tests.engines.references.recorded import recorded

FIVE = [
    Asset(100, FALLING, 0.03),
    Asset(98, RISING, YIELDS, fx=QUANTO),
    Asset(103, HUMPED, dividends=paying(0.03, 0.4)),
    Asset(101, EARNINGS, 0.02, fx=COMPOSITE),
    Asset(99, 0.3, 0.05),
]
NO_RATE = Curve.flat(0.0)


def with_buckets(task):
    return replace(task, greeks=ALL_GREEKS | {"buckets"})


def assert_same_price(found, expected):
    assert found.method["name"] == "decoupled"
    assert found.converged
    assert abs(found.price - expected.price) <= found.error_estimate + expected.error_estimate


def on_one_asset(task, payoff, asset, rate=RATES):
    """By the finite-difference grid, which shares nothing with the lattice."""
    option, product = replace(task.contract, payoff=payoff), type(payoff) is Digital
    alone = replace(task, contract=option, market=Market(rate, (asset,), np.eye(1)))
    found = price(replace(alone, product="digital" if product else "vanilla"))
    assert found.method["name"] == "finite_difference"
    return found


@pytest.mark.parametrize("name", TERM_GREEKS | TERM_PRICES)
def test_the_estimate_covers_the_error_against_a_plain_grid(name):
    found, expected = price_only((TERM_GREEKS | TERM_PRICES)[name]), recorded(name)
    assert found.method["name"] == "decoupled"
    assert found.converged
    assert abs(found.price - expected.price) <= found.error_estimate


@pytest.mark.parametrize("name", TERM_GREEKS)
def test_greeks_are_those_of_a_plain_grid(name):
    found = price(TERM_GREEKS[name])
    assert not found.warnings
    assert_greeks_close(found.greeks, recorded(name).greeks, 5e-3, 2e-2, floor=0.02)


@pytest.mark.parametrize("dates", [(), (0.2, 0.45, 0.8, 1.0)])
def test_a_sum_of_one_asset_has_the_grids_greeks_and_buckets(dates):
    asset = Asset(100, HUMPED, YIELDS, dividends=paying(0.03, 0.45, 1.0), fx=QUANTO)
    task = with_buckets(early(WeightedSum(1, 95.0, (1, 0)), [asset, FIVE[0]], 0.5, dates=dates))
    task = replace(task, method=Method(tolerance=2e-3))
    found, expected = price(task), on_one_asset(task, WeightedSum(1, 95.0), asset)
    assert_same_price(found, expected)
    for name in MARKET_GREEKS[:-1]:
        first = np.ravel(getattr(found.greeks, name))[0]
        assert first == pytest.approx(np.ravel(getattr(expected.greeks, name))[0], rel=5e-3), name
    ours, theirs = found.greeks.buckets, expected.greeks.buckets
    np.testing.assert_allclose(ours["rate"], theirs["rate"], atol=0.02)
    np.testing.assert_allclose(ours["vol"][0], theirs["vol"][0], atol=0.1)
    assert not ours["vol"][1].any()


def test_buckets_are_the_slopes_of_the_price():
    task = TERM_GREEKS["spread on crossing volatilities"]
    buckets, market = price(with_buckets(task)).greeks.buckets, task.market

    def slope(moved, size):
        tight = replace(task, method=Method(tolerance=3e-4))
        up, down = (price_only(replace(tight, market=moved(h))).price for h in (size, -size))
        return (up - down) / (2 * size)

    for pillar, way in enumerate(np.eye(3)):

        def with_vol(shift, way=way):
            return market.with_asset(1, market.assets[1].with_vol_shifted(shift * way))

        assert buckets["vol"][1][pillar] == pytest.approx(slope(with_vol, 0.005), abs=0.05)
        rho = slope(lambda shift, way=way: market.with_rate_shifted(shift * way), 0.003)
        assert buckets["rate"][pillar] == pytest.approx(rho, abs=0.03)


@pytest.mark.parametrize("count", [3, 50])
def test_a_geometric_basket_is_one_asset(count):
    assets = [Asset(100, (FALLING, RISING, HUMPED)[i % 3], 0.02) for i in range(count)]
    weights = np.full(count, 1 / count)
    task = replace(early(Geometric(-1, 104.0, tuple(weights)), assets, 0.4), greeks=frozenset())
    times = np.array([0.25, 0.3, 0.5, 0.6, 1.0])
    variances = weights @ task.market.covariance(times) @ weights
    yields = 0.02 + (task.market.variances(times) @ weights - variances) / (2 * times)
    vol = VolCurve(tuple(times), tuple(np.sqrt(variances / times)))
    index = Asset(100, vol, Curve(tuple(times), tuple(yields)))
    assert_same_price(price(task), on_one_asset(task, WeightedSum(-1, 104.0), index))


def test_an_exchange_option_is_a_call_in_units_of_the_second_asset():
    first = Asset(110, FALLING, YIELDS, dividends=paying(0.04, 0.7))
    task = early(WeightedSum(1, 0.0, (1, -1)), [first, Asset(100, RISING, 0.03)], 0.9)
    times, ratio = np.array([0.25, 0.5, 1.0]), np.array([1.0, -1.0])
    vol = np.sqrt(ratio @ task.market.covariance(times) @ ratio / times)
    alone = replace(first, vol=VolCurve(tuple(times), tuple(vol)))
    expected = on_one_asset(task, WeightedSum(1, 100.0), alone, Curve.flat(0.03))
    assert_same_price(price(task), expected)


@pytest.mark.parametrize("payoff", [Rainbow(1, 100.0, True), Rainbow(1, 95.0, False)])
def test_term_structures_of_one_shape_only_change_the_clock(payoff):
    """The first half of the year runs at 1.6 times the mean pace, and the second at 0.4."""

    def hurried(vol, paid):
        curve = vols((0.5, vol * 1.6**0.5), (1.0, vol * 0.4**0.5))
        return Asset(100, curve, Curve((0.5, 1.0), (1.6 * paid, paid)))

    quotes = [(0.3, 0.08), (0.2, 0.05), (0.25, 0.1)]
    found = price_only(early(payoff, [hurried(*each) for each in quotes], 0.9, NO_RATE))
    flat = early(payoff, [Asset(100, *each) for each in quotes], 0.9, NO_RATE)
    assert_same_price(found, price_only(flat))


@pytest.mark.parametrize(
    ("payoff", "count"),
    [
        (WeightedSum(-1, 100.0, (0.25,) * 4), 4),
        (Rainbow(-1, 95.0, False), 4),
        (Digital((100.0, 95.0, 100.0), (1, 1, -1), 100.0), 3),
        (LogSum(-1, 4.6, (0.2,) * 5), 5),
    ],
)
def test_a_date_that_is_never_used_leaves_the_european_price(payoff, count):
    """Exercise today is worth far less than holding on."""
    task = early(payoff, FIVE[:count], 0.5, dates=(0.0, 1.0))
    if isinstance(payoff, Digital):
        task = replace(task, product="digital")
    european = price_only(replace(task, contract=Option(payoff, 1.0)))
    assert_same_price(price_only(task), european)


def test_a_bermudan_digital_with_one_live_condition_is_one_asset():
    asset = Asset(100, HUMPED, YIELDS, dividends=paying(0.03, 0.5))
    payoff = Digital((110.0, 1e-3), (1, 1), 100.0)
    task = early(payoff, [asset, FIVE[0]], 0.6, dates=(0.25, 0.5, 1.0))
    found = price(with_buckets(replace(task, product="digital")))
    expected = on_one_asset(with_buckets(task), Digital((110.0,), (1,), 100.0), asset)
    assert_same_price(found, expected)
    assert found.greeks.delta[0] == pytest.approx(expected.greeks.delta[0], rel=5e-3)
    ours, theirs = found.greeks.buckets["vol"][0], expected.greeks.buckets["vol"][0]
    np.testing.assert_allclose(ours, theirs, atol=0.01 * abs(theirs).max())


def test_a_call_that_loses_nothing_by_waiting_takes_the_formula():
    task = early(Rainbow(1, 100.0, True), [Asset(100, FALLING), Asset(98, RISING)], 0.5)
    found, european = price(task), price(replace(task, contract=Option(task.contract.payoff, 1.0)))
    assert found.method == european.method
    assert found.price == european.price
    paid = task.market.with_asset(0, dividends=paying(0.05, 1.0))
    assert price_only(replace(task, market=paid)).price == pytest.approx(found.price, abs=1e-3)


def test_greeks_at_a_correlation_of_one_are_those_just_below_it():
    assets = [Asset(110, vols((0.5, 0.4), (1, 0.2)), 0.07), Asset(100, vols((0.5, 0.2), (1, 0.1)))]
    found, near = (price(with_buckets(early(SPREAD, assets, rho))) for rho in (1.0, 0.998))
    assert_greeks_close(found.greeks, vars(near.greeks), 0.02, floor=0.1)
    np.testing.assert_allclose(found.greeks.buckets["vol"], near.greeks.buckets["vol"], atol=0.4)


def test_greeks_are_smooth_along_a_spot_ladder():
    task = TERM_GREEKS["max call with proportional dividends"]
    task = replace(task, method=Method(tolerance=5e-3))
    spots = np.arange(96.0, 105.0)
    ladder = [price(replace(task, market=task.market.with_asset(0, spot=s))).greeks for s in spots]
    deltas, gammas, vegas = np.array([(g.delta[0], g.gamma[0, 0], g.vega[0]) for g in ladder]).T
    np.testing.assert_allclose(np.diff(deltas), (gammas[1:] + gammas[:-1]) / 2, rtol=0.02)
    assert abs(np.diff(vegas, 3)).max() < 0.005 * vegas.max()


def test_a_vega_without_a_limit_is_a_finite_move_and_says_so():
    task = TERM_PRICES["spread with a pause in one volatility"]
    assert task.market.assets[0].vol == PAUSED
    found, raised = price(task), task.market.assets[0].with_vol_shifted(0.01)
    gain = price_only(replace(task, market=task.market.with_asset(0, raised))).price - found.price
    assert found.greeks.vega[0] == pytest.approx(gain / 0.01, rel=0.05)
    assert "market.assets.0.vol" in found.warnings[0].message


def test_six_assets_are_refused_by_name():
    with pytest.raises(Refusal, match="at most 5 assets"):
        price(early(WeightedSum(-1, 100.0, (1 / 6,) * 6), [FIVE[0]] * 6, 0.3))


@pytest.mark.parametrize("rank", [1, 2, 4])
def test_a_step_has_its_covariance_and_amplifies_no_wave(rank):
    random = np.random.default_rng(rank)
    factors = random.normal(size=(4, rank))
    covariance = 0.6 * factors @ factors.T / np.linalg.norm(factors, 2) ** 2
    moves, waves = correlated_moves(covariance[None], None), random.uniform(-np.pi, np.pi, (999, 4))
    total, gains = np.zeros((4, 4)), np.ones(len(waves))
    for line, (start, _) in zip(moves.lines, moves.spans[0], strict=True):
        stay, near, far = moves.probabilities[start : start + 3]
        total += (2 * near + 8 * far) * np.outer(line, line)
        gains *= stay + 2 * near * np.cos(waves @ line) + 2 * far * np.cos(2 * waves @ line)
    np.testing.assert_allclose(total, covariance, atol=1e-12)
    assert abs(gains).max() < 1.001
