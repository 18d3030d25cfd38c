"""Seeded contracts of every kind, each compared with a far finer or independent valuation."""
