"""A price under the normal mixture: any lognormal method, state by state."""

from collections.abc import Callable
from dataclasses import replace

from engines.job import OptionJob
from engines.models.mixture import State, state_jobs
from engines.risk.mixing import mix_greeks
from engines.valuation import Greeks, Notice, Valuation

_UPPER_BOUND = Notice(
    "upper_bound",
    "with early exercise the mixture's price is an upper bound: it assumes that the holder "
    "learns each asset's state at once",
)


def price_mixture(price_state: Callable[[OptionJob], Valuation], job: OptionJob) -> Valuation:
    """The states' prices and Greeks, weighted by their chances.

    So `vega` shifts both of an asset's volatilities, and `correlation` all four correlations.
    """
    to_model = "model" in job.greeks
    parts = {
        state: price_state(part)
        for state, part in state_jobs(job).items()
        if state.weight > 0 or to_model
    }
    live = {state: part for state, part in parts.items() if state.weight > 0}
    weights = [state.weight for state in live]
    errors = [part.error_estimate for part in live.values()]
    error = (
        None
        if None in errors
        else sum(w * (e or 0.0) for w, e in zip(weights, errors, strict=True))
    )
    converged = all(part.converged for part in live.values()) or (error or 0.0) <= job.tolerance
    greeks = mix_greeks(weights, [part.greeks for part in live.values()])
    notices = {notice.code: notice for part in live.values() for notice in part.warnings}
    holder_chooses = job.contract.exercise != "european" and not job.contract.is_one_touch
    return Valuation(
        sum(state.weight * part.price for state, part in live.items()),
        {**live[max(live, key=lambda state: state.weight)].method, "states": len(live)},
        error,
        converged,
        replace(greeks, model=_model_greeks(parts)) if to_model else greeks,
        (*notices.values(), *[_UPPER_BOUND] * holder_chooses),
    )


def _model_greeks(parts: dict[State, Valuation]) -> dict[str, list[float] | dict[str, float]]:
    assets = range(len(next(iter(parts)).tails))

    def to_vol(asset: int, tail: bool) -> float:
        chosen = (state for state in parts if state.tails[asset] == tail)
        return sum(state.weight * _vega(parts[state].greeks, asset) for state in chosen)

    found: dict[str, list[float] | dict[str, float]] = {
        "tail_weights": [
            sum(state.weight_slope(asset) * part.price for state, part in parts.items())
            for asset in assets
        ],
        "tail_vols": [to_vol(asset, True) for asset in assets],
        "core_vols": [to_vol(asset, False) for asset in assets],
    }
    if len(assets) == 2:
        found["correlations"] = {
            state.name: state.weight * _to_correlation(part.greeks) for state, part in parts.items()
        }
    return found


def _vega(greeks: Greeks, asset: int) -> float:
    assert greeks.vega is not None
    return float(greeks.vega[asset])


def _to_correlation(greeks: Greeks) -> float:
    assert greeks.correlation is not None
    return float(greeks.correlation[0, 1])
