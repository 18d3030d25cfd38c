"""Convertible bonds: their terms, credit models, a finite-difference grid and textbook trees."""
