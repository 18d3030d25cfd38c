"""From quoted volatilities to smiles and local variance."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import solve_banded

from engines.errors import Refusal
from engines.market import Curve, Dividend, VolCurve, VolSurface
from engines.market.surface import black as formulas
from engines.market.surface import fit_smiles
from tests.surfaces.made_up import FORWARD, STRIKES, TIMES, black, ssvi, surface

PAYING = replace(FORWARD, dividends=(Dividend(0.3, 1.5), Dividend(0.8, 1.0, 0.01)))
THREE_QUOTES = VolSurface(
    np.array([1.0]), np.array([80, 100, 120.0]), np.array([[0.3, 0.25, 0.22]])
)
NOISY = surface(noise=0.003)
# The first date's wing would cross the second's.
CROWDED = surface(np.array([0.9, 0.92]), np.array([90.0, 100.0, 104.0]))
CROWDED.vols[0, 0] += 0.002
SOME_STRIKES = np.array([65.0, 88.0, 101.0, 123.0])


def fit(quotes, forward=FORWARD, anchor=None):
    return fit_smiles(replace(quotes, anchor=anchor), forward, 0)


@pytest.mark.parametrize("forward", [FORWARD, PAYING], ids=["yield", "cash"])
def test_clean_quotes_and_the_strikes_between_them_come_back(forward):
    quotes = surface(forward=forward)
    smiles = fit(quotes, forward)
    assert smiles.adjustment is None
    for time, row in zip(TIMES, quotes.vols, strict=True):
        quoted = STRIKES[~np.isnan(row)]
        for strikes, tolerance in ((quoted, 1e-5), ((quoted[1:] + quoted[:-1]) / 2, 3e-3)):
            true = black(forward.price(time), strikes, ssvi(time, strikes, forward), time)
            assert smiles.calls(time, strikes)[0] == pytest.approx(true, abs=tolerance)


def test_fifty_dates_by_four_hundred_strikes_come_back():
    times, strikes = np.geomspace(1 / 52, 3, 50), np.linspace(30, 230, 400)
    smiles = fit(VolSurface(times, strikes, ssvi(times[:, None], strikes)))
    assert smiles.adjustment is None
    for time in times[::7]:
        assert smiles.black_vols(time, strikes) == pytest.approx(ssvi(time, strikes), rel=5e-4)
    assert len(list(smiles.directions(times[0]))) < 60


def test_the_probability_of_ending_above_is_the_calls_slope():
    smiles = fit(NOISY, PAYING)
    low, high = (smiles.calls(0.7, SOME_STRIKES + shift)[0] for shift in (-1e-4, 1e-4))
    assert smiles.calls(0.7, SOME_STRIKES)[1] == pytest.approx((low - high) / 2e-4, abs=1e-8)


@pytest.mark.parametrize("strikes", [[100.0], [50.0, 100.0, 101.0, 300.0]])
def test_a_surface_without_a_smile_is_its_term_structure(strikes):
    curve = VolCurve((0.1, 0.5, 2.0), (0.5, 0.24, 0.3))
    vols = np.outer(curve.vols, np.ones(len(strikes)))
    smiles = fit(VolSurface(np.array(curve.times), np.array(strikes), vols))
    times, prices = np.array([0, 0.05, 0.1, 0.5, 1, 2, 5]), np.array([0, 1, 100, 1e9])
    steps = np.diff(curve.variance.integral(times))
    assert smiles.local_variances(times, prices) == pytest.approx(np.outer(steps, np.ones(4)))


def test_a_shifted_lognormal_has_its_known_local_volatility():
    still, shift, vol = replace(FORWARD, dividend_yield=FORWARD.rate), 50.0, 0.15
    times, strikes = np.linspace(0.05, 1, 20), np.arange(60.0, 161.0, 5.0)
    signs = np.where(strikes < 100, -1, 1)
    prices = (black(100 + shift, strikes + shift, vol, time, signs) for time in times)
    forwards, ones = np.full(len(strikes), 100.0), np.ones(len(strikes))
    vols = [
        formulas.implied_vols(forwards, strikes, t * ones, p)
        for t, p in zip(times, prices, strict=True)
    ]
    smiles = fit(VolSurface(times, strikes, np.array(vols)), still)
    levels = np.linspace(70, 150, 17)
    local = np.sqrt(smiles.local_variances(times[9:11], levels)[0] / 0.05)
    assert local == pytest.approx(vol * (levels + shift) / levels, rel=1e-4)


def diffused_calls(smiles, forward, expiry):
    """Dupire's forward equation by Crank and Nicolson, in moneyness to the pure forward."""
    k, step = np.linspace(-4, 2, 2401, retstep=True)
    marks = np.unique([0, *smiles.quotes.times, *(d.time for d in forward.dividends), expiry])
    times = np.union1d(marks[marks <= expiry], expiry * np.linspace(0, 1, 300) ** 2)
    middles, last = (times[1:] + times[:-1]) / 2, smiles.quotes.times[-1]
    cash = forward.cash_to_come(middles, last)[:, None]
    pure = (forward.price(middles)[:, None] - cash) * np.exp(k)
    variances = smiles.local_variances(times, pure + cash) * (1 + cash / pure) ** 2
    calls = np.maximum(1 - np.exp(k), 0)
    for variance in variances[:, 1:-1] / 4:
        down, up = (variance * (1 / step**2 + sign / (2 * step)) for sign in (1, -1))
        calls[1:-1] += down * (calls[:-2] - calls[1:-1]) + up * (calls[2:] - calls[1:-1])
        calls = solve_banded(
            (1, 1), [np.r_[0, 0, -up], np.r_[1, 1 + down + up, 1], np.r_[-down, 0, 0]], calls
        )
    cash = forward.cash_to_come(expiry, last)
    pure = forward.price(expiry) - cash
    return pure * np.interp(np.log((SOME_STRIKES - cash) / pure), k, calls)


@pytest.mark.parametrize(
    ("quotes", "forward", "expiry"),
    [
        (surface(), PAYING, 0.7),
        (NOISY, FORWARD, 1.2),
        (THREE_QUOTES, FORWARD, 2),
        (CROWDED, FORWARD, 1),
    ],
    ids=["cash", "noisy", "beyond", "crowded"],
)
def test_the_local_variance_gives_back_the_calls(quotes, forward, expiry):
    smiles = fit(quotes, forward)
    calls = smiles.calls(expiry, SOME_STRIKES)[0]
    assert diffused_calls(smiles, forward, expiry) == pytest.approx(calls, abs=1e-3)


@pytest.mark.parametrize("seed", range(5))
def test_small_arbitrages_are_fitted_away_and_reported(seed):
    smiles = fit(surface(np.array([0.1, 0.5, 0.51, 1.0]), noise=0.003, seed=seed))
    assert "moves the vol at time" in smiles.adjustment
    moneyness, before = np.linspace(0.05, 3, 3000), 0.0
    for time in np.linspace(0.01, 1.5, 150):
        forward = FORWARD.price(time)
        calls = smiles.calls(time, forward * moneyness)[0] / forward
        assert np.diff(calls, 2).min() > -1e-14
        assert np.min(calls - before) > -1e-14
        before = calls


def test_local_variance_is_positive_and_finite_at_any_price():
    times, prices = np.array([0, 0.01, 0.3, 1.5, 50]), np.array([0, 1e-300, 1, 100, 1e300, np.inf])
    variances = fit(NOISY, PAYING).local_variances(times, prices)
    assert np.all((variances > 0) & (variances < 25 * np.diff(times)[:, None]))


def test_the_price_range_leaves_about_the_normal_tails():
    smiles = fit(surface())
    low, high = smiles.calls(1.0, np.array(smiles.price_range(1.0, 3.0)))[1]
    assert [1 - low, high] == pytest.approx([0.00135, 0.00135], rel=0.6)


@pytest.mark.parametrize(
    ("cells", "shift", "loc"), [(np.s_[4, 13], 0.08, (4, 13)), (np.s_[4], -0.08, (4,))]
)
def test_a_gross_arbitrage_is_refused_at_its_pillar(cells, shift, loc):
    quotes = surface()
    quotes.vols[cells] += shift
    with pytest.raises(Refusal, match=r"variance.*arbitrage|arbitrage.*variance") as refusal:
        fit(quotes)
    assert refusal.value.loc == ("market", "assets", 0, "vol", "vols", *loc)


def test_steep_wings_that_end_near_the_forward_are_no_fall_in_variance():
    strikes, times = np.arange(92.0, 102.5, 0.5), np.array([0.02, 0.021])
    vols = 0.3 * np.exp(np.log(strikes / 100) * 8 * np.ones((2, 1)))
    vols[1, -7:] = np.nan
    assert fit(VolSurface(times, strikes, vols)).adjustment is None


def test_twin_strikes_that_throw_the_smile_out_are_refused():
    strikes, vols = np.array([1, 99.999999, 100, 100.02, 105]), np.array([[9, 4, 7, 5, 8]]) / 40
    with pytest.raises(Refusal, match="arbitrage"):
        fit(VolSurface(np.array([0.5]), strikes, vols))


def test_calls_stop_at_a_cash_dividend_after_the_last_date():
    smiles = fit(THREE_QUOTES, replace(FORWARD, dividends=(Dividend(1.5, 1.0),)))
    assert smiles.horizon == 1.5
    with pytest.raises(Refusal, match="must reach the expiry"):
        smiles.calls(2.0, SOME_STRIKES)


def test_a_surface_by_moneyness_is_fitted_once_for_any_spot():
    quotes = replace(surface(), levels=STRIKES / 100, by_moneyness=True)
    here, there = fit(quotes), fit(quotes, replace(FORWARD, spot=123.456))
    assert there.fit is here.fit
    calls = here.calls(0.7, SOME_STRIKES)[0]
    assert there.calls(0.7, 1.23456 * SOME_STRIKES)[0] == pytest.approx(1.23456 * calls)


BUMPS = {
    "spot": lambda quotes, forward, h: (quotes, replace(forward, spot=100 + 100 * h)),
    "vol": lambda quotes, forward, h: (quotes.shifted(h), forward),
    "rate": lambda quotes, forward, h: (quotes, replace(forward, rate=Curve.flat(0.05 + h))),
    "time": lambda quotes, forward, h: (quotes.rolled(h, 100.0), forward),
}


@pytest.mark.parametrize("bump", BUMPS.values(), ids=BUMPS)
@pytest.mark.parametrize(
    ("quotes", "forward"), [(surface(), PAYING), (CROWDED, FORWARD)], ids=["cash", "crowded"]
)
def test_a_tiny_anchored_bump_agrees_with_fresh_fits(quotes, forward, bump):
    anchor = fit(quotes, forward)
    assert bool(anchor.fit.binding) or quotes is not CROWDED

    def calls(size, anchor=None):
        return fit(*bump(quotes, forward, size), anchor).calls(0.91, SOME_STRIKES)[0]

    assert calls(0.0, anchor) == pytest.approx(calls(0.0), abs=1e-12)
    fresh = (calls(1e-5) - calls(-1e-5)) / 2e-5
    assert (calls(1e-7, anchor) - calls(0.0, anchor)) / 1e-7 == pytest.approx(
        fresh, rel=1e-3, abs=1e-4
    )


@pytest.mark.parametrize(
    "quotes", [NOISY, surface(TIMES[3:], np.linspace(50, 150, 120))], ids=["noisy", "dense"]
)
def test_the_transposes_agree_with_the_directions(quotes):
    smiles, rng = fit(quotes, PAYING), np.random.default_rng(0)
    times = np.array([0.0, 0.01, 0.26, 0.3, 0.4, 1.5, 2.0])
    prices, weights = rng.uniform(60, 140, (6, 5)), rng.normal(size=(6, 5))

    def total(shift):
        moved = fit(quotes.shifted(shift), PAYING, smiles)
        calls, above = moved.calls(1.7, SOME_STRIKES)
        return np.sum(weights * moved.local_variances(times, prices)) + np.sum(calls / 100 - above)

    directions = smiles.directions(2.0)
    bumped = sum((total(1e-8 * s) - total(-1e-8 * s)) / 2e-8 * w for s, w in directions)
    pulled = smiles.pull_back(times, prices, weights)
    pulled += smiles.pull_back_calls(1.7, SOME_STRIKES, 0.01, -1.0)
    assert pulled == pytest.approx(bumped, rel=1e-4, abs=1e-5)


def test_implied_deviations_are_exact_far_from_the_money():
    moneyness, deviations = map(
        np.ravel, np.meshgrid([-9, -1, -1e-3, 0, 0.2, 5], [1e-3, 0.1, 1, 6])
    )
    logs = formulas.log_price(moneyness, deviations)[0]
    assert formulas.implied_deviations(moneyness, logs) == pytest.approx(deviations, rel=1e-10)
    plain = black(1.0, np.exp(moneyness), deviations, 1.0, np.where(moneyness < 0, -1, 1))
    assert np.exp(logs) == pytest.approx(plain, abs=1e-14)
