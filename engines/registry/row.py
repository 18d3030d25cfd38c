"""One row of the method table."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, get_args

from engines.job import Cost, Job
from engines.models.convertibles import OneFactor, TwoFactor
from engines.products.option import Exercise
from engines.registry.features import Feature, features_of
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
    """

    name: str
    summary: str
    price: Callable[[Job[Any]], Valuation]
    products: tuple[str, ...]
    honours: frozenset[Feature]
    models: tuple[str, ...] = ("lognormal",)
    exercises: tuple[Exercise, ...] = ANY_EXERCISE
    assets: tuple[int, int] = (1, 1)
    parameters: tuple[str, ...] = ()
    objection: Callable[[Job[Any]], str | None] | None = None
    cost: Callable[[Job[Any]], Cost] | None = None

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
        if self.objection and (reason := self.objection(job)):
            return reason
        unhonoured = features_of(job) - self.honours
        return f"it does not take {' or '.join(sorted(unhonoured))}" if unhonoured else None

    def closeness(self, job: Job[Any]) -> tuple[bool, ...]:
        """How nearly the row fits, to pick the most useful reason for a refusal."""
        return (
            job.product in self.products,
            job.model.name in self.models,
            job.contract.exercise in self.exercises,
            self.assets[0] <= len(job.market.assets) <= self.assets[1],
        )
