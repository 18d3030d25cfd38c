"""POST /v1/convergence: named methods against `auto`, as their steps grow."""

import asyncio
from typing import Annotated

from fastapi import Body, Response

from app.convergence import plan, reference_job, study
from app.problems import located
from app.resolve.request import Resolved, resolve
from app.web.routing import JsonBytes, ServiceDep, api_router
from engines.pricing import choose
from schemas.convergence import ConvergenceAnswer, ConvergenceRequest
from schemas.examples import EXAMPLES

router = api_router("analysis")

_EXAMPLE = {
    "request": EXAMPLES["spread"],
    "methods": ["rubinstein", "beg", {"name": "kamrad_ritchken", "stretch": 1.1}],
    "steps": [10, 20, 40, 80, 160],
}


@router.post("/v1/convergence", summary="Watch methods converge", response_model=ConvergenceAnswer)
async def convergence(
    body: Annotated[ConvergenceRequest, Body(examples=[_EXAMPLE])], service: ServiceDep
) -> Response:
    """A method or a step count that is refused fails alone. No Greeks are computed."""
    with located("request"):
        job, warnings = resolve(body.request, service.limit)
        reference = Resolved(reference_job(job), warnings)
        choose(reference.job)
    # Costing thousands of runs takes long enough to hold up a quote.
    planned = await asyncio.to_thread(plan, body, job)
    with located("request"):
        return JsonBytes(await service.compute(body, study, reference, planned))
