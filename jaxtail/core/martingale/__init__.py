"""The distribution-free test of equal tail copulas: Can, Einmahl and Laeven.

Start with `procedure`, then `transform` for equation (16) and `wiener` for the null law. `density`,
`scores`, `information`, `jacobi` and `grid` are the transformation's parts. `points` is the
fast path, and `ties` undoes rounding.
"""
