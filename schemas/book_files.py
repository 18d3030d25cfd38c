"""A book's files and its report, for a caller that cannot read or write them itself."""

from typing import Annotated, Any, Literal, Self

from pydantic import Base64Bytes, Field, WithJsonSchema, model_validator

from schemas.base import Label, Reply, Schema, invalid
from schemas.book import BookMarket, Position
from schemas.book_answers import BookAnswer


class Upload(Schema):
    name: Label
    """For messages."""
    content: Annotated[Base64Bytes, WithJsonSchema({"type": "string", "format": "byte"})]
    """The file's bytes in base64: JSON, separated text or xlsx."""


class BookUploads(Schema):
    """The last four fields settle a file that can be read in two ways."""

    positions: Upload
    market: Upload | None = None
    """Needed unless `positions` is a whole book in JSON."""
    scenarios: Upload | None = None
    dates: Literal["day_first", "month_first"] | None = None
    decimal: Literal["point", "comma"] | None = None
    encoding: Annotated[str, Field(pattern=r"^[\w -]{1,40}$")] | None = None
    sheet: Label | None = None
    """The sheet that holds the positions."""


class ReadBook(Reply):
    book: dict[str, Any]
    """Ready for POST /v1/book."""
    notes: list[str]
    """What was assumed, or left unread."""


class ReportRequest(Schema):
    positions: list[Any]
    """As they were sent to POST /v1/book."""
    answer: BookAnswer
    format: Literal["xlsx", "csv"] = "xlsx"
    table: Literal["positions", "totals", "scenarios"] = "positions"
    """The one that a CSV file holds; a workbook has all three."""

    @model_validator(mode="after")
    def _one_answer_per_position(self) -> Self:
        if len(self.positions) != len(self.answer.positions):
            raise invalid("there must be as many positions as the answer has", "positions")
        return self


class SingleRequest(Schema):
    market: BookMarket
    position: Position
