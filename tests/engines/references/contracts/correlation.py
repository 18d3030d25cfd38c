"""Options under stochastic correlation. A process is (mean reversion, long-run level, vol)."""

from engines.market import Asset, Curve
from engines.products.payoffs import Digital, Geometric, Rainbow, WeightedSum
from tests.engines.models.jobs import PAYOFFS, make_job

TWINS = (Asset(100.0, 0.3, 0.03),) * 2
UNEVEN = (Asset(90.0, 0.52, 0.01), Asset(112.0, 0.14, 0.09))
EXCHANGE, CURVE = WeightedSum(1, 0.0, (1.0, -1.0)), Curve((0.5, 2.0), (0.03, 0.04))

WITH_GREEKS = {
    "spread, moving correlation": make_job(),
    "digital, moving correlation": make_job(PAYOFFS["digital"], process=(3.0, -0.3, 0.9)),
}

AVERAGED = {
    "exchange of twins": make_job(EXCHANGE, assets=TWINS, process=(0.8, 0.7, 1.1), expiry=2.0),
    "exchange from 0.995": make_job(EXCHANGE, correlation=0.995, process=(2.5, 0.1, 0.6)),
    "spread from -0.98": make_job(correlation=-0.98, process=(4.0, 0.8, 0.9), expiry=0.4),
    "spread without reversion": make_job(process=(0.0, 0.0, 0.7), rate=CURVE, expiry=3.0),
    "spread with fast reversion": make_job(process=(50.0, -0.4, 1.2), expiry=0.15),
    "spread without correlation vol": make_job(process=(1.2, -0.5, 0.0), expiry=4.5),
    "spread put for three weeks": make_job(WeightedSum(-1, 12.0, (1.0, -1.0)), expiry=0.06),
    "spread put, uneven vols": make_job(
        WeightedSum(-1, -30.0, (1.0, -1.0)), assets=UNEVEN, correlation=-0.3, rate=-0.01
    ),
    "max call at a correlation vol of 2": make_job(PAYOFFS["max-call"], process=(3.0, 0.3, 2.0)),
    "min call from 0.95": make_job(PAYOFFS["min-call"], correlation=0.95, expiry=2.5),
    "max put on twins": make_job(Rainbow(-1, 108.0, True), assets=TWINS, correlation=0.1),
    "min put, uneven vols": make_job(Rainbow(-1, 85.0, False), assets=UNEVEN, rate=CURVE),
    "basket put for five years": make_job(
        PAYOFFS["basket-put"], process=(0.3, -0.5, 0.4), expiry=5.0
    ),
    "basket call from -0.8": make_job(WeightedSum(1, 115.0, (0.5, 0.5)), correlation=-0.8),
    "geometric call": make_job(Geometric(1, 98.0, (0.5, 0.5)), process=(4.5, 0.85, 0.3)),
    "log put": make_job(PAYOFFS["log-put"], correlation=-0.5, expiry=0.3),
    "asset digital, moving correlation": make_job(
        Digital((104.0, 96.0), (1, 1), pays_asset=True), process=(2.0, 0.5, 1.3), expiry=0.5
    ),
    "cash digital on twins": make_job(Digital((97.0, 103.0), (-1, 1)), assets=TWINS),
    "exchange put from -0.6": make_job(
        WeightedSum(-1, 0.0, (1.0, -1.0)), correlation=-0.6, process=(0.5, 0.9, 1.0), expiry=1.6
    ),
    "spread on twins from 0.95": make_job(assets=TWINS, correlation=0.95, process=(3.5, 0.4, 0.2)),
    "spread far out of the money": make_job(WeightedSum(1, 45.0, (1.0, -1.0)), expiry=0.25),
    "max call from -0.98": make_job(
        PAYOFFS["max-call"], correlation=-0.98, process=(0.0, 0.0, 1.0)
    ),
    "min call, uneven vols": make_job(Rainbow(1, 80.0, False), assets=UNEVEN, expiry=4.0),
    "basket call on twins": make_job(WeightedSum(1, 100.0, (0.5, 0.5)), assets=TWINS, expiry=0.1),
    "cash digital, uneven vols": make_job(
        Digital((95.0, 108.0), (-1, -1)), assets=UNEVEN, correlation=0.2, process=(1.0, -0.6, 0.5)
    ),
}

AMERICANS = {"American spread, moving correlation": make_job(exercise="american")}
