"""A fitted chain as a screenful of text, and as a table of its quotes."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from app.cli.tables import aligned
from app.cli.terminal import printable

_Json = Mapping[str, Any]

_MOST_LISTED = 20
# Every chain has these, so they are only counted.
_ROUTINE = ("expired", "empty", "one_sided", "other_root")
_COLUMNS = (
    *("row", "expiry", "strike", "type", "market_price", "model_price", "residual"),
    *("market_implied_vol", "model_implied_vol", "inside", "fitted", "reason", "message"),
)


def surface_summary(request: _Json, answer: _Json) -> str:
    asset, fitted = answer["asset"], [each for each in answer["residuals"] if each["fitted"]]
    facts = [
        ("asset", asset.get("name", "")),
        ("valuation date", answer["valuation_date"] or ""),
        ("spot", f"{asset['spot']:.8g}"),
        ("rate", _rate(answer["rate"]) + ("" if "rate" in request["market"] else ", implied")),
        ("exercise", request["exercise"]),
        ("fitted", f"{len(fitted)} quotes"),
        ("inside bid and ask", _inside(fitted)),
    ]
    notes = [
        *_left_out(answer["left_out"]),
        *(f"warning: {w['message']}" for w in answer["warnings"]),
    ]
    facts_table = aligned([fact for fact in facts if fact[1]], "<<")
    blocks = facts_table, _expiries(answer, fitted), "\n".join(map(printable, notes))
    return "\n\n".join(filter(None, blocks))


def quote_rows(answer: _Json) -> list[list[Any]]:
    quotes = sorted((*answer["residuals"], *answer["left_out"]), key=lambda each: each["row"])
    return [list(_COLUMNS), *([quote.get(name) for name in _COLUMNS] for quote in quotes)]


def _rate(rate: float | _Json) -> str:
    if not isinstance(rate, Mapping):
        return f"{rate:.2%}"
    kind = next(name for name in ("par_yields", "zero_rates", "discount_factors") if name in rate)
    ends = (
        f"{value:.4f}" if kind == "discount_factors" else f"{value:.2%}"
        for value in (rate[kind][0], rate[kind][-1])
    )
    return f"{kind.replace('_', ' ')} of {' to '.join(dict.fromkeys(ends))}"


def _inside(residuals: Sequence[_Json]) -> str:
    judged = [each["inside"] for each in residuals if each["inside"] is not None]
    return f"{sum(judged) / len(judged):.1%}" if judged else ""


def _expiries(answer: _Json, fitted: Sequence[_Json]) -> str:
    by_expiry, paid = defaultdict(list), answer["asset"].get("dividend_yield")
    for residual in fitted:
        by_expiry[residual["expiry"]].append(residual)
    yields = dict(zip(paid["times"], paid["zero_rates"], strict=True)) if paid else {}
    rows = [("expiry", "forward", "yield", "nearest vol", "quotes", "inside", "worst miss")]
    for point in answer["forwards"]:
        own, expiry = by_expiry[point["expiry"]], point["expiry"]
        vol = min(
            (abs(each["strike"] - point["forward"]), each["model_implied_vol"]) for each in own
        )
        worst = max(abs(each["residual"]) for each in own)
        paid_text = f"{yields[expiry]:.2%}" if expiry in yields else ""
        cells = f"{point['forward']:.6g}", paid_text, f"{vol[1]:.2%}", str(len(own)), _inside(own)
        rows.append((str(expiry), *cells, f"{worst:.2g}"))
    return aligned(rows, "<>>>>>>")


def _left_out(quotes: Sequence[_Json]) -> Iterator[str]:
    if not quotes:
        return
    counts = Counter(quote["reason"].replace("_", " ") for quote in quotes).most_common()
    tally = ", ".join(f"{count} {name}" for name, count in counts)
    yield f"left out: {tally} (--residuals lists them all)"
    notable = [quote for quote in quotes if quote["reason"] not in _ROUTINE]
    for quote in notable[:_MOST_LISTED]:
        if quote["strike"] is None:
            yield f"  {quote['message']}"
        else:
            name = f"{quote['expiry']} {quote['strike']:g} {quote['type']}"
            yield f"  row {quote['row']}, {name}: {quote['message']}"
    if len(notable) > _MOST_LISTED:
        yield f"  and {len(notable) - _MOST_LISTED} more"
