"""Sums over a book's contracts: of values and Greeks by name, and of profit by scenario."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from app.books.plan import Holder, Holding

_PER_BOOK = ("theta", "rho")
_PER_ASSET = ("delta", "vega", "dividend_rho", "fx_delta")
_PER_PAIR = ("gamma", "correlation")
_MOST_FAILURES = 5


class Totals:
    def __init__(self, names: Sequence[str], spots: Sequence[float]) -> None:
        self._names, self._spots = names, spots
        self._sums: dict[str, Any] = {"value": 0.0, "error_estimate": 0.0}
        self.failed = 0

    def add(self, holding: Holding, answer: Mapping[str, Any]) -> None:
        """`answer` is the price answer for one unit."""
        sums, size, greeks = self._sums, holding.net_size, answer["greeks"]
        sums["value"] += size * answer["price"]
        if answer["error_estimate"] is None:
            sums["error_estimate"] = None
        elif sums["error_estimate"] is not None:
            sums["error_estimate"] += holding.gross_size * answer["error_estimate"]
        named = self._by_name(greeks, holding.places)
        sums.update({name: _plus(sums.get(name), size, part) for name, part in named.items()})

    def as_json(self) -> dict[str, Any]:
        return self._sums | {"complete": not self.failed, "failed": self.failed}

    def _by_name(self, greeks: Mapping[str, Any], places: Sequence[int]) -> dict[str, Any]:
        names = [self._names[place] for place in places]

        def labelled(values: Sequence[Any]) -> dict[str, Any]:
            return dict(zip(names, values, strict=True))

        named = {name: greeks[name] for name in _PER_BOOK if name in greeks}
        named |= {name: labelled(greeks[name]) for name in _PER_ASSET if name in greeks}
        if "delta" in greeks:
            pairs = zip(greeks["delta"], places, strict=True)
            named["cash_delta"] = labelled([delta * self._spots[place] for delta, place in pairs])
        if "credit" in greeks:
            named["credit"] = labelled([greeks["credit"]])
        for name in _PER_PAIR:
            if name in greeks:
                named[name] = labelled([labelled(row) for row in greeks[name]])
        if "correlation" in named:
            for name, row in named["correlation"].items():
                del row[name]
            named["correlation"] = named["correlation"] if len(names) > 1 else {}
        if buckets := {n: b for n, b in greeks.get("buckets", {}).items() if b is not None}:
            if "credit" in buckets:
                buckets["credit"] = labelled([buckets["credit"]])
            if "vol" in buckets:
                buckets["vol"] = labelled(buckets["vol"])
            named["buckets"] = buckets
        return named


def _plus(total: Any, size: float, part: Any) -> Any:
    """`total` + `size` x `part`, through maps and lists. None adds nothing."""
    if part is None:
        return total
    if isinstance(part, dict):
        total = {} if total is None else total
        total.update({key: _plus(total.get(key), size, each) for key, each in part.items()})
        return total
    if isinstance(part, list):
        before = [None] * len(part) if total is None else total
        return [_plus(so_far, size, each) for so_far, each in zip(before, part, strict=True)]
    return (total or 0.0) + size * part


class ScenarioTotals:
    def __init__(self, names: Sequence[str | None]) -> None:
        self._names = names
        self._pnl, self._errors = np.zeros(len(names)), np.zeros(len(names))
        self._failed = np.zeros(len(names), dtype=int)
        self._failures: dict[int, list[dict[str, Any]]] = defaultdict(list)
        self._warnings: dict[int, dict[str, str]] = defaultdict(dict)

    def add(self, holding: Holding, found: Mapping[str, Any]) -> None:
        """`found` is what `revalue` answers for one unit."""
        indices = np.array(found["indices"], dtype=int)
        self._pnl[indices] += holding.net_size * np.array(found["pnl"])
        # An absent estimate becomes NaN here, and null in the answer.
        self._errors[indices] += holding.gross_size * np.array(found["errors"], dtype=float)
        if not (found["failures"] or found["warnings"]):
            return
        first = next(iter(holding.holders))
        for index, problem in found["failures"]:
            self._failed[index] += holding.holders.count
            if len(failures := self._failures[index]) < _MOST_FAILURES:
                failures.append({"index": first.place, "id": first.id, "error": problem})
        for index, code, message in found["warnings"]:
            self._warnings[index].setdefault(code, f"{_called(first)}: {message}")

    def as_json(self, is_complete: bool) -> list[dict[str, Any]]:
        """`is_complete` says whether every position was priced today."""
        columns = self._pnl.tolist(), self._errors.tolist(), self._failed.tolist()
        return [
            {
                "name": name,
                "pnl": pnl,
                "complete": is_complete and not failed,
                "error_estimate": error,
                "failed": failed,
                "failures": self._failures[index],
                "warnings": [{"code": c, "message": m} for c, m in self._warnings[index].items()],
            }
            for index, (name, pnl, error, failed) in enumerate(
                zip(self._names, *columns, strict=True)
            )
        ]


def _called(holder: Holder) -> str:
    return f"positions.{holder.place}" if holder.id is None else f"position {holder.id}"
