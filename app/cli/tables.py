"""Answers as plain text tables."""

from collections.abc import Iterator, Sequence
from typing import Any

from app.cli.reading import Entry
from app.cli.running import Outcome
from app.cli.terminal import printable

_UNITS = {
    "delta": "per 1.0 of spot",
    "gamma": "delta per 1.0 of spot",
    "vega": "per 1.0 of volatility",
    "theta": "per year",
    "rho": "per 1.0 of rate",
    "dividend_rho": "per 1.0 of yield",
    "correlation": "per 1.0 of correlation",
    "credit": "per 1.0 of credit",
    "fx_delta": "per 1.0 of the exchange rate",
}


def answer_table(answer: Outcome) -> str:
    """One answer in full. A Greek has a column for each asset."""
    summary = [("id", str(answer["id"]))] if "id" in answer else []
    details = dict(answer.get("details", {}))
    flows = [
        (str(flow.get("date") or _number(flow["time"])), _number(flow["amount"]))
        for flow in details.pop("cash_flows", None) or ()
    ]
    summary += [
        ("price", _price(answer)),
        ("error estimate", _error_estimate(answer)),
        ("method", _method(answer)),
        *((name, _number(value)) for name, value in details.items() if value is not None),
    ]
    greeks = list(_greek_rows(answer["greeks"]))
    width = max((len(numbers) for _, numbers, _ in greeks), default=0)
    rows = [
        (name, *map(_number, numbers), *[""] * (width - len(numbers)), unit)
        for name, numbers, unit in greeks
    ]
    warnings = [printable(f"warning: {warning['message']}") for warning in answer["warnings"]]
    blocks = (
        aligned(summary, "<<"),
        aligned(rows, f"<{'>' * width}<"),
        aligned([("cash flows", ""), *flows], "<>") if flows else "",
        "\n".join(warnings),
    )
    return "\n\n".join(filter(None, blocks))


def book_table(entries: Sequence[Entry], outcomes: Sequence[Outcome]) -> str:
    """A row for each request, then the warnings and the failures."""
    rows = [("", "id", "price", "error", "method", "delta")]
    notes = []
    for entry, outcome in zip(entries, outcomes, strict=True):
        label = "" if outcome.get("id") is None else str(outcome["id"])
        if "error" in outcome:
            rows.append((entry.place, label, "failed", "", "", ""))
            place = "" if entry.fault else f"{entry.place}: "
            notes.append(f"error: {place}{outcome['error']['detail']}")
            continue
        deltas = " ".join(map(_number, outcome["greeks"].get("delta", ())))
        cells = _price(outcome), _error_estimate(outcome), outcome["method"]["name"], deltas
        rows.append((entry.place, label, *cells))
        notes += [f"warning: {entry.place}: {w['message']}" for w in outcome["warnings"]]
    failed = sum("error" in outcome for outcome in outcomes)
    notes.append(f"{len(outcomes) - failed} priced, {failed} failed")
    return aligned(rows, "<<>><<") + "\n\n" + "\n".join(map(printable, notes))


def _greek_rows(greeks: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, list[float], str]]:
    for name, value in greeks.items():
        unit = "per 1.0 of the parameter" if prefix else _UNITS.get(name, "")
        if name == "buckets":
            yield from _bucket_rows(value, name)
        elif isinstance(value, dict):
            yield from _greek_rows(value, f"{prefix}{name}.")
        elif not isinstance(value, list):
            yield prefix + name, [value], unit
        elif not isinstance(value[0], list):
            yield prefix + name, value, unit
        elif name != "correlation" or len(value) > 1:
            yield name, value[0], unit
            yield from (("", row, "") for row in value[1:])


def _bucket_rows(value: Any, name: str) -> Iterator[tuple[str, list[Any], str]]:
    """A row for each innermost list, named by its path."""
    entries = value if isinstance(value, list) else [value]
    if isinstance(value, dict) or any(isinstance(entry, list) for entry in entries):
        for key, inner in value.items() if isinstance(value, dict) else enumerate(value):
            yield from _bucket_rows(inner, f"{name}.{key}")
    elif value is not None:
        yield name, entries, ""


def _number(value: float | None) -> str:
    return "" if value is None else f"{value + 0.0:.6g}"


def _price(answer: Outcome) -> str:
    return f"{answer['price']:.6{'f' if answer['price'] >= 0.001 else 'g'}}"


def _error_estimate(answer: Outcome) -> str:
    return "none" if answer["error_estimate"] is None else f"{answer['error_estimate']:.1e}"


def _method(answer: Outcome) -> str:
    sizes = (f"{name} {value}" for name, value in answer["method"].items() if name != "name")
    return ", ".join((answer["method"]["name"], *sizes))


def aligned(rows: Sequence[Sequence[str]], alignments: str) -> str:
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    lines = (
        "  ".join(
            f"{cell:{side}{width}}"
            for cell, side, width in zip(row, alignments, widths, strict=True)
            if width
        )
        for row in cells
    )
    return "\n".join(line.rstrip() for line in lines)
