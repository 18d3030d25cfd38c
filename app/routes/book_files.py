"""POST /v1/book/read, /report and /request: what a browser needs around POST /v1/book."""

import json
from base64 import b64encode
from typing import Any

from fastapi import Request, Response

from app.books.files import BookFiles, File, read_book
from app.books.market import NamedMarket, in_book_terms
from app.books.plan import read_position, terms_of
from app.books.report import report_tables
from app.decoding import parse_body
from app.problems import ProblemError, located
from app.tables import Conventions
from app.tables.writing import csv_bytes, workbook_bytes
from app.web.routing import JsonBytes, direct_router, documented_body, read_large_body, service_of
from schemas.book_answers import PositionResult
from schemas.book_example import BOOK_EXAMPLE
from schemas.book_files import BookUploads, ReadBook, ReportRequest, SingleRequest, Upload

router = direct_router("books")

_MEDIA_TYPES = {
    "csv": "text/csv",
    "xlsx": "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet",
}
_UPLOADS = {
    role: {"name": f"{role}.csv", "content": b64encode(text).decode()}
    for role, text in {
        "positions": b"product,underlyings,type,strike,expiry\nvanilla,WTI,call,70,0.5\n",
        "market": b"name,spot,vol,rate\nWTI,70.5,33%,4%\n",
    }.items()
}
_TOTAL = {"value": 0.0, "error_estimate": 0.0, "complete": True}
_REPORT = {"positions": [], "answer": {"positions": [], "total": _TOTAL, "scenarios": []}}
_SINGLE = {"market": BOOK_EXAMPLE["market"], "position": BOOK_EXAMPLE["positions"][0]}


@router.post(
    "/v1/book/read",
    summary="Read a book's files",
    response_model=ReadBook,
    openapi_extra=documented_body(BookUploads, _UPLOADS),
)
async def read_book_files(http: Request) -> Response:
    """Reads the files as `lattice-pricer book` does. `ambiguous_table` asks for one more field."""
    service, body = service_of(http), await read_large_body(http)
    return JsonBytes(await service.readers.read_long(_read, body, service.settings.max_positions))


@router.post(
    "/v1/book/report",
    summary="Write a book's report",
    response_class=Response,
    responses={200: {"content": {media_type: {} for media_type in _MEDIA_TYPES.values()}}},
    openapi_extra=documented_body(ReportRequest, _REPORT),
)
async def book_report(http: Request) -> Response:
    """The file that `lattice-pricer book --out` would write."""
    kind, content = await service_of(http).readers.read_long(_report, await read_large_body(http))
    headers = {"content-disposition": f'attachment; filename="book.{kind}"'}
    return Response(content, headers=headers, media_type=_MEDIA_TYPES[kind])


@router.post(
    "/v1/book/request",
    summary="Give one position as a pricing request",
    response_model=dict[str, Any],
    openapi_extra=documented_body(SingleRequest, _SINGLE),
)
async def position_request(http: Request) -> Response:
    """For one unit, with the part of the market that it needs."""
    return JsonBytes(await service_of(http).readers.read(_single, await read_large_body(http)))


def _read(body: bytes, most_positions: int) -> bytes:
    sent = parse_body(body, BookUploads)
    market, scenarios = (_file(u) if u else None for u in (sent.market, sent.scenarios))
    files = BookFiles(_file(sent.positions), market, scenarios)
    conventions = Conventions(sent.dates, sent.decimal, sent.encoding, sent.sheet)
    book, notes = read_book(files, conventions, most_positions)
    try:
        return json.dumps({"book": book, "notes": notes}, allow_nan=False).encode()
    except ValueError:
        raise ProblemError(422, "invalid_table", "a number in the files is too large") from None


def _file(upload: Upload) -> File:
    return File(upload.name, upload.content)


def _report(body: bytes) -> tuple[str, bytes]:
    asked = parse_body(body, ReportRequest)
    for index, outcome in enumerate(asked.answer.positions):
        if isinstance(outcome, PositionResult):
            with located("positions", index):
                read_position(asked.positions[index])
    tables = report_tables(asked.positions, asked.answer.model_dump())
    is_csv = asked.format == "csv"
    return asked.format, csv_bytes(tables[asked.table]) if is_csv else workbook_bytes(tables)


def _single(body: bytes) -> bytes:
    asked = parse_body(body, SingleRequest)
    market = NamedMarket(asked.market)
    places = market.places_of(asked.position.underlyings)
    with in_book_terms(places):
        request = market.request(terms_of(asked.position, greeks=True), places)
    request.id = asked.position.id
    return request.model_dump_json(exclude_unset=True, exclude_none=True).encode()
