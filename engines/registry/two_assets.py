"""The finite-difference grid for two assets."""

from functools import partial

from engines.job import OptionJob
from engines.methods.finite_difference.two_assets.composite import price_composite
from engines.methods.finite_difference.two_assets.coordinates import FEW_WATCHES
from engines.methods.finite_difference.two_assets.grid import price_two_assets
from engines.products.payoffs import Digital
from engines.registry.features import DETERMINISTIC, Feature
from engines.registry.row import ON_SEVERAL, Row

_MOST_WATCHES = 270  # for a European option: a little over a year of days
_CLOSEST_TIE = 0.97  # for a European option with many watches of both assets
_MOST_DRIFT = 6.0  # deviations over the life, for a European option's continuously watched asset


def _watches(job: OptionJob) -> int:
    return len(job.contract.barriers.times or ()) if job.contract.barriers else 0


def _default_share(job: OptionJob) -> float:
    """Each watch of a barrier leaves a jump, which takes several steps to smooth."""
    if _watches(job) <= FEW_WATCHES:
        return 5e-5
    return 5e-4 if isinstance(job.contract.payoff, Digital) else 2e-4


def _is_better_simulated(job: OptionJob) -> str | None:
    barriers, watches = job.contract.barriers, _watches(job)
    if job.contract.exercise != "european" or barriers is None:
        return None
    market, life = job.market, job.contract.expiry
    watched = [index for index in (0, 1) if barriers.levels(index)]
    is_tied = len(watched) == 2 and abs(market.correlation[0, 1]) > _CLOSEST_TIE
    if watches > (FEW_WATCHES if is_tied else _MOST_WATCHES):
        return "simulation is quicker for barriers that are watched so often"
    outruns = market.carry(life) ** 2 > _MOST_DRIFT**2 * market.variances(life)
    if barriers.times is None and outruns[watched].any():
        return "simulation is more accurate for a barrier on an asset with so low a volatility"
    return None


_grid = partial(
    Row, "auto", parameters=("tolerance",), finds_buckets=True, least_share=_default_share
)
_SMILES = DETERMINISTIC | {Feature.SURFACE}

ROWS = (
    _grid(
        "An extrapolated alternating-direction grid for two assets.",
        price_two_assets,
        ON_SEVERAL,
        _SMILES | {Feature.NORMAL, Feature.CASH_DIVIDENDS_ON_SEVERAL, Feature.BARRIERS},
        assets=(2, 2),
        objection=_is_better_simulated,
    ),
    _grid(
        "The grid for two assets, on a composite asset with a surface and its exchange rate.",
        price_composite,
        ("vanilla",),
        (_SMILES - {Feature.QUANTO, Feature.VOL_CURVE})
        | {Feature.COMPOSITE_SURFACE, Feature.CASH_DIVIDENDS},
        exercises=("bermudan", "american"),
        needs=Feature.COMPOSITE_SURFACE,
    ),
)
