"""The terms of a convertible bond, and the details of its answer."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self, get_args

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from schemas.base import (
    MAX_DATES,
    NOT_BOOLEAN,
    OMITTED_IF_EMPTY,
    Date,
    Fraction,
    NonNegative,
    Positive,
    Reply,
    Schema,
    Time,
    invalid,
)
from schemas.clauses import CallTerms as CallTerms
from schemas.clauses import ConversionWindow as ConversionWindow
from schemas.clauses import DividendProtection, MakeWholeTerms, MandatoryTerms, ResetTerms
from schemas.clauses import PutTerms as PutTerms
from schemas.convertible_models import AyacheForsythVetzal as AyacheForsythVetzal
from schemas.convertible_models import ChambersLu as ChambersLu
from schemas.convertible_models import ConvertibleModel as ConvertibleModel
from schemas.convertible_models import HungWang as HungWang
from schemas.convertible_models import Quadrinomial as Quadrinomial
from schemas.convertible_models import TsiveriotisFernandes as TsiveriotisFernandes
from schemas.dates import day_of

DayCount = Literal["30/360", "30/360 US", "30E/360", "ACT/360", "ACT/365F", "ACT/ACT"]
BusinessDayConvention = Literal[
    "unadjusted", "following", "modified_following", "preceding", "modified_preceding"
]
CalendarName = Literal[
    "none",
    "weekends_only",
    "target",
    "united_states",
    "nyse",
    "us_government_bond",
    "united_kingdom",
    "australia",
    "canada",
    "china",
    "france",
    "germany",
    "hong_kong",
    "india",
    "italy",
    "japan",
    "singapore",
    "south_africa",
    "south_korea",
    "sweden",
    "switzerland",
    "taiwan",
]


def _any_spelling(names: Any, **aliases: str) -> BeforeValidator:
    """Reads a name in any letter case and with any separators, as in "ModifiedFollowing"."""

    def bare(name: str) -> str:
        return re.sub(r"[\s_/-]", "", name).lower()

    known = {bare(name): name for name in get_args(names)} | aliases
    return BeforeValidator(lambda v: known.get(bare(v), v) if isinstance(v, str) else v)


def _in_order(holidays: list[date]) -> list[date]:
    days = sorted(set(holidays))
    for first, last in zip(days, days[_MOST_HOLIDAYS:], strict=False):
        if (last - first).days < 365:
            raise invalid(f"the year from {first} has more than {_MOST_HOLIDAYS} holidays")
    return days


_MOST_HOLIDAYS = 200  # in a year
_PRINTED_RATIO = 1e-3  # how far a term sheet's rounding may move a ratio
_Holidays = Annotated[list[Date], Field(max_length=MAX_DATES), AfterValidator(_in_order)]


class CouponStep(Schema):
    """A new rate for the coupon periods that begin at or after `start`."""

    start: Time
    rate: Fraction


class CouponTerms(Schema):
    """Rolled back from maturity. With maturity in years it accrues linearly."""

    rate: Fraction
    """Annual decimal of face."""
    frequency: Annotated[int, NOT_BOOLEAN]
    """Payments a year: 1, 2, 3, 4, 6 or 12."""
    day_count: Annotated[DayCount, _any_spelling(DayCount, **{"30u360": "30/360 US"})] = "30/360"
    """30/360 is the bond basis, to which 30/360 US adds its February rule; ACT/ACT is ICMA's."""
    first_date: Date | None = None
    """Needs `issue_date`. Off maturity's cycle, coupons roll forward from it to an odd last one."""
    end_of_month: bool = False
    """If the date that coupons roll from is the last of a month, so is every coupon date."""
    adjust_accrual: bool = False
    """Accrue between the adjusted payment dates, not the scheduled ones."""
    ex_coupon_days: Annotated[int, Field(ge=0), NOT_BOOLEAN, OMITTED_IF_EMPTY] = 0
    """A buyer who settles within these calendar days before a coupon does not get it."""
    steps: Annotated[list[CouponStep], Field(max_length=MAX_DATES), OMITTED_IF_EMPTY] = Field(
        default_factory=list
    )
    """Later rates, in order."""

    @model_validator(mode="after")
    def _divides_the_year(self) -> Self:
        if self.frequency not in (1, 2, 3, 4, 6, 12):
            raise invalid("Input should be 1, 2, 3, 4, 6 or 12 payments a year", "frequency")
        if self.ex_coupon_days >= (shortest := 28 * 12 // self.frequency):
            message = f"Input should be less than {shortest} days, to lie within a coupon period"
            raise invalid(message, "ex_coupon_days")
        return self


class ConvertibleContract(Schema):
    """A bond that its holder may exchange for shares."""

    face: Positive = 100.0
    maturity: Time
    redemption: Annotated[float, Field(ge=0, le=1e6), NOT_BOOLEAN] = 100.0
    """Percent of face."""
    conversion_ratio: NonNegative | None = None
    """Shares per bond; 0 is a bond that never converts."""
    conversion_price: Positive | None = None
    """Face per share."""
    conversion: ConversionWindow = Field(default_factory=ConversionWindow)
    coupon: CouponTerms | None = None
    issue_date: Date | None = None
    """Interest accrues from here, so the first coupon may be a stub."""
    calendar: (
        Annotated[
            CalendarName, _any_spelling(CalendarName, us="united_states", uk="united_kingdom")
        ]
        | None
    ) = None
    """By default `none`, or `weekends_only` with a business-day convention or `holidays`."""
    holidays: Annotated[_Holidays, OMITTED_IF_EMPTY] = Field(default_factory=list)
    """Dates added to `calendar`."""
    business_day_convention: Annotated[
        BusinessDayConvention, _any_spelling(BusinessDayConvention)
    ] = "unadjusted"
    """Moves payments, and the dates of calls, puts and conversion."""
    settlement_days: Annotated[int, Field(ge=0, le=365), NOT_BOOLEAN] = 0
    """Business days from the valuation date to delivery, which the price is for."""
    calls: Annotated[list[CallTerms], Field(max_length=MAX_DATES)] = Field(default_factory=list)
    puts: Annotated[list[PutTerms], Field(max_length=MAX_DATES)] = Field(default_factory=list)
    make_whole: Annotated[MakeWholeTerms | None, OMITTED_IF_EMPTY] = None
    mandatory: Annotated[MandatoryTerms | None, OMITTED_IF_EMPTY] = None
    """The conversion ratio then defaults to face / `upper_price`."""
    resets: Annotated[list[ResetTerms], Field(max_length=MAX_DATES), OMITTED_IF_EMPTY] = Field(
        default_factory=list
    )
    dividend_protection: Annotated[DividendProtection | None, OMITTED_IF_EMPTY] = None

    @property
    def ratio(self) -> float:
        """Shares per bond, however they were given."""
        if self.conversion_ratio is not None:
            return self.conversion_ratio
        price = self.conversion_price or (self.mandatory.upper_price if self.mandatory else None)
        return self.face / price if price else 0.0

    @model_validator(mode="after")
    def _one_conversion_term(self) -> Self:
        given = (self.conversion_ratio is not None) + (self.conversion_price is not None)
        if given > 1 or not (given or self.mandatory):
            message = "give exactly one of conversion_ratio and conversion_price"
            raise invalid(message, "conversion_ratio")
        return self

    @model_validator(mode="after")
    def _clauses_agree(self) -> Self:
        if self.ratio == 0:
            for field in ("make_whole", "resets", "dividend_protection"):
                if getattr(self, field):
                    raise invalid(f"{field} needs a conversion ratio above 0", field)
        cap = self.make_whole.max_ratio if self.make_whole else None
        if cap is not None and cap < self.ratio * (1 - _PRINTED_RATIO):
            message = f"max_ratio counts the conversion ratio too, so it is at least {self.ratio:g}"
            raise invalid(message, "make_whole", "max_ratio")
        if not self.mandatory:
            return self
        if self.redemption != 100:
            raise invalid("a mandatory delivers shares, and has no redemption", "redemption")
        if self.resets:
            raise invalid("a mandatory's two prices set its ratio, so it takes no resets", "resets")
        if self.ratio > (most := self.face / self.mandatory.lower_price) * (1 + _PRINTED_RATIO):
            message = f"this mandatory delivers at most {most:g} shares, not {self.ratio:g}"
            field = "conversion_price" if self.conversion_price else "conversion_ratio"
            raise invalid(message, field)
        return self

    @model_validator(mode="after")
    def _dated_terms_fit(self) -> Self:
        if self.calendar is None:
            is_unadjusted = self.business_day_convention == "unadjusted"
            self.calendar = "none" if is_unadjusted and not self.holidays else "weekends_only"
        if not isinstance(self.maturity, date):
            for loc in self._dated_terms():
                raise invalid(f"{loc[-1]} is for dated bonds; give maturity as a date", *loc)
            return self
        maturity = day_of(self.maturity)
        if self.issue_date is not None and self.issue_date >= maturity:
            raise invalid("issue_date must come before maturity", "issue_date")
        first = self.coupon.first_date if self.coupon else None
        if first and not (self.issue_date and self.issue_date < first <= maturity):
            message = "first_date needs an issue_date, and must lie after it and by maturity"
            raise invalid(message, "coupon", "first_date")
        return self

    def _dated_terms(self) -> list[tuple[str, ...]]:
        """Where the terms in use need a calendar date to mean anything."""
        in_use: dict[tuple[str, ...], object] = {
            ("issue_date",): self.issue_date,
            ("business_day_convention",): self.business_day_convention != "unadjusted",
            ("holidays",): self.holidays,
            ("calendar",): self.calendar != "none",
            ("settlement_days",): self.settlement_days,
        }
        for field in ("first_date", "end_of_month", "adjust_accrual"):
            in_use["coupon", field] = getattr(self.coupon, field, None)
        return [loc for loc, value in in_use.items() if value]


class CashFlow(Reply):
    """The coupon and any redemption of one day."""

    time: float
    amount: float
    date: str | None = None
    """On a dated bond, as YYYY-MM-DD. It is text, so that a dumped answer stays plain JSON."""


class ConvertibleDetails(Reply):
    """Amounts are per bond, like the price."""

    clean_price: float
    accrued: float
    """Accrued interest at settlement."""
    parity: float
    """Conversion ratio x spot."""
    bond_floor: float
    """The dirty value of the coupons and the redemption alone, at today's credit."""
    conversion_premium: float | None = None
    """clean_price / parity - 1; absent if the conversion ratio is 0."""
    price_percent: float | None = None
    """The clean price, in percent of face."""
    delta_percent: float | None = None
    """Delta in percent of the conversion ratio; present with delta."""
    yield_to_maturity: float | None = None
    """Of `cash_flows` at the price, compounded as the coupon is paid; absent for a mandatory."""
    expected_life: float | None = None
    """The risk-neutral mean of the years until conversion, a call, a put, default or maturity."""
    cash_flows: list[CashFlow] | None = None
    """What the buyer gets if the bond runs to maturity unconverted."""
