"""Compile every method for a described card, and print what the compiler plans. Nothing is timed.

Run `JAX_PLATFORMS=cpu python -m benchmarks.gpu_plan [name ...]`, with JAX's CUDA plugin installed.
"""

import argparse
import sys
import warnings
from typing import NamedTuple

import jax

import jaxtail as jt

from ..measure import print_table
from . import card
from .cases import CALLS, K, N
from .hlo import OPEN_STEPS, Cost, cost_of

LAUNCH_SECONDS = 5e-6
LEAST_TILE = 100_000
LIMITS = {
    "evi_test, pdm": (12, 80, 180),
    "evi_test, dm": (100, 32, 1200),
    "scedasis_test, pdm": (75, 170, 850),
    "scedasis_test, pdm, blocks": (95, 32, 700),
    "scedasis_test, dm": (200, 48, 3300),
    "tail_copula_test, pdm": (25, 560, 2000),
    "tail_copula_test, pdm, ties": (25, 1400, 4400),
    "tail_copula_test, pdm, blocks": (25, 1200, 2700),
    "tail_copula_test, dm": (50, 1100, 4500),
    "tail_copula, pdm": (20, 1150, 4800),
    "kl_test": (850, 13_500, 480_000),
    "study of tail_copula_test, dm": (240, 300_000, 6_200_000),
    "study of evi_test, GARCH, blocks": (250, 170_000, 2_800_000),
}
"""For `--check`: the most launches, temporary bytes and bytes moved; about a quarter to spare."""


class Plan(NamedTuple):
    """The program that a call launches most often, and the `tile` of things that it makes."""

    name: str
    tile: int
    cost: Cost
    temporary: int

    @property
    def bound(self) -> float:
        seconds = self.cost.traffic / card.BANDWIDTH + self.cost.launches * LAUNCH_SECONDS
        return self.tile / seconds

    def row(self) -> list[str]:
        cost, each = self.cost, (self.temporary / self.tile, self.cost.traffic / self.tile)
        steps = f"{cost.steps}{'*' if cost.open else ''}"
        numbers = cost.launches, *each, float(f"{self.bound:.2g}")
        return [
            self.name,
            f"{self.tile:,}",
            f"{cost.kernels}",
            steps,
            *map("{:,.0f}".format, numbers),
        ]

    def faults(self) -> list[str]:
        launches, temporary, moved = LIMITS[self.name]
        wrong = {
            f"more than {launches} launches": self.cost.launches > launches,
            f"more than {temporary:,} temporary bytes": self.temporary > temporary * self.tile,
            f"more than {moved:,} bytes moved": self.cost.traffic > moved * self.tile,
            f"a tile below {LEAST_TILE:,}": self.tile < LEAST_TILE and not is_study(self.name),
        }
        return [f"{self.name}: {text}" for text, holds in wrong.items() if holds]


def is_study(name: str) -> bool:
    return name.startswith("study")


def plan(name: str) -> Plan:
    sent, tile = card.last_program(CALLS[name])
    compiled = [one.compile() for one in (sent.sampler, sent) if one is not None]
    cost = Cost(*map(sum, zip(*(cost_of(one.as_text()) for one in compiled), strict=True)))
    return Plan(name, tile, cost, max(one.memory_analysis().temp_size_in_bytes for one in compiled))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"the beginnings of: {'; '.join(CALLS)}")
    parser.add_argument("--check", action="store_true", help="a few calls; fail past their limits")
    given = parser.parse_args()
    names = [
        n for n in (LIMITS if given.check else CALLS) if n.startswith(tuple(given.names) or "")
    ]
    if not names:
        parser.error(f"no call's name begins with {' or '.join(map(repr, given.names))}")
    warnings.simplefilter("ignore", jt.JaxtailWarning)
    card.card()
    print(
        f"Compiled for an {card.NAME} by JAX {jax.__version__}, with n = {N} and k = {K}.\n"
        "Bytes and the bound are for a replicate; in a study, or with no bootstrap, a data set.\n"
        f"The bound has {card.BANDWIDTH / 1e9:.0f} GB/s, {1e6 * LAUNCH_SECONDS:.0f} µs a launch, "
        "no cache and free arithmetic.\n"
        f"* The data end some loops. Each counts as {OPEN_STEPS} steps."
    )
    plans: list[Plan] = []

    def row(name: str) -> list[str]:
        plans.append(plan(name))
        return plans[-1].row()

    header = "Call", "Tile", "Kernels", "Loop steps", "Launches", "Temporary bytes", "Bytes moved"
    print_table([*header, "Bound, a second"], map(row, names))
    faults = [fault for one in plans for fault in one.faults()] if given.check else []
    print(*faults, sep="\n", file=sys.stderr)
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
