"""Options on the best or worst asset: Stulz (1982) for two, Johnson (1987) for more.

Each term is worth its forward times the probability, with that term as the unit of account,
that it is the one paid.
"""

import numpy as np

from engines.methods.analytic.orthant import Orthant
from engines.methods.analytic.result import TermValue
from engines.models.terms import Terms
from engines.numerics.arrays import Floats


def rainbow(terms: Terms, forwards: Floats, covariance: Floats, with_gamma: bool) -> TermValue:
    """`covariance` is that of the terms' logs at expiry."""
    count, rainbow_legs = len(forwards), terms.rainbow_legs
    sign = 1 if terms.amounts[0] > 0 else -1
    cash_delta, cash_gamma, error = np.zeros(count), np.zeros((count, count)), 0.0
    # A strike of zero or less leaves a call sure to be exercised and a put worthless.
    struck = count > rainbow_legs and bool(terms.amounts[-1] * sign < 0)
    if not struck and sign < 0:
        return TermValue(cash_delta, cash_gamma, error, {"name": "closed_form"})
    sides = np.array([terms.best_or_worst * sign] * rainbow_legs + [sign] * struck)

    for term in range(len(sides)):
        others = np.flatnonzero(np.arange(len(sides)) != term)
        event = _outgrows(term, others, sides[others], forwards, covariance)
        chance, doubt = event.probability()
        error += abs(forwards[term]) * doubt
        if term == rainbow_legs:
            # Here the event is that the strike would itself be the best, or the worst.
            chance = 1 - chance if terms.best_or_worst > 0 else chance
            cash_gamma[term] = cash_gamma[:, term]
        elif with_gamma:
            cash_gamma[term, others] = -forwards[term] * sides[others] * event.gradient()
        cash_delta[term] = forwards[term] * chance
    cash_delta[len(sides) :] = forwards[len(sides) :]
    return TermValue(
        cash_delta, cash_gamma - np.diag(cash_gamma.sum(axis=1)), error, {"name": "closed_form"}
    )


def _outgrows(
    term: int, others: np.ndarray, sides: Floats, forwards: Floats, covariance: Floats
) -> Orthant:
    """The term ends above (side +1) or below (-1) each of the others."""
    link = covariance[term, others]
    ratios = covariance[others[:, None], others] - link - link[:, None] + covariance[term, term]
    moving = ratios.diagonal() > 1e-13 * covariance.diagonal().max()
    ratios *= moving * moving[:, None]
    logs = np.log(abs(forwards) + 1e-300)
    # Equal terms that cannot part are ranked by their place, so that exactly one is paid.
    mean = logs[term] - logs[others] + ratios.diagonal() / 2 + 1e-13 * (others - term) * ~moving
    return Orthant(sides * mean, ratios * sides * sides[:, None])
