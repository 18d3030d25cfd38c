"""The runs of one lattice up its ladder of step counts, each made once."""

from engines.job import Cost
from engines.methods.lattice.curvature import MASS_BYTES
from engines.methods.lattice.lattice import Lattice, Run
from engines.methods.lattice.plan import CostedPlan
from engines.methods.lattice.shape import steps_at

_DECISIONS_SHARE = 0.25  # of the memory limit, for one level's exercise decisions


class Levels:
    """With `for_greeks`, a run keeps its exercise decisions if they fit in memory."""

    def __init__(self, lattice: Lattice, limit: Cost, for_greeks: bool) -> None:
        self.lattice, self._limit, self._for_greeks = lattice, limit, for_greeks
        self._runs: dict[int, Run] = {}

    def costed_plan(self, level: int) -> CostedPlan:
        return self.lattice.costed_plan(steps_at(self.lattice.shape, level))

    def can_remember(self, level: int) -> bool:
        plan, memory = self.costed_plan(level), self._limit.memory
        masses = MASS_BYTES * plan.decisions * self.lattice.by_period
        return level < 2 or (
            plan.decisions <= _DECISIONS_SHARE * memory and plan.cost.memory + masses <= memory
        )

    def run(self, level: int) -> Run:
        if level not in self._runs:
            remember = self._for_greeks and self.can_remember(level)
            self._runs[level] = self.lattice.run(steps_at(self.lattice.shape, level), remember)
        return self._runs[level]

    def up_to(self, level: int) -> list[Run]:
        """This run and the one below it, if there is one."""
        return [self.run(each) for each in range(max(level - 1, 0), level + 1)]

    def on(self, lattice: Lattice) -> "Levels":
        return Levels(lattice, self._limit, self._for_greeks)
