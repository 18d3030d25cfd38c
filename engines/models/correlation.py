"""The correlation process: rho = 1 - 2 exp(-exp(y)), where y is Ornstein-Uhlenbeck."""

import math
from dataclasses import dataclass

import numpy as np

from engines.job import OptionJob
from engines.models.options import StochasticCorrelation
from engines.numerics.arrays import Floats
from engines.valuation import Notice

# y is infinite at -1 and 1, so a correlation that starts within this of either never leaves.
BOUNDARY = 1e-9
STUCK = Notice(
    "correlation_stuck",
    "under this model a correlation of -1 or 1 never moves, so it is priced as a constant; "
    "start just inside, such as at 0.999, for it to revert",
)
NO_MODEL_RISK = dict.fromkeys(StochasticCorrelation.ranges, 0.0)


def input_scales(job: OptionJob) -> tuple[float, dict[str, float]]:
    """The distance over which today's correlation acts on a price, and each parameter does."""
    model = model_of(job)
    return 1 - abs(float(job.market.correlation[0, 1])), {
        "mean_reversion": max(model.mean_reversion, 1 / job.contract.expiry),
        "long_run_correlation": max(1 - abs(model.long_run_correlation), BOUNDARY),
        "volatility": max(model.volatility, 1.0),
    }


def to_correlation(y: Floats) -> Floats:
    return 1 - 2 * np.exp(-np.exp(np.minimum(y, 10.0)))


def to_y(correlation: Floats) -> Floats:
    return np.log(-np.log1p(-(1 + correlation) / 2))


def is_stuck(job: OptionJob) -> bool:
    return bool(abs(job.market.correlation[0, 1]) > 1 - BOUNDARY)


def model_of(job: OptionJob) -> StochasticCorrelation:
    assert isinstance(job.model, StochasticCorrelation)
    return job.model


@dataclass(frozen=True)
class Process:
    """dy = speed (level - y) dt + vol dZ, from y = start."""

    start: float
    level: float
    speed: float
    vol: float

    @classmethod
    def of(cls, job: OptionJob) -> "Process":
        model = model_of(job)
        ends = np.array([job.market.correlation[0, 1], model.long_run_correlation])
        start, level = to_y(np.clip(ends, 1e-15 - 1, 1 - 1e-15)).tolist()
        return cls(start, level, float(model.mean_reversion), float(model.volatility))

    def mean(self, times: Floats) -> Floats:
        return self.level + (self.start - self.level) * np.exp(-self.speed * times)

    def spread(self, times: Floats) -> Floats:
        """The standard deviation of y per unit of `vol`."""
        if self.speed < 1e-12:
            return np.sqrt(times)
        return np.sqrt(-np.expm1(-2 * self.speed * times) / (2 * self.speed))

    def expected_correlation(self, times: Floats) -> Floats:
        deviations = self.vol * self.spread(times)
        # The trapezoid rule is exact to 1e-8 once it has two points per unit of y.
        reach = math.ceil(12 * min(max(float(deviations.max()), 0.7), 20.0))
        normals = np.linspace(-6.0, 6.0, 2 * reach + 1)
        weights = np.exp(-(normals**2) / 2)
        values = to_correlation(self.mean(times)[:, None] + deviations[:, None] * normals)
        return values @ (weights / weights.sum())

    def expected_averages(self, times: Floats) -> Floats:
        """The expected correlation, averaged between each two `times`; those start at 0."""
        # Extra cuts follow a reversion that is over within the first intervals.
        cuts = np.geomspace(0.25, 16, 13) / max(self.speed, 1e-12)
        edges = np.union1d(times, cuts[cuts < times[-1]])
        widths = np.diff(edges)
        points = edges[:-1] + widths * (0.5 + np.array([[-1.0], [1.0]]) / math.sqrt(12))
        pieces = self.expected_correlation(points.ravel()).reshape(2, -1).mean(axis=0) * widths
        return np.add.reduceat(pieces, np.searchsorted(edges, times[:-1])) / np.diff(times)
