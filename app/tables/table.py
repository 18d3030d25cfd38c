"""A header and its rows, whose cells are read as text, numbers or dates on request."""

import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date
from functools import cache

from app.problems import ProblemError
from app.tables.numbers import is_share, marks_proven, spelling_of
from app.tables.sheet import (
    Cell,
    Conventions,
    DecimalMark,
    Row,
    Sheet,
    ambiguous,
    header_key,
    unreadable,
)
from app.tables.workbook import NOT_CALCULATED
from schemas.dates import DateOrder, NotADate, order_of, read_date

LIST_SEPARATOR = "|"

_LABELS = ("id", "name")
_TOTAL = re.compile(r"(grand |sub ?)?totals?:?|sum", re.IGNORECASE)
_SPREADSHEET_ERROR = re.compile(r"#(N/A|[A-Z/0]+[!?])")
_SERIAL_DAYS = range(18_264, 106_000)  # 1950 to 2190, as a spreadsheet counts them


class Table:
    """Columns are counted from 0, since headers may repeat. Every row is as wide as the header.

    An empty cell reads as None. A bad one raises a `ProblemError` that names its row and column,
    with the code `ambiguous_table` if a flag would settle it, and otherwise `invalid_table`.
    """

    def __init__(
        self, sheet: Sheet, start: int, knows: Callable[[str], bool], conventions: Conventions
    ) -> None:
        """`start` is the header's index in the sheet's rows."""
        self.place = sheet.place
        self.notes = list(sheet.notes)
        self.titles = sheet.rows[:start]
        header, below = sheet.rows[start], sheet.rows[start + 1 :]
        if sheet.separator:
            _check_widths(sheet, header, below)
        width = max(len(row.cells) for row in (header, *below))
        self.header, *self.rows = (
            Row(row.number, row.cells + [None] * (width - len(row.cells)))
            for row in (header, *below)
        )
        self.headers = [as_text(cell) or "" for cell in self.header.cells]
        self.keys = [header_key(header) for header in self.headers]
        self._conventions = conventions
        self._is_comma_separated = sheet.separator == ","
        self._figures = [c for c, key in enumerate(self.keys) if knows(key) and key not in _LABELS]
        self._marks = cache(lambda column: marks_proven(self._texts(column)))
        self._order = cache(lambda column: order_of(self._texts(column)))

    def drop_total(self, column: int) -> None:
        """Leaves out a last row that says "Total" and has nothing else in this column."""
        if not self.rows:
            return
        last = self.rows[-1]
        texts = [cell for cell in last.cells if isinstance(cell, str)]
        labels = [text for text in texts if _TOTAL.fullmatch(text)]
        if labels and last.cells[column] in (None, labels[0]):
            self.rows.pop()
            self.notes.append(f"{self.where(last)} is a total, and was left out")

    def label(self, column: int) -> str:
        return self.headers[column] or f"column {column + 1}"

    def where(self, row: Row, column: int | None = None) -> str:
        place = f"{self.place}, row {row.number}"
        return place if column is None else f"{place}, column {self.headers[column] or column + 1}"

    def fault(self, row: Row, column: int | None, reason: str) -> ProblemError:
        return unreadable(self.where(row, column), reason)

    def text(self, row: Row, column: int) -> str | None:
        return as_text(row.cells[column])

    def number(self, row: Row, column: int, shares: bool = True) -> float | None:
        """25% is 0.25, and 150bp is 0.015; without `shares` both are refused."""
        cell = row.cells[column]
        return None if cell is None else self.as_number(cell, row, column, shares)

    def moment(self, row: Row, column: int) -> date | None:
        """A `datetime` if the cell has a time of day."""
        cell = row.cells[column]
        return None if cell is None else self.as_moment(cell, row, column)

    def as_number(self, cell: Cell, row: Row, column: int, shares: bool = True) -> float:
        """For a cell, or for one entry of the list in it."""
        if not shares and is_share(cell):
            shown = f"{100 * cell:g}%" if isinstance(cell, float) else cell
            raise self.fault(row, column, f"{shown} is a percentage, but this is an amount")
        if isinstance(cell, int | float) and not isinstance(cell, bool):
            return float(cell)
        values = spelling_of(cell if isinstance(cell, str) else "").values
        if not values:
            raise self.misfit(cell, row, column, "a number")
        if len(set(values.values())) == 1:
            return next(iter(values.values()))
        marks = [
            m for m in values if m in (self._conventions.decimal, self._mark_for(cell, column))
        ]
        if len(marks) == 1:
            return values[marks[0]]
        choices = (f"{value:g} with --decimal {mark}" for mark, value in values.items())
        clash = "; the rest of the table contradicts the flag" if marks else ""
        reason = f"{cell} is ambiguous: {', or '.join(choices)}{clash}"
        raise ambiguous(self.where(row, column), reason)

    def as_moment(self, cell: Cell, row: Row, column: int) -> date:
        """For a cell, or for one entry of the list in it."""
        if isinstance(cell, date):
            return cell
        text = as_text(cell) or ""
        try:
            return read_date(text)
        except NotADate:
            with suppress(ValueError, OverflowError):
                if int(float(text)) in _SERIAL_DAYS:
                    reason = f"{text} is a spreadsheet's count of days; format the cell as a date"
                    raise self.fault(row, column, reason) from None
            raise self.misfit(cell, row, column, "a date") from None
        except ValueError as error:
            readings = _readings(text)
            if len(readings) < 2:
                raise self.fault(row, column, str(error)) from None
        orders = [o for o in readings if o in (self._conventions.dates, self._order(column))]
        if len(orders) == 1:
            return readings[orders[0]]
        choices = (f"{day} with --dates {o.replace('_', '-')}" for o, day in readings.items())
        clash = "; the column's other dates contradict the flag" if orders else ""
        reason = f"{text} is ambiguous: {', or '.join(choices)}{clash}"
        raise ambiguous(self.where(row, column), reason)

    def misfit(self, cell: Cell, row: Row, column: int, wanted: str) -> ProblemError:
        text = (as_text(cell) or "an empty entry")[:100]
        if text == NOT_CALCULATED:
            reason = "its formula has no saved value; open the workbook, and save it again"
        elif is_error(cell):
            reason = f"the cell holds the spreadsheet's error {text}"
        else:
            reason = f"{text} is not {wanted}"
        return self.fault(row, column, reason)

    def _mark_for(self, cell: Cell, column: int) -> DecimalMark | None:
        """What the column's other numbers prove, or else the table's."""
        proven = self._marks(column) or set().union(*map(self._marks, self._figures))
        if len(proven) == 1:
            return next(iter(proven))
        # Where commas separate the cells, nobody writes 4.125 for four thousand.
        return "point" if not proven and self._is_comma_separated and "." in str(cell) else None

    def _texts(self, column: int) -> Iterator[str]:
        for cell in {row.cells[column] for row in self.rows}:
            if isinstance(cell, str):
                yield from (entry.strip() for entry in cell.split(LIST_SEPARATOR))


def as_text(cell: Cell) -> str | None:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    if isinstance(cell, date):
        return cell.isoformat()
    return None if cell is None else str(cell)


def is_error(cell: Cell) -> bool:
    return isinstance(cell, str) and _SPREADSHEET_ERROR.fullmatch(cell) is not None


def _readings(text: str) -> dict[DateOrder, date]:
    orders: tuple[DateOrder, ...] = ("day_first", "month_first")
    readings = {}
    for order in orders:
        with suppress(ValueError):
            readings[order] = read_date(text, order)
    return readings


def _check_widths(sheet: Sheet, header: Row, rows: list[Row]) -> None:
    """A separator inside a value moves every later cell into the wrong column."""
    width = len(header.cells)
    is_even = len({len(row.cells) for row in rows}) == 1
    for row in rows:
        if len(row.cells) > width and (any(row.cells[width:]) or not is_even):
            reason = (
                f"it has {len(row.cells)} cells, but the header has {width}; "
                f"put quotation marks around a value that holds {sheet.separator!r}"
            )
            raise unreadable(f"{sheet.place}, row {row.number}", reason)
