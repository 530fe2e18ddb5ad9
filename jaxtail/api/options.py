"""`jaxtail.options`."""

from typing import Any, Literal

import jax
import numpy as np

from ..engine.devices import by_kind, resolve_devices
from ..engine.settings import Change
from .arguments import flag, one_of
from .inputs import whole_number

_UNSET: Any = type("Unset", (), {"__repr__": lambda _: "inherited"})()


def options(
    *,
    devices: Any = _UNSET,
    batch: int | None = _UNSET,
    dtype: Literal["float32", "float64"] | Any = _UNSET,
    progress: bool | Literal["auto"] = _UNSET,
    cache: bool = _UNSET,
) -> Change:
    """Choose how results are computed. No option changes one beyond rounding.

    In a ``with`` statement the options hold for its block; as a plain call, from then on. An
    option that is left out keeps its value.

    Parameters
    ----------
    devices : None, str, int, jax.Device or a sequence of devices
        Where to run: a platform such as "cpu" or "gpu", a number of devices, or the devices
        themselves. None, the initial value, follows `jax.default_device` if that is set, and
        else takes all devices of the best platform. Cards must be of one kind: of several, None,
        a platform and a number take the kind with the most memory.
    batch : int or None
        The replicates that are vectorised at once on each device; in `power_study` and
        `map_test`, the data sets. None, the initial value, sizes it from the memory.
    dtype : {"float32", "float64"}
        The precision of the replicates, initially float32. Statistics are always float64.
    progress : bool or "auto"
        Whether to show a progress bar. "auto", the initial value, shows one in a terminal or a
        notebook once work has lasted two seconds.
    cache : bool
        Whether the built-in methods' compiled programs are kept on disk and read from there, as
        they are initially. The environment variable ``JAXTAIL_CACHE`` names the folder, or with
        ``0`` turns the cache off whatever this option says.

    Returns
    -------
    context manager
        It restores the earlier options when its ``with`` statement ends.

    Examples
    --------
    >>> import numpy as np, jaxtail as jt
    >>> x = np.random.default_rng(0).pareto(3, 1000) + 1
    >>> with jt.options(dtype="float64", devices="cpu"):
    ...     estimate = jt.evi(x, 100)
    """
    given = {
        "devices": (_devices, devices),
        "batch": (_batch, batch),
        "dtype": (_dtype, dtype),
        "progress": (_progress, progress),
        "cache": (lambda value: flag("cache", value), cache),
    }
    return Change(**{name: check(v) for name, (check, v) in given.items() if v is not _UNSET})


def _devices(choice: Any) -> Any:
    if choice is None:
        return None
    if isinstance(choice, int | np.integer):
        choice = whole_number(choice, "devices", least=1)
    try:
        devices = resolve_devices(choice)
    except RuntimeError:
        devices = ()
    valid = all(isinstance(device, jax.Device) for device in devices)
    too_many = isinstance(choice, int) and choice > len(devices)
    if devices and too_many and choice <= len(jax.devices()):
        raise ValueError(
            f"devices is {choice}, but XLA runs a program on only one kind of card, and the kind "
            f"with the most memory ({devices[0].device_kind}) has {len(devices)}. Ask for at most "
            "that many, or pass a list of devices of another kind."
        )
    if not devices or not valid or too_many:
        raise ValueError(
            f"devices must name a platform, a number or some of JAX's devices, but is {choice!r}. "
            f"JAX sees {jax.devices()}; `python -m jaxtail` checks the installation."
        )
    if len({device.platform for device in devices}) > 1 or len(set(devices)) < len(devices):
        raise ValueError(f"devices must be distinct and of one platform, but are {devices}.")
    if len(kinds := by_kind(devices)) > 1:
        listed = "; ".join(f"{kind}: {list(same)}" for kind, same in kinds.items())
        raise ValueError(
            f"devices must be of one kind, since XLA runs a program on only one, but are {listed}. "
            'Pass those of one kind, or "gpu" for the kind with the most memory.'
        )
    return devices


def _batch(batch: Any) -> int | None:
    return None if batch is None else whole_number(batch, "batch", least=1)


def _dtype(dtype: Any) -> str:
    is_type = isinstance(dtype, type | np.dtype)
    return one_of("dtype", np.dtype(dtype).name if is_type else dtype, ("float32", "float64"))


def _progress(progress: Any) -> Any:
    if not isinstance(progress, bool) and progress != "auto":
        raise ValueError(f"progress must be one of True, False, 'auto', but is {progress!r}.")
    return progress
