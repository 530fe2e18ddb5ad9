"""The NumPy-facing functions.

The files here are the path of one call: start with `call`. `inputs` cleans its samples, `methods`
holds the public tests and estimators, and `many` runs one of them many times.
"""
