"""What XLA's GPU compiler makes of each method, on a machine with no GPU. Start at `__main__`."""
