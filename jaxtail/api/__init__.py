"""The NumPy-facing functions.

The files here are the path of one call: start with `call`, and then `planning`, which every kind of
run shares. `inputs` cleans its samples, `years` condenses them to one value a year, `methods` holds
the public tests and estimators, and `many` runs one of them many times.
"""
