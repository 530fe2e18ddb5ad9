"""Compile calls for a described card, and print what the compiler plans. Nothing is timed.

Run `JAX_PLATFORMS=cpu python -m benchmarks.gpu_plan [name ...]`, with JAX's CUDA plugin installed.
With no names, it prints the tables of docs/gpu.md.
"""

import argparse
import itertools
import re
import sys
import warnings

import jax

import jaxtail as jt

from ..measure import print_table
from . import capture, card, limits
from .cases import CALLS, IN_MANUAL
from .hlo import cost_of
from .plans import HEADER, Plan, Stage, starred


def plan(name: str) -> tuple[Plan, list[capture.Sent]]:
    """What a call sends to its card, and the programs that it leaves to the host."""
    call = CALLS[name]
    sent = capture.launched(call.run, call.card)
    stages = [_stage(one) for one in sent if one.on_card]
    return Plan.of(name, call.amount, stages), [one for one in sent if not one.on_card]


def _stage(sent: capture.Sent) -> Stage:
    cost = cost_of(sent.compiled.as_text())
    return Stage(cost, sent.memory_analysis().temp_size_in_bytes, sent.times)


def _observation(on_host: list[capture.Sent]) -> str:
    """The launches that the host's programs would take on the card."""
    costs = [_stage(one).cost.repeated(one.times) for one in on_host]
    launches = sum(cost.launches for cost in costs)
    return starred(launches, any(cost.open for cost in costs)) if costs else "-"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"the beginnings of: {'; '.join(CALLS)}")
    parser.add_argument("--all", action="store_true", help="every call, not only the manual's")
    parser.add_argument(
        "--check",
        action="store_true",
        help="fail if a released row is worse, or a map's dispatch is narrow",
    )
    given = parser.parse_args()
    names = [name for name in CALLS if name.startswith(tuple(given.names) or "")]
    if given.check:
        names = [*filter(limits.is_checked, names)]
    elif not (given.names or given.all):
        names = [name for name in names if name in IN_MANUAL]
    if not names:
        parser.error(f"no call's name begins with {' or '.join(map(repr, given.names))}")
    warnings.simplefilter("ignore", jt.JaxtailWarning)
    capture.make_room()
    card.device(card.LARGE)
    print(f"Compiled by JAX {jax.__version__}.")
    faults: list[str] = []

    def row(name: str) -> list[str]:
        found, on_host = plan(name)
        if given.check:
            faults.extend(limits.faults(found))
        title = re.sub(r"^((?:\w+ of )?)(\w+)", r"\1`\2`", name)
        return [title, *found.cells(), *([] if given.check else [_observation(on_host)])]

    for own, same in itertools.groupby(names, lambda name: CALLS[name].card):
        header = f"For an {own}", *HEADER, *([] if given.check else ["Observation's launches"])
        print_table(header, map(row, same))
    for fault in faults:
        print(fault, file=sys.stderr)
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
