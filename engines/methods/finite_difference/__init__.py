"""One finite-difference solver, for options on one asset and for convertible bonds."""
