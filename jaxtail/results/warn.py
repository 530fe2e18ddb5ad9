"""jaxtail's warnings, raised so that they point at the caller's line, and kept by the result."""

import contextlib
import contextvars
import functools
import sys
import warnings
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple, ParamSpec, TypeVar

UNNAMED = "see the warnings"
_OWN_FILES = str(Path(__file__).parent.parent / "_")[:-1], contextlib.__file__


class JaxtailWarning(UserWarning):
    """The result is computed, but something about the data calls it into doubt."""


class ClusteringWarning(JaxtailWarning):
    """The extremes come in clusters, while the test takes the rows as independent."""


class Given(NamedTuple):
    """The arguments of one `warn`."""

    code: str
    message: str
    category: type[JaxtailWarning]
    doubt: str


P = ParamSpec("P")
R = TypeVar("R")
Listener = tuple[list[Given], bool]  # what it has heard, and whether it holds that back
_listeners = contextvars.ContextVar[tuple[Listener, ...]]("listeners", default=())


def warn(
    code: str, message: str, category: type[JaxtailWarning] = JaxtailWarning, doubt: str = UNNAMED
) -> None:
    """Warn at the first frame outside the package, however deep the call is.

    `code` names the kind of warning: of many runs' warnings, those with one code are given once.
    `doubt` says in a few words why the result cannot be relied on. Pass "" if it still can.
    """
    for heard, holds in _listeners.get():
        heard.append(Given(code, message, category, doubt))
        if holds:
            return
    frame, level = sys._getframe(), 1
    while frame.f_back is not None and frame.f_code.co_filename.startswith(_OWN_FILES):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


@contextlib.contextmanager
def _listening(holds: bool) -> Iterator[list[Given]]:
    heard: list[Given] = []
    token = _listeners.set(((heard, holds), *_listeners.get()))
    try:
        yield heard
    finally:
        _listeners.reset(token)


def holding_warnings() -> contextlib.AbstractContextManager[list[Given]]:
    """Collect this thread's warnings in a list, and give none."""
    return _listening(holds=True)


@contextlib.contextmanager
def ignoring(codes: Collection[str]) -> Iterator[list[Given]]:
    """Give this thread's warnings, but for those with these codes; and list them all."""
    held: list[Given] = []
    try:
        with holding_warnings() as held:
            yield held
    finally:
        for one in held:
            if one.code not in codes:
                warn(*one)


def warn_once_each(held: list[Given]) -> None:
    """Give the first held warning with each code, and count the others."""
    kinds: dict[str, list[Given]] = {}
    for one in dict.fromkeys(held):
        kinds.setdefault(one.code, []).append(one)
    for (code, message, category, doubt), *others in kinds.values():
        warn(
            code, message + f" (And {len(others)} more like this.)" * bool(others), category, doubt
        )


def warn_counted(
    counts: Mapping[Given, int], total: int, unit: str, *, are_examples: bool = False
) -> None:
    """Give one warning for each code, with how many of the `total` runs, or `unit`, gave it.

    With `are_examples`, a message stands for those of other runs, which name other samples.
    """
    kinds: dict[str, list[Given]] = {}
    for one in counts:
        kinds.setdefault(one.code, []).append(one)
    for same in kinds.values():
        (code, message, category, doubt), count = same[0], sum(counts[one] for one in same)
        example = ", such as this one" * (len(same) > 1 or (are_examples and count > 1))
        warn(code, f"In {count} of the {total} {unit}{example}: {message}", category, doubt)


@contextlib.contextmanager
def warning_once_each() -> Iterator[list[Given]]:
    """Hold the warnings of many runs, and give each kind once, however the runs end."""
    held: list[Given] = []
    try:
        with holding_warnings() as held:
            yield held
    finally:
        warn_once_each(held)


def keeps_warnings(function: Callable[P, R]) -> Callable[P, R]:
    """Let a function's result, or its `partial` one after Ctrl-C, keep the warnings it gave."""

    @functools.wraps(function)
    def keeping(*args: P.args, **kwargs: P.kwargs) -> R:
        with _listening(holds=False) as heard:
            try:
                return with_warnings(function(*args, **kwargs), heard)
            except KeyboardInterrupt as stop:
                with_warnings(getattr(stop, "partial", None), heard)
                raise

    return keeping


def with_warnings(result: Any, given: Iterable[Given]) -> Any:
    """Put warnings into a result that nobody else holds yet."""
    if result is not None and (doubts := {one.message: one.doubt for one in given}):
        named = tuple(dict.fromkeys(filter(None, doubts.values())))
        vars(result).update(warnings=tuple(doubts), _doubts=named)
    return result
