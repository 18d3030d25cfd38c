"""A book's answer as a screenful of text."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from app.cli.tables import aligned
from app.cli.terminal import printable

_Json = Mapping[str, Any]

_MOST_ROWS = 30
_BY_NAME = ("delta", "cash_delta", "gamma", "vega", "credit", "fx_delta")


def book_summary(answer: _Json) -> str:
    total, positions, scenarios = answer["total"], answer["positions"], answer["scenarios"]
    count = f"{len(positions) - total['failed']} priced, {total['failed']} failed"
    notes = "\n".join(map(printable, (*_notes(positions, scenarios), count)))
    blocks = _positions(positions), _underlyings(total), _scenarios(scenarios), _total(total), notes
    return "\n\n".join(filter(None, blocks))


def _positions(positions: Sequence[_Json]) -> str:
    if len(positions) > _MOST_ROWS:
        return ""
    rows = [
        (
            _called(p),
            *(("failed", "") if "error" in p else (f"{p['price']:.6g}", _amount(p["value"]))),
        )
        for p in positions
    ]
    return _table(("position", "price", "value"), rows)


def _total(total: _Json) -> str:
    units = {
        "value": "" if total["complete"] else "INCOMPLETE: without the positions that failed",
        "error_estimate": "",
        "theta": "per year",
        "rho": "per 1.0 of rate",
    }
    shown = (name for name in units if total.get(name) is not None)
    return aligned([(n.replace("_", " "), _amount(total[n]), units[n]) for n in shown], "<><")


def _underlyings(total: _Json) -> str:
    """The largest cash deltas first."""
    columns = {name: total[name] for name in _BY_NAME if total.get(name)}
    if "gamma" in columns:
        columns["gamma"] = {name: row[name] for name, row in columns["gamma"].items()}
    names = list(dict.fromkeys(name for column in columns.values() for name in column))
    names.sort(key=lambda name: -abs(columns.get("cash_delta", {}).get(name, 0.0)))
    rows = [(n, *(_amount(c[n]) if n in c else "" for c in columns.values())) for n in names]
    return _table(("underlying", *(name.replace("_", " ") for name in columns)), rows)


def _scenarios(scenarios: Sequence[_Json]) -> str:
    """In their own order if all fit, and otherwise the worst first."""
    numbered = list(enumerate(scenarios))
    if len(numbered) > _MOST_ROWS:
        numbered.sort(key=lambda each: each[1]["pnl"])
    rows = [
        (_titled(index, s), _amount(s["pnl"]), "" if s["complete"] else "INCOMPLETE")
        for index, s in numbered
    ]
    return _table(("scenario", "pnl", ""), rows)


def _notes(positions: Sequence[_Json], scenarios: Sequence[_Json]) -> Iterator[str]:
    """One warning of each code, and then the errors."""
    warnings: dict[str, list[str]] = defaultdict(list)
    errors = [f"{_called(p)}: {p['error']['detail']}" for p in positions if "error" in p]
    for position in positions:
        for warning in position.get("warnings", ()):
            warnings[warning["code"]].append(f"{_called(position)}: {warning['message']}")
    for index, scenario in enumerate(scenarios):
        title = _titled(index, scenario)
        for warning in scenario["warnings"]:
            warnings[warning["code"]].append(f"{title}: {warning['message']}")
        for failure in scenario["failures"][:1]:
            detail = f"{title}: {_called(failure)}: {failure['error']['detail']}"
            errors.append(detail + _more(scenario["failed"] - 1))
    yield from (f"warning: {alike[0]}{_more(len(alike) - 1)}" for alike in warnings.values())
    yield from (f"error: {error}" for error in errors[:_MOST_ROWS])
    if len(errors) > _MOST_ROWS:
        yield f"error: and {len(errors) - _MOST_ROWS} more, which --out or --json lists"


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    if not rows:
        return ""
    text = aligned([header, *rows[:_MOST_ROWS]], "<" + ">" * (len(header) - 1))
    return text + (f"\nand {len(rows) - _MOST_ROWS} more" if len(rows) > _MOST_ROWS else "")


def _called(position: _Json) -> str:
    label = position.get("id")
    return f"positions.{position['index']}" if label is None else str(label)


def _titled(index: int, scenario: _Json) -> str:
    return scenario["name"] or f"scenarios.{index}"


def _more(count: int) -> str:
    return f" (and {count} more)" if count else ""


def _amount(value: float) -> str:
    return f"{value + 0.0:,.2f}" if abs(value) >= 1 or value == 0 else f"{value:.3g}"
