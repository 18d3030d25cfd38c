"""POST /v1/implied: the volatility, correlation or credit that gives a price."""

from typing import Annotated, Any

from fastapi import Body, Response

from app.problems import located
from app.resolve.request import resolve
from app.resolve.units import suspect_quote
from app.web.routing import JsonBytes, ServiceDep, api_router
from engines.calibration import unknowns
from engines.calibration.implied import for_search, imply
from engines.errors import Refusal
from engines.job import Job
from engines.pricing import choose
from engines.valuation import Notice
from schemas.examples import EXAMPLES
from schemas.implied import ImpliedAnswer, ImpliedRequest

router = api_router("analysis")

_EXAMPLE = {"request": EXAMPLES["spread"], "price": 12.5, "solve_for": "correlation"}


@router.post("/v1/implied", summary="Imply an input from a price", response_model=ImpliedAnswer)
async def implied(
    body: Annotated[ImpliedRequest, Body(examples=[_EXAMPLE])], service: ServiceDep
) -> Response:
    """Finds every root in range. With none, the 422 gives the prices that can be reached."""
    with located("request"):
        job, warnings = resolve(body.request, service.limit)
        choose(for_search(job))
    return JsonBytes(await service.compute(body, solve, body, job, warnings))


def solve(body: ImpliedRequest, job: Job[Any], warnings: tuple[Notice, ...]) -> dict[str, Any]:
    if body.solve_for == "vol":
        unknown = unknowns.vol(job, body.asset)
    elif body.solve_for == "correlation":
        unknown = unknowns.correlation(job, body.pair)
    else:
        unknown = unknowns.credit(job)
    unknown = unknown.within(*body.range) if body.range else unknown
    accrued, unit = _quotation(body, job)
    try:
        found = imply(job, unknown, body.price * unit + accrued)
    except Refusal as refusal:
        if refusal.code != "no_root" or body.price_type == "dirty":
            raise
        message = f"as dirty values of one bond, {refusal.message}"
        raise Refusal(refusal.code, message, refusal.loc) from None
    notices = (*warnings, *suspect_quote(body), *found.warnings)
    return {**vars(found), "price": (found.price - accrued) / unit, "warnings": notices}


def _quotation(body: ImpliedRequest, job: Job[Any]) -> tuple[float, float]:
    """The accrued interest that the quoted price leaves out, and what one unit of it is worth."""
    if body.price_type == "dirty":
        return 0.0, 1.0
    return job.contract.accrued, job.contract.face / 100 if body.price_type == "percent" else 1.0
