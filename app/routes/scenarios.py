"""POST /v1/scenarios: full revaluation of one request in shifted markets."""

from typing import NamedTuple

import orjson
from fastapi import Request, Response

from app.decoding import parse_body
from app.encoding import finish_answer
from app.hashing import request_hash
from app.planning import Task, checked, quote_task
from app.pricing import scenario_answer
from app.problems import ProblemError, located
from app.service import Service
from app.web.routing import JsonBytes, direct_router, documented_body, read_body, service_of
from app.web.streaming import map_bounded, while_connected
from app.workers.backend import Call, Sealed, seal
from app.workers.dispatch import Stream
from engines.job import Cost
from schemas.examples import EXAMPLES
from schemas.scenarios import ScenariosAnswer, ScenariosRequest

router = direct_router("books")

_EXAMPLE = {
    "request": EXAMPLES["spread"],
    "scenarios": [
        {"name": "crash", "spot": -0.2, "vol": 0.1, "correlation": 0.3},
        {"name": "first leg up", "spot": [0.05, 0]},
        {"name": "a week on", "days": 7},
    ],
}
# A scenario's name, its hash and its pickle. Thousands of plain tuples unpickle quickly.
_Shift = tuple[str | None, str, bytes]


class _Plan(NamedTuple):
    label: str | int | None
    base: Task
    job: Sealed
    shifts: list[_Shift]


@router.post(
    "/v1/scenarios",
    summary="Revalue under shifts",
    response_model=ScenariosAnswer,
    openapi_extra=documented_body(ScenariosRequest, _EXAMPLE),
)
async def scenarios(http: Request) -> Response:
    """A shift that makes the market invalid fails that scenario alone."""
    service = service_of(http)
    plan = await service.readers.read(_plan, await read_body(http), service.limit)
    with service.dispatcher.stream() as stream:
        return JsonBytes(await while_connected(http.receive, _revalue(plan, service, stream)))


def _plan(body: bytes, limit: Cost) -> _Plan:
    asked = parse_body(body, ScenariosRequest)
    with located("request"):
        resolved = checked(asked.request, limit)
    shifts = []
    for scenario in asked.scenarios:
        name, scenario.name = scenario.name, None
        shifts.append((name, request_hash(scenario), seal(scenario).pickled))
    return _Plan(asked.request.id, quote_task(asked.request, resolved), seal(resolved.job), shifts)


async def _revalue(plan: _Plan, service: Service, stream: Stream) -> bytes:
    with located("request"):
        base = finish_answer(*await service.run(plan.base), plan.label)
    base_price = orjson.loads(base)["price"]
    results: list[bytes] = []

    async def answer(index: int, shift: _Shift) -> bytes:
        name, key, scenario = shift
        task = Task(f"{plan.base.key}:{key}", Call(scenario_answer, (plan.job, Sealed(scenario))))
        try:
            with located("scenarios", index):
                payload, _ = await service.run(task, stream)
        except ProblemError as error:
            return b'{"name":%b,"error":%b}' % (orjson.dumps(name), error.to_json())
        result = orjson.loads(payload)
        return orjson.dumps({"name": name, "pnl": result["price"] - base_price, **result})

    async def collect(answers: list[bytes]) -> None:
        results.extend(answers)

    await map_bounded(answer, plan.shifts, collect, stream.width, ordered=True)
    return b'{"base":%b,"scenarios":[%b]}' % (base, b",".join(results))
