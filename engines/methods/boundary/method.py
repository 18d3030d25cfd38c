"""The route for an American option on two terms: a vanilla, an exchange or a geometric basket."""

import math

import numpy as np

from engines.job import OptionJob
from engines.methods.analytic.european import price_european
from engines.methods.boundary.collocation import Solved
from engines.methods.boundary.put import NODES, Solutions, Swap
from engines.models.terms import DriftAndCovariance, Terms, to_assets
from engines.numerics.arrays import Floats
from engines.numerics.jit import kernel
from engines.products.payoffs import Geometric, WeightedSum
from engines.risk.convergence import FLOOR, GreekLadder, converge_greeks
from engines.risk.exposure import Weighed, weigh
from engines.valuation import Greeks, Notice, Valuation

_CLOSE = 1e-3  # Greeks that moved by less than this share at the last level need no closer look
_BEYOND_THE_LATTICE = 1e-8  # of the amount taken: the lattice would not do better than this


def price_by_boundary(
    job: OptionJob, terms: Terms, dynamics: DriftAndCovariance
) -> Valuation | None:
    """None for any other job, and for one that the method cannot price safely."""
    swap = _swap_of(job, terms, dynamics)
    if swap and swap.is_never_exercised:
        return price_european(job)
    if swap is None or not swap.is_in_reach:
        return None
    levels, tolerance = Solutions(swap), job.tolerance
    refined = levels.refined(tolerance, job.limit)
    if refined is None or not refined.error <= max(tolerance, _BEYOND_THE_LATTICE * swap.taken):
        return None
    level, price, error = refined
    greeks, doubts = _greeks(job, terms, levels, level) if job.greeks else (Greeks(), ())
    method: dict[str, str | int] = {"name": "integral_equation", "nodes": NODES[level]}
    price = max(price, swap.taken - swap.given, 0.0)
    return Valuation(price, method, error, error <= tolerance, greeks, doubts)


def _swap_of(job: OptionJob, terms: Terms, dynamics: DriftAndCovariance) -> Swap | None:
    option, rates = job.contract, job.market.rate.zero_rates
    # Even a flat curve stays on the lattice, which its buckets need.
    if option.exercise != "american" or len(terms.amounts) != 2 or len(rates) > 1:
        return None
    amounts, life = terms.amounts.tolist(), float(option.expiry)
    if not (isinstance(option.payoff, WeightedSum | Geometric) and min(amounts) < 0 < max(amounts)):
        return None
    (first, link), (_, second) = dynamics.covariance.tolist()
    growths = zip(dynamics.drift_per_rate.tolist(), dynamics.fixed_drift.tolist(), strict=True)
    yields = [-(per_rate * rates[0] + fixed) * life for per_rate, fixed in growths]
    taken, vol = amounts[1] > 0, math.sqrt(max(first + second - 2 * link, 0.0) * life)
    return Swap(amounts[taken], -amounts[not taken], yields[taken], yields[not taken], vol)


def _greeks(
    job: OptionJob, terms: Terms, levels: Solutions, level: int
) -> tuple[Greeks, tuple[Notice, ...]]:
    market, life, swap = job.market, float(job.contract.expiry), levels.swap
    inputs = terms.amounts, terms.powers, *market.averages(life)
    constants = float(market.rate.forward(0.0)), life, swap.sigma

    def greeks_at(each: int, _: frozenset[str]) -> Greeks:
        return Greeks(*_weighed(*inputs, constants, levels.solved[each]))

    if _agree(swap, *levels.solved[level - 1 : level + 1]):
        return greeks_at(level, job.greeks), ()
    return converge_greeks(job, GreekLadder(greeks_at, lambda each, _: levels.cost_at(each)), level)


def _agree(swap: Swap, coarse: Solved, fine: Solved) -> bool:
    """Under a strong drift theta is the small difference of large terms, so it has its own test."""
    drift, sigma = swap.taken_yield - swap.given_yield, swap.sigma
    theta_gap = drift * (fine[1] - coarse[1]) + sigma * sigma / 2 * (fine[2] - coarse[2])
    return abs(theta_gap) <= _CLOSE * FLOOR * sigma / 5 and all(
        abs(a - b) <= _CLOSE * abs(b) for a, b in zip(coarse[:-1], fine, strict=False)
    )


@kernel
def _weighed(
    amounts: Floats,
    powers: Floats,
    assets: Floats,
    correlation: Floats,
    constants: tuple[float, float, float],
    solved: Solved,
) -> Weighed:
    """The Greeks to the market's inputs, from those of the put."""
    short_rate, life, vol = constants
    value, cash_delta, cash_gamma, rho, yield_rho, vega, gap = solved
    taken = 1 if amounts[1] > 0 else 0
    size, deltas, gammas = amounts[taken], np.empty((2, 2)), np.empty((2, 2, 2))
    # Today's exposure comes first, and then that of the whole life.
    deltas[0, taken], deltas[0, 1 - taken] = size * (value - cash_delta), size * cash_delta
    deltas[1, taken], deltas[1, 1 - taken] = -size * rho, -size * yield_rho
    for i in range(2):
        for j in range(2):
            signed = size if i == j else -size
            gammas[0, i, j], gammas[1, i, j] = signed * cash_gamma, signed * vega / vol
    today, yearly = to_assets(powers, deltas[0], gammas[0]), to_assets(powers, deltas[1], gammas[1])
    return weigh(assets, correlation, short_rate, today, yearly, life if gap > 0 else 0.0)
