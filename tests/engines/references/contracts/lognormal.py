"""Options with no barrier or cash dividend. An asset is (spot, vol, yield, whether a future)."""

from engines.market import Curve
from engines.products.payoffs import Digital, Geometric, LogSum, Rainbow, WeightedSum
from tests.engines.textbook.jobs import make

CURVE = Curve((0.25, 1.0, 3.0), (0.02, 0.05, 0.06))
SPREAD = WeightedSum(1, 5.0, (1, -1))
PAIR = [(110, 0.3, 0.07), (100, 0.25, 0.02)]
HALVES, THIRDS = (0.5, 0.5), (1 / 3,) * 3


def american(payoff, assets, rate=0.05, correlation=0.0, expiry=1.0):
    return make(payoff, assets, rate, correlation, expiry, "american")


def _on_two(payoff):
    return make(payoff, [PAIR[0], (100, 0.25, 0.0, True)], CURVE, 0.4)


def _on_three(payoff):
    assets = [(100, 0.2, 0.01), (95, 0.3, 0.04), (105, 0.4, 0.0)]
    return make(payoff, assets, 0.05, [[1, 0.5, -0.2], [0.5, 1, 0.3], [-0.2, 0.3, 1]])


EUROPEANS = {
    "exchange": _on_two(WeightedSum(1, 0.0, (1, -1))),
    "spread put": _on_two(WeightedSum(-1, 5.0, (1, -1))),
    "negative strike": _on_two(WeightedSum(1, -20.0, (0.8, -1.1))),
    "crack spread": _on_three(WeightedSum(1, 4.0, (2, 1, -2.7))),
    "basket": _on_three(WeightedSum(-1, 100.0, (0.3, 0.3, 0.4))),
    "ratio": _on_two(Geometric(1, 1.0, (1, -1))),
    "log": _on_three(LogSum(-1, 4.6, (0.5, 0.2, 0.3))),
    "max call": _on_three(Rainbow(1, 105.0, True)),
    "max put": _on_two(Rainbow(-1, 115.0, True)),
    "min call": _on_three(Rainbow(1, 90.0, False)),
    "min put": _on_two(Rainbow(-1, 95.0, False)),
    "best asset": _on_three(Rainbow(1, 0.0, True)),
    "cash digital": _on_three(Digital((100, 100, 100), (1, -1, 1), 10.0)),
    "asset digital": _on_two(Digital((105, 100), (1, -1), pays_asset=True)),
}

_DOZEN = [(88 + 2 * i, 0.18 + 0.015 * i, 0.005 * i) for i in range(12)]
AWKWARD_EUROPEANS = {
    "put for two days": make(WeightedSum(-1, 101.0), [(100, 0.3, 0.02)], expiry=0.005),
    "spread at a correlation of 0.99": make(SPREAD, PAIR, 0.05, 0.99),
    "basket at a correlation of -0.95": make(WeightedSum(-1, 104.0, HALVES), PAIR, -0.01, -0.95),
    "basket call far out of the money": make(WeightedSum(1, 165.0, HALVES), PAIR, CURVE, 0.5, 0.6),
    "min call for ten years": make(Rainbow(1, 90.0, False), PAIR, 0.04, 0.6, 10.0),
    "basket of twelve": make(WeightedSum(1, 101.0, (1 / 12,) * 12), _DOZEN, 0.04, 0.45),
    "geometric basket of twelve": make(
        Geometric(-1, 97.0, (1 / 12,) * 12), _DOZEN, CURVE, 0.3, 2.0
    ),
}

# Each reaches a different part of how the lattice finds its Greeks.
EARLY_EXERCISE = {
    "American spread under a curve": american(SPREAD, PAIR, CURVE, 0.4),
    "Bermudan spread": make(SPREAD, PAIR, 0.05, 0.4, exercise=(0.3, 0.7, 1.0)),
    "American exchange of a future": american(
        WeightedSum(-1, 0.0, (1, -1)), [(95, 0.3, 0, True), (100, 0.2, 0.06)]
    ),
    "American max call": american(Rainbow(1, 100.0, True), PAIR, 0.05, 0.4),
    "American max put": american(Rainbow(-1, 125.0, True), [(115, 0.3, 0.0), (90, 0.25, 0.02)]),
    "American ratio put": american(
        Geometric(-1, 1.2, (1, -1)), [(110, 0.3, 0.0), (100, 0.25, 0.06)]
    ),
    "American log spread": american(LogSum(1, 0.05, (1, -1)), PAIR, 0.05, 0.4),
    "American spread at a correlation of 1": american(
        SPREAD, [(110, 0.4, 0.07), (100, 0.15, 0.02)], 0.05, 1.0
    ),
    "American spread on a riskless asset": american(SPREAD, [PAIR[0], (100, 0.0, 0.02)], 0.05, 0.5),
}

AWKWARD_EARLY_EXERCISE = {
    "American put beside its boundary": american(WeightedSum(-1, 100.0), [(83, 0.2, 0.0)]),
    "American call at 140%": american(WeightedSum(1, 115.0), [(100, 1.4, 0.06)], CURVE, expiry=0.7),
    "American put on a future for eight years": american(
        WeightedSum(-1, 95.0), [(100, 0.22, 0.0, True)], expiry=8.0
    ),
    "American basket put": american(
        WeightedSum(-1, 103.0, HALVES), [(96, 0.2, 0.01), (107, 0.45, 0.03)], 0.07, -0.3, 1.8
    ),
    "American spread put for a week": american(
        WeightedSum(-1, 11.0, (1, -1)), PAIR, 0.08, 0.6, 0.02
    ),
    "American spread of futures with a negative strike": american(
        WeightedSum(1, -12.0, (1, -1)), [(92, 0.35, 0, True), (101, 0.3, 0, True)], 0.06, 0.9, 0.5
    ),
    "American min put at a negative rate": american(
        Rainbow(-1, 98.0, False),
        [(104, 0.3, 0.0), (97, 0.2, 0.04)],
        Curve((0.3, 2.0), (-0.01, 0.05)),
        0.2,
    ),
    "American geometric basket for six years": american(
        Geometric(1, 100.0, HALVES), PAIR, 0.03, 0.5, 6.0
    ),
    "monthly min call": make(
        Rainbow(1, 92.0, False), PAIR, 0.03, 0.7, exercise=tuple(n / 12 for n in range(1, 13))
    ),
    "Bermudan basket put on uneven dates": make(
        WeightedSum(-1, 112.0, HALVES), PAIR, CURVE, 0.1, 2.0, (0.13, 0.2, 1.37, 2.0)
    ),
}

HEADLINE = {"the README's spread": american(SPREAD, PAIR, 0.05, 0.4)}

# These are exercised on the ridge where the two prices meet.
RIDGES = {
    "American min call": american(Rainbow(1, 100.0, False), PAIR, 0.05, 0.4),
    "American min call on uneven vols": american(
        Rainbow(1, 100.0, False), [(110, 0.5), (100, 0.15)], 0.05, 0.8
    ),
}

DELICATE_GREEKS = {
    "American max put beside its boundary": american(
        Rainbow(-1, 137.8, True), [(108.8, 0.1, 0.037), (95.2, 0.1, 0.0035)], 0.03, -0.2, 0.22
    ),
    "American min call with a riskless asset": american(
        Rainbow(1, 97.0, False), [(105.7, 0.0, 0.05), (100, 0.12, 0.1)], 0.01, -0.6, 0.25
    ),
}

THREE_ASSET_AMERICANS = {
    "basket put on three for 11 months": american(
        WeightedSum(-1, 96.8, THIRDS),
        [(103.7, 0.29, 0.091), (101.3, 0.45, 0.039), (92.2, 0.25, 0.082)],
        0.075,
        0.39,
        0.900,
    ),
    "max call on three for 15 months": american(
        Rainbow(1, 93.6, True),
        [(107.2, 0.18, 0.043), (103.2, 0.36, 0.055), (99.6, 0.37, 0.055)],
        0.039,
        0.76,
        1.275,
    ),
    "basket put on three for 31 months": american(
        WeightedSum(-1, 94.0, THIRDS),
        [(97.5, 0.38, 0.079), (98.3, 0.34, 0.086), (91.3, 0.31, 0.08)],
        0.033,
        0.64,
        2.600,
    ),
    "max call on three for 25 months": american(
        Rainbow(1, 91.9, True),
        [(97.9, 0.21, 0.091), (100.8, 0.33, 0.043), (101.1, 0.37, 0.036)],
        0.040,
        0.14,
        2.100,
    ),
    "basket put on three for 35 months": american(
        WeightedSum(-1, 99.4, THIRDS),
        [(109.3, 0.19, 0.046), (93.8, 0.25, 0.024), (102.7, 0.17, 0.098)],
        0.038,
        0.04,
        2.950,
    ),
    "max call on three for 26 months": american(
        Rainbow(1, 100.1, True),
        [(99.8, 0.17, 0.053), (109.8, 0.2, 0.085), (94.6, 0.22, 0.023)],
        0.063,
        0.0,
        2.125,
    ),
}
