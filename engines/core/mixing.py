"""Weighted sums of Greeks."""

from collections.abc import Iterable, Sequence
from dataclasses import fields

from engines.core.valuation import Greeks


def mix_greeks(weights: Iterable[float], parts: Sequence[Greeks]) -> Greeks:
    """The weighted sum of each market Greek that all the parts have."""
    shares, mixed = [float(weight) for weight in weights], {}
    for field in fields(Greeks):
        values = [getattr(part, field.name) for part in parts]
        if field.name != "model" and all(value is not None for value in values):
            mixed[field.name] = sum(w * value for w, value in zip(shares, values, strict=True))
    return Greeks(**mixed)
