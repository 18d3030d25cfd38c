"""The runs of one lattice up its ladder of step counts, each made once."""

from engines.core.job import Cost
from engines.lattices.decoupled.lattice import Lattice, Run
from engines.lattices.decoupled.plan import Level
from engines.lattices.decoupled.shape import steps_at

_NOTES_SHARE = 0.25  # of the memory limit, for one level's exercise decisions


class Rungs:
    """With `for_greeks`, a run keeps its exercise decisions if they fit in memory."""

    def __init__(self, lattice: Lattice, limit: Cost, for_greeks: bool) -> None:
        self.lattice, self._limit, self._for_greeks = lattice, limit, for_greeks
        self._runs: dict[int, Run] = {}

    def level(self, rung: int) -> Level:
        return self.lattice.level(steps_at(self.lattice.shape, rung))

    def can_remember(self, rung: int) -> bool:
        level, memory = self.level(rung), self._limit.memory
        return rung < 2 or (level.notes <= _NOTES_SHARE * memory and level.cost.memory <= memory)

    def run(self, rung: int) -> Run:
        if rung not in self._runs:
            remember = self._for_greeks and self.can_remember(rung)
            self._runs[rung] = self.lattice.run(steps_at(self.lattice.shape, rung), remember)
        return self._runs[rung]

    def up_to(self, rung: int) -> list[Run]:
        """This run and the one below it, if there is one."""
        return [self.run(each) for each in range(max(rung - 1, 0), rung + 1)]

    def on(self, lattice: Lattice) -> "Rungs":
        return Rungs(lattice, self._limit, self._for_greeks)
