"""Assertions that compare a valuation with a reference."""

import numpy as np

MARKET_GREEKS = ("delta", "gamma", "vega", "theta", "rho", "dividend_rho", "correlation")


def assert_covered(found, reference):
    """An estimate below the reference's own uncertainty, as a formula's is, is held to that."""
    assert found.converged
    assert abs(found.price - reference.price) <= max(found.error_estimate, reference.uncertainty)


def assert_greeks_close(found, expected, share, gamma_share=None, floor=0.0):
    """Each Greek is within a share of its own largest entry. `expected` holds them by name."""
    for name in MARKET_GREEKS:
        exact = np.asarray(expected[name])
        allowed = (gamma_share or share) if name == "gamma" else share
        margin = allowed * abs(exact).max() + (0.0 if name in ("delta", "gamma") else floor)
        np.testing.assert_allclose(getattr(found, name), exact, rtol=0, atol=margin, err_msg=name)
