"""Ways to price. Each takes a job and gives a valuation."""
