"""What every schema is built from: strict models, names, numbers, times and curves."""

import operator
import re
from datetime import date
from decimal import Decimal
from functools import partial
from typing import Annotated, Any, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    SerializationInfo,
    Tag,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import PydanticCustomError

from schemas.dates import DateOrder, NotADate, day_of, order_of, read_date
from schemas.tenors import PATTERN, Tenor, is_tenor

MAX_YEARS = 100
MAX_AMOUNT = 1e12
MAX_DATES = 5000
MAX_RATE = 2.0
MAX_VOL = 10.0
MAX_CREDIT = 10.0
# What a few roundings in single precision can do to a correlation.
FLOAT32_ROUNDING = 1e-6

_WITH_UNIT = re.compile(r"\s*([-+]?(?:\d{1,20}\.?\d{0,20}|\.\d{1,20}))\s*(%|bps?)\s*", re.I | re.A)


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


def _moment(
    value: Any, wanted: str = "a date, such as YYYY-MM-DD", order: DateOrder | None = None
) -> date:
    # A number is no date: it might count days, or seconds, and from any year.
    text = value.isoformat() if isinstance(value, date) else value if isinstance(value, str) else ""
    try:
        moment = read_date(text, order)
    except NotADate:
        raise invalid(f"Input should be {wanted}") from None
    except ValueError as error:
        raise invalid(str(error)) from None
    if not 1950 <= moment.year <= 2190:
        raise invalid("Input should be a date in the years 1950 to 2190")
    return moment


def _day(value: Any) -> date:
    return day_of(_moment(value))


def _dated_time(value: Any) -> date:
    return _moment(value, "years from today, or a date such as YYYY-MM-DD, or a tenor such as 3M")


def _written(moment: date, info: SerializationInfo) -> str:
    """A dump's context may hold another way to write moments, under `write_moment`."""
    write = info.context.get("write_moment") if isinstance(info.context, dict) else None
    return write(moment) if write else moment.isoformat()


def _time_form(value: Any) -> str:
    if type(value) is not float and is_tenor(value):
        return "as_tenor"
    if not isinstance(value, str):
        return "as_date" if isinstance(value, date) else "as_years"
    try:
        years = float(value)
    except ValueError:
        return "as_date"
    return "as_date" if years > MAX_YEARS and len(value.strip()) == len("YYYYMMDD") else "as_years"


def _tenor(value: Any) -> Tenor:
    if (tenor := Tenor(str(value))) > MAX_YEARS:
        raise invalid(f"Input should be at most {MAX_YEARS} years")
    return tenor


def without_unit(value: Any) -> Any:
    """The decimal that text such as 4.5% or 150bp stands for. Anything else stays as it is."""
    if isinstance(value, str) and (match := _WITH_UNIT.fullmatch(value)):
        return float(Decimal(match[1]).scaleb(-2 if match[2] == "%" else -4))
    return value


def one_per_time(curve: Any, field: str) -> None:
    if (times := len(curve.times)) != (given := len(getattr(curve, field))):
        raise invalid(f"there are {times} times but {given} {field}", field)


def _as_years(value: Any) -> Any:
    return float(value) if isinstance(value, str) else _not_boolean(value)


def date_column(most_rows: int) -> BeforeValidator:
    """For a list of dates that share one spelling: 19/03/2027 shows how to read 03/04/2027."""

    def settle(rows: Any) -> Any:
        if not isinstance(rows, list) or len(rows) > most_rows:
            return rows
        if (order := order_of(row for row in rows if isinstance(row, str))) is None:
            return rows
        days = []
        for index, row in enumerate(rows):
            try:
                days.append(_moment(row, order=order))
            except PydanticCustomError as error:
                raise invalid(error.message(), index) from None
        return days

    return BeforeValidator(settle)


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


def decimal_within(lowest: float, highest: float, basis_points: bool = False) -> BeforeValidator:
    """For annual decimals: refuses a value so large that it was probably meant in another unit."""

    def check(value: Any) -> Any:
        try:
            number = float(_not_boolean(value))
        except (TypeError, ValueError, OverflowError):
            return without_unit(_not_boolean(value))
        largest = 100_000 if basis_points else 1000
        if not (highest < number <= largest or -largest / 10 <= number < lowest < 0):
            return value
        hint = f"a percentage, and {number:g}% is written {number / 100:g}"
        if basis_points:
            hint = (
                f"basis points or a percentage: {number:g} bp is written {number / 10_000:g}, "
                f"and {number:g}% is written {number / 100:g}"
            )
        span = f"from {lowest:g} to {highest:g}"
        raise invalid(f"Input should be {span}; {number:g} looks like {hint}")

    return BeforeValidator(check)


ANY_CASE = BeforeValidator(_lower)
NOT_BOOLEAN = BeforeValidator(_not_boolean)
# Picks one arm of a union by the input's shape, so that only that arm reports errors.
BY_SHAPE = Discriminator(_shape)
ONE, MANY = Tag("as_one"), Tag("as_many")
# For a field added after a release: unused, it is left out of dumps, and so keeps the old hash.
OMITTED_IF_EMPTY = Field(exclude_if=operator.not_)
OMITTED_IF_NONE = Field(exclude_if=partial(operator.is_, None))

Number = Annotated[float, Field(ge=-MAX_AMOUNT, le=MAX_AMOUNT), NOT_BOOLEAN]
NonNegative = Annotated[float, Field(ge=0, le=MAX_AMOUNT), NOT_BOOLEAN]
Positive = Annotated[float, Field(ge=1 / MAX_AMOUNT, le=MAX_AMOUNT), NOT_BOOLEAN]
Fraction = Annotated[float, Field(ge=0, le=1), decimal_within(0, 1)]
Correlation = Annotated[float, Field(ge=-1, le=1), decimal_within(-1, 1)]
Rate = Annotated[
    float, Field(ge=-MAX_RATE, le=MAX_RATE), decimal_within(-MAX_RATE, MAX_RATE, basis_points=True)
]
Vol = Annotated[float, Field(ge=0, le=MAX_VOL), decimal_within(0, MAX_VOL)]
Label = Annotated[str, Field(max_length=256)]

_MOMENT_WRITER = PlainSerializer(_written, when_used="json")
_MOMENT_SCHEMA = WithJsonSchema(
    {"anyOf": [{"type": "string", "format": form} for form in ("date", "date-time")]}
)

Date = Annotated[date, BeforeValidator(_day)]
# A date, or a `datetime` if it came with a time of day.
Moment = Annotated[date, PlainValidator(_moment), _MOMENT_WRITER, _MOMENT_SCHEMA]
_DatedTime = Annotated[date, PlainValidator(_dated_time), _MOMENT_WRITER, _MOMENT_SCHEMA]
Years = Annotated[float, Field(ge=-MAX_YEARS, le=MAX_YEARS), BeforeValidator(_as_years)]
_Tenor = Annotated[
    Tenor,
    PlainValidator(_tenor),
    PlainSerializer(str),
    WithJsonSchema({"type": "string", "pattern": PATTERN}),
]
Time = Annotated[
    Annotated[Years, Tag("as_years")]
    | Annotated[_DatedTime, Tag("as_date")]
    | Annotated[_Tenor, Tag("as_tenor")],
    Discriminator(_time_form),
]


class ZeroCurve(Schema):
    """Continuously compounded zero rates: log-linear discount factors, the last forward kept."""

    times: Annotated[list[Time], Field(min_length=1, max_length=MAX_DATES)]
    zero_rates: Annotated[list[Rate], Field(min_length=1, max_length=MAX_DATES)]

    @model_validator(mode="after")
    def _one_rate_per_time(self) -> Self:
        one_per_time(self, "zero_rates")
        return self


RateOrCurve = Annotated[Annotated[Rate, ONE] | Annotated[ZeroCurve, MANY], BY_SHAPE]
