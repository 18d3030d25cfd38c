"""A chain's file as quotes. A row that cannot be read is left out with its reason."""

import re
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, datetime
from statistics import median
from typing import Any, NamedTuple

from app.chains.columns import Layout, Side, knows, layout_of, side_of
from app.problems import ProblemError
from app.tables import Conventions, Row, Table, read_table
from app.tables.sheet import ambiguous, unreadable
from schemas.base import MAX_AMOUNT, MAX_VOL, MAX_YEARS
from schemas.dates import day_of
from schemas.tenors import is_tenor

# The Options Clearing Corporation's symbol: root, YYMMDD, C or P, and the strike.
_SYMBOL = re.compile(r"([A-Z]{1,6}\d?) *(\d{6})([CP])\d{8}")
_NO_QUOTE = re.compile(r"-+|#?n/?a|nan|null|none", re.IGNORECASE)
_USUAL_VOLS = 3.0


class Entry(NamedTuple):
    """A quote as the service takes it. `is_listed` if it has a clearing house's symbol."""

    row: int
    quote: dict[str, Any]
    root: str | None
    is_listed: bool


@dataclass
class ChainFile:
    """`left_out` is in the form of the service's, with each quote's `row`."""

    table: Table
    layout: Layout
    notes: list[str]
    entries: list[Entry] = field(default_factory=list)
    left_out: list[dict[str, Any]] = field(default_factory=list)

    def leave_out(self, row: int, quote: dict[str, Any], reason: str, message: str) -> None:
        terms = {name: quote.get(name) for name in ("expiry", "strike", "type")}
        self.left_out.append(
            {"index": None, **terms, "reason": reason, "message": message, "row": row}
        )


def read_chain(
    content: bytes, file: str, conventions: Conventions, day: date | None, root: str | None
) -> ChainFile:
    """`day` and `root` choose among several. The table keeps only the rows that they choose."""
    table = read_table(content, file, knows, conventions)
    layout = layout_of(table)
    table.drop_total(layout.shared.get("expiry", layout.shared["strike"]))
    chain = ChainFile(table, layout, list(table.notes))
    _keep_one_day(table, layout, day)
    for row in table.rows:
        for side, columns in layout.sides.items():
            try:
                chain.entries.append(_entry(table, row, layout.shared | columns, side))
            except ProblemError as error:
                if error.code != "invalid_table":
                    raise
                chain.leave_out(row.number, {"type": side}, "unreadable", error.detail)
    if len(chain.entries) <= len(chain.left_out):
        if chain.left_out:
            raise ProblemError(422, "invalid_table", chain.left_out[0]["message"])
        raise unreadable(table.place, "it has a header, but no quotes")
    _keep_one_root(chain, root)
    _settle_vols(chain)
    return chain


def _entry(table: Table, row: Row, columns: dict[str, int], side: Side | None) -> Entry:
    def text(name: str) -> str:
        return (name in columns and table.text(row, columns[name])) or ""

    def number(name: str) -> float | None:
        if not text(name) or _NO_QUOTE.fullmatch(text(name)):
            return None
        value = table.number(row, columns[name], shares=name == "implied_vol")
        if value is not None and not abs(value) <= MAX_AMOUNT:
            raise table.fault(row, columns[name], f"{text(name)} is too large")
        return value

    symbol = _SYMBOL.fullmatch(text("symbol").upper())
    kind = side or side_of(text("type") or (symbol and symbol[3]))
    if kind is None and ("type" in columns or columns.keys() & {"bid", "price"}):
        reason = f"{text('type') or 'an empty cell'} is neither call nor put"
        raise table.fault(row, columns.get("type"), reason)
    if not (strike := number("strike")) or strike < 1 / MAX_AMOUNT:
        raise table.fault(row, columns["strike"], "the strike must be above zero")
    expiry: str | float | None = None
    if text("expiry"):
        expiry = _expiry(table, row, columns["expiry"])
    elif symbol:
        with suppress(ValueError):
            expiry = datetime.strptime(f"20{symbol[2]}", "%Y%m%d").date().isoformat()
    if expiry is None:
        raise table.fault(row, columns.get("expiry"), "it has no expiry")

    # A last sale is older than a bid, and a vendor's volatility has its own forward in it.
    names = next(n for n in (("bid", "ask"), ("price",), ("implied_vol",)) if n[0] in columns)
    quote = {"expiry": expiry, "strike": strike, "type": kind or "call"}
    quote |= {name: value for name in names if (value := number(name)) is not None}
    root = symbol[1] if symbol else text("root").upper()
    if not root and text("symbol").isalpha():
        root = text("symbol").upper()
    return Entry(row.number, quote, root or None, symbol is not None)


def _expiry(table: Table, row: Row, column: int) -> str | float:
    """A date, a tenor or years. A time of day is dropped: a chain's expiries count whole days."""
    cell = row.cells[column]
    if is_tenor(cell):
        return str(cell)
    is_number = isinstance(cell, int | float) or re.fullmatch(r"-?\d{1,2}([.,]\d+)?", str(cell))
    if is_number and abs(years := table.as_number(cell, row, column)) <= MAX_YEARS:
        return years
    return day_of(table.as_moment(cell, row, column)).isoformat()


def day_in(table: Table, row: Row, column: int) -> date | None:
    moment = table.moment(row, column)
    return moment and day_of(moment)


def _keep_one_day(table: Table, layout: Layout, day: date | None) -> None:
    if (column := layout.shared.get("date")) is None:
        return
    rows = {row.cells[column]: row for row in table.rows}
    days = {cell: day_in(table, row, column) for cell, row in rows.items()}
    if len(found := set(filter(None, days.values()))) > 1:
        if day not in found:
            reason = f"it has quotes of {len(found)} days, {min(found)} to {max(found)}"
            raise ambiguous(table.place, f"{reason}; choose one with --date")
        table.rows = [row for row in table.rows if days[row.cells[column]] == day]


def _keep_one_root(chain: ChainFile, wanted: str | None) -> None:
    """Two roots on one date settle at different hours, so only the tighter one is fitted."""
    roots = sorted({entry.root for entry in chain.entries if entry.root})
    if wanted:
        chain.entries = [entry for entry in chain.entries if entry.root == wanted.upper()]
        if not chain.entries:
            listed = ", ".join(roots[:20]) or "not given"
            raise unreadable(
                chain.table.place, f"--root names none of its symbols, which are {listed}"
            )
    elif len(roots) > 1:
        is_family = all(re.fullmatch(rf"{re.escape(roots[0])}[WPQ\d]?", root) for root in roots)
        if not is_family or not all(entry.is_listed for entry in chain.entries):
            reason = f"it has the symbols {', '.join(roots[:20])}; choose one with --root"
            raise ambiguous(chain.table.place, reason)
        tightest, entries, chain.entries = _tightest_roots(chain.entries), chain.entries, []
        for entry in entries:
            if entry.root == (best := tightest.get(entry.quote["expiry"])):
                chain.entries.append(entry)
            else:
                adjusted = best is None or str(entry.root)[-1].isdigit()
                why = (
                    "is an adjusted contract" if adjusted else f"is quoted less tightly than {best}"
                )
                chain.leave_out(entry.row, entry.quote, "other_root", f"{entry.root} {why}")
    rows = {entry.row for entry in chain.entries}
    chain.table.rows = [row for row in chain.table.rows if row.number in rows]


def _tightest_roots(entries: list[Entry]) -> dict[Any, str]:
    """By expiry. Each two-sided quote counts, and the more the tighter it is."""
    scores: dict[Any, dict[str, float]] = defaultdict(lambda: defaultdict(float))
    for _, quote, root, _ in entries:
        if root and not root[-1].isdigit():
            bid, ask = quote.get("bid", 0.0), quote.get("ask", 0.0)
            scores[quote["expiry"]][root] += (bid / (ask - bid)) ** 0.5 if ask > bid > 0 else 1e-3
    return {expiry: max(own, key=own.__getitem__) for expiry, own in scores.items()}


def _settle_vols(chain: ChainFile) -> None:
    vols = [e.quote["implied_vol"] for e in chain.entries if e.quote.get("implied_vol")]
    in_percent = bool(vols) and median(vols) > _USUAL_VOLS
    if in_percent:
        chain.notes.append(f"volatilities such as {median(vols):g} are read as percentages")
    entries, chain.entries = chain.entries, []
    for entry in entries:
        if in_percent and "implied_vol" in entry.quote:
            entry.quote["implied_vol"] /= 100
        if 0 <= entry.quote.get("implied_vol", 0.0) <= MAX_VOL:
            chain.entries.append(entry)
        else:
            message = f"its volatility is not from 0 to {MAX_VOL:.0%}"
            chain.leave_out(entry.row, entry.quote, "out_of_bounds", message)
