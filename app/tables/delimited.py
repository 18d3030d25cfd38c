"""Rows of separated text."""

import csv
import io
from collections.abc import Iterator

from app.tables.sheet import MAX_CELLS, Row, too_large, trimmed, unreadable

SEPARATORS = ",;\t|"


def delimited_rows(text: str, separator: str, file: str) -> Iterator[Row]:
    """Those that are not empty."""
    record: list[str] = []

    def lines() -> Iterator[str]:
        for line in io.StringIO(text, newline=None):
            record.append(line)
            yield line

    number = cells = 0
    try:
        for fields in csv.reader(lines(), delimiter=separator, skipinitialspace=True):
            if len(record) > 1:
                # A stray quote would otherwise swallow the rows below it without a word.
                list(csv.reader(record, delimiter=separator, skipinitialspace=True, strict=True))
            record.clear()
            number, cells = number + 1, cells + len(fields)
            if cells > MAX_CELLS:
                raise too_large(file, f"a table has at most {MAX_CELLS} cells")
            row = Row(number, [trimmed(field) for field in fields])
            if any(row.cells) and not fields[0].startswith("```"):
                yield row
    except csv.Error:
        reason = "a quotation mark is not closed, or a cell is too long"
        raise unreadable(f"{file}, row {number + 1}", reason) from None
