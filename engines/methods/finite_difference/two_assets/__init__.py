"""Options on two assets, by alternating-direction finite differences.

`coordinates`, `reach` and `timeline` lay a job out, `plane` is one level's nodes, and `moves` reads
the market on them. `solver` takes the steps of `scheme` and the `events` back from expiry, and
`transposed` takes them forward again for the `greeks`. `grid` offers all that to `price_on`.
"""
