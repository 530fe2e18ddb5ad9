"""The same results on 1, 3 and 4 devices, and on two processes."""

import os
import pickle
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from jaxtail.api.machine import disagreement

from . import on_devices, slabs_together


@pytest.fixture
def on_one_device():
    return on_devices.everything()


def run_processes(folder, *argument_lists, script=on_devices):
    """Each process's outcome, and what it wrote to stderr."""
    paths = [folder / f"{i}.pickle" for i in range(len(argument_lists))]
    logs = [path.with_suffix(".log") for path in paths]
    processes = []
    try:
        for path, log, arguments in zip(paths, logs, argument_lists, strict=True):
            with log.open("w") as stderr:
                command = [sys.executable, script.__file__, path, *map(str, arguments)]
                environment = os.environ | {"JAX_PLATFORMS": "cpu"}
                processes.append(subprocess.Popen(command, stderr=stderr, env=environment))
        for process, log in zip(processes, logs, strict=True):
            assert process.wait(timeout=400) == 0, log.read_text()
    finally:
        for process in processes:
            process.kill()
    return [pickle.loads(path.read_bytes()) for path in paths], [log.read_text() for log in logs]


def check(results, expected):
    assert results.keys() == expected.keys()
    for name, result in results.items():
        if name in ("map", "pairs", "study", "scipy"):
            assert_allclose(result.statistic, expected[name].statistic, rtol=1e-9)
            assert_array_equal(result.pvalue, expected[name].pvalue)
        else:
            assert disagreement(result, expected[name]) == "", name
            assert result.n_resamples == expected[name].n_resamples
    assert results["unstored"].pvalue == expected["unstored"].pvalue
    covariance = expected["scedasis, pdm"].covariance
    assert_allclose(results["scedasis, pdm"].covariance, covariance, atol=1e-5 * covariance.max())


def test_several_devices(on_one_device, tmp_path):
    (found,), _ = run_processes(tmp_path, [])
    for count in 3, 4:
        results, shards = found[count]
        check(results, on_one_device)
        assert {(devices, rows) for devices, rows, _ in shards} == {(count, 1)}
        assert (count, 1, count) in shards


@pytest.fixture
def port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def test_each_process_reads_only_its_own_cells(tmp_path, port):
    found, _ = run_processes(tmp_path, [port, 0], [port, 1], script=slabs_together)
    for name in slabs_together.CALLS:
        expected = slabs_together.run(name, slabs_together.X)
        (first, mine), (second, yours) = (one[name] for one in found)
        assert (mine + yours == 1).all() and mine.sum() == yours.sum()
        for result in first, second:
            assert result.warnings == expected.warnings != ()
            assert result.reason.tolist() == expected.reason.tolist()
            for field in ["pvalue", "slope"] if name == "trend" else ["estimate", "standard_error"]:
                assert_allclose(getattr(result, field), getattr(expected, field), rtol=1e-5)
    assert found[1]["broken"] == "OSError('the disk is gone')"
    assert "Process 1 failed" in found[0]["broken"] and "the disk is gone" in found[0]["broken"]
    for one in found:
        assert "different data" in one["other data"] and "different data" in one["other arguments"]
        assert (one["stopped"].reason == "not run").sum(axis=1).tolist() == [0, 0, 3, 3]


def test_two_processes(on_one_device, tmp_path, port):
    found, logs = run_processes(tmp_path, [port, 0], [port, 1])
    for one in found:
        check(one["results"], on_one_device)
        assert (2, 2, 2) in one["shards"]  # two devices' different parts, gathered on each
        assert "different data" in one["error"]
    assert found[0]["unseeded"].to_dict(replicates=True) == found[1]["unseeded"].to_dict(
        replicates=True
    )
    assert "replicates" in logs[0] and "replicates" not in logs[1]


def test_a_card_leaves_a_short_data_sets_observation_to_the_cpu():
    command = [sys.executable, "-m", "tests.engine.on_a_card"]
    environment = os.environ | {"JAX_PLATFORMS": "cpu"}
    done = subprocess.run(
        command, cwd=Path(__file__).parents[2], env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
