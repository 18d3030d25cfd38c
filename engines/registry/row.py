"""One row of the method table."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial
from typing import Any, get_args

from engines.job import Cost, Job
from engines.models.convertibles import OneFactor, TwoFactor
from engines.products.option import Exercise
from engines.registry.features import features_of
from engines.risk.chain_rule import (
    has_textbook_equivalent,
    price_by_equivalent,
    price_with_pillar_risk,
    sees_only_expiry,
    textbook_equivalent,
)
from engines.valuation import Valuation

ANY_EXERCISE: tuple[Exercise, ...] = ("european", "bermudan", "american")
OPTIONS = ("vanilla", "barrier", "spread", "rainbow", "basket", "digital")
ONE_FACTOR = tuple(model.name for model in get_args(OneFactor))
TWO_FACTOR = tuple(model.name for model in get_args(TwoFactor))
ON_ONE_ASSET = ("vanilla", "barrier", "digital")
ON_SEVERAL = ("spread", "rainbow", "basket", "digital")


@dataclass(frozen=True)
class Row:
    """A method, the jobs that it serves, and the function that prices them.

    Several rows may share a name; the first that serves a job takes it. A job with a feature that
    the row does not list in `honours` is refused. `parameters` names the fields of `Method` that
    the row reads. `objection` gives any other reason why a job is not served, or None. `cost`
    estimates a job, Greeks included, before it runs; `auto` has none because it stops at the job's
    limit by itself.

    A market that the row does not honour is served if it has an exact textbook equivalent. A row
    that `finds_buckets` gives them itself, and rho to par yields; any other is run again for them.
    One that `delegates` leaves all of this to the rows that it calls. One that `needs` a feature
    serves no job without it, and has no say in why such a job is refused.
    """

    name: str
    summary: str
    price: Callable[[Job[Any]], Valuation]
    products: tuple[str, ...]
    honours: frozenset[StrEnum]
    models: tuple[str, ...] = ("lognormal",)
    exercises: tuple[Exercise, ...] = ANY_EXERCISE
    assets: tuple[int, int] = (1, 1)
    parameters: tuple[str, ...] = ()
    objection: Callable[[Job[Any]], str | None] | None = None
    cost: Callable[[Job[Any]], Cost] | None = None
    finds_buckets: bool = False
    delegates: bool = False
    needs: StrEnum | None = None
    least_share: Callable[[Job[Any]], float] | None = None

    def with_own_default(self, job: Job[Any]) -> Job[Any]:
        """The job with this row's default tolerance, if that is looser than the usual one."""
        return replace(job, least_share=self.least_share(job)) if self.least_share else job

    def value(self, job: Job[Any]) -> Valuation:
        """For a job that the row serves."""
        is_par = job.market.rate.par_quotes is not None and "rho" in job.greeks
        needs_pillars = (is_par or "buckets" in job.greeks) and not self.finds_buckets
        if self.delegates or (job.market.is_textbook and not needs_pillars):
            return self.price(job)
        job.market.check_currencies()
        by_equivalent = partial(price_by_equivalent, self.price)
        if needs_pillars and sees_only_expiry(job) and has_textbook_equivalent(job):
            return by_equivalent(job)
        price = by_equivalent if self._needs_equivalent(job) else self.price
        return price_with_pillar_risk(price, job) if needs_pillars else price(job)

    def estimate(self, job: Job[Any]) -> Cost | None:
        return self.cost(self._as_priced(job)) if self.cost else None

    def mismatch(self, job: Job[Any]) -> str | None:
        """Why this row cannot take the job, or None if it can."""
        fewest, most = self.assets
        count = len(job.market.assets)
        if job.product not in self.products:
            return f"it does not price the product {job.product}"
        if job.model.name not in self.models:
            return f"it does not serve the model {job.model.name}"
        if job.contract.exercise not in self.exercises:
            return f"it does not allow {job.contract.exercise} exercise"
        if not fewest <= count <= most:
            span = fewest if fewest == most else f"{fewest} to {most}"
            return f"it takes {span} assets, not {count}"
        if self.needs and self.needs not in features_of(job):
            return f"it needs {self.needs}"
        job = self._as_priced(job)
        if not self.delegates and (unhonoured := features_of(job) - self.honours):
            return f"it does not take {' or '.join(sorted(unhonoured))}"
        return self.objection(job) if self.objection else None

    def _needs_equivalent(self, job: Job[Any]) -> bool:
        if job.market.is_textbook or self.delegates or features_of(job) <= self.honours:
            return False
        return has_textbook_equivalent(job)

    def _as_priced(self, job: Job[Any]) -> Job[Any]:
        return textbook_equivalent(job) if self._needs_equivalent(job) else job

    def closeness(self, job: Job[Any]) -> tuple[int, ...]:
        """How nearly the row fits, to pick the most useful reason for a refusal."""
        features = features_of(self._as_priced(job))
        return (
            job.product in self.products,
            job.model.name in self.models,
            job.contract.exercise in self.exercises,
            self.assets[0] <= len(job.market.assets) <= self.assets[1],
            self.needs is None or self.needs in features,
            -len(features - self.honours),
        )
