"""Soft exercise, and the coarse lattices that it allows."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

from engines.job import Method
from engines.methods.auto import price_one_asset
from engines.methods.lattice.lattice import lattice_for
from engines.methods.lattice.soft_exercise import AREA, DEPTH, REACH
from engines.models.terms import terms_of
from engines.products.payoffs import Rainbow, WeightedSum
from tests.engines.lognormal.jobs import job, market, price_only
from tests.engines.lognormal.test_plain_twin import TWO, soft_maximum
from tests.engines.references.contracts.lognormal import THREE_ASSET_AMERICANS
from tests.engines.references.recorded import recorded


def lattice_of(task):
    return lattice_for(task, terms_of(task.contract.payoff, task.market.spots))


def test_the_area_is_that_between_the_soft_and_the_plain_maximum():
    def gain(held):
        return soft_maximum(held, 0.0, 1.0) - max(held, 0.0)

    assert quad(gain, -1, REACH, points=[-DEPTH, 0, REACH - DEPTH])[0] == pytest.approx(AREA)


def test_no_error_of_the_first_order_is_left():
    """Exercise at whole steps alone would fall short by about 1.2 / steps here."""
    task = job(WeightedSum(-1, 105.0), market((100, 0.3, 0.0), rate=0.08), exercise="american")
    expected = price_one_asset(job(task.contract.payoff, task.market, 1.0, "american", 2e-5)).price
    for steps in (512, 1024):
        assert abs(lattice_of(task).run(steps, False).price - expected) < 0.2 / steps


def test_a_max_call_converges_smoothly():
    lattice = lattice_of(job(Rainbow(1, 100.0, True), TWO, 2.0, "american"))
    prices = [lattice.run(steps, False).price for steps in (64, 80, 96, 112, 128)]
    assert abs(np.diff(prices, 3)).max() < 1e-3


@pytest.mark.parametrize("term", range(3))
def test_the_forward_sweep_is_the_derivative_of_the_backward_one(term):
    """In a term's growth, which moves both the proceeds and the loss from waiting."""
    lattice, nudge = lattice_of(job(WeightedSum(1, 5.0, (1, -1)), TWO, 1.0, "american")), 1e-5

    def price_at(shift):
        drift = lattice.dynamics.fixed_drift + shift * np.eye(3)[term]
        return replace(lattice, dynamics=lattice.dynamics._replace(fixed_drift=drift)).run(
            64, False
        )

    expected = (price_at(nudge).price - price_at(-nudge).price) / (2 * nudge)
    assert lattice.run(64, True).paid.timed[term] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize("name", THREE_ASSET_AMERICANS)
def test_three_assets_on_plain_lattices_are_within_their_estimate(name):
    found = price_only(replace(THREE_ASSET_AMERICANS[name], method=Method(tolerance=1e-2)))
    assert found.method["steps"] <= 32
    assert abs(found.price - recorded(name).price) <= found.error_estimate <= 1e-2


def test_three_assets_beside_the_boundary_agree_with_one_asset():
    """Two of the weights are tiny, so this is a put on three dimensions."""
    data = market((76, 0.3, 0.0), (100, 0.3, 0.0), (100, 0.3, 0.0), rate=0.08)
    found = price_only(job(WeightedSum(-1, 100.0, (1, 1e-7, 1e-7)), data, exercise="american"))
    alone = job(WeightedSum(-1, 100.0), market((76, 0.3, 0.0), rate=0.08), exercise="american")
    expected = price_one_asset(alone).price
    assert 0.01 < expected - 24 < 0.2
    assert abs(found.price - expected) <= found.error_estimate
