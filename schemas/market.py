"""Today's data."""

from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from schemas.base import (
    ANY_CASE,
    BY_SHAPE,
    FLOAT32_ROUNDING,
    MANY,
    MAX_CREDIT,
    MAX_DATES,
    ONE,
    Correlation,
    Fraction,
    Label,
    Moment,
    NonNegative,
    Positive,
    Rate,
    RateOrCurve,
    Schema,
    Time,
    Vol,
    ZeroCurve,
    decimal_within,
    invalid,
)

MAX_ASSETS = 50


def _rounded_to_one(value: Any) -> Any:
    """A matrix computed in single precision may hold 1.0000001."""
    with suppress(TypeError, ValueError, OverflowError):
        if 1 < abs(number := float(value)) <= 1 + FLOAT32_ROUNDING:
            return round(number)
    return value


_Entry = Annotated[Correlation, BeforeValidator(_rounded_to_one)]
_Row = Annotated[list[_Entry], Field(max_length=MAX_ASSETS)]
_Matrix = Annotated[list[_Row], Field(max_length=MAX_ASSETS)]
_Correlations = Annotated[Annotated[Correlation, ONE] | Annotated[_Matrix, MANY], BY_SHAPE]
_CreditLevel = Annotated[
    float, Field(ge=0, le=MAX_CREDIT), decimal_within(0, MAX_CREDIT, basis_points=True)
]
_CreditQuote = Annotated[Annotated[_CreditLevel, ONE] | Annotated[ZeroCurve, MANY], BY_SHAPE]


class CashDividend(Schema):
    """The spot drops by `amount` at `time`."""

    time: Time
    amount: NonNegative


class AssetQuote(Schema):
    spot: Positive
    vol: Vol | None = None
    """Annual decimal. Required, except under the model `normal_mixture`."""
    dividend_yield: Rate = 0.0
    kind: Annotated[Literal["stock", "future"], ANY_CASE] = "stock"
    """A future has no carry."""
    name: Label | None = None
    dividends: Annotated[list[CashDividend], Field(max_length=MAX_DATES)] = Field(
        default_factory=list
    )
    """Cash dividends, for products on one asset."""

    @model_validator(mode="after")
    def _futures_pay_nothing(self) -> Self:
        if self.kind == "future":
            for field in ("dividend_yield", "dividends"):
                if getattr(self, field):
                    raise invalid(f"a future has no carry, so it takes no {field}", field)
        return self


class CreditQuote(Schema):
    """An issuer's credit: `spread` or `hazard_rate`, with spread = hazard x (1 - recovery)."""

    spread: _CreditQuote | None = None
    """The risky zero rate less the riskless one."""
    hazard_rate: _CreditQuote | None = None
    recovery: Fraction = 0.4
    """A fraction of face."""

    @model_validator(mode="after")
    def _one_quote(self) -> Self:
        if (self.spread is None) == (self.hazard_rate is None):
            raise invalid("give exactly one of spread and hazard_rate")
        return self


class MarketData(Schema):
    valuation_date: Moment | None = None
    """Needed when any time is a date. Between two timestamps the seconds count."""
    rate: RateOrCurve
    assets: Annotated[list[AssetQuote], Field(min_length=1, max_length=MAX_ASSETS)]
    correlation: _Correlations | None = None
    """One number for every pair, or a matrix."""
    credit: CreditQuote | None = None
    """For convertibles."""

    @model_validator(mode="after")
    def _fits_the_assets(self) -> Self:
        count, matrix = len(self.assets), self.correlation
        if isinstance(matrix, list):
            if len(matrix) != count or any(len(row) != count for row in matrix):
                raise invalid(f"{count} assets need a {count} x {count} matrix", "correlation")
        elif count == 1 and matrix not in (None, 1):
            raise invalid("one asset has no correlation; leave it out", "correlation")
        if count > 1:
            for index, asset in enumerate(self.assets):
                if asset.dividends:
                    message = "cash dividends need a product on one asset; use dividend_yield"
                    raise invalid(message, "assets", index, "dividends")
        return self
