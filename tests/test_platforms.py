"""Tests of behaviour specific to macOS and Windows, simulated so that they run on any system."""

import ctypes
import re
import time
from pathlib import Path

import numpy as np
import pytest

from proxbench.driver import machine
from proxbench.solvers.working_set.arrays import _fortran_int
from tests.support import ROOT, TINY, csv_rows, has_ended, plugin, start, wait_until, write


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


TICK = 1 / 64


@pytest.fixture
def coarse_clock(monkeypatch):
    """Imitate the CPU clock of Windows. The result lists the searches for child processes."""

    def coarse(clock):
        return lambda: clock() // TICK * TICK

    for name in ("timing.process_time", "machine.process_time"):
        monkeypatch.setattr(f"proxbench.driver.{name}", coarse(time.process_time))
    monkeypatch.setattr("proxbench.driver.timing.thread_time", coarse(time.thread_time))
    monkeypatch.setattr(machine, "thread_usage", lambda: (None, 0.0))
    searches = []
    monkeypatch.setattr(machine, "children_seconds", lambda: searches.append(1) or 0.0)
    machine.coarse_cpu_tick.cache_clear()
    yield searches
    machine.coarse_cpu_tick.cache_clear()


def test_short_runs_are_timed_on_the_wall_clock_if_the_cpu_clock_is_coarse(cli, coarse_clock):
    config = write("e.yaml", TINY + "solvers: [fista]\ntol: 1e-9\nclock: cpu\nrepeats: 3")
    table = " ".join(cli("run", config).out.split())
    assert "shorter than 0.3 s were timed on the wall clock" in table
    (row,) = csv_rows(cli("table", "--format", "csv").out)
    assert float(row["seconds"]) % TICK > 0
    assert len(coarse_clock) < 10 < int(row["inner"])


def test_a_coarse_cpu_clock_gives_no_warning_on_the_wall_clock(cli, coarse_clock):
    assert "coarse" not in cli("run", write("e.yaml", TINY + "solvers: [fista]")).out
    assert machine.coarse_cpu_tick() == TICK


@pytest.mark.parametrize("width", [np.int32, np.int64])
def test_an_integer_for_blas_has_the_same_value_at_either_width(width):
    assert _fortran_int(4000).view(width)[0] == 4000


def test_the_workflows_name_only_files_that_exist_and_keep_the_systems_encoding():
    texts = [path.read_text("utf-8") for path in ROOT.glob(".github/**/*.y*ml")]
    named = re.findall(r"(?:tests|constraints|\.ci|\.github)/[\w./-]+", "\n".join(texts))
    assert "tests/test_platforms.py" in named
    assert [path for path in named if not (ROOT / path).exists()] == []
    assert not any("PYTHONUTF8" in text for text in texts)
