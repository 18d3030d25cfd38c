"""POST /v1/convergence: named methods against `auto`, as their steps grow."""

from typing import Annotated, Any

from fastapi import Body, Response

from app.convergence import Series, plan, reference_job, study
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
    return JsonBytes(await service.compute(body, located_study, reference, plan(body, job)))


def located_study(reference: Resolved, planned: list[Series]) -> dict[str, Any]:
    with located("request"):
        return study(reference, planned)
