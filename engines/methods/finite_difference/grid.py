"""What the solver needs from a kind of contract."""

import math
from abc import ABC, abstractmethod
from functools import partial
from typing import Any

from engines.job import Cost, Job
from engines.methods.finite_difference.local_moves import with_local_moves
from engines.methods.finite_difference.mesh import Meshes
from engines.methods.finite_difference.problem import GridProblem, TimeSteps
from engines.methods.finite_difference.solver import solve
from engines.models.default import StockDynamics
from engines.products.schedule import Schedule
from engines.risk.one_asset import SpotValue
from engines.risk.refinement import ErrorModel
from engines.valuation import Greeks

SECOND_ORDER = (2.0,)
MOST_POLICY_ITERATIONS = 500  # in one step; two or three are usual

Inputs = tuple[Schedule, TimeSteps, Meshes, StockDynamics]


class Grid(ABC):
    """Laid out for one job. It also prices that job with small bumps, on the same nodes."""

    error_model: ErrorModel
    least_price = -math.inf
    life_level: int | None = None  # on which the grid's own job also finds its expected `life`
    life = math.nan

    def __init__(self, job: Job[Any]) -> None:
        self.job = job
        self.has_stalled = False  # whether policy iteration ever ran out of tries
        self._values: dict[int, SpotValue] = {}

    def own_value(self, level: int) -> SpotValue:
        if level not in self._values:
            self._values[level] = self.value(level, self.job)
        return self._values[level]

    def value(self, level: int, job: Job[Any]) -> SpotValue:
        schedule, steps, meshes, stock = self.inputs(level, job)
        if job.market.assets[0].has_surface:
            steps = with_local_moves(steps, meshes, partial(job.market.local_moves, 0))
        problem = GridProblem(schedule, steps, meshes, stock, MOST_POLICY_ITERATIONS)
        finds_life = level == self.life_level and job is self.job
        price, delta, gamma, life, has_converged = solve(problem, finds_life)
        self.life = life if finds_life else self.life
        self.has_stalled |= not has_converged
        return SpotValue(price, delta, gamma)

    @abstractmethod
    def inputs(self, level: int, job: Job[Any]) -> Inputs:
        """For the grid's own job, or a bumped one."""

    @abstractmethod
    def size(self, level: int) -> dict[str, int]:
        """As the answer reports it."""

    @abstractmethod
    def cost(self, level: int) -> Cost:
        """Of one price."""

    @abstractmethod
    def greeks(self, level: int, job: Job[Any]) -> Greeks:
        """Those that this copy of the job asks for, on one level."""

    @abstractmethod
    def repricings(self, job: Job[Any]) -> int:
        """How many further prices `greeks` takes."""
