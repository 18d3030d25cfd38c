"""A book's market, from which each position takes the part that it needs."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import combinations
from typing import Any

from app.books.pairs import PairValues
from app.decoding import parse_request
from app.problems import ProblemError
from app.resolve.market import resolve_market
from engines.errors import Location, Refusal
from schemas.book import BookMarket
from schemas.market import AssetQuote, MarketData
from schemas.requests import PriceRequest

_OWN_FIELD = re.compile(r"market\.(?:assets\.(\d+)|(?=credit))")


class NamedMarket:
    """Raises `Refusal` for a fault in what every position shares."""

    def __init__(self, market: BookMarket) -> None:
        self.assets = market.assets
        self.places = {asset.name: place for place, asset in enumerate(market.assets)}
        self._by_loose_name = {name.strip().casefold(): name for name in self.places}
        loc = ("market", "correlations")
        self._correlations = PairValues(market.correlations, self.places, 1.0, loc)
        self._common = {n: value for n, value in market if n not in ("assets", "correlations")}
        resolve_market(MarketData(**self._common, assets=[AssetQuote(spot=1.0, vol=0.0)]), [])

    def places_of(self, names: Sequence[str]) -> tuple[int, ...]:
        for index, name in enumerate(names):
            if name not in self.places:
                near = self._by_loose_name.get(name.strip().casefold())
                hint = f"; did you mean {near}?" if near else ""
                message = f"the market has no asset called {name}{hint}"
                raise Refusal("unknown_asset", message, ("underlyings", index))
        return tuple(self.places[name] for name in names)

    def request(self, terms: Mapping[str, Any], places: Sequence[int]) -> PriceRequest:
        """The single request for these terms, which are all of it but the market."""
        assets = [self.assets[place] for place in places]
        market: dict[str, Any] = {**self._common, "assets": assets}
        if terms["product"] == "convertible":
            market["credit"] = assets[0].credit
        lacking = [p for p in combinations(places, 2) if self._correlations.between(*p) is None]
        if len(places) > 1 and not lacking:
            matrix = self._correlations.among(places)
            market["correlation"] = matrix[0][1] if len(places) == 2 else matrix
        try:
            return parse_request({**terms, "market": market}, terms["product"], fail_fast=True)
        except ProblemError as error:
            # Only now is it known that the model has no correlations of its own.
            if lacking and error.faults[0][0] == ("market", "correlation"):
                one, other = (self.assets[place].name for place in lacking[0])
                message = f"the market has no correlation between {one} and {other}"
                raise Refusal("missing_correlation", message, ("market", "correlation")) from None
            raise


@contextmanager
def in_book_terms(places: Sequence[int]) -> Iterator[None]:
    """Makes a failure point into the book's market, and not into the position's own part."""
    try:
        yield
    except (Refusal, ProblemError) as failure:
        error = ProblemError.of(failure)
        if not error.faults:
            raise error from None
        faults = [(_book_location(loc, places), message) for loc, message in error.faults]
        detail = "; ".join(f"{'.'.join(map(str, loc))}: {message}" for loc, message in faults[:3])
        raise ProblemError(error.status, error.code, detail, faults) from None


def book_wording(message: str, places: Sequence[int]) -> str:
    """As `in_book_terms`, for the fields that a warning names."""

    def renamed(field: re.Match[str]) -> str:
        return f"market.assets.{places[int(field[1] or 0)]}{'' if field[1] else '.'}"

    return _OWN_FIELD.sub(renamed, message)


def _book_location(loc: Location, places: Sequence[int]) -> Location:
    match loc:
        case ("market", "assets"):
            return ("underlyings",)
        case ("market", "assets", int(own), *rest):
            return ("market", "assets", places[own], *rest)
        case ("market", "credit", *rest):
            return ("market", "assets", places[0], "credit", *rest)
        case ("market", "correlation", *_):
            return ("market", "correlations")
    return loc
