"""What a book is worth, what it is exposed to, and what it gains in each scenario."""

from typing import Any

from pydantic import Field

from schemas.answers import Caution
from schemas.base import Reply
from schemas.batch import BatchFailure, BatchResult


class PositionResult(BatchResult):
    """The price and the Greeks are those of one unit."""

    value: float
    """Price x quantity x multiplier."""
    tags: dict[str, Any] | None = None


class PositionFailure(BatchFailure):
    tags: dict[str, Any] | None = None


class BookBuckets(Reply):
    rate: list[float] | None = None
    """One entry a pillar of the curve."""
    credit: dict[str, Any] | None = None
    """By name, one entry a pillar."""
    vol: dict[str, Any] | None = None
    """By name, shaped as that asset's `vols`."""


class BookTotal(Reply):
    """Sums over the positions that were priced, of the Greeks that were asked for."""

    value: float
    error_estimate: float | None
    """Null if a position has none."""
    complete: bool
    """False if any position failed."""
    failed: int = 0
    theta: float | None = None
    rho: float | None = None
    delta: dict[str, float] | None = None
    cash_delta: dict[str, float] | None = None
    """Delta x spot."""
    vega: dict[str, float] | None = None
    dividend_rho: dict[str, float] | None = None
    fx_delta: dict[str, float] | None = None
    credit: dict[str, float] | None = None
    gamma: dict[str, dict[str, float]] | None = None
    correlation: dict[str, dict[str, float]] | None = None
    """Symmetric. Either entry of a pair is the derivative to that one correlation."""
    buckets: BookBuckets | None = None


class BookScenarioResult(Reply):
    name: str | None
    pnl: float
    """Over the positions that were priced both today and in this scenario."""
    complete: bool
    """False if that is not all of them."""
    error_estimate: float | None = None
    """Bounds the error of the shifted values. Much of it cancels in a small shift's `pnl`."""
    failed: int = 0
    """How many positions were priced today, but not in this scenario."""
    failures: list[BatchFailure] = Field(default_factory=list)
    """The first few of those."""
    warnings: list[Caution] = Field(default_factory=list)
    """The first of each code."""


class BookSummary(Reply):
    """The last line of a stream."""

    total: BookTotal
    scenarios: list[BookScenarioResult]


class BookAnswer(BookSummary):
    positions: list[PositionResult | PositionFailure]


class BookProgress(Reply):
    """Each distinct contract is one step, and another if there are scenarios."""

    done: int
    steps: int
