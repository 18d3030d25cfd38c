"""The terms of an option."""

from dataclasses import dataclass, replace
from typing import Any, Literal

from engines.market import Market
from engines.numerics.arrays import Floats
from engines.products.path_terms import Averaging, Barriers
from engines.products.payoffs import Digital, Payoff

Exercise = Literal["european", "bermudan", "american"]


@dataclass(frozen=True)
class Barrier:
    """A level watched continuously. The rebate is paid at the hit (out) or at expiry (in).

    A one-touch that pays the asset has `rebate_shares` in place of cash.
    """

    level: float
    is_down: bool
    knocks_out: bool
    rebate: float = 0.0
    rebate_shares: float = 0.0

    def pays(self, price: Any) -> Any:
        """The rebate with the asset at this price, or at each of these."""
        return self.rebate + self.rebate_shares * price

    def is_breached(self, spot: float) -> bool:
        return spot <= self.level if self.is_down else spot >= self.level


@dataclass(frozen=True)
class Option:
    """A payoff and when it may be taken, in years from today.

    `exercise_times` belongs to a Bermudan: increasing, none negative, ending with `expiry`.
    An American digital is a one-touch, paid at the hit. `barrier` is the textbook's single one on a
    vanilla, which the published methods take too; any other kind is in `barriers`.
    """

    payoff: Payoff
    expiry: float
    exercise: Exercise = "european"
    exercise_times: tuple[float, ...] = ()
    barrier: Barrier | None = None
    barriers: Barriers | None = None
    averaging: Averaging | None = None

    @property
    def knocks_in(self) -> bool:
        barrier = self.barrier or self.barriers
        return barrier is not None and not barrier.knocks_out

    @property
    def unpaid_rebate(self) -> float:
        """What a knock-in pays at expiry if it never knocked."""
        barrier = self.barrier or self.barriers
        return barrier.rebate if barrier and not barrier.knocks_out else 0.0

    @property
    def can_exercise_today(self) -> bool:
        return self.exercise == "american" or self.exercise_times[:1] == (0,)

    @property
    def is_one_touch(self) -> bool:
        return self.exercise == "american" and isinstance(self.payoff, Digital)

    @property
    def watched_barrier(self) -> Barrier | None:
        """The barrier. A one-touch is a knock-out whose rebate is all that it pays."""
        if not (self.exercise == "american" and isinstance(payoff := self.payoff, Digital)):
            return self.barrier
        cash, shares = (0.0, 1.0) if payoff.pays_asset else (float(payoff.cash), 0.0)
        return Barrier(payoff.strikes[0], payoff.directions[0] < 0, True, cash, shares)

    def scale(self, market: Market) -> float:
        return self.payoff.scale(market.sizes(self.expiry))

    def rolled(self, years: float) -> "Option":
        times = tuple(time - years for time in self.exercise_times if time >= years)
        return replace(
            self,
            expiry=self.expiry - years,
            exercise_times=times,
            barriers=self.barriers and self.barriers.rolled(years),
            averaging=self.averaging and self.averaging.rolled(years),
        )

    def with_fixings_at(self, spots: Floats) -> "Option":
        """With the fixings that are due today taken at these prices."""
        assert self.averaging is not None
        rows = list(zip(self.averaging.times, self.averaging.fixings, spots.tolist(), strict=True))
        coming = tuple(tuple(time for time in times if time > 0) for times, _, _ in rows)
        fixed = tuple((*prices, *[spot] * times.count(0.0)) for times, prices, spot in rows)
        return replace(self, averaging=Averaging(coming, fixed))
