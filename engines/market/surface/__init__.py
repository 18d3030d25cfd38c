"""A quoted surface made smooth and free of arbitrage, and its local volatility (Dupire 1994)."""

from collections.abc import Iterator
from typing import Protocol

from engines.errors import Refusal
from engines.market.forward import Forward
from engines.market.volatility import VolSurface
from engines.numerics.arrays import Floats


class Smiles(Protocol):
    """A fitted surface. Prices and strikes are in the asset's quoted price."""

    @property
    def forward(self) -> Forward: ...

    @property
    def adjustment(self) -> str | None:
        """The largest change that removing arbitrage made, and its place, if it is worth saying."""

    def calls(self, time: float, strikes: Floats) -> tuple[Floats, Floats]:
        """The undiscounted calls, and the probabilities of ending above the strikes."""

    def local_variances(self, times: Floats, prices: Floats) -> Floats:
        """The log price's variance over each step between `times` (rows) at prices (columns)."""

    def price_range(self, time: float, deviations: float) -> tuple[float, float]:
        """The prices beyond which the asset ends as rarely as beyond so many normal deviations."""

    def directions(self, until: float) -> Iterator[tuple[Floats, Floats]]:
        """For buckets: shifts of the quotes that between them make every change up to `until`.

        With each come weights. The derivatives along the shifts, so weighted, add up to the
        derivative to each quote. Both are shaped as the quotes.
        """


def fit_smiles(surface: VolSurface, forward: Forward, index: int) -> Smiles:
    """`index` is the asset's place in the market, for a refusal."""
    raise Refusal("unsupported_method", "no method takes a surface", ("market", "assets", index))
