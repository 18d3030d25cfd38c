"""The dynamics of the assets under an option. `name` is the model's name on the wire.

`ranges` bound the parameters that are bumped for the model's own Greeks.
"""

import math
from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Lognormal:
    """Correlated geometric Brownian motions."""

    name: ClassVar[str] = "lognormal"


@dataclass(frozen=True)
class StochasticCorrelation:
    """Escobar, Götz, Seco and Zagst: rho = 1 - 2 exp(-exp(y)), with y mean-reverting.

    dy = mean_reversion (b - y) dt + volatility dZ, where b is the y of `long_run_correlation`.
    """

    name: ClassVar[str] = "stochastic_correlation"
    ranges: ClassVar = {
        "mean_reversion": (0.0, math.inf),
        "long_run_correlation": (-1.0, 1.0),
        "volatility": (0.0, math.inf),
    }
    mean_reversion: float
    long_run_correlation: float
    volatility: float


@dataclass(frozen=True)
class StateCorrelations:
    """A correlation for each pair of states; the first word is the first asset's state."""

    core_core: float
    core_tail: float
    tail_core: float
    tail_tail: float


@dataclass(frozen=True)
class NormalMixture:
    """Alexander and Scourse (2004): each asset is in its tail state or in its core state."""

    name: ClassVar[str] = "normal_mixture"
    tail_weights: tuple[float, ...]
    tail_vols: tuple[float, ...]
    core_vols: tuple[float, ...]
    correlations: StateCorrelations | None = None
