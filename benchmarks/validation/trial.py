"""One seeded contract, priced at the default tolerance and compared with its reference."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.validation import convertibles, lognormal, models, one_asset
from benchmarks.validation.reference import agrees_with_sampling, can_simulate, reference
from engines.errors import Refusal
from engines.job import Job
from engines.pricing import price
from engines.risk.convergence import greek_gaps

# Of every twenty seeds, so many go to each family.
_FAMILIES = [lognormal] * 13 + [one_asset] * 3 + [convertibles] * 3 + [models]


@dataclass(frozen=True)
class Trial:
    """Errors in price are in tolerances; errors in Greeks are relative, and the worst entry's."""

    seed: int
    kind: str
    converged: bool
    error: float
    estimate: float
    reference_estimate: float
    first_order: float
    gamma: float
    agrees_with_sampling: bool | None
    greeks_warned: bool

    @property
    def covered(self) -> bool:
        return self.error <= self.estimate

    @property
    def greeks_hold(self) -> bool:
        return self.first_order <= 0.005 and self.gamma <= 0.02

    @property
    def is_flawless(self) -> bool:
        prices_hold = self.converged and self.covered and self.agrees_with_sampling is not False
        return prices_hold and self.greeks_hold


def job_for(seed: int) -> Job[Any]:
    return _FAMILIES[seed % len(_FAMILIES)].draw(np.random.default_rng(seed))


def run_trial(seed: int) -> Trial:
    job = job_for(seed)
    answer = price(job)
    truth = reference(job, answer)
    assert answer.error_estimate is not None
    assert truth.error_estimate is not None
    agrees = agrees_with_sampling(job, answer.price) if can_simulate(job) else None
    errors = greek_gaps(job, answer.greeks, truth.greeks)
    return Trial(
        seed,
        _kind(job),
        answer.converged,
        abs(answer.price - truth.price) / job.tolerance,
        answer.error_estimate / job.tolerance,
        truth.error_estimate / job.tolerance,
        max(error for name, error in errors.items() if name != "gamma"),
        errors["gamma"],
        agrees,
        any(warning.code.startswith("greeks_") for warning in answer.warnings),
    )


def attempt(seed: int) -> Trial | str:
    """The trial, or why its contract was refused."""
    try:
        return run_trial(seed)
    except Refusal as refusal:
        return f"seed {seed} was refused: {refusal}"


def _kind(job: Job[Any]) -> str:
    if job.product == "convertible":
        return "Convertibles"
    if job.model.name != "lognormal":
        return "Stochastic correlation and mixtures"
    if job.contract.barrier or any(asset.dividends for asset in job.market.assets):
        return "Barriers and cash dividends"
    if job.contract.exercise == "european":
        return "European"
    if job.product == "digital":
        return "One-touch and Bermudan digitals"
    assets = "1 or 2" if len(job.market.assets) <= 2 else "3 to 5"
    return f"{job.contract.exercise.capitalize()}, {assets} assets"
