"""What an engine returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from engines.numerics.arrays import Floats


@dataclass(frozen=True)
class Notice:
    """A warning for the caller; `code` is stable."""

    code: str
    message: str


@dataclass(frozen=True, eq=False)
class Greeks:
    """Plain derivatives, per 1.0 of each input; `theta` is per year of passing time.

    `correlation[i, j]` moves both entries of that pair. `model` holds the derivatives to the
    model's own parameters, nested as the parameters are. None means not computed.
    `risk/buckets.py` describes `buckets`.
    """

    delta: Floats | None = None
    gamma: Floats | None = None
    vega: Floats | None = None
    theta: float | None = None
    rho: float | None = None
    dividend_rho: Floats | None = None
    correlation: Floats | None = None
    credit: float | None = None
    model: Mapping[str, float | list[float] | dict[str, float]] | None = None
    fx_delta: Floats | None = None
    buckets: Mapping[str, Any] | None = None


@dataclass(frozen=True, eq=False)
class Valuation:
    """`method` holds the `name` of the method that ran, and its size, such as `steps`."""

    price: float
    method: Mapping[str, str | int | float | bool]
    error_estimate: float | None = None
    converged: bool = True
    greeks: Greeks = field(default_factory=Greeks)
    warnings: tuple[Notice, ...] = ()
    details: Mapping[str, Any] = field(default_factory=dict)
