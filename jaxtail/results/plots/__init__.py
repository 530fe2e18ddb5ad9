"""The results' plots, drawn from plain values. Start at `canvas.py`, which all of them use.

Nothing here imports a result, nor matplotlib until something is drawn.
"""
