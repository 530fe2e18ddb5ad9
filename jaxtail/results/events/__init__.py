"""The results of fits to yearly maxima or peaks.

Start at `fit.py`. All that a fit answers comes from its stored draws, by the formulas of `law.py`,
as one of the estimates of `drawn.py`. `comparing.py` sets two fits against each other.
"""
