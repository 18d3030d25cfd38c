"""Values that are valid, but were probably meant in another unit.

Each limit lies beyond what ordinary contracts reach. A slip inside the limits cannot be told from
a real value: a coupon of 0.125 may be 12.5%.
"""

from collections.abc import Iterator
from datetime import date

from app.resolve.clause_units import clause_slips
from engines.valuation import Notice
from schemas.convertible import ConvertibleContract
from schemas.implied import ImpliedRequest
from schemas.market import AssetQuote, MarketData
from schemas.options import (
    BarrierContract,
    BasketContract,
    DigitalContract,
    OptionContract,
    RainbowContract,
    VanillaContract,
)
from schemas.requests import ConvertibleRequest, PriceRequest
from schemas.scenarios import Scenario
from schemas.volatility import VolSurfaceQuote

# Beyond this a rate or yield gets the warning `high_rate` instead.
HIGH_RATE = 0.5
_RATE, _COUPON, _CREDIT = 0.25, 0.2, 0.5
_SOUND_CREDIT = 0.05
_FAR_FROM_SPOT = 30  # times; pence for pounds, or a percentage for a price, make it 100
_LONGEST_OPTION = 30  # years


def suspect_units(request: PriceRequest) -> Iterator[Notice]:
    market = request.market
    yield from suspect_market(market)
    if isinstance(request, ConvertibleRequest):
        yield from _coupon(request.contract, market)
        yield from _bond_prices(request.contract)
        yield from _triggers(request.contract)
        yield from (_suspect(*slip) for slip in clause_slips(request.contract))
        yield from _parity(request.contract, market)
        if 0 < (rate_vol := getattr(request.model, "rate_vol", 0.0)) <= 0.02:
            advice = "divide a normal volatility by the rate, so that 0.01 at 4% is 0.25"
            yield _suspect("model.rate_vol", rate_vol, f"{rate_vol:.2%} of the rate itself", advice)
    else:
        yield from _levels(request.contract, market)
        yield from _expiry(request.contract)
    if request.method.name == "bachelier":
        yield from _normal_vols(market)


def suspect_market(market: MarketData) -> Iterator[Notice]:
    if _RATE <= abs(rate := _largest(market.rate)) <= HIGH_RATE:
        yield _percentage("market.rate", rate)
    for name in ("spread", "hazard_rate", "cds"):
        if (level := _largest(getattr(market.credit, name, None))) >= _CREDIT:
            yield _percentage(f"market.credit.{name}", level, or_basis_points=True)
    for index, asset in enumerate(market.assets):
        field = f"market.assets.{index}"
        if isinstance(paid := asset.dividend_yield, float) and _RATE <= abs(paid) <= HIGH_RATE:
            yield _percentage(f"{field}.dividend_yield", paid)
        if asset.fx and _RATE <= abs(rate := _largest(asset.fx.rate)) <= HIGH_RATE:
            yield _percentage(f"{field}.fx.rate", rate)
        if asset.normal_vol is not None or isinstance(asset.vol, VolSurfaceQuote):
            yield from _volatility(asset, field)
        for place, dividend in enumerate(asset.dividends):
            if (share := dividend.fraction or 0.0) >= _RATE:
                yield _percentage(f"{field}.dividends.{place}.fraction", share)
                break
            if (cash := dividend.amount or 0.0) >= asset.spot / 2:
                meaning = f"{cash / asset.spot:.0%} of the spot"
                advice = f"it is in the spot's unit, so {cash:g} cents are written {cash / 100:g}"
                yield _suspect(f"{field}.dividends.{place}.amount", cash, meaning, advice)
                break


def _volatility(asset: AssetQuote, field: str) -> Iterator[Notice]:
    spot, surface = asset.spot, asset.vol
    if isinstance(vol := asset.normal_vol, float) and 0.05 <= vol <= min(1.0, abs(spot) / 100):
        advice = f"it is in price units, so {vol:.0%} of the price is written {vol * abs(spot):.4g}"
        yield _suspect(f"{field}.normal_vol", vol, f"{vol / abs(spot):.2%} of the price", advice)
    if not isinstance(surface, VolSurfaceQuote):
        return
    name, unit = ("strikes", spot) if surface.strikes else ("moneyness", 1.0)
    nearest = min(surface.strikes or surface.moneyness or (), key=lambda level: abs(level - unit))
    if not 0.2 < nearest / unit < 5:
        advice = f"no column is nearer to the money, which is written {unit:g}"
        yield _suspect(
            f"{field}.vol.{name}", nearest, f"{nearest / unit:.3g} times the spot", advice
        )


def _seen_spots(market: MarketData) -> list[float]:
    """In the settlement currency, for a composite."""
    return [asset.spot * ((asset.fx and asset.fx.spot) or 1.0) for asset in market.assets]


def suspect_shifts(scenario: Scenario) -> Iterator[Notice]:
    for name, limit in (("spot", 5.0), ("vol", 1.0), ("rate", _RATE), ("credit", _CREDIT)):
        given = getattr(scenario, name)
        if abs(move := max(given, key=abs) if isinstance(given, list) else given) >= limit:
            yield _percentage(f"the shift of {name}", move, name in ("rate", "credit"))


def suspect_quote(body: ImpliedRequest) -> Iterator[Notice]:
    """Bonds are quoted in percent of face, but by default the price is that of one bond."""
    if not isinstance(terms := body.request.contract, ConvertibleContract) or 50 < terms.face < 200:
        return
    price, face = body.price, terms.face
    is_percentage, is_amount = 30 <= price <= 300, 0.2 * face < price < 3 * face
    if body.price_type != "percent" and is_percentage and not is_amount:
        advice = (
            f"{price:g}% of face is written {price * face / 100:g}, plus accrued interest, "
            "or with price_type percent"
        )
        yield _suspect("price", price, f"{100 * price / face:.3g}% of face", advice)
    elif body.price_type == "percent" and is_amount and not is_percentage:
        advice = "the amount for one bond goes with price_type clean or dirty"
        yield _suspect("price", price, f"{price:g}% of face", advice)


def _coupon(terms: ConvertibleContract, market: MarketData) -> Iterator[Notice]:
    # Where interest rates are high, so are coupons.
    if terms.coupon and terms.coupon.rate >= max(_COUPON, 2 * _largest(market.rate)):
        yield _percentage("contract.coupon.rate", terms.coupon.rate)


def _bond_prices(terms: ConvertibleContract) -> Iterator[Notice]:
    """One warning for each schedule, about its first suspect price."""
    face = terms.face
    schedules = (
        {"redemption": terms.redemption},
        {f"calls.{index}.price": call.price for index, call in enumerate(terms.calls)},
        {f"puts.{index}.price": put.price for index, put in enumerate(terms.puts)},
    )
    for prices in schedules:
        for field, price in prices.items():
            # An accreting bond may redeem at some hundreds of percent, or be put at some tens.
            is_near_face = 0.9 * face <= price <= 1.3 * face and not 50 < face < 200
            if is_near_face or price > (250 if face > 250 else 400):
                advice = f"that amount on a face of {face:g} is written {100 * price / face:g}"
                if face == 100:
                    advice = "par is written 100, whatever the face"
            elif 0 < price <= 3:
                advice = f"{price:g} times face is written {100 * price:g}"
            else:
                continue
            yield _suspect(f"contract.{field}", price, f"{price:g}% of face", advice)
            break


def _triggers(terms: ConvertibleContract) -> Iterator[Notice]:
    for index, call in enumerate(terms.calls):
        if call.trigger is not None and not 0.75 < call.trigger <= 3:
            meaning = f"{call.trigger:.0%} of the conversion price"
            advice = "a trigger 30% above the conversion price is written 1.3"
            yield _suspect(f"contract.calls.{index}.trigger", call.trigger, meaning, advice)
            return


def _parity(terms: ConvertibleContract, market: MarketData) -> Iterator[Notice]:
    spot, face, ratio = _seen_spots(market)[0], terms.face, terms.conversion_ratio or 0.0
    price = terms.conversion_price
    parity = spot / price if price else ratio * spot / face
    # A stock seldom loses nine tenths and leaves its issuer's credit sound.
    quotes = (getattr(market.credit, name, None) for name in ("spread", "hazard_rate", "cds"))
    is_sound = max(map(_largest, quotes)) < _SOUND_CREDIT
    if ratio and face == 100 and parity >= 4:
        advice = "a ratio per 1,000 of face needs contract.face 1000"
    elif ratio and face == 1000 and parity <= 0.125 and is_sound:
        advice = f"a ratio of {ratio:g} per 100 of face is written {10 * ratio:g}"
    elif parity >= 8 or (0 < parity <= 0.02 and is_sound):
        advice = (
            f"it is in the unit of the spot, {spot:g}"
            if price
            else f"it counts the shares for one bond of face {face:g}, at a spot of {spot:g}"
        )
    else:
        return
    field = "contract.conversion_price" if price else "contract.conversion_ratio"
    yield _suspect(field, price or ratio, f"parity at {parity:.3g} times face", advice)


def _levels(terms: OptionContract, market: MarketData) -> Iterator[Notice]:
    """Strikes and barriers, each beside the nearest price that it is compared with."""
    if any(asset.normal_vol is not None for asset in market.assets):
        return  # such a price may be anywhere, beside any level
    spots = _seen_spots(market)
    levels: dict[str, tuple[float, list[float]]] = {}
    if isinstance(terms, RainbowContract) and terms.weights:
        levels["strike"] = terms.strike, [w * s for w, s in zip(terms.weights, spots, strict=True)]
    elif isinstance(terms, VanillaContract | RainbowContract):
        levels["strike"] = terms.strike, spots
    elif isinstance(terms, DigitalContract):
        levels = {f"strikes.{i}": (strike, [spots[i]]) for i, strike in enumerate(terms.strikes)}
    elif isinstance(terms, BasketContract) and terms.average == "arithmetic":
        legs = [weight * spot for weight, spot in zip(terms.weights or (), spots, strict=True)]
        if min(legs) >= 0:
            levels["strike"] = terms.strike, [sum(legs)]
    if isinstance(terms, BarrierContract):
        levels["barrier"] = terms.barrier, spots
    for side in ("below", "above") if terms.barriers else ():
        for i, given in enumerate(getattr(terms.barriers, side) or ()):
            levels[f"barriers.{side}.{i}"] = given or 0.0, [spots[i]]
    for field, (level, prices) in levels.items():
        if level > 0 and all(max(level / p, p / level) >= _FAR_FROM_SPOT for p in prices):
            meaning = f"{level / prices[0]:.3g} times the underlying's price"
            advice = f"it is a price, so at the money is written {prices[0]:g}"
            if isinstance(terms, BasketContract):
                advice += "; a weight of 50% is written 0.5"
            yield _suspect(f"contract.{field}", level, meaning, advice)


def _expiry(terms: OptionContract) -> Iterator[Notice]:
    if not isinstance(years := terms.expiry, date) and years >= _LONGEST_OPTION:
        advice = f"{years:g} days are written {years / 365:.4g}"
        yield _suspect("contract.expiry", years, f"{years:g} years", advice)


def _normal_vols(market: MarketData) -> Iterator[Notice]:
    for index, asset in enumerate(market.assets):
        if not isinstance(vol := asset.vol, float):
            continue
        spot = asset.spot
        # The second form is a rate's: a normal volatility of 0.01 on a level of 0.04.
        if vol >= 1 or 0.05 * spot <= vol <= 0.03:
            advice = (
                "the method bachelier takes a lognormal volatility, and a normal one of "
                f"{vol:g} on a price of {spot:g} is about {vol / spot:.4g}"
            )
            yield _suspect(f"market.assets.{index}.vol", vol, f"{vol:.0%} a year", advice)


def _largest(quote: object) -> float:
    """Discount factors have no unit to mistake."""
    for field in ("zero_rates", "par_yields", "spreads"):
        if levels := getattr(quote, field, None):
            return max(levels, key=abs)
    return quote if isinstance(quote, float) else 0.0


def _percentage(field: str, value: float, or_basis_points: bool = False) -> Notice:
    advice = f"{value:g}% is written {value / 100:g}"
    if or_basis_points:
        advice += f", and {value:g} basis points {value / 10_000:g}"
    return _suspect(field, value, f"{100 * value:g}%", advice)


def _suspect(field: str, value: float, meaning: str, advice: str) -> Notice:
    return Notice("suspect_unit", f"{field} is {value:g}, which means {meaning}; {advice}")
