"""Maps and pairs of a linear method as arrays: each series is read and fitted once.

`tops.py` picks each series' top rows, `steps.py` has what is compiled, and `run.py` runs that.
"""
