"""Fitting a volatility surface and forwards to an option chain."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.answers import Caution
from schemas.base import ANY_CASE, Moment, Number, Positive, Reply, Schema, Time, Vol, invalid
from schemas.curves import InterestRate
from schemas.market import AssetQuote, MarketData

MAX_CHAIN_QUOTES = 60_000

Side = Annotated[Literal["call", "put"], ANY_CASE]


class ChainQuote(Schema):
    """A vanilla option with `bid` and `ask`, a `price` or an `implied_vol`."""

    expiry: Time
    strike: Positive
    type: Side = "call"
    bid: Number | None = None
    ask: Number | None = None
    price: Number | None = None
    implied_vol: Vol | None = None
    """Black's, on the forward. For an American option too, it is that of the European one."""

    @model_validator(mode="after")
    def _is_quoted_once(self) -> Self:
        is_market = self.bid is not None or self.ask is not None
        if is_market + (self.price is not None) + (self.implied_vol is not None) > 1:
            raise invalid("give only one of bid and ask, price, and implied_vol")
        return self


class ChainMarket(MarketData):
    rate: InterestRate | None = None  # type: ignore[assignment]
    """Without it, European calls and puts imply one."""


class SurfaceCalibrationRequest(Schema):
    market: ChainMarket
    """One asset with no `vol`. Its `dividend_yield` serves if no strike has a call and a put."""
    exercise: Annotated[Literal["european", "american"], ANY_CASE] = "european"
    quotes: Annotated[list[ChainQuote], Field(min_length=1, max_length=MAX_CHAIN_QUOTES)]

    @model_validator(mode="after")
    def _market_fits(self) -> Self:
        market, asset = self.market, self.market.assets[0]
        if (count := len(market.assets)) > 1:
            raise invalid(f"a chain is on one asset, not {count}", "market", "assets")
        for field in ("vol", "normal_vol"):
            if getattr(asset, field) is not None:
                message = f"the fit finds a surface of Black volatilities; leave {field} out"
                raise invalid(message, "market", "assets", 0, field)
        if market.credit is not None:
            raise invalid("credit is for convertibles; an option takes none", "market", "credit")
        if market.rate is None and self.exercise == "american" and not asset.fx:
            raise invalid("American quotes imply no rate, so it must be given", "market", "rate")
        return self


class _Named(Reply):
    index: int
    """The quote's place in the request."""
    expiry: Time
    strike: float
    type: Side


class ChainResidual(_Named):
    market_price: float
    """The middle of bid and ask."""
    model_price: float
    """On the returned asset."""
    residual: float
    """The model's price less the market's."""
    market_implied_vol: float | None
    """Black's, less any premium for early exercise; null if the price has no time value."""
    model_implied_vol: float
    inside: bool | None
    """Whether the model's price is within bid and ask; null without them."""
    fitted: bool
    """False for a quote in the money that served only for the forward."""


class LeftOut(_Named):
    reason: str
    """`expired`, `empty`, `one_sided`, `crossed`, `out_of_bounds`, `stale` or `forward`."""
    message: str


class ImpliedForward(Reply):
    expiry: Time
    forward: float
    implied: bool
    """False if no strike of this expiry has both a call and a put."""


class SurfaceCalibrationAnswer(Reply):
    asset: AssetQuote
    """Ready to send in a pricing request, with the same `rate` and `valuation_date`."""
    rate: InterestRate
    """As it was sent, or else as the quotes imply it."""
    valuation_date: Moment | None
    forwards: list[ImpliedForward]
    residuals: list[ChainResidual]
    left_out: list[LeftOut]
    warnings: list[Caution]
    cached: bool
