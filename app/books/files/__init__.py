"""A book from its files, each of which is JSON, separated text or a workbook."""

from dataclasses import replace
from typing import Any, NamedTuple

from app.books.files.market import read_market
from app.books.files.positions import read_positions
from app.books.files.scenarios import read_scenarios
from app.decoding import parse_document, parse_json
from app.problems import ProblemError
from app.tables import Conventions
from app.tables.encodings import decoded
from app.tables.sheet import unreadable
from app.tables.workbook import is_workbook
from schemas.book import BookMarket


class File(NamedTuple):
    name: str
    content: bytes


class BookFiles(NamedTuple):
    """A JSON file of positions may be a whole book, and then needs no other."""

    positions: File
    market: File | None = None
    scenarios: File | None = None


def read_book(
    files: BookFiles, conventions: Conventions, most_positions: int
) -> tuple[dict[str, Any], list[str]]:
    """The JSON of a book request, and notes on how it was read. Raises `ProblemError`."""
    notes: list[str] = []
    book = _json_in(files.positions, conventions, notes)
    if book is None:
        book = read_positions(*files.positions, conventions, most_positions, notes)
    book = book if isinstance(book, dict) else {"positions": book}
    if not isinstance(book.get("positions"), list):
        raise unreadable(files.positions.name, 'it should be a list, or {"positions": [...]}')
    conventions = replace(conventions, sheet=None)  # that flag is for the positions
    if files.market:
        found = _json_in(files.market, conventions, notes)
        found = read_market(*files.market, conventions, notes) if found is None else found
        book["market"] = _part(found, "market")
    if "market" not in book:
        raise unreadable(files.positions.name, "it holds no market; give one with --market")
    try:
        market = parse_document(book["market"], BookMarket)
    except ProblemError as error:
        raise _in_file(error, files.market or files.positions) from None
    if files.scenarios:
        found = _json_in(files.scenarios, conventions, notes)
        if found is None:
            names = [asset.name for asset in market.assets]
            found = read_scenarios(*files.scenarios, names, conventions, notes)
        book["scenarios"] = _part(found, "scenarios")
    return book, notes


def _json_in(file: File, conventions: Conventions, notes: list[str]) -> Any:
    """None if the file is a table."""
    if is_workbook(file.content) or file.name.lower().endswith((".csv", ".tsv")):
        return None
    text, inferred = decoded(file.content, file.name, conventions.encoding)
    if not (text.lstrip().startswith(("{", "[")) or file.name.lower().endswith(".json")):
        return None
    notes += inferred
    try:
        document = parse_json(text)
    except ProblemError as error:
        raise _in_file(error, file) from None
    if not isinstance(document, dict | list):
        raise unreadable(file.name, "its JSON should be an object or a list")
    return document


def _part(document: Any, name: str) -> Any:
    return document.get(name, document) if isinstance(document, dict) else document


def _in_file(error: ProblemError, file: File) -> ProblemError:
    detail = f"{file.name}: {error.detail.replace('the body', 'it', 1)}"
    return ProblemError(error.status, error.code, detail, error.faults)
