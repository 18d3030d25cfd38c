"""The clauses of a convertible bond: conversion, calls, puts and what moves the ratio."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.base import (
    ANY_CASE,
    NOT_BOOLEAN,
    OMITTED_IF_EMPTY,
    NonNegative,
    Positive,
    Schema,
    Time,
    decimal_within,
    invalid,
)

MAX_TABLE = 100  # rows or columns of a make-whole table

_Days = Annotated[int, Field(ge=1, le=260), NOT_BOOLEAN]
_Rule = Annotated[list[_Days], Field(min_length=2, max_length=2)]
_Counted = Annotated[
    Annotated[int, Field(ge=0), NOT_BOOLEAN] | None, Field(exclude_if=lambda days: days is None)
]
_Percent = Annotated[float, Field(gt=0, le=1e6), NOT_BOOLEAN]
_Multiple = Annotated[float, Field(gt=0, le=10), decimal_within(0, 10)]


def _check_count(trigger: float | None, rule: list[int] | None, counted: int | None) -> None:
    if rule is None:
        if counted is not None:
            raise invalid("days_counted needs trigger_days", "days_counted")
        return
    if trigger is None:
        raise invalid("trigger_days needs a trigger", "trigger_days")
    if rule[0] > rule[1]:
        message = "the days needed come first, and cannot pass the days watched: [20, 30]"
        raise invalid(message, "trigger_days")
    if counted is not None and counted > rule[1]:
        raise invalid(f"days_counted cannot pass the {rule[1]} days watched", "days_counted")


class ConversionWindow(Schema):
    """When the holder may take the shares, and what interest comes with them."""

    start: Time | None = None
    """Today by default."""
    end: Time | None = None
    """Maturity by default."""
    keeps_coupon: Annotated[
        Literal["none", "final", "accrued"], ANY_CASE, Field(exclude_if=lambda kept: kept == "none")
    ] = "none"
    """`final`: converting at maturity keeps the last coupon. `accrued`: any pays the interest."""
    trigger: Annotated[_Multiple | None, OMITTED_IF_EMPTY] = None
    """Contingent conversion: only at or above this multiple of the conversion price, or called."""
    trigger_days: Annotated[_Rule | None, OMITTED_IF_EMPTY] = None
    """[20, 30]: the stock must have closed above the trigger on 20 of 30 trading days."""
    days_counted: _Counted = None
    """Of the days watched up to today, how many closed above the trigger."""
    free_from: Annotated[Time | None, Field(exclude_if=lambda time: time is None)] = None
    """From here on the trigger no longer applies. By default it always does."""

    @model_validator(mode="after")
    def _trigger_fits(self) -> Self:
        _check_count(self.trigger, self.trigger_days, self.days_counted)
        if self.free_from is not None and self.trigger is None:
            raise invalid("free_from ends a trigger; without one, give start", "free_from")
        return self


class PutTerms(Schema):
    """The holder may sell the bond back. A coupon due that day is paid first."""

    start: Time
    end: Time | None = None
    """Left out, the right is for the one day."""
    price: _Percent
    """Percent of face."""
    price_type: Annotated[Literal["clean", "dirty"], ANY_CASE] = "clean"
    """A clean price earns accrued interest on top."""
    trigger: Annotated[_Multiple | None, OMITTED_IF_EMPTY] = None
    """Only with the stock at or below this multiple of the conversion price."""
    trigger_days: Annotated[_Rule | None, OMITTED_IF_EMPTY] = None
    """[30, 30]: the stock must have closed below the trigger on 30 of 30 trading days."""
    days_counted: _Counted = None
    """Of the days watched up to today, how many closed beyond the trigger."""
    end_price: Annotated[_Percent | None, OMITTED_IF_EMPTY] = None
    """The price grows geometrically from `start` to this at `end`."""
    end_trigger: Annotated[_Multiple | None, OMITTED_IF_EMPTY] = None
    """The trigger grows geometrically from `start` to this at `end`."""

    @model_validator(mode="after")
    def _terms_fit(self) -> Self:
        _check_count(self.trigger, self.trigger_days, self.days_counted)
        if self.end_trigger is not None and self.trigger is None:
            raise invalid("end_trigger needs a trigger to grow from", "end_trigger")
        for field in ("end_price", "end_trigger"):
            if getattr(self, field) is not None and self.end is None:
                raise invalid(f"{field} needs an end, at which it is reached", field)
        return self


class CallTerms(PutTerms):
    """The issuer may redeem the bond, and the holder may then convert instead."""

    trigger: _Multiple | None = None
    """A soft call: only with the stock above this multiple of the conversion price."""
    trigger_days: _Rule | None = None
    """[20, 30]: the stock must have closed above the trigger on 20 of 30 trading days."""
    notice_days: Annotated[int, Field(ge=0, le=365), NOT_BOOLEAN, OMITTED_IF_EMPTY] = 0
    """Calendar days from the notice, which `start` and `end` bound, to the redemption."""


class MakeWholeTerms(Schema):
    """The extra shares a bond that a called holder gets on converting."""

    times: Annotated[list[Time], Field(min_length=1, max_length=MAX_TABLE)]
    prices: Annotated[list[Positive], Field(min_length=2, max_length=MAX_TABLE)]
    """Stock prices, rising. Outside them there are no extra shares."""
    shares: Annotated[
        list[Annotated[list[NonNegative], Field(max_length=MAX_TABLE)]], Field(max_length=MAX_TABLE)
    ]
    """One row a time and one column a price; linear in both."""
    max_ratio: Positive | None = None
    """Caps the conversion ratio and the extra shares together."""

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        for index in range(1, len(self.prices)):
            if self.prices[index] <= self.prices[index - 1]:
                raise invalid("the prices of make_whole must rise", "prices", index)
        if len(self.shares) != len(self.times):
            message = (
                f"make_whole has {len(self.times)} times but {len(self.shares)} rows of shares; "
                "give one row a time and one column a price"
            )
            raise invalid(message, "shares")
        for index, row in enumerate(self.shares):
            if len(row) != len(self.prices):
                message = f"make_whole has {len(self.prices)} prices but {len(row)} shares here"
                raise invalid(message, "shares", index)
        return self


class MandatoryTerms(Schema):
    """Maturity delivers shares, which between the two stock prices are worth the face."""

    lower_price: Positive
    """Below it, face / `lower_price` shares."""
    upper_price: Positive
    """Above it, face / `upper_price` shares."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.upper_price < self.lower_price:
            raise invalid("upper_price cannot be below lower_price", "upper_price")
        return self


class ResetTerms(Schema):
    """A day on which the conversion price may fall to the stock's. It never rises."""

    time: Time
    floor_price: NonNegative
    """The lowest conversion price that this reset may set."""
    gearing: _Multiple = 1.0
    """The new conversion price, as a multiple of the stock."""
    trigger: _Multiple = 1.0
    """Only with the stock below this multiple of the conversion price."""


class DividendProtection(Schema):
    """Makes up for each dividend D beyond a threshold, with the stock at S just before."""

    threshold: NonNegative = 0.0
    """Cash a share, for each dividend. 0 protects a `dividend_yield` too."""
    kind: Annotated[Literal["ratio", "cash"], ANY_CASE] = "ratio"
    """`ratio` multiplies it by (S - threshold) / (S - D); `cash` pays ratio x (D - threshold)."""
    direction: Annotated[Literal["up", "both"], ANY_CASE] = "up"
    """With `both`, a dividend below the threshold lowers the ratio."""

    @model_validator(mode="after")
    def _cash_is_never_taken(self) -> Self:
        if self.kind == "cash" and self.direction == "both":
            message = "direction both lowers the ratio, so it needs kind ratio; cash is only paid"
            raise invalid(message, "direction")
        return self
