"""Which column of a chain holds what: one quote a row, or calls and puts side by side."""

import re
from typing import Literal, NamedTuple

from app.tables import Table
from app.tables.table import as_text

Side = Literal["call", "put"]

# Headers by their letters alone. Where a file has several for one field, the earlier counts.
_ROW_FIELDS = {
    "expiry": "expiry expiration expirationdate expirydate expiredate expdate exdate maturity "
    "maturitydate exp tenor",
    "strike": "strike strikeprice exerciseprice strikes",
    "type": "type optiontype callput putcall cp cpflag right side",
    "spot": "spot underlyingprice underlyinglast underlyingclose stockprice spotprice",
    "date": "valuationdate quotedate tradedate datadate asof date",
    "root": "root underlying underlyingsymbol ticker",
}
_QUOTE_FIELDS = {
    "bid": "bid bidprice bestbid",
    "ask": "ask askprice offer bestoffer bestask",
    "price": "price mid midprice mark settle settlement settlementprice premium close last "
    "lastprice lastsale",
    "implied_vol": "impliedvol impliedvolatility iv vol volatility",
    "symbol": "contractsymbol optionsymbol symbol calls puts contract",
}
_SIDES: dict[str, Side] = {"call": "call", "calls": "call", "c": "call"}
_SIDES |= {"put": "put", "puts": "put", "p": "put"}


class Layout(NamedTuple):
    """The columns that a row's quotes share, and each quote's own. A side of None is in `type`."""

    shared: dict[str, int]
    sides: dict[Side | None, dict[str, int]]


def knows(key: str) -> bool:
    names = " ".join((*_ROW_FIELDS.values(), *_QUOTE_FIELDS.values())).split()
    return _letters(key) in names or _without_side(key)[1] is not None


def side_of(text: str | None) -> Side | None:
    return _SIDES.get((text or "").lower())


def layout_of(table: Table) -> Layout:
    """Raises `ProblemError` if a column that is needed is missing."""
    names = dict(enumerate(map(_letters, table.keys)))
    shared = _find(_ROW_FIELDS, names)
    marked = {column: _without_side(key) for column, key in enumerate(table.keys)}
    sides: dict[Side | None, dict[str, int]] = {}
    for side in ("call", "put"):
        if own := {column: name for column, (name, mark) in marked.items() if mark == side}:
            sides[side] = _find(_QUOTE_FIELDS, own)
    sides = sides or _mirrored(table, names, shared) or {None: _find(_QUOTE_FIELDS, names)}

    for own_columns in sides.values():
        fields = shared.keys() | own_columns.keys()
        needed = ["strike"] if "symbol" in fields else ["expiry", "strike"]
        needed += ["ask"] * ("bid" in fields) + ["bid"] * ("ask" in fields)
        if missing := [field for field in needed if field not in fields]:
            raise table.fault(table.header, None, f"there is no column for the {missing[0]}")
        if not fields & {"bid", "price", "implied_vol"}:
            reason = "there are no columns for bid and ask, price or implied_vol"
            raise table.fault(table.header, None, reason)
        if None in sides and not fields & {"type", "symbol"} and fields & {"bid", "price"}:
            raise table.fault(table.header, None, "there is no column for the type, call or put")
    return Layout(shared, sides)


def _mirrored(
    table: Table, names: dict[int, str], shared: dict[str, int]
) -> dict[Side | None, dict[str, int]]:
    """The same headers twice. The calls come first, unless the header or a title says otherwise."""
    first = _find(_QUOTE_FIELDS, names)
    second = _find(_QUOTE_FIELDS, {c: n for c, n in names.items() if c not in first.values()})
    twice = [f for f in first.keys() & second.keys() if names[first[f]] == names[second[f]]]
    if not twice:
        return {}
    if "type" in shared:
        column = second[twice[0]]
        raise table.fault(table.header, column, "two columns have this name")
    second = {field: c for field, c in second.items() if field in twice or field == "symbol"}
    cells = (cell for row in (table.header, *table.titles[-1:]) for cell in row.cells)
    lead = next(filter(None, (side_of(as_text(cell)) for cell in cells)), "call")
    if "symbol" in second:
        first["symbol"], second["symbol"] = sorted((first["symbol"], second["symbol"]))
    calls, puts = (second, first) if lead == "put" else (first, second)
    return {"call": calls, "put": puts}


def _find(fields: dict[str, str], names: dict[int, str]) -> dict[str, int]:
    found = {}
    for field, spellings in fields.items():
        columns = (c for spelling in spellings.split() for c in names if names[c] == spelling)
        if (column := next(columns, None)) is not None:
            found[field] = column
    return found


def _letters(key: str) -> str:
    """Without a unit in brackets, as in `strike_($)`."""
    return re.sub(r"(?<=.)\(.*\)|[^a-z]", "", key)


def _without_side(key: str) -> tuple[str, Side | None]:
    """`call_bid`, `c_bid`, `CallBid` and `bid_call` are all the calls' `bid`."""
    name, quoted = _letters(key), " ".join(_QUOTE_FIELDS.values()).split()
    for mark, side in _SIDES.items():
        for rest in (name.removeprefix(mark), name.removesuffix(mark)):
            if rest != name and rest in quoted and name not in quoted:
                return rest, side
    return name, None
