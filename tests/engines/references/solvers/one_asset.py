"""Vanillas, barriers and digitals on one asset, by plain implicit steps."""

from functools import partial

import numpy as np

from engines.products.option import Barrier
from engines.products.payoffs import Digital
from tests.engines.references.solvers import implicit


def one_asset_price(job, fineness, base):
    """The nodes are those of `base`, so that a bump does not move them."""
    option, asset = job.contract, job.market.assets[0]
    stock, barrier = implicit.mesh(base, fineness), option.barrier
    is_touch = isinstance(option.payoff, Digital) and option.exercise == "american"
    if is_touch:
        barrier = Barrier(option.payoff.strikes[0], option.payoff.directions[0] < 0, True)
    if barrier:
        stock = implicit.with_node_at(stock, barrier.level, is_down=barrier.is_down)
    knocks_in = bool(barrier) and not barrier.knocks_out
    is_american = option.exercise == "american" and not is_touch

    def payoff(prices):
        return option.payoff(prices[..., None])

    def is_hit(prices):
        return barrier.is_breached(prices) if barrier else np.zeros(prices.shape, bool)

    def rebate(prices):
        return payoff(prices) if is_touch else barrier.rebate if barrier else 0.0

    def across_date(time, values, prices):
        """The values before the date: first that of the option which can be exercised."""
        dropped = np.maximum(prices - implicit.dividend_at(job, time), 0.0)
        live, *waiting = (np.interp(dropped, stock, sheet) for sheet in values)
        if any(abs(time - date) < 1e-9 for date in (*option.exercise_times, option.expiry)):
            live = np.maximum(live, payoff(dropped))
        if knocks_in:
            waiting = [np.where(is_hit(dropped), live, waiting[0])]
        else:
            live = np.where(is_hit(dropped), rebate(dropped), live)
        return np.array([np.maximum(live, payoff(prices)) if is_american else live, *waiting])

    hit, free = is_hit(stock), np.full(len(stock), np.inf)
    floor, cap = payoff(stock) if is_american else -free, free
    if not knocks_in:
        at_hit = np.maximum(rebate(stock), floor)
        floor, cap = np.where(hit, at_hit, floor), np.where(hit, at_hit, cap)
    values = np.zeros((1 + knocks_in, len(stock)))
    values[1:] = rebate(stock) if knocks_in else 0.0
    for start, end in implicit.spans(job, option.exercise_times):
        values = earlier = implicit.cell_means(partial(across_date, end, values), stock)
        rate = np.full(len(stock), job.market.rate.forward((start + end) / 2))
        motion = asset.vol, (rate - asset.dividend_yield) * (not asset.is_future), rate
        policies = np.zeros(values.shape, np.int64)
        for _, weight, memory in implicit.steps(start, end, option.expiry, fineness):
            known, earlier = values + memory * (values - earlier), values
            values = np.empty_like(known)
            step = implicit.implicit_step
            values[0] = step(stock, known[0], weight, *motion, floor, cap, policies[0])
            if knocks_in:
                bounds = np.where(hit, values[0], -free), np.where(hit, values[0], free)
                values[1] = step(stock, known[1], weight, *motion, *bounds, policies[1])
    held = implicit.value_at(asset.spot, stock, values[-1], policies[-1] == implicit.HELD)
    if option.can_exercise_today and not knocks_in:
        return max(held, float(payoff(np.array(asset.spot))))
    return held
