"""From a body to the call that a worker will run. A reader does this for all but light quotes."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pydantic import BaseModel

from app.decoding import decode_json, id_of, is_heavy, parse_json, parse_request
from app.hashing import request_hash
from app.pricing import job_answer, line_answer
from app.problems import ProblemError
from app.resolve.request import Resolved, resolve
from app.workers.backend import Call, seal
from engines.errors import Refusal
from engines.job import Cost
from engines.pricing import choose
from schemas.requests import PriceRequest


class Task(NamedTuple):
    """A call, and the key under which its answer is cached."""

    key: str
    call: Call


class Reading(NamedTuple):
    """A pricing request once it is read. The caller's label is known even if it is refused."""

    label: str | int | None
    outcome: Task | ProblemError


class Planner:
    """The service as an analysis endpoint sees it, from within a reader."""

    task: Task

    def __init__(self, limit: Cost) -> None:
        self.limit = limit

    async def compute(self, body: BaseModel, function: Callable[..., Any], *args: Any) -> bytes:
        """Asks for `function(*args)` from a worker, as the answer. `body` must decide it.

        What this returns only holds the answer's place: the endpoint sends it on unread.
        """
        key = f"{function.__module__}.{function.__qualname__}:{request_hash(body)}"
        self.task = Task(key, Call(function, tuple(map(seal, args))))
        return b""


def checked(request: PriceRequest, limit: Cost) -> Resolved:
    """What can be refused is refused here, before it joins the queue."""
    resolved = resolve(request, limit)
    choose(resolved.job)
    return resolved


def quote_task(request: PriceRequest, resolved: Resolved) -> Task:
    key = request_hash(request)
    return Task(key, Call(job_answer, (seal(resolved), key)))


def read_quote(body: bytes, product: str, limit: Cost) -> Reading:
    document = decode_json(body)
    try:
        request = parse_request(document, product, is_heavy(body))
        return Reading(request.id, quote_task(request, checked(request, limit)))
    except (ProblemError, Refusal) as failure:
        return Reading(id_of(document), ProblemError.of(failure))


def read_item(line: str, limit: Cost) -> Reading:
    """One request of a batch. Its worker resolves it, which leaves the event loop free."""
    document = None
    try:
        document = parse_json(line)
        request = parse_request(document, fail_fast=is_heavy(line))
    except ProblemError as error:
        return Reading(id_of(document), error)
    key = request_hash(request)
    # Pickling a request would cost the event loop more than reading the line again costs a worker.
    return Reading(request.id, Task(key, Call(line_answer, (line, limit, key))))
