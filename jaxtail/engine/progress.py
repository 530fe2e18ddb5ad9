"""The progress bar."""

import sys
import time
from typing import Any

import jax

_DELAY = 2.0


class Progress:
    """A bar that appears once work has lasted two seconds, on the first process alone."""

    def __init__(self, total: int, unit: str, setting: bool | str) -> None:
        self._wanted = _is_watched() if setting == "auto" else bool(setting)
        self._due = time.monotonic() + (_DELAY if setting == "auto" else 0)
        self._total, self._unit, self._done = total, unit, 0
        self._bar: Any = None

    def advance(self, amount: int) -> None:
        self._done += amount
        if self._bar is not None:
            self._bar.update(amount)
        elif self._wanted and time.monotonic() >= self._due and jax.process_index() == 0:
            from tqdm import tqdm  # the text bar, which needs no notebook widgets

            self._bar = tqdm(
                total=self._total, initial=self._done, unit=self._unit, unit_scale=True, leave=False
            )

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def _is_watched() -> bool:
    """Whether a person is likely to be looking: a terminal or a notebook."""
    shell = getattr(sys.modules.get("IPython"), "get_ipython", lambda: None)()
    return hasattr(shell, "kernel") or (sys.stderr is not None and sys.stderr.isatty())
