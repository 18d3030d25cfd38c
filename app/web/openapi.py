"""The parts of the OpenAPI document that FastAPI cannot infer."""

from typing import Any

from pydantic.json_schema import models_json_schema

from app.web.errors import PROBLEM_JSON
from schemas.answers import Problem
from schemas.batch import BatchRequest
from schemas.book import BookRequest
from schemas.book_files import BookUploads, ReportRequest, SingleRequest
from schemas.scenarios import ScenariosRequest

_SELF_READ = (
    BatchRequest,
    ScenariosRequest,
    BookRequest,
    BookUploads,
    ReportRequest,
    SingleRequest,
)
_PROBLEMS = {
    "400": "The body is not readable JSON",
    "401": "The API key is missing or wrong",
    "408": "The body stopped arriving",
    "413": "The body is too large",
    "415": "The body is compressed, but not with gzip",
    "422": "The request is invalid, unsupported or too much work",
    "503": "The queue is full or no worker is ready; see Retry-After",
    "504": "The deadline passed",
}
_KEYS = {
    "bearer": {"type": "http", "scheme": "bearer"},
    "api_key": {"type": "apiKey", "in": "header", "name": "X-API-Key"},
}


def problem_docs(*statuses: str) -> dict[int | str, dict[str, Any]]:
    content = {PROBLEM_JSON: {"schema": {"$ref": "#/components/schemas/Problem"}}}
    return {status: {"description": _PROBLEMS[status], "content": content} for status in statuses}


def complete(document: dict[str, Any], needs_key: bool) -> dict[str, Any]:
    """Adds the problems, the keys, and the bodies that endpoints read for themselves."""
    _, extra = models_json_schema(
        [(model, "validation") for model in (*_SELF_READ, Problem)],
        ref_template="#/components/schemas/{model}",
    )
    components = document["components"]
    schemas = components["schemas"] = {**extra["$defs"], **components["schemas"]}
    for replaced in ("HTTPValidationError", "ValidationError"):
        schemas.pop(replaced, None)
    if needs_key:
        components["securitySchemes"] = _KEYS
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            if path.startswith("/v1"):
                statuses = _PROBLEMS if method == "post" else ["401"]
                operation["responses"].update(problem_docs(*statuses))
                if needs_key:
                    operation["security"] = [{name: []} for name in _KEYS]
    return document
