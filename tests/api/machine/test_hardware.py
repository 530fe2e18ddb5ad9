"""The report's account of the cards, and its advice, with a script in the place of nvidia-smi."""

import os
import sys
import types

import jax
import pytest

from jaxtail.api import machine
from jaxtail.api.machine import hardware, nvidia
from jaxtail.api.machine.nvidia import Card

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the stand-in is a shell script")
A6000, T400 = "NVIDIA RTX A6000, 580.65.06, 49140, 8.6", "NVIDIA T400, 580.65.06, 2048, 7.5"
CHEAP = "constant_evi_test, blocks"


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Set up a machine whose driver lists these cards."""
    monkeypatch.setenv("PATH", f"{tmp_path}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setattr(nvidia, "_PCI", tmp_path / "pci")
    monkeypatch.setattr(hardware, "_gpu_packages", dict)
    monkeypatch.setattr(jax, "default_backend", lambda: "cpu")
    for name in hardware._VARIABLES:
        monkeypatch.delenv(name, raising=False)

    def with_cards(*rows, refuses="nothing"):
        (tool := tmp_path / "nvidia-smi").write_text(
            f'#!/bin/sh\ncase "$1" in\n*{refuses}*) echo "It failed, for, a reason"; exit 2;;\n'
            f"--query*) printf '%s\\n' {' '.join(map(repr, rows))};;\n"
            "*) echo '| Driver Version: 580.65.06   CUDA Version: 13.0 |';;\nesac\n"
        )
        tool.chmod(0o700)

    return with_cards


def let_jax_see(monkeypatch, *kinds):
    client = types.SimpleNamespace(platform_version="PJRT C API\ncuda 13000")
    cards = [
        types.SimpleNamespace(
            platform="gpu",
            device_kind=kind,
            process_index=0,
            client=client,
            memory_stats=lambda size=size: {"bytes_limit": size * 2**30},
        )
        for kind, size in kinds
    ]
    cpus = jax.devices("cpu")
    for name in "devices", "local_devices":
        monkeypatch.setattr(jax, name, lambda backend=None: cpus if backend == "cpu" else cards)
    monkeypatch.setattr(jax, "default_backend", lambda: "gpu")


def test_the_report_names_the_cards_the_driver_cuda_and_the_plugin(install, monkeypatch):
    install(T400, A6000)
    let_jax_see(monkeypatch, ("T400", 2), ("A6000", 36))
    monkeypatch.setattr(hardware, "_gpu_packages", lambda: {"jax-cuda13-plugin": "0.10.2"})
    lines = machine.describe()
    assert lines[2:6] + lines[7:] == [
        "GPU packages: jax-cuda13-plugin 0.10.2",
        "Card 0: NVIDIA T400, 2 GiB, compute capability 7.5, driver 580.65.06",
        "Card 1: NVIDIA RTX A6000, 48 GiB, compute capability 8.6, driver 580.65.06",
        "The driver runs CUDA up to 13.0",
        "JAX's gpu: 1 device(s), T400 (PJRT C API cuda 13000); left out by default, as a run "
        "takes one kind",
        "JAX's gpu: 1 device(s), A6000 (PJRT C API cuda 13000)",
    ]
    assert len(hardware.separate_devices()) == 2


def test_plugins_are_found_among_the_installed_packages(tmp_path, monkeypatch):
    for name in "jax_cuda12_pjrt", "nvidia_cuda_runtime_cu12", "nvidia_nccl_cu12":
        (folder := tmp_path / f"{name}-1.2.dist-info").mkdir()
        (folder / "METADATA").write_text(f"Name: {name}\nVersion: 1.2\n")
    monkeypatch.setattr(sys, "path", [str(tmp_path)])
    assert hardware._gpu_packages() == {"jax-cuda12-pjrt": "1.2", "nvidia-cuda-runtime-cu12": "1.2"}


def test_an_unused_card_fails_the_check(install, run, monkeypatch):
    install()
    assert run(CHEAP)[:2] == (0, {CHEAP: "ok"})
    install(A6000)
    monkeypatch.setenv("JAX_PLATFORMS", "cpu")
    status, results, printed = run(CHEAP)
    assert (status, results) == (1, {CHEAP: "ok"})
    last = printed.splitlines()[-1]
    assert "0 of the 1" in last and "JAX_PLATFORMS='cpu'" in last and ".[cuda13]" in last


def test_a_second_card_may_be_hidden_but_not_missed(install, monkeypatch):
    install(A6000, A6000)
    let_jax_see(monkeypatch, ("A6000", 36))
    assert "JAX uses 1 of the 2" in hardware.faults()[0]
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "1")
    assert hardware.faults() == []


def test_a_card_without_a_driver_is_found_on_the_bus(install, tmp_path):
    install(refuses="")
    slots = {"a": ("0x10de", "0x030000"), "b": ("0x10de", "0x040300"), "c": ("0x8086", "0x030000")}
    for slot, (vendor, kind) in slots.items():
        (folder := tmp_path / "pci" / slot).mkdir(parents=True)
        (folder / "vendor").write_text(vendor + "\n")
        (folder / "class").write_text(kind + "\n")
    assert nvidia.cards() == [Card("NVIDIA card at a")]
    assert "Install NVIDIA's driver" in hardware.faults()[0]


def test_an_old_driver_lists_its_cards_without_their_capability(install):
    install("Tesla P100, 470.57.02, [N/A]", refuses="compute_cap")
    assert nvidia.cards() == [Card("Tesla P100", "470.57.02")]
    assert "Driver 470.57.02 is too old" in hardware.faults()[0]


def test_a_plugin_that_cannot_start_is_reported_with_advice(install, run, monkeypatch):
    def broken(backend=None):
        raise RuntimeError("Unable to initialize backend 'cuda':\nno supported devices")

    install("GTX 1080, 580.65.06, 8192, 6.1")
    monkeypatch.setattr(jax, "local_devices", broken)
    monkeypatch.setattr(hardware, "_gpu_packages", lambda: {"jax-cuda13-plugin": "0.10.2"})
    status, _, printed = run(CHEAP)
    assert status == 1 and "backend 'cuda': no supported devices" in printed
    assert "pip uninstall jax-cuda13-plugin jax-cuda13-pjrt" in printed and ".[cuda12]" in printed


@pytest.mark.parametrize(
    ("capabilities", "driver", "installed", "expected"),
    [
        ([7.5], "580.65.06", [], 'run `pip install ".[cuda13]"`.'),
        ([12.0], "590.44", [], ".[cuda13]"),
        ([7.0], "580.65.06", [], ".[cuda12]"),
        ([8.6, 6.1], "580.65.06", [], ".[cuda12]"),
        ([8.6, 3.5], "580.65.06", [], ".[cuda13]"),
        ([8.6], "575.57.08", [], ".[cuda12]"),
        ([8.6], "520.61.05", [], "Install 525 or later"),
        ([3.7], "470.57.02", [], "only the CPU"),
        ([8.6], "580.65.06", ["cuda12"], "cuda12 plugin suits"),
        ([8.6], "580.65.06", ["cuda12", "cuda13"], "uninstall jax-cuda12-plugin jax-cuda12-pjrt`"),
    ],
)
def test_the_advice_follows_the_card_and_the_driver(capabilities, driver, installed, expected):
    assert expected in nvidia.advice([Card("", driver, 0, one) for one in capabilities], installed)


def test_windows_is_sent_to_wsl2_and_wsl2_to_the_windows_driver(monkeypatch):
    old = [Card("RTX 3060", "516.94", 12288, 8.6)]
    monkeypatch.setattr(nvidia.platform, "release", lambda: "5.15.167.4-microsoft-standard-WSL2")
    assert "525 or later on Windows, not inside WSL2" in nvidia.advice(old, [])
    monkeypatch.setattr(nvidia.platform, "system", lambda: "Windows")
    assert "Install Python and jaxtail inside WSL2" in nvidia.advice(old, [])
