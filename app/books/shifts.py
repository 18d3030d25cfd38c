"""A book's scenarios, as each position feels them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import Any

from app.books.pairs import PairValues
from engines.market import Market
from schemas.book import PER_ASSET_SHIFTS, BookScenario
from schemas.scenarios import Scenario

_NO_SHIFT = Scenario()
_MOST_REMEMBERED = 30_000


class Shifts:
    """Assets are known by their places in the market."""

    def __init__(self, scenarios: Sequence[BookScenario], places: Mapping[str, int]) -> None:
        self._shifts = [_Shift(each, places, index) for index, each in enumerate(scenarios)]
        # Many contracts share their assets, and this costs a good part of a formula's price.
        self._felt: dict[tuple[int, ...], Scenario | None] = {}
        # Under None, the scenarios that reach every asset.
        self._by_asset: dict[int | None, list[int]] = defaultdict(list)
        for index, shift in enumerate(self._shifts):
            for place in shift.reach():
                self._by_asset[place].append(index)

    def reaching(self, places: Sequence[int]) -> list[int]:
        """The scenarios that move anything about these assets, in order."""
        return sorted({i for place in (None, *places) for i in self._by_asset.get(place, ())})

    def felt(self, index: int, places: Sequence[int], market: Market) -> Scenario | None:
        """The scenario for the `market` of these assets alone; None if that is left as it is."""
        if len(places) > 2:
            return self._own_part(self._shifts[index], places, market)
        key = index, market.credit is None, *places
        if key not in self._felt:
            if len(self._felt) == _MOST_REMEMBERED:
                self._felt.clear()
            self._felt[key] = self._own_part(self._shifts[index], places, market)
        return self._felt[key]

    @staticmethod
    def _own_part(shift: "_Shift", places: Sequence[int], market: Market) -> Scenario | None:
        moves = dict(shift.common)
        for field, given in shift.per_asset.items():
            own = [given.get(p, 0.0) if isinstance(given, dict) else given for p in places]
            if field == "fx":
                own = [move * a.is_composite for move, a in zip(own, market.assets, strict=True)]
            if any(own) and field != "credit":
                moves[field] = own
            elif any(own) and market.credit:
                moves[field] = own[0]
        if len(places) > 1:
            matrix = [[move or 0.0 for move in row] for row in shift.correlation.among(places)]
            if any(map(any, matrix)):
                moves["correlation"] = matrix
        return _NO_SHIFT.model_copy(update=moves) if moves else None


class _Shift:
    """One scenario, without the shifts that are zero."""

    def __init__(self, scenario: BookScenario, places: Mapping[str, int], index: int) -> None:
        loc = ("scenarios", index, "correlation")
        self.correlation = PairValues(scenario.correlation, places, 0.0, loc)
        self.common: dict[str, Any] = {}
        self.per_asset: dict[str, float | dict[int, float]] = {}
        for field, given in scenario:
            if not given or field in ("name", "correlation"):
                continue
            if field not in PER_ASSET_SHIFTS:
                self.common[field] = given
            elif isinstance(given, dict):
                self.per_asset[field] = {places[name]: move for name, move in given.items() if move}
            elif isinstance(given, list):
                self.per_asset[field] = {place: move for place, move in enumerate(given) if move}
            else:
                self.per_asset[field] = given

    def reach(self) -> set[int] | set[None]:
        places = self.correlation.nonzero_places()
        by_place = [given for given in self.per_asset.values() if isinstance(given, dict)]
        if places is None or self.common or len(by_place) < len(self.per_asset):
            return {None}
        return places.union(*by_place)
