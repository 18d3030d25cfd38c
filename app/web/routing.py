"""What a route is built from."""

from collections.abc import AsyncIterator, Callable, Coroutine
from operator import attrgetter
from typing import Annotated, Any

from fastapi import APIRouter, Depends, Request, Response
from fastapi.routing import APIRoute

from app.decoding import decode_json
from app.problems import ProblemError
from app.service import Service

_OPERATION_ID = attrgetter("name")


class JsonBytes(Response):
    """A response whose JSON is already encoded."""

    media_type = "application/json"


def service_of(request: Request) -> Service:
    return request.app.state.service


async def _service(request: Request) -> Service:
    return service_of(request)


ServiceDep = Annotated[Service, Depends(_service)]


async def body_chunks(request: Request, limit: int, setting: str) -> AsyncIterator[bytes]:
    """The body as it arrives, refused as soon as it is known to be over `limit` bytes."""
    declared, received = int(request.headers.get("content-length", 0)), 0
    if declared <= limit:
        async for chunk in request.stream():
            if (received := received + len(chunk)) > limit:
                break
            yield chunk
        else:
            return
    detail = f"the body is over the limit of {limit} bytes ({setting})"
    raise ProblemError(413, "body_too_large", detail)


async def read_body(request: Request) -> bytes:
    limit = service_of(request).settings.max_body_bytes
    return b"".join([c async for c in body_chunks(request, limit, "PRICER_MAX_BODY_BYTES")])


class _DecodedRequest(Request):
    """Hands FastAPI a body that has been read already, as JSON whatever type it was sent as."""

    def __init__(self, request: Request, body: bytes) -> None:
        headers = [pair for pair in request.scope["headers"] if pair[0] != b"content-type"]
        request.scope["headers"] = [*headers, (b"content-type", b"application/json")]
        super().__init__(request.scope, request.receive)
        self._bytes = body
        self._document = decode_json(body)

    async def body(self) -> bytes:
        return self._bytes

    async def json(self) -> Any:
        return self._document


class _JsonRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        handler = super().get_route_handler()

        async def with_decoded_body(request: Request) -> Response:
            return await handler(_DecodedRequest(request, await read_body(request)))

        return with_decoded_body if self.body_field else handler


class _DirectRoute(APIRoute):
    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        return self.endpoint


def api_router(tag: str) -> APIRouter:
    """A router whose bodies go through the size limit and the strict JSON decoder."""
    return APIRouter(route_class=_JsonRoute, tags=[tag], generate_unique_id_function=_OPERATION_ID)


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
