"""Revaluation of one request in shifted markets."""

from typing import Annotated

from pydantic import BeforeValidator, Field

from schemas.answers import Caution, PriceAnswer, Problem
from schemas.base import (
    BY_SHAPE,
    MANY,
    OMITTED_IF_EMPTY,
    ONE,
    Label,
    Number,
    Reply,
    Schema,
    without_unit,
)
from schemas.market import MAX_ASSETS
from schemas.requests import AnyRequest

MAX_SCENARIOS = 10_000

_Shift = Annotated[Number, BeforeValidator(without_unit)]
_Row = Annotated[list[_Shift], Field(max_length=MAX_ASSETS)]
_Matrix = Annotated[list[_Row], Field(max_length=MAX_ASSETS)]
_PerAsset = Annotated[Annotated[_Shift, ONE] | Annotated[_Row, MANY], BY_SHAPE]
_PerPair = Annotated[Annotated[_Shift, ONE] | Annotated[_Matrix, MANY], BY_SHAPE]


class Scenario(Schema):
    name: Label | None = None
    spot: _PerAsset = 0.0
    """Relative: -0.1 is a fall of 10%, also below zero. One number, or one per asset."""
    vol: _PerAsset = 0.0
    """Added to each of an asset's vols, in their own unit. One number, or one per asset."""
    correlation: _PerPair = 0.0
    """Added to every pair, or a matrix of shifts with zeros on its diagonal."""
    rate: _Shift = 0.0
    """Added to the whole curve: to its par yields, if it was given by them."""
    credit: _Shift = 0.0
    """Added to the spread, hazard rate or swap spreads, whichever was given."""
    days: Number = 0.0
    """Calendar days that pass, 365 to the year."""
    fx: Annotated[_PerAsset, OMITTED_IF_EMPTY] = 0.0
    """Relative, to a composite's exchange rate. One number, or one per asset."""


class ScenariosRequest(Schema):
    request: AnyRequest
    scenarios: Annotated[list[Scenario], Field(max_length=MAX_SCENARIOS)]


class ScenarioResult(Reply):
    name: str | None
    price: float
    pnl: float
    """This price less the base price."""
    error_estimate: float | None
    converged: bool
    warnings: list[Caution]


class ScenarioFailure(Reply):
    name: str | None
    error: Problem


class ScenariosAnswer(Reply):
    base: PriceAnswer
    scenarios: list[ScenarioResult | ScenarioFailure]
