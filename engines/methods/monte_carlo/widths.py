"""How far the Greeks blur jumps and bump spots: wide enough to quiet the noise, and no wider.

All are shares of the deviations over which the value really changes. `fineness` narrows them, so
that two levels of the Greeks differ in their bias too.
"""

from dataclasses import replace

import numpy as np

from engines.job import OptionJob
from engines.methods.monte_carlo.sampler import Mean
from engines.methods.monte_carlo.settlement import Blurs
from engines.methods.monte_carlo.timeline import Timeline, barriers_of, level_distances
from engines.numerics.arrays import Floats
from engines.products.payoffs import Digital, Geometric, Rainbow, WeightedSum

_KINK, _JUMP, _BUMP = 0.4, 1.0, 0.25
# The more dates a level has, the less each one bends the value.
_LEVEL, _PER_DATE = 2.0, 0.08
_STRIDE = 1.6  # times what a level cuts off a bump
_CROSSING = 0.4  # deviations of the first step by which a bump may pass a bridged level
_LEAST_APART = 0.15
_LARGEST_DEVIATION = 0.6  # a lognormal density bends on a smaller scale than any more than this
_LEAST_BUMP = 1e-5


def deviation_units(job: OptionJob) -> Floats:
    """What makes each asset's deviation a share of its size."""
    market = job.market
    return np.where([a.is_normal for a in market.assets], market.sizes(job.contract.expiry), 1.0)


class Widths:
    def __init__(self, job: OptionJob, timeline: Timeline, fineness: float) -> None:
        market, times = job.market, timeline.times
        self._job, self._timeline, self._fineness = job, timeline, fineness
        self._is_normal = np.array([asset.is_normal for asset in market.assets])
        means = [Mean.of(job, index, times) for index in range(len(market.assets))]
        # The share of each mean that is still open in each step.
        steps = np.arange(timeline.steps)[:, None]
        loads = np.array([(mean.rows > steps) @ mean.weights for mean in means]).T
        loads /= np.maximum(self._open_shares(means), 1e-300)
        moves = np.diff(market.covariance(times), axis=0)
        self._covariance = np.einsum("ki,kij,kj->ij", loads, moves, loads)
        self._deviations = self._capped(np.sqrt(np.maximum(self._covariance.diagonal(), 0.0)))
        self._slopes = self._index_slopes(self._open_shares(means))

    def blurs(self) -> Blurs:
        payoff, narrowing = self._job.contract.payoff, self._apart() / self._fineness
        kink = 0.0 if isinstance(payoff, Rainbow) else _KINK * self._index_deviation()
        jumps = _JUMP * narrowing * self._deviations
        levels = narrowing[:, None] * self._level_widths()
        if isinstance(payoff, Digital) and (barriers := barriers_of(self._job.contract)):
            # Two blurs that overlap are no longer of the fourth order.
            strikes = replace(barriers, below=payoff.strikes)
            gaps = level_distances(self._job, strikes)[0] * [[1.0], [-1.0]]
            gaps = np.nan_to_num(abs(gaps - level_distances(self._job, barriers)), nan=np.inf).min(
                axis=0
            )
            shares = (gaps / (jumps + levels[:, -1] + 1e-300)).clip(_LEAST_APART, 1.0)
            shares[levels[:, -1] == 0] = 1.0
            jumps, levels[:, -1] = shares * jumps, shares * levels[:, -1]
        return Blurs(kink / self._fineness, jumps, levels)

    def spot_bumps(self) -> tuple[Floats, Floats]:
        """Each asset's bump, and its stride away from a level that leaves that too little room."""
        job, bumps = self._job, _BUMP / self._fineness * self._reach()
        least = _LEAST_BUMP * deviation_units(job)
        if (barriers := barriers_of(job.contract)) is None:
            return np.maximum(bumps, least), np.zeros(len(bumps))
        below, above = distances = abs(level_distances(job, barriers))
        held, (start, end) = (
            np.minimum(bumps, self._room(distances.min(axis=0))),
            self._timeline.bridged,
        )
        strides = np.minimum(held + _STRIDE * (bumps - held), distances.max(axis=0) / 3)
        # Beside a level that is watched on dates, the value bends too sharply for a stride.
        return np.maximum(held, least), np.where(below < above, strides, -strides) * (
            start == 0 < end
        )

    def _reach(self) -> Floats:
        """The move of each spot over which the value bends."""
        job, reach = self._job, self._deviations
        if not isinstance(job.contract.payoff, Digital):
            # The others' moves smooth the value in a quiet asset's spot too.
            units = deviation_units(job)
            reach = np.maximum(reach, _LEAST_APART * units * min((reach / units).max(), 1.0))
        if isinstance(job.contract.payoff, Rainbow | Digital):
            reach = reach * self._apart()
        else:
            reach = np.minimum(reach, self._index_deviation() / (abs(self._slopes) + 1e-300))
        if barriers := barriers_of(job.contract):
            whole = self._capped(np.sqrt(job.market.variances(job.contract.expiry))) * self._apart()
            corridors = level_distances(job, barriers)
            watched = np.minimum(np.where(reach > 0, reach, np.inf), whole)
            watched = np.minimum(watched, abs(corridors.sum(axis=0)) / 3)
            reach = np.where(np.isfinite(corridors).any(axis=0), watched, reach)
        return reach

    def _room(self, distances: Floats) -> Floats:
        """The largest bump for spots at these distances from their levels."""
        market, timeline = self._job.market, self._timeline
        if timeline.bridged[0] or not timeline.bridged[1]:
            first = timeline.dates[0] if len(timeline.dates) else self._job.contract.expiry
            return _BUMP * np.hypot(distances, np.sqrt(market.variances(first)))
        first = timeline.times[1]
        variances = market.variances(first)
        # Against a strong carry, the value rises from the level in less than a deviation.
        pull = np.sqrt(variances) + abs(market.carry(first)) + 1e-300
        return 0.75 * distances + _CROSSING * variances / pull

    def _level_widths(self) -> Floats:
        """By asset and step: a share of the move from the date before, or on to the next."""
        timeline, market = self._timeline, self._job.market
        times, watched = timeline.times, timeline.watches()[1]
        widths, dates = np.zeros((len(market.assets), timeline.steps)), times[1:][watched]
        if not len(dates):
            return widths
        moves = np.diff(market.variances(np.append(0.0, dates)), axis=0)
        if timeline.gap:
            moves[-1] *= timeline.gap / (dates[-1] - timeline.bridged[0])
        elif timeline.bridged[1]:
            moves[-1] *= 0.01  # a dividend at expiry moves the edge of the survivors
        moves[:-1] = np.minimum(moves[:-1], moves[1:])
        deviations = self._capped(np.sqrt(np.maximum(moves, 0.0)))
        shares = np.full((len(dates), 1), min(_JUMP + _PER_DATE * len(dates), _LEVEL))
        shares[0] = _JUMP
        shares[-1] = _LEVEL if timeline.gap else shares[-1]
        widths[:, watched] = (shares * deviations).T
        return widths

    def _capped(self, deviations: Floats) -> Floats:
        return np.where(self._is_normal, deviations, np.minimum(deviations, _LARGEST_DEVIATION))

    def _apart(self) -> Floats:
        """How freely each asset moves apart from its closest neighbour, from nearly 0 to 1."""
        others = abs(self._job.market.correlation) * (1 - np.eye(len(self._is_normal)))
        return np.sqrt(2 * (1 - others.max(axis=1)).clip(0.0)).clip(_LEAST_APART, 1.0)

    @staticmethod
    def _open_shares(means: list[Mean]) -> Floats:
        return np.array([mean.weights.sum() for mean in means])

    def _index_slopes(self, open_shares: Floats) -> Floats:
        """Of what is struck, in each asset's log price or normal price."""
        payoff, spots = self._job.contract.payoff, self._job.market.spots
        if isinstance(payoff, Rainbow | Digital):
            return np.zeros(len(spots))
        slopes = np.array(payoff.weights) * open_shares
        if isinstance(payoff, WeightedSum):
            return slopes * np.where(self._is_normal, 1.0, spots)
        return slopes * (payoff.scale(spots) if isinstance(payoff, Geometric) else 1.0)

    def _index_deviation(self) -> float:
        full = np.sqrt(np.maximum(self._covariance.diagonal(), 1e-300))
        slopes = self._slopes * self._deviations / full
        return float(np.sqrt(max(slopes @ self._covariance @ slopes, 0.0)))
