"""A job's paths on one timeline, a block at a time."""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from engines.job import Cost, OptionJob
from engines.methods.monte_carlo.draws import Draws
from engines.methods.monte_carlo.local_table import Nodes, node_count
from engines.methods.monte_carlo.mixer import Mixer
from engines.methods.monte_carlo.settlement import Blurs, Settlement, payments_of
from engines.methods.monte_carlo.survival import Guard, survive
from engines.methods.monte_carlo.timeline import Timeline, barriers_of, rows_at
from engines.methods.monte_carlo.tracks import (
    Track,
    has_own_exchange_rate,
    step_correlations,
    track_of,
)
from engines.methods.monte_carlo.walk import walk
from engines.numerics.arrays import Floats, Ints

_RECESSION = 0.5826  # -zeta(1/2) / sqrt(2 pi), of Broadie, Glasserman and Kou
_BLOCK_DRAWS, _BLOCK_PATHS = 2**20, (128, 2048)
# Work for one path: in a step of a factor, a surface and a bridge, and then for each asset.
_STEP_WORK, _LOCAL_WORK, _BRIDGE_WORK, _ASSET_WORK = 4.0, 4.0, 3.0, 10.0
_MIXING_WORK, _DIVIDEND_WORK, _NODE_WORK = 0.06, 12.0, 120.0


class Outcome(NamedTuple):
    """One asset in a block of paths.

    `walks` has the paths of each course, and `seen` their sum. `fixings` are its prices on the
    dates that set `prices`, which the payoff takes. `alive` is its chance of missing its levels.
    """

    walks: list[Floats]
    seen: Floats
    fixings: Floats
    prices: Floats
    term: Floats
    alive: Floats


class Mean(NamedTuple):
    """What the payoff takes for an asset's price: `fixed`, and `weights` on these `rows`."""

    fixed: float
    rows: Ints
    weights: Floats

    @classmethod
    def of(cls, job: OptionJob, index: int, times: Floats) -> "Mean":
        if (averaging := job.contract.averaging) is None:
            return cls(0.0, np.array([len(times) - 1]), np.ones(1))
        places = rows_at(times, np.array(averaging.times[index], dtype=float))
        (rows, counts), total = np.unique(places, return_counts=True), averaging.count(index)
        return cls(sum(averaging.fixings[index]) / total, rows, counts / total)


class Sampler:
    def __init__(
        self, job: OptionJob, timeline: Timeline, blurs: Blurs | None = None, is_quasi: bool = True
    ) -> None:
        market, times, count = job.market, timeline.times, len(job.market.assets)
        self.job, self.timeline, self.times = job, timeline, times
        self.nodes = [Nodes.of(market, index, times) for index in range(count)]
        self.tracks = [track_of(market, i, times, self.nodes[i]) for i in range(count)]
        self.means = [Mean.of(job, index, times) for index in range(count)]
        extra = iter(range(count, 2 * count))
        self.factors = [
            [i, *(next(extra) for _ in t.courses[1:])] for i, t in enumerate(self.tracks)
        ]
        self.correlations, self.shares = step_correlations(market, times)
        self.mixer = Mixer(self.correlations)
        self.draws = Draws(timeline, self.correlations.shape[1], is_quasi)
        self.bridged, self._watched = timeline.watches()
        self._give = _RECESSION * math.sqrt(timeline.gap)
        self._blurs = blurs or Blurs(0.0, np.zeros(count), np.zeros((count, timeline.steps)))
        self.settlement = Settlement(job, payments_of(job, times, self.bridged), self._blurs)
        self._barriers = barriers_of(job.contract)

    def blocks(self, seed: int, first: int, last: int) -> Iterator[Floats]:
        """The normals of these paths. Their number is a power of two, or else pseudo-random."""
        size = _block_size(self.timeline.steps, self.correlations.shape[1])
        _keep_freed_memory()
        for start in range(first, last, size):
            yield self.draws.normals(seed, range(start, min(start + size, last)))

    def values(self, normals: Floats) -> Floats:
        """What each path is worth today."""
        shocks, join = self.mixer.shocks(normals), self.settlement.join
        outcomes = (self.follow(i, track, shocks) for i, track in enumerate(self.tracks))
        *_, joined, alive = next(outcomes)
        for outcome in outcomes:
            joined, alive = join(joined, outcome.term), alive * outcome.alive
        return self.settlement.values(joined, alive)

    def follow(self, index: int, track: Track, shocks: Floats) -> Outcome:
        factors, mean = self.factors[index], self.means[index]
        walks = [walk(course, shocks[f]) for course, f in zip(track.courses, factors, strict=True)]
        seen = sum(walks[1:], walks[0])
        fixings = seen[mean.rows] + track.start
        if not self.job.market.assets[index].is_normal:
            np.exp(fixings, out=fixings)
        prices = mean.fixed + mean.weights @ fixings
        alive = np.ones((len(self.settlement.payments) - 2, len(prices)))
        for guard in self.guards(index, track):
            survive(guard, track.courses[0], seen, walks[0], alive)
        return Outcome(walks, seen, fixings, prices, self.settlement.term(index, prices), alive)

    def guards(self, index: int, track: Track) -> Iterator[Guard]:
        if (barriers := self._barriers) is None:
            return
        watching = self._give, self.bridged, self._watched, self._blurs.levels[index]
        for level, side in ((barriers.below[index], 1.0), (barriers.above[index], -1.0)):
            if not self.job.market.assets[index].is_normal:
                level = math.log(max(level, 1e-90)) if level >= 0 else -math.inf
            if math.isfinite(level):
                yield Guard(level - track.start, side, *watching)


def sampling_cost(job: OptionJob, timeline: Timeline, paths: float) -> Cost:
    """Of so many paths' values. It needs no fit and runs no kernel."""
    assets, steps, barriers = job.market.assets, timeline.steps, barriers_of(job.contract)
    local = sum(asset.has_surface for asset in assets)
    factors = len(assets) + sum(map(has_own_exchange_rate, assets))
    step = factors * (_STEP_WORK + _MIXING_WORK * factors) + _LOCAL_WORK * local
    if barriers and timeline.bridged[1]:
        levels = [len(barriers.levels(index)) for index in range(len(assets))]
        step += sum(levels) * (_BRIDGE_WORK + _LOCAL_WORK * local / len(assets))
    drops = sum(len(asset.dividends) for asset in assets)
    path = steps * step + _ASSET_WORK * factors + _DIVIDEND_WORK * min(drops, steps * factors)
    tables = steps * (local * node_count(steps) + factors**2)
    draws = steps * factors * _block_size(steps, factors)
    return Cost(
        paths * path + _NODE_WORK * tables,
        8.0 * (8 * draws + 3 * tables + 12 * tables / max(local, 1)),
    )


@cache
def _keep_freed_memory() -> None:
    """Once glibc has freed a large array it reuses smaller ones' pages: twice the speed."""
    np.empty(30 << 20, dtype=np.uint8)


def _block_size(steps: int, factors: int) -> int:
    """Paths at a time: a power of two, and many, so that they share each read of a table."""
    fewest, most = _BLOCK_PATHS
    fitting = _BLOCK_DRAWS // (steps * factors)
    return min(max(1 << fitting.bit_length() >> 1, fewest), most)
