"""Volatility as one number, by time, or by time and strike."""

from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import BaseModel, Discriminator, Field, Tag, model_validator

from schemas.base import (
    BY_SHAPE,
    MANY,
    ONE,
    NonNegative,
    Positive,
    Schema,
    Time,
    Vol,
    invalid,
    one_per_time,
)

MAX_VOL_TIMES, MAX_STRIKES, MAX_SURFACE_CELLS = 250, 2000, 200_000

_Times = Annotated[list[Time], Field(min_length=1, max_length=MAX_VOL_TIMES)]
_Levels = Annotated[list[Positive], Field(min_length=1, max_length=MAX_STRIKES)]
_Row = Annotated[list[Vol | None], Field(max_length=MAX_STRIKES)]


class VolTermStructure(Schema):
    """Black volatilities. Total variance is linear between the times, and beyond the last."""

    times: _Times
    vols: Annotated[list[Vol], Field(min_length=1, max_length=MAX_VOL_TIMES)]

    @model_validator(mode="after")
    def _one_vol_per_time(self) -> Self:
        one_per_time(self, "vols")
        return self


class NormalTermStructure(VolTermStructure):
    """As for Black volatilities, but in price units per root year."""

    vols: Annotated[list[NonNegative], Field(min_length=1, max_length=MAX_VOL_TIMES)]


class VolSurfaceQuote(Schema):
    """Black volatilities, one row a time. The asset follows Dupire's local volatility."""

    times: _Times
    strikes: _Levels | None = None
    """In the asset's own price. They stay put when the spot moves."""
    moneyness: _Levels | None = None
    """Strike / spot, in place of `strikes`. The smile then moves with the spot."""
    vols: Annotated[list[_Row], Field(min_length=1, max_length=MAX_VOL_TIMES)]
    """Null where there is no quote."""

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        if (self.strikes is None) == (self.moneyness is None):
            raise invalid("give exactly one of strikes and moneyness", "strikes")
        name, levels = ("strikes", self.strikes) if self.strikes else ("moneyness", self.moneyness)
        assert levels is not None
        one_per_time(self, "vols")
        if len(levels) * len(self.times) > MAX_SURFACE_CELLS:
            raise invalid(f"a surface has at most {MAX_SURFACE_CELLS:,} cells", "vols")
        for place, (low, high) in enumerate(pairwise(levels), 1):
            if high <= low:
                raise invalid(f"{name} must increase, but {high:g} follows {low:g}", name, place)
        for place, row in enumerate(self.vols):
            if len(row) != len(levels):
                message = f"there are {len(levels)} {name}, but this row has {len(row)} vols"
                raise invalid(message, "vols", place)
            if row.count(None) == len(row):
                raise invalid("this row has no quote; leave its time out", "vols", place)
            if 0 in row:
                message = "a surface takes no volatility of 0; write null where there is no quote"
                raise invalid(message, "vols", place, row.index(0))
        return self


def _form(value: Any) -> str:
    if not isinstance(value, list | tuple | dict | BaseModel):
        return "as_one"
    fields = vars(value) if isinstance(value, BaseModel) else value
    if not isinstance(fields, dict):
        return "as_many"
    vols = fields.get("vols")
    has_rows = isinstance(vols, list) and bool(vols) and isinstance(vols[0], list)
    return "as_surface" if has_rows or "strikes" in fields or "moneyness" in fields else "as_many"


Volatility = Annotated[
    Annotated[Vol, ONE]
    | Annotated[VolTermStructure, MANY]
    | Annotated[VolSurfaceQuote, Tag("as_surface")],
    Discriminator(_form),
]
NormalVolatility = Annotated[
    Annotated[NonNegative, ONE] | Annotated[NormalTermStructure, MANY], BY_SHAPE
]
