"""Plain Monte Carlo (Boyle 1977) with a seed, and its standard error."""

import math
from dataclasses import replace

import numpy as np

from engines.job import Cost, OptionJob
from engines.methods.monte_carlo.paths import (
    discounted_payoffs,
    draws_per_path,
    final_prices,
    is_path_dependent,
)
from engines.methods.terminated import terminated
from engines.numerics.arrays import Floats
from engines.products.payoffs import Digital, Geometric, LogSum, WeightedSum
from engines.risk.bumping import Bumps, bumped_greeks
from engines.risk.exposure import Exposure, greeks_from
from engines.risk.mixing import mix_greeks
from engines.valuation import Greeks, Notice, Valuation

STANDARD_ERRORS = 3  # in the error estimate

_BATCH_DRAWS = 2**18
_FEW_PATHS = 50
_WORK_PER_DRAW, _WORK_PER_PATH_DRAW, _WORK_PER_PATH, _WORK_PER_PRICE = 25.0, 35.0, 30.0, 2e5


def monte_carlo(job: OptionJob) -> Valuation:
    paths, seed = job.method.paths, job.method.seed
    method: dict[str, str | float] = {"name": job.method.name, "paths": paths, "seed": seed}
    if decided := terminated(job, monte_carlo):
        method["standard_error"] = decided.method.get("standard_error", 0.0)
        return replace(decided, method=method)
    generator, draws = np.random.default_rng(seed), draws_per_path(job)
    batch = _batch_size(job)
    counts, means, squares, greeks = [], [], 0.0, []
    for done in range(0, paths, batch):
        normals = generator.standard_normal((min(batch, paths - done), draws))
        payoffs = discounted_payoffs(job, normals)
        counts.append(len(payoffs))
        means.append(float(payoffs.mean()))
        squares += float(payoffs.var()) * len(payoffs)
        greeks.append(_greeks(job, normals, means[-1]) if job.greeks else Greeks())
    price = float(np.average(means, weights=counts))
    squares += float((np.array(means) - price) ** 2 @ counts)
    error = math.sqrt(squares / (paths - 1) / paths)
    return Valuation(
        price,
        {**method, "standard_error": error},
        STANDARD_ERRORS * error,
        greeks=mix_greeks((count / paths for count in counts), greeks),
        warnings=thin_sample(job, price, error),
    )


def monte_carlo_cost(job: OptionJob) -> Cost:
    count, draws, paths = len(job.market.assets), draws_per_path(job), job.method.paths
    prices = 1
    if job.greeks:
        prices = 3 if _is_differentiable(job) else 5 + 8 * count + 2 * count * (count - 1)
    per_draw = _WORK_PER_PATH_DRAW if is_path_dependent(job) else _WORK_PER_DRAW
    batches = math.ceil(paths / _batch_size(job))
    per_price = paths * (_WORK_PER_PATH + draws * per_draw) + batches * _WORK_PER_PRICE
    if is_path_dependent(job):
        per_price += batches * draws * _WORK_PER_PRICE / 2
    memory = 8 * (_batch_size(job) * (6 * draws + 20) + 3 * batches * (count**2 + 100))
    return Cost(paths * draws * _WORK_PER_DRAW + prices * per_price, memory)


def _batch_size(job: OptionJob) -> int:
    return max(_BATCH_DRAWS // max(draws_per_path(job), 4), 2048)


def _is_differentiable(job: OptionJob) -> bool:
    payoff = job.contract.payoff
    return isinstance(payoff, WeightedSum | Geometric | LogSum) and not is_path_dependent(job)


def _greeks(job: OptionJob, normals: Floats, price: float) -> Greeks:
    is_jump = isinstance(job.contract.payoff, Digital) and job.contract.exercise == "european"
    # The deviations over which a kink or a jump is blurred: this balances bias against noise.
    width = 1.5 * job.method.paths ** (-1 / 7 if is_jump else -1 / 5)
    expiry = job.contract.expiry
    if _is_differentiable(job):
        today = _pathwise(job, final_prices(job, normals), width, price)
        return greeks_from(job, today, today.times(expiry))
    vol = max(float(job.market.black_vols(expiry).mean()), 1e-3)
    spot = min(width * vol * math.sqrt(expiry), 0.1)
    rate = spot / expiry / 2
    if barrier := job.contract.watched_barrier:  # a bump must not cross it
        spot = min(spot, abs(barrier.level / job.market.assets[0].spot - 1) / 2)
    bumps = Bumps(spot, width * vol / 2, rate, width / 2, width / 2)

    def reprice(moved: OptionJob) -> float:
        return float(discounted_payoffs(moved, normals).mean())

    return bumped_greeks(job, reprice, price, bumps, Greeks())


def _pathwise(job: OptionJob, prices: Floats, width: float, price: float) -> Exposure:
    """Each path's derivatives (Broadie and Glasserman 1996), with the kink blurred for gamma."""
    payoff, expiry = job.contract.payoff, job.contract.expiry
    assert isinstance(payoff, WeightedSum | Geometric | LogSum)
    weights, index = np.array(payoff.weights), payoff.index(prices)
    gain = payoff.sign * (index - payoff.strike)
    level = {WeightedSum: prices, Geometric: index[:, None], LogSum: np.ones((len(index), 1))}
    slopes = weights * level[type(payoff)]
    cash_delta = payoff.sign * (gain > 0) @ slopes
    variances = ((slopes @ job.market.covariance(expiry)) * slopes).sum(axis=1)
    blur = width * np.sqrt(np.maximum(variances, 1e-200))
    density = np.exp(-((gain / blur) ** 2) / 2) / (blur * math.sqrt(2 * math.pi))
    cash_gamma = (slopes.T * density) @ slopes
    if not isinstance(payoff, WeightedSum):
        cash_gamma -= np.diag(cash_delta)
    if isinstance(payoff, Geometric):
        cash_gamma += np.outer(cash_delta, weights)
    scale = float(job.market.rate.discount(expiry)) / len(prices)
    return Exposure(price, cash_delta * scale, cash_gamma * scale)


def thin_sample(job: OptionJob, price: float, error: float) -> tuple[Notice, ...]:
    """A standard error is itself an estimate, and a poor one if few paths carry the value."""
    payoff, market, paths = job.contract.payoff, job.market, job.method.paths
    variance = float(market.variances(job.contract.expiry).max())
    if isinstance(payoff, Geometric):
        variance = float(payoff.weights @ market.covariance(job.contract.expiry) @ payoff.weights)
    # A lognormal's mean rests on about paths x exp(-variance) of them.
    in_the_tail = paths * math.exp(-variance)
    if variance == 0 or (abs(price) > math.sqrt(_FEW_PATHS) * error and in_the_tail > _FEW_PATHS):
        return ()
    message = "few paths carry this option's value, so the standard error may understate the error"
    return (Notice("few_paths", f"{message}; use more paths, or method auto"),)
