"""The engines' front door: choose a job's method, check its cost, and price it."""

import math
from bisect import bisect_left
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from engines.errors import Refusal
from engines.job import FREE, Job
from engines.methods.boundary.put import Swap
from engines.methods.terminated import is_certain, price_certain, without_spent_barriers
from engines.registry import TABLE
from engines.registry.row import OPTIONS, Row
from engines.registry.samples import samples
from engines.risk.buckets import reconciled
from engines.risk.chain_rule import in_quoted_units
from engines.risk.pauses import vega_doubts
from engines.valuation import Notice, Valuation

_ROWS_BY_NAME = {row.name: [r for r in TABLE if r.name == row.name] for row in TABLE}
_CERTAIN = Row(
    "closed_form", "A known payment.", price_certain, OPTIONS, frozenset(), delegates=True
)


def choose(job: Job[Any]) -> Row:
    """The row that will price the job. Quick, and runs no kernel; raises `Refusal`."""
    return _row_for(_as_it_stands(job)[0])


def with_own_default(job: Job[Any]) -> Job[Any]:
    """The job with the default tolerance of the method that `auto` takes for it, if any does."""
    standing = _as_it_stands(job)[0]
    fitting = (row for row in _ROWS_BY_NAME["auto"] if row.mismatch(standing) is None)
    return row.with_own_default(job) if (row := next(fitting, None)) else job


def _as_it_stands(job: Job[Any]) -> tuple[Job[Any], tuple[Notice, ...]]:
    return without_spent_barriers(job) if getattr(job.contract, "barriers", None) else (job, ())


def _row_for(job: Job[Any]) -> Row:
    if job.product != "convertible" and is_certain(job):
        return _CERTAIN
    named = _ROWS_BY_NAME.get(job.method.name, [])
    for row in named:
        if row.mismatch(job) is None:
            _check_cost(row, job)
            return row
    # Of equally close rows the last is the most general, so its reason says the most.
    nearest = max(reversed(named), key=lambda row: row.closeness(job), default=None)
    reason = nearest.mismatch(job) if nearest else "there is no such method"
    fitting = ", ".join(methods_for(job)) or "none"
    raise Refusal(
        "unsupported_method",
        f"method {job.method.name} cannot price this contract: {reason}. "
        f"Methods that fit: {fitting}",
        ("method", "name"),
    )


def methods_for(job: Job[Any]) -> list[str]:
    """The names of the methods that serve the job's contract and model."""
    return list(dict.fromkeys(row.name for row in TABLE if row.mismatch(job) is None))


@np.errstate(all="ignore")
def price(job: Job[Any]) -> Valuation:
    """Value the job; raises `Refusal`. Every number in the result is finite."""
    job, notices = _as_it_stands(job)
    row = _row_for(job)
    job = row.with_own_default(job)
    try:
        valuation = _value(row, job)
    except OverflowError:
        raise _out_of_range() from None
    if notices:
        valuation = replace(valuation, warnings=(*notices, *valuation.warnings))
    numbers = valuation.price, valuation.error_estimate, *valuation.details.values()
    if not math.isfinite(_total((*numbers, *vars(valuation.greeks).values()))):
        raise _out_of_range()
    if valuation.converged or (valuation.error_estimate or 0.0) <= job.tolerance:
        return valuation
    notice = Notice(
        "not_converged",
        f"refinement reached its limit before the tolerance {job.tolerance:.3g}; "
        f"the error estimate is {valuation.error_estimate:.3g}",
    )
    return replace(valuation, warnings=(*valuation.warnings, notice))


def warm_up(families: Iterable[str] | None = None) -> None:
    """Compile the kernels of these families of `samples`, or of all, or load them from disk."""
    jobs = samples()
    for family in families or jobs:
        for job in jobs[family]:
            price(job)
        if family == "formulas":
            Swap(1.0, 1.0, 0.05, 0.0, 1.0).near_price(0.1)  # only implied volatility runs this


def _value(row: Row, job: Job[Any]) -> Valuation:
    """The row's valuation, with Greeks to the inputs as they were quoted."""
    market, wants_buckets = job.market, "buckets" in job.greeks
    if market.is_textbook and not wants_buckets and all(a.units == 1 for a in market.assets):
        return row.value(job)
    totals = {"rho", "vega", *["credit"] * bool(market.credit)} if wants_buckets else set()
    names = job.greeks | totals | ({"delta"} if "fx_delta" in job.greeks else set())
    job = replace(job, market=market.anchored(), greeks=names)
    valuation = row.value(job)
    valuation = reconciled(job, valuation) if wants_buckets else valuation
    adjusted = (
        Notice("surface_adjusted", f"market.assets.{index}.vol: {change}")
        for index, asset in enumerate(market.assets)
        if asset.has_surface and (change := market.smiles(index).adjustment)
    )
    greeks = in_quoted_units(job, valuation.greeks)
    return replace(
        valuation, greeks=greeks, warnings=(*adjusted, *valuation.warnings, *vega_doubts(job))
    )


def _check_cost(row: Row, job: Job[Any]) -> None:
    if row.cost is None or (cost := row.estimate(job) or FREE).fits(job.limit):
        return
    over = (
        f"about {cost.work:.2g} node updates of work, over the limit of {job.limit.work:.2g}"
        if cost.work > job.limit.work
        else f"about {cost.memory:.2g} bytes of memory, over the limit of {job.limit.memory:.2g}"
    )
    size = next((name for name in ("steps", "paths") if name in row.parameters), None)
    if size is None:
        raise Refusal("too_much_work", f"method {row.name} needs {over}", ("method",))

    def is_too_many(count: int) -> bool:
        trial = replace(job, method=replace(job.method, **{size: count}))  # type: ignore[arg-type]
        return not (row.estimate(trial) or FREE).fits(job.limit)

    most = bisect_left(range(1, getattr(job.method, size)), True, key=is_too_many)
    raise Refusal(
        "too_much_work",
        f"{getattr(job.method, size)} {size} of {row.name} need {over}; "
        f"at most {most} {size} are allowed for this request",
        ("method", size),
    )


def _total(numbers: Iterable[Any]) -> float:
    """The sum of nested numbers, which is finite only if they all are."""
    total = 0.0
    for number in numbers:
        if number is None:
            continue
        if isinstance(number, np.ndarray):
            total += sum(number.ravel().tolist())
        elif isinstance(number, float):
            total += number
        elif isinstance(number, dict | list):
            total += _total(number.values() if isinstance(number, dict) else number)
    return total


def _out_of_range() -> Refusal:
    return Refusal(
        "out_of_range",
        "the volatilities, rates and times together carry prices beyond floating-point range",
        ("market",),
    )
