"""All the programs that a public call launches when it has a card, whichever path it takes.

A second CPU device stands in for the card. Its programs are not run, which would take a CPU too
long, and answer with zeros. The host's programs do run, since ties decide which others follow.
"""

import functools
from collections.abc import Callable
from typing import Any
from unittest import mock

import jax
import numpy as np

from jaxtail.engine import devices, programs, settings

from .card import Card, device


class Sent:
    """One program for arrays of one set of shapes, and how many `times` it was launched."""

    def __init__(
        self, function: Callable[..., Any], shapes: Any, card: Card, on_card: bool
    ) -> None:
        self.function, self.shapes, self.card, self.on_card = function, shapes, card, on_card
        self.times = 0

    @functools.cached_property
    def _traced(self) -> Any:
        with settings.own_jax_settings():
            return jax.jit(self.function).trace(*self.shapes)

    @functools.cached_property
    def compiled(self) -> Any:
        """The program for the card, even if it ran on the host."""
        arrays, structure = jax.tree.flatten(self.shapes)
        place = jax.sharding.SingleDeviceSharding(device(self.card))
        shapes = structure.unflatten([one.update(sharding=place) for one in arrays])
        with settings.own_jax_settings():
            return jax.jit(self.function).lower(*shapes).compile(programs.GPU_OPTIONS)

    def memory_analysis(self) -> Any:
        return self.compiled.memory_analysis()

    def __call__(self, *_: Any) -> Any:
        return jax.tree.map(lambda one: np.zeros(one.shape, one.dtype), self._traced.out_info)


def make_room() -> None:
    """Ask JAX for the stand-in. This must come before any other JAX work."""
    jax.config.update("jax_num_cpu_devices", 2)


def launched(call: Callable[[], Any], card: Card) -> list[Sent]:
    """The programs of a call, as the engine would size them for this card."""
    stand_in, known = jax.devices("cpu")[1], {}
    compile_here, launch = programs.Program.compiled, programs.Program.__call__

    def find(program: programs.Program, arguments: Any) -> Sent:
        shapes = jax.tree.map(lambda one: jax.ShapeDtypeStruct(one.shape, one.dtype), arguments)
        sent = Sent(program.function, shapes, card, stand_in in program._devices)
        return known.setdefault((program, *jax.tree.leaves(shapes)), sent)

    def compiled(program: programs.Program, *arguments: Any, **options: Any) -> Any:
        sent = find(program, arguments)
        return sent if sent.on_card else compile_here(program, *arguments, **options)

    def counted(program: programs.Program, *arguments: Any) -> Any:
        find(program, arguments).times += 1
        return launch(program, *arguments)

    def platform(group: devices.DeviceGroup) -> str:
        return "gpu" if stand_in in group.devices else "cpu"

    with (
        settings.Change(devices=stand_in, form="parallel", progress=False, cache=False),
        mock.patch.object(devices.DeviceGroup, "platform", property(platform)),
        mock.patch.object(devices, "_free_bytes", lambda _: card.free),
        mock.patch.object(programs.Program, "compiled", compiled),
        mock.patch.object(programs.Program, "__call__", counted),
        np.errstate(all="ignore"),
    ):
        call()
    return [sent for sent in known.values() if sent.times]
