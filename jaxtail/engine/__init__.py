"""Runs any procedure: multipliers, keys, dispatches, devices and progress. It holds no statistics.

A *tile* is the replicates that are vectorised together, and a *dispatch* is the tiles that one
call of a compiled program makes. A *block* is a group of rows that share a multiplier.
"""
