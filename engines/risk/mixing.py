"""Combinations of Greeks."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

from engines.valuation import Greeks


def combine_greeks(combine: Callable[[list[Any]], Any], parts: Sequence[Greeks]) -> Greeks:
    """Apply `combine` to each Greek that all the parts have. `model` may hold only numbers."""

    def each(values: list[Any]) -> Any:
        if any(value is None for value in values):
            return None
        if isinstance(values[0], Mapping):
            return {name: each([value[name] for value in values]) for name in values[0]}
        return combine(values)

    return Greeks(**each([vars(part) for part in parts]))


def mix_greeks(weights: Iterable[float], parts: Sequence[Greeks]) -> Greeks:
    """The weighted sum."""
    shares = [float(weight) for weight in weights]
    return combine_greeks(lambda v: sum(s * x for s, x in zip(shares, v, strict=True)), parts)
