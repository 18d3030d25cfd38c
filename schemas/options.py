"""The terms of the six option products."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from schemas.base import (
    ANY_CASE,
    BY_SHAPE,
    MANY,
    MAX_DATES,
    NOT_BOOLEAN,
    ONE,
    NonNegative,
    Number,
    Positive,
    Schema,
    Time,
    invalid,
)
from schemas.market import MAX_ASSETS


def _not_all_zero(weights: list[float]) -> list[float]:
    if max(map(abs, weights)) < 1e-12:
        raise invalid("at least one weight must differ from zero")
    return weights


_Weight = Annotated[float, Field(ge=-1e9, le=1e9), NOT_BOOLEAN]
_Weights = Annotated[
    list[_Weight], Field(min_length=2, max_length=MAX_ASSETS), AfterValidator(_not_all_zero)
]
_Direction = Annotated[Literal["above", "below"], ANY_CASE]
_Style = Annotated[Literal["european", "american"], ANY_CASE]


class Bermudan(Schema):
    bermudan: Annotated[list[Time], Field(max_length=MAX_DATES)]
    """The times of exercise; expiry is always one of them."""


class OptionContract(Schema):
    expiry: Time
    """Years from today, a date or a timestamp. 0 gives the intrinsic value."""
    exercise: Annotated[Annotated[_Style, ONE] | Annotated[Bermudan, MANY], BY_SHAPE] = "european"


class StruckContract(OptionContract):
    type: Annotated[Literal["call", "put"], ANY_CASE]
    strike: Number


class VanillaContract(StruckContract):
    """Struck on one asset."""

    strike: NonNegative


class BarrierContract(VanillaContract):
    """A vanilla that a barrier, watched continuously, knocks in or out."""

    barrier: Positive
    knock: Annotated[Literal["down_out", "down_in", "up_out", "up_in"], ANY_CASE]
    rebate: NonNegative = 0.0
    """Paid at the hit for a knock-out, and at expiry for a knock-in that never knocked."""


class SpreadContract(StruckContract):
    """Struck on the sum of weight x price."""

    weights: _Weights | None = None
    """[1, -1] by default; required beyond two legs."""


class RainbowContract(StruckContract):
    """Struck on the best or the worst asset."""

    strike: NonNegative
    on: Annotated[Literal["max", "min"], ANY_CASE]


class BasketContract(StruckContract):
    """Struck on the sum of w S (arithmetic), the product of S^w, or the sum of w ln S (log)."""

    weights: _Weights | None = None
    """1/n each by default."""
    average: Annotated[Literal["arithmetic", "geometric", "log"], ANY_CASE] = "arithmetic"


class DigitalContract(OptionContract):
    """Pays if every asset is beyond its strike. An American one is a one-touch, paid at the hit."""

    strikes: Annotated[list[Positive], Field(min_length=1, max_length=5)]
    directions: Annotated[list[_Direction], Field(max_length=5)] | None = None
    """One per asset; `above` by default."""
    payout: Annotated[Literal["cash", "asset"], ANY_CASE] = "cash"
    """`asset` pays the first asset."""
    cash: Positive = 1.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.directions is None:
            self.directions = ["above"] * len(self.strikes)
        if self.payout == "asset" and self.cash != 1:
            raise invalid("a digital that pays the asset takes no cash amount", "cash")
        return self
