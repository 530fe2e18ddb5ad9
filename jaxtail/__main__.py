"""`python -m jaxtail`: check and time this machine's devices."""

import argparse
import functools
import sys

from .api import machine


def main(arguments: list[str] | None = None) -> int:
    """Run the check, and return the exit status: 1 on a mismatch, an error or an unused card."""
    parser = argparse.ArgumentParser(
        prog="python -m jaxtail",
        description="Run every kind of work on this machine's devices, compare it with the CPU in "
        "float64, and time it.",
    )
    parser.add_argument("--only", default="", help="run only the cases whose name contains this")
    parser.add_argument(
        "--n-resamples",
        type=int,
        help="replicates in each single call; by default, 20,000 are compared and every case is "
        "then enlarged for its timing",
    )
    given = parser.parse_args(arguments)
    if given.n_resamples is not None and given.n_resamples < 100:
        parser.error("--n-resamples must be at least 100")
    say = functools.partial(print, flush=True)
    say("\n".join(machine.describe()))
    return 0 if machine.check(given.only, given.n_resamples, say) else 1


if __name__ == "__main__":
    sys.exit(main())
