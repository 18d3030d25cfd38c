"""The terms of the six option products."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from schemas.base import (
    ANY_CASE,
    BY_SHAPE,
    MANY,
    MAX_DATES,
    NOT_BOOLEAN,
    OMITTED_IF_EMPTY,
    OMITTED_IF_NONE,
    ONE,
    NonNegative,
    Number,
    Positive,
    Schema,
    Time,
    invalid,
)
from schemas.market import MAX_ASSETS
from schemas.path_terms import MAX_BARRIER_ASSETS, AveragingTerms, BarrierTerms


def _not_all_zero(weights: list[float]) -> list[float]:
    if max(map(abs, weights)) < 1e-12:
        raise invalid("at least one weight must differ from zero")
    return weights


_Weight = Annotated[float, Field(ge=-1e9, le=1e9), NOT_BOOLEAN]
_Weights = Annotated[
    list[_Weight], Field(min_length=2, max_length=MAX_ASSETS), AfterValidator(_not_all_zero)
]
_Shares = Annotated[list[Positive], Field(max_length=MAX_BARRIER_ASSETS)]
_Direction = Annotated[Literal["above", "below"], ANY_CASE]
_Style = Annotated[Literal["european", "american"], ANY_CASE]


class Bermudan(Schema):
    bermudan: Annotated[list[Time], Field(max_length=MAX_DATES)]
    """The times of exercise; expiry is always one of them."""


class OptionContract(Schema):
    expiry: Time
    """Years from today, a date or a timestamp. 0 gives the intrinsic value."""
    exercise: Annotated[Annotated[_Style, ONE] | Annotated[Bermudan, MANY], BY_SHAPE] = "european"
    barriers: Annotated[BarrierTerms | None, OMITTED_IF_NONE] = None


class StruckContract(OptionContract):
    type: Annotated[Literal["call", "put"], ANY_CASE]
    strike: Number
    averaging: Annotated[AveragingTerms | None, OMITTED_IF_NONE] = None

    @model_validator(mode="after")
    def _averages_to_expiry(self) -> Self:
        if self.averaging and self.exercise != "european":
            raise invalid("averaging needs european exercise", "averaging")
        return self


class VanillaContract(StruckContract):
    """Struck on one asset. Only one with a normal volatility may have a negative strike."""


class BarrierContract(VanillaContract):
    """A vanilla that a barrier, watched continuously, knocks in or out."""

    barrier: Number
    knock: Annotated[Literal["down_out", "down_in", "up_out", "up_in"], ANY_CASE]
    rebate: NonNegative = 0.0
    """Paid at the hit for a knock-out, and at expiry for a knock-in that never knocked."""

    @model_validator(mode="after")
    def _is_the_short_form(self) -> Self:
        for field in ("barriers", "averaging"):
            if getattr(self, field):
                raise invalid(f"a barrier takes no {field}; send a vanilla with barriers", field)
        return self


class SpreadContract(StruckContract):
    """Struck on the sum of weight x price."""

    weights: _Weights | None = None
    """[1, -1] by default; required beyond two legs."""


class RainbowContract(StruckContract):
    """Struck on the best or the worst asset."""

    on: Annotated[Literal["max", "min"], ANY_CASE]
    weights: Annotated[_Shares | None, OMITTED_IF_NONE] = None
    """It is then struck on the best or worst of w S; 100 / initial level gives performances."""


class BasketContract(StruckContract):
    """Struck on the sum of w S (arithmetic), the product of S^w, or the sum of w ln S (log)."""

    weights: _Weights | None = None
    """1/n each by default."""
    average: Annotated[Literal["arithmetic", "geometric", "log"], ANY_CASE] = "arithmetic"


class DigitalContract(OptionContract):
    """Pays if every asset is beyond its strike. An American one is a one-touch, paid at the hit."""

    strikes: Annotated[list[Number], Field(max_length=MAX_BARRIER_ASSETS), OMITTED_IF_EMPTY] = (
        Field(default_factory=list)
    )
    """With `barriers` they may be left out, for a touch paid at expiry or a no-touch."""
    directions: Annotated[list[_Direction], Field(max_length=MAX_BARRIER_ASSETS)] | None = None
    """One per asset; `above` by default."""
    payout: Annotated[Literal["cash", "asset"], ANY_CASE] = "cash"
    """`asset` pays the first asset."""
    cash: Positive = 1.0

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.strikes and not self.barriers:
            raise invalid("Field required, unless there are barriers", "strikes")
        if not self.strikes and self.directions:
            raise invalid("directions need strikes", "directions")
        if self.barriers and self.exercise == "american":
            message = "an american digital is a one-touch, paid at the hit, and takes no barriers"
            raise invalid(message, "barriers")
        if self.directions is None:
            self.directions = ["above"] * len(self.strikes)
        if self.payout == "asset" and self.cash != 1:
            raise invalid("a digital that pays the asset takes no cash amount", "cash")
        return self
