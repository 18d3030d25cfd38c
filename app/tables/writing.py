"""Rows as CSV or as a workbook. Text stays text: no spreadsheet takes it for a formula."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

Rows = Iterable[Sequence[str | float | bool | None]]

_FORMULA_STARTS = tuple("=+-@\uff1d\uff0b\uff0d\uff20")
_LONGEST_TEXT = 32_767
_EXACT_INTEGERS = 10**15


def csv_bytes(rows: Rows) -> bytes:
    """UTF-8, with the byte-order mark that Excel needs if it is not all ASCII."""
    text = io.StringIO()
    # Where Excel splits at semicolons, an unquoted one would start a cell of its own.
    writer = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC)
    writer.writerows([_for_csv(cell) for cell in row] for row in rows)
    written = text.getvalue()
    return written.encode("ascii" if written.isascii() else "utf-8-sig", "backslashreplace")


def workbook_bytes(sheets: Mapping[str, Rows]) -> bytes:
    """Each sheet's first row is its header."""
    from xlsxwriter import Workbook

    content = io.BytesIO()
    with Workbook(content, {"constant_memory": True, "nan_inf_to_errors": True}) as workbook:
        bold = workbook.add_format({"bold": True})
        for title, rows in sheets.items():
            sheet = workbook.add_worksheet(title)
            sheet.freeze_panes(1, 0)
            for number, row in enumerate(rows):
                for column, cell in enumerate(row):
                    if number == 0:
                        sheet.set_column(column, column, min(max(len(str(cell)) + 2, 14), 40))
                    _write(sheet, (number, column), cell, None if number else bold)
    return content.getvalue()


def _for_csv(cell: str | float | bool | None) -> str | float | None:
    if isinstance(cell, bool):
        return str(cell).lower()
    if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def _write(sheet: Any, place: tuple[int, int], cell: Any, style: Any) -> None:
    if isinstance(cell, bool):
        sheet.write_boolean(*place, cell, style)
    elif isinstance(cell, float) or (isinstance(cell, int) and abs(cell) < _EXACT_INTEGERS):
        sheet.write_number(*place, cell, style)
    elif cell is not None:
        text = str(cell).encode(errors="backslashreplace").decode()
        # XlsxWriter would take <r>...</r> for markup, and write it as it is.
        text = f" {text}" if text.startswith("<r>") else text
        sheet.write_string(*place, text[:_LONGEST_TEXT], style)
