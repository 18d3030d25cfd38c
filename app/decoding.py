"""From bytes to a validated request, with a problem that names the cause of any failure."""

import json
from collections import Counter
from functools import cache
from typing import Any, NoReturn, TypeVar

from pydantic import BaseModel, TypeAdapter, ValidationError

from app.fail_fast import fail_fast_validator
from app.problems import ProblemError, invalid_request
from schemas.requests import REQUEST_TYPES, AnyRequest, PriceRequest, is_id

Body = TypeVar("Body", bound=BaseModel)

MAX_NESTING = 32
# A body within both of these is read, or refused with every fault, in a few milliseconds.
LIGHT_LENGTH, _LIGHT_VALUES = 2**15, 1000

_ANY_REQUEST: TypeAdapter[PriceRequest] = TypeAdapter(AnyRequest)


def is_heavy(body: bytes | str) -> bool:
    """Whether reading it on the event loop would hold up other callers."""
    if len(body) > LIGHT_LENGTH:
        return True
    return (body.count(",") if isinstance(body, str) else body.count(b",")) > _LIGHT_VALUES


def decode_json(body: bytes) -> Any:
    """The JSON value in UTF-8, UTF-16 or UTF-32 bytes, with or without a byte-order mark."""
    return parse_json(decode_text(body))


def decode_text(body: bytes) -> str:
    try:
        return body.decode(json.detect_encoding(body))
    except UnicodeDecodeError as error:
        raise bad_encoding(error) from None


def parse_json(text: str) -> Any:
    """Stricter than `json.loads`: no duplicate key, NaN, infinity or deep nesting."""
    try:
        value = _DECODER.decode(text)
    except json.JSONDecodeError as error:
        place = f"line {error.lineno}, column {error.colno}"
        raise bad_json(f"{error.msg}: {place}" if text.strip() else "it is empty") from None
    except RecursionError:
        raise too_deep() from None
    except ValueError:
        raise bad_json("a number has too many digits") from None
    if text.count("[") + text.count("{") > MAX_NESTING and _is_too_deep(value):
        raise too_deep()
    return value


def parse_request(
    document: Any, product: str | None = None, fail_fast: bool = False
) -> PriceRequest:
    """Validates a request for `product` or, without one, for the product that it names."""
    adapter = _ANY_REQUEST if product is None else _adapter(REQUEST_TYPES[product])
    return _validate(document, adapter, fail_fast)


def parse_body(body: bytes, schema: type[Body]) -> Body:
    return parse_document(decode_json(body), schema, is_heavy(body))


def parse_document(document: Any, schema: type[Body], fail_fast: bool = True) -> Body:
    return _validate(document, _adapter(schema), fail_fast)


def id_of(document: Any) -> str | int | None:
    """The caller's label on a request that may be invalid."""
    label = document.get("id") if isinstance(document, dict) else None
    return label if is_id(label) else None


def bad_json(reason: str) -> ProblemError:
    return ProblemError(400, "invalid_json", f"the body is not valid JSON: {reason}")


def bad_encoding(error: UnicodeDecodeError) -> ProblemError:
    found = error.object[error.start : error.end].hex(" ")
    detail = f"the body is not valid {error.encoding} (at the bytes {found}); send it as UTF-8"
    return ProblemError(400, "invalid_encoding", detail)


def too_deep() -> ProblemError:
    detail = f"the JSON is nested too deeply: the limit on nesting is {MAX_NESTING} levels"
    return ProblemError(400, "nesting_too_deep", detail)


def duplicate_key(key: str) -> ProblemError:
    return ProblemError(400, "duplicate_key", f"duplicate key {key[:100]!r} in one JSON object")


@cache
def _adapter(schema: type[BaseModel]) -> TypeAdapter[Any]:
    return TypeAdapter(schema)


def _validate(document: Any, adapter: TypeAdapter[Any], fail_fast: bool) -> Any:
    try:
        return (fail_fast_validator(adapter) if fail_fast else adapter).validate_python(document)
    except ValidationError as error:
        faults = error.errors(include_url=False)
        raise invalid_request(faults, document, is_whole=not fail_fast) from None


def _without_duplicates(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members = dict(pairs)
    if len(members) < len(pairs):
        raise duplicate_key(Counter(key for key, _ in pairs).most_common(1)[0][0])
    return members


def _refuse_constant(name: str) -> NoReturn:
    raise bad_json(f"{name} is not a finite number")


def _is_too_deep(value: Any) -> bool:
    level = [value]
    for _ in range(MAX_NESTING):
        level = [
            child
            for parent in level
            if isinstance(parent, dict | list)
            for child in (parent.values() if isinstance(parent, dict) else parent)
            if isinstance(child, dict | list)
        ]
        if not level:
            return False
    return True


_DECODER = json.JSONDecoder(object_pairs_hook=_without_duplicates, parse_constant=_refuse_constant)
