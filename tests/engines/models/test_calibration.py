"""Fitting the normal mixture to quotes, and stochastic correlation to histories."""

from dataclasses import astuple, replace

import numpy as np
import pytest

from benchmarks.rolling_window_bias import simulate
from engines.calibration.history import fit_history, rolling_correlation
from engines.calibration.mixture import fit_mixture
from engines.calibration.quotes import Quote
from engines.errors import Refusal
from engines.market import Asset
from engines.models.options import NormalMixture, StateCorrelations, StochasticCorrelation
from engines.pricing import price
from engines.products.payoffs import WeightedSum
from tests.engines.models.jobs import make_job

TRUE = NormalMixture(
    (0.15, 0.25), (0.55, 0.7), (0.18, 0.22), StateCorrelations(0.7, -0.5, 0.1, -0.3)
)
ASSETS = (Asset(100.0, 0.0, 0.03), Asset(95.0, 0.0, is_future=True))
MARKET = make_job(assets=ASSETS).market


def smile(asset, strikes=(60.0, 80.0, 100.0, 125.0, 160.0)):
    model = NormalMixture(*(values[asset : asset + 1] for values in astuple(TRUE)[:3]))
    terms = {"model": model, "assets": ASSETS[asset : asset + 1]}
    return [
        Quote(sign, strike, 1.0, price(make_job(WeightedSum(sign, strike), **terms)).price)
        for strike in strikes
        for sign in [1 if strike > 90 else -1]
    ]


def spreads(strikes=(-50.0, -30.0, -10.0, 5.0, 20.0, 40.0, 60.0), legs=(1.0, -1.0)):
    terms = {"model": TRUE, "assets": ASSETS, "tolerance": 1e-10}
    prices = (price(make_job(WeightedSum(1, strike, legs), **terms)).price for strike in strikes)
    return [Quote(1, k, 1.0, value, legs=legs) for k, value in zip(strikes, prices, strict=True)]


def numbers(model):
    return np.concatenate(astuple(model))


@pytest.fixture(scope="module")
def fit():
    return fit_mixture(MARKET, [smile(0), smile(1)], spreads())


def test_recovers_a_known_mixture(fit):
    assert numbers(fit.model) == pytest.approx(numbers(TRUE), abs=1e-4)
    residuals = [*fit.vanillas[0], *fit.vanillas[1], *fit.spreads]
    assert max(abs(r.model_price - r.market_price) for r in residuals) < 1e-6
    assert fit.warnings == []


def test_the_fit_smiles_and_frowns(fit):
    vols = [residual.model_implied for residual in fit.vanillas[0]]
    correlations = [residual.model_implied for residual in fit.spreads]
    assert min(vols[0], vols[-1]) > vols[2] + 0.05
    assert max(correlations[0], correlations[-1]) < correlations[3] - 0.2


def test_implied_values_give_the_same_fit_as_prices(fit):
    def as_implied(quotes, residuals):
        pairs = zip(quotes, residuals, strict=True)
        return [replace(q, price=None, implied=r.market_implied) for q, r in pairs]

    smiles = [as_implied(smile(asset), fit.vanillas[asset]) for asset in (0, 1)]
    again = fit_mixture(MARKET, smiles, as_implied(spreads(), fit.spreads))
    assert numbers(again.model) == pytest.approx(numbers(TRUE), abs=1e-4)


def test_warns_when_quotes_are_too_few():
    fit = fit_mixture(MARKET, [smile(0, (100.0, 100.0, 120.0)), smile(1)], spreads((0.0, 10.0)))
    assert [notice.code for notice in fit.warnings] == ["too_few_quotes"] * 2
    assert max(abs(r.model_price - r.market_price) for r in fit.spreads) < 1e-6


@pytest.mark.parametrize(
    ("vols", "code"),
    [((0.2,) * 5, "weakly_determined"), ((0.4, 0.33, 0.27, 0.22, 0.18), "poor_fit")],
)
def test_warns_of_a_smile_that_is_flat_or_skewed(vols, code):
    quotes = [
        Quote(1, k, 1.0, implied=v) for k, v in zip((70, 85, 100, 120, 140), vols, strict=True)
    ]
    fit = fit_mixture(make_job(assets=ASSETS[:1]).market, [quotes], [])
    assert code in [notice.code for notice in fit.warnings]


def test_a_heavier_quote_is_met_more_closely():
    quotes = [Quote(1, k, 1.0, implied=v) for k, v in ((70, 0.4), (100, 0.27), (140, 0.18))]
    quotes[0] = replace(quotes[0], weight=1e4)
    first, *_ = fit_mixture(make_job(assets=ASSETS[:1]).market, [quotes], []).vanillas[0]
    assert first.model_implied == pytest.approx(0.4, abs=1e-3)


def test_refuses_an_arbitrage_and_names_the_quote():
    with pytest.raises(Refusal) as vanilla:
        fit_mixture(MARKET, [smile(0), [*smile(1), Quote(1, 50.0, 1.0, 20.0)]], [])
    with pytest.raises(Refusal) as spread:
        fit_mixture(MARKET, [smile(0), smile(1)], [Quote(1, 0.0, 1.0, 150.0, legs=(1.0, -1.0))])
    assert vanilla.value.loc == ("vanilla_quotes", 1, 5, "price")
    assert spread.value.loc == ("spread_quotes", 0, "price")


def test_rolling_correlation_is_pearsons():
    first, second = np.random.default_rng(0).normal(0.5, 1.0, (2, 40))
    expected = [np.corrcoef(first[i : i + 10], second[i : i + 10])[0, 1] for i in range(31)]
    assert rolling_correlation(first, second, 10) == pytest.approx(expected)


def test_the_correction_recovers_a_process_that_the_regression_misses():
    true = StochasticCorrelation(2.0, 0.5, 0.8)
    prices = simulate(true, 20_000, np.random.default_rng(5))
    fit = fit_history(prices, 20, 252.0)
    misses = np.abs(np.subtract(astuple(fit.model), astuple(true)))
    assert (misses < 3 * np.array(astuple(fit.standard_errors))).all()
    assert (misses < [0.7, 0.09, 0.15]).all()
    assert fit.uncorrected.mean_reversion > 2 * true.mean_reversion
    assert fit.uncorrected.volatility > 1.5 * true.volatility
    assert fit.correlation == pytest.approx(np.corrcoef(np.diff(np.log(prices))[:, -20:])[0, 1])
    assert fit.warnings == []


@pytest.mark.parametrize("freedom", [None, 5])
def test_a_constant_correlation_is_not_mistaken_for_a_moving_one(freedom):
    prices = simulate(StochasticCorrelation(1.0, 0.5, 0.0), 2500, np.random.default_rng(6), freedom)
    fit = fit_history(prices, 50, 252.0)
    assert [notice.code for notice in fit.warnings] == ["looks_constant"]
    assert fit.model.long_run_correlation == pytest.approx(0.5, abs=0.05)


def test_refuses_stale_and_identical_histories():
    prices = simulate(StochasticCorrelation(2.0, 0.5, 0.8), 300, np.random.default_rng(7))
    with pytest.raises(Refusal, match="perfectly correlated"):
        fit_history(prices[[0, 0]] * [[1], [2]], 20, 252.0)
    prices[1, 100:130] = 50.0
    with pytest.raises(Refusal, match="history 1 do not vary from row 100 "):
        fit_history(prices, 20, 252.0)
