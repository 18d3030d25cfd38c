"""What a path pays, from one term and one chance of survival for each asset.

Every payoff is a function of its terms joined by one operation, and the chances multiply. So a
bump of one asset changes only its own term and chance. Paths run along the last axis.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engines.job import OptionJob
from engines.methods.monte_carlo import blur
from engines.methods.monte_carlo.timeline import barriers_of
from engines.numerics.arrays import Flags, Floats
from engines.products.payoffs import Digital, Geometric, LogSum, Rainbow, WeightedSum


class Blurs(NamedTuple):
    """Half-widths: of a strike's `kink`, each asset's digital `jump`, and its levels by step.

    The last two are in the log price, or in a normal asset's price.
    """

    kink: float
    jumps: Floats
    levels: Floats


def payments_of(job: OptionJob, times: Floats, bridged: Flags) -> Floats:
    """The worth today of the payoff's unit, of what is paid for sure, and of being alive.

    The last is at expiry, or after each step if a rebate is paid at the hit.
    """
    rate, barriers = job.market.rate, barriers_of(job.contract)
    discount = float(rate.discount(times[-1]))
    if not (barriers and barriers.knocks_out and barriers.rebate):
        return np.array([discount, 0.0, discount * job.contract.unpaid_rebate])
    rebates = barriers.rebate * rate.discount(times[1:] - bridged * np.diff(times) / 2)
    return np.concatenate([[discount], np.diff(rebates, prepend=0.0, append=0.0)])


class Settlement:
    def __init__(self, job: OptionJob, payments: Floats, blurs: Blurs) -> None:
        self._payoff, self._blurs, self.payments = job.contract.payoff, blurs, payments
        self._is_normal = [asset.is_normal for asset in job.market.assets]
        self._knocks_in = job.contract.knocks_in
        self.join: np.ufunc = np.multiply if isinstance(self._payoff, Digital) else np.add
        if isinstance(self._payoff, Rainbow):
            self.join = np.maximum if self._payoff.on_max else np.minimum

    def term(self, index: int, prices: Floats) -> Floats:
        payoff = self._payoff
        if isinstance(payoff, Rainbow):
            return prices
        if isinstance(payoff, Digital):
            holds = self._condition(payoff, index, prices)[0]
            return holds * prices if payoff.pays_asset and index == 0 else holds
        logs = isinstance(payoff, Geometric | LogSum)
        return payoff.weights[index] * (np.log(prices) if logs else prices)

    def values(self, joined: Floats, alive: Floats) -> Floats:
        """`alive` has a row for each of its payments, after any axes that `joined` has too."""
        paid = self.payments[0] * self._pays(joined) * self._gate(alive)
        return paid + self.payments[1] + self.payments[2:] @ alive

    def to_payments(self, joined: Floats, alive: Floats) -> Floats:
        """Summed over the paths."""
        paid = self._pays(joined) @ self._gate(alive)
        return np.concatenate([[paid, len(joined)], alive.sum(axis=1)])

    def stakes(self, joined: Floats, alive: Floats) -> Floats:
        """The parts of the value that are in proportion to surviving each row of `alive`."""
        parts = self.payments[2:, None] * alive
        parts[-1] += (-1) ** self._knocks_in * self.payments[0] * self._pays(joined) * alive[-1]
        return np.ascontiguousarray(np.cumsum(parts[::-1], axis=0)[::-1])

    def to_prices(self, prices: list[Floats], terms: Floats, alive: Floats) -> Iterator[Floats]:
        """For each asset in turn, the values' derivatives to its price."""
        payoff, joined = self._payoff, self.join.reduce(terms)
        scale = self.payments[0] * self._gate(alive)
        if isinstance(payoff, Digital):
            scale = scale * self._pays(np.ones(1))
            for index, own in enumerate(prices):
                holds, slopes = self._condition(payoff, index, own)
                slopes = holds + slopes * own if payoff.pays_asset and index == 0 else slopes
                yield scale * slopes * np.delete(terms, index, axis=0).prod(axis=0)
            return
        level = np.exp(joined) if isinstance(payoff, Geometric) else joined
        gain, width = payoff.sign * (level - payoff.strike), self._blurs.kink
        scale = scale * payoff.sign * (blur.jump((gain / width).clip(-1, 1)) if width else gain > 0)
        if isinstance(payoff, Rainbow):
            leads = terms == joined
            yield from leads * (scale / leads.sum(axis=0))
            return
        scale = scale * level if isinstance(payoff, Geometric) else scale
        for weight, own in zip(payoff.weights, prices, strict=True):
            yield weight * (scale if isinstance(payoff, WeightedSum) else scale / own)

    def _gate(self, alive: Floats) -> Floats:
        return 1 - alive[..., -1, :] if self._knocks_in else alive[..., -1, :]

    def _pays(self, joined: Floats) -> Floats:
        payoff, width = self._payoff, self._blurs.kink
        if isinstance(payoff, Digital):
            return joined if payoff.pays_asset else payoff.cash * joined
        level = np.exp(joined) if isinstance(payoff, Geometric) else joined
        gain = payoff.sign * (level - payoff.strike)
        return width * blur.kink(gain / width) if width else np.maximum(gain, 0.0)

    def _condition(self, payoff: Digital, index: int, prices: Floats) -> tuple[Floats, Floats]:
        """Whether the asset is beyond its strike, and the slope of that in its price."""
        strike, side, width = (
            payoff.strikes[index],
            payoff.directions[index],
            self._blurs.jumps[index],
        )
        is_normal = self._is_normal[index]
        if not width or strike <= (-math.inf if is_normal else 0.0):
            return (side * (prices - strike) >= 0).astype(float), np.zeros(len(prices))
        u = (side / width * (prices - strike if is_normal else np.log(prices / strike))).clip(-1, 1)
        return blur.jump(u), blur.spike(u) * side / width / (1.0 if is_normal else prices)
