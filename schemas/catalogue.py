"""What the service can price, and its limits."""

from pydantic import Field

from schemas.base import Reply


class MethodEntry(Reply):
    """A method and contracts that it serves. A name may have several entries.

    A contract within an entry can still be refused for its terms, as Kirk's formula refuses two
    legs of the same sign; the refusal then lists the methods that fit.
    """

    name: str
    summary: str
    products: list[str]
    models: list[str]
    exercises: list[str]
    min_assets: int
    max_assets: int
    parameters: dict[str, bool | int | float | str | None]
    """Each parameter that the method takes, with its default."""
    features: list[str] = Field(default_factory=list)
    """What it honours of the things that not every method does, such as `cash_dividends`."""


class Limits(Reply):
    max_work: float
    """Per valuation or convergence study, in node updates of about a nanosecond."""
    max_memory_bytes: float
    deadline_seconds: float
    max_assets: int
    max_years: float
    max_vol: float
    max_dates: int
    max_body_bytes: int
    max_batch_bytes: int
    max_batch_items: int
    max_scenarios: int
    max_convergence_methods: int
    max_convergence_sizes: int


class Catalogue(Reply):
    methods: list[MethodEntry]
    limits: Limits
