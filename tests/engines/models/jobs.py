"""Jobs and independent references for the tests of the two models."""

from dataclasses import replace

import numpy as np

from engines.job import Job, Method
from engines.market import Asset, Curve, Market
from engines.models.options import Lognormal, StochasticCorrelation
from engines.products.option import Option
from engines.products.payoffs import Digital, Geometric, LogSum, Rainbow, WeightedSum

SPREAD = WeightedSum(1, 5.0, (1.0, -1.0))
PAYOFFS = {
    "spread": SPREAD,
    "max-call": Rainbow(1, 105.0, on_max=True),
    "min-call": Rainbow(1, 95.0, on_max=False),
    "basket-put": WeightedSum(-1, 105.0, (0.5, 0.5)),
    "geometric-put": Geometric(-1, 105.0, (0.5, 0.5)),
    "log-put": LogSum(-1, 4.65, (0.5, 0.5)),
    "digital": Digital((110.0, 100.0), (1, -1)),
}
STOCKS = (Asset(110.0, 0.3, 0.07), Asset(100.0, 0.25, 0.02))
QUARTERS = (0.25, 0.5, 0.75, 1.0)
_PRODUCTS = {Rainbow: "rainbow", Digital: "digital"}


def make_job(
    payoff=SPREAD,
    exercise="european",
    *,
    process=(1.5, 0.2, 0.8),
    model=None,
    correlation=0.6,
    assets=STOCKS,
    rate=0.05,
    expiry=1.0,
    greeks=(),
    **method,
):
    times = tuple(expiry * time for time in QUARTERS) if exercise == "bermudan" else ()
    curve = rate if isinstance(rate, Curve) else Curve.flat(rate)
    return Job(
        _PRODUCTS.get(type(payoff), "basket" if len(assets) > 1 else "vanilla"),
        Option(payoff, expiry, exercise, times),
        Market(curve, assets, np.where(np.eye(len(assets)), 1.0, correlation)),
        model or StochasticCorrelation(*process),
        Method(**method),
        frozenset(greeks),
    )


def constant(job):
    return replace(job, model=Lognormal())


def correlation_paths(today, model, years, steps, paths, rng):
    """Exact draws of the correlation at the ends of equal steps: one row per time."""
    start, level = (np.log(-np.log((1 - rho) / 2)) for rho in (today, model.long_run_correlation))
    speed, dt = model.mean_reversion, years / steps
    variance = -np.expm1(-2 * speed * dt) / (2 * speed) if speed else dt
    y = np.full((steps + 1, paths), start)
    for step in range(steps):
        shock = model.volatility * np.sqrt(variance) * rng.standard_normal(paths)
        y[step + 1] = level + (y[step] - level) * np.exp(-speed * dt) + shock
    return 1 - 2 * np.exp(-np.exp(np.minimum(y, 10)))


def flat_greeks(greeks):
    """Each Greek by name as an array, the model's among them."""
    found = {name: value for name, value in vars(greeks).items() if value is not None}
    found.update(found.pop("model", {}))
    return {name: np.asarray(value) for name, value in found.items()}
