"""Assembles the application and serves it."""

import gc
import ipaddress
import signal
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache
from importlib.metadata import metadata
from typing import Any

import uvicorn
from fastapi import FastAPI, Request, Response
from fastapi.middleware.cors import CORSMiddleware
from fastapi.responses import JSONResponse
from fastapi_offline import FastAPIOffline
from starlette.routing import Route

from app.hashing import engine_version
from app.logs import configure_logging, log
from app.routes import route_modules
from app.service import Service
from app.settings import Settings, read_settings
from app.web.errors import install_error_handlers
from app.web.gateway import Gateway
from app.web.metrics import Metrics
from app.web.openapi import complete


def create_app(settings: Settings) -> FastAPI:
    modules, package = route_modules(), metadata("lattice-pricer")
    service = Service(settings, preload=[module.__name__ for module in modules])

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        async with service.running():
            yield

    app = FastAPIOffline(
        title=package["Name"],
        description=package["Summary"],
        version=package["Version"],
        lifespan=lifespan,
        redoc_url=None,
        separate_input_output_schemas=False,
        swagger_ui_parameters={"validatorUrl": None},
    )
    # Not by `include_router`, whose routes are matched twice on every request.
    routes = [route for module in modules for route in module.router.routes]
    app.router.routes[:0] = [*routes, Route("/openapi.json", _openapi_document)]
    app.state.service, app.state.metrics = service, Metrics(service)
    install_error_handlers(app)
    app.add_middleware(Gateway, keys=settings.api_keys, metrics=app.state.metrics)
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=[origin.rstrip("/") for origin in settings.cors_origins],
            allow_methods=["GET", "POST"],
            allow_headers=["Authorization", "Content-Type", "X-API-Key", "X-Request-ID"],
            expose_headers=["Retry-After", "X-Request-ID"],
        )
    inferred = app.openapi

    @cache
    def openapi() -> dict[str, Any]:
        return complete(inferred(), needs_key=bool(settings.api_keys))

    app.openapi = openapi  # type: ignore[method-assign]
    return app


def _openapi_document(request: Request) -> Response:
    """Runs in a thread: FastAPI's own route would hold up every quote while it builds this."""
    return JSONResponse(request.app.openapi())


def serve(host: str = "127.0.0.1", port: int = 8000) -> None:
    """Runs until SIGTERM or SIGINT, and then finishes the requests that it has accepted."""
    settings = read_settings()
    configure_logging(settings.log_level)
    if not settings.api_keys and not is_loopback(host):
        log.warning("listening on %s with no API key; set PRICER_API_KEYS to require one", host)
    config = uvicorn.Config(
        create_app(settings), host, port, ws="none", log_config=None, access_log=False
    )
    server = uvicorn.Server(config)
    # uvicorn raises the signal again once it has stopped, which would make a clean exit a kill.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, server.handle_exit)
    # A full collection over every imported object would stall quotes for tens of milliseconds.
    gc.freeze()
    log.info("starting on http://%s:%d, engine version %s", host, port, engine_version())
    server.run()


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
