"""Value a planned book on the service's workers: every contract today, then in the scenarios."""

import asyncio
import hashlib
from collections.abc import Awaitable, Callable, Sequence
from itertools import pairwise
from typing import Any

import orjson

from app.books.plan import Holder, Holding, Plan
from app.books.totals import ScenarioTotals, Totals
from app.books.valuing import Base, Run, nothing_found, reached, revalue, value_today
from app.encoding import finish_answer
from app.logs import log
from app.planning import Task
from app.problems import ProblemError
from app.service import Service
from app.web.streaming import map_bounded
from app.workers.backend import Call
from app.workers.dispatch import Stream

# Takes positions' indices and their JSON, as they are priced.
Report = Callable[[list[tuple[int, bytes]]], Awaitable[None]]

_Priced = tuple[int, Holding, bytes | ProblemError]
_Revalued = tuple[Holding, list[dict[str, Any]]]


class BookRun:
    """`done` counts up to `steps`: one for each distinct contract, and one for its scenarios."""

    def __init__(self, plan: Plan, service: Service, stream: Stream) -> None:
        self._plan, self._service, self._stream = plan, service, stream
        self._answers: list[bytes | None] = [None] * plan.holdings.count
        self._totals = Totals(plan.names, plan.spots)
        self._scenarios = ScenarioTotals(plan.scenario_names)
        self.done, self.steps = 0, plan.holdings.count * (2 if plan.scenario_names else 1)

    async def price_positions(self, report: Report) -> None:
        async def emit(priced: list[_Priced]) -> None:
            lines: list[tuple[int, bytes]] = []
            for number, holding, outcome in priced:
                if isinstance(outcome, bytes):
                    self._answers[number] = outcome
                else:
                    self._totals.failed += holding.holders.count
                for count, page in enumerate(holding.holders.pages()):
                    if count:
                        await report(lines)
                        await asyncio.sleep(0)
                        lines = []
                    lines += _lines(page, outcome)
            self.done += len(priced)
            await report(lines)

        await map_bounded(self._price, self._plan.holdings, emit, self._stream.width, ordered=False)

    async def summarise(self) -> bytes:
        """A JSON object of `total` and `scenarios`. Sums run in order, so they never vary."""
        for number, holding in enumerate(self._plan.holdings):
            if answer := self._answers[number]:
                self._totals.add(holding, orjson.loads(answer))
            if number % 16 == 0:
                await asyncio.sleep(0)

        async def emit(revalued: list[_Revalued]) -> None:
            for holding, parts in revalued:
                for found in parts:
                    self._scenarios.add(holding, found)
                await asyncio.sleep(0)

        if self._plan.scenario_names:
            holdings, width = self._plan.holdings, self._stream.width
            await map_bounded(self._revalue, holdings, emit, width, ordered=True)
        scenarios = self._scenarios.as_json(not self._totals.failed)
        return orjson.dumps({"total": self._totals.as_json(), "scenarios": scenarios})

    async def _price(self, number: int, holding: Holding) -> _Priced:
        if isinstance(holding.terms, ProblemError):
            return number, holding, holding.terms
        key = hashlib.sha256(f"{self._plan.market_key}{holding.places}{holding.terms}".encode())
        call = Call(value_today, (holding.terms, holding.places), self._plan.setting)
        try:
            found = await self._service.run(Task(f"book:{key.hexdigest()}", call), self._stream)
        except ProblemError as error:
            return number, holding, error
        return number, holding, finish_answer(*found)

    async def _revalue(self, number: int, holding: Holding) -> _Revalued:
        parts: list[dict[str, Any]] = []
        if self._answers[number]:
            parts, rest = await self._step(holding, Run())
            if rest is not None:
                # A slow contract is spread over the workers, or it would be the last to finish.
                runs = _split(rest, self._service.backend.slots)
                for more in await asyncio.gather(*(self._finish(holding, run) for run in runs)):
                    parts += more
        self.done += 1
        return holding, parts

    async def _finish(self, holding: Holding, run: Run | None) -> list[dict[str, Any]]:
        parts: list[dict[str, Any]] = []
        while run is not None:
            more, run = await self._step(holding, run)
            parts += more
        return parts

    async def _step(self, holding: Holding, run: Run) -> tuple[list[dict[str, Any]], Run | None]:
        """What one call found, and the rest of the run."""
        call = Call(revalue, (holding.terms, holding.places, run), self._plan.setting)
        outcome = await self._service.dispatcher.run(call, self._stream)
        if isinstance(outcome, ProblemError):
            return [await self._lost(holding, run, outcome)], None
        found = orjson.loads(outcome)
        if "rest" not in found:
            return [found], None
        start, stop, base = found["rest"]
        return [found], Run(start, stop, base and Base(*base))

    async def _lost(self, holding: Holding, run: Run, error: ProblemError) -> dict[str, Any]:
        """A run that overran or killed its workers fails in each of its scenarios."""
        if error.status == 500:
            log.error("a computation failed", exc_info=error)
        call = Call(reached, (holding.places, run), self._plan.setting)
        outcome = await self._service.dispatcher.run(call, self._stream)
        everywhere = range(len(self._plan.scenario_names))
        indices = orjson.loads(outcome) if isinstance(outcome, bytes) else everywhere
        problem = error.problem.model_dump()
        return nothing_found() | {"failures": [(index, problem) for index in indices]}


def _split(run: Run, parts: int) -> list[Run]:
    assert run.stop is not None
    edges = {run.start + (run.stop - run.start) * part // parts for part in range(parts + 1)}
    return [Run(start, stop, run.base) for start, stop in pairwise(sorted(edges))]


def _lines(holders: Sequence[Holder], outcome: bytes | ProblemError) -> list[tuple[int, bytes]]:
    price = orjson.loads(outcome)["price"] if isinstance(outcome, bytes) else 0.0
    lines = []
    for holder in holders:
        start = b'{"index":%d,"id":%b,' % (holder.place, orjson.dumps(holder.id))
        if holder.tags:
            start += b'"tags":%b,' % holder.tags
        if isinstance(outcome, bytes):
            line = b'%b"value":%b,%b' % (start, orjson.dumps(price * holder.size), outcome[1:])
        else:
            line = b'%b"error":%b}' % (start, _sourced(outcome, holder.source).to_json())
        lines.append((holder.place, line))
    return lines


def _sourced(error: ProblemError, source: str | None) -> ProblemError:
    if not source or error.detail.startswith(source):
        return error
    return ProblemError(error.status, error.code, f"{source}: {error.detail}", error.faults)
