"""How the work is done: devices, batch size, precision and progress. None changes an answer."""

import contextvars
import dataclasses
from typing import Any, Literal


@dataclasses.dataclass(frozen=True)
class Settings:
    """The options in force. `form` overrides the platform's choice of sums, for checks."""

    devices: Any = None
    batch: int | None = None
    dtype: Literal["float32", "float64"] = "float32"
    progress: bool | Literal["auto"] = "auto"
    form: Literal["sequential", "parallel"] | None = None


# A plain call must outlast a notebook cell, which may run in a context of its own, while a
# `with` block must not leak into other threads. So the first is global and the second is not.
_everywhere = [Settings()]
_in_block: contextvars.ContextVar[Settings | None] = contextvars.ContextVar("jaxtail", default=None)


def current() -> Settings:
    return _in_block.get() or _everywhere[0]


def _install(settings: Settings) -> None:
    if _in_block.get() is None:
        _everywhere[0] = settings
    else:
        _in_block.set(settings)


class Change:
    """Options that hold from now on or, in a `with` statement, until its block ends."""

    def __init__(self, **changes: Any) -> None:
        self._changes = changes
        self._before: Settings | None = current()
        self._tokens: list[contextvars.Token[Settings | None]] = []
        _install(dataclasses.replace(self._before, **changes))

    def __enter__(self) -> None:
        if self._before is not None:
            _install(self._before)
            self._before = None
        self._tokens.append(_in_block.set(dataclasses.replace(current(), **self._changes)))

    def __exit__(self, *_: object) -> None:
        _in_block.reset(self._tokens.pop())

    def __repr__(self) -> str:
        given = ", ".join(f"{name}={value!r}" for name, value in self._changes.items())
        return f"jaxtail.options({given})"
