"""POST /v1/price/{product}: a route for each product, with its own schema and example."""

from functools import lru_cache

from fastapi import Request, Response

from app.decoding import decode_json, parse_request
from app.hashing import request_hash
from app.web.routing import JsonBytes, direct_router, documented_body, read_body, service_of
from schemas.answers import PriceAnswer
from schemas.examples import EXAMPLES
from schemas.requests import REQUEST_TYPES, PriceRequest

router = direct_router("pricing")

_REMEMBERED_BYTES = 2048


def _identify(product: str, body: bytes) -> tuple[PriceRequest, str]:
    request = parse_request(decode_json(body), product)
    return request, request_hash(request)


# Validation is the larger part of a cache hit, and the same bytes always validate alike.
_identify_again = lru_cache(maxsize=1024)(_identify)


def _add_route(product: str) -> None:
    @router.post(
        f"/v1/price/{product}",
        name=f"price_{product}",
        summary=f"Price a {product}",
        response_model=PriceAnswer,
        openapi_extra=documented_body(REQUEST_TYPES[product], EXAMPLES[product]),
    )
    async def price(http: Request) -> Response:
        body = await read_body(http)
        identify = _identify_again if len(body) <= _REMEMBERED_BYTES else _identify
        request, contract_hash = identify(product, body)
        http.scope["caller_id"] = request.id
        return JsonBytes(await service_of(http).quote(request, contract_hash))


for _product in REQUEST_TYPES:
    _add_route(_product)
