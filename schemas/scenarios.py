"""Revaluation of one request in shifted markets."""

from typing import Annotated

from pydantic import Field

from schemas.answers import Caution, PriceAnswer, Problem
from schemas.base import BY_SHAPE, MANY, ONE, Label, Number, Reply, Schema
from schemas.market import MAX_ASSETS
from schemas.requests import AnyRequest

MAX_SCENARIOS = 10_000

_Row = Annotated[list[Number], Field(max_length=MAX_ASSETS)]
_Matrix = Annotated[list[_Row], Field(max_length=MAX_ASSETS)]
_PerAsset = Annotated[Annotated[Number, ONE] | Annotated[_Row, MANY], BY_SHAPE]
_PerPair = Annotated[Annotated[Number, ONE] | Annotated[_Matrix, MANY], BY_SHAPE]


class Scenario(Schema):
    name: Label | None = None
    spot: _PerAsset = 0.0
    """Relative: -0.1 is a fall of 10%. One number, or one per asset."""
    vol: _PerAsset = 0.0
    """Added to the volatility. One number, or one per asset."""
    correlation: _PerPair = 0.0
    """Added to every pair, or a matrix of shifts with zeros on its diagonal."""
    rate: Number = 0.0
    """Added to the whole curve."""
    credit: Number = 0.0
    """Added to the spread or hazard rate, whichever was given."""
    days: Number = 0.0
    """Calendar days that pass, 365 to the year."""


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
