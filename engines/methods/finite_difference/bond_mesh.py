"""The stock prices of a convertible's grid: one mesh for its whole life, with triggers on nodes."""

import math

import numpy as np

from engines.job import ConvertibleJob
from engines.methods.finite_difference.mesh import Mesh
from engines.models.default import StockDynamics, hazards, pillar_times
from engines.numerics.arrays import Floats
from engines.numerics.time_grid import SAME_TIME
from engines.products.bond_tables import MOST, TARGET
from engines.products.conditions import CALL, CONVERSION
from engines.products.schedule import CASH, FIRST, HIGH, KIND, LAST, LEVEL_GROWTH, LOW, Schedule

_DEVIATIONS = 5.0
# However high the volatility, the value is linear in the stock this many e-folds from the spot.
_FURTHEST = 14.0
# On a grid narrower than this standard deviation, rounding would swamp gamma.
_NARROWEST = 1e-3
_SPACING = 0.2  # at level 0, in asinh(log moneyness / width)
_SAME_PRICE = 1e-9


class BondMesh:
    def __init__(self, job: ConvertibleJob, schedule: Schedule, model: StockDynamics) -> None:
        width, self._low, self._high = _extent(job, schedule, model)
        rows = schedule.conditions.tolist()
        self._triggers, self._schedule = self._triggers_of(rows), schedule
        lasting = self._triggers and self._triggers_of([r for r in rows if r[FIRST] < r[LAST]])
        anchor = min(lasting or self._triggers, default=0.0) or _main_kink(job, schedule, rows)
        centre = math.log(model.spot)
        self._mesh = Mesh(centre, width, self._low, self._high, anchor or model.spot, _SPACING)
        self._positions = [self._mesh.position(math.log(price)) for price in self._triggers]

    def count(self, level: int) -> int:
        """Without any triggers that share their nearest node."""
        return self._mesh.count(level)

    def most_nodes(self, level: int) -> int:
        return self.count(level) + len(self._triggers)

    def nodes(self, level: int, schedule: Schedule) -> Floats:
        """Each trigger takes the place of its nearest node, and moves with a bump in volatility."""
        stock, first, triggers = self._mesh.nodes(level), self._mesh.ends[0], self._triggers
        if not triggers:
            return stock
        if schedule is not self._schedule:
            triggers = self._triggers_of(schedule.conditions.tolist())
        nearest = {1 + round((position - first) * 2**level) for position in self._positions}
        is_kept = np.ones(len(stock), bool)
        is_kept[[*nearest]] = False
        return np.sort(np.concatenate((stock[is_kept], triggers)))

    def _triggers_of(self, rows: list[list[float]]) -> list[float]:
        """The distinct ones that stand still. The solver itself follows those that accrete."""
        still = [row for row in rows if row[KIND] <= CONVERSION and not row[LEVEL_GROWTH]]
        found: list[float] = []
        for level in sorted({row[edge] for row in still for edge in (LOW, HIGH)}):
            is_new = level > (found[-1] * (1 + _SAME_PRICE) if found else 0.0)
            if is_new and self._low < math.log(level) < self._high:
                found.append(level)
        return found


def _extent(
    job: ConvertibleJob, schedule: Schedule, model: StockDynamics
) -> tuple[float, float, float]:
    """The width within which nodes crowd, and the lowest and highest log price."""
    # Nodes crowd around the spot, the more so the sooner something happens.
    stock, life = job.market.assets[0], max(job.contract.maturity, SAME_TIME)
    vol, centre = (
        max(stock.black_vol(life), 0.01, _NARROWEST / math.sqrt(life)),
        math.log(model.spot),
    )
    soonest = next((t for t in schedule.times[1:3].tolist() if t > job.contract.settlement), life)
    fall, rise = _drift_range(job, schedule, model)
    width = min(0.7 * vol * (life * soonest) ** 0.25 + 0.1 * (rise + fall), 1.0)
    reach = min(_DEVIATIONS * vol * math.sqrt(life) + 0.1 * (rise + fall), _FURTHEST)
    lowest, highest = math.exp(-reach - fall), math.exp(reach + rise)
    if stock.has_surface:  # a smile's tails reach further than its volatility at the money says
        low, high = job.market.smiles(0).price_range(life, _DEVIATIONS)
        lowest = min(lowest, max(stock.units * low / model.spot * math.exp(-fall), 1e-6))
        highest = max(highest, stock.units * high / model.spot * math.exp(rise))
    left = lowest * (1 - _dividends(schedule) / model.spot)
    return width, centre + math.log(max(left, min(0.02, lowest) / 2)), centre + math.log(highest)


def _dividends(schedule: Schedule) -> float:
    """All the cash that the stock pays, or the thresholds, which a protected holder may lose."""
    cash, terms = schedule.dividends.tolist(), schedule.adjustments
    return (
        sum(max(paid, terms.threshold) for paid in cash if paid) if terms.may_lower else sum(cash)
    )


def _drift_range(
    job: ConvertibleJob, schedule: Schedule, model: StockDynamics
) -> tuple[float, float]:
    """How far the log price of a bond's shares may drift down and up, apart from its own noise."""
    times, life, terms = pillar_times(job), job.contract.maturity, schedule.adjustments
    path = job.market.carry(times)[1:, 0] + model.compensation * hazards(job, times).cumsum()
    if len(terms.protected_yield) and not terms.pays_cash:
        path += np.interp(times[1:], schedule.times, terms.protected_yield)
    from_rates = 2 * model.rate_vol * math.sqrt(life) * abs(job.market.rate.integral(life))
    noise = job.market.assets[0].black_vol(life) ** 2 * life / 2
    fall, rise = noise - min([0.0, *path.tolist()]), max([0.0, *path.tolist()])
    if not job.market.is_textbook:
        fall -= math.log(max(schedule.retained.prod(), 1e-9))
    if len(terms.resets):
        most = np.minimum(terms.resets[:, MOST], terms.resets[:, TARGET] / model.spot).max()
        rise += math.log(max(most, 1.0))
    return min(fall + from_rates / 2, _FURTHEST), min(rise + from_rates, _FURTHEST)


def _main_kink(job: ConvertibleJob, schedule: Schedule, rows: list[list[float]]) -> float:
    """The stock price where the longest call forces conversion, else where redemption turns."""
    calls = sorted(row for row in rows if row[KIND] == CALL)
    longest = max(calls, key=lambda call: call[LAST] - call[FIRST], default=None)
    if longest is None and job.contract.mandatory:
        return job.contract.mandatory.lower_price
    price = longest[CASH] if longest else schedule.redemption + schedule.final_coupon
    return price / job.contract.ratio if job.contract.ratio else 0.0
