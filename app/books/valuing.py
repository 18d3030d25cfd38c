"""What a worker does for a book: value one contract today, or in a run of scenarios."""

import json
import time
from collections.abc import Sequence
from typing import Any, NamedTuple

import orjson

from app.books.market import NamedMarket, book_wording, in_book_terms
from app.books.shifts import Shifts
from app.hashing import request_hash
from app.pricing import job_answer
from app.problems import ProblemError
from app.resolve.request import resolve
from app.resolve.scenario import shift
from app.resolve.times import DAYS_PER_YEAR, INSTANT
from engines.errors import Refusal
from engines.job import Cost, Job
from engines.pricing import price
from engines.risk.refinement import HELD_SLACK, holding_levels
from engines.valuation import Notice
from schemas.answers import Problem
from schemas.scenarios import Scenario

_RUN_SECONDS, _LONGEST_RUN = 0.1, 1.0
_EXPIRES = Notice(
    "expiry_passed", "it expires within these days, and is worth its payoff at the shifted spots"
)


class Setting(NamedTuple):
    """What all of a book's contracts share. A worker is sent it once."""

    market: NamedMarket
    shifts: Shifts
    limit: Cost


class Base(NamedTuple):
    """Today's price without Greeks, the levels at which it was found, and its warnings' codes."""

    price: float
    levels: Sequence[int]
    codes: Sequence[str]


class Run(NamedTuple):
    """Of the scenarios that reach a contract, those from `start` to before `stop`."""

    start: int = 0
    stop: int | None = None
    base: Base | None = None


def value_today(setting: Setting, terms: str, places: Sequence[int]) -> dict[str, Any]:
    """The answer to the single request. `terms` is its JSON, less the market."""
    with in_book_terms(places):
        request = setting.market.request(json.loads(terms), places)
        answer = job_answer(resolve(request, setting.limit), request_hash(request))
    warnings = [Notice(w.code, book_wording(w.message, places)) for w in answer["warnings"]]
    return answer | {"warnings": warnings}


def revalue(setting: Setting, terms: str, places: Sequence[int], run: Run) -> dict[str, Any]:
    """One unit's profit in as much of the run as fits in a moment, and the `rest` of the run.

    The scenarios' indices come with `pnl` and `errors`, and first in `failures` and `warnings`.
    """
    started = time.monotonic()
    indices, found = reached(setting, places, run), nothing_found()
    if not indices:
        return found
    request = setting.market.request({**json.loads(terms), "greeks": False}, places)
    job, base = resolve(request, setting.limit).job, run.base
    # Each run resolves the contract again, which must stay a small part of it.
    deadline = started + max(_RUN_SECONDS, min(20 * (time.monotonic() - started), _LONGEST_RUN))
    seen: dict[bytes, tuple[float, float | None, list[Notice]]] = {}
    for count, index in enumerate(indices):
        if count and time.monotonic() > deadline:
            return found | {"rest": (run.start + count, run.start + len(indices), base and [*base])}
        if (scenario := setting.shifts.felt(index, places, job.market)) is None:
            continue
        try:
            base = base or _base(job)
            if (key := orjson.dumps(vars(scenario))) not in seen:
                seen[key] = _shifted(job, scenario, base)
        except Refusal as refusal:
            found["failures"].append((index, _in_scenario(refusal, index)))
            continue
        pnl, error_estimate, notices = seen[key]
        found["indices"].append(index)
        found["pnl"].append(pnl)
        found["errors"].append(error_estimate)
        found["warnings"] += [(index, notice.code, notice.message) for notice in notices]
    return found


def reached(setting: Setting, places: Sequence[int], run: Run) -> list[int]:
    return setting.shifts.reaching(places)[run.start : run.stop]


def nothing_found() -> dict[str, Any]:
    return {part: [] for part in ("indices", "pnl", "errors", "failures", "warnings")}


def _in_scenario(refusal: Refusal, index: int) -> Problem:
    loc = ("scenarios", index, *refusal.loc) if refusal.loc else ()
    return ProblemError.of(Refusal(refusal.code, refusal.message, loc)).problem


def _base(job: Job[Any]) -> Base:
    with holding_levels() as levels:
        today = price(job)
    return Base(float(today.price), levels, [notice.code for notice in today.warnings])


def _shifted(
    job: Job[Any], scenario: Scenario, base: Base
) -> tuple[float, float | None, list[Notice]]:
    """The profit, the shifted price's error estimate, and the warnings that today lacks."""
    notices = []
    if scenario.days / DAYS_PER_YEAR > job.contract.expiry + INSTANT:
        scenario = scenario.model_copy(update={"days": job.contract.expiry * DAYS_PER_YEAR})
        notices.append(_EXPIRES)
    moved, cautions = shift(job, scenario)
    try:
        with holding_levels(base.levels):
            valuation = price(moved)
    except Refusal as refusal:
        # Today was priced, so the fault lies with the scenario as a whole.
        raise Refusal(refusal.code, refusal.message) from None
    known = set(base.codes)
    if not valuation.converged and (valuation.error_estimate or 0) <= HELD_SLACK * moved.tolerance:
        known.add("not_converged")
    notices += [*cautions, *(n for n in valuation.warnings if n.code not in known)]
    return valuation.price - base.price, valuation.error_estimate, notices
