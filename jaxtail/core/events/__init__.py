"""Return levels by event: the laws of yearly maxima and of peaks, and their inverted simulation.

Start at `laws.py` for the fits, and then `inversion.py` for the draws. `peaks.py` finds the events
of a record, `checks.py` doubts a fit, and `procedure.py` joins them for the engine.
"""
