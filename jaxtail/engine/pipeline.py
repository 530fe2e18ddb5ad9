"""Running blocks in order, several at a time, through interrupts and lack of memory."""

import collections
import concurrent.futures as futures
import contextvars
import functools
import importlib
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from .devices import DeviceGroup
from .settings import own_jax_settings

Block = TypeVar("Block")

_AHEAD = 2
_BRIEF_ROUNDS = 4
_POLL_SECONDS = 0.2


class _Flight(NamedTuple):
    block: Any
    launched: futures.Future[Any]
    fetched: futures.Future[Any]


def in_order(
    group: DeviceGroup,
    launch: Callable[[Block], Any],
    blocks: Iterable[Block],
    tick: Callable[[], None],
) -> Iterator[tuple[Block, Any]]:
    """Yield each block with its result in NumPy arrays, while the next ones already run.

    Other threads launch and wait, since a launch may block too. So this one is free to read the
    results, and to take Ctrl-C.
    """

    def launch_in_64_bits(block: Block) -> Any:
        with own_jax_settings():
            return launch(block)

    def submit(block: Block) -> _Flight:
        if group.queues > 1:  # a CPU device runs one program at a time for each calling thread
            both = _start("queue", lambda: fetch(launch_in_64_bits(block)), group.queues)
            return _Flight(block, both, both)
        launched = _start("launch", lambda: launch_in_64_bits(block))  # one thread keeps the order
        return _Flight(block, launched, _start("fetch", lambda: fetch(launched.result())))

    def oldest() -> tuple[Block, Any]:
        block, _, fetched = flying[0]
        while not futures.wait([fetched], _POLL_SECONDS).done:
            tick()
        flying.popleft()
        return block, fetched.result()

    flying: collections.deque[_Flight] = collections.deque()
    try:
        for block in blocks:
            flying.append(submit(block))
            if len(flying) > _AHEAD * group.queues:
                yield oldest()
        while flying:
            yield oldest()
    finally:
        for flight in reversed(flying):
            flight.fetched.cancel()
            if group.spans_processes:  # all must launch the same programs, in the same order
                futures.wait([flight.launched])
            else:
                flight.launched.cancel()


def is_brief(group: DeviceGroup, blocks: float) -> bool:
    """Whether so few blocks are better run `at_once`, and this JAX can do it."""
    return group.queues > 1 and blocks <= _BRIEF_ROUNDS * group.queues and _queue() is not None


def at_once(
    group: DeviceGroup, launch: Callable[[Block], Any], blocks: Iterable[Block]
) -> Iterator[tuple[Block, Any]]:
    """`in_order` without its threads, which take longer to wake than a brief run can afford."""
    flying = []
    with own_jax_settings():
        for i, block in enumerate(blocks):
            with _queue()(1 + i % group.queues):
                flying.append((block, launch(block)))
    for block, result in flying:
        yield block, fetch(jax.block_until_ready(result))  # this wait, unlike NumPy's, takes Ctrl-C


@functools.cache
def _queue() -> Any:
    """jaxlib's way to choose which of a CPU's queues a program joins; None if it has gone."""
    try:
        return importlib.import_module("jaxlib.xla_client").execution_stream_id
    except (ImportError, AttributeError):
        return None


def in_background(task: Callable[[], None]) -> futures.Future[None]:
    return _start("compile", task)


def fetch(tree: Any) -> Any:
    """A tree with its arrays on the host."""
    return jax.tree.map(lambda x: np.asarray(x) if isinstance(x, jax.Array) else x, tree)


def halving(run: Callable[[int], None], size: int, group: DeviceGroup) -> None:
    """Call `run(size)`, and again with half the size each time a device runs out of memory."""
    while True:
        try:
            return run(size)
        except (jax.errors.JaxRuntimeError, ValueError) as error:  # the latter once it has run
            if not any(sign in str(error) for sign in ("RESOURCE_EXHAUSTED", "Out of memory")):
                raise
            # Processes must launch the same programs, and the others may not have failed.
            if size == 1 or group.spans_processes:
                raise MemoryError(
                    f"A device ran out of memory with a batch of {size}. Use a smaller k or "
                    "jt.options(batch=...), or other devices."
                ) from error
            size //= 2


def _start(job: str, task: Callable[[], Any], threads: int = 1) -> futures.Future[Any]:
    """Run a task on one of a job's threads, under the options in force here."""
    return _pool(job, threads).submit(contextvars.copy_context().run, task)


@functools.cache
def _pool(job: str, threads: int) -> futures.ThreadPoolExecutor:
    return futures.ThreadPoolExecutor(threads, thread_name_prefix=f"jaxtail-{job}")
