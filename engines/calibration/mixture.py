"""Alexander and Scourse's calibration: each asset's smile first, then the correlation frown."""

from dataclasses import dataclass, replace

from engines.calibration.frown import fit_frown
from engines.calibration.quotes import Quote, Residual
from engines.calibration.smile import fit_smile
from engines.errors import Refusal
from engines.job import Cost
from engines.market import Market
from engines.models.options import NormalMixture, StateCorrelations
from engines.valuation import Notice

# Misses beyond these are more than a usual bid-offer spread.
_POOR_VOL, _POOR_CORRELATION = 0.01, 0.05


@dataclass(frozen=True)
class MixtureFit:
    model: NormalMixture
    vanillas: list[list[Residual]]
    spreads: list[Residual]
    warnings: list[Notice]


def mixture_fit_cost(vanillas: list[list[Quote]], spreads: list[Quote]) -> Cost:
    count = sum(map(len, vanillas))
    return Cost(1e8 + 1e5 * count + 3e7 * len(spreads), 1e4 * (count + len(spreads)))


def fit_mixture(market: Market, vanillas: list[list[Quote]], spreads: list[Quote]) -> MixtureFit:
    """Correlations are implied at the market's vols, or where one is 0 at the money of the fit."""
    for index, each in enumerate(market.assets):
        if not each.is_textbook or (each.dividends and len(market.assets) > 1):
            message = (
                "a mixture is fitted to assets with one vol, one yield, no dividends and no fx"
            )
            raise Refusal("invalid_request", message, ("market", "assets", index))
    fits = [fit_smile(market, asset, quotes) for asset, quotes in enumerate(vanillas)]
    smiles = [smile for smile, _, _ in fits]
    warnings = [notice for _, _, notices in fits for notice in notices]
    for asset, (_, residuals, _) in enumerate(fits):
        warnings += _poor_fit(residuals, _POOR_VOL, f"vanilla_quotes.{asset}", "volatility")
    model = NormalMixture(
        tuple(smile.tail_weight for smile in smiles),
        tuple(smile.tail_vol for smile in smiles),
        tuple(smile.core_vol for smile in smiles),
    )

    def quoting_market(expiry: float) -> Market:
        assets = (
            replace(asset, vol=asset.vol or smile.at_the_money_vol(expiry))
            for asset, smile in zip(market.assets, smiles, strict=True)
        )
        return replace(market, assets=tuple(assets))

    to_spreads: list[Residual] = []
    if spreads:
        markets = [quoting_market(quote.expiry) for quote in spreads]
        model, to_spreads, notices = fit_frown(markets, model, spreads)
        warnings += notices + _poor_fit(
            to_spreads, _POOR_CORRELATION, "spread_quotes", "correlation"
        )
    elif len(smiles) == 2:
        model = replace(
            model, correlations=StateCorrelations(*[float(market.correlation[0, 1])] * 4)
        )
        message = "without spread quotes, all four correlations are set to market.correlation"
        warnings.append(Notice("too_few_quotes", message))
    return MixtureFit(model, [residuals for _, residuals, _ in fits], to_spreads, warnings)


def _poor_fit(residuals: list[Residual], allowed: float, field: str, unit: str) -> list[Notice]:
    def is_missed(residual: Residual) -> bool:
        if residual.market_implied is None or residual.model_implied is None:
            return abs(residual.model_price - residual.market_price) > 0.05 * residual.market_price
        return abs(residual.model_implied - residual.market_implied) > allowed

    missed = [index for index, residual in enumerate(residuals) if is_missed(residual)]
    if not missed:
        return []
    message = (
        f"the model misses {len(missed)} of {len(residuals)} quotes, first {field}.{missed[0]}, by "
        f"more than {allowed:g} in implied {unit} (or 5% in price where none is implied)"
    )
    return [Notice("poor_fit", message)]
