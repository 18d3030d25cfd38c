"""Fits of the constants that no formula gives: `python -m benchmarks.constants.NAME`."""
