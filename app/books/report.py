"""A book's answer as three tables: positions, totals and scenarios."""

import json
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from app.tables.sheet import MAX_CELLS, too_large
from app.tables.table import LIST_SEPARATOR
from app.tables.writing import Rows
from schemas.answers import GreekValues

_MOST_COLUMNS = 16_384  # of a spreadsheet
_FIRST = ("id", "product", "underlyings", "quantity", "multiplier")
_RESULTS = ("price", "value", "error_estimate")
_SIZED = ("delta", "vega", "theta", "rho")
_LAST = ("priced_by", "warnings", "error")


def report_tables(positions: Sequence[Any], answer: Mapping[str, Any]) -> dict[str, Rows]:
    """`positions` and `answer` are the JSON that was sent, and that came back."""
    return {
        "positions": _position_rows(positions, answer["positions"]),
        "totals": _total_rows(answer["total"]),
        "scenarios": _scenario_rows(answer["scenarios"]),
    }


def _position_rows(positions: Sequence[Any], outcomes: Sequence[Mapping[str, Any]]) -> Rows:
    """What was held, the caller's own columns, the results, and last the contract's terms."""
    given = [position if isinstance(position, dict) else {} for position in positions]
    terms = [_terms(position) for position in given]
    results = [_result(*pair) for pair in zip(given, outcomes, strict=True)]
    tags = [outcome.get("tags") or {} for outcome in outcomes]
    in_use = {name for result in results for name in result}
    greeks = [*GreekValues.model_fields, *(f"position_{name}" for name in _SIZED)]
    ours = [*_RESULTS, *(name for name in greeks if name in in_use), *_LAST]
    own, fields = _names(tags), _names(terms)
    taken = {*_FIRST, *ours, *fields}
    header = [*_FIRST, *(f"{n} (yours)" if n.lower() in taken else n for n in own), *ours, *fields]
    if len(header) > _MOST_COLUMNS or len(header) * len(given) > MAX_CELLS:
        raise too_large("the report", f"it takes {_MOST_COLUMNS} columns and {MAX_CELLS} cells")
    yield header
    for result, labels, contract in zip(results, tags, terms, strict=True):
        parts = (result, _FIRST), (labels, own), (result, ours), (contract, fields)
        yield [_cell(values.get(name)) for values, names in parts for name in names]


def _result(position: Mapping[str, Any], outcome: Mapping[str, Any]) -> dict[str, Any]:
    result: dict[str, Any] = {name: position.get(name) for name in _FIRST}
    result["id"] = outcome.get("id")
    if isinstance(names := result["underlyings"], list):
        result["underlyings"] = LIST_SEPARATOR.join(map(str, names))
    if "error" in outcome:
        return result | {"error": outcome["error"]["detail"]}
    for name in ("quantity", "multiplier"):
        result[name] = float(position.get(name, 1.0))
    size = result["quantity"] * result["multiplier"]
    greeks = {name: value for name, value in outcome["greeks"].items() if value is not None}
    for name in _SIZED:
        if isinstance(greek := greeks.get(name), list):
            greeks[f"position_{name}"] = [size * entry for entry in greek]
        elif greek is not None:
            greeks[f"position_{name}"] = size * greek
    if len(greeks.get("correlation", ())) == 1:
        del greeks["correlation"]
    return {
        **result,
        **{name: outcome[name] for name in _RESULTS},
        **{name: _alone(greek) for name, greek in greeks.items()},
        "priced_by": outcome["method"]["name"],
        "warnings": _sentences(outcome["warnings"]),
    }


def _terms(position: Mapping[str, Any]) -> dict[str, Any]:
    contract = position.get("contract")
    choices = {name: position[name] for name in ("model", "method") if name in position}
    return dict(_flat({**(contract if isinstance(contract, dict) else {}), **choices}))


def _flat(fields: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for name, value in fields.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{name}.")
        else:
            yield prefix + name, value


def _total_rows(total: Mapping[str, Any]) -> Rows:
    """One number a row, so that a spreadsheet can filter or pivot them."""
    yield ["measure", "underlying", "against", "value"]
    buckets = {f"buckets.{name}": part for name, part in (total.get("buckets") or {}).items()}
    for measure, part in {**total, **buckets}.items():
        if measure != "buckets" and part is not None:
            for names, pillar, value in _leaves(part):
                yield [".".join((measure, *pillar)), *(*names, None, None)[:2], value]


def _leaves(part: Any) -> Iterator[tuple[tuple[str, ...], tuple[str, ...], Any]]:
    """Each number, with the names and the list indices that lead to it."""
    if isinstance(part, dict):
        for name, inner in part.items():
            yield from (((name, *names), at, value) for names, at, value in _leaves(inner))
    elif isinstance(part, list):
        for index, inner in enumerate(part):
            yield from ((names, (str(index), *at), value) for names, at, value in _leaves(inner))
    elif part is not None:
        yield (), (), part


def _scenario_rows(scenarios: Sequence[Mapping[str, Any]]) -> Rows:
    columns = ["name", "pnl", "complete", "error_estimate", "failed"]
    yield [*columns, "warnings", "error"]
    for scenario in scenarios:
        error = scenario["failures"][0]["error"]["detail"] if scenario["failures"] else None
        yield [*(scenario[name] for name in columns), _sentences(scenario["warnings"]), error]


def _names(records: Sequence[Mapping[str, Any]]) -> list[str]:
    return list(dict.fromkeys(name for record in records for name in record))


def _sentences(warnings: Sequence[Mapping[str, str]]) -> str | None:
    return "; ".join(warning["message"] for warning in warnings) or None


def _alone(greek: Any) -> Any:
    """The Greek of one asset is a plain number."""
    while isinstance(greek, list) and len(greek) == 1:
        greek = greek[0]
    return greek


def _cell(value: Any) -> Any:
    return json.dumps(value, ensure_ascii=False) if isinstance(value, dict | list) else value
