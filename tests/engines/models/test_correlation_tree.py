"""The twelve-branch tree."""

from dataclasses import replace

import numpy as np
import pytest

from engines.errors import Refusal
from engines.job import ALL_GREEKS, Method
from engines.market import Asset, Curve
from engines.pricing import price
from tests.engines.models.jobs import PAYOFFS, constant, correlation_paths, flat_greeks, make_job
from tests.engines.models.plain_hull import plain_hull


@pytest.mark.parametrize("exercise", ["european", "american"])
@pytest.mark.parametrize("process", [(1.5, 0.2, 0.8), (0.0, 0.2, 1.5), (12.0, 0.5, 0.6)])
def test_agrees_with_its_plain_twin(exercise, process):
    job = make_job(exercise=exercise, process=process, name="hull", steps=30)
    assert price(job).price == pytest.approx(plain_hull(job), abs=1e-6)


def test_agrees_with_a_simulation_of_both_assets_and_their_correlation():
    job = make_job(correlation=0.8, process=(2.0, -0.3, 1.0), name="hull", steps=140)
    rng, steps, paths = np.random.default_rng(2), 40, 100_000
    ends = correlation_paths(0.8, job.model, 1.0, steps, paths, rng)
    correlations = (ends[1:] + ends[:-1]) / 2
    first, other = rng.standard_normal((2, steps, paths)) / steps**0.5
    second = correlations * first + np.sqrt(1 - correlations**2) * other
    market, motions = job.market, np.stack((first.sum(axis=0), second.sum(axis=0)), axis=-1)
    finals = market.spots * np.exp(
        0.05 - market.yields - market.vols**2 / 2 + market.vols * motions
    )
    # Half of the forward spread is a control variate.
    forwards = market.spots * np.exp(0.05 - market.yields)
    paid = np.exp(-0.05) * (job.contract.payoff(finals) - (finals - forwards) @ [0.5, -0.5])
    assert price(job).price == pytest.approx(paid.mean(), abs=4 * paid.std() / paths**0.5)
    assert abs(price(constant(job)).price - paid.mean()) > 3


@pytest.mark.parametrize("exercise", ["european", "bermudan", "american"])
@pytest.mark.parametrize("process", [(0.0, 0.0, 0.0), (3.0, 0.6, 0.0), (3.0, 0.6, 1e-7)])
def test_collapses_to_the_constant_correlation_tree(exercise, process):
    job = make_job(exercise=exercise, process=process, name="hull", steps=24)
    assert price(job).price == pytest.approx(price(constant(job)).price, abs=1e-8)


@pytest.mark.parametrize(
    "terms",
    [
        {"process": (1e4, -0.5, 1.0)},
        {"process": (2.0, -0.5, 0.0)},
        {"rate": Curve((0.3, 1.0), (-0.02, 0.08))},
        {"assets": (Asset(110.0, 0.3, is_future=True), Asset(100.0, 0.0))},
    ],
)
def test_converges_to_auto(terms):
    job = make_job(**terms)
    coarse, fine = (price(replace(job, method=Method("hull", steps=n))).price for n in (75, 150))
    assert 2 * fine - coarse == pytest.approx(price(job).price, abs=0.03)


@pytest.mark.parametrize("name", ["spread", "digital"])
def test_greeks_approach_those_of_auto(name):
    job = make_job(PAYOFFS[name], greeks=ALL_GREEKS)
    expected = flat_greeks(price(job).greeks)
    found = flat_greeks(price(replace(job, method=Method("hull", steps=60))).greeks)
    assert found.keys() == expected.keys()
    for greek, value in expected.items():
        assert found[greek] == pytest.approx(value, abs=0.1 * abs(value).max()), greek


def test_says_when_exercise_dates_are_moved():
    found = price(make_job(exercise="bermudan", name="hull", steps=10))
    assert [notice.code for notice in found.warnings] == ["dates_moved"]


def test_refuses_a_negative_price_and_names_the_steps_that_work():
    terms = {"assets": (Asset(110.0, 2.0), Asset(100.0, 0.2)), "expiry": 4.0, "name": "hull"}
    with pytest.raises(Refusal, match="at least 16 steps"):
        price(make_job(**terms, steps=10))
    assert price(make_job(**terms, steps=16)).price > 0


def test_refuses_too_many_steps():
    with pytest.raises(Refusal, match=r"at most \d+ steps"):
        price(make_job(name="hull", steps=10**12))
