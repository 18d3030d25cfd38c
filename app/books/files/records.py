"""A table's row as the JSON object that its columns spell out."""

import re
from collections.abc import Collection, Mapping
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import Any

from pydantic import BaseModel

from app.books.files.columns import Column
from app.books.files.shapes import EACH, Shape
from app.decoding import parse_document, parse_json
from app.problems import ProblemError
from app.tables import Row, Table
from app.tables.numbers import is_share, spelling_of
from app.tables.sheet import Cell
from app.tables.table import LIST_SEPARATOR, as_text, is_error
from schemas.base import MAX_YEARS

# The fields in which 5% means 0.05. In an amount, such as a strike, it would be a silent slip.
_DECIMALS = re.compile(
    r"(?<!normal_)vol|rate$|rates|yield|spread|credit|trigger|recovery|correlation|weights"
    r"|fraction|stock_drop|gearing|moneyness|discount_factors|^(core|tail)_(core|tail)$"
)
_PERCENT_OF_FACE = ("price", "end_price", "redemption")
_TENOR = re.compile(r"\d+(\.\d+)? ?[dwmy]", re.IGNORECASE)


class _Items(dict[int, Any]):
    """A list whose entries come from several columns."""


def record(
    table: Table, row: Row, columns: Mapping[int, Column], decimals: Collection[str] = ()
) -> dict[str, Any]:
    """An empty cell is an absent field. Raises `ProblemError`: an ambiguity before any other.

    `decimals` names fields that are amounts elsewhere, but take a percentage here.
    """
    found: dict[str, Any] = {}
    faults = []
    for place, (path, shape) in sorted(columns.items(), key=lambda each: len(each[1].path)):
        if (cell := row.cells[place]) is None:
            continue
        name = next(part for part in reversed(path) if isinstance(part, str))
        name = "fraction" if name in decimals else name
        try:
            for index, entry in enumerate(
                _entries(cell) if EACH in path and shape.scalars else [cell]
            ):
                own = [index if part == EACH else part for part in path]
                value = cell_value(table, row, place, entry, shape, name)
                if value is not None and not _put(found, own, value):
                    raise table.fault(row, place, "another column of this row contradicts it")
        except ProblemError as fault:
            faults.append(fault)
    if faults:
        raise max(faults, key=lambda fault: fault.code == "ambiguous_table")
    return _with_lists(found)


def check_record(table: Table, row: Row, found: Any, schema: type[BaseModel]) -> None:
    try:
        parse_document(found, schema)
    except ProblemError as error:
        raise table.fault(row, None, error.detail) from None


def cell_value(table: Table, row: Row, place: int, cell: Cell, shape: Shape, name: str) -> Any:
    """The JSON for a cell, or for an entry of its list, in the field called `name`."""
    if cell is None:
        return None
    if is_error(cell):
        raise table.misfit(cell, row, place, "a value")
    if isinstance(cell, str) and cell[0] in "[{" and (shape.items or shape.fields):
        try:
            return parse_json(cell)
        except ProblemError as error:
            raise table.fault(row, place, error.detail.replace("the body", "it", 1)) from None
    if shape.items and _is_a_list(cell, shape):
        entries = _entries(cell) if shape.items.scalars else [cell]
        return [cell_value(table, row, place, entry, shape.items, name) for entry in entries]
    if isinstance(cell, str) and cell.lower() in shape.words:
        return cell
    if date in shape.scalars:
        return _time(table, row, place, cell, takes_years=float in shape.scalars)
    if shape.scalars & {float, int} and name != "id":
        return _number(table, row, place, cell, name)
    if not shape.scalars:
        raise table.misfit(cell, row, place, "JSON; or give each of its parts a column")
    return cell if isinstance(cell, bool) and bool in shape.scalars else as_text(cell)


def _is_a_list(cell: Cell, shape: Shape) -> bool:
    if isinstance(cell, str) and LIST_SEPARATOR in cell:
        return True
    return not shape.scalars & {float, date} and str(cell).lower() not in shape.words


def _entries(cell: Cell) -> list[Cell]:
    if not isinstance(cell, str):
        return [cell]
    entries = (entry.strip() for entry in cell.split(LIST_SEPARATOR))
    return [None if entry in ("", "null") else entry for entry in entries]


def _time(table: Table, row: Row, place: int, cell: Cell, takes_years: bool) -> float | str:
    if takes_years and isinstance(cell, str) and _TENOR.fullmatch(cell):
        return cell
    is_a_number = spelling_of(cell).values if isinstance(cell, str) else not isinstance(cell, date)
    if takes_years and is_a_number:
        years = table.as_number(cell, row, place, shares=False)
        if years <= MAX_YEARS:
            return years
    return table.as_moment(cell, row, place).isoformat()


def _number(table: Table, row: Row, place: int, cell: Cell, name: str) -> float:
    if name in _PERCENT_OF_FACE and is_share(cell):
        return float(100 * Decimal(repr(table.as_number(cell, row, place))))
    return table.as_number(cell, row, place, shares=bool(_DECIMALS.search(name)))


def _put(found: Any, path: list[Any], value: Any) -> bool:
    """False if the place is taken."""
    for step, following in pairwise(path):
        inner = found.get(step, _Items() if isinstance(following, int) else {})
        if isinstance(inner, str) and step in ("model", "method"):
            inner = {"name": inner}
        elif isinstance(inner, str) and inner.lower() == following:  # bermudan, and its dates
            inner = {}
        if not isinstance(inner, _Items if isinstance(following, int) else dict):
            return False
        found[step] = found = inner
    return found.setdefault(path[-1], value) == value


def _with_lists(found: Any) -> Any:
    if isinstance(found, _Items):
        return [_with_lists(found[index]) for index in sorted(found)]
    if isinstance(found, dict):
        return {name: _with_lists(part) for name, part in found.items()}
    return found
