"""The adaptive mesh beside the plain trinomial tree, for a spot near the barrier."""

import numpy as np

from engines.job import Job, Method
from engines.market import Asset, Curve, Market
from engines.pricing import price
from engines.products.option import Barrier, Option
from engines.products.payoffs import WeightedSum

_SPOTS = (92.0, 91.0, 90.5, 90.25, 90.125)
_METHODS = {
    "Trinomial, 60 steps": Method("multinomial", branches=3, steps=60),
    "Trinomial, 500": Method("multinomial", branches=3, steps=500),
    "Trinomial, 5,000": Method("multinomial", branches=3, steps=5000),
    "Mesh, 60 steps, no level": Method("adaptive_mesh", steps=60, levels=0),
    "Mesh, 60, 4 levels": Method("adaptive_mesh", steps=60, levels=4),
    "Mesh, 500, 4 levels": Method("adaptive_mesh", steps=500, levels=4),
}


def _value(spot: float, method: Method) -> float:
    option = Option(WeightedSum(1, 100.0), 1.0, barrier=Barrier(90.0, True, knocks_out=True))
    market = Market(Curve.flat(0.1), (Asset(spot, 0.25),), np.eye(1))
    return price(Job("barrier", option, market, method=method, greeks=frozenset())).price


def run() -> str:
    lines = [f"| Spot | Exact | {' | '.join(_METHODS)} |", "|---" * (len(_METHODS) + 2) + "|"]
    for spot in _SPOTS:
        exact = _value(spot, Method("closed_form"))
        errors = (f"{abs(_value(spot, method) - exact):.1e}" for method in _METHODS.values())
        lines.append(f"| {spot:g} | {exact:.5f} | {' | '.join(errors)} |")
    note = (
        "Absolute errors against the closed form for a one-year down-and-out call: strike 100, "
        "barrier 90, rate 10%, volatility 25%. The plain tree's rows miss the barrier; the mesh "
        "always has a row on it, and with no level it interpolates between its coarse rows."
    )
    return "\n".join([*lines, "", note])


if __name__ == "__main__":
    print(run())
