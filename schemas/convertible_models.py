"""The models of default and of the short rate under a convertible."""

from typing import Annotated, Literal

from pydantic import Field

from schemas.base import NOT_BOOLEAN, Correlation, Fraction, Schema, by_name, decimal_within

_Elasticity = Annotated[float, Field(ge=0, le=10), NOT_BOOLEAN]
_RateVol = Annotated[float, Field(ge=0, le=1), decimal_within(0, 1)]


class AyacheForsythVetzal(Schema):
    """On default the holder takes the larger of the fallen shares and recovery x face."""

    name: Literal["ayache_forsyth_vetzal"] = "ayache_forsyth_vetzal"
    stock_drop: Fraction = 1.0
    """The share of its price that the stock loses on default."""
    equity_elasticity: _Elasticity = 0.0
    """k: the hazard rate is scaled by (S / spot)^-k."""


class TsiveriotisFernandes(Schema):
    """What is paid in cash is discounted with the spread, and what is paid in shares without."""

    name: Literal["tsiveriotis_fernandes"] = "tsiveriotis_fernandes"
    equity_elasticity: _Elasticity = 0.0
    """The k-factor: the spread is scaled by (S / spot)^-k."""


class Quadrinomial(Schema):
    """A lognormal short rate; the whole value is discounted with it and with the spread."""

    name: Literal["quadrinomial"] = "quadrinomial"
    rate_vol: _RateVol
    rate_correlation: Correlation = 0.0


class HungWang(Schema):
    """A lognormal short rate, and default that the stock's drift does not pay for."""

    name: Literal["hung_wang"] = "hung_wang"
    rate_vol: _RateVol


class ChambersLu(Schema):
    """A lognormal short rate correlated with the stock, whose drift pays for default."""

    name: Literal["chambers_lu"] = "chambers_lu"
    rate_vol: _RateVol
    rate_correlation: Correlation = 0.0


ConvertibleModel = Annotated[
    AyacheForsythVetzal | TsiveriotisFernandes | Quadrinomial | HungWang | ChambersLu,
    Field(discriminator="name"),
    by_name("ayache_forsyth_vetzal"),
]
