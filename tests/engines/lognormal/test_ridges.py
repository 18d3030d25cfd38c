"""Calls on the worst and puts on the best, whose ridges no grid of three assets can follow."""

from dataclasses import replace

import numpy as np
import pytest

from engines.job import Method
from engines.methods.lattice.lattice import lattice_for
from engines.models.terms import terms_of
from engines.pricing import price
from engines.products.payoffs import Rainbow
from tests.engines.lognormal.jobs import job, market, price_only
from tests.engines.references.contracts.lognormal import PAIR, RIDGES, american
from tests.engines.references.recorded import recorded


def test_a_third_asset_that_is_never_the_worst_leaves_the_price_and_deltas_of_two():
    task = american(Rainbow(1, 100.0, False), [*PAIR, (400, 0.1, 0.0)], 0.05, 0.4)
    found = price(replace(task, method=Method(tolerance=0.02), greeks=frozenset({"delta"})))
    assert found.converged
    assert abs(found.price - recorded("American min call").price) <= found.error_estimate
    on_two = price(replace(RIDGES["American min call"], greeks=frozenset({"delta"})))
    np.testing.assert_allclose(found.greeks.delta, [*on_two.greeks.delta, 0.0], atol=3e-3)


def test_a_put_on_the_best_of_three_close_assets_converges():
    data = market((100, 0.25, 0.02), (98, 0.3, 0.0), (103, 0.2, 0.01), correlation=0.8)
    found = price_only(job(Rainbow(-1, 108.0, True), data, 0.5, "american"))
    assert found.converged
    dates = tuple(np.linspace(0.01, 0.5, 50))
    assert found.price > price_only(job(Rainbow(-1, 108.0, True), data, 0.5, dates)).price


def test_the_forward_sweep_pays_out_the_price_on_ridges():
    data = market((110, 0.3, 0.07), (100, 0.25, 0.02), (104, 0.2, 0.04), correlation=0.5)
    task = job(Rainbow(1, 90.0, False), data, exercise="american")
    lattice = lattice_for(task, terms_of(task.contract.payoff, data.spots))
    run = lattice.run(64, remember=True)
    assert lattice.is_off_the_ridges
    assert run.paid.value.sum() == pytest.approx(run.price, rel=3e-3)
