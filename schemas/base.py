"""What every schema is built from: strict models, names, numbers, times and curves."""

import re
from datetime import date
from typing import Annotated, Any, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
    model_validator,
)
from pydantic_core import PydanticCustomError

MAX_YEARS = 100
MAX_AMOUNT = 1e12
MAX_DATES = 5000
MAX_RATE = 2.0
MAX_VOL = 10.0
MAX_CREDIT = 10.0

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


class Schema(BaseModel):
    """Refuses unknown fields, so that a typo never changes a price silently."""

    model_config = ConfigDict(extra="forbid", allow_inf_nan=False, use_attribute_docstrings=True)


class Reply(BaseModel):
    """Part of an answer. Skips unknown fields, so that a client can read a newer service."""

    model_config = ConfigDict(allow_inf_nan=False, use_attribute_docstrings=True)


def invalid(message: str, *loc: str | int) -> PydanticCustomError:
    """An error for a validator to raise; `loc` leads from what it checks to the field at fault."""
    return PydanticCustomError("invalid", "{message}", {"loc": loc, "message": message})


def _lower(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise invalid("Input should be a number, not a boolean")
    return value


def _iso_only(value: Any) -> Any:
    # Left alone, pydantic would read a number as seconds since 1970.
    if isinstance(value, date):
        return value
    if isinstance(value, str) and _ISO_DATE.match(text := value.strip()):
        return text
    raise invalid("Input should be a date written as YYYY-MM-DD")


def _in_calendar(day: date) -> date:
    if not 1950 <= day.year <= 2190:
        raise invalid("Input should be a date in the years 1950 to 2190")
    return day


def _time_form(value: Any) -> str:
    is_date = isinstance(value, date) or (isinstance(value, str) and _ISO_DATE.match(value.strip()))
    return "as_date" if is_date else "as_years"


def _time_hint(value: Any) -> Any:
    if isinstance(value, str):
        try:
            return float(value)
        except ValueError:
            raise invalid("Input should be years from today or a date as YYYY-MM-DD") from None
    return _not_boolean(value)


def _shape(value: Any) -> str:
    return "as_many" if isinstance(value, list | tuple | dict | BaseModel) else "as_one"


def by_name(default: str) -> BeforeValidator:
    """For a union discriminated by `name`: any letter case, and `default` if there is none."""

    def fold(value: Any) -> Any:
        if isinstance(value, str):
            return {"name": _lower(value)}
        if isinstance(value, dict):
            return {**value, "name": _lower(value.get("name", default))}
        return value

    return BeforeValidator(fold)


def decimal_within(lowest: float, highest: float) -> BeforeValidator:
    """For annual decimals: refuses a value so large that it was probably meant as a percentage."""

    def check(value: Any) -> Any:
        try:
            number = float(_not_boolean(value))
        except (TypeError, ValueError, OverflowError):
            return _not_boolean(value)
        if highest < number <= 1000 or -100 <= number < lowest < 0:
            raise invalid(
                f"Input should be from {lowest:g} to {highest:g}; {number:g} looks like a "
                f"percentage, and {number:g}% is written {number / 100:g}"
            )
        return value

    return BeforeValidator(check)


ANY_CASE = BeforeValidator(_lower)
NOT_BOOLEAN = BeforeValidator(_not_boolean)
# Picks one arm of a union by the input's shape, so that only that arm reports errors.
BY_SHAPE = Discriminator(_shape)
ONE, MANY = Tag("as_one"), Tag("as_many")

Number = Annotated[float, Field(ge=-MAX_AMOUNT, le=MAX_AMOUNT), NOT_BOOLEAN]
NonNegative = Annotated[float, Field(ge=0, le=MAX_AMOUNT), NOT_BOOLEAN]
Positive = Annotated[float, Field(ge=1 / MAX_AMOUNT, le=MAX_AMOUNT), NOT_BOOLEAN]
Fraction = Annotated[float, Field(ge=0, le=1), decimal_within(0, 1)]
Correlation = Annotated[float, Field(ge=-1, le=1), decimal_within(-1, 1)]
Rate = Annotated[float, Field(ge=-MAX_RATE, le=MAX_RATE), decimal_within(-MAX_RATE, MAX_RATE)]
Vol = Annotated[float, Field(ge=0, le=MAX_VOL), decimal_within(0, MAX_VOL)]
Label = Annotated[str, Field(max_length=256)]

Date = Annotated[date, BeforeValidator(_iso_only), AfterValidator(_in_calendar)]
Years = Annotated[float, Field(ge=-MAX_YEARS, le=MAX_YEARS), BeforeValidator(_time_hint)]
Time = Annotated[
    Annotated[Years, Tag("as_years")] | Annotated[Date, Tag("as_date")], Discriminator(_time_form)
]


class ZeroCurve(Schema):
    """Continuously compounded zero rates: log-linear discount factors, the last forward kept."""

    times: Annotated[list[Time], Field(min_length=1, max_length=MAX_DATES)]
    zero_rates: Annotated[list[Rate], Field(min_length=1, max_length=MAX_DATES)]

    @model_validator(mode="after")
    def _one_rate_per_time(self) -> Self:
        if len(self.times) != len(self.zero_rates):
            message = f"there are {len(self.times)} times but {len(self.zero_rates)} zero_rates"
            raise invalid(message, "zero_rates")
        return self


RateOrCurve = Annotated[Annotated[Rate, ONE] | Annotated[ZeroCurve, MANY], BY_SHAPE]
