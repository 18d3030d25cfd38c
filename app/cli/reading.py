"""Find the requests in a file: one request, a JSON book, or JSON Lines."""

import json
import re
from dataclasses import dataclass
from typing import Any

from app.decoding import decode_text, parse_json
from app.problems import ProblemError

_LINE_END = re.compile(r"\r\n|\r|\n")
_LIST_START = re.compile(r'\s*(?P<wrapper>\{\s*"requests"\s*:\s*)?\[\s*')
_LIST_END = re.compile(r"\s*\]")
_COMMA = re.compile(r"\s*,\s*")
_LENIENT = json.JSONDecoder()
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
    text = "\n".join(lines)
    if (items := _listed_items(text)) is not None:
        return Book([_entry(f"item {number}", item) for number, item in enumerate(items, 1)])
    if _looks_like_lines(list(filled.values()), name):
        return Book([_entry(f"line {number}", line) for number, line in filled.items()])
    try:
        document = parse_json(text)
    except ProblemError as error:
        raise _reworded(error, "the file") from None
    if isinstance(document, dict) and "requests" in document:
        detail = 'a book is {"requests": [...]}, with a list and no other field'
        raise ProblemError(422, "invalid_request", detail)
    return Book([Entry("request", document)], is_single=True)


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
    """Whether the name says so, or at least half of several lines are whole objects."""
    if name.lower().endswith(_LINES_SUFFIXES):
        return True
    objects = sum(line.lstrip().startswith("{") and line.rstrip().endswith("}") for line in lines)
    opens_a_list = lines[0].lstrip().startswith("[") or lines[0].rstrip().endswith("[")
    return 2 * objects >= len(lines) > 1 and not opens_a_list


def _listed_items(text: str) -> list[str] | None:
    """Each item's own text if this is a JSON book, so that a NaN in one loses no other."""
    if not (opening := _LIST_START.match(text)):
        return None
    items: list[str] = []
    position, closing = opening.end(), "]}" if opening["wrapper"] else "]"
    try:
        while not _LIST_END.match(text, position):
            if items:
                if not (comma := _COMMA.match(text, position)):
                    return None
                position = comma.end()
            end = _LENIENT.raw_decode(text, position)[1]
            items.append(text[position:end])
            position = end
    except (ValueError, RecursionError):
        return None
    return items if "".join(text[position:].split()) == closing else None


def _entry(place: str, text: str) -> Entry:
    try:
        return Entry(place, parse_json(text))
    except ProblemError as error:
        return Entry(place, fault=_reworded(error, place))


def _reworded(error: ProblemError, subject: str) -> ProblemError:
    """The service's complaint about a body, made about the file or one of its lines."""
    detail = error.detail if subject == "the file" else error.detail.replace("line 1, col", "col")
    is_about_body = detail.startswith("the body")
    detail = detail.replace("the body", subject, 1) if is_about_body else f"{subject}: {detail}"
    return ProblemError(error.status, error.code, detail)
