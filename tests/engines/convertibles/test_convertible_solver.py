"""The tuned implicit solve beside a plain twin."""

import numpy as np
import pytest

from engines.methods.finite_difference.implicit import solve_anywhere, solve_values
from engines.methods.finite_difference.operator import Boundaries, System, fill_system
from engines.methods.finite_difference.slices import Line
from engines.products.rights import HELD, ActiveRights


@pytest.mark.parametrize(
    ("put", "call"), [(0.0, np.inf), (99.0, np.inf), (0.0, 120.0), (99.0, 120.0)]
)
@pytest.mark.parametrize("is_anywhere", [False, True])
def test_agrees_with_projected_iteration(put, call, is_anywhere):
    stock = np.append(0.0, np.geomspace(20, 400, 1500))
    count, lead, variance, drift = len(stock), 1.5, 2e-4, 1e-4
    known = lead * (np.hypot(96, stock) - 0.04 * stock)
    system = System(stock, *np.zeros((6, count)))
    bounds = Boundaries(0, count - 1, -np.inf, np.inf, 0.0, 0.0, True)
    if is_anywhere:  # a call that pays between two stock prices only
        call = np.where((stock > 60) & (stock < 90), call - 10, np.inf)
    rights = ActiveRights(np.full(count, call), stock, np.full(count, put))
    fill_system(system, bounds, lead, np.full(count, variance), np.full(count, drift))
    values = np.zeros(count)
    line = Line(values, np.zeros((0, count)), np.full(count, HELD))
    if is_anywhere:
        assert solve_anywhere(system, rights, known, line, count)
    else:
        assert solve_values(system, rights, bounds, known, line, count)

    below, above, inner = np.diff(stock)[:-1], np.diff(stock)[1:], stock[1:-1]
    down = inner * (variance * inner - drift * above) / (below * (below + above))
    up = inner * (variance * inner + drift * below) / (above * (below + above))
    plain = np.concatenate([values[:1], known[1:-1] / lead, values[-1:]])
    for _ in range(3000):
        hold = (known[1:-1] + down * plain[:-2] + up * plain[2:]) / (lead + down + up)
        plain[1:-1] = np.maximum(np.minimum(hold, rights.call_prices[1:-1]), np.maximum(inner, put))
    assert values == pytest.approx(plain, abs=1e-8)
