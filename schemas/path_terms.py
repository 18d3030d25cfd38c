"""Terms that make an option depend on its assets' paths."""

from collections.abc import Sized
from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, StrictBool, model_validator

from schemas.base import (
    ANY_CASE,
    BY_SHAPE,
    MANY,
    MAX_DATES,
    ONE,
    NonNegative,
    Number,
    Schema,
    Time,
    invalid,
)
from schemas.market import MAX_ASSETS, AssetQuote, require_positive

MAX_BARRIER_ASSETS = 10

_Levels = Annotated[list[Number | None], Field(max_length=MAX_ASSETS)]
_Times = Annotated[list[Time], Field(max_length=MAX_DATES)]
_Watch = Annotated[Literal["continuous", "daily", "expiry"], ANY_CASE]
_Prices = Annotated[list[Number], Field(max_length=MAX_DATES)]


def _require_one_per_asset(entries: Sized, assets: Sized, *loc: str) -> None:
    if (given := len(entries)) != (count := len(assets)):
        message = f"{count} assets need {count} entries in {loc[-1]}, one per asset, not {given}"
        raise invalid(message, "contract", *loc)


class BarrierTerms(Schema):
    """A hit is any asset at or beyond one of its levels."""

    knock: Annotated[Literal["in", "out"], ANY_CASE]
    below: _Levels | None = None
    """One level per asset, in its own price, or null."""
    above: _Levels | None = None
    monitoring: Annotated[Annotated[_Watch, ONE] | Annotated[_Times, MANY], BY_SHAPE] = "continuous"
    """`daily` is 252 even times a year, the last at expiry."""
    rebate: NonNegative = 0.0
    """Paid at the hit for a knock-out, and at expiry for a knock-in that never knocked."""
    hit: StrictBool = False
    """Whether it was hit before today."""

    @model_validator(mode="after")
    def _has_levels_in_order(self) -> Self:
        below, above = self.below or [], self.above or []
        if all(level is None for level in (*below, *above)):
            raise invalid("give at least one level, in below or above", "below")
        for place, (low, high) in enumerate(zip(below, above, strict=False)):
            if low is not None and high is not None and low >= high:
                message = f"the lower level {low:g} must be under the upper level {high:g}"
                raise invalid(message, "below", place)
        if self.monitoring == []:
            raise invalid("give at least one time at which the levels are watched", "monitoring")
        return self

    def check_against(self, assets: list[AssetQuote]) -> None:
        """For a request's validator."""
        if len(assets) > MAX_BARRIER_ASSETS:
            message = f"barriers take at most {MAX_BARRIER_ASSETS} assets, not {len(assets)}"
            raise invalid(message, "contract", "barriers")
        for side, levels in (("below", self.below), ("above", self.above)):
            if levels is not None:
                _require_one_per_asset(levels, assets, "barriers", side)
            for index, level in enumerate(levels or ()):
                if level is not None and assets[index].normal_vol is None:
                    require_positive(level, "contract", "barriers", side, index)


def _nesting(value: Any) -> str:
    is_nested = isinstance(value, list) and bool(value) and isinstance(value[0], list)
    return "as_many" if is_nested else "as_one"


class AveragingTerms(Schema):
    """Each asset's price is replaced by its arithmetic mean. The option pays at expiry."""

    times: Annotated[
        Annotated[_Times, ONE] | Annotated[list[_Times], Field(max_length=MAX_ASSETS), MANY],
        Discriminator(_nesting),
    ]
    """The coming fixings: one list, or one list per asset, which is how a roll is written."""
    fixings: Annotated[list[_Prices], Field(max_length=MAX_ASSETS)] | None = None
    """One list per asset of the prices already fixed."""

    @property
    def is_per_asset(self) -> bool:
        return _nesting(self.times) == "as_many"

    def check_against(self, assets: list[AssetQuote]) -> None:
        """For a request's validator."""
        if self.is_per_asset:
            _require_one_per_asset(self.times, assets, "averaging", "times")
        if self.fixings is not None:
            _require_one_per_asset(self.fixings, assets, "averaging", "fixings")
        for index, prices in enumerate(self.fixings or ()):
            for place, price in enumerate(prices if assets[index].normal_vol is None else ()):
                require_positive(price, "contract", "averaging", "fixings", index, place)
