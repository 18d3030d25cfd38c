"""From a book's JSON to its distinct contracts, each with the positions that hold it."""

import hashlib
import json
import pickle
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

from app.books.market import NamedMarket
from app.books.shifts import Shifts
from app.books.valuing import Setting
from app.decoding import decode_json, id_of, parse_document
from app.problems import ProblemError, book_too_large
from app.workers.backend import Shared, seal
from engines.errors import Refusal
from engines.job import Cost
from schemas.book import BookRequest, Position

T = TypeVar("T")

_PAGE = 256


class Paged(Generic[T]):
    """A list kept as pickled pages, so that the event loop never opens much of it at once."""

    def __init__(self, items: Sequence[T]) -> None:
        self.count = len(items)
        self._pages = [seal(items[at : at + _PAGE]).pickled for at in range(0, len(items), _PAGE)]

    def pages(self) -> Iterator[Sequence[T]]:
        return map(pickle.loads, self._pages)

    def __iter__(self) -> Iterator[T]:
        return (item for page in self.pages() for item in page)


class Holder(NamedTuple):
    """A position. `size` is quantity x multiplier, and `tags` their JSON, if it has any."""

    place: int
    id: str | int | None
    size: float
    tags: bytes | None
    source: str | None


class Holding(NamedTuple):
    """A contract on the assets at `places`, or why its one position has none."""

    terms: str | ProblemError
    places: tuple[int, ...]
    holders: Paged[Holder]
    net_size: float = 0.0
    gross_size: float = 0.0


class Plan(NamedTuple):
    """`market_key` changes with the market, and so belongs in the key of a cached price."""

    setting: Shared
    market_key: str
    names: list[str]
    spots: list[float]
    holdings: Paged[Holding]
    scenario_names: list[str | None]


def plan_body(body: bytes, limit: Cost, most_positions: int) -> Plan:
    return plan_book(decode_json(body), limit, most_positions)


def plan_book(document: Any, limit: Cost, most_positions: int) -> Plan:
    """Raises `ProblemError` or `Refusal` for a fault that lies outside the positions."""
    positions = document.get("positions") if isinstance(document, dict) else None
    if isinstance(positions, list):
        if len(positions) > most_positions:
            raise book_too_large(len(positions), most_positions)
        document = {**document, "positions": []}
    book = parse_document(document, BookRequest)
    assert positions is not None
    market = NamedMarket(book.market)
    setting = seal(Setting(market, Shifts(book.scenarios, market.places), limit)).pickled
    return Plan(
        Shared(hashlib.sha256(setting).hexdigest(), setting),
        hashlib.sha256(book.market.model_dump_json().encode()).hexdigest(),
        list(market.places),
        [asset.spot for asset in market.assets],
        Paged(_holdings(positions, market, book.greeks)),
        [scenario.name for scenario in book.scenarios],
    )


def terms_of(position: Position, greeks: bool | Sequence[str]) -> dict[str, Any]:
    """The position's single request, less the market."""
    terms = {name: getattr(position, name) for name in ("product", "contract", "model", "method")}
    return {name: part for name, part in terms.items() if part is not None} | {"greeks": greeks}


def read_position(document: Any) -> Position:
    if isinstance(document, dict) and isinstance(reason := document.get("unreadable"), str):
        raise ProblemError(422, "invalid_table", reason[:2000])
    return parse_document(document, Position)


def _holdings(
    positions: list[Any], market: NamedMarket, greeks: bool | Sequence[str]
) -> list[Holding]:
    """Those on the same assets come together, so that a worker still has their fitted surfaces."""
    holders: dict[tuple[str | ProblemError, tuple[int, ...]], list[Holder]] = defaultdict(list)
    for index, document in enumerate(positions):
        given = document if isinstance(document, dict) else {}
        source = given["source"][:1000] if isinstance(given.get("source"), str) else None
        holder = Holder(index, id_of(document), 0.0, None, source)
        try:
            holder = holder._replace(tags=_tags(given.get("tags")))
            position = read_position(document)
            terms = json.dumps(terms_of(position, greeks), sort_keys=True)
            size = position.quantity * position.multiplier
            holders[terms, market.places_of(position.underlyings)].append(
                holder._replace(size=size)
            )
        except (ProblemError, Refusal) as failure:
            holders[ProblemError.of(failure).with_traceback(None), ()].append(holder)
    return [
        Holding(*key, Paged(held), sum(h.size for h in held), sum(abs(h.size) for h in held))
        for key, held in sorted(holders.items(), key=lambda each: each[0][1])
    ]


def _tags(tags: Any) -> bytes | None:
    try:
        return json.dumps(tags, allow_nan=False).encode() if isinstance(tags, dict) else None
    except ValueError:
        raise Refusal("invalid_request", "a number is not finite", ("tags",)) from None
