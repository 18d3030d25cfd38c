"""The dynamics under a convertible. `name` and `ranges` are as for an option's models."""

import math
from dataclasses import dataclass
from typing import ClassVar, TypeAlias

_POSITIVE, _CORRELATION = (0.0, math.inf), (-1.0, 1.0)


@dataclass(frozen=True)
class AyacheForsythVetzal:
    """Ayache, Forsyth and Vetzal (2003): on default the stock loses the share `stock_drop`.

    The hazard rate is scaled by (S / spot)^-equity_elasticity.
    """

    name: ClassVar[str] = "ayache_forsyth_vetzal"
    ranges: ClassVar = {"stock_drop": (0.0, 1.0), "equity_elasticity": _POSITIVE}
    stock_drop: float = 1.0
    equity_elasticity: float = 0.0


@dataclass(frozen=True)
class TsiveriotisFernandes:
    """Tsiveriotis and Fernandes (1998): only what is paid in cash is discounted with the spread.

    The spread is scaled by (S / spot)^-equity_elasticity, the k-factor.
    """

    name: ClassVar[str] = "tsiveriotis_fernandes"
    ranges: ClassVar = {"equity_elasticity": _POSITIVE}
    equity_elasticity: float = 0.0


@dataclass(frozen=True)
class Quadrinomial:
    """A lognormal short rate; the whole value is discounted with it and with the spread.

    The stock moves up or down with probability 1/2, so it drifts at today's forward rates.
    """

    name: ClassVar[str] = "quadrinomial"
    ranges: ClassVar = {"rate_vol": _POSITIVE, "rate_correlation": _CORRELATION}
    rate_vol: float
    rate_correlation: float = 0.0


@dataclass(frozen=True)
class HungWang:
    """Hung and Wang (2002): a lognormal short rate, and default that leaves the stock's drift."""

    name: ClassVar[str] = "hung_wang"
    ranges: ClassVar = {"rate_vol": _POSITIVE}
    rate_correlation: ClassVar[float] = 0.0
    rate_vol: float


@dataclass(frozen=True)
class ChambersLu:
    """Chambers and Lu (2007): Hung and Wang with correlation, and a drift that pays for default."""

    name: ClassVar[str] = "chambers_lu"
    ranges: ClassVar = Quadrinomial.ranges
    rate_vol: float
    rate_correlation: float = 0.0


OneFactor: TypeAlias = AyacheForsythVetzal | TsiveriotisFernandes
TwoFactor: TypeAlias = Quadrinomial | HungWang | ChambersLu
