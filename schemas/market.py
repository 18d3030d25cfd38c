"""Today's data."""

from contextlib import suppress
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from schemas.base import (
    ANY_CASE,
    BY_SHAPE,
    FLOAT32_ROUNDING,
    MANY,
    MAX_AMOUNT,
    MAX_DATES,
    OMITTED_IF_NONE,
    ONE,
    Correlation,
    Fraction,
    Label,
    Moment,
    NonNegative,
    Number,
    Positive,
    Schema,
    Time,
    Vol,
    invalid,
)
from schemas.curves import CdsCurve, CreditLevels, InterestRate, Yield
from schemas.volatility import NormalVolatility, Volatility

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


def require_positive(price: float, *loc: str | int) -> None:
    """For a price or a level of an asset that has no normal volatility."""
    if price < 1 / MAX_AMOUNT:
        message = "Input should be greater than 0; only a future with normal_vol may go lower"
        raise invalid(message, *loc)


class CashDividend(Schema):
    """The spot drops at `time` by `amount`, or by a `fraction` of itself."""

    time: Time
    amount: NonNegative | None = None
    fraction: Annotated[Fraction | None, OMITTED_IF_NONE] = None

    @model_validator(mode="after")
    def _one_size(self) -> Self:
        if (self.amount is None) == (self.fraction is None):
            raise invalid("give exactly one of amount and fraction", "amount")
        return self


class FxQuote(Schema):
    """The asset trades in another currency. X is settlement currency per unit of it."""

    style: Annotated[Literal["quanto", "composite"], ANY_CASE]
    """A quanto pays on the asset's own price. A composite sees its price times X."""
    rate: InterestRate
    """The other currency's."""
    vol: Vol
    correlation: Correlation
    """Of X with the asset. X is uncorrelated with any other asset."""
    spot: Positive | None = None
    """Today's X, for a composite."""

    @model_validator(mode="after")
    def _spot_fits_the_style(self) -> Self:
        if self.style == "composite" and self.spot is None:
            raise invalid("Field required for a composite", "spot")
        if self.style == "quanto" and self.spot is not None:
            raise invalid("a quanto pays on the asset's own price, so it takes no spot", "spot")
        return self


class AssetQuote(Schema):
    spot: Number
    """Positive, unless the asset has a `normal_vol`."""
    vol: Volatility | None = None
    """An annual decimal, a term structure or a surface. The model `normal_mixture` needs none."""
    dividend_yield: Yield = 0.0
    kind: Annotated[Literal["stock", "future"], ANY_CASE] = "stock"
    """A future has no carry."""
    name: Label | None = None
    dividends: Annotated[list[CashDividend], Field(max_length=MAX_DATES)] = Field(
        default_factory=list
    )
    normal_vol: Annotated[NormalVolatility | None, OMITTED_IF_NONE] = None
    """In place of `vol`, for a future: price units per root year (Bachelier's model)."""
    fx: Annotated[FxQuote | None, OMITTED_IF_NONE] = None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.kind == "future":
            for field in ("dividend_yield", "dividends"):
                if getattr(self, field):
                    raise invalid(f"a future has no carry, so it takes no {field}", field)
        if self.normal_vol is None:
            require_positive(self.spot, "spot")
        elif self.vol is not None:
            raise invalid("give vol or normal_vol, not both", "normal_vol")
        elif self.kind != "future":
            raise invalid('a normal volatility is for a future: set kind to "future"', "normal_vol")
        elif self.fx and self.fx.style == "composite":
            raise invalid("a composite asset needs a lognormal vol, not a normal one", "normal_vol")
        return self


class CreditQuote(Schema):
    """An issuer's credit: `spread`, `hazard_rate` or `cds`; spread = hazard x (1 - recovery)."""

    spread: CreditLevels | None = None
    """The risky zero rate less the riskless one."""
    hazard_rate: CreditLevels | None = None
    recovery: Fraction = 0.4
    """A fraction of face."""
    cds: Annotated[CdsCurve | None, OMITTED_IF_NONE] = None

    @model_validator(mode="after")
    def _one_quote(self) -> Self:
        if [self.spread, self.hazard_rate, self.cds].count(None) != 2:
            raise invalid("give exactly one of spread and hazard_rate, or cds in their place")
        return self


class MarketData(Schema):
    valuation_date: Moment | None = None
    """Needed when any time is a date. Between two timestamps the seconds count."""
    rate: InterestRate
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
        return self
