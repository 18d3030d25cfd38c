"""Convertible requests for tests, priced in process."""

from app.resolve.request import resolve
from engines.pricing import price
from schemas.requests import ConvertibleRequest

AFV, TF = "ayache_forsyth_vetzal", "tsiveriotis_fernandes"

# The example of Ayache, Forsyth and Vetzal (2003), whose stock has a volatility of 0.2.
BENCHMARK = {
    "maturity": 5,
    "coupon": {"rate": 0.08, "frequency": 2},
    "calls": [{"start": 2, "end": 5, "price": 110}],
    "puts": [{"start": 3, "price": 105}],
}


def request(contract, *, model=AFV, method="auto", greeks=False, today=None, **market):
    """`market` takes `rate`, `credit` and the fields of the asset."""
    rate = market.pop("rate", 0.05)
    credit = market.pop("credit", {"hazard_rate": 0.02, "recovery": 0})
    return {
        "contract": contract
        if "conversion_price" in contract
        else {"conversion_ratio": 1, **contract},
        "market": {
            "valuation_date": today,
            "rate": rate,
            "credit": credit,
            "assets": [{"spot": 100, "vol": 0.2, **market}],
        },
        "model": model,
        "method": method,
        "greeks": greeks,
    }


def job_of(contract, **settings):
    return resolve(ConvertibleRequest.model_validate(request(contract, **settings))).job


def value(contract, **settings):
    return price(job_of(contract, **settings))


def within(tolerance):
    return {"name": "auto", "tolerance": tolerance}


def tree(steps, name="crr"):
    return {"name": name, "steps": steps}
