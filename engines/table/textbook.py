"""Published trees and formulas."""

from engines.table.row import Row

ROWS: tuple[Row, ...] = ()
