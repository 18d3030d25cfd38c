"""Find the requests in a file: one request, a JSON book, or JSON Lines."""

import re
from dataclasses import dataclass
from typing import Any

from app.decoding import decode_text, parse_json
from app.problems import ProblemError

_LINE_END = re.compile(r"\r\n|\r|\n")
_LINES_SUFFIXES = (".jsonl", ".ndjson")


@dataclass(frozen=True)
class Entry:
    """A request's JSON, or why it has none. `place` says where it is, as in "line 7"."""

    place: str
    document: Any = None
    fault: ProblemError | None = None


@dataclass(frozen=True)
class Book:
    entries: list[Entry]
    is_single: bool = False


def read_book(content: bytes, name: str) -> Book:
    """Raises `ProblemError` if nothing can be read; a broken line fails only its own entry."""
    # Files that were joined end to end keep a byte-order mark at the start of each.
    lines = [line.lstrip("\ufeff") for line in _LINE_END.split(_decoded(content))]
    filled = {number: line for number, line in enumerate(lines, 1) if line.strip()}
    if not filled:
        raise ProblemError(400, "invalid_json", "the file is empty")
    try:
        document = parse_json("\n".join(lines))
    except ProblemError as error:
        if not _looks_like_lines(list(filled.values()), name):
            raise _reworded(error, "the file") from None
    else:
        if isinstance(document, list) or (isinstance(document, dict) and "requests" in document):
            return _listed(document)
        if len(filled) > 1 or not name.lower().endswith(_LINES_SUFFIXES):
            return Book([Entry("request", document)], is_single=True)
    return Book([_line_entry(number, line) for number, line in filled.items()])


def _decoded(content: bytes) -> str:
    try:
        return decode_text(content)
    except ProblemError as error:
        cause = error.__context__
        assert isinstance(cause, UnicodeDecodeError)
        before = cause.object[: cause.start].decode(cause.encoding, "replace")
        detail = f"line {len(_LINE_END.split(before))} is not valid {cause.encoding}"
        raise ProblemError(400, error.code, f"{detail}; save the file as UTF-8") from None


def _looks_like_lines(lines: list[str], name: str) -> bool:
    if name.lower().endswith(_LINES_SUFFIXES):
        return True
    objects = sum(line.startswith("{") and line.rstrip().endswith("}") for line in lines)
    return 2 * objects >= len(lines) > 1 and not lines[0].lstrip().startswith("[")


def _listed(document: list[Any] | dict[str, Any]) -> Book:
    requests = document if isinstance(document, list) else document.pop("requests")
    if not isinstance(requests, list):
        raise ProblemError(422, "invalid_request", "requests: Input should be a list")
    if isinstance(document, dict) and document:
        raise ProblemError(422, "invalid_request", f"{next(iter(document))}: Unknown field")
    return Book([Entry(f"item {number}", item) for number, item in enumerate(requests, 1)])


def _line_entry(number: int, line: str) -> Entry:
    place = f"line {number}"
    try:
        return Entry(place, parse_json(line))
    except ProblemError as error:
        return Entry(place, fault=_reworded(error, place))


def _reworded(error: ProblemError, subject: str) -> ProblemError:
    """The service's complaint about a body, made about the file or one of its lines."""
    detail = error.detail if subject == "the file" else error.detail.replace("line 1, col", "col")
    is_about_body = detail.startswith("the body")
    detail = detail.replace("the body", subject, 1) if is_about_body else f"{subject}: {detail}"
    return ProblemError(error.status, error.code, detail)
