"""The NVIDIA cards that the system has, whether or not JAX sees them, and what to install."""

import contextlib
import platform
import re
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

_BUILDS = {"cuda13": (7.5, 580), "cuda12": (5.2, 525)}
"""JAX's builds, the best first, each with the least compute capability and driver that it needs."""
_WSL_TOOLS = "/usr/lib/wsl/lib"
_PCI = Path("/sys/bus/pci/devices")
_NVIDIA, _DISPLAY_CLASS = "0x10de", "0x03"
_PATIENCE_SECONDS = 30


class Card(NamedTuple):
    """A card as its driver describes it. What the driver does not tell is empty or 0."""

    name: str
    driver: str = ""
    mebibytes: float = 0
    capability: float = 0

    def __str__(self) -> str:
        facts = (
            f"{self.mebibytes / 1024:.0f} GiB" if self.mebibytes else "",
            f"compute capability {self.capability}" if self.capability else "",
            f"driver {self.driver}" if self.driver else "no driver answers",
        )
        return ", ".join([self.name, *(fact for fact in facts if fact)])


def cards() -> list[Card]:
    """The cards that the driver lists or, if it lists none, those on the PCI bus."""
    query = "--query-gpu=name,driver_version,memory.total"
    for fields in f"{query},compute_cap", query:  # old drivers refuse the last field
        lines = _ask(fields, "--format=csv,noheader,nounits").splitlines()
        rows = [[word.strip() for word in line.split(",")] for line in lines]
        if rows := [row for row in rows if len(row) > 2]:
            return [Card(name, driver, *map(_number, rest[:2])) for name, driver, *rest in rows]
    return [Card(f"NVIDIA card at {slot.name}") for slot in sorted(_PCI.glob("*")) if _holds(slot)]


def newest_cuda() -> str:
    """The newest version of CUDA that the driver can run; "" if it does not say."""
    return "".join(re.findall(r"CUDA[ A-Z]* Version *: *([\d.]+)", _ask())[:1])


def advice(present: Sequence[Card], installed: Sequence[str]) -> str:
    """What to do so that JAX can use these cards, given the builds that are `installed`."""
    if platform.system() == "Windows":
        return (
            "JAX has no CUDA build for Windows itself. Install Python and jaxtail inside WSL2, "
            "which uses the Windows driver, and run this command there."
        )
    where = " on Windows, not inside WSL2" * ("microsoft" in platform.release().lower())
    if not all(card.driver for card in present):
        return (
            f"nvidia-smi lists no card. Install NVIDIA's driver{where}, and restart; or, in a "
            "container or a cluster's job, ask for the card to be passed in."
        )
    least, oldest_driver = _BUILDS["cuda12"]
    usable = [card for card in present if not 0 < card.capability < least]
    if not usable:
        return f"JAX needs compute capability {least} or more, so only the CPU can be used."
    capability, driver = min(card.capability or least for card in usable), usable[0].driver
    fitting = [
        build
        for build, needs in _BUILDS.items()
        if capability >= needs[0] and _number(driver.partition(".")[0]) >= needs[1]
    ]
    if not fitting:
        return (
            f"Driver {driver} is too old for JAX. Install {oldest_driver} or later{where}, and run "
            "this command again."
        )
    if len(installed) == 1 and installed[0] in fitting:
        return (
            f"The {installed[0]} plugin suits this machine. Check that its version is jaxlib's, "
            "and that LD_LIBRARY_PATH leads to no other CUDA libraries."
        )
    steps = [f'pip install ".[{fitting[0]}]"']
    if wrong := [build for build in installed if build != fitting[0]]:
        steps.insert(0, "pip uninstall " + " ".join(f"jax-{b}-plugin jax-{b}-pjrt" for b in wrong))
    why = " CUDA 13 needs compute capability {} and driver {}.".format(*_BUILDS["cuda13"])
    commands = " and then ".join(f"`{step}`" for step in steps)
    return f"In jaxtail's folder, run {commands}." + why * ("cuda13" not in fitting)


def _ask(*arguments: str) -> str:
    """What nvidia-smi prints; "" if it is absent or fails."""
    if tool := shutil.which("nvidia-smi") or shutil.which("nvidia-smi", path=_WSL_TOOLS):
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            return subprocess.run(
                [tool, *arguments],
                capture_output=True,
                check=True,
                errors="replace",
                timeout=_PATIENCE_SECONDS,
            ).stdout
    return ""


def _holds(slot: Path) -> bool:
    """Whether a PCI slot holds one of NVIDIA's GPUs, and not its sound chip or a bridge."""
    try:
        vendor, kind = ((slot / name).read_text(encoding="ascii") for name in ("vendor", "class"))
    except OSError:
        return False
    return vendor.strip() == _NVIDIA and kind.startswith(_DISPLAY_CLASS)


def _number(text: str) -> float:
    return float(text) if re.fullmatch(r"\d+(\.\d+)?", text) else 0
