"""Runs any procedure: multipliers, keys, blocks, devices and progress. It holds no statistics."""
