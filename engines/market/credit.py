"""An issuer's credit."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from engines.market.bootstrap import ParQuotes
from engines.market.curve import Curve
from engines.numerics.arrays import Floats


@dataclass(frozen=True)
class Credit:
    """The credit as it was quoted; `recovery` is a fraction of face.

    Quoted as `swaps`, it has the hazard rates that they imply.
    """

    quote: Literal["spread", "hazard_rate"]
    curve: Curve
    recovery: float = 0.4
    swaps: ParQuotes | None = None

    @property
    def levels(self) -> Floats:
        """One quote for each pillar."""
        return self.swaps.levels if self.swaps else np.array(self.curve.zero_rates)

    def shifted(self, shift: float | Floats, rate: Curve) -> "Credit":
        """With its quotes moved by one amount, or one each. Swaps are discounted at `rate`."""
        if self.swaps is None:
            return replace(self, curve=self.curve.shifted(shift))
        swaps = self.swaps.shifted(shift)
        return replace(self, curve=swaps.hazard_curve(rate, self.recovery), swaps=swaps)

    def rolled(self, years: float) -> "Credit":
        return Credit(self.quote, self.curve.rolled(years), self.recovery)
