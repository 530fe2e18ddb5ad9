"""Under `jax.distributed`, the processes work apart on their own slabs, and then share."""

import contextlib
import pickle
from collections.abc import Iterator
from typing import Any

import jax
import numpy as np

from ....engine.devices import DeviceGroup
from ....engine.settings import Change, own_jax_settings
from ...plans import padded_size

_MOST_BYTES = 2**24  # that each process sends at a time


class Processes:
    """Those that hold a group's devices. All must call these methods in the same order."""

    def __init__(self, group: DeviceGroup) -> None:
        first = {device.process_index: device for device in reversed(group.devices)}
        self.group, self.count = group, len(first)
        self.rank = sorted(first).index(jax.process_index()) if self.count > 1 else 0
        self._one_each = DeviceGroup(tuple(first[index] for index in sorted(first)), group.form)

    def owns(self, slab: int) -> bool:
        """They take turns, so that each gets its share of land and of sea."""
        return slab % self.count == self.rank

    def gather(self, value: Any) -> list[Any]:
        """Every process's value, in order."""
        if self.count == 1:
            return [value]
        group, mine = self._one_each, np.frombuffer(pickle.dumps(value), np.uint8)
        with own_jax_settings():
            longest = int(group.gather(mine.size).max())
            step = min(padded_size(longest, least=1024), _MOST_BYTES)
            parts = [bytearray() for _ in range(self.count)]
            for start in range(0, longest, step):
                part = mine[start : start + step]
                rows = np.broadcast_to(np.pad(part, (0, step - part.size)), (self.count, step))
                found = np.asarray(group.collected(group.put(rows, split=True)))
                for own, row in zip(parts, found, strict=True):
                    own += row.data
        return [value if i == self.rank else pickle.loads(own) for i, own in enumerate(parts)]

    @contextlib.contextmanager
    def apart(self) -> Iterator[None]:
        """Work on this process's own devices. If one fails, all raise, and none is left waiting."""
        if self.count == 1:
            yield
            return
        try:
            with Change(devices=tuple(self.group.local)):
                yield
        except BaseException as error:
            self.gather(f"{type(error).__name__}: {error}")
            raise
        for rank, failure in enumerate(self.gather(None)):
            if failure is not None:
                raise RuntimeError(f"Process {rank} failed in its part of the map, with {failure}")
