"""An issuer's credit."""

from dataclasses import dataclass, replace
from typing import Literal

from engines.market.curve import Curve


@dataclass(frozen=True)
class Credit:
    """The credit as it was quoted; `recovery` is a fraction of face."""

    quote: Literal["spread", "hazard_rate"]
    curve: Curve
    recovery: float = 0.4

    def shifted(self, shift: float) -> "Credit":
        return replace(self, curve=self.curve.shifted(shift))
