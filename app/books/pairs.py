"""A number for pairs of assets, in whichever form it was given."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from app.resolve.market import symmetric
from engines.errors import Location
from schemas.book import is_matrix, named_pairs


class PairValues:
    """Assets are known by their places in the market. Raises `Refusal` for a lopsided matrix."""

    def __init__(
        self, given: Any, places: Mapping[str, int], diagonal: float, loc: Location
    ) -> None:
        self._diagonal = diagonal
        self._everywhere = given if isinstance(given, float) else None
        self._matrix = symmetric(given, diagonal, loc).clip(-1, 1) if is_matrix(given) else None
        self._listed = {
            (min(places[one], places[other]), max(places[one], places[other])): value
            for _, one, other, value in named_pairs(given)
        }

    def between(self, one: int, other: int) -> float | None:
        if one == other:
            return self._diagonal
        if self._matrix is not None:
            return float(self._matrix[one, other])
        return self._listed.get((min(one, other), max(one, other)), self._everywhere)

    def among(self, places: Sequence[int]) -> list[list[float | None]]:
        return [[self.between(one, other) for other in places] for one in places]

    def nonzero_places(self) -> set[int] | None:
        """The assets in a pair whose value is not zero; None stands for all."""
        if self._matrix is not None:
            return set(np.flatnonzero(self._matrix.any(axis=0)).tolist())
        listed = {place for pair, value in self._listed.items() if value for place in pair}
        return None if self._everywhere else listed
