"""GET /health, /ready and /metrics."""

from typing import Literal

from fastapi import Request, Response
from fastapi.responses import PlainTextResponse
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from app.hashing import engine_version
from app.web.keys import is_authorised
from app.web.openapi import problem_docs
from app.web.routing import api_router, service_of
from app.workers.dispatch import not_ready
from schemas.health import Health, Readiness

router = api_router("operations")


@router.get("/health", summary="Is the process alive?", response_model_exclude_none=True)
async def health(http: Request) -> Health:
    service = service_of(http)
    workers, cache = service.backend.state(), await service.cache.state()
    status: Literal["ok", "starting", "degraded"] = "ok"
    if not service.backend.ready:
        status = "degraded" if workers.restarts or service.backend.has_failed else "starting"
    elif cache.shared not in ("off", "ok"):
        status = "degraded"
    return Health(
        status=status,
        version=http.app.version,
        engine_version=engine_version(),
        workers=workers if is_authorised(http.scope, service.settings.api_keys) else None,
        cache=cache,
    )


@router.get("/ready", summary="Are the workers warm?", responses=problem_docs("503"))
async def ready(http: Request) -> Readiness:
    if not (backend := service_of(http).backend).ready:
        raise not_ready(backend)
    return Readiness()


@router.get("/metrics", summary="Prometheus metrics", response_class=PlainTextResponse)
async def metrics(http: Request) -> Response:
    text = generate_latest(http.app.state.metrics.registry)
    return Response(text, media_type=CONTENT_TYPE_LATEST)
