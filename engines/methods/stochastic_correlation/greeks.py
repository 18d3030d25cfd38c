"""Greeks to today's correlation and to the model's parameters, by re-pricing."""

from collections.abc import Callable
from dataclasses import fields, replace

import numpy as np

from engines.job import OptionJob
from engines.models.correlation import BOUNDARY, model_of
from engines.models.options import StochasticCorrelation
from engines.risk.bumping import derivative
from engines.valuation import Greeks

NO_MODEL_RISK = {field.name: 0.0 for field in fields(StochasticCorrelation)}
_BUMP = 1e-3  # of the scale on which each input acts


def with_process_greeks(
    job: OptionJob, reprice: Callable[[OptionJob], float], base: float, known: Greeks
) -> Greeks:
    """`known`, with `correlation` and `model` filled in if the job asks for them."""
    model, today = model_of(job), float(job.market.correlation[0, 1])

    def at_correlation(shift: float) -> float | None:
        if abs(today + shift) > 1 - BOUNDARY:
            return None
        return reprice(replace(job, market=job.market.with_correlation(0, 1, today + shift)))

    def to_parameter(name: str, scale: float, lowest: float) -> float:
        def price_at(shift: float) -> float | None:
            value = getattr(model, name) + shift
            moved = replace(job, model=replace(model, **{name: value}))
            return None if value < lowest else reprice(moved)

        return derivative(price_at, base, _BUMP * scale) or 0.0

    if "correlation" in job.greeks:
        pair = derivative(at_correlation, base, _BUMP * (1 - abs(today))) or 0.0
        known = replace(known, correlation=np.array([[0.0, pair], [pair, 0.0]]))
    if "model" in job.greeks:
        pace = max(model.mean_reversion, 1 / job.contract.expiry)
        room = max(1 - abs(model.long_run_correlation), BOUNDARY)
        to_model = {
            "mean_reversion": to_parameter("mean_reversion", pace, 0.0),
            "long_run_correlation": to_parameter("long_run_correlation", room, -1.0),
            "volatility": to_parameter("volatility", max(model.volatility, 1.0), 0.0),
        }
        known = replace(known, model=to_model)
    return known
