"""Surfaces and chains made from formulas, so that the truth is known."""

import json
from datetime import date

import numpy as np
from scipy.special import ndtr

from app.chains.answer import surface_answer
from app.decoding import parse_document
from app.encoding import encode_json
from engines.job import DEFAULT_LIMIT
from engines.market import Curve, VolSurface
from engines.market.forward import Forward
from schemas.chain import SurfaceCalibrationRequest

RATE, YIELD = 0.05, 0.015
FORWARD = Forward(100.0, Curve.flat(RATE), Curve.flat(YIELD))
TIMES = np.array([1 / 52, 1 / 12, 0.25, 0.5, 1.0, 1.5])
STRIKES = np.r_[20:80:10, 75:90:5, 90:110:2.5, 110:130:5, 130, 150, 180, 230]


def ssvi(time, strikes, forward=FORWARD, vol=0.2, skew=-0.6):
    """Black volatilities of Gatheral and Jacquier's surface, which is free of arbitrage."""
    central = vol**2 * time
    x = np.log(strikes / forward.price(time)) / np.sqrt(central * (1 + central))
    return vol * np.sqrt((1 + skew * x + np.sqrt((x + skew) ** 2 + 1 - skew**2)) / 2)


def surface(times=TIMES, strikes=STRIKES, noise=0.0, seed=0, **shape):
    """Quoted to four standard deviations."""
    vols = ssvi(times[:, None], strikes, **shape)
    far = np.abs(np.log(strikes / 100)) > 4 * vols * np.sqrt(times[:, None])
    vols += noise * np.random.default_rng(seed).normal(size=vols.shape)
    return VolSurface(times, strikes, np.where(far, np.nan, vols))


def black(forward, strikes, vols, time, sign=1):
    """Undiscounted."""
    deviations = vols * np.sqrt(time)
    d_1 = np.log(forward / strikes) / deviations + deviations / 2
    return sign * (forward * ndtr(sign * d_1) - strikes * ndtr(sign * (d_1 - deviations)))


def chain(times=(0.1, 0.25, 0.5, 1.0), strikes=None, forward=FORWARD, seed=0, **shape):
    """Calls and puts to the cent, with spreads that hold the true price off their middle."""
    strikes = np.arange(60.0, 141.0, 2.5) if strikes is None else strikes
    rng, quotes = np.random.default_rng(seed), []
    for time in times:
        vols = ssvi(time, strikes, forward, **shape)
        for kind, sign in (("call", 1), ("put", -1)):
            prices = np.exp(-RATE * time) * black(forward.price(time), strikes, vols, time, sign)
            spreads, shares = 0.02 + 0.01 * prices, rng.uniform(0.25, 0.75, len(strikes))
            bids = np.maximum(np.floor(100 * (prices - shares * spreads)), 0) / 100
            asks = np.ceil(100 * (prices + (1 - shares) * spreads)) / 100
            quotes += [
                {"expiry": time, "strike": strike, "type": kind, "bid": bid, "ask": ask}
                for strike, bid, ask in zip(
                    *(a.tolist() for a in (strikes, bids, asks)), strict=True
                )
            ]
    return quotes


def dated_chain(today, days=(32, 88, 179, 361), **terms):
    quotes = chain(tuple(day / 365 for day in days), **terms)
    ordinals = (today.toordinal() + round(365 * quote["expiry"]) for quote in quotes)
    return [q | {"expiry": date.fromordinal(n)} for q, n in zip(quotes, ordinals, strict=True)]


def calibrate(quotes, rate=RATE, exercise="european", **asset):
    market = {"rate": rate, "assets": [{"spot": 100, **asset}]}
    document = {"market": market, "quotes": quotes, "exercise": exercise}
    body = parse_document(document, SurfaceCalibrationRequest)
    return json.loads(encode_json(surface_answer(body, DEFAULT_LIMIT)))
