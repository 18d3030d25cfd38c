"""The answer to a pricing request, and the problem that takes its place."""

from pydantic import ConfigDict, Field

from schemas.base import Reply
from schemas.convertible import ConvertibleDetails


class Caution(Reply):
    """A warning; `code` is stable."""

    code: str
    message: str


class Buckets(Reply):
    """Risk by pillar, as the pillars were sent. They sum to `rho`, `credit` and `vega`."""

    rate: list[float]
    credit: list[float] | None = None
    vol: list[list[float] | list[list[float]]]
    """One entry an asset, shaped as its `vols`. A single number has a list of one."""


class GreekValues(Reply):
    """Those asked for, as plain derivatives per 1.0 of each input."""

    delta: list[float] | None = None
    gamma: list[list[float]] | None = None
    vega: list[float] | None = None
    theta: float | None = None
    """Per year of passing time."""
    rho: float | None = None
    """Shifts the whole curve, and holds spots and futures prices."""
    dividend_rho: list[float] | None = None
    correlation: list[list[float]] | None = None
    """Entry [i][j] moves both entries of that pair."""
    credit: float | None = None
    """Per 1.0 of the credit input that was given."""
    model: dict[str, float | list[float] | dict[str, float]] | None = None
    """To the model's own parameters."""
    fx_delta: list[float] | None = None
    """To each asset's `fx.spot`. Present when an asset is a composite."""
    buckets: Buckets | None = None
    """Only when named."""


class MethodUsed(Reply):
    """The method that ran. Further fields, such as `steps`, give its size."""

    model_config = ConfigDict(extra="allow")

    name: str


class PriceAnswer(Reply):
    id: str | int | None = None
    price: float
    """For a convertible, the dirty value of one bond."""
    error_estimate: float | None
    """Bounds the numerical error of `price`; null for a named lattice or approximation."""
    converged: bool
    greeks: GreekValues
    details: ConvertibleDetails | None = None
    method: MethodUsed
    warnings: list[Caution]
    contract_hash: str
    """SHA-256 of the validated request with its defaults filled in, less its `id`."""
    compute_ms: float
    """What the computation took, when it was made."""
    cached: bool


class FieldFault(Reply):
    loc: list[str | int]
    """The path of the field in the request's JSON."""
    msg: str


class Problem(Reply):
    """An error, as in RFC 9457; `code` is stable."""

    status: int
    title: str
    detail: str
    code: str
    errors: list[FieldFault] = Field(default_factory=list)
