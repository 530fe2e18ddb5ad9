"""Simulate the null laws of the martingale test and write the table that jaxtail ships.

    python scripts/make_wiener_table.py

The statistics are equation (17) of Can, Einmahl and Laeven, "Two-sample testing for tail copulas
with an application to equity indices", for a standard Wiener sheet on the 100 by 100 grid.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.special import expit, logit

GRID = 100
BATCH = 1000
ROWS = 401
LEAST_COUNT = 10  # paths beyond the last quantile
TABLE = Path(__file__).resolve().parents[1] / "jaxtail/core/martingale/wiener_table.txt"


def simulate(rng: np.random.Generator) -> np.ndarray:
    """KS, CvM and AD of `BATCH` paths. Only one row of each sheet is held at a time."""
    inverse = (GRID / np.arange(1, GRID + 1)).astype(np.float32)
    weights = np.stack([np.ones_like(inverse), inverse])
    column_sums = np.zeros((GRID, BATCH), np.float32)
    row = np.empty_like(column_sums)
    peak, cvm, ad = np.zeros((3, BATCH))
    for i in range(GRID):
        column_sums += rng.standard_normal(dtype=np.float32, out=row)
        row[0] = column_sums[0]
        for j in range(1, GRID):  # several times faster than np.cumsum along this axis
            np.add(row[j - 1], column_sums[j], out=row[j])
        row *= row
        peak = np.maximum(peak, row.max(axis=0))
        plain, weighted = weights @ row
        cvm += plain
        ad += inverse[i] * weighted
    # A cell's increment has standard deviation 1 / GRID, and its area is 1 / GRID².
    return np.stack([np.sqrt(peak) / GRID, cvm / GRID**4, ad / GRID**4], axis=1)


def main() -> None:
    parser = argparse.ArgumentParser(description="Write the Wiener sheet's quantiles.")
    parser.add_argument("--paths", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--output", type=Path, default=TABLE)
    args = parser.parse_args()
    if args.paths < BATCH or args.paths % BATCH:
        parser.error(f"--paths must be a positive multiple of {BATCH}")

    rng = np.random.Generator(np.random.SFC64(args.seed))
    values = np.concatenate([simulate(rng) for _ in range(args.paths // BATCH)])
    end = logit(LEAST_COUNT / args.paths)
    pvalues = expit(np.linspace(-end, end, ROWS))
    table = np.column_stack([pvalues, np.quantile(values, 1 - pvalues, axis=0)])
    header = (
        f"Upper quantiles for a Wiener sheet on the {GRID} by {GRID} grid.\n"
        f"Made by scripts/make_wiener_table.py --paths {args.paths} --seed {args.seed}\n"
        "pvalue ks cvm ad"
    )
    np.savetxt(args.output, np.vstack([[1, 0, 0, 0], table]), fmt="%.8g", header=header)


if __name__ == "__main__":
    main()
