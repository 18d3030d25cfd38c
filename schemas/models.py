"""The dynamics of the assets under an option."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from schemas.base import (
    NOT_BOOLEAN,
    Correlation,
    Fraction,
    Schema,
    Vol,
    by_name,
    invalid,
)

_PER_ASSET = Field(min_length=1, max_length=2)


class LognormalModel(Schema):
    """Correlated geometric Brownian motions."""

    name: Literal["lognormal"] = "lognormal"


class StochasticCorrelationModel(Schema):
    """Two assets whose correlation reverts to a mean; `market.correlation` is today's."""

    name: Literal["stochastic_correlation"] = "stochastic_correlation"
    mean_reversion: Annotated[float, Field(ge=0, le=1e6), NOT_BOOLEAN]
    long_run_correlation: Annotated[float, Field(gt=-1, lt=1), NOT_BOOLEAN]
    volatility: Annotated[float, Field(ge=0, le=100), NOT_BOOLEAN]
    """Of y, where correlation = 1 - 2 exp(-exp(y))."""


class MixtureCorrelations(Schema):
    """A correlation for each pair of states; the first word is the first asset's state."""

    core_core: Correlation
    core_tail: Correlation
    tail_core: Correlation
    tail_tail: Correlation


class NormalMixtureModel(Schema):
    """One or two assets, each in its tail state with its tail weight, or else in its core state."""

    name: Literal["normal_mixture"] = "normal_mixture"
    tail_weights: Annotated[list[Fraction], _PER_ASSET]
    tail_vols: Annotated[list[Vol], _PER_ASSET]
    core_vols: Annotated[list[Vol], _PER_ASSET]
    correlations: MixtureCorrelations | None = None
    """Required for two assets."""

    @model_validator(mode="after")
    def _one_entry_per_asset(self) -> Self:
        count = len(self.tail_weights)
        for field in ("tail_vols", "core_vols"):
            if len(getattr(self, field)) != count:
                raise invalid(f"{field} needs as many entries as tail_weights ({count})", field)
        if (self.correlations is None) == (count == 2):
            message = "correlations are required for two assets, and not taken for one"
            raise invalid(message, "correlations")
        return self


OptionModel = Annotated[
    LognormalModel | StochasticCorrelationModel | NormalMixtureModel,
    Field(discriminator="name"),
    by_name("lognormal"),
]
