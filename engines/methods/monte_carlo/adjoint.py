"""A value's derivatives to every table that the simulation read, from one transposed pass."""

import numpy as np

from engines.job import OptionJob
from engines.market import Asset
from engines.methods.monte_carlo.sampler import Outcome, Sampler
from engines.methods.monte_carlo.settlement import payments_of
from engines.methods.monte_carlo.survival import survive_back
from engines.methods.monte_carlo.tracks import step_correlations, to_quoted_vols, track_of
from engines.methods.monte_carlo.walk import Course, walk_back
from engines.numerics.arrays import Floats


class Adjoint:
    """Sums over the blocks that are added; the answers are means over their paths."""

    def __init__(self, sampler: Sampler) -> None:
        self._sampler, self._paths = sampler, 0
        self._to_starts = np.zeros(len(sampler.tracks))
        self._to_courses = [[_zeroed(course) for course in t.courses] for t in sampler.tracks]
        self._to_payments = np.zeros(len(sampler.settlement.payments))
        self._to_roots = np.zeros(sampler.correlations.shape)
        self.to_correlations = np.zeros(sampler.correlations.shape)

    def add(self, normals: Floats, shocks: Floats, outcomes: list[Outcome]) -> None:
        sampler, settlement = self._sampler, self._sampler.settlement
        terms = np.array([outcome.term for outcome in outcomes])
        joined, alive = settlement.join.reduce(terms), np.prod([o.alive for o in outcomes], axis=0)
        stakes, to_shocks = settlement.stakes(joined, alive), np.empty(shocks.shape)
        slopes = settlement.to_prices([outcome.prices for outcome in outcomes], terms, alive)
        for index, (outcome, to_prices) in enumerate(zip(outcomes, slopes, strict=True)):
            track, mean, sums = sampler.tracks[index], sampler.means[index], self._to_courses[index]
            to_seen, to_own = np.zeros((2, *outcome.seen.shape))
            growth = 1.0 if sampler.job.market.assets[index].is_normal else outcome.fixings
            to_seen[mean.rows] = mean.weights[:, None] * to_prices * growth
            for guard in sampler.guards(index, track):
                paths = outcome.seen, outcome.walks[0]
                survive_back(guard, track.courses[0], paths, stakes, (to_seen, to_own), sums[0])
            self._to_starts[index] += to_seen.sum()
            to_own += to_seen
            for part, factor in enumerate(sampler.factors[index]):
                inputs = track.courses[part], shocks[factor], outcome.walks[part]
                to_shocks[factor] = walk_back(*inputs, to_seen if part else to_own, sums[part])
        self._to_payments += settlement.to_payments(joined, alive)
        self._to_roots += to_shocks.transpose(1, 0, 2) @ normals.mT
        self._paths += normals.shape[2]

    def finish(self) -> None:
        self.to_correlations = self._sampler.mixer.to_correlations(self._to_roots) / self._paths

    def change(self, moved: OptionJob) -> float:
        """What a slightly different market, or an earlier day, adds to the value."""
        sampler, market = self._sampler, moved.market
        earlier, base = moved.contract.expiry - sampler.job.contract.expiry, sampler.job.market
        times = sampler.timeline.times_from_earlier(earlier)
        payments = payments_of(moved, times, sampler.bridged) - sampler.settlement.payments
        total, is_remixed = float(self._to_payments @ payments), False
        for index, (asset, before) in enumerate(zip(market.assets, base.assets, strict=True)):
            if asset is before and market.rate is base.rate:
                continue
            is_remixed |= _changes_correlations(asset, before, earlier)
            new, old = track_of(market, index, times, sampler.nodes[index]), sampler.tracks[index]
            total += self._to_starts[index] * (new.start - old.start)
            for to, now, was in zip(self._to_courses[index], new.courses, old.courses, strict=True):
                total += np.vdot(to.moves, now.moves - was.moves)
                total += np.vdot(to.deviations, now.deviations - was.deviations)
        total /= self._paths
        if is_remixed and len(market.assets) > 1 and not market.is_textbook:
            correlations = step_correlations(market, times)[0] - sampler.correlations
            total += np.vdot(self.to_correlations, correlations)
        return float(total)

    def correlation(self) -> Floats:
        """To both entries of each pair of assets."""
        count = len(self._to_starts)
        pairs = 2 * (self.to_correlations[:, :count, :count] * self._sampler.shares).sum(axis=0)
        return (pairs + pairs.T) / 2 * (1 - np.eye(count))

    def to_surface(self, index: int) -> Floats:
        """To each quoted volatility of an asset with a surface."""
        sampler = self._sampler
        deviations = sampler.tracks[index].courses[0].deviations
        to_variances = self._to_courses[index][0].deviations / np.maximum(2 * deviations, 1e-100)
        place = sampler.job.market, index, sampler.times, sampler.nodes[index]
        return to_quoted_vols(*place, to_variances / self._paths)


def _zeroed(course: Course) -> Course:
    return course._replace(moves=0 * course.moves, deviations=0 * course.deviations)


def _changes_correlations(asset: Asset, before: Asset, earlier: float) -> bool:
    return not asset.has_surface and bool(earlier or asset.vol_curve != before.vol_curve)
