"""GET /v1/methods: the table that dispatches, as data."""

from fastapi import Request

from app.web.routing import api_router, service_of
from engines.job import Method
from engines.registry import TABLE
from engines.registry.row import Row
from schemas.base import MAX_DATES, MAX_VOL, MAX_YEARS
from schemas.catalogue import Catalogue, Limits, MethodEntry
from schemas.convergence import MAX_METHODS, MAX_SIZES
from schemas.market import MAX_ASSETS
from schemas.scenarios import MAX_SCENARIOS

router = api_router("analysis")


@router.get("/v1/methods", summary="Which methods price what, and the limits")
async def methods(http: Request) -> Catalogue:
    settings = service_of(http).settings
    limits = Limits(
        max_work=settings.max_work,
        max_memory_bytes=settings.max_memory_bytes,
        deadline_seconds=settings.deadline_seconds,
        max_assets=MAX_ASSETS,
        max_years=MAX_YEARS,
        max_vol=MAX_VOL,
        max_dates=MAX_DATES,
        max_body_bytes=settings.max_body_bytes,
        max_batch_bytes=settings.max_batch_bytes,
        max_batch_items=settings.max_batch_items,
        max_scenarios=MAX_SCENARIOS,
        max_convergence_methods=MAX_METHODS,
        max_convergence_sizes=MAX_SIZES,
    )
    rows = sorted(TABLE, key=lambda row: row.name)
    return Catalogue(methods=[_entry(row) for row in rows], limits=limits)


def _entry(row: Row) -> MethodEntry:
    return MethodEntry(
        name=row.name,
        summary=row.summary,
        products=list(row.products),
        models=list(row.models),
        exercises=list(row.exercises),
        min_assets=row.assets[0],
        max_assets=row.assets[1],
        parameters={name: getattr(Method(), name) for name in row.parameters},
        features=sorted(feature.name.lower() for feature in row.honours),
    )
