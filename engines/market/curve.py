"""Term structures of rates and spreads."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, overload

import numpy as np

from engines.numerics.arrays import Floats

if TYPE_CHECKING:
    from engines.market.bootstrap import ParQuotes


@dataclass(frozen=True)
class Curve:
    """Continuously compounded zero rates at increasing times in years.

    Discount factors are log-linear, so the forward rate is constant between two pillars. The
    first and the last forward rate continue beyond the ends.

    A curve made from `par_quotes` is shifted by shifting them. If it was quoted with a pillar
    at today, which sets nothing, it `starts_today`.
    """

    times: tuple[float, ...]
    zero_rates: tuple[float, ...]
    par_quotes: "ParQuotes | None" = field(default=None, compare=False)
    starts_today: bool = field(default=False, compare=False)

    @classmethod
    def flat(cls, rate: float) -> "Curve":
        return cls((1.0,), (rate,))

    @cached_property
    def is_flat(self) -> bool:
        return len(set(self.zero_rates)) == 1

    @cached_property
    def _segments(self) -> tuple[Floats, Floats, Floats]:
        """Each segment's start, the integral up to there, and its forward rate."""
        knots = np.array((0.0, *self.times))
        integrals = knots * np.array((0.0, *self.zero_rates))
        return knots[:-1], integrals[:-1], np.diff(integrals) / np.diff(knots)

    @property
    def forward_rates(self) -> Floats:
        """Up to each pillar, from the one before."""
        return self._segments[2]

    @overload
    def integral(self, time: float) -> float: ...
    @overload
    def integral(self, time: Floats) -> Floats: ...
    def integral(self, time: float | Floats) -> float | Floats:
        """The forward rate integrated from today to `time`: minus the log discount factor."""
        if self.is_flat:
            return self.zero_rates[0] * time
        starts, integrals, forwards = self._segments
        segment = np.searchsorted(starts[1:], time, side="right")
        return integrals[segment] + forwards[segment] * (time - starts[segment])

    @overload
    def discount(self, time: float) -> float: ...
    @overload
    def discount(self, time: Floats) -> Floats: ...
    def discount(self, time: float | Floats) -> float | Floats:
        return np.exp(-self.integral(time))

    def forward(self, time: float) -> float:
        """The instantaneous forward rate just after `time`."""
        if self.is_flat:
            return self.zero_rates[0]
        starts, _, forwards = self._segments
        return float(forwards[np.searchsorted(starts[1:], time, side="right")])

    def changes(self, until: float) -> list[float]:
        """The times before this one at which the forward rate changes."""
        return [] if self.is_flat else [time for time in self.times[:-1] if time < until]

    def shifted(self, shift: float | Floats) -> "Curve":
        """By one amount, or by one for each pillar."""
        if self.par_quotes:
            return self.par_quotes.shifted(shift).zero_curve()
        return replace(self, zero_rates=tuple(np.add(self.zero_rates, shift).tolist()))

    def scaled(self, factor: float) -> "Curve":
        return replace(self, zero_rates=tuple(rate * factor for rate in self.zero_rates))

    def rolled(self, years: float) -> "Curve":
        """The curve `years` from now if today's forward rates come true."""
        if self.is_flat and len(self.times) == 1:
            return Curve(self.times, self.zero_rates)
        pillars = [time for time in self.times if time > years + 1e-9] or [years + 1.0]
        elapsed = self.integral(years)
        return Curve(
            tuple(time - years for time in pillars),
            tuple(float(self.integral(time) - elapsed) / (time - years) for time in pillars),
        )
