"""Racing QuantLib on ten contracts, for the price with every Greek at equal error."""

import statistics
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import QuantLib as ql

from benchmarks.contracts import YEAR, Request, job_of
from benchmarks.peer import TODAY, Peer
from benchmarks.timing import duration, table, timed, times
from engines.pricing import price

BUDGET = 0.05  # seconds of repeated calls for each timing
_BUMP = 1e-3


class Entry(NamedTuple):
    """The peer's option at one setting, and what else it prices for the Greeks.

    Each of the `moves` is made up and down, and each of the `others` is priced once.
    """

    option: Any
    moves: Sequence[Sequence[Any]] = ()
    others: Sequence[Any] = ()

    def with_bumps(self) -> list[float]:
        self.option.recalculate()
        found = [self.option.NPV()]
        for quotes in self.moves:
            levels = [quote.value() for quote in quotes]
            for shift in (_BUMP, -_BUMP, 0.0):
                for quote, level in zip(quotes, levels, strict=True):
                    quote.setValue(level + shift)
                if shift:
                    found.append(self.option.NPV())
        return found + [other.NPV() for other in self.others]


class Lap(NamedTuple):
    """Our seconds and the peer's."""

    ours: float
    theirs: float


Settings = Callable[[Peer], Iterable[Entry]]  # from the cheapest up


def on_one_asset(peer: Peer, option_at: Callable[[Any], Any], engine: Any) -> Entry:
    """Eleven prices. `option_at` takes the expiry date, which moves by a day for theta."""
    expiry = day(peer.request["contract"]["expiry"])
    options = [option_at(expiry + days) for days in (0, 1, -1)]
    for option in options:
        option.setPricingEngine(engine)
    return Entry(options[0], [peer.spots, peer.vols, peer.yields, [peer.rate]], options[1:])


def day(years: float) -> Any:
    return TODAY + round(years * YEAR)


def payoff_of(peer: Peer) -> Any:
    terms = peer.request["contract"]
    side = ql.Option.Call if terms["type"] == "call" else ql.Option.Put
    return ql.PlainVanillaPayoff(side, terms["strike"])


def cheapest(entries: Iterable[Entry], truth: float, target: float) -> Entry | None:
    """The first setting within the target. The next must be too, or it was there by luck."""
    checked = ((entry, abs(entry.option.NPV() - truth) <= target) for entry in entries)
    return next((a[0] for a, b in pairwise(checked) if a[1] and b[1]), None)


def lap(request: Request, target: float, settings: Settings) -> Lap:
    """A peer that never reaches the target takes for ever."""
    truth = price(job_of(request, target / 20)).price
    valuation, seconds = timed(partial(price, job_of(request, target, greeks=True)), BUDGET)
    assert abs(valuation.price - truth) <= target
    entry = cheapest(settings(Peer(request)), truth, target)
    return Lap(seconds, timed(entry.with_bumps, BUDGET)[1] if entry else float("inf"))


def results(races: dict[tuple[str, str], list[Lap]]) -> str:
    """A row for each kind of work and its peer."""
    rows = []
    for names, laps in races.items():
        ratios = [theirs / ours for ours, theirs in laps]
        medians = (duration(statistics.median(side)) for side in zip(*laps, strict=True))
        rows.append([*names, *medians, times(statistics.median(ratios)), times(min(ratios))])
    return table(["Work", "QuantLib's engine", "Our time", "Its time", "Median", "Worst"], rows)
