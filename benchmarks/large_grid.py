"""Maps of two records on disk: their time, and how far the process's peak memory grows.

    python -m benchmarks.large_grid [--cells 100000] [--folder DIR] [--chunks cells|time|none]

It writes two netCDF files of 30 years of float32 days, 8.8 GB for 100,000 cells, into a temporary
folder. Each map then runs in a new process, after one of 200 cells has started JAX. Its figures
include any compiling for its own shapes, and netCDF's cache of chunks. It needs Linux.
The files were just written, so the system may still hold them in its cache.
"""

import argparse
import json
import math
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

import jaxtail as jt

DAYS, LONGITUDES = 10_957, 100
STARTS = "1961-01-01", "1991-01-01"
CHUNKS = {"cells": (DAYS, 1, LONGITUDES), "time": (1, None, LONGITUDES), "none": None}
MAPS: dict[str, tuple[int, dict[str, Any]]] = {
    "shortfall_test": (2, {"block_size": "year", "n_resamples": 9999}),
    "permutation_test": (2, {"n_resamples": 9999}),
    "return_level": (1, {"return_period": 100, "n_resamples": 999}),
}
"""Each one's number of records, and its arguments."""


def write(path: Path, start: str, latitudes: int, chunks: str, seed: int) -> None:
    rng, shape = np.random.default_rng(seed), (DAYS, latitudes, LONGITUDES)
    with netCDF4.Dataset(path, "w") as file:
        for name, size in zip(("time", "lat", "lon"), shape, strict=True):
            file.createDimension(name, size)
            file.createVariable(name, "i4", (name,))[:] = np.arange(size)
        file["time"].units = f"days since {start}"
        sizes = CHUNKS[chunks] and [size or latitudes for size in CHUNKS[chunks]]
        rain = file.createVariable("rain", "f4", ("time", "lat", "lon"), chunksizes=sizes)
        if chunks == "cells":
            for i in range(latitudes):
                rain[:, i] = rng.standard_exponential((DAYS, LONGITUDES), np.float32)
        else:
            for day in range(DAYS):
                rain[day] = rng.standard_exponential(shape[1:], np.float32)


def _memory(name: str) -> int:
    """One of Linux's counts for this process, in bytes."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(f"{name}:"))


def measure(folder: Path, name: str, with_dask: bool) -> dict[str, float]:
    """One map, in this process."""
    count, options = MAPS[name]
    chunks = {"time": -1, "lat": 5} if with_dask else None
    records = [xr.open_dataarray(folder / f"{j}.nc", chunks=chunks) for j in range(count)]
    warnings.simplefilter("ignore", jt.JaxtailWarning)
    jt.map_test(getattr(jt, name), *(one[:, :2] for one in records), rng=0, **options)
    Path("/proc/self/clear_refs").write_text("5")  # the peak starts again from here
    before, start = _memory("VmRSS"), time.perf_counter()
    result = jt.map_test(getattr(jt, name), *records, rng=0, **options)
    seconds, growth = time.perf_counter() - start, _memory("VmHWM") - before
    assert (result.reason == "").all()
    return {"seconds": seconds, "growth": growth, "data": sum(one.nbytes for one in records)}


def main() -> None:
    parser = argparse.ArgumentParser(description=(__doc__ or "").splitlines()[0])
    parser.add_argument("--cells", type=int, default=100_000)
    parser.add_argument("--folder", help="in which to make the temporary one")
    parser.add_argument("--chunks", choices=CHUNKS, default="cells", help="what a file's chunk is")
    parser.add_argument("--only", choices=MAPS)
    parser.add_argument("--measure", nargs=3, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.measure:
        folder, name, opened = given.measure
        print(json.dumps(measure(Path(folder), name, opened == "dask")))
        return
    latitudes = math.ceil(given.cells / LONGITUDES)
    with tempfile.TemporaryDirectory(dir=given.folder) as folder:
        for j, start in enumerate(STARTS):
            write(Path(folder) / f"{j}.nc", start, latitudes, given.chunks, j)
        print(f"| Map of {latitudes * LONGITUDES:,} cells | Opened with | Data | Time | Growth |")
        print("| --- | --- | --- | --- | --- |")
        for name in [given.only] if given.only else MAPS:
            for opened in "xarray", "dask":
                command = [sys.executable, "-m", __spec__.name, "--measure", folder, name, opened]
                done = subprocess.run(command, check=True, stdout=subprocess.PIPE)
                seconds, growth, data = json.loads(done.stdout).values()
                print(
                    f"| `{name}`, B = {MAPS[name][1]['n_resamples']:,} | {opened} | "
                    f"{data / 1e9:.2f} GB | {seconds:.1f} s | "
                    f"{growth / 1e6:,.0f} MB, {growth / data:.0%} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
