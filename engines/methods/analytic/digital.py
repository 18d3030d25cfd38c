"""Cash-or-nothing and asset-or-nothing options (Heynen and Kat 1996, for two assets)."""

import numpy as np

from engines.market import Market
from engines.methods.analytic.orthant import Orthant
from engines.products.payoffs import Digital
from engines.risk.exposure import Exposure


def digital(
    payoff: Digital, market: Market, expiry: float, with_greeks: bool
) -> tuple[Exposure, float]:
    """The exposure, and a bound on the error of its value."""
    count = len(market.assets)
    covariance = market.covariance(expiry)
    carry = market.carry(expiry)
    mean = (
        np.log(market.spots / np.maximum(payoff.strikes, 1e-200))
        + carry
        - covariance.diagonal() / 2
    )
    amount = float(market.rate.discount(expiry))
    paid_in = np.zeros(count)
    if payoff.pays_asset:
        paid_in[0] = 1.0
        amount *= market.assets[0].spot * float(np.exp(carry[0]))
        mean += covariance[0]
    else:
        amount *= payoff.cash
    sides = np.array(payoff.directions, dtype=float)
    event = Orthant(sides * mean, covariance * sides * sides[:, None])
    chance, doubt = event.probability()

    gradient = event.gradient() if with_greeks else np.zeros(count)
    hessian = event.hessian(gradient) * sides * sides[:, None]
    gradient = gradient * sides
    cross = np.outer(paid_in, gradient)
    cash_delta = gradient + chance * paid_in
    exposure = Exposure(chance, cash_delta, hessian + cross + cross.T - np.diag(gradient))
    return exposure.times(amount), abs(amount) * doubt
