"""What a route is built from."""

from collections.abc import Callable, Coroutine
from contextlib import suppress
from operator import attrgetter
from typing import Annotated, Any, get_type_hints

from fastapi import APIRouter, Depends, Request, Response
from fastapi.routing import APIRoute

from app.decoding import parse_body
from app.encoding import finish_answer
from app.planning import Planner, Task
from app.service import Service
from app.web.bodies import body_chunks
from engines.job import Cost

_OPERATION_ID = attrgetter("name")

# `Depends` keeps the parameter out of the OpenAPI document; `_plan` supplies it.
ServiceDep = Annotated[Planner, Depends(lambda: None)]


class JsonBytes(Response):
    """A response whose JSON is already encoded."""

    media_type = "application/json"


def service_of(request: Request) -> Service:
    return request.app.state.service


async def read_body(request: Request) -> bytes:
    limit = service_of(request).settings.max_body_bytes
    return b"".join([c async for c in body_chunks(request, limit, "PRICER_MAX_BODY_BYTES")])


async def read_large_body(request: Request) -> bytes:
    limit = service_of(request).settings.max_batch_bytes
    return b"".join([c async for c in body_chunks(request, limit, "PRICER_MAX_BATCH_BYTES")])


def _plan(body: bytes, endpoint: Callable[..., Any], limit: Cost) -> Task:
    planner = Planner(limit)
    steps = endpoint(body=parse_body(body, get_type_hints(endpoint)["body"]), service=planner)
    # It awaits only the planner, so one step runs it to its end.
    with suppress(StopIteration):
        steps.send(None)
    return planner.task


class _ApiRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        return self._answer_as_planned if self.body_field else super().get_route_handler()

    async def _answer_as_planned(self, request: Request) -> Response:
        service, body = service_of(request), await read_body(request)
        task = await service.readers.read(_plan, body, self.endpoint, service.limit)
        return JsonBytes(finish_answer(*await service.run(task)))


class _DirectRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        return self.endpoint


def api_router(tag: str) -> APIRouter:
    """An endpoint with a body takes `body` and `service`, and runs in a reader: see `Planner`."""
    return APIRouter(route_class=_ApiRoute, tags=[tag], generate_unique_id_function=_OPERATION_ID)


def direct_router(tag: str) -> APIRouter:
    """A router whose endpoints take the bare request, and read its body themselves."""
    return APIRouter(
        route_class=_DirectRoute, tags=[tag], generate_unique_id_function=_OPERATION_ID
    )


def documented_body(schema: type, example: Any) -> dict[str, Any]:
    """`openapi_extra` for an endpoint that reads its own body."""
    reference = {"$ref": f"#/components/schemas/{schema.__name__}"}
    content = {"application/json": {"schema": reference, "example": example}}
    return {"requestBody": {"required": True, "content": content}}
