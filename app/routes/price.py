"""POST /v1/price/{product}: a route for each product, with its own schema and example."""

import hashlib

from cachetools import FIFOCache
from fastapi import Request, Response

from app.decoding import decode_json, id_of, is_heavy, parse_request
from app.encoding import finish_answer
from app.hashing import request_hash
from app.planning import read_quote
from app.problems import ProblemError
from app.service import keep_in_step
from app.web.routing import JsonBytes, direct_router, documented_body, read_body, service_of
from schemas.answers import PriceAnswer
from schemas.examples import EXAMPLES
from schemas.requests import REQUEST_TYPES

router = direct_router("pricing")

# Validation would be the larger part of a cache hit, and the same JSON always validates alike.
_contract_hashes: FIFOCache[bytes, str] = FIFOCache(maxsize=20_000)


async def _answer(product: str, http: Request) -> bytes:
    service, body = service_of(http), await read_body(http)
    if is_heavy(body):
        return (await _answer_by_reader(product, http, body))[1]
    document = decode_json(body)
    label = http.scope["caller_id"] = id_of(document)
    if label is not None:
        del document["id"]
    spelling = hashlib.sha256(f"{product}{document!r}".encode()).digest()
    if (known := _contract_hashes.get(spelling)) and (payload := service.cache.at_hand(known)):
        return finish_answer(payload, cached=True, label=label)
    if product == "convertible":
        # However short the body, a century of monthly coupons takes long to lay out.
        _contract_hashes[spelling], answer = await _answer_by_reader(product, http, body)
        return answer
    await keep_in_step()
    request = parse_request(document, product)
    request.id = label
    contract_hash = _contract_hashes[spelling] = request_hash(request)
    return await service.quote(request, contract_hash)


async def _answer_by_reader(product: str, http: Request, body: bytes) -> tuple[str, bytes]:
    """The contract's hash, and the answer."""
    service = service_of(http)
    label, outcome = await service.readers.read(read_quote, body, product, service.limit)
    http.scope["caller_id"] = label
    if isinstance(outcome, ProblemError):
        raise outcome
    return outcome.key, finish_answer(*await service.run(outcome), label)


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
