"""Running dispatches in order and several at a time, despite Ctrl-C or a lack of memory."""

import collections
import concurrent.futures as futures
import contextvars
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import jax
import numpy as np

from . import internals
from .devices import DeviceGroup
from .settings import own_jax_settings

Dispatch = TypeVar("Dispatch")

_AHEAD = 2
IN_FLIGHT = _AHEAD + 1
"""The most dispatches that one queue holds."""
_BRIEF_ROUNDS = 4
_POLL_SECONDS = 0.2


class _Flight(NamedTuple):
    """A dispatch whose result has not been handed over yet."""

    dispatch: Any
    launched: futures.Future[Any]
    fetched: futures.Future[Any]


def in_order(
    group: DeviceGroup,
    launch: Callable[[Dispatch], Any],
    dispatches: Iterable[Dispatch],
    tick: Callable[[], None],
) -> Iterator[tuple[Dispatch, Any]]:
    """Yield each dispatch with its result in NumPy arrays, while the next ones already run.

    Other threads launch and wait, since a launch may have to wait too. So this one is free to read
    the results, and to take Ctrl-C.
    """

    def launch_in_64_bits(dispatch: Dispatch) -> Any:
        with own_jax_settings():
            return launch(dispatch)

    def submit(dispatch: Dispatch) -> _Flight:
        if group.queues > 1:  # a CPU device runs one program at a time for each calling thread
            both = _start("queue", lambda: fetch(launch_in_64_bits(dispatch)), group.queues)
            return _Flight(dispatch, both, both)
        # A single thread launches, which keeps the order.
        launched = _start("launch", lambda: launch_in_64_bits(dispatch))
        return _Flight(dispatch, launched, _start("fetch", lambda: fetch(launched.result())))

    def oldest() -> tuple[Dispatch, Any]:
        dispatch, _, fetched = flying[0]
        while not futures.wait([fetched], _POLL_SECONDS).done:
            tick()
        flying.popleft()
        return dispatch, fetched.result()

    flying: collections.deque[_Flight] = collections.deque()
    try:
        for dispatch in dispatches:
            flying.append(submit(dispatch))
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


def is_brief(group: DeviceGroup, dispatches: float) -> bool:
    """Whether so few dispatches are better run `at_once`, and this JAX can do it."""
    has_queues = group.queues > 1 and internals.on_queue is not None
    return has_queues and dispatches <= _BRIEF_ROUNDS * group.queues


def at_once(
    group: DeviceGroup, launch: Callable[[Dispatch], Any], dispatches: Iterable[Dispatch]
) -> Iterator[tuple[Dispatch, Any]]:
    """`in_order` without threads, since waking them is a large part of a brief run."""
    flying = []
    with own_jax_settings():
        for i, dispatch in enumerate(dispatches):
            with internals.on_queue(1 + i % group.queues):
                flying.append((dispatch, launch(dispatch)))
    for dispatch, result in flying:
        jax.block_until_ready(result)  # this wait, unlike NumPy's, takes Ctrl-C
        yield dispatch, fetch(result)


def in_background(task: Callable[[], Any]) -> futures.Future[Any]:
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
            if not is_out_of_memory(error):
                raise
            # Processes must launch the same programs, and the others may not have failed.
            if size == 1 or group.spans_processes:
                raise MemoryError(
                    f"A device ran out of memory with a batch of {size}. Use a smaller k or "
                    "jt.options(batch=...), or other devices."
                ) from error
            size //= 2


def is_out_of_memory(error: Exception) -> bool:
    return any(sign in str(error) for sign in ("RESOURCE_EXHAUSTED", "Out of memory"))


def _start(job: str, task: Callable[[], Any], threads: int = 1) -> futures.Future[Any]:
    """Run a task on one of a job's threads, under the options in force here."""
    return _pool(job, threads).submit(contextvars.copy_context().run, task)


@functools.cache
def _pool(job: str, threads: int) -> futures.ThreadPoolExecutor:
    return futures.ThreadPoolExecutor(threads, thread_name_prefix=f"jaxtail-{job}")
