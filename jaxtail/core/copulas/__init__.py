"""Tail copulas: Bücher and Dette.

Start with `tail_copula` for the estimator and its pdm weights, then `procedures` for the test and
`fit` for families. `direct` is dm, and the `arc_` files are fast paths along the unit circle.
"""
