"""Plans a convergence study within the work limit, and runs it in a worker."""

import math
import statistics
import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from app.problems import ProblemError
from app.resolve.request import Resolved, resolve_method
from engines.errors import Refusal
from engines.job import FREE, Job, Method
from engines.pricing import price, with_own_default
from engines.registry import TABLE
from engines.registry.row import Row
from schemas.answers import Caution, Problem
from schemas.convergence import ConvergenceRequest, FailedRun, MethodStudy

_REFERENCE_TIGHTENING = 10  # on the default tolerance
# `auto` and the formulas have no cost known beforehand. The reference may use this share of the
# work limit, and those under study as much again between them.
_OPEN_ENDED_SHARE = 0.25
_REFUSAL_WORK = 2e7  # finding the most steps that are allowed


@dataclass(frozen=True)
class Series:
    """One method's runs; `varied` names the parameter in which they differ, if any does."""

    name: str
    parameters: dict[str, Any]
    varied: str | None
    jobs: list[Job[Any]]


def plan(body: ConvergenceRequest, job: Job[Any]) -> list[Series]:
    """Runs no kernel. Raises `Refusal` if the runs together are over the work limit."""
    limit, work, planned = job.limit, 0.0, []
    share = replace(limit, work=limit.work * _OPEN_ENDED_SHARE / len(body.methods))
    for choice in body.methods:
        single = replace(job, method=resolve_method(choice), greeks=frozenset())
        row, parameters = _row_for(single), choice.model_dump(exclude={"name"})
        varied = next((name for name in ("steps", "paths") if name in parameters), None)
        if row is None:
            planned.append(Series(choice.name, parameters, None, [single]))
            continue
        jobs = [single if row.cost else replace(single, limit=share)]
        if varied:
            own = parameters.pop(varied)
            sizes = getattr(body, varied) or [own]
            jobs = [replace(single, method=replace(single.method, **{varied: n})) for n in sizes]
        if row.cost:
            costs = (row.estimate(each) or FREE for each in jobs)
            work += sum(cost.work if cost.fits(limit) else _REFUSAL_WORK for cost in costs)
        if work > limit.work:
            message = (
                f"the runs up to those of {choice.name} need about {work:.2g} node updates of work "
                f"together, over the limit of {limit.work:.2g}; ask for fewer or smaller step "
                "counts, or for fewer methods at a time"
            )
            raise Refusal("too_much_work", message, (varied or "methods",))
        planned.append(Series(choice.name, parameters, varied, jobs))
    return planned


def reference_job(job: Job[Any]) -> Job[Any]:
    """`auto` at the request's own tolerance or, without one, at a tenth of the default."""
    tolerance = job.method.tolerance or with_own_default(job).tolerance / _REFERENCE_TIGHTENING
    limit = replace(job.limit, work=job.limit.work * _OPEN_ENDED_SHARE)
    return replace(job, method=Method(tolerance=tolerance), greeks=frozenset(), limit=limit)


def study(reference: Resolved, planned: list[Series]) -> dict[str, Any]:
    found = price(reference.job)
    noise = max(found.error_estimate or 0.0, 1e-12 * abs(found.price))
    return {
        "reference": {
            "price": found.price,
            "error_estimate": found.error_estimate,
            "converged": found.converged,
            "method": found.method,
        },
        "methods": [_run(series, found.price, noise).model_dump() for series in planned],
        "warnings": reference.warnings + found.warnings,
    }


def fitted_order(sizes: Sequence[int], errors: Sequence[float], noise: float) -> float | None:
    """p in |error| = c / size^p. An error within the reference's own `noise` says nothing."""
    pairs = [(n, abs(error)) for n, error in zip(sizes, errors, strict=True) if abs(error) > noise]
    if len({size for size, _ in pairs}) < 2:
        return None
    logs = [[math.log(x) for x in column] for column in zip(*pairs, strict=True)]
    return -statistics.linear_regression(logs[0], logs[1]).slope


def _row_for(job: Job[Any]) -> Row | None:
    named = (row for row in TABLE if row.name == job.method.name)
    return next((row for row in named if row.mismatch(job) is None), None)


def _run(series: Series, reference: float, noise: float) -> MethodStudy:
    result = MethodStudy(name=series.name, parameters=series.parameters)
    sizes: list[int] = []
    cautions: dict[str, Caution] = {}
    for job in series.jobs:
        size = getattr(job.method, series.varied or "steps")
        started = time.perf_counter()
        try:
            valuation = price(job)
        except Refusal as refusal:
            result.failures.append(FailedRun(size=size, error=_problem(refusal)))
            continue
        result.times_ms.append(round(1000 * (time.perf_counter() - started), 3))
        result.prices.append(valuation.price)
        result.errors.append(valuation.price - reference)
        sizes.append(size)
        cautions |= {w.code: Caution(code=w.code, message=w.message) for w in valuation.warnings}
    result.warnings = list(cautions.values())
    if not sizes:
        result.error = result.failures[0].error
    if series.varied:
        setattr(result, series.varied, sizes)
        result.order = fitted_order(sizes, result.errors, noise)
    else:
        result.failures = []
    return result


def _problem(refusal: Refusal) -> Problem:
    """The refusal's path is within a pricing request, which this run is not."""
    return ProblemError(422, refusal.code, refusal.message).problem
