"""A quick slice of `make validate`."""

import pytest

from benchmarks.validation.trial import job_for, run_trial


def is_quick(seed):
    job = job_for(seed)
    plain = job.model.name in ("lognormal", "ayache_forsyth_vetzal", "tsiveriotis_fernandes")
    return plain and (job.contract.exercise == "european" or len(job.market.assets) <= 2)


@pytest.fixture(scope="module")
def trials():
    return [run_trial(seed) for seed in range(60) if is_quick(seed)]


def test_estimates_cover_the_errors(trials):
    assert len(trials) >= 40
    assert [trial for trial in trials if not (trial.converged and trial.covered)] == []


def test_european_prices_agree_with_sampling(trials):
    assert {trial.agrees_with_sampling for trial in trials} == {True, None}


def test_greeks_are_within_their_targets(trials):
    assert [trial for trial in trials if trial.first_order > 0.005 or trial.gamma > 0.02] == []
