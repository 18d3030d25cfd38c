"""Fitting the two correlation models to quotes and to price histories."""

from itertools import pairwise
from statistics import median
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.answers import Caution
from schemas.base import (
    ANY_CASE,
    NOT_BOOLEAN,
    Correlation,
    Date,
    NonNegative,
    Number,
    Positive,
    Reply,
    Schema,
    Time,
    Vol,
    date_column,
    invalid,
)
from schemas.market import MarketData
from schemas.models import NormalMixtureModel, StochasticCorrelationModel

MAX_VANILLA_QUOTES = 2000
MAX_SPREAD_QUOTES = 200
MAX_HISTORY_ROWS = 25_000


class _Quote(Schema):
    """A European option."""

    type: Annotated[Literal["call", "put"], ANY_CASE] = "call"
    strike: Number
    expiry: Time
    price: NonNegative | None = None
    weight: Positive = 1.0
    """Multiplies this quote's squared residual in the fit."""

    def _require_price_or(self, field: str) -> None:
        if (self.price is None) == (getattr(self, field) is None):
            raise invalid(f"give exactly one of price and {field}")


class VanillaQuote(_Quote):
    strike: Positive
    implied_vol: Vol | None = None

    @model_validator(mode="after")
    def _is_quoted_once(self) -> Self:
        self._require_price_or("implied_vol")
        if self.implied_vol is not None and self.implied_vol < 1e-4:
            raise invalid("Input should be at least 0.0001", "implied_vol")
        return self


class SpreadQuote(_Quote):
    weights: tuple[Number, Number] = (1.0, -1.0)
    """The option is struck on the sum of weight x price."""
    implied_correlation: Correlation | None = None
    """Under lognormal assets with the market's `vol`, or else the fitted vol at the money."""

    @model_validator(mode="after")
    def _is_quoted_once(self) -> Self:
        self._require_price_or("implied_correlation")
        if min(map(abs, self.weights)) < 1e-12:
            raise invalid("both weights must differ from zero", "weights")
        return self


_Smile = Annotated[list[VanillaQuote], Field(min_length=1, max_length=MAX_VANILLA_QUOTES)]


class MixtureCalibrationRequest(Schema):
    market: MarketData
    """One or two assets. `vol` and `correlation` are optional."""
    vanilla_quotes: Annotated[list[_Smile], Field(min_length=1, max_length=2)]
    """One list per asset."""
    spread_quotes: Annotated[list[SpreadQuote], Field(max_length=MAX_SPREAD_QUOTES)] = Field(
        default_factory=list
    )

    @model_validator(mode="after")
    def _quotes_fit_the_market(self) -> Self:
        market, count = self.market, len(self.market.assets)
        if count > 2:
            raise invalid(f"a mixture takes one or two assets, not {count}", "market", "assets")
        if (given := len(self.vanilla_quotes)) != count:
            raise invalid(f"give one list per asset: {count}, not {given}", "vanilla_quotes")
        if count == 1 and self.spread_quotes:
            raise invalid("spread quotes need two assets", "spread_quotes")
        if count == 2 and not self.spread_quotes and market.correlation is None:
            raise invalid("two assets need spread quotes, or market.correlation", "spread_quotes")
        if market.credit is not None:
            raise invalid("credit is for convertibles; an option takes none", "market", "credit")
        if market.assets[0].dividends:
            message = "calibration takes no cash dividends; use dividend_yield"
            raise invalid(message, "market", "assets", 0, "dividends")
        return self


class _Residual(Reply):
    market_price: float
    model_price: float
    residual: float
    """The model's price less the market's."""


class VanillaResidual(_Residual):
    market_implied_vol: float | None
    model_implied_vol: float | None


class SpreadResidual(_Residual):
    """An implied correlation is null where none from -1 to 1 gives that price."""

    market_implied_correlation: float | None
    model_implied_correlation: float | None


class MixtureResiduals(Reply):
    """In the order of the quotes."""

    vanilla_quotes: list[list[VanillaResidual]]
    spread_quotes: list[SpreadResidual]


class MixtureCalibrationAnswer(Reply):
    model: NormalMixtureModel
    """Ready to send in a pricing request."""
    residuals: MixtureResiduals
    warnings: list[Caution]
    cached: bool


_History = Annotated[list[Number | None], Field(max_length=MAX_HISTORY_ROWS)]
_Dates = Annotated[list[Date], Field(max_length=MAX_HISTORY_ROWS), date_column(MAX_HISTORY_ROWS)]


class HistoryCalibrationRequest(Schema):
    prices: Annotated[list[_History], Field(min_length=2, max_length=2)]
    """Two histories of equal length, oldest first. Rows count from 0."""
    window: Annotated[int, Field(ge=5, le=MAX_HISTORY_ROWS), NOT_BOOLEAN] = 50
    """Returns in each rolling correlation."""
    dates: _Dates | None = None
    """One per row. They are checked for order and for gaps."""
    max_gap_days: Annotated[int, Field(ge=1, le=10_000), NOT_BOOLEAN] | None = None
    """The most days between two dates. By default, the usual step and a half, plus 6."""
    periods_per_year: Annotated[float, Field(ge=0.1, le=1e6), NOT_BOOLEAN] | None = None
    """Rows in a year. By default, as the dates show, or else 252."""

    @model_validator(mode="after")
    def _rows_are_whole(self) -> Self:
        first, second = map(len, self.prices)
        if first != second:
            row, shorter = min(first, second), int(second < first)
            message = f"the histories have {first} and {second} rows: row {row} is missing here"
            raise invalid(message, "prices", shorter, row)
        for asset, history in enumerate(self.prices):
            for row, price in enumerate(history):
                if price is None or price <= 0:
                    fault = "is a gap" if price is None else f"is {price:g}"
                    message = f"row {row} of history {asset} {fault}; it needs a positive price"
                    raise invalid(message, "prices", asset, row)
        if first <= 3 * self.window:
            message = f"a window of {self.window} needs {3 * self.window + 1} rows, not {first}"
            raise invalid(message, "window")
        return self

    @model_validator(mode="after")
    def _dates_have_no_gap(self) -> Self:
        if self.dates is None:
            if self.max_gap_days is not None:
                raise invalid("max_gap_days needs dates", "max_gap_days")
            return self
        dates, rows = self.dates, len(self.prices[0])
        if len(dates) != rows:
            row = min(len(dates), rows)
            message = f"there are {len(dates)} dates for {rows} rows: row {row} lacks one or other"
            raise invalid(message, "dates", row)
        steps = [(later - earlier).days for earlier, later in pairwise(dates)]
        allowed = self.max_gap_days or int(1.5 * abs(median(steps))) + 6
        for row, days in enumerate(steps, start=1):
            if days <= 0:
                message = (
                    f"row {row} ({dates[row]}) is not after {dates[row - 1]}; put oldest first"
                )
                raise invalid(message, "dates", row)
            if days > allowed:
                message = (
                    f"there is a gap of {days} days before row {row} ({dates[row]}); "
                    f"fill it, or raise max_gap_days from {allowed}"
                )
                raise invalid(message, "dates", row)
        return self


class ProcessParameters(Reply):
    mean_reversion: float
    long_run_correlation: float
    volatility: float


class HistoryCalibrationAnswer(Reply):
    model: StochasticCorrelationModel
    """Ready to send in a pricing request."""
    correlation: float
    """Today's, for `market.correlation`: that of the last window."""
    standard_errors: ProcessParameters
    uncorrected: ProcessParameters
    """The plain regression on the rolling correlation, which the windows bias."""
    periods_per_year: float
    warnings: list[Caution]
    cached: bool
