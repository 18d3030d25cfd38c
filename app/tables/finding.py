"""Find the table in a file: its separator or its sheet, and its header below any titles."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from itertools import islice

from app.problems import ProblemError
from app.tables.delimited import SEPARATORS, delimited_rows
from app.tables.encodings import decoded
from app.tables.sheet import Conventions, Row, Sheet, ambiguous, header_key, unreadable
from app.tables.table import Table, as_text
from app.tables.workbook import is_workbook, workbook_sheets

# Whether a header, as `header_key` spells it, is one that the caller reads.
Knows = Callable[[str], bool]

_MOST_TITLE_ROWS = 50


def read_table(
    content: bytes, file: str, knows: Knows, conventions: Conventions, title: str | None = None
) -> Table:
    """The header is the first row with the most known names. Raises `ProblemError`.

    A sheet called `title` is taken before any other, unless the conventions name one.
    """
    sheets = read_sheets(content, file, knows, conventions)
    if conventions.sheet is not None and is_workbook(content):
        titles = ", ".join(str(sheet.title) for sheet in sheets)
        sheets = [s for s in sheets if header_key(s.title) == header_key(conventions.sheet)]
        if not sheets:
            raise unreadable(file, f"--sheet names none of its sheets, which are {titles}")
    titled = [sheet for sheet in sheets if header_key(sheet.title) == title]
    return find_table(titled or sheets, knows, conventions)


def read_sheets(content: bytes, file: str, knows: Knows, conventions: Conventions) -> list[Sheet]:
    """A workbook's sheets, or text as one sheet, split by the separator that shows a header."""
    if is_workbook(content):
        if not (sheets := workbook_sheets(content, file)):
            raise unreadable(file, "it has no visible sheet")
        return sheets
    text, notes = decoded(content, file, conventions.encoding)
    if not text.strip():
        raise unreadable(file, "the file is empty")

    def known_names(separator: str) -> int:
        rows: list[Row] = []
        with suppress(ProblemError):
            rows.extend(islice(delimited_rows(text, separator, file), _MOST_TITLE_ROWS))
        return _best_header(rows, knows)[0]

    separator = max(SEPARATORS, key=known_names)
    return [Sheet(file, list(delimited_rows(text, separator, file)), None, separator, notes)]


def find_table(sheets: Sequence[Sheet], knows: Knows, conventions: Conventions) -> Table:
    """Of several sheets, the one whose header is known best, unless another comes close."""
    found = [(*_best_header(sheet.rows, knows), sheet) for sheet in sheets]
    if not any(names for names, _, _ in found):
        first = next((sheet.rows[0].cells for sheet in sheets if sheet.rows), [])
        start = ", ".join(filter(None, map(as_text, first)))[:100]
        reason = "no row has the column names that are needed" + (start and f"; it begins {start}")
        raise unreadable(sheets[0].place if len(sheets) == 1 else sheets[0].file, reason)
    most, start_row, sheet = max(found, key=lambda each: each[0])
    rivals = [str(other.title) for names, _, other in found if 2 * names > most]
    if len(rivals) > 1:
        reason = f"the sheets {' and '.join(rivals)} could each be meant; choose with --sheet"
        raise ambiguous(sheet.file, reason)
    return Table(sheet, start_row, knows, conventions)


def _best_header(rows: Iterable[Row], knows: Knows) -> tuple[int, int]:
    """How many known names it has, and its index."""
    counts = [
        sum(map(knows, {header_key(as_text(cell)) for cell in row.cells} - {""}))
        for row in islice(rows, _MOST_TITLE_ROWS)
    ]
    return (max(counts), counts.index(max(counts))) if counts else (0, 0)
