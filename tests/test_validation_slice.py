"""What `make validate` checks on seeded contracts, on fixed ones with independent references."""

from dataclasses import replace
from functools import cache

import pytest

from engines.job import ALL_GREEKS
from engines.pricing import price
from tests.engines.references.checks import assert_covered
from tests.engines.references.contracts import convertibles, lognormal, one_asset
from tests.engines.references.gaps import misses
from tests.engines.references.recorded import recorded
from tests.engines.references.solvers.sampling import sampled

EUROPEANS = lognormal.EUROPEANS | lognormal.AWKWARD_EUROPEANS
CONTRACTS = (
    EUROPEANS
    | lognormal.EARLY_EXERCISE
    | lognormal.AWKWARD_EARLY_EXERCISE
    | one_asset.ONE_ASSET
    | convertibles.BENCHMARKS
    | convertibles.CONVERTIBLES
)


@cache
def valuation(name):
    return price(replace(CONTRACTS[name], greeks=ALL_GREEKS))


@pytest.mark.parametrize("name", CONTRACTS)
def test_the_estimate_covers_the_error(name):
    assert_covered(valuation(name), recorded(name))


@pytest.mark.parametrize("name", EUROPEANS)
def test_a_european_price_agrees_with_sampling(name):
    mean, spread = sampled(EUROPEANS[name])
    assert abs(valuation(name).price - mean) <= spread + EUROPEANS[name].tolerance


@pytest.mark.parametrize("name", CONTRACTS)
def test_greeks_are_within_their_targets(name):
    greeks, truth = valuation(name).greeks, recorded(name).greeks
    found = vars(greeks) | dict(greeks.model or {})
    errors = {greek: found[greek] - value for greek, value in truth.items()}
    assert misses(CONTRACTS[name], errors, truth) == {}


@pytest.mark.parametrize("name", CONTRACTS)
def test_the_reference_is_fine_enough_to_judge_by(name):
    job, reference = CONTRACTS[name], recorded(name)
    assert reference.uncertainty <= job.tolerance / 10
    assert misses(job, reference.greek_uncertainties, reference.greeks, share=0.5) == {}
