"""Tests of behaviour specific to macOS and Windows, simulated so that they run on any system."""

import ctypes
from pathlib import Path

import pytest

from proxbench.driver import machine
from tests.support import TINY, has_ended, plugin, start, wait_until, write


class Accelerate:
    """A mock of the threading functions of Apple's Accelerate library on macOS 15."""

    def __init__(self):
        self.modes = [0]

    def BLASGetThreading(self):
        return self.modes[-1]

    def BLASSetThreading(self, mode):
        self.modes.append(mode)


@pytest.fixture
def on_a_mac(monkeypatch):
    def with_library(library, usual=ctypes.CDLL):
        def load(name, *rest, **options):
            return library if name == machine.ACCELERATE else usual(name, *rest, **options)

        monkeypatch.setattr(ctypes, "CDLL", load)
        machine._accelerate.cache_clear()

    for module in ("driver.machine", "experiment.provenance"):
        monkeypatch.setattr(f"proxbench.{module}.blas_name", lambda: "accelerate")
    monkeypatch.delenv("VECLIB_MAXIMUM_THREADS", raising=False)
    yield with_library
    machine._accelerate.cache_clear()


def test_accelerate_is_limited_to_one_thread_during_a_run(cli, on_a_mac):
    on_a_mac(library := Accelerate())
    assert "Warning" not in cli("run", write("e.yaml", TINY + "solvers: [fista]")).out
    assert library.modes == [0, 1, 0]


def test_a_table_warns_if_accelerates_threads_could_not_be_limited(cli, on_a_mac, monkeypatch):
    on_a_mac(object())
    config = write("e.yaml", TINY + "solvers: [fista]")
    assert "(accelerate) could not be limited to 1 thread" in cli("run", config).out
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", "1")
    assert "Warning" not in cli("run", config, "--force").out


@pytest.mark.slow
def test_workers_exit_when_the_client_is_killed_even_if_getppid_does_not_change():
    body = "pathlib.Path(f'{os.getpid()}.pid').touch(); time.sleep(999)"
    write("mine.py", plugin(body, header="os.getppid = lambda parent=os.getppid(): parent"))
    config = write("e.yaml", TINY + "solvers: [{plugin: mine.py:Mine, step: [1, 2]}]")
    with start("run", config, "--jobs", 2) as client:
        wait_until(lambda: len(list(Path().glob("*.pid"))) == 2)
        workers = [int(path.stem) for path in Path().glob("*.pid")]
        client.kill()

    wait_until(lambda: all(map(has_ended, workers)), 60)
