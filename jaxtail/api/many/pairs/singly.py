"""Pairs as single calls, one after the other."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from ....engine.tally import STORED_NUMBERS
from ...call import run_once
from ...errors import Untestable
from .reading import Pairs
from .squares import Squares

_FEWEST_KEPT = 200


def run_singly(
    pairs: Pairs, which: Iterable[tuple[int, int]], squares: Squares, advance: Callable[[int], None]
) -> None:
    method, kept = pairs.method, max(STORED_NUMBERS // pairs.count, _FEWEST_KEPT)
    for i, j in which:
        try:
            result, plan, outcome = run_once(method, *pairs.read(i, j)[:3])
        except Untestable as error:
            squares.refuse(i, j, error)
        else:
            if not method.is_test:
                if np.ndim(result.estimate):
                    raise TypeError(
                        f"pairwise needs one number for each pair, but {method.name} gives several."
                    )
                if (stored := result.bootstrap_distribution) is not None:
                    # All replicates of all pairs would fill the memory.
                    result = replace(result, bootstrap_distribution=stored[:kept].copy())
            squares.add(i, j, result, plan, outcome.outputs)
        advance(1)
