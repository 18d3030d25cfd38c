"""The adaptive mesh model of Figlewski and Gao (1999).

A trinomial tree with log steps of vol x sqrt(3 dt) has a row of nodes on the barrier. Each level
grafts on a mesh with half the price step and a quarter of the time step: around the strike over
the last step, and along the barrier, where it resolves a spot that is close by. Dividends and
exercise dates fall on the nearest step.

Arrays have one column for each node, and a row for the option; a knock-in has its vanilla
in a further row above.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from engines.errors import Refusal
from engines.job import Cost, OptionJob
from engines.methods.terminated import terminated
from engines.methods.trees.dates import moved_dates
from engines.numerics.arrays import Floats, Ints
from engines.numerics.interpolation import interpolate, local_fit
from engines.numerics.time_grid import nearest_step
from engines.products.one_asset import Claim, exercise_value
from engines.products.payoffs import Digital
from engines.risk.one_asset import SpotValue, option_greeks
from engines.valuation import Valuation

_DEVIATIONS = 8.0
# The tree follows a price that dividends may wipe out down to this share of its lowest.
_WIPED_OUT = 1e-3
# A barrier mesh is one node wide and keeps a fifth of its past over each coarser step, so only
# this many steps after today leave any trace.
_MEMORY = 24
# Below this log step the nodes are too close to tell apart.
_FINEST_STEP = 1e-9


def price_adaptive_mesh(job: OptionJob) -> Valuation:
    """Value a vanilla, barrier or digital with the job's `steps` and `levels`."""
    if decided := terminated(job, price_adaptive_mesh):
        return decided
    tree = _AdaptiveMesh(job, _price_step(job))
    tree.check()
    value = tree.read()
    return Valuation(
        max(value.price, exercise_value(job.contract, job.market.assets[0].spot), 0.0),
        {"name": "adaptive_mesh", "steps": job.method.steps, "levels": job.method.levels},
        # The nodes stay where they are, so the price is smooth in the bumped inputs.
        greeks=option_greeks(job, lambda bumped: replace(tree, job=bumped).read(), value),
        warnings=moved_dates(job),
    )


def adaptive_mesh_cost(job: OptionJob) -> Cost:
    low, high = _span(job)
    step = _price_step(job)
    nodes = (high - low) / step + 10 if step >= _FINEST_STEP else 0.0
    valuations = 1 + 2 * len(job.greeks & {"vega", "rho", "dividend_rho"})
    work = job.method.steps * (3e4 + 20 * nodes) + 5e6 * job.method.levels
    return Cost(valuations * work, memory=200 * nodes + 100 * job.method.steps)


def _price_step(job: OptionJob) -> float:
    return job.market.vols[0] * math.sqrt(3 * job.contract.expiry / job.method.steps)


def _span(job: OptionJob) -> tuple[float, float]:
    """The lowest and the highest log price that the tree keeps."""
    asset, expiry = job.market.assets[0], job.contract.expiry
    deviation = job.market.vols[0] * math.sqrt(expiry)
    reach = _DEVIATIONS * deviation + deviation**2 / 2
    growth = job.market.carry(np.linspace(0.0, expiry, 33))
    low, high = (math.log(asset.spot) + x for x in (growth.min() - reach, growth.max() + reach))
    if paid := sum(asset.dividends_until(expiry).values()):
        low = math.log(max(math.exp(low) - paid, min(math.exp(low), _WIPED_OUT * asset.spot)))
    return low, high


@dataclass(frozen=True)
class _AdaptiveMesh:
    """Node j of level m is the price `anchor` x exp(j x `price_step` / 2^m)."""

    job: OptionJob
    price_step: float

    @cached_property
    def claim(self) -> Claim:
        return Claim.of(self.job.contract)

    @cached_property
    def time_step(self) -> float:
        return self.job.contract.expiry / self.job.method.steps

    @cached_property
    def rates(self) -> Floats:
        """The forward rate over each step."""
        times = np.linspace(0.0, self.job.contract.expiry, self.job.method.steps + 1)
        return np.diff(self.job.market.rate.integral(times)) / self.time_step

    @cached_property
    def drifts(self) -> Floats:
        market = self.job.market
        return (self.rates - market.yields[0]) * market.is_stock[0] - market.vols[0] ** 2 / 2

    @cached_property
    def anchor(self) -> float:
        if self.claim.barrier:
            return self.claim.barrier.level
        if isinstance(self.job.contract.payoff, Digital):
            # A Bermudan's jumps do least harm midway between two rows.
            return self.claim.strike * math.exp(self.price_step / 2)
        return self.job.market.assets[0].spot

    @cached_property
    def dividends(self) -> dict[int, float]:
        due: dict[int, float] = {}
        for time, amount in (
            self.job.market.assets[0].dividends_until(self.job.contract.expiry).items()
        ):
            step = self._nearest_step(time)
            due[step] = due.get(step, 0.0) + amount
        return due

    @cached_property
    def exercise_steps(self) -> set[int]:
        return {self._nearest_step(time) for time in self.job.contract.exercise_times if time > 0}

    def _nearest_step(self, time: float) -> int:
        return nearest_step(time, self.job.contract.expiry, self.job.method.steps)

    def check(self) -> None:
        if self.price_step / 2**self.job.method.levels < _FINEST_STEP:
            message = "the finest mesh has no width at this volatility; use fewer levels, or auto"
            raise Refusal("unsupported_method", message, ("method",))
        # The middle probability 2/3 - drift^2 dt / (3 vol^2) is the first to turn negative.
        drift = float(np.abs(self.drifts).max()) / self.job.market.vols[0]
        fewest = math.ceil(drift**2 * self.job.contract.expiry / 2)
        if self.job.method.steps < fewest:
            message = f"a probability is negative; use at least {fewest} steps, or method auto"
            raise Refusal("invalid_probabilities", message, ("method", "steps"))

    def read(self) -> SpotValue:
        """Roll back to today, and read the spot off the coarse and fine nodes around it."""
        low, high = ((x - math.log(self.anchor)) / self.price_step for x in _span(self.job))
        nodes = np.arange(math.floor(low) - 4, math.ceil(high) + 5)
        prices, last = self._prices(nodes, 0), self.job.method.steps - 1
        history = [self._at_expiry(prices), self._last_step(nodes, 0)]
        for step in reversed(range(last)):
            history[-1] = self._before_events(history[-1], prices, step + 1)
            values = self._step(history[-1], step, 0)
            history = [*history[-_MEMORY:], self._constrained(values, prices)]
        values, barrier = history[-1][-1], self.claim.barrier
        if barrier and nodes[0] + 2 < 0 < nodes[-1] - 2:
            inward = 1 if barrier.is_down else -1
            rows = np.array(history[::-1])[:, :, inward * np.arange(3) - nodes[0]]
            fine_prices, fine_values = self._along_barrier(rows, inward)
            live = inward * nodes >= 0
            prices = np.concatenate((prices[live], fine_prices))
            values = np.concatenate((values[live], fine_values))
        order, spot = np.argsort(prices), float(self.job.market.assets[0].spot)
        first = min(max(int(np.searchsorted(prices[order], spot)) - 2, 0), len(order) - 4)
        return SpotValue(*local_fit(prices[order], values[order], first, first + 3, spot))

    def _prices(self, nodes: Ints, level: int) -> Floats:
        return self.anchor * np.exp(nodes * self.price_step / 2**level)

    def _weights(self, step: int, level: int, share: float = 1.0) -> Floats:
        """Discounted probabilities of down, level and up, over a `share` of a level's step."""
        years, move = share * self.time_step / 4**level, self.price_step / 2**level
        mean = self.drifts[step] * years / move
        square = self.job.market.vols[0] ** 2 * years / move**2 + mean**2
        probabilities = np.array([(square - mean) / 2, 1 - square, (square + mean) / 2])
        return math.exp(-self.rates[step] * years) * probabilities

    def _step(self, later: Floats, step: int, level: int) -> Floats:
        """One step back; the two outermost nodes stay as they are."""
        down, middle, up = self._weights(step, level)
        values = later.copy()
        values[:, 1:-1] = down * later[:, :-2] + middle * later[:, 1:-1] + up * later[:, 2:]
        return values

    def _exercised(self, values: Floats, prices: Floats) -> Floats:
        values[0] = np.maximum(values[0], self.claim.payoff(prices))
        return values

    def _knocked(self, values: Floats, prices: Floats) -> Floats:
        if barrier := self.claim.barrier:
            beyond = prices <= barrier.level if barrier.is_down else prices >= barrier.level
            knocked = values[0] if self.claim.knocks_in else barrier.pays(prices)
            values[-1] = np.where(beyond, knocked, values[-1])
        return values

    def _constrained(self, values: Floats, prices: Floats) -> Floats:
        """The barrier, and then an American's exercise, which may come at the very hit."""
        if not self.claim.is_american:
            return self._knocked(values, prices)
        if self.claim.knocks_in:
            return self._knocked(self._exercised(values, prices), prices)
        return self._exercised(self._knocked(values, prices), prices)

    def _before_events(self, values: Floats, prices: Floats, step: int) -> Floats:
        if step in self.exercise_steps:
            values = self._knocked(self._exercised(values, prices), prices)
        if step not in self.dividends:
            return values
        dropped = np.maximum(prices - self.dividends[step], 0.0)
        values = self._knocked(np.array([interpolate(prices, v, dropped) for v in values]), dropped)
        return self._constrained(values, prices)

    def _at_expiry(self, prices: Floats) -> Floats:
        claim = self.claim
        dropped = np.maximum(prices - self.dividends.get(self.job.method.steps, 0.0), 0.0)
        # A node on a digital's strike stands for both sides of it.
        payoff = (claim.payoff(dropped * (1 - 1e-13)) + claim.payoff(dropped * (1 + 1e-13))) / 2
        waiting = [claim.barrier.pays(prices)] if claim.barrier and claim.knocks_in else []
        values = np.array([payoff, *waiting])
        return self._constrained(self._knocked(values, dropped), prices)

    def _last_step(self, nodes: Ints, level: int) -> Floats:
        """Values one step of this level before expiry; finer meshes give those near the strike."""
        prices, last = self._prices(nodes, level), self.job.method.steps - 1
        values = self._step(self._at_expiry(prices), last, level)
        strike = self.claim.strike + self.dividends.get(last + 1, 0.0)
        if level < self.job.method.levels and prices[0] < strike < prices[-1]:
            above = int(np.searchsorted(prices, strike))
            near = np.arange(max(above - 2, 0), min(above + 2, len(nodes)))
            fine_nodes = np.arange(2 * nodes[near[0]] - 4, 2 * nodes[near[-1]] + 5)
            fine_prices = self._prices(fine_nodes, level + 1)
            fine = self._last_step(fine_nodes, level + 1)
            for _ in range(3):
                fine = self._constrained(self._step(fine, last, level + 1), fine_prices)
            values[:, near] = fine[:, 4:-4:2]
        return self._constrained(values, prices)

    def _along_barrier(self, rows: Floats, inward: int) -> tuple[list[float], list[float]]:
        """Today's price and value of the middle node of each barrier mesh.

        `rows[t]` holds the three nodes nearest the barrier, t steps from today. Each level puts
        a row between the first two, which it feeds by part steps of the coarser mesh.
        """
        rows = rows[: min(self.dividends, default=_MEMORY) + 1]
        prices, values = [], []
        for level in range(1, self.job.method.levels + 1):
            fine_prices = self._prices(inward * np.arange(3), level)
            fine = [np.column_stack((rows[-1, :, 0], rows[-1, :, :2].mean(axis=1), rows[-1, :, 1]))]
            for time in reversed(range(4 * (len(rows) - 1))):
                (coarse, quarter), (step, phase) = divmod(time, 4), divmod(time, 4**level)
                later, share = rows[coarse + 1], 1 - quarter / 4
                edge = later[:, 0] + share * (rows[coarse, :, 0] - later[:, 0])
                middle = fine[-1] @ self._weights(step, level)[::inward]
                top = later @ self._weights(step, level - 1, share)[::inward]
                row = self._constrained(np.column_stack((edge, middle, top)), fine_prices)
                if phase == 0 and step in self.exercise_steps:
                    row = self._knocked(self._exercised(row, fine_prices), fine_prices)
                fine.append(row)
            rows = np.array(fine[::-1][: _MEMORY + 1])
            prices.append(float(fine_prices[1]))
            values.append(float(rows[0, -1, 1]))
        return prices, values
