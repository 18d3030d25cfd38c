"""A study of how methods approach the price that `auto` gives."""

from typing import Annotated

from pydantic import Field

from schemas.answers import Caution, MethodUsed, Problem
from schemas.base import NOT_BOOLEAN, Reply, Schema
from schemas.methods import MethodChoice, Steps
from schemas.requests import AnyRequest

MAX_METHODS = 20
MAX_SIZES = 200

_Paths = Annotated[int, Field(ge=2, le=10**15), NOT_BOOLEAN]


class ConvergenceRequest(Schema):
    request: AnyRequest
    """Its `method` counts only if it is `auto` with a tolerance, which the reference then takes."""
    methods: Annotated[list[MethodChoice], Field(min_length=1, max_length=MAX_METHODS)]
    """Names, or methods with their parameters."""
    steps: Annotated[list[Steps], Field(min_length=1, max_length=MAX_SIZES)]
    """Each lattice runs with each of these in place of its own `steps`. A formula runs once."""
    paths: Annotated[list[_Paths], Field(min_length=1, max_length=MAX_SIZES)] | None = None
    """The same for `monte_carlo`, which otherwise runs once."""


class Reference(Reply):
    """The price by `auto`, against which errors are measured."""

    price: float
    error_estimate: float | None
    converged: bool
    method: MethodUsed


class FailedRun(Reply):
    size: int
    """The number of steps or paths."""
    error: Problem


class MethodStudy(Reply):
    """The lists hold one entry for each run that gave a price, in the order asked."""

    name: str
    parameters: dict[str, bool | int | float | str | None]
    """Those that stay fixed."""
    steps: list[int] | None = None
    paths: list[int] | None = None
    prices: list[float] = Field(default_factory=list)
    errors: list[float] = Field(default_factory=list)
    """Each price less the reference."""
    times_ms: list[float] = Field(default_factory=list)
    order: float | None = None
    """p in |error| = c / size^p, by least squares over the errors above the reference's own."""
    warnings: list[Caution] = Field(default_factory=list)
    """One of each code, from the last run that gave it."""
    failures: list[FailedRun] = Field(default_factory=list)
    """The sizes that were refused."""
    error: Problem | None = None
    """Why the method gave no price at all."""


class ConvergenceAnswer(Reply):
    reference: Reference
    methods: list[MethodStudy]
    warnings: list[Caution]
    cached: bool
