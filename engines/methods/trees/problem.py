"""An option on lognormal factors: the assets themselves, or fewer products of their powers."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from engines.job import OptionJob
from engines.market import Curve
from engines.market.snapshot import smallest_eigenvalue
from engines.methods.trees.spec import Step
from engines.numerics.arrays import Floats
from engines.products.option import Option
from engines.products.payoffs import Digital
from engines.risk.exposure import Exposure

_NO_DEVIATION = 1e-100  # moves no price, yet can be divided by
_LEAST_DEVIATION = 1e-3  # over the life; differences between closer nodes drown in rounding
_LARGEST_STEP_DEVIATION = 0.5


@dataclass(frozen=True, eq=False)
class Problem:
    """Factor k moves as the product of the assets' prices to the `powers[k]`.

    The option is valued in units of the product of the prices to the powers `numeraire`. Each
    factor's carry, like the discount rate, is a multiple of the short rate plus a fixed part.
    """

    option: Option
    spots: Floats
    vols: Floats
    correlation: Floats
    rate: Curve
    carry_per_rate: Floats
    fixed_carry: Floats
    powers: Floats
    numeraire: Floats
    discount_per_rate: float = 1.0
    fixed_discount: float = 0.0
    dividends: Mapping[float, float] = field(default_factory=dict)

    @property
    def is_path_free(self) -> bool:
        """Whether the prices at expiry, from a plain diffusion, decide everything."""
        option = self.option
        return option.exercise == "european" and option.barrier is None and not self.dividends

    def carry(self, times: Floats) -> Floats:
        """ln(forward / spot) before cash dividends, one row per time."""
        integral = self.rate.integral(times)
        return np.outer(integral, self.carry_per_rate) + np.outer(times, self.fixed_carry)

    def step_discounts(self, times: Floats) -> Floats:
        exponent = self.discount_per_rate * self.rate.integral(times) + self.fixed_discount * times
        return np.exp(-np.diff(exponent))

    def step(self, steps: int) -> Step:
        """The average step. A factor that is certain gets no growth: see `carry_beyond`."""
        expiry, moves = self.option.expiry, self.vols > 0
        deviation = np.maximum(self.vols * math.sqrt(expiry / steps), _NO_DEVIATION)
        growth = self.carry(np.array([expiry]))[0] * moves / steps
        correlation = np.where(np.outer(moves, moves), self.correlation, np.eye(len(moves)))
        return Step(deviation, growth, correlation)

    def carry_beyond(self, times: Floats) -> Floats:
        """The carry that average steps leave out. It shifts the nodes, so they still recombine."""
        carry = self.carry(times)
        if self.rate.is_flat:
            return carry * (self.vols == 0)
        return carry - np.outer(times / times[-1], carry[-1] * (self.vols > 0))

    def resolves_greeks(self, steps: int) -> bool:
        """Whether differences across a tree's nodes mean anything.

        They do not if the nodes lie very far apart, or if the tree spreads over less than a node
        or two in some direction, and so keeps the payoff's kinks.
        """
        root_life, largest = math.sqrt(self.option.expiry), float(self.vols.max())
        least_vol = _LEAST_DEVIATION / root_life
        if not isinstance(self.option.payoff, Digital):  # whose edges involve one asset each
            least_vol = max(least_vol, largest * min(steps**-0.5, 0.2))
        return (
            float(self.vols.min()) >= least_vol
            and smallest_eigenvalue(self.correlation) >= min(2 / steps, 0.1)
            and largest * root_life / math.sqrt(steps) <= _LARGEST_STEP_DEVIATION
        )

    def to_assets(self, exposure: Exposure) -> Exposure:
        """The exposure to the assets, given that to the factors."""
        value, unit = exposure.value, self.numeraire
        through_factors = exposure.cash_delta @ self.powers
        cash_delta = unit * value + through_factors
        in_logs = self.powers.T @ (exposure.cash_gamma + np.diag(exposure.cash_delta)) @ self.powers
        in_logs += np.outer(unit, cash_delta) + np.outer(through_factors, unit)
        return Exposure(value, cash_delta, in_logs - np.diag(cash_delta))


def as_given(job: OptionJob) -> Problem:
    """One factor per asset."""
    market, count = job.market, len(job.market.assets)
    return Problem(
        job.contract,
        market.spots,
        market.vols,
        market.correlation,
        market.rate,
        carry_per_rate=market.is_stock,
        fixed_carry=-market.is_stock * market.yields,
        powers=np.eye(count),
        numeraire=np.zeros(count),
        dividends=market.assets[0].dividends_until(job.contract.expiry),
    )
