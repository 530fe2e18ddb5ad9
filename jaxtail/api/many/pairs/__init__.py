"""The parts of `pairwise`: reading a pair, grouping pairs that are alike, and the square tables."""
