"""Every way in which a request can fail, as one exception that carries a problem."""

import json
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from http import HTTPStatus
from typing import Any

from engines.errors import Location, Refusal
from schemas.answers import FieldFault, Problem

MAX_FAULTS = 20
_PLAINER = {
    "extra_forbidden": "Unknown field",
    "model_type": "Input should be a JSON object",
    "model_attributes_type": "Input should be a JSON object",
}


class ProblemError(Exception):
    """`faults` pairs the path of each field at fault with what is wrong there."""

    def __init__(
        self, status: int, code: str, detail: str, faults: Sequence[tuple[Location, str]] = ()
    ) -> None:
        super().__init__(status, code, detail, faults)
        self.status = status
        self.code = code
        self.detail = detail
        self.faults = faults

    def __str__(self) -> str:
        return self.detail

    @classmethod
    def of(cls, failure: "Refusal | ProblemError") -> "ProblemError":
        if isinstance(failure, ProblemError):
            return failure
        faults = [(failure.loc, failure.message)] if failure.loc else []
        return cls(422, failure.code, _describe(failure.loc, failure.message), faults)

    @property
    def problem(self) -> Problem:
        return Problem(
            status=self.status,
            title=HTTPStatus(self.status).phrase,
            detail=_printable(self.detail),
            code=self.code,
            errors=[FieldFault(loc=list(loc), msg=_printable(msg)) for loc, msg in self.faults],
        )

    def to_json(self) -> bytes:
        return json.dumps(self.problem.model_dump(), separators=(",", ":")).encode()


def internal_error(bug: BaseException) -> ProblemError:
    """The traceback travels as a note, which is for the log and never reaches the caller."""
    error = ProblemError(500, "internal_error", "the service hit a bug; its log has the details")
    error.add_note("".join(traceback.format_exception(bug)))
    return error


def overdue(seconds: float) -> ProblemError:
    detail = f"stopped at the deadline of {seconds:g} seconds (PRICER_DEADLINE_SECONDS)"
    return ProblemError(504, "deadline_exceeded", detail)


def book_too_large(count: int, most: int) -> ProblemError:
    detail = f"{count} positions are over the limit of {most} (PRICER_MAX_POSITIONS)"
    return ProblemError(413, "book_too_large", detail, [(("positions",), detail)])


def invalid_request(
    errors: Sequence[Mapping[str, Any]], document: Any, is_whole: bool = True
) -> ProblemError:
    """The problem for pydantic's errors about a JSON document, which may be only the first few."""
    faults = [_fault(error, document) for error in errors[:MAX_FAULTS]]
    detail = "; ".join(_describe(*fault) for fault in faults[:3])
    if len(errors) > 3:
        detail += f"; and {'' if is_whole else 'at least '}{len(errors) - 3} more"
    return ProblemError(422, "invalid_request", detail, faults)


@contextmanager
def located(*prefix: str | int) -> Iterator[None]:
    """Puts `prefix` before the paths in a failure, for a request nested in a larger body."""
    try:
        yield
    except (Refusal, ProblemError) as failure:
        error = ProblemError.of(failure)
        if not error.faults:
            raise error from None
        faults = [((*prefix, *loc), message) for loc, message in error.faults]
        raise ProblemError(error.status, error.code, _describe(*faults[0]), faults) from None


def _fault(error: Mapping[str, Any], document: Any) -> tuple[Location, str]:
    kind, context = error["type"], error.get("ctx", {})
    loc = _path_in(document, error["loc"][:-1] if kind == "missing" else error["loc"])
    if kind == "missing":
        return (*loc, error["loc"][-1]), error["msg"]
    if kind == "union_tag_invalid":
        field = context["discriminator"].strip("'")
        return (*loc, field), f"Input should be one of {context['expected_tags']}"
    message = _PLAINER.get(kind) or error["msg"].removeprefix("Value error, ")
    return (*loc, *context.get("loc", ())), message


def _path_in(document: Any, loc: Location) -> Location:
    """`loc` without the labels that pydantic adds for the arms of unions."""
    path = []
    for part in loc:
        in_object = isinstance(document, dict) and part in document
        if in_object or (isinstance(document, list) and isinstance(part, int)):
            document = document[part]
            path.append(part[:100] if isinstance(part, str) else part)
    return tuple(path)


def _describe(loc: Location, message: str) -> str:
    return f"{'.'.join(map(str, loc))}: {message}" if loc else message


def _printable(text: str) -> str:
    """JSON allows half of a surrogate pair, which UTF-8 cannot carry."""
    return text.encode(errors="backslashreplace").decode()
