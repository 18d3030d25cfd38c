"""American options in one dimension and a flat market, from the equation of the exercise boundary.

Andersen, Lake and Offengenden, "High-performance American option pricing" (2016). Their fixed-point
iteration is replaced by Newton's method, whose Jacobian also tells how the boundary moves with the
rates and the volatility. So every Greek comes with the price.
"""
