"""Requests sent to the simulation, whichever method `auto` would take for them."""

from dataclasses import replace

import numpy as np

from app.decoding import parse_request
from app.resolve.request import resolve
from engines import pricing
from engines.registry import simulation
from engines.risk.chain_rule import in_quoted_units
from engines.risk.convergence import greek_gaps
from tests.markets.quoting import request

STOCKS = [
    {"spot": 100, "vol": 0.24, "dividend_yield": 0.03},
    {"spot": 104, "vol": 0.3},
    {"spot": 97, "vol": 0.27, "dividend_yield": 0.01},
]
MONTHS = [month / 12 for month in range(1, 13)]


def job_of(body):
    return resolve(parse_request(body)).job


def chosen(body):
    """By the method that the request asks for."""
    return pricing.price(job_of(body))


def simulated(body):
    (row,), job = simulation.ROWS, job_of(body)
    job = row.with_own_default(replace(job, market=job.market.anchored()))
    with np.errstate(all="ignore"):
        valuation = row.value(job)
    return replace(valuation, greeks=in_quoted_units(job, valuation.greeks))


def worst_of(barriers=None, assets=STOCKS, correlation=0.55, **rest):
    terms = {"type": "put", "strike": 100, "expiry": 1, "on": "min", "barriers": barriers}
    return request("rainbow", terms, *assets, correlation=correlation, **{"greeks": False, **rest})


def assert_same_price(found, reference):
    doubt = found.error_estimate + reference.error_estimate
    assert abs(found.price - reference.price) <= doubt


def assert_same_greeks(body, found, reference, first_order, gamma):
    """Within these shares of each Greek's largest entry, or of its floor."""
    gaps = greek_gaps(job_of(body), found.greeks, reference.greeks)
    assert {"delta", "gamma", "vega", "theta", "rho"} <= set(gaps)
    allowed = dict.fromkeys(gaps, first_order) | {"gamma": gamma}
    assert {name: gap for name, gap in gaps.items() if gap > allowed[name]} == {}
