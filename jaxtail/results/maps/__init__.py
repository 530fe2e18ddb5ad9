"""Results with an entry for each cell of a grid: what they share, and the map of an estimate."""
