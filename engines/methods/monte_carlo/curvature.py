"""Gammas from two more walks of each asset, however many assets there are.

An asset's path depends on no other's spot. So the value with any two spots bumped follows from
those walks and the others' outcomes, already joined.
"""

from collections.abc import Sequence

import numpy as np

from engines.methods.monte_carlo.sampler import Outcome, Sampler
from engines.methods.monte_carlo.tracks import track_of
from engines.numerics.arrays import Floats


class Curvature:
    """`bumps` are in the log spots, or in a normal asset's spot. A surface is refitted to them."""

    def __init__(self, sampler: Sampler, bumps: Floats) -> None:
        self._sampler, self._bumps, market = sampler, bumps, sampler.job.market
        self._is_normal = np.array([asset.is_normal for asset in market.assets])
        self._tracks = [
            [
                track_of(market.with_asset(i, spot=spot), i, sampler.times, sampler.nodes[i])
                for i, spot in enumerate(spots.tolist())
            ]
            for shifts in (bumps, -bumps)
            for spots in [np.where(self._is_normal, market.spots + shifts, self._grown(shifts))]
        ]
        # By direction: with assets i and j bumped, and on the diagonal with one alone.
        self._sums, self._base, self._paths = np.zeros((2, len(bumps), len(bumps))), 0.0, 0

    def _grown(self, shifts: Floats) -> Floats:
        return self._sampler.job.market.spots * np.exp(shifts * ~self._is_normal)

    def add(self, shocks: Floats, outcomes: list[Outcome]) -> None:
        sampler, settlement, join = (
            self._sampler,
            self._sampler.settlement,
            self._sampler.settlement.join,
        )
        terms, alive = _stacked(outcomes)
        self._base += float(settlement.values(join.reduce(terms), alive.prod(axis=0)).sum())
        self._paths += terms.shape[1]
        for sums, tracks in zip(self._sums, self._tracks, strict=True):
            moved, left = _stacked([sampler.follow(i, t, shocks) for i, t in enumerate(tracks)])
            for first in range(len(terms)):
                joined = _with_pairs(join, terms, moved, first)
                values = settlement.values(joined, _with_pairs(np.multiply, alive, left, first))
                sums[first, first:] += values.sum(axis=1)

    def gamma(self) -> Floats:
        ups, downs = (self._sums - self._base) / self._paths
        bends, slopes = np.triu(ups + downs), (ups - downs).diagonal() / (2 * self._bumps)
        own = bends.diagonal()
        crosses = np.triu(bends - own - own[:, None], 1) / 2
        bends = (crosses + crosses.T + np.diag(own)) / np.outer(self._bumps, self._bumps)
        units = np.where(self._is_normal, 1.0, self._sampler.job.market.spots)
        return (bends - np.diag(slopes * ~self._is_normal)) / np.outer(units, units)


def _stacked(outcomes: Sequence[Outcome]) -> tuple[Floats, Floats]:
    return np.array([each.term for each in outcomes]), np.array([each.alive for each in outcomes])


def _with_pairs(join: np.ufunc, held: Floats, moved: Floats, first: int) -> Floats:
    """All the assets joined: with `first` moved alone, and then with each later one moved too."""
    running = join(join.reduce(held[:first]), moved[first]) if first else moved[0]
    joined = np.empty_like(held[first:])
    for place, later in enumerate(range(first + 1, len(held)), 1):
        join(running, moved[later], out=joined[place])
        running = join(running, held[later])
    joined[0], rest = running, held[-1]
    for place in range(len(joined) - 2, 0, -1):
        join(joined[place], rest, out=joined[place])
        rest = join(rest, held[first + place])
    return joined
