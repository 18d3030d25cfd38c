"""Terms of a convertible's clauses that are valid, but were probably meant in another unit."""

from collections.abc import Iterator
from typing import NamedTuple

from schemas.convertible import ConvertibleContract


class Slip(NamedTuple):
    field: str
    value: float
    meaning: str
    advice: str


def clause_slips(terms: ConvertibleContract) -> Iterator[Slip]:
    """At most one for each kind of clause."""
    if terms.ratio:
        for slips in (_accretion(terms), _triggers(terms), _stock_prices(terms), _shares(terms)):
            yield from list(slips)[:1]
    for index, step in enumerate(terms.coupon.steps if terms.coupon else ()):
        if terms.coupon and step.rate >= max(0.2, 2 * terms.coupon.rate):
            advice = f"{step.rate:g}% is written {step.rate / 100:g}"
            yield Slip(f"contract.coupon.steps.{index}.rate", step.rate, f"{step.rate:.0%}", advice)
            break


def _accretion(terms: ConvertibleContract) -> Iterator[Slip]:
    for name, rights in (("calls", terms.calls), ("puts", terms.puts)):
        for index, right in enumerate(rights):
            if right.end_price and not 0.5 < right.end_price / right.price < 8:
                field, advice = f"contract.{name}.{index}.end_price", "it is in the unit of price"
                yield Slip(field, right.end_price, f"{right.end_price:g}% of face", advice)


def _triggers(terms: ConvertibleContract) -> Iterator[Slip]:
    if (trigger := terms.conversion.trigger) and trigger <= 0.75:
        advice = "a trigger 30% above the conversion price is written 1.3"
        meaning = f"{trigger:.0%} of the conversion price"
        yield Slip("contract.conversion.trigger", trigger, meaning, advice)


def _stock_prices(terms: ConvertibleContract) -> Iterator[Slip]:
    """Term sheets often give these in percent of the conversion price."""
    price = terms.face / terms.ratio
    for index, reset in enumerate(terms.resets):
        # After a fall in the conversion price, a floor may lie a little above it.
        if reset.floor_price and not 0.1 < reset.floor_price / price < 1.5:
            yield _not_a_price(f"contract.resets.{index}.floor_price", reset.floor_price, price)
    if (table := terms.make_whole) and not table.prices[0] < 1.5 * price < 1.5 * table.prices[-1]:
        yield _not_a_price("contract.make_whole.prices.0", table.prices[0], price)


def _shares(terms: ConvertibleContract) -> Iterator[Slip]:
    most = max(map(max, terms.make_whole.shares)) if terms.make_whole else 0.0
    if most > 1.5 * terms.ratio:
        advice = f"the table counts shares for one bond of face {terms.face:g}"
        meaning = f"up to {most / terms.ratio:.3g} times the conversion ratio"
        yield Slip("contract.make_whole.shares", most, meaning, advice)


def _not_a_price(field: str, value: float, conversion_price: float) -> Slip:
    advice = f"it is a stock price, so 80% of the conversion price is {0.8 * conversion_price:g}"
    return Slip(field, value, f"{value / conversion_price:.0%} of the conversion price", advice)
