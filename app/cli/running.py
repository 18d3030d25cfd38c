"""Price a book's entries here or on a server. Either way an outcome is a batch item's JSON."""

import json
import traceback
from collections.abc import Iterator
from typing import Any, TypeAlias

from app.client import Client, PricerError
from app.decoding import id_of, parse_request
from app.problems import ProblemError
from schemas.answers import Problem

Outcome: TypeAlias = dict[str, Any]


def failure(index: int, document: Any, problem: Problem) -> Outcome:
    return {"index": index, "id": id_of(document), "error": problem.model_dump()}


def price_here(documents: dict[int, Any]) -> Iterator[Outcome]:
    """Within the work and memory limits that the environment would give a server."""
    # These load numba, which pricing on a server can do without.
    from app.pricing import price_in_process
    from app.settings import read_settings

    limit = read_settings().limit
    for index, document in documents.items():
        try:
            answer = price_in_process(parse_request(document), limit)
        except ProblemError as error:
            yield failure(index, document, error.problem)
        except Exception as bug:
            traceback.print_exception(bug)
            problem = ProblemError(500, "internal_error", f"the pricer hit a bug: {bug!r}").problem
            yield failure(index, document, problem)
        else:
            yield {"index": index, **json.loads(answer)}


def price_on_server(documents: dict[int, Any], url: str, api_key: str | None) -> Iterator[Outcome]:
    """Raises `PricerError` if nothing comes back. A later break fails the unanswered entries."""
    unanswered = {}
    for index, document in documents.items():
        try:
            # Checked here because some faults, such as the number 1e999, cannot be sent.
            parse_request(document)
            unanswered[index] = document
        except ProblemError as error:
            yield failure(index, document, error.problem)
    indices = list(unanswered)
    try:
        with Client(url if "://" in url else f"http://{url}", api_key=api_key) as client:
            for item in client.batch(list(unanswered.values())):
                index = indices[item.index]
                del unanswered[index]
                yield {"index": index} | item.model_dump(exclude_unset=True, exclude={"index"})
    except PricerError as error:
        if len(unanswered) == len(indices):
            raise
        for index, document in unanswered.items():
            yield failure(index, document, error.problem)
