"""From a chain's quotes to an asset."""

from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql

from app.client import Client
from app.problems import ProblemError
from engines.errors import Refusal
from engines.market import Curve, Dividend
from tests.markets.quoting import answer, value, vanilla
from tests.surfaces.made_up import FORWARD, RATE, YIELD, black, calibrate, chain, ssvi

QUOTES = chain()


def forwards(fit):
    return [point["forward"] for point in fit["forwards"]]


def reasons(fit):
    """Of the quotes left out, but for those too cheap to have a bid."""
    return {q["index"]: q["reason"] for q in fit["left_out"] if q["message"] != "it has no bid"}


def place(time, strike, kind):
    terms = [(quote["expiry"], quote["strike"], quote["type"]) for quote in QUOTES]
    return terms.index((time, strike, kind))


def repriced(fit, quote, **terms):
    contract = quote["type"], quote["strike"], quote["expiry"]
    return vanilla(fit["asset"], *contract, terms=terms, rate=fit["rate"], greeks=False)


def test_half_the_strikes_price_the_other_half_inside_their_spreads():
    fit = calibrate([quote for quote in QUOTES if quote["strike"] % 5 == 0])
    assert (reasons(fit), fit["warnings"]) == ({}, [])
    assert forwards(fit) == pytest.approx(FORWARD.price(np.array([0.1, 0.25, 0.5, 1])), abs=0.02)
    assert fit["asset"]["dividend_yield"]["zero_rates"][-1] == pytest.approx(YIELD, abs=3e-4)
    for quote in (quote for quote in QUOTES if quote["strike"] % 5 and quote["bid"]):
        priced = answer(repriced(fit, quote))
        assert quote["bid"] <= priced["price"] <= quote["ask"]
        assert priced["warnings"] == []


def test_every_quote_is_accounted_for_at_the_price_that_the_asset_gives():
    fit = calibrate(QUOTES)
    listed = sorted(each["index"] for each in (*fit["residuals"], *fit["left_out"]))
    assert listed == list(range(len(QUOTES)))
    for residual in fit["residuals"][::20]:
        price = value(repriced(fit, QUOTES[residual["index"]]))
        assert residual["model_price"] == pytest.approx(price, abs=1e-9)


def test_bad_quotes_are_left_out_with_their_reasons():
    faults = {
        place(0.25, 90, "put"): ("crossed", {"bid": 1.5, "ask": 1.0}),
        place(0.25, 95, "put"): ("empty", {"bid": 0, "ask": 0}),
        place(0.25, 105, "call"): ("empty", {"bid": None, "ask": None}),
        place(0.5, 80, "put"): ("one_sided", {"ask": None}),
        place(0.5, 110, "call"): ("out_of_bounds", {"bid": 120, "ask": 121}),
        place(0.5, 100, "put"): ("stale", {"bid": 5.3, "ask": 5.4}),
        place(1.0, 115, "call"): ("stale", {"bid": 1.5, "ask": 1.55}),
        place(1.0, 85, "put"): ("stale", {"bid": 3.5, "ask": 3.55}),
        place(0.1, 90, "call"): ("stale", {"bid": 13.0, "ask": 13.1}),
        place(0.1, 97.5, "put"): ("expired", {"expiry": 0}),
    }
    fit = calibrate([quote | faults.get(i, (None, {}))[1] for i, quote in enumerate(QUOTES)])
    assert reasons(fit) == {index: reason for index, (reason, _) in faults.items()}
    assert all(residual["inside"] for residual in fit["residuals"])


def test_of_two_quotes_on_one_option_the_fit_meets_both_or_else_the_tighter():
    def others(rise):
        return [q | {"bid": q["bid"] + rise, "ask": q["ask"] + 2 * rise} for q in chain([1.0])]

    assert all(each["inside"] for each in calibrate(chain([1.0]) + others(0.015))["residuals"])
    residuals = calibrate(others(0.1) + chain([1.0]))["residuals"]
    assert all(each["inside"] for each in residuals if each["index"] >= len(others(0)))


def test_an_expiry_whose_variance_is_out_of_order_is_left_out():
    fit = calibrate(QUOTES + chain([0.75], vol=0.1))
    assert [point["expiry"] for point in fit["forwards"]] == [0.1, 0.25, 0.5, 1.0]
    assert set(reasons(fit).values()) == {"stale"}


def exact(kinds, field, times=(0.25, 1.0), forward=FORWARD):
    quotes = []
    for time in times:
        for strike in range(70, 131, 5):
            for kind in kinds:
                vol, sign = ssvi(time, strike, forward), 1 if kind == "call" else -1
                price = np.exp(-RATE * time) * black(forward.price(time), strike, vol, time, sign)
                quoted = {field: float(vol if field == "implied_vol" else price)}
                quotes.append({"expiry": time, "strike": strike, "type": kind, **quoted})
    return quotes


@pytest.mark.parametrize(
    ("kinds", "field", "codes"),
    [
        (["call", "put"], "price", []),
        (["call"], "price", ["forwards_not_implied"]),
        (["put"], "implied_vol", []),
    ],
)
def test_exact_prices_and_vols_give_the_true_smile(kinds, field, codes):
    fit = calibrate(exact(kinds, field), dividend_yield=YIELD if len(kinds) == 1 else 0.1)
    assert (fit["left_out"], [warning["code"] for warning in fit["warnings"]]) == ([], codes)
    vol = fit["asset"]["vol"]
    true = ssvi(np.array(vol["times"])[:, None], np.array(vol["strikes"]))
    assert np.array(vol["vols"]) == pytest.approx(true, abs=3e-5)


def test_noisy_prices_without_spreads_are_smoothed():
    quotes, rng = chain([0.5, 1.0], np.arange(70.0, 121.0)), np.random.default_rng(0)
    prices = [round((q.pop("bid") + q.pop("ask")) / 2 * rng.normal(1, 0.01), 2) for q in quotes]
    fit = calibrate([quote | {"price": price} for quote, price in zip(quotes, prices, strict=True)])
    vol = fit["asset"]["vol"]
    true = ssvi(np.array(vol["times"])[:, None], np.array(vol["strikes"]))
    assert np.nanmax(np.abs(np.array(vol["vols"], dtype=float) - true)) < 0.002
    assert len(fit["left_out"]) < 5


def test_cash_dividends_are_kept_and_the_yield_is_what_is_left():
    paying = replace(FORWARD, dividends=(Dividend(0.4, 2.0),))
    dividends = [{"time": 0.4, "amount": 2.0}]
    fit = calibrate(exact(["call", "put"], "price", forward=paying), dividends=dividends)
    assert fit["asset"]["dividends"] == dividends
    assert fit["asset"]["dividend_yield"]["zero_rates"] == pytest.approx([YIELD] * 2, abs=1e-7)
    assert max(abs(residual["residual"]) for residual in fit["residuals"]) < 1e-3


def test_a_future_gets_its_spot_and_loses_another_futures_expiry():
    future = replace(FORWARD, spot=100.4, dividend_yield=FORWARD.rate)
    quotes = chain([0.25, 0.5], forward=future) + chain([1.0], forward=replace(future, spot=104))
    fit = calibrate(quotes, kind="future")
    assert fit["asset"]["spot"] == pytest.approx(100.4, abs=0.01)
    assert "dividend_yield" not in fit["asset"]
    assert {(quotes[i]["expiry"], why) for i, why in reasons(fit).items()} == {(1.0, "forward")}


def test_a_foreign_asset_is_fitted_at_its_own_rate():
    fx = {"style": "quanto", "rate": RATE, "vol": 0.1, "correlation": 0.3}
    fit, plain = calibrate(QUOTES, rate=0.01, fx=fx), calibrate(QUOTES)
    assert (fit["asset"], fit["rate"]) == (plain["asset"] | {"fx": fx}, 0.01)


def test_the_quotes_imply_a_missing_rate_and_doubt_a_wrong_one():
    assert calibrate(QUOTES, rate=None)["rate"]["zero_rates"] == pytest.approx([RATE], abs=1e-3)
    assert "rate_mismatch" in [w["code"] for w in calibrate(QUOTES, rate=0.0)["warnings"]]
    assert "spot_mismatch" in [w["code"] for w in calibrate(QUOTES, spot=105)["warnings"]]


def quantlibs_american(strike, days, kind, vol, paid):
    today, count = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, r, count)) for r in (paid, RATE))
    flat = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), vol, count))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100)), *curves, flat)
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if kind == "call" else ql.Option.Put, strike)
    option = ql.VanillaOption(payoff, ql.AmericanExercise(today, today + days))
    option.setPricingEngine(ql.QdFpAmericanEngine(process))
    return option.NPV()


@pytest.mark.parametrize("paid", [0.01, 0.08])
def test_american_quotes_give_back_quantlibs_volatility_and_yield(paid):
    quotes = [
        {"expiry": days / 365, "strike": strike, "type": kind}
        | {"price": round(quantlibs_american(strike, days, kind, 0.3, paid), 4)}
        for days in (91, 365)
        for strike in range(70, 141, 5)
        for kind in ("call", "put")
    ]
    fit = calibrate(quotes, exercise="american")
    assert (fit["left_out"], fit["warnings"]) == ([], [])
    assert fit["asset"]["dividend_yield"]["zero_rates"] == pytest.approx([paid] * 2, abs=2e-4)
    assert np.array(fit["asset"]["vol"]["vols"]) == pytest.approx(0.3, abs=3e-4)
    assert max(abs(residual["residual"]) for residual in fit["residuals"]) < 0.02


def test_american_quotes_on_a_smile_are_given_back_by_the_asset():
    strikes = np.arange(70.0, 131.0, 5.0)
    vols = ssvi(np.array([[0.5], [1.0]]), strikes).tolist()
    true = {"spot": 100, "vol": {"times": [0.5, 1], "strikes": strikes.tolist(), "vols": vols}}
    truth = {"asset": true | {"dividends": [{"time": 0.4, "amount": 2}]}, "rate": RATE}
    quotes = [
        {k: v for k, v in q.items() if k != "price"}
        for q in exact(["call", "put"], "price", (0.5, 1))
        if q["strike"] % 10 == 0
    ]
    quotes = [q | {"price": value(repriced(truth, q, exercise="american"))} for q in quotes]
    fit = calibrate(quotes, exercise="american", dividends=truth["asset"]["dividends"])
    assert fit["asset"]["dividend_yield"]["zero_rates"] == pytest.approx([0, 0], abs=2e-4)
    for quote in quotes[::7]:
        assert value(repriced(fit, quote, exercise="american")) == pytest.approx(
            quote["price"], abs=0.01
        )


@pytest.mark.parametrize(
    ("quotes", "terms", "words"),
    [
        ([QUOTES[0] | {"bid": 2, "ask": 1}], {}, "no quote is left.*bid is above"),
        ([QUOTES[0] | {"price": 1}], {}, "only one of bid and ask"),
        (QUOTES, {"vol": 0.2}, "leave vol out"),
        (QUOTES, {"rate": None, "exercise": "american"}, "imply no rate"),
        (QUOTES[:20], {"rate": None}, "do not pin the rate"),
        (QUOTES, {"spot": 1}, "too far from the spot"),
        ([QUOTES[0] | {"expiry": n / 100} for n in range(300)], {}, "at most 250 expiries"),
    ],
)
def test_what_cannot_be_fitted_is_refused_by_name(quotes, terms, words):
    with pytest.raises((Refusal, ProblemError), match=words):
        calibrate(quotes, **terms)


def test_the_documented_example_is_fitted_inside_its_spreads(client):
    route = client.get("/openapi.json").json()["paths"]["/v1/calibrate/surface"]["post"]
    [example] = route["requestBody"]["content"]["application/json"]["schema"]["examples"]
    fit = client.post("/v1/calibrate/surface", json=example).json()
    assert [each["inside"] for each in fit["residuals"]] == [True] * len(example["quotes"])
    assert fit["warnings"] == []


def test_the_client_fits_and_then_prices_through_the_service(server):
    market = {"valuation_date": "2027-01-04", "rate": "5%", "assets": [{"spot": 100, "name": "A"}]}
    quotes = [
        q | {"expiry": {0.5: "6M", 1.0: "2028-01-04"}[q["expiry"]]} for q in chain([0.5, 1.0])
    ]
    with Client(server.url) as client:
        fit = client.calibrate_surface(market, quotes)
        contract = {"type": "put", "strike": 90, "expiry": "2028-01-04"}
        request = {
            "product": "vanilla",
            "contract": contract,
            "market": market | {"assets": [fit.asset]},
        }
        priced = client.price(request)
    assert (fit.asset.name, str(fit.asset.vol.times[0]), priced.warnings) == ("A", "6M", [])
    true = Curve.flat(RATE).discount(1.0) * black(FORWARD.price(1.0), 90, ssvi(1.0, 90), 1.0, -1)
    assert priced.price == pytest.approx(true, abs=0.01)
