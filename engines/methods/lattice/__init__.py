"""The fast lattice: early exercise on one to five lognormal factors.

Log prices are a drift plus G z with independent z (the decoupling of Korn and Müller 2009), so
the probabilities hold no market data. Inside this package time runs from 0 to 1, the option's
life, and every value is discounted to today.
"""
