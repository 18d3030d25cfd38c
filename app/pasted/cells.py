"""Pasted text as cells that know their row and column."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import takewhile

from app.problems import ProblemError
from app.tables import Conventions, Row, Sheet, Table
from app.tables.delimited import delimited_rows
from app.tables.numbers import is_share, spelling_of
from app.tables.sheet import Cell, too_large, unreadable
from schemas.dates import NotADate, order_of, read_date
from schemas.volatility import MAX_SURFACE_CELLS

PLACE = "The table"

_MOST_CELLS = 2 * MAX_SURFACE_CELLS
_TENOR = re.compile(r"(\d{1,5}) ?(d|days?|w|wks?|weeks?|m|mos?|months?|y|yrs?|years?)", re.I | re.A)
_BROKEN_TENOR = re.compile(r"(\d{1,3}\.\d{1,3}) ?(m|mos?|months?|y|yrs?|years?)", re.I | re.A)
_OVERNIGHT = ("on", "o/n")
_NO_QUOTE = re.compile(r"[-\u2013\u2014]*|#?n/?a( n/a)?|nan|null|none", re.I)
# A prospectus sets currency signs in cells of their own, and leads the eye with dots.
_ORNAMENT = re.compile(r"(?<!\S)[$€£¥](?!\S)|(?: ?\.){3,}")
_SPACED_FIGURES = re.compile(r"\d[%a-z]{0,2} +[$€£¥]?[-.]?\d", re.I)
_LONGEST_DATE = 4  # in words


@dataclass(frozen=True)
class Entry:
    """One cell. Reading a bad one raises a `ProblemError` that names its row and column."""

    table: Table
    row: Row
    column: int

    @property
    def text(self) -> str:
        return self.table.text(self.row, self.column) or ""

    @property
    def is_gap(self) -> bool:
        return _NO_QUOTE.fullmatch(self.text) is not None

    @property
    def has_unit(self) -> bool:
        return is_share(self.text)

    def number(self, shares: bool = True) -> float:
        return self.table.as_number(self.text, self.row, self.column, shares)

    def time(self) -> float | str:
        """Years, a tenor such as 3M, or an ISO date."""
        if tenor := _TENOR.fullmatch(self.text):
            return f"{tenor[1]}{tenor[2][0].upper()}"
        if tenor := _BROKEN_TENOR.fullmatch(self.text):
            return float(tenor[1]) / (12 if tenor[2][0] in "mM" else 1)
        if self.text.lower() in _OVERNIGHT:
            return "1D"
        if is_figure(self.text) and not is_dated(self.text) and abs(self.number()) <= 100:
            return self.number(shares=False)
        if not is_figure(self.text) and not is_dated(self.text):
            wanted = "a time, such as 0.5, 3M or 2027-03-19"
            raise self.table.misfit(self.text, self.row, self.column, wanted)
        return self.table.as_moment(self.text, self.row, self.column).isoformat()

    def fault(self, reason: str) -> ProblemError:
        return self.table.fault(self.row, self.column, reason)


Lines = list[list[Entry]]


def is_figure(text: str) -> bool:
    return bool(spelling_of(text).values)


def is_dated(text: str) -> bool:
    """Whether it is a tenor or a date, and so can only be a time."""
    if _TENOR.fullmatch(text) or _BROKEN_TENOR.fullmatch(text) or text.lower() in _OVERNIGHT:
        return True
    if is_figure(text) and not (len(text) == len("YYYYMMDD") and text.startswith("20")):
        return False
    try:
        read_date(text)
    except ValueError as error:
        return not isinstance(error, NotADate)
    return True


def read_cells(text: str, conventions: Conventions) -> tuple[Lines, str]:
    """The rows, all of one width, and the words of any titles above them."""
    rows = _rows(text)
    titles = list(takewhile(_is_title, rows))
    if not (rows := rows[len(titles) :]):
        raise unreadable(PLACE, "it holds no numbers")
    width = max(len(row.cells) for row in rows)
    if width * len(rows) > _MOST_CELLS:
        raise too_large(PLACE, f"it has at most {MAX_SURFACE_CELLS:,} cells")
    head, corner = rows[0], str(rows[0].cells[0])
    if len(head.cells) == width - 1 > 1 and (is_figure(corner) or is_dated(corner)):
        rows[0] = Row(head.number, [None, *head.cells])
    _check_widths(rows, may_be_short="\t" in text)
    # Dates that run across settle each other, as those of a column do.
    conventions = replace(conventions, dates=conventions.dates or order_of(_texts(rows[0])))
    table = Table(Sheet(PLACE, [Row(0, []), *rows]), 0, lambda _: True, conventions)
    used = [column for column in range(width) if any(row.cells[column] for row in table.rows)]
    lines = [[Entry(table, row, column) for column in used] for row in table.rows]
    return lines, " ".join(word for title in titles for word in _texts(title))


def _is_title(row: Row) -> bool:
    return not any(is_figure(cell) or is_dated(cell) for cell in _texts(row))


def _rows(text: str) -> list[Row]:
    text = _ORNAMENT.sub("", text.replace("\xa0", " "))
    separator = next((mark for mark in "\t;|" if mark in text), None)
    if separator is None and "," in text and not _SPACED_FIGURES.search(text):
        separator = ","
    if separator:
        return list(delimited_rows(text, separator, PLACE))
    if len(text.split()) > _MOST_CELLS:
        raise too_large(PLACE, f"it has at most {MAX_SURFACE_CELLS:,} cells")
    lines = enumerate(text.splitlines(), 1)
    return [Row(number, _spaced_cells(line.split())) for number, line in lines if line.strip()]


def _spaced_cells(words: list[str]) -> list[Cell]:
    """Spaces separate the cells, but not the words of a date, a tenor or a heading."""
    cells: list[str] = []
    start = 0
    while start < len(words):
        runs = (words[start : start + size] for size in range(_LONGEST_DATE, 1, -1))
        dates = (run for run in runs if not all(map(is_figure, run)) and is_dated(" ".join(run)))
        run = next(dates, words[start : start + 1])
        start, cell = start + len(run), " ".join(run)
        if len(cells) == 1 and cell.isalpha() and not any(map(str.isdigit, cells[0])):
            cells[0] += f" {cell}"
        else:
            cells.append(cell)
    return list(cells)


def _check_widths(rows: list[Row], may_be_short: bool) -> None:
    """Only tabs show which of a short row's cells are the empty ones."""
    width = len(rows[0].cells)
    for row in rows:
        if any(row.cells[width:]) or (len(row.cells) < width and not may_be_short):
            reason = (
                f"this row has {len(row.cells)} cells, but row {rows[0].number} has {width}; "
                "write - where there is no quote"
            )
            column = min(len(row.cells), width) + 1
            raise unreadable(f"{PLACE}, row {row.number}, column {column}", reason)


def _texts(row: Row) -> Iterable[str]:
    return [cell for cell in row.cells if isinstance(cell, str)]
