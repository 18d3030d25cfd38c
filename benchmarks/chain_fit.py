"""`python -m benchmarks.chain_fit CHAIN [RATE]`: fit every other strike, and price the rest.

CHAIN is a file that `lattice-pricer surface` reads without other flags, with bids and asks.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from app.chains.answer import surface_answer
from app.chains.request import ChainFlags, chain_request
from app.decoding import parse_body, parse_document, parse_request
from app.encoding import encode_json
from app.pricing import price_in_process
from app.resolve.market import resolve_market
from app.resolve.times import years_from
from app.tables import Conventions
from benchmarks.timing import duration, table, times
from engines.calibration.chain.american import european_prices
from engines.job import DEFAULT_LIMIT
from schemas.chain import ChainQuote, SurfaceCalibrationRequest
from schemas.market import MarketData

_README_EXAMPLE = Path(__file__).parents[1] / "examples" / "spread.json"
_SHORTEST, _LONGEST = 28 / 365, 2.0


def _fit(request: dict[str, Any]) -> tuple[dict[str, Any], float]:
    """The answer, and the processor's seconds from the request's bytes to the answer's."""
    body, start = json.dumps(request).encode(), time.process_time()
    answer = encode_json(surface_answer(parse_body(body, SurfaceCalibrationRequest), DEFAULT_LIMIT))
    seconds = time.process_time() - start
    return json.loads(answer), seconds


def _example_seconds(repeats: int = 100) -> float:
    document = json.loads(_README_EXAMPLE.read_text())
    price_in_process(parse_request(document))
    start = time.process_time()
    for _ in range(repeats):
        price_in_process(parse_request(document))
    return (time.process_time() - start) / repeats


def _inside(answer: dict[str, Any], quotes: list[dict[str, Any]]) -> list[bool]:
    """For each two-sided quote out of the money, whether the returned asset prices it within."""
    sent = {"valuation_date": answer["valuation_date"], "rate": answer["rate"]}
    data = parse_document(sent | {"assets": [answer["asset"]]}, MarketData)
    market, found = resolve_market(data, []), []
    smiles = market.smiles(0)
    for quote in (ChainQuote(**each) for each in quotes):
        years = years_from(quote.expiry, data.valuation_date, ())
        sign, strike = 1 if quote.type == "call" else -1, np.array([quote.strike])
        if not (_SHORTEST <= years <= _LONGEST and quote.bid and quote.ask):
            continue
        if quote.bid <= quote.ask and sign * (quote.strike - smiles.forward.price(years)) > 0:
            price = european_prices(smiles, market, years, strike, sign)[0]
            found.append(quote.bid <= price <= quote.ask)
    return found


def run(path: Path, rate: str | None) -> str:
    flags = ChainFlags(Conventions(), rate, None, None, "european", False, [], None, None)
    request = chain_request(path.read_bytes(), str(path), flags)[0]
    quotes, ranks = request["quotes"], dict[tuple[Any, float], int]()
    for expiry in {quote["expiry"] for quote in quotes}:
        strikes = sorted({quote["strike"] for quote in quotes if quote["expiry"] == expiry})
        ranks |= {(expiry, strike): rank for rank, strike in enumerate(strikes)}
    halves = [[q for q in quotes if ranks[q["expiry"], q["strike"]] % 2 == odd] for odd in (0, 1)]
    _fit(request)  # loads the kernels
    rows = []
    for name, (fitted, others) in (("even", halves), ("odd", halves[::-1])):
        answer, seconds = _fit(request | {"quotes": fitted})
        inside, ratio = _inside(answer, others), seconds / _example_seconds()
        rows.append([name, len(inside), f"{np.mean(inside):.1%}", duration(seconds), times(ratio)])
    header = [
        "Strikes fitted",
        "Others priced",
        "Inside bid and ask",
        "Fit",
        "The README's example",
    ]
    return table(header, rows)


if __name__ == "__main__":
    print(run(Path(sys.argv[1]), sys.argv[2] if len(sys.argv) > 2 else None))
