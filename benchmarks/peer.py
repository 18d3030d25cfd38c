"""A request as QuantLib sees it."""

from typing import Any

import QuantLib as ql

from benchmarks.contracts import YEAR, Request

TODAY = ql.Date(4, 1, 2027)
_DAY_COUNT = ql.Actual360()


class Peer:
    """The quotes can be moved, as a desk would to bump them."""

    def __init__(self, request: Request) -> None:
        ql.Settings.instance().evaluationDate = TODAY
        self.request, market = request, request["market"]
        self.correlation = market.get("correlation", 0.0)
        self.rate = ql.SimpleQuote(market["rate"])
        self.spots, self.vols, self.yields = (
            [ql.SimpleQuote(asset[field]) for asset in market["assets"]]
            for field in ("spot", "vol", "dividend_yield")
        )
        self.processes = [
            ql.BlackScholesMertonProcess(
                ql.QuoteHandle(spot),
                _flat(dividend_yield),
                _flat(self.rate),
                ql.BlackVolTermStructureHandle(
                    ql.BlackConstantVol(TODAY, ql.NullCalendar(), ql.QuoteHandle(vol), _DAY_COUNT)
                ),
            )
            for spot, vol, dividend_yield in zip(self.spots, self.vols, self.yields, strict=True)
        ]

    def matrix(self, shift: float = 0.0) -> Any:
        indices = range(len(self.spots))
        rho = self.correlation + shift
        return ql.Matrix([[1.0 if i == j else rho for i in indices] for j in indices])

    def option(self, engine: Any, extra_days: int = 0) -> Any:
        terms, count = self.request["contract"], len(self.spots)
        side = ql.Option.Call if terms["type"] == "call" else ql.Option.Put
        struck = ql.PlainVanillaPayoff(side, terms["strike"])
        if self.request["product"] == "spread":
            payoff = ql.SpreadBasketPayoff(struck)
        elif self.request["product"] == "basket":
            payoff = ql.AverageBasketPayoff(struck, count)
        else:
            payoff = (ql.MaxBasketPayoff if terms["on"] == "max" else ql.MinBasketPayoff)(struck)
        expiry = _day(terms["expiry"]) + extra_days
        if terms["exercise"] == "european":
            exercise = ql.EuropeanExercise(expiry)
        elif terms["exercise"] == "american":
            exercise = ql.AmericanExercise(TODAY, expiry)
        else:
            exercise = ql.BermudanExercise([_day(time) for time in terms["exercise"]["bermudan"]])
        option = ql.BasketOption(payoff, exercise)
        option.setPricingEngine(engine)
        return option

    def on_grid(self, nodes: int, steps: int) -> float:
        """The price by finite differences, with so many nodes along each axis."""
        if len(self.processes) == 2:
            engine = ql.Fd2dBlackScholesVanillaEngine(
                *self.processes, self.correlation, nodes, nodes, steps
            )
        else:
            engine = ql.FdndimBlackScholesVanillaEngine(self.processes, self.matrix(), nodes, steps)
        return self.option(engine).NPV()

    def by_regression(self, order: int, pairs: int) -> tuple[float, float]:
        """Longstaff and Schwartz's price from antithetic pairs, and its standard error."""
        option = self.option(
            ql.MCAmericanBasketEngine(
                ql.StochasticProcessArray(self.processes, self.matrix()),
                "pseudorandom",
                timeSteps=9,
                antitheticVariate=True,
                requiredSamples=pairs,
                seed=1,
                nCalibrationSamples=pairs // 8,
                polynomOrder=order,
            )
        )
        return option.NPV(), option.errorEstimate()


def _day(years: float) -> Any:
    return TODAY + round(years * YEAR)


def _flat(quote: Any) -> Any:
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, ql.QuoteHandle(quote), _DAY_COUNT))
