"""What `--check` holds each plan to."""

from collections.abc import Iterator

from .card import LARGE
from .cases import WIDE
from .plans import Plan

RELEASED = {
    "evi_test, pdm": (1_048_576, 9, 64, 144),
    "evi_test, pdm, ties": (1_048_576, 9, 128, 272),
    "evi_test, pdm, blocks": (1_048_576, 11, 0, 16),
    "evi_test, dm": (1_048_576, 81, 20, 952),
    "scedasis_test, pdm": (1_048_576, 60, 136, 672),
    "scedasis_test, pdm, blocks": (1_048_576, 75, 20, 560),
    "scedasis_test, dm": (1_048_576, 182, 36, 2_664),
    "quantile_test": (1_048_576, 9, 64, 144),
    "shortfall_test": (1_048_576, 9, 64, 144),
    "tail_dependence_test, pdm": (1_048_576, 9, 128, 272),
    "tail_dependence_test, dm": (524_288, 31, 672, 2_344),
    "tail_copula_test, pdm": (1_048_576, 20, 448, 1_552),
    "tail_copula_test, pdm, ties": (1_048_576, 20, 1_120, 3_472),
    "tail_copula_test, pdm, blocks": (1_048_576, 20, 928, 2_128),
    "tail_copula_test, dm": (524_288, 39, 896, 3_616),
    "tail_copula_gof_test, pdm": (1_048_576, 11, 912, 1_968),
    "tail_copula_gof_test, dm": (1_048_576, 30, 800, 3_416),
    "kl_test": (262_144, 678, 5_416, 190_307),
    "kl_test, blocks": (262_144, 686, 19_754, 573_810),
    "tail_copula, pdm": (131_072, 15, 912, 3_846),
    "tail_copula, dm": (131_072, 32, 802, 4_493),
    "scedasis, pdm": (131_072, 15, 916, 3_867),
    "scedasis, dm": (131_072, 92, 9_008, 21_985),
    "permutation_test": (1_048_576, 20, 380, 1_736),
    "trend_test": (1_048_576, 17, 188, 796),
    "change_test": (1_048_576, 16, 188, 852),
    "return_level, maxima": (1_000_000, 66, 512, 6_002),
    "study of evi_test, pdm": (512, 167, 82_018, 1_642_192),
    "study of scedasis_test, pdm": (512, 250, 82_013, 1_714_571),
    "study of tail_copula_test, pdm": (256, 181, 171_848, 4_017_414),
    "study of evi_test, dm": (512, 387, 82_017, 2_008_578),
    "study of scedasis_test, dm": (512, 520, 84_816, 2_491_341),
    "study of tail_copula_test, dm": (256, 196, 244_851, 5_017_988),
    "study of kl_test": (512, 1_051, 1_580_661, 101_794_755),
    "study of martingale_test": (1_024, 13_848, 8_859_276, 1_390_951_239),
    "study of evi_test, GARCH, blocks": (512, 206, 133_955, 2_232_191),
}
"""The released plan, by JAX 0.10.2: tile, launches, and an item's temporary and moved bytes.

An item is a replicate, of which a draw of the KL test makes two, or a study's data set. A return
level keeps 1,000,000 of its tile's 1,048,576 draws, and its bytes are shared among those.
"""
OF_TIME, OF_EACH = 0.02, 0.25
"""What a new compiler may add to an item's least time, and to any one of its figures."""
LAUNCH_SECONDS = 5e-6
LEAST_ITEMS = 500
"""The cells, or the pairs, in a dispatch of a large run on the small card."""


def is_checked(name: str) -> bool:
    return name in RELEASED or name in WIDE


def least_seconds(tile: int, launches: int, moved: float) -> float:
    """An item's time if only launches and traffic took any. It weighs one against the other."""
    return launches * LAUNCH_SECONDS / tile + moved / LARGE.bandwidth


def faults(plan: Plan) -> Iterator[str]:
    """How a plan is worse than it may be."""
    least = RELEASED[plan.name][0] if plan.name in RELEASED else LEAST_ITEMS
    if plan.tile < least:
        yield f"{plan.name}: {plan.tile:,} items in a dispatch, below {least:,}"
    if plan.name not in RELEASED or not plan.tile:
        return
    tile, launches, temporary, moved = RELEASED[plan.name]
    now = least_seconds(plan.tile, plan.launches, plan.moved)
    if (growth := now / least_seconds(tile, launches, moved) - 1) > OF_TIME:
        yield f"{plan.name}: an item's least time is {growth:.0%} longer"
    for what, now, before in (
        ("launches", plan.launches, launches),
        ("temporary bytes", plan.temporary, temporary),
        ("bytes moved", plan.moved, moved),
    ):
        if round(now) > before * (1 + OF_EACH):
            yield f"{plan.name}: {now:,.0f} {what}, from {before:,}"
