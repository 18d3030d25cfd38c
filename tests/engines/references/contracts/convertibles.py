"""Convertibles of face 100. Unless it says otherwise, each converts into one share at 100."""

from tests.engines.convertibles.bonds import AFV, BENCHMARK, TF, job_of

RATES = {"times": [0.5, 2, 5, 10], "zero_rates": [0.02, 0.035, 0.045, 0.04]}
SPREADS = {"times": [1, 5], "zero_rates": [0.012, 0.025]}


def coupon(rate, frequency=2):
    return {"rate": rate, "frequency": frequency}


def bond(contract, **market):
    return job_of(contract, greeks=True, **market)


def soft_call(start, end, **terms):
    return {"start": start, "end": end, "price": 100, "trigger": 1.3, **terms}


def under_both_models(name, contract, **market):
    return {f"{name}, {model}": bond(contract, model=model, **market) for model in (AFV, TF)}


BENCHMARKS = under_both_models("the benchmark", BENCHMARK)

CONVERTIBLES = {
    **under_both_models(
        "soft call, put, dividends and curves",
        {
            "maturity": 4.7,
            "coupon": coupon(0.025),
            "calls": [soft_call(1.7, 4.7, trigger_days=[20, 30])],
            "puts": [{"start": 2.7, "price": 100}],
        },
        spot=88,
        vol=0.34,
        rate=RATES,
        credit={"spread": SPREADS, "recovery": 0.4},
        dividends=[{"time": 0.4 + year, "amount": 1.2} for year in range(4)],
    ),
    **under_both_models(
        "just below a live soft call",
        {"maturity": 2.8, "coupon": coupon(0.04, 1), "calls": [soft_call(0, 2.8)]},
        spot=127,
        vol=0.3,
        credit={"spread": 0.02},
        dividend_yield=0.01,
    ),
    **under_both_models(
        "calls three days from coupons",
        {
            "maturity": 3.2,
            "coupon": coupon(0.06),
            "calls": [
                {"start": 1.2 - 3 / 365, "price": 108},
                {"start": 2.2 + 3 / 365, "price": 104, "price_type": "dirty"},
            ],
        },
        spot=95,
        vol=0.25,
        credit={"hazard_rate": 0.04, "recovery": 0.3},
        dividend_yield=0.02,
    ),
    "distressed, with a put window and linked credit": bond(
        {
            "maturity": 5.3,
            "coupon": coupon(0.01, 1),
            "puts": [{"start": 3.1, "end": 5.3, "price": 92}],
        },
        model={"name": AFV, "stock_drop": 0.6, "equity_elasticity": 0.8},
        spot=30,
        vol=0.55,
        credit={"hazard_rate": 0.09, "recovery": 0.25},
        dividend_yield=0.01,
    ),
    "five weeks from maturity, with a settlement lag": bond(
        {"maturity": "2027-02-08", "coupon": coupon(0.05), "settlement_days": 2},
        today="2027-01-04",
        spot=101,
        vol=0.4,
        dividend_yield=0.03,
    ),
    "fifteen years at 100%, converting later": bond(
        {"maturity": 15, "redemption": 112, "conversion_ratio": 2.5, "conversion": {"start": 2}},
        spot=35,
        vol=1.0,
        rate=-0.005,
        credit={"spread": 0.015, "recovery": 0.2},
        dividend_yield=0.02,
    ),
    "deep in the money, with a hard call": bond(
        {
            "maturity": 6.1,
            "conversion_ratio": 0.5,
            "coupon": coupon(0.05, 4),
            "calls": [{"start": 1.5, "end": 6.1, "price": 103}],
        },
        model=TF,
        spot=380,
        vol=0.35,
        credit={"spread": 0.03},
        dividend_yield=0.015,
    ),
}

LINKED_CREDIT = {
    f"linked credit, {name}": bond(
        BENCHMARK, model={"name": name, "equity_elasticity": 1.5}, spot=80, vol=0.3
    )
    for name in (AFV, TF)
}

# Each lies so near a conversion boundary that every digit counts.
DELICATE_GREEKS = {
    "just short of conversion": bond(
        {
            "maturity": 4.246307,
            "redemption": 113.972734,
            "conversion_ratio": 2.5,
            "calls": [
                {"start": 0.676975, "price": 106.455814},
                {"start": 1.353147, "price": 108.839486},
                {"start": 2.931117, "price": 102.580835},
            ],
        },
        model={"name": TF, "equity_elasticity": 0.407179},
        spot=47.560905,
        vol=0.190791,
        dividend_yield=0.034538,
        rate=0.049568,
        credit={"spread": 0.012383},
    ),
    "nearly converted without a yield": bond(
        {
            "maturity": 3.602718,
            "conversion_ratio": 0.5,
            "coupon": coupon(0.057035),
            "calls": [
                soft_call(3.102718, 3.602718, price=111.9543, price_type="dirty", trigger=1.41094)
            ],
        },
        model={"name": TF, "equity_elasticity": 1.877692},
        spot=247.553378,
        vol=0.189042,
        dividends=[{"time": 0.696151 + year, "amount": 5.37344} for year in range(3)],
        rate=0.0544,
        credit={
            "hazard_rate": {
                "times": [0.5, 1, 2, 5],
                "zero_rates": [0.097402, 0.094244, 0.049156, 0.042284],
            },
            "recovery": 0.007145,
        },
    ),
}

STOCHASTIC_RATES = {
    f"zero-coupon bond at a rate correlation of {correlation}": bond(
        {"maturity": 2},
        model={"name": "chambers_lu", "rate_vol": 0.2, "rate_correlation": correlation},
    )
    for correlation in (-1, 0.3, 1)
}
