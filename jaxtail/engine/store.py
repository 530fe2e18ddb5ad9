"""Compiled programs on disk. Whatever goes wrong here costs only the time to compile again."""

import contextlib
import hashlib
import io
import os
import pickle
import re
import stat
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import jax
import platformdirs
from jax.stages import Compiled

from . import identity, internals, settings

VARIABLE = "JAXTAIL_CACHE"
_OFF, _ON = ("0", "off", "false", "no"), ("", "1", "on", "true", "yes")
_MOST_BYTES = 2**28
_OWN_FILE = re.compile(r"[0-9a-f]{64}\.(program|\w+\.part)")
_DIGEST_BYTES = 32


class Entry(NamedTuple):
    """The file for one program, which may not exist yet, and the devices that it runs on."""

    path: Path
    devices: tuple[Any, ...]

    def load(self) -> Compiled | None:
        """The program, if its file is whole and nobody else can have written it."""
        with contextlib.suppress(Exception):
            with self.path.open("rb") as file:
                if not _is_private(os.fstat(file.fileno())):
                    return None
                digest, payload = file.read(_DIGEST_BYTES), file.read()
            if digest != self._digest(payload):
                return None
            if b"lapack_" in payload:
                _start_lapack()
            code, inputs, outputs = _Unpickler(io.BytesIO(payload)).load()
            program = internals.deserialize(
                code, inputs, outputs, self.devices[0].client, self.devices
            )
            with contextlib.suppress(OSError):
                os.utime(self.path)  # marks it as used
            return program
        return None

    @property
    def is_writable(self) -> bool:
        return os.access(self.path.parent, os.W_OK)

    def save(self, program: Compiled) -> None:
        """Write the file in one step, and remove those longest unused if there are too many."""
        with contextlib.suppress(Exception):
            buffer = io.BytesIO()
            _Pickler(buffer).dump(internals.serialize(program))
            payload = buffer.getvalue()
            handle, draft = tempfile.mkstemp(".part", f"{self.path.stem}.", self.path.parent)
            try:
                with open(handle, "wb") as file:
                    file.write(self._digest(payload) + payload)
                os.replace(draft, self.path)
            finally:
                Path(draft).unlink(missing_ok=True)
            _prune(self.path.parent)

    def _digest(self, payload: bytes) -> bytes:
        return hashlib.sha256(self.path.name.encode() + payload).digest()


def entry(program: str, devices: tuple[Any, ...]) -> Entry | None:
    """The entry for a described program; None if the cache is off, or cannot be trusted."""
    chosen = os.environ.get(VARIABLE, "").strip()
    if chosen.lower() in _OFF or not settings.current().cache:
        return None
    if internals.serialize is None or internals.deserialize is None:
        return None
    if jax.process_count() > 1:  # they may compile together, and would wait for one that loaded
        return None
    with contextlib.suppress(identity.Unknown, OSError, RuntimeError, ImportError):
        default = chosen.lower() in _ON
        folder = Path(platformdirs.user_cache_dir("jaxtail", False) if default else chosen)
        folder = folder.expanduser()
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        if _is_private(folder.stat()):
            key = hashlib.sha256(f"{program}\n{identity.surroundings(devices)}".encode())
            return Entry(folder / f"{key.hexdigest()}.program", devices)
    return None


def _is_private(status: os.stat_result) -> bool:
    """Loading runs a file's code, so only this user may write it. Windows has no such bits."""
    if not hasattr(os, "geteuid"):
        return True
    return status.st_uid == os.geteuid() and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _prune(folder: Path) -> None:
    files = []
    for path in folder.iterdir():
        if _OWN_FILE.fullmatch(path.name):
            with contextlib.suppress(FileNotFoundError):  # another process is at the same work
                status = path.stat()
                files.append((status.st_mtime, status.st_size, path))
    total = 0
    for _, size, path in sorted(files, reverse=True):
        total += size
        if total > _MOST_BYTES:
            path.unlink(missing_ok=True)


def _start_lapack() -> None:
    """JAX finds LAPACK when it lowers a call to it. A loaded program would crash without that."""
    matrix = jax.ShapeDtypeStruct((1, 1), "float32")
    jax.jit(jax.lax.linalg.cholesky).trace(matrix).lower(lowering_platforms=("cpu",))


class _Pickler(pickle.Pickler):
    """Equinox tells its mark for an absent field by identity, which a plain pickle would lose."""

    def persistent_id(self, obj: Any) -> str | None:
        return "absent" if obj is internals.absent_field() else None


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, pid: Any) -> Any:
        return internals.absent_field()
