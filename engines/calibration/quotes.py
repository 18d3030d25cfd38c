"""Market quotes, and how a fitted model meets them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Quote:
    """A European option, quoted by its price or else by its implied volatility or correlation.

    `sign` is +1 for a call and -1 for a put; `legs` are a spread's weights; `weight` multiplies
    the quote's squared residual in the fit.
    """

    sign: int
    strike: float
    expiry: float
    price: float | None = None
    implied: float | None = None
    weight: float = 1.0
    legs: tuple[float, ...] = (1.0,)


@dataclass(frozen=True)
class Residual:
    """An implied value is None where no volatility or correlation gives that price."""

    market_price: float
    model_price: float
    market_implied: float | None
    model_implied: float | None


def distinct(quotes: list[Quote]) -> int:
    """How many of the quotes say something new: a put repeats the call at its strike."""
    return len({(q.expiry, q.strike / q.legs[0], q.legs[-1] / q.legs[0]) for q in quotes})
