"""Running each case on each platform, comparing it, timing it, and printing the report."""

import contextlib
import os
import tempfile
import time
import traceback
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from ...engine import identity, programs, store
from ...engine.devices import host_device
from ...engine.settings import Change
from ...results.warn import holding_warnings
from ..options import options
from . import hardware
from .agreement import disagreement, disagreement_at_first
from .catalogue import K, N, Trial, trials

N_COMPARED = 20_000
"""The replicates of a single call, unless the user names a number."""
_LEAST_SECONDS = 0.25
"""A timing is of enough work to last this long, so that a call's fixed costs hardly count."""
_MOST_GROWTH = 100
_FRAMES = 6
_NOT_CHECKED = (
    "not checked: jaxtail's code has just been installed or changed, so this process keeps "
    'nothing on disk. Run again with --only "from disk".'
)


class Mismatch(Exception):
    """A device's result is not the reference's."""


def check(
    only: str = "", n_resamples: int | None = None, say: Callable[[str], None] = print
) -> bool:
    """Run the cases whose names contain `only`. True if all agree, and no card goes unused.

    Given `n_resamples`, single calls have so many replicates, and no work is enlarged for timing.
    """
    faults, kinds = hardware.faults(), hardware.platforms()
    every = trials(n_resamples or N_COMPARED, hardware.separate_devices())
    chosen = [trial for trial in every if only in trial.name]
    if not chosen:
        say(f"No case's name contains {only!r}.")
        return False
    errors: list[Exception] = []
    failed = 0
    if kinds:
        standard = "the CPU" if kinds[0] == "cpu" else f"the CPU's forms on the {kinds[0]}"
        say(f"\nn = {N}, k = {K}; float32 replicates, compared with {standard} in float64")
        width = max(len(trial.name) for trial in chosen) + 2
        say(f"{'case':<{width}}{'a second':<10}{''.join(f'{kind:>16}' for kind in kinds)}  result")
        for trial in chosen:
            if trial.from_disk and _cache_stands_aside():
                say(f"{trial.name:<{width}}{_NOT_CHECKED}")
                continue
            rates, problems = _row(trial, kinds, enlarge=n_resamples is None)
            verdict = " | ".join(_in_words(*one) for one in problems.items()) or "ok"
            speeds = "".join(f"{_rounded(rates.get(kind)):>16}" for kind in kinds)
            say(f"{trial.name:<{width}}{trial.unit:<10}{speeds}  {verdict}")
            failed += bool(problems)
            errors += [one for one in problems.values() if not isinstance(one, Mismatch)]
        if errors:
            lines = traceback.format_exception(errors[0], limit=-_FRAMES)
            say("\nThe first error:\n" + "".join(lines).rstrip())
        say(f"\n{failed} of {len(chosen)} cases FAILED." if failed else "\nAll methods agree.")
    for fault in faults:
        say(fault)
    return not (failed or faults)


def _row(
    trial: Trial, kinds: list[str], enlarge: bool
) -> tuple[dict[str, float], dict[str, Exception]]:
    """The speed on each platform where all is well, and what went wrong on the others."""
    rates, problems = {}, {}
    with holding_warnings(), options(progress=False):
        try:
            with Change(devices=host_device(), dtype="float64", form="sequential"):
                reference = trial.call(trial.size)()
        except Exception as error:
            return {}, {"the reference": error}
        for kind in kinds if trial.device is None else [trial.device.platform]:
            try:
                with options(devices=trial.device or kind, dtype="float32"):
                    rates[kind] = _compared_and_timed(trial, reference, enlarge)
            except Exception as error:
                problems[kind] = error
    return rates, problems


def _compared_and_timed(trial: Trial, reference: Any, enlarge: bool) -> float:
    """The units of work a second. Raises `Mismatch` where a result is not the reference's."""
    size, call = trial.size, trial.call(trial.size)
    _require_none(disagreement(_from_disk(call) if trial.from_disk else call(), reference))
    result, seconds = _timed(call)
    _require_none(disagreement(result, reference), "on a second run, ")
    while enlarge and seconds < _LEAST_SECONDS and size < trial.most:
        wanted = trial.amount(size) * min(2 * _LEAST_SECONDS / seconds, _MOST_GROWTH)
        while trial.amount(size) < wanted and size < trial.most:
            size = min(size + 1 + size // 4, trial.most)
        call = trial.call(size)
        result, seconds = _timed(call)
        if seconds >= _LEAST_SECONDS or size == trial.most:  # it may have been compiling
            result, seconds = _timed(call)
        if trial.unit == "replicates":  # more of them take larger tiles, and so other programs
            _require_none(disagreement_at_first(result, reference), f"with B = {size:,}, ")
    return trial.amount(size) / seconds


def _require_none(problem: str, when: str = "") -> None:
    if problem:
        raise Mismatch(when + problem)


def _timed(call: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    result = call()
    return result, time.perf_counter() - start


def _cache_stands_aside() -> bool:
    """Whether the cache cannot vouch for the code that was imported, which is no device's fault."""
    try:
        identity.surroundings((host_device(),))
    except identity.Unknown:
        return True
    return False


def _from_disk(call: Callable[[], Any]) -> Any:
    """The call's result from programs that were saved, dropped from memory, and loaded again."""
    with _empty_cache() as folder, options(cache=True):
        programs.forget()
        call()
        saved = {path: path.stat().st_ino for path in folder.iterdir()}
        programs.forget()
        result = call()
        if not saved:
            raise Mismatch("no program could be saved")
        if saved != {path: path.stat().st_ino for path in folder.iterdir()}:  # written anew
            raise Mismatch("a saved program could not be loaded")
    return result


@contextlib.contextmanager
def _empty_cache() -> Iterator[Path]:
    before = os.environ.get(store.VARIABLE)
    with tempfile.TemporaryDirectory(prefix="jaxtail-") as folder:
        os.environ[store.VARIABLE] = folder
        try:
            yield Path(folder)
        finally:
            del os.environ[store.VARIABLE]
            os.environ.update({} if before is None else {store.VARIABLE: before})


def _in_words(where: str, problem: Exception) -> str:
    if isinstance(problem, Mismatch):
        return f"MISMATCH on {where}: {problem}"
    first_line = str(problem).strip().partition("\n")[0]
    return f"ERROR on {where}: {type(problem).__name__}: {first_line}"


def _rounded(rate: float | None) -> str:
    return "-" if rate is None else f"{float(f'{rate:.2g}'):,.{int(rate < 10)}f}"
