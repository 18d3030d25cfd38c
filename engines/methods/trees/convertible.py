"""The textbook trees: a binomial stock, alone (`crr`) or joined to a binomial short rate.

An event between two steps is taken at the nearer one, in its true order, with its cash discounted
from its true time. So no coupon is lost or paid twice, wherever the calls fall.
"""

import math
from dataclasses import replace

import numpy as np

from engines.errors import Refusal
from engines.job import ConvertibleJob, Cost
from engines.methods.bond_details import with_details
from engines.methods.finite_difference.method import price_on_grid
from engines.models.convertibles import Quadrinomial, TwoFactor
from engines.models.default import LOWEST_MONEYNESS, dynamics_of, hazards
from engines.models.short_rate import fitted_level, forward_steps, stock_carry
from engines.numerics.arrays import Floats
from engines.numerics.interpolation import interpolate, local_fit
from engines.numerics.time_grid import SAME_TIME
from engines.products.conditions import TIE
from engines.products.rights import ActiveRights, conditions_during, fill_rights
from engines.products.schedule import schedule_of
from engines.risk.bond import bond_greeks, bond_repricings
from engines.risk.bumping import Bumps
from engines.risk.one_asset import SpotValue
from engines.valuation import Valuation

# Wide, because a tree's price moves in small jumps as its nodes cross the kinks.
_BUMPS = Bumps(vol=0.01, rate=1e-3, zero_yield_from_below=True)
# Probabilities are clipped, not refused, at nodes more standard deviations out than this.
_REMOTE = 4.0

_Nodes = tuple[Floats, Floats, Floats | None]  # values, their cash parts, and any expected lives


def price_tree(job: ConvertibleJob) -> Valuation:
    steps, life = job.method.steps, job.contract.maturity
    method: dict[str, str | int] = {"name": job.method.name, "steps": steps}
    if life <= 2 * steps * SAME_TIME:  # no time is left to step through
        return replace(price_on_grid(job), method=method, error_estimate=None)
    tree, bumped = _BondTree(job, steps), replace(job, greeks=job.greeks - {"theta"})
    base = tree.value(finds_life=True)
    greeks = bond_greeks(bumped, lambda moved: _BondTree(moved, steps).value(), base, _BUMPS)
    if "theta" in job.greeks:
        # Two more steps into the past leave every node and event where it is.
        earlier = _BondTree(job.rolled(-2 * life / steps), steps + 2).value()
        greeks = replace(greeks, theta=(base.price - earlier.price) * steps / (2 * life))
    return with_details(job, Valuation(base.price, method, greeks=greeks), tree.life)


def tree_cost(job: ConvertibleJob) -> Cost:
    steps, bond = job.method.steps, job.contract
    width = steps * (3 if job.market.assets[0].dividends else 1)
    nodes = width * steps if isinstance(job.model, TwoFactor) else width
    rights = len(bond.calls) + len(bond.puts)
    events = steps + len(bond.coupons) + 2 * rights
    work = events * (15 * nodes + 5e4 + rights)
    return Cost(work * (1 + bond_repricings(job)), memory=120 * nodes)


class _BondTree:
    """Arrays have a row per short rate and a column per stock price, both rising."""

    def __init__(self, job: ConvertibleJob, steps: int) -> None:
        self.job, self.steps, self.model = job, steps, dynamics_of(job)
        self.dt = job.contract.maturity / steps
        self.move = float(job.market.vols[0]) * math.sqrt(self.dt)
        if self.move < 1e-8:
            message = f"{job.method.name} needs a volatility above 0 to branch; auto does not"
            raise Refusal("invalid_probabilities", message, ("method", "name"))
        times = np.linspace(0, job.contract.maturity, steps + 1)
        self.schedule = schedule_of(job.contract, job.market, also=times.tolist())
        self.has_rate_axis = isinstance(job.model, TwoFactor)
        self.forwards = forward_steps(job, times, is_lognormal=self.has_rate_axis)
        self.carries = np.diff(job.market.carry(times)[:, 0])
        # The buyer pays at settlement, and only for a bond that has survived until then.
        default = np.append(0.0, hazards(job, times, at_step_ends=True).cumsum())
        owned = np.maximum(np.append(times, self.schedule.times), job.contract.settlement)
        interest, default = job.market.rate.integral(owned), np.interp(owned, times, default)
        self.hazards = np.diff(default[: steps + 1])
        self.waiting = self.forwards - np.diff(interest[: steps + 1])
        self.event_steps = np.rint(self.schedule.times / self.dt).astype(int)
        decay = interest + default
        self.event_discounts = np.exp(decay[self.event_steps] - decay[steps + 1 :])

        self.centres = np.zeros(steps + 1)
        if isinstance(job.model, Quadrinomial):
            self.centres[1:] = (self.carries - math.log(math.cosh(self.move))).cumsum()
        # Spare nodes on either side give delta and gamma, and room for cash dividends to fall.
        left = max(1 - self.schedule.dividends.sum() / self.model.spot, 0.05)
        self.spare = 1 + min(math.ceil(-math.log(left) / (2 * self.move)), steps)

    def value(self, finds_life: bool = False) -> SpotValue:
        schedule, rates = self.schedule, self._short_rates()
        shape = (self.steps + 1 if self.has_rate_axis else 1, len(self._stock(self.steps)))
        values = np.full(shape, schedule.redemption + schedule.final_coupon)
        cash, step, lives = values.copy(), self.steps, np.zeros(shape) if finds_life else None
        for event in reversed(range(len(schedule.times))):
            if self.event_steps[event] < step:
                step -= 1
                values, cash, lives = self._step_back(
                    step, rates[step][:, None], values, cash, lives
                )
            values, cash, lives = self._cross(event, self._stock(step), values, cash, lives)
        root = self.spare
        self.life = math.nan if lives is None else float(lives[0, root])
        found = local_fit(self._stock(0), values[0], root - 1, root + 1, self.model.spot)
        return SpotValue(*found)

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
        self, step: int, rates: Floats, values: Floats, cash: Floats, lives: Floats | None
    ) -> _Nodes:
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

        if lives is not None:
            alive = 1.0 if model.splits_cash else survival
            lives = alive * expected(lives) + self.dt * (1 + alive) / 2
        if model.splits_cash:
            held_cash = discount * expected(cash)
            return (
                discount * expected(values) - (1 - survival) * held_cash,
                survival * held_cash,
                lives,
            )
        window = bond.conversion
        converts = window is not None and window.start <= (step + 0.5) * self.dt <= window.end
        salvage = np.maximum(model.recovery, converts * model.shares_left * bond.ratio * stock)
        return discount * (survival * expected(values) + (1 - survival) * salvage), cash, lives

    def _probabilities(
        self, step: int, rates: Floats, survival: Floats | float
    ) -> tuple[Floats, Floats]:
        """The stock's chance of rising, and twice what a rising rate adds to each joint chance."""
        model = self.model
        if isinstance(self.job.model, Quadrinomial):
            return np.array(0.5), np.array(model.rate_correlation / 2)
        carry = stock_carry(self.job, self.carries[step], rates - self.forwards[step])
        growth = np.exp(np.minimum(carry, 300))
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
        self, event: int, stock: Floats, values: Floats, cash: Floats, lives: Floats | None
    ) -> _Nodes:
        """From just after an event to just before it: max(min(hold, call), conversion, put)."""
        schedule, discount = self.schedule, self.event_discounts[event]
        calls, shares, puts = rights = ActiveRights(*np.empty((3, len(stock))))
        live = conditions_during(schedule, event, event, schedule.times[event], False)
        fill_rights(live, stock, rights)
        put = np.maximum(puts, 0.0) * discount
        decided = np.maximum(np.minimum(values, calls * discount), np.maximum(shares, put))
        coupon = schedule.coupons[event] * discount
        is_held, values = abs(decided - values) <= TIE * decided, decided + coupon
        if self.model.splits_cash:
            cash = np.where(is_held, cash, put * ((decided == put) & (put > shares))) + coupon
        lives = None if lives is None else lives * is_held
        if dividend := schedule.dividends[event]:
            for part in (values, cash if self.model.splits_cash else None, lives):
                for row in () if part is None else part:
                    row[:] = interpolate(stock, row, np.maximum(stock - dividend, 0.0))
        return values, cash, lives
