"""Counting the launches in the text of a compiled GPU program."""

import re
from collections.abc import Iterator
from typing import NamedTuple

OPEN_STEPS = 25
"""The steps counted for a loop that ends when the data say so. All such loops here bisect."""

_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "after-all"}
_FREE |= {"add-dependency", "opt-barrier", "async-done", "copy-done"}
_COMPUTATION = re.compile(r"^(ENTRY )?%(\S+) .*\{\n((?:  .*\n)*)\}", re.MULTILINE)
_OPERATION = re.compile(r" = .*? ([a-z][a-z0-9-]*)\(")
_STEPS = re.compile(r'"known_trip_count":\{"n":"(\d+)"')


class Launches(NamedTuple):
    """A program's kernels, the steps of all its loops, and its launches.

    A kernel in a loop is launched at each step. A copy or a library call counts as one kernel.
    After each step of an `open` loop, the host waits to learn whether to go on.
    """

    kernels: int = 0
    steps: int = 0
    launches: int = 0
    open: int = 0


def count_launches(text: str) -> Launches:
    found = _COMPUTATION.findall(text)
    bodies = {name: body for _, name, body in found}

    def called(line: str, role: str) -> Launches:
        return total(re.findall(rf"{role}=%([\w.-]+)", line)[0])

    def each(name: str) -> Iterator[Launches]:
        for line in bodies[name].splitlines():
            operation = _OPERATION.findall(line)[0]
            if operation == "while":
                known = _STEPS.findall(line)
                steps = int(known[0]) if known else OPEN_STEPS
                yield Launches(steps=steps, open=not known)
                for role in ("body",) if known else ("body", "condition"):
                    inner = called(line, role)
                    yield inner._replace(steps=steps * inner.steps, launches=steps * inner.launches)
            elif operation == "conditional":
                branches = re.findall(r"%([\w.-]+)", re.split("_computation", line, maxsplit=1)[1])
                yield max((total(b) for b in branches if b in bodies), key=lambda b: b.launches)
            elif operation == "call":
                yield called(line, "to_apply")
            elif operation not in _FREE:
                yield Launches(kernels=1, launches=1)

    def total(name: str) -> Launches:
        return Launches(*map(sum, zip(*each(name), strict=True)))

    return total(next(name for entry, name, _ in found if entry))
