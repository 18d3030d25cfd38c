"""Rates, yields and credit, as one number or by time."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, Discriminator, Field, Tag, model_validator

from schemas.base import (
    MAX_CREDIT,
    MAX_DATES,
    NOT_BOOLEAN,
    ONE,
    Rate,
    Schema,
    Time,
    ZeroCurve,
    decimal_within,
    one_per_time,
)

MAX_PAR_QUOTES = 60

CreditLevel = Annotated[
    float, Field(ge=0, le=MAX_CREDIT), decimal_within(0, MAX_CREDIT, basis_points=True)
]
_Factor = Annotated[float, Field(gt=0, le=1000), NOT_BOOLEAN]
_ParTimes = Annotated[list[Time], Field(min_length=1, max_length=MAX_PAR_QUOTES)]


class DiscountCurve(Schema):
    """Log-linear discount factors, the last forward rate kept. A first of 1 today is allowed."""

    times: Annotated[list[Time], Field(min_length=1, max_length=MAX_DATES)]
    discount_factors: Annotated[list[_Factor], Field(min_length=1, max_length=MAX_DATES)]

    @model_validator(mode="after")
    def _one_factor_per_time(self) -> Self:
        one_per_time(self, "discount_factors")
        return self


class ParCurve(Schema):
    """The coupons of bonds that are worth par, as a treasury publishes them."""

    times: _ParTimes
    par_yields: Annotated[list[Rate], Field(min_length=1, max_length=MAX_PAR_QUOTES)]
    frequency: Literal[1, 2, 4, 12] = 2
    """Coupons a year."""

    @model_validator(mode="after")
    def _one_yield_per_time(self) -> Self:
        one_per_time(self, "par_yields")
        return self


class CdsCurve(Schema):
    """Par spreads of credit default swaps that end at `times`, paid quarterly on ACT/360."""

    times: _ParTimes
    spreads: Annotated[list[CreditLevel], Field(min_length=1, max_length=MAX_PAR_QUOTES)]

    @model_validator(mode="after")
    def _one_spread_per_time(self) -> Self:
        one_per_time(self, "spreads")
        return self


def _form(*marks: str) -> Discriminator:
    """Picks the arm of a union by the field that only it has, so that only it reports errors."""

    def pick(value: Any) -> str:
        if not isinstance(value, list | tuple | dict | BaseModel):
            return "as_one"
        fields = vars(value) if isinstance(value, BaseModel) else value
        return next((f"as_{mark}" for mark in marks if mark in fields), "as_many")

    return Discriminator(pick)


_Zeros = Annotated[ZeroCurve, Tag("as_many")]
_Factors = Annotated[DiscountCurve, Tag("as_discount_factors")]
_Pars = Annotated[ParCurve, Tag("as_par_yields")]

InterestRate = Annotated[
    Annotated[Rate, ONE] | _Zeros | _Factors | _Pars, _form("discount_factors", "par_yields")
]
Yield = Annotated[Annotated[Rate, ONE] | _Zeros | _Factors, _form("discount_factors")]
CreditLevels = Annotated[Annotated[CreditLevel, ONE] | _Zeros | _Factors, _form("discount_factors")]
