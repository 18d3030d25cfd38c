"""Assembles the application and serves it."""

import gc
import ipaddress
import signal
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from functools import cache, partial
from importlib.metadata import metadata
from typing import Any

import uvicorn
from fastapi import FastAPI
from fastapi.middleware.cors import CORSMiddleware
from fastapi_offline import FastAPIOffline

from app.hashing import engine_version
from app.logs import configure_logging, keep_secret, log
from app.routes import route_modules
from app.routes.documentation import STATIC_FOLDER
from app.service import Service
from app.settings import Settings, read_settings
from app.web.compression import PackOnRequest
from app.web.connection import Connection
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
        docs_url=None,
        redoc_url=None,
        static_url=f"/{STATIC_FOLDER}",
        separate_input_output_schemas=False,
    )
    # Not by `include_router`, whose routes are matched twice on every request.
    app.router.routes[:0] = [route for module in modules for route in module.router.routes]
    app.state.service, app.state.metrics = service, Metrics(service)
    install_error_handlers(app)
    app.add_middleware(PackOnRequest)
    app.add_middleware(
        Gateway, keys=settings.api_keys, prefix=settings.root_path, metrics=app.state.metrics
    )
    if settings.cors_origins:
        app.add_middleware(
            CORSMiddleware,
            allow_origins=[origin.rstrip("/") for origin in settings.cors_origins],
            allow_methods=["GET", "HEAD", "POST"],
            allow_headers=[
                "Authorization",
                "Content-Encoding",
                "Content-Type",
                "X-API-Key",
                "X-Request-ID",
            ],
            expose_headers=["Retry-After", "X-Request-ID"],
        )
    inferred = app.openapi

    @cache
    def openapi() -> dict[str, Any]:
        return complete(inferred(), needs_key=bool(settings.api_keys))

    app.openapi = openapi  # type: ignore[method-assign]
    return app


def serve(host: str = "127.0.0.1", port: int = 8000) -> None:
    """Runs until SIGTERM or SIGINT, and then finishes the requests that it has accepted."""
    settings = read_settings()
    keep_secret(settings.secrets)
    configure_logging(settings.log_level)
    if not settings.api_keys and not is_loopback(host):
        log.warning("listening on %s with no API key; set PRICER_API_KEYS to require one", host)
    config = uvicorn.Config(
        create_app(settings),
        host,
        port,
        http=partial(Connection, stall_seconds=settings.stall_seconds),  # type: ignore[arg-type]
        timeout_keep_alive=settings.keep_alive_seconds,
        ws="none",
        log_config=None,
        access_log=False,
    )
    server = uvicorn.Server(config)
    # uvicorn raises the signal again once it has stopped, which would make a clean exit a kill.
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, server.handle_exit)
    # A full collection over every imported object would stall quotes for tens of milliseconds.
    gc.freeze()
    gc.enable()
    log.info("starting on http://%s:%d, engine version %s", host, port, engine_version())
    server.run()


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"
