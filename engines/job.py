"""A job: everything that an engine needs for one valuation."""

import math
from dataclasses import dataclass, field, replace
from typing import Generic, Literal, Protocol, Self, TypeAlias, TypeVar

from engines.market import Market
from engines.models.options import Lognormal
from engines.products.convertible import Convertible
from engines.products.option import Exercise, Option

ALL_GREEKS = frozenset(
    ("delta", "gamma", "vega", "theta", "rho", "dividend_rho", "correlation", "credit", "model")
)


class Contract(Protocol):
    @property
    def exercise(self) -> Exercise: ...

    @property
    def expiry(self) -> float:
        """Years to the last payment."""

    def scale(self, market: Market) -> float:
        """The contract's size in price units."""

    def rolled(self, years: float) -> Self:
        """The same terms seen `years` later; a negative number looks from the past."""


class Model(Protocol):
    @property
    def name(self) -> str: ...


@dataclass(frozen=True)
class Method:
    """The numerics asked for. Each method reads the parameters that its table row lists."""

    name: str = "auto"
    tolerance: float | None = None
    steps: int = 100
    paths: int = 100_000
    seed: int = 0
    skew: float = 1.0
    branches: int = 3
    levels: int = 2
    stretch: float = 1.5**0.5
    modified: bool = False
    decomposition: Literal["cholesky", "spectral"] = "cholesky"


@dataclass(frozen=True)
class Cost:
    """An amount of computing: `work` in node updates, each about a nanosecond, and bytes."""

    work: float
    memory: float

    def fits(self, limit: "Cost") -> bool:
        return self.work <= limit.work and self.memory <= limit.memory

    def times(self, factor: float) -> "Cost":
        """This many times the work, in the same memory."""
        return Cost(factor * self.work, self.memory)


DEFAULT_LIMIT = Cost(work=2e10, memory=1e9)
FREE, UNAFFORDABLE = Cost(0.0, 0.0), Cost(math.inf, math.inf)

C = TypeVar("C", bound=Contract, covariant=True)


@dataclass(frozen=True)
class Job(Generic[C]):
    """`greeks` names those wanted; an engine may return more.

    `least_share` is for a method that needs a looser default tolerance, as a share of the scale.
    """

    product: str
    contract: C
    market: Market
    model: Model = field(default_factory=Lognormal)
    method: Method = Method()
    greeks: frozenset[str] = ALL_GREEKS
    limit: Cost = DEFAULT_LIMIT
    least_share: float = 0.0

    @property
    def tolerance(self) -> float:
        """The absolute error that `auto` aims for, in price units."""
        if self.method.tolerance is not None:
            return self.method.tolerance
        assets = len(self.market.assets)
        early = self.contract.exercise != "european"
        if early and assets >= 4:
            share = 5e-4
        elif (
            assets > 2
            or self.product == "convertible"
            or (early and self.model.name == "stochastic_correlation")
        ):
            share = 1e-4
        else:
            share = 1e-5
        return max(share, self.least_share) * self.contract.scale(self.market)

    def rolled(self, years: float) -> Self:
        return replace(self, contract=self.contract.rolled(years), market=self.market.rolled(years))


OptionJob: TypeAlias = Job[Option]
ConvertibleJob: TypeAlias = Job[Convertible]
