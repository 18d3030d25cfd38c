"""Options on two assets, by alternating-direction finite differences.

`dates`, `coordinates` and `reach` lay a job out. A `sheet` is one level's nodes, and `moves` reads
the market on them. `solver` takes the steps of `scheme`, with `exercise` and the `events`, back
from expiry, and then forward again for the `greeks`. `grid` offers all that to `price_on`.
"""
