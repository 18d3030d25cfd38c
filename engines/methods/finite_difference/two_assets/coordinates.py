"""The grid's two coordinates, u and v, which are both 0 at today's spots.

With x the log price, or the price of a normal asset, the first asset is at x = u + its frame, and
the second at x = v + shear u + its frame. The shear takes the first asset's part out of v, so a
correlation near 1 costs nothing. The frames follow the medians, so neither does a large carry.
Both give way where a barrier or a ridge has to lie along the nodes.
"""

import math

import numpy as np

from engines.job import OptionJob
from engines.methods.finite_difference.two_assets.axis import coordinate
from engines.methods.finite_difference.two_assets.dates import Dates
from engines.numerics.arrays import Floats
from engines.products.payoffs import Rainbow

# A price that dividends wipe out is followed down to this share of the spot.
WIPED_OUT = 1e-7
# In deviations: a dated barrier is kept on a node unless the median moves further than this.
_MOST_STILL_DRIFT = 2.0
# Beyond this correlation, a shear gains more than lying along a barrier with this few dates does.
_CLOSE_TIE, FEW_WATCHES = 0.9, 24


class Coordinates:
    """Whatever comes in pairs is in the order of the axes; `order` gives their assets."""

    def __init__(self, job: OptionJob, dates: Dates) -> None:
        option, market, payoff = job.contract, job.market, job.contract.payoff
        self._market, self._dates, barriers = market, dates, option.barriers
        logs = [not asset.is_normal for asset in market.assets]
        levels = [
            [x for x in barriers.levels(i) if x > 0 or not logs[i]] if barriers else []
            for i in (0, 1)
        ]
        has_levels = [bool(each) for each in levels]
        self.is_continuous = barriers is not None and barriers.times is None
        # A call on the worst, or a put on the best, is exercised on the line where the two meet.
        self.has_ridge = (
            isinstance(payoff, Rainbow)
            and option.exercise == "american"
            and payoff.on_max == (payoff.sign < 0)
        )
        is_tied = abs(market.correlation[0, 1]) > _CLOSE_TIE and len(dates.watches) <= FEW_WATCHES
        may_shear = not all(has_levels) or (not self.is_continuous and (is_tied or self.has_ridge))
        self.follows_ridge = self.has_ridge and logs[0] == logs[1] and may_shear

        covariance = market.covariance(option.expiry)
        sizes = np.where(logs, 1.0, market.sizes(option.expiry))
        wilder = int(np.argmax(covariance.diagonal() / sizes**2))
        first = 1 - wilder if self.follows_ridge else wilder
        # A smile, and even more a barrier, is best met squarely by the first axis.
        for needs_axis in ([asset.has_surface for asset in market.assets], has_levels):
            first = needs_axis.index(True) if sum(needs_axis) == 1 else first
        self.order = order = [first, 1 - first]
        self.is_log, self.sizes = np.array(logs)[order], sizes[order]
        self.spots, self.covariance = market.spots[order], covariance[order][:, order]
        self.origin = self.of_prices(self.spots)
        self.kept, self.cash = (table[:, order] for table in dates.drops(job))
        self._median_jumps = self._jumps_of_medians()

        self.shear = 0.0
        if self.follows_ridge:
            self.shear = 1.0
        elif may_shear and self.covariance[0, 0] > 1e-8 * self.sizes[0] ** 2:
            self.shear = float(self.covariance[0, 1] / self.covariance[0, 0])

        drifts = abs(self.medians(dates.stops) - self.origin).max(axis=0)
        is_slow = drifts**2 < _MOST_STILL_DRIFT**2 * self.covariance.diagonal()
        self.is_still = np.array(has_levels)[order] & (is_slow | self.is_continuous)
        self.is_still[1] &= not self.shear

    @property
    def tie(self) -> float:
        """The correlation of u and v over the life."""
        (first, both), (_, second) = self.covariance.tolist()
        left = second - 2 * self.shear * both + self.shear**2 * first
        if first == 0 or left <= 1e-10 * second:
            return 0.0
        return min(max(float(both - self.shear * first) / math.sqrt(first * left), -1.0), 1.0)

    def of_prices(self, prices: Floats) -> Floats:
        """x for one price of each asset."""
        return np.array([coordinate(*each) for each in zip(prices, self.is_log, strict=True)])

    def prices(self, axis: int, x: Floats) -> Floats:
        return np.exp(x) if self.is_log[axis] else x

    def after_dividend(self, axis: int, stop: int, x: Floats) -> Floats:
        kept, cash = self.kept[stop, axis], self.cash[stop, axis]
        if kept == 1 and cash == 0:
            return x
        return np.log(np.maximum(kept * np.exp(x) - cash, WIPED_OUT * self.spots[axis]))

    def medians(self, times: Floats, side: str = "right") -> Floats:
        """Roughly, of each x. On the `left` side of a time, its dividends are still to come."""
        paid = np.searchsorted(self._dates.stops[1:], times, "left" if side == "left" else "right")
        return self._without_dividends(times) + self._median_jumps[paid]

    def frames(self, times: Floats, side: str = "right") -> Floats:
        """Each x at u = v = 0, with a row for each time."""
        moved = self.medians(times, side) - self.origin
        frames = moved * ~self.is_still
        if self.follows_ridge:
            frames[:, 1] = frames[:, 0]
        else:
            frames[:, 1] -= self.shear * (moved[:, 0] - frames[:, 0])
        return self.origin + frames

    def _without_dividends(self, times: Floats) -> Floats:
        carry, variances = self._market.carry(times), self._market.variances(times)
        return self.origin + carry[:, self.order] - self.is_log * variances[:, self.order] / 2

    def _jumps_of_medians(self) -> Floats:
        """What the dividends up to each stop have added."""
        jumps = np.zeros(self.kept.shape)
        plain = self._without_dividends(self._dates.stops)
        for stop in sorted(self._dates.dividends):
            for axis, x in enumerate(plain[stop] + jumps[stop]):
                jumps[stop:, axis] += self.after_dividend(axis, stop, x) - x
        return jumps
