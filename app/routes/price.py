"""POST /v1/price/{product}: a route for each product, with its own schema and example."""

import hashlib

from cachetools import FIFOCache
from fastapi import Request, Response

from app.decoding import decode_json, id_of, parse_request
from app.encoding import finish_answer
from app.hashing import request_hash
from app.web.routing import JsonBytes, direct_router, documented_body, read_body, service_of
from schemas.answers import PriceAnswer
from schemas.examples import EXAMPLES
from schemas.requests import REQUEST_TYPES

router = direct_router("pricing")

# Validation would be the larger part of a cache hit, and the same JSON always validates alike.
_contract_hashes: FIFOCache[bytes, str] = FIFOCache(maxsize=20_000)


async def _answer(product: str, http: Request) -> bytes:
    service, document = service_of(http), decode_json(await read_body(http))
    label = http.scope["caller_id"] = id_of(document)
    if label is not None:
        del document["id"]
    spelling = hashlib.sha256(f"{product}{document!r}".encode()).digest()
    if (known := _contract_hashes.get(spelling)) and (payload := service.cache.at_hand(known)):
        return finish_answer(payload, cached=True, label=label)
    request = parse_request(document, product)
    request.id = label
    contract_hash = _contract_hashes[spelling] = request_hash(request)
    return await service.quote(request, contract_hash)


def _add_route(product: str) -> None:
    @router.post(
        f"/v1/price/{product}",
        name=f"price_{product}",
        summary=f"Price a {product}",
        response_model=PriceAnswer,
        openapi_extra=documented_body(REQUEST_TYPES[product], EXAMPLES[product]),
    )
    async def price(http: Request) -> Response:
        return JsonBytes(await _answer(product, http))


for _product in REQUEST_TYPES:
    _add_route(_product)
