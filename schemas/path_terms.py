"""Terms that make an option depend on its assets' paths."""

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
from schemas.market import MAX_ASSETS

MAX_BARRIER_ASSETS = 10

_Levels = Annotated[list[Number | None], Field(max_length=MAX_ASSETS)]
_Times = Annotated[list[Time], Field(max_length=MAX_DATES)]
_Watch = Annotated[Literal["continuous", "daily", "expiry"], ANY_CASE]
_Prices = Annotated[list[Number], Field(max_length=MAX_DATES)]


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
