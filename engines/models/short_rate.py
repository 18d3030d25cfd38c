"""A lognormal short rate, r = level(t) exp(rate_vol W), fitted to the riskless curve."""

import math

import numpy as np

from engines.errors import Refusal
from engines.job import ConvertibleJob
from engines.models.convertibles import Quadrinomial
from engines.models.default import period_around
from engines.numerics.arrays import Floats
from engines.numerics.jit import kernel


def forward_steps(job: ConvertibleJob, times: Floats, *, is_lognormal: bool) -> Floats:
    """The riskless forward rate integrated over each step."""
    integral = job.market.rate.integral(times)
    forwards = integral[1:] - integral[:-1]
    if is_lognormal and (forwards < -1e-14).any():
        period = period_around(job.market.rate, times, int(np.argmax(forwards < -1e-14)))
        raise Refusal(
            "negative_rate",
            f"the lognormal short rate of {job.model.name} cannot fit the negative forward rate "
            f"{period}; ayache_forsyth_vetzal and tsiveriotis_fernandes can",
            ("market", "rate"),
        )
    return forwards


def stock_carry(job: ConvertibleJob, carry: Floats, excess_rate: Floats) -> Floats:
    """The stock's growth before default, from the market's and the short rate's excess."""
    follows_rate = not (job.market.assets[0].is_future or isinstance(job.model, Quadrinomial))
    return carry + follows_rate * excess_rate


@kernel
def fitted_level(state_prices: Floats, shape: Floats, forward: float) -> float:
    """The level at which the rates level x shape discount the state prices by exp(-forward)."""
    level = 0.0
    for _ in range(100):
        excess = slope = 0.0
        for j in range(len(shape)):
            loss = math.expm1(-level * shape[j])
            excess += state_prices[j] * (loss - math.expm1(-forward))
            slope += state_prices[j] * shape[j] * (1 + loss)
        level += excess / slope
        if excess / slope <= 1e-9 * level:
            break
    return level


@kernel
def fitted_rates(forwards: Floats, dt: Floats, shape: Floats, spacing: float) -> Floats:
    """Each step's integrated short rates, on lines `spacing` apart in W, by forward induction."""
    rates = np.zeros((len(forwards), len(shape)))
    state_prices = np.zeros(len(shape))
    state_prices[len(shape) // 2] = 1.0
    for step in range(len(forwards)):
        move = dt[step] / (4 * spacing**2)
        state_prices = _diffused(state_prices, move)
        level = fitted_level(state_prices, shape, forwards[step])
        for j in range(len(shape)):
            rates[step, j] = level * shape[j]
            state_prices[j] *= math.exp(forwards[step] - rates[step, j])
        state_prices = _diffused(state_prices, move)
    return rates


@kernel
def _diffused(weights: Floats, move: float) -> Floats:
    """The share `move` of each weight goes to either neighbour; the ends reflect."""
    last, spread = len(weights) - 1, np.zeros(len(weights))
    for j in range(last + 1):
        spread[j] += (1 - 2 * move) * weights[j]
        spread[abs(j - 1)] += move * weights[j]
        spread[last - abs(last - j - 1)] += move * weights[j]
    return spread
