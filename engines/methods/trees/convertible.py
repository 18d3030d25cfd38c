"""The textbook trees: a binomial stock, alone (`crr`) or joined to a binomial short rate.

An event between two steps is taken at the nearer one, in its true order, with its cash discounted
from its true time. So no coupon is lost or paid twice, wherever the calls fall.
"""

import math
from dataclasses import replace

import numpy as np

from engines.errors import Refusal
from engines.job import Cost
from engines.methods.bond_details import details_of, notices_for
from engines.methods.finite_difference.events import pay_dividend
from engines.methods.finite_difference.method import price_auto
from engines.methods.finite_difference.rights import TIE, live_rights
from engines.models.convertibles import Quadrinomial, TwoFactor
from engines.models.default import LOWEST_MONEYNESS, dynamics_of, hazards
from engines.models.short_rate import fitted_level, forward_steps, stock_carry
from engines.numerics.arrays import Floats
from engines.numerics.interpolation import local_fit
from engines.products.convertible import SAME_TIME, ConvertibleJob
from engines.products.schedule import timeline_of
from engines.risk.bumping import Bumps
from engines.risk.spot_greeks import Quote, all_greeks, repricings
from engines.valuation import Greeks, Valuation

# Wide, because a tree's price moves in small jumps as its nodes cross the kinks.
_BUMPS = Bumps(vol=0.01, rate=1e-3, zero_yield_from_below=True)
# Probabilities are clipped, not refused, at nodes more standard deviations out than this.
_REMOTE = 4.0


def price_tree(job: ConvertibleJob) -> Valuation:
    steps, life = job.method.steps, job.contract.maturity
    method: dict[str, str | int] = {"name": job.method.name, "steps": steps}
    if life <= 2 * steps * SAME_TIME:  # no time is left to step through
        return replace(price_auto(job), method=method, error_estimate=None)
    base = _BondTree(job, steps).quote()
    known = Greeks()
    if "theta" in job.greeks:
        # Two more steps into the past leave every node and event where it is.
        earlier = _BondTree(job.rolled(-2 * life / steps), steps + 2).quote()
        known = Greeks(theta=(base.price - earlier.price) * steps / (2 * life))
    return Valuation(
        price=base.price,
        method=method,
        greeks=all_greeks(job, lambda moved: _BondTree(moved, steps).quote(), base, _BUMPS, known),
        warnings=notices_for(job),
        details=details_of(job, base.price),
    )


def tree_cost(job: ConvertibleJob) -> Cost:
    steps, bond = job.method.steps, job.contract
    width = steps * (3 if job.market.assets[0].dividends else 1)
    nodes = width * steps if isinstance(job.model, TwoFactor) else width
    rights = len(bond.calls) + len(bond.puts)
    events = steps + len(bond.coupons) + 2 * rights
    work = events * (15 * nodes + 5e4 + rights)
    return Cost(work * (1 + repricings(job)), memory=120 * nodes)


class _BondTree:
    """Arrays have a row per short rate and a column per stock price, both rising."""

    def __init__(self, job: ConvertibleJob, steps: int) -> None:
        self.job, self.steps, self.model = job, steps, dynamics_of(job)
        self.dt = job.contract.maturity / steps
        self.move = self.model.vol * math.sqrt(self.dt)
        if self.move < 1e-8:
            message = f"{job.method.name} needs a volatility above 0 to branch; auto does not"
            raise Refusal("invalid_probabilities", message, ("method", "name"))
        times = np.linspace(0, job.contract.maturity, steps + 1)
        self.timeline = timeline_of(job, also=times.tolist())
        self.has_rate_axis = isinstance(job.model, TwoFactor)
        self.forwards = forward_steps(job, times, is_lognormal=self.has_rate_axis)
        # The buyer pays at settlement, and only for a bond that has survived until then.
        default = np.append(0.0, hazards(job, times, at_step_ends=True).cumsum())
        owned = np.maximum(np.append(times, self.timeline.times), job.contract.settlement)
        interest, default = job.market.rate.integral(owned), np.interp(owned, times, default)
        self.hazards = np.diff(default[: steps + 1])
        self.waiting = self.forwards - np.diff(interest[: steps + 1])
        self.event_steps = np.rint(self.timeline.times / self.dt).astype(int)
        decay = interest + default
        self.event_discounts = np.exp(decay[self.event_steps] - decay[steps + 1 :])

        self.centres = np.zeros(steps + 1)
        if isinstance(job.model, Quadrinomial):
            carries = stock_carry(job, self.forwards, self.forwards, self.dt)
            self.centres[1:] = (carries - math.log(math.cosh(self.move))).cumsum()
        # Spare nodes on either side give delta and gamma, and room for cash dividends to fall.
        left = max(1 - self.timeline.dividends.sum() / self.model.spot, 0.05)
        self.spare = 1 + min(math.ceil(-math.log(left) / (2 * self.move)), steps)

    def quote(self) -> Quote:
        timeline, rates = self.timeline, self._short_rates()
        shape = (self.steps + 1 if self.has_rate_axis else 1, len(self._stock(self.steps)))
        values = np.full(shape, timeline.redemption + timeline.final_coupon)
        cash, step = values.copy(), self.steps
        for event in reversed(range(len(timeline.times))):
            if self.event_steps[event] < step:
                step -= 1
                values, cash = self._step_back(step, rates[step][:, None], values, cash)
            values, cash = self._cross(event, self._stock(step), values, cash)
        root = self.spare
        return Quote(*local_fit(self._stock(0), values[0], root - 1, root + 1, self.model.spot))

    def _positions(self, step: int) -> Floats:
        return np.arange(-step - 2 * self.spare, step + 2 * self.spare + 1, 2.0)

    def _stock(self, step: int) -> Floats:
        logs = self.centres[step] + self.move * self._positions(step)
        return self.model.spot * np.exp(np.clip(logs, -300, 300))

    def _short_rates(self) -> list[Floats]:
        """Each step's integrated rates: probability 1/2, neighbours exp(2 vol sqrt(dt)) apart."""
        if not self.has_rate_axis:
            return list(self.forwards[:, None])
        rates, state_prices = [], np.ones(1)
        for step, forward in enumerate(self.forwards.tolist()):
            positions = np.arange(-step, step + 1, 2.0)
            shape = np.exp(self.model.rate_vol * math.sqrt(self.dt) * positions)
            rates.append(fitted_level(state_prices, shape, forward) * shape)
            state_prices = np.convolve(state_prices * np.exp(forward - rates[-1]), (0.5, 0.5))
        return rates

    def _step_back(
        self, step: int, rates: Floats, values: Floats, cash: Floats
    ) -> tuple[Floats, Floats]:
        model, stock, bond = self.model, self._stock(step), self.job.contract
        scale: Floats | float = 1.0
        if model.elasticity:
            scale = np.maximum(stock / model.spot, LOWEST_MONEYNESS) ** -model.elasticity
        survival = np.exp(-self.hazards[step] * scale)
        up, tilt = self._probabilities(step, rates, survival)
        discount = np.exp(self.waiting[step] - rates)

        def expected(later: Floats) -> Floats:
            if not self.has_rate_axis:
                return later[:, :-1] + up * np.diff(later)
            mean, slope = (later[1:] + later[:-1]) / 2, (later[1:] - later[:-1]) / 2
            return mean[:, :-1] + up * np.diff(mean) + tilt * np.diff(slope)

        if model.spares_equity:
            held_cash = discount * expected(cash)
            return discount * expected(values) - (1 - survival) * held_cash, survival * held_cash
        window = bond.conversion
        converts = window is not None and window.start <= (step + 0.5) * self.dt <= window.end
        salvage = np.maximum(model.recovery, converts * model.shares_left * bond.ratio * stock)
        return discount * (survival * expected(values) + (1 - survival) * salvage), cash

    def _probabilities(
        self, step: int, rates: Floats, survival: Floats | float
    ) -> tuple[Floats, Floats]:
        """The stock's chance of rising, and twice what a rising rate adds to each joint chance."""
        model = self.model
        if isinstance(self.job.model, Quadrinomial):
            return np.array(0.5), np.array(model.rate_correlation / 2)
        growth = np.exp(np.minimum(stock_carry(self.job, rates, rates, self.dt), 300))
        surviving = growth * (1 + model.compensation * (1 / np.maximum(survival, 1e-100) - 1))
        wanted = (surviving - math.exp(-self.move)) / (2 * math.sinh(self.move))
        up = np.clip(wanted, 0, 1)
        tilt, room = model.rate_correlation * np.sqrt(up * (1 - up)), np.minimum(up, 1 - up)
        is_invalid = (wanted != up) | (abs(tilt) > room + TIE)
        if is_invalid.any():
            rate_positions = np.arange(1 - len(rates), len(rates), 2)[:, None]
            is_near = self._positions(step) ** 2 + rate_positions**2 <= _REMOTE**2 * step
            if (is_invalid & is_near).any():
                raise Refusal(
                    "invalid_probabilities",
                    f"with {self.steps} steps a probability of {self.job.method.name} leaves "
                    f"[0, 1] at {step * self.dt:.4g} years; use more steps, or the method auto",
                    ("method", "steps"),
                )
        return up, np.clip(tilt, -room, room)

    def _cross(
        self, event: int, stock: Floats, values: Floats, cash: Floats
    ) -> tuple[Floats, Floats]:
        """From just after an event to just before it: max(min(hold, call), conversion, put)."""
        timeline, discount, calls = self.timeline, self.event_discounts[event], np.empty_like(stock)
        offers = live_rights(timeline, event, event, timeline.accrued[event], stock, calls)
        put, shares = offers.put * discount, offers.ratio * stock
        decided = np.maximum(np.minimum(values, calls * discount), np.maximum(shares, put))
        coupon = timeline.coupons[event] * discount
        parts = [decided + coupon]
        if self.model.spares_equity:
            is_held = abs(decided - values) <= TIE * decided
            parts.append(
                np.where(is_held, cash, put * ((decided == put) & (put > shares))) + coupon
            )
        if timeline.dividends[event]:
            for row in (row for part in parts for row in part):
                pay_dividend(stock, row, timeline.dividends[event])
        return parts[0], parts[-1]
