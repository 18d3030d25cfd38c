"""Options on the best or worst asset: Stulz (1982) for two, Johnson (1987) for more.

Each term is worth its forward times the probability, with that term as the unit of account,
that it is the one paid.
"""

import math

import numpy as np

from engines.methods.analytic.plackett import legendre_rules, orthant_chance, orthant_slope
from engines.methods.analytic.result import TermValue
from engines.models.terms import Terms
from engines.numerics.arrays import Floats
from engines.numerics.jit import constant, inlined, kernel


def rainbow(terms: Terms, forwards: Floats, covariance: Floats, with_gamma: bool) -> TermValue:
    """`covariance` is that of the terms' logs at expiry."""
    amounts = terms.amounts.tolist()
    sign, rainbow_legs = 1 if amounts[0] > 0 else -1, terms.rainbow_legs
    # A strike of zero or less leaves a call sure to be exercised and a put worthless.
    struck = len(forwards) > rainbow_legs and amounts[-1] * sign < 0
    shape = rainbow_legs, terms.best_or_worst, sign, int(struck)
    found = _exposure(forwards, covariance, shape, with_gamma, legendre_rules())
    return TermValue(*found, {"name": "closed_form"})


@kernel
def _exposure(
    forwards: Floats,
    covariance: Floats,
    shape: tuple[int, int, int, int],
    with_gamma: bool,
    rules: Floats,
) -> tuple[Floats, Floats, float]:
    """The cash deltas and gammas to the terms, and a bound on the price's error."""
    (rainbow_legs, best_or_worst, sign, struck), count = shape, len(forwards)
    cash_delta, cash_gamma, error = np.zeros(count), np.zeros((count, count)), 0.0
    if not struck and sign < 0:
        return cash_delta, cash_gamma, error
    sides = np.empty(rainbow_legs + struck)
    for term in range(count):
        cash_delta[term] = forwards[term]
        if term < len(sides):
            sides[term] = best_or_worst * sign if term < rainbow_legs else sign
    for term in range(len(sides)):
        mean, ratios = _outgrows(term, sides, forwards, covariance)
        chance, doubt = orthant_chance(mean, ratios, rules, constant(1))
        error += abs(forwards[term]) * doubt
        # For the strike, the event is that it would itself be the best, or the worst.
        cash_delta[term] *= 1 - chance if term == rainbow_legs and best_or_worst > 0 else chance
        for other in range(term + 1, len(sides) * with_gamma):
            slope = forwards[term] * sides[other] * orthant_slope(mean, ratios, other - 1, rules)
            cash_gamma[term, other] = cash_gamma[other, term] = -slope
            cash_gamma[term, term] += slope
            cash_gamma[other, other] += slope
    return cash_delta, cash_gamma, error


@inlined
def _outgrows(
    term: int, sides: Floats, forwards: Floats, covariance: Floats
) -> tuple[Floats, Floats]:
    """The orthant in which the term ends above (side +1) or below (-1) each of the others."""
    count, largest = len(sides) - 1, 0.0
    mean, ratios, signs = np.empty(count), np.empty((count, count)), np.empty(count)
    for i in range(len(covariance)):
        largest = max(largest, covariance[i, i])
    for a in range(count):
        i = a + (a >= term)
        variance = covariance[i, i] - 2 * covariance[term, i] + covariance[term, term]
        moves = variance > 1e-13 * largest
        lead = math.log(abs(forwards[term]) + 1e-300) - math.log(abs(forwards[i]) + 1e-300)
        # Equal terms that cannot part are ranked by their place, so that exactly one is paid.
        mean[a] = sides[i] * (lead + (variance / 2 if moves else 1e-13 * (i - term)))
        signs[a] = sides[i] * moves
        for b in range(a + 1):
            j = b + (b >= term)
            shared = covariance[i, j] - covariance[term, i] - covariance[term, j]
            ratios[a, b] = ratios[b, a] = (shared + covariance[term, term]) * signs[a] * signs[b]
    return mean, ratios
