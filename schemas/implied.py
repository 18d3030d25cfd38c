"""The input that a price implies."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from schemas.answers import Caution
from schemas.base import ANY_CASE, NOT_BOOLEAN, Number, Reply, Schema, invalid
from schemas.market import MAX_ASSETS
from schemas.requests import AnyRequest

_Index = Annotated[int, Field(ge=0, lt=MAX_ASSETS), NOT_BOOLEAN]


class ImpliedRequest(Schema):
    request: AnyRequest
    """The input to solve for may be left out. If it is given, it picks among several roots."""
    price: Number
    """For a convertible, as `price_type` says."""
    price_type: Annotated[
        Literal["dirty", "clean", "percent"], ANY_CASE, Field(exclude_if=lambda v: v == "dirty")
    ] = "dirty"
    """A bond's value with or without accrued interest, or its clean price in percent of face."""
    solve_for: Annotated[Literal["vol", "correlation", "credit"], ANY_CASE] = "vol"
    asset: _Index = 0
    """Whose `vol` to solve for."""
    pair: tuple[_Index, _Index] | None = None
    """Whose `correlation` to solve for. By default it is one number for every pair."""
    range: tuple[Number, Number] | None = None
    """Where to search. By default, over every value that a request may hold."""

    @model_validator(mode="before")
    @classmethod
    def _stand_in_for_the_unknown(cls, value: Any) -> Any:
        try:
            request, unknown = value["request"], value.get("solve_for", "vol").strip().lower()
            market = _with_a_zero(request["market"], unknown, int(value.get("asset", 0)))
            return {**value, "request": {**request, "market": market}}
        except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
            return value  # the fields' own checks name the fault

    @model_validator(mode="after")
    def _names_an_input_of_the_request(self) -> Self:
        count = len(self.request.market.assets)
        if self.solve_for == "credit" and self.request.product != "convertible":
            raise invalid("only a convertible has credit", "solve_for")
        if self.price_type != "dirty" and self.request.product != "convertible":
            raise invalid("only a convertible has a clean price or a face", "price_type")
        if self.solve_for == "correlation" and count == 1:
            raise invalid("a product on one asset has no correlation between assets", "solve_for")
        if self.asset >= count:
            raise invalid(f"the assets are numbered from 0 to {count - 1}", "asset")
        if self.asset and self.solve_for != "vol":
            raise invalid("asset goes with solve_for vol only", "asset")
        if self.pair and self.solve_for != "correlation":
            raise invalid("pair goes with solve_for correlation only", "pair")
        if self.pair and (max(self.pair) >= count or len(set(self.pair)) == 1):
            raise invalid(f"give two different assets, numbered from 0 to {count - 1}", "pair")
        if self.range and self.range[0] > self.range[1] - 1e-9:
            raise invalid("give the lower end first, and then a higher one", "range")
        return self


def _with_a_zero(market: dict[str, Any], unknown: str, asset: int) -> dict[str, Any]:
    """The market with 0 for the unknown, unless it has a value."""
    if unknown == "vol":
        assets = [*market["assets"]]
        given = assets[asset]
        if given.get("vol") is None and given.get("normal_vol") is None:
            is_normal = "normal_vol" in given and "vol" not in given
            field = "normal_vol" if is_normal or float(given["spot"]) <= 0 else "vol"
            assets[asset] = {**given, field: 0.0}
        return {**market, "assets": assets}
    if unknown == "correlation" and market.get("correlation") is None and market["assets"][1:]:
        return {**market, "correlation": 0.0}
    return market


class ImpliedAnswer(Reply):
    value: float
    """Of several roots, the nearest to the request's own value."""
    shift: float | None = None
    """For a term structure, a surface or a credit curve: what was added to every quote.

    `value` is then the quote at the money, at expiry.
    """
    other_values: list[float]
    """The other roots, in increasing order."""
    error_estimate: float
    """How far the numerical error of the price could move `value`."""
    price: float
    """The price at `value`, of the request's `price_type`."""
    range: tuple[float, float]
    """What was searched."""
    warnings: list[Caution]
    cached: bool
