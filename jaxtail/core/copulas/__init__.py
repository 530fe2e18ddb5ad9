"""Tail copulas: Bücher and Dette.

Start with `process` for the estimator and its pdm weights, then `tail_copula` for the test and
`fit` for families. `direct` is dm, and the `arc_` files are fast paths along the unit circle.
"""
