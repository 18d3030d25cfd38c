"""Cells as a file holds them, before any header is found."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import date
from typing import Literal, NamedTuple, TypeAlias

from app.problems import ProblemError
from schemas.dates import DateOrder

MAX_CELLS = 30_000_000

DecimalMark = Literal["point", "comma"]
# Text is trimmed and never empty. Only a workbook has cells of the other types.
Cell: TypeAlias = str | float | bool | date | None


@dataclass(frozen=True)
class Conventions:
    """What settles a file that can be read in two ways. Each is a flag of the same name."""

    dates: DateOrder | None = None
    decimal: DecimalMark | None = None
    encoding: str | None = None
    sheet: str | None = None


class Share(float):
    """A workbook's number that is shown as a percentage."""


class Row(NamedTuple):
    number: int
    """From 1, as a spreadsheet shows it."""
    cells: list[Cell]


@dataclass(frozen=True)
class Sheet:
    """The rows that are not empty. A workbook's sheet has a `title`, and text a `separator`."""

    file: str
    rows: list[Row]
    title: str | None = None
    separator: str | None = None
    notes: tuple[str, ...] = ()

    @property
    def place(self) -> str:
        return self.file if self.title is None else f"{self.file}, sheet {self.title}"


def trimmed(text: str) -> str | None:
    """Without padding, and with one spelling for accents and spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).replace("\xa0", " ").strip("\ufeff\u200b")
    return text.strip().strip("\0") or None


def header_key(header: Cell) -> str:
    """`Dividend Yield` and `dividend-yield` are both `dividend_yield`."""
    words = re.sub(r"\s*\.\s*", ".", "" if header is None else str(header).lower())
    return re.sub(r"[\s_-]+", "_", words)


def unreadable(place: str, reason: str) -> ProblemError:
    return ProblemError(422, "invalid_table", f"{place}: {reason}")


def ambiguous(place: str, reason: str) -> ProblemError:
    """`reason` names the flag that settles it."""
    return ProblemError(422, "ambiguous_table", f"{place}: {reason}")


def too_large(place: str, reason: str) -> ProblemError:
    return ProblemError(413, "table_too_large", f"{place}: {reason}")
