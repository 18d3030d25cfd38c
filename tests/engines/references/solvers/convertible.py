"""Convertibles under the two one-factor models, by plain implicit steps.

The equations and the order of a day's events are those of docs/convertibles.md.
"""

from functools import partial

import numpy as np

from engines.models.convertibles import TsiveriotisFernandes
from engines.products.bond_conditions import trigger_levels
from engines.products.clauses import Window
from engines.products.conditions import CALL, StepCondition
from tests.engines.references.solvers import implicit

_TIE = 1e-10


def calls_of(job):
    """Each call with a window and a trigger. A rule of days stands for several, by definition."""
    bond = job.contract
    for call in bond.calls:
        if not call.trigger:
            yield call, call.window, 0.0
            continue
        whole = StepCondition(CALL, max(call.window.start, bond.settlement), call.window.end)
        for start, end, factor in trigger_levels(whole, call.trigger, bond, job.market):
            yield call, Window(start, end), factor * call.trigger.level.value


class Rights:
    """What is on offer at `time`, from the rights that are open from `start` to `end`."""

    def __init__(self, job, start, end, time):
        bond = job.contract

        def is_open(window):
            return max(window.start, bond.settlement) - 1e-9 < start and end < window.end + 1e-9

        coupon = next((c for c in bond.coupons if c.time > start + 1e-9), None)
        accrued = coupon.accrued(time) if coupon else 0.0
        last_coupon = _coupon_at(bond, bond.maturity) if start > bond.maturity - 1e-9 else 0.0

        def paid(right):
            return right.price.value + right.is_clean * accrued + last_coupon

        self.ratio = bond.ratio if bond.conversion and is_open(bond.conversion) else 0.0
        self.put = max((paid(put) for put in bond.puts if is_open(put.window)), default=0.0)
        self.calls = [
            (paid(call), level) for call, window, level in calls_of(job) if is_open(window)
        ]

    def forced_conversion(self):
        """The stock price from which a call makes the holder convert."""
        levels = (max(trigger, call / self.ratio) for call, trigger in self.calls if self.ratio)
        return min(levels, default=np.inf)

    def bounds(self, stock):
        floor, cap = np.maximum(self.ratio * stock, self.put), np.full(stock.shape, np.inf)
        for call, trigger in self.calls:
            cap = np.where(stock >= trigger, np.minimum(cap, call), cap)
        return floor, np.maximum(cap, floor)

    def cash(self, stock, is_at_floor):
        """Of the rights, only a put is paid in cash."""
        return np.where(is_at_floor & (self.put > self.ratio * stock), self.put, 0.0)

    def used(self, stock, hold, held_cash):
        values = np.clip(hold, *self.bounds(stock))
        is_held = abs(values - hold) < _TIE * hold
        return np.array([values, np.where(is_held, held_cash, self.cash(stock, values > hold))])


def convertible_price(job, fineness, base):
    """The nodes are those of `base`, so that a bump does not move them."""
    bond, asset = job.contract, job.market.assets[0]
    nodes = stock = implicit.mesh(base, fineness)
    windows = [right.window for right in (*bond.calls, *bond.puts)] + [bond.conversion]
    dates = [time for window in filter(None, windows) for time in (window.start, window.end)]
    dates += [bond.settlement, *(coupon.time for coupon in bond.coupons)]
    values = np.full((2, len(stock)), bond.redemption + _coupon_at(bond, bond.maturity))
    for start, end in implicit.spans(job, dates):
        before = partial(_across_date, job, start, end, stock, values)
        values = earlier = implicit.cell_means(before, nodes)
        policy, equation = np.zeros(len(stock), np.int64), _Equation(job, start, end, nodes)
        for time, weight, memory in implicit.steps(start, end, bond.maturity, fineness):
            known, earlier = values + memory * (values - earlier), values
            rights = Rights(job, start, end, time)
            stock = implicit.with_node_at(nodes, rights.forced_conversion(), is_down=False)
            values = equation.step(stock, known, weight, rights, policy)
    held = implicit.value_at(asset.spot, stock, values[0], policy == implicit.HELD)
    return float(np.clip(held, *Rights(job, 0.0, 0.0, 0.0).bounds(np.array(asset.spot))))


def _coupon_at(bond, time):
    return sum(coupon.amount for coupon in bond.coupons if abs(coupon.time - time) < 1e-9)


def _across_date(job, start, end, stock, values, prices):
    """The value and its cash part just before `end`, from those just after."""
    dropped = np.maximum(prices - implicit.dividend_at(job, end), 0.0)
    after = (np.interp(dropped, stock, sheet) for sheet in values)
    on_the_day = Rights(job, end, end, end).used(dropped, *after)
    if end < job.contract.maturity:
        on_the_day += _coupon_at(job.contract, end)
    return Rights(job, start, end, end).used(prices, *on_the_day)


class _Equation:
    """The model's equation within one span."""

    def __init__(self, job, start, end, stock):
        asset, credit, model = job.market.assets[0], job.market.credit, job.model
        middle, loss = (start + end) / 2, 1 - credit.recovery
        rate, quote = job.market.rate.forward(middle), credit.curve.forward(middle)
        # Up to settlement nothing is discounted and nobody defaults.
        is_owned = middle > job.contract.settlement
        linkage = np.maximum(stock / asset.spot, 1e-12) ** -model.equity_elasticity
        self.spread = is_owned * linkage * (quote if credit.quote == "spread" else quote * loss)
        self.hazard, self.recovery = self.spread / loss, credit.recovery * job.contract.face
        self.rate = np.full(len(stock), rate * is_owned)
        self.carry = np.full(len(stock), 0.0 if asset.is_future else rate - asset.dividend_yield)
        self.vol, self.model = float(asset.vol), model

    def step(self, stock, known, weight, rights, policy):
        if isinstance(self.model, TsiveriotisFernandes):
            return self._tsiveriotis_fernandes(stock, known, weight, rights, policy)
        drop = self.model.stock_drop
        salvage = np.maximum(self.recovery, (1 - drop) * rights.ratio * stock)
        motion = self.vol, self.carry + drop * self.hazard, self.rate + self.hazard
        source, bounds = known[0] + weight * self.hazard * salvage, rights.bounds(stock)
        values = implicit.implicit_step(stock, source, weight, *motion, *bounds, policy)
        return np.array([values, known[1]])

    def _tsiveriotis_fernandes(self, stock, known, weight, rights, policy):
        """The cash part under the last step's policy feeds the value, and follows the new one."""

        def cash_part():
            used, paid = policy != implicit.HELD, rights.cash(stock, policy == implicit.AT_FLOOR)
            bounds = np.where(used, paid, -np.inf), np.where(used, paid, np.inf)
            motion = self.vol, self.carry, self.rate + self.spread
            return implicit.implicit_step(stock, known[1], weight, *motion, *bounds, policy.copy())

        source, bounds = known[0] - weight * self.spread * cash_part(), rights.bounds(stock)
        motion = self.vol, self.carry, self.rate
        values = implicit.implicit_step(stock, source, weight, *motion, *bounds, policy)
        return np.array([values, cash_part()])
