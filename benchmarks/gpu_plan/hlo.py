"""Counting the launches, and the bytes that they move, in the text of a compiled GPU program."""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

OPEN_STEPS = 25
"""The steps counted for a loop that ends when the data say so. Most such loops here bisect."""

_FREE = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "after-all"}
_FREE |= {"add-dependency", "opt-barrier", "wait"}
_COMPUTATION = re.compile(r"^(ENTRY )?%(\S+) .*\{\n((?:  .*\n)*)\}", re.MULTILINE)
_INSTRUCTION = re.compile(r" *(?:ROOT )?%(\S+) = (.*?) ([a-z][a-z0-9-]*)\((.*?)\)(.*)")
_ARRAY = re.compile(r"\b(?:pred|[a-z]+(\d+))\[([\d,]*)\]")
_NAME = re.compile(r"%([\w.-]+)")


class Cost(NamedTuple):
    """A program's kernels, the steps of all its loops, its launches, and the bytes that they move.

    A kernel in a loop is launched at each step. A copy or a library call counts as one kernel.
    After each step of an `open` loop, the host waits to learn whether to go on. A launch reads its
    inputs once and writes its outputs once, or only the parts that it slices.
    """

    kernels: int = 0
    steps: int = 0
    launches: int = 0
    traffic: int = 0
    open: int = 0

    def repeated(self, times: int) -> "Cost":
        repeats = {name: times * getattr(self, name) for name in ("steps", "launches", "traffic")}
        return self._replace(**repeats)


class _Instruction(NamedTuple):
    size: int
    operation: str
    operands: list[str]
    attributes: str

    def called(self, role: str) -> str:
        return re.findall(rf"{role}=%([\w.-]+)", self.attributes)[0]


_Computation = dict[str, _Instruction]


def cost_of(text: str) -> Cost:
    found = _COMPUTATION.findall(text)
    program = {name: _joined(dict(map(_parse, body.splitlines()))) for _, name, body in found}
    return _total(program, next(name for is_entry, name, _ in found if is_entry))


def _parse(line: str) -> tuple[str, _Instruction]:
    name, shape, operation, operands, attributes = _INSTRUCTION.findall(line)[0]
    size = sum(
        int(bits or 8) * math.prod(map(int, filter(None, sizes.split(",")))) // 8
        for bits, sizes in _ARRAY.findall(shape)
    )
    named = [operands] if operation == "parameter" else _NAME.findall(operands)
    return name, _Instruction(size, operation, named, attributes)


def _joined(computation: _Computation) -> _Computation:
    """An operation on a stream of its own is written as a start and a wait, but is one launch."""
    joined = dict(computation)
    for name, one in computation.items():
        if one.operation.endswith("-done"):
            start = computation[first := one.operands[0]]
            operation = start.operation.removesuffix("-start")
            joined[first] = start._replace(size=one.size, operation=operation)
            joined[name] = one._replace(operation="wait")
    return joined


def _total(program: dict[str, _Computation], name: str) -> Cost:
    return Cost(*map(sum, zip(*_costs(program, program[name]), strict=True)))


def _costs(program: dict[str, _Computation], computation: _Computation) -> Iterator[Cost]:
    for one in computation.values():
        if one.operation == "while":
            known = re.findall(r'"known_trip_count":\{"n":"(\d+)"', one.attributes)
            steps = int(known[0]) if known else OPEN_STEPS
            yield Cost(steps=steps, open=not known)
            for role in ("body",) if known else ("body", "condition"):
                yield _total(program, one.called(role)).repeated(steps)
        elif one.operation == "conditional":
            branches = [name for name in _NAME.findall(one.attributes) if name in program]
            yield max((_total(program, name) for name in branches), key=lambda cost: cost.launches)
        elif one.operation == "call":
            yield _total(program, one.called("to_apply"))
        elif one.operation not in _FREE:
            traffic = one.size + sum(computation[name].size for name in one.operands)
            if one.operation == "fusion":
                traffic -= _untouched(program[one.called("calls")])
            yield Cost(kernels=1, launches=1, traffic=traffic)


def _untouched(fusion: _Computation) -> int:
    """The bytes of a kernel's arrays that lie outside the slices which it reads or updates."""

    def users(name: str) -> Iterator[tuple[_Instruction, bool]]:
        for own, one in fusion.items():
            if name in one.operands and one.operation == "bitcast":
                yield from users(own)
            elif name in one.operands:
                yield one, one.operands[0] == name

    spared = 0
    for name, whole in fusion.items():
        uses = list(users(name)) if whole.operation == "parameter" else []
        kinds = {one.operation if is_first else "" for one, is_first in uses}
        if kinds and kinds <= {"slice", "dynamic-slice"}:
            spared += max(whole.size - sum(one.size for one, _ in uses), 0)
        elif kinds == {"dynamic-update-slice"}:
            spared += 2 * whole.size - fusion[uses[0][0].operands[1]].size
    return spared
