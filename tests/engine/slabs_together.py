"""Runs maps in two processes, and pickles what it found.

Arguments: the output file, a port on 127.0.0.1 and this process's rank.
"""

import pickle
import sys
import warnings

import jax
import numpy as np

import jaxtail as jt

X = np.random.default_rng(0).pareto(3, (600, 4, 3)).astype(np.float32) + 1
X[:, 1, 1], X[:100, 3, 0], X[5:50:9, 2, 2] = np.nan, np.nan, 9999
RUN = {"n_resamples": 299, "rng": 0, "block_size": 30}
CALLS = {
    "index": (jt.evi, RUN),
    "trend": (jt.trend_test, RUN),
    "level": (jt.return_level, RUN | {"return_period": 20}),
}


class OnDisk:
    """Counts the reads of each cell, or raises an `error` at the first."""

    shape, dtype, chunks = X.shape, X.dtype, (600, 1, 3)

    def __init__(self, error=None):
        self.error, self.reads = error, np.zeros(X.shape[1:], int)

    def __getitem__(self, index):
        if self.error is not None:
            raise self.error
        self.reads[index[1:]] += 1
        return X[index]


def run(name, data, **more):
    test, options = CALLS[name]
    with warnings.catch_warnings(action="ignore", category=jt.JaxtailWarning):
        return jt.map_test(test, data, **options | more)


def together(port, rank):
    address = f"127.0.0.1:{port}"
    jax.distributed.initialize(
        address, 2, rank, coordinator_bind_address=address, cluster_detection_method="deactivate"
    )
    found = {}
    for name, data, more in (
        ("broken", OnDisk(OSError("the disk is gone") if rank else None), {}),
        ("stopped", OnDisk(KeyboardInterrupt() if rank else None), {}),
        ("other data", X + rank, {}),
        ("other arguments", OnDisk(), {"k": 50 + rank}),
    ):
        try:
            run("index", data, **more)
        except jt.Interrupted as stop:
            found[name] = stop.partial
        except Exception as error:
            found[name] = repr(error)
    for name in CALLS:
        found[name] = run(name, source := OnDisk()), source.reads
    return found


if __name__ == "__main__":
    path, *network = sys.argv[1:]
    outcome = together(*map(int, network))
    with open(path, "wb") as file:
        pickle.dump(outcome, file)
