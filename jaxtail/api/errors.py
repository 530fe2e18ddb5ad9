"""The exceptions that carry more than a message."""

from typing import Any


class Untestable(ValueError):
    """These data, and not the arguments, rule out a result. `reason` says why in a few words."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason


class Interrupted(KeyboardInterrupt):
    """Ctrl-C stopped a run.

    Attributes
    ----------
    partial
        The result of the work that was finished, or None if there was none yet. For a power
        study, pass it as ``resume=`` to go on.
    """

    def __init__(self, partial: Any = None) -> None:
        super().__init__(partial)
        self.partial = partial

    def __str__(self) -> str:
        if self.partial is None:
            return "stopped before there was a result"
        return "stopped; the result so far is this exception's `partial`"
