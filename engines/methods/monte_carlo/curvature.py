"""Gammas from two more walks of each asset, however many assets there are.

An asset's path depends on no other's spot. So the value with any two spots bumped follows from
those walks and the others' outcomes, already joined.
"""

import math
from collections.abc import Sequence

import numpy as np

from engines.methods.monte_carlo.sampler import Outcome, Sampler
from engines.methods.monte_carlo.tracks import Track, track_of
from engines.numerics.arrays import Floats


class Curvature:
    """`bumps` are in the log spots, or in a normal asset's spot. A surface is refitted to them.

    A level close by leaves room only for a small bump, whose second difference is noisy. Such an
    asset's own gamma comes from one and two of its longer `strides`, which lead away from it.
    """

    def __init__(self, sampler: Sampler, bumps: Floats, strides: Floats) -> None:
        self._sampler, self._bumps, self._strides = sampler, bumps, strides
        self._tracks = [[self._track(*each) for each in enumerate(s)] for s in (bumps, -bumps)]
        self._far_tracks = {
            index: [self._track(index, count * strides[index]) for count in (1, 2)]
            for index in np.flatnonzero(abs(strides) > bumps).tolist()
        }
        # Up and down: with assets i and j bumped, and on the diagonal with one alone.
        self._sums, self._far_sums = (
            np.zeros((2, len(bumps), len(bumps))),
            np.zeros((2, len(bumps))),
        )
        self._base, self._paths = 0.0, 0

    def _track(self, index: int, shift: float) -> Track:
        sampler, market = self._sampler, self._sampler.job.market
        asset = market.assets[index]
        spot = asset.spot + shift if asset.is_normal else asset.spot * math.exp(shift)
        moved = market.with_asset(index, spot=float(spot))
        return track_of(moved, index, sampler.times, sampler.nodes[index])

    def add(self, shocks: Floats, outcomes: list[Outcome]) -> None:
        follow, settlement = self._sampler.follow, self._sampler.settlement
        terms, alive = _stacked(outcomes)
        self._base += self._total(outcomes)
        self._paths += terms.shape[1]
        for sums, tracks in zip(self._sums, self._tracks, strict=True):
            moved, left = _stacked([follow(i, track, shocks) for i, track in enumerate(tracks)])
            for first in range(len(terms)):
                joined = _with_pairs(settlement.join, terms, moved, first)
                values = settlement.values(joined, _with_pairs(np.multiply, alive, left, first))
                sums[first, first:] += values.sum(axis=1)
        for index, tracks in self._far_tracks.items():
            others = outcomes[:index] + outcomes[index + 1 :]
            totals = [self._total([*others, follow(index, track, shocks)]) for track in tracks]
            self._far_sums[:, index] += totals

    def _total(self, outcomes: list[Outcome]) -> float:
        (terms, alive), settlement = _stacked(outcomes), self._sampler.settlement
        return float(settlement.values(settlement.join.reduce(terms), alive.prod(axis=0)).sum())

    def gamma(self) -> Floats:
        ups, downs = (self._sums - self._base) / self._paths
        bends, slopes = np.triu(ups + downs), (ups - downs).diagonal() / (2 * self._bumps)
        own = bends.diagonal()
        crosses = np.triu(bends - own - own[:, None], 1) / 2
        bends = (crosses + crosses.T + np.diag(own)) / np.outer(self._bumps, self._bumps)
        for index in self._far_tracks:
            bends[index, index] = self._one_sided(index, slopes[index])
        market = self._sampler.job.market
        is_log = np.array([not asset.is_normal for asset in market.assets])
        units = np.where(is_log, market.spots, 1.0)
        return (bends - np.diag(slopes * is_log)) / np.outer(units, units)

    def _one_sided(self, index: int, slope: float) -> float:
        """Exact for a cubic, and the central difference if the stride is the bump."""
        stride, bump = self._strides[index], self._bumps[index]
        changes = (self._far_sums[:, index] - self._base) / self._paths
        near, far = changes - slope * stride * np.array([1, 2])
        share = (stride**2 - bump**2) / (8 * stride**2 - 2 * bump**2)
        return float((near - share * far) / stride**2 / (1 / 2 - 2 * share))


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
