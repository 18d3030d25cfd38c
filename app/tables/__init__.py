"""The one reader of tables: CSV and workbooks, as people save them."""

from app.tables.finding import find_table, read_sheets, read_table
from app.tables.sheet import Conventions, Row, Sheet, header_key
from app.tables.table import Table

__all__ = [
    "Conventions",
    "Row",
    "Sheet",
    "Table",
    "find_table",
    "header_key",
    "read_sheets",
    "read_table",
]
