"""Weighted sums of Greeks."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import fields
from typing import Any

from engines.valuation import Greeks


def mix_greeks(weights: Iterable[float], parts: Sequence[Greeks]) -> Greeks:
    """The weighted sum of each Greek that all the parts have. `model` may hold only numbers."""
    shares = [float(weight) for weight in weights]

    def mix(values: list[Any]) -> Any:
        if any(value is None for value in values):
            return None
        if isinstance(values[0], Mapping):
            return {name: mix([value[name] for value in values]) for name in values[0]}
        return sum(share * value for share, value in zip(shares, values, strict=True))

    return Greeks(
        **{f.name: mix([getattr(part, f.name) for part in parts]) for f in fields(Greeks)}
    )
