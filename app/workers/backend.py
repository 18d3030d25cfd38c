"""The seam between the service and whatever runs its computations."""

import asyncio
import pickle
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol

from app.encoding import encode_json
from app.problems import ProblemError, internal_error
from engines.errors import Refusal
from engines.numerics.uncompiled import NotCompiled
from schemas.health import WorkerState

# The code of a call that needs a kernel which a first start has yet to compile.
STILL_COMPILING = "still_compiling"


class Shared(NamedTuple):
    """An argument of many calls, which a worker is sent once and keeps under `key`."""

    key: str
    pickled: bytes


class Call(NamedTuple):
    """A module-level function that returns a JSON object, and picklable arguments.

    `shared` comes before the other arguments. The calls of one stream all have the same.
    """

    function: Callable[..., Any]
    arguments: tuple[Any, ...]
    shared: Shared | None = None


class Sealed(NamedTuple):
    """An argument that stays pickled until its call runs, so passing it on costs only a copy."""

    pickled: bytes


def seal(argument: Any) -> Sealed:
    return Sealed(pickle.dumps(argument, pickle.HIGHEST_PROTOCOL))


Outcome = bytes | ProblemError


class WorkerLost(Exception):
    """The worker died before it answered."""


class Backend(Protocol):
    restarts: int
    has_failed: bool
    """Whether the last attempt to start a worker failed."""
    compiled: asyncio.Event
    """Set once every kernel is compiled. On a first start the workers are ready before that."""

    @property
    def slots(self) -> int:
        """How many calls can usefully run at once; at least 1."""

    @property
    def ready(self) -> bool: ...

    def state(self) -> WorkerState: ...

    async def maintain(self) -> None:
        """Starts the workers and keeps them going. Cancelling it releases them."""

    async def run(self, calls: Sequence[Call], urgent: bool) -> list[Outcome]:
        """`run_calls` on one worker, as soon as there is one. Cancelling it stops the work."""


def run_calls(calls: Sequence[Call], seconds: float) -> list[Outcome]:
    """The outcomes of the first calls: at least one, and no more once `seconds` have passed."""
    stop = time.monotonic() + seconds
    outcomes = []
    for call in calls:
        outcomes.append(result_of(call, encode_json))
        if time.monotonic() > stop:
            break
    return outcomes


def result_of(call: Call, finish: Callable[[Any], Any] = lambda result: result) -> Any:
    """What the call returns, or else the `ProblemError` for whatever it raises."""
    try:
        opened = (pickle.loads(a.pickled) if isinstance(a, Sealed) else a for a in call.arguments)
        return finish(call.function(*opened))
    except (Refusal, ProblemError) as failure:
        return ProblemError.of(failure)
    except NotCompiled:
        return ProblemError(503, STILL_COMPILING, "the kernels for this are still being compiled")
    except MemoryError:
        return ProblemError(422, "too_much_work", "the worker ran out of memory")
    except Exception as bug:
        return internal_error(bug)
