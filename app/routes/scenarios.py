"""POST /v1/scenarios: full revaluation of one request in shifted markets."""

from typing import Annotated

import orjson
from fastapi import Body, Request, Response

from app.hashing import request_hash
from app.pricing import scenario_answer
from app.problems import ProblemError, located
from app.resolve.request import resolve
from app.service import Service
from app.web.routing import JsonBytes, ServiceDep, api_router
from app.web.streaming import map_bounded, while_connected
from app.workers.backend import Call
from app.workers.dispatch import Stream
from schemas.examples import EXAMPLES
from schemas.scenarios import Scenario, ScenariosAnswer, ScenariosRequest

router = api_router("books")

_EXAMPLE = {
    "request": EXAMPLES["spread"],
    "scenarios": [
        {"name": "crash", "spot": -0.2, "vol": 0.1, "correlation": 0.3},
        {"name": "first leg up", "spot": [0.05, 0]},
        {"name": "a week on", "days": 7},
    ],
}


@router.post("/v1/scenarios", summary="Revalue under shifts", response_model=ScenariosAnswer)
async def scenarios(
    body: Annotated[ScenariosRequest, Body(examples=[_EXAMPLE])], service: ServiceDep, http: Request
) -> Response:
    """A shift that makes the market invalid fails that scenario alone."""
    with service.dispatcher.stream() as stream:
        return JsonBytes(await while_connected(http.receive, _revalue(body, service, stream)))


async def _revalue(body: ScenariosRequest, service: Service, stream: Stream) -> bytes:
    contract_hash = request_hash(body.request)
    with located("request"):
        job = resolve(body.request, service.limit).job
        base = await service.quote(body.request, contract_hash)
    base_price = orjson.loads(base)["price"]
    results: list[bytes] = []

    async def answer(index: int, scenario: Scenario) -> bytes:
        key = f"{contract_hash}:{request_hash(scenario.model_copy(update={'name': None}))}"
        call = Call(scenario_answer, (job, scenario))
        try:
            with located("scenarios", index):
                payload, _ = await service.fetch(key, lambda: call, stream)
        except ProblemError as error:
            return b'{"name":%b,"error":%b}' % (orjson.dumps(scenario.name), error.to_json())
        result = orjson.loads(payload)
        return orjson.dumps({"name": scenario.name, "pnl": result["price"] - base_price, **result})

    async def collect(answers: list[bytes]) -> None:
        results.extend(answers)

    await map_bounded(answer, body.scenarios, collect, stream.width, ordered=True)
    return b'{"base":%b,"scenarios":[%b]}' % (base, b",".join(results))
