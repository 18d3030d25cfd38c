"""The sheets of an xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from datetime import date, datetime, time
from itertools import repeat
from typing import Any

from app.problems import ProblemError
from app.tables.sheet import MAX_CELLS, Cell, Row, Share, Sheet, too_large, trimmed, unreadable

MAX_UNPACKED_BYTES = 2**28
NOT_CALCULATED = "#UNCALCULATED!"

_MAX_ROWS = 2**20
_ZIP, _OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_LITERAL = re.compile(r'"[^"]*"|\\.')  # in a number format
_FORMULA_WITHOUT_VALUE = re.compile(rb"(?:</f>|<f [^>]{0,200}/>)\s*(?:<v ?/>|<v></v>|</c>)")


def is_workbook(content: bytes) -> bool:
    return content.startswith((_ZIP, _OLD_EXCEL))


def workbook_sheets(content: bytes, file: str) -> list[Sheet]:
    """The visible sheets. A formula gives its saved value, and an error its text, as #N/A."""
    if content.startswith(_OLD_EXCEL):
        raise unreadable(file, "this is an old xls file, or has a password; save it as plain xlsx")
    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            return list(_sheets(content, file))
    except ProblemError:
        raise
    except Exception:  # a damaged archive can raise almost anything
        raise unreadable(file, "this is not an xlsx workbook, or it is damaged") from None


def _sheets(content: bytes, file: str) -> Iterator[Sheet]:
    from openpyxl import load_workbook  # slow to import, and most files are text

    lacks_values = _inspect(content, file)
    values = load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
    formulas = load_workbook(io.BytesIO(content), read_only=True) if lacks_values else None
    count = 0
    for sheet in values.worksheets:
        if sheet.sheet_state != "visible":
            continue
        rows = []
        twins = _rows(formulas[sheet.title]) if formulas else repeat(())
        for number, (cells, twin) in enumerate(zip(_rows(sheet), twins, strict=False), 1):
            if (count := count + len(cells)) > MAX_CELLS or number > _MAX_ROWS:
                raise too_large(file, f"a workbook has at most {MAX_CELLS} cells")
            row = Row(number, [_value(cell) for cell in cells])
            for column, cell in enumerate(twin):
                if cell.data_type == "f" and cells[column].data_type == "n":
                    known = row.cells[column]
                    row.cells[column] = NOT_CALCULATED if known is None else known
            if any(cell is not None for cell in row.cells):
                rows.append(row)
        yield Sheet(file, rows, title=sheet.title)


def _inspect(content: bytes, file: str) -> bool:
    """Refuses what unpacks to too much. True if a formula may have been saved without a value."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        # zipfile never unpacks more of a part than it declares.
        if (size := sum(part.file_size for part in archive.infolist())) > MAX_UNPACKED_BYTES:
            reason = f"it unpacks to {size} bytes, over the limit of {MAX_UNPACKED_BYTES}"
            raise too_large(file, reason)
        for part in archive.infolist():
            if "worksheets/" in part.filename:
                with archive.open(part) as xml:
                    if _FORMULA_WITHOUT_VALUE.search(xml.read(part.file_size)):
                        return True
    return False


def _rows(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs declare too few rows, and others far too many
    return sheet.iter_rows()


def _value(cell: Any) -> Cell:
    value = cell.value
    if type(value) in (int, float) and "%" in _LITERAL.sub("", cell.number_format):
        return Share(value)
    if isinstance(value, datetime) and value.time() == time.min:
        return value.date()
    if value is None or isinstance(value, int | float | date):
        return value
    return trimmed(str(value))
