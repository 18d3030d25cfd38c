"""From bytes to a validated request, with a problem that names the cause of any failure."""

import json
from collections import Counter
from typing import Any, NoReturn

from pydantic import TypeAdapter, ValidationError

from app.problems import ProblemError, invalid_request
from schemas.requests import REQUEST_TYPES, AnyRequest, PriceRequest, is_id

MAX_NESTING = 32

_ANY_REQUEST: TypeAdapter[PriceRequest] = TypeAdapter(AnyRequest)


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


def parse_request(document: Any, product: str | None = None) -> PriceRequest:
    """Validates a request for `product` or, without one, for the product that it names."""
    try:
        if product is None:
            return _ANY_REQUEST.validate_python(document)
        return REQUEST_TYPES[product].model_validate(document)
    except ValidationError as error:
        raise invalid_request(error.errors(include_url=False), document) from None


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
