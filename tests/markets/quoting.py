"""Requests priced in this process, and plain formulas to hold them against."""

import json
import math

import numpy as np
from scipy.stats import norm

from app.decoding import parse_request
from app.pricing import price_in_process

TERM_STRUCTURE = {"times": [0.25, 0.5, 1.5], "vols": [0.4, 0.33, 0.3]}
ZERO_CURVE = {"times": [0.25, 1, 3], "zero_rates": [0.02, 0.05, 0.04]}


def request(product, contract, *assets, rate=0.04, correlation=None, credit=None, **rest):
    market = {"rate": rate, "assets": list(assets), "correlation": correlation, "credit": credit}
    if "today" in rest:
        market["valuation_date"] = rest.pop("today")
    return {"product": product, "contract": contract, "market": market, **rest}


def vanilla(asset, kind="call", strike=100, expiry=1.0, *, terms=(), **rest):
    contract = {"type": kind, "strike": strike, "expiry": expiry, **dict(terms)}
    return request("vanilla", contract, asset, **rest)


def answer(body):
    return json.loads(price_in_process(parse_request(body)))


def value(body):
    return answer({**body, "greeks": False})["price"]


def shifted(body, path, shift):
    """With every number at this dotted path under `market` moved."""
    body = json.loads(json.dumps(body))
    *parents, last = (int(key) if key.isdigit() else key for key in f"market.{path}".split("."))
    holder = body
    for key in parents:
        holder = holder[key]
    moved = np.array(holder[last], dtype=float) + shift
    holder[last] = np.where(np.isnan(moved), None, moved).tolist()
    return body


def slope(body, path, bump):
    """The derivative to an input as it is sent."""
    return (value(shifted(body, path, bump)) - value(shifted(body, path, -bump))) / (2 * bump)


def black(forward, strike, variance, sign=1):
    """Undiscounted."""
    d1 = math.log(forward / strike) / math.sqrt(variance) + math.sqrt(variance) / 2
    d2 = d1 - math.sqrt(variance)
    return sign * (forward * norm.cdf(sign * d1) - strike * norm.cdf(sign * d2))


def bachelier(forward, strike, variance, sign=1):
    gain, deviation = sign * (forward - strike), math.sqrt(variance)
    return gain * norm.cdf(gain / deviation) + deviation * norm.pdf(gain / deviation)
