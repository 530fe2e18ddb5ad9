"""The parts of `power_study`: its samplers, in JAX or in NumPy, and its record.

Start with `reading`, which tells the kinds of sampler apart.
"""
