"""From rows to events, which are yearly maxima or peaks, and from their fits to results.

Start at `selection.py`, which chooses between `maxima.py` and `peaks.py`. `planning.py` builds the
procedure, `verdicts.py` has the words for its flags, and `describing.py` makes a single result.
"""
