"""Curves that give back quoted par yields and credit default swap spreads."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from threading import Lock
from typing import Self

import numpy as np
from cachetools import LRUCache, cached
from scipy.optimize import root

from engines.errors import Location, Refusal
from engines.market.curve import Curve
from engines.numerics.arrays import Floats, Ints

_RESIDUAL = 1e-11  # of a yield or a spread


@dataclass(frozen=True, eq=False)
class ParQuotes:
    """Contracts that start today and are worth par at the rates `levels`, in order of maturity.

    Each has its payment `times`, and for each the year fraction that it pays. `loc` is the request
    field that holds the levels.
    """

    levels: Floats
    times: tuple[Floats, ...]
    accruals: tuple[Floats, ...]
    loc: Location

    def shifted(self, shift: float | Floats) -> Self:
        return replace(self, levels=self.levels + shift)

    @cached(LRUCache(512), lambda self: (self.levels.tobytes(), self._schedule_key), Lock())
    def zero_curve(self) -> Curve:
        """The curve on which bonds with these coupons are worth their face.

        It is remembered, since each position of a book asks for it in each scenario.
        """
        _, ends, accruals, firsts = self._payments

        def par_yields(curve: Curve) -> Floats:
            annuities = np.add.reduceat(accruals * curve.discount(ends), firsts)
            return (1 - curve.discount(np.array(curve.times))) / annuities

        return replace(self._solve(par_yields, self.levels), par_quotes=self)

    def hazard_curve(self, rate: Curve, recovery: float) -> Curve:
        """The hazard rates at which swaps with these spreads are worth nothing.

        Default falls in the middle of a period, and the premium accrued by then is paid.
        """
        starts, ends, accruals, firsts = self._payments
        at_end, midway = rate.discount(ends), rate.discount((starts + ends) / 2)

        def par_spreads(hazard: Curve) -> Floats:
            survival = hazard.discount(ends)
            default = midway * (hazard.discount(starts) - survival)
            annuities = np.add.reduceat(accruals * (at_end * survival + default / 2), firsts)
            return (1 - recovery) * np.add.reduceat(default, firsts) / annuities

        curve = self._solve(par_spreads, self.levels / (1 - recovery))
        if (negative := np.flatnonzero(curve.forward_rates < -_RESIDUAL)).size:
            pillar = int(negative[0])
            message = (
                f"the spread at {curve.times[pillar]:.6g} years is so low that it implies a "
                "negative default probability in the period before it"
            )
            raise Refusal("negative_default_probability", message, (*self.loc, pillar))
        return curve

    @property
    def _schedule_key(self) -> tuple[object, ...]:
        return self.loc, *(part.tobytes() for part in self._payments[1:])

    @cached_property
    def _payments(self) -> tuple[Floats, Floats, Floats, Ints]:
        """Every period's start, end and accrual, and the place of each contract's first."""
        starts = np.concatenate([np.append(0.0, times[:-1]) for times in self.times])
        firsts = np.cumsum([0, *map(len, self.times[:-1])])
        return starts, np.concatenate(self.times), np.concatenate(self.accruals), firsts

    @np.errstate(all="ignore")
    def _solve(self, implied: Callable[[Curve], Floats], guess: Floats) -> Curve:
        maturities = tuple(float(times[-1]) for times in self.times)

        def misses(rates: Floats) -> Floats:
            return implied(Curve(maturities, tuple(rates.tolist()))) - self.levels

        found = root(misses, guess, tol=1e-14).x
        if not (gaps := np.nan_to_num(abs(misses(found)), nan=np.inf)).max() <= _RESIDUAL:
            pillar = int(gaps.argmax())
            message = (
                f"no curve gives {self.levels[pillar]:g} at {maturities[pillar]:.6g} years "
                "together with the other quotes"
            )
            raise Refusal("invalid_curve", message, (*self.loc, pillar))
        return Curve(maturities, tuple(found.tolist()))
