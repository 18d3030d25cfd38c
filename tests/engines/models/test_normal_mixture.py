"""Prices and Greeks under the normal mixture."""

from dataclasses import astuple, replace
from itertools import product

import numpy as np
import pytest
from scipy.special import ndtr

from engines.errors import Refusal
from engines.job import ALL_GREEKS
from engines.market import Asset
from engines.models.options import NormalMixture, StateCorrelations
from engines.pricing import price
from engines.products.option import Barrier
from engines.products.payoffs import Digital, WeightedSum
from tests.engines.models.jobs import PAYOFFS, constant, make_job
from tests.engines.references.solvers.quadrature import quadrature_price

ONE = NormalMixture((0.2,), (0.6,), (0.15,))
TWO = NormalMixture((0.15, 0.25), (0.55, 0.6), (0.18, 0.2), StateCorrelations(0.7, -0.6, 0.2, -0.4))
STOCK = (Asset(100.0, 0.0),)


def test_one_asset_is_a_weighted_sum_of_black_scholes_prices():
    vols = np.array([0.6, 0.15])
    d1 = (np.log(100 / 110) + 0.05) / vols + vols / 2
    prices = 100 * ndtr(d1) - 110 * np.exp(-0.05) * ndtr(d1 - vols)
    found = price(make_job(WeightedSum(1, 110.0), model=ONE, assets=STOCK))
    assert found.price == pytest.approx(prices @ [0.2, 0.8], abs=1e-12)
    assert found.warnings == ()


@pytest.mark.parametrize("payoff", PAYOFFS.values(), ids=PAYOFFS)
def test_two_assets_agree_with_a_simulation(payoff):
    job, rng, paths = make_job(payoff, model=TWO), np.random.default_rng(3), 400_000
    tails = rng.random((paths, 2)) < TWO.tail_weights
    vols = np.where(tails, TWO.tail_vols, TWO.core_vols)
    rho = np.array(astuple(TWO.correlations))[tails @ [2, 1]]
    first, other = rng.standard_normal((2, paths))
    normals = np.stack((first, rho * first + np.sqrt(1 - rho**2) * other), axis=-1)
    finals = job.market.spots * np.exp(0.05 - job.market.yields - vols**2 / 2 + vols * normals)
    paid = np.exp(-0.05) * payoff(finals)
    assert price(job).price == pytest.approx(paid.mean(), abs=4 * paid.std() / paths**0.5)


def by_quadrature(job):
    model, total = job.model, 0.0
    for tails, rho in zip(
        product((False, True), repeat=2), astuple(model.correlations), strict=True
    ):
        first, second = np.where(tails, model.tail_vols, model.core_vols)
        state = job.market.with_asset(0, vol=first).with_asset(1, vol=second)
        weight = np.where(tails, model.tail_weights, np.subtract(1, model.tail_weights)).prod()
        total += weight * quadrature_price(replace(job, market=state.with_correlation(0, 1, rho)))
    return total


def test_model_greeks_are_the_slopes_of_a_plain_quadrature():
    job = make_job(model=TWO, tolerance=1e-9)
    greeks = price(replace(job, greeks=frozenset({"model"}))).greeks.model

    def slope(moved):
        up, down = (by_quadrature(replace(job, model=moved(shift))) for shift in (1e-4, -1e-4))
        return pytest.approx((up - down) / 2e-4, rel=1e-5)

    def shifted(name, asset):
        return lambda h: replace(TWO, **{name: tuple(getattr(TWO, name) + h * np.eye(2)[asset])})

    def turned(name, states=TWO.correlations):
        return lambda h: replace(
            TWO, correlations=replace(states, **{name: getattr(states, name) + h})
        )

    for name in ("tail_weights", "tail_vols", "core_vols"):
        assert greeks[name] == [slope(shifted(name, asset)) for asset in (0, 1)]
    assert greeks["correlations"] == {name: slope(turned(name)) for name in vars(TWO.correlations)}


def test_vega_and_correlation_are_parallel_shifts():
    greeks = price(make_job(model=TWO, greeks=ALL_GREEKS)).greeks
    assert greeks.vega == pytest.approx(
        np.add(greeks.model["tail_vols"], greeks.model["core_vols"])
    )
    assert greeks.correlation[0, 1] == pytest.approx(sum(greeks.model["correlations"].values()))


def test_a_tail_of_no_weight_still_has_a_greek():
    call, model = WeightedSum(1, 100.0), replace(ONE, tail_weights=(0.0,))
    found = price(make_job(call, model=model, assets=STOCK, greeks=["model"]))
    core, tail = (
        price(constant(make_job(call, assets=(Asset(100.0, v),)))).price for v in (0.15, 0.6)
    )
    assert found.price == pytest.approx(core)
    assert found.greeks.model["tail_weights"] == [pytest.approx(tail - core)]


@pytest.mark.parametrize("exercise", ["bermudan", "american"])
def test_early_exercise_is_flagged_as_an_upper_bound(exercise):
    found = price(make_job(exercise=exercise, model=TWO, greeks=ALL_GREEKS))
    tree = price(make_job(exercise=exercise, model=TWO, name="rubinstein", steps=120))
    assert found.converged
    assert found.price == pytest.approx(tree.price, abs=0.03)
    assert tree.error_estimate is None
    assert [n.code for n in found.warnings] == [n.code for n in tree.warnings] == ["upper_bound"]


def test_a_one_touch_has_no_choice_and_so_no_warning():
    job = make_job(Digital((120.0,), (1,)), "american", model=ONE, assets=STOCK, rate=0.0)
    vols, distance = np.array([0.6, 0.15]), np.log(1.2)
    touches = ndtr(-distance / vols - vols / 2) + ndtr(-distance / vols + vols / 2) / 1.2
    found = price(job)
    assert found.price == pytest.approx(touches @ [0.2, 0.8], abs=1e-9)
    assert found.warnings == ()


def test_knock_in_and_knock_out_make_the_vanilla():
    vanilla = make_job(WeightedSum(1, 100.0), model=ONE, assets=STOCK)

    def knocked(out):
        contract = replace(vanilla.contract, barrier=Barrier(90.0, is_down=True, knocks_out=out))
        return price(replace(vanilla, product="barrier", contract=contract)).price

    assert 1 < knocked(True) < price(vanilla).price - 1
    assert knocked(True) + knocked(False) == pytest.approx(price(vanilla).price)


def test_a_named_method_keeps_its_refusals():
    with pytest.raises(Refusal, match="no closed form"):
        price(make_job(model=TWO, name="closed_form"))
    with pytest.raises(Refusal, match=r"at most \d+ steps"):
        price(make_job(exercise="american", model=TWO, name="rubinstein", steps=10**6))
