"""How a client's call fails, and when it is tried again."""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime

import httpx
from pydantic import ValidationError
from pydantic_core import PydanticSerializationError

from schemas.answers import Problem

_DROPS = (httpx.ReadError, httpx.WriteError, httpx.RemoteProtocolError)


class PricerError(Exception):
    """A call failed; `problem` has the status, a stable code and the fields at fault."""

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem)
        self.problem = problem

    def __str__(self) -> str:
        return f"{self.problem.detail} ({self.problem.status} {self.problem.code})"


class Retries:
    """What is left of one call's retries. Pricing changes nothing, so any call may be repeated."""

    def __init__(self, count: int) -> None:
        self.left = count
        self._drops = 0

    def wait(self, seconds: float) -> None:
        self.left -= 1
        time.sleep(seconds)

    @contextmanager
    def forgiving_a_drop(self) -> Iterator[None]:
        """After a drop, a refused connection is forgiven too: the service may be restarting."""
        try:
            yield
        except (*_DROPS, httpx.ConnectError) as error:
            if self.left <= 0 or not (self._drops or isinstance(error, _DROPS)):
                raise
            # At once the first time, since most often an idle connection has just been closed.
            self.wait(min(2**self._drops - 1, 8))
            self._drops += 1


def retry_after(header: str) -> float:
    """The seconds to wait, from a number or a date."""
    with suppress(ValueError):
        return max(0.0, float(header))
    with suppress(ValueError, TypeError):
        return max(0.0, (parsedate_to_datetime(header) - datetime.now(UTC)).total_seconds())
    return 1.0


def problem_in(response: httpx.Response) -> Problem:
    try:
        return Problem.model_validate_json(response.read())
    except ValidationError:
        detail = f"the answer is not the service's own: {response.text[:200]!r}"
        return failure(response.status_code, "bad_answer", detail).problem


def failure(status: int, code: str, detail: str) -> PricerError:
    title = httpx.codes.get_reason_phrase(status)
    return PricerError(Problem(status=status, title=title, detail=detail, code=code))


@contextmanager
def as_pricer_error() -> Iterator[None]:
    try:
        yield
    except httpx.TimeoutException as error:
        raise failure(504, "timed_out", "the service did not answer in time") from error
    except httpx.InvalidURL:
        # Its message quotes the part at fault, which may be a password.
        raise failure(503, "unreachable", "cannot reach the service: its URL is invalid") from None
    except httpx.RequestError as error:
        raise failure(503, "unreachable", f"cannot reach the service: {error}") from error
    except PydanticSerializationError as error:
        raise failure(400, "invalid_json", str(error)) from error
    except ValidationError as error:
        raise failure(502, "bad_answer", "the answer is not in the service's form") from error
