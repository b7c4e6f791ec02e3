"""A first run says that it is compiling, and a command that runs no solver loads no compiler."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

from proxbench import compiling
from tests.support import OUR_SOLVERS, TINY, has_ended, write


def test_a_long_wait_for_the_compiler_is_announced_once_and_then_counted(monkeypatch):
    now, said, compiler = [0.0], [], compiling.Compiler()
    monkeypatch.setattr(compiling, "monotonic", lambda: now[0])
    monkeypatch.setattr(compiling, "say", said.append)
    for is_in_the_cache in [True] * 10 + [False] * 16:
        compiler.start()
        if not is_in_the_cache:
            compiler.begin_own_kernel()
        now[0] += 0.75
        compiler.stop()
        now[0] += 100  # a solver's time
    assert said == [compiling.NOTICE, "Compiling: 9 kernels in 7 s"]
    assert "once" in compiling.NOTICE


def imported_by(*arguments):
    command = [sys.executable, "-X", "importtime", "-m", "proxbench", *arguments]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    return {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


@pytest.mark.parametrize("command", ["list", "data info wdbc", "run e.yaml"])
def test_a_command_that_calls_no_kernel_imports_no_compiler(cli, command):
    cli("run", write("e.yaml", "data: wdbc\nsolvers: [irpn_ws]\npenalty: {l1: 1}\nrepeats: 1"))
    imported = imported_by(*command.split())
    assert "numpy" in imported
    assert not imported & {"numba", "scipy.fft", "scipy.special", "pandas", "matplotlib"}


WATCHED = """
import sys
from proxbench.cli import main
from proxbench.driver.clock import Clock

def start(clock, start=Clock._start):
    clock.modules = set(sys.modules)
    start(clock)

def stop(clock, stop=Clock._stop):
    stop(clock)
    assert sys.modules.keys() == clock.modules, sys.modules.keys() - clock.modules

Clock._start, Clock._stop = start, stop
main()
"""


@pytest.mark.slow
@pytest.mark.parametrize("solver", OUR_SOLVERS)
def test_nothing_is_imported_on_a_solvers_clock(solver):
    config = write("e.yaml", "extends: quickstart\nrepeats: 1\nclock: cpu")
    command = [sys.executable, "-c", WATCHED, "run", config, "--solver", solver]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


HELPERS = """
import psutil
from proxbench.cli import main
from proxbench.driver import machine
from proxbench.driver.clock import Clock

def start(clock, start=Clock._start):
    for helper in map(psutil.Process, machine.BYSTANDERS):
        for _ in range(10**5):  # a signal takes a moment to arrive
            if helper.status() in ("stopped", "zombie"):
                break
        print("helper", helper.pid, helper.status(), file=open("seen", "a"))
    start(clock)

machine.usable_cores, Clock._start = lambda: 2, start
main()
"""


@pytest.mark.slow
def test_a_first_run_says_so_and_its_helper_compiles_but_never_during_a_timing(tmp_path):
    config = write("e.yaml", TINY + "repeats: 1\nsolvers: [irpn_ws, fista, cgd]")
    empty_cache = {"NUMBA_CACHE_DIR": str(tmp_path / "kernels"), "NUMBA_DEBUG_CACHE": "1"}
    command = [sys.executable, "-c", HELPERS, "run", config]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | empty_cache)
    assert (done.returncode, done.stderr.count(compiling.NOTICE)) == (0, 1), done.stderr
    assert re.search(r"data loaded from .*cgd\._sweep", done.stderr)
    _, pids, states = zip(*map(str.split, Path("seen").read_text().splitlines()), strict=True)
    assert {"stopped"} <= set(states) <= {"stopped", "zombie"}
    assert has_ended(int(pids[0]))
