"""An option's terms and model as the engines take them."""

import math
from datetime import date

from app.resolve.market import HIGH_VOL, high_vol
from app.resolve.path_terms import with_path_terms
from app.resolve.times import INSTANT, counts_seconds, event_years, years_from
from engines.errors import Refusal
from engines.job import Model
from engines.models.options import (
    Lognormal,
    NormalMixture,
    StateCorrelations,
    StochasticCorrelation,
)
from engines.products.option import Barrier, Option
from engines.products.payoffs import Digital, Geometric, LogSum, Payoff, Rainbow, WeightedSum
from engines.valuation import Notice
from schemas.models import NormalMixtureModel, StochasticCorrelationModel
from schemas.options import (
    BarrierContract,
    BasketContract,
    Bermudan,
    DigitalContract,
    OptionContract,
    RainbowContract,
    SpreadContract,
    StruckContract,
)
from schemas.requests import OptionRequest

_AVERAGES: dict[str, type[WeightedSum | Geometric | LogSum]] = {
    "arithmetic": WeightedSum,
    "geometric": Geometric,
    "log": LogSum,
}


def resolve_option(request: OptionRequest, notices: list[Notice]) -> tuple[Option, Model]:
    """Appends warnings to `notices`."""
    terms, today = request.contract, request.market.valuation_date
    expiry = years_from(terms.expiry, today, ("contract", "expiry"))
    if expiry < 0:
        message = f"the expiry {terms.expiry} is in the past"
        raise Refusal("expired", message, ("contract", "expiry"))
    if expiry == 0 and isinstance(terms.expiry, date) and not counts_seconds(today, terms.expiry):
        message = (
            "the expiry is today's date, so the price is the intrinsic value; to price the hours "
            "left, give both contract.expiry and market.valuation_date as timestamps"
        )
        notices.append(Notice("expires_today", message))
    count = len(request.market.assets)
    payoff = _payoff(terms, count)
    if isinstance(terms.exercise, Bermudan):
        times = _exercise_times(terms, expiry, today, notices)
        option = Option(payoff, expiry, "bermudan", times, _barrier(terms))
    else:
        option = Option(payoff, expiry, terms.exercise, (), _barrier(terms))
    if terms.barriers or getattr(terms, "averaging", None):
        option = with_path_terms(option, request, rainbow_weights(terms) or [1.0] * count, notices)
    return option, _model(request, notices)


def rainbow_weights(terms: object) -> list[float] | None:
    """The engines price a rainbow on the weighted assets."""
    return terms.weights if isinstance(terms, RainbowContract) else None


def _payoff(terms: OptionContract, count: int) -> Payoff:
    if isinstance(terms, DigitalContract):
        directions = tuple(1 if side == "above" else -1 for side in terms.directions or ())
        strikes = tuple(terms.strikes) or (-math.inf,) * count
        return Digital(strikes, directions or (1,) * count, terms.cash, terms.payout == "asset")
    assert isinstance(terms, StruckContract)
    sign = 1 if terms.type == "call" else -1
    if isinstance(terms, RainbowContract):
        return Rainbow(sign, terms.strike, on_max=terms.on == "max")
    if isinstance(terms, BasketContract):
        return _AVERAGES[terms.average](sign, terms.strike, tuple(terms.weights or ()))
    if isinstance(terms, SpreadContract):
        return WeightedSum(sign, terms.strike, tuple(terms.weights or ()))
    return WeightedSum(sign, terms.strike)


def _barrier(terms: OptionContract) -> Barrier | None:
    if not isinstance(terms, BarrierContract):
        return None
    side, effect = terms.knock.split("_")
    return Barrier(terms.barrier, side == "down", effect == "out", terms.rebate)


def _exercise_times(
    terms: OptionContract, expiry: float, today: date | None, notices: list[Notice]
) -> tuple[float, ...]:
    assert isinstance(terms.exercise, Bermudan)
    given = []
    for index, time in enumerate(terms.exercise.bermudan):
        loc = ("contract", "exercise", "bermudan", index)
        years = event_years(time, today, terms.expiry, loc)
        if years > expiry + INSTANT:
            raise Refusal("invalid_request", f"the exercise time {time} is after expiry", loc)
        # A seasoned contract's dates may have passed; a negative number of years is a slip.
        if years < 0 and not isinstance(time, date):
            raise Refusal("invalid_request", f"the exercise time {time} is in the past", loc)
        given.append(years)
    if given and min(given) < 0:
        notices.append(Notice("past_exercise_dates", "exercise dates before today are left out"))
    times = [expiry]
    for years in sorted(given, reverse=True):
        if 0 <= years < times[-1] - INSTANT:
            times.append(years)
    return tuple(reversed(times))


def _model(request: OptionRequest, notices: list[Notice]) -> Model:
    model, market = request.model, request.market
    if isinstance(model, StochasticCorrelationModel):
        return StochasticCorrelation(
            model.mean_reversion, model.long_run_correlation, model.volatility
        )
    if not isinstance(model, NormalMixtureModel):
        return Lognormal()
    if market.correlation is not None or any(asset.vol is not None for asset in market.assets):
        message = "normal_mixture uses its own volatilities and correlations, not the market's"
        notices.append(Notice("unused_input", message))
    for field in ("tail_vols", "core_vols"):
        if (highest := max(getattr(model, field))) > HIGH_VOL:
            notices.append(high_vol(f"model.{field}", highest))
    return NormalMixture(
        tuple(model.tail_weights),
        tuple(model.tail_vols),
        tuple(model.core_vols),
        StateCorrelations(**dict(model.correlations)) if model.correlations else None,
    )
