"""A payoff's terms at expiry, and the Greeks of an option that is held till then."""

import numpy as np

from engines.market import Market
from engines.models.terms import Terms, drift_and_covariance, forwards_of, to_assets
from engines.numerics.arrays import Floats
from engines.numerics.jit import kernel
from engines.risk.exposure import Weighed, weigh
from engines.valuation import Greeks


class AtExpiry:
    """The terms' forwards and the covariance of their logs.

    A formula takes microseconds, so each way in and out of it is a single compiled call.
    """

    def __init__(self, terms: Terms, market: Market, expiry: float) -> None:
        self._inputs = terms.powers, *market.averages(expiry), expiry
        self._rate = market.rate
        integral = float(market.rate.integral(expiry))
        self.forwards, self.covariance = terms_at_expiry(*self._inputs, terms.amounts, integral)

    def greeks(self, cash_delta: Floats, cash_gamma: Floats) -> Greeks:
        """From the cash deltas and cash gammas to the terms."""
        short_rate = float(self._rate.forward(0.0))
        return Greeks(*european_greeks(*self._inputs, short_rate, (cash_delta, cash_gamma)))


@kernel
def terms_at_expiry(
    powers: Floats,
    assets: Floats,
    correlation: Floats,
    expiry: float,
    amounts: Floats,
    integral: float,
) -> tuple[Floats, Floats]:
    """`AtExpiry` for kernels; `integral` is that of the short rate."""
    covariance, drift_per_rate, fixed_drift = drift_and_covariance(powers, assets, correlation)
    forwards = forwards_of(
        amounts, drift_per_rate, fixed_drift, np.full(1, expiry), np.full(1, integral)
    )
    for i in range(len(amounts)):
        for j in range(len(amounts)):
            covariance[i, j] *= expiry
    return forwards[0], covariance


@kernel
def european_greeks(
    powers: Floats,
    assets: Floats,
    correlation: Floats,
    expiry: float,
    short_rate: float,
    exposure: tuple[Floats, Floats],
) -> Weighed:
    """`AtExpiry.greeks` for kernels."""
    today = to_assets(powers, exposure[0], exposure[1])
    return weigh(assets, correlation, short_rate, today, today, expiry)
