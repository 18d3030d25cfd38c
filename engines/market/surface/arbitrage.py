"""The conditions that keep smiles free of arbitrage, each checked at many points.

With w the total variance, y = ln w and k the log moneyness, w must rise with time at every k, and

    g = (1 - k y'/2)² + w (y''/2 + y'²/4) - (w y')²/16

must be positive: it is the density over Black's (Gatheral and Jacquier, "Arbitrage-free SVI
volatility surfaces", 2014). Local variance is dw/dt over g, so both keep a margin.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from engines.market.surface.quotes import Quotes
from engines.market.surface.smoothing import Smoother
from engines.market.surface.splines import Probe, Splines
from engines.numerics.arrays import Flags, Floats, Ints

_CHECKS_PER_INTERVAL = 8
_LEAST_DENSITY, _LEAST_STEEPNESS_ROOM, _LEAST_GROWTH = 0.02, 0.1, 0.002
# Where nothing is quoted, a light pull asks for wider margins, so that local volatility is tame.
_WING_DENSITY, _WING_GROWTH, _WING_PULL = 0.2, 0.25, 1e-2


class Points(NamedTuple):
    """Where a condition is checked, and the penalty on the cube of a shortfall there.

    A point moves with the strikes of its `owner`: its own row, or the one before.
    """

    rows: Ints
    owners: Ints
    places: Floats
    penalties: Floats

    def only(self, kept: Flags) -> "Points":
        return Points(self.rows[kept], self.owners[kept], self.places[kept], self.penalties[kept])


@dataclass(frozen=True, eq=False)
class Condition:
    """What `probe` reads must be at least `floor`."""

    probe: Probe
    floor: Floats
    moneyness: Floats

    def slack(self, readings: Floats) -> Floats:
        return readings - self.floor

    def gradient(self, readings: Floats) -> Probe:
        return self.probe

    def add_curvature(self, band: Floats, readings: Floats, scales: Floats) -> None:
        """Adds the slack's second derivatives, so scaled. A linear condition has none."""

    def only(self, kept: Ints) -> "Condition":
        probe = Probe(self.probe.columns[kept], self.probe.weights[..., kept, :])
        return replace(self, probe=probe, floor=self.floor[kept], moneyness=self.moneyness[kept])


class _Butterfly(Condition):
    """The probe reads y, y' and y'', and g must be at least `floor`."""

    def slack(self, readings: Floats) -> Floats:
        w, slope, bend = np.exp(np.minimum(readings[0], 20.0)), readings[1], readings[2]
        level = (1 - self.moneyness * slope / 2) ** 2 - self.floor
        return level + w * (bend / 2 + slope**2 * (1 / 4 - w / 16))

    def gradient(self, readings: Floats) -> Probe:
        w, slope, bend, k = np.exp(readings[0]), readings[1], readings[2], self.moneyness
        to_level = w * (bend / 2 + slope**2 * (1 / 4 - w / 8))
        to_slope = k * (k * slope / 2 - 1) + w * slope * (1 / 2 - w / 8)
        weights = np.einsum("jp,jpc->pc", [to_level, to_slope, w / 2], self.probe.weights)
        return Probe(self.probe.columns, weights)

    def add_curvature(self, band: Floats, readings: Floats, scales: Floats) -> None:
        w, slope, bend, k = np.exp(readings[0]), readings[1], readings[2], self.moneyness
        mixed, none = w * slope * (1 / 2 - w / 4), np.zeros_like(w)
        second = [
            [w * (bend / 2 + slope**2 * (1 - w) / 4), mixed, w / 2],
            [mixed, k**2 / 2 + w * (1 / 2 - w / 8), none],
            [w / 2, none, none],
        ]
        columns, weights = self.probe
        for own, row in zip(weights, np.array(second) * scales, strict=True):
            Probe(columns, own).add_products(band, np.einsum("jp,jpc->pc", row, weights))


Rule = Callable[[Splines, Quotes, Points], Condition]


def checks(smoother: Smoother, quotes: Quotes) -> list[tuple[Rule, Points]]:
    """Every rule with its points."""
    splines, origins = smoother.splines, quotes.origins

    def along(count: int, penalty: float, offset: float = 0.0) -> Points:
        rows, places = splines.within((np.arange(count) + offset) / count)
        return Points(rows, rows, places, np.full(len(rows), penalty))

    def between(count: int, penalty: float) -> Points:
        own, before = along(count, penalty), along(count, penalty, 0.5)
        rows, owners = np.append(own.rows, before.rows + 1), np.append(own.rows, before.rows)
        both = Points(rows, owners, np.append(own.places, before.places), np.tile(own.penalties, 2))
        return both.only((both.rows > 0) & (both.rows < len(origins)))

    def in_wings(points: Points, *dates: Ints) -> Points:
        k = points.places - origins[points.owners]
        beyond = np.max([smoother.beyond(rows, k + origins[rows]) for rows in dates], axis=0)
        ramp = beyond**2 / (beyond**2 + 0.25)
        return points._replace(penalties=points.penalties * ramp).only(beyond > 0)

    wing, wings = along(2, _WING_PULL), between(1, _WING_PULL)
    return [
        (_density, along(_CHECKS_PER_INTERVAL, 3e2)),
        (_steepness, along(2, 1e2)),
        (_growth, between(_CHECKS_PER_INTERVAL // 2, 3e6)),
        (_wing_density, in_wings(wing, wing.rows)),
        (_wing_growth, in_wings(wings, wings.rows, wings.rows - 1)),
    ]


def _density(
    splines: Splines, quotes: Quotes, points: Points, floor: float = _LEAST_DENSITY
) -> Condition:
    k = points.places - quotes.origins[points.rows]
    return _Butterfly(splines.at(points.rows, points.places, 2), np.full_like(k, floor), k)


def _wing_density(splines: Splines, quotes: Quotes, points: Points) -> Condition:
    return _density(splines, quotes, points, _WING_DENSITY)


def _steepness(splines: Splines, quotes: Quotes, points: Points) -> Condition:
    """1 - k y'/2 is the root of g as the time goes to 0, and must be positive at any time."""
    k = points.places - quotes.origins[points.rows]
    columns, weights = splines.at(points.rows, points.places, 1)
    floor = np.full_like(k, _LEAST_STEEPNESS_ROOM - 1)
    return Condition(Probe(columns, -k[:, None] / 2 * weights[1]), floor, k)


def _growth(splines: Splines, quotes: Quotes, points: Points) -> Condition:
    k = points.places - quotes.origins[points.owners]
    usual = np.diff(np.log(quotes.times))[points.rows - 1]
    floor = _LEAST_GROWTH * usual + np.minimum(0.2 * usual, 4e-4)
    return Condition(_rise(splines, quotes, points.rows, k), floor, k)


def _wing_growth(splines: Splines, quotes: Quotes, points: Points) -> Condition:
    """Variance grows in the wings by a share of its growth at the money."""
    k = points.places - quotes.origins[points.owners]
    here, central = (_rise(splines, quotes, points.rows, at) for at in (k, 0 * k))
    weights = np.hstack([here.weights, -_WING_GROWTH * central.weights])
    return Condition(Probe(np.hstack([here.columns, central.columns]), weights), 0 * k, k)


def _rise(splines: Splines, quotes: Quotes, rows: Ints, moneyness: Floats) -> Probe:
    """Reads y less that of the date before."""
    now, before = (splines.at(at, moneyness + quotes.origins[at]) for at in (rows, rows - 1))
    columns = np.hstack([now.columns, before.columns])
    return Probe(columns, np.hstack([now.weights, -before.weights]))
