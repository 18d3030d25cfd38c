"""A request in, the service's answer out. Workers run this, and so does the command line."""

import time
from dataclasses import replace
from typing import Any

from app.decoding import parse_json, parse_request
from app.encoding import encode_json, finish_answer
from app.hashing import request_hash
from app.problems import ProblemError
from app.resolve.request import Resolved, resolve
from app.resolve.scenario import shift
from engines.errors import Refusal
from engines.job import DEFAULT_LIMIT, Cost, Job
from engines.pricing import price
from schemas.requests import PriceRequest
from schemas.scenarios import Scenario


def price_in_process(request: PriceRequest, limit: Cost = DEFAULT_LIMIT) -> bytes:
    """The JSON that the service would send, with no server or cache; raises `ProblemError`."""
    try:
        answer = job_answer(resolve(request, limit), request_hash(request))
    except Refusal as refusal:
        raise ProblemError.of(refusal) from None
    return finish_answer(encode_json(answer), cached=False, label=request.id)


def line_answer(line: str, limit: Cost, contract_hash: str) -> dict[str, Any]:
    """For the JSON of a request that is known to be valid."""
    return job_answer(resolve(parse_request(parse_json(line)), limit), contract_hash)


def job_answer(resolved: Resolved, contract_hash: str) -> dict[str, Any]:
    """The part of an answer that is the same for every caller, and so can be cached."""
    started = time.perf_counter()
    job, warnings = resolved
    valuation = price(job)
    greeks = vars(valuation.greeks).items()
    return {
        "price": valuation.price,
        "error_estimate": valuation.error_estimate,
        "converged": valuation.converged,
        "greeks": {name: v for name, v in greeks if name in job.greeks and v is not None},
        **({"details": valuation.details} if valuation.details else {}),
        "method": valuation.method,
        "warnings": warnings + valuation.warnings,
        "contract_hash": contract_hash,
        "compute_ms": round(1000 * (time.perf_counter() - started), 3),
    }


def scenario_answer(base: Job[Any], scenario: Scenario) -> dict[str, Any]:
    job, warnings = shift(replace(base, greeks=frozenset()), scenario)
    try:
        valuation = price(job)
    except Refusal as refusal:
        # The base was priced, so the fault lies with the scenario as a whole.
        raise Refusal(refusal.code, refusal.message) from None
    return {
        "price": valuation.price,
        "error_estimate": valuation.error_estimate,
        "converged": valuation.converged,
        "warnings": warnings + valuation.warnings,
    }
